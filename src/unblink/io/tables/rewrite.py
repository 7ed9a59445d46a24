"""Write a recording back into the table that it came from, changing only the cells whose values changed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import mne
import numpy as np
import pandas as pd

from unblink.errors import UnblinkError
from unblink.io.reading import Query
from unblink.io.roles import holds_volts
from unblink.io.tables.dialect import Dialect, guard, unguard, unquote
from unblink.io.tables.layout import Layout, find_layout
from unblink.io.tables.table import Table
from unblink.maths.arrays import Array, Indices, Mask
from unblink.units import amplitude

# A changed value is written to this many volts, or finer where the user's own cell is.
_PRECISION = 1e-9
_BLOCK = 4096


@dataclass(frozen=True)
class Changes:
    """New ``values`` for some ``columns``, one for each row: NaN where a cell stays, infinity where it is lost.

    ``spellings`` are each column's decimal mark and the fewest decimals that its new values need.
    """

    columns: list[int]
    values: list[Array]
    spellings: list[tuple[str, int]]
    is_kept: Mask


def match_layout(raw: mne.io.BaseRaw, table: Table) -> Layout:
    """Return the table's layout, or raise if the recording did not come from it."""
    layout = find_layout(Query(table.source, sfreq=raw.info["sfreq"]), table)
    names = {layout.columns.names[column] for column in layout.columns.values}
    n_samples = int(layout.places[-1]) + 1
    if strange := [name for name in raw.ch_names if name not in names]:
        trouble = f"has no column for the channel {strange[0]!r}"
    elif raw.last_samp >= n_samples or (raw.n_times != n_samples and not _is_excerpt(raw, layout)):
        trouble = f"spans {n_samples:,} samples, which the recording's {raw.n_times:,} do not line up with"
    else:
        return layout
    raise UnblinkError(f"{table.source.name} {trouble}, so it cannot lend its layout. Write without like=.")


def _is_excerpt(raw: mne.io.BaseRaw, layout: Layout) -> bool:
    """Tell a cropped recording from a resampled one: some channel still moves with its column."""
    inside = (layout.places >= raw.first_samp) & (layout.places <= raw.last_samp)
    for index, name in enumerate(raw.ch_names):
        old = layout.stored(layout.columns.names.index(name))[inside]
        new = raw.get_data([index])[0, layout.places[inside] - raw.first_samp]
        old, new = np.nan_to_num(np.diff(old)), np.nan_to_num(np.diff(new))
        if abs(old @ new) > 0.5 * np.linalg.norm(old) * np.linalg.norm(new):
            return True
    return False


def find_changes(raw: mne.io.BaseRaw, table: Table, layout: Layout) -> Changes:
    inside = (layout.places >= raw.first_samp) & (layout.places <= raw.last_samp)
    rows, samples = layout.rows[inside], layout.places[inside] - raw.first_samp
    changes = Changes([], [], [], _kept_rows(len(table.frame), layout.rows, inside))
    for index, (name, is_voltage) in enumerate(zip(raw.ch_names, holds_volts(raw), strict=True)):
        column = layout.columns.names.index(name)
        old, new = layout.columns.values[column][rows], raw.get_data([index])[0, samples]
        volts = _volts_per_unit(old, new, layout) if is_voltage else 1.0
        new /= volts
        is_changed = np.isfinite(old) & ~np.isclose(new, old, rtol=1e-12, atol=0)
        if is_changed.any():
            values = np.full(len(table.frame), np.nan)
            values[rows[is_changed]] = np.nan_to_num(new[is_changed], nan=np.inf, posinf=np.inf, neginf=np.inf)
            changes.columns.append(column)
            changes.values.append(values)
            changes.spellings.append((table.decimal(column), max(math.ceil(math.log10(volts / _PRECISION) - 1e-9), 0)))
    return changes


