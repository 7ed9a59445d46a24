"""What lid movements look like before any amplifier: one covariance basis for each length of blink.

A lid of height a from basis k has the second moment a²FₖFₖᵀ. Every learned prior starts from simulated lids.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from unblink.artifacts.blinks.grid import LID, LID_ANCHOR, LID_TIMES, RATE
from unblink.artifacts.blinks.tuning import EYE_STAGE, PRIOR, SIMULATION
from unblink.maths.arrays import Array, Indices
from unblink.maths.runs import find_runs

RANK = 24  # directions in each basis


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
        """Return the prior that these blinks give alone. Each basis keeps its strongest directions."""
        shares = evidence.counts / evidence.counts.sum()
        means = evidence.sums / evidence.counts[:, None]
        second_moments = evidence.squares / evidence.counts[:, None, None]
        powers, directions = np.linalg.eigh(second_moments)
        amplitudes = np.sqrt(np.maximum(powers[:, None, -RANK:], 0))
        return cls(shares, means, directions[..., -RANK:] * amplitudes)

    def only(self, bases: Indices) -> "Prior":
        return Prior(self.shares[bases], self.means[bases], self.factors[bases])

    def tightened(self, factor: float) -> "Prior":
        """Return the prior with the variance around each mean shape divided by ``factor``."""
        # In the factors' coordinates, the second moment is the identity: the mean's square, and the variance around it.
        means = np.linalg.solve(self.factors.mT @ self.factors, self.factors.mT @ self.means[..., None])
        identity = np.eye(means.shape[1])
        second_moments = means @ means.mT * (1 - 1 / factor) + identity / factor
        return Prior(self.shares, self.means, self.factors @ np.linalg.cholesky(second_moments))

    def adapted(self, evidence: SufficientStatistics) -> "Prior":
        """Return the prior after seeing these blinks."""
        # Pool the new blinks with those that the prior stands for.
        weight = PRIOR.weight_blinks
        counts = evidence.counts + weight
        shares = evidence.counts + weight * self.shares
        means = (evidence.sums + weight * self.means) / counts[:, None]
        squares = evidence.squares + weight * self.factors @ self.factors.mT
        second_moments = squares / counts[:, None, None]
        # New blinks lie in the span of the old factors, so a small Cholesky factor is all that changes.
        to_coordinates = np.linalg.solve(self.factors.mT @ self.factors, self.factors.mT)
        factors = self.factors @ np.linalg.cholesky(to_coordinates @ second_moments @ to_coordinates.mT)
        return Prior(shares / shares.sum(), means, factors)


def lid_pulse(times: Array, *, closing: float, closed: float, opening: float) -> Array:
    """Return a pulse of unit height that starts at time 0: the lid falls quickly, rests, and rises more slowly."""

    def remaining(progress: Array, exponent: float) -> Array:
        return np.exp(-(np.maximum(progress, 0) ** exponent))

    # The lid falls, and creeps the last of the way.
    fall = 1 - remaining(times / closing, SIMULATION.closing_exponent)
    creep = 1 - SIMULATION.creep_share * remaining(times / (closing + closed / 2), 1)
    # It rises in an early and a late part.
    since_opening = times - closing - closed
    early = remaining(since_opening / opening, SIMULATION.opening_exponent)
    late = remaining(since_opening / (SIMULATION.late_opening_ratio * opening), SIMULATION.late_opening_exponent)
    rise = (1 - SIMULATION.late_opening_share) * early + SIMULATION.late_opening_share * late
    pulse = fall * creep * rise
    return np.asarray(pulse / max(pulse.max(), 1e-12))


def width(lids: Array) -> Array:
    """Return the seconds that each waveform spends above half its height."""
    excess = lids - lids.max(axis=-1, keepdims=True) / 2
    # The share of each step between two samples that lies above, along a straight line.
    before, after = excess[..., :-1], excess[..., 1:]
    above = np.maximum(before, 0) + np.maximum(after, 0)
    in_all = np.abs(before) + np.abs(after) + 1e-30
    return np.asarray((above / in_all).sum(axis=-1) / RATE)


def movement(lid: Array) -> Indices:
    """Return the start and the stop of the samples around its top in which a lid is raised, counted from its anchor."""
    top = int(lid.argmax())
    raised = find_runs(lid >= EYE_STAGE.raised_height_share * lid[top])
    return np.asarray(raised[np.searchsorted(raised[:, 0], top, side="right") - 1] - LID_ANCHOR)


def simulated_prior() -> Prior:
    """Return the prior of simulated lids, sorted into bases by their width."""
    random = np.random.default_rng(0)
    fine_times = np.arange(0, 3, 0.002)
    bases = len(PRIOR.width_edges_seconds) - 1
    counts = np.zeros(bases)
    sums = np.zeros((bases, LID))
    squares = np.zeros((bases, LID, LID))
    # Room at both ends, so that a waveform can be shifted without wrapping round.
    from_edge = np.minimum(LID_TIMES - LID_TIMES[4], LID_TIMES[-5] - LID_TIMES)
    taper = np.clip(from_edge / SIMULATION.taper_seconds, 0, 1)
    noise = _noise_covariance()
    for _ in range(SIMULATION.lids):
        pulse = _random_pulse(fine_times, random)
        start, stop = fine_times[pulse > 0.5][[0, -1]]
        basis = np.searchsorted(PRIOR.width_edges_seconds, stop - start) - 1
        if not 0 <= basis < bases:
            continue
        # Centre the pulse on the anchor, to within half a sample.
        centre = (start + stop) / 2 + random.uniform(-0.5, 0.5) / RATE
        lid = np.interp(LID_TIMES + centre, fine_times, pulse) * taper
        envelope = taper * _noise_envelope(stop - start)
        counts[basis] += 1
        sums[basis] += lid
        squares[basis] += np.outer(lid, lid) + np.outer(envelope, envelope) * noise
    return Prior.from_evidence(SufficientStatistics(counts, sums, squares))


def _random_pulse(times: Array, random: np.random.Generator) -> Array:
    slowness = random.gamma(*SIMULATION.slowness_gamma)
    closing_factor = np.exp(SIMULATION.closing_growth * slowness + SIMULATION.closing_spread * random.normal())
    closed = SIMULATION.closed_seconds * slowness**2 * random.exponential()
    opening_factor = np.exp(SIMULATION.opening_growth * slowness + SIMULATION.opening_spread * random.normal())
    closing = SIMULATION.closing_seconds * closing_factor
    opening = SIMULATION.opening_seconds * opening_factor
    return lid_pulse(times, closing=closing, closed=closed, opening=opening)


def _noise_covariance() -> Array:
    """Return lid x lid: the covariance of the lid's tremor and the eye's drift, for a blink of unit height."""
    lags = np.subtract.outer(LID_TIMES, LID_TIMES)
    tremor = np.exp(-0.5 * (lags / SIMULATION.tremor_seconds) ** 2)
    drift = np.exp(-0.5 * (lags / SIMULATION.drift_seconds) ** 2)
    return np.asarray(SIMULATION.tremor_share**2 * tremor + SIMULATION.drift_share**2 * drift)


def _noise_envelope(width_seconds: float) -> Array:
    """Return the noise's size along a lid waveform: 1 while the lid is down, and fading on both sides."""
    before = (-LID_TIMES - width_seconds / 2) / SIMULATION.noise_onset_seconds
    after = (LID_TIMES - width_seconds / 2) / SIMULATION.noise_decay_seconds
    outside = np.maximum(before, after).clip(0)
    return np.asarray(np.exp(-(outside**2)))
