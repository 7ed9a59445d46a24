"""Judge a classifier by what it said of the folds that it had not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.metrics import roc_auc_score, roc_curve

from unblink.analysis.recordings import UNCLEANED
from unblink.channels.names import list_names
from unblink.maths.arrays import Array, Indices
from unblink.page import Chart
from unblink.page.charts import new_chart

Fold = tuple[Indices, Indices]  # training, test

FALSE_ALARMS = np.linspace(0, 1, 201)


@dataclass(frozen=True)
class FoldScores:
    """With more than two classes, the AUC and the curve are the mean of each class against the rest."""

    recalls: list[float]  # of each class
    auc: float
    fold_aucs: list[float | None]  # None for a fold that lacks a class
    hits: Array  # the ROC curve, at FALSE_ALARMS
    pooled: bool

    @property
    def balanced_accuracy(self) -> float:
        return float(np.mean(self.recalls))

    @property
    def auc_sd(self) -> float | None:
        known = [auc for auc in self.fold_aucs if auc is not None]
        return None if self.pooled or len(known) < 2 else float(np.std(known, ddof=1))

    def figures(self) -> dict[str, float | None]:
        return {"balanced_accuracy": self.balanced_accuracy, "auc": self.auc, "auc_sd": self.auc_sd}

    def shown_folds(self) -> list[str]:
        return ["" if auc is None else f"{auc:.2f}" for auc in self.fold_aucs]

    def shown(self) -> list[str]:
        return [f"{self.balanced_accuracy:.0%}", f"{self.auc:.2f}" + (f" ± {self.auc_sd:.2f}" if self.auc_sd else "")]


def judge(labels: Indices, evidence: Array, folds: Sequence[Fold]) -> FoldScores:
    """Score ``evidence``, which is cases x classes.

    Each fold's model has its own scale, so the AUC is a mean over folds, unless most of them lack a class.
    """
    classes = range(evidence.shape[1])
    judged = classes[1:] if len(classes) == 2 else classes

    def auc(cases: Indices) -> float:
        return float(np.mean([roc_auc_score(labels[cases] == each, evidence[cases, each]) for each in judged]))

    def curve(cases: Indices, each: int) -> Array:
        return np.asarray(np.interp(FALSE_ALARMS, *roc_curve(labels[cases] == each, evidence[cases, each])[:2]))

    tests = [test for _, test in folds]
    fold_aucs = [auc(test) if len(set(labels[test])) == len(classes) else None for test in tests]
    whole = [test for test, each in zip(tests, fold_aucs, strict=True) if each is not None]
    pooled = 2 * len(whole) < len(tests)
    groups = [np.concatenate(tests)] if pooled else whole
    return FoldScores(
        [float(np.mean(evidence[labels == each].argmax(axis=1) == each)) for each in classes],
        auc(groups[0]) if pooled else float(np.mean([each for each in fold_aucs if each is not None])),
        fold_aucs,
        np.mean([curve(group, each) for group in groups for each in judged], axis=0),
        pooled,
    )


def fold_notes(scores: FoldScores, names: Sequence[str], lack: str) -> list[str]:
    """Say what became of the named folds that had no AUC of their own."""
    partial = list_names([name for name, auc in zip(names, scores.fold_aucs, strict=True) if auc is None])
    if scores.pooled:
        return [f"The AUC is of all folds pooled, since most lack {lack}: {partial}."]
    return [f"Not in the mean AUC, for lack of {lack}: {partial}."] if partial else []


def roc_chart(method: str, curves: Mapping[str, FoldScores]) -> Chart:
    figure, (axes,) = new_chart(height=4.2)
    for name, scores in curves.items():
        axes.plot([0, *FALSE_ALARMS], [0, *scores.hits], label=f"{name} ({scores.auc:.2f})")
    axes.plot([0, 1], [0, 1], ":", color="grey")
    axes.set(xlabel="false positive rate", ylabel="true positive rate", title=cleaning_title(method), aspect="equal")
    axes.legend(frameon=False, loc="lower right", fontsize="small")
    return Chart(figure, f"ROC curves, {cleaning_title(method)}, with their AUC. The diagonal is chance.")


def cleaning_title(method: str) -> str:
    return "not cleaned" if method == UNCLEANED else f"cleaned by {method}"
