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
from timing import table

from unblink.io import load

SFREQ, N_CHANNELS, REPEATS = 250, 16, 3
ROW = "%s" + ",%.3f" * N_CHANNELS + "\n"
STAMPS = {
    "steady": lambda milliseconds: milliseconds / 1000,
    "in bursts": lambda milliseconds: milliseconds // 48 * 48 / 1000,
    "ISO dates": lambda milliseconds: milliseconds.astype("datetime64[ms]").astype(str),
    "clock times": lambda milliseconds: np.char.partition(STAMPS["ISO dates"](milliseconds), "T")[:, 2],
}
READERS = {"pandas": pd.read_csv, "unblink": load}


def write_table(path: Path, minutes: int, stamps: str) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write(",".join(["time", *(f"ch{number}" for number in range(N_CHANNELS))]) + "\n")
        for minute in range(minutes):
            samples = 60 * SFREQ * minute + np.arange(60 * SFREQ)
            times = STAMPS[stamps](1_700_000_000_000 + 1000 // SFREQ * samples)
            rows = zip(times.tolist(), rng.normal(0, 30, (len(times), N_CHANNELS)).tolist(), strict=True)
            file.writelines(ROW % (stamp, *values) for stamp, values in rows)


def cost(reader: str, warm_up: Path, path: Path) -> tuple[float, float]:
    """Return the processor seconds and the growth in peak memory of one read, with the imports paid beforehand."""
    load(warm_up)
    peak, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    READERS[reader](path)
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak


def best_costs(warm_up: Path, *jobs: tuple[str, Path]) -> np.ndarray:
    """Return each job's least cost. The jobs take turns, each in a new process, so a busy spell hits all."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rounds = [[pool.apply(cost, (reader, warm_up, path)) for reader, path in jobs] for _ in range(REPEATS)]
    return np.min(rounds, axis=0)


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        paths = {minutes: Path(folder, f"{minutes}.csv") for minutes in (1, 6, 60)}
        for stamps in STAMPS:
            for minutes, path in paths.items():
                write_table(path, minutes, stamps)
            hour, peer, tenth = best_costs(
                paths[1], ("unblink", paths[60]), ("pandas", paths[60]), ("unblink", paths[6])
            )
            (seconds, memory), growth = hour / peer, hour[0] / tenth[0]
            rows.append([stamps, *(f"{ratio:.1f}" for ratio in (seconds, memory, growth))])
    table("", ["time stamps", "time over pandas's", "memory over pandas's", "an hour over six minutes"], rows)


if __name__ == "__main__":
    main()
