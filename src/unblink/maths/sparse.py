"""Sparse representations: morphological component analysis (Singh and Wagatsuma 2017), and a fit of a few atoms.

MCA minimises ‖x − Σₖ Φₖαₖ‖² / 2 + λ Σₖ ‖αₖ‖₁ by block-coordinate relaxation, while λ falls. Each dictionary Φ is a
tight frame: synthesis undoes analysis.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from unblink.maths.arrays import Array
from unblink.maths.wavelets import SHRINKERS, split_scales

LOCAL_WINDOW = 64  # samples in each window of the local cosines


class Dictionary(NamedTuple):
    """``weights`` scale a threshold for each coefficient: the length of its atom, or zero to let it pass."""

    analyse: Callable[[Array], Array]
    synthesise: Callable[[Array], Array]
    weights: float | Array = 1.0


def wavelets(length: int, wavelet: str, levels: int) -> Dictionary:
    """Return the undecimated wavelets of a periodic signal, finest first. The approximation is last, and passes."""
    details = fft.rfft(np.array(list(split_scales(np.eye(1, length)[0], wavelet, levels))))
    responses = np.vstack([details, np.sqrt(np.maximum(1 - np.sum(np.abs(details) ** 2, axis=0), 0))])
    reversed_responses = responses.conj()
    return Dictionary(
        lambda signal: fft.irfft(fft.rfft(signal) * responses, length),
        lambda coefficients: fft.irfft(np.sum(fft.rfft(coefficients) * reversed_responses, axis=0), length),
        np.append(0.5 ** (np.arange(1, levels + 1) / 2), 0)[:, None],
    )


def local_cosines(length: int) -> Dictionary:
    """Return cosines under half-overlapping windows, for a periodic signal of a whole number of windows."""
    half = LOCAL_WINDOW // 2
    window = np.sin(np.pi * (np.arange(LOCAL_WINDOW) + 0.5) / LOCAL_WINDOW)

    def analyse(signal: Array) -> Array:
        return fft.dct(np.stack([signal, np.roll(signal, half)]).reshape(2, -1, LOCAL_WINDOW) * window, norm="ortho")

    def synthesise(coefficients: Array) -> Array:
        aligned, shifted = (fft.idct(coefficients, norm="ortho") * window).reshape(2, length)
        return np.asarray(aligned + np.roll(shifted, -half))

    return Dictionary(analyse, synthesise, 0.5**0.5)


def oscillations(length: int, name: str) -> Dictionary:
    """Return the dictionary ``dst``, ``dct`` or ``local-dct``."""
    if name == "local-dct":
        return local_cosines(length)
    forward, backward = (fft.dst, fft.idst) if name == "dst" else (fft.dct, fft.idct)
    return Dictionary(lambda signal: forward(signal, norm="ortho"), lambda values: backward(values, norm="ortho"))


DIRAC = Dictionary(lambda signal: signal, lambda coefficients: coefficients)


def relax(signal: Array, dictionaries: Sequence[Dictionary], *, floor: float, threshold: str, iterations: int) -> Array:
    """Return one part of the signal for each dictionary. What is smaller than ``floor`` in all of them is left over.

    Each dictionary in turn takes what stands out in the signal less the other parts, under a limit that falls to
    ``floor``.
    """
    shrink = SHRINKERS[threshold]
    parts, left = np.zeros((len(dictionaries), len(signal))), signal.copy()
    top = max(_largest(signal, dictionaries), floor)
    for limit in np.geomspace(max(floor, 1e-9 * top), top, iterations)[::-1] if top else ():
        for part, dictionary in zip(parts, dictionaries, strict=True):
            left += part
            part[:] = dictionary.synthesise(shrink(dictionary.analyse(left), limit * dictionary.weights))
            left -= part
    return parts


def _largest(signal: Array, dictionaries: Sequence[Dictionary]) -> float:
    """Return the limit at which the first coefficient is taken, once those that always pass are gone."""
    for each in dictionaries:
        signal = signal - each.synthesise(each.analyse(signal) * (each.weights == 0))
    return max(
        float(np.max(np.abs(each.analyse(signal)) / np.where(each.weights, each.weights, np.inf)))
        for each in dictionaries
    )


def sparse_fit(atoms: Array, values: Array, *, threshold: float) -> Array:
    """Return weights for the columns of ``atoms``, nearly all zero, that explain what rises above ``threshold``.

    The lasso picks the atoms: one enters when the residual holds more of it than a multiple of peak ``threshold``
    would for the typical atom. Least squares then undoes the lasso's shrinkage.
    """
    from sklearn.linear_model import lars_path

    norms, weights = np.linalg.norm(atoms, axis=0), np.zeros(atoms.shape[1])
    penalty = np.median(norms / np.abs(atoms).max(axis=0)) / len(values)
    # Overlapping atoms are nearly collinear, which the solver handles and warns of.
    with warnings.catch_warnings(action="ignore"):
        path = lars_path(atoms / norms, values / threshold, alpha_min=penalty, method="lasso", return_path=False)
    chosen = np.flatnonzero(path[2])
    # Differences between like atoms are worth fitting only as far as the signal stands above the threshold.
    finest = 1 / max(100, np.abs(values).max() / threshold)
    weights[chosen] = np.linalg.lstsq(atoms[:, chosen], values, rcond=finest)[0]
    return weights
