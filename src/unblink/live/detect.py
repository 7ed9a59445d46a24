"""Find candidate blinks by matching pursuit: blinks compete with their lookalikes for each stretch of signal."""

from dataclasses import dataclass

import numpy as np

from unblink.blinks.grid import around, join_frames, samples
from unblink.blinks.search import correlations
from unblink.blinks.separate import Blinks, Separator
from unblink.live import lookalikes
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.runs import widen
from unblink.maths.smoothing import moving_max, peaks

FAINTEST = 3.8  # standard deviations of the EEG along a template
CLEAR_SPIKE = 6.0  # the same
ROUNDS = 7
CLOSEST = 0.2  # s between two blinks
# Taken one pulse at a time, a double blink loses to a slow wave. So pairs of a usual blink compete as well.
DOUBLED, DOUBLE_GAPS = 1, np.array([samples(gap) for gap in (0.28, 0.36, 0.45, 0.55)])
LOOKALIKE_ODDS = -5.0  # log odds of a lookalike against a blink, before the signal is seen
STEP_HANDICAP = 0.75  # a blink that comes with a shift of gaze is still a blink
TALL_SPIKE = 1.5  # times the usual blink's height


@dataclass(frozen=True)
class Candidates:
    blinks: Blinks
    spikes: Indices
    spike_heights: Array
    steps: Array  # the sum of the shifts of gaze


class _Dictionary:
    """Blinks, spikes, slow waves and steps, and the rules by which they compete."""

    def __init__(self, separator: Separator, awake: Mask, usual_height: float) -> None:
        amplifier, prior = separator.amplifier, separator.prior
        singles = prior.means @ amplifier.matrix
        families = [
            singles,
            np.array([singles[DOUBLED] + np.roll(singles[DOUBLED], gap) for gap in DOUBLE_GAPS]),
            lookalikes.spikes(amplifier),
            lookalikes.slow_waves(),
            lookalikes.steps(amplifier),
        ]
        ends = np.cumsum([len(family) for family in families])
        self.blinks, self.doubles, self.spikes, self.waves, self.steps = map(slice, [0, *ends], ends)
        self.atoms = np.concatenate(families)
        self.norms = np.linalg.norm(separator.background.whiten_frames(self.atoms), axis=1)
        self._blink_odds = (np.log(prior.shares / prior.shares.max()) - LOOKALIKE_ODDS).astype(np.float32)[:, None]
        self._tall = (TALL_SPIKE * usual_height * self.norms[self.spikes, None]).astype(np.float32)
        self._awake = awake

    def best(self, weighed: Array, reachable: Mask, free: Mask) -> tuple[Indices, Indices, Array]:
        """Return the strongest peaks, with the atom that wins at each and its score."""
        found, start = [], 0
        for scores in correlations(weighed, self.atoms / self.norms[:, None]):
            here = slice(start, start + scores.shape[1])
            merits = scores**2 / 2
            merits[self.blinks] += self._blink_odds * ((scores[self.blinks] > 0) & free[here])
            merits[self.doubles] *= (scores[self.doubles] > 0) & free[here]
            # Among blinks, a sharp pulse of a blink's sign and size is one too, and nobody is asleep.
            blinklike = (scores[self.spikes] > 0) & (scores[self.spikes] < self._tall)
            merits[self.spikes] *= ~(blinklike & self._awake[here])
            merits[self.waves] *= ~self._awake[here]
            merits[self.steps] *= STEP_HANDICAP
            merit = merits.max(0) + LOOKALIKE_ODDS
            loud = np.flatnonzero((merit > FAINTEST**2 / 2) & reachable[here])
            which = merits[:, loud].argmax(0)
            found.append((loud + start, which, scores[which, loud], merit[loud]))
            start = here.stop
        places, which, scores, merit = map(np.concatenate, zip(*found, strict=True))
        trace = np.zeros(len(weighed), np.float32)
        trace[places] = merit
        # A weaker peak near a strong one may be its ringing: that waits for the next round.
        chosen = np.searchsorted(places, peaks(trace, samples(0.7), moving_max(trace, samples(2.5)) / 2))
        return places[chosen], which[chosen], scores[chosen]


def find_candidates(signal: Array, usable: Mask, separator: Separator, awake: Mask, usual_height: float) -> Candidates:
    """Search the signal. ``awake`` and ``usual_height`` say what earlier blinks have shown, if any."""
    dictionary = _Dictionary(separator, awake, usual_height)
    reachable = widen(usable, samples(0.3), samples(0.1))  # a blink may peak just outside the signal
    residual, blinks = separator.residual(signal, Blinks.none()), Blinks.none()
    spikes, spike_heights = np.zeros(0, int), np.zeros(0)
    steps = np.zeros(len(signal))
    for _ in range(ROUNDS):
        free = ~around(blinks.anchors, CLOSEST, CLOSEST, len(signal))
        places, which, scores = dictionary.best(separator.background.process.weigh(residual), reachable, free)
        if not len(places):
            break
        heights = scores / dictionary.norms[which]
        frames, step = dictionary.atoms[which] * heights[:, None], which >= dictionary.steps.start
        residual -= join_frames(frames, places, len(signal))
        steps += join_frames(frames[step], places[step], len(signal))
        spike = (which >= dictionary.spikes.start) & (which < dictionary.spikes.stop) & (abs(scores) > CLEAR_SPIKE)
        spikes, spike_heights = np.append(spikes, places[spike]), np.append(spike_heights, abs(heights[spike]))
        blink = (which < dictionary.blinks.stop) & (scores > 0) & free[places]
        blinks += Blinks(places[blink], separator.prior.means[which[blink]] * heights[blink, None])
        double = (which >= dictionary.doubles.start) & (which < dictionary.doubles.stop)
        for gaps in (0, DOUBLE_GAPS[which[double] - dictionary.doubles.start]):
            blinks += Blinks(places[double] + gaps, separator.prior.means[DOUBLED] * heights[double, None])
        blinks = separator.sweep(residual, blinks)
    return Candidates(blinks, spikes, spike_heights, steps)
