"""XDF, the recording format of Lab Streaming Layer: one EEG stream, and the marker streams as annotations."""

import gzip
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pyxdf

from unblink.channels import guess_types
from unblink.channels.names import list_names
from unblink.errors import UnblinkError
from unblink.io import limits
from unblink.io.events import Event, add_events, assemble, gap_notes, unique_names
from unblink.io.quiet import parsing
from unblink.io.reading import Query, Reading
from unblink.io.roles import ELECTRODES, set_types, settle_scale, settle_types, size_of
from unblink.io.timing import find_timeline
from unblink.maths.arrays import Array, Indices
from unblink.units import unit_named

Stream = dict[str, Any]

_STREAM_HEADER, _SAMPLES = 2, 3


def read_xdf(query: Query) -> Reading:
    path = query.path
    with parsing(path, "XDF"):
        _check_chunks(path)
        headers = pyxdf.resolve_streams(str(path))
        chosen = _choose(query, headers)
        marker_ids = [each["stream_id"] for each in headers if _holds_markers(each)]
        # pyxdf's own smoothing of the stamps would spread a short loss over the whole recording.
        streams, _ = pyxdf.load_xdf(path, select_streams=[chosen["stream_id"], *marker_ids], dejitter_timestamps=False)
        (stream,) = (each for each in streams if each["info"]["stream_id"] == chosen["stream_id"])
        names, guessed, claimed = _channels(stream, chosen["channel_count"])
    stamps, data = stream["time_stamps"], stream["time_series"]
    timeline = find_timeline(stamps) if len(stamps) > 1 and np.isfinite(stamps).all() else None
    if timeline is None:
        raise UnblinkError(
            f"{path.name}: the stream {chosen['name']} has no run of samples. Choose another with --stream."
        )
    sfreq = query.sfreq or float(chosen["nominal_srate"]) or timeline.rate(1.0)
    origin = "given with --sfreq" if query.sfreq else "stated by the stream" if chosen["nominal_srate"] else "measured"
    evidence = f"{origin}; the time stamps give {1 / timeline.period:.5g} Hz"
    types, notes = settle_types(query, names, guessed)
    eeg = (data[:, index] for index, kind in enumerate(types) if kind == "eeg")
    scale = settle_scale(size_of(eeg, sfreq), given=query.unit, claimed=claimed)
    voltages = [before in ELECTRODES or after == "eeg" for before, after in zip(guessed, types, strict=True)]
    volts = [scale.volts if is_voltage else None for is_voltage in voltages]
    places = timeline.places(1 / sfreq)
    raw, gaps = assemble(path, mne.create_info(names, sfreq, types), data.T, places, volts)
    set_types(raw, types, voltages)
    markers = [each for each in streams if each is not stream]
    add_events(raw, _events(markers, stamps, places, sfreq) + gaps)
    if abs(timeline.period * sfreq - 1) > 0.02:
        notes.append(f"The rate is {sfreq:g} Hz, {evidence}. Markers stay with their samples.")
    if len(headers) > len(streams):
        notes.append(f"Only the stream {chosen['name']} and the markers are read, of {len(headers)} streams.")
    notes += [*scale.notes, *gap_notes(gaps)]
    return Reading(raw, notes, "XDF", chosen["name"], evidence, scale.unit, scale.evidence, len(stamps))


def _check_chunks(path: Path) -> None:
    """Walk the chunks, because pyxdf takes memory for whatever one claims, and passes over a broken one in silence."""
    is_packed = limits.starts_with(path, limits.GZIP)
    size = sum(map(len, limits.unpack(path))) if is_packed else path.stat().st_size
    widths: dict[bytes, int] = {}
    with gzip.open(path) if is_packed else path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise UnblinkError(f"{path.name} does not begin as an XDF file does. Export or copy it again.")
        while n_bytes := file.read(1):
            length = int.from_bytes(file.read(n_bytes[0]), "little")
            end = file.tell() + length
            tag, stream = int.from_bytes(file.read(2), "little"), file.read(4)
            claimed = 0
            if tag == _STREAM_HEADER and end <= size:
                width = re.search(rb"<channel_count>\s*(\d{1,18})", file.read(max(length - 6, 0)))
                widths[stream] = int(width[1]) if width else 0
                limits.CHANNELS.check(path, widths[stream])
            elif tag == _SAMPLES:
                claimed = int.from_bytes(file.read(int.from_bytes(file.read(1))), "little") * widths.get(stream, 1)
            if n_bytes[0] not in (1, 4, 8) or end > size or length < 2 or claimed > length:
                raise UnblinkError(f"{path.name} is cut short or damaged near byte {file.tell():,}. Copy it again.")
            file.seek(end)


def _holds_markers(header: Stream) -> bool:
    is_event = header["channel_format"] == "string" or "marker" in (header["type"] or "").lower()
    return is_event and not header["nominal_srate"]


def _choose(query: Query, headers: Sequence[Stream]) -> Stream:
    signals = [each for each in headers if each["channel_format"] != "string" and not _holds_markers(each)]
    if query.stream is not None:
        found = [each for each in signals if str(query.stream) in (each["name"], str(each["stream_id"]))]
        trouble = f"has {len(found) or 'no'} signal streams named {query.stream!r}"
    else:
        found = [each for each in signals if (each["type"] or "").upper() in ("EEG", "EXG")]
        trouble = f"has {len(found) or 'no'} streams of type EEG"
    if len(found) == 1:
        return found[0]
    choices = list_names([f"{each['stream_id']} ({each['name']})" for each in signals])
    remedy = f"Give --stream the number or name of one: {choices}" if signals else "It holds only markers"
    raise UnblinkError(f"{query.path.name} {trouble}. {remedy}.")


def _channels(stream: Stream, count: int) -> tuple[list[str], list[str], str | None]:
    """Return the names and types of the channels, and the unit that the stream claims for its EEG."""
    described = _child(_child(stream["info"], "desc") or {}, "channels") or {}
    entries = [entry or {} for entry in described.get("channel", [])]
    entries = entries if len(entries) == count else [{}] * count
    names = unique_names([_child(entry, "label") or f"EEG {number}" for number, entry in enumerate(entries, 1)])
    stated = [(_child(entry, "type") or "eeg").lower() for entry in entries]
    types = [
        guess if kind in ("eeg", "exg") or guess != "eeg" else kind if kind in ELECTRODES else "misc"
        for kind, guess in zip(stated, guess_types(names), strict=True)
    ]
    units = (
        unit_named(_child(entry, "unit") or "") for entry, kind in zip(entries, types, strict=True) if kind == "eeg"
    )
    return names, types, next(units, None)


def _child(element: Stream, tag: str) -> Any:
    return next(iter(element.get(tag) or []), None)


def _events(streams: Sequence[Stream], stamps: Array, places: Indices, sfreq: float) -> list[Event]:
    """Place each marker by the samples stamped around it, so that a clock that drifts does not move it."""
    forward = np.maximum.accumulate(stamps)
    return [
        Event(float(np.interp(stamp, forward, places)) / sfreq, 0.0, text)
        for stream in streams
        for stamp, values in zip(stream["time_stamps"], stream["time_series"], strict=True)
        if forward[0] - 1 / sfreq <= stamp <= forward[-1] + 1 / sfreq
        and (text := "/".join(value if isinstance(value, str) else f"{value:g}" for value in values))
    ]
