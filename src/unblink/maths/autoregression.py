"""An autoregressive model of a signal with holes in it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.runs import find_runs

MOST_ROWS = 10_000
FLOOR = 3e-3  # white noise added to the model, as a share of the power of successive differences


@dataclass(frozen=True)
class Autoregression:
    """Row k of ``predictors`` turns k + 1 successive samples into the last one's innovation, of unit variance."""

    predictors: Array
    usable: Mask
    heads: Indices  # the first samples of each usable run, which have less past than the order

    @classmethod
    def fit(cls, signal: Array, usable: Mask, weights: Array, order: int) -> Self:
        """Fit by weighted least squares. ``weights`` counts the stretch that is centred on each sample."""
        runs = find_runs(usable)
        order = min(order, int(np.diff(runs).max()) // 2)
        holes = np.cumsum(np.pad(~usable, (1, 0)))
        rows = np.flatnonzero(holes[order + 1 :] == holes[: -order - 1])
        rows = rows[:: len(rows) // MOST_ROWS + 1]
        counts = weights[rows + order // 2] + 1e-9
        stretches = sliding_window_view(signal, order + 1)[rows]
        stretches *= np.sqrt(counts / counts.sum())[:, None]
        covariance = stretches.T @ stretches
        covariance = (covariance + covariance[::-1, ::-1]) / 2  # a stationary signal reads the same backwards
        roughness = np.mean(np.diagonal(np.diff(np.diff(covariance), axis=0)))
        covariance += (FLOOR * roughness + 1e-11 * covariance.trace() + 1e-30) * np.eye(order + 1)
        return cls.over(usable, np.linalg.inv(np.linalg.cholesky(covariance)))

    @classmethod
    def over(cls, usable: Mask, predictors: Array) -> Self:
        """Return a known process for a signal with these usable samples."""
        runs = find_runs(usable)
        heads = runs[:, :1] + np.arange(len(predictors) - 1)
        # The signal's last sample, which must be unusable, stands in for those past the end of a short run.
        heads[heads >= runs[:, 1:]] = len(usable) - 1
        return cls(predictors, usable, heads)

    @property
    def taps(self) -> Array:
        """The whitening filter, away from holes."""
        return self.predictors[-1, ::-1]

    @cached_property
    def _toeplitz(self) -> Array:
        """The filter as a matrix from two blocks of samples to the second."""
        size = max(len(self.taps) - 1, 1)
        padded = np.pad(self.taps[::-1], (2 * size - len(self.taps), size - 1))
        return np.array(sliding_window_view(padded, 2 * size)[::-1].T)

    def whiten(self, signal: Array) -> Array:
        white = _filtered(signal, self._toeplitz)
        white[self.heads] = signal[self.heads] @ self.predictors[:-1, :-1].T
        return white * self.usable

    def weigh(self, signal: Array) -> Array:
        """Multiply by the inverse covariance of the usable samples, in the signal's own precision."""
        white = self.whiten(signal)
        starts = white[self.heads] @ self.predictors[:-1, :-1]
        white[self.heads] = 0
        weighed = _filtered(white[::-1], self._toeplitz)[::-1]
        weighed[self.heads] += starts
        return weighed


def _filtered(signal: Array, toeplitz: Array) -> Array:
    """Return a causal filter's output, by matrix products: for 49 taps ``np.convolve`` takes twice as long."""
    size = toeplitz.shape[1]
    toeplitz = toeplitz.astype(signal.dtype, copy=False)
    blocks = np.zeros((-(-len(signal) // size) + 1, size), signal.dtype)
    blocks.reshape(-1)[size : size + len(signal)] = signal
    filtered = blocks[1:] @ toeplitz[size:]
    filtered += blocks[:-1] @ toeplitz[:size]
    return np.asarray(filtered.reshape(-1)[: len(signal)])
