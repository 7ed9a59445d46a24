"""The two trained classifiers of components, and their file."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self

import numpy as np
from scipy import special

from unblink.errors import UnblinkError
from unblink.ica.components import ARTIFACT_KINDS, BRAIN
from unblink.ica.features import SIGNED_WAVEFORM_FEATURES, Features
from unblink.ica.tuning import LABELS
from unblink.maths.arrays import Array
from unblink.maths.storage import load_arrays, save_arrays

KIND = "components"
SHIPPED = Path(__file__).with_name("model.npz")
VERSION = 1
TEMPER = 0.05  # on the log-likelihoods of ``bayes``, whose correlated features would make every posterior 0 or 1
CLASSES = (BRAIN, *ARTIFACT_KINDS)
# Each kind's naive Bayes classifier reads its own features (Zakeri 2016, 4.2.1).
BAYES_GROUPS = {
    "blink": ("skewness", "regions", "spectrum"),
    "saccade": ("skewness", "regions", "spectrum"),
    "heart": ("skewness", "beat", "spectrum"),
    "muscle": ("weights", "spectrum"),
    "focal": ("weights",),
}
BAYES_FEATURES = 309
NETWORK_GROUPS = ("waveform", "bands", "contrast", "extent", "layout")
NETWORK_FEATURES = 69


def network_inputs(features: Features) -> Array:
    """Return components x features: the mean over segments, in which a rare artifact counts by its power."""
    return np.asarray(np.einsum("csf,cs->cf", features.stacked(NETWORK_GROUPS), features.shares))


def standardized(inputs: Array, centre: Array, spread: Array) -> Array:
    """Return the inputs in standard units. An unknown one is typical, and none is far beyond what training saw."""
    return np.asarray(np.nan_to_num((inputs - centre) / spread).clip(-5, 5))


def bayes_inputs(features: Features) -> list[Array]:
    """Return components x segments x features for each kind of artifact."""
    return [features.stacked(groups) for groups in BAYES_GROUPS.values()]


@dataclass(frozen=True)
class ComponentModel:
    """A naive Bayes classifier for each kind of artifact, and a committee of networks with one hidden layer.

    ``means`` and ``variances`` are (others, this kind) x features, the kinds side by side. A kind that training did
    not see has a log-odds, and an output bias, of minus infinity.
    """

    means: Array
    variances: Array
    log_odds: Array
    thresholds: Array
    centre: Array
    spread: Array
    hidden_weights: Array
    hidden_biases: Array
    output_weights: Array
    output_biases: Array

    def bayes_posteriors(self, features: Features) -> Array:
        """Return components x segments x kinds. Unknown features are left out, which marginalizes them.

        The features are far from independent, so their summed evidence would drive every posterior to 0 or 1 and
        leave nothing to set a threshold on. It is scaled down, which changes no segment's rank.
        """
        inputs = bayes_inputs(features)
        offsets = np.concatenate(inputs, axis=-1)[..., None, :] - self.means
        log_densities = -0.5 * (offsets**2 / self.variances + np.log(self.variances))
        evidence = np.nan_to_num(log_densities[..., 1, :] - log_densities[..., 0, :])
        starts = np.cumsum([0] + [values.shape[-1] for values in inputs[:-1]])
        return np.asarray(special.expit(TEMPER * (np.add.reduceat(evidence, starts, axis=-1) + self.log_odds)))

    def network_posteriors(self, inputs: Array) -> Array:
        """Return rows x ``CLASSES`` for rows x features: the mean of the networks, with both polarities' evidence.

        Which of its inputs an amplifier counts as positive is a convention, which no file states.
        """
        inverted = inputs.copy()
        inverted[:, SIGNED_WAVEFORM_FEATURES] *= -1
        posteriors = np.array([self._committee(inputs), self._committee(inverted)]) + 1e-9
        odds_against_brain = posteriors / posteriors[..., :1]
        odds = np.mean(odds_against_brain**LABELS.polarity_exponent, axis=0) ** (1 / LABELS.polarity_exponent)
        return np.asarray(odds / odds.sum(axis=-1, keepdims=True))

    def _committee(self, inputs: Array) -> Array:
        hidden = standardized(inputs, self.centre, self.spread) @ self.hidden_weights + self.hidden_biases
        logits = hidden.clip(0) @ self.output_weights + self.output_biases
        return np.asarray(special.softmax(logits, axis=-1).mean(axis=0))

    def save(self, path: Path) -> None:
        save_arrays(path, KIND, VERSION, {name: values.astype(np.float32) for name, values in vars(self).items()})

    @classmethod
    def load(cls, path: Path | None = None) -> Self:
        """Read a model file, or the one that is shipped."""
        path = path or SHIPPED
        foreign = UnblinkError(f"{path} is not a model of components. Make one with `unblink train components`.")
        model = cls(*load_arrays(path, KIND, VERSION, [field.name for field in fields(cls)], foreign))
        try:
            model._check_shapes()
        except ValueError as error:
            raise foreign from error
        return model

    def _check_shapes(self) -> None:
        n_networks, _, n_hidden = self.hidden_weights.shape
        expected = [
            *[(2, BAYES_FEATURES)] * 2,
            *[(len(ARTIFACT_KINDS),)] * 2,
            *[(NETWORK_FEATURES,)] * 2,
            *[(n_networks, rows, n_hidden) for rows in (NETWORK_FEATURES, 1)],
            *[(n_networks, rows, len(CLASSES)) for rows in (n_hidden, 1)],
        ]
        if [values.shape for values in vars(self).values()] != expected:
            raise ValueError("wrong shapes")
