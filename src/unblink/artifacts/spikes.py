"""Epileptiform spikes, by their sharpness. On a few channels the recogniser alone takes some for blinks or pops."""

from itertools import pairwise

import numpy as np

from unblink.artifacts.blinks.grid import RATE, samples
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.filters import MAD, band, moving_max, moving_median, peaks, quantile
from unblink.maths.runs import find_runs, mask_of, widen

# Sharpness is a peak's rise over 31 ms as a share of its rise over 78 ms. The quickest real blinks reach 0.65.
SHARP_ALONE, SHARP_IN_RUN = 0.7, 0.5
RUN_PERIODS = (0.2, 0.5)  # s


def find_spikes(signal: Array, usable: Mask) -> Indices:
    """Return the peaks of single spikes and of spike-wave runs."""

    def prominence(reach: int) -> Array:
        return signal - (np.roll(signal, reach) + np.roll(signal, -reach)) / 2

    inside = ~widen(~usable, 5, 5)
    if not inside.any():
        return np.zeros(0, int)
    narrow, fast = np.abs(prominence(2)) * inside, np.abs(band(prominence(1) * inside, 13, RATE, sfreq=RATE))
    scale = quantile(moving_median(narrow, inside, samples(2))[inside], 0.3) / MAD
    places = peaks(narrow, samples(0.18), 4 * scale)
    sharpness = narrow[places] / (np.abs(prominence(5)[places]) + 1e-30)
    # Alpha has no fast part, and muscle has it all along.
    abruptness = moving_max(fast, 1)[places] / (moving_median(fast, inside, samples(0.5))[places] / MAD + 1e-30)
    swing = (moving_max(signal, samples(0.3)) + moving_max(-signal, samples(0.3)))[places]
    alone = (sharpness > SHARP_ALONE) & (abruptness > 4) & (narrow[places] > np.maximum(6 * scale, swing / 4))
    return np.union1d(places[alone], _in_runs(places[(sharpness > SHARP_IN_RUN) & (abruptness > 2.5)]))


def sharpest_peak(signal: Array, level: float) -> int | None:
    """Return the place of a short signal's sharpest peak, if it could be a spike over EEG of this amplitude."""
    narrow = np.abs(2 * signal[5:-5] - signal[3:-7] - signal[7:-3])
    top = int(narrow.argmax()) + 5
    wide = abs(2 * signal[top] - signal[top - 5] - signal[top + 5])
    return top if narrow[top - 5] > max(8 * level, SHARP_IN_RUN * wide) else None


def _in_runs(places: Indices) -> Indices:
    periods = np.diff(places) / RATE
    fitting = (periods >= RUN_PERIODS[0]) & (periods <= RUN_PERIODS[1])
    steady = fitting[1:] & fitting[:-1] & (np.abs(np.diff(periods)) < 0.05)
    found = places[mask_of(find_runs(steady, shortest=2) + np.array([0, 2]), len(places))]
    # A spike or two may be missed inside a run, which goes on all the same.
    missed = [np.arange(start, stop, samples(0.3)) for start, stop in pairwise(found) if stop - start < samples(1.5)]
    return np.concatenate([found, *missed])
