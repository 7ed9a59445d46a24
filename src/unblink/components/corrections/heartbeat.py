"""The heart's artifact as its mean beat, placed at every beat. Averaging leaves next to no EEG in it."""

import numpy as np
from scipy import signal

from unblink.components.cap import Cap
from unblink.components.preparation import MAINS
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.parts import Part

QRS_BAND = (8, 35)
QRS_SECONDS = 0.06
SHORTEST_INTERVAL = 0.33
FEWEST_BEATS = 12
UNSTEADY = 0.15
# Share of the interval between beats that lies before the R peak.
BEFORE = 0.33
# The heart is a dipole that turns.
MOST_MAPS = 3
ABOVE_NOISE = 2.5


def find_beats(course: Array, usable: Mask, sfreq: float) -> tuple[Indices, float]:
    """Return the samples of the R peaks in a heart component, if it has a pulse, and how far they stand out."""
    sos = signal.butter(2, (QRS_BAND[0], min(QRS_BAND[1], 0.45 * sfreq)), "band", fs=sfreq, output="sos")
    brisk = signal.sosfiltfilt(sos, course) * usable
    offsets = np.arange(-round(QRS_SECONDS * sfreq), round(QRS_SECONDS * sfreq) + 1)
    beats = _peaks(brisk * np.sign(np.sum(brisk.clip(*np.quantile(brisk, [0.002, 0.998])) ** 3)), usable, sfreq)
    if len(beats) < FEWEST_BEATS:
        return beats[:0], 0.0
    template = np.median(brisk.take(beats[:, None] + offsets, mode="clip"), axis=0)
    match = signal.correlate(brisk, template, "same")
    beats = _peaks(match, usable, sfreq)
    intervals = np.diff(beats)
    # Peaks picked from EEG come at random, and their mean is EEG.
    if len(beats) < FEWEST_BEATS or np.median(np.abs(np.diff(intervals))) > UNSTEADY * np.median(intervals):
        return beats[:0], 0.0
    return beats, float(np.median(match[beats]) / np.median(np.abs(match[usable])))


def beat_parts(cap: Cap, hearts: list[Array], others: list[Part], channels: Mask) -> list[Part]:
    """Return the mean beat over ``channels``, timed by the clearest of ``hearts``, in EEG without ``others``."""
    found = [find_beats(course, cap.usable, cap.sfreq) for course in hearts]
    beats, _ = max(found, key=lambda one: one[1], default=(np.empty(0, int), 0))
    if len(beats) < FEWEST_BEATS:
        return []
    length = round(min(np.median(np.diff(beats)), 1.2 * cap.sfreq))
    starts = beats - round(BEFORE * length)
    whole = [start for start in starts if start >= 0 and cap.usable[start : start + length].sum() == length]
    if len(whole) < FEWEST_BEATS:
        return []
    mean, noise = _mean_and_noise(cap, others, whole, length)
    maps, sizes, waves = np.linalg.svd(mean * channels[:, None], full_matrices=False)
    impulses = np.bincount(starts + length, minlength=len(cap.usable) + length)
    return [
        Part("heart", scalp * size * channels, _at_each(impulses, wave)[length : length + len(cap.usable)])
        for scalp, size, wave in zip(maps.T[:MOST_MAPS], sizes, waves, strict=False)
        if size > ABOVE_NOISE * np.linalg.norm(scalp @ noise)
    ]


def _peaks(evidence: Array, usable: Mask, sfreq: float) -> Indices:
    """Return the peaks that reach half the usual height, and are too far apart to be waves of one beat."""
    peaks = signal.find_peaks(evidence, distance=SHORTEST_INTERVAL * sfreq)[0]
    peaks = peaks[usable[peaks]]
    return peaks[evidence[peaks] > 0.5 * np.quantile(evidence[peaks], 0.75)] if len(peaks) else peaks


def _mean_and_noise(cap: Cap, others: list[Part], starts: list[int], length: int) -> tuple[Array, Array]:
    """Return the mean beat, and the mean with alternating signs: what the EEG alone would leave in it."""
    maps = np.reshape([part.map for part in others], (-1, len(cap.eeg))).T
    # Drift and mains can be too large to average out.
    times = np.arange(length)[:, None] / cap.sfreq
    phases = 2 * np.pi * times * [hertz for hertz in (*MAINS, *(2 * np.array(MAINS))) if hertz < cap.sfreq / 2]
    nuisance = np.linalg.qr(np.hstack([times**0, times, np.cos(phases), np.sin(phases)]))[0]
    sums, total = np.zeros((2, len(cap.eeg), length)), 0.0
    for index, start in enumerate(starts):
        courses = np.reshape([part.course[start : start + length] for part in others], (-1, length))
        beat = cap.eeg[:, start : start + length] - maps @ courses
        beat = beat - beat @ nuisance @ nuisance.T
        # A beat during a blink or a movement counts for less.
        weight = 1 / max(float(np.mean(beat**2)), 1e-30)
        sums[index % 2] += weight * beat
        total += weight
    taper = signal.windows.tukey(length, 0.15)
    return (sums[0] + sums[1]) * taper / total, (sums[0] - sums[1]) * taper / total


def _at_each(impulses: Indices, wave: Array) -> Array:
    course = np.zeros(len(impulses) + len(wave))
    for start in np.flatnonzero(impulses):
        course[start : start + len(wave)] += wave
    return course
