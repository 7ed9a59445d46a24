"""Work on several channels at once, in as many threads as the linear algebra may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from unblink.errors import UsageError

Item = TypeVar("Item")
Value = TypeVar("Value")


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
