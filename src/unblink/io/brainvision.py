"""BrainVision: a header, a marker file and the samples."""

import re
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from unblink.channels import guess_type
from unblink.errors import UnblinkError
from unblink.io import limits
from unblink.io.events import Event, events_of, from_labels, replace_events, start_time
from unblink.io.others import load_within_limits
from unblink.io.reading import Opened, StoredUnit
from unblink.io.roles import holds_volts
from unblink.maths.arrays import Array

_APPLIED = {"V": 1.0, "mV": 1e-3, "µV": 1e-6, "uV": 1e-6, "nV": 1e-9}
_NO_UNIT = "n/a"
_MARKER_TYPES = ("Stimulus", "Response", "Comment", "New Segment", "SyncStatus", "Bad Interval", "DC Correction")
# MNE reads a marker as "type/description". This type says that the description is the whole annotation.
_PLAIN = "Annotation"
_BLOCK = 1 << 22  # values


def open_brainvision(path: Path) -> Opened:
    with path.open("rb") as file:
        content = file.read(1 << 22)
    header = content.decode("utf-8" if b"Codepage=UTF-8" in content else "latin-1", errors="replace")
    limits.check_shape(path, _setting(header, "NumberOfChannels"), _setting(header, "DataPoints"))
    raw = mne.io.read_raw_brainvision(path)
    _check_whole(path, header, raw)
    load_within_limits(path, raw)
    events = [event._replace(text=event.text.removeprefix(f"{_PLAIN}/")) for event in events_of(raw)]
    replace_events(raw, from_labels(events, raw.ch_names))
    channels = header.partition("[Channel Infos]")[2].split("\n[")[0]
    stated = dict(re.findall(r"(?im)^Ch(\d+)=[^,\n]*,[^,\n]*,[^,\n]*,([^,\r\n]+)", channels))
    texts = [stated.get(str(number + 1), "µV").replace("Â", "") for number in range(len(raw.ch_names))]
    codes = [
        name for name, text in zip(raw.ch_names, texts, strict=True) if text == _NO_UNIT and guess_type(name) == "stim"
    ]
    raw.set_channel_types(dict.fromkeys(codes, "stim"), on_unit_change="ignore")
    # MNE has converted nanovolts, which is all that the rest needs to know of them.
    return Opened(
        raw, [StoredUnit("V", 1.0) if text == "nV" else StoredUnit(text, _APPLIED.get(text, 1.0)) for text in texts]
    )


def _setting(header: str, key: str) -> int:
    match = re.search(rf"(?im)^{key}\s*=\s*(\d{{1,30}})", header)
    return int(match[1]) if match else 0


def _check_whole(path: Path, header: str, raw: mne.io.BaseRaw) -> None:
    """MNE counts the samples from the size of the data file, so it does not notice when that is cut short."""
    width = {"short": 2}.get(raw.orig_format, 4) * _setting(header, "NumberOfChannels")
    is_ragged = re.search(r"(?im)^DataFormat=BINARY", header) and Path(raw.filenames[0]).stat().st_size % width
    if is_ragged or raw.n_times < _setting(header, "DataPoints"):
        raise UnblinkError(
            f"{Path(raw.filenames[0]).name}, the data of {path.name}, is cut short after {raw.n_times:,} samples. "
            "Export or copy it again."
        )


def check_brainvision(raw: mne.io.BaseRaw, path: Path, _like: Path | None) -> None:
    if unfit := [name for name in raw.ch_names if not name.isprintable() or name != name.strip()]:
        raise UnblinkError(f"{path.name}: BrainVision cannot hold the channel name {unfit[0]!r}. Write a .fif file.")


def write_brainvision(raw: mne.io.BaseRaw, path: Path, like: Path | None) -> None:
    import pybv

    check_brainvision(raw, path, like)

    voltages, channels = holds_volts(raw), raw.info["chs"]
    rows = (_finite(raw.get_data([index])[0]) for index in range(len(channels)))
    resolution = np.array(list(map(_resolution, rows, channels, voltages)))
    # pybv copies what it is given several times over, so it gets a block at a time, and the blocks are joined.
    joined, step = path.with_suffix(".joined"), _BLOCK // len(channels)
    with joined.open("wb") as samples:
        for start in range(0, raw.n_times, step):
            pybv.write_brainvision(
                data=_finite(raw.get_data(start=start, stop=start + step)),
                sfreq=float(raw.info["sfreq"]),
                ch_names=list(raw.ch_names),
                fname_base=path.stem,
                folder_out=path.parent,
                overwrite=True,
                resolution=resolution,
                unit=list(map(_unit, channels, voltages)),
                meas_date=start_time(raw),
            )
            samples.write(path.with_suffix(".eeg").read_bytes())
    joined.replace(path.with_suffix(".eeg"))
    # pybv takes three types of marker and renames their descriptions, so the markers are added here.
    markers = [marker for event in events_of(raw) for marker in _markers(event, raw)]
    with path.with_suffix(".vmrk").open("a", encoding="utf-8") as file:
        first = 1 if raw.info["meas_date"] is None else 2
        file.writelines(f"Mk{number}={marker}\n" for number, marker in enumerate(markers, first))


def _finite(values: Array) -> Array:
    return np.where(np.isinf(values), np.nan, values)


def _resolution(values: Array, channel: dict[str, Any], is_voltage: bool) -> float:
    """Return the step that the channel was read in, if it was: whole steps are exact in single precision."""
    step = float(channel["cal"] * channel["range"])
    levels = values[:: len(values) // 4096 + 1] / step
    is_stepped = step > 0 and np.mean((np.abs(levels - levels.round()) < 1e-6) & (np.abs(levels) > 0.5)) > 0.05
    return float(f"{step * (1e6 if is_voltage else 1):.12g}") if is_stepped else 1.0


def _unit(channel: dict[str, Any], is_voltage: bool) -> str:
    return "µV" if is_voltage else "C" if channel["unit"] == FIFF.FIFF_UNIT_CEL else _NO_UNIT


def _markers(event: Event, raw: mne.io.BaseRaw) -> list[str]:
    start, length = event.samples(raw)
    markers = []
    for label in event.labels():
        text = re.sub(r"[\r\n]+", " ", label).replace(",", r"\1")
        kind, slash, description = text.partition("/")
        if not slash or kind not in _MARKER_TYPES:
            kind, description = _PLAIN, text
        markers.append(f"{kind},{description},{start + 1},{length},0")
    return markers
