"""The heart's artifact: find the R peaks, average the beat, and place that at every peak.

With N beats the average holds 1/N of the EEG's power, so next to no brain signal goes with it.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from unblink.maths import filters
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.cap import Cap
from unblink.maths.filters import MAD, band, tukey
from unblink.maths.line_noise import LINE_FREQUENCIES
from unblink.maths.matching import convolved, filtered, laid, products, whitening_filter
from unblink.maths.parts import Part

QRS_BAND = (8, 35)
QRS_SECONDS = 0.06
WAVE_SECONDS = (0.2, 0.35)  # of a beat before and after its R peak
MIN_INTERVAL_SECONDS = 0.33
MIN_BEATS = 12
MAX_INTERVAL_CHANGE = 0.15  # from one interval to the next, as a share
MIN_PACE_VARIATION = 0.005  # median deviation of the intervals, as a share; a resting heart's is 0.02 to 0.06
MIN_HEIGHT_SHARE = 0.25  # of the usual beat
LOG_INTERVAL_DEVIATION = 0.12  # of the intervals between beats
MAX_INTERVAL_COST = 6.0  # the most that an early or a missing beat costs, in log odds
MAX_CLARITY = 8.0  # standard deviations: beats differ from their mean by at least the inverse of this
MIN_PROBABILITY = 0.05  # of a beat; less is not worth placing

# Share of the interval between beats that lies before the R peak.
BEFORE_PEAK_SHARE = 0.33
MAX_BEAT_SECONDS = 1.2
MAX_BEATS = 600
# The heart is a dipole that turns.
MAX_TOPOGRAPHIES = 3
NOISE_RATIO_RAMP = (2.3, 4)  # a wave's size over what the EEG leaves in the mean, between which it fades in
LOBES = np.arange(-2, 4)  # of the sinc that places a beat between two samples


def find_beats(time_course: Array, usable: Mask, sfreq: float) -> Indices:
    """Return the samples of the R peaks in a heart component, or none if it has no steady pulse."""
    brisk = band(time_course, *QRS_BAND, sfreq=sfreq) * usable
    offsets = np.arange(-round(QRS_SECONDS * sfreq), round(QRS_SECONDS * sfreq) + 1)
    bounded = brisk.clip(*np.quantile(brisk, [0.002, 0.998]))
    beats = _peaks(brisk * np.sign((bounded * bounded) @ bounded), usable, sfreq)
    if len(beats) < MIN_BEATS:
        return beats[:0]
    template = np.median(brisk.take(beats[:, None] + offsets, mode="clip"), axis=0)
    beats = _peaks(convolved(brisk, template[::-1])[(len(template) - 1) // 2 :][: len(brisk)], usable, sfreq)
    intervals = np.diff(beats)
    # Peaks picked from EEG come at random, and their mean is EEG.
    if len(beats) < MIN_BEATS or np.median(np.abs(np.diff(intervals))) > MAX_INTERVAL_CHANGE * np.median(intervals):
        return beats[:0]
    return beats


@dataclass(frozen=True)
class Pulse:
    """A matched filter that gives 1 at a usual beat, which is ``clarity`` times its standard deviation elsewhere."""

    kernel: Array
    anchor: int
    clarity: float
    interval: float  # samples
    sfreq: float

    @classmethod
    def learn(cls, time_course: Array, cap: Cap, rough: Indices | None = None) -> Self | None:
        """Learn from beats near the samples ``rough``, or else from a steady pulse that the time course shows."""
        taps = whitening_filter(time_course, cap)
        white = products(time_course, taps, len(taps) // 2)
        beats = find_beats(white, cap.usable, cap.sfreq) if rough is None else _aligned(white, rough, cap.sfreq)
        if not len(beats):
            return None
        before, after = (round(seconds * cap.sfreq) for seconds in WAVE_SECONDS)
        frames = white.take(beats[:, None] + np.arange(-before, after), mode="clip")
        wave = np.median(frames, axis=0) * tukey(before + after, 0.3)
        kernel, anchor = filtered(np.pad(wave, len(taps) // 2), taps), before + len(taps) // 2
        match = products(time_course, kernel, anchor)
        height = float(np.median(match[beats]))
        if height <= 0:
            return None
        clarity = height / max(float(np.median(np.abs(match[cap.usable]))) / MAD, 1e-30)
        return cls(kernel / height, anchor, clarity, float(np.median(np.diff(beats))), cap.sfreq)

    def beats(self, time_course: Array, usable: Mask) -> Array:
        """Return the times of the likely R peaks in samples, with fractions."""
        times, probabilities = self.possible_beats(time_course, usable)
        return np.asarray(times[probabilities > 0.5])

    def possible_beats(self, time_course: Array, usable: Mask) -> tuple[Array, Array]:
        """Return the times of the peaks that may be R peaks, and the probability that each is."""
        match = products(time_course, self.kernel, self.anchor)
        peaks = filters.peaks((match * usable)[1:-1], 1, MIN_HEIGHT_SHARE) + 1
        # A peak far above a beat's is something else, and counts no more than a beat.
        log_odds = min(self.clarity, MAX_CLARITY) ** 2 * (match[peaks].clip(max=1) - 0.5)
        forward = self._trains_ending_at(peaks, log_odds)
        backward = self._trains_ending_at(-peaks[::-1], log_odds[::-1])[::-1]
        probabilities = np.exp(forward + backward - log_odds - np.logaddexp.reduce(forward, initial=0))
        is_possible = probabilities > MIN_PROBABILITY
        peaks = peaks[is_possible]
        before, top, after = match[peaks - 1], match[peaks], match[peaks + 1]
        fractions = ((after - before) / (2 * (2 * top - before - after)).clip(1e-9)).clip(-0.5, 0.5)
        return peaks + fractions, probabilities[is_possible]

    def is_a_clock(self, time_course: Array, usable: Mask) -> bool:
        """Tell whether the beats are steadier than a heart's, as the responses to stimuli are."""
        intervals = np.diff(self.beats(time_course, usable))
        if not len(intervals):
            return False
        usual = np.median(intervals)
        return bool(np.median(np.abs(intervals - usual)) < MIN_PACE_VARIATION * usual)

    def _trains_ending_at(self, peaks: Indices, log_odds: Array) -> Array:
        """Return for each peak the log odds of all trains that end with it, by their peaks' odds and their pace.

        This is the forward half of the forward-backward algorithm.
        """
        intervals = np.arange(2 * self.interval + 1).clip(1)
        costs = np.minimum(
            0.5 * (np.log(intervals / self.interval) / LOG_INTERVAL_DEVIATION) ** 2, MAX_INTERVAL_COST
        ).tolist()
        shortest, times = MIN_INTERVAL_SECONDS * self.sfreq, peaks.tolist()
        scores: list[float] = []
        n_old, after_a_pause = 0, 0.0  # the peaks too old to set the pace, and the log odds of no train or of theirs
        for time, own in zip(times, log_odds.tolist(), strict=True):
            while time - times[n_old] > 2 * self.interval:
                after_a_pause = _log_sum([after_a_pause, scores[n_old] - MAX_INTERVAL_COST])
                n_old += 1
            in_pace = [
                scores[index] - costs[time - times[index]]
                for index in range(n_old, len(scores))
                if time - times[index] >= shortest
            ]
            scores.append(own + _log_sum([after_a_pause, *in_pace]))
        return np.array(scores)


