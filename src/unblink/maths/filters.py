"""Zero-phase bands, sliding statistics, local least squares and blockwise work.

Nothing here imports scipy.signal, which takes longer to load than one channel takes to clean. The times beside
other libraries were measured on 32,768 samples.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.resampling import fast_length

MAD = 0.6745  # the median size of a standard normal value


def band(signal: Array, l_freq: float, h_freq: float, *, sfreq: float) -> Array:
    """Return the last axis between ``l_freq`` and ``h_freq`` Hz, with no delay. Adjacent bands add up."""
    length = fast_length(signal.shape[-1] + int(4 * sfreq))
    frequencies = np.fft.rfftfreq(length, 1 / sfreq)
    gain = 1 / (1 + (frequencies / h_freq) ** 6)
    if l_freq:
        gain -= 1 / (1 + (frequencies / l_freq) ** 6)
    return np.fft.irfft(np.fft.rfft(signal, length) * gain, length)[..., : signal.shape[-1]]


def quantile(values: Array, share: float = 0.5) -> float:
    """Return the value at this share of the ranks. It does not interpolate, and NumPy's takes 4 times as long."""
    rank = min(int(share * len(values)), len(values) - 1)
    return float(np.partition(values, rank)[rank])


def moving_max(values: Array, half_width: int) -> Array:
    """Return the largest value within ``half_width`` samples of each. ``ndimage`` takes 5 to 9 times as long."""
    result, covered, width = np.pad(values, half_width, mode="edge"), 1, 2 * half_width + 1
    while covered < width:
        step = min(covered, width - covered)
        result, covered = np.maximum(result[step:], result[:-step]), covered + step
    return result


def moving_median(values: Array, usable: Mask, half_width: int) -> Array:
    """Return the median of the usable values within ``half_width`` samples, taken on a grid and interpolated.

    ``ndimage`` knows no holes, and takes twice as long.
    """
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


def frame_time(hop: int) -> Array:
    """Return the time in a frame of two hops, from -1 to 1."""
    return np.arange(-hop, hop) / hop


def local_fit(signal: Array, weights: Array | Mask, terms: Array, wanted: slice = slice(None)) -> Array:
    """Fit terms x frame to each frame of the signal, and return the part that the ``wanted`` terms explain."""
    count, hop = len(terms), terms.shape[1] // 2
    window = np.cos(np.pi / 2 * frame_time(hop)) ** 2

    def sums(series: Array | Mask, against: Array) -> Array:
        hops = np.concatenate([np.zeros(hop), series, np.zeros(hop + -len(series) % hop)]).reshape(-1, hop)
        windowed = (against * window).T
        return np.asarray(hops[:-1] @ windowed[:hop] + hops[1:] @ windowed[hop:])

    grams = sums(weights, (terms[:, None] * terms).reshape(count**2, -1)).reshape(-1, count, count)
    ridge = (1e-9 * grams.trace(axis1=1, axis2=2) + 1e-30)[:, None, None] * np.eye(count)
    sizes = np.linalg.solve(grams + ridge, sums(signal * weights, terms)[..., None])[..., 0]
    # A frame that holds little, beside a hole or an end, yields to its neighbour.
    trust = sums(weights, np.ones((1, 2 * hop))) ** 2 * window + 1e-30
    fitted = sizes[:, wanted] @ terms[wanted] * trust
    blended = (fitted[:-1, hop:] + fitted[1:, :hop]) / (trust[:-1, hop:] + trust[1:, :hop])
    return np.asarray(blended.ravel()[: len(signal)])


def in_blocks(function: Callable[[Array], Array], signal: Array, length: int, overlap: int) -> Array:
    """Return ``function`` of each block of the last axis, cross-faded over ``overlap`` samples.

    Every block has ``length`` samples, unless the signal is shorter, and at least ``overlap`` in common with the next.
    ``function`` must keep the length of the last axis; the result has the other axes of its output.
    """
    if not 0 <= overlap <= length // 2:
        raise ValueError(f"The overlap is {overlap} samples. It must be from 0 to half of the length, {length}.")
    total = signal.shape[-1]
    if total <= length:
        return function(signal)
    count = -(-(total - overlap) // (length - overlap))
    rise = np.sin(np.pi / 2 * (np.arange(overlap) + 0.5) / max(overlap, 1)) ** 2
    joined, reached = np.empty(0), 0
    for index in range(count):
        start = index * (total - length) // (count - 1)
        block = function(signal[..., start : start + length])
        if index == 0:
            joined = np.empty((*block.shape[:-1], total))
            joined[..., :length] = block
        else:
            # The fade lies midway in what the two blocks share, far from the edge of either.
            first = (reached - start - overlap) // 2
            fading = joined[..., start + first : start + first + overlap]
            fading += rise * (block[..., first : first + overlap] - fading)
            joined[..., start + first + overlap : start + length] = block[..., first + overlap :]
        reached = start + length
    return joined
