"""Draw a recording to learn from: a person, a montage, artifacts, and the brain signal that looks most like them.

The mix decides whether close waves are taken for lids or for discharges: dense blinking is taught mostly at the
forehead, and short clips are patients' nearly half the time.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from training import waves
from training.corpus import Corpus
from training.montages import draw_montage, told_positions
from training.scene import Lesson
from unblink.artifacts.bands import SFREQ
from unblink.evaluation.cap import Source
from unblink.evaluation.field import (
    SITES,
    FieldRecording,
    amplifier_response,
    pick,
    waveforms,
)
from unblink.evaluation.waveforms import Waveforms

STATES = {"awake": 0.44, "child": 0.05, "dozing": 0.07, "asleep": 0.16, "ill": 0.28}
# Short clips are mostly cut from patients' recordings.
STATES_OF_CLIPS = {"awake": 0.38, "child": 0.03, "dozing": 0.02, "asleep": 0.1, "ill": 0.47}
MAX_CLIP_SECONDS = 15
MANNERS = {"ordinary": 0.52, "cued": 0.18, "long": 0.13, "flutter": 0.13, "closed": 0.04}
FOREHEAD = {"Fp1", "Fpz", "Fp2", "AF7", "AF3", "AFz", "AF4", "AF8"}
# The chance of each artifact in someone awake, and in someone asleep or ill.
CHANCES = {
    "blink": (0.75, 0.16),
    "saccade": (0.33, 0.04),
    "muscle": (0.4, 0.25),
    "heart": (0.14, 0.12),
    "focal": (0.25, 0.07),
    "movement": (0.22, 0.04),
}


class Truth(NamedTuple):
    """A recording whose every part is known."""

    recording: FieldRecording
    positions: np.ndarray  # as the recogniser is told them, which may be wrong or NaN
    state: str
    gain: np.ndarray  # for each sample: the size of the EEG, where it changes
    no_eeg: np.ndarray  # channels x samples
    has_real_background: bool  # which may hold tonic muscle that nothing labels


def draw_truth(corpus: Corpus, seconds: int, rng: np.random.Generator) -> Truth:
    state = pick(STATES if seconds > MAX_CLIP_SECONDS else STATES_OF_CLIPS, rng)
    names, reference = draw_montage(state, rng)
    is_resting = state in ("asleep", "ill")
    kinds = [kind for kind, chances in CHANCES.items() if rng.random() < chances[is_resting]]
    if state == "dozing":
        kinds.append("blink")
    # Away from the forehead, waves that follow each other closely are far likelier to be a patient's than the lids'.
    shows_lids = bool(FOREHEAD.intersection([*names, reference]))
    is_free = state in ("awake", "child") and (shows_lids or rng.random() < 0.2)
    manner = pick(MANNERS, rng) if is_free else "ordinary"

    rows = [SITES.index(name) for name in names]
    lesson = Lesson(*waveforms(seconds, SFREQ, rng), corpus.real_signals, corpus=corpus, rows=rows)
    lesson.add_person(state)
    lesson.add_artifacts(kinds, manner, rows)
    lesson.add_faults(kinds, state)
    if rng.random() < (0.3 if state == "ill" else 0.05):
        lesson.add_tonic_muscle()
    if state == "dozing":
        lesson.fall_asleep()
    if state == "awake" and rng.random() < 0.1:
        lesson.stare()
    recording = lesson.recorded(names, seconds, reference, asleep=state == "asleep")

    draw = Waveforms(recording.brain.shape[1], SFREQ, rng)
    if len(names) > 1 and rng.random() < 0.012:
        recording = _bridged(recording, draw)
    recording, gain = _with_changing_level(recording, draw)
    recording, no_eeg = _with_no_eeg(recording, draw)
    return Truth(recording, told_positions(names, rng), state, gain, no_eeg, lesson.has_real_background)


def _bridged(recording: FieldRecording, draw: Waveforms) -> FieldRecording:
    """Make every channel a copy of the first, as too much gel does. That is still EEG."""
    ones = np.ones(len(recording.brain))
    noise = draw.rng.normal(0, recording.brain[0].std() * draw.between(1e-4, 0.05), recording.brain.shape)
    sources = [each._replace(topography=ones * each.topography[0]) for each in recording.sources]
    lids = ones * recording.lid_topography[0]
    return replace(recording, brain=recording.brain[0] + noise, sources=sources, lid_topography=lids)


def _with_changing_level(recording: FieldRecording, draw: Waveforms) -> tuple[FieldRecording, np.ndarray]:
    """Make the EEG smaller or larger for a while, at times with the artifacts; and set the size in volts."""
    gain = np.ones(len(draw.times))
    if draw.chance(0.2):
        start = draw.rng.uniform(-0.3, 0.9) * draw.seconds
        stop = start + draw.between(6, 80)
        steepness = draw.between(0.5, 30)
        inside = special.expit(steepness * (draw.times - start)) * special.expit(steepness * (stop - draw.times))
        gain = draw.between(0.25, 2.5) ** inside
    # A few recordings are in the wrong unit, so faintness is evidence and no proof.
    scale = draw.between(0.002, 0.3) if draw.chance(0.015) else draw.between(0.3, 3)
    artifact_gain = scale * (gain if draw.chance(0.5) else 1)
    sources = [each._replace(time_course=each.time_course * artifact_gain) for each in recording.sources]
    brain = recording.brain * gain * scale
    return replace(recording, brain=brain, sources=sources, lid_topography=recording.lid_topography * scale), gain


def _with_no_eeg(recording: FieldRecording, draw: Waveforms) -> tuple[FieldRecording, np.ndarray]:
    """At times take the head away: from some electrodes or from all, for a spell or throughout."""
    no_eeg = np.zeros(recording.brain.shape, bool)
    if not draw.chance(0.08):
        return recording, no_eeg
    n_channels = len(no_eeg)
    rows = np.arange(n_channels)
    if n_channels > 1 and draw.chance(0.6):
        rows = draw.rng.permutation(n_channels)[: 1 + draw.rng.poisson(n_channels / 8)]
    start = draw.rng.uniform(-0.5, 0.8) * draw.seconds
    spell = (draw.times > start) & (draw.times < max(start, 0) + draw.between(6, 100))
    no_eeg[rows] = spell | draw.chance(0.35)

    form = draw.rng.choice(3, p=[0.65, 0.13, 0.22])
    if form == 2:
        empty = waves.calibration_signal(draw, n_channels) * draw.between(10e-6, 2e-3)
    else:
        size = draw.between(0.05e-6, 0.4e-6) if form == 1 else draw.between(0.1e-6, 60e-6)
        empty = waves.amplifier_noise(draw, n_channels, pink=form == 1) * size
    if draw.chance(0.3):  # strong line noise rings where it begins and ends
        edges = np.abs(np.diff(no_eeg[rows[0]] * 1.0, prepend=0, append=0))
        ringing = np.convolve(edges[1:] + edges[:-1], draw.rng.normal(size=9) * np.hanning(9), "same")
        empty = empty + ringing * empty.std() * draw.between(3, 150)
    if draw.chance(0.6):
        empty = fft.irfft(fft.rfft(empty) * amplifier_response(draw, asleep=False), len(draw.times))

    # In those channels it replaces everything.
    removed = no_eeg * (empty - recording.observed)
    own = [Source("no_eeg", np.eye(n_channels)[row], removed[row]) for row in rows]
    return replace(recording, sources=recording.sources + own), no_eeg
