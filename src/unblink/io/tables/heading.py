"""Where a table's data begin, and what the lines above them say."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from unblink.channels.names import words
from unblink.channels.types import names_eeg
from unblink.io.tables.dialect import Dialect, is_text, is_value, unguard
from unblink.units import unit_named

NO_UNIT = "a.u."

_COMMENT = ("#", "%", "//")
_TIME_NAME = re.compile(r"time|\bdate|^(t|ts|s|secs?|seconds?|ms|millis\w*|micros|zeit|temps|tiempo|tempo|clock)\b")
_OTHER_UNITS = ("s", "sec", "secs", "seconds", "ms", "msec", "us", "µs", "μs", "ns", NO_UNIT)


@dataclass(frozen=True)
class Heading:
    """``names`` is None for a table without them. ``n_rows`` counts the rows above the data."""

    preamble: str
    names: list[str] | None
    units: list[str]
    n_rows: int
    width: int


def find_heading(records: Sequence[str], dialect: Dialect) -> Heading | None:
    """Return the heading of a table that begins with these rows, or None if they hold no numbers."""
    rows = [dialect.cells(record) for record in records]
    valued = [row for row in rows if any(map(is_value, row)) and not row[0].startswith(_COMMENT)]
    if not valued:
        return None
    body = valued[-40:]
    tally = Counter(column for row in body for column, cell in enumerate(row) if is_value(cell))
    numeric = [column for column, count in tally.items() if 2 * count >= max(tally.values())]

    def count(row: Sequence[str], *, text: bool) -> int:
        return sum((is_text if text else is_value)(row[column]) for column in numeric if column < len(row))

    first = next(
        (i for i, row in enumerate(rows) if not count(row, text=True) and 2 * count(row, text=False) >= len(numeric)),
        None,
    )
    if first is None:
        return None
    width = max(len(row) for row in rows[first:] if row is rows[first] or any(map(is_value, row[:3])) or row in body)
    if _numbers_the_columns(rows[first : first + 2]):
        return Heading("".join(records[:first]), None, [""] * width, first + 1, width)
    # Of the lines that fill most numeric columns, a heading has the most text; a line of settings has some.
    filled = [
        i
        for i, row in enumerate(rows[:first])
        if count(row, text=True) + count(row, text=False) > 0.6 * len(numeric) - (row[:1] == [""])
        and (3 * count(row, text=True) >= len(numeric) or is_time_name(row[0]))
        and not _is_units(row)
        and not _is_settings(row)
        and (not row[0].startswith(_COMMENT) or _is_commented_heading(row, width))
    ]
    wordy = [i for i in filled if 2 * count(rows[i], text=True) >= len(numeric)]
    if not filled:
        # Rows that lack most of their values, or have a stray word among them, are data too.
        while first and 2 * count(rows[first - 1], text=True) < count(rows[first - 1], text=False):
            first -= 1
        return Heading("".join(records[:first]), None, [""] * width, first, width)
    last = (wordy or filled)[-1]
    names = [unguard(name.strip()) for name in rows[last]]
    names[0] = names[0].lstrip("#%/ ") if last < len(records) and _is_commented_heading(rows[last], width) else names[0]
    if len(names) == width - 1 and rows[first][0] in ("0", "1") and rows[first][-1] and '"' in records[first]:
        names.insert(0, "")  # R names no column of row names.
    width = max(width, len(names))
    units = rows[last + 1] if _is_units(rows[last + 1]) else []
    stated = [split_unit(name) for name in names + [""] * (width - len(names))]
    return Heading(
        "".join(records[:last]),
        [name for name, _ in stated],
        [own or _bare(below) for (_, own), below in zip(stated, units + [""] * width, strict=False)],
        last + 1 + bool(units),
        width,
    )


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.search(" ".join(words(name))))


def split_unit(name: str) -> tuple[str, str]:
    """Return ``("Fp1", "uV")`` for ``Fp1 (uV)``. Other names come back whole."""
    match = re.fullmatch(r"(.*\S)\s*[(\[]([^()\[\]]{1,10})[)\]]", name[:200], re.DOTALL)
    return (match[1], match[2].strip()) if match and _is_unit(match[2]) else (name, "")


def _bare(cell: str) -> str:
    return cell.strip("()[] ")


def _is_unit(cell: str) -> bool:
    return bool(unit_named(_bare(cell))) or _bare(cell).lower() in _OTHER_UNITS


def _is_units(row: Sequence[str]) -> bool:
    return any(unit_named(_bare(cell)) for cell in row) and 2 * sum(map(_is_unit, row)) > sum(map(bool, row))


def _is_settings(row: Sequence[str]) -> bool:
    return len(row) > 2 and all(re.match(r"[a-z ]+:", cell) for cell in row[:3]) and not any(map(names_eeg, row[:3]))


def _is_commented_heading(row: Sequence[str], width: int) -> bool:
    """Tell the header that ``numpy.savetxt`` writes behind a ``#`` from a remark."""
    if not row[0].startswith(_COMMENT):
        return False
    return len(row) == width and all(row) and any(names_eeg(cell) and len(cell.split()) <= 3 for cell in row)


def _numbers_the_columns(rows: Sequence[Sequence[str]]) -> bool:
    """Tell whether the first row is 0, 1, 2, ..., as pandas heads columns that have no names."""
    cells = list(rows[0][1:] if rows[0][0] == "" else rows[0])
    is_count = cells in ([str(n) for n in range(len(cells))], [str(n + 1) for n in range(len(cells))])
    return is_count and (len(cells) > 2 or not rows[-1][-1].lstrip("-").isdecimal())
