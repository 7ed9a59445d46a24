"""Join what was found in the segments of a long recording into one account of it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import mne
import numpy as np

from unblink.artifacts.electrodes import electrode_notes, max_lost_share
from unblink.artifacts.findings import NO_EEG, Electrode, FoundBlink
from unblink.channels.names import list_names
from unblink.cleaning import averages
from unblink.cleaning.filters import Hum
from unblink.cleaning.inspection import Inspection
from unblink.cleaning.intake import Recording
from unblink.cleaning.overview import Overview
from unblink.cleaning.piece import Findings, Piece
from unblink.cleaning.probe import Kept
from unblink.cleaning.quality import Measures, head_row, mean_row
from unblink.cleaning.settings import Settings
from unblink.cleaning.subtraction import Amounts, Artifact, LongArtifact, Sample, Stretch, n_covered
from unblink.cleaning.working import annotated_in, boundaries_of, notes_on_input
from unblink.io.disk import Store
from unblink.io.events import events_of
from unblink.maths.arrays import Array
from unblink.methods.contract import Stages, merged
from unblink.methods.stages.verdict import notes_on_leftovers

MIN_BLINK_INTERVAL_SECONDS = 0.1  # two segments may each list a blink that lies on their cut
DEAD = "dead"
# The kind of a mark on an electrode that is bad for a while, by its fault. Any other is electrode noise.
MARKED_AS = {NO_EEG: NO_EEG, DEAD: "flat"}


class Cleaned(NamedTuple):
    """What is kept of a segment, whose ``own`` samples and ``findings`` are in the samples of the recording."""

    own: slice
    findings: Findings
    channels: Sequence[int] = ()
    inspection: Inspection | None = None
    amounts: Amounts | None = None
    powers: Array | float = 0.0
    kept: Kept | None = None
    hum: Hum = Hum()
    stages: Stages | None = None
    is_misplaced: bool = False

    @classmethod
    def of(cls, piece: Piece[Artifact], own: slice, findings: Findings, amounts: Amounts) -> Self:
        as_they_are = piece.powers, piece.kept, piece.hum, piece.stages, piece.is_misplaced
        return cls(own, findings, piece.channels, piece.inspection, amounts, *as_they_are)

    @property
    def has_eeg(self) -> bool:
        return bool(self.inspection and self.inspection.measures.has_eeg)

    def faults(self) -> list[Electrode]:
        """Return its electrodes, and as bad ones those that are dead in it while others are not."""
        stretches = (each for each in self.findings.left_out if each.kind in ("flat", "gap") and self.has_eeg)
        dead = {channel for each in stretches for channel in each.channels if channel not in self.channels}
        return self.findings.electrodes + [Electrode(channel, DEAD, 1.0, "bad") for channel in sorted(dead)]


def joined(
    recording: Recording, settings: Settings, segments: list[Cleaned], removed: Store, sample: Sample
) -> Piece[LongArtifact]:
    """Return the whole recording's piece, without its components. The artifact is not subtracted yet."""
    raw = recording.raw
    sfreq, length = raw.info["sfreq"], int(raw.n_times)
    channels = sorted({channel for each in segments for channel in each.channels})
    electrodes = _electrodes([each for each in segments if each.has_eeg], channels)
    bad = {each.channel for each in electrodes if each.action == "bad"} | (set(recording.eeg) - set(channels))
    marks = [_marks(each, bad) for each in segments]
    findings = _findings(segments, [mark for each in marks for mark in each], electrodes, recording)

    is_marked = [bool(own) or not each.has_eeg for each, own in zip(segments, marks, strict=True)]
    annotated, breaks = annotated_in(events_of(raw), recording)
    inspection = _inspection(segments, is_marked, breaks, [raw.ch_names[i] for i in channels], sfreq)
    is_misplaced = bool(np.mean([each.is_misplaced for each in segments if each.channels]) > 0.5)
    dead = [each for each in findings.left_out if each.stop - each.start == length and each not in annotated]
    notes = electrode_notes(electrodes, raw.ch_names) + notes_on_leftovers(
        [each.action for each in findings.left],
        has_removed_heart=any(each.kind == "heart" for each in findings.removed),
        no_blinks="blink" in settings.kinds and not any(each.kind == "blink" for each in findings.removed),
    )
    if for_a_while := sorted({channel for each in marks for mark in each for channel in mark.channels}):
        named = list_names([raw.ch_names[channel] for channel in for_a_while])
        notes.append(f"Bad for a part of the time, which was marked BAD_ for these electrodes: {named}.")
    verified = [each.kept for each in segments if each.kept]
    names = [raw.ch_names[channel] for channel in channels]
    kept = {
        name: mean_row([each[name] for each in verified if name in each], verified[0]) for name in names if verified
    }
    no_eeg = [each for each in findings.left if each.kind == NO_EEG]
    amounts = Amounts.joined([each.amounts for each in segments if each.amounts])
    return Piece(
        raw,
        LongArtifact(removed, channels, findings.left_out + no_eeg, sample, amounts),
        channels,
        findings,
        inspection,
        None,
        np.asarray(sum(each.powers for each in segments)),
        kept or None,
        Hum.joined([each.hum for each in segments]),
        merged([each.stages for each in segments if each.stages]),
        is_misplaced,
        notes_on_input(
            recording,
            inspection.measures.volts,
            dead=dead,
            annotated=annotated,
            found=findings.damage,
            n_boundaries=len(boundaries_of(raw)),
            is_misplaced=is_misplaced,
        ),
        notes,
    )


