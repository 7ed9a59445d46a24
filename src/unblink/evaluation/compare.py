"""Run several methods on one recording, and judge them alike."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import mne

from unblink.channels.names import Picks
from unblink.cleaning.intake import Recording, take_in
from unblink.cleaning.pipeline import run
from unblink.cleaning.settings import HowToRead, Settings
from unblink.errors import UnblinkError, UsageError
from unblink.evaluation.compare_scores import Trial, score, with_known_blinks
from unblink.evaluation.compare_table import Comparison, Entry, Glimpse, as_page, charts, glimpse
from unblink.files import PathLike, check_free
from unblink.io.formats import split_name
from unblink.methods.table import METHODS, method_named
from unblink.page import write_page

SLOW = ("eemd-ica", "ceemd-ica")
UNTOUCHED = "untouched"
REHEARSAL = 12  # s; enough for ICA to run


def compare(
    data: mne.io.BaseRaw | PathLike,
    *,
    methods: Sequence[str] | None = None,
    options: Mapping[str, object] | None = None,
    truth: mne.io.BaseRaw | PathLike | None = None,
    add_blinks: bool = False,
    report: PathLike | None = None,
    overwrite: bool = False,
    picks: Picks | None = None,
    sfreq: float | None = None,
    unit: str | None = None,
    stream: str | None = None,
    progress: Callable[[str], object] = lambda _: None,
) -> Comparison:
    """Clean a recording by several methods, and score each cleaning alike.

    Parameters
    ----------
    data : mne.io.Raw or path-like
    methods : sequence of str, optional
        Default: all but the slow ensembles.
    options : dict, optional
        Each goes to every method that has it, or as ``method.option`` to one.
    truth : mne.io.Raw or path-like, optional
        The same recording without its artifacts.
    add_blinks : bool
        Make a truth from the quiet stretches, and add simulated blinks to it.
    report : path-like, optional
        An HTML file to write.
    overwrite : bool
        Replace a file that exists.
    picks, sfreq, unit, stream : optional
        As for :func:`unblink.read`.
    progress : callable, optional
        Called with a few words at each step.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> comparison = unblink.compare("rest.edf", methods=["psdtf", "highpass"])
    >>> len(comparison.entries)
    3
    """
    if add_blinks and truth is not None:
        raise UsageError("--add-blinks makes its own truth. Give either it or --truth.")
    left_out = [name for name in METHODS if name in SLOW and methods is None]
    settings = _settings([name for name in METHODS if name not in SLOW] if methods is None else methods, options or {})
    if report is not None and Path(report).suffix.lower() != ".html":
        raise UsageError(f"The report is a page, and {report} is neither that nor a folder. End its name with .html.")
    trial, notes = _trial(data, truth, add_blinks, HowToRead(sfreq, unit, picks, stream))
    if report is not None:
        report = Path(report).expanduser()
        check_free(report, overwrite=overwrite, inputs=[one for one in (data, truth) if isinstance(one, str | Path)])

    entries = [Entry(UNTOUCHED, score(trial, trial.signals.eeg))]
    glimpses: dict[str, Glimpse] = {}
    for each in settings:
        progress(each.method.name)
        entry, seen = _attempt(trial, each)
        entries.append(entry)
        glimpses |= {entry.method: seen} if seen else {}
    entries += [Entry(name, why_not=f"Slow, so left out. Include it with --methods {name}.") for name in left_out]
    comparison = Comparison(entries, trial.signals.ch_names[trial.channel], len(trial.peaks), notes)
    if report is not None:
        name = Path(data).name if isinstance(data, str | Path) else "a recording"
        write_page(as_page(comparison, name, charts(trial, glimpses)), report, overwrite=overwrite)
    return comparison


def report_for(source: Path, destination: Path | None) -> Path:
    """Name the page: beside the input, in the folder ``destination``, or ``destination`` itself."""
    if destination is None or destination.is_dir():
        return (destination or source.parent) / f"{split_name(source)[0]}_compare.html"
    return destination


def _settings(names: Sequence[str], options: Mapping[str, object]) -> list[Settings]:
    methods = [method_named(name) for name in dict.fromkeys([names] if isinstance(names, str) else names)]
    if not methods:
        raise UsageError(f"--methods names no method. Choose from {', '.join(METHODS)}.")
    allowed = [f"{method.name}.{key}" for method in methods for key in method.options]
    for key in options.keys() - {*allowed, *(key for method in methods for key in method.options)}:
        remedy = f"Choose from {', '.join(allowed)}" if allowed else "They take none"
        raise UsageError(f"No compared method has the option {key!r}. {remedy}.")
    settings = []
    for method in methods:
        spellings = [(key, each) for key in method.options for each in (key, f"{method.name}.{key}")]
        given = {key: options[each] for key, each in spellings if each in options}
        settings.append(Settings.checked(method=method.name, options=given))
    return settings


def _trial(
    data: mne.io.BaseRaw | PathLike, truth: mne.io.BaseRaw | PathLike | None, add_blinks: bool, how: HowToRead
) -> tuple[Trial, list[str]]:
    # Borrowed, so that each method cleans a copy.
    trial = Trial.of(replace(take_in(data, how), borrowed=True))
    notes = trial.recording.notes + trial.preparation.notes
    if add_blinks:
        trial, note = with_known_blinks(trial)
        return trial, [*notes, note]
    if truth is not None:
        true = take_in(truth, how if isinstance(truth, str | Path) else HowToRead(picks=how.picks))
        trial = replace(trial, truth=trial.true_eeg(true))
        notes += [f"{true.name}: {note}" for note in true.notes]
    else:
        notes.append("Without a truth, EEG that goes with a blink cannot be seen. --add-blinks measures that.")
    return trial, notes if len(trial.peaks) else [*notes, "No blinks were found."]


def _attempt(trial: Trial, settings: Settings) -> tuple[Entry, Glimpse | None]:
    _rehearse(trial.recording, settings)
    start = time.perf_counter()
    try:
        result = run(trial.recording, settings)
    except UnblinkError as error:
        return Entry(settings.method.name, why_not=str(error)), None
    seconds = time.perf_counter() - start
    cleaned = trial.without(result.artifact.get_data(trial.preparation.channels))
    notes = [note for note in result.notes if note not in trial.recording.notes + trial.preparation.notes]
    return Entry(settings.method.name, score(trial, cleaned), seconds, notes=notes), glimpse(trial, cleaned)


def _rehearse(recording: Recording, settings: Settings) -> None:
    """Clean a scrap first, so that no method's time includes the loading or compiling of its code."""
    length = min(int(recording.raw.n_times), round(REHEARSAL * recording.raw.info["sfreq"]))
    scrap = mne.io.RawArray(recording.raw.get_data(stop=length), recording.raw.info, verbose="error")
    with suppress(UnblinkError):
        run(replace(recording, raw=scrap, eeg=recording.eeg[:8]), settings)
