"""MATLAB files: their size before they are loaded, what they hold, FieldTrip's structure, and a plain matrix."""

import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from unblink.channels.names import list_names
from unblink.errors import UnblinkError
from unblink.io import epochs, limits
from unblink.io.events import Event, add_events
from unblink.io.quiet import parsing
from unblink.io.reading import Opened, StoredUnit
from unblink.maths.arrays import Array

_HEADER_BYTES = 128
_COMPRESSED = 15
_RATE_NAME = re.compile(r"fs|sr|srate|sfreq|fsample|rate|sampl\w*(rate|freq\w*)", re.IGNORECASE)
_FEWEST_SAMPLES = 50


def is_hdf5(path: Path) -> bool:
    return limits.starts_with(path, b"MATLAB 7.3")


def check_size(path: Path) -> None:
    """Raise if the file is cut short, or if its variables say that they take more memory than the limits allow."""
    limits.check_unpacked(path, _hdf5_size(path) if is_hdf5(path) else _unpacked_size(path))


def _unpacked_size(path: Path) -> int:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if not header.startswith(b"MATLAB"):
            return path.stat().st_size  # version 4 has no header, and no compression
        tag, total = struct.Struct("<II" if header.endswith(b"IM") else ">II"), 0
        while len(start := file.read(tag.size)) == tag.size:
            kind, size = tag.unpack(start)
            if (end := file.tell() + size) > path.stat().st_size:
                raise EOFError("a variable ends past the file")
            if kind == _COMPRESSED:
                size = tag.unpack(zlib.decompressobj().decompress(file.read(1024), tag.size))[1]
            total += size
            file.seek(end)
    return total


def _hdf5_size(path: Path) -> int:
    import h5py

    sizes: list[int] = []
    with h5py.File(path) as file:
        file.visititems(lambda _name, item: sizes.append(getattr(item, "nbytes", 0)))
    return sum(sizes)


def variables(path: Path) -> dict[str, Any]:
    from pymatreader import read_mat

    with parsing(path, "a MATLAB file"):
        check_size(path)
        content = read_mat(path, ignore_fields=["previous"])
    return {name: value for name, value in content.items() if not name.startswith(("__", "#"))}


def toolbox_of(path: Path) -> str | None:
    """Return ``EEGLAB`` or ``FieldTrip`` if the file holds the structure of either."""
    content = variables(path)
    if any(
        isinstance(each, dict) and each.keys() >= {"data", "srate", "pnts"} for each in (content, content.get("EEG"))
    ):
        return "EEGLAB"
    return "FieldTrip" if _fieldtrip_names(content) else None


def _fieldtrip_names(content: dict[str, Any]) -> list[str]:
    return [name for name, each in content.items() if isinstance(each, dict) and each.keys() >= {"trial", "label"}]


def open_fieldtrip(path: Path) -> Opened:
    content = variables(path)
    name, *more = _fieldtrip_names(content)
    if more:
        raise UnblinkError(f"{path.name} holds several recordings: {list_names([name, *more])}. Save one to a file.")
    fields = content[name]
    labels, trials = np.atleast_1d(fields["label"]).tolist(), fields["trial"]
    trials = [trials] if isinstance(trials, np.ndarray) and trials.ndim < 3 else trials
    trials = [np.asarray(trial, float).reshape(len(labels), -1) for trial in trials]
    limits.check_shape(path, len(labels), sum(trial.shape[1] for trial in trials))
    times = np.ravel(fields["time"] if len(trials) == 1 else fields["time"][0])
    info = mne.create_info(labels, float(fields.get("fsample") or 1 / np.diff(times).mean()), "eeg")
    # The structure states no unit for the data that it holds now.
    units = [StoredUnit("", 1.0)] * len(labels)
    if len(trials) > 1 and len({trial.shape for trial in trials}) == 1:
        cut = mne.EpochsArray(np.array(trials), info, _trial_events(fields, trials), tmin=times[0])
        return Opened(epochs.join(cut), units, epochs=cut)
    raw = mne.io.RawArray(np.hstack(trials), info)
    raw.filenames = [path]
    joins = np.cumsum([trial.shape[1] for trial in trials[:-1]]) / info["sfreq"]
    add_events(raw, [Event(onset, 0.0, epochs.JOIN) for onset in joins.tolist()] or _fieldtrip_events(fields, raw))
    return Opened(raw, units)


def _trial_events(fields: dict[str, Any], trials: list[Array]) -> Array:
    """Return MNE's events for the trials, with the first column of ``trialinfo`` as their codes."""
    codes = np.asarray(fields.get("trialinfo", np.ones(len(trials))))
    codes = codes.reshape(len(trials), -1)[:, 0] if codes.dtype.kind in "iuf" and codes.size else np.ones(len(trials))
    starts = np.arange(len(trials)) * trials[0].shape[1]
    return np.column_stack([starts, 0 * starts, np.nan_to_num(codes)]).astype(int)


def _fieldtrip_events(fields: dict[str, Any], raw: mne.io.BaseRaw) -> list[Event]:
    listed = fields.get("cfg", {}).get("event") if isinstance(fields.get("cfg"), dict) else None
    if not (isinstance(listed, dict) and listed.keys() >= {"type", "value", "sample"}):
        return []
    first = np.ravel(fields.get("sampleinfo", 1))[0]
    columns = [listed[key] if isinstance(listed[key], list) else [listed[key]] for key in ("type", "value", "sample")]
    return [
        Event((sample - first) / raw.info["sfreq"], 0.0, f"{kind}/{value}" if np.size(value) else str(kind))
        for kind, value, sample in zip(*columns, strict=True)
        if np.size(sample) == 1 and 0 <= sample - first < raw.n_times
    ]


class Matrix(NamedTuple):
    """A variable, with the rate and the channels' names if others state them."""

    name: str
    values: Array
    sfreq: float | None
    ch_names: list[str] | None


def find_matrix(path: Path, wanted: str | None) -> Matrix:
    """Return the variable of that name, or else the only one that is long enough for a signal, or the only wide one."""
    leaves = dict(_leaves(variables(path)))
    arrays = {
        name: value
        for name, value in leaves.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.size >= _FEWEST_SAMPLES
    }
    wide = [name for name, value in arrays.items() if value.ndim > 1]
    found = [name for name in arrays if name == wanted] if wanted else wide or list(arrays)
    if not arrays:
        raise UnblinkError(f"{path.name} holds no matrix of samples. Save one, of channels by samples.")
    if len(found) != 1:
        trouble = "holds several matrices" if found else f"has no matrix {wanted!r}"
        raise UnblinkError(f"{path.name} {trouble}. Choose one of {list_names(list(arrays))} with --stream.")
    values = arrays[found[0]]
    rates = (
        float(value)
        for name, value in leaves.items()
        if _RATE_NAME.fullmatch(name.rpartition(".")[2]) and isinstance(value, int | float | np.number)
    )
    lists = (
        [each.strip() for each in value]
        for value in leaves.values()
        if isinstance(value, list | np.ndarray) and np.ndim(value[:1]) == 1 and len(value) == min(values.shape)
        if all(isinstance(each, str) for each in value)
    )
    return Matrix(found[0], values, next(rates, None), next(lists, None))


def _leaves(fields: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        elif not (isinstance(value, np.ndarray) and value.ndim == 0):
            yield prefix + name, value
