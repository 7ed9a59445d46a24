"""Hand tasks to a cluster, or to as many processes as this machine's cores and memory allow."""

from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from unblink.errors import UsageError
from unblink.workers import machine
from unblink.workers.worker import Outcome, Reply, Task, Worker


def run_tasks(tasks: Iterable[Task], *, jobs: int = 1, scheduler: str | None = None) -> Iterator[Outcome]:
    """Yield each task's outcome as it ends. A task that raises, or whose process is killed, costs only itself.

    The tasks run in ``jobs`` processes that share this machine's cores and memory, or on the workers of the Dask
    ``scheduler`` at that address. They are drawn from ``tasks`` only as workers come free.
    """
    check_jobs(jobs)
    if scheduler is None:
        return _run_here(tasks, jobs)
    if jobs > 1:
        raise UsageError("With --scheduler, the cluster's workers set how much runs at once. Leave --jobs out.")
    if not scheduler.rpartition(":")[2].isdecimal():
        raise UsageError(f"--scheduler is {scheduler!r}. Give the scheduler's address, as in tcp://HOST:8786.")
    from unblink.workers.cluster import run_on_cluster

    return run_on_cluster(tasks, scheduler)


def check_jobs(jobs: int) -> None:
    if jobs < 1:
        raise UsageError(f"--jobs is {jobs}. Give the number of recordings to work on at once, from 1.")


def _run_here(tasks: Iterable[Task], jobs: int) -> Iterator[Outcome]:
    workers = [Worker(machine.threads_for(jobs)) for _ in range(jobs)]
    idle, memory = list(workers), machine.free_memory()
    running: dict[Future[Reply], tuple[Task, Worker]] = {}

    def has_room(task: Task) -> bool:
        return bool(idle) and task.memory + sum(other.memory for other, _ in running.values()) <= memory

    def collect() -> Iterator[Outcome]:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            task, worker = running.pop(future)
            idle.append(worker)
            yield Outcome(task, *future.result())

    # A process pool would fail every task when one process dies, so each process has a thread that waits for it.
    with ThreadPoolExecutor(jobs) as threads:
        try:
            for task in tasks:
                # A task that is larger than the whole memory still gets its try, alone.
                while running and not has_room(task):
                    yield from collect()
                worker = idle.pop()
                running[threads.submit(worker.run, task)] = task, worker
            while running:
                yield from collect()
        finally:
            for worker in workers:
                worker.close()
