"""Zero-phase bands, sliding statistics, local least squares and blockwise work.

Nothing here imports scipy.signal, which takes longer to load than one channel takes to clean. The times beside
other libraries were measured on 32,768 samples.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.resampling import fast_length

MAD = 0.6745  # the median size of a standard normal value


def band(signal: Array, l_freq: float, h_freq: float, *, sfreq: float) -> Array:
    """Return the last axis between ``l_freq`` and ``h_freq`` Hz, with no delay. Adjacent bands add up."""
    length = fast_length(signal.shape[-1] + int(4 * sfreq))
    spectrum = fft.rfft(signal, length)
    frequencies = np.arange(spectrum.shape[-1], dtype=spectrum.real.dtype) * float(sfreq / length)
    spectrum *= lowpass_gain(frequencies, h_freq) - lowpass_gain(frequencies, l_freq)
    return np.asarray(fft.irfft(spectrum, length, overwrite_x=True)[..., : signal.shape[-1]])


def lowpass_gain(frequencies: Array, cutoff: float) -> Array:
    """Return the gain of a third-order Butterworth low-pass that is run both ways."""
    if not cutoff:
        return np.zeros_like(frequencies)
    squares = (frequencies / cutoff) ** 2
    return np.asarray(1 / (1 + squares * squares * squares))


def tukey(length: int, tapered: float) -> Array:
    """Return a window that is flat but for a raised cosine over the share ``tapered`` of it."""
    edge = np.minimum(np.arange(length), np.arange(length)[::-1]) / max(tapered * (length - 1) / 2, 1e-9)
    return np.asarray(np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2)


def quantile(values: Array, share: float = 0.5) -> float:
    """Return the value at this share of the ranks. It does not interpolate, and NumPy's takes 4 times as long."""
    rank = min(int(share * len(values)), len(values) - 1)
    return float(np.partition(values, rank)[rank])


def medians(values: Array) -> Array:
    """Return the median of the last axis, which holds no NaN. ``np.median`` takes 5 times as long."""
    middle = values.shape[-1] // 2
    parted = np.partition(np.ascontiguousarray(values), middle)
    upper = parted[..., middle]
    return upper if values.shape[-1] % 2 else np.asarray((parted[..., :middle].max(-1) + upper) / 2)


def with_edges(values: Array, count: int) -> Array:
    """Return the last axis with each end repeated. ``np.pad`` costs more than most filters that need this."""
    return np.concatenate([values[..., :1].repeat(count, -1), values, values[..., -1:].repeat(count, -1)], -1)


def moving_max(values: Array, half_width: int) -> Array:
    """Return the largest value within ``half_width`` along the last axis. ``ndimage`` takes 5 to 9 times as long."""
    result, covered, width = with_edges(values, half_width), 1, 2 * half_width + 1
    while covered < width:
        step = min(covered, width - covered)
        result, covered = np.maximum(result[..., step:], result[..., :-step]), covered + step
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


@lru_cache(maxsize=16)
def polynomials(hop: int, count: int) -> Array:
    """Return terms x frame for ``local_fit``: the powers of time from 0. The array is shared, and must not change."""
    return np.asarray(np.vander(frame_time(hop), count, increasing=True).T.copy())


def local_fit(signal: Array, weights: Array | Mask, terms: Array, wanted: slice = slice(None)) -> Array:
    """Fit terms x frame to each frame of the last axis, and return the part that the ``wanted`` terms explain."""
    count, hop, length = len(terms), terms.shape[1] // 2, signal.shape[-1]
    window = _window(hop)
    windowed = terms * window

    def sums(series: Array | Mask, against: Array) -> Array:
        hops = np.zeros((*series.shape[:-1], -(-length // hop) + 2, hop))
        hops.reshape(*series.shape[:-1], -1)[..., hop : hop + length] = series
        return np.asarray(hops[..., :-1, :] @ against[:, :hop].T + hops[..., 1:, :] @ against[:, hop:].T)

    moments = sums(weights, np.vstack([(windowed[:, None] * terms).reshape(count**2, -1), window]))
    grams, trust = moments[..., :-1].reshape(*moments.shape[:-1], count, count), moments[..., -1:] ** 2 + 1e-30
    ridge = (1e-9 * grams.trace(axis1=-2, axis2=-1) + 1e-30)[..., None, None] * np.eye(count)
    sizes = np.linalg.solve(grams + ridge, sums(signal * weights, windowed)[..., None])[..., wanted, 0]

    def overlaid(values: Array, shapes: Array) -> Array:
        pairs = np.concatenate([values[..., :-1, :], values[..., 1:, :]], axis=-1)
        return np.asarray(pairs @ np.vstack([shapes[:, hop:], shapes[:, :hop]]))

    # A frame that holds little, beside a hole or an end, yields to its neighbour.
    blended = overlaid(sizes * trust, windowed[wanted])
    blended /= overlaid(trust, window[None])
    return blended.reshape(*blended.shape[:-2], -1)[..., :length]


@lru_cache(maxsize=16)
def _window(hop: int) -> Array:
    return np.asarray(np.cos(np.pi / 2 * frame_time(hop)) ** 2)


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
