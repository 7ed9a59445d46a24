"""Remove artifacts from EEG: ``unblink.clean("rest.edf").cleaned``."""

from importlib import import_module
from typing import TYPE_CHECKING

from unblink._version import __version__
from unblink.errors import UnblinkError

if TYPE_CHECKING:
    from unblink.cleaning import Result, clean
    from unblink.components.decomposition import decompose
    from unblink.io import read, write

__all__ = ["Result", "UnblinkError", "__version__", "clean", "decompose", "read", "write"]

# Loaded on first use, so that the command line starts without NumPy or MNE.
_HOMES = {
    "Result": "cleaning",
    "clean": "cleaning",
    "decompose": "components.decomposition",
    "read": "io",
    "write": "io",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'unblink' has no attribute {name!r}")
    return getattr(import_module(f"unblink.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
