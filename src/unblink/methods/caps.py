"""The steps that the methods for caps share."""

from collections.abc import Callable, Sequence

import numpy as np

from unblink.blinks.source import find_source
from unblink.blinks.store import load_model
from unblink.components.cap import Cap
from unblink.components.corrections.removal import Removal
from unblink.components.finding import find_components
from unblink.components.state import Components
from unblink.maths.parts import Part
from unblink.methods.contract import Blink, Estimate, Request, Signals
from unblink.methods.psdtf import describe_blinks


def as_cap(signals: Signals) -> Cap:
    references = np.concatenate([signals.eog, signals.ecg])
    return Cap.of(signals.eeg, signals.usable, signals.sfreq, signals.ch_names, signals.positions(), references)


def by_ica(signals: Signals, request: Request, correct: Callable[[Cap, Components], Removal]) -> Estimate:
    """Fit and label components, or take the stored ones, and estimate the artifact in them by ``correct``."""
    cap = as_cap(signals)
    if request.stored is None:
        algorithm, labeller = request.options["algorithm"], request.options["labeller"]
        components, notes = find_components(cap, algorithm=algorithm, labeller=labeller, model=request.model)
    else:
        components, notes = request.stored, ["The components are those of the earlier cleaning."]
    components = components.decided(only=request.kinds, keep=request.keep, drop=request.drop)
    return Estimate(correct(cap, components).parts, notes=notes, components=components)


def with_blinks_listed(estimate: Estimate, signals: Signals) -> Estimate:
    """Add the blinks that the blink model sees in what a method removed as such."""
    return Estimate(estimate.parts, _blinks_in(estimate.parts, signals), estimate.notes, estimate.components)


def _blinks_in(parts: Sequence[Part], signals: Signals) -> list[Blink]:
    parts = [part for part in parts if part.kind == "blink"]
    if not parts:
        return []
    channel = int(np.argmax(sum(np.abs(part.map) * part.course.std() for part in parts)))
    removed = sum((part.map[channel] * part.course for part in parts), np.zeros(signals.eeg.shape[1]))
    # The model needs EEG around the blinks to measure them against, so it is given the channel itself.
    source = find_source(signals.eeg[[channel]], signals.usable[[channel]], signals.sfreq, load_model().prior)
    blinks = [blink._replace(channel=channel) for blink in describe_blinks(source)] if source else []
    return [blink for blink in blinks if removed[int(np.clip(blink.peak, 0, len(removed) - 1))]]
