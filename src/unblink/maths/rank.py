"""The true rank of a recording, and whitening within it."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from unblink.maths.arrays import Array

SINGLE_PRECISION = 1e-6
INTEGER_PRECISION = 2e-3
CLIFF = 10
BLOCK = 16_384


class Whitened(NamedTuple):
    """``data = sphere @ (input - mean)`` has unit covariance and is in single precision."""

    data: Array
    sphere: Array
    mean: Array

    @property
    def log_gain(self) -> float:
        """What whitening adds to a log-likelihood, per sample and component."""
        return float(np.log(np.linalg.svd(self.sphere, compute_uv=False)).mean())


def true_rank(spreads: Array) -> int:
    """Return how many of the descending principal standard deviations are signal rather than rounding noise.

    An average reference or an interpolated channel leaves a direction that holds rounding noise alone. Stored as
    16-bit integers, that noise is far above machine precision, but it lies below a cliff in the spectrum.
    """
    rank = int(np.sum(spreads > SINGLE_PRECISION * spreads[0]))
    # A cliff in the upper half is a huge artifact above the EEG, not the EEG above rounding.
    for index in range(max(1, (rank + 1) // 2), rank):
        if spreads[index] < min(spreads[index - 1] / CLIFF, INTEGER_PRECISION * spreads[0]):
            return index
    return rank


def principal_axes(data: Array) -> tuple[Array, Array, Array]:
    """Return the mean, the principal axes within the true rank as columns, and their standard deviations."""
    mean = data.mean(axis=1, dtype=float)
    blocks = (data[:, start : start + BLOCK] - mean[:, None] for start in range(0, data.shape[1], BLOCK))
    variances, axes = np.linalg.eigh(np.sum([block @ block.T for block in blocks], axis=0) / data.shape[1])
    spreads = np.sqrt(variances[::-1].clip(0))
    rank = true_rank(spreads) if np.ptp(data, axis=1).any() else 0
    return mean, axes[:, ::-1][:, :rank], spreads[:rank]


def whiten(data: Array, n_components: int | None = None, *, principal: bool = False) -> Whitened:
    """Whiten the strongest ``n_components`` directions of ``data``, or all within its true rank.

    Unless ``principal``, each row stays as close as it can to one channel: ICA converges sooner from there.
    """
    mean, axes, spreads = principal_axes(data)
    axes, spreads = axes[:, :n_components], spreads[:n_components]
    sphere = (axes / spreads).T
    if len(spreads) and not principal:
        channels = np.sort(linalg.qr(axes.T, mode="r", pivoting=True)[1][: len(spreads)])
        sphere = linalg.polar(axes[channels])[0] @ sphere
    white = np.empty((len(sphere), data.shape[1]), np.float32, order="F")
    for start in range(0, data.shape[1], BLOCK):
        white[:, start : start + BLOCK] = sphere @ (data[:, start : start + BLOCK] - mean[:, None])
    return Whitened(white, sphere, mean)
