"""Sliding windows and their three sets of features (Kanoga 2016, 6.3.2). Sizes are logarithms, since people differ.

``fourier`` is the amplitude at each hertz from 1 to 30. ``wavelet`` is five statistics of the db4 amplitudes in four
octaves up to 32 Hz, and ``emd`` the same of the first five modes' Hilbert envelopes. The statistics are the mean, the
variance, the skewness, the kurtosis and the energy, which replaces Kanoga's integral.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pywt
from scipy import signal

from unblink.analysis.recordings import Cuts, Progress, band_passed, cut, merged_notes, opened, pool, refuse_twins
from unblink.analysis.states.runs import Period, Run, check_enough, choose_conditions, slide, stretches_of
from unblink.channels import match_picks
from unblink.channels.names import Picks
from unblink.cleaning.intake import Recording
from unblink.cleaning.settings import HowToRead
from unblink.errors import UnblinkError, UsageError
from unblink.maths.arrays import Array, Indices
from unblink.maths.emd import emd
from unblink.maths.resampling import Resampler
from unblink.methods.contract import Signals

RATE = 128  # Hz; four wavelet levels then give Kanoga's bands
BAND, STEEPNESS = (0.5, 35.0), 8  # steep, since a headset's line noise can be far larger than its EEG
HERTZ = range(1, 31)
WAVELET_BANDS = ("delta", "theta", "alpha", "beta")
MODES = 5  # a window of a few seconds holds no more
STATISTICS = ("mean", "variance", "skewness", "kurtosis", "energy")
FLOOR = 1e-3  # of a window's amplitude; it keeps the logarithm of an absent mode finite

FEW = 0.25  # of the usual number of windows in a run


class FeatureSet(NamedTuple):
    """``of`` turns windows x samples into windows x ``names``."""

    of: Callable[[Array], Array]
    names: list[str]


def _fourier(windows: Array) -> Array:
    hertz, power = signal.periodogram(windows, RATE, "hamming", nfft=RATE * -(-windows.shape[1] // RATE))
    nearness = np.clip(1 - np.abs(hertz[:, None] - np.array(HERTZ)), 0, None)
    return np.asarray(np.log(np.sqrt(power @ nearness) + FLOOR * _size(windows) / RATE))


def _wavelet(windows: Array) -> Array:
    bands = pywt.wavedec(windows, "db4", level=len(WAVELET_BANDS))[: len(WAVELET_BANDS)]
    return np.hstack([_statistics(np.abs(band), FLOOR * _size(windows)) for band in bands])


def _emd(windows: Array) -> Array:
    envelopes = np.abs(signal.hilbert(np.array([emd(window, MODES)[:MODES] for window in windows])))
    return np.hstack([_statistics(envelopes[:, mode], FLOOR * _size(windows)) for mode in range(MODES)])


def _size(windows: Array) -> Array:
    return np.asarray(windows.std(axis=1, keepdims=True) + 1e-20)


def _statistics(amplitudes: Array, floor: Array) -> Array:
    mean = amplitudes.mean(axis=1, keepdims=True)
    variance = amplitudes.var(axis=1, keepdims=True) + floor**2
    standard = (amplitudes - mean) / np.sqrt(variance)
    squares = standard * standard
    skewness, kurtosis = (squares * standard).mean(axis=1), (squares * squares).mean(axis=1)
    # The paper's fifth, the integral, is the mean again in a window of fixed length. That of the square is not.
    return np.column_stack([np.log(mean + floor), np.log(variance), skewness, kurtosis, np.log(variance + mean**2)])


FEATURES = {
    "fourier": FeatureSet(_fourier, [f"{hertz} Hz" for hertz in HERTZ]),
    "wavelet": FeatureSet(_wavelet, [f"{band} {each}" for band in WAVELET_BANDS for each in STATISTICS]),
    "emd": FeatureSet(_emd, [f"mode {mode + 1} {each}" for mode in range(MODES) for each in STATISTICS]),
}


def measure(signals: Signals, starts: Array, *, window: float) -> dict[str, Array]:
    """Return each set as windows x channels x features, for the windows that begin at ``starts`` seconds."""
    resampler = Resampler(signals.eeg.shape[1], signals.sfreq, RATE)
    samples = np.round(starts * signals.sfreq / resampler.step).astype(int)[:, None] + np.arange(round(window * RATE))
    found = {
        name: np.empty((len(starts), len(signals.eeg), len(each.names)), np.float32) for name, each in FEATURES.items()
    }
    for row, channel in enumerate(signals.eeg):
        windows = resampler.down(band_passed(channel, signals.sfreq, BAND, order=STEEPNESS)).take(samples, mode="clip")
        for name, each in FEATURES.items():
            found[name][:, row] = each.of(windows)
    return found


@dataclass(frozen=True)
class Windows:
    """The values of ``cuts`` are windows x channels x features. ``labels`` and ``owners`` index the two lists."""

    cuts: Cuts
    labels: Indices
    owners: Indices
    conditions: list[str]
    people: list[str]
    notes: list[str]


def collect(
    runs: Sequence[Run],
    *,
    conditions: Sequence[str] | None,
    channels: Picks | None,
    window: float,
    step: float,
    methods: Sequence[str],
    how: HowToRead,
    progress: Progress,
) -> Windows:
    broken: list[str] = []

    @contextmanager
    def going_on(run: Run) -> Iterator[None]:
        try:
            yield
        except UsageError:
            raise
        except UnblinkError as error:
            broken.append(f"Left out {run.name}. {error}")

    def recording(run: Run) -> Recording:
        return replace(opened(run.source, how), name=run.name)

    # A first reading finds a wrong call before any cleaning, and keeps one recording in memory at a time.
    seen: dict[bytes, str] = {}
    readable: list[tuple[Run, list[Period]]] = []
    for run in runs:
        one = None
        with going_on(run):
            one = recording(run)
            _wanted([one.raw.ch_names[channel] for channel in one.eeg], channels)
            readable.append((run, stretches_of(one.raw, run, window)))
        if one:
            refuse_twins(seen, one)
    if not readable:
        raise UnblinkError(f"None of the {len(runs)} recordings can be used. {broken[0]}")
    names = choose_conditions([each.condition for _, stretches in readable for each in stretches], conditions)
    plans = [(run, *slide(stretches, names, window, step)) for run, stretches in readable]
    check_enough([(run.person, label) for run, _, labels in plans for label in labels], names, broken)

    done: list[tuple[Run, Cuts, Indices]] = []
    for run, starts, labels in plans:
        if len(starts):
            with going_on(run):
                features = partial(measure, window=window)
                part = cut(recording(run), starts, (0, window), methods=methods, measure=features, progress=progress)
                done.append((run, part.only(_wanted(part.channels, channels)), labels))
    if not done:
        raise UnblinkError(f"None of the {len(runs)} recordings can be used. {broken[-1]}")
    cuts, kept = pool([part for _, part, _ in done], "windows")
    origins = np.repeat(np.arange(len(done)), [len(labels) for _, _, labels in done])[kept]
    labels = np.concatenate([labels for _, _, labels in done])[kept]
    persons = [done[origin][0].person for origin in origins]
    check_enough(list(zip(persons, labels, strict=True)), names, broken)

    counts = np.bincount(origins, minlength=len(done))
    notes = [*merged_notes([(run.name, part.notes) for run, part, _ in done]), *broken, *cuts.notes]
    notes += [
        f"{run.name} gives only {count} undamaged windows; the usual run gives {np.median(counts):.0f}."
        for (run, _, _), count in zip(done, counts, strict=True)
        if count <= FEW * np.median(counts)
    ]
    if not kept.all():
        notes.append(f"{np.sum(~kept)} of {len(kept)} windows touch a gap, damage or a boundary, and were left out.")
    people = list(dict.fromkeys(persons))
    return Windows(cuts, labels, np.array([people.index(person) for person in persons]), names, people, notes)


def _wanted(names: Sequence[str], channels: Picks | None) -> list[int]:
    return list(range(len(names))) if channels is None else match_picks(names, channels)
