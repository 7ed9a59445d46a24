"""Random time courses of brain activity and of artifacts, each with a height or a standard deviation of about one."""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage, signal

from unblink.artifacts.blinks.prior import lid_pulse
from unblink.maths.arrays import Array


def bell(at: Array, centre: float, width: float) -> Array:
    """Return a Gaussian of height one and standard deviation ``width``."""
    return np.asarray(np.exp(-0.5 * ((at - centre) / width) ** 2))


class Waveforms:
    """Draws ``length`` samples at ``sfreq``. Each call stands for another person."""

    def __init__(self, length: int, sfreq: float, rng: np.random.Generator) -> None:
        self.sfreq, self.rng, self.seconds = sfreq, rng, length / sfreq
        self.times, self.frequencies = np.arange(length) / sfreq, fft.rfftfreq(length, 1 / sfreq)

    def between(self, low: float, high: float) -> float:
        """Return a number whose logarithm is uniform."""
        return float(low * (high / low) ** self.rng.random())

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def noise(self, gain: Array, *rows: int) -> Array:
        """Return Gaussian noise with the amplitude spectrum ``gain``."""
        white = self.rng.standard_normal((*rows, 2 * len(gain)), np.float32).view(np.complex64)
        noise = fft.irfft(white * (gain * (self.frequencies > 0)).astype(np.float32), len(self.times))
        return np.asarray(noise / (noise.std() + 1e-30))

    def band(self, l_freq: float, h_freq: float, order: float = 2) -> Array:
        """Return the gain of a band-pass filter."""
        f = self.frequencies + 1e-3
        return np.asarray(((1 + (l_freq / f) ** (2 * order)) * (1 + (f / h_freq) ** (2 * order))) ** -0.5)

    def waxing(self, depth: float, pace: float = 0.3) -> Array:
        """Return an envelope that waxes and wanes at up to ``pace`` Hz."""
        envelope = np.exp(depth * self.noise(bell(self.frequencies, 0, max(pace, 1 / self.seconds))))
        return np.asarray(envelope / np.sqrt(np.mean(envelope**2)))

    def spells(self, per_minute: float, shortest: float, longest: float) -> Array:
        """Return an envelope that is zero between its spells, of which there is at least one."""
        envelope = np.zeros(len(self.times))
        for _ in range(1 + self.rng.poisson(per_minute * self.seconds / 60)):
            length, size = self.between(shortest, longest), self.between(0.5, 1.4)
            start, ramp = self.rng.uniform(-length / 2, self.seconds - length / 2), length * self.between(0.04, 0.5)
            here = slice(*np.searchsorted(self.times, [start, start + length]))
            inside = np.minimum(self.times[here] - start, start + length - self.times[here])
            envelope[here] = np.maximum(envelope[here], size * np.sin(np.pi / 2 * np.minimum(inside / ramp, 1)) ** 2)
        return envelope

    def onsets(self, interval: float, regularity: float) -> Array:
        """Return times whose intervals are gamma-distributed, with the shape ``regularity``."""
        intervals = self.rng.gamma(regularity, interval / regularity, int(2 * self.seconds / interval) + 4)
        onsets = intervals.cumsum() - intervals[0] * self.rng.random()
        return np.asarray(onsets[onsets < self.seconds])

    def train(self, onsets: Array, wave: Callable[[Array], Array], span: tuple[float, float], spread: float) -> Array:
        """Return ``wave`` over ``span`` around each onset, with log-normal heights."""
        time_course = np.zeros(len(self.times))
        for onset in onsets:
            here = slice(*np.searchsorted(self.times, onset + np.array(span)))
            time_course[here] += self.rng.lognormal(0, spread) * wave(self.times[here] - onset)
        return time_course


