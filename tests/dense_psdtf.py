"""Kanoga's equations 5.4 to 5.8 and 5.14 on full matrices: the reference for the fast solver."""

import numpy as np


def dense_psdtf(epochs, factors, weights, *, fixed, iterations, floor):
    bases = factors @ factors.mT
    weights = weights.copy()

    def inverses():
        return np.linalg.inv(np.tensordot(weights.T, bases, 1) + floor * np.eye(epochs.shape[1]))

    for _ in range(iterations):
        for n, (inverse, epoch) in enumerate(zip(inverses(), epochs, strict=True)):
            pull = inverse @ epoch
            weights[:, n] *= np.sqrt([pull @ basis @ pull / np.vdot(inverse, basis) for basis in bases])
        inverse = inverses()
        information = (inverse @ epochs[..., None])[..., 0]
        for k in range(fixed, len(bases)):
            p = np.tensordot(weights[k], inverse, 1)
            reach = bases[k] @ (information.T * np.sqrt(weights[k]))
            values, vectors = np.linalg.eigh(reach.T @ p @ reach)
            alive = values > 1e-14 * values[-1]
            bases[k] = reach @ (vectors[:, alive] / np.sqrt(values[alive])) @ vectors[:, alive].T @ reach.T
    information = (inverses() @ epochs[..., None])[..., 0]
    return bases, weights, weights[..., None] * (information @ bases)
