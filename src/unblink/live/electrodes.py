"""Predict a cap's faulty electrodes in a stream: ``artifacts.electrodes`` is fitted to the last windows."""

from typing import NamedTuple

import numpy as np

from unblink.artifacts.blinks.grid import RATE, samples
from unblink.artifacts.electrodes import Electrodes, Predictor
from unblink.artifacts.tuning import ELECTRODES
from unblink.live.intake import PAST
from unblink.maths.arrays import Array, Mask

WINDOWS = 5  # on which the electrodes are regressed
MAX_REGRESSION_AGE = samples(8)
UNSETTLED = samples(0.125)  # at a window's start


class _Regression(NamedTuple):
    time: int
    predictor: Predictor


class StreamElectrodes:
    """Times are grid samples from the stream's start."""

    def __init__(self, positions: Array) -> None:
        self._positions = positions
        self._now = 0
        self._windows: list[tuple[Array, Mask]] = []
        self._is_whole: Mask = np.zeros(len(positions), bool)  # in the last second
        self._electrodes: Electrodes | None = None
        self._regressions: dict[int, _Regression] = {}

    def take(self, window: Array, known: Mask, now: int) -> None:
        """Take a hop's window, which the blinks are out of."""
        self._now = now
        self._is_whole = np.logical_and.reduce(known[:, -min(RATE, max(now - UNSETTLED, 1)) :], 1)
        if now % PAST == 0 or now <= RATE:
            earlier = self._windows[1 - WINDOWS :] if now > PAST else []
            self._windows = [*earlier, (window, known & (np.arange(PAST) > UNSETTLED))]
            self._electrodes = None

    def predictors(self, wanted: list[int], is_faulty: Mask) -> dict[int, Predictor]:
        """Return those that can be had of the wanted channels. A regression is slow, so a hop makes only one."""
        is_sound = self._is_whole & ~is_faulty
        is_sound[wanted] = False
        if is_sound.sum() < ELECTRODES.min_predictors:
            return {}
        held = {
            row: regression
            for row, regression in self._regressions.items()
            if row in wanted and is_sound[regression.predictor.channels].all()
        }
        oldest = min(wanted, key=lambda row: held[row].time if row in held else 0)
        made = held[oldest].time if oldest in held else 0
        # A regression on little data holds only until there is twice as much.
        if self._now - made > min(MAX_REGRESSION_AGE, made):
            if not self._electrodes:
                eeg, known = (np.hstack(each) for each in zip(*self._windows, strict=True))
                self._electrodes = Electrodes.fit(eeg, known, RATE, self._positions)
            predictor = self._electrodes.predictor(oldest, np.flatnonzero(is_sound))
            held[oldest] = self._regressions[oldest] = _Regression(self._now, predictor)
        return {row: regression.predictor for row, regression in held.items()}
