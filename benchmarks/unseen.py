"""Blink detection on people whom neither the training nor the choice of settings saw.

    python benchmarks/unseen.py ../shared/recordings

Nobody labelled these blinks. They are model-labelled: the peaks that MNE finds in an EOG channel, which the cleaning
of the one frontal channel does not see.
"""

import sys
from pathlib import Path

import mne
import numpy as np

import unblink

CASES = {"eog-pair/frontal_eog_raw.fif": "EEG-E8", "attention-32ch/eeglab_data.set": "FPz"}

mne.set_log_level("error")
totals = np.zeros(3, int)
for name, channel in CASES.items():
    raw = unblink.read(Path(sys.argv[1]) / name)
    eog = raw.copy().pick("eog").ch_names[0]
    labelled = (mne.preprocessing.find_eog_events(raw, ch_name=eog)[:, 0] - raw.first_samp) / raw.info["sfreq"]
    found = unblink.clean(raw.pick([channel])).blinks.peak.to_numpy()
    hits = int((np.abs(labelled[:, None] - found) < 0.2).any(1).sum())
    counts = np.array([hits, len(found) - hits, len(labelled) - hits])
    totals += counts
    print(f"{name}, {channel} against {eog}: hits, false alarms and misses {counts.tolist()}")
print(f"F1 {2 * totals[0] / (2 * totals[0] + totals[1] + totals[2]):.3f}")
