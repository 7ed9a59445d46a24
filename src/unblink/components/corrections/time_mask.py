"""``ica-mask``: remove each blink component during its blinks (Zakeri 2016, 5.2.1 and 5.2.2)."""

import numpy as np
from scipy import ndimage

from unblink.components.cap import Cap
from unblink.components.corrections.removal import correct_each
from unblink.components.state import Component, Components
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.parts import Part
from unblink.maths.runs import find_runs, mask_of, moving_mean

WINDOW_SECONDS = 0.5
SHORTEST_SECONDS = 0.05
BASELINE_SECONDS = 3
# The published threshold is 50 µV, about three times the EEG; as a ratio it suits any amplifier.
LOUD = 3


def without_drift(course: Array, sfreq: float) -> Array:
    """Return ``course`` less its running median, which a blink hardly moves."""
    return np.asarray(course - ndimage.median_filter(course, round(BASELINE_SECONDS * sfreq) | 1, mode="reflect"))


def loud_stretches(course: Array, usable: Mask, sfreq: float) -> Indices:
    """Return the (start, stop) samples where the power over 500 ms stands far above its usual level (eq. 5.1)."""
    power = moving_mean(course**2, round(WINDOW_SECONDS * sfreq / 2))
    threshold = LOUD**2 * np.quantile(power[usable], 0.4)
    return find_runs((power > threshold) & usable, shortest=round(SHORTEST_SECONDS * sfreq))


def remove_masked(cap: Cap, components: Components) -> list[Part]:
    """Mask the blink components. Those of other kinds, which need not come in bursts, go whole."""

    def estimate(course: Array, component: Component) -> Array:
        if component.kind != "blink":
            return course
        level = without_drift(course, cap.sfreq)
        return level * mask_of(loud_stretches(level, cap.usable, cap.sfreq), len(course))

    return correct_each(cap, components, estimate)
