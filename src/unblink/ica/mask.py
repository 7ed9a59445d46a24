"""A Wiener mask over time and wavelet scale, for a component's time course: power above a floor is artifact.

Drift and line noise are taken out first. They have topographies of their own, and must not go with the artifact.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import fft, linalg, ndimage

from unblink.maths.arrays import Array, Mask
from unblink.maths.cap import Cap
from unblink.maths.runs import find_runs, widen
from unblink.maths.wavelets import decimated_scales, join_scales, split_scales

BASELINE_SECONDS = 20
LOWEST_LINE = 45

N_PROBES = 6000
# Between the eyes' band and the muscles', some scale of every component is mostly leaked EEG.
ANCHOR_HERTZ = (3, 20)
# A brain component's power above this multiple of its quiet level is an event, and this share of it may leak.
USUAL, LEAK = 4, 0.25
# Slower swings are removed along with an artifact, but are no evidence of one.
DRIFT_HERTZ = 0.4


def levelled(time_course: Array, sfreq: float) -> Array:
    return _without_line_noise(_detrended(time_course, sfreq), sfreq)


def _detrended(time_course: Array, sfreq: float) -> Array:
    """Return ``time_course`` less a smooth curve through its medians over many seconds: the electrodes' drift."""
    if len(time_course) < BASELINE_SECONDS / 2 * sfreq:
        return np.asarray(time_course - np.median(time_course))
    n_pieces = max(2, round(len(time_course) / sfreq / BASELINE_SECONDS))
    size = len(time_course) // n_pieces
    medians = np.median(time_course[: n_pieces * size].reshape(n_pieces, size)[:, :: size // 1000 + 1], axis=1)
    knots = np.linspace(0, len(time_course), 20 * n_pieces)
    curve = _natural_spline(medians, knots / size - 0.5)
    return np.asarray(
        time_course - np.interp(np.arange(len(time_course), dtype=float), knots, curve).astype(time_course.dtype)
    )


def _natural_spline(values: Array, places: Array) -> Array:
    """Return the cubic spline through values at 0, 1, 2 and so on. ``scipy.interpolate`` takes 0.15 s to import."""
    bends = np.zeros(len(values))
    if len(values) > 2:
        bends[1:-1] = linalg.solve_banded((1, 1), np.tile([[1.0], [4], [1]], len(values) - 2), np.diff(values, 2))
    left = np.floor(places).astype(int).clip(0, len(values) - 2)
    sides = (left, left + 1 - places), (left + 1, places - left)
    return np.asarray(sum(share * values[end] + (share**3 - share) * bends[end] for end, share in sides))


def _without_line_noise(time_course: Array, sfreq: float) -> Array:
    """Return ``time_course`` without narrow peaks above the EEG."""
    length = fft.next_fast_len(len(time_course), real=True)
    transform = fft.rfft(time_course, length)
    width = max(1, round(0.25 * length / sfreq))
    bins = transform[int(LOWEST_LINE * length / sfreq) :]
    bins = bins[: len(bins) // width * width].reshape(-1, width)
    power = np.mean(np.abs(bins) ** 2, axis=1)
    if not (peaks := power > 5 * ndimage.median_filter(power, 17, mode="mirror")).any():
        return time_course
    bins[widen(peaks, 1, 1)] = 0
    return np.asarray(fft.irfft(transform, length)[: len(time_course)])


class Shape(NamedTuple):
    """How an artifact is best seen."""

    wavelet: str
    lowest_hertz: float
    span: float  # over which power is averaged, in periods of each scale
    margin: float  # the multiple of the floor above which power is removed
    headroom: float  # how far leaked EEG may rise above the typical brain component's spectrum
    reach: tuple[float, float]  # seconds that an event may last before and after its trigger
    settling: float  # seconds over which an event's ends are bent to zero

    def hertz(self, sfreq: float, length: int) -> Array:
        """Return the middle of each scale that fits into ``length`` samples."""
        n_scales = min(round(np.log2(sfreq / 2 / min(self.lowest_hertz, 2 * ANCHOR_HERTZ[0]))), length.bit_length())
        return np.asarray(sfreq / 2 ** (np.arange(n_scales) + 1.5))


SWINGS = Shape("haar", 0.03, span=0.75, margin=2.5, headroom=3, reach=(0.4, 1.2), settling=0.7)
NOISE = Shape("sym4", 12, span=12, margin=1.2, headroom=1.5, reach=(0.1, 0.3), settling=0.01)


class BrainActivity(NamedTuple):
    """What the strongest brain components do. A spike that leaks into an artifact's component is larger in its own."""

    quiet: Array  # scales x components: the power between events
    unrest: list[Array]  # for each scale, the events' power at one sample in ``_decimation(scale)``

    @classmethod
    def over(cls, time_courses: Array, peaks: Array, cap: Cap, shape: Shape, quiet: Array | None = None) -> Self:
        """``peaks`` are the components' sizes on the scalp. ``quiet`` is measured here, unless it is given."""
        levels, unrest = [], []
        n_scales = len(shape.hertz(cap.sfreq, len(cap.usable)) if quiet is None else quiet)
        for scale, details in enumerate(decimated_scales(time_courses, shape.wavelet, n_scales)):
            levels.append(_quiet(details, cap.usable[:: _decimation(scale)]) if quiet is None else quiet[scale])
            power = _power(details, shape.span * 2 ** (scale + 1) / _decimation(scale))
            power -= USUAL * levels[-1][:, None].astype(np.float32)
            unrest.append((peaks**2).astype(np.float32) @ np.maximum(power, 0, out=power))
        return cls(np.array(levels), unrest)


class Scales:
    """A time course, split for masking."""

    def __init__(self, time_course: Array, cap: Cap, shape: Shape, watch: BrainActivity) -> None:
        self._cap, self._shape, self._watch = cap, shape, watch
        self._hertz = shape.hertz(cap.sfreq, len(time_course))[: len(watch.quiet)]
        self._padding = max(2 ** len(self._hertz), round(cap.sfreq))
        padded = np.pad(time_course.astype(np.float32), self._padding, mode="reflect")
        self._details = list(split_scales(padded, shape.wavelet, len(self._hertz)))

    def floors(self) -> Array:
        quiet = np.array([_quiet(detail[self._padding : -self._padding], self._cap.usable) for detail in self._details])
        if not self._watch.quiet.size:
            return quiet
        anchors, brain = (
            (self._hertz > ANCHOR_HERTZ[0]) & (self._hertz < ANCHOR_HERTZ[1]),
            np.median(self._watch.quiet, 1),
        )
        return np.asarray(np.minimum(quiet, self._shape.headroom * np.min(quiet[anchors] / brain[anchors]) * brain))

    def artifact(self, floors: Array, trigger: float) -> Array:
        """Return the power above ``floors``, around where it is ``trigger`` times as large. It uses the scales up."""
        shape, length = self._shape, len(self._cap.usable)
        triggered = np.zeros(len(self._details[0]), bool)
        for scale, (detail, floor) in enumerate(zip(self._details, floors.tolist(), strict=False)):
            if self._hertz[scale] < shape.lowest_hertz:
                detail[:] = 0
                continue
            raised = np.repeat(floor + LEAK * self._watch.unrest[scale], _decimation(scale))[:length]
            excess = _power(detail, shape.span * 2 ** (scale + 1)) / np.pad(raised, self._padding, mode="reflect")
            detail *= 1 - shape.margin / np.maximum(excess, shape.margin)
            if self._hertz[scale] > DRIFT_HERTZ:
                triggered |= excess > trigger
        if not triggered.any():
            return np.zeros(length, np.float32)
        triggered = widen(triggered, *(round(seconds * self._cap.sfreq) for seconds in shape.reach))
        return self._confined(join_scales(self._details, shape.wavelet), triggered)[self._padding : -self._padding]

    def _confined(self, estimate: Array, triggered: Mask) -> Array:
        """Return ``estimate`` inside the triggered runs, bent to meet zero at their ends so that no step is left."""
        confined = np.zeros_like(estimate)
        for start, stop in find_runs(triggered).tolist():
            run, length = estimate[start:stop], stop - start
            ramp = (1 - np.arange(length) / np.clip(self._shape.settling * self._cap.sfreq, 1, length - 1)).clip(0)
            confined[start:stop] = run - run[0] * ramp - run[-1] * ramp[::-1]
        return confined


def _decimation(scale: int) -> int:
    return 1 << max(scale - 1, 0)


def _quiet(details: Array, usable: Mask) -> Array:
    """Return the power of a Gaussian signal whose smallest 40% of values are like those along the last axis."""
    places = np.flatnonzero(usable if usable.any() else ~usable)
    probes = np.abs(details[..., places[:: 1 + len(places) // N_PROBES]])
    rank = int(0.4 * probes.shape[-1])
    return np.asarray(np.maximum((np.partition(probes, rank)[..., rank].astype(float) / 0.5244) ** 2, 1e-24))


def _power(details: Array, width: float) -> Array:
    power = ndimage.uniform_filter1d(details * details, max(3, int(width) | 1))
    return np.asarray(ndimage.uniform_filter1d(power, max(3, int(width) // 2 | 1), output=power))
