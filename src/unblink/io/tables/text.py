"""Text files in any encoding, and tables that lie on their side."""

import codecs
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np

from unblink.io.tables.dialect import Dialect, is_text

LEGACY = ("cp1252", "latin-1")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 1 << 18
_MOST_LINES = 200
_FEWEST_SAMPLES_IN_A_ROW = 32


def survey(path: Path) -> tuple[str, int] | None:
    """Return the encoding of a text file and about how many lines it has; None if it is no text."""
    with path.open("rb") as file:
        start = file.read(4096)
        marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
        if not marked and len(start) > 3 and start.count(0) > len(start) / 3:
            marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        for encoding in [marked] if marked else ["utf-8", *LEGACY]:
            file.seek(0)
            decoder, n_lines = codecs.getincrementaldecoder(encoding)(), 1
            try:
                while chunk := file.read(_CHUNK):
                    is_plain = (
                        n_lines > 1 and encoding.startswith("utf-8") and chunk.isascii() and not decoder.getstate()[0]
                    )
                    if not is_plain and "\0" in decoder.decode(chunk)[:1024] and n_lines == 1:
                        return None
                    n_lines += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n"))) or chunk.count(b"\r")
                decoder.decode(b"", final=True)
            except UnicodeError:
                continue
            return encoding, n_lines
    return None


def first_lines(path: Path, encoding: str) -> list[str]:
    """Return the lines that show a table's form. The last is cut short only if the lines are very long."""
    lines: list[str] = []
    left, n_with_digits = 4 * _CHUNK, 0
    with path.open(encoding=encoding, newline="") as file:
        while left and n_with_digits < _MOST_LINES and len(lines) < 20 * _MOST_LINES and (line := file.readline(left)):
            lines.append(line)
            left -= len(line)
            n_with_digits += any(map(str.isdigit, line))
    return lines[:-1] if not left and len(lines) > 50 else lines


def has_channels_in_rows(lines: Sequence[str], n_lines: int, dialect: Dialect) -> bool:
    """Tell whether a table is wider than it is long, and has no line of names across it."""
    width = max((len(dialect.pieces(line)) for line in lines[-50:]), default=0)
    if width < max(n_lines, _FEWEST_SAMPLES_IN_A_ROW):
        return False
    shown = min(width, 200)
    return not any(2 * sum(map(is_text, dialect.cells(line[:8000])[:shown])) > shown for line in lines)


def count_titles(rows: Sequence[str], dialect: Dialect) -> int:
    """Return how many short rows stand above a table with its channels in rows."""
    is_long = (len(dialect.pieces(row[:8000])) >= _FEWEST_SAMPLES_IN_A_ROW for row in rows)
    return next((index for index, found in enumerate(is_long) if found), 0)


def transpose(rows: Sequence[str], dialect: Dialect, line_end: str) -> Iterator[str]:
    columns = [dialect.scan(row.rstrip("\r\n")) for row in rows if row.strip()]
    return (dialect.join(pieces) + line_end for pieces in zip_longest(*columns, fillvalue=dialect.quote("")))
