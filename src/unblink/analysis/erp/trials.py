"""Find the two kinds of event, cut their trials, and average them.

A trial that touches a mark, a boundary or an end is left out; a channel goes instead where that leaves more data.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import mne
import numpy as np

from unblink.analysis.recordings import (
    UNCLEANED,
    Cuts,
    Progress,
    Source,
    band_passed,
    cut,
    matches,
    merged_notes,
    opened,
    pool,
    refuse_twins,
)
from unblink.channels import match_picks, positions
from unblink.channels.names import Picks, list_names
from unblink.cleaning.intake import Recording
from unblink.cleaning.settings import HowToRead
from unblink.cleaning.working import markers
from unblink.errors import UnblinkError, UsageError
from unblink.maths.arrays import Array, Indices
from unblink.methods.contract import Signals

Names = str | int | Iterable[str | int]

FEWEST_TRIALS = 10

RATE = 125.0  # Hz, as Zakeri's
SHOWN = (-0.2, 0.8)  # s; a trial lasts this long at least
BANDS = {"average": (0.1, 30.0), "slow": (0.1, 4.0), "broad": (1.0, 20.0), "wide": (1.0, 40.0)}

REJECTED = 100e-6  # V from the baseline; the usual threshold by which trials are dropped

CLASSES = {"target": 1, "against": 0}


def as_names(given: Names, flag: str) -> list[str]:
    names = (
        [str(name) for name in given] if isinstance(given, Iterable) and not isinstance(given, str) else [str(given)]
    )
    if not names or not all(name.strip() for name in names):
        raise UsageError(f"--{flag} names no event. Give one; `unblink info FILE` lists them.")
    return names


def two_classes(found: Counter[str], target: Sequence[str], against: Sequence[str], where: str) -> list[list[str]]:
    """Return the events of class 0, ``against``, and of class 1, ``target``."""
    classes = [sorted({text for name in names for text in matches(name, found, where)}) for names in (against, target)]
    if both := sorted(set(classes[0]) & set(classes[1])):
        raise UsageError(f"{list_names(both)} is in both --target and --against. Give two different kinds of event.")
    for texts in classes:
        if (count := sum(found[text] for text in texts)) < FEWEST_TRIALS:
            raise UnblinkError(
                f"There are only {count} of the event {list_names(texts)} in {where}, and each class needs "
                f"{FEWEST_TRIALS}. Give more recordings, or join events, as in --target a,b."
            )
    return classes


@dataclass(frozen=True)
class Trials:
    """The values of ``cuts`` are trials x channels x ``times``, for each of the ``BANDS``."""

    cuts: Cuts
    times: Array
    labels: Indices  # 1 for a target
    onsets: Array  # s
    files: Indices
    names: list[str]  # of the files
    events: list[list[str]]  # of each class
    places: Array  # of the channels
    named: list[str] | None  # the channels that the user named
    notes: list[str]
    uncleaned: Array  # the trials in the band of the averages
    kept: dict[str, int]  # by cleaning: how many of all trials are undamaged and within ``REJECTED``
    n_events: int


def collect(
    sources: Sequence[Source],
    target: Sequence[str],
    against: Sequence[str],
    *,
    window: tuple[float, float],
    channels: Picks | None,
    methods: Sequence[str],
    how: HowToRead,
    progress: Progress,
) -> Trials:
    def recording(number: int) -> Recording:
        one = opened(sources[number], how)
        return replace(one, name=f"recording {number + 1}") if one.name == "The recording" else one

    # A first reading finds a wrong call before any cleaning, and keeps one recording in memory at a time.
    seen: dict[bytes, str] = {}
    places: dict[str, Array] = {}
    names, found = [], []
    for one in map(recording, range(len(sources))):
        refuse_twins(seen, one)
        eeg = [one.raw.ch_names[channel] for channel in one.eeg]
        named = None if channels is None else [eeg[row] for row in match_picks(eeg, channels)]
        names.append(one.name)
        found.append(markers(one.raw))
        places |= dict(zip(eeg, positions(eeg, one.raw.info), strict=True))
    del one
    counts = Counter(event.text for each in found for event in each)
    events = two_classes(counts, target, against, list_names(names, 3))
    label_of = {text: label for label, texts in enumerate(events) for text in texts}
    chosen = [sorted({(one.onset, label_of[one.text]) for one in each if one.text in label_of}) for each in found]

    span = min(SHOWN[0], window[0]), max(SHOWN[1], window[1])
    times = np.arange(np.ceil(span[0] * RATE), np.floor(span[1] * RATE) + 1) / RATE
    measure = partial(_epochs, times=times)
    every = list(dict.fromkeys([UNCLEANED, *methods]))
    parts = {
        number: cut(recording(number), np.array(each)[:, 0], span, methods=every, measure=measure, progress=progress)
        for number, each in enumerate(chosen)
        if each
    }
    cuts, kept = pool(list(parts.values()), "trials")
    onsets, labels = np.array([trial for each in chosen for trial in each])[kept].T
    files = np.repeat(np.arange(len(chosen)), [len(each) for each in chosen])[kept]

    notes = [*merged_notes([(names[number], part.notes) for number, part in parts.items()]), *cuts.notes]
    if not kept.all():
        notes.append(f"{np.sum(~kept)} of {len(kept)} trials touch damage, a boundary or an end, and were left out.")
    if idle := [name for number, name in enumerate(names) if number not in files]:
        notes.append(f"No usable trial is in {list_names(idle)}.")
    for label, texts in enumerate(events):
        if (count := np.sum(labels == label)) < FEWEST_TRIALS:
            raise UnblinkError(
                f"Only {count} trials of {list_names(texts)} are clear of BAD_ stretches, boundaries and ends, "
                "and each "
                f"class needs {FEWEST_TRIALS}. Give more recordings, or leave out damaged channels with --picks."
            )
    where = np.array([places[name] for name in cuts.channels])
    passed = {method: sum(_count_calm(part, method, cuts.channels) for part in parts.values()) for method in every}
    asked, uncleaned = (
        replace(cuts, values={each: cuts.values[each] for each in methods}),
        cuts.values[UNCLEANED]["average"],
    )
    return Trials(
        asked,
        times,
        labels.astype(int),
        onsets,
        files,
        names,
        events,
        where,
        named,
        notes,
        uncleaned,
        passed,
        len(kept),
    )


def _count_calm(part: Cuts, method: str, channels: Sequence[str]) -> int:
    if not set(channels) <= set(part.channels):
        return 0
    return int(part.values[method]["calm"][:, [part.channels.index(name) for name in channels]].all(axis=1).sum())


def _epochs(signals: Signals, onsets: Array, times: Array) -> dict[str, Array]:
    wanted, samples = (onsets[:, None] + times) * signals.sfreq, np.arange(signals.eeg.shape[1])

    def epochs(channel: Array, band: tuple[float, float]) -> Array:
        return np.asarray(np.interp(wanted, samples, band_passed(channel, signals.sfreq, band)), np.float32)

    bands = {name: np.stack([epochs(row, band) for row in signals.eeg], axis=1) for name, band in BANDS.items()}
    sound = signals.usable.take(wanted.round().astype(int), axis=1, mode="clip").all(axis=-1).T
    sound &= (wanted[:, :1] >= 0) & (wanted[:, -1:] < len(samples))
    return bands | {"calm": sound & (np.abs(_baselined(bands["average"], times)).max(axis=-1) <= REJECTED)}


def _baselined(epochs: Array, times: Array) -> Array:
    return np.asarray(epochs - epochs[..., times <= 0].mean(axis=-1, keepdims=True))


@dataclass(frozen=True)
class Averages:
    """Channels x times for each class, and where within the window the two differ most surely."""

    means: dict[str, Array]
    errors: dict[str, Array]
    channel: int
    sample: int

    @classmethod
    def of(cls, trials: Trials, method: str, window: tuple[float, float]) -> Self:
        epochs = _baselined(
            trials.uncleaned if method == UNCLEANED else trials.cuts.values[method]["average"], trials.times
        )
        groups = {name: epochs[trials.labels == label] for name, label in CLASSES.items()}
        means = {name: each.mean(axis=0, dtype=float) for name, each in groups.items()}
        errors = {name: each.std(axis=0, ddof=1, dtype=float) / np.sqrt(len(each)) for name, each in groups.items()}
        # Against the standard error, or the noisiest channel would win.
        sureness = np.abs(means["target"] - means["against"]) / np.hypot(*errors.values()).clip(np.finfo(float).tiny)
        sureness[:, (trials.times < window[0]) | (trials.times > window[1])] = -1
        channel, sample = np.unravel_index(sureness.argmax(), sureness.shape)
        return cls(means, errors, int(channel), int(sample))

    @property
    def difference(self) -> Array:
        return self.means["target"] - self.means["against"]

    @property
    def sme(self) -> Array:
        """The standardized measurement error of the difference (Luck and others 2021): SD/√n, added in quadrature."""
        return np.asarray(np.hypot(*self.errors.values()))

    def to_mne(self, trials: Trials) -> dict[str, mne.Evoked]:
        info = mne.create_info(trials.cuts.channels, RATE, "eeg")
        for channel, place in zip(info["chs"], trials.places, strict=True):
            channel["loc"][:3] = place
        return {
            name: mne.EvokedArray(
                self.means[name].copy(),
                info,
                trials.times[0],
                name,
                int(np.sum(trials.labels == label)),
                verbose="error",
            )
            for name, label in CLASSES.items()
        }
