"""The live cleaner's speed on one thread, and its memory over eight hours.

python benchmarks/live.py [speed] [memory]
"""

import sys
import time

import numpy as np
import psutil
from timing import table

import unblink
from unblink.evaluation.simulate import resting_eeg, simulate

SFREQ, CHUNK = 256, 32


def chunks(data):
    return (data[:, first : first + CHUNK] for first in range(0, data.shape[1], CHUNK))


def recording(channels, seconds, seed=0):
    """Blinks that fade from the front to the back, over EEG that the channels partly share."""
    front, random = simulate(seconds, SFREQ, seed=seed), np.random.default_rng(seed)
    own = np.array([resting_eeg(len(front.eeg), SFREQ, random) for _ in range(channels)])
    return 0.8 * front.eeg + 0.6 * own + np.outer(np.geomspace(1, 0.03, channels), front.artifact)


def speed(seconds=300):
    def row(channels, delay):
        data, runs = recording(channels, seconds), []
        for _ in range(3):
            live = unblink.LiveCleaner(SFREQ, [f"ch{number}" for number in range(channels)], delay)
            clock = [time.thread_time()]
            for chunk in chunks(data):
                live.process(chunk)
                clock.append(time.thread_time())
            runs.append(np.diff(clock))
        times = min(runs, key=np.sum)
        return (
            channels,
            f"{delay} s",
            f"{seconds / times.sum():.0f}",
            f"{np.quantile(times, 0.999) * SFREQ / CHUNK:.2f}",
        )

    headings = "channels", "delay", "times real time", "the slowest 32-sample chunk in 1,000, over its duration"
    table("", headings, (row(channels, delay) for channels in (1, 64) for delay in (0.25, 0.5)))


def memory(hours=8):
    live, sizes = unblink.LiveCleaner(SFREQ, ["Fp1"]), []
    for part in range(6 * hours):
        for chunk in chunks(recording(1, 600, seed=part)):
            live.process(chunk)
        sizes.append(psutil.Process().memory_info().rss / 2**20)
    print(f"\nMemory after the first and the last of {hours} hours: {sizes[5]:.0f} and {sizes[-1]:.0f} MiB.")


if __name__ == "__main__":
    for job in sys.argv[1:] or ("speed", "memory"):
        {"speed": speed, "memory": memory}[job]()
