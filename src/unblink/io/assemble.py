"""Build a Raw from stored samples and their places in time."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import mne
import numpy as np

from unblink.io import limits
from unblink.io.events import Event
from unblink.io.gaps import bridge, gap_events, hold
from unblink.maths.arrays import Array, Indices


def assemble(
    path: Path, info: mne.Info, channels: Iterable[Array], places: Indices, volts: Sequence[float | None]
) -> tuple[mne.io.RawArray, list[Event]]:
    """Return the recording in which stored sample ``i`` is sample ``places[i]``, and the marks for its gaps.

    ``volts`` are those in each channel's stored unit, or None for a channel that is no electrode.
    """
    names, types, sfreq = info["ch_names"], info.get_channel_types(), info["sfreq"]
    length = int(places[-1]) + 1
    limits.GAP_SECONDS.check(path, (length - len(places)) / sfreq)
    limits.check_shape(path, len(names), length)
    data = np.empty((len(names), length))
    runs = {}
    for index, (row, stored, factor) in enumerate(zip(data, channels, volts, strict=True)):
        if length == len(places):
            np.multiply(stored, factor or 1.0, out=row, dtype=float)
        else:
            row[:] = np.nan
            row[places] = np.multiply(stored, factor or 1.0, dtype=float)
        if factor:
            runs[names[index]] = bridge(row)
        elif types[index] == "stim":
            row[~np.isfinite(row)] = 0
        else:
            hold(row)
    raw = mne.io.RawArray(data, info)
    raw.filenames = [path]
    return raw, gap_events(runs, [name for name, kind in zip(names, types, strict=True) if kind == "eeg"], sfreq)


def unique_names(names: Sequence[str]) -> list[str]:
    """Number the later ones of channels that share a name, since MNE tells channels apart by name."""
    unique: dict[str, None] = {}
    taken = set(names)
    for name in names:
        candidate, number = name, 1
        while candidate in unique or (number > 1 and candidate in taken):
            number += 1
            candidate = f"{name}-{number}"
        unique[candidate] = None
    return list(unique)
