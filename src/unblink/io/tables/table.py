"""Open any table as columns, whatever holds it."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from unblink.errors import UnblinkError
from unblink.io import limits, packing
from unblink.io.quiet import parsing
from unblink.io.tables import text, workbook
from unblink.io.tables.dialect import SPACES, Dialect, decimal_mark, sniff
from unblink.io.tables.heading import Heading, find_heading
from unblink.maths.arrays import Array

# The two columns in which a table that unblink lays out itself keeps the annotations.
ANNOTATION, DURATION = "annotation", "annotation_duration"

_NPY = b"\x93NUMPY"
_MISSING = ["", "nan", "NaN", "NAN", "-nan", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None"]


@dataclass(frozen=True)
class Table:
    """A table's cells, with a row in ``frame`` for each row below the heading, blank or not.

    ``content`` is the unpacked file: an array, or text with the channels in columns. ``n_titles`` is None unless the
    source has its channels in rows, and then counts the lines above them.
    """

    source: Path
    content: Path
    frame: pd.DataFrame
    heading: Heading
    dialect: Dialect
    encoding: str | None = None
    sheet: str | None = None
    n_titles: int | None = None

    @property
    def format(self) -> str:
        return "NumPy array" if self.encoding is None else "workbook" if self.sheet else "text table"

    def records(self) -> Iterator[str]:
        """Yield the rows of text, those of the heading too."""
        with self.content.open(encoding=self.encoding, newline="") as file:
            yield from self.dialect.records(file)

    def numbers(self, column: int) -> Array | None:
        """Return a column's numbers, with NaN for other cells; None if it holds mostly text, or nothing."""
        cells = self.frame[column]
        if not pd.api.types.is_numeric_dtype(cells):
            decimal = self.decimal(column)
            if _parse(_sample(cells), decimal).notna().mean() < 0.5:
                return None
            cells = _parse(cells, decimal)
        values = cells.to_numpy(dtype=float, na_value=np.nan)
        return values if np.isfinite(values).any() else None

    def decimal(self, column: int) -> str:
        """Return a column's decimal mark. A spreadsheet converts some columns and leaves others as they were."""
        spelled = [cell.strip() for cell in _sample(self.frame[column]) if isinstance(cell, str)]
        return decimal_mark(spelled, self.dialect.decimal)


