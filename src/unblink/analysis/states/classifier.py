"""Elastic-net logistic regression with one person left out, and the features that mattered (Kanoga 2016, 6.3.3).

The conditions weigh equally, and the scaling and the penalty come from the training people alone. With more than two
conditions, the AUC is the mean of each against the rest.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut
from sklearn.preprocessing import StandardScaler
from sklearn.utils.class_weight import compute_sample_weight

from unblink.analysis.scores import FoldScores, judge
from unblink.analysis.states.windows import FEATURES, Windows
from unblink.maths.arrays import Array, Indices

# Strength and share of L1: lambda and alpha of eq. 6.4. Each fit starts from the one before.
PENALTIES = [(strength, share) for share, strength in product((0.1, 0.5), (0.3, 0.1, 0.03, 0.01))]
USUAL_PENALTY = (0.1, 0.1)
INNER_FOLDS = 3
MOST_FOR_TUNING = 600  # windows; neighbours overlap and say much the same
LOUDEST = 5  # standard deviations

MOST = 10


@dataclass(frozen=True)
class Classification:
    """``weights`` are people left out x conditions x features, for features of unit variance."""

    scores: FoldScores
    weights: Array


def classify(features: Array, labels: Indices, owners: Indices) -> Classification:
    """Judge each person's windows by a model whose scaling, penalty and weights come from the others alone."""
    folds = list(LeaveOneGroupOut().split(features, groups=owners))
    evidence, weights = np.empty((len(labels), labels.max() + 1)), []
    for training, test in folds:
        penalty = _tune(features[training], labels[training], owners[training])
        ((evidence[test], found),) = _fits(features[training], labels[training], features[test], [penalty])
        weights.append(found)
    return Classification(judge(labels, evidence, folds), np.array(weights))


def _tune(features: Array, labels: Indices, owners: Indices) -> tuple[float, float]:
    """Return the penalty with the least deviance in people who were left out in their turn."""
    few = slice(None, None, len(labels) // MOST_FOR_TUNING + 1)
    classes, (features, labels, owners) = set(labels), (features[few], labels[few], owners[few])
    people = len(set(owners))
    folds = GroupKFold(min(people, INNER_FOLDS)).split(features, groups=owners) if people > 1 else ()
    even, deviances = compute_sample_weight("balanced", labels), []
    for training, test in folds:
        if set(labels[training]) == classes:
            fits = _fits(features[training], labels[training], features[test], PENALTIES, tolerance=1e-2)
            likelihoods = np.array([found[np.arange(len(test)), labels[test]] for found, _ in fits])
            deviances.append(-2 * np.log(likelihoods.clip(1e-12)) @ even[test])
    return PENALTIES[np.sum(deviances, axis=0).argmin()] if deviances else USUAL_PENALTY


def _fits(
    training: Array, labels: Indices, test: Array, penalties: list[tuple[float, float]], tolerance: float = 1e-3
) -> Iterator[tuple[Array, Array]]:
    """Yield, for each penalty, the test windows' probabilities and the weights, both for every condition."""
    scaler = StandardScaler().fit(training)
    training, test = (scaler.transform(each).clip(-LOUDEST, LOUDEST).astype(float) for each in (training, test))
    model = LogisticRegression(solver="saga", tol=tolerance, max_iter=300, warm_start=True, random_state=0)
    even = compute_sample_weight("balanced", labels)
    for strength, share in penalties:
        model.set_params(C=1 / (strength * len(labels)), l1_ratio=share)
        # A fit that stops early is only a little more shrunken, and is judged like any other.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            model.fit(training, labels, sample_weight=even)
        yield (
            model.predict_proba(test),
            np.vstack([-model.coef_, model.coef_] if len(model.coef_) == 1 else model.coef_),
        )


class Weight(NamedTuple):
    """A larger value of the feature speaks for ``condition``. The mean and the spread are over the folds."""

    channel: str
    feature: str
    condition: str
    weight: float
    weight_sd: float


def heaviest(windows: Windows, name: str, weights: Array) -> list[Weight]:
    """Return the largest of the ``weights`` of the feature set ``name``, which are folds x conditions x features."""
    columns = [(channel, feature) for channel in windows.cuts.channels for feature in FEATURES[name].names]
    means, spreads = weights.mean(axis=0), weights.std(axis=0, ddof=1)
    order = np.argsort(-means.max(axis=0), kind="stable")[:MOST]
    found = []
    for row, column in zip(means.argmax(axis=0)[order], order, strict=True):
        (channel, feature), weight = columns[column], float(means[row, column])
        found.append(Weight(channel, feature, windows.conditions[row], weight, float(spreads[row, column])))
    return [each for each in found if each.weight > 0]
