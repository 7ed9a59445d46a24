"""The steps that all corrections share. Each returns parts of the artifact, in the recording's own reference."""

from collections.abc import Callable, Iterable

import numpy as np

from unblink.components.cap import Cap
from unblink.components.state import DROPPED, KEPT, Component, Components
from unblink.maths.arrays import Array
from unblink.maths.parts import Part

# From a component's course, in volts at its strongest electrode and about zero, to the artifact in it.
Estimator = Callable[[Array, Component], Array]


def correct_each(cap: Cap, components: Components, estimate: Estimator) -> list[Part]:
    """Return what ``estimate`` finds in each component that is to be removed, and the whole of each dropped one."""
    return where_usable(cap, parts_of(cap, components, estimate))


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


def where_usable(cap: Cap, parts: Iterable[Part]) -> list[Part]:
    """Return the parts with zeros in the cap's holes, and without those of which nothing is left."""
    trimmed = (part._replace(course=(part.course * cap.usable).astype(np.float32)) for part in parts)
    return [part for part in trimmed if part.course.any()]
