"""Non-negative matrix and positive semi-definite tensor factorization (Kanoga 2016, 3.2.5 and chapter 5).

NMF fits a spectrogram as V ≈ WH under the Itakura-Saito divergence, Σ V/WH − log(V/WH) − 1. PSDTF fits each epoch's
xxᵀ as Y = Σₖ hₖVₖ under the LogDet divergence, tr(xxᵀY⁻¹) + log det Y. Source k is then hₖVₖY⁻¹x.
"""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class Factorization:
    factors: Array  # bases x samples x rank
    weights: Array  # bases x epochs
    parts: Array  # bases x epochs x samples: what each basis explains of each epoch (eq. 5.14)


def psdtf(epochs: Array, factors: Array, weights: Array, *, fixed: int, iterations: int, floor: float) -> Factorization:
    """Fit epochs x samples from the given start. The first ``fixed`` bases stay as they are."""
    span = orthonormal_span(np.concatenate([epochs, *factors.mT]))
    x = epochs @ span
    # An update gives a basis up to one column for each epoch.
    f = np.pad(span.T @ factors, ((0, 0), (0, 0), (0, max(0, len(x) - factors.shape[2]))))
    floors = floor * np.eye(span.shape[1])

    def inverses(bases: Array) -> tuple[Array, Array]:
        inverse = _inverted(_weighted_sums(weights.T, bases) + floors)
        return inverse, (inverse @ x[..., None])[..., 0]

    for _ in range(iterations):
        bases = f @ f.mT
        inverse, information = inverses(bases)
        # Eq. 5.4, where tr(Y^-1 V Y^-1 X) is the squared length of F' Y^-1 x.
        traces = bases.reshape(len(f), -1) @ inverse.reshape(len(x), -1).T
        weights = weights * np.sqrt(((information @ f) ** 2).sum(-1) / traces)
        if fixed < len(f):
            inverse, information = inverses(bases)
            f[fixed:, :, : len(x)] = _updated_factors(bases[fixed:], weights[fixed:], inverse, information)
            f[fixed:, :, len(x) :] = 0
    bases = f @ f.mT
    return Factorization(span @ f, weights, weights[..., None] * (inverses(bases)[1] @ bases) @ span.T)


def _weighted_sums(weights: Array, matrices: Array) -> Array:
    return np.asarray((weights @ matrices.reshape(len(matrices), -1)).reshape(-1, *matrices.shape[1:]))


def _inverted(covariances: Array) -> Array:
    """Invert through Cholesky factors, which takes half the time of NumPy's general routine."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    roots = np.array([dtrtri(dpotrf(covariance.T)[0], overwrite_c=True)[0] for covariance in covariances])
    return np.asarray(roots @ roots.mT)


def _updated_factors(bases: Array, weights: Array, inverse: Array, information: Array) -> Array:
    """Eq. 5.8. Q is singular and has no Cholesky factor, but the weighted vectors Y^-1 x are a factor of it."""
    reach = bases @ (np.sqrt(weights)[:, None] * information.T)
    values, vectors = np.linalg.eigh(reach.mT @ _weighted_sums(weights, inverse) @ reach)
    alive = values > 1e-14 * values[:, -1:]
    return np.asarray(reach @ vectors * (alive * np.where(alive, values, 1) ** -0.25)[:, None])


def orthonormal_span(rows: Array) -> Array:
    """Return samples x dimensions."""
    rows = rows[rows.any(1)]
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    if len(rows) > rows.shape[1]:
        values, vectors = np.linalg.eigh(rows.T @ rows)
    else:
        values, mixes = np.linalg.eigh(rows @ rows.T)
        vectors = rows.T @ mixes
    return np.linalg.qr(vectors[:, values > 1e-13 * values[-1]])[0]
