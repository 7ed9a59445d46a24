"""The figure of a comparison: for each method a stretch, the mean blink and the spectrum of one channel."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unblink.evaluation.compare_trial import EPOCH, Trial
from unblink.evaluation.measures import spectrum
from unblink.maths.arrays import Array, Indices
from unblink.maths.runs import moving_mean

SHOWN = 10  # s
SHOWN_BAND = (0.5, 40)  # Hz
INPUT, TRUTH, CLEANED = "#b5b5b5", "#c9471f", "#1769aa"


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


def draw(trial: Trial, glimpses: Mapping[str, Glimpse], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    behind = {"input": (glimpse(trial, trial.signals.eeg), INPUT)}
    if trial.truth is not None:
        behind["true EEG"] = glimpse(trial, trial.truth), TRUTH
    rows: Mapping[str, Glimpse | None] = glimpses or {"input": None}
    height = 1.3 + 0.9 * len(rows)
    figure = Figure(figsize=(13, height))
    margins = {"left": 0.135, "right": 0.985, "bottom": 0.55 / height, "top": 1 - 0.75 / height, "wspace": 0.14}
    grid = figure.subplots(len(rows), 3, squeeze=False, width_ratios=[4, 1, 1.3], gridspec_kw=margins)
    for panels, (name, seen) in zip(grid, rows.items(), strict=True):
        for index, panel in enumerate(panels):
            for known, colour in behind.values():
                panel.plot(*known[index], color=colour, linewidth=0.8)
            # The input sets the scale, so that the rows compare and a method that runs wild spoils only its own.
            panel.margins(x=0, y=0.15)
            panel.set(xlim=panel.get_xlim(), ylim=panel.get_ylim())
            if seen:
                panel.plot(*seen[index], color=CLEANED, linewidth=0.8)
            panel.spines[["top", "right"]].set_visible(False)
            panel.tick_params(labelsize=7, labelbottom=name == list(rows)[-1])
        panels[0].set_ylabel(name, rotation=0, horizontalalignment="right", verticalalignment="center")
    channel = trial.signals.ch_names[trial.channel]
    titles = f"{channel} (µV)", f"Mean blink, n = {len(trial.peaks)} (µV)", "Spectrum (dB µV²/Hz)"
    for top, bottom, title, label in zip(grid[0], grid[-1], titles, ("s", "s from the peak", "Hz"), strict=True):
        top.set_title(title, fontsize=10, parse_math=False)
        bottom.set_xlabel(label)
    colours = {name: colour for name, (_, colour) in behind.items()} | {"cleaned": CLEANED}
    lines = [Line2D([], [], color=colour, label=name) for name, colour in colours.items()]
    figure.legend(handles=lines, loc="upper center", ncols=len(lines), frameon=False)
    figure.savefig(path, dpi=110)
