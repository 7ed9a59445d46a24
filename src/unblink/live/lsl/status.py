"""A live cleaner for samples that come with time stamps, in their own unit and with some missing; and its status."""

import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from unblink.live.cleaner import LiveCleaner
from unblink.maths.arrays import Array, Indices, Mask

LONGEST_FILL = 3.0  # s; after that, a longer gap is no different to the cleaner
REMEMBERED = 5.0  # s of stamps behind the output, to time markers by
FIRST_JITTER, MOST_JITTER, JITTER_MEMORY = 0.02, 0.1, 10.0  # s
STAMP, ARRIVAL = -2, -1  # rows below the channels; a sample that never came has no arrival

EVERY, OVER = 0.5, 5  # s between reports, and reports over which the figures are taken
LISTED, GOOD = 8, 0.9  # electrodes in the line, and the usable share from which one of a cap is left out


class Cleaned(NamedTuple):
    samples: Array
    stamps: Array
    markers: list[tuple[float, str]]
    usable: Mask  # of the channels that are cleaned


class StampedCleaner:
    """Lost samples reach the cleaner as NaN, so that its time stays right, and are left out of the output again."""

    def __init__(self, cleaner: LiveCleaner, volts: float | Array) -> None:
        """``volts`` is the size of one count, in all channels or in a column of them."""
        self.picks, self._rows = cleaner.picks, [cleaner.ch_names.index(name) for name in cleaner.picks]
        self.usable = np.zeros(len(self.picks), int)  # samples of each that were given out as usable
        self.given = 0
        self.blinks = self.lost = 0
        self.lag = 0.0  # s that the last samples waited here
        self._cleaner, self._volts, self._sfreq = cleaner, volts, cleaner.sfreq
        self._waiting: Array = np.zeros((len(cleaner.ch_names) + 2, 0))
        self._stamps: Array = np.zeros(0)
        self._fed, self._jitter = 0, FIRST_JITTER
        self._last: float | None = None

    def process(self, samples: Array, stamps: Array) -> Cleaned:
        missing = self._missing_before(stamps)
        self.lost += int(missing.sum())
        places = np.cumsum(1 + np.minimum(missing, round(LONGEST_FILL * self._sfreq))) - 1
        block = np.full((len(self._waiting), places[-1] + 1), np.nan)
        block[:STAMP, places], block[ARRIVAL, places] = samples, time.monotonic()
        first = stamps[0] - (missing[0] + 1) / self._sfreq
        block[STAMP] = np.interp(np.arange(block.shape[1]), [-1, *places], [first, *stamps])
        block[STAMP, places] = stamps
        return self._feed(block)

    def drain(self) -> Cleaned:
        """Give out the samples that still wait, as the source has stopped."""
        count = round(self._cleaner.delay * self._sfreq) * np.isfinite(self._waiting[ARRIVAL]).any()
        block = np.full((len(self._waiting), count), np.nan)
        block[STAMP] = (self._last or 0) + np.arange(1, count + 1) / self._sfreq
        return self._feed(block)

    def _missing_before(self, stamps: Array) -> Array:
        """A late stamp is a loss only if it is later than jitter, which shows itself in stamps that come early."""
        previous = stamps[0] - 1 / self._sfreq if self._last is None else self._last
        lateness = np.nan_to_num(np.diff(stamps, prepend=previous) - 1 / self._sfreq, posinf=0, neginf=0)
        fading = np.exp(-len(stamps) / self._sfreq / JITTER_MEMORY)
        self._jitter = min(max(self._jitter * fading, -lateness[lateness < 0].sum()), MOST_JITTER)
        self._last = float(stamps[-1])
        is_loss = lateness > 0.75 / self._sfreq + 2 * self._jitter
        return np.asarray(np.round(lateness * is_loss * self._sfreq).clip(max=2**40), int)

    def _feed(self, block: Array) -> Cleaned:
        cleaned = self._cleaner.process(block[:STAMP] * self._volts)
        self._fed += block.shape[1]
        kept = round((REMEMBERED + self._cleaner.delay) * self._sfreq)
        self._stamps = np.concatenate([self._stamps[-kept:], block[STAMP]])
        done, self._waiting = np.hsplit(np.hstack([self._waiting, block]), [cleaned.shape[1]])
        came = np.isfinite(done[ARRIVAL])
        done, cleaned = done[:, came], cleaned[:, came]
        if came.any():
            self.lag = time.monotonic() - float(done[ARRIVAL, 0])
        # There and back through volts would round the samples that were not changed.
        samples = np.where(cleaned == done[:STAMP] * self._volts, done[:STAMP], cleaned / self._volts)
        usable = self._cleaner.usable[self._rows][:, came]
        self.usable, self.given = self.usable + usable.sum(1), self.given + usable.shape[1]
        return Cleaned(samples, done[STAMP], self._markers(), usable)

    def _markers(self) -> list[tuple[float, str]]:
        cleaner = self._cleaner
        self.blinks += len(cleaner.blinks)
        markers = [(blink.peak, "blink") for blink in cleaner.blinks]
        for onset, kind, channels in cleaner.marks:
            markers.append((onset, kind if list(channels) == cleaner.picks else f"{kind} {','.join(channels)}"))
        places = np.arange(self._fed - len(self._stamps), self._fed) / self._sfreq
        return [(float(np.interp(onset, places, self._stamps)), text) for onset, text in sorted(markers)]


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
