"""Remove artifacts from EEG: ``unblink.clean("rest.edf").cleaned``."""

from importlib import import_module
from typing import TYPE_CHECKING

from unblink._version import __version__
from unblink.errors import UnblinkError

if TYPE_CHECKING:
    from unblink.analysis.blink_measures import measure_blinks
    from unblink.analysis.erp import erp
    from unblink.analysis.ica_study import ica_study
    from unblink.analysis.readiness import readiness
    from unblink.analysis.states import states
    from unblink.cleaning import Result, clean
    from unblink.cleaning.transformer import Cleaner
    from unblink.evaluation.compare import compare
    from unblink.ica.decomposition import decompose
    from unblink.io import read, write
    from unblink.live import LiveCleaner
    from unblink.report import write_report

__all__ = [
    "Cleaner",
    "LiveCleaner",
    "Result",
    "UnblinkError",
    "__version__",
    "clean",
    "compare",
    "decompose",
    "erp",
    "ica_study",
    "measure_blinks",
    "read",
    "readiness",
    "states",
    "write",
    "write_report",
]

# Loaded on first use, so that the command line starts without NumPy or MNE.
_HOMES = {
    "Cleaner": "cleaning.transformer",
    "LiveCleaner": "live",
    "Result": "cleaning",
    "clean": "cleaning",
    "compare": "evaluation.compare",
    "decompose": "ica.decomposition",
    "erp": "analysis.erp",
    "ica_study": "analysis.ica_study",
    "measure_blinks": "analysis.blink_measures",
    "read": "io",
    "readiness": "analysis.readiness",
    "states": "analysis.states",
    "write": "io",
    "write_report": "report",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'unblink' has no attribute {name!r}")
    return getattr(import_module(f"unblink.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
