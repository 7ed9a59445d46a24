import math
import os
import signal
import time
from multiprocessing.process import BaseProcess
from pathlib import Path

import psutil
import pytest

from unblink.errors import UnblinkError, UsageError
from unblink.files import check_free, fingerprint
from unblink.workers import Task, machine, run_tasks
from unblink.workers.worker import Worker


def test_a_task_that_raises_or_is_killed_costs_only_itself(tmp_path):
    tasks = [
        Task("first", math.sqrt, (4,)),
        Task("killed", signal.raise_signal, (signal.SIGKILL,)),
        Task("bad input", fingerprint, (tmp_path / "absent",)),
        Task("bug", check_free, ()),
        Task("leaves", os._exit, (3,)),
        Task("prints", os.write, (1, b"noise")),
        Task("no memory", bytearray, (2**60,)),
        Task("last", math.sqrt, (9,)),
    ]
    outcomes = {outcome.task.name: outcome for outcome in run_tasks(tasks, jobs=2)}
    assert {name: each.value for name, each in outcomes.items() if not each.error} == {
        "first": 2,
        "prints": 5,
        "last": 3,
    }
    causes = {"killed": "SIGKILL", "bad input": "Cannot read", "bug": "TypeError", "leaves": "3", "no memory": "memory"}
    assert all(cause in outcomes[name].error for name, cause in causes.items())


def test_tasks_are_drawn_as_workers_come_free_and_a_run_that_is_left_ends_its_workers():
    drawn = []

    def tasks():
        yield Task("endless", time.sleep, (600,))
        for number in range(1000):
            drawn.append(number)
            yield Task("quick", os.getpid, ())

    before = set(psutil.Process().children())
    outcomes = run_tasks(tasks(), jobs=2)
    next(outcomes)
    workers = set(psutil.Process().children()) - before
    outcomes.close()
    assert (drawn, len(workers)) == ([0, 1], 2)
    assert not any(worker.is_running() for worker in workers)


@pytest.mark.parametrize(("memory", "workers"), [(50, 2), (51, 1), (500, 1)])
def test_tasks_that_do_not_fit_together_take_turns(monkeypatch, memory, workers):
    monkeypatch.setattr(machine, "free_memory", lambda: 100)
    assert len({each.value for each in run_tasks([Task("", os.getpid, (), memory)] * 3, jobs=2)}) == workers


@pytest.fixture
def eight_cores(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUP", tmp_path / "own")
    for name in machine.THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(("jobs", "asked", "threads"), [(3, "", "2"), (9, "", "1"), (2, "1", "1"), (2, "16", "4")])
def test_workers_share_the_cores(eight_cores, monkeypatch, jobs, asked, threads):
    monkeypatch.setenv("OMP_NUM_THREADS", asked)
    (outcome,) = run_tasks([Task("", os.getenv, ("OPENBLAS_NUM_THREADS",))], jobs=jobs)
    assert outcome.value == threads


def test_the_limits_of_a_container_count(eight_cores, tmp_path):
    (tmp_path / "own").write_text("0::/job/step\n")
    (tmp_path / "job/step").mkdir(parents=True)
    for name, text in {"memory.max": "1000", "step/memory.max": "max", "cpu.max": "400000 100000"}.items():
        (tmp_path / "job" / name).write_text(text)
    assert (machine.free_memory(), machine.threads_for(2)) == (1000, 2)


@pytest.mark.parametrize("call", [{"jobs": 0}, {"jobs": 2, "scheduler": "127.0.0.1:1"}, {"scheduler": "no port"}])
def test_a_wrong_call_is_refused_before_anything_starts(call):
    with pytest.raises(UsageError):
        run_tasks([], **call)


def test_a_fingerprint_follows_content_and_settings_but_not_names(tmp_path):
    one, same, other = (tmp_path / name for name in "abc")
    for path, text in ((one, "x"), (same, "x"), (other, "y")):
        path.write_text(text)
    assert fingerprint(one, {"a": 1, "b": 2}) == fingerprint([same], {"b": 2, "a": 1})
    assert len({fingerprint(one), fingerprint(other), fingerprint(one, {"a": 1}), fingerprint([one, other])}) == 4
    with pytest.raises(UnblinkError, match="absent"):
        fingerprint(Path(tmp_path, "absent"))


def test_a_worker_closes_although_the_pool_has_just_collected_its_process(monkeypatch):
    worker = Worker(threads=1)
    pid, _ = worker.run(Task("pid", os.getpid, ()))
    monkeypatch.setattr(BaseProcess, "is_alive", lambda _: True)
    worker.close()
    assert not psutil.pid_exists(pid)
