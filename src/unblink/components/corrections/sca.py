"""``ica-sca``: remove the Gaussian atoms of a sparse fit to each blink (Zakeri 2016, 5.2.3)."""

from functools import lru_cache
from math import ceil

import numpy as np

from unblink.components.cap import Cap
from unblink.components.corrections.removal import correct_each
from unblink.components.corrections.time_mask import loud_stretches, without_drift
from unblink.components.state import Component, Components
from unblink.maths.arrays import Array
from unblink.maths.parts import Part
from unblink.maths.sparse_fit import sparse_fit

WIDTHS_SECONDS = (0.02, 0.035, 0.06, 0.1, 0.16)
DRIFT_HERTZ = (0.0, 0.1, 0.2)
MARGIN_SECONDS = 0.15
LONGEST_SECONDS = 3


def remove_sparse(cap: Cap, components: Components) -> list[Part]:
    """Fit the blink components. Those of other kinds, which Gaussians do not describe, go whole."""
    margin = round(MARGIN_SECONDS * cap.sfreq)

    def estimate(course: Array, component: Component) -> Array:
        if component.kind != "blink":
            return course
        rest, artifact = without_drift(course, cap.sfreq), np.zeros(len(course))
        noise = np.median(np.abs(rest[cap.usable])) / 0.6745
        for start, stop in loud_stretches(rest, cap.usable, cap.sfreq):
            pieces = np.array_split(np.arange(start, stop), ceil((stop - start) / cap.sfreq / LONGEST_SECONDS))
            for piece in pieces:
                window = slice(max(0, piece[0] - margin), min(len(course), piece[-1] + margin))
                blink = _gaussian_part(rest[window], noise, cap.sfreq)
                artifact[window] += blink
                rest[window] -= blink
        return artifact

    return correct_each(cap, components, estimate)


def _gaussian_part(stretch: Array, noise: float, sfreq: float) -> Array:
    gaussians, drift = _dictionary(len(stretch), sfreq)
    weights = sparse_fit(np.c_[gaussians, drift], stretch, threshold=noise)
    return gaussians @ weights[: gaussians.shape[1]]


@lru_cache(maxsize=8)
def _dictionary(length: int, sfreq: float) -> tuple[Array, Array]:
    """Return Gaussians and slow sinusoids as columns. The identity, which stands for EEG, is the fit's residual."""
    times = np.arange(length)[:, None] / sfreq
    gaussians = [np.exp(-0.5 * ((times - np.arange(0, length / sfreq, w / 2)) / w) ** 2) for w in WIDTHS_SECONDS]
    phases = 2 * np.pi * (times - times.mean()) * DRIFT_HERTZ
    return np.hstack(gaussians), np.c_[np.cos(phases), np.sin(phases[:, 1:])]
