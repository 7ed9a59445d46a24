"""Single-channel ICA: the observations are short segments of one channel (Kanoga 2016, 3.2.3)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblink.maths.arrays import Array
from unblink.methods.channel_ica import FIT_RATE, Split, ica_of_each_channel
from unblink.methods.contract import Estimate, Request, Signals


def estimate(signals: Signals, request: Request) -> Estimate:
    """A segment starts at every sample: segments laid end to end would leave a step at each joint."""
    length = round(request.options["segment"] * FIT_RATE)
    before = length // 2

    def segments(signal: Array) -> Array:
        return sliding_window_view(np.pad(signal, (before, length - 1 - before), mode="reflect"), length).T

    def overlaid(weights: Array, course: Array) -> Array:
        """Return each sample's mean over the segments that hold it."""
        total, count = np.convolve(course, weights), np.convolve(np.ones(len(course)), np.ones(length))
        return (total / count)[before : before + len(course)]

    return ica_of_each_channel(signals, request, Split(segments, overlaid, FIT_RATE))
