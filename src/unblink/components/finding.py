"""From a cap to its labelled components."""

from pathlib import Path

import numpy as np

from unblink.components.cap import Cap, placed
from unblink.components.decomposition import check_algorithm
from unblink.components.features import describe
from unblink.components.labellers.labels import Labels
from unblink.components.labellers.trained import by_bayes, by_network
from unblink.components.model import Model
from unblink.components.preparation import Fit, fit_cap
from unblink.components.state import BRAIN, KEPT, REMOVED, Component, Components
from unblink.errors import UsageError

LABELLERS = ("network", "bayes", "entropy", "adjust", "iclabel")


def find_components(
    cap: Cap,
    *,
    algorithm: str = "amica",
    labeller: str = "network",
    model: Path | None = None,
) -> tuple[Components, list[str]]:
    """Return the cap's components, with every artifact set to be removed, and notes.

    There are no components if the cap is too short or has too few channels. ``model`` replaces the shipped one.
    """
    check_algorithm(algorithm)
    if labeller not in LABELLERS:
        raise UsageError(f"There is no labeller {labeller!r}. Choose from {', '.join(LABELLERS)}.")
    classifiers = Model.load(model)
    fit, notes = fit_cap(cap, algorithm)
    if fit is None:
        return Components(cap.ch_names, np.empty((0, len(cap.eeg))), np.empty((len(cap.eeg), 0)), ()), notes

    if labeller != "entropy" and not placed(fit.positions).any():
        if labeller in ("adjust", "iclabel"):
            notes.append(f"The labeller {labeller} needs electrode positions, so network took its place.")
            labeller = "network"
        notes.append("Too few electrode positions are known, so components were labelled without them, less surely.")
    labels = _label(fit, labeller, classifiers)
    throughout = [np.array([[0, len(cap.usable)]] * (kind != BRAIN)) for kind in labels.kinds]
    each = tuple(
        Component(kind, float(score), KEPT if kind == BRAIN else REMOVED, tuple(map(tuple, segments.tolist())))
        for kind, score, segments in zip(labels.kinds, labels.scores, labels.segments or throughout, strict=True)
    )
    return Components(cap.ch_names, np.ascontiguousarray(fit.unmixing), np.ascontiguousarray(fit.mixing), each), notes


def _label(fit: Fit, labeller: str, model: Model) -> Labels:
    if labeller == "entropy":
        from unblink.components.labellers.entropy import by_entropy

        return by_entropy(fit)
    if labeller == "adjust":
        from unblink.components.labellers.adjust import by_adjust

        return by_adjust(fit)
    if labeller == "iclabel":
        from unblink.components.labellers.iclabel import by_iclabel

        return by_iclabel(fit)
    return (by_bayes if labeller == "bayes" else by_network)(describe(fit), model)
