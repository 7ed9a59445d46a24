"""What a study costs, through the command and on one thread a job. Run it on an idle machine with two cores or more.

    python benchmarks/study.py ../shared/recordings [jobs] [many] [hour]

jobs   two jobs beside one, over 100 recordings
many   the main process's memory over 1,000 recordings, and a rerun with nothing to do
hour   the memory and cost of 64 channels for an hour at 500 Hz, and from them those of 10,000 such recordings
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mne
import numpy as np
import psutil
from timing import report

import unblink
from unblink.evaluation.simulate import simulate

CHANNELS, SECONDS, RATE = 64, 3600, 500
STUDY, NIGHT = 10_000, 12 * 3600
COMMAND = [sys.executable, "-m", "unblink", "clean"]
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def start(*arguments):
    call = [*COMMAND, *map(str, arguments)]
    return psutil.Popen(call, env=ONE_THREAD, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def finish(process, began):
    said = process.communicate()[1]
    if process.returncode:
        sys.exit(said)
    return time.perf_counter() - began


def timed(*arguments):
    return finish(start(*arguments), time.perf_counter())


def simulated(folder, number, seconds):
    folder.mkdir()
    info = mne.create_info(["Fp1"], 256, "eeg")
    for seed in range(number):
        unblink.write(mne.io.RawArray(simulate(seconds, seed=seed).observed[None], info), folder / f"{seed:04}.edf")
    return folder


def jobs(scratch, _recordings):
    study = simulated(scratch / "in", 100, 60)
    one, two = (timed(study, "-o", scratch / str(count), "--jobs", count) for count in (1, 2))
    report("One job over two, for 100 minutes of one channel, each in a file", one, two, "at least 1.7")


def many(scratch, _recordings):
    call = (simulated(scratch / "in", 1000, 40), "-o", scratch / "out", "--jobs", 2, "--no-report")
    began, process = time.perf_counter(), start(*call)
    sizes = [process.memory_info().rss / 1e6 for line in process.stderr if line.startswith("[")]
    first = finish(process, began)
    print(f"- The main process after 100 and 1,000 recordings: {sizes[99]:.1f} and {sizes[999]:.1f} MB (aim: flat)")
    report("first run / rerun, 1,000 x 40 s of Fp1", first, timed(*call), "at least 20")


def hour(scratch, recordings):
    """The recording is two real minutes, resampled and repeated."""
    real = unblink.read(recordings / "motor-64ch/S003R03.edf").pick(range(CHANNELS)).resample(RATE)
    data = np.pad(real.get_data(), ((0, 0), (0, SECONDS * RATE - real.n_times)), "wrap")
    source, size = scratch / "hour.edf", data.nbytes
    unblink.write(mne.io.RawArray(data, real.info), source)
    del data
    # A child's peak would start from this process's own, so a small process stands between and reports.
    watcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN); print(used.ru_maxrss, used.ru_utime + used.ru_stime)"
    )
    call = [sys.executable, "-c", watcher, *COMMAND, source]
    peak, cpu = map(float, subprocess.check_output(call, env=ONE_THREAD).split())
    peak *= 1 if sys.platform == "darwin" else 1024
    stored, written = source.stat().st_size, sum(file.stat().st_size for file in scratch.glob("hour_clean.*"))
    print(f"- Peak memory over the recording in float64: {peak / size:.2f} (aim: under 3)")
    print(
        f"- 64 channels for an hour at 500 Hz: {cpu:.0f} s of a core, {peak / 1e9:.1f} GB, {stored / 1e6:.0f} MB in, ",
        end="",
    )
    print(f"{written / 1e6:.0f} MB out")
    cores = np.ceil(STUDY * cpu / NIGHT)
    print(f"- {STUDY:,} of them: {STUDY * cpu / 3600:.0f} core-hours, {STUDY * stored / 1e12:.1f} TB read, ", end="")
    print(f"{STUDY * written / 1e12:.1f} TB written")
    print(f"- Those in {NIGHT // 3600} hours: {cores:.0f} cores, {cores * peak / 1e9:.0f} GB, ", end="")
    print(f"{STUDY * (stored + written) / NIGHT / 1e6:.0f} MB/s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (jobs, many, hour)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("parts", nargs="*", help="all, unless some are named")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    mne.set_log_level("error")
    for name in arguments.parts or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch), arguments.recordings)
