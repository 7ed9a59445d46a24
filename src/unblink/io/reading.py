"""What a reader is asked, and what it gives back."""

from dataclasses import dataclass
from pathlib import Path

import mne

from unblink.channels.names import Picks
from unblink.io.events import GAP, Event, events_of


@dataclass(frozen=True)
class Query:
    """A file, and what the user said about it."""

    path: Path
    sfreq: float | None = None
    unit: str | None = None
    picks: Picks | None = None
    stream: str | None = None


@dataclass(frozen=True)
class Reading:
    """A recording, with how its file was understood and why."""

    raw: mne.io.BaseRaw
    notes: list[str]
    format: str
    device: str | None
    rate_evidence: str
    unit: str
    unit_evidence: str
    stored_samples: int

    @property
    def gaps(self) -> list[Event]:
        return [event for event in events_of(self.raw) if event.text == GAP]

    @property
    def markers(self) -> list[Event]:
        return [event for event in events_of(self.raw) if event.text != GAP]
