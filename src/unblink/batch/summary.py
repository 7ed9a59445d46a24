"""The summary of a study, as a table and as a page."""

import csv
import os
from pathlib import Path
from statistics import median

from markupsafe import Markup

from unblink.batch.resuming import SUMMARY, Recipe
from unblink.batch.rows import Entry
from unblink.cleaning.summary import percent
from unblink.files import recover, staged
from unblink.page import Block, Facts, Link, Page, Section, Table, Text, render

_HEADERS = (
    "Recording",
    "Look at",
    "Verdict",
    "Minutes",
    "Blinks a minute",
    "Power removed",
    "Time changed",
    "Marked bad",
    "Components treated",
    "Bad channels",
    "Notes",
)
_STYLE = """
td:first-child { min-width: 24ch; overflow-wrap: anywhere; }
summary { white-space: nowrap; cursor: pointer; }
details p { min-width: 22ch; margin: 4px 0; }
"""


def summary_paths(folder: Path) -> tuple[Path, Path]:
    return folder / f"{SUMMARY}.csv", folder / f"{SUMMARY}.html"


def write_summary(entries: list[Entry], recipe: Recipe, folder: Path) -> None:
    """Write both files, over those of an earlier run. The paths of outputs lead from ``folder``."""
    recover(folder, [SUMMARY])
    with staged(folder, overwrite=True, name=SUMMARY) as scratch:
        table, page = summary_paths(scratch)
        # Without the mark at its start, Excel misreads µ and every name beyond ASCII.
        with table.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(Entry._fields)
            writer.writerows(map(_cell, Entry._fields, _seen_from(folder, entry)) for entry in entries)
        page.write_text(render(_page(entries, recipe, folder)), encoding="utf-8", errors="replace")


def _seen_from(folder: Path, entry: Entry) -> Entry:
    def way(path: str | None) -> str | None:
        return path and Path(os.path.relpath(path, folder)).as_posix()

    return entry._replace(output=way(entry.output), record=way(entry.record), report=way(entry.report))


def _cell(column: str, value: object) -> object:
    value = (" " if column == "notes" else ", ").join(value) if isinstance(value, tuple) else value
    # A spreadsheet would take such a name for a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@")) else value


def _page(entries: list[Entry], recipe: Recipe, folder: Path) -> Page:
    failed, cleaned = [entry for entry in entries if entry.error], [entry for entry in entries if not entry.error]
    facts = {"Cleaned": f"{len(cleaned)} of {len(entries)}", "Method": recipe.settings.method.name}
    sections = []
    if failed:
        causes = Table(("Recording", "Cause"), [(entry.input, entry.error or "") for entry in failed])
        sections.append(Section("Failed", [causes]))
    if cleaned:
        facts |= {
            "Doubtful or poor": str(sum(entry.verdict in ("doubtful", "poor") for entry in cleaned)),
            "Unlike the rest": str(sum(bool(entry.unusual) for entry in cleaned)),
            "Median blinks a minute": f"{median(entry.blinks_per_minute or 0 for entry in cleaned):.1f}",
            "Median power removed": percent(median(entry.share_power_removed or 0 for entry in cleaned)),
        }
        top = os.path.commonpath([Path(entry.input).absolute().parent for entry in cleaned])
        blocks: list[Block] = [
            Text("Those unlike the rest of this study come first. That is a reason to look, whatever the verdict."),
            Table(_HEADERS, [_row(_seen_from(folder, entry), top) for entry in cleaned]),
        ]
        sections.append(Section("Cleaned", blocks))
    return Page("Study summary", [Section("In all", [Facts(facts)]), *sections], style=_STYLE)


def _row(entry: Entry, top: str) -> list[str | Link]:
    name = os.path.relpath(entry.input, top)
    return [
        Link(name, entry.report) if entry.report else name,
        ", ".join(entry.unusual),
        f"{entry.verdict}: {entry.reason}" if entry.verdict else "",
        f"{(entry.duration or 0) / 60:.1f}",
        f"{entry.blinks_per_minute:.1f}",
        *(percent(share or 0) for share in (entry.share_power_removed, entry.share_changed, entry.share_marked)),
        f"{entry.components_removed} of {entry.components}" if entry.components else "no ICA",
        ", ".join(entry.bad_channels),
        _folded(entry.notes) if entry.notes else "",
    ]


def _folded(notes: tuple[str, ...]) -> Markup:
    title = f"{len(notes)} note{'s' * (len(notes) != 1)}"
    texts = Markup().join(Markup("<p>{}</p>").format(note) for note in notes)
    return Markup("<details><summary>{}</summary>{}</details>").format(title, texts)
