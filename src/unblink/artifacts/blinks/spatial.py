"""A blink's topography, and the MVDR beamformer (spatial filter) that cancels the EEG under it.

The channels are x = a s + e: one time course s times the topography a, and EEG of covariance C. Each entry of a is a
robust regression on s. The filter w = C⁻¹a / (aᵀC⁻¹a) passes s with gain one and leaves the least EEG.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from unblink.artifacts.blinks.background import baseline
from unblink.artifacts.blinks.grid import MARGIN, RATE, samples
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.filters import band, local_fit, lowpass_gain, polynomials, quantile
from unblink.maths.resampling import fast_length
from unblink.maths.runs import find_runs, moving_mean
from unblink.maths.threads import by_rows, each

BANDS = (0, 1.5, 4, 8, 14, 1e3)  # Hz; the EEG has its own spatial pattern in each
MOST_CHANNELS = 32
HOP = samples(0.5)
LOADING = 1e-3  # on the diagonal, for duplicated channels and errors in the topography
OUTLYING = 6.0  # a channel counts for less where it has this many times its usual power
HEADSET = 7  # channels at most; more are a cap
# Standard errors. Blinks reach all of a cap, whose many small shares add up.
REACHED, REACHED_ON_A_CAP = 4.0, 1.5


def blink_band(signals: Array, usable: Mask) -> Array:
    """Return the channels from 1 to 10 Hz, where blinks stand out most, and zero where they are unusable."""

    def passed(rows: Array, known: Mask) -> Array:
        level = (rows - local_fit(rows, known, polynomials(samples(4), 3))) * known
        return band(level.astype(np.float32), 1, 10, sfreq=RATE) * known

    return by_rows(passed, signals, usable)


def blink_topography(passed: Array, usable: Mask, blinks: Array) -> Array:
    """Return each channel's share of the waveform ``blinks``: zero where it cannot be told from chance."""
    reference = band(blinks, 1, 10, sfreq=RATE)
    length = fast_length(len(blinks))
    spectrum = np.abs(fft.rfft(reference, length)).astype(np.float32)
    # A blink that is larger than most counts as an ordinary one, so that no few decide.
    size = moving_mean(reference**2, samples(0.5)) + 1e-30
    evenly = np.minimum(1, quantile(size[size >= 0.01 * size.max()], 0.8) / size)
    needed = REACHED if len(passed) <= HEADSET else REACHED_ON_A_CAP

    def shares_of(signals: Array, known: Mask) -> Array:
        weights = plain = known * evenly
        for _ in range(3):
            energy = weights @ reference**2 + 1e-30
            shares = np.vecdot(weights * reference, signals) / energy
            # Loud stretches, where the electrode moved or the fit is wrong, count for less.
            residual = signals - shares[:, None] * reference
            power = moving_mean(residual**2, samples(0.5)) + 1e-30
            usual = [[quantile(row[seen]) if seen.any() else 0] for row, seen in zip(power, known, strict=True)]
            weights = plain * np.minimum(1, 3 * np.array(usual) / power)
        # The same sum with the blinks at every other moment shows what chance does; by Parseval, this is its power.
        chance = np.abs(fft.rfft((weights * residual).astype(np.float32), length)).astype(float) * spectrum
        errors = np.sqrt(2 * np.vecdot(chance, chance) / length / known.sum(1).clip(1)) / energy
        return np.asarray(shares * (np.abs(shares) > needed * errors))

    return by_rows(shares_of, passed, usable)


@dataclass(frozen=True)
class Beamformer:
    """An MVDR beamformer for each of ``BANDS``: w = C⁻¹a / (aᵀC⁻¹a), for the topography a and the EEG's covariance C.

    It reads the ``channels``. While one has more than its ``usual`` power, the excess is added to its variance in C.
    """

    channels: Indices
    topography: Array
    covariances: Array  # bands x channels x channels
    usual: Array  # bands x channels

    @classmethod
    def fit(cls, signals: Array, usable: Mask, topography: Array, blinks: Array) -> tuple[Self, list["Band"]]:
        """``blinks`` is a first estimate of their waveform, which keeps them out of the EEG's covariance."""
        chosen = best_channels(topography)
        bands = _in_bands(signals[chosen], usable[chosen], topography[chosen], blinks)
        return cls.of(chosen, topography[chosen], usable[chosen], (one[1:] for one in bands)), bands

    @classmethod
    def of(cls, channels: Indices, topography: Array, usable: Mask, bands: Iterable[tuple[Array, Array]]) -> Self:
        """Learn from each band's EEG of these channels, without the blinks, and its power at every ``HOP``."""

        def learn(band: tuple[Array, Array]) -> tuple[Array, Array]:
            eeg, power = band
            usual = np.array(
                [
                    quantile(row[known] if known.any() else row)
                    for row, known in zip(power, usable[:, ::HOP], strict=True)
                ]
            )
            calm = np.repeat(np.minimum(1, 3 / (power / usual[:, None]).mean(0)), HOP)[: eeg.shape[1]]
            return _covariance(eeg * calm.astype(eeg.dtype), usable) + np.diag(LOADING * usual), usual

        covariances, levels = zip(*each(learn, bands), strict=True)
        return cls(channels, topography, np.array(covariances), np.array(levels))

    def apply(self, signals: Array, usable: Mask, blinks: Array) -> tuple[Array, Mask]:
        """Return the signal that holds the blinks with the least EEG, and where it is known."""
        return self.combine(_in_bands(signals[self.channels], usable[self.channels], self.topography, blinks), usable)

    def combine(self, bands: Sequence["Band"], usable: Mask) -> tuple[Array, Mask]:
        """Do the same for signals that ``fit`` has split already."""
        usable, rising = usable[self.channels], np.arange(HOP, dtype=np.float32) / HOP
        known = usable[np.abs(self.topography) > 0.2 * np.abs(self.topography).max()].any(0)
        # Weights are interpolated between grid points, so a hole must be shunned from one point away.
        missing = _at_hops(~usable & known, 1) > 0

        def filtered(number: int) -> Array:
            band, usual = bands[number], self.usual[number]
            excess = np.maximum(band.power - OUTLYING * usual[:, None], 0) + 1e6 * missing * usual.max()
            weights = mvdr_weights(self.covariances[number], self.topography, excess).T.astype(np.float32)
            ends = np.stack([weights, np.vstack([weights[1:], weights[-1:]])], axis=1)
            first, last = (ends @ _in_hops(band.signals).swapaxes(0, 1)).swapaxes(0, 1)
            return np.asarray((first + rising * (last - first)).ravel()[: len(known)])

        return np.sum(each(filtered, range(len(bands))), axis=0, dtype=float), known


