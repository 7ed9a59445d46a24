"""The header's fields, read without trusting them."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unblink.errors import UnblinkError
from unblink.io import limits

# The annotation with which MNE, too, marks the samples that fill up the last record.
PADDING = "BAD_ACQ_SKIP"

_BLOCK = 256
_SIGNAL_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8)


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
