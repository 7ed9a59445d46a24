"""Separate blinks from the EEG by PSDTF's Wiener filter (Kanoga 2016, eq. 5.14), and search for more like them.

For one blink, with r the signal less the baseline and the other blinks, and the symbols of ``model.py``:

    (1) z = HᵀC⁻¹r,  J = HᵀC⁻¹H                 the information vector and the precision
    (2) FₖᵀJFₖ = Qₖ diag(gₖ) Qₖᵀ,  Dₖ = FₖQₖ      directions in which the problem is diagonal
    (3) a = zᵀmₖ / mₖᵀJmₖ                       the height, by least squares on the basis's mean shape
    (4) v = a² / (1 + a²gₖ),  c = v Dₖᵀz         the posterior variance and mean of each coordinate
    (5) log pₖ = log πₖ + (cᵀDₖᵀz − Σ log(1 + a²gₖ)) / 2      against EEG alone
    (6) l = Σₖ qₖDₖc / Σₖ qₖ,  qₖ = pₖ^(1/T)      the posterior mean lid, over the bases and the anchor's shifts

No real blink is quite one of the model's, so (5) is too sure of the best fit, and the more so the larger the blink.
The temperature T makes up for that: fits that are about equally good are averaged.

Blinks that overlap are solved together by Gauss-Seidel sweeps. The search is a matched filter for each mean shape.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblink.artifacts.blinks.amplifier import Amplifier
from unblink.artifacts.blinks.background import Background
from unblink.artifacts.blinks.grid import FRAME, FRAME_ANCHOR, LID, LID_ANCHOR, around, cut_frames, join_frames, samples
from unblink.artifacts.blinks.prior import Prior, SufficientStatistics
from unblink.artifacts.blinks.tuning import FIT, SEARCH
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.filters import moving_max, peaks

SHIFTS = np.arange(-3, 4)  # how far an anchor may move in one sweep
_SHIFTED = (np.arange(LID) + SHIFTS[:, None]) % LID  # shifts x lid: indices that rotate a lid waveform
DELAYS = np.abs(np.subtract.outer(np.arange(LID), np.arange(LID)))  # lid x lid
MIN_GROUPS = 3  # blinks that are updated at once are this many blinks and a lid's length apart, or they overshoot
BATCH = 512  # blinks whose posteriors are held at once
BLOCK = 8 * FRAME  # samples in one FFT of the search
BLOCKS_AT_ONCE = 16


@dataclass(frozen=True)
class Blinks:
    """Blinks in order of time."""

    anchors: Indices
    lids: Array  # blinks x lid
    weights: Array  # the evidence that each is a blink, from 0 to 1, and so the share of it that goes

    @classmethod
    def at(cls, anchors: Indices) -> Self:
        """Return blinks of full weight that have yet to be fitted."""
        return cls(anchors, np.zeros((len(anchors), LID)), np.ones(len(anchors)))

    @classmethod
    def none(cls) -> Self:
        return cls.at(np.zeros(0, int))

    def __len__(self) -> int:
        return len(self.anchors)

    def __getitem__(self, which: Mask | Indices | slice) -> "Blinks":
        return Blinks(self.anchors[which], self.lids[which], self.weights[which])

    def __add__(self, other: "Blinks") -> "Blinks":
        anchors = np.concatenate([self.anchors, other.anchors])
        lids = np.concatenate([self.lids, other.lids])
        weights = np.concatenate([self.weights, other.weights])
        return Blinks(anchors, lids, weights)[np.argsort(anchors, kind="stable")]

    def less(self, refitted: "Blinks") -> "Blinks":
        """Return the pulses by which these blinks exceed the same ones refitted. One that stayed needs only one."""
        has_moved = refitted.anchors != self.anchors
        in_place = replace(self, lids=self.lids - refitted.lids * ~has_moved[:, None])
        return in_place + replace(refitted, lids=-refitted.lids)[has_moved] if has_moved.any() else in_place

    def at_most(self, count: int) -> "Blinks":
        """Return an even sample."""
        stride = len(self) // count + 1
        return self[::stride]

    def weighted(self, factors: Array) -> "Blinks":
        """Return the blinks with their weights multiplied, and without those that have none left."""
        weights = self.weights * factors
        return replace(self, weights=weights)[weights > 0]

    @property
    def heights(self) -> Array:
        return np.asarray(self.lids.max(axis=1))

    @property
    def weighted_lids(self) -> Array:
        return self.lids * self.weights[:, None]

    def recorded(self, amplifier: Amplifier, length: int) -> Array:
        """Return the signal that these blinks give through the amplifier, each by its weight."""
        return join_frames(self.weighted_lids.astype(np.float32) @ amplifier.matrix, self.anchors, length)


class Posterior(NamedTuple):
    """The posterior of each blink under each basis, at that basis's best shift."""

    shares: Array  # blinks x bases
    heights: Array  # blinks x bases
    log_odds: Array  # blinks: against EEG alone


