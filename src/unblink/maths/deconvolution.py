"""The mean waveform of each kind of event, where the waveforms overlap: robust regression on lagged impulses.

A channel is x = Σₖ hₖ * uₖ + e, for trains of impulses uₖ. With the design X, whose columns are the trains at each
lag, the kernels are h = (XᵀWX + λI)⁻¹XᵀWx (Smith and Kutas 2015). W is small where the residual is loud. It differs
between channels, so h is reached by steps h += (XᵀX + λI)⁻¹(XᵀW(x − Xh) − λh), which share one factorization.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from unblink.maths.arrays import Array, Mask
from unblink.maths.filters import quantile
from unblink.maths.runs import moving_mean
from unblink.maths.threads import by_rows

if TYPE_CHECKING:
    from scipy import sparse

RIDGE_EVENTS = 0.5  # λ, in events of the train's usual size; it settles what a regular pace leaves open
ROUNDS = 3
POWER_REACH_SECONDS = 0.25  # each way, over which the residual's power is taken
MAX_POWER_RATIO = 4  # to its median; a louder moment counts for less


class Train(NamedTuple):
    """Impulses of these ``sizes`` at ``onsets``, which are samples with fractions. Its kernel covers ``lags``."""

    onsets: Array
    sizes: Array
    lags: range
    ridge_events: float = RIDGE_EVENTS

    def laid(self, kernels: Array, length: int) -> Array:
        """Return kernels, whose last axis is the lags, at every impulse and times its size."""
        return np.asarray(self.design(length) @ kernels.T).T

    def design(self, length: int) -> "sparse.csr_array":
        """Return samples x lags. An impulse is shared between the two nearest samples."""
        from scipy import sparse

        before = np.floor(self.onsets).astype(int)
        later_share = self.onsets - before
        rows = np.r_[before, before + 1][:, None] + self.lags
        sizes = np.r_[self.sizes * (1 - later_share), self.sizes * later_share]
        events, columns = np.nonzero((rows >= 0) & (rows < length) & (sizes != 0)[:, None])
        return sparse.csr_array((sizes[events], (rows[events, columns], columns)), (length, len(self.lags)))


class Deconvolution:
    """The regression on some trains, for any signals of one length and rate. ``weights`` are each sample's in all."""

    def __init__(self, trains: Sequence[Train], length: int, sfreq: float, weights: Array | None = None) -> None:
        from scipy import linalg, sparse

        counts = [len(train.lags) for train in trains]
        self._design = sparse.hstack([train.design(length) for train in trains], "csr")
        self._ridge = np.repeat([train.ridge_events * (np.mean(train.sizes**2) or 1) for train in trains], counts)
        self._weights = np.ones(length, np.float32) if weights is None else weights
        gram = (self._design.T @ sparse.diags_array(self._weights) @ self._design).toarray()
        self._factor = linalg.cho_factor(gram + np.diag(self._ridge))
        self._starts = np.cumsum(counts)[:-1]
        self._reach = round(POWER_REACH_SECONDS * sfreq)

    def kernels(self, signals: Array, trust: Array | Mask) -> list[Array]:
        """Return channels x lags for each train. ``trust`` is each sample's weight, from 0 to 1, like the signals."""
        return np.split(by_rows(self._joined_kernels, signals, trust), self._starts, axis=1)

    def _joined_kernels(self, signals: Array, trust: Array | Mask) -> Array:
        from scipy import linalg

        # The samples keep their own precision.
        design = self._design.astype(signals.dtype)
        weights = np.multiply(trust, self._weights, dtype=signals.dtype)
        kernels = np.zeros((self._design.shape[1], len(signals)))
        for number in range(ROUNDS):
            residual = signals - (design @ kernels.astype(signals.dtype)).T if number else signals
            weighted = residual * weights * self._calmness(residual, trust)
            gradient = design.T @ weighted.T - self._ridge[:, None] * kernels
            kernels += linalg.cho_solve(self._factor, gradient, check_finite=False)
        return kernels.T

    def _calmness(self, residual: Array, trust: Array | Mask) -> Array:
        power = moving_mean(np.square(residual, dtype=np.float32), self._reach) + 1e-30
        samples = zip(power[:, :: self._reach], trust[:, :: self._reach], strict=True)
        usual = [quantile(row[known > 0]) if known.any() else 0 for row, known in samples]
        return np.asarray(np.minimum(1, MAX_POWER_RATIO * np.array(usual)[:, None] / power), residual.dtype)
