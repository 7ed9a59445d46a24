"""Electrodes that are noisy, loose, uncorrelated or bridged.

Brain signal spreads over the scalp, and an electrode's own noise does not. So a faulty electrode x is predicted from
the sound ones X, and the band-wise Wiener estimate is taken of x − wᵀX. The weights are a Bayesian regression,
w = w₀ + (XΛXᵀ + I/σ²)⁻¹XΛ(x − w₀ᵀX), where w₀ falls with the distance and Λ is the inverse of the noise nearby.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from unblink.artifacts import wiener
from unblink.artifacts.bands import FRAME_RATE, N_BANDS
from unblink.artifacts.blinks.spatial import HEADSET
from unblink.artifacts.findings import Electrode
from unblink.artifacts.leftovers import PeakToPeak
from unblink.artifacts.recognition import Recognition
from unblink.artifacts.topography import unit_directions
from unblink.artifacts.tuning import ELECTRODES, FAULTS, LEFTOVERS
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.filters import medians
from unblink.maths.parts import Part
from unblink.maths.runs import moving_mean

NOTES = {
    ("noisy", "repaired"): "Noisy or loose, so the electrode's own noise was removed: {}.",
    ("noisy", "bad"): "Noisy or loose beyond repair, so marked as bad channels: {}.",
    ("uncorrelated", "bad"): "Uncorrelated with every other electrode, so marked as bad channels: {}.",
    ("no_eeg", "bad"): "No EEG, as from an electrode that is off the head, so marked as bad channels: {}.",
    ("dead", "bad"): "Flat or empty for much of the time, so marked as bad channels: {}.",
    ("bridged", "bad"): "Bridged to another electrode and a copy of it, so marked as bad channels: {}.",
    ("bridged", "kept"): "Bridged too, and kept for the signal that they share: {}.",
}
BANDS_ABOVE_1_HZ = slice(2, None)
MAJORITY = 0.5
MIN_NOISE_SHARE = 1e-8  # of the predictors' power; a few moments are fitted exactly, and would outweigh the prior


class Predictor(NamedTuple):
    """Sound channels and their weights w. These add up to one, so that the reference, and a fault in it, cancels."""

    channels: Indices
    weights: Array

    def split(self, signals: np.ndarray, channel: int) -> tuple[np.ndarray, np.ndarray]:
        """Return x − wᵀX, and a signal with the power of the brain signal in that. The channels may be filtered."""
        error_weights = (self.weights - 1 / len(self.channels)) * ELECTRODES.unpredictable_share**0.5
        mixtures = np.zeros((2, len(signals)), signals.real.dtype)
        mixtures[:, self.channels] = -self.weights, error_weights
        mixtures[0, channel] = 1
        residual, brain = (mixtures @ signals.reshape(len(signals), -1)).reshape(2, *signals.shape[1:])
        return residual, brain


@dataclass(frozen=True)
class Electrodes:
    """A sample of a cap's signals, from which any electrode can be predicted."""

    changes: Array  # channels x moments
    seconds: float  # that they stand for
    directions: Array
    is_average: bool  # the channels add up to zero, so that each holds a little of every electrode's noise

    @classmethod
    def fit(cls, eeg: Array, usable: Mask, sfreq: float, positions: Array) -> Self:
        changes, _ = sampled_changes(eeg, usable, sfreq)
        seconds = np.count_nonzero(usable) / len(usable) / sfreq
        usual_variance = np.median(changes.var(1))
        is_average = bool(changes.mean(0).var() < ELECTRODES.max_average_variance_share * usual_variance)
        return cls(changes, seconds, unit_directions(positions), is_average)

    def repair(self, eeg: Array, usable: Mask, sfreq: float, recognition: Recognition) -> Iterator[tuple[int, Part]]:
        """Yield each faulty electrode and its noise, the worst first. The caller subtracts each before the next."""
        n_channels = len(eeg)
        faults = np.array([fault_weight(recognition, channel) for channel in range(n_channels)])
        # An electrode that is often at fault, and shares nothing with any other, is at fault throughout.
        faults[_are_uncorrelated(_robust_covariance(self.changes)) & (faults.mean(1) > FAULTS.min_reported_share)] = 1
        unfit = np.maximum(faults, ~recognition.in_frames(usable, sfreq))
        for channel in np.argsort(-faults.sum(1), kind="stable").tolist():
            fault = faults[channel]
            is_sound = unfit @ fault < ELECTRODES.max_shared_fault_share * fault.sum()
            is_sound[channel] = False
            if is_sound.sum() < ELECTRODES.min_predictors:
                continue
            residual, brain = self.predictor(channel, np.flatnonzero(is_sound)).split(eeg, channel)
            # An electrode that is often at fault is given less benefit of the doubt.
            rarity = min(1, FAULTS.min_reported_share / fault.mean())
            artifacts = wiener.estimate_against(
                residual,
                usable[channel],
                sfreq,
                recognition.times,
                {"focal": np.broadcast_to(fault, (N_BANDS, len(fault)))},
                margins={"focal": ELECTRODES.brief_fault_margin * rarity**2},
                brain=brain,
                min_usual_power=recognition.typical_power * ELECTRODES.unpredictable_share,
            )
            if artifacts:
                topography = np.eye(n_channels)[channel] - self.is_average / n_channels
                yield channel, Part("focal", topography, artifacts["focal"])

    def predictor(self, channel: int, sound: Indices) -> Predictor:
        chosen, prior_weights = self._nearest(channel, sound)
        inputs = self.changes[chosen] - self.changes[chosen].mean(0)
        target = self.changes[channel] - prior_weights @ self.changes[chosen]
        independent_share = min(1, ELECTRODES.independent_samples_hz * self.seconds / len(target))
        noise_reach = len(target) // max(1, round(self.seconds / ELECTRODES.noise_reach_seconds))
        prior_precision = np.eye(len(chosen)) / ELECTRODES.weight_variance
        least_noise = MIN_NOISE_SHARE * np.mean(inputs**2) + 1e-40

        # Bayesian regression, in which a moment counts by the inverse of the noise around it.
        weights = prior_weights
        for _ in range(ELECTRODES.regression_rounds):
            residual = target - (weights - prior_weights) @ inputs
            noise = moving_mean(residual**2, noise_reach)
            noise_floor = max(np.quantile(noise, ELECTRODES.noise_floor_quantile), least_noise)
            weighted = inputs * independent_share / np.maximum(noise, noise_floor)
            weights = prior_weights + np.linalg.solve(weighted @ inputs.T + prior_precision, weighted @ target)
        return Predictor(chosen, weights)

    def _nearest(self, channel: int, sound: Indices) -> tuple[Indices, Array]:
        """Return the nearest of the sound channels, and w₀. Without positions, the most alike count as nearest."""
        nearness = self.directions[sound] @ self.directions[channel]
        if not nearness.any():
            differences = np.abs(self.changes[sound] - self.changes[channel])
            nearness = -np.log(medians(differences) + 1e-30)
        order = np.argsort(-nearness, kind="stable")[: ELECTRODES.max_predictors]
        weights = np.exp(ELECTRODES.nearness_sharpness * (nearness[order] - nearness.max()))
        return sound[order], weights / weights.sum()


