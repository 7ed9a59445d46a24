"""Blinks, and the eye movement around them, by the blink model."""

import numpy as np

from unblink.blinks.grid import FRAME_ANCHOR, FRAME_TIMES, LID_ANCHOR, RATE, around, samples
from unblink.blinks.saccades import eye_movement
from unblink.blinks.separate import Blinks
from unblink.blinks.source import Source, find_source
from unblink.blinks.store import load_model
from unblink.channels.names import list_names
from unblink.maths.arrays import Array, Mask
from unblink.maths.runs import fade, find_runs, mask_of, widen
from unblink.maths.smoothing import MAD, band
from unblink.methods.contract import Blink, Estimate, Request, Signals, Span

NEGLIGIBLE = 0.1  # share of the EEG's standard deviation below which an artifact is not worth touching samples for
FADE = 0.15  # s
FEW_SECONDS = 20


def estimate(signals: Signals, request: Request) -> Estimate:
    source = find_source(signals.eeg, signals.usable, signals.sfreq, load_model(request.model).prior)
    if source is None:
        return Estimate(np.zeros_like(signals.eeg), notes=["Too little unbroken signal is left to search for blinks."])
    fit = source.fit
    reached = tuple(np.flatnonzero(source.shares).tolist())
    notes = _notes(source, [name for name, share in zip(signals.ch_names, source.shares, strict=True) if not share])
    if not len(fit.blinks):
        return Estimate(np.zeros(signals.eeg.shape), notes=notes)

    def recorded(blinks: Blinks) -> Array:
        return blinks.recorded(fit.separator.amplifier, len(fit.residual))

    parts = {"blink": recorded(fit.blinks[fit.full])}
    if "saccade" in request.kinds:
        parts["saccade"] = recorded(fit.blinks[~fit.full]) + eye_movement(fit, source.usable)
    smallest = NEGLIGIBLE * np.median(np.abs(band(fit.residual, 0.5, 30, rate=RATE)[source.usable])) / MAD
    waveform, spans = np.zeros(signals.eeg.shape[1]), []
    for kind in (kind for kind in parts if kind in request.kinds):
        stretches = _stretches(source, np.abs(parts[kind]) > smallest, len(waveform))
        waveform += source.to_signal(parts[kind]) * fade(stretches, round(FADE * signals.sfreq))
        spans += [Span(start, stop, kind, reached) for start, stop in find_runs(stretches).tolist()]
    return Estimate(np.outer(source.shares, waveform), spans, _describe(source), notes)


def _stretches(source: Source, large: Mask, length: int) -> Mask:
    """Return the recording's samples around the large values, with room to fade and no slivers in between."""
    runs = find_runs(widen(large, samples(2 * FADE), samples(2 * FADE))) + np.array([1, -1]) * samples(FADE)
    return mask_of(np.round(source.to_samples(runs)).astype(int), length)


def _describe(source: Source) -> list[Blink]:
    """Return each blink's times, which are those of the lid without the amplifier's ringing, and its peak."""
    blinks, amplifier = source.fit.blinks[source.fit.full], source.fit.separator.amplifier
    channel = int(np.abs(source.shares).argmax())
    described = []
    for anchor, lid in zip(blinks.anchors, blinks.lids, strict=True):
        top = int(lid.argmax())
        raised = find_runs(lid >= 0.1 * lid[top])
        start, stop = raised[np.searchsorted(raised[:, 0], top, side="right") - 1] - LID_ANCHOR + np.array([-0.5, -0.5])
        frame = amplifier.polarity * lid @ amplifier.matrix
        peak = int(np.where((start < FRAME_TIMES * RATE) & (stop > FRAME_TIMES * RATE), frame, -np.inf).argmax())
        offset, height = _vertex(*frame[peak - 1 : peak + 2])
        times = source.to_samples(anchor + np.array([peak - FRAME_ANCHOR + offset, start, stop]))
        amplitude = float(amplifier.polarity * height * source.shares[channel])
        described.append(Blink(times[0], times[1], times[2], channel, amplitude))
    return described


def _vertex(before: float, top: float, after: float) -> tuple[float, float]:
    """Return the place and height of the parabola through three samples."""
    if top <= max(before, after):
        return 0.0, top
    offset = (before - after) / (2 * (before - 2 * top + after))
    return offset, top - (before - after) * offset / 4


def _notes(source: Source, unreached: list[str]) -> list[str]:
    fit, notes = source.fit, []
    if (seconds := source.usable.sum() / RATE) < FEW_SECONDS:
        notes.append(f"There are only {seconds:.1f} s to learn this EEG from, so small blinks may have been missed.")
    if not fit.full.any():
        notes.append("No blinks were found.")
    elif unreached:
        notes.append(f"No trace of the blinks was found in {list_names(unreached)}, so none was removed there.")
    if events := len(find_runs(around(fit.epileptic, 0.5, 0.5, len(fit.residual)))):
        notes.append(
            f"Sharp or rhythmic waves that may be brain activity were left in {events} place{'s' * (events > 1)}."
        )
    return notes
