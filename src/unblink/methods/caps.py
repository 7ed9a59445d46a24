"""The steps that the methods for caps share."""

from collections.abc import Callable

import numpy as np

from unblink.components.cap import Cap
from unblink.components.finding import find_components
from unblink.components.state import Components
from unblink.maths.parts import Part
from unblink.methods.contract import Estimate, Request, Signals


def as_cap(signals: Signals) -> Cap:
    references = np.concatenate([signals.eog, signals.ecg])
    return Cap.of(signals.eeg, signals.usable, signals.sfreq, signals.ch_names, signals.positions(), references)


def by_ica(signals: Signals, request: Request, correct: Callable[[Cap, Components], list[Part]]) -> Estimate:
    """Fit and label components, or take the stored ones, and estimate the artifact in them by ``correct``."""
    cap = as_cap(signals)
    if request.stored is None:
        algorithm, labeller = request.options["algorithm"], request.options["labeller"]
        components, notes = find_components(cap, algorithm=algorithm, labeller=labeller, model=request.model)
    else:
        components, notes = request.stored, ["The components are those of the earlier cleaning."]
    components = components.decided(only=request.kinds, keep=request.keep, drop=request.drop)
    return Estimate(correct(cap, components), notes=notes, components=components)
