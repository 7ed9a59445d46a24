"""``ica-wavelet``: remove each artifact component's large wavelet coefficients (Kanoga 2016, 4.3.3)."""

import numpy as np
import pywt

from unblink.components.cap import Cap
from unblink.components.corrections.removal import correct_each
from unblink.components.corrections.time_mask import without_drift
from unblink.components.state import Components
from unblink.maths.arrays import Array, Mask
from unblink.maths.parts import Part

WAVELET = "db4"
# Five levels at 256 Hz.
COARSEST_HERTZ = 4


def large_coefficients(course: Array, usable: Mask, sfreq: float) -> Array:
    """Return the part of ``course`` above each level's universal threshold (eqs. 4.17 and 4.18)."""
    n_levels = min(round(np.log2(sfreq / 2 / COARSEST_HERTZ)), pywt.dwt_max_level(len(course), WAVELET))
    levels = pywt.wavedec(without_drift(course, sfreq), WAVELET, level=n_levels)
    for level in levels:
        informative = usable[np.linspace(0, len(course) - 1, len(level)).astype(int)]
        noise = np.median(np.abs(level[informative])) / 0.6745
        level[np.abs(level) < noise * np.sqrt(2 * np.log(len(course)))] = 0
    return np.asarray(pywt.waverec(levels, WAVELET)[: len(course)])


def remove_wavelets(cap: Cap, components: Components) -> list[Part]:
    return correct_each(cap, components, lambda course, _: large_coefficients(course, cap.usable, cap.sfreq))
