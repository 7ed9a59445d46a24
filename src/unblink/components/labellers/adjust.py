"""ADJUST (Mognon, Jovicich, Bruzzone and Buiatti 2011): a spatial and a temporal feature must both stand out."""

import numpy as np
from scipy import stats
from sklearn.mixture import GaussianMixture

from unblink.components.cap import directions, placed
from unblink.components.labellers.labels import Labels, strongest
from unblink.components.preparation import Fit
from unblink.maths.arrays import Array, Mask

EPOCH_SECONDS = 5
N_NEIGHBOURS = 10


def by_adjust(fit: Fit) -> Labels:
    """Find blinks, eye movements and single electrodes; ADJUST knows no heart or muscle. Scores are 0 or 1."""
    known = placed(fit.positions)
    electrodes = directions(fit.positions[known])
    maps = (fit.mixing[known] / np.linalg.norm(fit.mixing[known], axis=0)).T
    polar, azimuth = np.degrees([np.arccos(electrodes[:, 2]), np.arctan2(electrodes[:, 0], electrodes[:, 1])])
    front, back = _area(maps, (np.abs(azimuth) < 60) & (polar > 72)), _area(maps, np.abs(azimuth) > 110)
    left, right = (_area(maps, (np.abs(azimuth - side) < 14) & (polar > 54)).mean(axis=1) for side in (-48, 48))

    frontal = _stands_out(np.abs(front.mean(axis=1)) - np.abs(back.mean(axis=1)))
    frontal &= (left * right >= 0) & (front.var(axis=1) > back.var(axis=1))
    lateral = _stands_out(np.abs(left - right)) & (left * right < 0)
    isolated = _stands_out(_discontinuity(maps, electrodes))
    peaked, uneven = map(_stands_out, np.transpose([_epoch_features(source, fit.sfreq) for source in fit.sources]))

    never = np.zeros(len(maps), bool)
    passed = np.c_[frontal & peaked, (frontal | lateral) & uneven, never, never, isolated & uneven]
    return strongest(passed.astype(float), passed)


def _area(maps: Array, inside: Mask) -> Array:
    return maps[:, inside] if inside.any() else np.zeros((len(maps), 1))


def _discontinuity(maps: Array, electrodes: Array) -> Array:
    """Return each map's largest difference between an electrode and its neighbours."""
    distances = np.linalg.norm(electrodes[:, None] - electrodes, axis=-1)
    nearest = np.argsort(distances, axis=1)[:, 1 : N_NEIGHBOURS + 1]
    around = np.mean(maps[:, nearest] * np.exp(-np.take_along_axis(distances, nearest, axis=1)), axis=-1)
    return np.asarray(np.abs(maps - around).max(axis=1))


def _epoch_features(source: Array, sfreq: float) -> tuple[float, float]:
    """Return the mean kurtosis of the epochs and their largest variance over the mean, without the top 1% of each."""
    length = min(len(source), round(EPOCH_SECONDS * sfreq))
    epochs = source[: len(source) // length * length].reshape(-1, length)
    n_kept = max(1, int(0.99 * len(epochs)))
    kurtoses, variances = (np.sort(values)[:n_kept] for values in (stats.kurtosis(epochs, axis=1), epochs.var(axis=1)))
    return float(kurtoses.mean()), float(variances.max() / variances.mean())


def _stands_out(values: Array) -> Mask:
    """Return the members of the upper of two Gaussian classes, which EM finds from a split at the mid-range."""
    upper = values > (values.min() + values.max()) / 2
    if not upper.any():
        return np.zeros(len(values), bool)
    column = ((values - values.mean()) / values.std()).astype(float)[:, None]
    sides = column[~upper], column[upper]
    mixture = GaussianMixture(
        2,
        init_params="random",
        weights_init=[len(side) / len(column) for side in sides],
        means_init=[side.mean(axis=0) for side in sides],
        precisions_init=[[[1 / (side.var() + 1e-3)]] for side in sides],
        reg_covar=1e-3,
        max_iter=1000,
        random_state=0,
    ).fit(column)
    claimed = (mixture.predict(column) == mixture.means_.argmax()) & (column[:, 0] > mixture.means_.min())
    return np.asarray(values >= values[claimed].min(initial=np.inf))
