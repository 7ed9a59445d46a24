"""What the methods of a comparison are judged against, and the figures of each.

A recording that has no truth can be given one: its own quiet stretches, with simulated blinks added.

The residue is taken within 0.25 s of the peaks and below 30 Hz, and the change outside −0.5 to 1.5 s of every blink.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import mne
import numpy as np

from unblink.artifacts.blinks.store import load_model
from unblink.artifacts.eyes import find_blinks
from unblink.channels.names import list_names
from unblink.cleaning.filters import take_line_noise
from unblink.cleaning.intake import Recording
from unblink.cleaning.working import CopyPlan, working_copy
from unblink.errors import UnblinkError
from unblink.evaluation.measures import band_power, share_kept, snr
from unblink.evaluation.simulate import blink_train, high_passed
from unblink.maths.arrays import BANDS, Array, Indices, Mask
from unblink.maths.cap import directions
from unblink.maths.filters import band
from unblink.maths.runs import find_runs, mask_of, moving_mean
from unblink.methods.contract import Signals

NEAR_A_BLINK = (-0.5, 1.5)  # s around its peak
EPOCH = 1.0  # s on each side of the peak

SHORTEST_STRETCH, CROSSFADE, FEWEST_SECONDS = 1.5, 0.25, 20  # s
LOUD = 3  # times the usual size below 8 Hz
INTERVALS = (2, 6)  # s between blinks
HIGHPASS = 0.3  # Hz
USUAL_HEIGHT = 160e-6
FEWEST_TO_COPY = 3  # blinks
BETWEEN_THE_EYES = np.array([0, 0.95, -0.3])  # right, front, up

BLINK_CORE = 0.25  # s on each side of the peak
EEG_BAND = (1, 30)  # Hz


@dataclass(frozen=True)
class Trial:
    """Signals and ``peaks`` lie on the working copy, which has no holes, so that they can be filtered."""

    recording: Recording
    signals: Signals
    preparation: CopyPlan
    peaks: Indices
    truth: Array | None = None

    @classmethod
    def of(cls, recording: Recording, peaks: Indices | None = None) -> Self:
        """Return the trial of a recording. Unless they are given, the blink model finds the peaks."""
        signals, preparation = working_copy(recording)
        if peaks is None:
            found = find_blinks(signals.eeg, signals.usable, signals.sfreq, signals.positions(), load_model().prior)
            peaks = np.array([round(blink.peak) for blink in found.blinks], int)
        return cls(recording, signals, preparation, peaks)

    def without(self, artifact: Array) -> Array:
        """Return the EEG less an ``artifact``, which is given for the usable channels at the recording's samples."""
        rest = self.signals.eeg.copy()
        for row, usable, time_course in zip(rest, self.signals.usable, artifact, strict=True):
            known = usable[self.preparation.layout.real] & np.isfinite(time_course)
            # Straight through the holes, where a step would spread through every filter.
            if known.any():
                row -= np.interp(np.arange(len(row)), self._places[known], time_course[known])
        return rest

    def true_eeg(self, truth: Recording) -> Array:
        """Return the EEG of the recording ``truth``, which must be this one without its artifacts."""
        ours, theirs = self.recording.raw, truth.raw
        if ours.n_times != theirs.n_times or not np.isclose(ours.info["sfreq"], theirs.info["sfreq"], rtol=1e-4):
            raise UnblinkError(
                f"{truth.name} has {theirs.n_times} samples at {theirs.info['sfreq']:g} Hz, and {self.recording.name} "
                f"has {ours.n_times} at {ours.info['sfreq']:g} Hz. Give the same recording without its artifacts."
            )
        names = self.signals.ch_names
        if len(names) == len(truth.eeg) == 1 and names[0] not in theirs.ch_names:
            names = (theirs.ch_names[truth.eeg[0]],)
        if missing := [name for name in names if name not in theirs.ch_names]:
            raise UnblinkError(f"{truth.name} lacks {list_names(missing)}. Name the channels of both with --picks.")
        values = theirs.get_data([theirs.ch_names.index(name) for name in names])
        for name, row, usable in zip(names, values, self.signals.usable, strict=True):
            needed = row[usable[self.preparation.layout.real]]
            if not np.isfinite(needed).all() or not np.ptp(needed):
                raise UnblinkError(f"{name} of {truth.name} is flat or has gaps. Leave it out with --picks.")
        return self.without(ours.get_data(self.preparation.channels) - values)

    @cached_property
    def away(self) -> Mask:
        """The usable channels x samples that are far from every blink."""
        near = self.peaks[:, None] + np.round(np.multiply(NEAR_A_BLINK, self.signals.sfreq)).astype(int)
        return np.asarray(self.signals.usable & ~mask_of(near, self.signals.eeg.shape[1]))

    @cached_property
    def channel(self) -> int:
        """The row in which the blinks are largest, or without blinks the liveliest."""
        blink = self.mean_blink(self.signals.eeg)
        return int(np.argmax(self.signals.eeg.std(-1) if blink is None else np.abs(blink[:, blink.shape[1] // 2])))

    def mean_blink(self, signal: Array) -> Array | None:
        """Return the mean of the epochs around the peaks, about its median; None if there is no whole epoch."""
        reach = round(EPOCH * self.signals.sfreq)
        peaks = self.peaks[(self.peaks >= reach) & (self.peaks < signal.shape[-1] - reach)]
        if not len(peaks):
            return None
        mean = sum(signal[..., peak - reach : peak + reach + 1] for peak in peaks) / len(peaks)
        return np.asarray(mean - np.median(mean, axis=-1, keepdims=True))

    @cached_property
    def _places(self) -> Indices:
        return np.flatnonzero(self.preparation.layout.real)


def with_known_blinks(trial: Trial, *, seed: int = 0) -> tuple[Trial, str]:
    """Return a trial whose truth is the quiet EEG of ``trial``, and a note on how it was made."""
    signals = replace(trial.signals, eeg=trial.signals.eeg.copy())
    take_line_noise(signals, remove=True)  # or it would count as true EEG, and flatter every SNR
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
    size = f"of {USUAL_HEIGHT * 1e6:.0f} µV" if own is None else "with the size and topography of its own"
    note = (
        f"The figures are for {seconds:.0f} quiet seconds of the recording, plus {len(peaks)} simulated blinks {size}."
    )
    return replace(known, truth=known.without(blinks[known.preparation.channels])), note


def _quiet_stretches(trial: Trial) -> Indices:
    """Far from blinks, and without the large slow waves of other eye movement or of a blink that was missed."""
    signals = trial.signals
    slow = band(signals.eeg[trial.channel], 0.5, 8, sfreq=signals.sfreq)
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


class Scores(NamedTuple):
    """All but ``snr``, in dB, are shares. None is what this recording cannot tell."""

    snr: float | None
    kept: float | None
    blink_residue: float | None
    change_away: float | None
    band_power: dict[str, float]


def score(trial: Trial, cleaned: Array) -> Scores:
    observed, sfreq = trial.signals.eeg, trial.signals.sfreq
    before, after = (band_power(each, sfreq).sum(0) for each in (observed, cleaned))
    return Scores(
        None if trial.truth is None else _snr_where_usable(trial, trial.truth, cleaned),
        None if trial.truth is None else share_kept(_level_ends(trial.truth), _level_ends(cleaned), sfreq),
        _blink_residue(trial, cleaned),
        _change_away(trial, cleaned),
        dict(zip(BANDS, (after / before).tolist(), strict=True)),
    )


def _snr_where_usable(trial: Trial, truth: Array, cleaned: Array) -> float:
    usable = trial.signals.usable
    levels = truth.mean(-1, where=usable, keepdims=True)
    with np.errstate(divide="ignore"):
        return snr((truth - levels)[usable], (cleaned - levels)[usable])


def _blink_residue(trial: Trial, cleaned: Array) -> float | None:
    before, after = trial.mean_blink(trial.signals.eeg[trial.channel]), trial.mean_blink(cleaned[trial.channel])
    if before is None or after is None:
        return None
    core = np.abs(np.arange(len(before)) - len(before) // 2) <= BLINK_CORE * trial.signals.sfreq
    # Without line noise, which a mean of few blinks does not average away.
    sizes = np.linalg.norm(band(np.array([before, after]), 0, EEG_BAND[1], sfreq=trial.signals.sfreq)[:, core], axis=1)
    return float(sizes[1] / sizes[0])


def _change_away(trial: Trial, cleaned: Array) -> float | None:
    if not trial.away.any():
        return None
    removed = whole = 0.0
    for before, after, away in zip(trial.signals.eeg, cleaned, trial.away, strict=True):
        passed = band(_level_ends(np.array([before - after, before])), *EEG_BAND, sfreq=trial.signals.sfreq)[:, away]
        removed, whole = removed + passed[0] @ passed[0], whole + passed[1] @ passed[1]
    return float(removed / whole)


def _level_ends(signal: Array) -> Array:
    """Bring both ends to zero: to a filter, the end of a drift is a step."""
    return np.asarray(signal - np.linspace(signal[..., 0], signal[..., -1], signal.shape[-1], axis=-1))
