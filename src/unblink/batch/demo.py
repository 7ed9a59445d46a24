"""The demonstration: a simulated file, cleaned as any other is, and judged against its truth."""

from pathlib import Path
from typing import NamedTuple

import mne

from unblink.batch.job import Job, clean_file, job_for
from unblink.cleaning.account import Row
from unblink.cleaning.settings import HowToRead, Settings
from unblink.errors import UnblinkError
from unblink.evaluation.measures import share_kept, snr
from unblink.evaluation.simulate import simulate
from unblink.files import check_free, staged
from unblink.io import load, write


class Truth(NamedTuple):
    blinks: int
    snr_before: float
    snr_after: float
    kept: float


class Demonstration(NamedTuple):
    job: Job
    record: Row
    truth: Truth


def run_demo(folder: Path, *, report: bool, overwrite: bool) -> Demonstration:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UnblinkError(f"Cannot make the folder {folder}: {error.strerror}. Name another.") from error
    simulation = simulate()
    job = job_for(folder / "demo.edf")
    for path in (job.source, job.output, job.record, *[job.report] * report):
        check_free(path, overwrite=overwrite)
    with staged(folder, overwrite=overwrite) as scratch:
        draft = job_for(scratch / job.source.name)
        info = mne.create_info(["Fp1"], simulation.sfreq, "eeg")
        write(mne.io.RawArray(simulation.observed[None], info, verbose="error"), draft.source)
        record = clean_file(draft, Settings.checked(), HowToRead(), report=report, overwrite=False)
        cleaned = load(draft.output).raw.get_data()[0]
    eeg = simulation.eeg
    truth = Truth(
        len(simulation.peaks),
        snr(eeg, simulation.observed),
        snr(eeg, cleaned),
        share_kept(eeg, cleaned, simulation.sfreq),
    )
    return Demonstration(job, record, truth)
