"""Cut a recording into data records, whose duration the header must spell in eight characters."""

import math
from decimal import Decimal
from typing import NamedTuple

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
