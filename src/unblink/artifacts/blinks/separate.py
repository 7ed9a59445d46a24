"""Separate blinks from the EEG by PSDTF's Wiener filter (Kanoga 2016, eq. 5.14), and search for more like them.

For one blink, with r the signal less the baseline and the other blinks, and the symbols of ``model.py``:

    (1) z = HᵀC⁻¹r,  J = HᵀC⁻¹H                 the information vector and the precision
    (2) FₖᵀJFₖ = Qₖ diag(gₖ) Qₖᵀ,  Dₖ = FₖQₖ      directions in which the problem is diagonal
    (3) a = zᵀmₖ / mₖᵀJmₖ                       the height, by least squares on the basis's mean shape
    (4) v = a² / (1 + a²gₖ),  c = v Dₖᵀz         the posterior variance and mean of each coordinate
    (5) log pₖ = log πₖ + (cᵀDₖᵀz − Σ log(1 + a²gₖ)) / 2      against EEG alone
    (6) l = Σₖ pₖDₖc / Σₖ pₖ                     the posterior mean lid

Blinks that overlap are solved together by Gauss-Seidel sweeps. The search is a matched filter for each mean shape.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblink.artifacts.blinks.amplifier import Amplifier
from unblink.artifacts.blinks.background import Background
from unblink.artifacts.blinks.grid import FRAME, FRAME_ANCHOR, LID, LID_ANCHOR, around, cut_frames, join_frames, samples
from unblink.artifacts.blinks.prior import Prior, SufficientStatistics
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.filters import moving_max, peaks

SHIFTS = np.arange(-3, 4)  # how far an anchor may move in one sweep
_SHIFTED = (np.arange(LID) + SHIFTS[:, None]) % LID
GROUPS, APART = 3, LID  # blinks that are updated at once are this many blinks and samples apart, or they overshoot
BATCH = 512
DIVERGED = 2  # times the power with no blink taken out
DELAYS = np.abs(np.subtract.outer(np.arange(LID), np.arange(LID)))

FAINTEST = 5.5  # standard deviations of the EEG along a template
SMALLEST = 0.2  # share of the usual height
CLOSEST = 0.2  # s between two blinks
BLOCK = 8 * FRAME
STRETCH = 16 * BLOCK


@dataclass
class Blinks:
    """Blinks in order of time."""

    anchors: Indices
    lids: Array  # blinks x lid

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(0, int), np.zeros((0, LID)))

    def __len__(self) -> int:
        return len(self.anchors)

    def __getitem__(self, which: Mask | Indices | slice) -> "Blinks":
        return Blinks(*(getattr(self, column.name)[which] for column in fields(self)))

    def __add__(self, other: "Blinks") -> "Blinks":
        both = Blinks(np.concatenate([self.anchors, other.anchors]), np.concatenate([self.lids, other.lids]))
        return both[np.argsort(both.anchors, kind="stable")]

    def at_most(self, count: int) -> "Blinks":
        """Return an even sample."""
        return self[:: len(self) // count + 1]

    @property
    def heights(self) -> Array:
        return np.asarray(self.lids.max(1))

    def recorded(self, amplifier: Amplifier, length: int) -> Array:
        return join_frames(self.lids.astype(np.float32) @ amplifier.matrix, self.anchors, length)


class Posterior(NamedTuple):
    """The posterior of each blink under each basis, at that basis's best shift."""

    shares: Array  # blinks x bases
    shifts: Indices  # blinks x bases
    heights: Array  # blinks x bases
    coordinates: Array  # blinks x bases x rank
    variances: Array  # blinks x bases x rank
    log_odds: Array  # blinks: against EEG alone


