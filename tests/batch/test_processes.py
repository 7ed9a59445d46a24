"""Real workers and a real Dask cluster, killed at the worst moments."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import psutil
import pytest
from threadpoolctl import threadpool_limits

from unblink.errors import UnblinkError
from unblink.workers import run_tasks

# Python runs this as it starts. The first process to reach the chosen step on c's record says so, and stands still.
TRAP = """
import os, sys, time

def hold(event, arguments):
    if event == {event!r} and str(arguments[0]).endswith("new/c_clean.json") and not os.path.lexists({sign!r}):
        os.symlink(str(os.getpid()), {sign!r})
        time.sleep(600)

sys.addaudithook(hold)
"""
WRITING, PUBLISHING = "open", "os.rename"
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1"}


def call(out, *flags):
    return [sys.executable, "-m", "unblink", "clean", "in", "-o", out, "--no-report", *flags]


def until(condition):
    for _ in range(3000):
        if found := condition():
            return found
        time.sleep(0.05)
    pytest.fail("It never happened.")


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture(scope="module")
def lab(tmp_path_factory, record):
    """A study, and in ``calm`` what one job makes of it undisturbed."""
    folder = tmp_path_factory.mktemp("lab")
    record(*(folder / "in" / name for name in ("a.edf", "b.edf", "c.edf", "d/e.vhdr", "f.edf")), shares=[1, 0.7])
    subprocess.run(call("calm"), cwd=folder, env=ONE_THREAD, check=True, capture_output=True)
    return folder


@pytest.fixture
def start(lab, tmp_path):
    """Start processes that fall into the trap, and end them after the test."""
    with ExitStack() as stack:

        def run(arguments, cwd=lab):
            env = ONE_THREAD | {"PYTHONPATH": str(tmp_path)}
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
            process = stack.enter_context(subprocess.Popen(arguments, cwd=cwd, env=env, **pipes))
            stack.callback(process.kill)
            return process

        yield run


@pytest.fixture
def rerun(lab, clean, monkeypatch):
    """Clean the study again in this process, which spares the start of two."""
    monkeypatch.chdir(lab)

    def run(out):
        with threadpool_limits(1):
            ended = clean(f"in -o {out}")
        assert ended.code == 0
        return ended.out + ended.err

    return run


def set_trap(folder, event):
    sign = folder / "caught"
    (folder / "sitecustomize.py").write_text(TRAP.format(event=event, sign=str(sign)))
    return lambda: psutil.Process(int(until(lambda: sign.is_symlink() and sign.readlink().name)))


def test_a_killed_worker_is_named_and_a_rerun_mends_it(lab, start, rerun, tmp_path, tree):
    caught = set_trap(tmp_path, WRITING)
    main = start(call("one", "--jobs", "2"))
    caught().kill()
    said = main.communicate()[0]
    assert main.returncode == 1
    assert "in/c.edf: Its worker was killed by SIGKILL" in said
    assert tree(lab / "calm").keys() ^ tree(lab / "one").keys() == {"c_clean.edf", "c_clean.json"}
    assert "1 cleaned, 4 done before" in rerun("one")
    assert tree(lab / "one") == tree(lab / "calm")


def test_workers_end_with_the_main_process_and_take_back_what_they_were_writing(lab, start, rerun, tmp_path, tree):
    caught = set_trap(tmp_path, PUBLISHING)
    main = start(call("main", "--jobs", "2"))
    caught()
    workers = psutil.Process(main.pid).children()
    started = [each for each in workers if "--process-name" in each.cmdline()]  # the others tidy up after loky
    main.kill()
    assert len(started) == 2
    until(lambda: all(map(has_ended, workers)))
    assert "Traceback" not in main.communicate()[0]
    assert "c_clean.edf" not in tree(lab / "main")
    assert tree(lab / "main").items() < tree(lab / "calm").items()
    rerun("main")
    assert tree(lab / "main") == tree(lab / "calm")


def test_a_rerun_mends_outputs_that_were_half_in_place_when_everything_was_killed(lab, start, rerun, tmp_path, tree):
    caught = set_trap(tmp_path, PUBLISHING)
    main = start(call("all"))
    worker = caught()
    main.send_signal(signal.SIGSTOP)
    worker.kill()
    main.kill()
    assert [name for name in tree(lab / "all") if name.startswith("c_")] == ["c_clean.edf"]
    rerun("all")
    assert tree(lab / "all") == tree(lab / "calm")


def test_dask_gives_the_same_outputs_even_when_it_loses_a_worker(lab, start, tmp_path, tree):
    pytest.importorskip("distributed")
    caught, card = set_trap(tmp_path, WRITING), tmp_path / "scheduler.json"
    dask = [sys.executable, "-m", "dask"]
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", card]
    start([*dask, "scheduler", "--port", "0", *private], tmp_path)
    for _ in range(2):
        start([*dask, "worker", "--no-nanny", "--nthreads", "1", "--local-directory", ".", *private], tmp_path)
    until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
    main = start(call("dask", "--scheduler", json.loads(card.read_text())["address"]))
    held = caught()
    held.parent().kill()
    said = main.communicate()[0]
    assert main.returncode == 0, said
    until(lambda: has_ended(held))
    assert tree(lab / "dask") == tree(lab / "calm")


def test_a_scheduler_that_is_not_there_is_named():
    dask = pytest.importorskip("dask")
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(UnblinkError, match="No Dask scheduler answers"):
            list(run_tasks([], scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}"))


def test_without_dask_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(UnblinkError, match=r"unblink\[cluster\]"):
        list(run_tasks([], scheduler="tcp://127.0.0.1:1"))
