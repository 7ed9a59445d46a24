"""The band-wise Wiener estimate of whatever the recogniser finds and no model of its waveform has taken.

In each band and frame, max(1 − s, U/P) of the signal is left. Here s is the share of the power that was recognised as
artifact, P is the power that is still there, and U is the brain's usual power nearby.

What an earlier stage has brought down to the size of the EEG should stay. So a kind goes only by
1 / (1 + (κ/E)³), where κ is its margin and the excess E is ΣP/ΣU over the bands.
"""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from unblink.artifacts.bands import FRAME_RATE, REACH, octaves, smoothed, without_drift
from unblink.artifacts.blocks import Block, LocalMean, blocks
from unblink.artifacts.recognition import EYES, SLOW, SLOW_BANDS
from unblink.artifacts.tuning import MARGINS, RECOGNISER, WIENER
from unblink.maths.arrays import Array, Mask
from unblink.maths.filters import moving_max
from unblink.maths.runs import bridge, find_runs

BANDS_ABOVE_DRIFT = slice(1, None)  # from 0.5 Hz
NEAR_FRAMES = 4 * FRAME_RATE
MAX_SHORTFALL = 1e3  # of the excess below its margin; its cube must not overflow
MIN_EXCESS_RATIO = (1 / WIENER.min_gain - 1) ** (-1 / WIENER.margin_steepness)  # to the margin, for any gain
TINY_POWER = 1e-37  # still a number in single precision


class UsualPower:
    """U, the brain's mean power around each frame, in one block after another."""

    def __init__(self, min_power: float = TINY_POWER) -> None:
        self._min_power = min_power
        self._log_mean, self._mean = (LocalMean(RECOGNISER.context_seconds, pooled_frames=FRAME_RATE) for _ in range(2))

    def learn(self, block: Block, power: Array, brain_share: Array, seen: Array | Mask) -> Array:
        """Return it for ... x frames of ``power``, of which a share is the brain's. Frames count as far as ``seen``."""
        weights = (brain_share**RECOGNISER.brain_share_exponent + 1e-6) * seen
        brain = brain_share * power
        geometric_mean = np.exp(self._log_mean.around_frames(block, np.log(brain + self._min_power), weights))
        return self._mean.around_frames(block, np.minimum(brain, RECOGNISER.max_power_ratio * geometric_mean), weights)


class WienerFilter:
    """The gains for one block after another. Its state is the usual excess of the EEG, and that of the artifacts.

    The share that is left is raised to ``gain_exponent``: one gives the least squared error, and a half leaves each
    band its usual power, with more of the brain signal in it.
    """

    def __init__(self, gain_exponent: float = 1.0) -> None:
        self._gain_exponent = gain_exponent
        self._of_eeg, self._of_artifacts = (
            LocalMean(WIENER.context_seconds, WIENER.prior_context_share) for _ in range(2)
        )

    def gains(
        self,
        block: Block,
        power: Array,
        known: Mask,
        shares: Mapping[str, Array],
        *,
        margins: Mapping[str, float],
        usual_power: Array,
        min_usual_power: float | Array,
    ) -> dict[str, Array]:
        """Return the share of the signal that goes as each kind. It is zero where it would be negligible.

        The result, P, s and U are bands x ... x frames, and ``known`` is ... x frames. ΣU is at least
        ``min_usual_power``.
        """
        total_share = sum(shares.values(), np.zeros(power.shape, np.float32))
        excess = self._excess(block, power, usual_power, min_usual_power, total_share, known)
        left = np.maximum(1 - total_share, usual_power / power) ** self._gain_exponent
        gains = {}
        for kind, share in shares.items():
            shortfall = np.minimum(margins[kind] / excess, MAX_SHORTFALL)
            total_gains = (1 - left) / (1 + shortfall**WIENER.margin_steepness)
            gains[kind] = np.where(total_gains > WIENER.min_gain, total_gains * share / (total_share + 1e-9), 0)
        return gains

    def takes_nothing(self, power: Array, usual_power: Array, margin: float) -> bool:
        """Tell at little cost that no slow band has a gain, whatever the shares, by the running means so far."""
        excess = power[SLOW_BANDS].sum(0) / (usual_power[SLOW_BANDS].sum(0) + TINY_POWER)
        return bool((excess * _recurrence(self._of_artifacts.carried)).max() < MIN_EXCESS_RATIO * margin)

    def _excess(
        self, block: Block, power: Array, usual: Array, min_usual_power: float | Array, share: Array, known: Mask
    ) -> Array:
        """Return E for each frame. Where artifacts are usually left over, it is raised by their usual excess."""

        def excess_in(bands: slice) -> Array:
            return np.asarray(power[bands].sum(0) / np.maximum(usual[bands].sum(0), min_usual_power + TINY_POWER))

        slow = moving_max(excess_in(SLOW_BANDS), WIENER.peak_hold_frames)
        excess = smoothed(np.maximum(slow, excess_in(BANDS_ABOVE_DRIFT)), WIENER.smoothing_frames) + 1e-9
        artifact_weights = share[SLOW_BANDS].mean(0) ** 2

        # EEG has an excess of its own, which the frames without an artifact show.
        is_calm = (artifact_weights < WIENER.max_calm_weight) & known
        log_of_eeg = self._of_eeg.around_frames(block, np.log(excess.clip(*WIENER.eeg_excess_range)), is_calm)
        excess /= np.exp(np.maximum(log_of_eeg, 0))

        log_excess = np.log(excess.clip(*WIENER.artifact_excess_range))
        log_of_artifacts = self._of_artifacts.around_frames(block, log_excess, artifact_weights)
        return np.asarray(excess * _recurrence(log_of_artifacts))


