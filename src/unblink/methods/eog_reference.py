"""The frame of the methods that explain each channel by the EOG."""

from collections.abc import Callable

import numpy as np

from unblink.maths.arrays import Array, Mask
from unblink.maths.smoothing import moving_median
from unblink.methods.contract import Estimate, Signals
from unblink.methods.each_channel import each_channel

BASELINE = 1.0  # s each way


def explained_by_eog(signals: Signals, explain: Callable[[Array, Array, Mask], Array], *notes: str) -> Estimate:
    """Run a function from a channel, references of unit power and the usable samples to the channel's artifact."""
    anywhere = np.asarray(signals.usable.any(axis=0))
    references = np.array([_levelled(eog, anywhere, signals.sfreq) for eog in signals.eog])
    sizes = np.sqrt(np.mean(references**2, axis=1, where=anywhere))
    if not sizes.any():
        return Estimate(notes=["The EOG is flat wherever there is EEG, so nothing was removed."])
    references = references[sizes > 0] / sizes[sizes > 0, None]

    def artifact_of(signal: Array, usable: Mask) -> Array:
        return explain(_levelled(signal, usable, signals.sfreq), references, usable)

    return each_channel(signals, artifact_of, *notes)


def _levelled(signal: Array, usable: Mask, sfreq: float) -> Array:
    """Each electrode drifts in its own way: that would bias the fit, and carry the EOG's drift into the EEG."""
    return signal - moving_median(signal, usable, round(BASELINE * sfreq))
