"""``unblink clean``: the main job."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from unblink.cli.config import Config, is_from_config, options_of_config
from unblink.cli.flags import Picks, Sfreq, Stream, Unit, pairs, split
from unblink.cli.output import print_json, print_notes, show_progress
from unblink.cli.study import run_study
from unblink.errors import UsageError

if TYPE_CHECKING:
    from unblink.batch.job import Job


def _switch(names: str, text: str) -> Any:
    """A flag with its opposite, which overrides a --config file."""
    return typer.Option(names, help=text, show_default=False)


def clean(
    context: typer.Context,
    inputs: Annotated[
        list[Path], typer.Argument(metavar="INPUT", help="Recordings, folders or a BIDS root.", show_default=False)
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT", help="A file, whose extension sets the format, or a folder."),
    ] = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="One of `unblink methods`. Default: auto.")] = None,
    option: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="An option of the method.")] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="KINDS", help="Remove only these, as blink,saccade.")
    ] = None,
    line: Annotated[bool, _switch("--line/--no-line", "Remove mains hum too. This touches every sample.")] = False,
    cautious: Annotated[
        bool, _switch("--cautious/--no-cautious", "For sleep and patients: remove only what is beyond doubt.")
    ] = False,
    interpolate: Annotated[
        bool, _switch("--interpolate/--no-interpolate", "Rebuild bad and dead channels from their neighbours.")
    ] = False,
    highpass: Annotated[
        float | None, typer.Option(metavar="HZ", help="Remove the drift below this too, as 0.5.")
    ] = None,
    model: Annotated[Path | None, typer.Option(metavar="FILE", help="A model from `unblink train`.")] = None,
    record: Annotated[
        Path | None, typer.Option("--from", metavar="RECORD", help="Redo this cleaning, with its ICA and settings.")
    ] = None,
    keep: Annotated[
        list[str] | None, typer.Option(metavar="NUMBERS", help="With --from: components to keep, as 3,5.")
    ] = None,
    drop: Annotated[
        list[str] | None, typer.Option(metavar="NUMBERS", help="With --from: components to remove whole.")
    ] = None,
    picks: Picks = None,
    sfreq: Sfreq = None,
    unit: Unit = None,
    stream: Stream = None,
    subject: Annotated[list[str] | None, typer.Option(metavar="LABELS", help="BIDS: only these, as 01,02.")] = None,
    task: Annotated[list[str] | None, typer.Option(metavar="LABELS", help="BIDS: only these, as rest.")] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="Leave out such files or folders, as '*_log.csv'.")
    ] = None,
    jobs: Annotated[int, typer.Option(metavar="N", help="Recordings to clean at once.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Clean on the workers of this Dask scheduler.")
    ] = None,
    config: Config = None,
    report: Annotated[bool, _switch("--report/--no-report", "Write each recording's report, as by default.")] = True,
    overwrite: Annotated[bool, _switch("--overwrite/--no-overwrite", "Replace outputs that exist.")] = False,
    as_json: Annotated[bool, _switch("--json/--no-json", "Print the result as JSON.")] = False,
) -> None:
    """Clean recordings. x.edf gives x_clean.edf, the record x_clean.json and the report x_clean.html.

    Several files, a folder or a BIDS root are a study. It gets a summary, and a rerun does only what is left.
    """
    from unblink.batch.job import clean_file, plan
    from unblink.cleaning.record import read_record
    from unblink.cleaning.settings import HowToRead, Settings
    from unblink.io.formats import is_folder
    from unblink.workers.running import check_jobs

    is_study = len(inputs) > 1 or is_folder(inputs[0]) or bool(scheduler or subject or task)
    check_jobs(jobs)
    if is_study and (record or keep or drop):
        raise UsageError("--from, --keep and --drop redo one recording, on this machine. Name its file alone.")
    earlier = read_record(record) if record else None
    settings = Settings.checked(
        method=method,
        options=pairs(options_of_config(context)) | pairs(option),
        only=split(only),
        line=line,
        cautious=cautious,
        interpolate=interpolate,
        highpass=highpass,
        model=model,
        keep=split(keep) or (),
        drop=split(drop) or (),
        earlier=earlier,
    )
    how = HowToRead(sfreq, unit, split(picks), stream)
    if not is_study:
        (job,) = plan(inputs, output)
        show_progress(f"cleaning {job.source}")
        written = clean_file(job, settings, how, earlier=earlier, report=report, overwrite=overwrite)
        announce(job, written, quiet=as_json)
        if as_json:
            print_json(written)
        return

    from unblink.batch.planning import plan_study
    from unblink.batch.resuming import Recipe

    if scheduler and jobs > 1 and is_from_config(context, "jobs") != is_from_config(context, "scheduler"):
        jobs, scheduler = (1, scheduler) if is_from_config(context, "jobs") else (jobs, None)
    recipe = Recipe.checked(settings, how, report=report, overwrite=overwrite)
    study = plan_study(inputs, output, subjects=split(subject) or (), tasks=split(task) or (), exclude=exclude or ())
    run_study(study, recipe, jobs=jobs, scheduler=scheduler, as_json=as_json)


def announce(job: "Job", record: dict[str, Any], *, quiet: bool) -> None:
    from unblink.cleaning.summary import counted, percent

    print_notes(record["notes"])
    if not quiet:
        count, treated = len(record["blinks"]), sum(row["action"] != "kept" for row in record["components"])
        ica = f"{treated} of {len(record['components'])} components treated, " if record["components"] else ""
        files = f"{job.output}, {job.record.name} and {job.report.name}"
        typer.echo(
            f"{job.source}: {counted(count, 'blink')}, {ica}{percent(record['share_power_removed'])} of the power "
            f"removed. Quality {record['quality']['verdict']}: {record['quality']['reason']}. "
            f"Wrote {files if record['report'] else f'{job.output} and {job.record.name}'}."
        )