def _sample(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    filled = cells.iloc[:: len(cells) // 200 + 1].dropna()
    filled = filled if len(filled) > 100 else cells.dropna()
    return filled.iloc[:: len(filled) // 200 + 1]


def _parse(cells: "pd.Series[Any]", decimal: str) -> "pd.Series[float]":
    grouping = "." if decimal == "," else ","
    # pandas parses a long column in parts, so it may have made floats of some cells already.
    is_spelled = cells.map(lambda cell: isinstance(cell, str)).astype(bool)
    plain = (
        cells[is_spelled]
        .astype(str)
        .str.strip()
        .str.replace(rf"(?<=\d)[{grouping}'\s](?=\d{{3}}(?!\d))", "", regex=True)
    )
    plain = plain.str.replace(r"^(?:−(.+)|\((.+)\)|(.+)-)$", r"-\1\2\3", regex=True).str.replace(decimal, ".")
    return pd.to_numeric(cells.astype(object).mask(is_spelled, plain), errors="coerce")


@contextmanager
def open_table(path: Path, sheet: str | None = None) -> Iterator[Table]:
    limits.UNPACKED_BYTES.check(path, path.stat().st_size)
    with tempfile.TemporaryDirectory(prefix="unblink-") as folder:
        content, scratch = path, Path(folder)
        is_zip = packing.starts_with(path, packing.ZIP) and not workbook.is_workbook(path)
        if is_zip or packing.starts_with(path, packing.GZIP):
            content = scratch / "unpacked"
            with content.open("wb") as file:
                file.writelines(packing.unpack(path))
        if packing.starts_with(content, _NPY):
            yield _open_array(path, content)
        elif packing.starts_with(content, packing.ZIP):
            title = workbook.sheet_to_text(content, scratch / "sheet", source=path, sheet=sheet)
            yield replace(_open_text(path, scratch / "sheet", scratch), sheet=title)
        else:
            yield _open_text(path, content, scratch)


def _open_array(path: Path, content: Path) -> Table:
    with parsing(path, "a NumPy array"):
        array = np.load(content, mmap_mode="r", allow_pickle=False)
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or not array.size:
        cause = "If it is cut into epochs, save" if array.ndim == 3 else "Save"
        raise UnblinkError(
            f"{path.name} holds {array.dtype} values of shape {array.shape}. "
            f"{cause} the continuous recording as real numbers, channels by samples."
        )
    array = array.reshape(len(array), -1)
    is_wide = array.shape[0] < array.shape[1]
    limits.check_shape(path, min(array.shape), max(array.shape))
    frame = pd.DataFrame(np.array(array.T if is_wide else array, float), copy=False)
    heading = Heading("", None, [""] * frame.shape[1], 0, frame.shape[1])
    return Table(path, content, frame, heading, Dialect(), n_titles=0 if is_wide else None)


def _open_text(path: Path, content: Path, scratch: Path) -> Table:
    if (surveyed := text.survey(content)) is None:
        raise UnblinkError(f"{path.name} is not a recording in a format that unblink reads. Export it as EDF or CSV.")
    encoding, n_lines = surveyed
    lines = text.first_lines(content, encoding)
    dialect, n_titles = sniff(lines), None
    if text.has_channels_in_rows(lines, n_lines, dialect):
        limits.CHANNELS.check(path, n_lines - 1)
        with content.open(encoding=encoding, newline="") as file:
            rows = list(dialect.records(file))
        n_titles, content = text.count_titles(rows, dialect), scratch / "transposed"
        n_lines = max(row.count(dialect.separator) for row in rows)
        limits.check_shape(path, len(rows) - n_titles, n_lines)
        with content.open("w", encoding=encoding, newline="") as file:
            file.writelines(rows[:n_titles])
            file.writelines(text.transpose(rows[n_titles:], dialect, "\r\n" if "\r\n" in rows[0] else "\n"))
        lines = text.first_lines(content, encoding)
    limits.CHANNELS.check(path, max((len(dialect.pieces(line)) for line in lines[-1:] + lines[:2]), default=0))
    heading = find_heading(list(dialect.records(lines)), dialect)
    if heading is None:
        raise UnblinkError(f"{path.name} has no rows of numbers, so it is not a recording. Export the raw signal.")
    limits.check_shape(path, heading.width, n_lines)
    frame = _read_frame(path, content, encoding, dialect, heading)
    return Table(path, content, frame, heading, dialect, encoding, n_titles=n_titles)


def _read_frame(path: Path, content: Path, encoding: str, dialect: Dialect, heading: Heading) -> pd.DataFrame:
    verbatim = [column for column, name in enumerate(heading.names or []) if name in (ANNOTATION, DURATION)]
    missing: dict[Any, list[str]] = {
        column: [""] if column in verbatim else _MISSING for column in range(heading.width)
    }
    with content.open(encoding=encoding) as file:
        for _ in islice(dialect.records(iter(file.readline, "")), heading.n_rows):
            pass
        try:
            frame: pd.DataFrame = pd.read_csv(
                file,
                sep=r"\s+" if dialect.separator == SPACES else dialect.separator,
                decimal=dialect.decimal,
                header=None,
                names=range(heading.width),
                index_col=False,
                dtype=dict.fromkeys(verbatim, str),
                na_values=missing,
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
            )
        except (ValueError, OverflowError) as error:
            if ragged := re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error)):
                where = f"row {int(ragged[2]) + heading.n_rows} has {ragged[3]} cells, and those above it {ragged[1]}"
            else:
                where = "a quotation mark is never closed" if "EOF inside" in str(error) else "its rows are damaged"
            raise UnblinkError(f"{path.name} is not a whole table: {where}. Mend it, or export it again.") from error
    return frame
