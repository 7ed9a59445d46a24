"""Glances. A glance is a step, and a response of the brain is not.

Behind a beamformer for one direction of gaze, y = g + e. The EEG e is autoregressive, with the whitening filter A. A
matched filter finds the steps. The gaze g is a random walk that jumps there, wanders a little beside them, and is zero
far from any. With its banded precision P, the Wiener estimate is g = (AᵀA + P)⁻¹AᵀAy.

A model of the eyes' field, or an EOG channel, finds the first steps. The topography is then learned from them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from unblink.artifacts.bands import without_drift
from unblink.artifacts.blinks.grid import RATE, samples
from unblink.artifacts.blinks.spatial import HEADSET, best_channels
from unblink.artifacts.blinks.tuning import DETECTION, EYE_STAGE, GAZE
from unblink.artifacts.recognition import Recognition, ramp
from unblink.artifacts.responses import faded, trains_of
from unblink.artifacts.topography import FALLOFFS, can_tell_the_eyes, ocular_fields, ocular_share, unit_directions
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.autoregression import Autoregression
from unblink.maths.deconvolution import Deconvolution, Train
from unblink.maths.filters import MAD, moving_median, peaks, quantile
from unblink.maths.resampling import Resampler
from unblink.maths.runs import fade, mask_of, moving_mean, widen
from unblink.maths.threads import by_rows

STEP_SHAPE = np.array([0.25, 0.5, 0.25])  # the changes of a step of one: a small saccade lasts about 30 ms
MIN_SECONDS = 10  # of usable signal


class GazeGrid:
    """The EEG and then the EOG, at the rate of the eyes' models and without drift."""

    def __init__(self, eeg: Array, eog: Array, usable: Mask, sfreq: float) -> None:
        self.n_eeg = len(eeg)
        self.sfreq = sfreq
        self.resampler = Resampler(eeg.shape[1], sfreq, RATE)
        # A channel with many holes would leave no moment in which all are known.
        shares = usable.mean(1)
        self.is_read = np.r_[shares >= 0.9 * np.median(shares), np.ones(len(eog), bool)]
        self.usable = self.resampler.down_mask(np.logical_and.reduce(usable[self.is_read[: self.n_eeg]]))
        self.signals = np.vstack([by_rows(self._levelled, rows) for rows in (eeg, eog) if len(rows)])

    def _levelled(self, rows: Array) -> Array:
        return without_drift(self.resampler.down(rows.astype(np.float32)), self.usable, RATE)

    def on_recording(self, time_course: Array, min_size: float) -> Array:
        """Return a time course at the recording's rate. It is zero away from where it exceeds ``min_size``."""
        reach = samples(EYE_STAGE.fade_seconds)
        is_active = widen(np.abs(time_course) > min_size, reach, reach)
        nearest = np.minimum(np.round(np.arange(self.resampler.length) / self.resampler.step), len(is_active) - 1)
        gain = fade(is_active[nearest.astype(int)], round(EYE_STAGE.fade_seconds * self.sfreq))
        return np.asarray(self.resampler.up(time_course) * gain)


class Steps(NamedTuple):
    """Where the gaze jumps, by how much, and the evidence that each is a glance, from 0 to 1."""

    places: Indices
    sizes: Array
    weights: Array


