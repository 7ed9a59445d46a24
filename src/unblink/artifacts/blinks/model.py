"""The blink model of one signal at 64 Hz: fit it to the blinks that were recognised, and separate them.

    x = b + Σᵢ H lᵢ + e             a baseline, each lid movement through the amplifier H, and EEG
    e ~ N(0, C)                     autoregressive, so that C⁻¹ is a filter run forwards and backwards
    lᵢ ~ Σₖ πₖ N(0, aᵢ² FₖFₖᵀ)      a mixture over the covariance bases; aᵢ is the blink's height

This is PSDTF's model (Kanoga 2016, chapter 5), with the EEG's bases replaced by one stationary process. ``fit``
alternates between the lids (``separate.py``), C (``background.py``), H (``identify.py``) and π and F (``prior.py``).

Evidence is weighed, not cut. Each test of a pulse gives a weight from 0 to 1; "and" is the least of two weights, and
"or" the largest. A pulse teaches the model, and is removed, by the weight that results.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblink.artifacts.blinks.amplifier import Amplifier
from unblink.artifacts.blinks.background import Background, baseline
from unblink.artifacts.blinks.grid import FRAME_TIMES, LID, around, cut_frames, samples, weight_near
from unblink.artifacts.blinks.identify import ANCHOR_OFFSETS, likeliest_design, refit_design, refit_tail
from unblink.artifacts.blinks.prior import Prior, width
from unblink.artifacts.blinks.separate import Blinks, Separator, more_blinks
from unblink.artifacts.blinks.tuning import ACCEPTANCE, AMPLIFIER, EEG, FIT, SEARCH
from unblink.artifacts.recognition import ramp
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.autoregression import Autoregression
from unblink.maths.filters import moving_max
from unblink.maths.runs import moving_mean
from unblink.maths.steps import Steps, completed

SMALLEST = float(np.mean(ACCEPTANCE.height_share_ramp))  # of the usual height, for a blink to be listed


class Candidates(NamedTuple):
    """Where blinks were recognised, where more may be, and their sign. The arrays but ``anchors`` are weights."""

    anchors: Indices
    detected: Array  # for each anchor: that it is a blink
    clear: Array  # for each anchor: that it is one beyond much doubt
    possible: Array  # for each sample: that a pulse there may be a blink
    probable: Array  # for each sample: that even a slow pulse there may be one
    polarity: int

    @classmethod
    def certain(cls, anchors: Indices, length: int, polarity: int) -> Self:
        """Return these blinks and no others, in a signal of this length."""
        sure = np.ones(len(anchors))
        nowhere = np.zeros(length)
        return cls(anchors, sure, sure, nowhere, nowhere, polarity)

    def weighted(self, factors: Array) -> Self:
        """Return the candidates with their weights multiplied by each sample's factor."""
        at_anchors = factors[self.anchors]
        kept = at_anchors > 0
        return self._replace(
            anchors=self.anchors[kept],
            detected=(self.detected * at_anchors)[kept],
            clear=(self.clear * at_anchors)[kept],
            possible=self.possible * factors,
        )

    def detected_near(self, pulses: Blinks, fade_seconds: tuple[float, float] = ACCEPTANCE.match_seconds_fade) -> Array:
        return weight_near(self.anchors, self.detected, pulses.anchors, fade_seconds)

    def clear_near(self, pulses: Blinks) -> Array:
        return weight_near(self.anchors, self.clear, pulses.anchors, ACCEPTANCE.match_seconds_fade)


@dataclass(frozen=True)
class BlinkFit:
    """The blinks of a signal, under the model that gave them their shapes."""

    blinks: Blinks
    fullness: Array  # each one's weight as a blink proper, rather than a twitch or a shift of gaze
    separator: Separator
    residual: Array  # the signal less its baseline and its blinks
    spikes: Blinks  # pulses that were too brief for a blink, with their weights as spikes

    @property
    def full(self) -> Mask:
        """The blinks that are listed."""
        return self.fullness > 0.5

    @property
    def proper(self) -> Blinks:
        """The blinks, each by its weight as a blink proper."""
        return replace(self.blinks, weights=self.fullness)

    @property
    def shifts(self) -> Blinks:
        """The pulses, each by its weight as a twitch or a shift of gaze."""
        return replace(self.blinks, weights=self.blinks.weights - self.fullness)

    @property
    def artifact(self) -> Array:
        return self.blinks.recorded(self.separator.amplifier, len(self.residual))


