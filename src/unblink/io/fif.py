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


def check_fif(raw: mne.io.BaseRaw, path: Path, _like: Path | None) -> None:
    if unfit := [name for name in raw.ch_names if not name.isascii()]:
        raise UnblinkError(
            f"{path.name}: FIF holds only ASCII in a channel name, not {unfit[0]!r}. Write a .vhdr file."
        )


def write_fif(raw: mne.io.BaseRaw, path: Path, like: Path | None) -> None:
    check_fif(raw, path, like)
    raw.save(path, fmt="single" if raw.orig_format == "single" else "double")
