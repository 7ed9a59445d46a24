"""Simulated brain and artifact sources in and around a spherical head, whose kind is known by construction."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import mne
import numpy as np
from scipy import fft, signal

from unblink.maths.arrays import Array
from unblink.maths.cap import directions

RADIUS = 0.09
N_DIPOLES = 1200
# In head radii from the centre: right, front, up.
RIGHT_EYE = np.array([0.35, 0.78, -0.45])


@cache
def _shells() -> Any:
    return mne.make_sphere_model((0, 0, 0), RADIUS, verbose="error")


def _peak_one(values: Array) -> Array:
    return np.asarray(values / np.abs(values).max())


class Head:
    """Electrodes on a four-shell sphere. Every topography that it returns has a largest weight of one in size."""

    def __init__(self, positions: Array) -> None:
        self.positions = positions
        self.electrodes = directions(positions)
        rng = np.random.default_rng(0)
        outward = rng.standard_normal((3 * N_DIPOLES, 3))
        outward /= np.linalg.norm(outward, axis=1, keepdims=True)
        self._outward = outward[outward[:, 2] > -0.25][:N_DIPOLES]
        self._dipoles = self._outward * rng.uniform(0.45, 0.8, (N_DIPOLES, 1))
        names = [str(index) for index in range(len(positions))]
        places = dict(zip(names, RADIUS * self.electrodes, strict=True))
        info = mne.create_info(names, 100, "eeg").set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        space = mne.setup_volume_source_space(pos={"rr": RADIUS * self._dipoles, "nn": self._outward}, verbose="error")
        forward = mne.make_forward_solution(info, None, space, _shells(), meg=False, verbose="error")
        self._gain = forward["sol"]["data"].reshape(len(names), N_DIPOLES, 3)

    @classmethod
    def of_montage(cls, montage: str) -> "Head":
        """Return the head that wears one of MNE's standard montages."""
        layout = mne.channels.make_standard_montage(montage)
        info = mne.create_info(layout.ch_names, 100, "eeg").set_montage(layout)
        return cls(np.array([channel["loc"][:3] for channel in info["chs"]]))

    def cortex(self, rng: np.random.Generator, *, toward: Array | None = None, extent: float = 0.0) -> Array:
        """Return the topography of a patch of cortex, ``extent`` head radii wide, anywhere or ``toward`` a place."""
        centre = rng.integers(N_DIPOLES) if toward is None else np.argmax(self._outward @ toward)
        weights = np.exp(-np.sum((self._dipoles - self._dipoles[centre]) ** 2, axis=1) / (extent + 0.01) ** 2)
        patch = np.flatnonzero(weights > 0.05)
        moments = (self._outward[patch] + rng.normal(0, 0.5, 3)) * weights[patch, None]
        return _peak_one(np.einsum("cdk,dk->c", self._gain[:, patch], moments))

    def eyes(self, rng: np.random.Generator, moment: Array) -> Array:
        """Return the topography of the same dipole in both eyes, which lie outside the skull."""
        right, falloff = RIGHT_EYE + rng.normal(0, [0.03, 0.05, 0.07]), rng.uniform(2.4, 3.4)
        total = np.zeros(len(self.electrodes))
        for eye in (right, right * [-1, 1, 1]):
            offsets = self.electrodes - eye
            distances = np.hypot(np.linalg.norm(offsets, axis=1), 0.25)
            total += rng.uniform(0.85, 1.15) * offsets @ (moment + rng.normal(0, 0.08, 3)) / distances**falloff
        return _peak_one(total)

    def muscle(self, rng: np.random.Generator) -> Array:
        """Return the topography of a muscle under the rim of the cap: a narrow spot, or two of opposite sign."""
        rim = np.flatnonzero(self.electrodes[:, 2] <= np.quantile(self.electrodes[:, 2], 0.55))
        offsets = self.electrodes - self.electrodes[rng.choice(rim)] - rng.normal(0, 0.06, 3)
        spot = (1 + np.sum(offsets**2, axis=1) / rng.uniform(0.12, 0.5) ** 2) ** -rng.uniform(1.5, 4)
        return _peak_one(spot * (1 + offsets @ rng.normal(0, rng.choice([0.1, 6]), 3)))

    def heart(self, rng: np.random.Generator) -> Array:
        """Return the topography of the heart: a gradient across the head, a little bent."""
        axis = rng.normal([0.8, 0.4, 0.2], 0.4)
        bend = (self.electrodes @ rng.normal(0, 0.35, 3)) ** 2
        return _peak_one(self.electrodes @ axis + bend + rng.normal(0, 0.03, len(bend)))


class Source(NamedTuple):
    kind: str
    topography: Array
    time_course: Array

    def on_scalp(self) -> Array:
        """Return channels x samples, in volts."""
        return np.outer(self.topography, self.time_course)


