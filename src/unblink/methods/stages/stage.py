"""A stage is what it has learned, and a function from the signals and the recognition to what it removes.

It changes none of the three. ``apply`` learns nothing, so a fitted stage can clean another recording, or a part of one.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, Self

from unblink.artifacts.blinks.spatial import HEADSET
from unblink.artifacts.recognition import Recognition
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.parts import Part
from unblink.maths.storage import kind_of
from unblink.methods.contract import Estimate, Request, Signals


@dataclass(frozen=True)
class StageInput:
    """The signals and the recognition as the earlier stages left them, and what those stages found."""

    signals: Signals
    recognition: Recognition
    positions: Array  # of the electrodes at the fit
    request: Request
    conditions: Sequence[Indices] = ()  # the onsets of each kind of event that can have a mean response
    constraints: Sequence[Array] = ()  # the combinations of the channels that were zero in the input at the fit
    found: Estimate = field(default_factory=Estimate)
    repaired: frozenset[int] = frozenset()  # electrodes whose own noise has been removed

    @property
    def is_cap(self) -> bool:
        return len(self.signals.eeg) > HEADSET

    def has_removed(self, kind: str) -> bool:
        return any(part.kind == kind for part in self.found.parts)


@dataclass(frozen=True)
class StageOutput:
    """What a stage removes and reports, and what else the later stages must know."""

    found: Estimate = field(default_factory=Estimate)
    overruled: Recognition | None = None  # the recognition for the later stages
    in_eog: Sequence[Part] = ()  # the same artifact in the EOG channels, which are cleaned for the later stages alone
    set_aside: Sequence[Part] = ()  # no artifact, but hidden from the later stages so that none can remove it
    repaired: frozenset[int] = frozenset()
    withheld: Mask | None = None  # channels x samples that must inform no estimate
    needs_recognising: bool = False  # what is left is so unlike the input that the network must judge it anew


# Where one estimate needs the last one gone, a stage yields them in turn, and the runner subtracts in between.
Outputs = Iterable[StageOutput]


class Stage(ABC):
    """A step of ``auto``. Its fields are what it has learned."""

    name: ClassVar[str]  # in the record
    absent: tuple[int, ...] = ()  # channels that are too patchy for its spatial filter

    @staticmethod
    def is_wanted(given: StageInput) -> bool:
        """Tell whether the request and the montage call for this stage."""
        return True

    @classmethod
    def fit(cls, given: StageInput) -> tuple[Self, Outputs]:
        """Return the fitted stage, and what it removes from these signals, most of which a fit has computed anyway."""
        stage = cls()
        return stage, stage.apply(given)

    @abstractmethod
    def apply(self, given: StageInput) -> Outputs:
        """Return what the stage removes from signals of the fitted channels and rate."""


def component_model_path(request: Request) -> Path | None:
    """Return the user's model if it labels components."""
    return request.model if request.model and kind_of(request.model) == "components" else None


def blink_model_path(request: Request) -> Path | None:
    """Return any other model of the user's. Loading it as one of blinks says why it cannot be read."""
    return None if component_model_path(request) else request.model
