"""A signal as the sum of a few atoms."""

import warnings

import numpy as np

from unblink.maths.arrays import Array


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
