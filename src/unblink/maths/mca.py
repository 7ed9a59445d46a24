"""Morphological component analysis by block-coordinate relaxation (Singh and Wagatsuma 2017, 2.3)."""

from collections.abc import Sequence

import numpy as np

from unblink.maths.arrays import Array
from unblink.maths.dictionaries import Dictionary
from unblink.maths.thresholds import SHRINKERS


def relax(signal: Array, dictionaries: Sequence[Dictionary], *, floor: float, threshold: str, iterations: int) -> Array:
    """Return one part of the signal for each dictionary. What is smaller than ``floor`` in all of them is left over.

    Each dictionary in turn takes what stands out in the signal less the other parts, under a limit that falls to
    ``floor``.
    """
    shrink = SHRINKERS[threshold]
    parts, left = np.zeros((len(dictionaries), len(signal))), signal.copy()
    top = max(_largest(signal, dictionaries), floor)
    for limit in np.geomspace(max(floor, 1e-9 * top), top, iterations)[::-1] if top else ():
        for part, dictionary in zip(parts, dictionaries, strict=True):
            left += part
            part[:] = dictionary.synthesise(shrink(dictionary.analyse(left), limit * dictionary.weights))
            left -= part
    return parts


def _largest(signal: Array, dictionaries: Sequence[Dictionary]) -> float:
    """Return the limit at which the first coefficient is taken, once those that always pass are gone."""
    for each in dictionaries:
        signal = signal - each.synthesise(each.analyse(signal) * (each.weights == 0))
    return max(
        float(np.max(np.abs(each.analyse(signal)) / np.where(each.weights, each.weights, np.inf)))
        for each in dictionaries
    )