class GazeModel(NamedTuple):
    """The EEG's whitening filter A, and how the gaze goes on after a step."""

    taps: Array
    decay_seconds: float  # with which the amplifier forgets a step
    wander_share: float  # of a step's size: the standard deviation of the gaze's change in one sample beside it

    @classmethod
    def fit(cls, output: Array, usable: Mask, steps: Steps, taps: Array) -> Self:
        """Refit the EEG and choose the likeliest decay; then the same for the wander. ``taps`` are a first guess."""
        model = cls(taps, GAZE.decays_seconds[1], GAZE.wander_shares[1])
        time_course, _ = model.estimate(output, usable, steps)
        for decays, wanders in ((GAZE.decays_seconds, ()), ((), GAZE.wander_shares)):
            eeg = output - time_course
            power = moving_mean(eeg**2, GAZE.order) + 1e-40
            weights = np.minimum(1, GAZE.max_power_ratio * quantile(power[usable]) / power) ** 2
            taps = Autoregression.fit(eeg, usable, weights, GAZE.order).taps
            models = [cls(taps, decay, model.wander_share) for decay in decays]
            models += [cls(taps, model.decay_seconds, wander) for wander in wanders]
            estimates = [each.estimate(output, usable, steps) for each in models]
            best = int(np.argmax([log_likelihood for _, log_likelihood in estimates]))
            model, (time_course, _) = models[best], estimates[best]
        return model

    def estimate(self, output: Array, usable: Mask, steps: Steps) -> tuple[Array, float]:
        """Return g, and the log likelihood of the beamformer's output, but for a term in A alone."""
        length, taps = len(output), self.taps
        impulses = np.zeros(length)
        impulses[steps.places] = np.abs(steps.sizes) * steps.weights**2
        floor = (1e-3 * impulses.max()) ** 2 + 1e-40
        wander = self.wander_share * _decaying(impulses, GAZE.wander_seconds)
        change_variances = np.convolve(impulses, STEP_SHAPE, "same") ** 2 + wander**2 + floor
        level_variances = (GAZE.level_ratio * _decaying(impulses, GAZE.return_seconds)) ** 2 + floor

        # P and AᵀA, as the diagonals on and below the main one.
        memory = np.exp(-1 / (self.decay_seconds * RATE))
        prior = np.zeros((2, length))
        prior[0] = 1 / level_variances + 1 / change_variances
        prior[0, :-1] += memory**2 / change_variances[1:]
        prior[1, :-1] = -memory / change_variances[1:]
        is_whole = ~widen(~usable, 0, len(taps) - 1)
        is_whole[: len(taps)] = False
        posterior = _diagonals(taps, is_whole)
        posterior[:2] += prior

        white = np.convolve(output, taps)[:length] * is_whole
        information = np.correlate(np.pad(white, (0, len(taps) - 1)), taps)
        factor = linalg.cholesky_banded(posterior, overwrite_ab=True, lower=True, check_finite=False)
        time_course = linalg.cho_solve_banded((factor, True), information, check_finite=False)
        prior_pivots, *_ = linalg.lapack.dpttrf(prior[0], prior[1, :-1])
        log_determinant_ratio = np.log(prior_pivots / factor[0] ** 2).sum()
        return time_course, float(information @ time_course + log_determinant_ratio) / 2


