"""From a stream's raw samples to the signals that are analysed, one hop at a time.

The work is done at fixed hops, however the samples are cut into chunks. Signals are kept as their steps from sample to
sample, which are zero in damage. So no offset, gap or jump leaves a trace in a filter.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy import signal

from unblink.artifacts import damage
from unblink.artifacts.bands import FRAME_RATE, HOP, SFREQ
from unblink.artifacts.blinks.grid import RATE, samples
from unblink.artifacts.findings import NO_EEG
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.line_noise import LINE_FREQUENCIES

FRAME = RATE // FRAME_RATE  # grid samples
PAST = samples(4)  # that the estimators see
REACH = 2  # samples that the resampling kernel reaches each way, at the lower of the two rates
LONGEST_LOOKAHEAD = 0.85  # s; a longer delay is spent in waiting
MAX_SAMPLE_VALUE = 1e12  # a larger value is no sample
DAMAGE_BLOCKS = 12  # of the past in which damage is looked for
NOTCH_WIDTH, NOTCHED_HARMONICS = 2.5, 3  # Hz, and multiples of the line frequency
DRIFT_FROM, DRIFT_LAG = 32, 4  # half seconds
STATES = ("ok", "gap", "flat", "clipped", "movement", NO_EEG)


@lru_cache(maxsize=512)
def _kernel(first: float, spacing: float, count: int, length: int, width: float) -> Array:
    distance = np.abs(np.arange(length)[:, None] - first - spacing * np.arange(count)) / width
    near, far = 1 + distance**2 * (1.5 * distance - 2.5), -0.5 * (distance - 1) * (distance - 2) ** 2
    kernel = np.where(distance < 1, near, far) * (distance < REACH)
    totals = kernel.sum(0)
    return np.asarray(kernel / np.where(totals, totals, 1))  # zero out of the signal's reach


def resampling(first: float, spacing: float, count: int, length: int, width: float = 1) -> Array:
    """Return ``length`` x ``count`` weights that read a signal at ``first``, ``first + spacing`` and so on.

    The kernel is Keys' cubic (1981), stretched by ``width`` so that it also keeps aliases off a coarser grid.
    """
    return _kernel(round(first, 6), spacing, count, length, width)


def shift_in(history: np.ndarray, new: np.ndarray) -> None:
    """Append to the last axis of a contiguous array in place, and drop as much from its start."""
    count = new.shape[-1]
    flat = history.reshape(-1, copy=False)  # NumPy moves along one axis without a copy
    flat[:-count] = flat[count:]
    history[..., -count:] = new


@dataclass(frozen=True)
class Schedule:
    """When each hop is taken, and which samples it settles."""

    sfreq: float
    frames: int  # of the recogniser, in a hop
    lag: int  # samples by which the cleaning is behind the input

    @classmethod
    def of(cls, sfreq: float, delay: float) -> Self:
        """A hop uses up part of the delay, so a short delay gets short hops, which cost more time."""
        return cls(sfreq, 1 if delay < 0.2 else 2, math.floor(min(delay, LONGEST_LOOKAHEAD) * sfreq + 1e-9))

    @cached_property
    def step(self) -> float:
        """The stream's samples per grid sample."""
        return self.sfreq / RATE

    @cached_property
    def hop(self) -> int:
        """Grid samples."""
        return self.frames * FRAME

    @cached_property
    def seconds(self) -> float:
        return self.frames / FRAME_RATE

    @cached_property
    def settled(self) -> slice:
        """The grid samples that a hop's output is interpolated from, where ``PAST`` is the present."""
        start = PAST - math.ceil((self.lag + 1) / self.step) - REACH
        return slice(start, PAST + self.hop + 2 - math.floor(self.lag / self.step) + REACH)

    @cached_property
    def frame(self) -> int:
        """The frame in the middle of those samples, counted back from the present as a negative index."""
        return min((self.settled.start + self.settled.stop) // 2 - PAST, -1) // FRAME

    def needed(self, hops: int) -> int:
        """Return how many samples must have come before so many hops can be taken."""
        return math.ceil((hops * self.hop - 1 + REACH) * self.step) if hops else 0


def _filtered(sections: Array, inputs: Array, count: int) -> tuple[Array, Array]:
    """Return the output and the new state of second-order sections, for rows of ``count`` samples and a state."""
    state = inputs[:, count:].reshape(len(inputs), -1, 2).swapaxes(0, 1)
    output, state = signal.sosfilt(sections, inputs[:, :count], zi=state)
    return output, state.swapaxes(0, 1).reshape(len(inputs), -1)


class Intake:
    """The recent past of the EEG channels. All arrays are channels x samples, and end at the present.

    ``steps`` and ``known`` are at the stream's rate. ``grid_steps`` and ``grid_known`` are on the blink model's grid,
    without line noise. Damage is often recognised late, and is then taken out of the past too.
    """

    def __init__(self, channels: int, schedule: Schedule) -> None:
        self._schedule, self._hops = schedule, 0
        length = DAMAGE_BLOCKS * round(damage.BLOCK * schedule.sfreq)
        self._raw = np.full((channels, length), np.nan)
        self.steps, self.known = np.zeros((channels, length)), np.zeros((channels, length), bool)
        self.grid_steps, self.grid_known = np.zeros((channels, PAST)), np.zeros((channels, PAST), bool)
        self.states: Indices = np.zeros(channels, int)  # among STATES
        self.since: Array = np.zeros(channels)  # s, from when each state has held
        self._drift = np.zeros((channels, 1))  # in each grid sample
        self._baselines = np.zeros((channels, DRIFT_FROM))  # the level in each half second, from the present sample
        self._without_lines = np.zeros((channels, length // 4))
        self._all_known = np.ones((channels, schedule.hop), bool)
        self._damaged = np.zeros(channels, bool)
        lines = {harmonic * line for line in LINE_FREQUENCIES for harmonic in range(1, NOTCHED_HARMONICS + 1)}
        notches = [
            np.concatenate(signal.iirnotch(hertz, hertz / NOTCH_WIDTH, schedule.sfreq))
            for hertz in sorted(lines)
            if hertz < schedule.sfreq / 2 - NOTCH_WIDTH
        ]
        self._notches = np.array(notches)
        self._notch_state: Array = np.zeros((channels, 2 * len(notches)))
        self._matrices: dict[int, Array] = {}
        self._grid_places = np.minimum(((np.arange(-PAST, 0) - 0.5) * schedule.step).astype(int), -1).clip(-length)

    def take(self, raw: Array, levels: Array) -> Array:
        """Take the samples of the next hop, and return its steps at the recogniser's rate."""
        self._hops += 1
        count, schedule = raw.shape[1], self._schedule
        known = np.abs(raw) < MAX_SAMPLE_VALUE
        shift_in(self._raw, raw if np.count_nonzero(known) == known.size else np.where(known, raw, np.nan))
        shift_in(self.known, known)
        recent = self._raw[:, -count - 2 :]
        steps = recent[:, 1:] - recent[:, :-1]
        # The search for damage is slow, and most hops show no sign of any: a large swing, or no bend.
        reach, highest, lowest = (count + 1) // 2, recent.max(1), recent.min(1)
        bend = np.abs(recent[:, 0] + recent[:, 2 * reach] - 2 * recent[:, reach])
        limit = np.maximum(damage.MOVEMENT_VOLTS / 2, damage.MOVEMENT_TIMES_USUAL * levels)
        suspect = (
            ~((bend > damage.ROUNDING * np.maximum(highest, -lowest)) & (highest - lowest < limit)) | self._damaged
        )
        if np.count_nonzero(repeats := steps == 0):
            suspect |= (repeats[:, 1:] & repeats[:, :-1]).any(1)
        steps, rows = steps[:, 1:], suspect.nonzero()[0]
        if len(rows):
            for row in rows.tolist():
                self._find_damage(row, count)
            steps = np.where(self.known[:, -count:] & self.known[:, -count - 1 : -1], steps, 0)
        shift_in(self.steps, steps)
        shift_in(self._without_lines, self._notched(steps) if len(self._notches) else steps)

        resampled = self._resampled()
        shift_in(self.grid_steps, resampled[:, : schedule.hop])
        shift_in(self.grid_known, self._all_known)
        if len(rows):
            self._forget(rows)
        if self._hops * schedule.hop % (RATE // 2) == 0:
            self._follow_drift()
        return resampled[:, schedule.hop :] - self._drift * self.grid_known[:, -1:] * (RATE / SFREQ)

    def withhold(self, channels: Mask) -> None:
        """Make the past of these channels unknown on the grid, so that nothing is learned from it."""
        if np.count_nonzero(channels):
            self.grid_known[channels] = self.grid_steps[channels] = 0

    def window(self) -> Array:
        """Return the last ``PAST`` grid samples, less their drift and their mean."""
        signals = (self.grid_steps - self._drift * self.grid_known).cumsum(1)
        return np.asarray(signals - signals.sum(1, keepdims=True) / PAST)

    def _follow_drift(self) -> None:
        """Take the median of the recent slopes, as Theil and Sen do, as far as those slopes agree."""
        signals = self.grid_steps[:, -RATE // 2 :].cumsum(1)
        shift_in(self._baselines, signals.mean(1, keepdims=True))
        self._baselines -= signals[:, -1:]
        if (count := min(self._hops * self._schedule.hop // (RATE // 2), DRIFT_FROM)) >= DRIFT_LAG:
            baselines, lag = self._baselines[:, -count:], min(count // 2, DRIFT_LAG)
            slopes, count = np.sort(baselines[:, lag:] - baselines[:, :-lag]) / (lag * RATE // 2), count - lag
            slope, spread = slopes[:, [count // 2]], slopes[:, [3 * count // 4]] - slopes[:, [count // 4]]
            self._drift = slope**3 / (slope**2 + spread**2 + 1e-60)

    def _notched(self, steps: Array) -> Array:
        """Filter a hop. A short one goes through the matrix that does the same, which is quicker."""
        if (count := steps.shape[1]) > 128:
            filtered, self._notch_state = _filtered(self._notches, np.hstack([steps, self._notch_state]), count)
            return filtered
        if count not in self._matrices:
            self._matrices[count] = np.hstack(_filtered(self._notches, np.eye(count + 2 * len(self._notches)), count))
        both = np.concatenate((steps, self._notch_state), 1) @ self._matrices[count]
        self._notch_state = both[:, count:]
        return both[:, :count]

    def _find_damage(self, row: int, count: int) -> None:
        raw, sfreq, now = self._raw[row], self._schedule.sfreq, self._schedule.needed(self._hops)
        if np.isfinite(raw[-count:]).any():
            found = damage.find_damage(raw, np.isfinite(raw), sfreq, np.zeros(0, int), volts=1.0, is_excerpt=True)
        else:
            found = {"gap": ~np.isfinite(raw)}
        state, is_new = 0, not self.states[row]
        for kind, mask in found.items():
            self.known[row] &= ~mask
            if mask[-count:].any() and not state:
                state = STATES.index(kind)
                onset = len(raw) - count + int(mask[-count:].argmax())
                start = onset - int(np.argmin(mask[onset::-1])) + 1
        # In time a rail fills the window, and then looks merely flat.
        if STATES[state] == "flat" and STATES[self.states[row]] == "clipped":
            return
        self._damaged[row] = bool(state)
        if state != self.states[row]:
            self.states[row] = state
            self.since[row] = max(0, now - (len(raw) - start if state and is_new else count)) / sfreq

    def _forget(self, rows: Indices) -> None:
        """Take the damage in these channels out of the grid. A hole of a sample or two is bridged well enough."""
        holes = (~self.known[rows]).cumsum(1)[:, self._grid_places]
        lost = np.diff(holes, prepend=holes[:, :1]) > min(2, self._schedule.step - 1)
        self.grid_known[rows] &= ~lost
        lost[:, :-REACH] |= lost[:, REACH:] | lost[:, 1:-1]
        lost[:, 2 * REACH :] |= lost[:, REACH:-REACH] | lost[:, : -2 * REACH]
        self.grid_steps[rows] *= ~lost

    def _resampled(self) -> Array:
        """Return the last hop's steps on the grid, and then those at the recogniser's rate."""
        schedule = self._schedule
        place, now = (self._hops - 1) * schedule.hop * schedule.step, schedule.needed(self._hops)
        start = math.floor(place - (1 + REACH) * schedule.step)
        return np.asarray(
            self._without_lines[:, start - now :].dot(_steps_matrix(round(place - start, 6), now - start, schedule))
        )


@lru_cache(maxsize=512)
def _steps_matrix(place: float, length: int, schedule: Schedule) -> Array:
    """Return the matrix that adds up ``length`` steps, resamples them from ``place`` on, and takes steps again."""
    matrices = []
    for spacing, count in ((schedule.step, schedule.hop), (schedule.sfreq / SFREQ, schedule.frames * HOP)):
        weights = resampling(place - spacing, spacing, count + 1, length, min(max(spacing, 1), schedule.step))
        matrices.append(np.diff(weights[::-1].cumsum(0)[::-1]))
    return np.hstack(matrices)
