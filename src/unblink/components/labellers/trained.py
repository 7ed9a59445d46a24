"""The labellers that use a trained model."""

import numpy as np

from unblink.components.features import Features
from unblink.components.labellers.labels import Labels, strongest
from unblink.components.model import NETWORK_GROUPS, Model, network_inputs
from unblink.components.state import ARTIFACT_KINDS, BRAIN
from unblink.maths.arrays import Mask

# Removing brain signal costs more than leaving an artifact.
CONFIDENT = 0.7


def by_bayes(features: Features, model: Model) -> Labels:
    """Classify each segment for each kind, and take the mean over segments as the score (Zakeri 2016, 4.2.3)."""
    posteriors = model.bayes_posteriors(features)
    scores = posteriors.mean(axis=1)
    labels = strongest(scores, scores > model.thresholds)
    kinds = [0 if kind == BRAIN else ARTIFACT_KINDS.index(kind) for kind in labels.kinds]
    return _with_segments(labels, features, (posteriors > model.thresholds)[np.arange(len(kinds)), :, kinds])


def by_network(features: Features, model: Model) -> Labels:
    """Score each component by the probability that it is an artifact of any kind."""
    posteriors = model.network_posteriors(network_inputs(features))[:, 1:]
    scores = posteriors.sum(axis=1).clip(0, 1)
    labels = strongest(posteriors, np.broadcast_to(scores[:, None] > CONFIDENT, posteriors.shape))
    segments = features.stacked(NETWORK_GROUPS)
    brain = model.network_posteriors(segments.reshape(-1, segments.shape[-1]))[:, 0].reshape(features.shares.shape)
    return _with_segments(labels._replace(scores=scores), features, brain < 0.5)


def _with_segments(labels: Labels, features: Features, flagged: Mask) -> Labels:
    flagged = flagged & (np.array(labels.kinds) != BRAIN)[:, None]
    return labels._replace(segments=[features.segments[row] for row in flagged])
