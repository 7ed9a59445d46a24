"""The stages for all but the eyes: the reference, independent components, the heart, electrodes and single channels."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from unblink.artifacts import muscle, wiener
from unblink.artifacts.electrodes import Electrodes, fault_weight
from unblink.artifacts.heart import Heart
from unblink.artifacts.reference import reference_noise
from unblink.channels.names import list_names
from unblink.ica.components import Components
from unblink.maths.arrays import Array
from unblink.maths.cap import Cap
from unblink.maths.parts import Part, on_one_channel
from unblink.maths.threads import each
from unblink.methods.contract import Estimate, with_blinks_listed
from unblink.methods.stages.stage import Outputs, Stage, StageInput, StageOutput, component_model_path

if TYPE_CHECKING:
    from unblink.ica.wiener import Wiener


class ReferenceStage(Stage):
    """The reference electrode's noise. While it is there, it hides what each channel has of its own."""

    name = "reference_noise"

    @staticmethod
    def is_wanted(given: StageInput) -> bool:
        return given.is_cap and "movement" in given.request.kinds

    def apply(self, given: StageInput) -> Outputs:
        signals = given.signals
        noise = reference_noise(signals.eeg, signals.usable, signals.sfreq, given.recognition)
        return [StageOutput(Estimate([noise]), needs_recognising=True)] if noise else []


@dataclass(frozen=True)
class IcaStage(Stage):
    """The Wiener estimates of the artifacts in independent components."""

    name = "ica"
    filters: "Wiener"
    absent: tuple[int, ...] = ()

    @staticmethod
    def is_wanted(given: StageInput) -> bool:
        wants_more_than_blinks = bool(given.request.kinds - {"blink"})
        return (given.is_cap and wants_more_than_blinks) or bool(given.request.stored)

    @classmethod
    def fit(cls, given: StageInput) -> tuple[Self, Outputs]:
        from unblink.ica.wiener import learn_wiener

        request = given.request
        cap = new_cap(given)
        labelled, notes = cls.components(cap, given)
        components = labelled.decided(only=request.kinds, keep=request.keep, drop=request.drop)
        filters, parts = learn_wiener(cap, components)
        found = Estimate(parts, notes=notes, components=components)
        if not given.found.blinks:
            found = with_blinks_listed(found, given.signals)

        def outputs() -> Iterator[StageOutput]:
            yield StageOutput(found)
            # The user has the last word, so no later stage sees a component that was to be kept.
            for number in request.keep:
                (time_course,) = cap.project(components.unmixing[[number]])
                yield StageOutput(set_aside=[Part("brain", components.mixing[:, number], time_course)])

        return cls(filters, cap.absent), outputs()

    def apply(self, given: StageInput) -> Outputs:
        cap = _fitted_cap(given, self.absent)
        return [StageOutput(Estimate(self.filters.parts(cap)))] if cap.usable.any() else []

    @staticmethod
    def components(cap: Cap, given: StageInput) -> tuple[Components, list[str]]:
        """Return the labelled components, and notes on them."""
        from unblink.ica.labellers import find_components
        from unblink.methods.vetting import vetted, witnessed

        request = given.request
        if request.stored:
            return request.stored.without(cap.absent), []
        components, notes = find_components(
            cap,
            algorithm=request.options["algorithm"],
            labeller=request.options["labeller"],
            model=component_model_path(request),
        )
        components = witnessed(components, cap, len(given.signals.eog))
        components, doubted = vetted(components, cap, given.recognition)
        if doubted:
            numbers = list_names([str(number) for number in doubted])
            notes.append(f"Components that were labelled artifacts but may be brain signal were kept: {numbers}.")
        return components, notes


@dataclass(frozen=True)
class HeartStage(Stage):
    """The mean heartbeat, placed at every beat."""

    name = "heart"
    heart: Heart | None
    absent: tuple[int, ...] = ()

    @staticmethod
    def is_wanted(given: StageInput) -> bool:
        return "heart" in given.request.kinds and not given.has_removed("heart")

    @classmethod
    def fit(cls, given: StageInput) -> tuple[Self, Outputs]:
        cap = new_cap(given)
        ecg_rows = range(len(given.signals.eog), len(cap.references))
        recognition, heart = given.recognition, None
        if cap.usable.any():
            beats = np.array([recognition.beats(channel) for channel in range(len(cap.eeg))])
            heart = Heart.fit(cap, beats, recognition.times, ecg_rows, cautious=recognition.cautious)
        stage = cls(heart, cap.absent)
        return stage, stage._outputs(cap)

    def apply(self, given: StageInput) -> Outputs:
        return self._outputs(_fitted_cap(given, self.absent))

    def _outputs(self, cap: Cap) -> Outputs:
        return [StageOutput(Estimate(self.heart.parts(cap)))] if self.heart and cap.usable.any() else []


