"""The blink model of one signal at 64 Hz: fit it to the blinks that were recognised, and separate them.

    x = b + Σᵢ H lᵢ + e             a baseline, each lid movement through the amplifier H, and EEG
    e ~ N(0, C)                     autoregressive, so that C⁻¹ is a filter run forwards and backwards
    lᵢ ~ Σₖ πₖ N(0, aᵢ² FₖFₖᵀ)      a mixture over the covariance bases; aᵢ is the blink's height

This is PSDTF's model (Kanoga 2016, chapter 5), with the EEG's bases replaced by one stationary process. ``fit``
alternates between the lids (``separate.py``), C (``background.py``), H (``identify.py``) and π and F (``prior.py``).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblink.artifacts.blinks.amplifier import Amplifier
from unblink.artifacts.blinks.background import Background, baseline
from unblink.artifacts.blinks.grid import FRAME_TIMES, LID, around, cut_frames, distance_to, samples
from unblink.artifacts.blinks.identify import SEARCH, likeliest_design, refit_design, refit_tail
from unblink.artifacts.blinks.prior import Prior, width
from unblink.artifacts.blinks.separate import Blinks, Separator, more_blinks
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.autoregression import Autoregression
from unblink.maths.runs import moving_mean
from unblink.maths.steps import Steps

ADAPTATIONS = 3
MOST_BLINKS = 500  # to adapt to; more would only take memory
SWEEPS, SEARCHES = 2, 4
STRAYING = 0.015  # share of its match that a blink loses for each sample that it lies from where it was detected
CAUTION = 1.5  # the last sweeps divide the variance of a blink by this, so that what is in doubt stays as EEG
COARSE_STEPS, FINE_STEPS = (1.25, 1.15, 1.07), (1.06,)  # factors on the amplifier's cutoff
BRIEFEST = 0.068  # s at half height; an epileptiform spike is briefer, and a lid is not
QUICK, SLOWER = 0.28, 1.8  # s at half height, and times the width of the clear blinks
MISFIT = 3.0  # times the power that the detected blinks leave
EXPLAINED = 0.6, 0.1  # the most of its power that a blink in doubt leaves: one that was detected, and any other
SMALLEST = 0.45  # share of the usual height below which a closure is a twitch of the lid, and no blink


class Candidates(NamedTuple):
    """Where blinks were recognised, which were ``clear``, where more are possible or probable, and their sign."""

    anchors: Indices
    clear: Indices
    possible: Mask
    probable: Mask
    polarity: int


@dataclass(frozen=True)
class BlinkFit:
    """The blinks of a signal, under the model that gave them their shapes."""

    blinks: Blinks
    full: Mask  # the blinks proper; the others are twitches and shifts of gaze
    separator: Separator
    residual: Array  # the signal less its baseline and its blinks
    spikes: Indices  # pulses that were too brief for a blink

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
        anchors, polarity = candidates.anchors, candidates.polarity
        # The EEG is learned between the blinks, rather than from hours of sleep.
        between = around(anchors, 8, 8, len(signal)) & ~around(anchors, 0.4, 0.6, len(signal))
        background = replace(
            Background.fit(signal - first, usable, between), baseline=baseline(signal, usable, robust=True)
        )
        yield
        separator = Separator(prior, likeliest_design(signal, anchors, polarity, background, prior), background)
        for steps in (COARSE_STEPS,) if quick else (COARSE_STEPS, FINE_STEPS):
            yield
            blinks = _found(separator, signal, candidates, None)
            yield
            blinks = _sorted_out(separator, signal, blinks, candidates)[0] or blinks
            background = Background.fit(signal - blinks.recorded(separator.amplifier, len(signal)), usable, between)
            separator = Separator(prior, separator.amplifier, background)
            amplifier = yield from refit_design(separator, separator.residual(signal, blinks), blinks, steps)
            separator = Separator(prior, amplifier, background)
        # EM moves the prior and the amplifier's tail toward this recording's own blinks.
        for _ in range(1 if quick else ADAPTATIONS):
            yield
            residual = separator.residual(signal, blinks)
            blinks = separator.sweep(residual, blinks)
            full = blinks[blinks.heights >= SMALLEST * np.median(blinks.heights)] or blinks
            adapted = prior.adapted(separator.evidence(residual, full.at_most(MOST_BLINKS)))
            separator = Separator(adapted, refit_tail(separator, residual, blinks.at_most(MOST_BLINKS)), background)
        height = float(np.quantile(blinks.heights, 0.6))
        return cls(separator.prior, separator.amplifier, background.process.predictors, height), blinks

    def separate(self, signal: Array, usable: Mask, candidates: Candidates) -> BlinkFit:
        """Return the Wiener estimate of each blink. One whose removal would add power is given back."""
        process = Autoregression.over(usable, self.predictors)
        background = Background(baseline(signal, usable, robust=True), process)
        separator = Separator(self.prior, self.amplifier, background)
        blinks, spikes = _sorted_out(separator, signal, _found(separator, signal, candidates, self.height), candidates)
        for prior in (self.prior, self.prior.tightened(CAUTION)):
            drift = baseline(signal - blinks.recorded(self.amplifier, len(signal)), usable, robust=False)
            background = Background(drift, process)
            blinks = _swept(Separator(prior, self.amplifier, background), signal, blinks, SWEEPS)
        first = blinks.recorded(self.amplifier, len(signal))
        near, level = np.abs(FRAME_TIMES) < 0.75, (signal - background.baseline) * usable
        before, after = (cut_frames(each, blinks.anchors)[:, near].var(1) for each in (level, level - first * usable))
        blinks = blinks[(after < before) & (blinks.heights > 0)]
        separator = Separator(self.prior, self.amplifier, background)
        residual = separator.residual(signal, blinks)
        left, taken = (_whitened(separator, each, blinks) for each in (residual, level - residual))
        detected, clear = (distance_to(each, blinks.anchors) < 0.35 for each in (candidates.anchors, candidates.clear))
        full = (blinks.heights > SMALLEST * self.height) & (clear | (left < np.where(detected, *EXPLAINED) * taken))
        return BlinkFit(blinks, full, separator, residual, spikes.anchors[spikes.heights > SMALLEST * self.height])


def _found(separator: Separator, signal: Array, candidates: Candidates, height: float | None) -> Blinks:
    """Return the blinks that were detected, each where it fits best, and those like them that the search adds."""
    residual, anchors = separator.residual(signal, Blinks.none()), candidates.anchors
    frames = cut_frames(separator.background.process.weigh(residual), anchors)
    information = np.pad(frames @ separator.amplifier.matrix.T, ((0, 0), (LID // 2, LID // 2)))
    scores = sliding_window_view(information, LID, axis=1)[:, LID // 2 + SEARCH] @ separator.prior.means.T
    scores = (scores.clip(0) ** 2 / separator.mean_energies).max(2) * (1 - STRAYING * np.abs(SEARCH))
    anchors = np.unique(anchors + SEARCH[scores.argmax(1)])
    anchors = anchors[np.diff(anchors, prepend=-LID) > samples(0.12)]
    blinks = Blinks(anchors, np.zeros((len(anchors), LID)))
    for _ in range(SWEEPS):
        blinks = separator.sweep(residual, blinks)
    height = height or float(np.median(blinks.heights))
    for _ in range(SEARCHES):
        if not len(more := more_blinks(separator, residual, blinks, candidates.possible, height)):
            break
        residual -= more.recorded(separator.amplifier, len(signal))
        blinks = separator.sweep(residual, blinks + more)
    return blinks


def _sorted_out(separator: Separator, signal: Array, blinks: Blinks, candidates: Candidates) -> tuple[Blinks, Blinks]:
    """Return the pulses that are blinks, and those that are epileptiform. The model fits the others too poorly."""
    left = _whitened(separator, separator.residual(signal, blinks), blinks)
    is_detected = distance_to(candidates.anchors, blinks.anchors) < 0.15
    fits = left < MISFIT * (max(1, float(np.median(left[is_detected]))) if is_detected.any() else 1)
    # Flutter is brief too, but no pulse of it stands alone.
    heights = np.zeros(len(signal))
    heights[blinks.anchors] = blinks.heights
    alone = moving_mean(heights, samples(0.5))[blinks.anchors] * (2 * samples(0.5) + 1) < 1.5 * blinks.heights
    whole = moving_mean(separator.background.process.usable, samples(0.3))[blinks.anchors] > 0.99
    spikes = (width(blinks.lids) < BRIEFEST) & alone & whole
    # A slow wave passes for a long closure, so one that is in doubt must be about as quick as the clear ones.
    widths, is_clear = width(blinks.lids), distance_to(candidates.clear, blinks.anchors) < 0.35
    quick = widths < max(QUICK, SLOWER * np.median(widths[is_clear]) if is_clear.any() else 0)
    return blinks[~spikes & (is_detected | fits) & (is_clear | quick | candidates.probable[blinks.anchors])], blinks[
        spikes
    ]


def _whitened(separator: Separator, signal: Array, blinks: Blinks) -> Array:
    """Return the power within 0.3 s of each blink, in units of the EEG's."""
    white = separator.background.process.whiten(signal)
    return moving_mean(white**2, samples(0.3))[blinks.anchors]


def _swept(separator: Separator, signal: Array, blinks: Blinks, sweeps: int) -> Blinks:
    residual = separator.residual(signal, blinks)
    for _ in range(sweeps):
        blinks = separator.sweep(residual, blinks)
    return blinks
