"""Separate known blinks from the EEG: PSDTF's Wiener filter (Kanoga 2016, eq. 5.14), solved in whitened coordinates.

With a stationary EEG basis, each blink is a diagonal problem the size of its own basis. Blinks that overlap are
solved together by sweeping over them.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from unblink.blinks.amplifier import Amplifier
from unblink.blinks.background import Background
from unblink.blinks.grid import LID, LID_ANCHOR, cut_frames, join_frames
from unblink.blinks.prior import Evidence, Prior
from unblink.maths.arrays import Array, Indices, Mask

SHIFTS = np.arange(-3, 4)  # how far an anchor may move in one sweep
GROUPS, APART = 3, LID  # blinks that are updated at once are this many blinks and samples apart, or they overshoot
BATCH = 512
DELAYS = np.abs(np.subtract.outer(np.arange(LID), np.arange(LID)))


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
        return join_frames(self.lids @ amplifier.matrix, self.anchors, length)


class Posterior(NamedTuple):
    """What the data say about each blink under each basis, at that basis's best shift."""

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
        # Every lid sample has the same response, delayed, so their products depend on the delay alone.
        overlap = np.fft.irfft(np.abs(np.fft.rfft(background.whiten_frames(amplifier.matrix[LID_ANCHOR]))) ** 2)
        self.precision = overlap[DELAYS]
        self.mean_energies = np.einsum("kl,kl->k", prior.means @ self.precision, prior.means)
        self.gains, rotations = np.linalg.eigh(prior.factors.mT @ self.precision @ prior.factors)
        self.directions = prior.factors @ rotations

    def residual(self, signal: Array, blinks: Blinks) -> Array:
        return signal - self.background.baseline - blinks.recorded(self.amplifier, len(signal))

    def pulls(self, weighed_residual: Array, blinks: Blinks) -> Array:
        """Return all that the data say of each lid, with the other blinks held as they are."""
        pulls = cut_frames(weighed_residual, blinks.anchors) @ self.amplifier.matrix.T
        return np.asarray(pulls + blinks.lids @ self.precision)

    def posterior(self, pulls: Array) -> Posterior:
        bases, _, rank = self.directions.shape
        pulls = pulls[:, (np.arange(LID) + SHIFTS[:, None]) % LID].reshape(-1, LID)
        heights = (pulls @ self.prior.means.T / self.mean_energies).reshape(-1, len(SHIFTS), bases)
        along = (pulls @ np.concatenate(self.directions, axis=1)).reshape(-1, len(SHIFTS), bases, rank)
        weights = np.maximum(heights, self.mean_energies**-0.5)[..., None] ** 2
        spread = 1 + weights * self.gains
        explained = weights[..., 0] * np.einsum("...r,...r->...", along / spread, along)
        costs = np.log(spread, dtype=np.float32).reshape(-1, rank) @ np.ones(rank, np.float32)
        scores = 0.5 * (explained - costs.reshape(explained.shape)) + np.log(self.prior.shares)
        best = scores.argmax(1)
        pick = np.arange(len(best))[:, None], best, np.arange(bases)
        top = scores[pick].max(1)
        odds = np.exp(scores[pick] - top[:, None])
        total, variances = odds.sum(1), weights[pick] / spread[pick]
        return Posterior(
            odds / total[:, None],
            SHIFTS[best],
            np.sqrt(weights[pick][..., 0]),
            variances * along[pick],
            variances,
            top + np.log(total),
        )

    def sweep(self, residual: Array, blinks: Blinks) -> Blinks:
        """Return the blinks, each refitted once, and update ``residual`` to match."""
        anchors, lids = blinks.anchors.copy(), blinks.lids.copy()
        groups = int(np.max(np.searchsorted(anchors, anchors + APART) - np.arange(len(anchors)), initial=GROUPS))
        for group in range(min(groups, len(blinks))):
            weighed = self.background.process.weigh(residual)
            members = np.arange(group, len(blinks), groups)
            for batch in np.split(members, range(BATCH, len(members), BATCH)):
                new = self._expected(blinks[batch], self.posterior(self.pulls(weighed, blinks[batch])))
                anchors[batch], lids[batch] = new.anchors, new.lids
            change = Blinks(
                np.concatenate([blinks.anchors[members], anchors[members]]),
                np.concatenate([blinks.lids[members], -lids[members]]),
            )
            residual += change.recorded(self.amplifier, len(residual))
        return Blinks(anchors, lids)[np.argsort(anchors, kind="stable")]

    def evidence(self, residual: Array, blinks: Blinks) -> Evidence:
        """Return what these blinks teach the prior."""
        posterior = self.posterior(self.pulls(self.background.process.weigh(residual), blinks))
        scaled = (posterior.coordinates / posterior.heights[..., None]).transpose(1, 0, 2)
        weighted = scaled * posterior.shares.T[..., None]
        doubt = np.einsum("nk,nkr->kr", posterior.shares / posterior.heights**2, posterior.variances)
        squares = weighted.mT @ scaled + doubt[..., None] * np.eye(doubt.shape[1])
        sums = np.einsum("klr,kr->kl", self.directions, weighted.sum(1))
        return Evidence(posterior.shares.sum(0), sums, self.directions @ squares @ self.directions.mT)

    def _expected(self, blinks: Blinks, posterior: Posterior) -> Blinks:
        """Average each blink over the bases, around the anchor that the likeliest one prefers."""
        moves = posterior.shifts[np.arange(len(blinks)), posterior.shares.argmax(1)]
        weighted = posterior.coordinates * posterior.shares[..., None]
        lids = (weighted.transpose(1, 0, 2) @ self.directions.mT).transpose(1, 0, 2)
        places = (np.arange(LID) - (posterior.shifts - moves[:, None])[..., None]) % LID
        return Blinks(blinks.anchors + moves, np.take_along_axis(lids, places, 2).sum(1))
