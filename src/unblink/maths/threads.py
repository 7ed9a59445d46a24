"""Work on several channels at once, in as many threads as the linear algebra may use.

NumPy's large operations release the interpreter's lock. Meanwhile BLAS keeps to one thread: its idle ones would spin on
the cores that these need.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from unblink.errors import UsageError
from unblink.maths.arrays import Array

Item = TypeVar("Item")
Value = TypeVar("Value")

MOST_THREADS = 8  # more would wait for the lock, and each takes memory
# Handing the lock over costs some 30 µs, so an operation must be large to gain from a thread.
BLOCK, MOST_SAMPLES = 2**18, 2**21  # values in a block of rows: as a rule, and at most
ROWS = 4  # SciPy transforms so many at once

# Unset in the pool's own threads, where work that is nested stays in its thread.
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Set the number of threads, by joblib's convention: -1 is one for each core, and -2 one fewer."""
    if n_jobs is None:
        yield
        return
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise UsageError(f"n_jobs is {n_jobs!r}. Give a number of threads, or -1 for all cores.")
    cores = os.cpu_count() or 1
    with ThreadpoolController().limit(limits=max(1, min(cores, n_jobs if n_jobs > 0 else cores + 1 + n_jobs))):
        yield


@contextmanager
def pooled() -> Iterator[None]:
    """Hand BLAS's threads over to ``each``, for the length of the block."""
    count = 1 if _pool.get() else min((library["num_threads"] for library in _blas().info()), default=1)
    if count == 1:
        yield
        return
    with _blas().limit(limits=1), ThreadPoolExecutor(min(count, MOST_THREADS)) as pool:
        token = _pool.set(pool)
        try:
            yield
        finally:
            _pool.reset(token)


def each(function: Callable[[Item], Value], items: Iterable[Item], size: int = BLOCK) -> list[Value]:
    """Return the function of each item, in order. Inside ``pooled``, those of a large ``size`` share the threads."""
    items, pool = list(items), _pool.get()
    return list(pool.map(function, items) if pool and len(items) > 1 and size >= BLOCK // 4 else map(function, items))


def row_blocks(shape: tuple[int, ...]) -> list[slice]:
    """Return the blocks of rows in which to work through channels x samples."""
    size = max(1, min(ROWS * (BLOCK // ROWS // shape[-1] or 1), MOST_SAMPLES // shape[-1]))
    return [slice(first, min(first + size, shape[0])) for first in range(0, shape[0], size)]


def by_rows(function: Callable[..., Array], *arrays: Any) -> Array:
    """Return a function of some rows of the arrays, applied to all of their rows."""
    return np.concatenate(each(lambda rows: function(*(array[rows] for array in arrays)), row_blocks(arrays[0].shape)))


@cache
def _blas() -> Any:
    """Looking for the libraries takes milliseconds; their thread counts are read afresh."""
    return ThreadpoolController().select(user_api="blas")
