"""Identify the amplifier's high-pass filter from the blinks themselves.

The design maximises Σᵢ log p(rᵢ | H) over Butterworth orders, cutoffs and phases, with the lids integrated out as in
``separate.py``. A ridge regression on smooth bumps then adds the ringing that no design explains.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from unblink.artifacts.blinks.amplifier import DESIGNS, FADE, LAGS, Amplifier, Design
from unblink.artifacts.blinks.background import Background
from unblink.artifacts.blinks.grid import FRAME, FRAME_TIMES, LID, RATE, cut_frames, samples
from unblink.artifacts.blinks.prior import QUICK_WIDTH, Prior, width
from unblink.artifacts.blinks.separate import Blinks, Separator
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.steps import Steps

MOST_EVENTS = 32
SEARCH = np.arange(-20, 9, 2)  # samples by which an anchor may be off: the largest lobe may be the filter's ringing
SLOW_HANDICAP, INVERTED_HANDICAP = 0.93, 0.98  # factors on the match of a long closure, and of the other polarity
MISFIT = 0.15  # share of an event's energy that even the right template leaves
RARE = 0.03  # share of the blinks
DEARER, HIGHEST = 0.3, 2.6  # what each hertz of cutoff costs a design, which decides among few blinks; and the most
MOST_MOVES = 3
KNOT_SPACING = 0.14  # s


def likeliest_design(signal: Array, anchors: Indices, polarity: int, background: Background, prior: Prior) -> Amplifier:
    """Return the design and polarity under which the prior's mean shapes match these blinks best. Each has one vote."""
    anchors = anchors[_lone(anchors)]
    anchors, level = anchors[:: len(anchors) // MOST_EVENTS + 1], signal - background.baseline
    energy = (cut_frames(background.process.whiten(level), anchors)[:, np.abs(FRAME_TIMES) < 1] ** 2).sum(1)
    frames = cut_frames(background.process.weigh(level), anchors[:, None] + SEARCH).reshape(-1, FRAME)
    shapes = np.fft.rfft(prior.means @ Amplifier.of(DESIGNS[0], polarity).matrix)
    atoms = np.fft.irfft(np.array([design.gain(FRAME) for design in DESIGNS])[:, None] * shapes)
    atoms /= np.linalg.norm(background.whiten_frames(atoms), axis=-1, keepdims=True)
    # A long closure through one filter is much like a quick blink through another, and is the rarer.
    atoms[:, width(prior.means) > QUICK_WIDTH] *= SLOW_HANDICAP
    scores = atoms.reshape(-1, FRAME).astype(np.float32) @ frames.T.astype(np.float32)
    scores = scores.reshape(len(DESIGNS), -1, len(anchors), len(SEARCH))
    best = np.array([scores.max((1, 3)), -INVERTED_HANDICAP * scores.min((1, 3))]).clip(0)
    costs = np.log(1 + MISFIT - np.minimum(best**2 / (energy + 1e-30), 1)).sum(-1)
    costs += DEARER * np.array([design.cutoff * bool(design.order) for design in DESIGNS])
    inverted, design = np.unravel_index(costs.argmin(), costs.shape)
    return Amplifier.of(DESIGNS[design], -polarity if inverted else polarity)


def _lone(anchors: Indices) -> Mask:
    """Return the blinks that stand alone, and so show the amplifier; or all, if none does."""
    gaps = np.diff(anchors, prepend=-FRAME, append=anchors[-1] + FRAME)
    lone = np.minimum(gaps[1:], gaps[:-1]) > samples(0.7)
    return np.asarray(lone | (not lone.any()))


def _penalty(design: Design) -> float:
    """Return what a design must gain for each blink. A gentle zero-phase filter can mimic mere drift of the eyes."""
    if not design.order:
        return 0.0
    return 0.3 if design.zero_phase and design.cutoff < 0.45 else 0.1


def refit_design(separator: Separator, residual: Array, blinks: Blinks, steps: tuple[float, ...]) -> Steps[Amplifier]:
    """Climb from the present design to the one under which these blinks are likeliest."""
    background, polarity = separator.background, separator.amplifier.polarity
    blinks = blinks[_lone(blinks.anchors)].at_most(MOST_EVENTS)
    weighed = background.process.weigh(residual)
    # The bases that hold nearly all blinks are enough to compare designs by, and quicker.
    shares = separator.posterior(separator.information(weighed, blinks)).shares.mean(0)
    prior = separator.prior.only(np.flatnonzero(shares > RARE))
    frames = cut_frames(weighed, blinks.anchors)
    frames += background.weigh_frames(blinks.lids @ separator.amplifier.matrix)

    frames = frames.astype(np.float32)

    @cache
    def log_odds(design: Design) -> Array:
        trial = Separator(prior, Amplifier.of(design, polarity), background)
        return trial.posterior(frames @ trial.amplifier.matrix.T).log_odds

    def advantage(rival: Design) -> float:
        # No single event, which may be a movement, settles it.
        return float(np.arcsinh((log_odds(rival) - log_odds(design)) / 3).mean()) - _penalty(rival) + _penalty(design)

    design = separator.amplifier.design
    for step in steps:
        for _ in range(MOST_MOVES):
            yield
            best = max([design, *(each for each in design.neighbours(step) if each.cutoff < HIGHEST)], key=advantage)
            if best == design:
                break
            design = best
    return Amplifier.of(design, polarity)


def refit_tail(separator: Separator, residual: Array, blinks: Blinks) -> Amplifier:
    """Add to the response whatever smooth ringing the design leaves unexplained, as far as the blinks agree on it."""
    amplifier, background = separator.amplifier, separator.background
    lags = LAGS / RATE
    knots = np.arange(-1.6, 4, KNOT_SPACING)
    bumps = np.exp(-0.5 * ((lags - knots[:, None]) / KNOT_SPACING) ** 2) * np.exp(-np.abs(knots[:, None]) / 1.5)
    # The bumps are smooth, so a lid acts on them through its low frequencies alone.
    spectra = np.fft.rfft(bumps, 2 * FRAME)
    lid_spectra = np.fft.rfft(blinks.lids, 2 * FRAME)
    white = spectra * np.fft.rfft(background.process.taps, 2 * FRAME)
    gram = ((white * (np.abs(lid_spectra) ** 2).sum(0)) @ white.conj().T).real / FRAME
    frames = cut_frames(background.process.weigh(residual), blinks.anchors) * FADE
    cross = np.fft.rfft(np.pad(frames, ((0, 0), (LID - 1, 0))), 2 * FRAME) * lid_spectra.conj()
    votes = (cross @ spectra.conj().T).real / FRAME
    gains, axes = np.linalg.eigh(gram)
    gains, votes = np.maximum(gains, 1e-12 * gains[-1]), votes @ axes
    # The noise is what the blinks disagree by, which is more than the EEG where the eyes also move.
    noise = np.maximum((votes**2).sum(0), gains)
    sizes = np.concatenate([[0], np.geomspace(1e-10, 1e-3, 15)])[:, None]
    spreads = noise + sizes * gains**2
    size = sizes[np.argmin((np.log(spreads) + votes.sum(0) ** 2 / spreads).sum(1))]
    weights = axes @ (size * gains * votes.sum(0) / (noise + size * gains**2))
    return replace(amplifier, response=amplifier.response + weights @ bumps)