class BrainWaves(Waveforms):
    """Brain activity that can be mistaken for an artifact. Surface-negative waves point down."""

    def rhythm(self, frequency: float, per_minute: float, shortest: float, longest: float) -> Array:
        """Return bursts of alpha, beta, a child's theta, or sleep spindles."""
        width = max(frequency * self.between(0.02, 0.12), 1 / self.seconds)
        return self.noise(bell(self.frequencies, frequency, width)) * self.spells(per_minute, shortest, longest)

    def transient_rhythm(self) -> Array:
        """Return bursts of a few cycles each, as beta and gamma bursts and evoked potentials are."""
        frequency, cycles = self.between(4, 42), self.between(0.8, 5)

        def burst(t: Array) -> Array:
            phase = 2 * np.pi * (frequency * self.between(0.93, 1.07) * t + self.rng.random())
            return np.asarray(np.cos(phase) * bell(t, 0, cycles / frequency))

        return self.train(self.onsets(self.between(0.8, 6), self.between(1, 20)), burst, (-3, 3), 0.25)

    def slow_wave_sleep(self) -> Array:
        gain = self.band(self.between(0.3, 0.8), 99) / np.hypot(1, self.frequencies / self.between(0.8, 3)) ** 1.5
        time_course = self.noise(gain) * self.waxing(self.rng.uniform(0.1, 0.6), self.between(0.1, 0.4))
        return np.asarray(time_course + self.rng.uniform(-0.15, 0.1) * np.clip(time_course**2 - 1, -1, 6))

    def k_complexes(self) -> Array:
        """Return K-complexes, vertex waves and single slow waves: a few lobes of alternating sign."""
        uniform, usual = self.rng.uniform, self.between(0.06, 0.2)

        def wave(t: Array) -> Array:
            width = usual * self.between(0.6, 1.5)
            if self.chance(0.15):
                return np.asarray(np.sin(t / width / 1.2) * (np.abs(t) < 1.2 * np.pi * width))
            if self.chance(0.15):
                return np.asarray(
                    0.3 * bell(t, 0.12, 0.06) + uniform(0, 0.3) * bell(t, -0.1, 0.04) - 0.7 * bell(t, 0, 0.04)
                )
            delay, late = uniform(2, 4) * width, uniform(1.1, 2.2) * width
            lobes = uniform(0, 0.5) * bell(t, -2.2 * width, 0.8 * width) - uniform(0.4, 1) * bell(t, 0, width)
            lobes += uniform(0.3, 1.2) * bell(t, delay, late)
            return np.asarray(lobes - uniform(-0.1, 0.55) * bell(t, delay + uniform(2, 3) * late, 1.3 * late))

        onsets = self.onsets(self.between(2.5, 20), self.between(1, 8))
        paired = onsets[self.rng.random(len(onsets)) < 0.25]
        onsets = np.r_[onsets, paired + uniform(0.8, 2.5, len(paired))]
        roughness = self.noise(self.band(2, 8)) * uniform(0, 0.2)
        return np.asarray(self.train(onsets, wave, (-1.2, 3.5), 0.25) * (1 + roughness))

    def delta_bursts(self) -> Array:
        """Return short runs of slow waves, as they come in lighter sleep."""
        low = self.between(0.5, 1.6)
        return (
            self.noise(self.band(low, low * self.rng.uniform(1.5, 4), self.rng.uniform(1.5, 3)))
            * self.spells(5, 1, 6)
            / 2
        )

    def slowing(self) -> Array:
        """Return polymorphic delta or theta, steady or in bursts."""
        low = self.between(0.5, 4)
        time_course = self.noise(self.band(low, low * self.rng.uniform(1.5, 4), self.rng.uniform(2, 4)))
        return time_course * (self.waxing(0.3) if self.chance(0.3) else self.spells(6, 1, 12)) / 2

    def rhythmic(self, l_freq: float, h_freq: float) -> Array:
        """Return rhythmic delta, or a seizure whose frequency evolves."""
        rng = self.rng
        wander = self.noise(bell(self.frequencies, 0, self.between(0.2, 1))) * rng.uniform(0.02, 0.2)
        frequency = self.between(l_freq, h_freq) * np.exp(wander - rng.uniform(0, 0.015) * (self.times % 30 - 15))
        phase = 2 * np.pi * frequency.cumsum() / self.sfreq
        time_course = np.sin(phase)
        for harmonic in (2, 3):
            time_course += rng.uniform(0, 0.7) / harmonic * np.sin(harmonic * phase + rng.uniform(0, 2 * np.pi))
        return np.asarray(0.6 * time_course * self.waxing(rng.uniform(0.1, 0.4), 0.7) * self.spells(5, 2, 40))

    def discharges(self, count: int, pattern: str | None = None) -> Array:
        """Return epileptiform discharges, ``sporadic``, ``periodic`` or in ``runs``, from ``count`` sources at once."""
        uniform = self.rng.uniform
        pattern = pattern or str(self.rng.choice(["sporadic", "periodic", "runs"], p=[0.25, 0.55, 0.2]))
        envelope: Array | float
        width = self.between(0.012, 0.11) if pattern == "periodic" else self.between(0.008, 0.03)
        if pattern == "sporadic":
            onsets, envelope = self.onsets(self.between(1, 12), self.between(1, 20)), 1.0
        elif pattern == "periodic":
            onsets = self.onsets(self.between(0.4, 2.8), self.between(4, 200))
            envelope = 1.0 if self.chance(0.7) else self.spells(3, 6, 40)
        else:
            onsets, envelope = self.onsets(uniform(0.26, 0.45), 300), self.spells(2, 2, 20)
        t = np.arange(-0.6, 1.4, 1 / self.sfreq)
        impulses = np.zeros((count, len(self.times)))
        sizes = self.rng.lognormal(0, 0.2, len(onsets)) * self.rng.lognormal(0, uniform(0, 0.4), (count, len(onsets)))
        impulses[:, (onsets * self.sfreq).astype(int)] = sizes
        waves = [self._discharge(t - bool(source) * uniform(-0.03, 0.1), width, pattern) for source in range(count)]
        return np.asarray(signal.fftconvolve(impulses, waves, "same", axes=1) * envelope)

    def _discharge(self, t: Array, width: float, pattern: str) -> Array:
        """Return a spike or a sharp wave, with its slow wave and at times a ripple."""
        uniform, width = self.rng.uniform, width * self.between(0.7, 1.4)
        before, after, slow = uniform(-0.1, 0.6), uniform(0, 1), uniform(-0.8, 1)
        delay, length = uniform(0.1, 0.25) + 2 * width, uniform(0.045, 0.16) + width / 2
        if pattern == "runs":
            slow, delay, length = self.between(0.5, 2.8) * (1 if self.chance(0.8) else -1), uniform(0.13, 0.2), 0.055
        elif self.chance(0.25):
            before = after = slow = 0
        wave = before * bell(t, -2.5 * width, width) - bell(t, 0, width) + after * bell(t, 3 * width, 1.6 * width)
        wave -= slow * bell(t, delay, length)
        if self.chance(0.3):
            wave += uniform(0.1, 0.6) * np.sin(2 * np.pi * self.between(5, 22) * t) * bell(t, width, 0.04 + width)
        return np.asarray(wave / np.abs(wave).max())

    def bursts(self) -> Array:
        """Return the envelope of burst suppression."""
        width = self.between(0.06, 0.6)
        onsets = self.onsets(self.between(1 + 3 * width, 6), self.between(2, 40))
        return self.train(onsets, lambda t: bell(t, 0, width), (-2, 2), 0.2)


