"""A result's signals before and after, a few channels at a time, and the figure of ``result.plot()``."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import mne
import numpy as np

from unblink.channels.names import list_names
from unblink.cleaning.account import Account
from unblink.cleaning.subtraction import Artifact
from unblink.errors import UsageError
from unblink.maths.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AT_ONCE = 2_000_000  # samples, over all channels


class Cleaning(NamedTuple):
    """What a picture needs of a result."""

    cleaned: mne.io.BaseRaw
    artifact: Artifact
    account: Account


class Trace(NamedTuple):
    """One channel in µV, about its median. ``channel`` is its place in the recording."""

    channel: int
    name: str
    after: Array
    removed: Array


def most_changed_first(result: Cleaning) -> list[int]:
    """Return the recording's indices of the cleaned channels: where blinks are largest, then by the power removed."""
    artifact, blinks = result.artifact, result.account.blinks
    power = np.zeros(len(artifact.channels))
    for part in artifact.parts:
        power += part.topography**2 * float(part.time_course @ part.time_course)
    for name, _ in Counter(blink["channel"] for blink in blinks).most_common(1):
        power[artifact.channels.index(result.cleaned.ch_names.index(name))] = np.inf
    return [artifact.channels[row] for row in np.argsort(-power, kind="stable")]


def traces(result: Cleaning, channels: Sequence[int]) -> Iterator[Trace]:
    """Yield the given cleaned channels, without ever holding the whole artifact."""
    artifact, raw = result.artifact, result.cleaned
    size = max(1, AT_ONCE // raw.n_times)
    for first in range(0, len(channels), size):
        group = list(channels[first : first + size])
        rows = [artifact.channels.index(channel) for channel in group]
        parts, finishing = (
            [part._replace(topography=part.topography[rows]) for part in each if part.topography[rows].any()]
            for each in (artifact.parts, artifact.finishing)
        )
        removed = np.zeros((len(group), raw.n_times), np.float32)
        for block, values in Artifact(parts, group, artifact.marked, finishing).blocks():
            removed[:, block] = values * 1e6
        for channel, taken in zip(group, removed, strict=True):
            yield Trace(channel, raw.ch_names[channel], _in_microvolts(raw.get_data([channel])[0]), taken)


def _in_microvolts(signal: Array) -> Array:
    finite = np.isfinite(signal)
    signal[~finite] = np.nan
    signal -= np.median(signal[finite][:: len(signal) // 10_000 + 1]) if finite.any() else 0
    signal *= 1e6
    return signal.astype(np.float32)


def opening(result: Cleaning, duration: float) -> float:
    """Return the start of a stretch around a blink of ordinary size, or else around the first thing removed."""
    account, total = result.account, result.cleaned.n_times / result.cleaned.info["sfreq"]
    by_size = sorted(account.blinks, key=lambda blink: abs(blink["amplitude"]))
    first = next((span["onset"] for span in account.spans if span["action"] == "removed"), 0)
    middle = by_size[len(by_size) * 2 // 3]["peak"] if by_size else first
    return float(max(0, min(round(middle - duration / 2), total - duration)))


def plot(result: Cleaning, channel: str | None, start: float | None, duration: float) -> "Figure":
    # Through pyplot, so that plt.show() and notebooks find the figure.
    from matplotlib import pyplot

    from unblink.page.charts import AFTER, BEFORE, REMOVED

    raw, sfreq = result.cleaned, result.cleaned.info["sfreq"]
    (trace,) = traces(result, [_chosen(result, channel)])
    if not (isinstance(duration, Real) and 2 / sfreq <= duration < math.inf):
        raise UsageError(f"duration is {duration!r}. Give seconds, at least {2 / sfreq:.3g}.")
    start = opening(result, duration) if start is None else start
    if not (isinstance(start, Real) and 0 <= start < raw.times[-1]):
        raise UsageError(f"start is {start!r}. Give seconds from 0 to {raw.times[-1]:.5g}.")
    shown = np.arange(int(start * sfreq), min(math.ceil((start + duration) * sfreq) + 1, raw.n_times))
    times, after, removed = shown / sfreq, trace.after[shown], trace.removed[shown]
    after -= np.nanmedian(after) if np.isfinite(after).any() else 0

    figure, lanes = pyplot.subplots(3, sharex=True, sharey=True, figsize=(10, 4.5), layout="constrained")
    curves = ("Before", after + removed, BEFORE), ("After", after, AFTER), ("Removed", removed, REMOVED)
    for axes, (label, values, colour) in zip(lanes, curves, strict=True):
        axes.plot(times, values, color=colour, linewidth=0.8)
        axes.set(ylabel=f"{label} (µV)", xlim=times[[0, -1]])
        axes.spines[["top", "right"]].set_visible(False)
    spans = [span for span in result.account.spans if trace.name in span["channels"]]
    _shade(lanes[2], [span for span in spans if span["action"] == "removed"], REMOVED, "changed")
    _shade(lanes[1], [span for span in spans if span["action"] == "marked"], BEFORE, "marked bad")
    lanes[0].set_title(trace.name, loc="left", parse_math=False)
    lanes[2].set_xlabel("Time (s)")
    if any(axes.collections for axes in lanes):
        figure.legend(loc="upper right", ncols=2, frameon=False, borderpad=0)
    return figure


def _chosen(result: Cleaning, name: str | None) -> int:
    names = {result.cleaned.ch_names[channel]: channel for channel in most_changed_first(result)}
    if name is not None and (not isinstance(name, str) or name not in names):
        raise UsageError(f"No cleaned channel is called {name!r}. Choose from {list_names(list(names))}.")
    return next(iter(names.values())) if name is None else names[name]


def _shade(axes: Any, spans: list[dict[str, Any]], colour: str, label: str) -> None:
    first, last = axes.get_xlim()
    bars = [(span["onset"], span["duration"]) for span in spans if first - span["duration"] < span["onset"] < last]
    if bars:
        axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), facecolor=colour, alpha=0.12, label=label)
