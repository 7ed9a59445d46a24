"""What still stands far above the EEG after cleaning: marked if it was recognised as an artifact, and else reported."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from unblink.artifacts.blinks.spatial import HEADSET
from unblink.artifacts.findings import Span
from unblink.artifacts.recognition import ARTIFACT_KINDS, Recognition, ramp
from unblink.artifacts.tuning import LEFTOVERS
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.filters import moving_max, quantile
from unblink.maths.levels import local_quantile
from unblink.maths.resampling import Resampler
from unblink.maths.runs import bridge, find_runs, moving_mean
from unblink.maths.threads import each, row_blocks

SFREQ = 80  # Hz; the band ends at about 35 Hz
STEP = 10  # samples between swings
STEP_RATE = SFREQ // STEP  # Hz
FAST_REACH = 2  # samples; their moving mean has its first zero at 16 Hz
TINY = 1e-20  # V, so that a channel without any swing is at its own level
LIKELY = 0.5
CONTACT_KINDS = ("focal", "movement")


class PeakToPeak:
    """Each channel's peak-to-peak amplitude in the 0.6 s around each of ``times``, from about 0.7 to 35 Hz."""

    def __init__(self, eeg: Callable[[slice], Array], usable: Mask, sfreq: float) -> None:
        """``eeg`` gives some of the channels."""
        n_channels, n_samples = usable.shape
        resampler = Resampler(n_samples, sfreq, SFREQ)
        starts = np.arange(0, resampler.working_length, STEP)
        self.step = resampler.step
        self.edges = np.append(np.round(starts * resampler.step).astype(int), n_samples)
        self.times = (starts + STEP / 2) * resampler.step / sfreq
        self.signals = np.zeros((n_channels, resampler.working_length), np.float32)
        self.resampled = np.zeros_like(self.signals)  # with their baselines
        self.values = np.zeros((n_channels, len(starts)), np.float32)
        self.known = np.zeros(self.values.shape, bool)

        def measure(rows: slice) -> None:
            signals = resampler.down(eeg(rows).astype(np.float32))
            seen = resampler.down_mask(usable[rows])
            self.resampled[rows] = signals
            self.signals[rows] = _without_baseline(signals, seen)
            self.known[rows] = _in_columns(seen).any(0)
            self.values[rows] = _swings(self.signals[rows])

        each(measure, row_blocks(usable.shape))

    def without(self, channels: Sequence[int], steps: Mask) -> Self:
        """Return the swings with these channels and steps unknown, so that they inform no level."""
        rest = copy(self)
        rest.known = self.known & ~steps
        rest.known[list(channels)] = False
        return rest

    def fast_share(self, channel: int) -> Array:
        """Return the share of each swing that the signal above about 12 Hz has by itself."""
        signal = self.signals[[channel]]
        (fast,) = _swings(signal - moving_mean(signal, FAST_REACH))
        return np.asarray(fast / (self.values[channel] + TINY))

    def quiet_level(self) -> float:
        """Return the recording's swing of quiet EEG in the larger channels. The very largest may be faulty."""
        return common_level(list(self._channel_levels(self._informative()).values()))

    def local_levels(self) -> Array:
        """Return the quiet level for each step: the recording's, or higher where the EEG is larger for a long time.

        A spell of smaller EEG lowers the recording's level, and the rest is then judged by its own. Steps that are too
        large to be usable are skipped, so that no artifact becomes a level, however long it lasts.
        """
        informative = self._informative()
        levels = self._channel_levels(informative)
        common = np.full(len(self.times), common_level(list(levels.values())))
        if not levels:
            return common
        steps, sizes = self._relative_sizes(levels, informative)
        is_calm = sizes <= LEFTOVERS.max_usable_ratio
        if not is_calm.any():
            return common
        window = LEFTOVERS.level_seconds * STEP_RATE // LEFTOVERS.level_stride_steps
        local = local_quantile(sizes[is_calm], window, LEFTOVERS.quiet_quantile)
        rise = local / quantile(sizes, LEFTOVERS.quiet_quantile)
        factors = 1 + (rise - 1) * ramp(rise, LEFTOVERS.level_rise_ramp)
        return np.asarray(common * np.interp(np.arange(len(common)), steps[is_calm], factors))

    def _informative(self) -> Mask:
        """Return channels x steps that are known, less the spells in which there is hardly any signal.

        Those count only if they are all that there is.
        """
        heard = np.flatnonzero(self.known.any(0))
        largest = self.values.max(0, where=self.known, initial=0)[heard]
        is_faint = largest < LEFTOVERS.faint_swing_volts
        faint_shares = moving_mean(is_faint, LEFTOVERS.faint_context_seconds * STEP_RATE)
        in_spell = is_faint | (faint_shares > LEFTOVERS.quiet_quantile)
        informative = self.known.copy()
        if (~in_spell).sum() >= LEFTOVERS.min_level_seconds * STEP_RATE:
            informative[:, heard[in_spell]] = False
        return informative

    def _channel_levels(self, informative: Mask) -> dict[int, float]:
        return {
            channel: quantile(values[known], LEFTOVERS.quiet_quantile)
            for channel, (values, known) in enumerate(zip(self.values, informative, strict=True))
            if known.any()
        }

    def _relative_sizes(self, levels: dict[int, float], informative: Mask) -> tuple[Indices, Array]:
        """Return an even sample of the steps, and at each the median of the channels' swings over their own levels."""
        steps = np.flatnonzero(informative.any(0))[:: LEFTOVERS.level_stride_steps]
        sample = np.ix_(np.array(list(levels)), steps)
        ratios = (self.values[sample] + TINY) / (np.array(list(levels.values()))[:, None] + TINY)
        ordered = np.sort(np.where(informative[sample], ratios, np.inf), axis=0)
        counts = informative[sample].sum(0)
        middles = np.take_along_axis(ordered, np.array([(counts - 1) // 2, counts // 2]), axis=0)
        return steps, middles.mean(0)


def _swings(signals: Array) -> Array:
    """Return rows x steps: the peak-to-peak amplitude around each step."""
    frames = _in_columns(signals)
    highest = ndimage.maximum_filter1d(frames.max(0), LEFTOVERS.swing_steps)
    lowest = ndimage.minimum_filter1d(frames.min(0), LEFTOVERS.swing_steps)
    return np.asarray(highest - lowest)


def _without_baseline(signals: Array, seen: Mask) -> Array:
    """Return the signals less the moving mean of their usable samples, and zero at the others."""
    reach = round(LEFTOVERS.baseline_reach_seconds * SFREQ)
    has_one_mask = (seen == seen[0]).all()
    counts = moving_mean(seen[:1] if has_one_mask else seen, reach) + 1e-9
    baseline = moving_mean(signals * seen, reach) / counts
    return np.asarray((signals - baseline) * seen)


def _in_columns(rows: NDArray[Any]) -> NDArray[Any]:
    """Return samples x rows x frames, since NumPy is slow to reduce a short last axis."""
    whole = np.pad(rows, ((0, 0), (0, -rows.shape[1] % STEP)), "edge")
    return np.moveaxis(whole.reshape(len(rows), -1, STEP), 2, 0).copy()


def common_level(levels: Sequence[float]) -> float:
    """Return the quiet swing of a recording from those of its channels."""
    if not levels:
        return 0.0
    rank = LEFTOVERS.cap_channel_quantile if len(levels) > HEADSET else LEFTOVERS.headset_channel_quantile
    return sorted(levels)[round((len(levels) - 1) * rank)]


def leftovers(
    swings: PeakToPeak, recognition: Recognition, channels: Collection[int], *, mark: bool, no_blinks: bool
) -> list[Span]:
    """Return the large stretches of these channels. Without ``mark``, those that are artifacts are ``kept`` too."""
    levels = swings.local_levels()
    marked_from = LEFTOVERS.min_marked_ratio * levels
    reported_from = marked_from
    if no_blinks and levels.min() < LEFTOVERS.max_level_volts:
        # Where pulses fill a recording they set its quiet level, and only their size in volts gives them away.
        reported_from = np.minimum(marked_from, LEFTOVERS.blink_volts)
    usable_to = LEFTOVERS.max_usable_ratio * levels
    examined_from = np.minimum(usable_to, reported_from)
    is_cap = len(channels) > HEADSET
    average = sum(swings.signals[channel] for channel in sorted(channels)) / len(channels) if is_cap else 0

    def nearby(probability: Array) -> Array:
        return recognition.at(moving_max(probability, LEFTOVERS.presence_reach_frames), swings.times)

    def presence(channel: int, kind: str | None = None) -> Array:
        return nearby(recognition.presence(channel, kind))

    def loose_share(channel: int) -> float:
        return float(np.mean(np.max([presence(channel, kind) for kind in CONTACT_KINDS], axis=0) > LIKELY))

    # Focal slowing can look like one bad contact. It gets the benefit of the doubt, unless most contacts are bad.
    fits_badly = is_cap and np.median([*map(loose_share, channels)]) > LEFTOVERS.min_loose_share

    masks: defaultdict[tuple[str, str], Mask] = defaultdict(lambda: np.zeros(swings.values.shape, bool))
    for channel in channels:
        values = swings.values[channel] * swings.known[channel]
        runs = find_runs(values > examined_from)
        if not len(runs):
            continue
        by_kind = [presence(channel, kind) for kind in ARTIFACT_KINDS]
        # Muscle that lies on a large slow wave does not explain it.
        is_fast = ramp(swings.fast_share(channel), LEFTOVERS.fast_share_ramp)
        any_kind = presence(channel)
        any_kind = np.clip(nearby(recognition.slow_presence(channel)), any_kind * is_fast, any_kind)
        # On a cap, a bad contact is told by its neighbours, and need not be as large to be marked.
        stands_out = np.zeros(len(values), bool)
        if is_cap:
            (own_swings,) = _swings(swings.signals[[channel]] - average)
            stands_out = (values > usable_to) & (own_swings > LEFTOVERS.min_contact_ratio * levels)
        is_astray = np.abs(_in_columns(swings.signals[[channel]])).max(0)[0] > LEFTOVERS.min_astray_ratio * levels
        for start, stop in runs.tolist():
            run = slice(start, stop)
            kind = ARTIFACT_KINDS[int(np.argmax([probability[run].sum() for probability in by_kind]))]
            is_large = values[run] > marked_from[run]
            is_contact = stands_out[run] & (kind in CONTACT_KINDS)
            if is_contact.any():
                if fits_badly or any_kind[run][is_contact].mean() > LEFTOVERS.min_contact_probability:
                    is_large |= is_contact
                elif kind == "focal":
                    is_large &= ~is_contact
            gates = recognition.soft_gate(any_kind[run][is_large])
            if mark and is_large.any() and gates.mean() > LEFTOVERS.min_marked_gate:
                masks[kind, "marked"][channel, run] = _trimmed(is_large, is_astray[run])
            elif (values[run] > reported_from[run]).any() or any_kind[run].max() > LEFTOVERS.min_reported_probability:
                masks[kind, "kept"][channel, run] = True
    return sorted(span for (kind, action), mask in masks.items() for span in _spans(mask, swings, kind, action))


def _trimmed(is_large: Mask, is_astray: Mask) -> Mask:
    """A swing reaches a few steps beyond what causes it. Drop those at each end of a run, unless they are astray."""
    reach = LEFTOVERS.swing_steps // 2
    trimmed = is_large.copy()
    for start, stop in find_runs(is_large).tolist():
        astray = start + np.flatnonzero(is_astray[start:stop])
        if len(astray):
            trimmed[start : min(astray[0], start + reach)] = False
            trimmed[max(astray[-1] + 1, stop - reach) : stop] = False
    return trimmed


def _spans(mask: Mask, swings: PeakToPeak, kind: str, action: str) -> Iterator[Span]:
    """Yield a span for each stretch in which a mask of channels x swings holds any channel."""
    in_any_channel = bridge(np.logical_or.reduce(mask), LEFTOVERS.max_gap_steps)
    for start, stop in find_runs(in_any_channel).tolist():
        channels = np.flatnonzero(mask[:, start:stop].any(1))
        yield Span(int(swings.edges[start]), int(swings.edges[stop]), kind, tuple(channels.tolist()), action)
