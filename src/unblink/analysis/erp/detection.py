"""Six ways to detect a target in a single trial, and their cross-validation (Zakeri 2016, chapter 6).

No test trial shares a sample with a training trial, and an approach is given the labels of its training trials alone.

More than ten files are grouped into ten folds. The AUC is the mean over the folds, and the balanced accuracy is over
all trials. Cleaning, ICA and the detectors see all trials, but no labels.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pyriemann.estimation import XdawnCovariances
from pyriemann.spatialfilters import Xdawn
from pyriemann.tangentspace import TangentSpace
from scipy.stats import rankdata
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, StratifiedKFold
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline

from unblink.analysis.erp.detector import Detector, segment_features
from unblink.analysis.erp.locking import is_artifact, stimulus_locked
from unblink.analysis.erp.trials import RATE, Trials
from unblink.analysis.recordings import Progress
from unblink.analysis.scores import Fold, FoldScores, judge
from unblink.channels import positions, standard_names
from unblink.channels.names import list_names
from unblink.errors import UnblinkError
from unblink.ica.decomposition import Decomposition, decompose
from unblink.ica.preparation import IcaFit
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.rank import whiten

BLOCKS = 5
MOST_FOLDS = 10
FEWEST_TO_TRAIN = 5  # trials of each class

MOST_SOURCES = 8

FILTERS = 3  # of xDAWN, for each class
MOST_COMPONENTS, MOST_ICA_SAMPLES = 32, 60_000

VISUAL = ("O1", "O2", "P7", "P8")  # Zakeri's
NEAR = 0.025  # m


def by_file(files: Indices) -> list[Fold]:
    return list(GroupKFold(min(len(set(files)), MOST_FOLDS)).split(files, groups=files))


def by_time(labels: Indices, onsets: Array, files: Indices, length: float) -> list[Fold]:
    """Test on one block of each class's trials at a time, and train on those a trial's ``length`` away from them."""
    folds = []
    for training, test in StratifiedKFold(BLOCKS).split(labels, labels):
        overlaps = (np.abs(onsets[training, None] - onsets[test]) < length) & (files[training, None] == files[test])
        folds.append((training[~overlaps.any(axis=1)], test))
    return folds


def fewest(labels: Indices) -> int:
    """Return the size of the smaller class."""
    return int(np.bincount(labels, minlength=2).min())


def evidence(training: Array, labels: Indices, test: Array) -> Array:
    """Return the log-likelihood ratio for a target, as test trials x channels. Over channels they add up."""
    model = GaussianNB().fit(_shapes(training).reshape(len(training), -1), labels)
    means, variances = (each.reshape(2, 1, *test.shape[1:]) for each in (model.theta_, model.var_))
    against, target = -0.5 * (np.log(variances) + (_shapes(test) - means) ** 2 / variances).sum(axis=-1)
    return np.asarray(target - against)


def held_out(trials: Array, labels: Indices, folds: Sequence[Fold]) -> Array:
    """Return each trial's ``evidence`` from a model that has not seen it; zero where too few are left to fit one."""
    found = np.zeros(trials.shape[:2])
    for training, test in folds:
        if fewest(labels[training]) > 1:
            found[test] = evidence(trials[training], labels[training], trials[test])
    return found


def eliminate(found: Array, labels: Indices) -> list[int]:
    """Drop the channel that is missed least, again and again. Return the best set on the way, best channel first."""
    left = list(np.argsort(-_aucs(found, labels), kind="stable"))
    best, best_auc = list(left), _aucs(found.sum(axis=1, keepdims=True), labels)[0]
    while len(left) > 1:
        without = _aucs(found[:, left].sum(axis=1, keepdims=True) - found[:, left], labels)
        del left[without.argmax()]
        if without.max() >= best_auc:
            best, best_auc = list(left), without.max()
    return [int(channel) for channel in best]


def best_few(found: Array, labels: Indices) -> list[int]:
    """Rank the sources by what each tells alone, and return as many from the top as tell most together."""
    ranked = np.argsort(-_aucs(found, labels), kind="stable")[:MOST_SOURCES]
    together = _aucs(np.cumsum(found[:, ranked], axis=1), labels)
    return [int(source) for source in ranked[: together.argmax() + 1]]


def _shapes(trials: Array) -> Array:
    centred = trials - trials.mean(axis=-1, keepdims=True, dtype=float)
    return np.asarray(centred / np.maximum(centred.std(axis=-1, keepdims=True), np.finfo(float).tiny))


def _aucs(columns: Array, labels: Indices) -> Array:
    """Return the AUC of every column at once, from the targets' ranks."""
    targets = labels.sum()
    return np.asarray(
        (rankdata(columns, axis=0)[labels == 1].mean(axis=0) - (targets + 1) / 2) / (len(labels) - targets)
    )


