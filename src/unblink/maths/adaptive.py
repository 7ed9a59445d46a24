"""Adaptive noise cancellers (Kanoga 2016, 3.2.2), compiled.

Each takes a signal and references x samples of about unit power, and gives each reference ``order`` taps. It returns
what the references explain of each sample, by the weights from before that sample, and the last weights.
Samples that are not ``usable`` teach it nothing.
"""

import numpy as np

from unblink.maths.arrays import Array, Mask
from unblink.maths.compiled import compiled


@compiled
def rls(
    signal: Array, references: Array, usable: Mask, order: int, forgetting: float, delta: float
) -> tuple[Array, Array]:
    """Recursive least squares (eqs. 3.32 to 3.36), from an inverse correlation of ``delta`` times the identity."""
    size = order * len(references)
    taps, weights, gain, explained = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(len(signal))
    inverse = delta * np.eye(size)
    for t in range(len(signal)):
        explained[t] = _advance(taps, references, t, weights)
        if not usable[t]:
            continue
        divisor = forgetting
        for row in range(size):
            gain[row] = 0.0
            for column in range(size):
                gain[row] += inverse[row, column] * taps[column]
            divisor += gain[row] * taps[row]
        for row in range(size):
            weights[row] += gain[row] / divisor * (signal[t] - explained[t])
            for column in range(row + 1):
                updated = (inverse[row, column] - gain[row] * gain[column] / divisor) / forgetting
                inverse[row, column] = inverse[column, row] = updated
        _bound(inverse, delta)
    return explained, weights


@compiled
def lms(signal: Array, references: Array, usable: Mask, order: int, memory: float) -> tuple[Array, Array]:
    """Least mean squares with a step of one over ``memory`` samples, shortened where a large input would overshoot."""
    size = order * len(references)
    taps, weights, explained = np.zeros(size), np.zeros(size), np.zeros(len(signal))
    for t in range(len(signal)):
        explained[t] = _advance(taps, references, t, weights)
        if not usable[t]:
            continue
        divisor = memory * order
        for tap in taps:
            divisor += tap * tap
        for index in range(size):
            weights[index] += taps[index] * (signal[t] - explained[t]) / divisor
    return explained, weights


@compiled
def _advance(taps: Array, references: Array, t: int, weights: Array) -> float:
    """Shift sample ``t`` into the taps, which lie delay by delay, and return the filter's output."""
    count, output = len(references), 0.0
    for index in range(len(taps) - 1, -1, -1):
        taps[index] = taps[index - count] if index >= count else references[index, t]
        output += weights[index] * taps[index]
    return output


@compiled
def _bound(inverse: Array, delta: float) -> None:
    """Halt the growth that forgetting causes where a reference is flat or repeats another, which ends in overflow.

    The step is that of a sample in which one tap alone is active, so the other directions go on forgetting.
    """
    for tap in range(len(inverse)):
        if inverse[tap, tap] > 2 * delta:
            along = inverse[tap].copy()
            shrink = (1 - delta / along[tap]) / along[tap]
            for row in range(len(inverse)):
                for column in range(row + 1):
                    updated = inverse[row, column] - shrink * along[row] * along[column]
                    inverse[row, column] = inverse[column, row] = updated
