"""The blink model for every recording, and on a cap then ICA with a Wiener mask for what it left."""

import io
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from unblink.blinks.source import HEADSET
from unblink.maths.parts import Part, blocks_of
from unblink.maths.smoothing import band
from unblink.methods import psdtf
from unblink.methods.contract import Estimate, Request, Signals


def estimate(signals: Signals, request: Request) -> Estimate:
    labels_components = _labels_components(request.model)
    blinks = psdtf.estimate(signals, replace(request, model=None) if labels_components else request)
    is_cap = len(signals.eeg) > HEADSET or request.stored is not None
    if not (is_cap and (request.kinds - {"blink"} or request.stored)):
        return replace(blinks, notes=blinks.notes + _unused(request, labels_components, is_cap))

    from unblink.components.corrections.wiener import remove_wiener
    from unblink.methods.caps import by_ica

    _take_out(blinks.parts, signals)
    rest = by_ica(signals, request if labels_components else replace(request, model=None), remove_wiener)
    notes = blinks.notes + rest.notes
    if any(part.kind == "blink" for part in rest.parts):
        notes.append("ICA removed blinks, or parts of them, that the blink model had left. Only the spans list those.")
    return Estimate(blinks.parts + rest.parts, blinks.blinks, notes, rest.components)


def _labels_components(model: Path | None) -> bool:
    """Tell which stage a model is for. The blink stage says what is wrong with one that cannot be read."""
    if model:
        with (
            suppress(OSError, KeyError, ValueError, MemoryError, zipfile.BadZipFile, EOFError),
            zipfile.ZipFile(model) as archive,
        ):
            return str(np.load(io.BytesIO(archive.open("kind.npy").read(1024)))) == "components"
    return False


def _unused(request: Request, labels_components: bool, is_cap: bool) -> list[str]:
    notes = ["The model labels components, and was not used: there was no ICA."] if labels_components else []
    if not is_cap and not request.kinds & {"blink", "saccade"}:
        notes.append(f"Removing {' or '.join(sorted(request.kinds))} takes ICA, and so {HEADSET + 1} channels.")
    return notes


def _take_out(parts: list[Part], signals: Signals) -> None:
    """Subtract from the EEG, and by regression from the EOG, which would bring the blinks back into the ICA."""
    for block, artifact in blocks_of(parts):
        signals.eeg[:, block] -= artifact
    if parts and len(signals.eog):
        course = np.sum([part.course for part in parts], axis=0)
        reference = band(course, 1, 10, rate=signals.sfreq)
        for eog in signals.eog:
            eog -= course * (band(eog, 1, 10, rate=signals.sfreq) @ reference) / (reference @ reference)
