"""A comparison and its forms: lines of text, JSON, and a page with a stretch, the mean blink and a spectrum of each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unblink.evaluation.compare_scores import EPOCH, Scores, Trial
from unblink.evaluation.measures import spectrum
from unblink.maths.arrays import BANDS, Array, Indices
from unblink.maths.runs import moving_mean
from unblink.page import Chart, Facts, Notes, Page, Section, Table, Text
from unblink.page.charts import AFTER, REMOVED, new_chart

SHOWN = 10  # s
SHOWN_BAND = (0.5, 40)  # Hz
INPUT, TRUTH = "#b5b5b5", REMOVED

HEADINGS = ("method", "SNR dB", "kept", "residue", "change", *BANDS, "time s")


class Glimpse(NamedTuple):
    """Each panel's curve, as rows of x and y."""

    stretch: Array
    mean_blink: Array
    spectrum: Array


def glimpse(trial: Trial, eeg: Array) -> Glimpse:
    """Return the little that the figure needs of ``eeg``, so that the cleanings need not be kept."""
    signal, sfreq, shown = eeg[trial.channel] * 1e6, trial.signals.sfreq, _stretch_shown(trial)
    seconds = trial.preparation.layout.original(shown.astype(float)) / sfreq
    stretch = np.where(trial.signals.usable[trial.channel, shown], signal[shown] - np.median(signal[shown]), np.nan)
    blink = trial.mean_blink(signal)
    frequencies, density = spectrum(signal, sfreq)
    inside = (frequencies >= SHOWN_BAND[0]) & (frequencies <= SHOWN_BAND[1])
    return Glimpse(
        np.array([seconds, stretch]),
        np.empty((2, 0)) if blink is None else np.array([np.linspace(-EPOCH, EPOCH, len(blink)), blink]),
        np.array([frequencies[inside], 10 * np.log10(density[inside].clip(1e-30))]),
    )


