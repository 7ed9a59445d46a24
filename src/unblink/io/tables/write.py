"""Write a table: text, a workbook or an array, packed or not."""

import gzip
import io
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import mne
import numpy as np

from unblink.errors import UnblinkError
from unblink.io import formats
from unblink.io.tables import text, workbook
from unblink.io.tables.dialect import Dialect
from unblink.io.tables.plain import plain_rows
from unblink.io.tables.rewrite import find_changes, match_layout, rewritten, rewritten_array
from unblink.io.tables.table import Table, open_table


def check_table(raw: mne.io.BaseRaw, path: Path, like: Path | None) -> None:
    # A table that the recording was read from fits it, and reading it again would double the wait.
    if like is not None and like.absolute() in raw.filenames and _suffix(path) != ".xlsx":
        return
    with _lender(raw, path, like) as table:
        _check_size(raw, path, table)
        if table:
            match_layout(raw, table)


def write_table(raw: mne.io.BaseRaw, path: Path, like: Path | None) -> None:
    suffix = _suffix(path)
    with _lender(raw, path, like) as table, _packed(path) as file:
        _check_size(raw, path, table)
        changes = find_changes(raw, table, match_layout(raw, table)) if table else None
        if suffix == ".npy":
            np.save(file, rewritten_array(table, changes) if table and changes else raw.get_data())
            return
        dialect = table.dialect if table else Dialect("\t" if suffix == ".tsv" else ",")
        rows: Iterable[str] = rewritten(table, changes) if table and changes else plain_rows(raw, dialect)
        if table and table.n_titles is not None:
            rows = _turned_back(list(rows), table.n_titles, dialect)
        if suffix == ".xlsx":
            workbook.write_workbook(
                map(dialect.cells, rows), file, decimal=dialect.decimal, sheet=table.sheet if table else None
            )
            return
        if table and suffix == ".tsv" != _suffix(table.source):
            tabs = Dialect("\t")
            rows = (tabs.join(map(tabs.quote, dialect.cells(row))) + "\n" for row in rows)
        with io.TextIOWrapper(file, encoding=table.encoding if table else "utf-8", newline="") as stream:
            stream.writelines(rows)


def _suffix(path: Path) -> str:
    return formats.split_name(path)[1].lower().removesuffix(".gz").removesuffix(".zip") or ".csv"


@contextmanager
def _lender(raw: mne.io.BaseRaw, path: Path, like: Path | None) -> Iterator[Table | None]:
    """Yield the table that lends its layout, if ``like`` is one that the output can take after."""
    if like is None or formats.identify(like) != formats.TABLE:
        yield None
        return
    with open_table(like, raw.info["description"]) as table:
        yield table if (table.encoding is None) == (_suffix(path) == ".npy") else None


@contextmanager
def _packed(path: Path) -> Iterator[IO[bytes]]:
    if path.suffix.lower() == ".zip":
        name = formats.split_name(path)[0] + _suffix(path)
        with (
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive,
            archive.open(name, "w", force_zip64=True) as file,
        ):
            yield file
    elif path.suffix.lower() == ".gz":
        with io.BufferedWriter(gzip.GzipFile(path, "wb", compresslevel=6, mtime=0)) as file:
            yield file
    else:
        with path.open("wb") as file:
            yield file


def _check_size(raw: mne.io.BaseRaw, path: Path, table: Table | None) -> None:
    n_rows = len(table.frame) + table.heading.n_rows if table else raw.n_times + 1
    most = workbook.MOST_COLUMNS if table and table.n_titles is not None else workbook.MOST_ROWS
    if _suffix(path) == ".xlsx" and n_rows > most:
        raise UnblinkError(
            f"{path.name} would take {n_rows:,} cells a channel; a sheet holds {most:,}. Write a .csv file."
        )


def _turned_back(rows: list[str], n_titles: int, dialect: Dialect) -> Iterator[str]:
    yield from rows[:n_titles]
    yield from text.transpose(rows[n_titles:], dialect, "\r\n" if rows[-1].endswith("\r\n") else "\n")