@dataclass(frozen=True)
class PersonalModel:
    """One person's blinks through one amplifier, and the EEG under them."""

    prior: Prior
    amplifier: Amplifier
    predictors: Array  # of the EEG's autoregression
    height: float  # of the usual blink

    @classmethod
    def fit(
        cls, signal: Array, usable: Mask, candidates: Candidates, first: Array, prior: Prior, *, quick: bool = False
    ) -> Steps[tuple[Self, Blinks]]:
        """Return the model and the blinks' shapes. ``first`` is a rough estimate of the blinks."""
        # The first EEG and amplifier come from the rough estimate.
        trusted = _between_blinks(candidates.anchors, len(signal))
        background = Background.fit(signal - first, usable, trusted)
        background = replace(background, baseline=baseline(signal, usable, robust=True))
        yield
        detected = Blinks.at(candidates.anchors).weighted(candidates.detected)
        amplifier = likeliest_design(signal, detected, candidates.polarity, background, prior)
        separator = Separator(prior, amplifier, background)

        # Refit the blinks, the EEG and the amplifier's design in turn.
        rounds = [AMPLIFIER.coarse_steps] if quick else [AMPLIFIER.coarse_steps, AMPLIFIER.fine_steps]
        for steps in rounds:
            yield
            pulses, usual_height = _find_pulses(separator, signal, candidates, usual_height=None)
            yield
            blinks, _ = _blinks_and_spikes(separator, signal, pulses, candidates, usual_height)
            blinks = blinks or pulses
            background = Background.fit(signal - blinks.recorded(amplifier, len(signal)), usable, trusted)
            separator = Separator(prior, amplifier, background)
            amplifier = yield from refit_design(separator, separator.residual(signal, blinks), blinks, steps)
            separator = Separator(prior, amplifier, background)

        # EM moves the prior and the amplifier's tail toward this recording's own blinks.
        for _ in range(1 if quick else FIT.adaptations):
            yield
            residual = separator.residual(signal, blinks)
            blinks = separator.sweep(residual, blinks)
            median_height = _weighted_quantile(blinks.heights, blinks.weights)
            full = blinks.weighted(_tall_weights(blinks, median_height)) or blinks
            evidence = separator.evidence(residual, full.at_most(FIT.max_blinks))
            amplifier = refit_tail(separator, residual, blinks.at_most(FIT.max_blinks))
            separator = Separator(prior.adapted(evidence), amplifier, background)

        height = _weighted_quantile(blinks.heights, blinks.weights, FIT.usual_height_quantile)
        return cls(separator.prior, amplifier, background.process.predictors, height), blinks

    def tall(self, blinks: Blinks) -> Blinks:
        """Return the blinks by their weights as closures of the lid, rather than twitches."""
        return blinks.weighted(_tall_weights(blinks, self.height)) or blinks

    def without_tail(self) -> Self:
        """Return the model with the amplifier's design alone."""
        return replace(self, amplifier=Amplifier.of(self.amplifier.design, self.amplifier.polarity))

    def with_tail(self, signal: Array, usable: Mask, blinks: Blinks) -> Self:
        """Return the model with the amplifier's design refitted to these blinks, and their ringing beyond it."""
        without_blinks = signal - blinks.recorded(self.amplifier, len(signal))
        process = Autoregression.over(usable, self.predictors)
        background = Background(baseline(without_blinks, usable, robust=False), process)
        separator = Separator(self.prior, self.amplifier, background)
        amplifier = completed(refit_design(separator, separator.residual(signal, blinks), blinks, AMPLIFIER.fine_steps))
        for _ in range(FIT.adaptations):
            separator = Separator(self.prior, amplifier, background)
            residual = separator.residual(signal, blinks)
            blinks = separator.sweep(residual, blinks)
            amplifier = refit_tail(separator, residual, blinks.at_most(FIT.max_blinks))
        return replace(self, amplifier=amplifier)

    def separate(self, signal: Array, usable: Mask, candidates: Candidates) -> BlinkFit:
        """Return the Wiener estimate of each blink. One whose removal would add power is given back."""
        # Find the blinks, over a baseline that passes under them.
        process = Autoregression.over(usable, self.predictors)
        background = Background(baseline(signal, usable, robust=True), process)
        separator = Separator(self.prior, self.amplifier, background)
        pulses, _ = _find_pulses(separator, signal, candidates, self.height)
        blinks, spikes = _blinks_and_spikes(separator, signal, pulses, candidates, self.height)

        # Refit the baseline and the blinks in turn, at last under a tighter prior.
        for prior in (self.prior, self.prior.tightened(FIT.final_variance_divisor)):
            without_blinks = signal - blinks.recorded(self.amplifier, len(signal))
            background = Background(baseline(without_blinks, usable, robust=False), process)
            blinks = _refitted(Separator(prior, self.amplifier, background), signal, blinks)

        # Keep those that lower the variance around them.
        levelled = (signal - background.baseline) * usable
        cleaned = levelled - blinks.recorded(self.amplifier, len(signal)) * usable
        variance_ratios = _variance_around(cleaned, blinks) / (_variance_around(levelled, blinks) + 1e-60)
        lowers_variance = 1 - ramp(variance_ratios, ACCEPTANCE.variance_ratio_fade)
        blinks = blinks.weighted(lowers_variance * (blinks.heights > 0))

        # Tell the blinks proper from twitches and shifts of gaze.
        separator = Separator(self.prior, self.amplifier, background)
        residual = separator.residual(signal, blinks)
        power_left = _whitened_power(separator, residual, blinks)
        power_removed = _whitened_power(separator, levelled - residual, blinks)
        max_left_shares = np.interp(candidates.detected_near(blinks), (0, 1), ACCEPTANCE.max_left_shares)
        explained = 1 - _above(power_left, max_left_shares * power_removed)
        recognised = np.maximum(candidates.clear_near(blinks), explained)
        fullness = np.min([blinks.weights, _tall_weights(blinks, self.height), recognised], axis=0)
        return BlinkFit(blinks, fullness, separator, residual, spikes.weighted(_tall_weights(spikes, self.height)))


