"""Decide which candidates are blinks. In doubt, a candidate stays in the signal.

Sizes are in standard deviations of the nearby EEG or in heights of the recording's usual blink, never in volts.
"""

from dataclasses import dataclass

import numpy as np

from unblink.blinks.grid import FRAME_TIMES, RATE, around, cut_frames, distance_to, samples
from unblink.blinks.lids import closing_time, width
from unblink.blinks.search import correlations
from unblink.blinks.separate import Blinks, Separator
from unblink.live.detect import Candidates
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.runs import find_runs, mask_of
from unblink.maths.smoothing import MAD, band, local_mean, moving_median, quantile

CLEAR = 5.5  # strength from which a candidate can prove that the eyes are open
LIKELY = 4.6  # strength that is enough once they are known to be
OBVIOUS, BRIEF = 20.0, 0.3  # strength, and seconds at half height, with which a tall pulse needs no company
FAKED_TWITCHES = 1 / 60  # a second
SUPPORT = 5.5  # strength beyond CLEAR, summed over the company, that makes the proof
APART, UNMISTAKABLE = 7.5, 12.0  # the median strength, or the greatest, that convinces
QUICK = (0.12, 0.15)  # s of closing time
COMPANY = 30.0  # s
NEAR = 3.0  # s
LONGEST_PAUSE = 60.0  # s between blinks, in which nobody reaches slow-wave sleep
LEFT_BEHIND = 0.15  # share of a blink's power that may stay around it
# A full blink is tall, or not small and either unmistakable or not weak, as shares of the usual height and strength.
TALL, SMALLEST, WEAKEST = 0.7, 0.45, 0.45


@dataclass(frozen=True)
class Verdict:
    blinks: Blinks  # every lid movement to be removed
    full: Mask  # of these, the blinks proper; the others are twitches of the lid or the eye
    certainty: Array  # of each, from 0 to 1
    awake: Mask  # samples at which nearby blinks show open eyes
    usual_height: float
    convincing: bool  # the blinks form a group apart from the EEG, rather than its upper tail
    weight: float  # how much evidence of blinking the signal holds, to compare channels by
    epileptic: Indices  # events that stay because they look like spikes

    @classmethod
    def nothing(cls, length: int, epileptic: Indices) -> "Verdict":
        return cls(Blinks.none(), np.zeros(0, bool), np.zeros(0), np.zeros(length, bool), 0.0, False, 0.0, epileptic)


def judge(signal: Array, usable: Mask, separator: Separator, candidates: Candidates) -> Verdict:
    blinks = candidates.blinks
    if not len(blinks):
        return Verdict.nothing(len(signal), np.sort(candidates.spikes))
    residual = separator.residual(signal, blinks)
    strength = _strengths(residual, usable, separator, blinks)
    brain = _near_spike(candidates) | _in_rhythm(blinks)
    lone_spikes = candidates.spikes[distance_to(blinks.anchors, candidates.spikes) > 0.3]
    epileptic = np.union1d(blinks.anchors[brain], lone_spikes)
    plain = _quick(blinks, strength > CLEAR) & _stands_alone(residual - candidates.steps, usable, separator, blinks)
    plain &= ~brain & (blinks.heights > 0)

    # One modest event proves nothing; several within a minute vouch for each other.
    totals = np.pad(np.cumsum(np.maximum(strength - CLEAR, 0) * plain), (1, 0))
    first, last = np.searchsorted(blinks.anchors, blinks.anchors + samples(COMPANY) * np.array([[-1], [1]]))
    sure = plain & (strength > CLEAR) & (totals[last] - totals[first] > SUPPORT)
    if not sure.any():
        return Verdict.nothing(len(signal), epileptic)

    usual_height = float(np.median(blinks.heights[sure]))
    size = blinks.heights / usual_height
    full = (size > TALL) | ((size > SMALLEST) & (strength > min(WEAKEST * np.median(strength[sure]), UNMISTAKABLE)))
    proof = blinks.anchors[sure & full]
    awake = _awake(proof, usable)
    expected = awake[blinks.anchors] | (plain & full & (distance_to(proof, blinks.anchors) < COMPANY))
    obvious = (strength > OBVIOUS) & (size > TALL) & (width(blinks.lids) < BRIEF)
    # A small pulse far from every blink may be a wave of sleep, however clear it is.
    accepted = (sure & (full | expected)) | (((expected & (strength > LIKELY)) | obvious) & ~brain)
    if not restless(full[accepted], awake & usable):
        accepted &= full | (strength > APART)
    convincing = bool(np.median(strength[sure]) > APART or strength[sure].max() > UNMISTAKABLE)
    weight = float(np.log(strength[sure] / LIKELY).sum())
    # Weak or oddly sized ones are the first to doubt. This ranks them; it is no probability.
    certainty = (1 - LIKELY / strength[accepted].clip(LIKELY)) * np.minimum(size[accepted], 1 / size[accepted]) ** 0.5
    return Verdict(blinks[accepted], full[accepted], certainty, awake, usual_height, convincing, weight, epileptic)


