"""What every compared method is judged against: one recording, its blinks, and its truth if that is known."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from unblink.artifacts.eyes import find_blinks
from unblink.blinks.store import load_model
from unblink.channels.names import list_names
from unblink.cleaning.intake import Recording
from unblink.cleaning.working import Preparation, working_copy
from unblink.errors import UnblinkError
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.runs import mask_of
from unblink.methods.contract import Signals

NEAR_A_BLINK = (-0.5, 1.5)  # s around its peak
EPOCH = 1.0  # s on each side of the peak


@dataclass(frozen=True)
class Trial:
    """Signals and ``peaks`` lie on the working copy, which has no holes, so that they can be filtered."""

    recording: Recording
    signals: Signals
    preparation: Preparation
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
        for row, usable, course in zip(rest, self.signals.usable, artifact, strict=True):
            known = usable[self.preparation.layout.real] & np.isfinite(course)
            # Straight through the holes, where a step would spread through every filter.
            if known.any():
                row -= np.interp(np.arange(len(row)), self._places[known], course[known])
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
