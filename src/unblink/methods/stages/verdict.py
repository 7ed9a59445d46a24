"""The stages that mark and name what is no clean EEG, before the others and after them."""

from collections import Counter
from collections.abc import Sequence
from typing import Self

import numpy as np

from unblink.artifacts.electrodes import electrode_notes, faulty_electrodes
from unblink.artifacts.leftovers import PeakToPeak, leftovers
from unblink.artifacts.no_eeg import find_no_eeg, in_every_electrode
from unblink.artifacts.recognition import ARTIFACT_KINDS
from unblink.artifacts.tuning import NO_EEG_SEARCH, STAGES
from unblink.methods.contract import Estimate
from unblink.methods.stages.stage import Outputs, Stage, StageInput, StageOutput, component_model_path


class NoEegStage(Stage):
    """Removes nothing. It marks what holds no EEG, and withholds it from the later stages."""

    name = "no_eeg"

    def apply(self, given: StageInput) -> Outputs:
        signals = given.signals
        no_eeg = find_no_eeg(given.recognition, signals.usable, signals.sfreq)
        if no_eeg is None:
            return []
        seconds_left = (signals.usable & ~no_eeg.mask).any(0).sum() / signals.sfreq
        if seconds_left < NO_EEG_SEARCH.min_eeg_seconds:
            # The user's choice of components is carried out whatever they are components of.
            has_chosen = bool(given.request.keep or given.request.drop)
            no_eeg = in_every_electrode(np.full(signals.usable.shape, not has_chosen))
        notes = electrode_notes(no_eeg.electrodes, signals.ch_names)
        found = Estimate(notes=notes, spans=no_eeg.spans, electrodes=no_eeg.electrodes)
        return [StageOutput(found, withheld=no_eeg.mask, needs_recognising=bool(no_eeg.mask.any()))]


class CheckStage(Stage):
    """Removes nothing. It names the faulty electrodes, and what is left."""

    name = "check"

    @classmethod
    def fit(cls, given: StageInput) -> tuple[Self, Outputs]:
        notes = []
        if component_model_path(given.request) and given.found.components is None:
            notes.append("The model labels components, and was not used: there was no ICA.")
        stage = cls()
        return stage, [StageOutput(Estimate(notes=notes)), *stage.apply(given)]

    def apply(self, given: StageInput) -> Outputs:
        signals = given.signals
        kinds = given.request.kinds
        swings = PeakToPeak(signals.eeg.__getitem__, signals.usable, signals.sfreq)
        electrodes = []
        if "focal" in kinds:
            electrodes = faulty_electrodes(signals.eeg, signals.usable, signals.sfreq, given.recognition, swings)
        named = {electrode.channel for electrode in given.found.electrodes}
        electrodes = [electrode for electrode in electrodes if electrode.channel not in named]
        bad = {electrode.channel for electrode in given.found.electrodes + electrodes if electrode.action == "bad"}
        good = set(range(len(signals.eeg))) - bad

        no_blinks = "blink" in kinds and not given.found.blinks and not given.has_removed("blink")
        # Whoever asks for some kinds alone means to keep the others, and their seconds.
        wants_every_kind = (kinds | given.request.skipped).issuperset(ARTIFACT_KINDS)
        spans = leftovers(swings, given.recognition, good, mark=wants_every_kind, no_blinks=no_blinks)
        spans = [span for span in spans if no_blinks or span.kind in kinds]

        notes = electrode_notes(electrodes, signals.ch_names)
        seconds = signals.usable.any(0).sum() / signals.sfreq
        if seconds < STAGES.short_recording_seconds:
            notes.append(f"There are only {seconds:.1f} s to learn this EEG from, so small artifacts may stay.")
        actions = [span.action for span in spans]
        notes += notes_on_leftovers(actions, has_removed_heart=given.has_removed("heart"), no_blinks=no_blinks)
        return [StageOutput(Estimate(notes=notes, spans=spans, electrodes=electrodes))]


def notes_on_leftovers(actions: Sequence[str], *, has_removed_heart: bool, no_blinks: bool) -> list[str]:
    """Return the notes on a heartbeat that went, and on the spans that had these actions."""
    counts = Counter(actions)

    def places(action: str) -> str:
        return "1 place" if counts[action] == 1 else f"{counts[action]} places"

    notes = []
    if has_removed_heart:
        notes.append(
            "A mean heartbeat was subtracted at every beat, throughout. A heartbeat-evoked potential goes with it."
        )
    if counts["marked"]:
        notes.append(f"Artifacts that are beyond repair were marked BAD_ in {places('marked')}.")
    if counts["kept"]:
        notes.append(
            f"Waves as large as blinks were kept in {places('kept')}, which the spans list. They may be artifacts, or "
            "brain signal such as slow waves or epileptiform discharges."
        )
    if no_blinks and not actions:
        notes.append("No blinks were found.")
    return notes
