"""The measures of each blink, of a set of blinks, and the tests between two sets (Kanoga 2016, 4.4).

An epoch runs from 0.25 s before a peak to 3.75 s after it, or until the next blink. Shape and Welch's band powers are
taken on the main channel, where most blinks are largest. An annotation without a duration lasts until the next one.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, stats

from unblink.channels import positions
from unblink.channels.names import list_names
from unblink.cleaning.intake import Recording
from unblink.cleaning.result import Result
from unblink.errors import UnblinkError
from unblink.io.events import events_of
from unblink.maths.arrays import BANDS, Array, Indices, Mask
from unblink.maths.runs import fade, mask_of

BEFORE, AFTER = 0.25, 3.75  # s of an epoch on each side of the peak
WINDOW = 2.0  # s, of Welch's estimate
LOBES = 4
FAINT = 0.02  # share of the first peak; Kanoga's smallest lobes are 3 µV, and his first peak 146
PEAK_WITHIN = 0.05  # s

PEAKS = [f"peak_{number + 1}" for number in range(LOBES)]
CROSSINGS = [f"crossing_{number + 1}" for number in range(LOBES)]
POWERS = [f"{name}_power" for name in BANDS]
SHARES = [f"{name}_share" for name in BANDS]
SHAPE = [*PEAKS, *CROSSINGS, "effect", *POWERS, *SHARES]

FADE = 0.1  # s

OF_EVERY_BLINK = ["interval", "duration", "amplitude"]
COLUMNS = ["channel", "measure", "first", "second", "t", "p", "p_corrected"]
FEWEST = 3  # blinks in each set


def epoch_times(sfreq: float) -> Array:
    return np.arange(-round(BEFORE * sfreq), round(AFTER * sfreq)) / sfreq


def lobes(wave: Array, times: Array) -> list[float]:
    """Return four alternating peaks, the zero crossing after each, and when the effect ends. NaN is for none.

    A lobe counts once it passes ``FAINT``, so that a wave which only dies away crosses nothing.
    """
    near = np.flatnonzero(np.abs(times) <= PEAK_WITHIN)
    top = near[np.abs(wave[near]).argmax()]
    peaks, crossings = [np.nan] * LOBES, [np.nan] * LOBES
    large = top + np.flatnonzero(np.abs(wave[top:]) > FAINT * abs(wave[top]))
    if not len(large):
        return [0.0, *peaks[1:], *crossings, np.nan]
    each = np.split(large, np.flatnonzero(np.diff(wave[large] > 0)) + 1)
    for number, lobe in enumerate(each[:LOBES]):
        peaks[number] = wave[lobe[np.abs(wave[lobe]).argmax()] if number else top]
        if number + 1 < len(each):
            past = lobe[-1] + np.argmax(wave[lobe[-1] :] * peaks[number] <= 0)
            crossings[number] = times[past] - (times[1] - times[0]) * wave[past] / (wave[past] - wave[past - 1])
    return [*peaks, *crossings, times[large[-1]]]


def spectrum(epoch: Array, sfreq: float) -> tuple[Array, Array]:
    """Return frequencies up to the last band's end, and Welch's density from half-overlapping Hamming windows."""
    frequencies, density = signal.welch(epoch, sfreq, window="hamming", nperseg=round(WINDOW * sfreq), detrend=False)
    shown = frequencies <= BANDS["beta"][1]
    return frequencies[shown], density[..., shown]


def band_powers(frequencies: Array, density: Array) -> Array:
    """Return each band's power and then each band's share, in place of the last axis."""
    # At an odd rate, the bin at a band's edge lies a hair to either side of it.
    nominal = frequencies.round(1)
    inside = np.array([(low <= nominal) & (nominal < high) for low, high in BANDS.values()])
    power = density @ inside.T * frequencies[1]
    total = power.sum(-1, keepdims=True)
    return np.concatenate([power, power / np.where(total > 0, total, np.nan)], axis=-1)


def spectrogram(wave: Array, sfreq: float) -> tuple[Array, Array, Array]:
    """Return frequencies, times from the peak and power density, from half-overlapping Hamming windows of 125 ms."""
    frequencies, times, density = signal.spectrogram(
        wave, sfreq, "hamming", round(sfreq / 8), round(sfreq / 16), round(sfreq), detrend=False
    )
    shown = frequencies <= BANDS["beta"][1]
    return frequencies[shown], times - BEFORE, density[shown]


class Average(NamedTuple):
    """Of the lone blinks. ``deviation`` and ``recorded``, which is the input, are of the main channel alone."""

    times: Array
    waves: Array
    deviation: Array
    recorded: Array
    frequencies: Array
    density: Array


@dataclass(frozen=True)
class BlinkSet:
    name: str
    rows: pd.DataFrame
    seconds: float  # of undamaged signal
    ch_names: list[str]
    positions: Array
    main: int  # the channel on which most blinks are largest
    shapes: Array  # lone blinks x channels x SHAPE
    average: Average | None

    @property
    def rate(self) -> float:
        """Blinks a minute."""
        return 60 * len(self.rows) / self.seconds if self.seconds else np.nan

    @property
    def spread(self) -> Array:
        """Each channel's mean first peak, as a share of the main channel's."""
        first = self.shapes[..., 0].mean(0)
        return np.asarray(first / (first[self.main] or np.nan))

    def shapes_at(self, channel: int) -> pd.DataFrame:
        return pd.DataFrame(self.shapes[:, channel], columns=SHAPE)


def annotated(recording: Recording, names: Sequence[str]) -> tuple[list[Mask], list[str]]:
    """Return the samples under each annotation, and notes. A mere marker lasts until the next with either name."""
    raw = recording.raw
    events = events_of(raw)
    texts = sorted({event.text for event in events})
    if missing := [name for name in names if name not in texts]:
        has = f"only {list_names(texts)}" if texts else "nor any other"
        raise UnblinkError(f"{recording.name} has no annotation {missing[0]!r}, {has}. Name two that it has.")
    marks = sorted((*event.samples(raw), event.text) for event in events if event.text in names)
    nexts = [start for start, _, _ in marks[1:]] + [raw.n_times]
    spans = np.array([(at, at + n if n > 1 else until) for (at, n, _), until in zip(marks, nexts, strict=True)])
    masks = [mask_of(spans[[text == name for _, _, text in marks]], raw.n_times) for name in names]
    notes = []
    if any(length <= 1 for _, length, _ in marks):
        notes.append(f"An annotation without a duration was taken to last until the next {' or '.join(names)}.")
    if (both := masks[0] & masks[1]).any():
        notes.append(f"{both.sum() / raw.info['sfreq']:.1f} s lie under both annotations, and count for neither.")
    return [mask & ~both for mask in masks], notes


def blink_set(name: str, result: Result, eeg: list[int], during: Mask | None = None) -> BlinkSet:
    """Measure the blinks that peak ``during`` some samples, or all."""
    raw, blinks = result.cleaned, result.blinks.sort_values("peak", ignore_index=True)
    sfreq, names = raw.info["sfreq"], [raw.ch_names[index] for index in eeg]
    main = names.index(Counter(blinks.channel).most_common(1)[0][0]) if len(blinks) else 0
    sound = ~_damaged(result, names[main])
    counted = sound if during is None else sound & during
    peaks = np.round(blinks.peak.to_numpy() * sfreq).astype(int)

    breaks = np.cumsum(~counted)[peaks]
    rows = blinks.assign(interval=blinks.peak.diff().where(np.diff(breaks, prepend=-1) == 0))
    # An epoch ends where the next blink, damage or the recording's end cuts it short.
    starts = peaks - round(BEFORE * sfreq)
    ends = np.flatnonzero(np.append(~sound, True))
    stops = np.minimum(ends[np.searchsorted(ends, starts)], np.append(blinks.onset[1:] * sfreq, np.inf)[: len(peaks)])
    room = np.floor(stops - starts).astype(int)
    lone = counted[peaks] & (starts >= 0) & (room >= WINDOW * sfreq) & ~(blinks.peak.diff() < WINDOW).to_numpy()

    shapes, average = _epochs(result, eeg, main, starts[lone], room[lone])
    measured = pd.DataFrame(shapes[:, main], index=rows.index[lone], columns=SHAPE)
    rows = rows.assign(lone=lone).join(measured)[counted[peaks]].reset_index(drop=True)
    rows.insert(0, "set", name)
    return BlinkSet(name, rows, float(counted.sum() / sfreq), names, positions(names, raw.info), main, shapes, average)


def _damaged(result: Result, channel: str) -> Mask:
    marked = result.spans[result.spans.action == "marked"]
    spans = [(onset, onset + duration) for onset, duration, _, names, _ in marked.to_numpy() if channel in names]
    samples = np.round(np.reshape(spans, (-1, 2)) * result.cleaned.info["sfreq"]).astype(int)
    return mask_of(samples, result.cleaned.n_times)


def _epochs(result: Result, eeg: list[int], main: int, starts: Indices, room: Indices) -> tuple[Array, Average | None]:
    """Take one epoch at a time, since those of a dense cap would not fit in memory together."""
    shapes = np.empty((len(starts), len(eeg), len(SHAPE)))
    if not len(starts):
        return shapes, None
    sfreq = result.cleaned.info["sfreq"]
    times = epoch_times(sfreq)
    sums, (counts, squares, recorded) = np.zeros((len(eeg), len(times))), np.zeros((3, len(times)))
    frequencies, densities = spectrum(sums, sfreq)
    for shape, start, length in zip(shapes, starts, np.minimum(room, len(times)), strict=True):
        epoch = result.artifact.get_data(eeg, start, start + length)
        observed = result.cleaned.get_data([eeg[main]], start, start + length)[0]
        counts[:length] += 1
        sums[:, :length] += epoch
        squares[:length] += epoch[main] ** 2
        recorded[:length] += observed - np.median(observed) + epoch[main]
        whole = np.pad(epoch, ((0, 0), (0, len(times) - length)))
        density = spectrum(whole * fade(np.arange(len(times)) < length, round(FADE * sfreq)), sfreq)[1]
        densities += density
        shape[:] = np.hstack([[lobes(wave, times[:length]) for wave in epoch], band_powers(frequencies, density)])
    reached = np.count_nonzero(counts)
    waves, squares, recorded = (each[..., :reached] / counts[:reached] for each in (sums, squares, recorded))
    deviation = np.sqrt(np.maximum(squares - waves[main] ** 2, 0))
    return shapes, Average(times[:reached], waves, deviation, recorded, frequencies, densities / len(starts))


def paired_channels(first: BlinkSet, second: BlinkSet) -> list[tuple[int, int]]:
    """Return the channels that the sets share, the first set's main one in front, or else the two main ones."""
    if first.ch_names[first.main] not in second.ch_names:
        return [(first.main, second.main)]
    pairs = [(i, second.ch_names.index(name)) for i, name in enumerate(first.ch_names) if name in second.ch_names]
    return sorted(pairs, key=lambda pair: pair[0] != first.main)


def compare_sets(first: BlinkSet, second: BlinkSet) -> pd.DataFrame:
    """Return both means and Welch's t-test over blinks, with Bonferroni's correction for the measures of a channel."""
    rows: list[tuple[object, ...]] = [
        (None, name, *_test(first.rows[name], second.rows[name])) for name in OF_EVERY_BLINK
    ]
    for one, other in paired_channels(first, second):
        these, those = first.shapes_at(one), second.shapes_at(other)
        rows += [(first.ch_names[one], name, *_test(these[name], those[name])) for name in SHAPE]
    table = pd.DataFrame(rows, columns=COLUMNS[:-1])
    tests = table.p[: len(OF_EVERY_BLINK) + len(SHAPE)].count()
    return table.assign(p_corrected=np.minimum(table.p * max(tests, 1), 1))


def _test(these: "pd.Series[float]", those: "pd.Series[float]") -> tuple[float, float, float, float]:
    means = these.mean(), those.mean()
    if min(these.count(), those.count()) < FEWEST or not these.std() + those.std():
        return *means, np.nan, np.nan
    t, p = stats.ttest_ind_from_stats(
        means[0], these.std(), these.count(), means[1], those.std(), those.count(), equal_var=False
    )
    return *means, float(t), float(p)
