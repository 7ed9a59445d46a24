"""FIF, MNE's own format, which holds everything that a Raw does."""

from pathlib import Path

import mne

from unblink.errors import UnblinkError
from unblink.io.opened import Opened, StoredUnit
from unblink.io.others import load_within_limits
from unblink.io.packing import check_gzip


def open_fif(path: Path) -> Opened:
    check_gzip(path)
    try:
        raw = mne.io.read_raw_fif(path)
    except ValueError:
        if (content := mne.what(path)) in ("epochs", "evoked"):
            raise UnblinkError(
                f"{path.name} is already cut into epochs ({content} data). Clean the continuous recording instead."
            ) from None
        raise
    return Opened(load_within_limits(path, raw), [StoredUnit("V", 1.0)] * len(raw.ch_names))


def write_fif(raw: mne.io.BaseRaw, path: Path, _like: Path | None) -> None:
    raw.save(path, fmt="single" if raw.orig_format == "single" else "double")