@dataclass(frozen=True)
class Gaze:
    """One direction of gaze. The ``beamformer`` reads the ``channels``, and passes the ``topography`` with gain one."""

    topography: Array
    channels: Indices
    beamformer: Array
    whitening: Array  # of the jumps of these channels
    usual_misfit: float  # the median power of a whitened jump in the other directions
    taps: Array  # whiten the EEG behind the beamformer, for finding steps
    model: GazeModel
    confidence: float = 1.0  # that there were glances to learn from

    @classmethod
    def toward(cls, topography: Array, grid: GazeGrid, signals: Array, calm: Mask, shunned: Array) -> Self:
        """Learn the EEG from the ``calm`` samples. ``shunned`` is channels x any: more fields for it to cancel."""
        read = np.flatnonzero(grid.is_read & np.isfinite(topography))
        channels = read[best_channels(topography[read])]
        jumps = _jumps(signals[channels], np.flatnonzero(calm)[:: samples(GAZE.level_seconds[1]) // 2])
        loudness = np.mean(jumps**2, axis=0) + 1e-40
        weighted = jumps * np.minimum(1, quantile(loudness) / loudness) ** 0.5
        covariance = (weighted @ weighted.T).astype(float) / jumps.shape[1]
        variance = np.median(np.diag(covariance)) + 1e-40
        covariance += GAZE.diagonal_loading * variance * np.eye(len(channels))
        covariance += shunned[channels] @ shunned[channels].T

        whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        white_field = whitening @ topography[channels]
        beamformer = white_field @ whitening / (white_field @ white_field)
        white = whitening @ jumps
        misfits = np.sum(white**2, axis=0) - (white_field @ white) ** 2 / (white_field @ white_field)
        # Slow activity is modelled as a random walk, so that a step is measured at its edge and not by what follows.
        changes = np.diff(beamformer @ signals[channels], prepend=0)
        process = Autoregression.fit(changes, grid.usable, calm * 1.0, GAZE.order)
        taps = np.convolve(process.taps, [1, -1])
        return cls(topography, channels, beamformer, whitening, quantile(misfits), taps, GazeModel(taps, np.inf, 0))

    def steps(self, signals: Array, usable: Mask, score_ramp: tuple[float, float]) -> Steps:
        """Return the steps that stand out of the EEG, are held, and have this topography."""
        output = self.beamformer @ signals[self.channels]
        taps = self.taps
        # A step's whitened changes, summed, for as long as a glance surely lasts.
        template = np.cumsum(np.convolve(taps, STEP_SHAPE))
        white = np.convolve(output, taps)[: len(output)]
        sizes = np.correlate(np.pad(white, (1, len(template) - 2)), template) / (template @ template)
        deviations = moving_median(np.abs(sizes), usable, samples(GAZE.noise_reach_seconds)) / MAD + 1e-30
        near_hole = widen(~np.pad(usable, 1), len(template), len(template))[1:-1]
        scores = np.abs(sizes) / deviations * ~near_hole
        places = peaks(scores, samples(GAZE.min_interval_seconds), score_ramp[0])

        jumps = _jumps(signals[self.channels], places)
        jump_sizes = self.beamformer @ jumps
        is_held = ramp(jump_sizes / sizes[places], GAZE.held_share_ramp)
        own_power = jump_sizes**2 * np.sum((self.whitening @ self.topography[self.channels]) ** 2) + 1e-30
        misfits = np.sum((self.whitening @ jumps) ** 2, axis=0) - own_power
        fits = 1 - ramp((misfits - GAZE.usual_misfit_ratio * self.usual_misfit) / own_power, GAZE.misfit_ramp)
        weights = np.min([ramp(scores[places], score_ramp), is_held, fits], axis=0)
        return Steps(*(values[weights > 0] for values in (places, sizes[places], weights)))

    def separate(self, signals: Array, usable: Mask, stimuli: Sequence[Train] = ()) -> tuple[Array, Steps]:
        """Return g, and its steps. It is estimated again without the mean responses that it leaves to ``stimuli``."""
        steps = self.steps(signals, usable, GAZE.score_ramp)
        output = self.beamformer @ signals[self.channels]
        time_course, _ = self.model.estimate(output, usable, steps)
        if stimuli:
            kernels = Deconvolution(stimuli, len(output), RATE).kernels((output - time_course)[None], usable[None])
            for train, (kernel,) in zip(stimuli, kernels, strict=True):
                output = output - train.laid(faded(kernel, RATE), len(output))
            time_course, _ = self.model.estimate(output, usable, steps)
        return self.confidence * time_course, steps


def in_blinks(recognition: Recognition, n_samples: int, sfreq: float) -> Mask:
    """Return the samples around the recognised blinks. While those are there, their flanks pass for steps."""
    centres = np.max([recognition.blinks(channel)[0] for channel in range(len(recognition.outputs))], axis=0)
    middles = np.round(recognition.times[centres > DETECTION.min_clear_probability] * sfreq).astype(int)
    reach = round(GAZE.blink_reach_seconds * sfreq)
    return mask_of(middles[:, None] + [-reach, reach], n_samples)


def fit_gazes(grid: GazeGrid, positions: Array) -> tuple[Gaze, ...]:
    """Return the directions in which the eyes clearly glanced. Each is learned from what the earlier ones left."""
    if grid.usable.sum() < samples(MIN_SECONDS):
        return ()
    signals = grid.signals
    gazes = []
    learned: Gaze | None = None
    for field, shunned in _first_guesses(grid, positions):
        if learned:
            time_course, _ = learned.separate(signals, grid.usable)
            signals = signals - np.outer(learned.topography, time_course).astype(np.float32)
        if learned := _learned(Gaze.toward(field, grid, signals, grid.usable, shunned), grid, signals, positions):
            gazes.append(learned)
    return tuple(gazes)


def glances(gazes: Sequence[Gaze], grid: GazeGrid, conditions: Sequence[Indices]) -> Iterator[tuple[Array, Array]]:
    """Yield each direction's topography, and its time course at the recording's rate."""
    signals = grid.signals
    stimuli = trains_of([onsets / grid.resampler.step for onsets in conditions], RATE)
    for gaze in gazes:
        time_course, steps = gaze.separate(signals, grid.usable, stimuli)
        if len(steps.places):
            signals = signals - np.outer(gaze.topography, time_course).astype(np.float32)
            yield gaze.topography, grid.on_recording(time_course, GAZE.min_size_share * quantile(np.abs(steps.sizes)))


def _first_guesses(grid: GazeGrid, positions: Array) -> Iterator[tuple[Array, Array]]:
    """Yield topographies, NaN where unknown, each with the fields that it may be off by."""
    n_eog = len(grid.signals) - grid.n_eeg
    directions = unit_directions(positions)
    if can_tell_the_eyes(directions):
        any_reference = np.full((len(grid.signals), 1), 100 * grid.signals.std(dtype=float))
        for field in ocular_fields(directions, FALLOFFS[1]).T:
            placed = np.where(directions.any(1), field - field.mean(), np.nan)
            yield np.r_[placed, np.full(n_eog, np.nan)], any_reference
        return
    for row in range(grid.n_eeg, len(grid.signals)):
        if grid.signals[row].any():
            yield np.where(np.arange(len(grid.signals)) == row, 1, np.nan), np.zeros((len(grid.signals), 0))


def _learned(gaze: Gaze, grid: GazeGrid, signals: Array, positions: Array) -> Gaze | None:
    """Find steps with a topography, and regress the channels' jumps on them for a better one, in turn."""
    confidence = 0.0
    for _ in range(GAZE.rounds):
        steps = gaze.steps(signals, grid.usable, GAZE.clear_score_ramp)
        confidence = float(ramp(steps.weights.sum(), GAZE.steps_ramp))
        if not confidence:
            return None
        jumps = _jumps(signals, steps.places)
        # A step that is larger than most counts as an ordinary one.
        votes = steps.weights * np.sign(steps.sizes) / np.maximum(np.abs(steps.sizes), quantile(np.abs(steps.sizes)))
        topography = jumps @ votes * grid.is_read
        topography /= np.abs(topography).max()
        in_step = np.zeros(len(grid.usable), bool)
        in_step[steps.places] = True
        reach = samples(GAZE.level_seconds[1])
        calm = grid.usable & ~widen(in_step, reach, reach)
        gaze = Gaze.toward(topography, grid, signals, calm, np.zeros((len(signals), 0)))

    read = grid.is_read[: grid.n_eeg]
    explained = ocular_share(gaze.topography[: grid.n_eeg][read], positions[read])
    confidence = min(confidence, float(ramp(np.array(explained), GAZE.explained_share_ramp)), _smallness(gaze, grid))
    steps = gaze.steps(signals, grid.usable, GAZE.score_ramp)
    if not (confidence and len(steps.places)):
        return None
    model = GazeModel.fit(gaze.beamformer @ signals[gaze.channels], grid.usable, steps, gaze.taps)
    return replace(gaze, model=model, confidence=confidence)


def _smallness(gaze: Gaze, grid: GazeGrid) -> float:
    """Return how far the usual step is too small for the ICA, which takes the large ones better. A headset has none."""
    steps = gaze.steps(grid.signals, grid.usable, GAZE.clear_score_ramp)
    if grid.n_eeg <= HEADSET or not len(steps.places):
        return 1.0
    size = quantile(np.abs(steps.sizes)) * np.abs(gaze.topography[: grid.n_eeg]).max()
    eeg_deviation = np.median(np.abs(grid.signals[: grid.n_eeg, grid.usable][:, :: RATE // 4])) / MAD
    return 1 - float(ramp(size / (eeg_deviation + 1e-30), GAZE.size_ratio_fade))


def _jumps(signals: Array, places: Indices) -> Array:
    """Return channels x places: the level just after each, less that just before."""
    first, last = map(samples, GAZE.level_seconds)
    jumps = np.zeros((len(signals), len(places)), signals.dtype)
    for lag in range(first, last):
        jumps += signals.take(places + lag, 1, mode="clip") - signals.take(places - lag, 1, mode="clip")
    return np.asarray(jumps / (last - first))


def _decaying(impulses: Array, seconds: float) -> Array:
    """Return at each sample the largest of the impulses, each of which decays both ways with this time constant."""
    ramped = np.arange(len(impulses)) / (seconds * RATE)
    logarithms = np.log(impulses + 1e-300)
    forwards = np.maximum.accumulate(logarithms + ramped) - ramped
    backwards = np.maximum.accumulate((logarithms - ramped)[::-1])[::-1] + ramped
    return np.asarray(np.exp(np.maximum(forwards, backwards)))


def _diagonals(taps: Array, is_whole: Mask) -> Array:
    """Return lags x samples, in LAPACK's order: the diagonals of AᵀA, whose A has a row where a sample ``is_whole``."""
    products = linalg.toeplitz(taps, np.zeros(len(taps))) * taps[:, None]
    rows = sliding_window_view(np.pad(is_whole * 1.0, (0, len(taps) - 1)), len(taps))
    return np.asarray(np.ascontiguousarray(rows) @ products).T