def _between_blinks(anchors: Indices, length: int) -> Mask:
    """Return the samples that are near a blink, but in none."""
    near = around(anchors, EEG.context_seconds, EEG.context_seconds, length)
    inside = around(anchors, *EEG.blink_extent_seconds, length)
    return near & ~inside


def _find_pulses(
    separator: Separator, signal: Array, candidates: Candidates, usual_height: float | None
) -> tuple[Blinks, float]:
    """Return the detected blinks, each where it fits best, with those like them; and the height that was looked for."""
    residual = separator.residual(signal, Blinks.none())
    pulses = Blinks.at(_aligned(separator, residual, candidates.anchors))
    for _ in range(FIT.sweeps):
        pulses = separator.sweep(residual, pulses)

    usual_height = usual_height or _weighted_quantile(pulses.heights, candidates.detected_near(pulses))
    possible = candidates.possible > 0
    for _ in range(SEARCH.max_rounds):
        more = more_blinks(separator, residual, pulses, possible, usual_height)
        if not more:
            break
        residual -= more.recorded(separator.amplifier, len(signal))
        pulses = separator.sweep(residual, pulses + more)
    return pulses, usual_height


def _aligned(separator: Separator, residual: Array, anchors: Indices) -> Indices:
    """Return the anchors, each moved to where a mean shape matches best. Those that meet become one."""
    # The information vector at each offset: blinks x offsets x lid.
    frames = cut_frames(separator.weighed(residual), anchors)
    information = frames @ separator.amplifier.matrix.T
    padding = LID // 2
    padded = np.pad(information, ((0, 0), (padding, padding)))
    shifted = sliding_window_view(padded, LID, axis=1)[:, padding + ANCHOR_OFFSETS]
    # The energy that the best mean shape explains there: blinks x offsets.
    matches = (shifted @ separator.prior.means.T).clip(0)
    explained = (matches**2 / separator.mean_energies).max(axis=2)
    discount = 1 - SEARCH.shift_cost_per_sample * np.abs(ANCHOR_OFFSETS)
    best = (explained * discount).argmax(axis=1)

    moved = np.unique(anchors + ANCHOR_OFFSETS[best])
    gaps = np.diff(moved, prepend=-LID)
    return np.asarray(moved[gaps > samples(SEARCH.max_duplicate_seconds)])


