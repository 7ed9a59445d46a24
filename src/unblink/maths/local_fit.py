"""Weighted least squares in overlapping frames, blended into one smooth signal."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblink.maths.arrays import Array, Mask


def frame_time(hop: int) -> Array:
    """Return the time in a frame of two hops, from -1 to 1."""
    return np.arange(-hop, hop) / hop


def local_fit(signal: Array, weights: Array | Mask, terms: Array, wanted: slice = slice(None)) -> Array:
    """Fit terms x frame to each frame of the signal, and return the part that the ``wanted`` terms explain."""
    count, hop = len(terms), terms.shape[1] // 2
    window = np.cos(np.pi / 2 * frame_time(hop)) ** 2

    def sums(series: Array, against: Array) -> Array:
        padded = np.pad(series, (hop, hop + -len(series) % hop))
        return np.asarray(sliding_window_view(padded, 2 * hop)[::hop] @ (against * window).T)

    grams = sums(weights.astype(float), (terms[:, None] * terms).reshape(count**2, -1)).reshape(-1, count, count)
    ridge = (1e-9 * grams.trace(axis1=1, axis2=2) + 1e-30)[:, None, None] * np.eye(count)
    sizes = np.linalg.solve(grams + ridge, sums(signal * weights, terms)[..., None])[..., 0]
    # A frame that holds little, beside a hole or an end, yields to its neighbour.
    trust = sums(weights.astype(float), np.ones((1, 2 * hop))) ** 2 * window + 1e-30
    fitted = sizes[:, wanted] @ terms[wanted] * trust
    blended = (fitted[:-1, hop:] + fitted[1:, :hop]) / (trust[:-1, hop:] + trust[1:, :hop])
    return np.asarray(blended.ravel()[: len(signal)])
