"""Clean the recordings of a study in workers, and sum them up."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from unblink.batch.job import Job, Recipe, check_same_settings, clean_file, is_done, may_replace, record_for
from unblink.batch.planning import Study
from unblink.batch.summary import StudyRow, entry_of, ranked, summary_paths, write_summary
from unblink.files import check_free, make_folder, recover
from unblink.io.formats import files_of
from unblink.workers import Task, run_tasks

# A cleaning peaks at some multiple of the recording in float64, on top of the libraries.
_COPIES, _LIBRARIES = 3, 400e6
# The fewest bytes in which a format is likely to hold a sample. Others take two.
_SAMPLE_BYTES = {".bdf": 3, ".set": 4, ".fif": 4, ".gz": 0.5, ".zip": 0.5, ".xdfz": 0.5, ".xlsx": 0.5}


def clean_study(
    study: Study, recipe: Recipe, *, jobs: int, scheduler: str | None, tell: Callable[[StudyRow, bool], None]
) -> list[StudyRow]:
    """Clean what is not done yet, write the summary, and return its rows.

    ``tell`` gets each row as it comes, and whether it was done before.
    """
    tasks = (Task(str(job.source), _clean_unless_done, (job, recipe), _memory(job.source)) for job in study.jobs)
    outcomes = run_tasks(tasks, jobs=jobs, scheduler=scheduler)
    _prepare(study, recipe)
    entries = []
    for task, value, error in outcomes:
        entry, was_done = value if error is None else (StudyRow(task.name, error=error), False)
        entries.append(entry)
        tell(entry, was_done)
    _recover(study)
    entries = ranked(entries)
    if study.folder:
        write_summary(entries, recipe, study.folder)
    if study.dataset:
        study.dataset.write_shared(study.jobs, overwrite=recipe.overwrite)
    return entries


def _prepare(study: Study, recipe: Recipe) -> None:
    _recover(study)
    if not recipe.overwrite:
        check_same_settings(study.jobs, recipe)
    if study.folder:
        make_folder(study.folder)
        for path in summary_paths(study.folder):
            check_free(path, overwrite=True)
    if study.dataset:
        study.dataset.write_shared([], overwrite=recipe.overwrite)


def _recover(study: Study) -> None:
    names = defaultdict(list)
    for job in study.jobs:
        names[job.output.parent].append(job.output.name)
    for folder, outputs in names.items():
        recover(folder, outputs)


def _memory(source: Path) -> int:
    """Judge a cleaning's peak by the size of the files: to open each would keep the workers waiting."""
    size = 0
    with suppress(OSError):
        for file in files_of(source):
            size += file.stat().st_size
    return round(_LIBRARIES + _COPIES * 8 * size / _SAMPLE_BYTES.get(source.suffix.lower(), 2))


def _clean_unless_done(job: Job, recipe: Recipe) -> tuple[StudyRow, bool]:
    """Run in a worker, which also reads the input to see if it has changed: on a cluster, all do that at once."""
    record = record_for(job.output)
    if record and is_done(job, record, recipe):
        return entry_of(job, record), True
    make_folder(job.output.parent)
    overwrite = recipe.overwrite or (record is not None and may_replace(job, record))
    return entry_of(job, clean_file(job, recipe.settings, recipe.how, report=recipe.report, overwrite=overwrite)), False
