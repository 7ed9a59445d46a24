"""The 24 ways to prepare a recording for ICA (Zakeri 2016, 3.2.1).

Seconds in which most channels are disturbed at once are left out, which replaces her limit of 200 µV.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import signal, stats

from unblink.analysis.recordings import Taken
from unblink.channels import standard_name
from unblink.channels.names import EARS, list_names
from unblink.cleaning.intake import Recording
from unblink.cleaning.working import working_copy
from unblink.errors import UnblinkError
from unblink.ica.preparation import band_passed, calm_samples, decimation
from unblink.ica.tuning import FIT
from unblink.maths.arrays import Array, Indices, Mask

BANDS = {"wide": (0.016, 100.0), "narrow": (0.16, 40.0)}  # Hz
EPOCH = (-0.1, 0.9)  # s
EVERY = 3.0  # s between epochs where there is no event, as between Zakeri's stimuli
BAD_KURTOSIS = 5
FEWEST_CHANNELS = 3
LEVELS = {
    "bad_channels": ("kept", "removed"),
    "band": tuple(BANDS),
    "segments": ("continuous", "epochs", "centred epochs"),
    "exg": ("without", "with"),
}


class Preparation(NamedTuple):
    bad_channels: str
    band: str
    segments: str
    exg: str

    def label(self) -> str:
        extras = ["no bad channels"] * (self.bad_channels == "removed") + ["with ExG"] * (self.exg == "with")
        return ", ".join([self.band, self.segments, *extras])


class Prepared(NamedTuple):
    """Channels x samples, and each channel's position: NaN for those that no dipole should explain."""

    data: Array
    positions: Array


def grid(*, full: bool, has_exg: bool) -> list[Preparation]:
    """Return Zakeri's preparations, or the four that vary the two factors which mattered most in that study."""
    quick = {"bad_channels": ("kept",), "segments": ("continuous", "centred epochs"), "exg": ("without",)}
    levels = LEVELS | ({} if full else quick) | ({} if has_exg else {"exg": ("without",)})
    return [Preparation(*each) for each in product(*levels.values())]


@dataclass(frozen=True)
class Material:
    """What all preparations of a recording start from: the EEG and then the EOG and ECG, in each band."""

    bands: dict[str, Array]
    positions: Array
    n_eeg: int
    calm: Mask
    epochs: Indices  # epochs x samples
    bad: Mask  # over the EEG
    notes: list[str]
    removal_notes: list[str]

    def notes_on(self, preparation: Preparation) -> list[str]:
        return self.notes + (self.removal_notes if preparation.bad_channels == "removed" else [])

    def same_as(self, preparation: Preparation) -> Preparation:
        """Return the first preparation that gives the same data."""
        return preparation if self.bad.any() else preparation._replace(bad_channels="kept")

    def prepare(self, preparation: Preparation) -> Prepared:
        rows = np.arange(len(self.positions)) < (len(self.positions) if preparation.exg == "with" else self.n_eeg)
        if preparation.bad_channels == "removed":
            rows[: self.n_eeg] &= ~self.bad
        data = self.bands[preparation.band][rows]
        data = data[:, self.calm if preparation.segments == "continuous" else self.epochs]
        if preparation.segments == "centred epochs":
            data -= data.mean(-1, keepdims=True)
        return Prepared(data.reshape(len(data), -1), self.positions[rows])


def material(recording: Recording, taken: Taken, events: Array | None) -> Material:
    signals, working = working_copy(replace(recording, raw=taken.raw))
    step = decimation(signals.sfreq)
    sfreq, usable = signals.sfreq / step, signals.usable[:, ::step]
    whole = usable.mean(1) >= 0.8 * usable.mean(1).max()
    names, n_eeg = np.array(signals.ch_names)[whole], int(whole.sum())
    check_channels(recording.name, n_eeg)
    rows = [*signals.eeg[whole], *(row for row in (*signals.eog, *signals.ecg) if row.any())]
    data = np.array([signal.resample_poly(row, 1, step, padtype="line") for row in rows])
    # In whatever unit the references are, none may dwarf the EEG or vanish beside it.
    data[n_eeg:] *= np.median(data[:n_eeg].std(1)) / data[n_eeg:].std(1, keepdims=True)

    sound = usable[whole].all(0)
    _check_length(recording.name, "s of undamaged signal", sound.sum(), len(data), sfreq)
    judged = band_passed(rows[:n_eeg], signals.sfreq)
    calm = calm_samples(judged, sound, sfreq)
    bad = stats.kurtosis(judged[:, calm].astype(float), axis=1) > BAD_KURTOSIS
    notes = [f"Damaged for too long, so left out: {list_names(np.array(signals.ch_names)[~whole])}."] * (
        not whole.all()
    )
    removal = [f"Bad by their kurtosis: {list_names(names[bad].tolist())}."] if bad.any() else []
    if n_eeg - bad.sum() < FEWEST_CHANNELS:
        bad[:], removal = False, ["Almost every channel is bad by its kurtosis, so none was removed."]

    times = np.arange(EVERY / 2, taken.raw.times[-1], EVERY) if events is None else events
    places = np.flatnonzero(working.layout.real).take(np.round(times * signals.sfreq).astype(int), mode="clip") // step
    epochs = places[:, None] + np.arange(round(EPOCH[0] * sfreq), round(EPOCH[1] * sfreq))
    epochs = epochs[(epochs[:, 0] >= 0) & (epochs[:, -1] < len(calm))]
    epochs = epochs[calm[epochs].all(1)]
    _check_length(recording.name, "s in undamaged epochs", epochs.size, len(data), sfreq)
    if epochs.size < FIT.samples_per_weight * len(data) ** 2:
        fewest = FIT.samples_per_weight
        notes.append(f"The epochs hold under {fewest} samples for each weight of the ICA, which is too few.")

    positions = np.full((len(data), 3), np.nan)
    # An ear is often recorded against the other one.
    positions[:n_eeg] = np.where([[standard_name(name) in EARS] for name in names], np.nan, signals.positions()[whole])
    bands = {name: _filtered(data, sfreq, edges) for name, edges in BANDS.items()}
    return Material(bands, positions, n_eeg, calm, epochs, bad, [*taken.notes, *notes], removal)


def check_channels(name: str, count: int) -> None:
    if count < FEWEST_CHANNELS:
        raise UnblinkError(
            f"{name} has {count} usable EEG channel{'s' * (count != 1)}, and a study of ICA needs {FEWEST_CHANNELS}. "
            "Give recordings from a cap."
        )


def _check_length(name: str, what: str, samples: int, channels: int, sfreq: float) -> None:
    if samples < (needed := max(5 * sfreq, FIT.samples_per_weight * channels)):
        raise UnblinkError(
            f"{name} has {samples / sfreq:.0f} {what}, and ICA needs {needed / sfreq:.0f}. Give a longer recording."
        )


def _filtered(data: Array, sfreq: float, edges: Sequence[float]) -> Array:
    sections = [signal.butter(2, edges[0], "highpass", fs=sfreq, output="sos")]
    if edges[1] < 0.45 * sfreq:
        sections.append(signal.butter(4, edges[1], fs=sfreq, output="sos"))
    padding = min(data.shape[1] - 1, round(sfreq / edges[0]))
    return np.array(
        [signal.sosfiltfilt(np.vstack(sections), row, padtype="even", padlen=padding) for row in data], "f4"
    )
