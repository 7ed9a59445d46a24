"""A recording's own quiet stretches with simulated blinks added: a truth for a recording that has none."""

from dataclasses import replace

import mne
import numpy as np

from unblink.cleaning.line import take_mains
from unblink.components.cap import directions
from unblink.errors import UnblinkError
from unblink.evaluation.compare_trial import Trial
from unblink.evaluation.simulate import blink_train, high_passed
from unblink.maths.arrays import Array, Indices
from unblink.maths.runs import find_runs, moving_mean
from unblink.maths.smoothing import band

SHORTEST_STRETCH, CROSSFADE, FEWEST_SECONDS = 1.5, 0.25, 20  # s
LOUD = 3  # times the usual size below 8 Hz
INTERVALS = (2, 6)  # s between blinks
HIGHPASS = 0.3  # Hz
USUAL_HEIGHT = 160e-6
FEWEST_TO_COPY = 3  # blinks
BETWEEN_THE_EYES = np.array([0, 0.95, -0.3])  # right, front, up


def with_known_blinks(trial: Trial, *, seed: int = 0) -> tuple[Trial, str]:
    """Return a trial whose truth is the quiet EEG of ``trial``, and a note on how it was made."""
    signals = replace(trial.signals, eeg=trial.signals.eeg.copy())
    take_mains(signals, remove=True)  # or it would count as true EEG, and flatter every SNR
    recording, random = trial.recording, np.random.default_rng(seed)
    sfreq, n_eeg = signals.sfreq, len(signals.eeg)
    rows, stretches, overlap = np.vstack([signals.eeg, signals.eog]), _quiet_stretches(trial), round(CROSSFADE * sfreq)
    seconds = np.sum(np.diff(stretches) - overlap) / sfreq
    if seconds < FEWEST_SECONDS:
        raise UnblinkError(
            f"{recording.name} has {seconds:.0f} quiet seconds, and --add-blinks needs {FEWEST_SECONDS}. "
            "Leave it out, or give a longer recording."
        )
    quiet = _joined(rows, stretches, overlap)
    peaks = np.cumsum(random.uniform(*INTERVALS, int(seconds))) - 0.5
    peaks = peaks[peaks < seconds - 1.5]
    own = trial.mean_blink(rows) if len(trial.peaks) >= FEWEST_TO_COPY else None
    heights = _usual_heights(trial) if own is None else own[:, own.shape[1] // 2]
    blinks = np.outer(heights, high_passed(blink_train(peaks, quiet.shape[1], sfreq, random, 1), sfreq, HIGHPASS))

    info = mne.pick_info(recording.raw.info, trial.preparation.channels + recording.eog, verbose="error")
    raw = mne.io.RawArray(quiet + blinks, info, verbose="error")
    mixed = replace(recording, raw=raw, eeg=list(range(n_eeg)), eog=list(range(n_eeg, len(rows))), ecg=[])
    known = Trial.of(mixed, np.round(peaks * sfreq).astype(int))
    size = f"of {USUAL_HEIGHT * 1e6:.0f} µV" if own is None else "with the size and scalp map of its own"
    note = (
        f"The figures are for {seconds:.0f} quiet seconds of the recording, plus {len(peaks)} simulated blinks {size}."
    )
    return replace(known, truth=known.without(blinks[known.preparation.channels])), note


def _quiet_stretches(trial: Trial) -> Indices:
    """Far from blinks, and without the large slow waves of other eye movement or of a blink that was missed."""
    signals = trial.signals
    slow = band(signals.eeg[trial.channel], 0.5, 8, rate=signals.sfreq)
    power, away = moving_mean(slow**2, round(signals.sfreq / 2)), trial.away.all(0)
    usual = np.median(power[away]) if away.any() else 0
    return find_runs(away & (power < LOUD**2 * usual), shortest=round(SHORTEST_STRETCH * signals.sfreq))


def _joined(rows: Array, stretches: Indices, overlap: int) -> Array:
    """Cross-fade the stretches at constant power, each without its trend."""
    from scipy.signal import detrend

    rise = np.sin(np.pi / 2 * (np.arange(overlap) + 0.5) / overlap)
    joined, at = np.zeros((len(rows), np.sum(np.diff(stretches) - overlap) + overlap)), 0
    for start, stop in stretches:
        piece = detrend(rows[:, start:stop])
        piece[:, :overlap] *= rise
        piece[:, -overlap:] *= rise[::-1]
        joined[:, at : at + stop - start] += piece
        at += stop - start - overlap
    return joined


def _usual_heights(trial: Trial) -> Array:
    """Heights that fall with the distance from the eyes. A channel whose place is unknown gets the full height."""
    positions = trial.signals.positions()
    placed, shares = np.isfinite(positions.sum(1)), np.ones(len(positions) + len(trial.signals.eog))
    if placed.any():
        falloff = np.exp(-2 * np.linalg.norm(directions(positions[placed]) - BETWEEN_THE_EYES, axis=1))
        shares[np.flatnonzero(placed)] = falloff / falloff.max()
    return USUAL_HEIGHT * shares
