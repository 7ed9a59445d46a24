"""Empirical mode decomposition and its two noise-assisted ensembles (Kanoga 2016, 3.2.3).

Each returns ``n_modes + 1`` rows: the modes, fastest first, and the residue. Modes that the signal lacks are zero.
The ensembles use as many threads as BLAS may, and their result does not depend on that number.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from unblink.maths.arrays import Array
from unblink.maths.sifting import sift

SHARES = 16  # the trials are summed in this many groups, so the order of the sums is fixed

Trial = Callable[[int], Array]


class Stop(NamedTuple):
    """A mode is done after ``siftings`` rounds, or when a round takes less than ``tolerance`` of its energy."""

    siftings: int = 100
    tolerance: float = 0.2


HUANG = Stop()


def emd(signal: Array, n_modes: int, *, stop: Stop = HUANG) -> Array:
    """Return rows that add up to the signal (Huang and others 1998)."""
    rows = np.empty((n_modes + 1, len(signal)))
    rows[-1] = signal
    for index in range(n_modes):
        rows[index] = sift(rows[-1], *stop)
        rows[-1] -= rows[index]
    return rows


def eemd(signal: Array, n_modes: int, *, trials: int, noise: float, stop: Stop = HUANG, seed: int = 0) -> Array:
    """Return the mean rows of the signal plus white noise of ``noise`` standard deviations (Wu and Huang 2009).

    They add up to the signal plus the mean of that noise.
    """
    spread = noise * signal.std()
    with _averager(trials) as mean_of:
        return mean_of(lambda trial: emd(signal + spread * _white(seed, trial, len(signal)), n_modes, stop=stop))


def ceemdan(signal: Array, n_modes: int, *, trials: int, noise: float, stop: Stop = HUANG, seed: int = 0) -> Array:
    """Return rows that add up to the signal, each the mean first mode of the noisy residue (Torres and others 2011).

    The first stage adds white noise, and each later one that noise's next mode, at ``noise`` times the residue's size.
    """
    rows = np.zeros((n_modes + 1, len(signal)))
    rows[-1] = signal
    noises = [_white(seed, trial, len(signal)) for trial in range(trials)]

    def first_mode(trial: int) -> Array:
        added = noises[trial]
        if stage:
            added = sift(noises[trial], *stop)
            noises[trial] -= added
        size = np.sqrt(np.einsum("t,t", added, added) / len(added))
        return sift(rows[-1] + (spread / size if size else 0.0) * added, *stop)

    with _averager(trials) as mean_of:
        for stage in range(n_modes):
            if not sift(rows[-1], 1, 0.0).any():
                break
            spread = noise * rows[-1].std()
            rows[stage] = mean_of(first_mode)
            rows[-1] -= rows[stage]
    return rows


def _white(seed: int, trial: int, length: int) -> Array:
    return np.random.default_rng([seed, trial]).standard_normal(length)


@contextmanager
def _averager(trials: int) -> Iterator[Callable[[Trial], Array]]:
    """Yield a function that averages a function of the trial's number over all trials."""

    def mean_of(run: Trial) -> Array:
        def share(first: int) -> Array:
            total = run(first)
            for trial in range(first + SHARES, trials, SHARES):
                total += run(trial)
            return total

        return np.asarray(sum(spread(share, range(min(SHARES, trials)))) / trials)

    n_threads = min((library["num_threads"] for library in _blas().info()), default=1)
    with ThreadPoolExecutor(n_threads) as pool:
        spread: Callable[..., Iterator[Array]] = pool.map if n_threads > 1 else map
        yield mean_of


@cache
def _blas() -> Any:
    """Looking for the libraries takes milliseconds; their thread counts are read afresh."""
    return ThreadpoolController().select(user_api="blas")
