"""Excel workbooks, as the text of one sheet."""

import datetime
import re
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import IO, Any

from unblink.channels.names import list_names
from unblink.errors import UnblinkError
from unblink.io import limits
from unblink.io.quiet import parsing
from unblink.io.tables.dialect import Dialect, unguard

MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384

# A sheet with fewer cells holds remarks or settings.
_FEWEST_CELLS = 200


def is_workbook(path: Path) -> bool:
    with suppress(zipfile.BadZipFile, NotImplementedError, ValueError), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


def sheet_to_text(workbook: Path, target: Path, *, source: Path, sheet: str | None) -> str:
    """Write the sheet of that name, or the only one with data, to ``target`` as CSV; return its name."""
    import openpyxl

    with parsing(source, "a workbook"), workbook.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            limits.check_unpacked(source, sum(member.file_size for member in archive.infolist()))
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            chosen = _choose(source, book.worksheets, sheet)
            with target.open("w", encoding="utf-8", newline="") as text:
                size = 0
                for row in islice(chosen.values, MOST_ROWS):
                    size += text.write(",".join(map(_spell, row)) + "\n")
                    if len(row) > 100:
                        limits.check_unpacked(source, size)
            return str(chosen.title)


def write_workbook(rows: Iterable[Sequence[str]], file: IO[bytes], *, decimal: str, sheet: str | None) -> None:
    """Write cells of text, as numbers and times where they are such, and never as formulas."""
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet(sheet or "EEG")
    for row in rows:
        page.append([_cell(page, text, decimal) for text in row])
    book.save(file)


def _choose(source: Path, sheets: Sequence[Any], name: str | None) -> Any:
    for sheet in sheets:
        # The size that a sheet states is often wrong.
        sheet.reset_dimensions()
    if name is not None:
        found = [sheet for sheet in sheets if sheet.title == name]
    else:
        found = [sheet for sheet in sheets if sum(map(len, islice(sheet.values, _FEWEST_CELLS))) >= _FEWEST_CELLS]
        found = found or list(sheets[:1])
    if len(found) != 1:
        trouble = "has several sheets with data" if found else f"has no sheet {name!r}"
        titles = list_names([sheet.title for sheet in found or sheets])
        raise UnblinkError(f"{source.name} {trouble}. Choose one of {titles} with --stream.")
    return found[0]


def _spell(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "milliseconds")
    if isinstance(value, datetime.time):
        return value.isoformat("milliseconds")
    if isinstance(value, datetime.timedelta):
        return str(value.total_seconds())
    return "" if value is None else Dialect().quote(str(value))


def _cell(page: Any, text: str, decimal: str) -> object:
    from openpyxl.cell import WriteOnlyCell

    if (
        re.fullmatch(r"[-+]?(0|[1-9]\d*)([.,]\d*)?([eE][-+]?\d{1,2})?", text)
        and {".": ",", ",": "."}[decimal] not in text
    ):
        return float(text.replace(",", "."))
    if match := re.fullmatch(r"(\d{4}-\d\d-\d\d )?\d\d:\d\d:\d\d\.\d{3}", text):
        with suppress(ValueError):
            cell = WriteOnlyCell(page, (datetime.datetime if match[1] else datetime.time).fromisoformat(text))
            cell.number_format = "yyyy-mm-dd hh:mm:ss.000" if match[1] else "hh:mm:ss.000"
            return cell
    if not text:
        return None
    cell = WriteOnlyCell(page, re.sub(r"[\0-\x08\x0b-\x1f\ufffe\uffff]", " ", unguard(text)))
    cell.data_type = "s"
    return cell
