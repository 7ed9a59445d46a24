"""The live cleaner's accuracy on the laboratory tracks against its delay, its speed, and its memory over eight hours.

python benchmarks/live.py [accuracy] [speed] [memory]
"""

import runpy
import sys
import time
from pathlib import Path

import numpy as np
import psutil

import unblink
from unblink.evaluation.simulate import resting_eeg, simulate

SHARED = Path(__file__).resolve().parents[2] / "shared"
SFREQ, CHUNK = 256, 32
DELAYS = (0.1, 0.25, 0.5, 1.0)


def chunks(data):
    return (data[:, first : first + CHUNK] for first in range(0, data.shape[1], CHUNK))


def streamed(case, delay):
    live = unblink.LiveCleaner(float(case["sfreq"]), case["channels"].tolist(), delay)
    return np.hstack([*map(live.process, chunks(case["observed"])), live.flush()])


def accuracy():
    score = runpy.run_path(str(SHARED / "score.py"))
    tracks = {name: score["TRACKS"][name] for name in ("fp1-known", "fp1-kept", "fp1-clean", "fp1-real", "cap-blinks")}
    cases = {
        track.folder: [score["load"](path) for path in sorted((SHARED / "cases" / track.folder).glob("*.npz"))]
        for track in tracks.values()
    }
    print("| delay |", " | ".join(f"{name}, {track.unit}" for name, track in tracks.items()), "|")
    for delay in DELAYS:
        cleaned = {folder: [streamed(case, delay) for case in some] for folder, some in cases.items()}
        figures = (
            track.summary(
                [track.measure(*pair, None) for pair in zip(cases[track.folder], cleaned[track.folder], strict=True)]
            )
            for track in tracks.values()
        )
        print(f"| {delay:g} s |", " | ".join(f"{figure:.2f}" for figure in figures), "|", flush=True)


def recording(channels, seconds, seed=0):
    """Blinks that fade from the front to the back, over EEG that the channels partly share."""
    front, random = simulate(seconds, SFREQ, seed=seed), np.random.default_rng(seed)
    own = np.array([resting_eeg(len(front.eeg), SFREQ, random) for _ in range(channels)])
    return 0.8 * front.eeg + 0.6 * own + np.outer(np.geomspace(1, 0.03, channels), front.artifact)


def speed(seconds=600):
    for channels, delay, aim in ((1, 0.5, 100), (1, 0.25, 100), (64, 0.5, 20), (64, 0.25, 20), (1, 0.1, None)):
        data, runs = recording(channels, seconds), []
        for _ in range(3):
            live = unblink.LiveCleaner(SFREQ, [f"ch{number}" for number in range(channels)], delay)
            clock = [time.thread_time()]
            for chunk in chunks(data):
                live.process(chunk)
                clock.append(time.thread_time())
            runs.append(np.diff(clock))
        times = min(runs, key=np.sum)
        print(
            f"{channels:2} channels, {delay:4} s: {seconds / times.sum():4.0f} times real time (aim: {aim}); "
            f"the slowest chunk in 1,000 takes {np.quantile(times, 0.999) * SFREQ / CHUNK:.2f} of its duration "
            f"(aim: 0.25), and the slowest of all {times.max() * SFREQ / CHUNK:.2f}",
            flush=True,
        )


def memory(hours=8):
    live, sizes, blinks = unblink.LiveCleaner(SFREQ, ["Fp1"]), [], 0
    for part in range(6 * hours):
        for chunk in chunks(recording(1, 600, seed=part)):
            live.process(chunk)
            blinks += len(live.blinks)
        sizes.append(psutil.Process().memory_info().rss / 2**20)
    print(f"memory after each hour, MiB: {np.round(sizes[5::6], 1)}; {blinks} blinks")


if __name__ == "__main__":
    for job in sys.argv[1:] or ("accuracy", "speed", "memory"):
        {"accuracy": accuracy, "speed": speed, "memory": memory}[job]()