class Separator:
    """A prior, an amplifier and a background, with the algebra that all blinks share done once."""

    def __init__(self, prior: Prior, amplifier: Amplifier, background: Background) -> None:
        self.prior, self.amplifier, self.background = prior, amplifier, background
        # (1) The precision. Every lid sample has the same response, delayed, so it depends on the delay alone.
        overlap = np.fft.irfft(
            np.abs(np.fft.rfft(background.whiten_frames(amplifier.matrix[LID_ANCHOR].astype(float)))) ** 2
        )
        self.precision = overlap[DELAYS]
        self.mean_energies = np.einsum("kl,kl->k", prior.means @ self.precision, prior.means)
        # (2) Diagonalize each basis.
        self.gains, rotations = np.linalg.eigh(prior.factors.mT @ self.precision @ prior.factors)
        self.directions = prior.factors @ rotations
        norms = np.sqrt(self.mean_energies)
        self._matched = (prior.means.T / norms).astype(np.float32)
        self._scaled_directions = np.concatenate(self.directions / norms[:, None, None], axis=1, dtype=np.float32)
        self._scaled_gains = (self.gains / self.mean_energies[:, None]).astype(np.float32)

    def residual(self, signal: Array, blinks: Blinks) -> Array:
        return signal - self.background.baseline - blinks.recorded(self.amplifier, len(signal))

    def information(self, weighed_residual: Array, blinks: Blinks) -> Array:
        """Return blinks x lid: (1), the information vector of each blink, with the others held fixed."""
        information = cut_frames(weighed_residual, blinks.anchors).astype(np.float32) @ self.amplifier.matrix.T
        return np.asarray(information + blinks.lids @ self.precision)

    def posterior(self, information: Array) -> Posterior:
        bases, _, rank = self.directions.shape
        # Single precision halves the time. Sizes are in units of the EEG, so that its range suffices.
        information = information.astype(np.float32).take(_SHIFTED, axis=1).reshape(-1, LID)
        # (3) The height, at each shift of the anchor.
        heights = (information @ self._matched).reshape(-1, len(SHIFTS), bases)
        along = (information @ self._scaled_directions).reshape(-1, len(SHIFTS), bases, rank)
        weights = np.maximum(heights, 1)[..., None] ** 2
        # (5) The log odds of each basis and shift.
        spread = weights * self._scaled_gains
        spread += 1
        terms = weights / spread
        terms *= along
        terms *= along
        terms -= np.log(spread)
        scores = 0.5 * (terms.reshape(-1, rank) @ np.ones(rank, np.float32)).reshape(heights.shape) + np.log(
            self.prior.shares
        )
        best = scores.argmax(1)
        pick = np.arange(len(best))[:, None], best, np.arange(bases)
        top = scores[pick].max(1)
        odds = np.exp(scores[pick] - top[:, None])
        # (4) The posterior, at each basis's best shift.
        norms = np.sqrt(self.mean_energies)[:, None]
        total, variances = odds.sum(1), weights[pick] / spread[pick] / norms**2
        return Posterior(
            odds / total[:, None],
            SHIFTS[best],
            np.sqrt(weights[pick][..., 0]) / norms[:, 0],
            variances * norms * along[pick],
            variances,
            top + np.log(total),
        )

    def sweep(self, residual: Array, blinks: Blinks) -> Blinks:
        """Return the blinks, each refitted once, and update ``residual`` to match.

        (1) holds away from a frame's ends. Under a steep high-pass, dense flutter can amplify that error from sweep to
        sweep. So one that adds power is done again with a tighter prior.
        """
        start, refitted = residual.copy(), self._sweep(residual, blinks)
        if (power := residual @ residual / DIVERGED) <= start @ start:
            return refitted
        if power <= np.sum((start + blinks.recorded(self.amplifier, len(start))) ** 2):
            return refitted
        residual[:] = start
        return Separator(replace(self.prior, factors=self.prior.factors / 3), self.amplifier, self.background).sweep(
            residual, blinks
        )

    def _sweep(self, residual: Array, blinks: Blinks) -> Blinks:
        anchors, lids = blinks.anchors.copy(), blinks.lids.copy()
        groups = int(np.max(np.searchsorted(anchors, anchors + APART) - np.arange(len(anchors)), initial=GROUPS))
        for group in range(min(groups, len(blinks))):
            weighed = self.background.process.weigh(residual)
            members = np.arange(group, len(blinks), groups)
            for batch in np.split(members, range(BATCH, len(members), BATCH)):
                new = self._expected(blinks[batch], self.posterior(self.information(weighed, blinks[batch])))
                anchors[batch], lids[batch] = new.anchors, new.lids
            change = Blinks(
                np.concatenate([blinks.anchors[members], anchors[members]]),
                np.concatenate([blinks.lids[members], -lids[members]]),
            )
            residual += change.recorded(self.amplifier, len(residual))
        return Blinks(anchors, lids)[np.argsort(anchors, kind="stable")]

    def evidence(self, residual: Array, blinks: Blinks) -> SufficientStatistics:
        """Return the sufficient statistics of these blinks, for the prior's M step."""
        posterior = self.posterior(self.information(self.background.process.weigh(residual), blinks))
        scaled = (posterior.coordinates / posterior.heights[..., None]).transpose(1, 0, 2)
        weighted = scaled * posterior.shares.T[..., None]
        doubt = np.einsum("nk,nkr->kr", posterior.shares / posterior.heights**2, posterior.variances)
        squares = weighted.mT @ scaled + doubt[..., None] * np.eye(doubt.shape[1])
        sums = np.einsum("klr,kr->kl", self.directions, weighted.sum(1))
        return SufficientStatistics(posterior.shares.sum(0), sums, self.directions @ squares @ self.directions.mT)

    def _expected(self, blinks: Blinks, posterior: Posterior) -> Blinks:
        """Return (6), each blink's mean over the bases, around the anchor that the likeliest one prefers."""
        moves = posterior.shifts[np.arange(len(blinks)), posterior.shares.argmax(1)]
        weighted = posterior.coordinates * posterior.shares[..., None]
        lids = (weighted.transpose(1, 0, 2) @ self.directions.mT).transpose(1, 0, 2)
        reach = len(SHIFTS) - 1
        wrapped = sliding_window_view(np.concatenate([lids[..., -reach:], lids, lids[..., :reach]], 2), LID, 2)
        shifted = wrapped[*np.indices(lids.shape[:2], sparse=True), reach - posterior.shifts + moves[:, None]]
        return Blinks(blinks.anchors + moves, shifted.sum(1))


