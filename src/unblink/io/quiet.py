"""Keep other libraries' chatter and exceptions from reaching the user raw."""

import logging
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np

from unblink.errors import UnblinkError, UsageError

Verbose = bool | str | int | None

FROM_MNE = "MNE warns: "

_LOGGERS = ("mne", "pyxdf.pyxdf")
# Conventions that do not bear on the signal, and what the readers report in their own words.
_IDLE = re.compile(
    "naming conventions|boundary|head radius|cutoff frequency|filters|Online software filter|DataPoints|fiducial"
    "|coordinate information|Not setting position|patient information|Number of records|pymatreader|Complex objects"
    "|MaxShield|Internal Active Shielding|Importing FieldTrip|supplied FieldTrip|channel information|Guessing",
    re.IGNORECASE,
)


class _Note(UserWarning):
    pass


def logs(verbose: Verbose, level: int) -> bool:
    """Tell whether a message of this level is wanted, by MNE's meaning of ``verbose``. By default, warnings are."""
    try:
        with mne.use_log_level(logging.WARNING if verbose is None else verbose):
            return bool(mne.utils.logger.isEnabledFor(level))
    except (TypeError, ValueError):
        raise UsageError(f"verbose is {verbose!r}. Give True, False or a level such as 'error'.") from None


def warn(note: str) -> None:
    """Give the enclosing ``quietly`` a note, from deep inside a reader or a writer."""
    warnings.warn(note, _Note, stacklevel=2)


@contextmanager
def quietly() -> Iterator[list[str]]:
    """Yield a list that, once the block has ended, holds the notes given with ``warn`` and MNE's warnings."""
    notes: list[str] = []

    def drop(_record: logging.LogRecord) -> bool:
        return False

    for name in _LOGGERS:
        logging.getLogger(name).addFilter(drop)
    try:
        with warnings.catch_warnings(record=True) as caught, mne.use_log_level("WARNING"), np.errstate(all="ignore"):
            warnings.simplefilter("always")
            yield notes
    finally:
        for name in _LOGGERS:
            logging.getLogger(name).removeFilter(drop)
    notes.extend(dict.fromkeys(str(each.message) for each in caught if each.category is _Note))
    texts = [_sentence(each.message) for each in caught if each.category is RuntimeWarning]
    notes.extend(f"{FROM_MNE}{text}." for text in dict.fromkeys(texts) if not _IDLE.search(text))


@contextmanager
def parsing(path: Path, kind: str, but: type[Exception] = UnblinkError) -> Iterator[None]:
    """Turn whatever another library's parser raises into an error with its cause, as far as that is known."""
    try:
        yield
    except (UnblinkError, MemoryError, but):
        raise
    except Exception as error:
        cause = _sentence(error) or type(error).__name__
        if isinstance(error, EOFError | zlib.error | zipfile.BadZipFile):
            trouble = f"is cut short or damaged ({cause}). Export or copy it again"
        elif isinstance(error, FileNotFoundError):
            trouble = f"needs a file that is not there ({error.filename or cause}). Put that beside it"
        elif isinstance(error, PermissionError):
            trouble = f"cannot be read: {error.strerror}, for {error.filename}. Check the rights"
        else:
            trouble = f"cannot be read as {kind} ({cause}). Export it again, if need be in another format"
        raise UnblinkError(f"{path.name} {trouble}.") from error


def _sentence(message: object) -> str:
    return " ".join(str(message).split()).split(". ")[0].rstrip(".")[:200]
