"""A blink's topography, and the MVDR beamformer (spatial filter) that cancels the EEG under it.

The channels are x = a s + e: one time course s times the topography a, and EEG of covariance C. Each entry of a is a
robust regression on s. The filter w = C⁻¹a / (aᵀC⁻¹a) passes s with gain one and leaves the least EEG.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from unblink.artifacts.blinks.background import baseline
from unblink.artifacts.blinks.grid import MARGIN, RATE, samples
from unblink.artifacts.blinks.tuning import BEAMFORMER, TOPOGRAPHY
from unblink.artifacts.recognition import ramp
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.filters import band, local_fit, lowpass_gain, polynomials, quantile
from unblink.maths.resampling import fast_length
from unblink.maths.runs import find_runs, moving_mean
from unblink.maths.threads import by_rows, each

HEADSET = TOPOGRAPHY.max_headset_channels
HOP = samples(0.5)  # between the moments at which the weights are computed
STRIDE = 4  # samples that share a weight in the regression
MOMENTS_AT_ONCE = 1024  # whose weights are solved for together
MISSING_VARIANCE = 1e6  # times the largest usual power: so much noise that a channel gets no weight


def blink_band(signals: Array, usable: Mask) -> Array:
    """Return channels x samples in the band where blinks stand out most, and zero where they are unusable."""
    parabolas = polynomials(samples(TOPOGRAPHY.drift_hop_seconds), 3)

    def passed(rows: Array, known: Mask) -> Array:
        drift = local_fit(rows, known, parabolas)
        levelled = (rows - drift) * known
        return band(levelled.astype(np.float32), *TOPOGRAPHY.band_hz, sfreq=RATE) * known

    return by_rows(passed, signals, usable)


def blink_topography(passed: Array, usable: Mask, blinks: Array) -> Array:
    """Return each channel's share of the waveform ``blinks``. It fades to zero as it can no longer be told from chance.

    ``passed`` is channels x samples, from ``blink_band``.
    """
    reference = band(blinks, *TOPOGRAPHY.band_hz, sfreq=RATE)
    length = fast_length(len(blinks))
    reference_spectrum = np.abs(fft.rfft(reference, length)).astype(np.float32)
    reach = samples(TOPOGRAPHY.power_reach_seconds)
    is_headset = len(passed) <= TOPOGRAPHY.max_headset_channels
    errors_ramp = TOPOGRAPHY.headset_standard_errors_ramp if is_headset else TOPOGRAPHY.cap_standard_errors_ramp

    # A blink that is larger than most counts as an ordinary one, so that no few decide.
    blink_power = moving_mean(reference**2, reach) + 1e-30
    in_blink = blink_power >= TOPOGRAPHY.min_blink_power_share * blink_power.max()
    ordinary_power = quantile(blink_power[in_blink], TOPOGRAPHY.ordinary_power_quantile)
    blink_weights = np.minimum(1, ordinary_power / blink_power).astype(np.float32)
    reference = reference.astype(np.float32)
    weighted_reference = blink_weights * reference

    def shares_of(signals: Array, known: Mask) -> Array:
        # The weights change slowly, so the rounds work on sums over a few samples.
        def summed(values: Array | Mask) -> Array:
            return np.asarray(_in_hops(values, STRIDE) @ np.ones(STRIDE, np.float32), float)

        weighted = known * weighted_reference
        products, energies = summed(weighted * signals), summed(weighted * reference)
        own_power, cross_power, reference_power = (
            moving_mean(summed(each), reach // STRIDE)
            for each in (signals * signals, signals * reference, reference[None] ** 2)
        )
        weights = np.ones(products.shape)
        for _ in range(TOPOGRAPHY.robust_rounds):
            # Weighted least squares of each channel on the blinks.
            energy = np.vecdot(weights, energies) + 1e-30
            shares = np.vecdot(weights, products) / energy
            # Loud stretches, where the electrode moved or the fit is wrong, count for less.
            power = own_power - shares[:, None] * (2 * cross_power - shares[:, None] * reference_power)
            power = power.clip(1e-30)
            usual = _usual_power(power, known[:, ::STRIDE])
            weights = np.minimum(1, TOPOGRAPHY.max_power_ratio * usual[:, None] / power)

        # The same sum with the blinks at every other moment shows what chance does; by Parseval, this is its power.
        residual = signals - shares[:, None].astype(np.float32) * reference
        residual *= weights.astype(np.float32).repeat(STRIDE, axis=1)[:, : len(blinks)] * blink_weights * known
        chance_spectra = np.abs(fft.rfft(residual, length)) * reference_spectrum.astype(float)
        chance_energy = 2 * np.vecdot(chance_spectra, chance_spectra) / length
        moments = known.sum(axis=1).clip(1)
        standard_errors = np.sqrt(chance_energy / moments) / energy
        return np.asarray(shares * ramp(np.abs(shares) / (standard_errors + 1e-30), errors_ramp))

    return by_rows(shares_of, passed, usable)


def relative_to(lead: int, shares: Array) -> Array:
    """Return a topography that is one at the lead. If that has no share of the blinks, they are its own."""
    return np.asarray(shares / shares[lead] if shares[lead] else np.eye(len(shares))[lead])


class Band(NamedTuple):
    """The channels in one band of frequencies."""

    signals: Array  # channels x samples
    eeg: Array  # the same less the blinks
    power: Array  # channels x hops: of the EEG


class Split:
    """Channels x samples in the beamformer's bands. A channel is split once, when it is first asked for.

    ``rough`` is any estimate of the blinks' waveform, which keeps them out of the baselines.
    """

    def __init__(self, signals: Array, usable: Mask, passed: Array, rough: Array) -> None:
        self.usable, self.rough = usable, rough
        self._signals = signals
        reference = band(rough, *TOPOGRAPHY.band_hz, sfreq=RATE)
        self._sizes = passed @ reference / (usable @ reference**2 + 1e-30)
        self._bands: dict[int, tuple[Array, Array]] = {}  # each channel's bands, and their power

    def bands(self, channels: Indices, topography: Array, blinks: Array) -> list[Band]:
        """Return the bands of some channels, which hold the ``blinks`` by this topography."""
        if new := [channel for channel in channels.tolist() if channel not in self._bands]:
            split = _in_bands(np.array(each(self._levelled, new, len(blinks)), np.float32))
            powers = np.array([_mean_at_hops(one**2, BEAMFORMER.power_reach_hops) for one in split])
            self._bands |= {channel: (split[:, row], powers[:, row]) for row, channel in enumerate(new)}
        own, own_powers = zip(*(self._bands[channel] for channel in channels.tolist()), strict=True)
        in_bands = _in_bands(blinks[None].astype(np.float32))

        def one_band(number: int) -> Band:
            signals = np.array([one[number] for one in own])
            eeg = signals - topography[:, None].astype(np.float32) * in_bands[number]
            # Where taking the blinks out adds power, the channel itself is the better measure of its EEG.
            eeg_power = _mean_at_hops(eeg**2, BEAMFORMER.power_reach_hops)
            return Band(signals, eeg, np.minimum(eeg_power, [one[number] for one in own_powers]) + 1e-30)

        return each(one_band, range(len(in_bands)))

    def _levelled(self, row: int) -> Array:
        return _levelled(self._signals[row], self.usable[row], self._sizes[row] * self.rough)


@dataclass(frozen=True)
class Beamformer:
    """An MVDR beamformer for each band: w = C⁻¹a / (aᵀC⁻¹a), for the topography a and the EEG's covariance C.

    It reads the ``channels``. While one has more than its ``usual`` power, the excess is added to its variance in C.
    """

    channels: Indices
    topography: Array
    covariances: Array  # bands x channels x channels
    usual: Array  # bands x channels

    @classmethod
    def fit(cls, split: Split, topography: Array, blinks: Array) -> tuple[Self, list[Band]]:
        """``blinks`` is a first estimate of their waveform, which keeps them out of the EEG's covariance."""
        chosen = best_channels(topography)
        bands = split.bands(chosen, topography[chosen], blinks)
        eeg_and_power = [(one.eeg, one.power) for one in bands]
        return cls.of(chosen, topography[chosen], split.usable[chosen], eeg_and_power), bands

    @classmethod
    def of(cls, channels: Indices, topography: Array, usable: Mask, bands: Iterable[tuple[Array, Array]]) -> Self:
        """Learn from each band's EEG of these channels, without the blinks, and its power at every ``HOP``."""

        def learn(eeg_and_power: tuple[Array, Array]) -> tuple[Array, Array]:
            eeg, power = eeg_and_power
            usual = _usual_power(power, usable[:, ::HOP])
            # Loud moments count for less.
            relative_power = (power / usual[:, None]).mean(axis=0)
            hop_weights = np.minimum(1, BEAMFORMER.max_training_power_ratio / relative_power)
            weights = np.repeat(hop_weights, HOP)[: eeg.shape[1]]
            covariance = _covariance(eeg * weights.astype(eeg.dtype), usable)
            return covariance + np.diag(BEAMFORMER.diagonal_loading * usual), usual

        covariances, usual_powers = zip(*each(learn, bands), strict=True)
        return cls(channels, topography, np.array(covariances), np.array(usual_powers))

    def apply(self, split: Split) -> tuple[Array, Mask]:
        """Return the signal that holds the blinks with the least EEG, and where it is known."""
        return self.combine(split.bands(self.channels, self.topography, split.rough), split.usable)

    def combine(self, bands: Sequence[Band], usable: Mask) -> tuple[Array, Mask]:
        """Do the same for signals that ``fit`` has split already."""
        usable = usable[self.channels]
        sizes = np.abs(self.topography)
        shows_blinks = sizes > BEAMFORMER.min_blink_channel_share * sizes.max()
        known = usable[shows_blinks].any(axis=0)
        # Weights are interpolated between grid points, so a hole must be shunned from one point away.
        is_missing = _mean_at_hops(~usable & known, reach=1) > 0

        def filtered(number: int) -> Array:
            usual = self.usual[number]
            max_power = BEAMFORMER.max_channel_power_ratio * usual[:, None]
            extra_noise = np.maximum(bands[number].power - max_power, 0)
            extra_noise[is_missing] += MISSING_VARIANCE * usual.max()
            weights = mvdr_weights(self.covariances[number], self.topography, extra_noise)
            return _weighted_sum(bands[number].signals, weights)

        outputs = each(filtered, range(len(bands)))
        return np.sum(outputs, axis=0, dtype=float), known


