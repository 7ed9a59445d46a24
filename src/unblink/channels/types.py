"""Which channels are EEG, judged by their names."""

import re
from collections.abc import Sequence

from unblink.channels.names import standard_name, words

_BANDS = "delta|theta|alpha|beta|gamma"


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
        r"|subject|session|stage|blink\w*|cms|drl|reref|^exg\d$|\d+a \d+r",
    ),
}
_NUMBERED = re.compile(r"\beeg|^(?:(?:exg )?(?:ch|chan|channel|electrode|e|[a-h]) ?)?\d+$|^raw ?(?:wave|value)?$")
# More strange names than this are a cap's own naming, not a few sensors beside it.
_MOST_SENSORS = 8


def guess_type(name: str) -> str:
    """Return the MNE channel type that a name suggests; a name that suggests nothing is ``eeg``."""
    if standard_name(name):
        return "eeg"
    text = " ".join(words(name))
    return next((kind for kind, pattern in _TYPES.items() if pattern.search(text)), "eeg")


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
