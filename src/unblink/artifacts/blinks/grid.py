"""The time grid that the blink model works on.

A blink has an anchor, a lid waveform around it, and a longer frame that holds the amplifier's ringing too.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.resampling import Resampler
from unblink.maths.runs import find_runs, mask_of

RATE = 64  # Hz
LID, LID_ANCHOR = 128, 48
FRAME, FRAME_ANCHOR = 512, 176
LID_START = FRAME_ANCHOR - LID_ANCHOR  # where the lid waveform lies in a frame
MARGIN = FRAME  # unusable samples at each end of a signal, so that every frame fits
LID_TIMES = (np.arange(LID) - LID_ANCHOR) / RATE
FRAME_TIMES = (np.arange(FRAME) - FRAME_ANCHOR) / RATE


def samples(seconds: float) -> int:
    return round(seconds * RATE)


def cut_frames(signal: Array, anchors: Indices) -> Array:
    return sliding_window_view(signal, FRAME)[anchors - FRAME_ANCHOR]


def join_frames(frames: Array, anchors: Indices, length: int) -> Array:
    """Return the sum of the frames, each laid at its anchor."""
    signal = np.zeros(length)
    for start, frame in zip((anchors - FRAME_ANCHOR).tolist(), frames, strict=True):
        signal[start : start + FRAME] += frame
    return signal


def distance_to(marks: Indices, places: Indices) -> Array:
    """Return the seconds from each of ``places`` to the nearest of the sorted ``marks``."""
    bounded = np.concatenate([[-np.inf], marks, [np.inf]])
    after = np.searchsorted(bounded, places)
    return np.asarray(np.minimum(places - bounded[after - 1], bounded[after] - places) / RATE)


def around(marks: Indices, before: float, after: float, length: int) -> Mask:
    """Return the samples from ``before`` seconds ahead of any mark to ``after`` seconds past it."""
    return mask_of(marks[:, None] + np.array([-samples(before), samples(after) + 1]), length)


def usable_on_grid(usable: Mask, resampler: Resampler) -> Mask:
    """Return the usable samples on the grid, with its margins. Crumbs between holes are no use."""
    runs = find_runs(resampler.down_mask(usable), shortest=samples(0.1))
    return mask_of(runs + MARGIN, resampler.working_length + 2 * MARGIN)