def _usual_power(power: Array, usable: Mask) -> Array:
    """Return each channel's median power where it is usable, or everywhere if it never is."""
    return np.array([quantile(row[known] if known.any() else row) for row, known in zip(power, usable, strict=True)])


def _weighted_sum(signals: Array, weights: Array) -> Array:
    """Return the sum of channels x samples under weights, channels x hops, that change linearly within each hop."""
    at_start = weights.T.astype(np.float32)
    at_end = np.vstack([at_start[1:], at_start[-1:]])
    # Filter each hop with the weights of both its ends, and fade from one result to the other.
    at_both_ends = np.stack([at_start, at_end], axis=1)  # hops x 2 x channels
    hops = _in_hops(signals).swapaxes(0, 1)  # hops x channels x samples
    first, last = (at_both_ends @ hops).swapaxes(0, 1)
    progress = np.arange(HOP, dtype=np.float32) / HOP
    faded = first + progress * (last - first)
    return np.asarray(faded.ravel()[: signals.shape[1]])


def _in_bands(signals: Array) -> Array:
    """Return bands x channels x samples. The padding keeps the ends from wrapping round."""
    length = fast_length(signals.shape[1] + 4 * RATE)
    frequencies = fft.rfftfreq(length, 1 / RATE).astype(np.float32)
    gains = np.diff([lowpass_gain(frequencies, edge) for edge in BEAMFORMER.band_edges_hz], axis=0)
    return np.asarray(fft.irfft(fft.rfft(signals, length) * gains[:, None], length)[..., : signals.shape[1]])


