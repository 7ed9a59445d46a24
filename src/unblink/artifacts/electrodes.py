"""Electrodes that are noisy, loose, uncorrelated or bridged.

Brain signal spreads over the scalp, and an electrode's own noise does not. So a faulty electrode is predicted from the
sound ones by ridge regression, and the band-wise Wiener estimate is taken of what they cannot predict.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from unblink.artifacts import wiener
from unblink.artifacts.features import N_BANDS
from unblink.artifacts.findings import Electrode
from unblink.artifacts.recognition import Recognition
from unblink.artifacts.topography import unit_directions
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.parts import Part
from unblink.maths.runs import moving_mean

FEWEST_PREDICTORS, MOST_PREDICTORS, MOST_SAMPLES = 4, 16, 20_000
PRIOR = 0.01  # the variance of a weight around what the positions suggest
INDEPENDENT = 20  # samples a second
TOGETHER = 0.3  # share of an electrode's faulty time in which a predictor may be faulty too
UNEXPLAINED = 0.25  # share of the predicted power up to which a residual is brain signal
NAMED = 0.05  # share of the time from which a fault is reported
UNCORRELATED = 0.3  # with every other electrode; PREP (Bigdely-Shamlo and others 2015) takes 0.4
BRIDGED = 0.02  # a pair's difference, as a share of the power of that of usual nearest neighbours
SENTENCES = {
    ("noisy", "repaired"): "Noisy or loose, so the electrode's own noise was removed: {}.",
    ("noisy", "bad"): "Noisy or loose beyond repair, so marked as bad channels: {}.",
    ("uncorrelated", "bad"): "Uncorrelated with every other electrode, so marked as bad channels: {}.",
    ("bridged", "kept"): "Bridged to another electrode, so they hold one signal between them: {}.",
}


@dataclass(frozen=True)
class Electrodes:
    """A sample of a cap's signals, from which any electrode can be predicted."""

    changes: Array  # channels x moments
    seconds: float  # that they stand for
    directions: Array
    is_average: bool  # the channels add up to zero, so that each holds a little of every electrode's noise

    @classmethod
    def fit(cls, eeg: Array, usable: Mask, sfreq: float, positions: Array) -> Self:
        changes, _ = _changes(eeg, usable, sfreq)
        is_average = bool(changes.mean(0).var() < 1e-4 * np.median(changes.var(1)))
        return cls(changes, float(usable.mean(0).sum() / sfreq), unit_directions(positions), is_average)

    def repair(self, eeg: Array, usable: Mask, sfreq: float, recognition: Recognition) -> Iterator[Part]:
        """Yield the noise of each faulty electrode, the worst first. The caller subtracts each before the next."""
        faults = np.array([recognition.gate(recognition.presence(row, "focal")) for row in range(len(eeg))])
        unfit = np.maximum(faults, ~usable[:, _samples(recognition, sfreq, usable)])
        for row in np.argsort(-faults.sum(1), kind="stable").tolist():
            sound = unfit @ faults[row] < TOGETHER * faults[row].sum()
            sound[row] = False
            if sound.sum() < FEWEST_PREDICTORS:
                continue
            chosen, weights = self._predictors(row, np.flatnonzero(sound))
            predicted, common = (
                sum(map(np.multiply, each, (eeg[i] for i in chosen)))
                for each in (weights, 0 * weights + 1 / len(chosen))
            )
            shares = {"focal": np.broadcast_to(faults[row], (N_BANDS, faults.shape[1]))}
            found = wiener.estimate(
                eeg[row] - predicted,
                usable[row],
                sfreq,
                recognition.times,
                shares,
                margins={"focal": UNEXPLAINED},
                usual=predicted - common,
            )
            if found:
                yield Part("focal", np.eye(len(eeg))[row] - self.is_average / len(eeg), found["focal"])

    def _predictors(self, row: int, sound: Indices) -> tuple[Indices, Array]:
        """Return channels and their weights. These add up to one, so that the reference, and a fault in it, cancels."""
        nearness = self.directions[sound] @ self.directions[row]
        if not nearness.any():
            nearness = -np.log(np.median(np.abs(self.changes[sound] - self.changes[row]), axis=1) + 1e-30)
        order = np.argsort(-nearness, kind="stable")[:MOST_PREDICTORS]
        chosen, expected = sound[order], np.exp(6 * (nearness[order] - nearness.max()))
        weights = expected = expected / expected.sum()
        inputs = self.changes[chosen] - self.changes[chosen].mean(0)
        wanted = self.changes[row] - expected @ self.changes[chosen]
        independent = min(1, INDEPENDENT * self.seconds / len(wanted))
        for _ in range(3):
            # Bayesian regression, in which a moment counts by the inverse of the noise around it.
            noise = moving_mean(
                (wanted - (weights - expected) @ inputs) ** 2, len(wanted) // max(1, round(2 * self.seconds))
            )
            weighted = inputs * independent / np.maximum(noise, np.quantile(noise, 0.2) + 1e-40)
            weights = expected + np.linalg.solve(weighted @ inputs.T + np.eye(len(chosen)) / PRIOR, weighted @ wanted)
        return chosen, weights


