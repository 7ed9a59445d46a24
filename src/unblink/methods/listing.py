"""The table of blinks, for methods that remove blinks without detecting them."""

from collections.abc import Sequence

import numpy as np

from unblink.blinks.source import find_source
from unblink.blinks.store import load_model
from unblink.maths.parts import Part
from unblink.methods.contract import Blink, Estimate, Signals
from unblink.methods.psdtf import describe_blinks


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
