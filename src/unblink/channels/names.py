"""What a channel's name says: its electrode in the 10-05 system (Oostenveld and Praamstra 2001), and its type."""

import re
from collections.abc import Iterable, Sequence
from numbers import Integral

from unblink.errors import UnblinkError, UsageError

Picks = str | int | Iterable[str | int]

# Front to back. Seven rows change their letters over the temporal lobes, from number 7 outwards.
_ROWS = ("AFp", "AF", "AFF", "F", "FFC", "FC", "FCC", "C", "CCP", "CP", "CPP", "P", "PPO", "PO", "POO")
_TEMPORAL = {"FFC": "FFT", "FC": "FT", "FCC": "FTT", "C": "T", "CCP": "TTP", "CP": "TP", "CPP": "TPP"}
_POLAR_ROWS = ("Fp", "O", "OI", "I")
_OLD_NAMES = {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8", "o9": "I1", "o10": "I2"}
EARS = ("A1", "A2", "M1", "M2")

_ELECTRODES = [
    *(
        f"{_TEMPORAL.get(row, row) if number >= 7 else row}{number}{half}"
        for row in _ROWS
        for number in range(1, 11)
        for half in ("", "h")
    ),
    *(f"{row}{end}" for row in _POLAR_ROWS for end in ("1", "2", "1h", "2h")),
    *(f"{row}z" for row in _ROWS + _POLAR_ROWS),
    *EARS,
]
_STANDARD = {name.lower(): name for name in _ELECTRODES} | _OLD_NAMES
_FILLERS = {"eeg", "raw", "ref", "le", "re", "ar", "av", "avg", "car", "gnd", "uv", "µv", "μv", "mv", "v"}

_BANDS = "delta|theta|alpha|beta|gamma"


def words(name: str) -> list[str]:
    """Return the lower-case runs of letters and digits in a name."""
    return re.findall(r"[^\W_]+", name.lower())


def derivation(name: str) -> list[str]:
    """Return the electrodes that a name is made of, ``["Fpz", "Cz"]`` for ``EEG Fpz-Cz``; none if it says more."""
    parts = [word.removeprefix("eeg") for word in words(name) if word not in _FILLERS]
    # MNE tells namesakes apart with a running number, and linked ears have no one spelling.
    references = [part for part in parts[1:] if not re.fullmatch(r"\d+|[am]1[am]?2", part)]
    electrodes = [_STANDARD.get(part, "") for part in parts[:1] + references]
    return electrodes if all(electrodes) else []


def standard_name(name: str) -> str | None:
    """Return the 10-05 name of a channel's electrode: ``Fp1`` for ``EEG FP1-REF``, ``T7`` for ``T3``."""
    return next(iter(derivation(name)), None)


def is_lettered_cap(ch_names: Sequence[str]) -> bool:
    """Tell whether names are bundle and number, as on a BioSemi cap, where ``A1`` and ``C3`` are not 10-05."""
    return {"a3", "a4"} <= {word for name in ch_names for word in words(name)}


def standard_names(ch_names: Sequence[str]) -> list[str | None]:
    """Return each channel's 10-05 name, or None, judged in the company of the others."""
    if is_lettered_cap(ch_names):
        return [None if re.search(r"\b[A-H]\d+\b", name.upper()) else standard_name(name) for name in ch_names]
    return [standard_name(name) for name in ch_names]


def match_picks(ch_names: Sequence[str], picks: Picks, types: Sequence[str] | None = None) -> list[int]:
    """Return the indices, in the recording's order, of the channels that names, types or indices from 0 stand for."""
    wanted = list(picks) if isinstance(picks, Iterable) and not isinstance(picks, str) else [picks]
    if not wanted:
        raise UsageError("--picks names no channel. Name at least one, or leave it out.")
    types = guess_types(ch_names) if types is None else types
    found: set[int] = set()
    for pick in wanted:
        group = {"all": set(types), "data": {"eeg"}}.get(pick, {pick}) if isinstance(pick, str) else set()
        of_type = [index for index, kind in enumerate(types) if kind in group and pick not in ch_names]
        found.update(of_type or [_match(ch_names, pick)])
    return sorted(found)


def list_names(names: Sequence[str], most: int = 12) -> str:
    """Return names for a sentence, cut short when they are many."""
    shown = ", ".join(name[:40] for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def _match(ch_names: Sequence[str], pick: object) -> int:
    if isinstance(pick, Integral) and not isinstance(pick, bool):
        if not 0 <= int(pick) < len(ch_names):
            raise UnblinkError(f"There is no channel number {pick}. Pick from 0 to {len(ch_names) - 1}.")
        return int(pick)
    if not isinstance(pick, str):
        raise UsageError(f"--picks takes channel names or indices, not {pick!r}.")
    if pick in ch_names:
        return list(ch_names).index(pick)
    electrodes = derivation(pick)
    sound = standard_names(ch_names)
    found = [i for i, name in enumerate(ch_names) if _essence(name) == _essence(pick)] or [
        i for i, name in enumerate(ch_names) if sound[i] and electrodes == derivation(name)[: len(electrodes) or 1]
    ]
    if not found and pick.isdecimal():
        return _match(ch_names, int(pick))
    if not found:
        raise UnblinkError(f"There is no channel {pick!r}. Pick from {list_names(ch_names, 24)}.")
    if len(found) > 1:
        raise UnblinkError(f"{pick!r} could be {list_names([ch_names[i] for i in found])}. Give the full name.")
    return found[0]


def _essence(name: str) -> list[str]:
    return [word for word in words(name) if word != "eeg"] or [name.strip().lower()]


def _pattern(anywhere: str, whole_words: str) -> re.Pattern[str]:
    return re.compile(rf"{anywhere}|\b(?:{whole_words})\d*\b")


# The first match wins, so a battery named "EEG.Battery" and a heart lead named "EEG EKG1-REF" are not EEG.
_TYPES = {
    "eog": _pattern("eog", "loc|roc|[hv]eo[lrud]?|[lsi]o[12]|eye|^e[12] [ame][12]"),
    "ecg": _pattern("ecg|ekg", "heart$"),
    "emg": _pattern("emg", "chin|submental|legs?|tib|[lr]at$"),
    "stim": _pattern("marker|trigger|annotation", "status|stim|stimulus|sti|trig|trg|events?|mark|mk|elements"),
    "misc": _pattern(
        "count|batt|quality|signal ?q|poor ?signal|imped|accel|gyro|magnet|timestamp|interpolat|valid|attention"
        f"|meditation|headband|not used|photic|pleth|thor|abdo|snor|flow|therm|unnamed|{_BANDS}",
        r"(?:raw)?cq|eq|hsi|aux|misc|pol|dc|acc ?[xyz]?|mag ?[xyz]?|mot|pm|pow|ppg|optics|gsr|eda|erg|resp\w*|temp\w*"
        r"|s[ap]o2|pulse|hr|ibi|bursts|suppr|pos|position|light|sound|mic|other|analog|digital|index|idx|id|seq\w*"
        r"|^samples?$|sample ?(?:n\w*|index)|pack(?:et|age)\w*|time\w*|date\w*|epoch|trial|label|class|condition"
        r"|subject|session|stage|blink\w*|cms|drl|reref"
        r"|bip|ana|adc|ain|aio|plet|audio|photo\w*|[xyz] dir|^[xyz]$|^exg\d$|\d+a \d+r",
    ),
}
_NUMBERED = re.compile(r"\beeg|^(?:(?:exg )?(?:ch|chan|channel|electrode|e|[a-h]) ?)?\d+$|^raw ?(?:wave|value)?$")
_SPARE = _pattern("mastoid|nose|earlobe", r"^ex[gt]? ?\d|[lr]m|m[lr]|[lr]mast|[lr]?ear|[lr]pa|nz|^ref")
# More strange names than this are a cap's own naming, not a few sensors beside it.
_MOST_SENSORS = 8


def guess_type(name: str) -> str:
    """Return the MNE channel type that a name suggests; a name that suggests nothing is ``eeg``."""
    if standard_name(name):
        return "eeg"
    text = " ".join(words(name))
    return next((kind for kind, pattern in _TYPES.items() if pattern.search(text)), "eeg")


def is_spare_electrode(name: str) -> bool:
    """Tell whether a name is that of an electrode off the cap which often becomes the reference."""
    return bool(_SPARE.search(" ".join(words(name))))


def names_eeg(name: str) -> bool:
    """Tell whether a name speaks for EEG (``Cz``, ``EEG 3``, ``ch3``), beyond not speaking against it."""
    return guess_type(name) == "eeg" and bool(standard_name(name) or _NUMBERED.search(" ".join(words(name))))


def guess_types(ch_names: Sequence[str]) -> list[str]:
    """Return a type for each name. A few strange names beside those of electrodes are other sensors."""
    types = [guess_type(name) for name in ch_names]
    strange = [i for i, name in enumerate(ch_names) if types[i] == "eeg" and not names_eeg(name)]
    n_known = types.count("eeg") - len(strange)
    if n_known and len(strange) <= max(_MOST_SENSORS, n_known // 4):
        for index in strange:
            types[index] = "misc"
    return types
