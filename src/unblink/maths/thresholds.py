"""Shrinking coefficients, and the rules that set the threshold (Singh 2017, 4.2.1)."""

from collections.abc import Callable

import numpy as np

from unblink.maths.arrays import Array
from unblink.maths.smoothing import MAD

EPOCH = 1024  # the published epoch; with the recording's own length, a threshold would grow with it


def hard(coefficients: Array, limit: float | Array) -> Array:
    return np.asarray(coefficients * (np.abs(coefficients) > limit))


def soft(coefficients: Array, limit: float | Array) -> Array:
    return np.asarray(coefficients - np.clip(coefficients, -limit, limit))


def noise_level(coefficients: Array) -> float:
    """Return the standard deviation of the Gaussian bulk, whatever the few large values (eq. 4.5)."""
    return float(np.median(np.abs(coefficients)) / MAD) if coefficients.size else 0.0


def universal(_: Array) -> float:
    return float(np.sqrt(2 * np.log(EPOCH)))


def minimax(_: Array) -> float:
    return float(0.3936 + 0.1829 * np.log2(EPOCH))


def sure(scores: Array) -> float:
    """Return the threshold with the lowest value of Stein's unbiased estimate of the risk."""
    squares = np.sort(scores**2)
    below = np.arange(1, len(squares) + 1)
    risks = np.cumsum(squares) + (len(squares) - below) * squares - 2 * below
    return float(np.sqrt(squares[risks.argmin()]))


def heuristic_sure(scores: Array) -> float:
    """Return the universal threshold where there is too little signal for Stein's estimate to be trusted."""
    sparse = np.mean(scores**2) - 1 < np.log2(EPOCH) ** 1.5 / np.sqrt(EPOCH)
    return universal(scores) if sparse else min(sure(scores), universal(scores))


SHRINKERS: dict[str, Callable[[Array, float | Array], Array]] = {"hard": hard, "soft": soft}
# Each takes coefficients in units of the noise level, and gives a threshold in the same units.
RULES: dict[str, Callable[[Array], float]] = {
    "universal": universal,
    "minimax": minimax,
    "sure": sure,
    "heuristic-sure": heuristic_sure,
}
