"""Independent components of a cap: fit them, label them, and estimate the artifact in them.

    components, notes = find_components(cap)
    removal = remove_wiener(cap, components.decided(only={"heart", "muscle"}, keep=[3]))
    cleaned = cap.eeg - removal.artifact()

Names are loaded on first use, so that a table of methods can mention them for free.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from unblink.components.cap import Cap
    from unblink.components.corrections.deflation import remove_deflated
    from unblink.components.corrections.removal import Removal
    from unblink.components.corrections.sca import remove_sparse
    from unblink.components.corrections.segments import remove_segments
    from unblink.components.corrections.time_mask import remove_masked
    from unblink.components.corrections.wavelet import remove_wavelets
    from unblink.components.corrections.whole import remove_whole
    from unblink.components.corrections.wiener import remove_wiener
    from unblink.components.decomposition import Decomposition, decompose
    from unblink.components.finding import find_components
    from unblink.components.state import Components

__all__ = [
    "Cap",
    "Components",
    "Decomposition",
    "Removal",
    "decompose",
    "find_components",
    "remove_deflated",
    "remove_masked",
    "remove_segments",
    "remove_sparse",
    "remove_wavelets",
    "remove_whole",
    "remove_wiener",
]

_HOMES = {
    "Cap": "cap",
    "Components": "state",
    "Decomposition": "decomposition",
    "Removal": "corrections.removal",
    "decompose": "decomposition",
    "find_components": "finding",
    "remove_deflated": "corrections.deflation",
    "remove_masked": "corrections.time_mask",
    "remove_segments": "corrections.segments",
    "remove_sparse": "corrections.sca",
    "remove_wavelets": "corrections.wavelet",
    "remove_whole": "corrections.whole",
    "remove_wiener": "corrections.wiener",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
