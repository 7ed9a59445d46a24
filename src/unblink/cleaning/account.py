"""What a cleaning did, as plain rows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mne
import numpy as np

from unblink.artifacts.findings import Electrode
from unblink.cleaning.quality import Assessment
from unblink.cleaning.settings import HowToRead, Settings
from unblink.cleaning.subtraction import Stretch
from unblink.components.state import Components
from unblink.maths.runs import mask_of

BLINK_COLUMNS = {"peak": float, "onset": float, "duration": float, "channel": str, "amplitude": float}
SPAN_COLUMNS = {"onset": float, "duration": float, "kind": str, "channels": object, "action": str}
COMPONENT_COLUMNS = {"kind": str, "score": float, "action": str}

Row = dict[str, object]


class Account(NamedTuple):
    """What was done, with the tables as plain rows: a command that only writes them need not load pandas."""

    settings: Settings
    how: HowToRead
    blinks: list[dict[str, Any]]
    certainties: list[float | None]  # of each blink
    spans: list[dict[str, Any]]
    components: Components | None
    changed: float  # share of the recording's length in which something was removed
    power_removed: float  # share of a channel's power from 1 to 30 Hz, as a mean over the channels
    electrodes: list[dict[str, Any]]
    quality: Assessment

    def component_rows(self) -> list[Row]:
        each = self.components.each if self.components else ()
        return [{column: getattr(component, column) for column in COMPONENT_COLUMNS} for component in each]


def span_rows(stretches: Sequence[Stretch], raw: mne.io.BaseRaw) -> list[Row]:
    sfreq, names = float(raw.info["sfreq"]), raw.ch_names
    return [
        dict(
            zip(
                SPAN_COLUMNS,
                (start / sfreq, (stop - start) / sfreq, kind, [names[i] for i in channels], action),
                strict=True,
            )
        )
        for start, stop, kind, channels, action in sorted(stretches)
    ]


def electrode_rows(electrodes: Sequence[Electrode], ch_names: Sequence[str]) -> list[Row]:
    return [each._asdict() | {"channel": ch_names[each.channel]} for each in sorted(electrodes)]


def interpolated(rows: list[Row], names: Sequence[str], came_bad: Sequence[str]) -> list[Row]:
    """Return the electrodes' rows once those with these ``names`` have been interpolated."""
    known = {row["channel"] for row in rows}
    others: list[Row] = [
        {"channel": name, "fault": "marked bad" if name in came_bad else "dead", "share": 1.0}
        for name in names
        if name not in known
    ]
    return [row | {"action": "interpolated"} if row["channel"] in names else row for row in rows + others]


def share_changed(stretches: Sequence[Stretch], length: int) -> float:
    removed = np.array([(each.start, each.stop) for each in stretches if each.action == "removed"], int)
    return float(mask_of(removed.reshape(-1, 2), length).mean())
