"""ICLabel (Pion-Tonachini, Kreutz-Delgado and Makeig 2019), through mne-icalabel."""

import warnings
from math import ceil

import mne
import numpy as np

from unblink.components.cap import is_sideways, placed
from unblink.components.decomposition import Decomposition
from unblink.components.labellers.labels import Labels, strongest
from unblink.components.preparation import Fit
from unblink.errors import UnblinkError
from unblink.maths.arrays import Array

CONFIDENT = 0.8
MOST_SECONDS = 300
MUSCLE, EYE, HEART, CHANNEL = 1, 2, 3, 5


def by_iclabel(fit: Fit) -> Labels:
    scores = iclabel_scores(fit)
    return strongest(scores, scores > CONFIDENT)


def iclabel_scores(fit: Fit) -> Array:
    """Return components x kinds of artifact. ICLabel has one class for the eyes; a lopsided map makes it a saccade."""
    known = placed(fit.positions)
    maps = fit.mixing[known] - fit.mixing[known].mean(axis=0)
    # ICLabel recovers the sources from the channels, and in their average reference not all maps are independent.
    batches = np.array_split(np.arange(maps.shape[1]), ceil(2 * maps.shape[1] / len(maps)))
    sources = fit.sources[:, : round(MOST_SECONDS * fit.sfreq)]
    classes = np.concatenate([_classify(maps[:, b], sources[b], fit.positions[known], fit.sfreq) for b in batches])
    eyes, sideways = classes[:, EYE], is_sideways(fit.mixing, fit.positions)
    return np.column_stack([eyes * ~sideways, eyes * sideways, classes[:, [HEART, MUSCLE, CHANNEL]]])


def _classify(maps: Array, sources: Array, positions: Array, sfreq: float) -> Array:
    try:
        from mne_icalabel.iclabel import iclabel_label_components
    except ImportError as error:
        raise UnblinkError("iclabel is not installed. Run: pip install mne-icalabel onnxruntime") from error

    names = [str(index) for index in range(len(maps))]
    montage = mne.channels.make_dig_montage(dict(zip(names, positions, strict=True)), coord_frame="head")
    # It warns of the filter, reference and solver that it cannot read from the info.
    with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
        raw = mne.io.RawArray(maps @ sources, mne.create_info(names, round(sfreq), "eeg")).set_montage(montage)
        ica = Decomposition(np.linalg.pinv(maps), maps, np.zeros(len(maps)), 0, "amica", raw.n_times).to_mne(raw.info)
        return np.asarray(iclabel_label_components(raw, ica, inplace=False, backend="onnx"))
