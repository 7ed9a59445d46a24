"""The cleaning record, ``x_clean.json``: what was done to which file, with which settings and versions."""

import platform

import mne
import numpy as np

from unblink._version import __version__
from unblink.cleaning.result import Result, Row, account_of
from unblink.cleaning.settings import Settings

FORMAT, FORMAT_VERSION = "unblink-cleaning", 1


def record_of(result: Result, settings: Settings, *, source: str, output: str, reading: Row) -> Row:
    """Return the record. ``source`` and ``output`` are file names, and ``reading`` the arguments given to ``read``."""
    account, raw = account_of(result), result.cleaned
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "input": source,
        "output": output,
        "sfreq": float(raw.info["sfreq"]),
        "n_samples": int(raw.n_times),
        "settings": {
            "method": settings.method.name,
            "options": settings.options,
            "only": settings.only and list(settings.only),
            "line": settings.line,
            "model": settings.model and str(settings.model),
            **reading,
        },
        "versions": {
            "unblink": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "mne": mne.__version__,
        },
        "notes": result.notes,
        "share_changed": account.changed,
        "blinks": account.blinks,
        "spans": account.spans,
        "components": account.components,
    }
