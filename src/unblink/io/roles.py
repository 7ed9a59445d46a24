"""Which channels are EEG, and which others hold voltages."""

from collections.abc import Sequence

import mne
from mne.io.constants import FIFF

from unblink.channels import guess_type, match_picks
from unblink.channels.names import list_names
from unblink.errors import UnblinkError
from unblink.io.reading import Query

ELECTRODES = ("eeg", "eog", "ecg", "emg")


def settle_types(query: Query, ch_names: Sequence[str], types: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the channel types once the user's picks have had their say, and notes."""
    if query.picks is not None:
        try:
            picked = match_picks(ch_names, query.picks)
        except UnblinkError as error:
            raise type(error)(f"{query.path.name}: {error}") from None
        return ["eeg" if i in picked else "misc" if kind == "eeg" else kind for i, kind in enumerate(types)], []
    if "eeg" not in types:
        raise UnblinkError(
            f"{query.path.name} has no raw EEG, only {list_names(ch_names)}. "
            "Export the raw signal, or name the EEG channels with --picks."
        )
    doubtful = [
        name for name, kind in zip(ch_names, types, strict=True) if kind == "misc" and guess_type(name) == "eeg"
    ]
    note = f"Not taken for EEG, and passed through: {list_names(doubtful)}. --picks says which channels are EEG."
    return list(types), [note] if doubtful else []


def set_types(raw: mne.io.BaseRaw, types: Sequence[str], voltages: Sequence[bool]) -> None:
    """Give channels their types. An electrode that becomes ``misc`` goes on saying that it holds volts."""
    current = raw.get_channel_types()
    if changed := {name: new for name, old, new in zip(raw.ch_names, current, types, strict=True) if old != new}:
        raw.set_channel_types(changed, on_unit_change="ignore")
    for channel, kind, is_voltage in zip(raw.info["chs"], types, voltages, strict=True):
        if kind == "misc" and is_voltage != (channel["unit"] == FIFF.FIFF_UNIT_V):
            channel["unit"] = FIFF.FIFF_UNIT_V if is_voltage else FIFF.FIFF_UNIT_NONE


def holds_volts(raw: mne.io.BaseRaw) -> list[bool]:
    # MNE gives trigger channels the unit volt too.
    return [
        bool(channel["unit"] == FIFF.FIFF_UNIT_V and channel["kind"] != FIFF.FIFFV_STIM_CH)
        for channel in raw.info["chs"]
    ]


def eeg_names(raw: mne.io.BaseRaw) -> list[str]:
    return [str(name) for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind == "eeg"]
