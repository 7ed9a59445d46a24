"""The frame of every method that takes one channel at a time."""

from collections.abc import Callable

from unblink.maths.arrays import Array, Mask
from unblink.maths.parts import on_one_channel
from unblink.methods.contract import Estimate, Signals
from unblink.methods.listing import with_blinks_listed


def each_channel(signals: Signals, artifact_of: Callable[[Array, Mask], Array], *notes: str) -> Estimate:
    """Run a function from a channel and its usable samples to its ocular artifact, which is reported as ``blink``."""
    parts = [
        on_one_channel("blink", channel, len(signals.eeg), artifact_of(signal, usable))
        for channel, (signal, usable) in enumerate(zip(signals.eeg, signals.usable, strict=True))
    ]
    return with_blinks_listed(Estimate([part for part in parts if part.course.any()], notes=list(notes)), signals)
