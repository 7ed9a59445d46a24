"""The time grid that the blink model works on.

A blink has an anchor, a lid waveform around it, and a longer frame that holds the amplifier's ringing too.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblink.artifacts.blinks.tuning import FIT
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.resampling import Resampler
from unblink.maths.runs import find_runs, mask_of

RATE = 64  # Hz
LID = 128  # samples in a lid waveform
LID_ANCHOR = 48  # of them before the anchor
FRAME = 512  # samples in a frame
FRAME_ANCHOR = 176  # of them before the anchor
LID_START = FRAME_ANCHOR - LID_ANCHOR  # where the lid waveform lies in a frame
MARGIN = FRAME  # unusable samples at each end of a signal, so that every frame fits
LID_TIMES = (np.arange(LID) - LID_ANCHOR) / RATE
FRAME_TIMES = (np.arange(FRAME) - FRAME_ANCHOR) / RATE


def samples(seconds: float) -> int:
    return round(seconds * RATE)


def cut_frames(signal: Array, anchors: Indices) -> Array:
    """Return anchors x frame: a copy of the signal around each anchor."""
    return sliding_window_view(signal, FRAME)[anchors - FRAME_ANCHOR]


def join_frames(frames: Array, anchors: Indices, length: int) -> Array:
    """Return the sum of the frames, each laid at its anchor."""
    signal = np.zeros(length)
    for start, frame in zip((anchors - FRAME_ANCHOR).tolist(), frames.astype(float), strict=True):
        signal[start : start + FRAME] += frame
    return signal


def distance_to(marks: Indices, places: Indices) -> Array:
    """Return the seconds from each of ``places`` to the nearest of the sorted ``marks``."""
    bounded = np.concatenate([[-np.inf], marks, [np.inf]])
    following = np.searchsorted(bounded, places)
    since_last = places - bounded[following - 1]
    until_next = bounded[following] - places
    return np.asarray(np.minimum(since_last, until_next) / RATE)


def weight_near(marks: Indices, weights: Array, places: Indices, fade_seconds: tuple[float, float]) -> Array:
    """Return at each of ``places`` the largest of the marks' ``weights``, each of which fades with the distance."""
    nearby = np.zeros(len(places))
    reach = samples(fade_seconds[1])
    first = np.searchsorted(marks, places - reach)
    counts = np.searchsorted(marks, places + reach, side="right") - first
    for rank in range(counts.max(initial=0)):
        within = np.flatnonzero(counts > rank)
        mark = first[within] + rank
        nearness = np.interp(np.abs(marks[mark] - places[within]) / RATE, fade_seconds, (1, 0))
        nearby[within] = np.maximum(nearby[within], weights[mark] * nearness)
    return nearby


def vertex(before: float, top: float, after: float) -> tuple[float, float]:
    """Return the place and height of the parabola through three samples, if the middle one is the highest."""
    if top <= max(before, after):
        return 0.0, top
    offset = (before - after) / (2 * (before - 2 * top + after))
    return offset, top - (before - after) * offset / 4


def around(marks: Indices, before: float, after: float, length: int) -> Mask:
    """Return the samples from ``before`` seconds ahead of any mark to ``after`` seconds past it."""
    start_and_stop = np.array([-samples(before), samples(after) + 1])
    return mask_of(marks[:, None] + start_and_stop, length)


def usable_on_grid(usable: Mask, resampler: Resampler) -> Mask:
    """Return the usable samples on the grid, with its margins."""
    runs = find_runs(resampler.down_mask(usable), shortest=samples(FIT.min_run_seconds))
    return mask_of(runs + MARGIN, resampler.working_length + 2 * MARGIN)
