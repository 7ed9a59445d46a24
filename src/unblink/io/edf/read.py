"""Open an EDF or BDF: the header, which is not trusted, and the pauses of a discontinuous one, which MNE closes up."""

import re
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
from numpy.typing import NDArray

from unblink.errors import UnblinkError
from unblink.io import limits
from unblink.io.events import Event, add_events, assemble, events_of, from_labels, replace_events
from unblink.io.reading import Opened, StoredUnit
from unblink.io.roles import holds_volts

# The annotation with which MNE, too, marks the samples that fill up the last record.
PADDING = "BAD_ACQ_SKIP"

_BLOCK = 256
_SIGNAL_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8)

# The spellings that MNE converts; the third is the micro sign in Shift JIS.
_APPLIED = {"uV": 1e-6, "µV": 1e-6, "\x83\xcaV": 1e-6, "mV": 1e-3}
_TIMED_TEXTS = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)")


class Signal(NamedTuple):
    label: str
    transducer: str
    dimension: str
    physical_range: tuple[float, float]
    digital_range: tuple[int, int]
    prefiltering: str
    per_record: int

    @property
    def is_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class Header:
    path: Path
    is_bdf: bool
    patient: str
    recording: str
    variant: str
    n_records: int
    record_seconds: float
    signals: list[Signal]

    @property
    def is_plus(self) -> bool:
        return self.variant.startswith(("EDF+", "BDF+"))

    @property
    def channels(self) -> list[Signal]:
        return [signal for signal in self.signals if not signal.is_annotations]

    def stored_bytes(self, index: int) -> NDArray[np.uint8]:
        """Return one signal's bytes, a row for each record."""
        edges = (3 if self.is_bdf else 2) * np.cumsum([0, *(signal.per_record for signal in self.signals)])
        records = np.memmap(
            self.path, np.uint8, "r", _BLOCK * (len(self.signals) + 1), (self.n_records, int(edges[-1]))
        )
        return np.array(records[:, edges[index] : edges[index + 1]])


def read_header(path: Path) -> Header:
    """Return the header, or raise if it is none or promises more than the file holds or the limits allow."""
    with path.open("rb") as file:
        fixed = file.read(_BLOCK).decode("latin-1").replace("\0", " ")
        try:
            n_signals, promised, seconds = int(fixed[252:256]), int(fixed[236:244]), _number(fixed[244:252])
        except ValueError:
            raise UnblinkError(
                f"{path.name} is cut short, or is no EDF or BDF: its header is not whole. Export or copy it again."
            ) from None
        limits.CHANNELS.check(path, n_signals)
        fields = [[_text(file.read(width)) for _ in range(n_signals)] for width in _SIGNAL_FIELD_WIDTHS]
    body = path.stat().st_size - _BLOCK * (n_signals + 1)
    if body < 0:
        raise UnblinkError(f"{path.name} is cut short within its header. Export or copy it again.")
    signals = [_signal(*each) for each in zip(*fields, strict=True)]
    is_bdf = fixed.startswith("\xff")
    held = body // max((3 if is_bdf else 2) * sum(signal.per_record for signal in signals), 1)
    header = Header(
        path, is_bdf, fixed[8:88].strip(), fixed[88:168].strip(), fixed[192:236].strip(), held, seconds, signals
    )
    if held < promised:
        raise UnblinkError(
            f"{path.name} is cut short: its header promises {promised:,} records, and it holds {held:,}. "
            "Export or copy it again."
        )
    if not header.channels or not held or min(signal.per_record for signal in signals) < 1:
        raise UnblinkError(f"{path.name} holds no samples. Name the file with the signals, or export it again.")
    limits.check_shape(path, len(header.channels), held * max(signal.per_record for signal in header.channels))
    return header


def _signal(label: str, transducer: str, dimension: str, *rest: str) -> Signal:
    low, high, lowest, highest, prefiltering, per_record = rest
    physical, digital = (_number(low), _number(high)), (int(_number(lowest)), int(_number(highest)))
    return Signal(label, transducer, dimension, physical, digital, prefiltering, int(per_record))


