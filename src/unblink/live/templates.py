"""Blinks and their lookalikes as the whitened EEG shows them, at every stage of being seen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unblink.blinks.amplifier import Amplifier
from unblink.blinks.grid import FRAME, FRAME_ANCHOR, samples
from unblink.blinks.prior import Prior
from unblink.live import lookalikes
from unblink.maths.arrays import Array, Indices

BEFORE, AFTER = samples(1.25), samples(1.5)  # the part of a frame, around its anchor, that is fitted
WINDOW = slice(FRAME_ANCHOR - BEFORE, FRAME_ANCHOR + AFTER)
RANK = 16
HEIGHT_DOUBT = 0.3  # share by which a blink's height may differ from its first estimate
HEIGHT_SPREAD = 0.6  # and from the usual blink's
UNKNOWN_HEIGHT = 15.0  # standard deviations of the EEG along the quickest blink
MOST_KINDS = 6


class Matches(NamedTuple):
    """Ages x templates."""

    merits: Array  # log likelihood ratio against EEG alone
    heights: Array


class Rivals(NamedTuple):
    """The log likelihood ratio of the best lookalike of each family."""

    spike: float
    wave: float
    step: float
    spike_height: float
    spike_age: int


class Estimate(NamedTuple):
    """The likeliest readings of one blink."""

    log_odds: float
    plain_log_odds: float  # of the best mean shape, which is as stiff as a lookalike
    shares: Array
    ages: Indices
    frames: Array  # readings x frame
    lid: Array  # of the likeliest
    polarity: int

    @property
    def width(self) -> int:
        """Samples at half height."""
        return int(np.count_nonzero(self.lid > self.lid.max() / 2))


def lid_shapes(prior: Prior) -> Array:
    """Return bases x (1 + rank) x lid: each basis's mean, then the directions in which its blinks differ from that."""
    inside = np.linalg.solve(prior.factors.mT @ prior.factors, prior.factors.mT @ prior.means[..., None])
    spread = np.eye(inside.shape[1]) - (1 - HEIGHT_DOUBT**2) * inside @ inside.mT / np.maximum(inside.mT @ inside, 1)
    factors = prior.factors @ np.linalg.cholesky(spread)
    directions = factors @ np.linalg.eigh(factors.mT @ factors)[1][..., -RANK:]
    return np.concatenate([prior.means[:, None], directions.mT], axis=1)


class Templates:
    """One kind of blink for each amplifier and basis. An age is the number of samples seen from the anchor on."""

    def __init__(self, prior: Prior, amplifiers: Sequence[Amplifier], taps: Array, height: float) -> None:
        self.taps = taps
        self.lids = lid_shapes(prior)
        self._polarities = [amplifier.polarity for amplifier in amplifiers]
        self._matrices = [amplifier.matrix.astype(np.float32) for amplifier in amplifiers]
        flat = self.lids.reshape(-1, self.lids.shape[2]).astype(np.float32)
        white = [self._whitened(flat @ matrix) for matrix in self._matrices]
        self._white = np.concatenate(white).reshape(-1, self.lids.shape[1], BEFORE + AFTER)
        self._log_shares = np.tile(np.log(prior.shares / len(amplifiers)), len(amplifiers))
        self._means = np.ascontiguousarray(self._white[:, 0].T)
        self._energies = np.cumsum(self._means**2, axis=0) + 1e-30
        self.height = height
        self._variance = (HEIGHT_SPREAD * height) ** 2 or UNKNOWN_HEIGHT**2 / self._energies[-1, 0]
        self._precisions = self._energies + 1 / self._variance
        self._tolls = self._log_shares - (height**2 / self._variance + np.log(self._variance * self._precisions)) / 2

        families = lookalikes.spikes(amplifiers[0]), lookalikes.slow_waves(), lookalikes.steps(amplifiers[0])
        ends = np.cumsum([len(family) for family in families]).tolist()
        self._family_starts = [0, *ends[:-1]]
        self._rivals = np.ascontiguousarray(self._whitened(np.concatenate(families)).T)
        self._rival_energies = np.cumsum(self._rivals**2, axis=0) + 0.1 / self._variance

    def _whitened(self, frames: Array) -> Array:
        return np.fft.irfft(np.fft.rfft(frames) * np.fft.rfft(self.taps, FRAME))[:, WINDOW]

    def match(self, rows: Array, ages: Indices) -> Matches:
        """Fit each kind's mean to ``rows``, the whitened signal around each anchor, with zeros for the future."""
        pulls = np.maximum(rows @ self._means + self.height / self._variance, 0)
        heights = pulls / self._precisions[ages + BEFORE - 1]
        return Matches(pulls * heights / 2 + self._tolls[ages + BEFORE - 1], heights)

    def match_rivals(self, rows: Array, ages: Indices) -> Rivals:
        pulls = rows @ self._rivals
        heights = pulls / self._rival_energies[ages + BEFORE - 1]
        merits = pulls * heights / 2
        row, column = divmod(int(merits[:, : self._family_starts[1]].argmax()), self._family_starts[1])
        spike, wave, step = np.maximum.reduceat(merits.max(0), self._family_starts).tolist()
        return Rivals(spike, wave, step, float(heights[row, column]), int(ages[row]))

    def estimate(self, rows: Array, seen: Array, ages: Indices) -> Estimate:
        """Apply the Wiener filter of the likeliest kinds, each at its best age, to the samples ``seen`` so far."""
        matches = self.match(rows, ages)
        merits = matches.merits.max(0)
        kinds = np.argsort(merits)[-MOST_KINDS:]
        best = matches.merits[:, kinds].argmax(0)
        heights = matches.heights[best, kinds] + 1e-30
        shapes = self._white[kinds] * (heights[:, None] * seen[best])[:, None]
        gram, pulls = shapes @ shapes.mT, shapes @ rows[best, :, None]
        precision, misfit = gram[:, 1:, 1:] + np.eye(gram.shape[1] - 1), pulls[:, 1:] - gram[:, 1:, :1]
        coordinates = np.linalg.solve(precision, misfit)
        scores = (
            pulls[:, 0, 0]
            + ((misfit.mT @ coordinates)[:, 0, 0] - gram[:, 0, 0] - np.linalg.slogdet(precision)[1]) / 2
            + np.log(HEIGHT_DOUBT * heights / self._variance**0.5)
            - (heights - self.height) ** 2 / (2 * self._variance)
            + self._log_shares[kinds]
        )
        order = np.argsort(-scores)
        odds = np.exp(scores[order] - scores[order[0]])
        order = order[odds > 0.02]
        which, bases = np.divmod(kinds[order], len(self.lids))
        lids = heights[order, None] * (self.lids[bases, 0] + (coordinates[order].mT @ self.lids[bases, 1:])[:, 0])
        frames = np.empty((len(lids), FRAME))
        for index in set(which.tolist()):
            frames[which == index] = lids[which == index].astype(np.float32) @ self._matrices[index]
        shares = odds[: len(order)] / odds[: len(order)].sum()
        log_odds = float(scores[order[0]] + np.log(odds.sum()))
        polarity = self._polarities[which[0]]
        return Estimate(log_odds, float(merits.max()), shares, ages[best[order]], frames, lids[0], polarity)
