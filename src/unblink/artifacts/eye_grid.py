"""A recording at the rate of the eyes' models, with what was recognised in it."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from unblink.artifacts import overrules, wiener
from unblink.artifacts.bands import each_without_drift
from unblink.artifacts.blinks.detect import find_candidates
from unblink.artifacts.blinks.grid import (
    MARGIN,
    RATE,
    samples,
    usable_on_grid,
)
from unblink.artifacts.blinks.model import Candidates
from unblink.artifacts.blinks.spatial import Split, blink_band
from unblink.artifacts.blinks.tuning import DETECTION, EYE_STAGE
from unblink.artifacts.recognition import Recognition
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.resampling import Resampler
from unblink.maths.runs import fade, find_runs, mask_of, widen
from unblink.maths.threads import by_rows


class Grid:
    """A recording on the blink model's grid, with what was recognised in it."""

    def __init__(self, eeg: Array, usable: Mask, sfreq: float, recognition: Recognition) -> None:
        self.sfreq = sfreq
        self.recognition = recognition
        self.resampler = Resampler(eeg.shape[1], sfreq, RATE)
        self.rate = sfreq / self.resampler.step
        self.signals = by_rows(self._resampled, eeg)
        # The middle of each of the recogniser's frames, and the sample nearest to it.
        self._exact_places = recognition.times * self.rate + MARGIN
        self.places = np.round(self._exact_places).astype(int)
        self.usable = np.array([usable_on_grid(row, self.resampler) for row in usable])
        for channel, known in enumerate(self.usable):
            known &= ~self._in_movement(channel)
        self._spared: Array | None = None  # channels x frames: the weight of spikes
        self._rough: dict[int, Array] = {}
        self._split: Split | None = None

    def _resampled(self, rows: Array) -> Array:
        return np.pad(self.resampler.down(rows.astype(np.float32)).astype(float), ((0, 0), (MARGIN, MARGIN)))

    def _in_movement(self, channel: int) -> Mask:
        """Return where a movement or a loose electrode hides the blinks. A few of these would take the model over."""
        shares = self.recognition.share(channel, "movement") + self.recognition.share(channel, "focal")
        slow_share = shares[slice(*DETECTION.slow_bands)].mean(axis=0)
        first_and_last = find_runs(slow_share > DETECTION.max_movement_share) - np.array([0, 1])
        extent = samples(DETECTION.movement_extent_seconds)
        return mask_of(self.places[first_and_last] + np.array([-extent, extent]), self.signals.shape[1])

    def without(self, signals: Array) -> Self:
        """Return a grid of the same recognition, from whose channels these have been subtracted."""
        grid = copy(self)
        grid.signals = self.signals - signals
        grid._rough, grid._split = {}, None
        return grid

    def levelled(self, topography: Array, time_course: Array) -> Array:
        """Return the channels without this source, and without their drift."""
        return each_without_drift(self.signals - np.outer(topography, time_course), self.usable, RATE)

    def to_places(self, onsets: Indices) -> Array:
        """Return the places on the grid for the recording's sample numbers."""
        return onsets / self.resampler.step + MARGIN

    def with_spikes_spared(self) -> Self:
        """Return a grid of the same signals, in whose recognition the spikes are brain signal."""
        grid = copy(self)
        grid._rough, grid._split = {}, None
        grid._spared = overrules.spike_weights(self.recognition, self.signals, self.usable, self.places)
        grid.recognition = overrules.spare(self.recognition, grid._spared)
        return grid

    @cached_property
    def passed(self) -> Array:
        """Channels x samples in the blinks' band."""
        return blink_band(self.signals, self.usable)

    def to_samples(self, places: Array | Indices) -> Array:
        """Return the recording's sample numbers for places on the grid."""
        return (places - MARGIN) * self.resampler.step

    def candidates(self, votes: Array, lead: int) -> tuple[Candidates, Array]:
        """Return the closures that the channels' ``votes`` show, and each frame's probability of lying in a blink."""
        _, polarity = self.recognition.blinks(lead)
        candidates, in_blink = find_candidates(self.recognition, self.usable, self._exact_places, votes, polarity)
        if self._spared is None or not votes.any():
            return candidates, in_blink
        # Among many blinks a small probability is enough, so lowering it does not spare a spike by its weight.
        spared = np.interp(np.arange(self.signals.shape[1]), self.places, votes @ self._spared / votes.sum())
        return candidates.weighted(1 - spared), in_blink

    def split(self, lead: int) -> Split:
        """Return the channels in the beamformer's bands. A grid has one ``lead``, which shows the blinks best."""
        self._split = self._split or Split(self.signals, self.usable, self.passed, self.rough(lead))
        return self._split

    def rough(self, channel: int) -> Array:
        """Return the blinks of a channel as the recogniser alone estimates them."""
        if channel in self._rough:
            return self._rough[channel]
        signal = self.signals[channel]
        found = self.wiener(
            signal,
            self.usable[channel],
            self.recognition.removable(channel, ("blink",)),
            self.recognition.usual_power(channel),
            margin=EYE_STAGE.rough_margin,
            gain_exponent=EYE_STAGE.rough_gain_exponent,
        )
        return self._rough.setdefault(channel, found.get("blink", np.zeros(len(signal))))

    def wiener(
        self,
        signal: Array,
        usable: Mask,
        shares: Mapping[str, Array],
        usual_power: Array,
        *,
        margin: float,
        gain_exponent: float,
    ) -> dict[str, Array]:
        """Return ``wiener.estimate`` of a signal on the grid."""
        inner = slice(MARGIN, -MARGIN)
        found = wiener.estimate(
            signal[inner],
            usable[inner],
            self.rate,
            self.recognition.times,
            shares,
            margins=dict.fromkeys(shares, margin),
            usual_power=usual_power,
            gain_exponent=gain_exponent,
        )
        return {kind: np.pad(time_course.astype(float), MARGIN) for kind, time_course in found.items()}

    def on_recording(self, time_course: Array, min_size: float) -> Array:
        """Return a time course at the recording's rate. It is zero away from where it exceeds ``min_size``."""
        # Runs that are nearer than their fades become one.
        reach = samples(EYE_STAGE.fade_seconds)
        joined = widen(np.abs(time_course) > min_size, 2 * reach, 2 * reach)
        runs = find_runs(joined) + np.array([reach, -reach])
        stretches = mask_of(np.round(self.to_samples(runs)).astype(int), self.resampler.length)
        gain = fade(stretches, round(EYE_STAGE.fade_seconds * self.sfreq))
        return np.asarray(self.resampler.up(time_course[MARGIN:-MARGIN]) * gain)
