"""One call for every ICA solver."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import mne
import numpy as np
from numpy.typing import ArrayLike

from unblink.errors import UnblinkError, UsageError
from unblink.maths.amica import amica_steps, best_log_likelihood
from unblink.maths.arrays import Array
from unblink.maths.rank import whiten

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Decomposition:
    """Independent components: ``sources = unmixing @ (data - mean)``. They have unit variance, the strongest first.

    Attributes
    ----------
    unmixing : array, shape (n_components, n_channels)
    mixing : array, shape (n_channels, n_components)
        The topographies, in the data's unit.
    mean : array, shape (n_channels,)
    log_likelihood : float
        For each sample and component, under AMICA's densities whatever the solver, in the data's unit.
    algorithm : str
    n_samples : int
    notes : tuple of str
    """

    unmixing: Array
    mixing: Array
    mean: Array
    log_likelihood: float
    algorithm: str
    n_samples: int
    notes: tuple[str, ...] = ()
    _failure: str | None = None  # the note on a solver that broke down or did not converge

    def sources(self, data: Array) -> Array:
        """Return the components' time courses.

        Parameters
        ----------
        data : array, shape (n_channels, n_samples)

        Returns
        -------
        array, shape (n_components, n_samples)
        """
        return self.unmixing @ data - (self.unmixing @ self.mean)[:, None]

    def to_mne(self, info: "mne.Info") -> "mne.preprocessing.ICA":
        """Return the same decomposition as MNE's ICA.

        Parameters
        ----------
        info : mne.Info
            The channels of the data, which were in volts.

        Returns
        -------
        mne.preprocessing.ICA
        """
        from mne.preprocessing import ICA

        n_channels, n_components = self.mixing.shape
        if len(info["ch_names"]) != n_channels:
            raise UnblinkError(
                f"The info has {len(info['ch_names'])} channels, and the decomposition {n_channels}. "
                "Pick the decomposed channels first."
            )
        axes, spreads, _ = np.linalg.svd(self.mixing)
        # MNE knows no AMICA; of its names, infomax is the one for a maximum-likelihood fit.
        ica = ICA(method=self.algorithm if self.algorithm in ("fastica", "picard") else "infomax", verbose="error")
        ica.info, ica.ch_names, ica.current_fit = info.copy(), list(info["ch_names"]), "raw"
        ica.n_components_, ica.n_samples_, ica.n_iter_, ica.reject_ = n_components, self.n_samples, 0, None
        ica.pre_whitener_ = np.full((n_channels, 1), spreads[0])
        ica.pca_mean_, ica.pca_components_ = self.mean / spreads[0], axes.T
        ica.pca_explained_variance_ = np.pad(spreads / spreads[0], (0, n_channels - n_components)) ** 2
        ica.unmixing_matrix_ = self.unmixing @ axes[:, :n_components] * spreads[0]
        ica.mixing_matrix_ = np.linalg.inv(ica.unmixing_matrix_)
        ica._update_ica_names()
        return ica


class _Limits(NamedTuple):
    iterations: int
    tolerance: float
    progress: Progress | None


class _Solution(NamedTuple):
    unmixing: Array
    converged: bool
    log_likelihood: float | None = None


def _amica(white: Array, limits: _Limits) -> _Solution:
    for done, step in enumerate(amica_steps(white, max_iterations=limits.iterations, tolerance=limits.tolerance), 1):
        if limits.progress:
            limits.progress(1.0 if step.converged else done / limits.iterations)
    return _Solution(step.unmixing, step.converged, step.log_likelihood)


def _infomax(white: Array, limits: _Limits, *, extended: bool) -> _Solution:
    from mne.preprocessing import infomax

    samples = white.T.astype(float)
    unmixing = infomax(samples, extended=extended, max_iter=limits.iterations, use_bias=False, rng=0, verbose="error")
    # MNE does not tell why it stopped, but at the optimum Infomax's natural gradient vanishes.
    sources = samples @ unmixing.T
    peaked = np.mean(sources**4, axis=0) > 3 * np.mean(sources**2, axis=0) ** 2
    scores = sources + np.where(peaked, 1, -1) * np.tanh(sources) if extended else np.tanh(sources / 2)
    return _Solution(unmixing, np.abs(scores.T @ sources / len(sources) - np.eye(len(white))).max() < 0.05)


def _fastica(white: Array, limits: _Limits) -> _Solution:
    from sklearn.decomposition import FastICA

    solver = FastICA(whiten=False, max_iter=limits.iterations, w_init=np.eye(len(white))).fit(white.T.astype(float))
    return _Solution(solver.components_, solver.n_iter_ < limits.iterations)


def _picard(white: Array, limits: _Limits) -> _Solution:
    from picard import picard

    _, unmixing, _, last = picard(
        white.astype(float, order="C"),
        ortho=False,
        extended=True,
        whiten=False,
        max_iter=limits.iterations,
        tol=1e-5,
        w_init=np.eye(len(white)),
        return_n_iter=True,
    )
    return _Solution(unmixing, last + 1 < limits.iterations)


def _pca(white: Array, _: _Limits) -> _Solution:
    return _Solution(np.eye(len(white)), converged=True)


ALGORITHMS: dict[str, Callable[[Array, _Limits], _Solution]] = {
    "amica": _amica,
    "infomax": partial(_infomax, extended=False),
    "extended-infomax": partial(_infomax, extended=True),
    "fastica": _fastica,
    "picard": _picard,
    "pca": _pca,
}


def check_algorithm(algorithm: str) -> None:
    if algorithm not in ALGORITHMS:
        raise UsageError(f"There is no algorithm {algorithm!r}. Choose from {', '.join(ALGORITHMS)}.")


def decompose(
    data: ArrayLike | mne.io.BaseRaw | mne.BaseEpochs,
    algorithm: str = "amica",
    *,
    n_components: int | None = None,
    max_iterations: int = 1000,
    tolerance: float = 1e-6,
    progress: Progress | None = None,
) -> Decomposition:
    """Separate channels into independent components.

    Parameters
    ----------
    data : array, shape (n_channels, n_samples), mne.io.Raw or mne.Epochs
        In any unit. High-pass EEG at about 1 Hz first. Of a Raw or Epochs, the good EEG channels are taken, outside
        ``BAD_`` annotations.
    algorithm : {'amica', 'picard', 'extended-infomax', 'infomax', 'fastica', 'pca'}
    n_components : int, optional
        Default, and at most: the true rank of the data.
    max_iterations : int
        A solver that does not converge says so in ``notes``.
    tolerance : float
        AMICA stops when an iteration gains less than this in log-likelihood.
    progress : callable, optional
        AMICA calls it with the share of its iterations done.

    Returns
    -------
    Decomposition

    References
    ----------
    Palmer, Kreutz-Delgado and Makeig (2011) for AMICA; Ablin, Cardoso and Gramfort (2018) for Picard.

    Examples
    --------
    >>> sources = np.random.default_rng(0).laplace(size=(2, 2000))
    >>> unblink.decompose([[1, 2], [3, 1], [4, 3]] @ sources, "picard").mixing.shape
    (3, 2)
    """
    check_algorithm(algorithm)
    for name, value in (("n_components", n_components), ("max_iterations", max_iterations)):
        if value is not None and value < 1:
            raise UsageError(f"{name} is {value}. It must be at least 1.")
    signals = _checked(data)
    white = whiten(signals, n_components, principal=algorithm == "pca")
    rank, notes, failure = len(white.data), [], None
    if rank == 0:
        raise UnblinkError("Every channel is constant, so there is nothing to decompose. Check the channels picked.")
    if rank < min(n_components or len(signals), len(signals)):
        notes.append(f"The {len(signals)} channels have rank {rank}, so there are {rank} components.")

    solution = _solve(algorithm if rank > 1 else "pca", white.data, _Limits(max_iterations, tolerance, progress))
    if solution is None:
        solution = _Solution(np.eye(rank), converged=False)
        notes.append(
            failure := f"{algorithm} broke down, so the components are only decorrelated. Try another algorithm."
        )
    elif not solution.converged:
        notes.append(
            failure := f"{algorithm} did not converge in {max_iterations} iterations; its last estimate is used."
        )

    rotation = solution.unmixing / np.linalg.norm(solution.unmixing, axis=1, keepdims=True)
    log_likelihood = solution.log_likelihood
    if log_likelihood is None:
        log_likelihood = best_log_likelihood(rotation @ white.data) + np.linalg.slogdet(rotation)[1] / rank
    unmixing, mixing = _ordered(rotation @ white.sphere)
    log_likelihood = float(log_likelihood + white.log_gain)
    return Decomposition(
        unmixing, mixing, white.mean, log_likelihood, algorithm, signals.shape[1], tuple(notes), failure
    )


def _checked(data: ArrayLike | mne.io.BaseRaw | mne.BaseEpochs) -> Array:
    if isinstance(data, mne.io.BaseRaw | mne.BaseEpochs):
        if not len(eeg := mne.pick_types(data.info, eeg=True)):
            raise UnblinkError("The recording has no good EEG channel. Give an array to decompose others.")
        if isinstance(data, mne.BaseEpochs):
            return _checked(np.hstack(list(data.get_data(eeg, verbose="error"))))
        return _checked(data.get_data(eeg, reject_by_annotation="omit", verbose="error"))
    try:
        signals = np.asarray(data)
    except ValueError as error:
        raise UnblinkError("The channels differ in length. Give one array of channels x samples.") from error
    if signals.dtype.kind not in "fiu" or signals.ndim != 2 or not 0 < len(signals) < signals.shape[1]:
        raise UnblinkError(
            f"The data has shape {signals.shape} and type {signals.dtype}. "
            "Give real numbers as channels x samples, with more samples than channels."
        )
    if not np.isfinite(signals).all():
        raise UnblinkError("The data holds NaN or infinity. Leave those samples out first.")
    return signals


def _solve(algorithm: str, white: Array, limits: _Limits) -> _Solution | None:
    """Return the solver's answer if it is finite and invertible. Its warnings become our notes."""
    try:
        with warnings.catch_warnings(action="ignore"):
            solution = ALGORITHMS[algorithm](white, limits)
    except (ValueError, ArithmeticError):
        return None
    return solution if np.isfinite(solution.unmixing).all() and np.linalg.cond(solution.unmixing) < 1e8 else None


def _ordered(unmixing: Array) -> tuple[Array, Array]:
    """Return the unmixing and mixing matrices with the strongest component first and each peak positive."""
    mixing = np.linalg.pinv(unmixing)
    signs = np.sign(mixing[np.abs(mixing).argmax(axis=0), np.arange(len(unmixing))])
    order = np.argsort(-np.linalg.norm(mixing, axis=0), kind="stable")
    return (unmixing * signs[:, None])[order], (mixing * signs)[:, order]