def _stretch_shown(trial: Trial) -> Indices:
    """The stretch that has the fewest holes, and then the nearest to three blinks."""
    usable = trial.signals.usable[trial.channel]
    length = min(round(SHOWN * trial.signals.sfreq), len(usable))
    starts = np.arange(0, len(usable) - length + 1, length // SHOWN)
    margin, peaks = length // (2 * SHOWN), np.sort(trial.peaks)
    counts = np.searchsorted(peaks, starts + length - margin) - np.searchsorted(peaks, starts + margin)
    whole = moving_mean(usable, length // 2)[starts + length // 2]
    return np.arange(length) + int(starts[np.lexsort((np.abs(counts - 3), -whole.round(2)))[0]])


def charts(trial: Trial, glimpses: Mapping[str, Glimpse]) -> list[Chart]:
    """Return a figure for each panel. Their rows line up on a wide screen, and on a phone each stays legible."""
    behind = {"input": (glimpse(trial, trial.signals.eeg), INPUT)}
    if trial.truth is not None:
        behind["true EEG"] = glimpse(trial, trial.truth), TRUTH
    rows: Mapping[str, Glimpse | None] = glimpses or {"input": None}
    channel = trial.signals.ch_names[trial.channel]
    panels = [
        (5.3, "Time (s)", "µV", f"A stretch of {channel}"),
        (2.3, "Time from the peak (s)", "µV", f"Mean blink (n = {len(trial.peaks)})"),
        (2.3, "Frequency (Hz)", "dB µV²/Hz", "Spectrum"),
    ]
    drawn = []
    for index, (width, x_label, y_label, caption) in enumerate(panels):
        figure, grid = new_chart(len(rows), height=(height := 0.75 + 1.1 * len(rows)), sharex=True)
        # Fixed margins keep the rows of the three figures level.
        figure.set(figwidth=width, layout_engine=None)
        figure.subplots_adjust(0.6 / width, 0.45 / height, 1 - 0.08 / width, 1 - 0.5 / height, hspace=0.4)
        for axes, (name, seen) in zip(grid, rows.items(), strict=True):
            for label, (known, colour) in behind.items():
                axes.plot(*known[index], color=colour, linewidth=0.8, label=label)
            # The input sets the scale, so that the rows compare and a method that runs wild spoils only its own.
            axes.margins(x=0, y=0.15)
            axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
            if seen:
                axes.plot(*seen[index], color=AFTER, linewidth=0.8, label="cleaned")
            axes.tick_params(labelsize=8)
            axes.set_ylabel(y_label, fontsize=8)
            axes.set_title(name, fontsize=9, loc="left", pad=2)
        grid[-1].set_xlabel(x_label, fontsize=8)
        if index == 0:
            figure.legend(*grid[0].get_legend_handles_labels(), loc="upper right", ncols=3, frameon=False, fontsize=9)
        drawn.append(Chart(figure, caption))
    return drawn


@dataclass(frozen=True)
class Entry:
    """A method's scores and time, or the reason why it has none."""

    method: str
    scores: Scores | None = None
    seconds: float | None = None
    why_not: str | None = None
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Comparison:
    """Several methods on one recording.

    Attributes
    ----------
    entries : list of Entry
        One for each method. The first is the untouched recording.
    channel : str
        Where the blinks are largest.
    blinks : int
    notes : list of str
    """

    entries: list[Entry]
    channel: str
    blinks: int
    notes: list[str]


def as_lines(comparison: Comparison) -> list[str]:
    """Return the table and its key. The reason why a method did not run takes the place of its figures."""
    rows, key = _table(comparison)
    columns = list(zip(*rows, strict=True))
    name_width = max(len(entry.method) for entry in comparison.entries)
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns[1:]]
    table = ["  ".join([name.ljust(name_width), *cells]) for name, *cells in zip(columns[0], *padded, strict=True)]
    table += [f"{entry.method:{name_width}}  {entry.why_not}" for entry in comparison.entries if not entry.scores]
    return [*table, "", *key]


def as_page(comparison: Comparison, name: str, charts: Sequence[Chart]) -> Page:
    (headings, *rows), key = _table(comparison)
    unable = {entry.method: entry.why_not for entry in comparison.entries if entry.why_not}
    sections = [
        Section("Scores", [Table(headings, rows), *map(Text, key), Notes(all_notes(comparison))]),
        *([Section("Not run", [Facts(unable)])] if unable else []),
        Section(f"What each method leaves of {comparison.channel}", charts),
    ]
    return Page(f"Methods compared on {name}", sections)


def _table(comparison: Comparison) -> tuple[list[list[str]], list[str]]:
    """Return the rows, headings first, and their key. Without a truth, SNR and kept are left out."""
    rows = [list(HEADINGS), *(_cells(entry, entry.scores) for entry in comparison.entries if entry.scores)]
    key = [
        "SNR, kept: against the true EEG; kept is its share from 1 to 8 Hz that is still there.",
        f"residue: what is left of the mean blink in {comparison.channel} (n = {comparison.blinks}).",
        "change: power removed away from blinks. delta to beta: power left in each band.",
    ]
    if any(entry.scores and entry.scores.snr is not None for entry in comparison.entries):
        return rows, key
    return [[row[0], *row[3:]] for row in rows], key[1:]


def _cells(entry: Entry, scores: Scores) -> list[str]:
    shares = scores.kept, scores.blink_residue, scores.change_away, *scores.band_power.values()
    return [
        entry.method,
        _shown(scores.snr, ".1f"),
        *(_shown(share, ".0%") for share in shares),
        _shown(entry.seconds, ".2f"),
    ]


def _shown(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def all_notes(comparison: Comparison) -> list[str]:
    """Return the recording's notes and then the methods', each once, after the methods that made it."""
    makers: dict[str, list[str]] = {}
    for entry in comparison.entries:
        for note in entry.notes:
            makers.setdefault(note, []).append(entry.method)
    return comparison.notes + [f"{', '.join(names)}: {note}" for note, names in makers.items()]


def as_json(comparison: Comparison, report: Path) -> dict[str, object]:
    methods = []
    for entry in comparison.entries:
        scores = entry.scores._asdict() if entry.scores else dict.fromkeys(Scores._fields)
        if scores["snr"] == math.inf:  # which JSON cannot hold
            scores["snr"] = None
        rest = {"seconds": entry.seconds, "why_not": entry.why_not, "notes": list(entry.notes)}
        methods.append({"method": entry.method, **scores, **rest})
    about = {"channel": comparison.channel, "blinks": comparison.blinks, "report": str(report)}
    return {**about, "methods": methods, "notes": comparison.notes}