def _blinks_and_spikes(
    separator: Separator, signal: Array, pulses: Blinks, candidates: Candidates, usual_height: float
) -> tuple[Blinks, Blinks]:
    """Return the pulses by their weights as blinks, and by their weights as epileptiform spikes."""
    if not pulses:
        return pulses, pulses
    residual = separator.residual(signal, pulses)

    # A pulse that was not detected must lie where a blink is possible, and stand out from the EEG.
    stands_out = ramp(separator.scores(residual, pulses), SEARCH.score_ramp)
    is_large = ramp(pulses.heights / (usual_height + 1e-60), SEARCH.height_share_ramp)
    is_possible = moving_max(candidates.possible, samples(SEARCH.possible_reach_seconds))[pulses.anchors]
    is_found = np.maximum(candidates.detected_near(pulses), np.min([stands_out, is_large, is_possible], axis=0))

    # It must also fit about as well as those that were detected, or down to the EEG's power.
    power_left = _whitened_power(separator, residual, pulses)
    is_detected = candidates.detected_near(pulses, ACCEPTANCE.exact_match_seconds_fade)
    usual_left = _weighted_quantile(power_left, is_detected) if is_detected.any() else 1
    fits = 1 - _above(power_left, ACCEPTANCE.max_misfit_ratio * max(1, usual_left))
    is_lid = np.maximum(is_detected, np.minimum(is_found, fits))

    widths = width(pulses.lids)
    is_spike = _spike_weights(pulses, widths, separator.background.process.usable)
    is_blink = np.min([is_lid, 1 - _slow_wave_weights(pulses, widths, candidates), 1 - is_spike], axis=0)
    return pulses.weighted(is_blink), pulses.weighted(np.minimum(is_found, is_spike))


def _slow_wave_weights(pulses: Blinks, widths: Array, candidates: Candidates) -> Array:
    """A slow wave passes for a long closure, so one that is in doubt must be about as quick as the clear ones."""
    is_clear = candidates.clear_near(pulses)
    clear_width = _weighted_quantile(widths, is_clear) * is_clear.max()
    max_width = max(ACCEPTANCE.max_quick_width_seconds, ACCEPTANCE.max_width_ratio * clear_width)
    is_slow = ramp(widths / max_width, ACCEPTANCE.slow_width_ratio_ramp)
    is_in_doubt = 1 - np.maximum(is_clear, candidates.probable[pulses.anchors])
    return np.asarray(np.minimum(is_slow, is_in_doubt))


def _spike_weights(pulses: Blinks, widths: Array, usable: Mask) -> Array:
    """A spike is brief. So is flutter, but no pulse of it stands alone."""
    is_brief = 1 - ramp(widths, ACCEPTANCE.width_seconds_ramp)
    usable_share = moving_mean(usable, samples(ACCEPTANCE.spike_reach_seconds))
    is_whole = usable_share[pulses.anchors] > ACCEPTANCE.min_usable_share

    heights = np.zeros(len(usable))
    heights[pulses.anchors] = pulses.heights
    reach = samples(ACCEPTANCE.flutter_reach_seconds)
    summed_heights = moving_mean(heights, reach)[pulses.anchors] * (2 * reach + 1)
    stands_alone = 1 - _above(summed_heights, ACCEPTANCE.max_lone_height_ratio * pulses.heights)
    return np.asarray(np.minimum(is_brief, stands_alone) * is_whole)


def _tall_weights(blinks: Blinks, usual_height: float) -> Array:
    """Return each blink's weight as a closure of the lid, rather than a twitch."""
    return ramp(blinks.heights / (usual_height + 1e-60), ACCEPTANCE.height_share_ramp)


def _above(values: Array, limits: Array | float) -> Array:
    """Return the weight with which each value exceeds its limit. It is a half at the limit."""
    return ramp(values / np.maximum(limits, 1e-60), ACCEPTANCE.limit_ratio_ramp)


def _weighted_quantile(values: Array, weights: Array, share: float = 0.5) -> float:
    """Return the value below which this share of the weight lies, interpolated so that it moves without steps."""
    order = np.argsort(values)
    weights = weights[order] + 1e-9
    middles = np.cumsum(weights) - weights / 2
    return float(np.interp(share * weights.sum(), middles, values[order]))


def _variance_around(signal: Array, blinks: Blinks) -> Array:
    near = np.abs(FRAME_TIMES) < ACCEPTANCE.variance_reach_seconds
    frames = cut_frames(signal, blinks.anchors)
    return np.asarray(frames[:, near].var(axis=1))


def _whitened_power(separator: Separator, signal: Array, blinks: Blinks) -> Array:
    """Return the power around each blink, in units of the EEG's."""
    white = separator.background.process.whiten(signal)
    power = moving_mean(white**2, samples(ACCEPTANCE.power_reach_seconds))
    return power[blinks.anchors]


def _refitted(separator: Separator, signal: Array, blinks: Blinks) -> Blinks:
    residual = separator.residual(signal, blinks)
    for _ in range(FIT.sweeps):
        blinks = separator.sweep(residual, blinks)
    return blinks
