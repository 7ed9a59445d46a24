"""Saccades and electrode pops as steps that all recover alike.

A step's edge stands far above the EEG and tells its height, and so its slow tail, which lies buried in the EEG.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.cap import Cap
from unblink.maths.filters import MAD, moving_max, moving_median, peaks, tukey
from unblink.maths.matching import convolved, filtered, laid, products, whitening_filter
from unblink.maths.runs import moving_mean

BEFORE, AFTER = 2.0, 4.5  # s
# The waveform is a sum of decays, slower rises, a spike at the edge, and what a zero-phase filter puts before it.
DECAYS, RISES, LEADS = (0.22, 0.04, 0.1, 0.45, 0.9), (0.012, 0.03), (0.15, 0.6)  # s
# How far one round of learning is expected to move a term's weight, and the waveform as a share of its size.
SPREAD, CHANGE = 0.5, 0.07
EXAMPLES, FEWEST, MOST = 2, 3, 60  # rounds of learning, and the steps to learn from
SURE, FAINT = 6.0, 4.0  # standard deviations of the nearby EEG
EXPLAINED = 0.85  # the share of the events' power that one waveform must account for
BORNE_OUT = 0.8  # the share of the fitted steps, tails and all, that must be in the time course
ROUNDS = 3
CLOSEST = 0.15  # s


@dataclass(frozen=True)
class Steps:
    """A step's ``wave``; the ``kernel`` that measures its height; and that height's standard error."""

    wave: Array
    kernel: Array
    error: float
    sfreq: float

    @classmethod
    def learn(cls, time_course: Array, cap: Cap) -> Self | None:
        """Return the steps of ``time_course``, or None if its events are too few or are not steps of one shape."""
        terms, anchor = _terms(cap.sfreq), round(BEFORE * cap.sfreq)
        weights, found = np.eye(len(terms))[0], np.zeros(len(time_course), np.float32)
        for example in range(EXAMPLES):
            taps = whitening_filter(time_course - found, cap)
            steps = cls._of(weights @ terms, taps, cap.sfreq)
            match = products(time_course, steps.kernel, anchor)
            error = float(np.median(np.abs(match[cap.usable]))) / MAD
            places, heights = cls(steps.wave, steps.kernel, error, cap.sfreq)._pursue(match, cap.usable, SURE)
            if len(places) < FEWEST:
                return None
            white = products(time_course, taps, len(taps) // 2)
            if not example:
                weights = _plainest(terms, time_course, places, heights, anchor)
            weights, explained = _refit(weights, terms, taps, white, (places, heights), cap)
            found = laid(weights @ terms, anchor, places, heights, len(time_course))
        steps = cls._of(weights @ terms, taps, cap.sfreq)
        found *= cap.usable
        sound = explained > EXPLAINED and found @ time_course > BORNE_OUT * (found @ found)
        return cls(steps.wave, steps.kernel, error, cap.sfreq) if sound else None

    def artifact(self, time_course: Array, usable: Mask) -> Array:
        anchor = round(BEFORE * self.sfreq)
        places, heights = self._pursue(products(time_course, self.kernel, anchor), usable, FAINT)
        return laid(self.wave, anchor, places, heights, len(time_course))

    @classmethod
    def _of(cls, wave: Array, taps: Array, sfreq: float) -> Self:
        kernel = filtered(filtered(wave, taps), taps)
        return cls(wave, kernel / (kernel @ wave), 0.0, sfreq)

    def _pursue(self, match: Array, usable: Mask, threshold: float) -> tuple[Indices, Array]:
        """Return the places and heights of the steps, by matching pursuit with every height refitted in each round."""
        overlap, reach = convolved(self.wave, self.kernel[::-1]), len(self.wave) - 1
        least = threshold * np.maximum(self.error, moving_median(np.abs(match), usable, round(0.75 * self.sfreq)) / MAD)
        padded = np.pad(match, reach)
        heights: dict[int, float] = {}
        for _ in range(ROUNDS):
            sizes = np.abs(padded[reach:-reach]) * usable
            # A lesser peak near a step may be its ringing: that waits for the next round.
            new = peaks(sizes, round(CLOSEST * self.sfreq), np.maximum(least, moving_max(sizes, round(self.sfreq)) / 2))
            if not len(new):
                break
            heights = dict.fromkeys(new.tolist(), 0.0) | heights
            for place in 2 * list(heights):
                change = float(padded[place + reach])
                heights[place] += change
                padded[place : place + len(overlap)] -= change * overlap
        return np.array(list(heights), int), np.array(list(heights.values()))


def _terms(sfreq: float) -> Array:
    """Return terms x samples, with the edge ``BEFORE`` seconds in."""
    times = np.arange(-round(BEFORE * sfreq), round(AFTER * sfreq)) / sfreq
    edge, since, until = special.ndtr(times / 0.004), times.clip(0), -times.clip(max=0)
    terms = [
        *(edge * np.exp(-since / decay) for decay in DECAYS),
        *((special.ndtr(times / rise) - edge) * np.exp(-since / 0.3) for rise in RISES),
        np.exp(-0.5 * (times / 0.008) ** 2),
        *((1 - edge) * np.exp(-until / lead) for lead in LEADS),
    ]
    return np.asarray(terms * tukey(len(times), 0.35))


def _plainest(terms: Array, time_course: Array, places: Indices, heights: Array, anchor: int) -> Array:
    """Return the weights of the one decay, causal or through a zero-phase filter, that is nearest the mean step."""
    decays, leads = np.eye(len(terms))[: len(DECAYS)], np.eye(len(terms))[-len(LEADS) :]
    choices = np.vstack([decays, *((decays - lead) / 2 for lead in leads)])
    tallest = np.argsort(-np.abs(heights))[:MOST]
    frames = time_course.take(places[tallest, None] + np.arange(terms.shape[1]) - anchor, mode="clip")
    mean = heights[tallest] @ frames / np.sum(heights[tallest] ** 2)
    return np.asarray(choices[np.linalg.norm(choices @ terms - mean, axis=1).argmin()])


def _refit(
    weights: Array, terms: Array, taps: Array, white: Array, steps: tuple[Indices, Array], cap: Cap
) -> tuple[Array, float]:
    """Return the weights that fit the steps (places and heights) best, and the share of power that they explain."""
    # Whitening hides slow swings, so their size is held in check apart.
    caution = np.eye(len(terms)) / SPREAD**2 + terms @ terms.T / np.sum((CHANGE * weights @ terms) ** 2)
    (places, heights), terms = steps, filtered(terms, taps)
    anchor, near = round(BEFORE * cap.sfreq), round(cap.sfreq / 2)
    left = (white - laid(weights @ terms, anchor, places, heights, len(white))) * cap.usable
    power = moving_mean(left**2, near // 2)
    usual = float(np.median(power[cap.usable]))
    trust = cap.usable / np.maximum(power, 1.5 * usual + 1e-30)
    chosen = slice(None, None, len(places) // MOST + 1)
    frames = places[chosen, None] + np.arange(-anchor, terms.shape[1] - anchor)
    trusts = trust.take(frames, mode="clip") * ((frames >= 0) & (frames < len(white)))
    gram = (terms * (heights[chosen] ** 2 @ trusts)) @ terms.T
    pull = terms @ (heights[chosen] @ (trusts * left.take(frames, mode="clip")))
    change = np.linalg.solve(gram + caution, pull)

    edges = slice(anchor - near, anchor + near)
    known = trusts[:, edges] > 0
    before = white.take(frames[:, edges], mode="clip")[known]
    after = (left.take(frames[:, edges], mode="clip") - np.outer(heights[chosen], change @ terms[:, edges]))[known]
    return weights + change, float(1 - (np.mean(after**2) - usual) / max(np.mean(before**2) - usual, 1e-30))
