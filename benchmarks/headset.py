"""Accuracy, speed and memory of one-channel cleaning, beside the peers: ``make benchmark``.

Every speed is a ratio of two timings taken in this run. Accuracy needs the scorecard in ../shared.
"""

import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import mne
import neurokit2
import numpy as np
import spkit
from timing import fastest, report

import unblink
from unblink.artifacts.blinks import classic
from unblink.artifacts.blinks.store import load_model
from unblink.evaluation.simulate import simulate
from unblink.maths.factorization import psdtf

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
sys.path += [str(ROOT / "tests"), str(SHARED)]
COMMAND = str(Path(sys.executable).with_name("unblink"))
TRACKS = ("fp1-kept", "fp1-clean", "fp1-known", "fp1-labelled", "fp1-real")


def recording(seconds):
    return mne.io.RawArray(simulate(seconds).observed[None], mne.create_info(["Fp1"], 256, "eeg"))


def atar(raw):
    cleaned = spkit.eeg.ATAR(raw.get_data()[0] * 1e6, OptMode="elim", beta=0.5, verbose=0)
    return cleaned[None, : raw.n_times] * 1e-6, []


def neurokit(raw):
    signal, sfreq = raw.get_data()[0] * 1e6, int(raw.info["sfreq"])
    peaks = neurokit2.eog_findpeaks(neurokit2.eog_clean(signal, sfreq), sfreq)
    return raw.get_data(), np.asarray(peaks) / sfreq


def accuracy():
    if not (SHARED / "score.py").exists():
        print("Accuracy is skipped: there is no scorecard in ../shared.")
        return
    import score

    removal = [track for track in TRACKS if track != "fp1-labelled"]
    for name, cleaner, tracks in (
        ("psdtf", score.product("psdtf"), TRACKS),
        ("psdtf-classic", score.product("psdtf-classic"), TRACKS),
        ("spkit ATAR (elim, beta 0.5)", atar, removal),
        ("NeuroKit2", neurokit, ["fp1-labelled"]),
    ):
        print(f"\n{name}")
        for track in tracks:
            score.score(track, cleaner, SHARED / "cases")


def against_dense_equations():
    """The published problem: ten epochs of 1,024 samples, 5 + 5 bases, 30 iterations."""
    from dense_psdtf import dense_psdtf

    simulation = simulate(60)
    starts = ((simulation.peaks[:10] - 0.25) * 256).astype(int)
    epochs = simulation.observed[starts[:, None] + np.arange(1024)]
    epochs /= epochs.std()
    fixed = np.fft.irfft(np.fft.rfft(load_model().classic_bases, axis=1), 1024, axis=1) * 2
    start = classic.starting_point(epochs, fixed, 5)
    common = {"fixed": len(fixed), "floor": classic.FLOOR}
    raw = recording(starts[-1] / 256 + 4)
    none, two, fast, whole = fastest(
        lambda: dense_psdtf(epochs, *start, iterations=0, **common),
        lambda: dense_psdtf(epochs, *start, iterations=2, **common),
        lambda: psdtf(epochs, *start, iterations=30, **common),
        lambda: unblink.clean(raw, method="psdtf-classic"),
        repeats=3,
    )
    dense = none + 15 * (two - none)
    report("dense equations / classic solver", dense, fast, "at least 1000")
    report("dense equations / clean with psdtf-classic", dense, whole, "at least 1000")


def in_memory():
    short, long = recording(300), recording(3000)
    theirs, ours, longer = fastest(lambda: atar(short), lambda: unblink.clean(short), lambda: unblink.clean(long))
    report("spkit ATAR / clean, 5 minutes", theirs, ours, "at least 5")
    report("clean, 50 minutes / 5 minutes", longer, ours, "about 10")


def commands(folder):
    def run(*call):
        return lambda: subprocess.run(call, cwd=folder, check=True, capture_output=True)

    unblink.write(recording(300), folder / "short.edf")
    copy = "import mne; mne.io.read_raw('short.edf', preload=True).export('copy.edf', overwrite=True)"
    ours, bare, helped, typer = fastest(
        run(COMMAND, "clean", "short.edf", "--no-report", "--overwrite"),
        run(sys.executable, "-c", copy),
        run(COMMAND, "--help"),
        run(sys.executable, "-c", "import typer"),
        repeats=7,
    )
    report("unblink clean / read and write with MNE", ours, bare, "at most 2")
    report("unblink --help / import typer", helped, typer, "about 1")


def memory(folder):
    """Run before this process has grown: a child's peak starts from its parent's."""
    make = "import headset, unblink; unblink.write(headset.recording(8 * 3600), 'night.edf')"
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent)}
    subprocess.run([sys.executable, "-c", make], cwd=folder, env=environment, check=True, capture_output=True)
    start = time.perf_counter()
    child = subprocess.Popen([COMMAND, "clean", "night.edf", "--no-report"], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit("unblink clean failed on the long recording")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(f"8 hours at 256 Hz, file to file: {peak:.2f} GB at most (aim: 1), {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as scratch:
        memory(Path(scratch))
        commands(Path(scratch))
    in_memory()
    against_dense_equations()
    if "--speed" not in sys.argv:
        accuracy()
