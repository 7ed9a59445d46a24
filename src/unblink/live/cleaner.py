"""Clean a stream, a fixed time behind it.

Each hop takes the samples in, runs the recogniser, separates the blinks, filters what else was recognised, and judges
what is left.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from numbers import Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from unblink.artifacts.blinks.grid import samples
from unblink.artifacts.blinks.spatial import HEADSET
from unblink.artifacts.blinks.store import load_model
from unblink.artifacts.blinks.tuning import EYE_STAGE
from unblink.artifacts.findings import NO_EEG
from unblink.channels import guess_types, match_picks, positions
from unblink.channels.names import Picks, list_names
from unblink.errors import UnblinkError, UsageError
from unblink.files import PathLike
from unblink.live.events import Blink, Mark
from unblink.live.eyes import StreamEyes
from unblink.live.heart import StreamHeart
from unblink.live.intake import FRAME, PAST, REACH, STATES, Intake, Schedule, resampling
from unblink.live.quality import StreamQuality
from unblink.live.recognition import StreamRecognition
from unblink.live.stages import FastStage, SlowStage, added
from unblink.maths.arrays import Array, Mask

KINDS = ("blink", "saccade", "muscle", "focal", "movement", "heart")
SHORTEST_DELAY, LONGEST_DELAY = 0.1, 2.0  # s
LOWEST_RATE, HIGHEST_RATE = 50, 100_000  # Hz
BLEND = 2  # grid samples over which a revised blink or heartbeat takes over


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
        self._engine = _Engine(self.picks, self._schedule, path, checked_kinds(only), cautious=bool(cautious))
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


class _Seam:
    """Joins an estimate that is revised at every hop into one unbroken waveform."""

    def __init__(self, blend: float) -> None:
        """A revised estimate takes over within ``blend`` samples, or else within the hop."""
        self._blend = blend
        self._edge: Array | None = None  # where the last hop's estimate would have gone on

    def joined(self, estimate: Array | None, count: int) -> Array | None:
        """Return channels x ``count`` samples, from an estimate of one sample more."""
        edge = self._edge
        if not count:
            return None
        self._edge = None if estimate is None else estimate[:, -1:]
        fade = np.maximum(1 - np.arange(count) / min(self._blend, count), 0)
        if estimate is None:
            return None if edge is None else edge * fade
        jump = -estimate[:, :1] if edge is None else edge - estimate[:, :1]
        return np.asarray(estimate[:, :-1] + jump * fade)


class _Engine:
    """The stages of one hop, on the EEG channels alone."""

    def __init__(
        self, names: list[str], schedule: Schedule, model: Path | None, kinds: frozenset[str], *, cautious: bool
    ) -> None:
        prior, places = load_model(model).prior, positions(names)
        self._names, self._schedule, self._hops = names, schedule, 0
        self._intake = Intake(len(names), schedule)
        self._recognition = StreamRecognition(places, schedule, cautious=cautious)
        self._eyes = StreamEyes(prior, names, places, schedule, cautious=cautious) if "blink" in kinds else None
        self._filters = partial(_new_filters, places, schedule, kinds, cautious=cautious)
        self._slow, self._fast, self._quality = self._filters()
        self._heart = StreamHeart(places, schedule, cautious=cautious) if "heart" in kinds else None
        self._around = np.arange(2 * samples(EYE_STAGE.fade_seconds) + 1)[:, None] + np.arange(
            schedule.settled.stop - schedule.settled.start
        )
        self._waveform_seam = _Seam(BLEND * schedule.step)
        # A drift moves the slow bands by a like step at every hop. A quicker blend would leave a rhythm at their pace.
        self._band_seam = _Seam(math.inf)
        self._states = np.zeros(len(names), int)
        self._marks: list[Mark] = []

    def step(self, raw: Array, start: int, stop: int) -> tuple[Array | None, Mask]:
        """Take a hop's samples. Return for those from ``start`` to ``stop`` their artifact, and which are usable."""
        intake, recognition, schedule = self._intake, self._recognition, self._schedule
        self._hops += 1
        steps = intake.take(raw, recognition.levels)
        was_off = recognition.is_off.all()
        recognition.take(steps, intake.grid_known[:, -schedule.hop + FRAME // 2 :: FRAME])
        if was_off and not recognition.is_off.all():
            # The levels of an empty amplifier would make the first EEG look like a movement.
            self._slow, self._fast, self._quality = self._filters()
            recognition.forget_context()
        intake.withhold(recognition.is_off)
        window = left = intake.window()
        if len(window) <= HEADSET:
            recognition.spare_spikes(window, intake.grid_known)
        blinks = None
        if self._eyes:
            self._eyes.take(intake, window, recognition)
            if (blinks := self._blinks(self._eyes)) is not None or np.count_nonzero(self._eyes.artifact):
                time_course = self._eyes.artifact[:PAST]
                left = (
                    window
                    - self._eyes.topography[:, None] * (time_course - time_course.sum() / PAST) * intake.grid_known
                )
            blinks = added(blinks, self._eyes.eyeball(schedule.settled))
        bands = self._slow.estimate(left, intake.grid_known, recognition)
        behind, count = schedule.needed(self._hops) - stop, stop - start
        first = intake.known.shape[1] - behind - count
        known = intake.known[:, first : first + count] & ~recognition.is_off[:, None]
        fast = self._fast.estimate(intake, slice(first, first + count), recognition, self._slow) if count else None
        settled = slice(first, first + count + 1)
        beats = self._heart.estimate(intake, raw.shape[1], settled, recognition) if self._heart else None
        removed = self._on_grid(added(blinks, bands), fast, start)
        self._quality.take(window, intake.grid_known, removed, self._slow.kept(), recognition)
        self._mark(start)
        waveforms = self._waveform_seam.joined(added(self._at_stream_rate(blinks, start, count), beats), count)
        slow = self._band_seam.joined(self._at_stream_rate(bands, start, count), count)
        artifact = added(added(waveforms, slow), fast)
        return None if artifact is None else artifact * known, known & self._quality.usable[:, None]

    def news(self) -> tuple[list[Blink], list[Mark]]:
        """Return what has been found since this was last asked."""
        blinks, marks, self._marks = self._eyes.blinks[:] if self._eyes else [], self._marks, []
        if self._eyes:
            self._eyes.blinks.clear()
        return blinks, marks

    def _blinks(self, eyes: StreamEyes) -> Array | None:
        """Return the blinks in the settled samples. They fade out where they are too small to touch samples for."""
        settled, reach = self._schedule.settled, samples(EYE_STAGE.fade_seconds)
        time_course = eyes.artifact[settled.start - reach : settled.stop + reach]
        lead, sizes = int(np.abs(eyes.topography).argmax()), np.abs(time_course)
        deviation = math.sqrt(self._slow.usual[1:, lead].sum())
        least = EYE_STAGE.min_artifact_share * deviation / (abs(eyes.topography[lead]) + 1e-30) + 1e-30
        if sizes.max() <= least:
            return None
        gain = np.minimum(np.maximum(sizes[self._around].max(0) / least - 1, 0), 1)
        return np.asarray(eyes.topography[:, None] * (time_course[reach:-reach] * gain))

    def _on_grid(self, slow: Array | None, fast: Array | None, start: int) -> Array | None:
        """Return all that is removed from the last hop of the settled samples."""
        schedule = self._schedule
        first, step = schedule.settled.stop - REACH - 1 - schedule.hop, schedule.step
        if fast is not None and fast.shape[1] > schedule.hop * step / 2:
            place = (self._hops * schedule.hop - PAST + first) * step - start
            fast = fast @ resampling(min(place, step), step, schedule.hop, fast.shape[1], max(step, 1))
        else:
            fast = None
        return added(None if slow is None else slow[:, first - schedule.settled.start :][:, : schedule.hop], fast)

    def _at_stream_rate(self, slow: Array | None, start: int, count: int) -> Array | None:
        """Return an estimate on the grid at so many samples, and at one more."""
        if slow is None or not count:
            return None
        step, settled = self._schedule.step, self._schedule.settled
        first = start / step - (self._hops * self._schedule.hop - PAST + settled.start)
        return slow @ resampling(first, 1 / step, count + 1, slow.shape[1])

    def _mark(self, settled: int) -> None:
        intake, is_off = self._intake, self._recognition.is_off
        if not any(map(np.count_nonzero, (intake.states, self._states, self._quality.moved, is_off))):
            return
        states = np.where(is_off, STATES.index(NO_EEG), STATES.index("movement") * self._quality.moved)
        states = np.where(intake.states, intake.states, states)
        for state in sorted(set(states[states != self._states].tolist())):
            changed = np.flatnonzero((states != self._states) & (states == state))
            onset = max(
                float(intake.since[changed].max()),
                0 if intake.states[changed].any() else settled / self._schedule.sfreq,
            )
            self._marks.append(Mark(onset, STATES[state], tuple(self._names[index] for index in changed)))
        self._states = states


def _new_filters(
    places: Array, schedule: Schedule, kinds: frozenset[str], *, cautious: bool
) -> tuple[SlowStage, FastStage, StreamQuality]:
    """Return the stages that follow the EEG's level."""
    return (
        SlowStage(places, schedule, kinds, cautious=cautious),
        FastStage(len(places), schedule, kinds, cautious=cautious),
        StreamQuality(len(places), schedule, kinds),
    )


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
