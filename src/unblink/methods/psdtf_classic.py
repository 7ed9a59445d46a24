"""Supervised PSDTF as published (Kanoga 2016, chapter 5), on each channel alone."""

import numpy as np

from unblink.artifacts.findings import Blink
from unblink.blinks import classic
from unblink.blinks.grid import MARGIN, RATE, samples, usable_on_grid
from unblink.blinks.store import load_model
from unblink.maths.arrays import Array
from unblink.maths.parts import on_one_channel
from unblink.maths.resampling import Resampler
from unblink.maths.runs import fade, mask_of
from unblink.maths.smoothing import moving_median
from unblink.methods.contract import Estimate, Request, Signals

FADE = 0.08  # s
BLINK_EXTENT = (-0.1, 0.2)  # s around the peak; the scheme does not measure it


def estimate(signals: Signals, request: Request) -> Estimate:
    bases = load_model(request.model).classic_bases
    length = signals.eeg.shape[1]
    resampler = Resampler(length, signals.sfreq, RATE)
    removed, blinks = [], []
    for channel, (eeg, known) in enumerate(zip(signals.eeg, signals.usable, strict=True)):
        usable = usable_on_grid(known, resampler)
        if not usable.any():
            continue
        signal = np.pad(resampler.down(eeg), MARGIN, mode="edge")
        signal -= moving_median(signal, usable, samples(2))
        places, _ = classic.summed_derivative_peaks(signal, usable, request.options["threshold"])
        if not len(places):
            continue
        parts = classic.blink_parts(
            classic.cut_epochs(signal * usable, places),
            bases,
            free_bases=request.options["bases"],
            iterations=request.options["iterations"],
        )
        starts = places - classic.PEAK
        epochs = (np.column_stack([starts, starts + classic.EPOCH]) - MARGIN) * resampler.step
        touched = mask_of(np.round(epochs).astype(int), length)
        joined = _join(parts, starts.tolist(), len(signal))
        course = resampler.up(joined[MARGIN:-MARGIN]) * fade(touched, round(FADE * signals.sfreq))
        removed.append(on_one_channel("blink", channel, len(signals.eeg), course))
        for peak, height in zip((places - MARGIN) * resampler.step, parts[:, classic.PEAK], strict=True):
            start, stop = peak + np.array(BLINK_EXTENT) * signals.sfreq
            blinks.append(Blink(peak, start, stop, channel, height))
    notes = [] if blinks else ["No blinks were found."]
    return Estimate(removed, _once_each(blinks, signals.sfreq), notes)


def _join(parts: Array, starts: list[int], length: int) -> Array:
    """Lay the epochs in order. Each replaces the end of one that it overlaps."""
    joined = np.zeros(length)
    onset = np.minimum(np.arange(classic.EPOCH) / samples(FADE), 1)
    for start, part in zip(starts, parts, strict=True):
        place = joined[start : start + classic.EPOCH]
        place += onset * (part - place)
    return joined


def _once_each(blinks: list[Blink], sfreq: float) -> list[Blink]:
    """Keep each blink on the channel where it is largest."""
    kept: list[Blink] = []
    for blink in sorted(blinks):
        if not kept or blink.peak - kept[-1].peak > 0.2 * sfreq:
            kept.append(blink)
        elif abs(blink.amplitude) > abs(kept[-1].amplitude):
            kept[-1] = blink
    return kept
