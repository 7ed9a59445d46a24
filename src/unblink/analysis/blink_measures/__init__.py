"""How often and how a person blinks, with the measures of Kanoga (2016), chapter 4."""

from collections.abc import Sequence

from unblink.analysis.blink_measures.measures import FEWEST, WINDOW, BlinkSet, annotated, blink_set
from unblink.analysis.blink_measures.result import BlinkMeasures
from unblink.analysis.recordings import Source, opened
from unblink.channels.names import Picks
from unblink.cleaning.pipeline import run
from unblink.cleaning.settings import HowToRead, Settings
from unblink.errors import UsageError


def measure_blinks(
    data: Source,
    *,
    against: Source | None = None,
    annotations: Sequence[str] | None = None,
    method: str = "psdtf",
    picks: Picks | None = None,
    sfreq: float | None = None,
    unit: str | None = None,
    stream: str | None = None,
) -> BlinkMeasures:
    """Find the blinks of a Raw or a file, and measure their timing, shape, spectrum and spread over the scalp.

    Parameters
    ----------
    data : mne.io.Raw or path-like
    against : mne.io.Raw or path-like, optional
        A second recording, whose blinks are compared with these.
    annotations : (str, str), optional
        Compare the blinks under these two annotations instead.
    method : str
        The method that estimates the blinks' waveform.
    picks, sfreq, unit, stream : optional
        As for :func:`unblink.read`.

    Returns
    -------
    BlinkMeasures

    References
    ----------
    Kanoga (2016), doctoral thesis, Keio University, chapter 4.

    Examples
    --------
    >>> len(unblink.measure_blinks("rest.edf").summary)
    1
    """
    names = [] if annotations is None else [annotations] if isinstance(annotations, str) else [*map(str, annotations)]
    if annotations is not None and not len(names) == len(set(names)) == 2:
        raise UsageError(f"--annotations has {', '.join(names) or 'no name'}. Give two different names, as cued,free.")
    if names and against is not None:
        raise UsageError("--against and --annotations each make a second set of blinks. Leave one of them out.")
    settings = Settings.checked(method=method, only="blink")
    sources = [data] if against is None else [data, against]
    recordings = [opened(source, HowToRead(sfreq, unit, picks, stream)) for source in sources]

    if names:
        masks, notes = annotated(recordings[0], names)
        result = run(recordings[0], settings)
        sets = [blink_set(name, result, recordings[0].eeg, mask) for name, mask in zip(names, masks, strict=True)]
        notes = result.notes + notes
    else:
        names, sets, notes = [recording.name for recording in recordings], [], []
        if len(set(names)) < len(names):
            names = ["first", "second"]
        for name, recording in zip(names, recordings, strict=True):
            result = run(recording, settings)
            sets.append(blink_set(name, result, recording.eeg))
            notes += [note if against is None else f"{name}: {note}" for note in result.notes]
    return BlinkMeasures(sets, settings.method.name, notes + _cautions(sets))


def _cautions(sets: list[BlinkSet]) -> list[str]:
    first, last = sets[0], sets[-1]
    notes = [
        f"{each.name} has no blink with {WINDOW:g} s to itself, so shape and spectrum were not measured."
        for each in sets
        if len(each.rows) and each.average is None
    ]
    if len(sets) > 1 and (fewest := min(len(each.rows) for each in sets)) < FEWEST:
        notes.append(f"One set has {fewest} blink{'s' * (fewest != 1)}, and a test needs {FEWEST} in each.")
    elif (main := first.ch_names[first.main]) not in last.ch_names:
        notes.append(f"{last.name} has no channel {main}, so its {last.ch_names[last.main]} was compared with it.")
    return notes