def fault_weight(recognition: Recognition, channel: int) -> Array:
    """Return for each frame how far an electrode counts as faulty."""
    return recognition.widened_gate(_fault_probability(recognition, channel))


def _fault_probability(recognition: Recognition, channel: int) -> Array:
    """Return each frame's probability of an electrode's own noise. A fault makes the next one likelier."""
    probability = recognition.presence(channel, "focal")
    sure_faults = probability**ELECTRODES.recurrence_exponent
    faults_nearby = moving_mean(sure_faults, ELECTRODES.context_seconds * FRAME_RATE)
    recurrence_odds = 0 if recognition.cautious else ELECTRODES.recurrence_odds
    raised = probability * (1 + recurrence_odds * faults_nearby)
    return np.asarray(raised / (raised + 1 - probability))


def faulty_electrodes(
    eeg: Array, usable: Mask, sfreq: float, recognition: Recognition, swings: PeakToPeak
) -> list[Electrode]:
    """Return the electrodes of a cleaned recording that had a fault, and what has become of each."""
    noisy = _noisy_electrodes(usable, sfreq, recognition, swings)
    if len(eeg) <= HEADSET:
        return noisy
    changes, _ = sampled_changes(eeg, usable, sfreq)
    covariance = _robust_covariance(changes)
    bridged = _bridged_electrodes(covariance)
    # A copy is of no use, however well it was repaired.
    copies = {electrode.channel for electrode in bridged if electrode.action == "bad"}
    noisy = [electrode for electrode in noisy if electrode.action == "bad" or electrode.channel not in copies]
    named = {electrode.channel for electrode in noisy}
    uncorrelated = np.flatnonzero(_are_uncorrelated(covariance)).tolist()
    others = [Electrode(channel, "uncorrelated", 1.0, "bad") for channel in uncorrelated] + bridged
    return noisy + [electrode for electrode in others if electrode.channel not in named]


