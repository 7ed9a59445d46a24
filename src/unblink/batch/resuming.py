"""Tell from the records what an earlier run has done."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from unblink._version import __version__
from unblink.batch.job import Job, beside
from unblink.cleaning.record import FORMAT, FORMAT_VERSION, LATER_SETTINGS, settings_row
from unblink.cleaning.settings import HowToRead, Settings
from unblink.errors import UnblinkError
from unblink.io.formats import files_of
from unblink.io.loading import check_hints
from unblink.workers import fingerprint

SUMMARY = "unblink_summary"

Record = dict[str, Any]


@dataclass(frozen=True)
class Recipe:
    """What every recording of a study gets."""

    settings: Settings
    how: HowToRead
    report: bool
    overwrite: bool
    stated: Record  # the settings as a record has them

    @classmethod
    def checked(cls, settings: Settings, how: HowToRead, *, report: bool, overwrite: bool) -> Self:
        """Return the recipe, or raise once what would fail every recording."""
        check_hints(how.sfreq, how.unit)
        stated = json.loads(json.dumps(settings_row(settings, how)))
        # Components chosen by hand for one recording stand, and a model counts by its content.
        del stated["keep"], stated["drop"]
        stated["model"] = settings.model and fingerprint(settings.model)
        return cls(settings, how, report, overwrite, stated)

    def differences(self, record: Record) -> list[str]:
        theirs = LATER_SETTINGS | record["settings"] | {"model": record["model_fingerprint"]}
        return [key for key, value in self.stated.items() if theirs.get(key) != value]


def record_for(output: Path) -> Record | None:
    """Return the record that lies beside ``output`` and is about it, if there is one."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        record: Record = json.loads(beside(output, "record", ".json").read_bytes())
        is_whole = record.keys() >= {"input_fingerprint", "model_fingerprint"} and record["settings"].keys()
        if (record["format"], record["format_version"], record["output"]) == (FORMAT, FORMAT_VERSION, output.name):
            return record if is_whole else None
    return None


def is_output(path: Path) -> bool:
    return path.stem == SUMMARY or record_for(path) is not None


def check_same_settings(jobs: Iterable[Job], recipe: Recipe) -> None:
    """Raise before a study comes to hold the results of two sets of settings."""
    for job in jobs:
        if (record := record_for(job.output)) and (changed := recipe.differences(record)):
            raise UnblinkError(
                f"{job.output} was cleaned with other settings ({', '.join(changed)}). "
                "Pass --overwrite to clean the study again, or choose another folder with -o."
            )


def is_done(job: Job, record: Record, recipe: Recipe) -> bool:
    needed = [*files_of(job.output), *([job.report] if recipe.report else [])]
    return (
        not recipe.differences(record)
        and (not recipe.overwrite or record["versions"]["unblink"] == __version__)
        and "share_power_removed" in record
        and (not recipe.report or record["report"] is not None)
        and all(path.exists() for path in needed)
        and record["input_fingerprint"] == job.fingerprint()
    )


def may_replace(job: Job, record: Record) -> bool:
    """Whether outputs that are out of date or incomplete are this job's own, with no choice made by hand in them."""
    is_same_file = (record["input"], record["input_folder"]) == (job.source.name, job.input_folder)
    by_hand = record["settings"]["keep"] or record["settings"]["drop"]
    return not by_hand and (is_same_file or record["input_fingerprint"] == job.fingerprint())
