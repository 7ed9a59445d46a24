"""How near a cleaned signal is to the true EEG. Read the two together: silence has an SNR of 0 dB."""

import numpy as np

from unblink.maths.arrays import Array
from unblink.maths.smoothing import band


def snr(truth: Array, cleaned: Array) -> float:
    """Return the true EEG's variance over the error's power, in dB (Kanoga 2016, eq. 5.16)."""
    return float(10 * np.log10(truth.var(-1).sum() / np.square(cleaned - truth).mean(-1).sum()))


def share_kept(truth: Array, cleaned: Array, sfreq: float) -> float:
    """Return how much of the true EEG between 1 and 8 Hz, the blinks' own band, is still there."""
    truth, cleaned = band(truth, 1, 8, rate=sfreq), band(cleaned, 1, 8, rate=sfreq)
    return float(np.sum(cleaned * truth) / np.sum(truth**2))
