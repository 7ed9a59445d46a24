"""The noise of a cap's reference electrode, which every channel has alike.

Filtering each channel by itself would leave a different rest in each, and so spoil what a change of reference could
have saved. So the band-wise Wiener estimate is taken once, of the channels' median, and goes from them all.
"""

from typing import NamedTuple, Self

import numpy as np

from unblink.artifacts import wiener
from unblink.artifacts.bands import FRAME_RATE, N_BANDS, smoothed, without_drift
from unblink.artifacts.electrodes import is_copy, sampled_changes
from unblink.artifacts.features import median_of_rows
from unblink.artifacts.recognition import ChannelOutputs, Recognition, ramp, widened_gate
from unblink.artifacts.tuning import REFERENCE
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.filters import MAD, medians
from unblink.maths.parts import Part
from unblink.maths.runs import moving_mean

KIND = "movement"  # under which it goes
MARGINS = {KIND: REFERENCE.margin}


class Common(NamedTuple):
    """What the channels share, beside what each has of its own."""

    signal: Array  # their median
    typical: Array  # a signal with the spectrum of the rest
    likeness: Array  # for each frame, how far the median stands out as the reference's noise would

    @classmethod
    def of(cls, levelled: Array, usable: Mask, sfreq: float, centres: Array) -> Self:
        """``levelled`` are channels x samples without drift, and ``centres`` are those of the frames, in samples."""
        common = median_of_rows(levelled)
        own = levelled - common
        typical = _typical(own)

        # Where gel has joined all electrodes, what they share is their EEG.
        changes, _ = sampled_changes(np.array([typical, common]), usable[None], sfreq)
        own_power, common_power = (medians(np.abs(changes)) / MAD) ** 2
        if is_copy(own_power, common_power):
            return cls(common, typical, np.zeros(len(centres)))

        def power(squares: Array) -> Array:
            local = moving_mean(squares, round(REFERENCE.power_reach_seconds * sfreq))
            return np.asarray(np.interp(centres, np.arange(len(local)), local))

        # A movement reaches each electrode differently, and the reference all the same.
        ratio = power(common**2) / (power(median_of_rows(own**2)) + 1e-40)
        return cls(common, typical, smoothed(ramp(ratio, REFERENCE.power_ratio_ramp), FRAME_RATE // 4))


def disturbance(outputs: ChannelOutputs) -> Array:
    """Return each frame's probability of a movement or an electrode's noise, as the reference's is recognised."""
    return np.asarray(np.maximum(outputs.probability("movement"), outputs.probability("focal")))


def disturbed_gate(disturbances: Array, *, cautious: bool) -> Array:
    """Return for each frame how far most of channels x frames are disturbed."""
    return widened_gate(median_of_rows(disturbances), cautious=cautious)


def sampled(channels: Indices) -> Indices:
    """Return the channels whose median stands for all."""
    return channels[:: len(channels) // REFERENCE.max_channels + 1]


def reference_noise(eeg: Array, usable: Mask, sfreq: float, recognition: Recognition) -> Part | None:
    """Return what a file's channels share while most of them are recognised as disturbed, if they share enough."""
    is_present = np.logical_or.reduce(usable, 1)
    present = np.flatnonzero(is_present)
    disturbances = np.array([disturbance(recognition.outputs[row]) for row in present])
    gate = disturbed_gate(disturbances, cautious=recognition.cautious)
    if not gate.any():
        return None

    rows = sampled(present)
    levelled = np.array([without_drift(eeg[row], usable[row], sfreq) for row in rows])
    common = Common.of(levelled, usable[rows[0]], sfreq, recognition.times * sfreq)
    found = wiener.estimate_against(
        common.signal,
        usable.mean(0) > 0.5,
        sfreq,
        recognition.times,
        {KIND: np.broadcast_to(gate * common.likeness, (N_BANDS, len(gate)))},
        margins=MARGINS,
        brain=common.typical,
        min_usual_power=0.0,
    )
    return Part(KIND, is_present.astype(float), found[KIND]) if found else None


def _typical(signals: Array) -> Array:
    """Return a signal with the spectrum of the quieter channels. To choose one of them would hang on a near tie."""
    sizes = signals.std(1) + 1e-30
    weights = np.minimum(1, np.median(sizes) / sizes) ** 2 * (-1) ** np.arange(len(signals))
    return np.asarray(weights @ signals / np.linalg.norm(weights))
