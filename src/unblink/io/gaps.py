"""Missing samples: bridged with a line, and marked."""

from collections.abc import Mapping, Sequence

import numpy as np

from unblink.io.events import GAP, Event
from unblink.maths.arrays import Array, Indices
from unblink.maths.runs import find_runs


def bridge(values: Array) -> Indices:
    """Draw a line, in place, through each run of samples that are not finite; return the (start, stop) runs."""
    known = np.isfinite(values)
    if known.all():
        return np.empty((0, 2), int)
    missing = ~known
    runs = find_runs(missing)
    shores = np.unique(runs - np.array([1, 0]))
    shores = shores[(shores >= 0) & (shores < len(values))]
    values[missing] = np.interp(np.flatnonzero(missing), shores, values[shores]) if len(shores) else 0.0
    return runs


def hold(values: Array) -> None:
    """Repeat, in place, the last finite value through each run of others: a slow sensor between its readings."""
    known = np.isfinite(values)
    if not known.all():
        latest = np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))
        values[:] = values[latest] if known.any() else 0.0


def gap_events(runs: Mapping[str, Indices], eeg: Sequence[str], sfreq: float) -> list[Event]:
    """Return the marks for each channel's bridged runs. One that every EEG channel shares names no channel."""
    lacking: dict[tuple[int, int], list[str]] = {}
    for name, channel_runs in runs.items():
        for start, stop in channel_runs.tolist():
            lacking.setdefault((start, stop), []).append(name)
    everyone = set(eeg)
    return [
        Event(start / sfreq, (stop - start) / sfreq, GAP, () if everyone.issubset(names) else tuple(names))
        for (start, stop), names in sorted(lacking.items())
    ]


def gap_notes(gaps: Sequence[Event]) -> list[str]:
    if not gaps:
        return []
    total, longest = sum(gap.duration for gap in gaps), max(gap.duration for gap in gaps)
    if len(gaps) == 1:
        return [f"A gap of {total:.4g} s at {gaps[0].onset:.2f} s is bridged with a line and marked {GAP}."]
    return [
        f"{len(gaps)} gaps, {total:.4g} s in all and {longest:.4g} s at most, are bridged with lines and marked {GAP}."
    ]