def _noisy_electrodes(usable: Mask, sfreq: float, recognition: Recognition, swings: PeakToPeak) -> list[Electrode]:
    """Return the electrodes that were often recognised as noisy or loose.

    On a cap, one is bad if it holds only noise, or is still wild or damaged for so long that marks would cost more. A
    headset has no neighbours to repair from, so there one is bad if it was noisy or damaged for most of the time. A
    lone channel is never bad.
    """
    n_channels = len(usable)
    known = recognition.in_frames(usable, sfreq)
    electrodes = []
    for channel, lost_share in enumerate(_lost_shares(swings)):
        gate = recognition.soft_gate(_fault_probability(recognition, channel))
        is_noisy = gate[known[channel]] > FAULTS.min_noisy_gate
        noisy_share = is_noisy.sum() / max(len(is_noisy), 1)
        if noisy_share < FAULTS.min_reported_share:
            continue
        noise = recognition.share(channel, "focal")[BANDS_ABOVE_1_HZ, known[channel]].mean(0)
        only_noise_share = np.mean(noise > FAULTS.max_noise_power_share)
        if n_channels > HEADSET:
            is_only_predicted = only_noise_share > FAULTS.max_cap_noise_share
            is_bad = is_only_predicted or lost_share > max_lost_share(n_channels)
        else:
            is_bad = n_channels > 1 and only_noise_share + lost_share > max_lost_share(n_channels)
        plainest = moving_mean(gate[known[channel]] * noise, FRAME_RATE).argmax()
        worst = float(recognition.times[known[channel]][plainest] * sfreq)
        electrodes.append(Electrode(channel, "noisy", float(noisy_share), "bad" if is_bad else "repaired", worst))
    return electrodes


def max_lost_share(n_channels: int) -> float:
    """Return the share of the time beyond which an electrode's marks would cost more than the electrode holds."""
    return FAULTS.max_mark_cost_ratio / n_channels if n_channels > HEADSET else FAULTS.max_headset_lost_share


def _lost_shares(swings: PeakToPeak) -> Array:
    """Return each channel's share of the time in which it swings wildly or is damaged, and most others are not."""
    is_lost = (swings.values > LEFTOVERS.min_marked_ratio * swings.local_levels()) | ~swings.known
    most_are_sound = np.median(is_lost, axis=0) < MAJORITY
    n_known = max(swings.known.any(0).sum(), 1)
    return np.asarray(is_lost[:, most_are_sound].sum(1) / n_known)


def _robust_covariance(changes: Array) -> Array:
    """Return the covariance of the channels' changes, in which no moment is louder than the median one."""
    loudness = np.abs(changes).mean(0)
    changes = changes / np.maximum(1, loudness / (np.median(loudness) + 1e-30))
    return np.asarray(changes @ changes.T / changes.shape[1])


def _are_uncorrelated(covariance: Array) -> Mask:
    """Return the electrodes that share nothing with any other, on a cap where most do."""
    variances = np.diag(covariance) + 1e-60
    correlations = np.abs(covariance) / np.sqrt(np.outer(variances, variances))
    np.fill_diagonal(correlations, 0)
    highest = correlations.max(1)
    return np.asarray((highest < FAULTS.min_correlation) & (np.median(highest) > FAULTS.min_cap_correlation))


def _bridged_electrodes(covariance: Array) -> list[Electrode]:
    """Return the electrodes that are one with another. The first of each group keeps the signal that they share."""
    variances = np.diag(covariance) + 1e-60
    distances = variances[:, None] + variances - 2 * covariance  # the power of each pair's difference
    np.fill_diagonal(distances, np.inf)
    is_bridged = distances < FAULTS.max_bridged_distance_share * np.median(distances.min(1))
    is_bridged |= is_copy(distances, np.minimum.outer(variances, variances))
    return [
        Electrode(
            channel,
            "bridged",
            1.0,
            "bad" if partners[:channel].any() else "kept",
            None,
            tuple(np.flatnonzero(partners).tolist()),
        )
        for channel, partners in enumerate(is_bridged)
        if partners.any()
    ]


def is_copy(difference_power: Array, signal_power: Array) -> Mask:
    """Tell whether two electrodes are one, from the power of the changes of their difference and of their signal."""
    return np.asarray(
        difference_power < np.minimum(FAULTS.max_copy_volts**2, FAULTS.max_copy_power_share * signal_power)
    )


def electrode_notes(electrodes: Sequence[Electrode], ch_names: Sequence[str]) -> list[str]:
    """Return a sentence for each fault and what was done about it, which names every such electrode."""

    def described(electrode: Electrode) -> str:
        name = ch_names[electrode.channel]
        return f"{name} ({electrode.share:.0%} of the time)" if electrode.fault == "noisy" else name

    notes = []
    for outcome, sentence in NOTES.items():
        names = [described(each) for each in electrodes if (each.fault, each.action) == outcome]
        if names:
            notes.append(sentence.format(", ".join(names)))
    return notes


def sampled_changes(eeg: Array, usable: Mask, sfreq: float) -> tuple[Array, Indices]:
    """Return each channel's change over a short lag at an even sample of the moments, and those moments."""
    lag = min(round(ELECTRODES.lag_seconds * sfreq), eeg.shape[1] - 1)
    known = usable.sum(0, np.int16) > MAJORITY * len(usable)
    moments = np.flatnonzero(known[lag:] & known[:-lag])
    stride = len(moments) // ELECTRODES.max_moments + 1
    moments = moments[::stride] if len(moments) else np.zeros(1, int)
    changes = np.subtract(eeg.take(moments + lag, 1), eeg.take(moments, 1), dtype=float)
    changes -= medians(changes)[:, None]
    return changes, moments