class _Hypotheses(NamedTuple):
    """Each blink under each shift and basis, in units of the EEG along that basis's mean shape."""

    squared_heights: Array  # blinks x shifts x bases x 1
    coordinates: Array  # blinks x shifts x bases x rank
    variances: Array  # blinks x shifts x bases x rank
    log_odds: Array  # blinks x shifts x bases: against EEG alone

    def shares(self) -> Array:
        """Return blinks x shifts x bases: q of (6), scaled to add up to one for each blink."""
        highest = self.log_odds.max(axis=(1, 2), keepdims=True)
        temperature = FIT.min_temperature + FIT.temperature_per_log_odds * highest.clip(0)
        odds = np.exp((self.log_odds - highest) / temperature)
        return np.asarray(odds / odds.sum(axis=(1, 2), keepdims=True))


class Separator:
    """A prior, an amplifier and a background, with the algebra that all blinks share done once."""

    def __init__(self, prior: Prior, amplifier: Amplifier, background: Background) -> None:
        self.prior = prior
        self.amplifier = amplifier
        self.background = background
        # (1) The precision. Every lid sample has the same response, delayed, so it depends on the delay alone.
        white_response = background.whiten_frames(amplifier.matrix[LID_ANCHOR].astype(float))
        autocorrelation = np.fft.irfft(np.abs(np.fft.rfft(white_response)) ** 2)
        self.precision = autocorrelation.take(DELAYS)
        self.mean_energies = np.einsum("kl,kl->k", prior.means @ self.precision, prior.means)
        # (2) Diagonalize each basis.
        self.gains, rotations = np.linalg.eigh(prior.factors.mT @ (self.precision @ prior.factors))
        self.directions = prior.factors @ rotations
        # The same in units of the EEG along each mean shape, where the range of single precision suffices.
        norms = np.sqrt(self.mean_energies)
        self._matched = (prior.means.T / norms).astype(np.float32)
        self._scaled_directions = np.concatenate(self.directions / norms[:, None, None], axis=1, dtype=np.float32)
        self._scaled_gains = (self.gains / self.mean_energies[:, None]).astype(np.float32)

    def residual(self, signal: Array, blinks: Blinks) -> Array:
        return signal - self.background.baseline - blinks.recorded(self.amplifier, len(signal))

    def weighed(self, residual: Array) -> Array:
        """Return C⁻¹r. Without the baseline, single precision is enough."""
        return self.background.process.weigh(residual.astype(np.float32))

    def information(self, weighed_residual: Array, blinks: Blinks) -> Array:
        """Return blinks x lid: (1), the information vector of each blink, with the others held fixed."""
        information = cut_frames(weighed_residual, blinks.anchors) @ self.amplifier.matrix.T
        return np.asarray(information + blinks.weighted_lids @ self.precision)

    def scores(self, residual: Array, blinks: Blinks) -> Array:
        """Return each blink's size along the mean shape that matches it best, in standard deviations of the EEG."""
        information = self.information(self.weighed(residual), blinks)
        return np.asarray((information @ self._matched).max(axis=1))

    def _hypotheses(self, information: Array) -> _Hypotheses:
        """Return (3) to (5) for information vectors, which are blinks x lid."""
        bases, _, rank = self.directions.shape
        shape = (len(information), len(SHIFTS), bases)
        # Single precision halves the time.
        shifted = information.astype(np.float32).take(_SHIFTED, axis=1).reshape(-1, LID)

        # (3) The height at each shift of the anchor, and no less than the EEG's standard deviation.
        heights = (shifted @ self._matched).reshape(shape)
        squared_heights = np.maximum(heights, 1)[..., None] ** 2

        # (4) The posterior of each coordinate.
        projections = (shifted @ self._scaled_directions).reshape(*shape, rank)  # Dᵀz
        spread = squared_heights * self._scaled_gains
        spread += 1  # 1 + a²g
        variances = squared_heights / spread
        coordinates = variances * projections

        # (5) The log odds. These arrays are large, so they are worked on in place.
        terms = np.multiply(coordinates, projections, out=projections)
        terms -= np.log(spread, out=spread)
        summed = terms.reshape(-1, rank) @ np.ones(rank, np.float32)
        log_odds = 0.5 * summed.reshape(shape) + np.log(self.prior.shares)
        return _Hypotheses(squared_heights, coordinates, variances, log_odds)

    def posterior(self, information: Array) -> Posterior:
        """Return the posterior for information vectors, which are blinks x lid."""
        hypotheses = self._hypotheses(information)
        # Each basis takes its best shift, which leaves blinks x bases.
        best_shifts = hypotheses.log_odds.argmax(axis=1)
        at_best = (np.arange(len(information))[:, None], best_shifts, np.arange(len(self.directions)))
        log_odds = hypotheses.log_odds[at_best]
        highest = log_odds.max(axis=1)
        odds = np.exp(log_odds - highest[:, None])
        total_odds = odds.sum(axis=1)

        # Back to the signal's units.
        heights = np.sqrt(hypotheses.squared_heights[at_best][..., 0] / self.mean_energies)
        return Posterior(
            shares=odds / total_odds[:, None],
            heights=heights,
            log_odds=highest + np.log(total_odds),
        )

    def sweep(self, residual: Array, blinks: Blinks) -> Blinks:
        """Return the blinks, each refitted once, and update ``residual`` to match.

        (1) holds away from a frame's ends. Under a steep high-pass, dense flutter can amplify that error from sweep to
        sweep. So one that adds power is done again with a tighter prior.
        """
        before = residual.copy()
        refitted = self._sweep(residual, blinks)
        power = residual @ residual
        if power <= FIT.max_power_growth * (before @ before):
            return refitted
        with_blinks = before + blinks.recorded(self.amplifier, len(before))
        if power <= FIT.max_power_growth * np.sum(with_blinks**2):
            return refitted
        residual[:] = before
        tighter = replace(self.prior, factors=self.prior.factors / FIT.retry_spread_divisor)
        return Separator(tighter, self.amplifier, self.background).sweep(residual, blinks)

    def _sweep(self, residual: Array, blinks: Blinks) -> Blinks:
        """Refit the blinks in interleaved groups, and update ``residual`` after each group."""
        anchors = blinks.anchors.copy()
        lids = blinks.lids.copy()
        blinks_within_a_lid = np.searchsorted(anchors, anchors + LID) - np.arange(len(anchors))
        groups = int(np.max(blinks_within_a_lid, initial=MIN_GROUPS))
        for group in range(min(groups, len(blinks))):
            weighed = self.weighed(residual)
            members = np.arange(group, len(blinks), groups)
            for batch in np.split(members, range(BATCH, len(members), BATCH)):
                refitted = self._expected(blinks[batch], self.information(weighed, blinks[batch]))
                anchors[batch] = refitted.anchors
                lids[batch] = refitted.lids
            # Put the old estimates back, and take the new ones out.
            old = blinks[members]
            new = Blinks(anchors[members], lids[members], old.weights)
            residual += old.less(new).recorded(self.amplifier, len(residual))
        return Blinks(anchors, lids, blinks.weights)[np.argsort(anchors, kind="stable")]

    def evidence(self, residual: Array, blinks: Blinks) -> SufficientStatistics:
        """Return the sufficient statistics of these blinks, for the prior's M step."""
        weighed = self.weighed(residual)
        hypotheses = self._hypotheses(self.information(weighed, blinks))
        bases, _, rank = self.directions.shape
        # Every shift of every blink counts by its share: bases x (blinks and shifts).
        shares = (hypotheses.shares() * blinks.weights[:, None, None]).reshape(-1, bases).T
        # The coordinates and their posterior variances, at unit height: bases x (blinks and shifts) x rank.
        scaled = (hypotheses.coordinates / np.sqrt(hypotheses.squared_heights)).reshape(-1, bases, rank).swapaxes(0, 1)
        variances = (hypotheses.variances / hypotheses.squared_heights).reshape(-1, bases, rank).swapaxes(0, 1)
        # Their second moments include those variances.
        weighted = scaled * shares[..., None]
        squares = weighted.mT @ scaled + (shares[:, None] @ variances) * np.eye(rank)
        # From coordinates back to lid samples.
        return SufficientStatistics(
            counts=shares.sum(axis=1),
            sums=np.einsum("klr,kr->kl", self.directions, weighted.sum(axis=1)),
            squares=self.directions @ squares @ self.directions.mT,
        )

    def _expected(self, blinks: Blinks, information: Array) -> Blinks:
        """Return (6), each blink's mean over the shifts and bases, around the anchor at its mean shift."""
        hypotheses = self._hypotheses(information)
        shares = hypotheses.shares()
        moves = np.round(shares.sum(axis=2) @ SHIFTS).astype(int)
        # Each shift's part of the lid, around its own anchor: blinks x shifts x lid.
        weighted = hypotheses.coordinates * shares[..., None].astype(np.float32)
        parts = weighted.reshape(len(blinks) * len(SHIFTS), -1) @ self._scaled_directions.T
        aligned = _rolled(parts.reshape(len(blinks), len(SHIFTS), LID), SHIFTS - moves[:, None])
        return Blinks(blinks.anchors + moves, aligned.sum(axis=1), blinks.weights)