@dataclass(frozen=True)
class TrialData:
    """Whole trials x channels x times, in three bands, and what follows from them without any label."""

    slow: Array
    broad: Array
    wide: Array
    places: Array
    window: Mask
    channels: list[str]
    named: list[int]

    @cached_property
    def sphere(self) -> Array:
        """Onto the directions that hold signal: an average reference or a removed component leaves one without."""
        return whiten(self._samples).sphere

    @cached_property
    def spreads(self) -> Array:
        """Topographies are in these units, or one noisy electrode would be the peak of them all."""
        return np.asarray(self._samples.std(axis=1))

    @cached_property
    def ica(self) -> Decomposition:
        return decompose(self._samples, n_components=MOST_COMPONENTS, max_iterations=300)

    @cached_property
    def locked_components(self) -> tuple[Indices, bool]:
        """The components, other than artifacts, that are locked to the events, and whether any clearly is."""
        samples = np.arange(self._sources.shape[1])
        fit = IcaFit(self.ica.unmixing, self.ica.mixing, self._sources, samples, RATE, self.places)
        trials = self.ica.unmixing @ self.slow[..., self.window]
        return stimulus_locked(trials, is_artifact(fit), MOST_SOURCES)

    @cached_property
    def visual_components(self) -> tuple[Indices, bool]:
        """The components that Zakeri's own detector picks, and whether it is sure of any."""
        return Detector.load().task_related(segment_features(self._sources, self.ica.mixing.T, self.places, RATE))

    @cached_property
    def _sources(self) -> Array:
        """Components x samples, with the trials end to end."""
        return np.concatenate(self.ica.unmixing @ self.wide, axis=1)

    @cached_property
    def _samples(self) -> Array:
        samples = np.concatenate(self.broad, axis=1)
        return samples[:, :: samples.shape[1] // MOST_ICA_SAMPLES + 1].astype(float)


class Example(NamedTuple):
    """Trials to learn from with their labels, folds within them for making choices, and trials to judge."""

    training: Indices
    labels: Indices
    folds: list[Fold]
    test: Indices


class Verdict(NamedTuple):
    """Each test trial's evidence for a target, and the chosen channels, or components with their topographies."""

    evidence: Array
    chosen: list[str]
    topographies: Array | None = None


def _channels(material: TrialData, example: Example) -> Verdict:
    found = _bayes(material.slow[:, material.named][..., material.window], example)
    return Verdict(found, [material.channels[row] for row in material.named])


def _elimination(material: TrialData, example: Example) -> Verdict:
    trials = material.slow[..., material.window]
    rows = eliminate(held_out(trials[example.training], example.labels, example.folds), example.labels)
    return Verdict(_bayes(trials[:, rows], example), [material.channels[row] for row in rows])


def _xdawn(material: TrialData, example: Example) -> Verdict:
    trials = material.sphere @ material.slow[..., material.window]
    model = Xdawn(FILTERS, classes=[1], estimator="oas").fit(trials[example.training], example.labels)
    return _filtered(material, _bayes(model.transform(trials), example), model.patterns_, ["target"])


def _components(material: TrialData, example: Example) -> Verdict:
    trials = material.ica.unmixing @ material.slow[..., material.window]
    rows = best_few(held_out(trials[example.training], example.labels, example.folds), example.labels)
    return _of_components(material, example, rows)


def _detector(material: TrialData, example: Example) -> Verdict:
    return _of_components(material, example, material.locked_components[0].tolist())


def _classic_detector(material: TrialData, example: Example) -> Verdict:
    return _of_components(material, example, material.visual_components[0].tolist())


def _of_components(material: TrialData, example: Example, rows: list[int]) -> Verdict:
    trials = material.ica.unmixing[rows] @ material.slow[..., material.window]
    topographies = material.ica.mixing.T[rows] / material.spreads
    return Verdict(_bayes(trials, example), _named(material, [f"IC {row}" for row in rows], topographies), topographies)


def _tangent_space(material: TrialData, example: Example) -> Verdict:
    trials = material.sphere @ material.broad[..., material.window]
    covariances = XdawnCovariances(min(FILTERS, max(trials.shape[1] // 2, 1)), estimator="oas", xdawn_estimator="oas")
    model = make_pipeline(covariances, TangentSpace(), LogisticRegression(class_weight="balanced", max_iter=1000))
    found = model.fit(trials[example.training], example.labels).decision_function(trials[example.test])
    return _filtered(material, found, covariances.Xd_.patterns_, ["against", "target"])


def _bayes(trials: Array, example: Example) -> Array:
    return np.asarray(evidence(trials[example.training], example.labels, trials[example.test]).sum(axis=1))


def _filtered(material: TrialData, found: Array, patterns: Array, classes: list[str]) -> Verdict:
    topographies = patterns @ np.linalg.pinv(material.sphere).T / material.spreads
    names = [f"{name} {number + 1}" for name in classes for number in range(len(topographies) // len(classes))]
    return Verdict(found, _named(material, names, topographies), topographies)


def _named(material: TrialData, names: list[str], topographies: Array) -> list[str]:
    return [
        f"{name} ({material.channels[np.abs(row).argmax()]})" for name, row in zip(names, topographies, strict=True)
    ]


class Approach(NamedTuple):
    detect: Callable[[TrialData, Example], Verdict]
    fewest_channels: int
    about: str


APPROACHES = {
    "channels": Approach(_channels, 1, "naive Bayes on named channels"),
    "elimination": Approach(_elimination, 2, "naive Bayes on the channels that recursive elimination keeps"),
    "xdawn": Approach(_xdawn, 2, "naive Bayes on xDAWN components"),
    "components": Approach(_components, 4, "naive Bayes on the ICA components that follow the task"),
    "detector": Approach(_detector, 8, "naive Bayes on the ICA components most locked to the events, artifacts aside"),
    "tangent-space": Approach(_tangent_space, 1, "logistic regression on xDAWN covariances in tangent space"),
}
# The published detector is near chance on real recordings, so it runs only on request.
WITH_CLASSIC = APPROACHES | {
    "detector-classic": Approach(
        _classic_detector, 8, "naive Bayes on the ICA components that look like a visual response"
    ),
}


@dataclass(frozen=True)
class Detection:
    """``chosen`` and ``topographies`` come from a last fit to all trials, which is not scored."""

    name: str
    method: str
    scores: FoldScores
    chosen: list[str]
    topographies: Array | None


def make_folds(trials: Trials) -> tuple[list[Fold], list[str]]:
    """Return the folds and their names: whole files, or blocks of the only one."""
    if len(set(trials.files)) > 1:
        folds = sorted(by_file(trials.files), key=lambda fold: int(fold[1][0]))
        names = [" + ".join(trials.names[file] for file in np.unique(trials.files[test])) for _, test in folds]
        remedy = "Folds are whole files, so give at least two that hold both events"
    else:
        folds = by_time(trials.labels, trials.onsets, trials.files, float(np.ptp(trials.times)))
        names = [f"block {number + 1}" for number in range(BLOCKS)]
        remedy = "Trials that overlap it do not count, so give a longer recording or several"
    for (training, _), name in zip(folds, names, strict=True):
        if (count := fewest(trials.labels[training])) < FEWEST_TO_TRAIN:
            rarer = trials.events[np.bincount(trials.labels[training], minlength=2).argmin()]
            raise UnblinkError(
                f"Without {name}, {count} trials of {list_names(rarer)} are left to learn from, and "
                f"{FEWEST_TO_TRAIN} are needed. {remedy}."
            )
    return folds, names


def detect(
    trials: Trials,
    folds: list[Fold],
    window: tuple[float, float],
    approaches: Mapping[str, Approach],
    progress: Progress,
) -> tuple[list[Detection], list[str]]:
    """Return a detection for each cleaning and approach, and notes."""

    def example(training: Indices, test: Indices) -> Example:
        labels = trials.labels[training]
        inner = by_time(labels, trials.onsets[training], trials.files[training], float(np.ptp(trials.times)))
        return Example(training, labels, inner, test)

    everything = np.arange(len(trials.labels))
    examples, last = [example(*fold) for fold in folds], example(everything, everything[:1])
    inside = (trials.times >= window[0]) & (trials.times <= window[1])
    named, notes = _named_rows(trials)
    detections = []
    for method, bands in trials.cuts.values.items():
        material = TrialData(
            bands["slow"], bands["broad"], bands["wide"], trials.places, inside, trials.cuts.channels, named
        )
        for name, approach in approaches.items():
            if (rank := len(material.sphere)) < approach.fewest_channels:
                notes.append(f"{_skipped(name)} it needs {approach.fewest_channels} independent channels, not {rank}.")
            elif named or name != "channels":
                progress(f"detecting by {name}")
                found = np.zeros(len(everything))
                for each in examples:
                    found[each.test] = approach.detect(material, each).evidence
                scores = judge(trials.labels, np.column_stack([-found, found]), folds)
                detections.append(Detection(name, method, scores, *approach.detect(material, last)[1:]))
                if name == "detector" and not material.locked_components[1]:
                    notes.append(f"The detector finds no stimulus-locked component ({method}), and uses the likeliest.")
                if name == "detector-classic" and not material.visual_components[1]:
                    notes.append(f"The classic detector finds no visual component ({method}), and uses the likeliest.")
    return detections, list(dict.fromkeys(notes))


def _named_rows(trials: Trials) -> tuple[list[int], list[str]]:
    names = trials.cuts.channels
    if trials.named is not None:
        rows = [names.index(name) for name in trials.named if name in names]
        return rows, [] if rows else [f"{_skipped('channels')} {list_names(trials.named)} had to be left out."]
    standard = standard_names(names)
    rows = [standard.index(name) for name in VISUAL if name in standard]
    if len(rows) == len(VISUAL):
        return rows, []
    for place in positions([name for name in VISUAL if name not in standard]):
        distances = np.nan_to_num(np.linalg.norm(trials.places - place, axis=1), nan=np.inf)
        rows += [int(distances.argmin())] if distances.min() < NEAR else []
    rows, usual = list(dict.fromkeys(rows)), ", ".join(VISUAL)
    if not rows:
        return [], [f"{_skipped('channels')} no electrode is at or near {usual}. Name others with --channels."]
    return rows, [f"{list_names([names[row] for row in rows])} stood for {usual}. Name others with --channels."]


def _skipped(name: str) -> str:
    return f"The approach {name!r} was skipped:"
