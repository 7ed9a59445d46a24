"""The channels, rate and unit that a ``Cleaner`` was fitted to, which later data must have too."""

from dataclasses import dataclass, replace
from typing import Self

import mne
import numpy as np
from numpy.typing import ArrayLike

from unblink.channels import positions
from unblink.channels.names import list_names
from unblink.cleaning.epochs import Epochs
from unblink.cleaning.intake import Recording, take_in
from unblink.cleaning.settings import HowToRead
from unblink.errors import UnblinkError
from unblink.maths.arrays import Array
from unblink.methods.contract import Signals
from unblink.units import VOLTS_PER

PROBES = 20_000
OTHER_UNIT = 100  # times the fitted size
RATE_TOLERANCE = 2e-3  # a rate that is read from time stamps differs a little from file to file


@dataclass(frozen=True)
class Montage:
    """``eeg``, ``eog`` and ``ecg`` index the channels that took part. An array's unit is ``volts`` large."""

    ch_names: list[str]
    sfreq: float
    volts: float
    eeg: list[int]
    eog: list[int]
    ecg: list[int]
    size: float

    @classmethod
    def of(cls, recording: Recording, eeg: list[int], signals: Signals) -> Self:
        size = _size(signals.eeg[:, np.flatnonzero(signals.usable.any(axis=0))[:PROBES]])
        return cls(
            list(recording.raw.ch_names), signals.sfreq, recording.volts, eeg, recording.eog, recording.ecg, size
        )

    def take_array(self, data: ArrayLike) -> Recording:
        if isinstance(data, np.ndarray) and len(self.ch_names) not in np.atleast_2d(data).shape:
            raise self._other_count("The array", data.shape)
        unit = next(unit for unit, volts in VOLTS_PER.items() if volts == self.volts)
        return take_in(data, HowToRead(self.sfreq, unit, [self.ch_names[i] for i in self.eeg]), self.ch_names)

    def matched(self, recording: Recording) -> Recording:
        """Return the recording with the fitted channels in their fitted roles."""
        self._check_info(recording.raw.info, recording.name)
        return replace(recording, eeg=self.eeg, eog=self.eog, ecg=self.ecg)

    def check_epochs(self, epochs: Epochs) -> float:
        """Return the volts in one unit of the epochs."""
        name, volts = "The set of epochs", self.volts if epochs.info is None else 1.0
        if epochs.info is not None:
            self._check_info(epochs.info, name)
        elif epochs.data.shape[1] != len(self.ch_names):
            raise self._other_count(name, epochs.data.shape)
        epochs.check_length(self.sfreq)
        self.check_scale(volts * epochs.data[:: len(epochs.data) // 20 + 1, self.eeg], name)
        return volts

    def check_alive(self, channels: list[int], name: str) -> None:
        if lost := [self.ch_names[i] for i in self.eeg if i not in channels]:
            raise UnblinkError(
                f"{name} has {list_names(lost)} flat, missing or marked bad, and the Cleaner was fitted with that. "
                "Fit it again with picks= that leave it out."
            )

    def check_scale(self, eeg: Array, name: str) -> None:
        ratio = _size(eeg) / self.size
        if ratio and not 1 / OTHER_UNIT < ratio < OTHER_UNIT:
            raise UnblinkError(
                f"{name} is {ratio:.2g} times the size of the EEG that the Cleaner was fitted to. Give the same unit."
            )

    def signals_of(self, epoch: Array, absent: tuple[int, ...]) -> Signals:
        """Return a copy of an epoch. Nothing in it is usable if a channel that is needed has a gap or is flat."""
        rows = epoch[self.eeg + self.eog + self.ecg]
        whole = np.logical_and.reduce(np.isfinite(rows), axis=1)
        rows[~whole] = 0
        rows -= np.median(rows, axis=1, keepdims=True)
        eeg, eog, ecg = np.split(rows, np.cumsum([len(self.eeg), len(self.eog)]))
        alive = eeg.any(axis=1, keepdims=True)
        usable = np.repeat(alive & np.delete(alive, absent).all() & whole[len(eeg) :].all(), epoch.shape[1], axis=1)
        names = tuple(self.ch_names[i] for i in self.eeg)
        return Signals(eeg, usable, self.sfreq, names, eog, ecg, {}, lambda: positions(names))

    def _check_info(self, info: mne.Info, name: str) -> None:
        if abs(info["sfreq"] / self.sfreq - 1) > RATE_TOLERANCE:
            raise UnblinkError(
                f"{name} is at {info['sfreq']:g} Hz, and the Cleaner was fitted at {self.sfreq:g} Hz. "
                "Resample it, or fit again."
            )
        if info["ch_names"] != self.ch_names:
            missing = [each for each in self.ch_names if each not in info["ch_names"]]
            extra = [each for each in info["ch_names"] if each not in self.ch_names]
            found = f"lacks {list_names(missing)}" if missing else f"also has {list_names(extra)}" if extra else None
            raise UnblinkError(
                f"{name} {found or 'has its channels in another order'}, unlike what the Cleaner was fitted to. "
                "Give the same channels in the same order, or fit again."
            )
        self.check_alive([i for i in self.eeg if self.ch_names[i] not in info["bads"]], name)

    def _other_count(self, name: str, shape: tuple[int, ...]) -> UnblinkError:
        return UnblinkError(
            f"{name} has the shape {shape}, and the Cleaner was fitted to {len(self.ch_names)} channels. "
            "Give the same channels, or fit again."
        )


def _size(eeg: Array) -> float:
    """Return the usual change from one sample to the next, among those that change."""
    changes = np.abs(np.diff(eeg[..., :PROBES]))
    changes = changes[changes > 0]
    return float(np.median(changes)) if len(changes) else 0.0
