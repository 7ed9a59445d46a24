"""The readiness potential: the slow negative wave before a voluntary movement (Singh 2017, chapter 6)."""

from collections.abc import Iterable
from numbers import Real

from unblink.analysis.readiness.movements import Sensors
from unblink.analysis.readiness.result import Readiness
from unblink.analysis.readiness.trials import collect
from unblink.analysis.recordings import Progress, Source, cleanings, sources_of
from unblink.channels.names import Picks
from unblink.cleaning.settings import HowToRead
from unblink.errors import UsageError

SHORTEST, LONGEST = 2.5, 10.0  # s


def readiness(
    data: Source | Iterable[Source],
    *,
    emg: str | int | None = None,
    gyro: Picks | None = None,
    event: str | int | None = None,
    control: str | int | None = None,
    channel: str | int | None = None,
    before: float = 4.0,
    method: str = "auto",
    clean: bool = True,
    picks: Picks | None = None,
    sfreq: float | None = None,
    unit: str | None = None,
    stream: str | None = None,
    progress: Progress = lambda _: None,
) -> Readiness:
    """Average the EEG before movements, and measure the readiness potential beside a control without movement.

    Parameters
    ----------
    data : mne.io.Raw or path-like, or a sequence of them
        The trials of several are pooled.
    emg : str or int, optional
        The channel whose onsets are time zero, unless ``gyro`` or ``event`` is given.
    gyro : sequence of str or int, optional
        The gyroscope's channels, whose onsets are time zero unless ``event`` is given.
    event : str or int, optional
        The event that is time zero.
    control : str or int, optional
        An event for trials without movement.
    channel : str or int, optional
        The main channel. Default: Cz.
    before : float
        Seconds by which a trial starts ahead. Its first second is the baseline.
    method : str
        The cleaning.
    clean : bool
        If false, the recordings are taken as they are.
    picks, sfreq, unit, stream : optional
        As for :func:`unblink.read`.
    progress : callable, optional
        Called with a few words at each step.

    Returns
    -------
    Readiness

    References
    ----------
    Singh (2017), doctoral thesis, Kyushu Institute of Technology, chapter 6.

    Examples
    --------
    >>> unblink.readiness("cap.fif", event="left", before=2.5, clean=False).channel
    'Cz'
    """
    sensors = Sensors(None if event is None else str(event), gyro, emg)
    if all(sensor is None for sensor in sensors):
        raise UsageError("Nothing says when the movements start. Give --emg CHANNEL, --gyro CHANNELS or --event NAME.")
    if not (isinstance(before, Real) and SHORTEST <= before <= LONGEST):
        raise UsageError(f"--before is {before!r}. Give seconds, from {SHORTEST:g} to {LONGEST:g}.")
    if control is not None and str(control) == sensors.event:
        raise UsageError(f"--control and --event are both {control!r}. Give --control an event without movement.")
    (chosen,) = cleanings([method], clean=clean)
    trials = collect(
        sources_of(data),
        sensors,
        control=None if control is None else str(control),
        channel=channel,
        before=float(before),
        method=chosen,
        how=HowToRead(sfreq, unit, picks, stream),
        progress=progress,
    )
    return Readiness(trials, sensors.leading, chosen)