def _text(field: bytes) -> str:
    return field.decode("latin-1").split("\0")[0].strip()


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def open_edf(path: Path) -> Opened:
    header = read_header(path)
    raw = _read_with_mne(path, header)
    gaps: list[Event] = []
    if header.variant.startswith(("EDF+D", "BDF+D")):
        raw, gaps = _restore_pauses(path, header, raw)
    _drop_padding(raw)
    units = [_stored_unit(signal.dimension) for signal in header.channels]
    notes = []
    if len({signal.per_record for signal in header.channels}) > 1:
        notes.append(f"The channels have different rates; the slower ones are resampled to {raw.info['sfreq']:g} Hz.")
    return Opened(raw, units, _device(header), gaps, notes)


def _stored_unit(dimension: str) -> StoredUnit:
    applied = _APPLIED.get(dimension, 1.0)
    is_micro = applied == 1e-6 or dimension in ("Â\xb5V", "Î¼V")
    return StoredUnit("uV" if is_micro else dimension, applied)


def _read_with_mne(path: Path, header: Header, encoding: str = "utf8") -> mne.io.BaseRaw:
    reader, suffix = (mne.io.read_raw_bdf, ".bdf") if header.is_bdf else (mne.io.read_raw_edf, ".edf")
    try:
        # MNE goes by a path's suffix, but takes an open file as it is.
        with nullcontext(path) if path.suffix.lower() == suffix else path.open("rb") as source:
            raw = reader(source, preload=True, encoding=encoding)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        return _read_with_mne(path, header, "latin1")
    if path.suffix.lower() != suffix:
        events, raw = events_of(raw), mne.io.RawArray(raw.get_data(), raw.info)
        raw.filenames = [path]
        add_events(raw, events)
    return raw


def _restore_pauses(path: Path, header: Header, raw: mne.io.BaseRaw) -> tuple[mne.io.BaseRaw, list[Event]]:
    starts, events = _timekeeping(header)
    sfreq, per_record = raw.info["sfreq"], raw.n_times // header.n_records
    if len(starts) != header.n_records:
        return raw, []
    late = np.maximum.accumulate(np.round((np.array(starts) - starts[0]) * sfreq) - per_record * np.arange(len(starts)))
    if not late[-1]:
        return raw, []
    limits.GAP_SECONDS.check(path, late[-1] / sfreq)
    places = np.arange(raw.n_times) + np.repeat(late.astype(int), per_record)
    channels = (raw.get_data([index])[0] for index in range(len(raw.ch_names)))
    spread, gaps = assemble(path, raw.info, channels, places, [1.0 if each else None for each in holds_volts(raw)])
    shifted = [event._replace(onset=event.onset - starts[0]) for event in events]
    add_events(spread, from_labels([event for event in shifted if 0 <= event.onset <= spread.duration], raw.ch_names))
    return spread, gaps


def _timekeeping(header: Header) -> tuple[list[float], list[Event]]:
    """Return when each record starts, and every annotation: MNE drops those past the closed-up end."""
    stored = [header.stored_bytes(index) for index, signal in enumerate(header.signals) if signal.is_annotations]
    starts, events = [], []
    for parts in zip(*stored, strict=True):
        entries = _TIMED_TEXTS.findall(b"\0".join(part.tobytes() for part in parts))
        starts += [float(onset) for onset, _, _ in entries[:1]]
        events += [
            Event(float(onset), float(duration or 0), text.decode(errors="replace"))
            for onset, duration, texts in entries
            for text in texts.split(b"\x14")
            if text
        ]
    return starts, events


def _drop_padding(raw: mne.io.BaseRaw) -> None:
    events = events_of(raw)
    for event in events:
        start, length = event.samples(raw)
        if event.text == PADDING and start > 0 and start + length == raw.n_times:
            raw.crop(tmax=(start - 1) / raw.info["sfreq"])
            replace_events(raw, [other for other in events if other is not event])
            return


def _device(header: Header) -> str | None:
    labels = {signal.label for signal in header.signals}
    if header.variant.startswith("Emotiv") or labels >= {"COUNTER", "INTERPOLATED"}:
        return "Emotiv"
    return "BioSemi" if header.is_bdf and "Status" in labels and any("EXG" in label for label in labels) else None
