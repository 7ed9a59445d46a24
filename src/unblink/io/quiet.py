"""Keep other libraries' chatter and exceptions from reaching the user raw."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np

from unblink.errors import UnblinkError

_LOGGERS = ("mne", "pyxdf.pyxdf")
# Conventions that do not bear on the signal, and what the readers report in their own words.
_IDLE = re.compile(
    "naming conventions|boundary|head radius|cutoff frequency|filters|Online software filter|DataPoints|fiducial"
    "|coordinate information|Not setting position|patient information|Number of records|pymatreader|Complex objects",
    re.IGNORECASE,
)


@contextmanager
def quietly() -> Iterator[list[str]]:
    """Yield a list that, once the block has ended, holds MNE's warnings as notes."""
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
    texts = [_sentence(each.message) for each in caught if each.category is RuntimeWarning]
    notes.extend(f"MNE warns: {text}." for text in dict.fromkeys(texts) if not _IDLE.search(text))


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Blame the file for whatever another library's parser raises: on damaged input that can be any exception."""
    try:
        yield
    except (UnblinkError, MemoryError):
        raise
    except Exception as error:
        raise UnblinkError(
            f"{path.name} cannot be read as {kind} ({_sentence(error) or type(error).__name__}). "
            "If it is damaged or cut short, export or copy it again."
        ) from error


def _sentence(message: object) -> str:
    return " ".join(str(message).split()).split(". ")[0].rstrip(".")[:200]
