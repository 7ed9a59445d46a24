"""What the result of every analysis offers, and how it shows and exports numbers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import pandas as pd

from unblink.files import PathLike
from unblink.page import Notes, Page, Section, Table, Text, write_page


def number(value: float, decimals: int) -> str:
    return "-" if math.isnan(value) else f"{value:z.{decimals}f}"


def chance(p: float) -> str:
    return "< 0.001" if p < 0.001 else number(p, 3)


def as_rows(tables: Mapping[str, pd.DataFrame]) -> dict[str, object]:
    return {key: table.replace({math.nan: None}).to_dict("records") for key, table in tables.items()}


def as_lines(table: Table) -> str:
    rows = [[str(cell) for cell in row] for row in [table.headers, *table.rows] if any(row)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


class Findings(ABC):
    """``table`` is the main result, and ``notes`` are sentences on what was assumed, skipped or substituted."""

    table: "pd.DataFrame"
    notes: list[str]

    @abstractmethod
    def to_dict(self) -> dict[str, object]:
        """Return what ``--json`` prints, ``notes`` included: plain values, with None for what is unknown."""

    def write_report(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the page: one HTML file that needs no network.

        Parameters
        ----------
        path : path-like
            An .html file.
        overwrite : bool
            Replace a file that exists.
        """
        write_page(self._page(), path, overwrite=overwrite)

    @abstractmethod
    def _headline(self) -> str:
        """Return the result in a sentence or two."""

    @abstractmethod
    def _shown(self) -> Table:
        """Return the main table as a person reads it: rounded, and with units."""

    @abstractmethod
    def _page(self) -> Page: ...

    def _framed(self, title: str, sections: Sequence[Section]) -> Page:
        """Return a page that starts with the main table and ends with the notes."""
        notes = [Section("Notes", [Notes(self.notes)])] if self.notes else []
        return Page(title, [Section("Result", [Text(self._headline()), self._shown()]), *sections, *notes])

    def __str__(self) -> str:
        """Return what the command prints."""
        return f"{as_lines(self._shown())}\n{self._headline()}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__} | {self._headline()} {len(self.notes)} note{'s' * (len(self.notes) != 1)}>"
