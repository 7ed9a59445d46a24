"""Blink components by their low entropy and high kurtosis (Kanoga 2016, 4.3.2). Needs no positions."""

import numpy as np
from scipy import special, stats
from scipy.spatial.distance import pdist

from unblink.components.labellers.labels import Labels
from unblink.components.preparation import Fit
from unblink.components.state import BRAIN
from unblink.maths.arrays import Array

# The first 10 s at 256 Hz. The cost grows with the square.
N_SAMPLES = 2560
TOLERANCE = 0.2
CONFIDENCE = 0.975


def sample_entropy(source: Array) -> float:
    """Return the modified sample entropy of a source in standard units, for templates of two and three samples."""

    def similarity(length: int) -> float:
        templates = np.lib.stride_tricks.sliding_window_view(source, length)[: len(source) - 2]
        distances = pdist(templates - templates.mean(axis=1, keepdims=True), "chebyshev")
        return float(special.expit((0.5 - distances) / TOLERANCE).mean())

    return float(np.log(similarity(2) / similarity(3)))


def by_entropy(fit: Fit) -> Labels:
    """Flag components below the 95% confidence interval of the mean entropy and above that of the mean kurtosis."""
    entropies = np.array([sample_entropy(source[:N_SAMPLES] / source.std()) for source in fit.sources])
    kurtoses = np.array([stats.kurtosis(source) for source in fit.sources])
    margins = np.minimum(*((values - values.mean()) / stats.sem(values) for values in (-entropies, kurtoses)))
    scores = stats.t.cdf(margins, len(margins) - 1)
    return Labels(["blink" if score > CONFIDENCE else BRAIN for score in scores], scores)
