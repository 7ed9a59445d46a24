"""Settle the unit of a file's EEG from the user's word, the file's word and the size of the signal."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from unblink.maths.arrays import Array
from unblink.units import PLAUSIBLE, TYPICAL, VOLTS_PER, amplitude, unit_for, unit_named

# Without a claim, a size this far from the typical one is hardly better than that of the next unit.
_DOUBTFUL_RATIO = 20


class Scale(NamedTuple):
    unit: str
    volts: float
    evidence: str
    notes: tuple[str, ...] = ()


def size_of(channels: Iterable[Array], sfreq: float) -> float:
    """Return the ``amplitude`` of channels that are handed over one at a time, to spare a copy of them all."""
    sizes = [size for channel in channels if (size := amplitude(channel, sfreq)) > 0]
    return float(np.median(sizes)) if sizes else math.nan


def settle_scale(size: float, *, given: str | None, claimed: str | None) -> Scale:
    """Return the scale of EEG whose stored numbers have the amplitude ``size``."""
    if given is not None:
        unit = unit_named(given) or given
        doubts = () if _is_plausible(size, unit) else (f"In {unit}, as --unit says, {_measure(size, unit)}.",)
        return Scale(unit, VOLTS_PER[unit], "given with --unit", doubts)
    unit = unit_for(size, claimed)
    if unit == claimed and _is_plausible(size, unit):
        return Scale(unit, VOLTS_PER[unit], f"stated by the file; {_measure(size, unit)}")
    if claimed is not None:
        return _overruled(size, claimed)
    evidence = f"judged from the signal: {_measure(size, unit)}"
    is_sure = math.isnan(size) or 1 / _DOUBTFUL_RATIO < size * VOLTS_PER[unit] / TYPICAL < _DOUBTFUL_RATIO
    advice = "--unit overrides this" if is_sure else "That is unusual for EEG, so check it and give --unit"
    return Scale(
        unit, VOLTS_PER[unit], evidence, (f"The unit is taken to be {unit}: {_measure(size, unit)}. {advice}.",)
    )


def _overruled(size: float, claimed: str) -> Scale:
    """Correct a header by a power of 1,000, even past the usual units: exporters also convert twice."""
    volts = 1000.0 ** round(math.log(TYPICAL / size, 1000))
    unit = next((name for name, each in VOLTS_PER.items() if math.isclose(each, volts)), f"{volts:g} V")
    volts = VOLTS_PER.get(unit, volts)
    evidence = f"the file says {claimed}, but then {_measure(size, claimed)}"
    return Scale(unit, volts, evidence, (f"The unit is taken to be {unit}: {evidence}. --unit overrides this.",))


def _is_plausible(size: float, unit: str) -> bool:
    return math.isnan(size) or PLAUSIBLE[0] <= size * VOLTS_PER[unit] <= PLAUSIBLE[1]


def _measure(size: float, unit: str) -> str:
    if math.isnan(size):
        return "the EEG is flat"
    return f"the EEG measures {size * VOLTS_PER[unit] * 1e6:.3g} µV from 1 to 30 Hz"
