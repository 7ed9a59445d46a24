"""Which recording is of whom, where in it each condition holds, and whether there is enough of each."""

import csv
import io
import os
import re
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd

from unblink.analysis.recordings import Source, sources_of
from unblink.channels.names import list_names
from unblink.errors import UnblinkError, UsageError
from unblink.io.events import events_of
from unblink.io.tables.table import LEGACY, is_workbook, sheet_to_text, survey
from unblink.maths.arrays import Array, Indices

COLUMNS = ("file", "person", "condition")
ALSO_CALLED = {"filename": "file", "path": "file", "subject": "person", "participant": "person", "state": "condition"}
LARGEST = 5_000_000  # bytes; more is a recording
MOST_TITLES = 50  # rows above the heading

Rows = list[tuple[int, list[str]]]

FEWEST_WINDOWS = 10
SLACK = 1e-6  # s, for rounding


def tidy(cell: object) -> str:
    return unicodedata.normalize("NFC", str(cell)).strip("\ufeff\u200b\x1a").strip()


def column_of(heading: str) -> str:
    plain = "".join(filter(str.isalpha, heading.lower())).removesuffix("id")
    return ALSO_CALLED.get(plain, plain)


def read_rows(path: Path) -> tuple[Rows, list[str]]:
    """Return the numbered rows from the heading on, or none if there is no such heading; and notes."""
    try:
        text, notes = _text(path)
        for start, line in enumerate(text[:MOST_TITLES]):
            for separator in sorted(",;\t|", key=line.count, reverse=True):
                reader = csv.reader(text[start:], delimiter=separator, skipinitialspace=True)
                if "file" in map(column_of, heading := next(reader)) and _known(heading) > 1:
                    return [(start + 1, heading), *((start + reader.line_num, row) for row in reader)], notes
    except OSError as error:
        if path.is_dir():
            raise UsageError(
                f"{path} is a folder. Give a table of files, people and conditions, or the recordings."
            ) from None
        raise UnblinkError(f"Cannot read {path}: {error.strerror}. Check the file and its rights.") from error
    except csv.Error:
        pass
    return [], []


def _known(heading: list[str]) -> int:
    return len(set(map(column_of, heading)) & set(COLUMNS))


def _text(path: Path) -> tuple[list[str], list[str]]:
    if path.stat().st_size > LARGEST:
        return [], []
    if is_workbook(path):
        with tempfile.TemporaryDirectory() as scratch:
            sheet_to_text(path, Path(scratch, "sheet.csv"), source=path, sheet=None)
            return _text(Path(scratch, "sheet.csv"))
    if not (found := survey(path)):
        return [], []
    text = path.read_text(found[0], errors="replace").lstrip("\ufeff")
    guess = f"{path.name} is not UTF-8, so it was read as {found[0]}. If names look wrong, save it as UTF-8."
    return list(io.StringIO(text)), [guess] if found[0] in LEGACY else []


class Run(NamedTuple):
    """Without a ``condition``, the recording's annotations give the conditions."""

    source: Source
    name: str
    person: str
    condition: str | None = None


def runs_of(data: Source | pd.DataFrame | Iterable[Source]) -> tuple[list[Run], list[str]]:
    """Return the runs of a table or of a list of recordings, and notes."""
    if isinstance(data, pd.DataFrame):
        cells = data.astype(object).where(data.notna(), "").to_numpy().tolist()
        return _from_table("the table", Path(), [*map(str, data.columns)], list(enumerate(cells, 1)))
    sources = sources_of(data)
    if len(sources) > 1:
        return _from_recordings(sources)
    if not isinstance(sources[0], str | os.PathLike):
        raise UnblinkError("One recording is one person, and leaving one out needs at least 2. Give a list or a table.")
    path = Path(sources[0]).expanduser()
    rows, guesses = read_rows(path)
    if not rows:
        raise UnblinkError(
            f"{path.name} is not a table with the columns {', '.join(COLUMNS)}, and one recording is only one person. "
            "Give such a table, or annotated recordings of at least 2 people."
        )
    runs, notes = _from_table(path.name, path.parent, rows[0][1], rows[1:])
    return runs, guesses + notes


def _from_recordings(sources: Sequence[Source]) -> tuple[list[Run], list[str]]:
    names = _names(sources)
    subjects = [re.match(r"sub-[^\W_]+", Path(name).name) for name in names]
    people = [subject[0] if subject else name for subject, name in zip(subjects, names, strict=True)]
    note = (
        "The people were taken from the sub- in each name."
        if all(subjects)
        else "Each recording was taken as a different person. If some are of one, give a table of file and person."
    )
    return list(map(Run, sources, names, people)), [note]


