"""The table of blinks, for methods that remove blinks without detecting them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unblink.artifacts.eyes import find_blinks
from unblink.artifacts.findings import Blink
from unblink.blinks.store import load_model
from unblink.maths.parts import Part
from unblink.methods.contract import Estimate, Signals


def with_blinks_listed(estimate: Estimate, signals: Signals) -> Estimate:
    """Add the blinks that the blink model sees in what a method removed as such."""
    return replace(estimate, blinks=_blinks_in(estimate.parts, signals))


def _blinks_in(parts: Sequence[Part], signals: Signals) -> list[Blink]:
    parts = [part for part in parts if part.kind == "blink"]
    if not parts:
        return []
    channel = int(np.argmax(sum(np.abs(part.map) * part.course.std() for part in parts)))
    removed = sum((part.map[channel] * part.course for part in parts), np.zeros(signals.eeg.shape[1]))
    # The model needs EEG around the blinks to measure them against, so it is given the channel itself.
    eeg, usable, position = signals.eeg[[channel]], signals.usable[[channel]], signals.positions()[[channel]]
    blinks = find_blinks(eeg, usable, signals.sfreq, position, load_model().prior).blinks
    return [
        blink._replace(channel=channel) for blink in blinks if removed[int(np.clip(blink.peak, 0, len(removed) - 1))]
    ]
