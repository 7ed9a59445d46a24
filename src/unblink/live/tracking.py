"""The blink model's Wiener filter, for blinks of which only a part has arrived.

Each blink is refitted at every hop, to the whitened samples seen so far, until only the amplifier's ringing is to come.
That ringing is then removed by prediction. An age is the number of grid samples seen from a blink's anchor on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblink.artifacts.blinks.amplifier import Amplifier
from unblink.artifacts.blinks.grid import FRAME, FRAME_ANCHOR, LID, samples
from unblink.artifacts.blinks.prior import Prior, width
from unblink.artifacts.blinks.tuning import ACCEPTANCE
from unblink.live.intake import PAST
from unblink.maths.arrays import Array, Indices, Mask

BEFORE, AFTER = samples(1.25), samples(1.5)  # the part of a frame, around its anchor, that is fitted
WINDOW = slice(FRAME_ANCHOR - BEFORE, FRAME_ANCHOR + AFTER)
RANK = 16  # directions in which a blink may differ from its basis's mean
HEIGHT_ERROR_SHARE = 0.3  # share by which a blink's height may differ from its first estimate
HEIGHT_SPREAD_SHARE = 0.6  # and from the usual blink's
UNKNOWN_HEIGHT = 15.0  # standard deviations of the EEG along the quickest blink
MAX_TEMPLATES = 6  # that are fitted in full to one blink
MIN_AGE, MAX_NEW_AGE = -samples(0.4), samples(0.45)  # the ages at which a blink can be found
NEW_AGES = np.arange(MIN_AGE, MAX_NEW_AGE)
MAX_ANCHOR_SHIFT = samples(0.4)  # how far an anchor may move in one hop
MIN_BLINK_GAP = samples(0.2)  # between two blinks
REOPENING = samples(0.7)  # with a blink's width, the age at which the lid is at rest again
# The log odds against EEG alone between which a blink fades in, and those for one that the recogniser doubts.
LOG_ODDS_RAMP, DOUBTED_LOG_ODDS_RAMP = (2.0, 8.0), (12.0, 20.0)
MIN_SUPPORT = 0.2  # share of the probability that is needed, from which a blink is doubted rather than ruled out
QUICK_SUPPORT_RAMP, SLOW_SUPPORT_RAMP = (0.7, 1.1), (1.4, 2.0)  # over which a quick blink fades in, and a slow one
MIN_EXPLAINED_SHARE = 0.3  # of a blink's estimate, which the signal must hold
MAX_QUICK_WIDTH = samples(0.3)  # at half height; a slower pulse may be a slow wave, and must be recognised


class LidEstimate(NamedTuple):
    """The likeliest readings of one blink."""

    log_odds: float  # against EEG alone
    shares: Array  # the probability of each reading
    ages: Indices
    frames: Array  # readings x frame
    lid: Array  # of the likeliest
    polarity: int


class Templates:
    """The blinks of each amplifier and basis as the whitened EEG shows them, at every age."""

    def __init__(self, prior: Prior, amplifiers: Sequence[Amplifier], taps: Array, height: float) -> None:
        self.taps, self.height, self._lids = taps, height, _lid_shapes(prior)
        self._polarities = [amplifier.polarity for amplifier in amplifiers]
        self._matrices = [amplifier.matrix.astype(np.float32) for amplifier in amplifiers]
        flat, gain = self._lids.reshape(-1, LID).astype(np.float32), np.fft.rfft(taps, FRAME)
        white = [np.fft.irfft(np.fft.rfft(flat @ matrix) * gain)[:, WINDOW] for matrix in self._matrices]
        self._white = np.concatenate(white).reshape(-1, 1 + RANK, BEFORE + AFTER)
        self._log_shares = np.tile(np.log(prior.shares / len(amplifiers)), len(amplifiers))
        self._means = np.ascontiguousarray(self._white[:, 0].T)
        energies = np.cumsum(self._means**2, axis=0) + 1e-30
        self._variance = (HEIGHT_SPREAD_SHARE * height) ** 2 or UNKNOWN_HEIGHT**2 / energies[-1, 0]
        self._precisions = energies + 1 / self._variance
        self._penalties = (
            height**2 / self._variance + np.log(self._variance * self._precisions)
        ) / 2 - self._log_shares

    def match(self, rows: Array, ages: Indices) -> tuple[Array, Array]:
        """Return ages x templates of log odds and of heights, for the mean shapes.

        ``rows`` are the whitened signal around each anchor, with zeros for the future.
        """
        information = np.maximum(rows @ self._means + self.height / self._variance, 0)
        heights = information / self._precisions[ages + BEFORE - 1]
        return information * heights / 2 - self._penalties[ages + BEFORE - 1], heights

    def estimate(self, rows: Array, seen: Array, ages: Indices) -> LidEstimate:
        """Apply the Wiener filter of the likeliest templates, each at its best age, to the samples ``seen`` so far."""
        log_odds, heights = self.match(rows, ages)
        chosen = np.argsort(log_odds.max(0))[-MAX_TEMPLATES:]
        best = log_odds[:, chosen].argmax(0)
        heights = heights[best, chosen] + 1e-30
        # The posterior of the coordinates around each mean shape.
        shapes = self._white[chosen] * (heights[:, None] * seen[best])[:, None]
        gram, information = shapes @ shapes.mT, shapes @ rows[best, :, None]
        precision, misfit = gram[:, 1:, 1:] + np.eye(RANK), information[:, 1:] - gram[:, 1:, :1]
        coordinates = np.linalg.solve(precision, misfit)
        # The marginal likelihood of each template, with the prior on its height.
        scores = (
            information[:, 0, 0]
            + ((misfit.mT @ coordinates)[:, 0, 0] - gram[:, 0, 0] - np.linalg.slogdet(precision)[1]) / 2
            + np.log(HEIGHT_ERROR_SHARE * heights / self._variance**0.5)
            - (heights - self.height) ** 2 / (2 * self._variance)
            + self._log_shares[chosen]
        )
        order = np.argsort(-scores)
        odds = np.exp(scores[order] - scores[order[0]])
        order = order[odds > 0.02]
        which, bases = np.divmod(chosen[order], len(self._lids))
        lids = heights[order, None] * (self._lids[bases, 0] + (coordinates[order].mT @ self._lids[bases, 1:])[:, 0])
        frames = np.empty((len(lids), FRAME))
        for index in set(which.tolist()):
            frames[which == index] = lids[which == index].astype(np.float32) @ self._matrices[index]
        shares, total = odds[: len(order)] / odds[: len(order)].sum(), float(scores[order[0]] + np.log(odds.sum()))
        return LidEstimate(total, shares, ages[best[order]], frames, lids[0], self._polarities[which[0]])


def _lid_shapes(prior: Prior) -> Array:
    """Return bases x (1 + rank) x lid: each basis's mean, then the directions in which its blinks differ from that."""
    inside = np.linalg.solve(prior.factors.mT @ prior.factors, prior.factors.mT @ prior.means[..., None])
    spread = np.eye(inside.shape[1]) - (1 - HEIGHT_ERROR_SHARE**2) * inside @ inside.mT / np.maximum(
        inside.mT @ inside, 1
    )
    factors = prior.factors @ np.linalg.cholesky(spread)
    directions = factors @ np.linalg.eigh(factors.mT @ factors)[1][..., -RANK:]
    return np.concatenate([prior.means[:, None], directions.mT], axis=1)