def _rolled(lids: Array, delays: Indices) -> Array:
    """Return blinks x shifts x lid, with each waveform rotated by its own delay, a difference of two ``SHIFTS``."""
    reach = len(SHIFTS) - 1
    wrapped = np.concatenate([lids[..., -reach:], lids, lids[..., :reach]], axis=2)
    rotations = sliding_window_view(wrapped, LID, axis=2)
    blink = np.arange(lids.shape[0])[:, None]
    shift = np.arange(lids.shape[1])
    return np.asarray(rotations[blink, shift, reach - delays])


def correlations(weighed: Array, templates: Array) -> Iterator[Array]:
    """Yield templates x samples: each template's product with the signal at every anchor, a stretch at a time."""
    # Overlap-save: the last frame of each block wraps round, and is dropped.
    hop = BLOCK - FRAME
    padded = np.pad(weighed.astype(np.float32), (FRAME_ANCHOR, BLOCK - FRAME_ANCHOR - 1))
    blocks = sliding_window_view(padded, BLOCK)[::hop]
    kernels = np.fft.rfft(templates.astype(np.float32), BLOCK).conj()[:, None]
    for first in range(0, len(blocks), BLOCKS_AT_ONCE):
        spectra = np.fft.rfft(blocks[first : first + BLOCKS_AT_ONCE])
        products = np.fft.irfft(spectra * kernels)
        stretch = products[..., :hop].reshape(len(templates), -1)
        samples_left = len(weighed) - first * hop
        yield stretch[:, :samples_left]


