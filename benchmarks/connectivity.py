"""How far coherence and its imaginary part lie from those of the true EEG: python benchmarks/connectivity.py"""

import mne
import numpy as np
from scipy import signal
from scorecards import SHARED, field, lab
from timing import table

import unblink

BANDS = {"1 to 4": (1, 4), "4 to 8": (4, 8), "8 to 13": (8, 13), "13 to 30": (13, 30)}  # Hz
TRACKS = {"cap-mixed": (lab.load, SHARED / "cases"), "electrodes": (field.load, SHARED / "field")}
WINDOW_SECONDS = 2


def coherency(eeg, sfreq):
    """Return bands x pairs of channels, in the average reference."""
    frequencies, _, spectra = signal.stft(
        eeg - eeg.mean(0), sfreq, nperseg=round(WINDOW_SECONDS * sfreq), detrend="linear"
    )
    rows = []
    for low, high in BANDS.values():
        in_band = spectra[:, (frequencies >= low) & (frequencies < high)].reshape(len(eeg), -1)
        in_band /= np.linalg.norm(in_band, axis=1, keepdims=True)
        rows.append((in_band @ in_band.conj().T)[np.triu_indices(len(eeg), 1)])
    return np.array(rows)


def size_and_errors(truth, estimates):
    """Return bands x columns, as means over the pairs: the truth's size, then each estimate's error."""
    size = np.abs(truth).mean(1)
    errors = [np.abs(estimate - truth).mean(1) for estimate in estimates]
    return np.column_stack([size, *errors])


def figures(case):
    """Return ``size_and_errors`` of the coherence, and of the imaginary part."""
    cleaned = unblink.clean(lab.as_raw(case)).cleaned
    without_artifacts = lab.as_raw(case | {"observed": case["truth"]})
    cleaned_truth = unblink.clean(without_artifacts).cleaned
    is_good = ~np.isin(case["channels"], cleaned.info["bads"] + cleaned_truth.info["bads"])
    signals = case["truth"], case["observed"], cleaned.get_data(), cleaned_truth.get_data()
    truth, *estimates = (coherency(eeg[is_good], float(case["sfreq"])) for eeg in signals)
    return [size_and_errors(part(truth), part(estimates)) for part in (np.abs, np.imag)]


mne.set_log_level("error")
cases = (load(path) for track, (load, folder) in TRACKS.items() for path in sorted((folder / track).glob("*.npz")))
found = np.mean([figures(case) for case in cases], axis=0)
rows = []
for measure, by_band in zip(("coherence", "imaginary part"), found, strict=True):
    rows += [(measure, band, *values) for band, values in zip(BANDS, by_band, strict=True)]
table("", ["measure", "Hz", "true size", "error, untouched", "error, `auto`", "error, the truth cleaned"], rows)