def rewritten(table: Table, changes: Changes) -> Iterator[str]:
    """Yield the table's rows of text with the changes made, and with no cell that a spreadsheet would run."""
    dialect, records = table.dialect, table.records()
    yield from (_guarded(record, dialect) for record in islice(records, table.heading.n_rows))
    has_formula = _rows_with_formulas(table)
    for start in range(0, len(table.frame), _BLOCK):
        block = slice(start, start + _BLOCK)
        kept = changes.is_kept[block]
        new = np.column_stack([*(values[block] for values in changes.values), np.full(len(kept), np.nan)])
        is_changed = (~np.isnan(new)).any(axis=1)
        for row, record in enumerate(islice(records, len(kept))):
            if is_changed[row]:
                record = _patched(record, dialect, changes, new[row].tolist())
            if kept[row]:
                yield _guarded(record, dialect) if has_formula[start + row] else record


def rewritten_array(table: Table, changes: Changes) -> Array:
    """Return an array file's content with the changes made, in its own shape; integers become floats."""
    original = np.load(table.content, mmap_mode="r")
    array = table.frame.to_numpy(dtype=float, copy=True)
    for column, values in zip(changes.columns, changes.values, strict=True):
        array[:, column] = np.where(np.isnan(values), array[:, column], np.where(np.isinf(values), np.nan, values))
    array = array[changes.is_kept].astype(original.dtype if original.dtype.kind == "f" else float)
    return array[:, 0] if original.ndim == 1 else array if table.n_titles is None else array.T


def _kept_rows(n_rows: int, rows: Indices, inside: Mask) -> Mask:
    """Keep all rows but those that a crop has removed; a row that is no sample goes with the next sample."""
    return inside[np.minimum(np.searchsorted(rows, np.arange(n_rows)), len(rows) - 1)]


def _volts_per_unit(old: Array, new: Array, layout: Layout) -> float:
    """Return the factor that reading applied to a column, which shows in the samples that have not changed since."""
    factors = [1e-6, 1e-3, 1.0, 1e-9, 1e3, 1e6, *([layout.device.volts] if layout.device else [])]
    some = slice(None, None, len(old) // 10_000 + 1)
    matches = [
        np.sum(np.isclose(new[some], old[some] * each, rtol=1e-9, atol=0) & (old[some] != 0)) for each in factors
    ]
    if max(matches) > 0.01 * len(old[some]):
        return factors[int(np.argmax(matches))]
    ratio = amplitude(new, layout.rate.sfreq) / amplitude(old, layout.rate.sfreq)
    if not ratio > 0:
        ratio = np.nanmax(np.abs(new), initial=0) / np.nanmax(np.abs(old), initial=0)
    # Cleaning only makes a signal smaller, so the choice leans to the larger factor.
    if layout.device and not 3e-5 < ratio < math.inf:
        return layout.device.volts
    return min(factors, key=lambda each: abs(math.log(3 * ratio / each))) if 0 < ratio < math.inf else factors[0]


def _patched(record: str, dialect: Dialect, changes: Changes, values: list[float]) -> str:
    line = record.rstrip("\r\n")
    pieces = dialect.pieces(line)
    for column, value, (mark, decimals) in zip(changes.columns, values, changes.spellings, strict=False):
        if not math.isnan(value):
            old = pieces[column].strip(' \t"')
            fraction = old.partition(mark)[2]
            text = f"{value:.{max(decimals, len(fraction))}f}" if "e" not in old.lower() else f"{value:.12e}"
            text = "nan" if math.isinf(value) else text.replace(".", mark)
            pieces[column] = pieces[column].replace(old, text if '"' in pieces[column] else dialect.quote(text), 1)
    return dialect.join(pieces) + record[len(line) :]


def _rows_with_formulas(table: Table) -> Mask:
    found = np.zeros(len(table.frame), bool)
    for _, cells in table.frame.items():
        if not pd.api.types.is_numeric_dtype(cells):
            found |= cells.astype(str).str.match(r"\s*[-=+@]", na=False).to_numpy(dtype=bool)
    return found


def _guarded(record: str, dialect: Dialect) -> str:
    line = record.rstrip("\r\n")
    pieces = dialect.pieces(line)
    safe = [guard(unguard(unquote(piece))) for piece in pieces]
    if safe == list(map(unquote, pieces)):
        return record
    cells = (piece if text == unquote(piece) else dialect.quote(text) for piece, text in zip(pieces, safe, strict=True))
    return dialect.join(cells) + record[len(line) :]
