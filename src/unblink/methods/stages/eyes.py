"""The stages for blinks, saccades and small glances."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from unblink.artifacts.blinks.store import load_model
from unblink.artifacts.eye_grid import Grid
from unblink.artifacts.eyes import Eyes, Separation
from unblink.artifacts.gaze import Gaze, GazeGrid, fit_gazes, glances, in_blinks
from unblink.artifacts.recognition import EYES
from unblink.artifacts.tuning import STAGES
from unblink.artifacts.unlisted import unlisted_blinks
from unblink.channels.names import list_names
from unblink.maths.arrays import Array
from unblink.maths.filters import band
from unblink.maths.parts import Part
from unblink.methods.contract import Estimate, Signals
from unblink.methods.stages.stage import Outputs, Stage, StageInput, StageOutput, blink_model_path


@dataclass(frozen=True)
class EyeStage(Stage):
    """Blinks and saccades. They go from the EOG too, or they would come back through the ICA."""

    name = "eyes"
    eyes: Eyes | None
    eog_topography: Array | None = None  # the artifact's size in each EOG channel

    @staticmethod
    def is_wanted(given: StageInput) -> bool:
        return not given.request.kinds.isdisjoint(EYES)

    @classmethod
    def fit(cls, given: StageInput) -> tuple[Self, Outputs]:
        grid = cls._grid(given)
        prior = load_model(blink_model_path(given.request)).prior
        eyes = Eyes.fit(grid, given.positions, prior)
        separation = Separation([], [])
        if eyes:
            eyes, separation = eyes.refined(grid, given.request.kinds, given.positions, given.conditions)
        stage = cls(eyes)
        if separation.parts and len(given.signals.eog):
            stage = replace(stage, eog_topography=_regress_eog(given.signals, stage._of_lids(separation)))
        return stage, [stage._output(separation, grid, given)]

    def apply(self, given: StageInput) -> Outputs:
        grid = self._grid(given)
        return [self._output(self._separate(grid, given), grid, given)]

    @staticmethod
    def _grid(given: StageInput) -> Grid:
        signals = given.signals
        grid = Grid(signals.eeg, signals.usable, signals.sfreq, given.recognition)
        return grid if given.is_cap else grid.with_spikes_spared()

    def _separate(self, grid: Grid, given: StageInput) -> Separation:
        return self.eyes.separate(grid, given.request.kinds) if self.eyes else Separation([], [])

    def _output(self, separation: Separation, grid: Grid, given: StageInput) -> StageOutput:
        in_eog = []
        if separation.parts and self.eog_topography is not None and len(given.signals.eog):
            in_eog.append(Part("blink", self.eog_topography, self._of_lids(separation)))
        found = Estimate(separation.parts, separation.blinks, self._notes(given.signals.ch_names))
        return StageOutput(found, overruled=separation.overruled or grid.recognition, in_eog=in_eog)

    def _of_lids(self, separation: Separation) -> Array:
        """Return the time course of the parts that have the lid's topography."""
        lids = [part for part in separation.parts if self.eyes and part.topography is self.eyes.topography]
        return np.asarray(np.sum([part.time_course for part in lids], axis=0))

    def _notes(self, ch_names: Sequence[str]) -> list[str]:
        if not self.eyes:
            return []
        unreached = [name for name, size in zip(ch_names, self.eyes.topography, strict=True) if not size]
        return [f"No trace of the blinks was found in {list_names(unreached)}."] if unreached else []


def _regress_eog(signals: Signals, time_course: Array) -> Array:
    """Return the size of a time course in each EOG channel, by least squares in the blinks' band."""
    source = band(time_course, *STAGES.eog_band_hz, sfreq=signals.sfreq)
    eog = band(signals.eog, *STAGES.eog_band_hz, sfreq=signals.sfreq)
    return np.asarray(eog @ source / (source @ source))


@dataclass(frozen=True)
class GazeStage(Stage):
    """Small glances, sideways and then up or down. They go from the EOG too."""

    name = "gaze"
    gazes: tuple[Gaze, ...]

    @staticmethod
    def is_wanted(given: StageInput) -> bool:
        has_witnesses = given.is_cap or len(given.signals.eog) > 0
        return has_witnesses and "saccade" in given.request.kinds and not given.request.cautious

    @classmethod
    def fit(cls, given: StageInput) -> tuple[Self, Outputs]:
        grid = cls._grid(given)
        stage = cls(fit_gazes(grid, given.positions))
        return stage, stage._outputs(grid, given)

    def apply(self, given: StageInput) -> Outputs:
        is_fitted = self.gazes and len(self.gazes[0].topography) == len(given.signals.eeg) + len(given.signals.eog)
        return self._outputs(self._grid(given), given) if is_fitted else []

    @staticmethod
    def _grid(given: StageInput) -> GazeGrid:
        signals = given.signals
        usable = signals.usable
        if not given.has_removed("blink"):
            usable = usable & ~in_blinks(given.recognition, usable.shape[1], signals.sfreq)
        return GazeGrid(signals.eeg, signals.eog, usable, signals.sfreq)

    def _outputs(self, grid: GazeGrid, given: StageInput) -> Outputs:
        n_channels = len(given.signals.eeg)
        for topography, time_course in glances(self.gazes, grid, given.conditions):
            in_eeg, in_eog = (Part("saccade", rows, time_course) for rows in np.split(topography, [n_channels]))
            yield StageOutput(Estimate([in_eeg]), in_eog=[in_eog])


class BlinkListStage(Stage):
    """Removes nothing. It lists the blinks that another model than that of blinks took."""

    name = "blink_list"

    @staticmethod
    def is_wanted(given: StageInput) -> bool:
        return "blink" in given.request.kinds

    def apply(self, given: StageInput) -> Outputs:
        found = given.found
        signals = given.signals
        blinks = unlisted_blinks(found.parts, found.blinks, given.recognition, signals.usable, signals.sfreq)
        return [StageOutput(Estimate(blinks=blinks))]
