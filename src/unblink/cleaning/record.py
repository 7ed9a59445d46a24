"""The cleaning record, ``x_clean.json``: what was done to which file, with all it takes to do it again."""

import json
import platform
from dataclasses import asdict
from pathlib import Path
from typing import Any

import mne
import numpy as np

from unblink._version import __version__
from unblink.cleaning.result import Result, Row, account_of
from unblink.cleaning.settings import Earlier, HowToRead, Settings
from unblink.components.state import Components
from unblink.errors import UnblinkError

FORMAT, FORMAT_VERSION = "unblink-cleaning", 1


def record_of(result: Result, *, source: str, output: str) -> Row:
    """Return the record. ``source`` and ``output`` are file names."""
    account, raw = account_of(result), result.cleaned
    settings = account.settings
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
            "keep": list(settings.keep),
            "drop": list(settings.drop),
            **asdict(account.how),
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
        "components": account.component_rows(),
        "ica": account.components and account.components.to_json(),
    }


def read_record(path: Path) -> Earlier:
    foreign = UnblinkError(
        f"{path} is not a cleaning record, or is damaged. Give --from the x_clean.json of a cleaning."
    )
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
        if record["format"] != FORMAT:
            raise foreign
        if (version := record["format_version"]) > FORMAT_VERSION:
            raise UnblinkError(
                f"{path} has format version {version}, and this unblink reads up to {FORMAT_VERSION}. Upgrade unblink."
            )
        chosen = record["settings"]
        return Earlier(
            Settings.checked(
                **{key: chosen[key] for key in ("method", "options", "only", "line", "model", "keep", "drop")}
            ),
            HowToRead(*(chosen[key] for key in ("sfreq", "unit", "picks", "stream"))),
            record["ica"] and Components.from_json(record["ica"]),
            float(record["sfreq"]),
            int(record["n_samples"]),
        )
    except OSError as error:
        raise UnblinkError(f"Cannot read the record {path}: {error.strerror}. Check the name.") from error
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise foreign from error
