"""The eyes' artifact: one time course times one topography, x = a s + e.

1. The recogniser says when the lids close, by a vote of the channels (``blinks/detect.py``).
2. The MVDR beamformer gives y = wᵀx, which holds s and the least EEG (``blinks/spatial.py``).
3. The blink model separates each closure from y, and it goes by the weight of its evidence (``blinks/model.py``).
4. The band-wise Wiener estimate takes what that model does not fit, such as flutter (``wiener.py``).
5. On a cap, other sources that move with the lid are taken from the blink-locked mean of what is left (``eyeball.py``).

The tuned numbers are in ``blinks/tuning.py``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from unblink.artifacts import overrules
from unblink.artifacts.blinks.detect import blink_evidence, votes_of
from unblink.artifacts.blinks.grid import (
    FRAME_ANCHOR,
    FRAME_TIMES,
    RATE,
    samples,
    vertex,
)
from unblink.artifacts.blinks.model import BlinkFit, PersonalModel
from unblink.artifacts.blinks.prior import Prior, movement
from unblink.artifacts.blinks.separate import Blinks
from unblink.artifacts.blinks.spatial import HEADSET, Beamformer, blink_band, blink_topography, relative_to
from unblink.artifacts.blinks.tuning import EYE_STAGE, EYEBALL
from unblink.artifacts.eye_grid import Grid
from unblink.artifacts.eyeball import Eyeball, responses_beside_blinks
from unblink.artifacts.findings import FoundBlink
from unblink.artifacts.recogniser import recognise
from unblink.artifacts.recognition import EYES, Recognition, ramp
from unblink.artifacts.tuning import WIENER
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.filters import MAD, band, quantile
from unblink.maths.parts import Part
from unblink.maths.steps import completed


class Separation(NamedTuple):
    """The eyes' parts of a recording, its blinks, and the blink model's fit on the grid."""

    parts: list[Part]
    blinks: list[FoundBlink]
    fit: BlinkFit | None = None
    overruled: Recognition | None = None  # the recognition as that fit corrects it, for the later stages
    time_course: Array = np.zeros(0)  # of the lid's topography, on the grid
    min_size: float = 0  # of an artifact that is worth touching samples for


@dataclass(frozen=True)
class Eyes:
    """What was learned of one person's eyes. The ``topography`` is one at the ``lead`` channel."""

    lead: int
    votes: Array  # each channel's weight in deciding when the lids close
    confidence: float  # that there were blinks to learn from, from 0 to 1; a factor on every blink's weight
    topography: Array
    beamformer: Beamformer | None
    personal: PersonalModel
    closures: Blinks  # those that it was fitted to
    eeg_left: float = 1.0  # share of the lead's EEG power that passes the beamformer
    eyeball: Eyeball | None = None

    @classmethod
    def fit(cls, grid: Grid, positions: Array, prior: Prior) -> Self | None:
        """Return None if no blinks were recognised, or if their topography is not that of the eyes."""
        evidence = blink_evidence(grid.recognition)
        votes = votes_of(evidence)
        lead = int(evidence.argmax())
        signal = grid.signals[lead]
        usable = grid.usable[lead]
        candidates, _ = grid.candidates(votes, lead)
        confidence = float(ramp(candidates.detected, EYE_STAGE.confidence_ramp).max(initial=0))
        if not confidence or usable.sum() < samples(EYE_STAGE.min_fit_seconds):
            return None

        def fitted(signal: Array, usable: Mask, first: Array, *, quick: bool) -> tuple[PersonalModel, Blinks, Array]:
            """Return the model of a signal, its blinks, and their time course."""
            personal, blinks = completed(PersonalModel.fit(signal, usable, candidates, first, prior, quick=quick))
            return personal, blinks, blinks.recorded(personal.amplifier, len(signal))

        # The lead channel by itself.
        rough = grid.rough(lead)
        is_alone = len(grid.signals) == 1
        personal, blinks, time_course = fitted(signal, usable, rough, quick=not is_alone)
        if is_alone:
            return cls(lead, votes, confidence, np.ones(1), None, personal, blinks)
        lead_topography = _topography(grid, time_course, lead)
        if overrules.vetoes_blink_topography(lead_topography, positions):
            return None
        lead_power = _eeg_power(signal - time_course, usable)

        # All channels, twice: a better time course gives a better topography, and that a better beamformer.
        topography = lead_topography
        for is_first in (True, False):
            beamformer, bands = Beamformer.fit(grid.split(lead), topography, time_course)
            combined, known = beamformer.combine(bands, grid.usable)
            del bands  # to spare memory
            personal, blinks, time_course = fitted(combined, known, time_course, quick=is_first)
            topography = _topography(grid, time_course, lead)

        # The beamformer must lower the EEG under the blinks, or see blinks in the lead's holes.
        eeg_left = _eeg_power(combined - time_course, known) / (lead_power + 1e-60)
        if EYE_STAGE.min_beamformer_gain * eeg_left < 1 or known.sum() > usable.sum():
            beamformer, _ = Beamformer.fit(grid.split(lead), topography, time_course)
            return cls(lead, votes, confidence, topography, beamformer, personal, blinks, min(eeg_left, 1))
        personal, blinks, _ = fitted(signal, usable, rough, quick=False)
        return cls(lead, votes, confidence, lead_topography, None, personal, blinks)

    def refined(
        self, grid: Grid, kinds: frozenset[str], positions: Array, conditions: Sequence[Indices]
    ) -> tuple[Self, Separation]:
        """Return the eyes with what the blink-locked mean shows, and their artifact in the recording of the fit.

        ``conditions`` are the onsets of stimuli. Blinks often follow one, and would take a part of its response along.
        """
        eyes = self
        stimuli = [grid.to_places(onsets) for onsets in conditions]
        if stimuli:
            # The amplifier's tail may have learned the responses as a part of the blinks.
            plain = self.personal.without_tail()
            closures = plain.tall(self.closures)
            left = grid.levelled(self.topography, closures.recorded(plain.amplifier, grid.signals.shape[1]))
            grid = grid.without(responses_beside_blinks(left, grid.usable, closures, stimuli))
        signal, usable = self._clearest_signal(grid)
        if stimuli:
            eyes = replace(self, personal=plain.with_tail(signal, usable, closures))

        separation = eyes._separate_lids(grid, signal, usable, kinds)
        if len(grid.signals) <= HEADSET or not separation.fit or len(separation.blinks) < EYEBALL.min_blinks:
            return eyes, separation
        left = grid.levelled(self.topography, separation.time_course)
        eyeball = Eyeball.fit(left, grid.usable, separation.fit.proper, stimuli, self.topography, positions)
        eyes = replace(eyes, eyeball=eyeball)
        return eyes, eyes._with_eyeball(separation, grid, kinds)

    def separate(self, grid: Grid, kinds: frozenset[str]) -> Separation:
        """Return the ``kinds`` of the eyes' artifact in a recording of the same person and channels."""
        return self._with_eyeball(self._separate_lids(grid, *self._clearest_signal(grid), kinds), grid, kinds)

    def _with_eyeball(self, separation: Separation, grid: Grid, kinds: frozenset[str]) -> Separation:
        if not (self.eyeball and separation.fit and "blink" in kinds):
            return separation
        parts = [
            Part("blink", topography, grid.on_recording(time_course, separation.min_size))
            for topography, time_course in self.eyeball.sources(separation.fit.proper, grid.signals.shape[1])
            if np.abs(time_course).max() > separation.min_size
        ]
        return separation._replace(parts=separation.parts + parts)

    def _separate_lids(self, grid: Grid, signal: Array, usable: Mask, kinds: frozenset[str]) -> Separation:
        if usable.sum() < samples(EYE_STAGE.min_separate_seconds):
            return Separation([], [])

        # The blink model takes the closures, but not an electrode's own pulses.
        candidates, in_blink = grid.candidates(self.votes, self.lead)
        unshared = overrules.unshared_pulses(grid.passed, grid.usable, self.topography, candidates.anchors)
        candidates = candidates.weighted(self.confidence * (1 - unshared))
        fit = self.personal.separate(signal, usable, candidates)
        blinks = fit.blinks[fit.full].recorded(self.personal.amplifier, len(signal))
        time_courses = {"blink": blinks, "saccade": fit.artifact - blinks}

        # The Wiener estimate takes what is left.
        overruled = overrules.spare_fitted_spikes(grid.recognition, fit.spikes, grid.places)
        overruled = overrules.add_missed_blinks(overruled, fit.proper, grid.places, self.topography)
        overruled = overrules.add_returning_gaze(overruled, fit.shifts, grid.places, self.lead)
        removable = overruled.removable(self.lead, EYES)
        leftovers = grid.wiener(
            fit.residual,
            usable,
            {kind: shares * (1 - unshared[grid.places]) for kind, shares in removable.items()},
            self.eeg_left * overruled.usual_power(self.lead),
            margin=EYE_STAGE.leftover_margin,
            gain_exponent=WIENER.one_channel_gain_exponent,
        )
        for kind, leftover in leftovers.items():
            time_courses[kind] += leftover

        eeg = fit.residual - sum(leftovers.values())
        min_size = EYE_STAGE.min_artifact_share * _eeg_deviation(eeg, usable)
        parts = [
            Part(kind, self.topography, grid.on_recording(time_course, min_size))
            for kind, time_course in time_courses.items()
            if kind in kinds and np.abs(time_course).max() > min_size
        ]
        listed = fit.blinks[fit.full]
        described = [self._described(grid, *blink, in_blink) for blink in zip(listed.anchors, listed.lids, strict=True)]
        return Separation(parts, described, fit, overruled, np.sum(list(time_courses.values()), axis=0), min_size)

    def _clearest_signal(self, grid: Grid) -> tuple[Array, Mask]:
        """Return the signal that holds the blinks with the least EEG, and where it is known."""
        if self.beamformer:
            return self.beamformer.apply(grid.split(self.lead))
        return grid.signals[self.lead], grid.usable[self.lead]

    def _described(self, grid: Grid, anchor: int, lid: Array, in_blink: Array) -> FoundBlink:
        """Return a blink's times, which are those of the lid without the amplifier's ringing, and its peak."""
        start, stop = movement(lid) - 0.5

        # The recorded peak within it.
        amplifier = self.personal.amplifier
        upright = amplifier.polarity * (lid.astype(np.float32) @ amplifier.matrix)
        is_within = (start < FRAME_TIMES * RATE) & (stop > FRAME_TIMES * RATE)
        peak = int(np.where(is_within, upright, -np.inf).argmax())
        offset, height = vertex(*upright[peak - 1 : peak + 2].tolist())
        channel = int(np.abs(self.topography).argmax())
        amplitude = float(amplifier.polarity * height * self.topography[channel])

        # The certainty is the recogniser's, less for a size that is unusual for this person.
        probability = float(grid.recognition.at(in_blink, grid.to_samples(np.array(anchor)) / grid.sfreq))
        certainty = probability / (1 + float(np.log(lid.max() / self.personal.height)) ** 2)
        peak_at, start_at, stop_at = grid.to_samples(anchor + np.array([peak - FRAME_ANCHOR + offset, start, stop]))
        return FoundBlink(peak_at, start_at, stop_at, channel, amplitude, certainty)


def find_blinks(eeg: Array, usable: Mask, sfreq: float, positions: Array, prior: Prior) -> Separation:
    """Recognise, fit and separate the blinks of one recording."""
    grid = Grid(eeg, usable, sfreq, recognise(eeg, usable, sfreq, positions))
    eyes = Eyes.fit(grid, positions, prior)
    return eyes.separate(grid, frozenset()) if eyes else Separation([], [])


def _topography(grid: Grid, time_course: Array, lead: int) -> Array:
    """Return each channel's share of the blinks, relative to the lead's."""
    return relative_to(lead, blink_topography(grid.passed, grid.usable, time_course))


def _eeg_power(residual: Array, usable: Mask) -> float:
    """Return the usual power in the blinks' band."""
    (passed,) = blink_band(residual[None], usable[None])
    return quantile(passed[usable] ** 2, EYE_STAGE.power_quantile)


def _eeg_deviation(eeg: Array, usable: Mask) -> float:
    """Return a robust standard deviation."""
    passed = band(eeg * usable, *EYE_STAGE.eeg_band_hz, sfreq=RATE)
    return quantile(np.abs(passed[usable])) / MAD
