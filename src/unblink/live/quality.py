"""Which channels of a cleaned stream can be trusted, by the measure that ``clean`` reports."""

from collections.abc import Collection

import numpy as np

from unblink.artifacts.blinks.grid import RATE, samples
from unblink.artifacts.leftovers import common_level
from unblink.artifacts.network import KINDS
from unblink.artifacts.tuning import GATE, LEFTOVERS, NO_EEG_SEARCH
from unblink.live.intake import FRAME, REACH, Schedule, shift_in
from unblink.live.recognition import StreamRecognition
from unblink.maths.arrays import Array, Mask
from unblink.maths.runs import moving_mean

SWING = samples(0.6)  # over which a swing is measured
LEVEL_HALF_SECONDS = 120  # from which the quiet level is taken
WARM_UP_SECONDS = 2  # in which the quiet level may itself be an artifact's
MIN_KEPT_SHARE = 0.5  # of the brain signal, which the Wiener filter must leave
NOISY_SECONDS, MAX_NOISY_SHARE = 2.0, 0.5  # an electrode that is noisy for more of them is loose
SETTLING_SECONDS = 0.3  # after a movement
FOCAL, MOVEMENT = KINDS.index("focal"), KINDS.index("movement")


class StreamQuality:
    """After each hop, ``usable`` and ``moved`` hold for each channel the state of the samples that it settled."""

    def __init__(self, channels: int, schedule: Schedule, kinds: Collection[str]) -> None:
        """``kinds`` are those that are removed."""
        self._left = [KINDS.index(kind) for kind in KINDS[:-1] if kind not in (*kinds, "heart")]
        self.usable: Mask = np.ones(channels, bool)
        self.moved: Mask = np.zeros(channels, bool)
        self._schedule, self._now = schedule, 0
        self._cleaned = np.zeros((channels, 3 * RATE // 2))  # up to the last settled sample
        # A swing is taken around the mean of the second around each sample, as far as that has been cleaned.
        identity = np.eye(self._cleaned.shape[1])
        local = moving_mean(identity, RATE // 2) / moving_mean(np.ones(len(identity)), RATE // 2)
        self._highpass = (identity - local)[:, -SWING:]
        self._swings, self._level = np.full((channels, LEVEL_HALF_SECONDS), np.inf), np.inf
        self._noisy, self._unsettled = np.zeros(channels), np.zeros(channels)
        self._removed = np.zeros_like(self._cleaned)

    def take(
        self, window: Array, known: Mask, removed: Array | None, kept: Array | float, recognition: StreamRecognition
    ) -> None:
        """Judge the newest settled hop of a window, given what was ``removed`` and the share of the EEG ``kept``."""
        schedule, hop = self._schedule, self._schedule.hop
        self._now += hop
        stop = schedule.settled.stop - REACH - 1
        shift_in(self._removed, np.zeros((len(window), hop)) if removed is None else removed)
        cleaned = window[:, stop - self._removed.shape[1] : stop] - self._removed
        passed = cleaned @ self._highpass
        swings = passed.max(1) - passed.min(1)
        if self._now % (RATE // 2) == 0:
            self._follow_level(np.where(known[:, stop - SWING : stop].all(1), swings, np.inf))

        presence = recognition.presence
        self._noisy += ((presence[:, FOCAL, schedule.frame] > 0.5) - self._noisy) * (schedule.seconds / NOISY_SECONDS)
        is_calm = swings <= LEFTOVERS.max_usable_ratio * self._level
        self.usable = is_calm & (self._noisy < MAX_NOISY_SHARE) & (kept >= MIN_KEPT_SHARE)
        # A channel is called off only after long and sure evidence. Until then it is in doubt.
        self.usable &= recognition.no_eeg[:, schedule.frame] < NO_EEG_SEARCH.min_edge_probability
        if self._now < WARM_UP_SECONDS * RATE:
            self.usable &= swings <= LEFTOVERS.blink_volts
        if self._left:
            self.usable &= presence[:, self._left, schedule.frame].max(1) < GATE.ramp[1]
        if LEFTOVERS.max_plausible_level_volts < self._level < LEFTOVERS.max_level_volts:
            self.usable[:] = False
        # A movement leaves a swing or a shift of the level that no filter takes out.
        self._unsettled -= schedule.seconds
        if np.count_nonzero(is_wild := cleaned.max(1) - cleaned.min(1) > LEFTOVERS.min_marked_ratio * self._level):
            recent, shift = (
                presence[..., schedule.frame - SWING // FRAME :].max(2),
                np.abs(cleaned[:, -SWING:].mean(1) - cleaned[:, :SWING].mean(1)),
            )
            is_jump = (shift > LEFTOVERS.max_usable_ratio * self._level) & (recent[:, -2] > 0.5)
            self._unsettled[is_wild & (is_jump | (recent[:, [FOCAL, MOVEMENT]].max(1) > 0.5))] = SETTLING_SECONDS
        self.moved = self._unsettled > 0
        self.usable &= ~self.moved

    def _follow_level(self, swings: Array) -> None:
        shift_in(self._swings, swings[:, None])
        counts = np.isfinite(self._swings).sum(1)
        levels = np.sort(self._swings)[np.arange(len(swings)), (LEFTOVERS.quiet_quantile * counts).astype(int)]
        self._level = common_level(levels[counts > 0].tolist()) or np.inf
