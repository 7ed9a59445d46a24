"""Learn the wearer and the amplifier from the last minute, with the steps of the offline model.

A lesson is a generator that pauses after each step, so that no hop bears more than a few milliseconds of it.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from unblink.blinks.amplifier import Amplifier, Design
from unblink.blinks.background import ORDER, Background
from unblink.blinks.grid import RATE, around, samples
from unblink.blinks.identify import refit_design, refit_tail
from unblink.blinks.prior import Prior
from unblink.blinks.separate import Blinks, Separator
from unblink.blinks.spikes import find_spikes
from unblink.live.detect import find_candidates
from unblink.live.first_guess import guess_amplifier
from unblink.live.judge import Verdict, judge
from unblink.live.templates import Templates
from unblink.maths.arrays import Array, Mask
from unblink.maths.runs import find_runs, moving_mean

Outcome = TypeVar("Outcome")
Steps = Generator[None, None, Outcome]

# Until blinks have shown the amplifier, any of these may be it.
COMMON = [
    Amplifier.of(design, polarity)
    for design in (Design(0, 1.0), Design(1, 0.5), Design(4, 0.7), Design(4, 1.0, True))
    for polarity in (1, -1)
]
ENOUGH = 8  # blinks, after which the amplifier is refined but no longer guessed afresh
BETTER = 1.1  # factor by which a fresh guess must beat the amplifier that is known
COARSE_STEPS, FINE_STEPS = (1.25, 1.1), (1.1,)  # factors on the amplifier's cutoff
SHELF = np.exp(-np.arange(samples(1.5)) / samples(0.4))  # the memory with which an offset is discounted
TOLERATED = 1.3  # times the drift that the background expects
UNSETTLED = samples(12)  # in less time than this, the drift cannot be judged


@dataclass(frozen=True)
class Knowledge:
    prior: Prior
    taps: Array  # the filter that whitens the EEG
    amplifier: Amplifier | None = None
    height: float = 0.0  # of the usual blink
    blinks: int = 0  # in the last lesson

    def templates(self) -> Templates:
        return Templates(self.prior, [self.amplifier] if self.amplifier else COMMON, self.taps, self.height)


def without_spikes(signal: Array, usable: Mask) -> Mask:
    spike_free = usable & ~around(find_spikes(signal, usable), 0.15, 0.5, len(signal))
    return spike_free if len(find_runs(spike_free, shortest=RATE)) else usable


def search(signal: Array, usable: Mask, prior: Prior, known: Knowledge | None) -> Steps[tuple[Separator, Verdict]]:
    """Find the blinks, with the amplifier that is known or with a fresh guess if that finds them better."""

    def attempt(amplifier: Amplifier, height: float) -> Steps[tuple[Separator, Verdict]]:
        yield
        separator = Separator(prior, amplifier, background)
        candidates = find_candidates(signal, usable, separator, np.full(len(signal), height > 0), height)
        yield
        return separator, judge(signal, usable, separator, candidates)

    background = Background.guess(signal, usable, ORDER)
    if known and known.amplifier and known.blinks >= ENOUGH:
        return (yield from attempt(known.amplifier, known.height))
    yield
    found = yield from attempt(guess_amplifier(signal, usable, background, prior), 0.0)
    if known and known.amplifier:
        again = yield from attempt(known.amplifier, 0.0)
        if BETTER * again[1].weight >= found[1].weight:
            return again
    return found


def fit_background(eeg: Array, usable: Mask, blinks: Blinks) -> Background:
    return Background.fit(eeg, usable, ~around(blinks.anchors, 0.4, 0.6, len(eeg)))


def whitening(background: Background, eeg: Array) -> Array:
    """Return the background's filter, made as deaf to offsets as this EEG requires.

    Offline, a baseline that knows the future takes the drift. Here some of it is always left.
    """
    process = background.process
    drift = moving_mean(process.whiten(eeg), RATE)[process.usable]
    excess = np.sqrt(np.mean(drift**2) * 2 * RATE + (UNSETTLED / len(drift)) ** 2)
    shelf = np.eye(1, len(SHELF))[0] - max(0, 1 - TOLERATED / excess) * SHELF / SHELF.sum()
    return np.convolve(process.taps, shelf)


def adapt(signal: Array, usable: Mask, separator: Separator, verdict: Verdict) -> Steps[Knowledge]:
    """Refit the background, the amplifier and the prior to these blinks."""
    prior, amplifier, blinks = separator.prior, separator.amplifier, verdict.blinks
    background = fit_background(signal - blinks.recorded(amplifier, len(signal)), usable, blinks)
    for step in (*(COARSE_STEPS if len(blinks) < ENOUGH else FINE_STEPS), None):
        yield
        separator = Separator(prior, amplifier, background)
        residual = separator.residual(signal, blinks)
        blinks = separator.sweep(residual, blinks)
        if step:
            amplifier = refit_design(separator, residual, blinks, (step,))
    adapted = prior.adapted(separator.evidence(residual, blinks[verdict.full]))
    amplifier = refit_tail(separator, residual, blinks)
    taps = whitening(background, signal - blinks.recorded(amplifier, len(signal)))
    return Knowledge(adapted, taps, amplifier, verdict.usual_height, int(verdict.full.sum()))