def _in_hops(values: Array | Mask, size: int = HOP) -> Array:
    """Return channels x hops x samples, with zeros to fill the last hop."""
    hops = np.zeros((len(values), -(-values.shape[1] // size), size), np.float32)
    hops.reshape(len(values), -1)[:, : values.shape[1]] = values
    return hops


def _mean_at_hops(values: Array | Mask, reach: int) -> Array:
    """Return channels x hops: at every ``HOP``, the mean over ``reach`` hops each way."""
    hops = _in_hops(values)
    count = hops.shape[1]
    hop_sums = (hops @ np.ones(HOP, np.float32)).astype(float)
    padded = np.pad(hop_sums, ((0, 0), (reach, reach)))
    totals = np.sum([padded[:, first : first + count] for first in range(2 * reach)], axis=0)
    # One more sample centres the window.
    totals[:, :-reach] += hops[:, reach:, 0]
    return np.asarray(totals / (2 * reach * HOP + 1))


def _levelled(signal: Array, usable: Mask, blinks: Array) -> Array:
    """Return the signal without drift or edges, which changing weights would turn into waves."""
    if not usable.any():
        return np.zeros(len(signal))
    levelled = signal - baseline(signal - blinks, usable, robust=False)
    # Bridge each hole with a line between the usable samples at its ends.
    places = np.arange(len(signal))
    run_ends = (find_runs(usable) - np.array([0, 1])).ravel()
    levelled[~usable] = np.interp(places[~usable], run_ends, levelled[run_ends])
    # Fade out over the margins.
    from_edge = np.minimum(places, places[::-1])
    return np.asarray(levelled * np.minimum(1, from_edge / MARGIN))


def best_channels(topography: Array) -> Indices:
    """Return the channels with the largest blinks and an even spread of the others, which predict their EEG."""
    by_size = np.argsort(-np.abs(topography), kind="stable")
    if len(by_size) <= BEAMFORMER.max_channels:
        return by_size
    half = BEAMFORMER.max_channels // 2
    spread = np.linspace(half, len(by_size) - 1, half).astype(int)
    return np.concatenate([by_size[:half], by_size[spread]])


def _covariance(signals: Array, usable: Mask) -> Array:
    """Return the covariance where all channels are known or, if that is too rare, with zeros in the holes."""
    included = usable.all(axis=0)
    if included.sum() < BEAMFORMER.min_complete_seconds * RATE:
        included = usable.any(axis=0)
    known = signals * (usable & included)
    covariance = (known @ known.T).astype(float) / included.sum()
    # A short recording gives few independent samples of a narrow band, so the diagonal is loaded.
    channels_per_second = len(signals) * RATE / included.sum()
    variances = np.diag(covariance)
    return np.asarray(covariance + np.diag(variances) * channels_per_second**2)


def mvdr_weights(covariance: Array, topography: Array, extra_noise: Array) -> Array:
    """Return channels x moments of minimum-variance weights, given each channel's noise of its own at each moment."""
    # C⁻¹a is the same at every moment that has no extra noise.
    undisturbed = np.linalg.solve(covariance, topography)
    weights = np.tile(undisturbed[:, None], extra_noise.shape[1])
    disturbed = np.flatnonzero(extra_noise.any(axis=0))
    identity = np.eye(len(topography))
    for moments in np.split(disturbed, range(MOMENTS_AT_ONCE, len(disturbed), MOMENTS_AT_ONCE)):
        diagonals = extra_noise[:, moments].T[:, None] * identity  # moments x channels x channels
        weights[:, moments] = np.linalg.solve(covariance + diagonals, topography).T
    # Pass the blinks with gain one.
    return np.asarray(weights / (topography @ weights))
