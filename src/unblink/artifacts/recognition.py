"""Say for each channel, moment and band what is eyes, muscle, heart, electrode or movement, and what is brain."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from unblink.artifacts import network
from unblink.artifacts.features import (
    FRAME_RATE,
    HOP,
    N_BANDS,
    SFREQ,
    Derivations,
    in_frames,
    quiet_levels,
    smoothed,
    without_drift,
)
from unblink.artifacts.network import BLOCK, EVENTS, FAST, KINDS, PRESENCE, SHARES
from unblink.artifacts.topography import FEWEST
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.filters import moving_max
from unblink.maths.resampling import Resampler
from unblink.maths.runs import find_runs, mask_of, moving_mean
from unblink.maths.threads import each, row_blocks

STRETCH, OVERLAP = 320 * FRAME_RATE, 32 * FRAME_RATE  # frames that are judged at once, and context on each side
AT_ONCE = 8192  # channels x frames, so that the layers stay in the processor's cache
ROOM = FRAME_RATE // 4  # frames that are kept at each end of a hole, so that trials lend each other context
SHORT = 8  # s; a signal under this has no quiet level of its own
NEARBY = 15  # s each way from which the brain's usual power is taken
OUTLYING = 12  # times the typical power, beyond which a frame adds no more to it
QUIETEST = 0.1  # quantile of the seconds, in each band
EYES = ("blink", "saccade")
SLOW = (*EYES, "focal", "movement")
# The shares of a cap's slow power that the eyes' fields explain, between which their removal fades in.
OCULAR = (0.5, 0.7)
# The probabilities between which removal fades in. Losing brain signal costs more than leaving an artifact.
SURE, BEYOND_DOUBT = (0.5, 0.8), (0.95, 0.99)
HISSING = (0.1, 0.3)  # the same for fast noise that is surely an artifact, to go as an electrode's or a muscle's

Bytes = NDArray[np.uint8]


@dataclass(frozen=True)
class Recognition:
    """The recogniser's verdict at ``times``, in seconds. Probabilities and shares are stored in 255ths."""

    times: Array
    cautious: bool
    levels: Array  # each channel's quiet level
    _shares: Bytes  # channels x kinds x bands x frames
    _presence: Bytes  # channels x (each artifact, any slow one, any fast one) x frames
    _events: Bytes  # channels x (upward blink, downward blink, R peak) x frames
    _usual: Array  # channels x bands x seconds

    @classmethod
    def of(
        cls,
        eeg: Array,
        usable: Mask,
        sfreq: float,
        positions: Array,
        *,
        cautious: bool = False,
        levels: Array | None = None,
    ) -> Self:
        """Recognise channels x samples. ``positions`` are head coordinates, NaN where unknown.

        ``levels`` are those of another recording of the person, and serve if this one is too short to have its own.
        """
        resampler = Resampler(eeg.shape[1], sfreq, SFREQ)
        count = -(-resampler.working_length // HOP)
        signals, known = np.zeros((len(eeg), count, HOP), np.float32), np.zeros((len(eeg), count, HOP), bool)

        def take_in(rows: slice) -> None:
            for row, signal in enumerate(resampler.down(eeg[rows].astype(np.float32)), rows.start):
                seen = resampler.down_mask(usable[row])
                known[row].reshape(-1)[: len(seen)] = seen
                signals[row].reshape(-1)[: len(seen)] = without_drift(signal, seen, SFREQ)

        each(take_in, row_blocks(eeg.shape))
        holes = find_runs(~np.logical_or.reduce(known, (0, 2)), shortest=2 * ROOM + 1) + np.array([ROOM, -ROOM])
        frames = np.flatnonzero(~mask_of(holes, count))

        ocular, usual = np.ones(count, np.float32), np.zeros((len(eeg), N_BANDS, count // FRAME_RATE + 1), np.float32)
        is_short = known.any(0).sum() < SHORT * SFREQ
        outputs = np.zeros((len(eeg), EVENTS.stop, count), np.uint8)
        outputs[:, SHARES.stop - N_BANDS : SHARES.stop] = 255
        for stretch in np.array_split(np.arange(len(frames)), -(-len(frames) // STRETCH)):
            start, stop = max(stretch[0] - OVERLAP, 0), stretch[-1] + 1 + OVERLAP
            shown, wanted = frames[start:stop], stretch - start
            seen = signals.take(shown, 1), known.take(shown, 1)
            judged, brain, inputs = _judge(*seen, positions, levels if is_short else None)
            # By slices, which copy many times faster than a list of frames.
            for run in np.split(stretch, np.flatnonzero(np.diff(frames[stretch]) > 1) + 1):
                outputs[..., frames[run[0]] : frames[run[-1]] + 1] = judged[..., run[0] - start : run[-1] + 1 - start]
            usual[..., frames[stretch] // FRAME_RATE] = brain[..., wanted // FRAME_RATE]
            if inputs.placed.sum() >= FEWEST:
                ocular[frames[stretch]] = np.interp(moving_max(inputs.topography[:2].sum(0), 4), OCULAR, (0, 1))[wanted]
        times = (np.arange(count) * HOP + (HOP - 1) / 2) * resampler.step / sfreq
        shares = outputs[:, SHARES].reshape(len(eeg), len(KINDS), N_BANDS, count)
        for presence in outputs[:, PRESENCE] if ocular.min() < 1 else []:
            # What looks like the eyes in one channel, and has another topography, is no artifact.
            allowed = np.where(_prevailing(presence) < len(EYES), ocular, 1)
            presence[-2:] = presence[-2:] * np.maximum(allowed, [0 * allowed, presence[KINDS.index("muscle")] / 255])
        return cls(times, cautious, inputs.quiet, shares, outputs[:, PRESENCE], outputs[:, EVENTS], usual)

    def share(self, channel: int, kind: str) -> Array:
        """Return bands x frames: the share of the power that is of this kind."""
        return np.asarray(self._shares[channel, KINDS.index(kind)] / np.float32(255))

    def usual_power(self, channel: int) -> Array:
        """Return bands x frames: the brain signal's mean power in the half minute around each."""
        return np.repeat(self._usual[channel], FRAME_RATE, axis=1)[:, : len(self.times)]

    @cached_property
    def typical_power(self) -> float:
        """The brain signal's power from 0.5 to 16 Hz in the median channel."""
        powers = self._usual[:, 1:FAST].sum(1)
        return float(np.median(powers[powers > 0])) if powers.any() else 0.0

    def presence(self, channel: int, kind: str | None = None) -> Array:
        """Return for each frame the probability that this kind of artifact, or any, outweighs the brain signal."""
        rows = self._presence[channel]
        return np.asarray((rows[KINDS.index(kind)] if kind else rows[-2:].max(0)) / np.float32(255))

    def slow_presence(self, channel: int) -> Array:
        """Return the same for a blink, or for any artifact below 16 Hz."""
        return np.asarray(self._presence[channel, [KINDS.index("blink"), -2]].max(0) / np.float32(255))

    def removable(self, channel: int, kinds: Collection[str]) -> dict[str, Array]:
        """Return for each slow kind among these that is present the share of its power that may go, as bands x frames.

        The kinds of slow artifact are harder to tell from each other than from the brain. So they are pooled, and go
        under the name of the one that prevails.
        """
        slow, fast = (self.gate(each / np.float32(255)) for each in self._presence[channel, -2:])
        found = {}
        if slow.any() or fast.any():
            rows = [KINDS.index(kind) for kind in SLOW]
            pooled = self._shares[channel, rows].sum(0, np.float32) / 255
            pooled[:FAST] *= slow
            pooled[FAST:] *= np.maximum(slow, fast * np.interp(self.presence(channel, "focal"), HISSING, (0, 1)))
            prevailing = _prevailing(self._presence[channel])
            for index, kind in enumerate(SLOW):
                if kind in kinds:
                    found[kind] = pooled * smoothed(np.asarray(prevailing == index, np.float32), 2)
        return {kind: share for kind, share in found.items() if share.any()}

    def muscle(self, channel: int) -> Array:
        """Return for each frame the share of its muscle noise that may go."""
        share = smoothed(self.share(channel, "muscle")[FAST:].mean(0), 4)
        return np.asarray(self.gate(self._presence[channel, -1] / np.float32(255)) * np.interp(share, HISSING, (0, 1)))

    def relabel_as_brain(self, channel: int, frames: Mask) -> None:
        """Overrule the network where other evidence shows brain signal. Muscle may lie on top of that."""
        presence = self._presence[channel]
        muscle = presence[KINDS.index("muscle"), frames]
        presence[:, frames] = self._events[channel, :2][:, frames] = 0
        presence[KINDS.index("muscle"), frames] = presence[-1, frames] = muscle

    def relabel_as_blink(self, channel: int, frames: Mask) -> None:
        """Overrule the network where it has missed a blink that other channels show: any excess there is the eyes'."""
        missed = frames & (self._presence[channel, -2] < 255 * SURE[1])
        self._shares[channel, KINDS.index("blink")][:, missed] += self._shares[channel, -1][:, missed] // 8 * 7
        self._shares[channel, -1][:, missed] //= 8
        self._presence[channel][np.ix_([KINDS.index("blink"), -2], missed)] = 255

    def gate(self, probability: Array) -> Array:
        """Return ``sure``, widened and smoothed so that an artifact's first and last moments go too."""
        return gate(probability, cautious=self.cautious)

    def sure(self, probability: Array) -> Array:
        """Return the share of an artifact that may go at each probability."""
        return sure(probability, cautious=self.cautious)

    def blinks(self, channel: int) -> tuple[Array, int]:
        """Return each frame's probability of being a blink's centre, and the sign that blinks have in this channel."""
        both = self._events[channel, :2] / np.float32(255)
        downward = int(np.argmax((both**3).sum(1)))
        return both[downward], 1 - 2 * downward

    def beats(self, channel: int) -> Array:
        """Return each frame's probability of holding an R peak."""
        return np.asarray(self._events[channel, 2] / np.float32(255))

    def at(self, values: Array, times: Array | Indices) -> Array:
        """Return values of the frames at other times."""
        return np.asarray(np.interp(times, self.times, values))


def sure(probability: Array, *, cautious: bool) -> Array:
    """Return the share of an artifact that may go at each probability."""
    return np.asarray(np.interp(probability, BEYOND_DOUBT if cautious else SURE, (0, 1)))


def gate(probability: Array, *, cautious: bool) -> Array:
    """Return ``sure`` for ... x frames, widened and smoothed so that an artifact's first and last moments go too."""
    return smoothed(ndimage.maximum_filter1d(sure(probability, cautious=cautious).astype(np.float32), 7), 2)


def _prevailing(presence: Bytes) -> Indices:
    """Return for each frame the likeliest of ``SLOW`` in the second around it."""
    rows = presence[[KINDS.index(kind) for kind in SLOW]].astype(np.float32)
    return np.asarray(smoothed(rows**2, FRAME_RATE).argmax(0))


def _usual_power(power: Array, brain: Array, seen: Mask) -> Array:
    """Return for each second the brain's power nearby, which is best known where ``brain``, its share, is large."""
    weights = (brain**3 + 1e-6) * seen
    counts = moving_mean(in_frames(weights, FRAME_RATE), NEARBY) + 1e-30

    def nearby(values: Array) -> Array:
        return np.asarray(moving_mean(in_frames(weights * values, FRAME_RATE), NEARBY) / counts)

    # One jolt of millivolts would outweigh minutes of EEG in a plain mean.
    typical = np.exp(nearby(np.log(brain * power + 1e-9)))
    return nearby(np.minimum(brain * power, OUTLYING * np.repeat(typical, FRAME_RATE, axis=-1))) * (counts > 1e-12)


def _judge(signals: Array, known: Mask, positions: Array, levels: Array | None) -> tuple[Bytes, Array, Derivations]:
    """Return for channels x frames x samples the network's probabilities, the brain's usual power, and what it saw."""
    room = ((0, 0), (0, -signals.shape[1] % BLOCK), (0, 0))
    eeg, usable = np.pad(signals, room).reshape(len(signals), -1), np.pad(known, room).reshape(len(known), -1)
    levels = quiet_levels(eeg, usable) if levels is None else levels
    derivations = Derivations(eeg, usable, positions, levels)
    outputs = np.empty((len(eeg), EVENTS.stop, eeg.shape[1] // HOP), np.uint8)
    usual = np.empty((len(eeg), N_BANDS, outputs.shape[2] // FRAME_RATE), np.float32)

    def judge(rows: Indices) -> None:
        features, power = derivations.features(rows.tolist())
        odds = network.probabilities(network.logits(features, network.shipped_weights()))
        shares = odds[:, SHARES].reshape(len(rows), len(KINDS), N_BANDS, -1)
        seen = np.logical_or.reduce(usable[rows].reshape(len(rows), 1, -1, HOP), -1)
        odds[:, SHARES.stop :] *= seen
        brain = _usual_power(power, shares[:, -1], seen)
        if len(eeg) == 1 and (heard := in_frames(seen[0, 0], FRAME_RATE) > 0.99).sum() >= SHORT:
            # With no other channel to compare, fast activity that never pauses may be brain signal.
            seconds = in_frames(power[:, FAST:], FRAME_RATE)[..., heard]
            brain[:, FAST:] = np.maximum(brain[:, FAST:], np.quantile(seconds, QUIETEST, -1, keepdims=True))
        usual[rows] = brain * levels[rows, None, None] ** 2
        outputs[rows] = 255 * odds + 0.5

    derivations.prepare()
    each(judge, np.array_split(np.arange(len(eeg)), min(len(eeg), outputs[:, 0].size // AT_ONCE + 1)))
    return outputs, usual, derivations
