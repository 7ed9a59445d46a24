"""Run ICA solvers on one preparation, and judge the components (Zakeri 2016, 3.3.1 and 3.3.2).

Independence is mutual information, in bits a sample. Dipolarity is the share of the topographies that one dipole in a
four-shell sphere explains.
"""

import time
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import product
from typing import Any, TypedDict

import mne
import numpy as np
from scipy import linalg, stats

from unblink.errors import UnblinkError
from unblink.ica.decomposition import decompose
from unblink.maths.arrays import Array, Indices
from unblink.maths.cap import directions

BINS = 32
SHIFT = 0.382  # share of the length; no small multiple of it is a whole one

DIPOLAR = 0.05  # residual variance
FEWEST_PLACED = 12  # a dipole has six free numbers, and with few electrodes fits anything
RADIUS = 0.09  # m
DEEPER = 0.88 * RADIUS  # just inside the innermost shell
SPACING = 0.01  # m
HALVINGS = 4

MEASURES = ["mir", "pmi", "dipolarity", "seconds"]


def information_reduction(data: Array, sources: Array, mixing: Array) -> float:
    """Return the mutual information of the channels less that of the sources (eq. 3.7).

    With fewer sources than channels, as many channels as sources hold all the data, and the least alike are taken.
    """
    rows = linalg.qr(mixing.T, mode="r", pivoting=True)[1][: len(sources)]
    nats = sum(map(_entropy, (data[row] for row in rows))) - sum(map(_entropy, sources))
    return float((nats - np.linalg.slogdet(mixing[rows])[1]) / np.log(2))


def pairwise_information(sources: Array) -> float:
    """Return the mean mutual information of two sources (eq. 3.8), from equally full bins.

    A histogram finds some in any two signals, and more in smooth ones. So what it finds with one shifted is taken off.
    """
    length = sources.shape[1]
    codes = [np.argsort(np.argsort(source, kind="stable")).astype(np.int32) * BINS // length for source in sources]
    gains = []
    for index, first in enumerate(codes):
        rows, shifted = first * BINS, np.roll(first, round(SHIFT * length)) * BINS
        gains += [_joint_entropy(shifted + second) - _joint_entropy(rows + second) for second in codes[:index]]
    return float(np.mean(gains))


def _entropy(values: Array) -> float:
    """Vasicek's estimate, from the spacing of the sorted values."""
    return float(stats.differential_entropy(values.astype(float), method="vasicek"))


def _joint_entropy(cells: Indices) -> float:
    shares = np.bincount(cells) / len(cells)
    shares = shares[shares > 0]
    return float(-shares @ np.log2(shares))


def residual_variances(topographies: Array, positions: Array) -> Array:
    """Return the share of each column's variance, in the average reference, that its best dipole leaves.

    One grid serves all, and each fit descends from its best point. ``mne.fit_dipole`` gives the same, slowly.
    """
    electrodes = tuple(map(tuple, (RADIUS * directions(positions)).tolist()))
    topographies = topographies - topographies.mean(0)
    topographies = topographies / np.linalg.norm(topographies, axis=0).clip(np.finfo(float).tiny)
    grid, spans = _grid(electrodes)
    best = grid[np.sum((spans @ topographies) ** 2, axis=1).argmax(0)]
    for halving in range(1, HALVINGS + 1):
        near = _inside(best[:, None] + _lattice(1) * SPACING / 2**halving)
        spans = _spans(electrodes, near.reshape(-1, 3)).reshape(*near.shape, -1)
        explained = np.sum(np.einsum("mpkc,cm->mpk", spans, topographies) ** 2, axis=-1)
        best = near[np.arange(len(near)), explained.argmax(1)]
    return np.asarray(1 - explained.max(1))


@cache
def sphere() -> Any:
    return mne.make_sphere_model((0, 0, 0), RADIUS, verbose="error")


def _lattice(reach: int) -> Array:
    return np.array(list(product(range(-reach, reach + 1), repeat=3)), float)


def _inside(points: Array) -> Array:
    return np.asarray(points / np.maximum(np.linalg.norm(points, axis=-1, keepdims=True) / DEEPER, 1))


@lru_cache(maxsize=4)
def _grid(electrodes: tuple[tuple[float, ...], ...]) -> tuple[Array, Array]:
    # MNE's field is undefined at the very centre, which no halving of this offset reaches.
    points = (_lattice(round(RADIUS / SPACING)) + 1 / 3) * SPACING
    points = _inside(points[np.linalg.norm(points, axis=1) < DEEPER + SPACING / 2])
    return points, _spans(electrodes, points)


def _spans(electrodes: tuple[tuple[float, ...], ...], points: Array) -> Array:
    """Return points x 3 x electrodes: an orthonormal basis of the topographies that a dipole at each point can make."""
    places = {str(index): place for index, place in enumerate(electrodes)}
    info = mne.create_info(list(places), 100, "eeg")
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error")
    space = mne.setup_volume_source_space(pos={"rr": points, "nn": np.ones_like(points)}, verbose="error")
    forward = mne.make_forward_solution(info, None, space, sphere(), meg=False, verbose="error")
    gain = forward["sol"]["data"].astype(float).reshape(len(places), len(points), 3)
    return np.asarray(np.linalg.qr((gain - gain.mean(0)).swapaxes(0, 1))[0].swapaxes(1, 2))


class Score(TypedDict):
    mir: float
    pmi: float
    dipolarity: float | None
    seconds: float
    n_components: int
    notes: list[str]


def score(data: Array, positions: Array, algorithms: Sequence[str]) -> list[Score]:
    scores = []
    placed = np.isfinite(positions[:, 0])
    for algorithm in algorithms:
        _rehearse(algorithm)
        started = time.process_time()
        fit = decompose(data, algorithm)
        seconds = time.process_time() - started
        if len(sources := fit.sources(data)) < 2:
            raise UnblinkError("Its channels are all copies of one signal. Give a recording from a cap.")
        dipolarity, notes = None, list(fit.notes)
        if placed.sum() >= FEWEST_PLACED:
            dipolarity = float(np.mean(residual_variances(fit.mixing[placed], positions[placed]) < DIPOLAR))
        else:
            notes.append(
                f"Dipolarity needs {FEWEST_PLACED} channels with known positions, and there are {placed.sum()}."
            )
        mir, pmi = information_reduction(data, sources, fit.mixing), pairwise_information(sources)
        scores.append(
            Score(mir=mir, pmi=pmi, dipolarity=dipolarity, seconds=seconds, n_components=len(sources), notes=notes)
        )
    return scores


@cache
def _rehearse(algorithm: str) -> None:
    """Load and compile a solver, which is not part of its time."""
    decompose(np.random.default_rng(0).laplace(size=(2, 500)), algorithm, max_iterations=2)