def _recurrence(log_excess: Array) -> Array:
    """Return the factor on an artifact's excess, from the mean logarithm of that of the artifacts around it."""
    return np.asarray(np.exp(WIENER.recurrence_exponent * np.maximum(log_excess, 0)))


def channel_margins(n_channels: int, *, after_ica: bool) -> dict[str, float]:
    """Return κ of each slow kind, for a channel that is filtered by itself."""
    if after_ica:
        return dict.fromkeys(SLOW, MARGINS.on_a_cap)
    for_eyes = MARGINS.eyes_on_one_channel if n_channels == 1 else MARGINS.eyes_on_a_headset
    return {kind: for_eyes if kind in EYES else MARGINS.others_without_ica for kind in SLOW}


def channel_gain_exponent(n_channels: int) -> float:
    return WIENER.one_channel_gain_exponent if n_channels == 1 else 1.0


def estimate(
    signal: Array,
    usable: Mask,
    sfreq: float,
    times: Array,
    shares: Mapping[str, Array],
    *,
    margins: Mapping[str, float],
    usual_power: Array,
    min_usual_power: float = 0.0,
    gain_exponent: float = 1.0,
) -> dict[str, Array]:
    """Return the time course of each kind in a file's channel. Its ``shares`` and U are bands x frames at ``times``."""

    def usual_in(block: Block) -> Array:
        return usual_power[:, block.frames]

    return _estimate(signal, usable, sfreq, times, shares, margins, usual_in, min_usual_power, gain_exponent)


def estimate_against(
    signal: Array,
    usable: Mask,
    sfreq: float,
    times: Array,
    shares: Mapping[str, Array],
    *,
    margins: Mapping[str, float],
    brain: Array,
    min_usual_power: float,
) -> dict[str, Array]:
    """Return what ``estimate`` does, where U is the power of the signal ``brain``."""

    def usual_in(block: Block) -> Array:
        _, power = _bands_and_power(block, brain[block.samples], usable[block.samples])
        return power

    return _estimate(signal, usable, sfreq, times, shares, margins, usual_in, min_usual_power, gain_exponent=1.0)


def _estimate(
    signal: Array,
    usable: Mask,
    sfreq: float,
    times: Array,
    shares: Mapping[str, Array],
    margins: Mapping[str, float],
    usual_in: Callable[[Block], Array],
    min_usual_power: float,
    gain_exponent: float,
) -> dict[str, Array]:
    wiener = WienerFilter(gain_exponent)
    cuts = np.append(np.arange(0, len(signal), round(WIENER.block_seconds * sfreq)), len(signal))
    time_courses: dict[str, Array] = {}
    for block in blocks(cuts, sfreq, times, lookahead=WIENER.lookahead_seconds):
        own_shares = {kind: share[:, block.frames] for kind, share in shares.items()}
        if not np.any(sum(own_shares.values()) > WIENER.min_gain):
            continue
        known = usable[block.samples]
        bands, power = _bands_and_power(block, signal[block.samples], known)
        gains = wiener.gains(
            block,
            power,
            np.logical_and.reduceat(known, block.starts),
            own_shares,
            margins=margins,
            usual_power=usual_in(block),
            min_usual_power=min_usual_power,
        )
        for kind, of_kind in gains.items():
            for run, artifact in _gated_runs(block, bands, of_kind):
                if kind not in time_courses:
                    time_courses[kind] = np.zeros(len(signal), np.float32)
                time_courses[kind][block.samples][run] += artifact * known[run]
    return time_courses


def _gated_runs(block: Block, bands: list[Array], gains: Array) -> Iterator[tuple[slice, Array]]:
    """Yield each run of a block's own samples in which a band has a gain, and the band times its gain there."""
    # A gain is interpolated between frames, so it reaches from the one before a run to the one after.
    bounds = np.r_[0, np.ceil(block.centres), block.length].astype(int).clip(block.own.start, block.own.stop)
    for band, gain in zip(bands, gains, strict=True):
        if not gain.any():
            continue
        # A call costs as much as a few seconds of samples, so runs that are near are taken as one.
        runs = find_runs(bridge(gain > 0, NEAR_FRAMES)) + np.array([0, 1])
        for start, stop in bounds[runs].tolist():
            sample_gains = np.interp(np.arange(start, stop), block.centres, gain)
            yield slice(start, stop), band[start:stop] * sample_gains


def _bands_and_power(block: Block, signal: Array, known: Mask) -> tuple[list[Array], Array]:
    """Return the bands of a block's samples, and bands x frames of their power."""
    bands = list(octaves(without_drift(signal, known, block.sfreq), block.sfreq))
    starts = block.starts
    is_whole = known.all()
    counts = np.diff(starts, append=len(known)) * 1.0 if is_whole else np.add.reduceat(known * 1.0, starts)
    counts_within = {reach: np.maximum(smoothed(counts, reach), 1e-3) for reach in set(REACH)}
    power = []
    for band, reach in zip(bands, REACH, strict=True):
        energy = np.add.reduceat(band * band if is_whole else band * band * known, starts)
        power.append(smoothed(energy, reach) / counts_within[reach])
    return bands, np.array(power) + TINY_POWER
