"""The stages that keep the others from taking what must stay: foci, mean responses and the rank."""

from unblink.artifacts import overrules
from unblink.artifacts.responses import MeanResponses
from unblink.maths.constraints import corrections
from unblink.methods.contract import Estimate
from unblink.methods.stages.stage import Outputs, Stage, StageInput, StageOutput


class FociStage(Stage):
    """Removes nothing. It keeps the later stages from a focus in the brain."""

    name = "foci"

    @staticmethod
    def is_wanted(given: StageInput) -> bool:
        return given.is_cap

    def apply(self, given: StageInput) -> Outputs:
        signals = given.signals
        spared = overrules.spare_foci(given.recognition, signals.eeg, signals.usable, signals.sfreq, given.positions)
        return [StageOutput(overruled=spared)]


class ResponseStage(Stage):
    """Removes nothing. It hides each condition's mean response from the later stages."""

    name = "responses"

    @staticmethod
    def is_wanted(given: StageInput) -> bool:
        return bool(given.conditions)

    def apply(self, given: StageInput) -> Outputs:
        signals = given.signals
        means = MeanResponses.fit(signals.eeg, signals.usable, signals.sfreq, given.conditions, given.recognition)
        responses = means.within(given.constraints).parts()
        return (StageOutput(set_aside=[response]) for response in responses)


class RankStage(Stage):
    """Gives back what was taken outside the space of the data, so that an average reference stays one."""

    name = "rank"

    def apply(self, given: StageInput) -> Outputs:
        parts = [part for constraint in given.constraints for part in corrections(given.found.parts, constraint)]
        return [StageOutput(Estimate(parts))]
