"""Channel types and bad channels from the table that BIDS keeps beside a recording."""

import csv
from pathlib import Path

import mne

from unblink.io.quiet import parsing

_TYPES = {"EEG": "eeg", "EOG": "eog", "HEOG": "eog", "VEOG": "eog", "ECG": "ecg", "EMG": "emg", "TRIG": "stim"}


def apply_sidecar(path: Path, raw: mne.io.BaseRaw, types: list[str]) -> tuple[list[str], list[str]]:
    """Mark the bad channels of ``*_channels.tsv``, if there is one; return the types that it gives, and notes."""
    sidecar = path.with_name(f"{path.stem.removesuffix('_eeg')}_channels.tsv")
    if not path.stem.endswith("_eeg") or not sidecar.is_file():
        return types, []
    with parsing(sidecar, "a BIDS channel table"), sidecar.open(encoding="utf-8-sig", newline="") as file:
        rows = {row["name"]: row for row in csv.DictReader(file, delimiter="\t", restval="")}
    stated = {name: row["type"].upper() for name, row in rows.items() if row.get("type", "n/a") != "n/a"}
    bad = [name for name in raw.ch_names if rows.get(name, {}).get("status") == "bad"]
    raw.info["bads"] = list(dict.fromkeys([*raw.info["bads"], *bad]))
    types = [
        _TYPES.get(stated[name], "misc") if name in stated else kind
        for name, kind in zip(raw.ch_names, types, strict=True)
    ]
    return types, [f"Channel types and bad channels are those of {sidecar.name}."]