def new_cap(given: StageInput) -> Cap:
    """Return the signals for fitting a spatial filter, without the channels that are too patchy for one."""
    signals = given.signals
    references = np.concatenate([signals.eog, signals.ecg])
    return Cap.of(signals.eeg, signals.usable, signals.sfreq, signals.ch_names, given.positions, references)


def _fitted_cap(given: StageInput, absent: tuple[int, ...]) -> Cap:
    """Return the signals for a spatial filter that was fitted without the ``absent`` channels."""
    signals = given.signals
    references = np.concatenate([signals.eog, signals.ecg])
    usable = np.logical_and.reduce(np.delete(signals.usable, absent, axis=0))
    return Cap(signals.eeg, usable, signals.sfreq, signals.ch_names, given.positions, references, absent)


@dataclass(frozen=True)
class ElectrodeStage(Stage):
    """What the sound electrodes cannot predict of each faulty one. One that is repaired helps to predict the next."""

    name = "electrodes"
    electrodes: Electrodes

    @staticmethod
    def is_wanted(given: StageInput) -> bool:
        return given.is_cap and "focal" in given.request.kinds

    @classmethod
    def fit(cls, given: StageInput) -> tuple[Self, Outputs]:
        signals = given.signals
        stage = cls(Electrodes.fit(signals.eeg, signals.usable, signals.sfreq, given.positions))
        return stage, stage.apply(given)

    def apply(self, given: StageInput) -> Outputs:
        signals = given.signals
        for channel, noise in self.electrodes.repair(signals.eeg, signals.usable, signals.sfreq, given.recognition):
            yield StageOutput(Estimate([noise]), repaired=frozenset({channel}))


class ChannelStage(Stage):
    """The band-wise Wiener estimate of each channel by itself, and then its muscle noise."""

    name = "channels"

    def apply(self, given: StageInput) -> Outputs:
        n_channels, n_samples = given.signals.eeg.shape
        by_channel = each(lambda channel: self._artifacts(given, channel), range(n_channels), n_samples)
        parts = [
            on_one_channel(kind, channel, n_channels, time_course)
            for channel, artifacts in enumerate(by_channel)
            for kind, time_course in artifacts.items()
            if time_course.any()
        ]
        return [StageOutput(Estimate(parts))]

    @staticmethod
    def _artifacts(given: StageInput, channel: int) -> dict[str, Array]:
        """Return the time course of each kind in one channel."""
        signals = given.signals
        recognition = given.recognition
        n_channels = len(signals.eeg)
        signal = signals.eeg[channel]
        usable = signals.usable[channel]
        unrepaired = 1 - fault_weight(recognition, channel) if channel in given.repaired else 1

        # On a cap, only its neighbours can tell an electrode's noise from a focus in the brain.
        shares = recognition.removable(
            channel, given.request.kinds - {"focal"} if given.is_cap else given.request.kinds
        )
        artifacts = wiener.estimate(
            signal,
            usable,
            signals.sfreq,
            recognition.times,
            {kind: share * unrepaired for kind, share in shares.items()},
            margins=wiener.channel_margins(n_channels, after_ica=given.is_cap),
            usual_power=recognition.usual_power(channel),
            min_usual_power=recognition.typical_power if given.is_cap else 0.0,
            gain_exponent=wiener.channel_gain_exponent(n_channels),
        )
        if "muscle" not in given.request.kinds:
            return artifacts

        gate = recognition.outputs[channel].removable_noise(["muscle"], cautious=recognition.cautious) * unrepaired
        if gate.any():
            rest = signal.copy()
            for time_course in artifacts.values():
                rest -= time_course
            artifacts["muscle"] = muscle.estimate(rest, usable, signals.sfreq, recognition, channel, gate)
        return artifacts
