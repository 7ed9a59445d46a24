"""ICA solvers against ways to prepare the data (Zakeri 2016, chapter 3)."""

from collections.abc import Iterable
from pathlib import Path

from unblink.analysis.ica_study.preparations import EVERY, grid
from unblink.analysis.ica_study.result import IcaStudy
from unblink.analysis.ica_study.running import Runner, Store, enter
from unblink.analysis.recordings import UNCLEANED, Progress, Source, cleanings, sources_of
from unblink.channels.names import Picks
from unblink.cleaning.settings import HowToRead
from unblink.errors import UnblinkError, UsageError
from unblink.files import PathLike
from unblink.ica.decomposition import check_algorithm

QUICK = ("amica", "picard", "fastica", "pca")
ZAKERIS = ("amica", "extended-infomax", "infomax", "fastica")


def ica_study(
    data: Source | Iterable[Source],
    *,
    full: bool = False,
    algorithms: str | Iterable[str] | None = None,
    event: str | int | None = None,
    method: str = "auto",
    clean: bool = True,
    runs: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    picks: Picks | None = None,
    sfreq: float | None = None,
    unit: str | None = None,
    stream: str | None = None,
    progress: Progress = lambda _: None,
) -> IcaStudy:
    """Run ICA solvers on several preparations of each recording, and judge the components that they find.

    Parameters
    ----------
    data : mne.io.Raw or path-like, or a sequence of them
        One for each person.
    full : bool
        Take the 24 published preparations and four solvers, in place of a quick grid.
    algorithms : str or sequence of str, optional
        Other solvers of :func:`unblink.decompose`.
    event : str or int, optional
        Epochs are cut around it.
    method : str
        The cleaning.
    clean : bool
        If false, the recordings are taken as they are.
    runs : path-like, optional
        A folder in which each run is kept, and so is not done again.
    jobs : int
        Processes that share the work.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers do it instead.
    picks, sfreq, unit, stream : optional
        As for :func:`unblink.read`.
    progress : callable, optional
        Called with a few words at each step.

    Returns
    -------
    IcaStudy

    References
    ----------
    Zakeri (2016), doctoral thesis, University of Birmingham, chapter 3.

    Examples
    --------
    >>> study = unblink.ica_study(["a.fif", "b.fif"], algorithms=["pca", "picard"])  # doctest: +SKIP
    """
    named = (ZAKERIS if full else QUICK) if algorithms is None else algorithms
    solvers = list(dict.fromkeys([named] if isinstance(named, str) else named))
    for solver in solvers or [""]:
        check_algorithm(solver)
    if jobs < 1:
        raise UsageError(f"--jobs is {jobs}. Give the number of runs to work on at once, from 1.")
    (chosen,) = cleanings([method], clean=clean)
    how, event = HowToRead(sfreq, unit, picks, stream), None if event is None else str(event)
    entries, failures = enter(sources_of(data), how, event)
    if not entries:
        raise UnblinkError(failures[0])

    lacking = [entry.name for entry in entries if not entry.has_exg]
    preparations = grid(full=full, has_exg=not lacking)
    store = Store(None if runs is None else Path(runs).expanduser())
    runner = Runner(entries, preparations, solvers, chosen, event, how, store, progress)
    runner.run(jobs, scheduler)
    if not runner.scores:
        raise UnblinkError(runner.failures[0])

    notes = [f"Left out: {failure}" for failure in dict.fromkeys(failures + runner.failures)]
    if full and lacking:
        notes.append(f"{lacking[0]} has no EOG or ECG, so only the {len(preparations)} preparations without them ran.")
    if event is None:
        notes.append(f"No --event was named, so the epochs are one second in every {EVERY:g}.")
    if chosen != UNCLEANED:
        notes.append(f"The recordings were cleaned by {chosen} first. For Zakeri's design, pass --no-clean.")
    return IcaStudy(runner.scores, [entry.name for entry in entries], preparations, solvers, chosen, notes)
