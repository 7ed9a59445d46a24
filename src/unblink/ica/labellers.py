"""Ways to tell what each component is.

- ``network`` and ``bayes`` use the trained model.
- ``entropy`` finds blinks by their low entropy and high kurtosis (Kanoga 2016, 4.3.2), and needs no positions.
- ``adjust`` asks a spatial and a temporal feature to agree (Mognon, Jovicich, Bruzzone and Buiatti 2011).
- ``iclabel`` is that of Pion-Tonachini, Kreutz-Delgado and Makeig (2019), through mne-icalabel.
"""

import warnings
from math import ceil
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
from scipy import special

from unblink.errors import UnblinkError, UsageError
from unblink.ica.components import ARTIFACT_KINDS, BRAIN, KEPT, REMOVED, Component, Components
from unblink.ica.decomposition import Decomposition, check_algorithm
from unblink.ica.features import Features, describe
from unblink.ica.model import NETWORK_GROUPS, ComponentModel, network_inputs
from unblink.ica.preparation import IcaFit, fit_cap
from unblink.ica.tuning import LABELS
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.cap import Cap, directions, is_sideways, placed

# The first 10 s at 256 Hz. The cost grows with the square.
N_SAMPLES = 2560
TOLERANCE = 0.2
CONFIDENCE = 0.975

EPOCH_SECONDS = 5
N_NEIGHBOURS = 10

ICLABEL_CONFIDENT = 0.8
MOST_SECONDS = 300
MUSCLE, EYE, HEART, CHANNEL = 1, 2, 3, 5

LABELLERS = ("network", "bayes", "entropy", "adjust", "iclabel")


class Labels(NamedTuple):
    """A kind and a score for each component, and its flagged (start, stop) samples if segments were judged."""

    kinds: list[str]
    scores: Array
    segments: list[Indices] | None = None


def strongest(scores: Array, passed: Mask) -> Labels:
    """Give each component the best-scoring kind among those that ``passed``, both components x ``ARTIFACT_KINDS``."""
    flagged = passed.sum(axis=1) > 0
    best = np.where(flagged, np.where(passed, scores, -1).argmax(axis=1), scores.argmax(axis=1))
    kinds = [ARTIFACT_KINDS[kind] if found else BRAIN for kind, found in zip(best, flagged, strict=True)]
    return Labels(kinds, scores[np.arange(len(best)), best])


def by_bayes(features: Features, model: ComponentModel) -> Labels:
    """Classify each segment for each kind, and take the mean over segments as the score (Zakeri 2016, 4.2.3)."""
    posteriors = model.bayes_posteriors(features)
    scores = posteriors.mean(axis=1)
    labels = strongest(scores, scores > model.thresholds)
    kinds = [0 if kind == BRAIN else ARTIFACT_KINDS.index(kind) for kind in labels.kinds]
    return _with_segments(labels, features, (posteriors > model.thresholds)[np.arange(len(kinds)), :, kinds])


def by_network(features: Features, model: ComponentModel) -> Labels:
    """Score each component by the probability that it is an artifact of any kind."""
    artifact_posteriors = model.network_posteriors(network_inputs(features))[:, 1:]
    scores = artifact_posteriors.sum(axis=1).clip(0, 1)
    is_artifact = scores > LABELS.min_artifact_probability
    kinds = strongest(artifact_posteriors, np.broadcast_to(is_artifact[:, None], artifact_posteriors.shape)).kinds
    # The same networks judge each segment by itself.
    segment_inputs = features.stacked(NETWORK_GROUPS)
    segment_posteriors = model.network_posteriors(segment_inputs.reshape(-1, segment_inputs.shape[-1]))
    brain = segment_posteriors[:, 0].reshape(features.shares.shape)
    return _with_segments(Labels(kinds, scores), features, brain < LABELS.max_segment_brain_probability)


def _with_segments(labels: Labels, features: Features, flagged: Mask) -> Labels:
    flagged = flagged & (np.array(labels.kinds) != BRAIN)[:, None]
    return labels._replace(segments=[features.segments[row] for row in flagged])


def sample_entropy(source: Array) -> float:
    """Return the modified sample entropy of a source in standard units, for templates of two and three samples."""
    from scipy.spatial.distance import pdist

    def similarity(length: int) -> float:
        templates = np.lib.stride_tricks.sliding_window_view(source, length)[: len(source) - 2]
        distances = pdist(templates - templates.mean(axis=1, keepdims=True), "chebyshev")
        return float(special.expit((0.5 - distances) / TOLERANCE).mean())

    return float(np.log(similarity(2) / similarity(3)))


def by_entropy(fit: IcaFit) -> Labels:
    """Flag components below the 95% confidence interval of the mean entropy and above that of the mean kurtosis."""
    from scipy import stats

    entropies = np.array([sample_entropy(source[:N_SAMPLES] / source.std()) for source in fit.sources])
    kurtoses = np.array([stats.kurtosis(source) for source in fit.sources])
    margins = np.minimum(*((values - values.mean()) / stats.sem(values) for values in (-entropies, kurtoses)))
    scores = stats.t.cdf(margins, len(margins) - 1)
    return Labels(["blink" if score > CONFIDENCE else BRAIN for score in scores], scores)