class Sources:
    """Draws sources for one recording. A ``size`` is in volts at the strongest electrode."""

    def __init__(self, head: Head, sfreq: float, seconds: float, rng: np.random.Generator) -> None:
        self._head, self._sfreq, self._rng = head, sfreq, rng
        self._times = np.arange(round(seconds * sfreq)) / sfreq

    def background(self, size: float = 12e-6) -> Array:
        """Return channels x samples of resting EEG: many patches of 1/f noise, some with rhythms, and sensor noise."""
        rng, n_channels = self._rng, len(self._head.positions)
        alpha, slope = rng.uniform(8, 12), rng.uniform(1, 2)
        topographies, time_courses = [], []
        for _ in range(min(2 * n_channels, 90) + 20):
            time_course = self._noise(lambda f: (1 + (f / rng.uniform(0.5, 4)) ** (slope + rng.normal(0, 0.2))) ** -0.5)
            if rng.random() < 0.4:
                time_course += rng.uniform(0.3, 2) * self._rhythm(rng.choice([alpha, alpha, alpha, 6, 13, 20, 25]))
            time_courses.append(time_course * self._waxing(rng.uniform(0.1, 0.5)) * rng.lognormal(0, 0.6))
            topographies.append(self._head.cortex(rng, extent=rng.choice([0, 0.15, 0.4])))
        eeg = np.transpose(topographies) @ np.array(time_courses)
        noise = rng.uniform(0.02, 0.12) * rng.standard_normal(eeg.shape)
        return np.asarray(size * (eeg / eeg.std() + noise))

    def alpha(self, size: float) -> Source:
        scalp = self._head.cortex(self._rng, toward=np.array([0.1, -1, 0.2]), extent=0.3)
        return Source("brain", scalp, size * self._rhythm(10) * self._waxing(0.6))

    def evoked(self, size: float, onsets: Array | None = None) -> Source:
        """A positive wave 300 ms after each onset."""
        onsets = self._onsets(0.8, 2.5) if onsets is None else onsets
        time_course = self._train(onsets, lambda t: _bump(t, 0.3, 0.07) - 0.5 * _bump(t, 0.12, 0.025))
        return Source("brain", self._head.cortex(self._rng, extent=0.4), size * time_course)

    def spikes(self, size: float) -> Source:
        """Epileptic spikes, each with its slow wave: sporadic, or at times periodic like a heartbeat."""
        width, pace, longest = self._rng.uniform([0.008, 0.7, 2], [0.03, 1.6, 25])
        onsets = self._onsets(pace, 1.2 * pace) if self._rng.random() < 0.2 else self._onsets(0.5, longest)
        time_course = self._train(onsets, lambda t: _spike_and_wave(t, width))
        return Source("brain", self._head.cortex(self._rng, extent=self._rng.uniform(0.1, 0.3)), size * time_course)

    def spike_waves(self, size: float) -> Source:
        """Runs of generalized spike and wave at about 3 Hz."""
        pace, n_waves = self._rng.uniform(0.25, 0.42), self._rng.integers(4, 25)
        onsets = (self._onsets(12, 40)[:, None] + pace * np.arange(n_waves)).ravel()
        return Source("brain", self._frontal_cortex(), size * self._train(onsets, lambda t: _spike_and_wave(t, 0.012)))

    def slow_waves(self, size: float) -> Source:
        """Slow waves and K-complexes of sleep."""
        width = self._rng.uniform(0.08, 0.25)
        onsets = self._onsets(0.9, self._rng.uniform(1.5, 20))
        time_course = self._train(onsets, lambda t: 0.6 * _bump(t, 0.8 + 3 * width, 1.5 * width) - _bump(t, 0.8, width))
        return Source("brain", self._frontal_cortex(), size * time_course)

    def blinks(self, size: float) -> Source:
        width = self._rng.uniform(0.025, 0.07)
        onsets = self._onsets(0.6, self._rng.choice([2, 4, 8, 16, 40]))
        time_course = self._train(onsets, lambda t: (t / width) ** 3 * np.exp(3 - t / width) / 27)
        return Source("blink", self._head.eyes(self._rng, np.array([0, 0.45, 1])), size * self._coupled(time_course))

    def saccades(self, size: float, *, vertical: bool = False) -> Source:
        """Jumps of gaze, or at times the slow roving of closed eyes."""
        onsets = self._onsets(0.2, self._rng.uniform(0.8, 10))
        gaze = self._rng.uniform(-1, 1, len(onsets) + 1)[np.searchsorted(onsets, self._times)]
        ramp = signal.windows.hann(round(self._sfreq * self._rng.choice([0.02, 0.05, 0.08, 0.5])) + 3)
        time_course = self._coupled(signal.fftconvolve(gaze, ramp / ramp.sum(), "same"), always=True)
        moment = np.array([0, 0.15, 1.0]) if vertical else np.array([1.0, 0, 0])
        return Source("saccade", self._head.eyes(self._rng, moment), size * time_course)

    def heartbeat(self, size: float) -> Source:
        rng = self._rng
        pace, width, dip, t_wave = rng.uniform([0.5, 0.007, 0, -0.1], [1.2, 0.018, 1.1, 0.7])
        beats = np.arange(self._times[-1] / pace)
        intervals = 1 + rng.uniform(0.01, 0.08) * np.sin(beats * rng.uniform(1, 2)) + rng.normal(0, 0.02, len(beats))

        def beat(t: Array) -> Array:
            waves = 0.1 * _bump(t, 0.1, 0.025) + t_wave * _bump(t, 0.25 + 0.27 * pace**0.5, 0.05)
            return np.asarray(waves + _bump(t, 0.25, width) - dip * _bump(t, 0.25 + 2.5 * width, width))

        time_course = self._train(pace * intervals.cumsum(), beat, spread=0.05)
        return Source("heart", self._head.heart(rng), size * (time_course - time_course.mean()))

    def muscle(self, size: float) -> Source:
        """Bursts of muscle noise, over a tone that may be nearly as strong."""
        rng = self._rng
        low, order, high = rng.uniform([12, 1, 60], [35, 4, 200])
        noise = self._noise(lambda f: (1 + (low / (f + 0.01)) ** (2 * order)) ** -0.5 / np.hypot(1, (f / high) ** 2))
        bursts = self._noise(lambda f: np.exp(-((f / rng.uniform(0.2, 1)) ** 2))) > rng.uniform(-0.3, 1.8)
        return Source("muscle", self._head.muscle(rng), size * noise * (bursts + rng.choice([0.02, 0.1, 0.3, 2])) / 1.5)

    def pops(self, size: float) -> Source:
        """One electrode's contact jumps and recovers, or at times wanders."""
        rng = self._rng
        recovery = rng.uniform(0.04, 0.6)
        onsets = self._onsets(1, rng.uniform(6, 50))
        time_course = self._train(onsets, lambda t: rng.choice([-1, 1]) * np.exp(-t / recovery), spread=0.5)
        if rng.random() < 0.3:
            slope, depth = rng.uniform([0.6, 0.3], [1.2, 1.4])
            time_course = 0.2 * self._noise(lambda f: (0.5 + f) ** -slope) * self._waxing(depth)
        channels = np.eye(len(self._head.positions))
        return Source("focal", rng.choice(channels), size * time_course)

    def _frontal_cortex(self) -> Array:
        toward = self._rng.normal([0, 0.7, 0.7], [0.1, 0.25, 0.25])
        return self._head.cortex(self._rng, toward=toward, extent=self._rng.uniform(0.35, 0.9))

    def _noise(self, gain: Callable[[Array], Array]) -> Array:
        """Return Gaussian noise of unit variance with this amplitude spectrum."""
        frequencies = fft.rfftfreq(len(self._times), 1 / self._sfreq)
        white = self._rng.standard_normal(2 * len(frequencies)).view(complex)
        noise = fft.irfft(white * gain(frequencies) * (frequencies > 0), len(self._times))
        return np.asarray(noise / noise.std())

    def _rhythm(self, frequency: float) -> Array:
        return self._noise(lambda f: _bump(f, frequency, 0.08 * frequency))

    def _waxing(self, depth: float) -> Array:
        envelope = np.exp(depth * self._noise(lambda f: _bump(f, 0, 0.4)))
        return np.asarray(envelope / np.sqrt(np.mean(envelope**2)))

    def _onsets(self, shortest: float, longest: float) -> Array:
        end = self._times[-1]
        intervals = self._rng.uniform(shortest, longest, int(end / shortest) + 1)
        onsets = np.r_[self._rng.uniform(0, min(longest, end / 2)), intervals].cumsum()
        return np.asarray(onsets[onsets < end])

    def _train(self, onsets: Array, wave: Callable[[Array], Array], spread: float = 0.2) -> Array:
        """Return up to 3 s of ``wave`` after each onset, varying in size."""
        time_course = np.zeros(len(self._times))
        for onset in onsets:
            after = slice(*np.searchsorted(self._times, [onset, onset + 3]))
            time_course[after] += self._rng.lognormal(0, spread) * wave(self._times[after] - onset)
        return time_course

    def _coupled(self, time_course: Array, *, always: bool = False) -> Array:
        """Return ``time_course`` through an amplifier's high-pass filter, or at times through none."""
        if not always and self._rng.random() < 0.4:
            return time_course
        sos = signal.butter(1, self._rng.uniform(0.1, 0.8), "highpass", fs=self._sfreq, output="sos")
        return np.asarray(signal.sosfilt(sos, time_course))


def _bump(at: Array, centre: float, width: float) -> Array:
    return np.asarray(np.exp(-0.5 * ((at - centre) / width) ** 2))


def _spike_and_wave(t: Array, width: float) -> Array:
    return np.asarray(0.3 * _bump(t, 0.1 + 3 * width, 1.5 * width) - _bump(t, 0.1, width) - 0.6 * _bump(t, 0.28, 0.05))
