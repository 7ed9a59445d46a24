"""What lid movements look like before any amplifier: one covariance basis for each length of blink.

A lid of height a from basis k has the second moment a²FₖFₖᵀ. Every learned prior starts from simulated lids.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from unblink.artifacts.blinks.grid import LID, LID_TIMES, RATE
from unblink.maths.arrays import Array, Indices

RANK = 24
PRIOR_BLINKS = 12.0  # a basis yields to new blinks as if it rested on this many

# Seconds at half height. There is one basis between each pair of edges.
WIDTH_EDGES = np.array([0.08, 0.11, 0.15, 0.21, 0.28, 0.38, 0.52, 0.72, 1.0])
QUICK_WIDTH = 0.35  # s; only blinks this short tell one amplifier from another
TREMOR = 0.025  # irregularity of the movement, as a share of its height
SETTLING = 0.03  # the same for the slow drift of the eye around it


@dataclass(frozen=True)
class SufficientStatistics:
    """Sums over blinks, scaled to unit height, for each basis: the statistics of one EM step."""

    counts: Array  # bases
    sums: Array  # bases x lid
    squares: Array  # bases x lid x lid

    def __add__(self, other: "SufficientStatistics") -> "SufficientStatistics":
        return SufficientStatistics(self.counts + other.counts, self.sums + other.sums, self.squares + other.squares)


@dataclass(frozen=True)
class Prior:
    """A blink of height ``a`` from basis ``k`` has the second moment ``a**2 * factors[k] @ factors[k].T``."""

    shares: Array  # bases
    means: Array  # bases x lid
    factors: Array  # bases x lid x rank

    @classmethod
    def from_evidence(cls, evidence: SufficientStatistics) -> Self:
        powers, directions = np.linalg.eigh(evidence.squares / evidence.counts[:, None, None])
        factors = directions[..., -RANK:] * np.sqrt(np.maximum(powers[:, None, -RANK:], 0))
        return cls(evidence.counts / evidence.counts.sum(), evidence.sums / evidence.counts[:, None], factors)

    def only(self, bases: Indices) -> "Prior":
        return Prior(self.shares[bases], self.means[bases], self.factors[bases])

    def tightened(self, factor: float) -> "Prior":
        """Return the prior with the variance around each mean shape divided by ``factor``."""
        along = np.linalg.solve(self.factors.mT @ self.factors, self.factors.mT @ self.means[..., None])
        squares = along @ along.mT * (1 - 1 / factor) + np.eye(along.shape[1]) / factor
        return Prior(self.shares, self.means, self.factors @ np.linalg.cholesky(squares))

    def adapted(self, evidence: SufficientStatistics) -> "Prior":
        """Return the prior after seeing these blinks."""
        counts = evidence.counts + PRIOR_BLINKS
        means = (evidence.sums + PRIOR_BLINKS * self.means) / counts[:, None]
        squares = (evidence.squares + PRIOR_BLINKS * self.factors @ self.factors.mT) / counts[:, None, None]
        # New blinks lie in the span of the old factors, so a small Cholesky factor is all that changes.
        coordinates = np.linalg.solve(self.factors.mT @ self.factors, self.factors.mT)
        factors = self.factors @ np.linalg.cholesky(coordinates @ squares @ coordinates.mT)
        shares = evidence.counts + PRIOR_BLINKS * self.shares
        return Prior(shares / shares.sum(), means, factors)


def lid_pulse(times: Array, *, closing: float, closed: float, opening: float) -> Array:
    """Return a pulse of unit height that starts at time 0: the lid falls quickly, rests, and rises more slowly."""

    def remaining(progress: Array, power: float) -> Array:
        return np.exp(-(np.maximum(progress, 0) ** power))

    fall = 1 - remaining(times / closing, 2.5)
    creep = 1 - 0.25 * np.exp(-np.maximum(times, 0) / (closing + closed / 2))
    rise = 0.7 * remaining((times - closing - closed) / opening, 2) + 0.3 * remaining(
        (times - closing - closed) / (1.8 * opening), 1.4
    )
    pulse = fall * creep * rise
    return np.asarray(pulse / max(pulse.max(), 1e-12))


def width(lids: Array) -> Array:
    """Return the seconds that each waveform spends above half its height."""
    excess = lids - lids.max(-1, keepdims=True) / 2
    before, after = excess[..., :-1], excess[..., 1:]
    above = (np.maximum(before, 0) + np.maximum(after, 0)) / (np.abs(before) + np.abs(after) + 1e-30)
    return np.asarray(above.sum(-1) / RATE)


def simulated_prior() -> Prior:
    random = np.random.default_rng(0)
    fine = np.arange(0, 3, 0.002)
    bases = len(WIDTH_EDGES) - 1
    counts, sums, squares = np.zeros(bases), np.zeros((bases, LID)), np.zeros((bases, LID, LID))
    # Room at both ends, so that a waveform can be shifted without wrapping round.
    room = np.clip(np.minimum(LID_TIMES - LID_TIMES[4], LID_TIMES[-5] - LID_TIMES) / 0.12, 0, 1)
    lags = np.subtract.outer(LID_TIMES, LID_TIMES)
    for _ in range(6000):
        slowness = random.gamma(1.5, 0.5)
        pulse = lid_pulse(
            fine,
            closing=0.06 * np.exp(0.45 * slowness + 0.3 * random.normal()),
            closed=0.075 * slowness**2 * random.exponential(),
            opening=0.07 * np.exp(0.5 * slowness + 0.35 * random.normal()),
        )
        start, stop = fine[pulse > 0.5][[0, -1]]
        basis = np.searchsorted(WIDTH_EDGES, stop - start) - 1
        if 0 <= basis < bases:
            centre = (start + stop) / 2 + random.uniform(-0.5, 0.5) / RATE
            lid = np.interp(LID_TIMES + centre, fine, pulse) * room
            half = (stop - start) / 2
            unrest = room * np.exp(-(np.maximum((-LID_TIMES - half) / 0.15, (LID_TIMES - half) / 0.45).clip(0) ** 2))
            noise = TREMOR**2 * np.exp(-0.5 * (lags / 0.03) ** 2) + SETTLING**2 * np.exp(-0.5 * (lags / 0.15) ** 2)
            counts[basis] += 1
            sums[basis] += lid
            squares[basis] += np.outer(lid, lid) + np.outer(unrest, unrest) * noise
    return Prior.from_evidence(SufficientStatistics(counts, sums, squares))