def correlations(weighed: Array, atoms: Array) -> Iterator[Array]:
    """Yield atoms x samples: each atom's product with the signal at every anchor, a stretch at a time."""
    hop = BLOCK - FRAME
    padded = np.pad(weighed.astype(np.float32), (FRAME_ANCHOR, BLOCK - FRAME_ANCHOR - 1))
    blocks = sliding_window_view(padded, BLOCK)[::hop]
    kernels = np.fft.rfft(atoms.astype(np.float32), BLOCK).conj()[:, None]
    for first in range(0, len(blocks), STRETCH // BLOCK):
        products = np.fft.irfft(np.fft.rfft(blocks[first : first + STRETCH // BLOCK]) * kernels)
        yield products[..., :hop].reshape(len(atoms), -1)[:, : len(weighed) - first * hop]


def more_blinks(separator: Separator, residual: Array, known: Blinks, possible: Mask, height: float) -> Blinks:
    """Return the blinks that are still in ``residual``, where they are ``possible``. ``height`` is the usual one."""
    means, norms = separator.prior.means, np.sqrt(separator.mean_energies)
    atoms, odds = means @ separator.amplifier.matrix / norms[:, None], np.log(separator.prior.shares)[:, None]
    bases, scores = [], []
    for stretch in correlations(separator.background.process.weigh(residual), atoms):
        bases.append((stretch.clip(0) ** 2 / 2 + odds).argmax(0))
        scores.append(np.take_along_axis(stretch, bases[-1][None], 0)[0])
    basis, score = np.concatenate(bases), np.concatenate(scores)
    heights = score / norms[basis]
    score = score * (possible & ~around(known.anchors, CLOSEST, CLOSEST, len(residual)) & (heights > SMALLEST * height))
    # A weaker peak near a strong one may be its ringing: that waits for the next round.
    anchors = peaks(score, samples(0.7), np.maximum(FAINTEST, 0.7 * moving_max(score, samples(2.5))))
    return Blinks(anchors, means[basis[anchors]] * heights[anchors, None])
