"""Model files: NumPy archives with a kind and a version, which hold no pickle."""

import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from unblink.errors import UnblinkError
from unblink.maths.arrays import Array

KINDS = ("blinks", "components")
MOST_BYTES = 64 * 2**20  # unpacked
_FOREIGN = (zipfile.BadZipFile, KeyError, ValueError, TypeError, EOFError, MemoryError)


def save_arrays(path: Path, kind: str, version: int, arrays: Mapping[str, Array]) -> None:
    with path.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, kind=kind, version=version, **arrays)


def load_arrays(path: Path, kind: str, newest: int, names: Iterable[str], foreign: UnblinkError) -> list[Array]:
    """Return the named arrays of a model of this kind. Raise ``foreign`` for any other file."""
    try:
        with _opened(path) as stored:
            if (found := str(stored["kind"])) != kind:
                raise UnblinkError(f"{foreign} This one is a model of {found}.") if found in KINDS else foreign
            if (version := int(stored["version"])) > newest:
                raise UnblinkError(
                    f"{path} has format version {version}, and this unblink reads up to {newest}. Upgrade unblink."
                )
            return [stored[name].astype(float) for name in names]
    except OSError as error:
        raise UnblinkError(f"Cannot read the model {path}: {error.strerror or error}. Check the name.") from error
    except _FOREIGN as error:
        raise foreign from error


def kind_of(path: Path) -> str | None:
    """Return the kind of model in a file, or None if it holds none."""
    with suppress(OSError, *_FOREIGN), _opened(path) as stored:
        return str(stored["kind"])
    return None


def _opened(path: Path) -> np.lib.npyio.NpzFile:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
            raise ValueError("too large")
    stored: np.lib.npyio.NpzFile = np.load(path, allow_pickle=False)
    return stored
