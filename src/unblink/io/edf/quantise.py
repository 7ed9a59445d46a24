"""Choose the integers that stand for a channel's values."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from unblink.maths.arrays import Array

_FIELD = 8


class Grid(NamedTuple):
    physical: tuple[float, float]
    digital: tuple[int, int]

    @property
    def step(self) -> float:
        return (self.physical[1] - self.physical[0]) / (self.digital[1] - self.digital[0])

    def levels(self, values: Array) -> Array:
        """Return the digital values, not yet rounded."""
        return (values - self.physical[0]) / self.step + self.digital[0]

    def holds(self, values: Array, tolerance: float) -> bool:
        if abs(self.step) / 2 <= tolerance:
            return True
        levels = self.levels(values)
        return bool(np.abs(levels - levels.round()).max() * abs(self.step) <= tolerance)

    def fits(self, values: Array) -> bool:
        """Tell whether a fair share of the values lie on the grid, as they do when they were read from it."""
        levels = self.levels(values[:: len(values) // 4096 + 1])
        is_spread = np.ptp(levels) >= 1 or np.ptp(values) == 0
        return bool(is_spread and np.mean(np.abs(levels - levels.round()) < 1e-3) > 0.05)


def choose_grid(values: Array, full: tuple[int, int], inherited: Grid | None) -> Grid | None:
    """Return the ``inherited`` grid, stretched if need be, or else the finest; None if the header cannot spell it."""
    low, high = float(values.min()), float(values.max())
    if inherited is not None:
        first, last = sorted(round(level) for level in inherited.levels(np.array([low, high])).tolist())
        if max(inherited.digital[0], full[0]) <= first and last <= min(inherited.digital[1], full[1]):
            is_kept = full[0] <= inherited.digital[0] and inherited.digital[1] <= full[1]
            if is_kept and all(_spell(bound, round) == bound for bound in inherited.physical):
                return inherited
        if last - first < full[1] - full[0]:
            ends = [
                inherited.physical[0] + (level - inherited.digital[0]) * inherited.step for level in (first, last + 1)
            ]
            return _grid(_spell(min(ends), round), _spell(max(ends), round), (full[0], full[0] + last + 1 - first))
    if high - low <= full[1] - full[0] and np.array_equal(values, values.round()):
        first = int(low) if full[0] <= low and high < full[1] else full[0]
        span = max(int(high - low), 1)
        return _grid(_spell(low, round), _spell(low + span, round), (first, first + span))
    return _grid(_spell(low, math.floor), _spell(high if high > low else low + 1, math.ceil), full)


def for_edfio(grid: Grid) -> tuple[float, float]:
    """Return the physical range nudged so that edfio, which rounds it outwards, arrives at the range itself."""
    low, high = (0.0 if bound.is_integer() else 0.25 * 10.0 ** -_decimals(bound) for bound in grid.physical)
    return grid.physical[0] + low, grid.physical[1] - high


def _grid(low: float | None, high: float | None, digital: tuple[int, int]) -> Grid | None:
    return None if low is None or high is None or low == high else Grid((low, high), digital)


def _decimals(value: float) -> int:
    return max(_FIELD - 1 - len(str(int(abs(value)))) - (value < 0), 0)


def _spell(value: float, rounding: Callable[[float], int]) -> float | None:
    """Return ``value`` rounded to what eight characters hold without an exponent, or None if it is too large."""
    if not -1e7 + 1 <= value <= 1e8 - 1:
        return None
    factor = 10 ** (_decimals(value) if abs(value) > 2e-4 else 4)
    return float(rounding(value * factor) / factor)