def _log_sum(logarithms: list[float]) -> float:
    largest = max(logarithms)
    return largest + math.log(sum([math.exp(each - largest) for each in logarithms]))


def _aligned(white: Array, beats: Indices, sfreq: float) -> Indices:
    """Return the beats, each moved to where it matches their mean best (Woody's filter)."""
    reach = round(QRS_SECONDS * sfreq)
    offsets = np.arange(-reach, reach + 1)
    shifted = white.take(beats[:, None, None] + offsets[:, None] + offsets, mode="clip")
    every, mean = np.arange(len(beats)), white.take(beats[:, None] + offsets, mode="clip").mean(axis=0)
    for _ in range(5):
        best = (shifted @ mean).argmax(axis=1)
        mean = shifted[every, best].mean(axis=0)
    return np.asarray(beats + offsets[best] + offsets[np.abs(mean).argmax()]).clip(0, len(white) - 1)


def _peaks(evidence: Array, usable: Mask, sfreq: float) -> Indices:
    """Return the peaks that reach half the usual height, and are too far apart to be waves of one beat."""
    peaks = filters.peaks(evidence, round(MIN_INTERVAL_SECONDS * sfreq), -np.inf)
    peaks = peaks[usable[peaks]]
    return peaks[evidence[peaks] > 0.5 * np.quantile(evidence[peaks], 0.75)] if len(peaks) else peaks


