"""Mental states: classify windows of EEG by condition, in a person who was left out (Kanoga 2016, chapter 6)."""

import math
from collections.abc import Iterable
from numbers import Real

import pandas as pd

from unblink.analysis.recordings import UNCLEANED, Progress, Source, cleanings
from unblink.analysis.scores import fold_notes
from unblink.analysis.states.classifier import classify
from unblink.analysis.states.result import StatesFindings
from unblink.analysis.states.runs import runs_of
from unblink.analysis.states.windows import collect
from unblink.channels.names import Picks
from unblink.cleaning.settings import HowToRead
from unblink.errors import UsageError

SHORTEST_WINDOW, SHORTEST_STEP = 1.0, 0.1  # s


def states(
    data: Source | pd.DataFrame | Iterable[Source],
    *,
    conditions: Iterable[str | int] | None = None,
    method: str | Iterable[str] = "auto",
    clean: bool = True,
    channels: Picks | None = None,
    window: float = 2.0,
    step: float = 0.5,
    picks: Picks | None = None,
    sfreq: float | None = None,
    unit: str | None = None,
    stream: str | None = None,
    progress: Progress = lambda _: None,
) -> StatesFindings:
    """Classify windows of EEG by condition, in one person after another, with and without cleaning.

    Parameters
    ----------
    data : path-like, pandas.DataFrame, or a sequence of Raws or paths
        A table with the columns ``file``, ``person`` and ``condition``; or a recording for each person. Where no
        condition is given, annotations give them.
    conditions : sequence of str or int, optional
        Take only these.
    method : str or sequence of str
        The cleaning. Several are compared, and ``'none'`` is one of them.
    clean : bool
        If false, the recordings are taken as they are.
    channels : sequence of str or int, optional
        Take features of these alone.
    window, step : float
        In seconds.
    picks, sfreq, unit, stream : optional
        As for :func:`unblink.read`.
    progress : callable, optional
        Called with a few words at each step.

    Returns
    -------
    StatesFindings

    References
    ----------
    Kanoga (2016), doctoral thesis, Keio University, chapter 6.

    Examples
    --------
    >>> unblink.states("people.csv", conditions=["rest", "task"]).table  # doctest: +SKIP
    """
    for name, seconds, least in (("window", window, SHORTEST_WINDOW), ("step", step, SHORTEST_STEP)):
        if not (isinstance(seconds, Real) and least <= seconds < math.inf):
            raise UsageError(f"--{name} is {seconds!r}. Give seconds, at least {least:g}.")
    methods = list(dict.fromkeys([*cleanings(method, clean=clean), UNCLEANED]))
    runs, notes = runs_of(data)
    windows = collect(
        runs,
        conditions=[conditions] if isinstance(conditions, str) else [*map(str, conditions or ())],
        channels=channels,
        window=window,
        step=step,
        methods=methods,
        how=HowToRead(sfreq, unit, picks, stream),
        progress=progress,
    )
    found = {}
    for each, sets in windows.cuts.values.items():
        for name, features in sets.items():
            progress(f"classifying by {name} features")
            found[name, each] = classify(features.reshape(len(features), -1), windows.labels, windows.owners)
    notes += windows.notes + fold_notes(next(iter(found.values())).scores, windows.people, "a condition")
    return StatesFindings(windows, found, (window, step), notes)