def more_blinks(separator: Separator, residual: Array, known: Blinks, possible: Mask, usual_height: float) -> Blinks:
    """Return the pulses that are still in ``residual``, where blinks are ``possible``."""
    bases, scores = _best_matches(separator, residual)
    heights = scores / np.sqrt(separator.mean_energies)[bases]
    is_taken = around(known.anchors, SEARCH.min_gap_seconds, SEARCH.min_gap_seconds, len(residual))
    is_large = heights > SEARCH.height_share_ramp[0] * usual_height
    scores = np.where(possible & is_large & ~is_taken, scores, 0)
    # A weaker peak near a strong one may be its ringing: that waits for the next round.
    strongest = moving_max(scores, samples(SEARCH.ringing_reach_seconds))
    min_scores = np.maximum(SEARCH.score_ramp[0], SEARCH.min_share_of_strongest * strongest)
    anchors = peaks(scores, samples(SEARCH.peak_reach_seconds), min_scores)
    shapes = separator.prior.means[bases[anchors]]
    return Blinks(anchors, shapes * heights[anchors, None], np.ones(len(anchors)))


def _best_matches(separator: Separator, residual: Array) -> tuple[Indices, Array]:
    """Return at every sample the likeliest basis, and its matched filter in standard deviations of the EEG."""
    norms = np.sqrt(separator.mean_energies)[:, None]
    templates = separator.prior.means @ separator.amplifier.matrix / norms
    log_shares = np.log(separator.prior.shares)[:, None]
    bases, scores = [], []
    for matches in correlations(separator.weighed(residual), templates):
        log_odds = matches.clip(0) ** 2 / 2 + log_shares
        likeliest = log_odds.argmax(axis=0)
        bases.append(likeliest)
        scores.append(matches[likeliest, np.arange(len(likeliest))])
    return np.concatenate(bases), np.concatenate(scores)
