"""A table's time column: which it is, and what its cells mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from unblink.channels.names import words
from unblink.io.tables.table import Table
from unblink.maths.arrays import Array, Indices

_DAY = 86_400.0
_SECONDS_IN = {
    spelling: seconds
    for seconds, spellings in {
        1.0: ("s", "sec", "secs", "second", "seconds"),
        1e-3: ("ms", "msec", "millis", "milliseconds", "timems", "timestampms"),
        1e-6: ("us", "µs", "μs", "micros", "microseconds"),
        1e-9: ("ns", "nanoseconds"),
    }.items()
    for spelling in spellings
}
# Unix time from 2001 to 2096.
_UNIX = (1e9, 4e9)
_CLOCK = r"(?:(\d{1,2}):)?(\d{1,2}):(\d\d)(?:[.,:](\d+))?\s*([AaPp][Mm])?"


@dataclass(frozen=True)
class Stamps:
    """One stamp for each sample. ``seconds`` is the length of their unit, if anything but their pace tells it."""

    name: str
    values: Array
    seconds: float | None
    start: datetime | None = None


def runs_like_time(values: Array) -> bool:
    """Tell whether a column without a telling name only goes forward, as no EEG does, and is not a plain count."""
    values = values[:100_000]
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < 16 or np.mean(steps == 1) > 0.9:
        return False
    is_unix = _unix_unit(float(np.nanmedian(values))) is not None
    back, forth = -steps[steps < 0].sum(), steps[steps > 0].sum()
    return bool(
        forth > 0 and (is_unix or (np.mean(steps > 0) > 0.5 and np.mean(steps < 0) < 0.02 and back < 0.1 * forth))
    )


def read_stamps(table: Table, names: Sequence[str], columns: Sequence[int], rows: Indices) -> Stamps | None:
    """Return the stamps of ``rows`` from the best of the time ``columns``: the first that keeps going forward."""
    by_cost = sorted(columns, key=lambda column: not pd.api.types.is_numeric_dtype(table.frame[column]))
    found = []
    for column in by_cost:
        if stamps := _column_stamps(table, names[column], column, rows):
            steps = np.diff(stamps.values)
            if np.mean(steps > 0) > 0.1 and stamps.seconds and steps.sum() > 0:
                return stamps
            # TestBench splits its time in two; the milliseconds alone go round and round.
            if np.sum(steps < -0.9 * np.ptp(stamps.values)) < 2:
                found.append((float(np.mean(steps != 0)), stamps))
    pace, best = max(found, key=lambda pair: pair[0], default=(0.0, None))
    return best if pace else None


def _column_stamps(table: Table, name: str, column: int, rows: Indices) -> Stamps | None:
    numbers, seconds, is_dated = table.numbers(column), None, False
    if numbers is None:
        values, is_dated = _from_text(table.frame[column].iloc[rows])
        seconds = 1.0
    else:
        values = numbers[rows]
    known = np.flatnonzero(np.abs(values) < 1e20)
    if len(known) < 2:
        return None
    middle = float(np.median(values[known]))
    if seconds is None:
        spelled = [table.heading.units[column].lower(), *reversed(words(name))]
        stated = next((_SECONDS_IN[word] for word in spelled if word in _SECONDS_IN), None)
        is_dated = _unix_unit(middle) is not None and stated in (None, _unix_unit(middle))
        seconds = _unix_unit(middle) if is_dated else stated
    if is_dated and middle > 0:
        # Recorders write zero where they have no stamp yet.
        known = known[values[known] != 0]
    if len(known) < len(values):
        values = _fill(values, known)
    first = float(values[0]) * (seconds or 0.0)
    return Stamps(name, values, seconds, datetime.fromtimestamp(first, UTC) if is_dated and 0 < first < 2**31 else None)


def _unix_unit(stamp: float) -> float | None:
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if _UNIX[0] < stamp * unit < _UNIX[1]), None)


def _fill(values: Array, known: Indices) -> Array:
    """Give the rows without a stamp one at the usual pace after the last that has one."""
    pace = np.median(np.diff(values[known]) / np.diff(known)) if len(known) > 1 else 0.0
    everyone = np.arange(len(values))
    latest = known[np.maximum(np.searchsorted(known, everyone, side="right") - 1, 0)]
    filled: Array = values[latest] + (everyone - latest) * pace
    return filled


def _from_text(cells: "pd.Series[str]") -> tuple[Array, bool]:
    """Return seconds, and whether they are Unix time. Of a date in any order but ISO's only the clock is used."""
    text = cells if isinstance(cells.dtype, pd.StringDtype) else cells.dropna().astype(str).reindex(cells.index)
    sample = text.head(10_000).dropna().head(20)
    if not sample.str.contains(r"\d:\d\d").any():
        return np.full(len(cells), np.nan), False
    is_dated = bool(sample.str.match(r"\s*\d{4}-\d\d-\d\d").any())
    # pandas is quick only with ISO dates, so a clock gets one in place of whatever stands before it.
    spelled = text if is_dated else text.map(lambda cell: f"1970-01-01T{cell.rpartition(' ')[2]}", na_action="ignore")
    moments = pd.to_datetime(spelled, format="ISO8601", errors="coerce", utc=True, cache=False)
    seconds = (
        moments.dt.tz_localize(None).to_numpy().astype("datetime64[us]") - np.datetime64(0, "s")
    ) / np.timedelta64(1, "s")
    if is_dated and np.isfinite(seconds).mean() > 0.9:
        return seconds, True
    seconds %= _DAY
    rest = np.isnan(seconds) | (not sample.str.contains(r"\d:\d\d:\d\d").any())
    parts = text[rest].str.extract(_CLOCK)
    hours, minutes, whole = (pd.to_numeric(parts[part], errors="coerce") for part in range(3))
    fraction = pd.to_numeric("0." + parts[3].fillna("0").astype(str), errors="coerce")
    half = parts[4].fillna("").astype(str).str.lower()
    hours = hours.where(half == "", hours % 12 + 12 * (half == "pm"))
    seconds[rest] = (3600 * hours.fillna(0) + 60 * minutes + whole + fraction).to_numpy(dtype=float)
    known = np.isfinite(seconds)
    # A clock starts again at midnight; what a spreadsheet leaves of one, "19:18.8", on the hour.
    turn = 3600.0 if rest.all() and hours.isna().all() else _DAY
    seconds[known] += turn * np.r_[0, np.cumsum(np.diff(seconds[known]) < -turn / 2)][: known.sum()]
    return seconds, False
