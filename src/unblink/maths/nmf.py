"""Non-negative matrix factorization under the Itakura-Saito divergence (Kanoga 2016, 3.2.5).

scikit-learn's can hold all of the bases fixed or none, and the two-step scheme needs some of each.
"""

import numpy as np

from unblink.maths.arrays import Array

TINY = 1e-30  # keeps an unused basis from dividing zero by zero


def divergence(power: Array, model: Array) -> float:
    ratio = power / model
    return float(np.sum(ratio - np.log(ratio) - 1))


def factorize(power: Array, bases: Array, activations: Array, *, fixed: int, iterations: int) -> tuple[Array, Array]:
    """Return bases (bins x K) and activations (K x frames) whose product nears ``power``, from the given start.

    ``power`` is positive. The first ``fixed`` bases do not change. The updates are eqs. 3.53 and 3.54.
    """
    bases, activations = bases.copy(), activations.copy()
    for _ in range(iterations):
        inverse = 1 / (bases @ activations)
        activations *= np.sqrt((bases.T @ (power * inverse**2)) / (bases.T @ inverse + TINY))
        inverse, free = 1 / (bases @ activations), activations[fixed:].T
        bases[:, fixed:] *= np.sqrt(((power * inverse**2) @ free) / (inverse @ free + TINY))
    return bases, activations