def _from_table(
    table: str, folder: Path, heading: Sequence[str], rows: Sequence[tuple[int, Sequence[object]]]
) -> tuple[list[Run], list[str]]:
    columns = [column_of(cell) for cell in heading]
    if not {"file", "person"} <= set(columns) or any(columns.count(column) > 1 for column in COLUMNS):
        raise UnblinkError(
            f"The columns of {table} are {list_names([tidy(cell) for cell in heading])}. It needs file and person, "
            "once each, and condition unless the recordings are annotated."
        )
    used = [column for column in COLUMNS if column in columns]
    sources: list[Source] = []
    words: list[list[str]] = []
    spellings: dict[tuple[str, str], str] = {}
    notes = []
    for number, row in rows:
        cells = dict(zip(columns, row, strict=False))
        texts = {column: tidy(cells.get(column, "")) for column in used}
        if (
            not any(texts.values())
            or texts["file"].startswith(("#", "```"))
            or [*map(column_of, texts.values())] == used
        ):
            continue
        if lacking := [column for column in used if not texts[column]]:
            raise UnblinkError(f"Row {number} of {table} has no {' and no '.join(lacking)}. Fill it in, or delete it.")
        sources.append(_locate(texts["file"], folder))
        # "Ann" and "ann" as two people would put one person on both sides of a fold.
        words.append([spellings.setdefault((column, plain(texts[column])), texts[column]) for column in used[1:]])
        pairs = zip(words[-1], list(texts.values())[1:], strict=True)
        notes += [f"In {table}, {written!r} was taken as {word!r}." for word, written in pairs if word != written]
    if not sources:
        raise UnblinkError(f"There is no row under the heading of {table}. Add one for each recording.")
    runs = [Run(source, name, *each) for source, name, each in zip(sources, _names(sources), words, strict=True)]
    return runs, list(dict.fromkeys(notes))


def plain(word: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", word).casefold().split()).removesuffix(".")


def _locate(text: str, folder: Path) -> Path:
    """A path counts from the table's folder, or failing that from the current one. It may be from Windows."""
    if text.startswith("~/"):
        return Path(text).expanduser()
    paths = [start / each for start in (folder, Path()) for each in (text, text.replace("\\", "/"))]
    return next((path for path in paths if _exists(path)), paths[0])


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # the reader will say why
        return False


def _names(sources: Sequence[Source]) -> list[str]:
    """Return the files' names, with their folders where names repeat."""
    paths = [
        Path(source if isinstance(source, str | os.PathLike) else f"recording {number}")
        for number, source in enumerate(sources, 1)
    ]
    short = [path.name for path in paths]
    return [path.name if short.count(path.name) == 1 else str(path) for path in paths]


class Period(NamedTuple):
    start: float
    stop: float
    condition: str


def stretches_of(raw: mne.io.BaseRaw, run: Run, window: float) -> list[Period]:
    """Return the whole run if it has one condition, or else the annotations that can hold a window."""
    seconds = raw.n_times / raw.info["sfreq"]
    if seconds < window:
        raise UnblinkError(f"It lasts {seconds:.2g} s, less than a window of {window:g} s.")
    if run.condition:
        return [Period(0, seconds, run.condition)]
    marks = [each for each in events_of(raw) if not each.text.lower().startswith("bad")]
    if long := [each for each in marks if each.duration > window - SLACK]:
        return [Period(each.onset, each.onset + each.duration, each.text) for each in long]
    found = f"only shorter ones ({list_names(sorted({each.text for each in marks}), 6)})" if marks else "none at all"
    raise UnblinkError(
        f"A condition is an annotation that lasts {window:g} s or more, and it has {found}. "
        "Annotate it, or give a table of file, person and condition."
    )


def choose_conditions(found: Sequence[str], wanted: Sequence[str] | None) -> list[str]:
    known = {plain(name): name for name in sorted(set(found), reverse=True)}
    for name in wanted or ():
        if plain(name) not in known:
            raise UnblinkError(f"There is no condition {name!r}. Choose from {list_names(sorted(known.values()))}.")
    return list(dict.fromkeys(known[plain(name)] for name in wanted)) if wanted else sorted(known.values())


def slide(stretches: Sequence[Period], conditions: Sequence[str], window: float, step: float) -> tuple[Array, Indices]:
    """Return the start and the label of each window that lies in one of the conditions and touches no other."""
    label_of = {plain(name): label for label, name in enumerate(conditions)}
    spans = [(start, stop, label_of[plain(name)]) for start, stop, name in stretches if plain(name) in label_of]
    starts, labels = [np.empty(0)], [np.empty(0, int)]
    for start, stop, label in spans:
        each = np.arange(start, stop - window + SLACK, step)
        for other_start, other_stop, other in spans:
            if other != label:
                each = each[(each + window < other_start + SLACK) | (each > other_stop - SLACK)]
        starts.append(each)
        labels.append(np.full(len(each), label))
    return np.concatenate(starts), np.concatenate(labels)


def check_enough(windows: Sequence[tuple[str, int]], conditions: Sequence[str], broken: Sequence[str]) -> None:
    """Raise unless, whichever person is left out, every condition remains. ``windows`` are person and label."""
    counts = Counter(windows)
    people = sorted({person for person, _ in counts})
    why = f" {broken[0]}" if broken else ""
    if len(conditions) < 2:
        raise UnblinkError(f"The only condition is {conditions[0]!r}; telling them apart needs at least 2.{why}")
    if len(people) == 1:
        raise UnblinkError(f"The only person is {people[0]!r}; leaving one out needs at least 2 people.{why}")
    for label, name in enumerate(conditions):
        each = sorted(counts[person, label] for person in people)
        if sum(each[:-1]) < FEWEST_WINDOWS:
            raise UnblinkError(
                f"The condition {name!r} has {sum(each)} usable windows, from {np.count_nonzero(each)} of the people, "
                f"and needs {FEWEST_WINDOWS} whoever is left out. Add recordings, or choose with --conditions.{why}"
            )
