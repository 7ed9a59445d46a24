"""Cut the trials and their controls, and tell whether the recording can still hold a wave so slow.

A trial is left out if it is damaged, has an outlying range, or holds the movement before, unless most trials do. The
control is taken at its event, else at times clear of every movement, else at random times.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import mne
import numpy as np
import pandas as pd
from scipy import signal

from unblink.analysis.readiness.movements import BASELINE, LAST, Sensors, find_movements, resting_times
from unblink.analysis.recordings import UNCLEANED, Progress, Source, cut, event_times, merged_notes, opened, pool
from unblink.channels import match_picks, positions, standard_name
from unblink.cleaning.intake import Recording
from unblink.cleaning.settings import HowToRead
from unblink.errors import UnblinkError
from unblink.maths.arrays import Array, Mask
from unblink.methods.contract import Signals

HIGHEST = 0.05  # Hz, Singh's own setting
SLOW, FASTER = (0.07, 0.2), (0.6, 1.5)  # Hz
WINDOW = 30  # s
LOST = 0.7  # unfiltered EEG has several times more power in the slow band, never less

RATE = 100  # Hz
AFTER = 2.0  # s
LOW_PASSES = {"slow": 4.0, "wide": 40.0}  # Hz
FEWEST = 10  # trials
OUTLYING = 4  # times the usual range of a trial
CONTROLS = {
    "event": "at the control event",
    "rest": "at times without movement",
    "random": "at random times",
}


def highpass_notes(recording: Recording) -> list[str]:
    """Go by the header, and by the spectrum too, since many files do not state their filter."""
    raw, sfreq = recording.raw, recording.raw.info["sfreq"]
    effect = f"which shrinks so slow a wave and shifts its starts. Record with {HIGHEST:g} Hz or less."
    if round(raw.info["highpass"], 3) > HIGHEST:
        return [f"The recording has been high-passed at {raw.info['highpass']:.2g} Hz, {effect}"]
    if raw.n_times < 2 * WINDOW * sfreq:
        return []
    eeg = np.nan_to_num(raw.get_data(recording.eeg[:: len(recording.eeg) // 8 + 1]), posinf=0, neginf=0)
    frequencies, density = signal.welch(
        eeg, sfreq, nperseg=round(WINDOW * sfreq), detrend=signal.detrend, average="median"
    )
    slow, faster = (np.median(density[:, (low <= frequencies) & (frequencies <= high)]) for low, high in (SLOW, FASTER))
    if slow >= LOST * faster:
        return []
    return [f"The EEG has less power near 0.1 Hz than near 1 Hz, so it seems to have been high-passed, {effect}"]


@dataclass(frozen=True)
class MovementTrials:
    """Waves are trials x times on the main channel, and ``slow`` is trials x channels x times."""

    rows: pd.DataFrame  # every movement; the waves are of those that are ``used``
    times: Array
    channels: list[str]
    main: int
    slow: Array
    wide: Array
    uncleaned: Array
    control: Array
    control_kind: str
    notes: list[str]


def collect(
    sources: Sequence[Source],
    sensors: Sensors,
    *,
    control: str | None,
    channel: str | int | None,
    before: float,
    method: str,
    how: HowToRead,
    progress: Progress,
) -> MovementTrials:
    times = np.arange(-round(before * RATE), round(AFTER * RATE) + 1) / RATE
    methods, measure = list(dict.fromkeys([UNCLEANED, method])), partial(_waves, times=times)
    tables, parts, each_kinds, each_notes = [], [], [], []
    places: dict[str, Array] = {}
    for number, source in enumerate(sources, 1):
        recording = opened(source, how)
        if len(sources) > 1 and isinstance(source, mne.io.BaseRaw):
            recording = replace(recording, name=f"Recording {number}")
        rows, recording = find_movements(recording, sensors)
        raw, onsets = recording.raw, rows.onset.to_numpy()
        names = [raw.ch_names[index] for index in recording.eeg]
        places |= dict(zip(names, positions(names, raw.info), strict=True))
        _main_channel(names, places, channel)
        if len(sources) == 1:
            _check_count(len(rows), f"{recording.name} has {len(rows)} movements by --{sensors.leading}")
        moments = {"movement": onsets}
        if control is not None:
            moments["event"] = event_times(recording, control)
        else:
            resting = resting_times(onsets, raw.times[-1], before)
            moments["rest"] = resting[:: len(resting) // max(2 * len(onsets), FEWEST * 2) + 1]
            moments["random"] = np.random.default_rng(0).uniform(0, raw.times[-1], len(onsets) + FEWEST)
        filtered, every = highpass_notes(recording), np.concatenate(list(moments.values()))
        parts.append(cut(recording, every, (-before, LAST), methods=methods, measure=measure, progress=progress))
        tables.append(rows.assign(used=~(rows.onset.diff() < before)))
        each_kinds += [kind for kind, each in moments.items() for _ in each]
        each_notes.append((recording.name, filtered + parts[-1].notes))

    rows, kinds = pd.concat(tables, ignore_index=True), np.array(each_kinds)
    _check_count(len(rows), f"The recordings have {len(rows)} movements by --{sensors.leading}")
    pooled, kept = pool(parts, "trials")
    main, notes = _main_channel(pooled.channels, places, channel)
    slow, wide = (pooled.values[method][name] for name in LOW_PASSES)
    ranges = np.ptp(slow[:, main, times <= LAST], axis=1)
    sound = kept.copy()
    sound[kept] = ranges <= OUTLYING * np.median(ranges) if len(ranges) else False

    moved = kinds == "movement"
    rows["used"], crowding = _uncrowded(rows.used.to_numpy(), sound[moved], before)
    sound[moved] = rows.used
    _check_count(rows.used.sum(), f"Only {rows.used.sum()} of {len(rows)} movements have undamaged EEG before them")
    enough_rest = np.sum(sound & (kinds == "rest")) >= max(FEWEST, rows.used.sum() / 4)
    kind = "event" if control is not None else "rest" if enough_rest else "random"
    used, controls = (sound & moved)[kept], (sound & (kinds == kind))[kept]
    if kind == "event":
        _check_count(controls.sum(), f"The control event {control!r} has {controls.sum()} undamaged trials")
    if kind == "random":
        notes.append("There is too little time without movement, so the control was taken at random times.")
    notes = [*merged_notes(each_notes), *pooled.notes, *crowding, *notes]
    uncleaned = pooled.values[UNCLEANED]["slow"][used, main]
    waves = slow[used], wide[used, main], uncleaned, slow[controls, main]
    return MovementTrials(rows, times, pooled.channels, main, *waves, kind, notes)


def _waves(signals: Signals, moments: Array, times: Array) -> dict[str, Array]:
    waves, known = {}, np.arange(signals.eeg.shape[1]) / signals.sfreq
    for name, edge in LOW_PASSES.items():
        sos = signal.butter(4, min(edge, 0.45 * signals.sfreq), fs=signals.sfreq, output="sos")
        each = np.empty((len(moments), len(signals.eeg), len(times)), np.float32)
        for index, row in enumerate(signals.eeg):
            trials = np.interp(moments[:, None] + times, known, signal.sosfiltfilt(sos, row))
            each[:, index] = trials - trials[:, times < times[0] + BASELINE].mean(1, keepdims=True)
        waves[name] = each
    return waves


def _main_channel(names: list[str], places: dict[str, Array], channel: str | int | None) -> tuple[int, list[str]]:
    if channel is not None:
        return match_picks(names, [channel])[0], []
    distances = np.linalg.norm(np.array([places[name] for name in names]) - positions(["Cz"]), axis=1)
    is_vertex = np.array([standard_name(name) == "Cz" for name in names])
    main = int(np.where(is_vertex, 0, np.nan_to_num(distances, nan=1)).argmin())
    note = f"The potential is largest at Cz, which is missing, so {names[main]} was measured. --channel names another."
    return main, [] if is_vertex[main] else [note]


def _uncrowded(apart: Mask, sound: Mask, before: float) -> tuple[Mask, list[str]]:
    """Leave out the trials whose baseline holds the movement before, unless that is most of them."""
    notes, crowded = [], np.sum(sound & ~apart)
    if lost := np.sum(~sound):
        notes.append(f"{lost} of {len(sound)} trials were left out: cut short, damaged or wildly large.")
    close = f"{crowded} of {len(sound)} movements come within {before:g} s of the one before"
    if crowded > sound.sum() / 2:
        return sound, [*notes, f"{close}, which then lies in their baseline. Try a shorter --before."]
    return sound & apart, notes + [f"{close}, and were left out."] * bool(crowded)


def _check_count(count: int, found: str) -> None:
    if count < FEWEST:
        raise UnblinkError(
            f"{found}, and an average needs {FEWEST}. Check the channel or event, or give more recordings."
        )