class ArtifactWaves(Waveforms):
    """Artifacts, before any amplifier."""

    def lids(self, manner: str) -> tuple[Array, Array]:
        """Return the lids' movement, and each closure's centre, width at half height and height.

        ``manner`` is ``ordinary``, ``cued`` (steady and often forceful), ``long``, ``flutter`` or ``closed``.
        """
        rng, time_course, closures = self.rng, np.zeros(len(self.times)), []
        closing, opening = self.between(0.04, 0.13), self.between(1, 2.6)
        form, spread, twitchy = int(rng.integers(3)), self.between(0.08, 0.4), self.chance(0.35)
        held = {"long": self.between(0.2, 1.1), "closed": self.between(1.5, 8), "cued": self.between(0.01, 0.25)}
        hold = held.get(manner, self.between(0.003, 0.05))
        interval = {"ordinary": self.between(0.9, 14), "closed": self.between(2, 10)}.get(manner, self.between(0.5, 3))
        regularity = 2.0 if manner == "ordinary" else self.between(2, 100)
        period = self.between(0.16, 0.5)
        if manner == "flutter":
            closing, opening, hold = (
                period * rng.uniform(0.22, 0.4),
                rng.uniform(0.9, 1.4),
                period * rng.uniform(0, 0.2),
            )
        onset = rng.uniform(-0.5, min(interval, self.seconds))
        while onset < self.seconds:
            for _ in range(rng.integers(3, 16) if manner == "flutter" else 1 + self.chance(0.1)):
                fall, rest, height = closing * self.between(0.85, 1.2), hold * self.between(0.6, 1.5), 1.0
                if manner != "flutter" and self.chance(0.12):
                    rest, height = (self.between(0.1, 0.6), 1.2) if manner == "ordinary" else (0.02, 1)
                height *= rng.lognormal(0, spread) * (rng.uniform(0.2, 0.6) if twitchy and self.chance(0.3) else 1)
                rise = fall * opening * self.between(0.8, 1.25)
                t = np.arange(0, fall * 3 + rest + 6 * rise, 1 / self.sfreq)
                pulse = self._lid(t, form, fall, rest, rise)
                at = round(onset * self.sfreq)
                here = np.arange(at, at + len(t))
                inside = (here >= 0) & (here < len(time_course))
                time_course[here[inside]] += height * pulse[inside]
                start, stop = (at / self.sfreq + t[pulse > 0.5])[[0, -1]]
                closures.append(((start + stop) / 2, stop - start + 1 / self.sfreq, height))
                pause = (
                    period * self.between(0.92, 1.08) if manner == "flutter" else rng.uniform(0.15, 0.4) + stop - start
                )
                onset += pause
            onset += rng.gamma(regularity, interval / regularity)
        tremor = 1 + self.noise(self.band(1, 8)) * rng.uniform(0, 0.07)
        return time_course * tremor, np.array(closures).reshape(-1, 3)

    def _lid(self, t: Array, form: int, fall: float, rest: float, rise: float) -> Array:
        if form == 0:
            return lid_pulse(t, closing=fall, closed=rest, opening=rise)
        if form == 1 and rest < 0.06:
            return bell(np.log(t / (1.6 * fall) + 1e-9), 0, 0.25 + 0.1 * rise / fall)
        reopened = (np.maximum(t - 1.4 * fall - rest, 0) / rise) ** self.rng.uniform(1.3, 2.2)
        sag = 1 - self.rng.uniform(0, 0.3) * (1 - np.exp(-t / 0.3))
        pulse = np.sin(np.pi / 2 * np.minimum(t / (1.4 * fall), 1)) ** 2 * np.exp(-reopened) * sag
        return np.asarray(pulse / pulse.max())

    def gaze(self) -> Array:
        """Return saccades between fixations, or glances that come back."""
        onsets = self.onsets(self.between(0.4, 6), self.between(1, 6))
        targets = self.rng.normal(0, 0.6, len(onsets) + 1)
        if self.chance(0.5):
            onsets = np.sort(np.r_[onsets, onsets + self.between(0.25, 1.2) * self.rng.uniform(0.7, 1.3, len(onsets))])
            targets = self.rng.choice([-1, 1], len(onsets) + 1) * self.rng.lognormal(0, 0.3, len(onsets) + 1)
            targets[::2] = 0
        steps = targets[np.searchsorted(onsets, self.times)]
        return ndimage.gaussian_filter1d(steps, self.between(0.008, 0.05) * self.sfreq)

    def muscle(self) -> Array:
        """Return bursts, clenches or chewing: noise, or the spikes of a few motor units."""
        rng = self.rng
        gain = self.band(self.between(8, 45), self.between(28, 200), rng.uniform(0.8, 3))
        time_course = self.noise(gain)
        if self.chance(0.3):
            units = rng.normal(size=len(time_course)) * (
                rng.random(len(time_course)) < self.between(8, 60) / self.sfreq
            )
            time_course = fft.irfft(fft.rfft(units) * gain, len(time_course))
            time_course /= time_course.std() + 1e-30
        envelope = self.spells(self.between(2, 25), 0.15, self.between(0.6, 10)) * self.waxing(0.3, 2)
        if self.chance(0.2):
            envelope = self.spells(2, 3, 20) * np.maximum(np.sin(2 * np.pi * rng.uniform(1, 2) * self.times), 0) ** 2
        slow = self.noise(self.band(1, 12, 1)) * self.between(0.01, 0.3)
        return np.asarray((time_course + slow) * (envelope + self.chance(0.25) * self.between(0.03, 0.6)))

    def heart(self) -> tuple[Array, Array]:
        """Return a heartbeat, steady or irregular, and the times of its R peaks."""
        width, dip, t_wave = self.rng.uniform([0.008, 0, -0.2], [0.02, 1.1, 0.6])
        interval = self.rng.uniform(0.45, 1.25)
        beats = self.onsets(interval, self.between(15, 60) if self.chance(0.2) else self.between(150, 2000))

        def beat(t: Array) -> Array:
            waves = 0.1 * bell(t, -0.15, 0.025) + t_wave * bell(t, 0.27 * interval**0.5, 0.05)
            return np.asarray(waves + bell(t, 0, width) - dip * bell(t, 2.5 * width, width))

        time_course = self.train(beats, beat, (-0.3, 0.6), 0.07)
        return time_course - time_course.mean(), beats

    def pops(self) -> Array:
        """Return jumps of an electrode's potential, each with its recovery."""
        jumps = np.zeros(len(self.times))
        places = self.rng.integers(len(jumps), size=1 + self.rng.poisson(self.between(0.02, 0.6) * self.seconds))
        jumps[places] = self.rng.lognormal(0, 0.4, len(places)) * self.rng.choice([-1, 1], len(places))
        return np.asarray(signal.lfilter([1], [1, -np.exp(-1 / self.sfreq / self.between(0.04, 3))], jumps))

    def knocks(self) -> Array:
        """Return a few smooth pulses, from touches of an electrode."""
        width, skew = self.between(0.04, 0.25), self.between(1, 2)
        onsets = self.rng.uniform(0, self.seconds, 1 + self.rng.poisson(self.seconds / 30))
        return self.train(onsets, lambda t: bell(t / np.where(t > 0, skew, 1), 0, width), (-1, 2), 0.3)

    def loose_contact(self) -> Array:
        """Return the noise of a poor contact, always or at times."""
        time_course = self.noise((self.between(0.2, 3) + self.frequencies) ** -self.rng.uniform(0.1, 1.4))
        time_course *= self.waxing(self.rng.uniform(0, 0.9), self.between(0.2, 3))
        return time_course * (1 if self.chance(0.4) else self.spells(3, 0.7, 25)) / 2

    def swings(self, envelope: Array) -> Array:
        """Return a movement of the head or the cables, irregular or rocking, under ``envelope``."""
        gain = 1 / (1 + (self.frequencies / self.between(0.4, 4)) ** self.rng.uniform(1.2, 3))
        if self.chance(0.2):
            gain = 0.2 * gain + bell(self.frequencies, self.between(0.7, 3), 0.15)
        time_course = self.noise(gain) * self.waxing(self.rng.uniform(0, 0.7), 2)
        return np.asarray((time_course + 0.3 * self.chance(0.3) * self.pops()) * envelope / 2)
