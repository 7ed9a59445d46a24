"""Identify the amplifier's high-pass filter from the blinks themselves.

The design maximises Σᵢ log p(rᵢ | H) over Butterworth orders, cutoffs and phases, with the lids integrated out as in
``separate.py``. A ridge regression on smooth bumps then adds the ringing that no design explains.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy import fft

from unblink.artifacts.blinks.amplifier import DC_COUPLED, DESIGNS, FADE, LAGS, PERIOD, Amplifier, Design
from unblink.artifacts.blinks.background import Background
from unblink.artifacts.blinks.grid import FRAME, FRAME_TIMES, LID, RATE, around, cut_frames, samples, vertex
from unblink.artifacts.blinks.prior import Prior, width
from unblink.artifacts.blinks.separate import Blinks, Separator
from unblink.artifacts.blinks.tuning import AMPLIFIER, EEG, PRIOR
from unblink.artifacts.recognition import ramp
from unblink.maths.arrays import Array, Indices, Spectrum
from unblink.maths.filters import moving_max
from unblink.maths.runs import moving_mean
from unblink.maths.steps import Steps

# Samples by which an anchor may be off: the largest lobe may be the filter's ringing.
ANCHOR_OFFSETS = np.arange(-20, 9, 2)
TAIL_VARIANCES = np.concatenate([[0], np.geomspace(*AMPLIFIER.tail_variances, num=15)])  # 0 adds no ringing


def likeliest_design(signal: Array, detected: Blinks, polarity: int, background: Background, prior: Prior) -> Amplifier:
    """Return the design and polarity under which the prior's mean shapes match these blinks best. Each has a vote."""
    chosen, weights = _telling(detected)
    anchors = detected.anchors[chosen]
    levelled = signal - background.baseline

    # The energy of each blink, whitened.
    near = np.abs(FRAME_TIMES) < AMPLIFIER.energy_reach_seconds
    white = cut_frames(background.process.whiten(levelled), anchors)[:, near]
    energies = (white**2).sum(axis=1)

    # The match of every template with every blink: designs x bases x blinks x offsets.
    templates = _templates(prior, polarity, background).reshape(-1, FRAME)
    frames = cut_frames(background.process.weigh(levelled), anchors[:, None] + ANCHOR_OFFSETS).reshape(-1, FRAME)
    matches = templates.astype(np.float32) @ frames.T.astype(np.float32)
    matches = matches.reshape(len(DESIGNS), -1, len(anchors), len(ANCHOR_OFFSETS))

    # The share of each blink that its best basis and offset explain: polarities x designs x blinks.
    upright = matches.max(axis=(1, 3))
    inverted = -AMPLIFIER.inverted_match_factor * matches.min(axis=(1, 3))
    best = np.array([upright, inverted]).clip(0)
    explained = np.minimum(best**2 / (energies + 1e-30), 1)

    # A design costs what it leaves, and more the less usual its cutoff.
    costs = np.log(1 + AMPLIFIER.min_misfit_share - explained) @ weights
    cutoffs = np.array([design.cutoff if design.order else 0.0 for design in DESIGNS])
    usable = background.process.usable
    drift_ratio = background.baseline[usable].std() / (levelled[usable].std() + 1e-30)
    usual_cutoff = AMPLIFIER.usual_cutoff_hz * (1 - ramp(drift_ratio, AMPLIFIER.drift_ratio_ramp))
    costs += AMPLIFIER.cutoff_cost_per_hz * np.abs(cutoffs - usual_cutoff)
    is_inverted, cheapest = np.unravel_index(costs.argmin(), costs.shape)
    return Amplifier.of(DESIGNS[cheapest], -polarity if is_inverted else polarity)


def _templates(prior: Prior, polarity: int, background: Background) -> Array:
    """Return designs x bases x frame: each mean shape through each design, scaled by its whitened norm."""
    unfiltered = prior.means @ Amplifier.of(DC_COUPLED, polarity).matrix
    templates = fft.irfft(_design_gains()[:, None] * fft.rfft(unfiltered))
    templates /= np.linalg.norm(background.whiten_frames(templates), axis=-1, keepdims=True)
    # A long closure through one filter is much like a quick blink through another, and is the rarer.
    is_slow = width(prior.means) > PRIOR.max_telling_width_seconds
    templates[:, is_slow] *= AMPLIFIER.slow_match_factor
    return templates


@cache
def _design_gains() -> Spectrum:
    return np.array([design.gain(FRAME) for design in DESIGNS])


def _telling(blinks: Blinks) -> tuple[Indices, Array]:
    """Return the numbers of the blinks that show the amplifier best, and their votes. They are sure and stand alone.

    One blink more or less in the recording changes this choice by one.
    """
    gaps = np.diff(blinks.anchors, prepend=-FRAME, append=blinks.anchors[-1] + FRAME)
    gap_seconds = np.minimum(gaps[1:], gaps[:-1]) / RATE
    votes = blinks.weights * np.maximum(ramp(gap_seconds, AMPLIFIER.gap_seconds_ramp), AMPLIFIER.crowded_vote)
    chosen = np.sort(np.argsort(-votes * gap_seconds, kind="stable")[: AMPLIFIER.max_blinks])
    return chosen, votes[chosen] / votes.max()


def _penalty(design: Design) -> float:
    """Return what a design must gain for each blink. A gentle zero-phase filter can mimic mere drift of the eyes."""
    if not design.order:
        return 0.0
    if design.zero_phase and design.cutoff < AMPLIFIER.max_drift_like_cutoff_hz:
        return AMPLIFIER.drift_like_penalty
    return AMPLIFIER.filter_penalty


