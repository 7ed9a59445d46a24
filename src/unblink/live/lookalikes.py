"""Frames of waveforms that compete with blinks during detection, so that they are not mistaken for them."""

import numpy as np

from unblink.blinks.amplifier import FADE, Amplifier
from unblink.blinks.grid import FRAME_TIMES
from unblink.maths.arrays import Array

SPIKE_WIDTHS = (0.035, 0.058)  # s at half height; the quickest blinks take 0.08
STEP_RISES = (0.015, 0.06)  # s
WAVE_FREQUENCIES = (0.7, 1.1, 1.6)  # Hz


def _bell(width: float) -> Array:
    return np.asarray(0.5 ** (2 * FRAME_TIMES / width) ** 2)


def spikes(amplifier: Amplifier) -> Array:
    """Return blunt epileptic spikes, both filtered and not: the amplifier is only a guess where spikes abound."""
    shapes = np.array([_bell(width) for width in SPIKE_WIDTHS])
    return np.concatenate([amplifier.record(shapes), amplifier.polarity * shapes])


def steps(amplifier: Amplifier) -> Array:
    """Return shifts of gaze."""
    decay = np.exp(-np.maximum(FRAME_TIMES, 0) / 2) * FADE
    return amplifier.record(np.array([(1 + np.tanh(FRAME_TIMES / rise)) / 2 * decay for rise in STEP_RISES]))


def slow_waves() -> Array:
    """Return sleep slow waves as they are recorded."""
    waves = [_bell(0.4)]
    for frequency in WAVE_FREQUENCIES:
        phase = 2 * np.pi * frequency * FRAME_TIMES
        waves += [np.sin(phase) * _bell(1 / frequency), np.cos(phase) * _bell(1.3 / frequency)]
    return np.array(waves)
