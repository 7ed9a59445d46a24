"""A blink's topography, and the MVDR beamformer (spatial filter) that cancels the EEG under it.

The channels are x = a s + e: one time course s times the topography a, and EEG of covariance C. Each entry of a is a
robust regression on s. The filter w = C⁻¹a / (aᵀC⁻¹a) passes s with gain one and leaves the least EEG.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from unblink.artifacts.blinks.background import baseline
from unblink.artifacts.blinks.grid import MARGIN, RATE, samples
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.filters import band, frame_time, local_fit, quantile
from unblink.maths.resampling import fast_length
from unblink.maths.runs import moving_mean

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
    passed = np.empty(signals.shape, np.float32)
    for out, signal, known in zip(passed, signals, usable, strict=True):
        drift = local_fit(signal, known, frame_time(samples(4)) ** np.arange(3)[:, None])
        out[:] = band((signal - drift) * known, 1, 10, sfreq=RATE) * known
    return passed


def blink_topography(passed: Array, usable: Mask, blinks: Array) -> Array:
    """Return each channel's share of the waveform ``blinks``: zero where it cannot be told from chance."""
    reference = band(blinks, 1, 10, sfreq=RATE)
    length = fast_length(len(blinks))
    spectrum = np.fft.rfft(reference, length).conj()
    topography = np.zeros(len(passed))
    # A blink that is larger than most counts as an ordinary one, so that no few decide.
    size = moving_mean(reference**2, samples(0.5)) + 1e-30
    evenly = np.minimum(1, quantile(size[size >= 0.01 * size.max()], 0.8) / size)
    for channel, (signal, known) in enumerate(zip(passed, usable, strict=True)):
        if not known.any():
            continue
        weights = known * evenly
        for _ in range(3):
            energy = (weights * reference) @ reference + 1e-30
            share = (weights * reference) @ signal / energy
            # Loud stretches, where the electrode moved or the fit is wrong, count for less.
            power = moving_mean((signal - share * reference) ** 2, samples(0.5)) + 1e-30
            weights = known * evenly * np.minimum(1, 3 * quantile(power[known]) / power)
        # The same sum with the blinks at every other moment shows what chance does.
        chance = np.fft.irfft(np.fft.rfft(weights * (signal - share * reference), length) * spectrum, length)
        error = np.sqrt(chance @ chance / known.sum()) / energy
        topography[channel] = share * (abs(share) > (REACHED if len(passed) <= HEADSET else REACHED_ON_A_CAP) * error)
    return topography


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
    def fit(cls, signals: Array, usable: Mask, topography: Array, blinks: Array) -> Self:
        """``blinks`` is a first estimate of their waveform, which keeps them out of the EEG's covariance."""
        chosen = best_channels(topography)
        bands = _in_bands(signals[chosen], usable[chosen], topography[chosen], blinks)
        return cls.of(chosen, topography[chosen], usable[chosen], ((eeg, power) for _, eeg, power in bands))

    @classmethod
    def of(cls, channels: Indices, topography: Array, usable: Mask, bands: Iterable[tuple[Array, Array]]) -> Self:
        """Learn from each band's EEG of these channels, without the blinks, and its power at every ``HOP``."""
        covariances, levels = [], []
        for eeg, power in bands:
            usual = np.array(
                [
                    quantile(row[known] if known.any() else row)
                    for row, known in zip(power, usable[:, ::HOP], strict=True)
                ]
            )
            calm = np.repeat(np.minimum(1, 3 / (power / usual[:, None]).mean(0)), HOP)[: eeg.shape[1]]
            covariances.append(_covariance(eeg * calm, usable) + np.diag(LOADING * usual))
            levels.append(usual)
        return cls(channels, topography, np.array(covariances), np.array(levels))

    def apply(self, signals: Array, usable: Mask, blinks: Array) -> tuple[Array, Mask]:
        """Return the signal that holds the blinks with the least EEG, and where it is known."""
        usable, places = usable[self.channels], np.arange(len(blinks))
        known = usable[np.abs(self.topography) > 0.2 * np.abs(self.topography).max()].any(0)
        # Weights are interpolated between grid points, so a hole must be shunned from one point away.
        missing = moving_mean(~usable & known, HOP)[:, ::HOP] > 1e-9
        combined, bands = np.zeros(len(blinks)), _in_bands(signals[self.channels], usable, self.topography, blinks)
        for (parts, _, power), covariance, usual in zip(bands, self.covariances, self.usual, strict=True):
            excess = np.maximum(power - OUTLYING * usual[:, None], 0) + 1e6 * missing * usual.max()
            for part, weight in zip(parts, mvdr_weights(covariance, self.topography, excess), strict=True):
                combined += part * np.interp(places, places[::HOP], weight)
        return combined, known


def _in_bands(signals: Array, usable: Mask, topography: Array, blinks: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Yield for each band the channels, the channels less the blinks, and the power of the EEG at every hop."""
    levelled = np.array([_levelled(*each) for each in zip(signals, usable, np.outer(topography, blinks), strict=True)])
    for l_freq, h_freq in pairwise(BANDS):
        parts = band(levelled, l_freq, h_freq, sfreq=RATE)
        eeg = parts - np.outer(topography, band(blinks, l_freq, h_freq, sfreq=RATE))
        yield parts, eeg, np.minimum(*(moving_mean(each**2, 2 * HOP)[:, ::HOP] for each in (eeg, parts))) + 1e-30


def _levelled(signal: Array, usable: Mask, blinks: Array) -> Array:
    """Return the signal without drift or edges, which changing weights would turn into waves."""
    if not usable.any():
        return np.zeros(len(signal))
    places, signal = np.arange(len(signal)), signal - baseline(signal - blinks, usable, robust=False)
    bridged = np.interp(places, places[usable], signal[usable])
    return np.asarray(bridged * np.minimum(1, np.minimum(places, places[::-1]) / MARGIN))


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
    known = (signals * usable)[:, together]
    covariance = known @ known.T / together.sum()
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
