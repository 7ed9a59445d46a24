"""``unblink.clean``."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import mne
from numpy.typing import ArrayLike

from unblink.channels.names import Picks
from unblink.cleaning.intake import take_in
from unblink.cleaning.pipeline import run
from unblink.cleaning.record import read_record
from unblink.cleaning.result import Result, as_earlier
from unblink.cleaning.settings import HowToRead, Settings
from unblink.files import PathLike


def clean(
    data: mne.io.BaseRaw | PathLike | ArrayLike,
    *,
    method: str | None = None,
    options: Mapping[str, object] | None = None,
    only: str | Iterable[str] | None = None,
    picks: Picks | None = None,
    line: bool = False,
    cautious: bool = False,
    interpolate: bool = False,
    highpass: float | None = None,
    model: PathLike | None = None,
    from_: Result | PathLike | None = None,
    keep: Iterable[int] = (),
    drop: Iterable[int] = (),
    sfreq: float | None = None,
    unit: str | None = None,
    ch_names: Sequence[str] | None = None,
    stream: str | None = None,
) -> Result:
    """Return a recording without its artifacts, and an account of them. The input is not modified.

    ``data`` is a Raw, a path, or channels x samples with ``sfreq`` (and ``unit``: V, mV or uV, and ``ch_names``).
    ``method`` is ``auto`` unless named; ``unblink methods`` lists the others and their ``options``. ``only`` limits
    the kinds removed, as in ``["blink"]``. ``picks`` names the channels to clean. ``line`` removes mains as well.
    ``cautious`` removes only what is beyond doubt, for sleep and patients. ``interpolate`` rebuilds bad and dead
    channels from their neighbours. ``highpass`` removes the drift below that many hertz.
    ``model`` is a file from ``unblink train``. For a path, ``sfreq``, ``unit`` and ``stream`` are those of ``read``.

    ``from_`` redoes a cleaning of the same recording, given as its result or its record, with its ICA and with its
    settings wherever none is given. ``keep`` and ``drop`` then overrule it for the components with those numbers.
    """
    earlier = None
    if from_ is not None:
        earlier = as_earlier(from_) if isinstance(from_, Result) else read_record(Path(from_).expanduser())
    settings = Settings.checked(
        method=method,
        options=options,
        only=only,
        line=line,
        model=model,
        keep=keep,
        drop=drop,
        cautious=cautious,
        interpolate=interpolate,
        highpass=highpass,
        earlier=earlier,
    )
    return run(take_in(data, HowToRead(sfreq, unit, picks, stream), ch_names, earlier), settings, earlier)
