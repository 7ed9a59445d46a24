"""Fit the blink model to one signal on the working grid: search, learn the recording, search again, separate."""

from dataclasses import dataclass

import numpy as np

from unblink.blinks.background import Background
from unblink.blinks.detect import find_candidates
from unblink.blinks.grid import RATE, around
from unblink.blinks.identify import guess_amplifier, refit_design, refit_tail
from unblink.blinks.judge import Verdict, judge
from unblink.blinks.prior import Prior
from unblink.blinks.separate import Blinks, Separator
from unblink.blinks.spikes import find_spikes
from unblink.maths.arrays import Array, Indices, Mask

ADAPTATIONS = 2
FINAL_SWEEPS = 3
COARSE_STEPS, FINE_STEPS = (1.25, 1.15, 1.07), (1.1, 1.04)  # factors on the amplifier's cutoff


@dataclass(frozen=True)
class Fit:
    separator: Separator
    blinks: Blinks
    full: Mask  # of the blinks, those that are more than a twitch
    awake: Mask  # samples at which blinks show open eyes
    epileptic: Indices  # events that were left because they look like spikes
    residual: Array  # the signal less its baseline and its blinks

    @property
    def artifact(self) -> Array:
        return self.blinks.recorded(self.separator.amplifier, len(self.residual))


@dataclass(frozen=True)
class Survey:
    """A first search of a signal, knowing nothing of it."""

    signal: Array
    usable: Mask  # without the spikes
    spikes: Indices
    separator: Separator
    candidates: Blinks
    verdict: Verdict


def survey(signal: Array, usable: Mask, prior: Prior) -> Survey:
    spikes = find_spikes(signal, usable)
    spike_free = usable & ~around(spikes, 0.15, 0.5, len(signal))
    if spike_free.sum() >= RATE:
        usable = spike_free
    background = Background.guess(signal, usable)
    separator = Separator(prior, guess_amplifier(signal, usable, background, prior), background)
    candidates = find_candidates(signal, usable, separator, np.zeros(len(signal), bool), 0.0)
    return Survey(signal, usable, spikes, separator, candidates.blinks, judge(signal, usable, separator, candidates))


def fit_blinks(first: Survey) -> Fit:
    signal, usable, separator, verdict = first.signal, first.usable, first.separator, first.verdict
    if len(first.candidates):
        # With no verdict yet, the candidates may be blinks so frequent that they spoiled the first background.
        separator = _relearn(signal, usable, separator, verdict.blinks or first.candidates, COARSE_STEPS)
        candidates = find_candidates(signal, usable, separator, verdict.awake, verdict.usual_height)
        verdict = judge(signal, usable, separator, candidates)

    blinks = verdict.blinks
    if len(blinks):
        separator, blinks = _adapt(signal, _relearn(signal, usable, separator, blinks, FINE_STEPS), verdict)
    residual = separator.residual(signal, blinks)
    for _ in range(FINAL_SWEEPS):
        blinks = separator.sweep(residual, blinks)
    epileptic = np.union1d(verdict.epileptic, first.spikes)
    return Fit(separator, blinks, verdict.full, verdict.awake, epileptic, residual)


def _relearn(signal: Array, usable: Mask, separator: Separator, blinks: Blinks, steps: tuple[float, ...]) -> Separator:
    """Refit the background, to the EEG between the blinks rather than to hours of sleep, and then the amplifier."""
    between = around(blinks.anchors, 8, 8, len(signal)) & ~around(blinks.anchors, 0.4, 0.6, len(signal))
    background = Background.fit(signal - blinks.recorded(separator.amplifier, len(signal)), usable, between)
    separator = Separator(separator.prior, separator.amplifier, background)
    amplifier = refit_design(separator, separator.residual(signal, blinks), blinks, steps)
    return Separator(separator.prior, amplifier, background)


def _adapt(signal: Array, separator: Separator, verdict: Verdict) -> tuple[Separator, Blinks]:
    """Move the prior and the amplifier's tail toward this recording's own blinks, by EM."""
    prior, blinks = separator.prior, verdict.blinks
    for _ in range(ADAPTATIONS):
        residual = separator.residual(signal, blinks)
        blinks = separator.sweep(residual, blinks)
        adapted = prior.adapted(separator.evidence(residual, blinks[verdict.full]))
        separator = Separator(adapted, refit_tail(separator, residual, blinks), separator.background)
    return separator, blinks
