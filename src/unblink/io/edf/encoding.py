"""Choose data records whose duration the header can spell, and the integers that stand for a channel's values."""

import math
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unblink.maths.arrays import Array

FULL_RANGE = {False: (-(2**15), 2**15 - 1), True: (-(2**23), 2**23 - 1)}  # by whether it is a BDF

_FIELD = 8
_LONGEST_SECONDS = 10
# Each record carries a time stamp and room for the longest annotation, so very many tiny ones bloat the file.
_MOST_RECORDS = 50_000
# How far, in samples, a rate that no duration spells exactly may drift by the end of the recording.
_MOST_DRIFT = 0.01


class Records(NamedTuple):
    samples: int
    seconds: float
    number: int


def plan_records(n_samples: int, sfreq: float, *, preferred: int | None = None) -> Records | None:
    """Return the records that hold ``n_samples`` exactly or else with little padding; None if none spells the rate."""
    if preferred and n_samples % preferred == 0 and (plan := _plan(preferred, n_samples, sfreq, drift=1e-6)):
        return plan
    fewest = max(1, min(n_samples // _MOST_RECORDS, math.floor(sfreq / 4)))
    sizes = range(fewest, math.ceil(_LONGEST_SECONDS * sfreq) + 1)
    by_merit = sorted(sizes, key=lambda size: (-n_samples % size, abs(math.log(size / sfreq))))
    for drift in (0, 1e-6, _MOST_DRIFT):
        if plan := next(filter(None, (_plan(size, n_samples, sfreq, drift=drift) for size in by_merit)), None):
            return plan
    return None


def _plan(size: int, n_samples: int, sfreq: float, *, drift: float) -> Records | None:
    seconds = round(size / sfreq, _FIELD - 1 - len(str(int(size / sfreq))))
    number = -(-n_samples // size)
    if seconds < 1e-4 or abs(size / seconds - sfreq) / sfreq * max(n_samples, 10_000) > drift:
        return None
    # edfio finds the number of records by a division that has to come out whole.
    duration = round(number * size / (size / seconds), 12)
    if duration / seconds != number and Decimal(str(duration)) / Decimal(str(seconds)) != number:
        return None
    return Records(size, seconds, number)


def at_own_rate(values: Array, own: int, fastest: int) -> Array:
    """Undo MNE's resampling of a channel with ``own`` samples in a record, which leaves those among the new ones."""
    if fastest % own == 0:
        return values[:: fastest // own]
    length = len(values) // fastest * own
    spectrum = np.fft.rfft(values)[: length // 2 + 1]
    if length % 2 == 0:
        spectrum[-1] *= 2
    return np.fft.irfft(spectrum, length) * (length / len(values))


class Quantization(NamedTuple):
    physical: tuple[float, float]
    digital: tuple[int, int]

    @property
    def step(self) -> float:
        return (self.physical[1] - self.physical[0]) / (self.digital[1] - self.digital[0])

    def levels(self, values: Array) -> Array:
        """Return the digital values, not yet rounded."""
        return (values - self.physical[0]) / self.step + self.digital[0]

    def values(self, levels: NDArray[np.int32]) -> Array:
        return (levels - float(self.digital[0])) * self.step + self.physical[0]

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


def choose_grid(values: Array, full: tuple[int, int], inherited: Quantization | None) -> Quantization | None:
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


def for_edfio(grid: Quantization) -> tuple[float, float]:
    """Return the physical range nudged so that edfio, which rounds it outwards, arrives at the range itself."""
    low, high = (0.0 if bound.is_integer() else 0.25 * 10.0 ** -_decimals(bound) for bound in grid.physical)
    return grid.physical[0] + low, grid.physical[1] - high


def _grid(low: float | None, high: float | None, digital: tuple[int, int]) -> Quantization | None:
    return None if low is None or high is None or low == high else Quantization((low, high), digital)


def _decimals(value: float) -> int:
    return max(_FIELD - 1 - len(str(int(abs(value)))) - (value < 0), 0)


def _spell(value: float, rounding: Callable[[float], int]) -> float | None:
    """Return ``value`` rounded to what eight characters hold without an exponent, or None if it is too large."""
    if not -1e7 + 1 <= value <= 1e8 - 1:
        return None
    factor = 10 ** (_decimals(value) if abs(value) > 2e-4 else 4)
    return float(rounding(value * factor) / factor)
