"""The frame of the methods that split one channel into several rows and run ICA on those (Kanoga 2016, 3.2.3).

The thesis has a person pick the ocular components. Here they are those that are slow, and whose power lies
mostly in peaks: removing any other whole would take more EEG than artifact.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from unblink.components.decomposition import decompose
from unblink.maths.arrays import Array, Mask
from unblink.maths.blocks import in_blocks
from unblink.maths.resampling import Resampler
from unblink.maths.runs import fade, widen
from unblink.maths.smoothing import MAD, band
from unblink.methods.contract import Estimate, Request, Signals
from unblink.methods.each_channel import each_channel

RATE = 256.0  # Hz, as in the thesis
BLOCK, OVERLAP = 60.0, 4.0  # s
SHORTEST = 4.0  # s of usable signal in a block
FIT_RATE = 64.0  # Hz; ICA ignores the order of samples, and closer ones tell it little more about slow components
ITERATIONS = 200
SLOW = 8.0  # Hz; most of an ocular component's power lies below this
PEAK = 4.0  # robust standard deviations
REACH, FADE = 0.25, 0.1  # s around a peak


class Split(NamedTuple):
    """How a signal at ``rate`` becomes rows x samples, and how one component's map and course become a signal."""

    rows: Callable[[Array], Array]
    join: Callable[[Array, Array], Array] = lambda weights, course: weights.sum() * course
    rate: float = RATE


def ica_of_each_channel(signals: Signals, request: Request, split: Split) -> Estimate:
    """Remove each channel's ocular components, fitted and picked anew in each block."""
    resampler = Resampler(signals.eeg.shape[1], signals.sfreq, split.rate)
    places = np.round(np.arange(resampler.working_length) * resampler.step).astype(int)
    notes: set[str] = set()

    def ocular_part(block: Array) -> Array:
        signal, usable = block[0], block[1] > 0
        if usable.sum() < SHORTEST * split.rate or not np.ptp(signal[usable]):
            notes.add(f"Where there was less than {SHORTEST:g} s of signal to fit ICA to, nothing was removed.")
            return np.zeros(len(signal))
        rows = split.rows(signal)
        fitted = rows[:, usable][:, :: round(split.rate / FIT_RATE)]
        fit = decompose(fitted, request.options["solver"], max_iterations=ITERATIONS)
        notes.update(f"In some blocks, {note}" for note in fit.notes if note.startswith(fit.algorithm))
        courses = fit.sources(rows)
        artifact = np.zeros(len(signal))
        for weights, course in zip(fit.mixing.T, courses, strict=True):
            part = split.join(weights, course)
            if _is_ocular(course, part, usable, split.rate, request.options["peakedness"]):
                artifact += part
        # ICA loses the mean. Blinks point one way, and between them the artifact is nil.
        artifact -= np.median(artifact[usable])
        return _peaks_of(artifact, usable, split.rate) if request.options["remove"] == "peaks" else artifact

    def artifact_of(signal: Array, usable: Mask) -> Array:
        working = np.array([resampler.down(signal), usable[places]])
        return resampler.up(in_blocks(ocular_part, working, round(BLOCK * split.rate), round(OVERLAP * split.rate)))

    estimate = each_channel(signals, artifact_of)
    estimate.notes.extend(sorted(notes))
    if not estimate.parts:
        estimate.notes.append("No component looked ocular, so nothing was removed.")
    return estimate


def _is_ocular(course: Array, part: Array, usable: Mask, rate: float, peakedness: float) -> bool:
    if course[usable].var() <= peakedness * _robust_spread(course[usable]) ** 2:
        return False
    return bool(band(part, 0, SLOW, rate=rate)[usable].var() > part[usable].var() / 2)


def _peaks_of(artifact: Array, usable: Mask, rate: float) -> Array:
    large = np.abs(artifact) > PEAK * _robust_spread(artifact[usable])
    return artifact * fade(widen(large, round(REACH * rate), round(REACH * rate)), round(FADE * rate))


def _robust_spread(values: Array) -> float:
    return float(np.median(np.abs(values - np.median(values))) / MAD)