@dataclass
class Track:
    """One blink that is being followed. ``weight`` is the share of its estimate that is in ``artifact``."""

    anchor: int
    lid: Array = field(default_factory=lambda: np.zeros(LID))
    artifact: Array = field(default_factory=lambda: np.zeros(PAST + FRAME))
    weight: float = 0.0
    polarity: int = 1
    lifetime: int = AFTER
    is_reported: bool = False
    size: float = 1.0  # in heights of the usual blink
    width: int = 0  # at half height


class Tracker:
    """The blinks of one signal. Waveforms start ``PAST`` samples before ``now``, and go on into the future."""

    def __init__(self) -> None:
        self.now = 0
        self.tracks: list[Track] = []
        self.artifact = np.zeros(PAST + FRAME)
        self.scale = 1.0  # the volts in the templates' unit
        self._white, self._seen = np.zeros((2, PAST + FRAME))

    @cached_property
    def _around(self) -> list[Array]:
        """Views of the whitened signal and of what was seen of it, with a row for each anchor."""
        return [sliding_window_view(each, BEFORE + AFTER) for each in (self._white, self._seen)]

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_around"}  # a copy would be no view

    def advance(self, hop: int) -> None:
        self.now += hop
        if not self.tracks and not np.count_nonzero(self.artifact):
            return
        self.tracks = [track for track in self.tracks if self.now - track.anchor <= track.lifetime]
        for waveform in (self.artifact, *(track.artifact for track in self.tracks)):
            waveform[:-hop], waveform[-hop:] = waveform[hop:], 0

    def convert(self, factor: float) -> None:
        """Go on in a signal whose blinks are so many times as large."""
        for waveform in (self.artifact, *(track.artifact for track in self.tracks)):
            waveform *= factor

    def update(self, signal: Array, usable: Mask, templates: Templates, support: Array) -> None:
        """Refit the blinks to the last ``PAST`` samples, and look for a new one in what they leave.

        ``support`` is for each sample the recogniser's probability of a blink, over the probability that is needed.
        """
        self._seen[:PAST] = usable
        for track in self.tracks:
            self._refit(track, signal, templates, support)
        ages = self._apart(NEW_AGES[support[PAST - np.maximum(NEW_AGES, 1)] > MIN_SUPPORT], self.tracks)
        if not len(ages):
            return
        log_odds = templates.match(self._rows(signal, templates, ages), ages)[0].max(1)
        if log_odds.max() > LOG_ODDS_RAMP[0]:
            self.tracks.append(Track(self.now - int(ages[log_odds.argmax()])))
            self._refit(self.tracks[-1], signal, templates, support)
            if len(self.tracks) > 1 and self.tracks[-1].weight:
                for track in self.tracks:
                    self._refit(track, signal, templates, support)

    def _apart(self, ages: Indices, others: list[Track]) -> Indices:
        for other in others:
            ages = ages[np.abs(ages - (self.now - other.anchor)) >= MIN_BLINK_GAP]
        return ages

    def _rows(self, signal: Array, templates: Templates, ages: Indices) -> Array:
        """Return what the blinks leave of the signal, whitened, around an anchor of each age."""
        left = signal - self.artifact[:PAST]
        left -= np.partition(left, PAST // 2)[PAST // 2]
        self._white[:PAST] = np.convolve(left, templates.taps)[:PAST] * self._seen[:PAST] / self.scale
        return np.asarray(self._around[0][PAST - BEFORE - ages])

    def _refit(self, track: Track, signal: Array, templates: Templates, support: Array) -> None:
        """Fit one blink, with the others held as they are."""
        age = self.now - track.anchor
        others = [other for other in self.tracks if other.weight and other is not track]
        ages = self._apart(np.arange(max(MIN_AGE, age - MAX_ANCHOR_SHIFT), min(AFTER, age + MAX_ANCHOR_SHIFT)), others)
        if not len(ages):
            return
        self.artifact -= track.artifact
        track.artifact[:] = 0
        seen = self._around[1][PAST - BEFORE - ages]
        estimate = templates.estimate(self._rows(signal, templates, ages), seen, ages)
        for share, its_age, frame in zip(estimate.shares, estimate.ages.tolist(), estimate.frames, strict=True):
            start = PAST - its_age - FRAME_ANCHOR
            track.artifact[max(start, 0) : start + FRAME] += share * self.scale * frame[max(-start, 0) :]
        age, height = int(estimate.ages[0]), float(estimate.lid.max())
        track.anchor, track.lid, track.polarity = self.now - age, estimate.lid, estimate.polarity
        track.width = int(np.count_nonzero(estimate.lid > height / 2))
        track.size = height / templates.height if templates.height else 1.0

        supported = support[PAST - max(age, 1)]
        track.weight = _ramp(
            supported, QUICK_SUPPORT_RAMP if track.width <= MAX_QUICK_WIDTH else SLOW_SUPPORT_RAMP
        ) * _ramp(estimate.log_odds, LOG_ODDS_RAMP)
        if supported > MIN_SUPPORT and track.width <= MAX_QUICK_WIDTH:
            white = self._white[PAST - age - BEFORE // 2 : min(PAST - age + BEFORE // 2, PAST)]
            fits = white @ white - 2 * estimate.log_odds < ACCEPTANCE.max_misfit_ratio * len(white)
            track.weight = max(track.weight, _ramp(estimate.log_odds, DOUBTED_LOG_ODDS_RAMP) * bool(fits))
        track.weight *= bool(width(estimate.lid) >= np.mean(ACCEPTANCE.width_seconds_ramp))
        # A blink may fit the whitened signal and yet not be in the signal itself.
        near = slice(max(PAST - age - BEFORE // 2, 0), PAST)
        own, left = track.artifact[near], signal[near] - self.artifact[near]
        own = own - own.sum() / len(own)
        track.weight *= bool(own @ left > MIN_EXPLAINED_SHARE * (own @ own))
        track.lifetime = (
            min(REOPENING + track.width, AFTER - MIN_BLINK_GAP) if track.weight else MAX_NEW_AGE + MIN_BLINK_GAP
        )
        track.artifact *= track.weight
        self.artifact += track.artifact


def _ramp(value: float, between: tuple[float, float]) -> float:
    return min(max((float(value) - between[0]) / (between[1] - between[0]), 0.0), 1.0)
