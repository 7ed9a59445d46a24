"""Baselines, bands and sliding statistics of one signal, in NumPy alone: importing scipy.signal takes a second."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.resampling import fast_length

MAD = 0.6745  # the median size of a standard normal value


def band(signal: Array, low: float, high: float, *, rate: float) -> Array:
    """Return the last axis between ``low`` and ``high`` Hz, with no delay. Adjacent bands add up to their union."""
    length = fast_length(signal.shape[-1] + int(4 * rate))
    frequencies = np.fft.rfftfreq(length, 1 / rate)
    gain = 1 / (1 + (frequencies / high) ** 6)
    if low:
        gain -= 1 / (1 + (frequencies / low) ** 6)
    return np.fft.irfft(np.fft.rfft(signal, length) * gain, length)[..., : signal.shape[-1]]


def quantile(values: Array, share: float = 0.5) -> float:
    """Return the value at this share of the ranks. It does not interpolate, and so is far quicker than NumPy's."""
    rank = min(int(share * len(values)), len(values) - 1)
    return float(np.partition(values, rank)[rank])


def moving_max(values: Array, half_width: int) -> Array:
    """Return the largest value within ``half_width`` samples of each one."""
    result, covered, width = np.pad(values, half_width, mode="edge"), 1, 2 * half_width + 1
    while covered < width:
        step = min(covered, width - covered)
        result, covered = np.maximum(result[step:], result[:-step]), covered + step
    return result


def moving_median(values: Array, usable: Mask, half_width: int) -> Array:
    """Return the median of the usable values within ``half_width`` samples, taken on a grid and interpolated."""
    hop, stride = max(1, half_width // 2), max(1, half_width // 32)
    padded = np.pad(np.where(usable, values, np.inf), half_width, constant_values=np.inf)
    windows = np.sort(sliding_window_view(padded, 2 * half_width + 1)[::hop, ::stride])
    counts = np.isfinite(windows).sum(1)
    filled = np.flatnonzero(counts)
    if not len(filled):
        return np.zeros(len(values))
    return np.asarray(np.interp(np.arange(len(values)), filled * hop, windows[filled, counts[filled] // 2]))


def peaks(values: Array, half_width: int, above: float | Array) -> Indices:
    """Return the samples that exceed ``above`` and everything within ``half_width`` of them."""
    found = np.flatnonzero((values > above) & (values == moving_max(values, half_width)))
    return found[np.diff(found, prepend=-half_width - 1) > half_width]
