"""The artifact in each component, without the brain signal that leaked into it.

Sources are taken one after another, each from what the earlier ones left: muscle, the heart, electrodes, the eyes.
What is learned of them on one cap can be applied to another.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unblink.ica.components import BRAIN, DROPPED, REMOVED, Components
from unblink.ica.corrections import correct_each, where_usable
from unblink.ica.mask import NOISE, SWINGS, BrainActivity, Scales, Shape, levelled
from unblink.ica.steps import Steps
from unblink.maths.arrays import Array
from unblink.maths.cap import Cap
from unblink.maths.heartbeat import Heartbeat, Pulse
from unblink.maths.parts import Part

N_REFERENCE_COMPONENTS = 8
# The multiple of its floor at which an event starts.
MUSCLE_TRIGGER, SWING_TRIGGER, POP_UNDER_MUSCLE_TRIGGER = 6, 12, 30
# A muscle's component takes the pops of the electrode above it, if it holds this share of that electrode's own signal.
SHARED = 0.3
# Swings that are no steps, and whose largest is under this multiple of the EEG, stay: in doubt, leave it.
SMALLEST = 8


class _Masked(NamedTuple):
    """A source in a component, with its ``direction`` over all of them. It is masked once its steps have gone."""

    component: int
    direction: Array
    steps: Steps | None
    shape: Shape
    floors: Array
    trigger: float


class _Heart(NamedTuple):
    component: int
    beat: Heartbeat


@dataclass(frozen=True)
class Wiener:
    """All that was learned of a cap's artifacts: their topographies, waveforms and floors."""

    components: Components
    sources: tuple[_Masked | _Heart, ...]
    quiet: dict[Shape, Array]

    def parts(self, cap: Cap) -> list[Part]:
        """Return the artifact in a cap with the same channels and rate, however short. Nothing is learned from it."""
        removal = _Removal(cap, self.components, self.quiet)
        for source in self.sources:
            if isinstance(source, _Heart):
                removal.take_heart(source, removal.time_course(source.component))
            else:
                time_course = removal.time_course(source.component, source.direction)
                steps = source.steps.artifact(time_course, cap.usable) if source.steps else 0
                masked = removal.scales(time_course - steps, source.shape).artifact(source.floors, source.trigger)
                removal.take(source, steps + masked)
        return removal.parts


def learn_wiener(cap: Cap, components: Components) -> tuple[Wiener, list[Part]]:
    """Return what can be learned of the components that are to be removed, and the artifact in them.

    Those that the user dropped go whole.
    """
    if not components.each:
        return Wiener(components, (), {}), []
    dropped = [number for number, one in enumerate(components.each) if one.action == DROPPED]
    whole = correct_each(cap, components.decided(only=(), drop=dropped), lambda time_course, _: time_course)
    example, mixing, each = _Example(cap, components), components.mixing, components.each

    def numbers(*kinds: str) -> list[int]:
        return [n for kind in kinds for n, one in enumerate(each) if one.kind == kind and one.action == REMOVED]

    # Each direction is scaled so that its time course is in volts at the strongest electrode.
    own = np.diag(1 / np.abs(mixing).max(axis=0).clip(np.finfo(np.float32).tiny))
    electrodes = np.abs(mixing - np.median(mixing, axis=0)).argmax(axis=0).tolist()
    popping = {electrode for electrode, one in zip(electrodes, each, strict=True) if one.kind == "focal"}
    for number in numbers("muscle"):
        example.learn_masked(number, own[number], NOISE, MUSCLE_TRIGGER)
    example.learn_heart(numbers("heart"))
    for number in numbers("muscle"):
        above = electrodes[number]
        if above not in popping and mixing[above, number] * components.unmixing[number, above] > SHARED:
            example.learn_masked(number, components.unmixing[:, above], SWINGS, POP_UNDER_MUSCLE_TRIGGER)
    for number in numbers("focal", "blink", "saccade"):
        example.learn_masked(number, own[number], SWINGS, SWING_TRIGGER)
    return Wiener(components, tuple(example.sources), example.quiet), example.parts + whole