def noisy(recognition: Recognition, usable: Mask, sfreq: float) -> Array:
    """Return the share of its usable time in which each electrode's own noise outweighs the brain signal."""
    known = usable[:, _samples(recognition, sfreq, usable)]
    faults = np.array([recognition.sure(recognition.presence(row, "focal")) > 0.5 for row in range(len(usable))])
    return np.asarray((faults & known).sum(1) / np.maximum(known.sum(1), 1))


def out_of_line(eeg: Array, usable: Mask, sfreq: float) -> list[Electrode]:
    """Return the electrodes of a cap that share nothing with the others, and those that are one with another."""
    changes = _changes(eeg, usable, sfreq)[0]
    changes /= np.maximum(1, np.abs(changes).mean(0) / (np.median(np.abs(changes).mean(0)) + 1e-30))
    covariance = changes @ changes.T
    variances, apart = np.diag(covariance) + 1e-60, ~np.eye(len(eeg), dtype=bool)
    likest = (np.abs(covariance) / np.sqrt(np.outer(variances, variances)) * apart).max(1)
    nearest = np.where(apart, variances[:, None] + variances - 2 * covariance, np.inf).min(1)
    alone = (likest < UNCORRELATED) & (np.median(likest) > 2 * UNCORRELATED)
    return [
        *(Electrode(row, "uncorrelated", 1.0, "bad") for row in np.flatnonzero(alone).tolist()),
        *(
            Electrode(row, "bridged", 1.0, "kept")
            for row in np.flatnonzero(nearest < BRIDGED * np.median(nearest)).tolist()
        ),
    ]


def electrode_notes(electrodes: Sequence[Electrode], ch_names: Sequence[str]) -> list[str]:
    """Return a sentence for each fault and what was done about it, which names every such electrode."""
    notes = []
    for (fault, action), sentence in SENTENCES.items():
        if these := [each for each in electrodes if (each.fault, each.action) == (fault, action)]:
            shares = [f" ({each.share:.0%} of the time)" * (fault == "noisy") for each in these]
            notes.append(
                sentence.format(
                    ", ".join(ch_names[each.channel] + share for each, share in zip(these, shares, strict=True))
                )
            )
    return notes


def _changes(eeg: Array, usable: Mask, sfreq: float) -> tuple[Array, Indices]:
    """Return each channel's change over 0.1 s at an even sample of the moments, and those moments."""
    # Such changes are free of drift, and of line noise: that time holds whole cycles of both 50 and 60 Hz.
    lag, known = min(round(0.1 * sfreq), eeg.shape[1] - 1), usable.mean(0) > 0.5
    places = np.flatnonzero(known[lag:] & known[:-lag])
    places = places[:: len(places) // MOST_SAMPLES + 1] if len(places) else np.zeros(1, int)
    changes = (eeg[:, places + lag] - eeg[:, places]).astype(float)
    return changes - np.median(changes, 1, keepdims=True), places


def _samples(recognition: Recognition, sfreq: float, usable: Mask) -> Indices:
    return np.minimum((recognition.times * sfreq).astype(int), usable.shape[1] - 1)
