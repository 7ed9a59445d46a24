"""Write a table of results as CSV, such that a spreadsheet shows each text as text."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from unblink.io.tables.dialect import guard


def write_rows(
    path: Path, headers: Sequence[str], rows: Iterable[Iterable[object]], *, encoding: str = "utf-8"
) -> None:
    """None and NaN leave their cells empty."""
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        csv.writer(file).writerows(map(_cell, row) for row in [headers, *rows])


def _cell(value: object) -> object:
    return guard(value) if isinstance(value, str) else value if value == value else None
