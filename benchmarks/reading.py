"""Time and memory of reading a 16-channel CSV, as ratios to ``pandas.read_csv`` in the same run.

python benchmarks/reading.py
"""

import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from unblink.io import load

SFREQ, N_CHANNELS, REPEATS = 250, 16, 3
READERS = {"pandas": pd.read_csv, "unblink": load}


def write_table(path: Path, minutes: int, *, in_bursts: bool) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write(",".join(["time", *(f"ch{number}" for number in range(N_CHANNELS))]) + "\n")
        for minute in range(minutes):
            samples = 60 * SFREQ * minute + np.arange(60 * SFREQ)
            times = 1.7e9 + (samples // 12 * 12 if in_bursts else samples) / SFREQ
            rows = np.column_stack([times, rng.normal(0, 30, (len(times), N_CHANNELS))])
            np.savetxt(file, rows, fmt="%.3f", delimiter=",")


def cost(reader: str, warm_up: Path, path: Path) -> tuple[float, float]:
    """Return the processor seconds and the growth in peak memory of one read, with the imports paid beforehand."""
    load(warm_up)
    peak, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    READERS[reader](path)
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak


def best_cost(reader: str, warm_up: Path, path: Path) -> np.ndarray:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        return np.min([pool.apply(cost, (reader, warm_up, path)) for _ in range(REPEATS)], axis=0)


def main() -> None:
    print(f"{'time stamps':<12}{'time / pandas':>15}{'memory / pandas':>17}{'60 min / 6 min':>16}")
    with tempfile.TemporaryDirectory() as folder:
        paths = {minutes: Path(folder, f"{minutes}.csv") for minutes in (1, 6, 60)}
        for in_bursts in (False, True):
            for minutes, path in paths.items():
                write_table(path, minutes, in_bursts=in_bursts)
            hour = best_cost("unblink", paths[1], paths[60])
            seconds, memory = hour / best_cost("pandas", paths[1], paths[60])
            growth = hour[0] / best_cost("unblink", paths[1], paths[6])[0]
            print(f"{'in bursts' if in_bursts else 'steady':<12}{seconds:>15.2f}{memory:>17.2f}{growth:>16.1f}")


if __name__ == "__main__":
    main()
