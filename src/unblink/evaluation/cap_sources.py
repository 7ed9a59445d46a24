"""Simulated brain and artifact sources of a cap, whose kind is known by construction."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from unblink.evaluation.cap_head import Head
from unblink.maths.arrays import Array


class Source(NamedTuple):
    kind: str
    map: Array
    course: Array

    def on_scalp(self) -> Array:
        """Return channels x samples, in volts."""
        return np.outer(self.map, self.course)


class Sources:
    """Draws sources for one recording. A ``size`` is in volts at the strongest electrode."""

    def __init__(self, head: Head, sfreq: float, seconds: float, rng: np.random.Generator) -> None:
        self._head, self._sfreq, self._rng = head, sfreq, rng
        self._times = np.arange(round(seconds * sfreq)) / sfreq

    def background(self, size: float = 12e-6) -> Array:
        """Return channels x samples of resting EEG: many patches of 1/f noise, some with rhythms, and sensor noise."""
        rng, n_channels = self._rng, len(self._head.positions)
        alpha, slope = rng.uniform(8, 12), rng.uniform(1, 2)
        maps, courses = [], []
        for _ in range(min(2 * n_channels, 90) + 20):
            course = self._noise(lambda f: (1 + (f / rng.uniform(0.5, 4)) ** (slope + rng.normal(0, 0.2))) ** -0.5)
            if rng.random() < 0.4:
                course += rng.uniform(0.3, 2) * self._rhythm(rng.choice([alpha, alpha, alpha, 6, 13, 20, 25]))
            courses.append(course * self._waxing(rng.uniform(0.1, 0.5)) * rng.lognormal(0, 0.6))
            maps.append(self._head.cortex(rng, extent=rng.choice([0, 0.15, 0.4])))
        eeg = np.transpose(maps) @ np.array(courses)
        noise = rng.uniform(0.02, 0.12) * rng.standard_normal(eeg.shape)
        return np.asarray(size * (eeg / eeg.std() + noise))

    def alpha(self, size: float) -> Source:
        scalp = self._head.cortex(self._rng, toward=np.array([0.1, -1, 0.2]), extent=0.3)
        return Source("brain", scalp, size * self._rhythm(10) * self._waxing(0.6))

    def evoked(self, size: float, onsets: Array | None = None) -> Source:
        """A positive wave 300 ms after each onset."""
        onsets = self._onsets(0.8, 2.5) if onsets is None else onsets
        course = self._train(onsets, lambda t: _bump(t, 0.3, 0.07) - 0.5 * _bump(t, 0.12, 0.025))
        return Source("brain", self._head.cortex(self._rng, extent=0.4), size * course)

    def spikes(self, size: float) -> Source:
        """Epileptic spikes, each with its slow wave: sporadic, or at times periodic like a heartbeat."""
        width, pace, longest = self._rng.uniform([0.008, 0.7, 2], [0.03, 1.6, 25])
        onsets = self._onsets(pace, 1.2 * pace) if self._rng.random() < 0.2 else self._onsets(0.5, longest)
        course = self._train(onsets, lambda t: _spike_and_wave(t, width))
        return Source("brain", self._head.cortex(self._rng, extent=self._rng.uniform(0.1, 0.3)), size * course)

    def spike_waves(self, size: float) -> Source:
        """Runs of generalized spike and wave at about 3 Hz."""
        pace, n_waves = self._rng.uniform(0.25, 0.42), self._rng.integers(4, 25)
        onsets = (self._onsets(12, 40)[:, None] + pace * np.arange(n_waves)).ravel()
        return Source("brain", self._frontal_cortex(), size * self._train(onsets, lambda t: _spike_and_wave(t, 0.012)))

    def slow_waves(self, size: float) -> Source:
        """Slow waves and K-complexes of sleep."""
        width = self._rng.uniform(0.08, 0.25)
        onsets = self._onsets(0.9, self._rng.uniform(1.5, 20))
        course = self._train(onsets, lambda t: 0.6 * _bump(t, 0.8 + 3 * width, 1.5 * width) - _bump(t, 0.8, width))
        return Source("brain", self._frontal_cortex(), size * course)

    def blinks(self, size: float) -> Source:
        width = self._rng.uniform(0.025, 0.07)
        onsets = self._onsets(0.6, self._rng.choice([2, 4, 8, 16, 40]))
        course = self._train(onsets, lambda t: (t / width) ** 3 * np.exp(3 - t / width) / 27)
        return Source("blink", self._head.eyes(self._rng, np.array([0, 0.45, 1])), size * self._coupled(course))

    def saccades(self, size: float, *, vertical: bool = False) -> Source:
        """Jumps of gaze, or at times the slow roving of closed eyes."""
        onsets = self._onsets(0.2, self._rng.uniform(0.8, 10))
        gaze = self._rng.uniform(-1, 1, len(onsets) + 1)[np.searchsorted(onsets, self._times)]
        ramp = signal.windows.hann(round(self._sfreq * self._rng.choice([0.02, 0.05, 0.08, 0.5])) + 3)
        course = self._coupled(signal.fftconvolve(gaze, ramp / ramp.sum(), "same"), always=True)
        moment = np.array([0, 0.15, 1.0]) if vertical else np.array([1.0, 0, 0])
        return Source("saccade", self._head.eyes(self._rng, moment), size * course)

    def heartbeat(self, size: float) -> Source:
        rng = self._rng
        pace, width, dip, t_wave = rng.uniform([0.5, 0.007, 0, -0.1], [1.2, 0.018, 1.1, 0.7])
        beats = np.arange(self._times[-1] / pace)
        intervals = 1 + rng.uniform(0.01, 0.08) * np.sin(beats * rng.uniform(1, 2)) + rng.normal(0, 0.02, len(beats))

        def beat(t: Array) -> Array:
            waves = 0.1 * _bump(t, 0.1, 0.025) + t_wave * _bump(t, 0.25 + 0.27 * pace**0.5, 0.05)
            return np.asarray(waves + _bump(t, 0.25, width) - dip * _bump(t, 0.25 + 2.5 * width, width))

        course = self._train(pace * intervals.cumsum(), beat, spread=0.05)
        return Source("heart", self._head.heart(rng), size * (course - course.mean()))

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
        course = self._train(onsets, lambda t: rng.choice([-1, 1]) * np.exp(-t / recovery), spread=0.5)
        if rng.random() < 0.3:
            slope, depth = rng.uniform([0.6, 0.3], [1.2, 1.4])
            course = 0.2 * self._noise(lambda f: (0.5 + f) ** -slope) * self._waxing(depth)
        channels = np.eye(len(self._head.positions))
        return Source("focal", rng.choice(channels), size * course)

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
        course = np.zeros(len(self._times))
        for onset in onsets:
            after = slice(*np.searchsorted(self._times, [onset, onset + 3]))
            course[after] += self._rng.lognormal(0, spread) * wave(self._times[after] - onset)
        return course

    def _coupled(self, course: Array, *, always: bool = False) -> Array:
        """Return ``course`` through an amplifier's high-pass filter, or at times through none."""
        if not always and self._rng.random() < 0.4:
            return course
        sos = signal.butter(1, self._rng.uniform(0.1, 0.8), "highpass", fs=self._sfreq, output="sos")
        return np.asarray(signal.sosfilt(sos, course))


def _bump(at: Array, centre: float, width: float) -> Array:
    return np.asarray(np.exp(-0.5 * ((at - centre) / width) ** 2))


def _spike_and_wave(t: Array, width: float) -> Array:
    return np.asarray(0.3 * _bump(t, 0.1 + 3 * width, 1.5 * width) - _bump(t, 0.1, width) - 0.6 * _bump(t, 0.28, 0.05))