def refit_design(separator: Separator, residual: Array, blinks: Blinks, steps: tuple[float, ...]) -> Steps[Amplifier]:
    """Climb from the present design to the one under which these blinks are likeliest.

    ``steps`` are the factors by which the cutoff moves, from coarse to fine.
    """
    background = separator.background
    polarity = separator.amplifier.polarity
    chosen, weights = _telling(blinks)
    blinks = blinks[chosen]
    weighed = separator.weighed(residual)

    # The bases that hold nearly all blinks are enough to compare designs by, and quicker.
    posterior = separator.posterior(separator.information(weighed, blinks))
    is_common = np.average(posterior.shares, axis=0, weights=weights) > AMPLIFIER.min_basis_share
    prior = separator.prior.only(np.flatnonzero(is_common))

    # C⁻¹rᵢ: each blink is put back into its own frame.
    frames = cut_frames(weighed, blinks.anchors)
    frames += background.weigh_frames(blinks.weighted_lids @ separator.amplifier.matrix)

    @cache
    def log_odds(design: Design) -> Array:
        trial = Separator(prior, Amplifier.of(design, polarity), background)
        return trial.posterior(frames @ trial.amplifier.matrix.T).log_odds

    def advantage(rival: Design, over: Design) -> float:
        # The votes are compressed, so that no single event, which may be a movement, settles it.
        votes = np.arcsinh((log_odds(rival) - log_odds(over)) / AMPLIFIER.log_odds_scale)
        return float(np.average(votes, weights=weights)) - _penalty(rival) + _penalty(over)

    design = separator.amplifier.design
    for step in steps:
        for _ in range(AMPLIFIER.max_moves):
            yield
            best = max([design, *design.neighbours(step)], key=partial(advantage, over=design))
            if best == design:
                break
            design = best
    if not design.order:
        return Amplifier.of(design, polarity)

    # The best cutoff lies between the steps, at the top of a parabola.
    step = steps[-1]
    lower = advantage(design.with_cutoff_times(1 / step), over=design)
    higher = advantage(design.with_cutoff_times(step), over=design)
    offset, _ = vertex(lower, 0, higher)
    return Amplifier.of(design.with_cutoff_times(step**offset), polarity)


def refit_tail(separator: Separator, residual: Array, blinks: Blinks) -> Amplifier:
    """Add to the response whatever smooth ringing the design leaves unexplained, as far as the blinks agree on it."""
    process = separator.background.process
    bumps, bump_spectra = _bumps()
    # The regressors are the lids convolved with the bumps, which is a product of spectra.
    lid_spectra = fft.rfft(blinks.weighted_lids, PERIOD)

    # The Gram matrix of the whitened regressors: bumps x bumps.
    white_spectra = bump_spectra * np.fft.rfft(process.taps, PERIOD)
    lid_power = (np.abs(lid_spectra) ** 2).sum(axis=0)
    gram = ((white_spectra * lid_power) @ white_spectra.conj().T).real / FRAME

    # Each blink's vote is its residual's product with the regressors: blinks x bumps.
    frames = cut_frames(process.weigh(_without_transients(separator, residual, blinks)), blinks.anchors) * FADE
    delayed = np.pad(frames, ((0, 0), (LID - 1, 0)))
    cross_spectra = fft.rfft(delayed, PERIOD) * lid_spectra.conj()
    votes = (cross_spectra @ bump_spectra.conj().T).real / FRAME

    ringing = _ridge_weights(gram, votes) @ bumps
    return replace(separator.amplifier, response=separator.amplifier.response + ringing)


def _without_transients(separator: Separator, residual: Array, blinks: Blinks) -> Array:
    """Return the residual, held down where it is loud between the blinks. A discharge there is no ringing."""
    reach = samples(AMPLIFIER.transient_reach_seconds)
    power = moving_mean(separator.background.process.whiten(residual) ** 2, reach)
    is_transient = ramp(power, AMPLIFIER.transient_power_ramp)
    is_transient[around(blinks.anchors, *EEG.blink_extent_seconds, len(residual))] = 0
    return np.asarray(residual * (1 - moving_mean(moving_max(is_transient, reach), reach)))


@cache
def _bumps() -> tuple[Array, Spectrum]:
    """Return bumps x lags: evenly spaced Gaussians, which shrink with the delay; and their spectra."""
    knots = np.arange(*AMPLIFIER.tail_lags_seconds, AMPLIFIER.tail_spacing_seconds)[:, None]
    distances = (LAGS / RATE - knots) / AMPLIFIER.tail_spacing_seconds
    heights = np.exp(-np.abs(knots) / AMPLIFIER.tail_decay_seconds)
    bumps = np.exp(-0.5 * distances**2) * heights
    return bumps, np.fft.rfft(bumps, PERIOD)


def _ridge_weights(gram: Array, votes: Array) -> Array:
    """Return the posterior mean weight of each bump, under the likeliest prior variance. Votes are blinks x bumps."""
    # Along the Gram matrix's eigenvectors, the weights are independent.
    gains, axes = np.linalg.eigh(gram)
    gains = np.maximum(gains, 1e-12 * gains[-1])
    votes = votes @ axes
    total = votes.sum(axis=0)
    # The noise is what the blinks disagree by, which is more than the EEG where the eyes also move.
    noise = np.maximum((votes**2).sum(axis=0), gains)
    # The marginal likelihood chooses the prior variance. The spreads of the total are variances x axes.
    spreads = noise + TAIL_VARIANCES[:, None] * gains**2
    deviances = (np.log(spreads) + total**2 / spreads).sum(axis=1)
    best = deviances.argmin()
    return np.asarray(axes @ (TAIL_VARIANCES[best] * gains * total / spreads[best]))
