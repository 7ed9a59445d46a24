"""What a method is given and what it gives back. Times here are samples."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from unblink.maths.arrays import Array, Mask


@dataclass(frozen=True)
class Signals:
    """The working copy of a recording: channels x samples, in volts, finite and without offsets.

    Bad channels are absent. Where ``usable`` is false the samples are a smooth filler, which must inform no estimate.
    Runs that were joined at a seam lie several seconds of filler apart.
    """

    eeg: Array
    usable: Mask
    sfreq: float
    ch_names: tuple[str, ...]
    eog: Array
    ecg: Array


@dataclass(frozen=True)
class Request:
    """What the user asked of the method."""

    kinds: frozenset[str]
    options: dict[str, object]
    model: Path | None


class Span(NamedTuple):
    start: int
    stop: int
    kind: str
    channels: tuple[int, ...]


class Blink(NamedTuple):
    peak: float
    start: float
    stop: float
    channel: int
    amplitude: float


@dataclass(frozen=True)
class Estimate:
    """The artifact in each EEG channel. The pipeline subtracts it inside ``spans`` and nowhere else."""

    artifact: Array
    spans: list[Span] = field(default_factory=list)
    blinks: list[Blink] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
