"""What a method is given, what it gives back, and the steps that the published methods share. Times are samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from unblink.artifacts.blinks.store import load_model
from unblink.artifacts.eyes import find_blinks
from unblink.artifacts.findings import Electrode, FoundBlink, Span
from unblink.ica.components import Components
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.parts import Part, on_one_channel


@dataclass(frozen=True)
class Signals:
    """The working copy of a recording: channels x samples, in volts, finite and without offsets.

    Bad channels are absent. Where ``usable`` is false the samples are a smooth filler, which must inform no estimate.
    Runs that were joined at a boundary lie several seconds of filler apart. A method may overwrite the signals.
    The EEG of a very large recording is in single precision.
    """

    eeg: Array
    usable: Mask
    sfreq: float
    ch_names: tuple[str, ...]
    eog: Array
    ecg: Array
    events: dict[str, Indices]  # the samples at which each annotation other than BAD_ and boundaries starts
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
    blinks: list[FoundBlink] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    components: Components | None = None
    spans: list[Span] = field(default_factory=list)
    electrodes: list[Electrode] = field(default_factory=list)


def each_channel(signals: Signals, artifact_of: Callable[[Array, Mask], Array], *notes: str) -> Estimate:
    """Run a function from a channel and its usable samples to its ocular artifact, which is reported as ``blink``."""
    parts = [
        on_one_channel("blink", channel, len(signals.eeg), artifact_of(signal, usable))
        for channel, (signal, usable) in enumerate(zip(signals.eeg, signals.usable, strict=True))
    ]
    return with_blinks_listed(Estimate([part for part in parts if part.time_course.any()], notes=list(notes)), signals)


def with_blinks_listed(estimate: Estimate, signals: Signals) -> Estimate:
    """Add the blinks that the blink model sees in what a method removed as such."""
    return replace(estimate, blinks=_blinks_in(estimate.parts, signals))


def _blinks_in(parts: Sequence[Part], signals: Signals) -> list[FoundBlink]:
    parts = [part for part in parts if part.kind == "blink"]
    if not parts:
        return []
    channel = int(np.argmax(sum(np.abs(part.topography) * part.time_course.std() for part in parts)))
    removed = sum((part.topography[channel] * part.time_course for part in parts), np.zeros(signals.eeg.shape[1]))
    # The model needs EEG around the blinks to measure them against, so it is given the channel itself.
    eeg, usable, position = signals.eeg[[channel]], signals.usable[[channel]], signals.positions()[[channel]]
    blinks = find_blinks(eeg, usable, signals.sfreq, position, load_model().prior).blinks
    return [
        blink._replace(channel=channel) for blink in blinks if removed[int(np.clip(blink.peak, 0, len(removed) - 1))]
    ]
