"""When the heart beats, from a component that shows it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import signal

from unblink.components.cap import Cap
from unblink.components.corrections.matching import filtered, products, whitening_filter
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.smoothing import MAD

QRS_BAND = (8, 35)
QRS_SECONDS = 0.06
WAVE = (0.2, 0.35)  # s of a beat before and after its R peak
SHORTEST_INTERVAL = 0.33
FEWEST_BEATS = 12
UNSTEADY = 0.15
FAINTEST = 0.25  # of the usual beat
VARIATION = 0.12  # of the logarithm of the interval between beats
SURPRISE = 6.0  # the most that an early or a missing beat costs, in log odds
CLEAREST = 8.0  # standard deviations: beats differ from their mean by at least the inverse of this


def find_beats(course: Array, usable: Mask, sfreq: float) -> Indices:
    """Return the samples of the R peaks in a heart component, or none if it has no steady pulse."""
    sos = signal.butter(2, (QRS_BAND[0], min(QRS_BAND[1], 0.45 * sfreq)), "band", fs=sfreq, output="sos")
    brisk = signal.sosfiltfilt(sos, course) * usable
    offsets = np.arange(-round(QRS_SECONDS * sfreq), round(QRS_SECONDS * sfreq) + 1)
    bounded = brisk.clip(*np.quantile(brisk, [0.002, 0.998]))
    beats = _peaks(brisk * np.sign((bounded * bounded) @ bounded), usable, sfreq)
    if len(beats) < FEWEST_BEATS:
        return beats[:0]
    template = np.median(brisk.take(beats[:, None] + offsets, mode="clip"), axis=0)
    beats = _peaks(signal.correlate(brisk, template, "same"), usable, sfreq)
    intervals = np.diff(beats)
    # Peaks picked from EEG come at random, and their mean is EEG.
    if len(beats) < FEWEST_BEATS or np.median(np.abs(np.diff(intervals))) > UNSTEADY * np.median(intervals):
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
    def learn(cls, course: Array, cap: Cap, rough: Indices | None = None) -> Self | None:
        """Learn from beats near the samples ``rough``, or else from a steady pulse that the course shows."""
        taps = whitening_filter(course, cap)
        white = products(course, taps, len(taps) // 2)
        beats = find_beats(white, cap.usable, cap.sfreq) if rough is None else _aligned(white, rough, cap.sfreq)
        if not len(beats):
            return None
        before, after = (round(seconds * cap.sfreq) for seconds in WAVE)
        frames = white.take(beats[:, None] + np.arange(-before, after), mode="clip")
        wave = np.median(frames, axis=0) * signal.windows.tukey(before + after, 0.3)
        kernel, anchor = filtered(np.pad(wave, len(taps) // 2), taps), before + len(taps) // 2
        match = products(course, kernel, anchor)
        height = float(np.median(match[beats]))
        clarity = height / max(float(np.median(np.abs(match[cap.usable]))) / MAD, 1e-30)
        return (
            cls(kernel / height, anchor, clarity, float(np.median(np.diff(beats))), cap.sfreq) if height > 0 else None
        )

    def beats(self, course: Array, usable: Mask) -> Array:
        """Return the times of the R peaks in samples, with fractions."""
        match = products(course, self.kernel, self.anchor)
        peaks = signal.find_peaks(match * usable, FAINTEST)[0]
        # A peak far above a beat's is something else, and counts no more than a beat.
        odds = min(self.clarity, CLEAREST) ** 2 * (match[peaks].clip(max=1) - 0.5)
        peaks = peaks[self._likeliest(peaks.tolist(), odds.tolist())]
        before, top, after = match[peaks - 1], match[peaks], match[peaks + 1]
        return np.asarray(peaks + ((after - before) / (2 * (2 * top - before - after)).clip(1e-9)).clip(-0.5, 0.5))

    def _likeliest(self, times: list[int], odds: list[float]) -> list[int]:
        """Return which peaks make the likeliest train, by their own odds and their pace: dynamic programming."""
        costs = np.minimum(
            0.5 * (np.log(np.arange(1, 2 * self.interval + 2) / self.interval) / VARIATION) ** 2, SURPRISE
        )
        cost_after, shortest = [SURPRISE, *costs.tolist()], SHORTEST_INTERVAL * self.sfreq
        scores: list[float] = []
        links: list[int] = []
        settled, best = 0, (SURPRISE / 2, -1)  # the best train among the peaks too old to set the pace
        for time, own in zip(times, odds, strict=True):
            while time - times[settled] > 2 * self.interval:
                best, settled = max(best, (scores[settled], settled)), settled + 1
            recent = [
                (scores[index] - cost_after[time - times[index]], index)
                for index in range(settled, len(scores))
                if time - times[index] >= shortest
            ]
            score, link = max([(best[0] - SURPRISE, best[1]), *recent])
            scores.append(score + own)
            links.append(link)
        train = [max([(-SURPRISE / 2, -1), *zip(scores, range(len(scores)), strict=True)])[1]]
        while train[-1] >= 0:
            train.append(links[train[-1]])
        return train[-2::-1]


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
    peaks = signal.find_peaks(evidence, distance=SHORTEST_INTERVAL * sfreq)[0]
    peaks = peaks[usable[peaks]]
    return peaks[evidence[peaks] > 0.5 * np.quantile(evidence[peaks], 0.75)] if len(peaks) else peaks
