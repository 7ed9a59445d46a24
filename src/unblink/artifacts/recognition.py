"""What was recognised: for each channel, moment and band, what is eyes, muscle, heart, electrode, movement or brain.

``recogniser.py`` makes a ``Recognition``, and nothing changes it. An overrule returns another.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from unblink.artifacts.bands import FRAME_RATE, smoothed
from unblink.artifacts.network import FAST, KINDS
from unblink.artifacts.tuning import GATE
from unblink.maths.arrays import Array, Indices, Mask

ARTIFACT_KINDS = tuple(kind for kind in KINDS if kind != "brain")
EYES = ("blink", "saccade")
SLOW = (*EYES, "focal", "movement")
SLOW_ROWS = [KINDS.index(kind) for kind in SLOW]
SLOW_BANDS = slice(1, FAST)  # from 0.5 to 16 Hz

# The rows of ``ChannelOutputs.presence`` that follow the artifacts': any artifact below 16 Hz, and any above.
ANY_SLOW = -2
ANY_FAST = -1
# The rows of ``ChannelOutputs.events``.
BLINK_CENTRES = slice(0, 2)  # upward, and downward
R_PEAK = 2

CERTAIN = 255  # a probability or a share of one, as it is stored
Bytes = NDArray[np.uint8]


@dataclass(frozen=True)
class ChannelOutputs:
    """The network's outputs for one channel, in 255ths. The arrays become read-only.

    A stream's hold all channels at once, in an axis before the frames.
    """

    shares: Bytes  # kinds x bands x frames: each kind's share of the power
    presence: Bytes  # (each artifact, any slow one, any fast one) x frames: that it outweighs the brain signal
    events: Bytes  # (upward blink, downward blink, R peak) x frames
    no_eeg: Bytes  # frames: that the channel holds no EEG

    def __post_init__(self) -> None:
        for values in (self.shares, self.presence, self.events, self.no_eeg):
            values.setflags(write=False)

    def prevailing_kind(self) -> Indices:
        """Return for each frame the index in ``SLOW`` of the likeliest kind around it."""
        return np.asarray(self.evidence_of_kinds().argmax(0))

    def evidence_of_kinds(self) -> Array:
        """Return ``SLOW`` x frames: the mean square of each kind's presence around each frame."""
        return smoothed(self.presence[SLOW_ROWS].astype(np.float32) ** 2, GATE.prevailing_kind_frames)

    def share(self, kind: str) -> Array:
        """Return bands x frames: the share of the power that is of this kind."""
        return _decoded(self.shares[KINDS.index(kind)])

    def probability(self, kind: str) -> Array:
        """Return for each frame the probability that this kind of artifact outweighs the brain signal."""
        return _decoded(self.presence[KINDS.index(kind)])

    def removable(self, kinds: Collection[str], *, cautious: bool) -> dict[str, Array]:
        """Return for each slow kind among these that is present the share of its power that may go, as bands x frames.

        The kinds of slow artifact are harder to tell from each other than from the brain. So they are pooled, and go
        under the name of the one that prevails.
        """
        slow_gate, fast_gate = widened_gate(_decoded(self.presence[ANY_SLOW:]), cautious=cautious)
        if not (slow_gate.any() or fast_gate.any()):
            return {}
        electrode_gate = fast_gate * ramp(self.probability("focal"), GATE.fast_noise_ramp)
        pooled = self.shares[SLOW_ROWS].sum(0, np.float32) / CERTAIN
        pooled[:FAST] *= slow_gate
        pooled[FAST:] *= np.maximum(slow_gate, electrode_gate)

        prevailing = self.prevailing_kind()
        shares = {}
        for index, kind in enumerate(SLOW):
            if kind in kinds and (prevails := prevailing == index).any():
                shares[kind] = pooled * smoothed(prevails.astype(np.float32), GATE.smoothing_frames)
        return {kind: share for kind, share in shares.items() if share.any()}

    def removable_noise(self, kinds: Collection[str], *, cautious: bool) -> Array:
        """Return for each frame the share that may go of what these kinds have above 16 Hz."""
        rows = [KINDS.index(kind) for kind in kinds]
        fast_share = _decoded(self.shares[rows, FAST:]).sum(0).mean(0)
        steady_share = smoothed(fast_share, GATE.muscle_smoothing_frames)
        fast_gate = widened_gate(_decoded(self.presence[ANY_FAST]), cautious=cautious)
        return np.asarray(fast_gate * ramp(steady_share, GATE.fast_noise_ramp))


