"""Prepare, run a method, subtract, account."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import mne
import numpy as np
from numpy.typing import ArrayLike

from unblink.channels.names import Picks
from unblink.cleaning.intake import Recording, take_in
from unblink.cleaning.line import take_mains
from unblink.cleaning.result import BLINK_COLUMNS, Account, Piece, Result, Row, Stretch, share_changed, span_rows
from unblink.cleaning.settings import Settings
from unblink.cleaning.working import WorkingCopy, working_copy
from unblink.files import PathLike
from unblink.io.events import Event, add_events
from unblink.maths.arrays import Array
from unblink.maths.runs import find_runs, mask_of
from unblink.methods.contract import Blink, Estimate, Request


def clean(
    data: mne.io.BaseRaw | PathLike | ArrayLike,
    *,
    method: str = "auto",
    options: Mapping[str, object] | None = None,
    only: str | Iterable[str] | None = None,
    picks: Picks | None = None,
    line: bool = False,
    model: PathLike | None = None,
    sfreq: float | None = None,
    unit: str | None = None,
    ch_names: Sequence[str] | None = None,
    stream: str | None = None,
) -> Result:
    """Return a recording without its artifacts, and an account of them. The input is not modified.

    ``data`` is a Raw, a path, or channels x samples with ``sfreq`` (and ``unit``: V, mV or uV, and ``ch_names``).
    ``method`` and its ``options`` are listed by ``unblink methods``. ``only`` limits the kinds removed, as in
    ``["blink"]``. ``picks`` names the channels to clean. ``line`` removes mains as well. ``model`` is a file from
    ``unblink train``. For a path, ``sfreq``, ``unit``, ``picks`` and ``stream`` are those of ``read``.
    """
    settings = Settings.checked(method, options, only, line, model)
    return run(take_in(data, sfreq=sfreq, unit=unit, ch_names=ch_names, picks=picks, stream=stream), settings)


def run(recording: Recording, settings: Settings) -> Result:
    """Clean ``recording.raw`` in place."""
    raw, work = recording.raw, working_copy(recording)
    hums, mains_notes = take_mains(work.signals, remove=settings.line)
    if settings.kinds:
        estimate = settings.method.estimate(work.signals, Request(settings.kinds, settings.options, settings.model))
    else:
        estimate = Estimate(np.zeros(work.signals.eeg.shape))
    pieces, removed = _subtract(raw, work, estimate, hums)
    add_events(raw, [_annotation(stretch, raw, work) for stretch in work.found])
    stretches = removed + work.marked
    account = Account(
        _blink_rows(estimate.blinks, work), span_rows(stretches, raw), [], share_changed(stretches, raw.n_times)
    )
    return Result(raw, pieces, account, recording.notes + settings.notes() + work.notes + mains_notes + estimate.notes)


def _subtract(
    raw: mne.io.BaseRaw, work: WorkingCopy, estimate: Estimate, hums: dict[int, Array]
) -> tuple[list[Piece], list[Stretch]]:
    """Subtract inside the method's spans and from usable samples alone, whatever the estimate holds elsewhere."""
    real, length = work.layout.real, work.layout.working_length
    pieces = []
    places: defaultdict[tuple[int, int, str], list[int]] = defaultdict(list)
    for row, channel in enumerate(work.channels):
        spans: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
        for span in estimate.spans:
            if row in span.channels:
                spans[span.kind].append((span.start, span.stop))
        usable = work.signals.usable[row]
        masks = {kind: (mask_of(np.array(runs), length) & usable)[real] for kind, runs in spans.items()}
        artifact = np.where(
            np.any([*masks.values(), np.zeros(raw.n_times, bool)], axis=0), estimate.artifact[row, real], 0
        )
        if row in hums:
            masks["line"] = usable[real]
            artifact += (hums[row] * usable)[real]
        if not masks:
            continue
        signal = raw.get_data([channel])[0]
        for start, stop in find_runs(np.any(list(masks.values()), axis=0)).tolist():
            pieces.append(Piece(channel, start, artifact[start:stop].copy()))
            signal[start:stop] -= artifact[start:stop]
        raw[channel, :] = signal
        for kind, mask in masks.items():
            for start, stop in find_runs(mask).tolist():
                places[start, stop, kind].append(channel)
    return pieces, [Stretch(*place, tuple(channels), "removed") for place, channels in places.items()]


def _annotation(stretch: Stretch, raw: mne.io.BaseRaw, work: WorkingCopy) -> Event:
    sfreq, everywhere = work.signals.sfreq, len(stretch.channels) == len(raw.ch_names)
    channels = () if everywhere else tuple(raw.ch_names[i] for i in stretch.channels)
    return Event(stretch.start / sfreq, (stretch.stop - stretch.start) / sfreq, f"BAD_{stretch.kind}", channels)


def _blink_rows(blinks: list[Blink], work: WorkingCopy) -> list[Row]:
    times = work.layout.original(np.array([blink[:3] for blink in blinks]).reshape(-1, 3))
    times = np.minimum(times, work.layout.length - 1) / work.signals.sfreq
    return [
        dict(
            zip(
                BLINK_COLUMNS,
                (peak, onset, end - onset, work.signals.ch_names[blink.channel], float(blink.amplitude)),
                strict=True,
            )
        )
        for (peak, onset, end), blink in zip(times.tolist(), blinks, strict=True)
    ]
