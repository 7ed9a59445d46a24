"""``ica-segments``: remove each artifact component in the segments that show the artifact (Zakeri 2016, 4.2.3)."""

import numpy as np

from unblink.components.cap import Cap
from unblink.components.corrections.removal import correct_each
from unblink.components.state import Component, Components
from unblink.maths.arrays import Array
from unblink.maths.parts import Part
from unblink.maths.runs import mask_of, moving_mean, widen

FADE_SECONDS = 0.1


def remove_segments(cap: Cap, components: Components) -> list[Part]:
    reach = round(FADE_SECONDS * cap.sfreq / 2)

    def estimate(course: Array, component: Component) -> Array:
        flagged = mask_of(np.array(component.segments, int).reshape(-1, 2), len(course))
        # A hard edge would leave a step.
        return course * moving_mean(widen(flagged, reach, reach), reach)

    return correct_each(cap, components, estimate)
