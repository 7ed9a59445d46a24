"""The heartbeat on any number of channels: its mean waveform, placed at every beat.

With R peaks at tₙ, the artifact is Σₙ m(t − tₙ), where m is the mean of the epochs around them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from unblink.artifacts.features import smoothed
from unblink.artifacts.recognition import Recognition
from unblink.maths.arrays import Array, Indices
from unblink.maths.cap import Cap
from unblink.maths.filters import MAD, band, moving_max, peaks, quantile
from unblink.maths.heartbeat import Heartbeat, Pulse
from unblink.maths.parts import Part

SLOWEST = 0.6  # beats a second; a heart never stops, so this many must be found in every second
LIKELY, BEYOND_DOUBT = 0.4, 0.85  # their mean probability
FEWEST = 12


def recognised_beats(recognition: Recognition, channel: int, seconds: float) -> tuple[Array, float]:
    """Return the times of a channel's likely R peaks, and the mean probability of as many as a slow heart has."""
    probability = recognition.beats(channel)
    frames = peaks(smoothed(probability, 1), 5, 0.05)
    heights, needed = moving_max(probability, 1)[frames], max(round(SLOWEST * seconds), FEWEST)
    evidence = float(np.sort(heights)[-needed:].sum() / needed)
    return recognition.times[frames[heights > evidence / 2]], evidence


@dataclass(frozen=True)
class Heart:
    """``beat`` is timed by the row ``lead`` of the EEG and then the references."""

    lead: int
    beat: Heartbeat

    @classmethod
    def fit(cls, cap: Cap, recognition: Recognition, ecg: range) -> Self | None:
        """Return None unless an ECG, among the references ``ecg``, or the recogniser shows a heartbeat in the EEG."""
        seconds = cap.usable.sum() / cap.sfreq
        found = [recognised_beats(recognition, channel, seconds) for channel in range(len(cap.eeg))]
        lead = max(range(len(found)), key=lambda channel: found[channel][1] * (channel not in cap.absent))
        trials = [(len(cap.eeg) + row, _r_peaks(cap.references[row], cap.sfreq)) for row in ecg]
        if found[lead][1] > (BEYOND_DOUBT if recognition.cautious else LIKELY):
            trials.append((lead, np.round(found[lead][0] * cap.sfreq).astype(int)))
        for lead, rough in trials:
            if len(rough) < max(SLOWEST * seconds / 2, FEWEST):
                continue
            time_course, channels = _time_course(cap, lead), ~np.isin(np.arange(len(cap.eeg)), cap.absent)
            if (pulse := Pulse.learn(time_course, cap, rough)) and (
                beat := Heartbeat.learn(pulse, time_course, cap, [], channels)
            ):
                return cls(lead, beat)
        return None

    def parts(self, cap: Cap) -> list[Part]:
        time_courses = self.beat.time_courses(_time_course(cap, self.lead), cap.usable) * cap.usable
        return [
            Part("heart", topography[: len(cap.eeg)], time_course)
            for topography, time_course in zip(self.beat.topographies.T, time_courses, strict=True)
            if time_course.any()
        ]


def _time_course(cap: Cap, lead: int) -> Array:
    return band(cap.eeg[lead] if lead < len(cap.eeg) else cap.references[lead - len(cap.eeg)], 1, 40, sfreq=cap.sfreq)


def _r_peaks(ecg: Array, sfreq: float) -> Indices:
    """Return the QRS complexes of an ECG, or none if it shows none."""
    sharp = np.abs(band(ecg, 8, 30, sfreq=sfreq))
    return peaks(sharp, round(0.28 * sfreq), max(0.4 * quantile(sharp, 0.99), 5 * quantile(sharp) / MAD))