def restless(full: Mask, awake: Mask) -> bool:
    """Tell whether there are more twitches than EEG fakes. Only then are faint eye movements believed."""
    return bool((~full).sum() >= 1 + FAKED_TWITCHES * awake.sum() / RATE)


def _awake(proof: Indices, usable: Mask) -> Mask:
    """Return the samples near a blink, between two, or between one and an end of the recording that is close."""
    start, stop = find_runs(usable).ravel()[[0, -1]]
    beyond = samples(LONGEST_PAUSE - COMPANY / 2)
    marks = np.concatenate([[start - beyond], proof, [stop + beyond]])
    pairs = np.column_stack([marks[:-1], marks[1:]])
    return mask_of(pairs[np.diff(marks) < samples(LONGEST_PAUSE)], len(usable)) | around(proof, NEAR, NEAR, len(usable))


def _strengths(residual: Array, usable: Mask, separator: Separator, blinks: Blinks) -> Array:
    """Return each blink's size along its template, in standard deviations of the nearby EEG."""
    weighed = separator.background.process.weigh(residual)
    templates = separator.prior.means / np.sqrt(separator.mean_energies)[:, None]
    scores = separator.pulls(weighed, blinks) @ templates.T
    strengths, best = scores.max(1), scores.argmax(1)
    for index in np.unique(best):
        trace = np.concatenate(list(correlations(weighed, templates[[index]] @ separator.amplifier.matrix)), axis=1)
        unrest = moving_median(np.abs(trace[0]), usable, samples(NEAR)) / MAD
        strengths[best == index] /= np.maximum(unrest[blinks.anchors[best == index]], 1)
    return np.asarray(strengths)


def _quick(blinks: Blinks, clear: Mask) -> Mask:
    """A lid closes faster than a slow wave rises. The limit is looser for someone whose quickest blinks are slow."""
    closing = closing_time(blinks.lids)
    return np.asarray(closing <= np.clip(2 * np.quantile(closing[clear], 0.1) if clear.any() else 0, *QUICK))


def _stands_alone(residual: Array, usable: Mask, separator: Separator, blinks: Blinks) -> Mask:
    """A blink leaves ordinary EEG behind. One lobe of a slow wave or of a movement leaves the other lobes."""
    near = np.abs(FRAME_TIMES) < 0.8
    power = band(residual * usable, 0.5, 6, rate=RATE) ** 2
    left = cut_frames(power, blinks.anchors)[:, near].mean(1)
    taken = (band(blinks.lids @ separator.amplifier.matrix, 0.5, 6, rate=RATE)[:, near] ** 2).mean(1)
    return np.asarray(left < LEFT_BEHIND * taken + 4 * quantile(local_mean(power, usable, RATE)[usable], 0.2))


def _near_spike(candidates: Candidates) -> Mask:
    """The wave of a spike-wave complex follows a spike of comparable height."""
    blinks, tallest = candidates.blinks, np.zeros(len(candidates.blinks))
    for spike, height in zip(candidates.spikes, candidates.spike_heights, strict=True):
        near = slice(*np.searchsorted(blinks.anchors, spike + np.array([-samples(0.25), samples(0.5)])))
        tallest[near] = np.maximum(tallest[near], height)
    return tallest > 0.6 * blinks.heights


def _in_rhythm(blinks: Blinks) -> Mask:
    """Five or more in a row, faster than two a second, are a rhythm of the brain."""
    runs = find_runs(np.diff(blinks.anchors) < samples(0.45), shortest=4)
    return mask_of(runs + np.array([0, 1]), len(blinks))
