"""Run a method whose settings count samples at the rate for which they were published."""

from collections.abc import Callable

import numpy as np

from unblink.errors import UsageError
from unblink.maths.arrays import Array, Mask
from unblink.maths.resampling import Resampler


def at_rate(function: Callable[[Array, Mask], Array], signal: Array, usable: Mask, sfreq: float, rate: float) -> Array:
    """Return ``function`` of the signal and its usable samples at ``rate``, brought back to ``sfreq`` row by row."""
    if abs(sfreq / rate - 1) < 0.02:
        return function(signal, usable)
    resampler = Resampler(len(signal), sfreq, rate)
    known = usable[(np.arange(resampler.working_length) * resampler.step).astype(int)]
    return np.apply_along_axis(resampler.up, -1, function(resampler.down(signal), known))


def one_channel(signal: Array, sfreq: float) -> Array:
    """Return a caller's signal as floats, having checked it and its rate."""
    signal = np.asarray(signal, float)
    if signal.ndim != 1 or len(signal) < 2:
        raise UsageError(f"The signal has the shape {signal.shape}. Give one channel, as a row of at least 2 samples.")
    if not np.isfinite(signal).all():
        raise UsageError("The signal has samples that are not finite. Fill them, or use unblink.clean, which does.")
    if not 1 <= sfreq < np.inf:
        raise UsageError(f"sfreq is {sfreq}. Give the sampling rate in hertz, from 1.")
    return signal
