"""What a correction returns, and the steps that all corrections share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unblink.components.cap import BLOCK, Cap
from unblink.components.state import DROPPED, KEPT, Component, Components
from unblink.maths.arrays import Array, Mask
from unblink.maths.runs import find_runs, mask_of

JOIN_SECONDS = 0.1


class Part(NamedTuple):
    """One source of artifact: ``map`` over the EEG channels times ``course`` over the samples."""

    kind: str
    map: Array
    course: Array


class Stretch(NamedTuple):
    start: int
    stop: int
    kind: str
    channels: tuple[int, ...]


@dataclass(frozen=True)
class Removal:
    """An artifact in the recording's own reference. It is exactly zero outside ``stretches``, which are usable."""

    parts: list[Part]
    stretches: list[Stretch]
    shape: tuple[int, int]

    @classmethod
    def of(cls, cap: Cap, parts: Iterable[Part]) -> "Removal":
        kept = [part._replace(course=(part.course * cap.usable).astype(np.float32)) for part in parts]
        kept = [part for part in kept if part.course.any()]
        stretches, reach = [], round(JOIN_SECONDS * cap.sfreq)
        for kind in dict.fromkeys(part.kind for part in kept):
            active = np.any([part.course != 0 for part in kept if part.kind == kind], axis=0)
            channels = np.flatnonzero(np.any([part.map != 0 for part in kept if part.kind == kind], axis=0))
            runs = find_runs(_bridged(active, reach) & cap.usable).tolist()
            stretches += [Stretch(start, stop, kind, tuple(channels.tolist())) for start, stop in runs]
        return cls(kept, sorted(stretches), (len(cap.eeg), len(cap.usable)))

    def add_to(self, total: Array, *, sign: int = 1) -> Array:
        """Add the artifact to channels x samples in place, without building it whole, and return them."""
        maps = sign * np.reshape([part.map for part in self.parts], (-1, self.shape[0])).T
        for start in range(0, self.shape[1] if self.parts else 0, BLOCK):
            total[:, start : start + BLOCK] += maps @ [part.course[start : start + BLOCK] for part in self.parts]
        return total

    def artifact(self) -> Array:
        return self.add_to(np.zeros(self.shape))


# From a component's course, in volts at its strongest electrode and about zero, to the artifact in it.
Estimator = Callable[[Array, Component], Array]


def correct_each(cap: Cap, components: Components, estimate: Estimator) -> Removal:
    """Return what ``estimate`` finds in each component that is to be removed, and the whole of each dropped one."""
    return Removal.of(cap, parts_of(cap, components, estimate))


def parts_of(cap: Cap, components: Components, estimate: Estimator) -> Iterable[Part]:
    components.check_fits(cap)
    chosen = [index for index, component in enumerate(components.each) if component.action != KEPT]
    if not chosen:
        return
    peaks = np.abs(components.mixing[:, chosen]).max(axis=0).clip(np.finfo(np.float32).tiny)
    courses = cap.project(components.unmixing[chosen] * peaks[:, None])
    for index, peak, course in zip(chosen, peaks, courses, strict=True):
        component, centred = components.each[index], course - np.median(course[cap.usable]).astype(float)
        artifact = centred if component.action == DROPPED else estimate(centred, component)
        yield Part(component.kind, components.mixing[:, index] / peak, artifact.astype(np.float32))


def _bridged(active: Mask, reach: int) -> Mask:
    """Return ``active`` with its short inner gaps filled."""
    runs = find_runs(active)
    gaps = np.c_[runs[:-1, 1], runs[1:, 0]]
    return active | mask_of(gaps[gaps[:, 1] - gaps[:, 0] <= reach], len(active))
