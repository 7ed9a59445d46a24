"""What the opener of a lab format hands on."""

from dataclasses import dataclass, field
from typing import NamedTuple

import mne

from unblink.io.events import Event


class StoredUnit(NamedTuple):
    """A channel's unit as the file spells it, and the factor by which MNE has multiplied the stored numbers."""

    text: str
    applied: float


@dataclass(frozen=True)
class Opened:
    """A recording as MNE reads it, with what MNE leaves out."""

    raw: mne.io.BaseRaw
    units: list[StoredUnit]
    device: str | None = None
    gaps: list[Event] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
