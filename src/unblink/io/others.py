"""FIF, GDF and the other formats that MNE opens."""

import struct
from pathlib import Path

import mne

from unblink.errors import UnblinkError
from unblink.io import limits
from unblink.io.limits import check_gzip
from unblink.io.reading import Opened, StoredUnit

_GDF_UNITS = {4256: StoredUnit("V", 1.0), 4274: StoredUnit("mV", 1e-3), 4275: StoredUnit("uV", 1e-6)}


def load_within_limits(path: Path, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Load the samples of a recording whose header alone has been read."""
    limits.check_shape(path, len(raw.ch_names), raw.n_times)
    if not raw.n_times:
        raise UnblinkError(f"{path.name} holds no samples. Record or export it again.")
    # Asking for the last sample finds a file that is cut short before memory is taken for all of it.
    try:
        raw.get_data([0], start=raw.n_times - 1)
    except (ValueError, RuntimeError, AssertionError) as error:
        raise UnblinkError(
            f"{path.name} is cut short: it lacks some of the {raw.n_times:,} samples that its header promises. "
            "Export or copy it again."
        ) from error
    return raw.load_data()


def open_other(path: Path) -> Opened:
    raw = load_within_limits(path, mne.io.read_raw(path))
    return Opened(raw, [StoredUnit("V", 1.0)] * len(raw.ch_names))


def open_gdf(path: Path) -> Opened:
    units = _gdf_units(path)
    raw = load_within_limits(path, mne.io.read_raw_gdf(path))
    return Opened(raw, units[: len(raw.ch_names)])


def _gdf_units(path: Path) -> list[StoredUnit]:
    """Return the units, which version 1 spells and version 2 codes. MNE scales ``uV`` in version 1, but not ``µV``."""
    with path.open("rb") as file:
        fixed = file.read(256)
        is_old = float(fixed[4:8]) < 1.9
        (n_channels,) = struct.unpack_from("<I" if is_old else "<H", fixed, 252)
        limits.CHANNELS.check(path, n_channels)
        file.seek(256 + (96 if is_old else 102) * n_channels)
        if is_old:
            texts = [file.read(8).decode("latin-1").strip(" \0") for _ in range(n_channels)]
            return [StoredUnit(text, 1e-6 if text.startswith("uV") else 1.0) for text in texts]
        codes = struct.unpack(f"<{n_channels}H", file.read(2 * n_channels))
    return [_GDF_UNITS.get(code, StoredUnit("", 1.0)) for code in codes]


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