@dataclass(frozen=True)
class Recognition:
    """The recogniser's verdict on a recording. The arrays become read-only."""

    times: Array  # of the frames, in seconds
    cautious: bool
    levels: Array  # each channel's quiet level
    outputs: tuple[ChannelOutputs, ...]
    brain_power: Array  # channels x bands x seconds: the brain signal's mean power in the half minute around each

    def __post_init__(self) -> None:
        for values in (self.times, self.levels, self.brain_power):
            values.setflags(write=False)

    def with_outputs(self, channel: int, **changed: Bytes) -> Self:
        """Return a recognition in which some of one channel's outputs differ. It shares all other arrays with this."""
        outputs = list(self.outputs)
        outputs[channel] = replace(outputs[channel], **changed)
        return replace(self, outputs=tuple(outputs))

    def share(self, channel: int, kind: str) -> Array:
        """Return bands x frames: the share of the power that is of this kind."""
        return self.outputs[channel].share(kind)

    def usual_power(self, channel: int) -> Array:
        """Return bands x frames: the brain signal's mean power in the half minute around each."""
        return np.repeat(self.brain_power[channel], FRAME_RATE, axis=1)[:, : len(self.times)]

    @cached_property
    def typical_power(self) -> float:
        """The brain signal's power from 0.5 to 16 Hz in the median channel."""
        powers = self.brain_power[:, SLOW_BANDS].sum(1)
        return float(np.median(powers[powers > 0])) if powers.any() else 0.0

    def presence(self, channel: int, kind: str | None = None) -> Array:
        """Return for each frame the probability that this kind of artifact, or any, outweighs the brain signal."""
        rows = [KINDS.index(kind)] if kind else [ANY_SLOW, ANY_FAST]
        return self._highest_presence(channel, rows)

    def slow_presence(self, channel: int) -> Array:
        """Return the same for a blink, or for any artifact below 16 Hz."""
        return self._highest_presence(channel, [KINDS.index("blink"), ANY_SLOW])

    def blinks(self, channel: int) -> tuple[Array, int]:
        """Return each frame's probability of being a blink's centre, and the sign that blinks have in this channel."""
        centres = _decoded(self.outputs[channel].events[BLINK_CENTRES])
        upward, downward = centres
        evidence_up, evidence_down = (centres**GATE.polarity_exponent).sum(1)
        return (downward, -1) if evidence_down > evidence_up else (upward, 1)

    def beats(self, channel: int) -> Array:
        """Return each frame's probability of holding an R peak."""
        return _decoded(self.outputs[channel].events[R_PEAK])

    def no_eeg(self, channel: int) -> Array:
        """Return each frame's probability of holding no EEG, as when the electrode is off the head."""
        return _decoded(self.outputs[channel].no_eeg)

    def removable(self, channel: int, kinds: Collection[str]) -> dict[str, Array]:
        """Return for each slow kind among these that is present its share that may go, as bands x frames."""
        return self.outputs[channel].removable(kinds, cautious=self.cautious)

    def soft_gate(self, probability: Array) -> Array:
        """Return the share of an artifact that may go at each probability."""
        return soft_gate(probability, cautious=self.cautious)

    def widened_gate(self, probability: Array) -> Array:
        """Return the soft gate of each frame, widened and smoothed."""
        return widened_gate(probability, cautious=self.cautious)

    def at(self, values: Array, times: Array | Indices) -> Array:
        """Return values of the frames at other times."""
        return np.asarray(np.interp(times, self.times, values))

    def in_frames(self, samples: Mask, sfreq: float) -> Mask:
        """Return a mask of channels x samples at the centre of each frame."""
        centres = (self.times * sfreq).astype(int)
        return samples[:, np.minimum(centres, samples.shape[1] - 1)]

    def _highest_presence(self, channel: int, rows: list[int]) -> Array:
        return _decoded(self.outputs[channel].presence[rows].max(0))


def ramp(values: Array, ends: tuple[float, float]) -> Array:
    """Return a weight that rises from 0 to 1 between the ends."""
    return np.asarray(np.interp(values, ends, (0, 1)))


def soft_gate(probability: Array, *, cautious: bool) -> Array:
    """Return the share of an artifact that may go at each probability."""
    return ramp(probability, GATE.cautious_ramp if cautious else GATE.ramp)


def widened_gate(probability: Array, *, cautious: bool) -> Array:
    """Return the soft gate of ... x frames, widened and smoothed so that an artifact's first and last moments go."""
    gate = soft_gate(probability, cautious=cautious).astype(np.float32)
    widened = ndimage.maximum_filter1d(gate, 2 * GATE.widening_frames + 1)
    return smoothed(widened, GATE.smoothing_frames)


def _decoded(stored: Bytes) -> Array:
    return np.asarray(stored / np.float32(CERTAIN))
