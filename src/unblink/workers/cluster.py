"""The same tasks on the workers of a Dask scheduler."""

import logging
import multiprocessing
import os
import platform
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from unblink.errors import UnblinkError
from unblink.workers.machine import threads_for
from unblink.workers.worker import Outcome, Reply, Task, Worker

# Enough for an adaptive cluster to see the demand, and few enough that a long study takes no memory.
_QUEUED = 1000
_own = threading.local()


def run_on_cluster(tasks: Iterable[Task], address: str) -> Iterator[Outcome]:
    with _without_tracebacks(), _connect(address) as client:
        from distributed import as_completed

        if not client.nthreads():
            logging.getLogger("unblink").warning("The scheduler at %s has no workers yet; waiting for one.", address)
        waiting, ending = iter(tasks), as_completed(loop=client.loop)
        sent: dict[str, Task] = {}
        while True:
            for task in islice(waiting, _QUEUED - len(sent)):
                future = client.submit(_Call(task), pure=False)
                sent[future.key] = task
                ending.add(future)
            if not sent:
                return
            future = next(ending)
            yield Outcome(sent.pop(future.key), *_reply(future, address))


class _Call:
    """A task as one opaque callable: Dask would search plain arguments for its own keys and tuples."""

    def __init__(self, task: Task) -> None:
        self._task = task._replace(function=_call_in, arguments=(Path.cwd(), task.function, task.arguments))

    def __call__(self) -> Reply:
        from distributed import get_worker

        # In a process of its own, a crash spares the Dask worker, and its threads share no warning filters.
        if not hasattr(_own, "worker"):
            multiprocessing.current_process().daemon = False  # as which Dask's worker could start none
            _own.worker = Worker(threads_for(get_worker().state.nthreads))
        worker: Worker = _own.worker
        return worker.run(self._task)


def _call_in(folder: Path, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Make the call where the command was given, so that relative paths mean the same on every machine."""
    try:
        os.chdir(folder)
    except OSError as error:
        raise UnblinkError(
            f"The worker on {platform.node()} cannot enter {folder}: {error.strerror}. Run from a shared folder."
        ) from error
    return function(*arguments)


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask logs one when it loses the scheduler, which has an error of its own here."""

    def keep(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logging.getLogger("distributed.client").addFilter(keep)
    try:
        yield
    finally:
        logging.getLogger("distributed.client").removeFilter(keep)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UnblinkError("--scheduler needs Dask. Install it with: pip install 'unblink[cluster]'") from None
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UnblinkError(f"No Dask scheduler answers at {address}. Check the address, and that it runs.") from error


def _reply(future: Any, address: str) -> Reply:
    from distributed import KilledWorker

    if future.status == "cancelled":
        raise UnblinkError(f"The scheduler at {address} went away. Start it, and run the same command again.")
    try:
        reply: Reply = future.result()
    except KilledWorker:
        return None, "Each Dask worker that took it died. Run again, with more memory for a worker."
    except Exception as error:
        return None, f"Dask could not run it ({error!r}). Check that the workers have the same unblink as this machine."
    return reply
