"""The default method: recognise every artifact, estimate each kind by the model that suits it, and mark what is left.

The recording is x = brain + Σₖ aₖsₖ, a topography times a time course for each source of artifact. Every estimate is a
Wiener filter, ŝ = Cₛ(Cₛ + C_brain)⁻¹x, in which the recogniser switches Cₛ on. The modules of ``artifacts/`` give Cₛ.

Each stage works on what the earlier ones left. The stages are in ``stages/``, and only the runner here subtracts.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from unblink.artifacts.blinks.store import load_model
from unblink.artifacts.recogniser import recognise
from unblink.artifacts.recognition import Recognition
from unblink.artifacts.responses import stimuli
from unblink.ica.components import Components
from unblink.maths.arrays import Array, Mask
from unblink.maths.constraints import constraints_of
from unblink.maths.parts import Part
from unblink.maths.runs import fill_holes
from unblink.methods.contract import Estimate, Request, Signals
from unblink.methods.stages.eyes import BlinkListStage, EyeStage, GazeStage
from unblink.methods.stages.guards import FociStage, RankStage, ResponseStage
from unblink.methods.stages.sources import ChannelStage, ElectrodeStage, HeartStage, IcaStage, ReferenceStage, new_cap
from unblink.methods.stages.stage import Stage, StageInput, StageOutput, blink_model_path
from unblink.methods.stages.verdict import CheckStage, NoEegStage

AUTO = (
    NoEegStage,  # what has no head in it is marked, and informs no estimate
    ReferenceStage,  # on a cap: the noise that the reference electrode gives to every channel
    FociStage,  # on a cap: what spreads to an electrode's neighbours is brain signal
    EyeStage,  # blinks and saccades, by the blink model behind a beamformer
    GazeStage,  # on a cap or with an EOG: small glances, as steps
    RankStage,  # an average reference stays one, and the rank does not grow
    ResponseStage,  # where there are events: their mean responses are set aside
    IcaStage,  # on a cap: the artifacts in independent components
    HeartStage,  # the mean heartbeat, unless ICA has taken it
    ElectrodeStage,  # on a cap: each faulty electrode's own noise, by its neighbours
    ChannelStage,  # what is left of every kind, in each channel by itself
    RankStage,  # again, for the stages since
    BlinkListStage,  # list the blinks that went, whichever stage took them
    CheckStage,  # name the faulty electrodes, and mark what is beyond repair
)
WITHOUT_ICA = tuple(stage for stage in AUTO if stage is not IcaStage)


def estimate(signals: Signals, request: Request) -> Estimate:
    return Model(request).fit(signals)


def estimate_psdtf(signals: Signals, request: Request) -> Estimate:
    """The eyes alone: the first stage of ``auto``."""
    return Model(request, WITHOUT_ICA).fit(signals)


def learn_components(signals: Signals, request: Request) -> tuple[Components | None, list[str]]:
    """Return the decided components that ``auto`` would treat, if any, and the notes on them."""
    model = Model(request, AUTO[: AUTO.index(IcaStage)] if request.stored is None else ())
    runner = model.run(signals)
    if not runner.wants(IcaStage):
        return None, []
    components, notes = IcaStage.components(new_cap(runner.state), runner.state)
    decided = (request.stored or components).decided(only=request.kinds, keep=request.keep, drop=request.drop)
    return decided, notes


@dataclass
class Model:
    """What ``fit`` learns of a person and a cap, and ``apply`` cleans with. Both overwrite the signals."""

    request: Request
    plan: tuple[type[Stage], ...] = AUTO
    stages: tuple[Stage, ...] = ()  # those of the plan that were wanted, each with what it learned
    positions: Array = field(default_factory=lambda: np.empty((0, 3)))
    levels: Array | None = None  # of quiet EEG
    constraints: tuple[Array, ...] = ()  # the combinations of the channels that are zero, as in an average reference

    @property
    def absent(self) -> tuple[int, ...]:
        """The channels that are too patchy for a spatial filter."""
        return tuple(sorted({channel for stage in self.stages for channel in stage.absent}))

    def fit(self, signals: Signals) -> Estimate:
        return self.run(signals).state.found

    def run(self, signals: Signals) -> "_Runner":
        """Learn each stage and subtract what it removes, since the next one learns from what is left."""
        load_model(blink_model_path(self.request))  # an unreadable model is refused, whichever stages are wanted
        self.positions = signals.positions()
        self.constraints = tuple(constraints_of(signals.eeg, np.logical_and.reduce(signals.usable)).T)
        runner = _Runner(signals, self)
        fitted = []
        for planned in self.plan:
            if runner.wants(planned):
                stage, outputs = planned.fit(runner.state)
                runner.take(stage, outputs)
                fitted.append(stage)
        self.stages = tuple(fitted)
        self.levels = runner.state.recognition.levels
        return runner

    def apply(self, signals: Signals) -> Estimate:
        """Return the artifact in other signals of the same channels and rate. Nothing is learned from them."""
        if not signals.usable.any():
            return Estimate()
        runner = _Runner(signals, self)
        for stage in self.stages:
            if runner.wants(stage):
                runner.take(stage, stage.apply(runner.state))
        return runner.state.found


class _Runner:
    """Subtracts from the signals in place, so that memory does not grow. The stages see them read-only."""

    def __init__(self, signals: Signals, model: Model) -> None:
        self._signals = signals
        self._model = model
        recognition = self._recognised()
        conditions = []
        if signals.events and model.request.uses_events:
            seconds = signals.usable.any(0).sum() / signals.sfreq
            conditions = stimuli(signals.events, recognition, seconds, signals.sfreq)
        view = signals.read_only()
        self.state = StageInput(view, recognition, model.positions, model.request, conditions, model.constraints)

    def wants(self, stage: Stage | type[Stage]) -> bool:
        return bool(self._signals.usable.any()) and stage.is_wanted(self.state)

    def take(self, stage: Stage, outputs: Iterable[StageOutput]) -> None:
        """Subtract each output before asking for the next, and add what it found to the state."""
        self.state = replace(self.state, found=self.state.found.joined(Estimate(stages={stage.name: []})))
        for output in outputs:
            kinds = [part.kind for part in output.found.parts if part.time_course.any()]
            _subtract([*output.found.parts, *output.set_aside], self._signals.eeg)
            _subtract(output.in_eog, self._signals.eog)
            if output.withheld is not None:
                self._withhold(output.withheld)
            recognition = output.overruled or self.state.recognition
            if output.needs_recognising and self._signals.usable.any():
                recognition = self._recognised()
            self.state = replace(
                self.state,
                signals=self._signals.read_only(),
                recognition=recognition,
                found=self.state.found.joined(replace(output.found, stages={stage.name: kinds})),
                repaired=self.state.repaired | output.repaired,
            )

    def _withhold(self, samples: Mask) -> None:
        """Make holes of these samples."""
        self._signals = replace(self._signals, usable=self._signals.usable & ~samples)
        for row in np.flatnonzero(samples.any(1)).tolist():
            fill_holes(self._signals.eeg[row], self._signals.usable[row])

    def _recognised(self) -> Recognition:
        signals, model = self._signals, self._model
        return recognise(
            signals.eeg,
            signals.usable,
            signals.sfreq,
            model.positions,
            cautious=model.request.cautious,
            levels=model.levels,
        )


def _subtract(parts: Iterable[Part], signals: Array) -> None:
    for part in parts:
        for row in np.flatnonzero(part.topography).tolist():
            signals[row] -= part.topography[row] * part.time_course
