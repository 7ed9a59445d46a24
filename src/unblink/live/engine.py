"""One hop of a stream: take its samples in, recognise them, run the stages, and judge what is left."""

import math
from functools import partial
from pathlib import Path

import numpy as np

from unblink.artifacts.blinks.grid import samples
from unblink.artifacts.blinks.spatial import HEADSET
from unblink.artifacts.blinks.store import load_model
from unblink.artifacts.blinks.tuning import EYE_STAGE
from unblink.artifacts.findings import NO_EEG
from unblink.channels import positions
from unblink.live.events import Blink, Mark
from unblink.live.eyes import StreamEyes
from unblink.live.heart import StreamHeart
from unblink.live.intake import FRAME, PAST, REACH, STATES, Intake, Schedule, resampling
from unblink.live.quality import StreamQuality
from unblink.live.recognition import StreamRecognition
from unblink.live.stages import FastStage, SlowStage, added
from unblink.maths.arrays import Array, Mask

BLEND = 2  # grid samples over which a revised estimate takes over
MAX_STEADY_JUMP_RATIO = 2  # of a jump between hops to the one before; up to this it counts as a drift's


class _Crossfade:
    """Joins an estimate that is revised at every hop into one unbroken waveform.

    A revision takes over quickly. But under a drift each hop jumps as the last one did, and that part of a jump is
    spread over the whole hop: else it would leave a sawtooth at the hops' pace, which passes for alpha.
    """

    def __init__(self, channels: int, blend: float) -> None:
        """``blend`` are the samples within which a revision takes over."""
        self._blend = blend
        self._zeros = np.zeros((channels, 1))
        self._edge: Array | None = None  # where the last hop's estimate would have gone on
        self._jump: Array = self._zeros  # at the last hop's start

    def joined(self, estimate: Array | None, count: int) -> Array | None:
        """Return channels x ``count`` samples, from an estimate of one sample more."""
        if not count:
            return None
        if estimate is None and self._edge is None:
            self._jump = self._zeros
            return None
        values = self._zeros.repeat(count + 1, 1) if estimate is None else estimate
        jump = (self._zeros if self._edge is None else self._edge) - values[:, :1]
        most_steady = MAX_STEADY_JUMP_RATIO * self._jump
        steady = jump.clip(np.minimum(most_steady, 0), np.maximum(most_steady, 0))
        self._jump, self._edge = jump, None if estimate is None else values[:, -1:]

        slow_fade = 1 - np.arange(count) / count
        quick_fade = np.maximum(1 - np.arange(count) / min(self._blend, count), 0)
        return np.asarray(values[:, :-1] + steady * slow_fade + (jump - steady) * quick_fade)


class Engine:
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
        self._crossfade = _Crossfade(len(names), BLEND * schedule.step)
        self._states = np.zeros(len(names), int)
        self._marks: list[Mark] = []

    def step(self, raw: Array, start: int, stop: int) -> tuple[Array | None, Mask]:
        """Take a hop's samples. Return for those from ``start`` to ``stop`` their artifact, and which are usable."""
        intake, recognition = self._intake, self._recognition
        self._hops += 1
        window = self._recognise(raw)
        count = stop - start
        first = intake.known.shape[1] - (self._schedule.needed(self._hops) - start)
        settled, with_next = slice(first, first + count), slice(first, first + count + 1)

        # The slow estimates are on the grid, and the others at the stream's rate.
        eyes, left = self._separate_eyes(window)
        slow = added(eyes, self._slow.estimate(left, intake.grid_known, recognition))
        fast = self._fast.estimate(intake, settled, recognition, self._slow) if count else None
        beats = self._heart.estimate(intake, raw.shape[1], with_next, recognition) if self._heart else None

        removed = self._on_grid(slow, fast, start)
        self._quality.take(window, intake.grid_known, removed, self._slow.kept(), recognition)
        self._mark(start)

        revised = added(self._at_stream_rate(slow, start, count), beats)
        artifact = added(self._crossfade.joined(revised, count), fast)
        known = intake.known[:, settled] & ~recognition.is_off[:, None]
        return None if artifact is None else artifact * known, known & self._quality.usable[:, None]

    def news(self) -> tuple[list[Blink], list[Mark]]:
        """Return what has been found since this was last asked."""
        blinks, marks, self._marks = self._eyes.blinks[:] if self._eyes else [], self._marks, []
        if self._eyes:
            self._eyes.blinks.clear()
        return blinks, marks

    def _recognise(self, raw: Array) -> Array:
        """Take a hop's samples into the intake and the recognition. Return the last seconds, on the grid."""
        intake, recognition = self._intake, self._recognition
        steps = intake.take(raw, recognition.levels)
        was_off = recognition.is_off.all()
        recognition.take(steps, intake.grid_known[:, -self._schedule.hop + FRAME // 2 :: FRAME])
        if was_off and not recognition.is_off.all():
            # The levels of an empty amplifier would make the first EEG look like a movement.
            self._slow, self._fast, self._quality = self._filters()
            recognition.forget_context()
        intake.withhold(recognition.is_off)
        window = intake.window()
        if len(window) <= HEADSET:
            recognition.spare_spikes(window, intake.grid_known)
        return window

    def _separate_eyes(self, window: Array) -> tuple[Array | None, Array]:
        """Return the lid's and the eyeball's artifact in the settled samples, and the window without the lid's."""
        if not (eyes := self._eyes):
            return None, window
        eyes.take(self._intake, window, self._recognition)
        artifact = added(self._blinks(eyes), eyes.eyeball(self._schedule.settled))
        if not np.count_nonzero(time_course := eyes.artifact[:PAST]):
            return artifact, window
        centred = time_course - time_course.sum() / PAST
        return artifact, window - eyes.topography[:, None] * centred * self._intake.grid_known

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
