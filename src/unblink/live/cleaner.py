"""Clean a stream, a fixed time behind it: cut its chunks into hops, and hold each sample back until it is due."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from unblink.channels import guess_types, match_picks
from unblink.channels.names import Picks, list_names
from unblink.errors import UnblinkError, UsageError
from unblink.files import PathLike
from unblink.live.engine import Engine
from unblink.live.events import Blink, Mark
from unblink.live.intake import Schedule
from unblink.maths.arrays import Array, Mask

KINDS = ("blink", "saccade", "muscle", "focal", "movement", "heart")
SHORTEST_DELAY, LONGEST_DELAY = 0.1, 2.0  # s
LOWEST_RATE, HIGHEST_RATE = 50, 100_000  # Hz


class LiveCleaner:
    """Remove the eyes, muscle, heartbeat, movement and electrode noise from EEG as it arrives.

    It needs no calibration, and learns the wearer as it goes. The output does not depend on how the input is cut into
    chunks, and is the input bit for bit where nothing is removed.

    Parameters
    ----------
    sfreq : float
        The sampling rate in hertz, from 50.
    ch_names : sequence of str
        A name for each channel. Names of the 10-05 system give the electrodes their positions.
    delay : float
        Seconds of signal for which each sample waits, from 0.1 to 2.
    picks : sequence of str or int, optional
        The channels that are EEG. The others pass through. Default: those named like EEG.
    model : path-like, optional
        A file from ``unblink train blinks`` to start from.
    only : str or sequence of str, optional
        Remove only these of ``blink``, ``saccade``, ``muscle``, ``focal`` (electrode noise), ``movement`` and
        ``heart``.
    cautious : bool
        For sleep and patients: remove only what is beyond doubt.

    Attributes
    ----------
    usable : array of bool, shape (n_channels, n_samples)
        For the samples that the last call returned: False where one is damaged, is no EEG, still holds an artifact, or
        has lost most of its brain signal with one.
    blinks : list of Blink
        The blinks that the last call found.
    marks : list of Mark
        The faults that the last call found, and their ends.

    Examples
    --------
    >>> live = LiveCleaner(256, ["Fp1", "Fp2"], delay=0.5)
    >>> live.process(np.random.default_rng(0).normal(0, 10e-6, (2, 256))).shape
    (2, 128)
    >>> live.usable.shape
    (2, 128)
    """

    def __init__(
        self,
        sfreq: float,
        ch_names: Sequence[str],
        delay: float = 0.5,
        *,
        picks: Picks | None = None,
        model: PathLike | None = None,
        only: str | Iterable[str] | None = None,
        cautious: bool = False,
    ) -> None:
        self.sfreq, self.ch_names, self.delay = _checked_rate(sfreq), _checked_names(ch_names), checked_delay(delay)
        self._eeg = np.array(_eeg_channels(self.ch_names, picks))
        self.picks = [self.ch_names[index] for index in self._eeg]
        self.blinks: list[Blink] = []
        self.marks: list[Mark] = []
        self.usable: Mask = np.zeros((len(self.ch_names), 0), bool)
        self._schedule, self._lag = Schedule.of(self.sfreq, self.delay), math.floor(self.delay * self.sfreq + 1e-9)
        path = None if model is None else Path(model)
        self._engine = Engine(self.picks, self._schedule, path, checked_kinds(only), cautious=bool(cautious))
        self._raw: Array = np.zeros((len(self.ch_names), 0))  # the latest input
        self._ready = self._raw, self.usable  # output that is not yet due
        self._received = self._cleaned = self._given = self._hops = 0
        self._ended = False

    def process(self, chunk: ArrayLike) -> Array:
        """Take any number of samples, and return those that have now waited ``delay``.

        Parameters
        ----------
        chunk : array, shape (n_channels, n_samples)
            In volts. NaN stands for a lost sample. A wrong chunk is an error that changes nothing.

        Returns
        -------
        array, shape (n_channels, n_due)
        """
        if self._ended:
            raise UsageError("flush() has ended this stream. Make a new LiveCleaner for the next.")
        parts = self._take(_checked_chunk(chunk, len(self.ch_names)))
        self.blinks, self.marks = self._engine.news()
        return self._give(parts, self._received - self._lag)

    def flush(self) -> Array:
        """End the stream.

        Returns
        -------
        array, shape (n_channels, n_waiting)
            The samples that still wait.
        """
        length = self._given if self._ended else self._received
        self._ended = True
        parts = self._take(np.full((len(self.ch_names), self._schedule.lag + self._schedule.needed(1)), np.nan))
        self.blinks, self.marks = self._engine.news()[0], []
        return self._give(parts, length)

    def _take(self, chunk: Array) -> list[tuple[Array, Mask]]:
        schedule, parts = self._schedule, []
        self._raw = np.concatenate([self._raw[:, -schedule.lag - 2 * schedule.needed(1) :], chunk], axis=1)
        self._received += chunk.shape[1]
        first = self._received - self._raw.shape[1]
        while (now := schedule.needed(self._hops + 1)) <= self._received:
            new = self._raw[self._eeg, schedule.needed(self._hops) - first : now - first]
            self._hops += 1
            # Whatever falls due before the next hop must be settled now.
            start, self._cleaned = self._cleaned, max(schedule.needed(self._hops + 1) - 1 - schedule.lag, 0)
            artifact, trusted = self._engine.step(new, start, self._cleaned)
            cleaned = self._raw[:, start - first : self._cleaned - first].copy()
            usable = np.isfinite(cleaned)
            usable[self._eeg] = trusted
            if artifact is not None:
                cleaned[self._eeg] -= artifact + 0.0  # plain zero, since taking away -0.0 would change a -0.0
            parts.append((cleaned, usable))
        return parts

    def _give(self, parts: list[tuple[Array, Mask]], stop: int) -> Array:
        cleaned, usable = (np.concatenate(each, axis=1) for each in zip(self._ready, *parts, strict=True))
        count = max(stop - self._given, 0)
        self._ready, self._given = (cleaned[:, count:].copy(), usable[:, count:].copy()), self._given + count
        self.usable = usable[:, :count]
        return np.asarray(cleaned[:, :count])


def checked_delay(delay: object) -> float:
    if not isinstance(delay, Real) or not SHORTEST_DELAY <= float(delay) <= LONGEST_DELAY:
        raise UsageError(f"The delay is {delay!r}. Give from {SHORTEST_DELAY:g} to {LONGEST_DELAY:g} seconds.")
    return float(delay)


def checked_kinds(only: str | Iterable[str] | None) -> frozenset[str]:
    kinds = KINDS if only is None else (only,) if isinstance(only, str) else tuple(only)
    if not kinds:
        raise UsageError(f"--only names no kind. Choose from {', '.join(KINDS)}.")
    if unknown := [kind for kind in kinds if kind not in KINDS]:
        raise UsageError(f"A stream cannot be cleaned of {unknown[0]!r}. Choose from {', '.join(KINDS)}.")
    return frozenset(kinds)


def _checked_rate(sfreq: object) -> float:
    if not isinstance(sfreq, Real) or not 0 < float(sfreq) < math.inf:
        raise UsageError(f"sfreq is {sfreq!r}. Give the sampling rate in hertz, as a positive number.")
    if not LOWEST_RATE <= float(sfreq) <= HIGHEST_RATE:
        raise UnblinkError(
            f"The rate is {float(sfreq):g} Hz; raw EEG has from {LOWEST_RATE} to {HIGHEST_RATE:,}. Use the raw signal."
        )
    return float(sfreq)


def _checked_names(ch_names: object) -> list[str]:
    names = list(ch_names) if isinstance(ch_names, Sequence | np.ndarray) and not isinstance(ch_names, str) else []
    if not names or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise UsageError(f"ch_names is {ch_names!r}. Give a list with a name of its own for each channel, as ['Fp1'].")
    return [str(name) for name in names]


def _eeg_channels(ch_names: list[str], picks: Picks | None) -> list[int]:
    if picks is not None:
        return match_picks(ch_names, picks)
    if eeg := [index for index, kind in enumerate(guess_types(ch_names)) if kind == "eeg"]:
        return eeg
    raise UnblinkError(f"None of {list_names(ch_names)} is named like EEG. Say which are with picks.")


def _checked_chunk(chunk: ArrayLike, channels: int) -> Array:
    try:
        array = np.asarray(chunk)
    except ValueError as error:
        raise UsageError("The chunk's rows differ in length. Give channels × samples.") from error
    if array.dtype.kind not in "fiu":
        raise UsageError(f"The chunk holds {array.dtype}. Give real numbers, in volts.")
    if array.shape == (0,):  # what an inlet returns when nothing has come
        return np.zeros((channels, 0))
    if array.ndim != 2 or len(array) != channels:
        raise UsageError(f"The chunk has the shape {array.shape}. Give channels × samples: ({channels}, n).")
    return array.astype(float, copy=False)