def person_row(name: str, segments: list[Cleaned], raw: mne.io.BaseRaw) -> dict[str, object]:
    """Return the verdict of one of the people who follow each other, from their own segments."""
    channels = sorted({channel for each in segments for channel in each.channels})
    electrodes = _electrodes([each for each in segments if each.has_eeg], channels)
    bad = [raw.ch_names[each.channel] for each in electrodes if each.action == "bad"]
    measures, sfreq = Measures.without_eeg(0), raw.info["sfreq"]
    if channels:
        own = [each.inspection.measures if each.inspection else measures for each in segments]
        lengths = [each.own.stop - each.own.start for each in segments]
        measures = Measures.joined(own, lengths, [raw.ch_names[channel] for channel in channels])
    seconds = segments[0].own.start / sfreq, segments[-1].own.stop / sfreq
    return head_row(name, measures, seconds, bad, electrodes, sum(len(each.findings.blinks) for each in segments))


def _electrodes(segments: list[Cleaned], channels: list[int]) -> list[Electrode]:
    """Return each faulty electrode once. It is bad if it was for so long that marks would cost more than it holds."""
    by_channel = defaultdict(list)
    for electrode in (electrode for each in segments for electrode in each.faults()):
        by_channel[electrode.channel].append(electrode)
    electrodes = []
    for channel in sorted(by_channel.keys() & channels):
        found = by_channel[channel]
        bad = [each for each in found if each.action == "bad"]
        is_bad = len(bad) / len(segments) > max_lost_share(len(channels)) or len(bad) == len(segments)
        if alike := (bad if is_bad else [each for each in found if each.action != "bad"]):
            outcomes = [(each.fault, each.action) for each in alike]
            fault, action = max(outcomes, key=outcomes.count)
            share = sum(each.share for each in found if each.fault == fault) / len(segments)
            plainest = max((each for each in found if each.fault == fault), key=lambda each: each.share)
            electrodes.append(plainest._replace(share=share, action=action))
    return electrodes


def _marks(segment: Cleaned, bad: set[int]) -> list[Stretch]:
    """Return marks over a segment for its bad electrodes that are not ``bad`` in the recording."""
    by_kind = defaultdict(list)
    for electrode in segment.faults():
        if electrode.action == "bad" and electrode.channel not in bad:
            by_kind[MARKED_AS.get(electrode.fault, "focal")].append(electrode.channel)
    return [Stretch(segment.own.start, segment.own.stop, kind, tuple(rows), "marked") for kind, rows in by_kind.items()]


def _findings(
    segments: list[Cleaned], marks: list[Stretch], electrodes: list[Electrode], recording: Recording
) -> Findings:
    found = [each.findings for each in segments]
    flat = [mark for mark in marks if mark.kind == MARKED_AS[DEAD]]
    others = [mark for mark in marks if mark.kind != MARKED_AS[DEAD]]
    damage = _by_place(each for one in found for each in one.damage) + flat
    return Findings(
        removed=_mended(each for one in found for each in one.removed),
        left_out=_mended(each for one in found for each in one.left_out),
        damage=_mended(damage),
        left=_mended([*(each for one in found for each in one.left), *others]),
        blinks=_listed_once([one.blinks for one in found], recording.raw.info["sfreq"]),
        electrodes=electrodes,
    )


def _by_place(stretches: Iterable[Stretch]) -> list[Stretch]:
    """Return one stretch for those that differ only in their channels."""
    channels: defaultdict[Stretch, list[int]] = defaultdict(list)
    for each in stretches:
        channels[each._replace(channels=())] += each.channels
    return [place._replace(channels=tuple(sorted(rows))) for place, rows in channels.items()]


def _mended(stretches: Iterable[Stretch]) -> list[Stretch]:
    """Return the stretches with those that are alike and meet, as at a cut, made one."""
    mended: list[Stretch] = []
    for each in sorted(stretches, key=lambda each: (each[2:], each.start)):
        if mended and mended[-1][2:] == each[2:] and each.start <= mended[-1].stop:
            mended[-1] = mended[-1]._replace(stop=max(each.stop, mended[-1].stop))
        else:
            mended.append(each)
    return sorted(mended)


def _listed_once(blinks: list[list[FoundBlink]], sfreq: float) -> list[FoundBlink]:
    listed = list(blinks[0])
    for earlier, later in pairwise(blinks):
        is_twice = earlier and later and later[0].peak - earlier[-1].peak < MIN_BLINK_INTERVAL_SECONDS * sfreq
        listed += later[1:] if is_twice else later
    return listed


def _inspection(
    segments: list[Cleaned], is_marked: list[bool], breaks: list[Stretch], ch_names: list[str], sfreq: float
) -> Inspection:
    """``is_marked`` tells for each segment whether a mark now lies over all of it."""
    measures = []
    for segment, marked in zip(segments, is_marked, strict=True):
        own = segment.own
        if segment.inspection:
            each = segment.inspection.measures
        else:
            each = Measures.without_eeg(n_covered(breaks, own) / (own.stop - own.start))
        if segment.inspection and not segment.has_eeg:
            each = each._replace(time=each.time._replace(usable_before=0, no_eeg=1))
        measures.append(each.marked_throughout() if marked else each)
    inspected = [(each.inspection, marked) for each, marked in zip(segments, is_marked, strict=True) if each.inspection]
    edges = [0, *(each.own.stop for each in segments)]
    overviews = [each.inspection and each.inspection.overview for each in segments]
    return Inspection(
        Measures.joined(measures, np.diff(edges).tolist(), ch_names),
        Overview.joined(overviews, [edge / sfreq for edge in edges], is_marked, ch_names),
        averages.joined([each.trials.marked_throughout() if marked else each.trials for each, marked in inspected]),
        min(each.nullity for each, _ in inspected),
    )
