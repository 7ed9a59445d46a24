"""A Wiener mask over time and frequency on each artifact component: the brain signal that leaked into it stays.

At each wavelet scale, power above a floor is artifact. The floor is the component's own quiet level, capped by the
spectrum of the brain components for an artifact that never pauses, and raised whenever those are unusually active.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft, interpolate, ndimage

from unblink.components.cap import Cap
from unblink.components.corrections.heartbeat import beat_parts
from unblink.components.corrections.removal import parts_of, where_usable
from unblink.components.state import BRAIN, Component, Components
from unblink.maths.arrays import Array, Mask
from unblink.maths.parts import Part
from unblink.maths.runs import find_runs, widen
from unblink.maths.scales import join_scales, split_scales

N_WITNESSES = 8
N_PROBES = 20_000
# Between the eyes' band and the muscles', some scale of every component is mostly leaked EEG.
ANCHOR_HERTZ = (3, 20)
# How far leaked EEG may rise above the typical brain component's spectrum.
HEADROOM = 3
# A brain component's power above this multiple of its quiet level is an event, and this share of it may leak.
USUAL, LEAK = 4, 0.25
# Slower swings are removed along with an artifact, but are no evidence of one.
DRIFT_HERTZ = 0.4
BASELINE_SECONDS = 20
LOWEST_MAINS = 45


class Shape(NamedTuple):
    """How an artifact is best seen."""

    wavelet: str
    lowest_hertz: float
    span: float  # over which power is averaged, in periods of each scale
    margin: float  # the multiple of the floor above which power is removed
    reach: tuple[float, float]  # seconds that an event may last before and after its trigger
    settling: float  # seconds over which an event's ends are bent to zero
    smallest: float  # a component whose largest event is under this multiple of the EEG stays: in doubt, leave it


STEPS = Shape("haar", 0.03, span=0.75, margin=2.5, reach=(0.4, 1.2), settling=0.7, smallest=8)
NOISE = Shape("sym4", 12, span=12, margin=1.5, reach=(0.1, 0.3), settling=0.01, smallest=0)
# Each pass has a trigger: the multiple of the floor that starts an event. A muscle's map is so like that of the
# electrode above it that the electrode's pops land in its component.
MUSCLE_PASSES = ((NOISE, 6), (STEPS, 100))
OTHER_PASSES = ((STEPS, 12),)


def remove_wiener(cap: Cap, components: Components) -> list[Part]:
    """Mask the artifact components. The heart repeats itself, so its mean beat is a better estimate than any mask."""
    mask_for = cache(lambda shape: _Mask(cap, components, shape))
    hearts: list[Array] = []

    def estimate(course: Array, component: Component) -> Array:
        artifact = np.zeros(len(course))
        if component.kind == "heart":
            hearts.append(course)
            return artifact
        course = _without_mains(course, cap.sfreq)
        for shape, trigger in MUSCLE_PASSES if component.kind == "muscle" else OTHER_PASSES:
            artifact += mask_for(shape).artifact(course - artifact, trigger)
        return artifact

    parts = list(parts_of(cap, components, estimate))
    return where_usable(cap, parts + beat_parts(cap, hearts, parts, np.abs(components.mixing).sum(axis=1) > 0))


class _Mask:
    def __init__(self, cap: Cap, components: Components, shape: Shape) -> None:
        self._shape, self._sfreq = shape, cap.sfreq
        n_scales = round(np.log2(cap.sfreq / 2 / min(shape.lowest_hertz, 2 * ANCHOR_HERTZ[0])))
        self._hertz = cap.sfreq / 2 ** (np.arange(n_scales) + 1.5)
        self._padding = max(2**n_scales, round(cap.sfreq))
        usable = np.flatnonzero(cap.usable)
        self._probes = self._padding + usable[:: 1 + len(usable) // N_PROBES]
        self._unrest = np.zeros((n_scales, len(cap.usable) + 2 * self._padding), np.float32)
        brain = components.mixing[:, [one.kind == BRAIN for one in components.each]]
        # In the average reference, so that the recording's own does not decide.
        self._smallest = shape.smallest * np.median(np.linalg.norm(brain - brain.mean(axis=0), axis=1))
        self._brain_floors = self._witness(cap, components)

    def artifact(self, course: Array, trigger: float) -> Array:
        details = self._details(course)
        triggered = np.zeros(len(details[0]), bool)
        for scale, (detail, floor) in enumerate(zip(details, self._floors(details).tolist(), strict=True)):
            if self._hertz[scale] < self._shape.lowest_hertz:
                detail[:] = 0
                continue
            excess = self._power(detail, scale) / (floor + LEAK * self._unrest[scale])
            detail *= 1 - self._shape.margin / excess.clip(self._shape.margin)
            if self._hertz[scale] > DRIFT_HERTZ:
                triggered |= excess > trigger
        if not triggered.any():
            return np.zeros(len(course))
        triggered = widen(triggered, *(round(seconds * self._sfreq) for seconds in self._shape.reach))
        return self._confined(join_scales(details, self._shape.wavelet), triggered)[self._padding : -self._padding]

    def _witness(self, cap: Cap, components: Components) -> Array:
        """Note the events of the strongest brain components, and return their typical quiet power at each scale.

        A spike or a slow wave that leaks into an artifact's component is larger in its own.
        """
        strongest = [index for index, one in enumerate(components.each) if one.kind == BRAIN][:N_WITNESSES]
        peaks, floors = np.abs(components.mixing[:, strongest]).max(axis=0), []
        for course, peak in zip(cap.project(components.unmixing[strongest]), peaks.tolist(), strict=True):
            details = self._details(_without_mains(course, cap.sfreq))
            floors.append([self._quiet(detail) for detail in details])
            for scale, detail in enumerate(details):
                self._unrest[scale] += peak**2 * (self._power(detail, scale) - USUAL * floors[-1][scale]).clip(0)
        return np.median(floors, axis=0) if floors else np.full(len(self._hertz), np.nan)

    def _floors(self, details: list[Array]) -> Array:
        quiet = np.array([self._quiet(detail) for detail in details])
        anchors = (self._hertz > ANCHOR_HERTZ[0]) & (self._hertz < ANCHOR_HERTZ[1])
        leak = np.min(quiet[anchors] / self._brain_floors[anchors])
        return np.asarray(np.fmin(quiet, HEADROOM * leak * self._brain_floors))

    def _details(self, course: Array) -> list[Array]:
        padded = np.pad(_detrended(course, self._sfreq), self._padding, mode="reflect").astype(np.float32)
        return list(split_scales(padded, self._shape.wavelet, len(self._hertz)))

    def _quiet(self, detail: Array) -> float:
        """Return the power of a Gaussian signal whose smallest 40% of values are like those of ``detail``."""
        return max(float(np.quantile(np.abs(detail[self._probes]), 0.4) / 0.5244) ** 2, 1e-24)

    def _power(self, detail: Array, scale: int) -> Array:
        width = int(self._shape.span * 2 ** (scale + 1)) | 1
        once = ndimage.uniform_filter1d(detail * detail, max(3, width))
        return np.asarray(ndimage.uniform_filter1d(once, max(3, width // 2 | 1)))

    def _confined(self, estimate: Array, triggered: Mask) -> Array:
        """Return ``estimate`` inside the triggered runs, bent to meet zero at their ends so that no step is left."""
        confined = np.zeros(len(estimate))
        for start, stop in find_runs(triggered).tolist():
            run, length = estimate[start:stop], stop - start
            ramp = (1 - np.arange(length) / np.clip(self._shape.settling * self._sfreq, 1, length - 1)).clip(0)
            confined[start:stop] = run - run[0] * ramp - run[-1] * ramp[::-1]
        return confined if np.abs(confined).max() >= self._smallest else np.zeros(len(estimate))


def _detrended(course: Array, sfreq: float) -> Array:
    """Return ``course`` less a smooth curve through its medians over many seconds: the electrodes' drift."""
    pieces = np.array_split(np.arange(len(course)), max(2, round(len(course) / sfreq / BASELINE_SECONDS)))
    centres, medians = np.transpose([(piece.mean(), np.median(course[piece])) for piece in pieces])
    return np.asarray(course - interpolate.CubicSpline(centres, medians, bc_type="natural")(np.arange(len(course))))


def _without_mains(course: Array, sfreq: float) -> Array:
    """Return ``course`` without narrow peaks above the EEG. Mains has a map of its own, not this component's."""
    length = fft.next_fast_len(len(course), real=True)
    transform = fft.rfft(course, length)
    width = max(1, round(0.25 * length / sfreq))
    bins = transform[int(LOWEST_MAINS * length / sfreq) :]
    bins = bins[: len(bins) // width * width].reshape(-1, width)
    power = np.mean(np.abs(bins) ** 2, axis=1)
    if not (peaks := power > 5 * ndimage.median_filter(power, 17, mode="mirror")).any():
        return course
    bins[widen(peaks, 1, 1)] = 0
    return np.asarray(fft.irfft(transform, length)[: len(course)])
