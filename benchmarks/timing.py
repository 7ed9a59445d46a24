"""Timings that are fair to compare."""

import time

import numpy as np


def fastest(*jobs, repeats=5):
    """Return each job's best time. They take turns, so that a busy moment hits all alike."""
    times = np.zeros((repeats, len(jobs)))
    for turn, index in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[index]()
        times[turn, index] = time.perf_counter() - start
    return times.min(0)


def report(name, top, bottom, aim):
    print(f"{name:44} {top / bottom:8.1f}   ({top:.3f} s / {bottom:.3f} s; aim: {aim})")