@dataclass(frozen=True)
class Heartbeat:
    """The mean beat is ``topographies @ waves`` over the EEG and then the references, with the R peak at ``anchor``."""

    pulse: Pulse
    topographies: Array
    waves: Array
    anchor: int

    @classmethod
    def learn(cls, pulse: Pulse, time_course: Array, cap: Cap, others: list[Part], channels: Mask) -> Self | None:
        """Return the mean beat over ``channels`` of the EEG without ``others``, if it stands out."""
        length = round(min(pulse.interval, MAX_BEAT_SECONDS * cap.sfreq))
        starts = np.round(pulse.beats(time_course, cap.usable)).astype(int) - round(BEFORE_PEAK_SHARE * length)
        whole = [start for start in starts if start >= 0 and cap.usable[start : start + length].sum() == length]
        if len(whole) < MIN_BEATS:
            return None
        mean, covariance = _mean_and_covariance(cap, others, whole[:: len(whole) // MAX_BEATS + 1], length)
        n_eeg = len(channels)
        mean[:n_eeg] *= channels[:, None]
        scalps, sizes, waves = np.linalg.svd(mean[:n_eeg], full_matrices=False)
        above_noise = sizes / (np.sqrt(np.vecdot(scalps.T @ covariance, scalps.T).clip(0)) + 1e-30)
        weights = np.interp(above_noise[:MAX_TOPOGRAPHIES], NOISE_RATIO_RAMP, (0, 1))
        waves = waves[:MAX_TOPOGRAPHIES][weights > 0]
        topographies = mean @ waves.T * weights[weights > 0]
        if not len(waves):
            return None
        # A beat adds nothing to the EEG's level: its area is given back over the beats around it.
        spread = np.hanning(3 * length)
        level = np.outer(waves.sum(axis=1), spread / spread.sum())
        return cls(
            pulse,
            topographies,
            np.pad(waves, ((0, 0), (length, length))) - level,
            round((1 + BEFORE_PEAK_SHARE) * length),
        )

    def time_courses(self, time_course: Array, usable: Mask) -> Array:
        """Return a row for each topography, timed by the heart's component."""
        beats, probabilities = self.pulse.possible_beats(time_course, usable)
        places: Indices = beats.astype(int)[:, None] + LOBES
        offsets = places - beats[:, None]
        heights = probabilities[:, None] * np.sinc(offsets) * np.sinc(offsets / 3)
        return laid(
            self.waves, self.anchor, places.clip(0, len(time_course) - 1).ravel(), heights.ravel(), len(time_course)
        )


def _mean_and_covariance(cap: Cap, others: list[Part], starts: list[int], length: int) -> tuple[Array, Array]:
    """Return the mean beat, and the EEG channels' covariance of what the EEG leaves in it, summed over its samples."""
    n_eeg = len(cap.eeg)
    topographies = np.reshape([part.topography for part in others], (-1, n_eeg)).T
    nuisance = _drift_and_line_noise(length, cap.sfreq)
    end, rising, taper = max(1, length // 12), np.linspace(0, 1, length), tukey(length, 0.15)
    sums, doubly_weighted = np.zeros((2, n_eeg + len(cap.references), length))
    scatter, weights = np.zeros((n_eeg, n_eeg)), []
    for start in starts:
        here = slice(start, start + length)
        beat = cap.inputs(here)
        beat[:n_eeg] -= topographies @ np.reshape([part.time_course[here] for part in others], (-1, length))
        beat -= beat @ nuisance @ nuisance.T
        # A beat during a blink or a movement counts for less.
        weights.append(weight := 1 / max(float(np.mean(beat[:n_eeg] ** 2)), 1e-30))
        # The heart rests between beats, so the line through both ends is its zero.
        first, last = beat[:, :end].mean(axis=1, keepdims=True), beat[:, -end:].mean(axis=1, keepdims=True)
        weighted = weight * (beat - first - (last - first) * rising) * taper
        sums += weighted
        doubly_weighted += weight * weighted
        scatter += weighted[:n_eeg] @ weighted[:n_eeg].T
    mean = sums / sum(weights)
    # Σw²(b − m)(b − m)ᵀ, multiplied out so that the beats need not be kept.
    cross = doubly_weighted[:n_eeg] @ mean[:n_eeg].T
    scatter += np.dot(weights, weights) * mean[:n_eeg] @ mean[:n_eeg].T - cross - cross.T
    return mean, scatter / sum(weights) ** 2


def _drift_and_line_noise(length: int, sfreq: float) -> Array:
    """Return samples x vectors: an orthonormal basis of what can be too large to average out."""
    times = np.arange(length) / sfreq
    lines = [hertz * multiple for hertz in LINE_FREQUENCIES for multiple in (1, 2) if hertz * multiple < sfreq / 2]
    phases = 2 * np.pi * np.outer(times, lines)
    return np.asarray(np.linalg.qr(np.c_[times**0, times, np.cos(phases), np.sin(phases)])[0])
