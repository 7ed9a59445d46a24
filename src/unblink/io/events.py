"""Annotations, timed from the first sample whether or not the recording is cropped or dated."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import mne
import numpy as np

from unblink.maths.arrays import Array

GAP = "BAD_gap"


class Event(NamedTuple):
    """Seconds from the first sample. No ``channels`` means all."""

    onset: float
    duration: float
    text: str
    channels: tuple[str, ...] = ()

    def samples(self, raw: mne.io.BaseRaw) -> tuple[int, int]:
        """Return the first sample and the number of samples, kept inside the recording."""
        start = min(max(round(self.onset * raw.info["sfreq"]), 0), int(raw.n_times) - 1)
        return start, min(round(self.duration * raw.info["sfreq"]), int(raw.n_times) - start)

    def labels(self) -> list[str]:
        """Return the text once for each channel, as MNE stores a channel's annotations in EDF."""
        return [f"{self.text}@@{channel}" for channel in self.channels] or [self.text]


def events_of(raw: mne.io.BaseRaw) -> list[Event]:
    marks = raw.annotations
    onsets, durations = (marks.onset - raw.first_time).tolist(), np.nan_to_num(marks.duration).tolist()
    return [
        Event(onset, duration, str(text), tuple(map(str, channels)))
        for onset, duration, text, channels in zip(onsets, durations, marks.description, marks.ch_names, strict=True)
    ]


def add_events(raw: mne.io.BaseRaw, events: Sequence[Event]) -> None:
    if events:
        onsets, durations, texts, channels = zip(*events, strict=True)
        raw.annotations.append(np.array(onsets) + raw.first_time, durations, texts, ch_names=channels)


def replace_events(raw: mne.io.BaseRaw, events: Sequence[Event]) -> None:
    raw.set_annotations(None)
    add_events(raw, events)


def from_labels(events: Sequence[Event], ch_names: Sequence[str]) -> list[Event]:
    """Undo ``Event.labels``."""
    whole: list[Event] = []
    partial: dict[Event, list[str]] = {}
    for event in events:
        text, mark, channel = event.text.partition("@@")
        if mark and channel in ch_names:
            partial.setdefault(event._replace(text=text), []).append(channel)
        else:
            whole.append(event)
    return whole + [event._replace(channels=tuple(channels)) for event, channels in partial.items()]


def from_codes(codes: Array, sfreq: float) -> list[Event]:
    """Return an event wherever a marker channel takes a new value other than zero."""
    codes = np.nan_to_num(codes, posinf=0, neginf=0)
    onsets = np.flatnonzero((codes != 0) & (codes != np.r_[0, codes[:-1]]))
    return [Event(onset / sfreq, 0.0, f"{codes[onset]:.12g}") for onset in onsets.tolist()]


def start_time(raw: mne.io.BaseRaw) -> datetime | None:
    """Return when the first sample was taken, which after a crop is later than ``meas_date``."""
    date: datetime | None = raw.info["meas_date"]
    return date and date + timedelta(seconds=float(raw.first_time))