class _Removal:
    """A cap, and what has been taken from it so far. ``quiet`` holds the brain's levels, where they are known."""

    def __init__(self, cap: Cap, components: Components, quiet: dict[Shape, Array]) -> None:
        self.cap, self.components, self.quiet = cap, components, dict(quiet)
        self.parts: list[Part] = []
        self._directions: list[Array] = []
        self._watches: dict[Shape, BrainActivity] = {}
        self._brain = [number for number, one in enumerate(components.each) if one.kind == BRAIN]

    def time_course(self, number: int, direction: Array | None = None) -> Array:
        """Return what is left in a component, in its own unit or in that of a source with this direction."""
        (time_course,) = self.cap.project(self.components.unmixing[[number]])
        for taken, part in zip(self._directions, self.parts, strict=True):
            if gain := float(taken[number]):
                time_course -= gain * part.time_course
        return levelled(time_course, self.cap.sfreq) / (1 if direction is None else float(direction[number]))

    def scales(self, time_course: Array, shape: Shape) -> Scales:
        if shape not in self._watches:
            peaks = np.abs(self.components.mixing[:, self._brain[:N_REFERENCE_COMPONENTS]]).max(axis=0)
            self._watches[shape] = BrainActivity.over(
                self._reference_components, peaks, self.cap, shape, self.quiet.get(shape)
            )
            self.quiet[shape] = self._watches[shape].quiet
        return Scales(time_course, self.cap, shape, self._watches[shape])

    def take(self, source: _Masked, time_course: Array) -> None:
        kind = self.components.each[source.component].kind
        self._add(Part(kind, self.components.mixing @ source.direction, time_course), source.direction)

    def take_heart(self, heart: _Heart, time_course: Array) -> None:
        for scalp, beats in zip(
            heart.beat.topographies.T, heart.beat.time_courses(time_course, self.cap.usable), strict=True
        ):
            self._add(Part("heart", scalp[: len(self.cap.eeg)], beats), self.components.unmixing @ scalp)

    def _add(self, part: Part, direction: Array) -> None:
        for kept in where_usable(self.cap, [part]):
            self.parts.append(kept)
            self._directions.append(direction)

    @cached_property
    def _reference_components(self) -> Array:
        time_courses = self.cap.project(self.components.unmixing[self._brain[:N_REFERENCE_COMPONENTS]])
        for time_course in time_courses:
            time_course[:] = levelled(time_course, self.cap.sfreq)
        return time_courses


class _Example(_Removal):
    """A removal that learns each source before it takes it."""

    def __init__(self, cap: Cap, components: Components) -> None:
        super().__init__(cap, components, {})
        self.sources: list[_Masked | _Heart] = []

    def learn_masked(self, number: int, direction: Array, shape: Shape, trigger: float) -> None:
        time_course = self.time_course(number, direction)
        # Blinks would pass for steps, but differ too much in length for one waveform.
        stepping = shape is SWINGS and self.components.each[number].kind != "blink"
        steps = Steps.learn(time_course, self.cap) if stepping else None
        stepped = steps.artifact(time_course, self.cap.usable) if steps else 0
        scales = self.scales(time_course - stepped, shape)
        source = _Masked(number, direction, steps, shape, scales.floors(), trigger)
        artifact = stepped + scales.artifact(source.floors, trigger)
        # In the average reference, so that the recording's own does not decide.
        brain = self.components.mixing[:, self._brain]
        eeg = np.median(np.linalg.norm(brain - brain.mean(axis=0), axis=1))
        if steps or shape is NOISE or np.abs(artifact).max() >= SMALLEST * eeg:
            self.sources.append(source)
            self.take(source, artifact)

    def learn_heart(self, numbers: list[int]) -> None:
        """The clearest of the heart's components times its beats."""
        pulses = {number: pulse for number in numbers if (pulse := Pulse.learn(self.time_course(number), self.cap))}
        if pulses:
            number = max(pulses, key=lambda number: pulses[number].clarity)
            time_course, channels = self.time_course(number), np.any(self.components.mixing, axis=1)
            if beat := Heartbeat.learn(pulses[number], time_course, self.cap, self.parts, channels):
                self.sources.append(_Heart(number, beat))
                self.take_heart(_Heart(number, beat), time_course)
