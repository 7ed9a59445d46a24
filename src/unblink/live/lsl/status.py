"""How a live cleaning is going."""

import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from unblink.live.lsl.stamped import StampedCleaner
from unblink.maths.arrays import Indices

EVERY, OVER = 0.5, 5  # s between reports, and reports over which the figures are taken
LISTED, GOOD = 8, 0.9  # electrodes in the line, and the usable share from which one of a cap is left out


class Status(NamedTuple):
    name: str
    samples: int
    rate: float  # samples that arrive in a second
    blinks: int
    lag: float  # s from a sample's arrival to its departure
    lost: int
    usable: dict[str, float]  # each cleaned channel's share of the samples

    def __str__(self) -> str:
        blinks = f"{self.blinks} blink{'s' * (self.blinks != 1)}"
        stream = f"{self.rate:.0f} Hz, {blinks}, lag {self.lag:.2f} s, {self.lost} samples lost"
        return f"{self.name}: usable {self._electrodes()}; {stream}"

    def _electrodes(self) -> str:
        """A line has no room for a cap, whose good electrodes are counted instead."""
        shares = list(self.usable.items())
        if len(shares) > LISTED:
            shares = sorted((each for each in shares if each[1] < GOOD), key=lambda each: each[1])
        words = [f"{name} {share:.0%}" for name, share in shares[:LISTED]]
        if len(self.usable) > LISTED:
            words.insert(0, f"{len(self.usable) - len(shares)} of {len(self.usable)} electrodes")
        return ", ".join(words)


class _Count(NamedTuple):
    time: float
    samples: int
    given: int
    usable: Indices


class Meter:
    def __init__(self, name: str, cleaner: StampedCleaner, show: Callable[[Status], None]) -> None:
        self.samples = 0
        self._name, self._cleaner, self._show = name, cleaner, show
        self._recent: deque[_Count] = deque(maxlen=OVER)
        self._first = self._latest = _Count(0.0, 0, 0, cleaner.usable)

    def count(self, samples: int) -> None:
        self.samples += samples
        self._latest = _Count(time.monotonic(), self.samples, self._cleaner.given, self._cleaner.usable)
        if not self._recent:
            self._first = self._latest
            self._recent.append(self._first)
        elif self._latest.time - self._recent[-1].time >= EVERY:
            self._show(self._since(self._recent[0]))
            self._recent.append(self._latest)

    def total(self) -> Status:
        return self._since(self._first._replace(given=0, usable=0 * self._first.usable))

    def _since(self, start: _Count) -> Status:
        rate, cleaner = (self.samples - start.samples) / max(self._latest.time - start.time, 1e-9), self._cleaner
        shares = ((cleaner.usable - start.usable) / max(cleaner.given - start.given, 1)).round(3).tolist()
        usable = dict(zip(cleaner.picks, shares, strict=True))
        return Status(
            self._name, self.samples, round(rate, 1), cleaner.blinks, round(cleaner.lag, 3), cleaner.lost, usable
        )