def by_adjust(fit: IcaFit) -> Labels:
    """Find blinks, eye movements and single electrodes; ADJUST knows no heart or muscle. Scores are 0 or 1."""
    known = placed(fit.positions)
    electrodes = directions(fit.positions[known])
    topographies = (fit.mixing[known] / np.linalg.norm(fit.mixing[known], axis=0)).T
    polar, azimuth = np.degrees([np.arccos(electrodes[:, 2]), np.arctan2(electrodes[:, 0], electrodes[:, 1])])
    front, back = _area(topographies, (np.abs(azimuth) < 60) & (polar > 72)), _area(topographies, np.abs(azimuth) > 110)
    left, right = (_area(topographies, (np.abs(azimuth - side) < 14) & (polar > 54)).mean(axis=1) for side in (-48, 48))

    frontal = _stands_out(np.abs(front.mean(axis=1)) - np.abs(back.mean(axis=1)))
    frontal &= (left * right >= 0) & (front.var(axis=1) > back.var(axis=1))
    lateral = _stands_out(np.abs(left - right)) & (left * right < 0)
    isolated = _stands_out(_discontinuity(topographies, electrodes))
    peaked, uneven = map(_stands_out, np.transpose([_epoch_features(source, fit.sfreq) for source in fit.sources]))

    never = np.zeros(len(topographies), bool)
    passed = np.c_[frontal & peaked, (frontal | lateral) & uneven, never, never, isolated & uneven]
    return strongest(passed.astype(float), passed)


def _area(topographies: Array, inside: Mask) -> Array:
    return topographies[:, inside] if inside.any() else np.zeros((len(topographies), 1))


def _discontinuity(topographies: Array, electrodes: Array) -> Array:
    """Return each topography's largest difference between an electrode and its neighbours."""
    distances = np.linalg.norm(electrodes[:, None] - electrodes, axis=-1)
    nearest = np.argsort(distances, axis=1)[:, 1 : N_NEIGHBOURS + 1]
    around = np.mean(topographies[:, nearest] * np.exp(-np.take_along_axis(distances, nearest, axis=1)), axis=-1)
    return np.asarray(np.abs(topographies - around).max(axis=1))


def _epoch_features(source: Array, sfreq: float) -> tuple[float, float]:
    """Return the epochs' mean kurtosis, and their largest variance over the mean, without the top 1% (at least one)."""
    from scipy import stats

    length = min(len(source), round(EPOCH_SECONDS * sfreq))
    epochs = source[: len(source) // length * length].reshape(-1, length)
    n_kept = max(1, int(0.99 * len(epochs)))
    kurtoses, variances = (np.sort(values)[:n_kept] for values in (stats.kurtosis(epochs, axis=1), epochs.var(axis=1)))
    return float(kurtoses.mean()), float(variances.max() / variances.mean())


def _stands_out(values: Array) -> Mask:
    """Return the members of the upper of two Gaussian classes, which EM finds from a split at the mid-range."""
    from sklearn.mixture import GaussianMixture

    upper = values > (values.min() + values.max()) / 2
    if not upper.any():
        return np.zeros(len(values), bool)
    column = ((values - values.mean()) / values.std()).astype(float)[:, None]
    sides = column[~upper], column[upper]
    mixture = GaussianMixture(
        2,
        init_params="random",
        weights_init=[len(side) / len(column) for side in sides],
        means_init=[side.mean(axis=0) for side in sides],
        precisions_init=[[[1 / (side.var() + 1e-3)]] for side in sides],
        reg_covar=1e-3,
        max_iter=1000,
        random_state=0,
    ).fit(column)
    claimed = (mixture.predict(column) == mixture.means_.argmax()) & (column[:, 0] > mixture.means_.min())
    return np.asarray(values >= values[claimed].min(initial=np.inf))


def by_iclabel(fit: IcaFit) -> Labels:
    scores = iclabel_scores(fit)
    return strongest(scores, scores > ICLABEL_CONFIDENT)


def iclabel_scores(fit: IcaFit) -> Array:
    """Return components x kinds of artifact. ICLabel's class for the eyes is a saccade if it is lopsided."""
    known = placed(fit.positions)
    topographies = fit.mixing[known] - fit.mixing[known].mean(axis=0)
    # ICLabel recovers the sources from the channels, and the average reference makes the topographies dependent.
    batches = np.array_split(np.arange(topographies.shape[1]), ceil(2 * topographies.shape[1] / len(topographies)))
    sources = fit.sources[:, : round(MOST_SECONDS * fit.sfreq)]
    classes = np.concatenate(
        [_classify(topographies[:, b], sources[b], fit.positions[known], fit.sfreq) for b in batches]
    )
    eyes, sideways = classes[:, EYE], is_sideways(fit.mixing, fit.positions)
    return np.column_stack([eyes * ~sideways, eyes * sideways, classes[:, [HEART, MUSCLE, CHANNEL]]])


def _classify(topographies: Array, sources: Array, positions: Array, sfreq: float) -> Array:
    try:
        from mne_icalabel.iclabel import iclabel_label_components
    except ImportError as error:
        raise UnblinkError("iclabel is not installed. Run: pip install mne-icalabel onnxruntime") from error

    names = [str(index) for index in range(len(topographies))]
    montage = mne.channels.make_dig_montage(dict(zip(names, positions, strict=True)), coord_frame="head")
    # It warns of the filter, reference and solver that it cannot read from the info.
    with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
        raw = mne.io.RawArray(topographies @ sources, mne.create_info(names, round(sfreq), "eeg")).set_montage(montage)
        ica = Decomposition(
            np.linalg.pinv(topographies), topographies, np.zeros(len(topographies)), 0, "amica", raw.n_times
        ).to_mne(raw.info)
        return np.asarray(iclabel_label_components(raw, ica, inplace=False, backend="onnx"))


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
    classifiers = ComponentModel.load(model)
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


def _label(fit: IcaFit, labeller: str, model: ComponentModel) -> Labels:
    if labeller == "entropy":
        return by_entropy(fit)
    if labeller == "adjust":
        return by_adjust(fit)
    if labeller == "iclabel":
        return by_iclabel(fit)
    return (by_bayes if labeller == "bayes" else by_network)(describe(fit), model)
