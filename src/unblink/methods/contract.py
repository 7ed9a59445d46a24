"""What a method is given and what it gives back. Times here are samples."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from unblink.artifacts.findings import Blink, Electrode, Span
from unblink.components.state import Components
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.parts import Part


@dataclass(frozen=True)
class Signals:
    """The working copy of a recording: channels x samples, in volts, finite and without offsets.

    Bad channels are absent. Where ``usable`` is false the samples are a smooth filler, which must inform no estimate.
    Runs that were joined at a seam lie several seconds of filler apart. A method may overwrite the signals.
    The EEG of a very large recording is in single precision.
    """

    eeg: Array
    usable: Mask
    sfreq: float
    ch_names: tuple[str, ...]
    eog: Array
    ecg: Array
    events: dict[str, Indices]  # the samples at which each annotation other than BAD_ and seams starts
    positions: Callable[[], Array]  # a call, since few methods need them and loading a montage is slow


@dataclass(frozen=True)
class Request:
    """What the user asked of the method. ``stored`` components replace a new fit."""

    kinds: frozenset[str]
    options: dict[str, Any]
    model: Path | None = None
    stored: Components | None = None
    keep: tuple[int, ...] = ()
    drop: tuple[int, ...] = ()
    cautious: bool = False


@dataclass(frozen=True)
class Estimate:
    """The artifact in the EEG channels. The spans that get reported are where its parts are not zero."""

    parts: list[Part] = field(default_factory=list)
    blinks: list[Blink] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    components: Components | None = None
    spans: list[Span] = field(default_factory=list)
    electrodes: list[Electrode] = field(default_factory=list)
