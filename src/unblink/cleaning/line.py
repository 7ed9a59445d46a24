"""Mains: always looked for, and removed on request."""

import numpy as np

from unblink.channels.names import list_names
from unblink.maths.arrays import Array
from unblink.maths.mains import hum, mains_peaks
from unblink.methods.contract import Signals


def take_mains(signals: Signals, *, remove: bool) -> tuple[dict[int, Array], list[str]]:
    """Return the hum of each row that has some, after subtracting it from the working copy if asked, and notes."""
    hums: dict[int, Array] = {}
    names, heard = [], set()
    for row, (signal, usable) in enumerate(zip(signals.eeg, signals.usable, strict=True)):
        if frequencies := mains_peaks(signal, usable, signals.sfreq):
            names.append(signals.ch_names[row])
            heard |= {int(round(frequency, -1)) for frequency in frequencies}
            if remove:
                hums[row] = np.zeros(len(signal))
                for frequency in frequencies:
                    hums[row] += hum(signal - hums[row], usable, signals.sfreq, frequency)
                signal -= hums[row] * usable
    if not names:
        return hums, ["No narrow peak of mains was found, so none was removed."] if remove else []
    found = f"Mains at {', '.join(map(str, sorted(heard)))} Hz"
    if remove:
        return hums, [f"{found} was removed from {list_names(names)}."]
    return hums, [f"{found} is in {list_names(names)}, and was left. --line (line=True) removes it."]