class Band(NamedTuple):
    """The channels in one band, the same less the blinks, and the power of the EEG at every ``HOP``."""

    signals: Array
    eeg: Array
    power: Array


def _in_bands(signals: Array, usable: Mask, topography: Array, blinks: Array) -> list[Band]:
    def levelled(row: int) -> Array:
        return _levelled(signals[row], usable[row], topography[row] * blinks)

    length = fast_length(len(blinks) + 4 * RATE)
    spectra = fft.rfft(np.array([*each(levelled, range(len(signals)), len(blinks)), blinks], np.float32), length)
    frequencies = fft.rfftfreq(length, 1 / RATE).astype(np.float32)

    def passed(edges: tuple[float, float]) -> Band:
        gain = lowpass_gain(frequencies, edges[1]) - lowpass_gain(frequencies, edges[0])
        rows = fft.irfft(spectra * gain, length, overwrite_x=True)[:, : len(blinks)]
        eeg = rows[:-1] - np.outer(topography.astype(np.float32), rows[-1])
        return Band(rows[:-1], eeg, np.minimum(_at_hops(eeg**2, 2), _at_hops(rows[:-1] ** 2, 2)) + 1e-30)

    return each(passed, pairwise(BANDS))


def _in_hops(values: Array | Mask) -> Array:
    """Return channels x hops x samples."""
    return np.pad(np.asarray(values, np.float32), ((0, 0), (0, -values.shape[1] % HOP))).reshape(len(values), -1, HOP)


def _at_hops(values: Array | Mask, reach: int) -> Array:
    """Return at every ``HOP`` the mean over ``reach`` hops each way."""
    hops = _in_hops(values)
    sums = np.pad((hops @ np.ones(HOP, np.float32)).astype(float), ((0, 0), (reach, reach)))
    total = np.sum([sums[:, first : first + hops.shape[1]] for first in range(2 * reach)], axis=0)
    total[:, :-reach] += hops[:, reach:, 0]
    return np.asarray(total / (2 * reach * HOP + 1))


def _levelled(signal: Array, usable: Mask, blinks: Array) -> Array:
    """Return the signal without drift or edges, which changing weights would turn into waves."""
    if not usable.any():
        return np.zeros(len(signal))
    places, signal = np.arange(len(signal)), signal - baseline(signal - blinks, usable, robust=False)
    shores = (find_runs(usable) - np.array([0, 1])).ravel()
    signal[~usable] = np.interp(places[~usable], shores, signal[shores])
    return np.asarray(signal * np.minimum(1, np.minimum(places, places[::-1]) / MARGIN))


def best_channels(topography: Array) -> Indices:
    """Return the channels with the largest blinks and an even spread of the others, which predict their EEG."""
    order = np.argsort(-np.abs(topography), kind="stable")
    if len(order) <= MOST_CHANNELS:
        return order
    half = MOST_CHANNELS // 2
    return np.concatenate([order[:half], order[np.linspace(half, len(order) - 1, half).astype(int)]])


def _covariance(signals: Array, usable: Mask) -> Array:
    """Return the covariance where all channels are known or, if that is too rare, with zeros in the holes."""
    together = usable.all(0)
    if together.sum() < 10 * RATE:
        together = usable.any(0)
    known = signals * (usable & together)
    covariance = (known @ known.T).astype(float) / together.sum()
    # A short recording gives few independent samples of a narrow band.
    return np.asarray(covariance + np.diag(np.diag(covariance)) * (len(signals) * RATE / together.sum()) ** 2)


def mvdr_weights(covariance: Array, topography: Array, extra_noise: Array) -> Array:
    """Return channels x moments of minimum-variance weights, given each channel's noise of its own at each moment."""
    weights = np.tile(np.linalg.solve(covariance, topography)[:, None], extra_noise.shape[1])
    disturbed = np.flatnonzero(extra_noise.any(0))
    for moments in np.split(disturbed, range(1024, len(disturbed), 1024)):
        noisy = covariance + extra_noise[:, moments].T[:, None] * np.eye(len(topography))
        weights[:, moments] = np.linalg.solve(noisy, topography).T
    return np.asarray(weights / (topography @ weights))
