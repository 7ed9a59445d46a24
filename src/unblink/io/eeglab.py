"""EEGLAB data sets: one file or two, MATLAB 5 or 7.3."""

import struct
import zlib
from pathlib import Path

import mne
import numpy as np

from unblink.errors import UnblinkError
from unblink.io import limits
from unblink.io.events import events_of, from_labels, replace_events
from unblink.io.others import load_within_limits
from unblink.io.reading import Opened, StoredUnit
from unblink.maths.arrays import Array

_HEADER_BYTES = 128
_COMPRESSED = 15
# MATLAB 5 counts the bytes of a variable in 31 bits.
_MOST_BYTES = 2**31 - 2**20


def open_eeglab(path: Path) -> Opened:
    limits.check_unpacked(path, _unpacked_size(path))
    try:
        raw = mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "trials" not in str(error):
            raise
        raise UnblinkError(f"{path.name} is already cut into epochs. Clean the continuous recording instead.") from None
    load_within_limits(path, raw)
    replace_events(raw, from_labels(events_of(raw), raw.ch_names))
    # The format has no units, and MNE reads every channel as microvolts. Trigger codes are no voltages.
    for index, kind in enumerate(raw.get_channel_types()):
        if kind == "stim":
            raw[index] = np.round(raw.get_data([index]) * 1e6, 6)
    return Opened(raw, [StoredUnit("uV", 1e-6)] * len(raw.ch_names))


def _unpacked_size(path: Path) -> int:
    """Return the bytes that the variables of a MATLAB file say they take in memory."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if header.startswith(b"MATLAB 7.3"):
            return _hdf5_size(path)
        if not header.startswith(b"MATLAB"):
            raise UnblinkError(f"{path.name} is not a MATLAB file, so not an EEGLAB data set. Export it again.")
        tag, total = struct.Struct("<II" if header.endswith(b"IM") else ">II"), 0
        while len(start := file.read(tag.size)) == tag.size:
            kind, size = tag.unpack(start)
            end = file.tell() + size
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


def write_eeglab(raw: mne.io.BaseRaw, path: Path, _like: Path | None) -> None:
    from eeglabio.raw import export_set

    types = raw.get_channel_types()
    events = [(label, event) for event in events_of(raw) for label in event.labels()]
    columns = [
        [label for label, _ in events],
        np.array([event.onset for _, event in events]),
        np.array([event.duration for _, event in events]),
    ]
    # EEGLAB's x points to the nose and its y to the left ear.
    right, front, up = np.array([channel["loc"][:3] for channel in raw.info["chs"]]).T
    places = np.column_stack([front, -right, up])
    export_set(
        str(path),
        _samples(raw),  # under no name here, so that eeglabio's copy takes its place in memory
        raw.info["sfreq"],
        list(raw.ch_names),
        ch_locs=places if np.nan_to_num(places).any() else None,
        annotations=columns if events else None,
        ch_types=[kind.upper() for kind in types],
        fmt="v5" if len(types) * int(raw.n_times) * 4 < _MOST_BYTES else "v7.3",
    )


def _samples(raw: mne.io.BaseRaw) -> Array:
    data: Array = raw.get_data()
    # eeglabio multiplies every channel by a million. Trigger codes must stay what they are.
    data[np.array(raw.get_channel_types()) == "stim"] *= 1e-6
    return data
