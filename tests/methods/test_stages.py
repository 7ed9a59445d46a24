"""A stage of ``auto`` changes neither its input, the recognition, nor what it has learned."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from unblink.artifacts import overrules
from unblink.artifacts.blinks.separate import Blinks
from unblink.artifacts.recogniser import recognise
from unblink.channels import positions
from unblink.evaluation.field import ARTIFACTS, TEN_TWENTY, simulate_field
from unblink.methods.auto import AUTO, Model
from unblink.methods.contract import Request, Signals
from unblink.methods.stages.eyes import EyeStage
from unblink.methods.stages.stage import StageInput
from unblink.methods.table import ICA_OPTIONS

HEADSET = ("TP9", "AF7", "AF8", "TP10")
REQUEST = Request(frozenset(ARTIFACTS), {name: choice.default for name, choice in ICA_OPTIONS.items()})


def stage_input(names):
    """The signals are writable, so that a stage that wrote to them would be caught by their values."""
    truth = simulate_field(names, 40, 128, artifacts=ARTIFACTS, manner="cued", seed=2)
    eeg = truth.observed
    usable = np.ones(eeg.shape, bool)
    eog = 2 * truth.artifact("blink")[:1] + truth.brain[:1]
    signals = Signals(eeg, usable, truth.sfreq, tuple(names), eog, eeg[:0], {}, lambda: positions(names))
    return StageInput(signals, recognise(eeg, usable, truth.sfreq, positions(names)), positions(names), REQUEST)


def arrays_of(recognition):
    outputs = [values for channel in recognition.outputs for values in vars(channel).values()]
    return [recognition.times, recognition.levels, recognition.brain_power, *outputs]


def snapshot(given):
    arrays = [given.signals.eeg, given.signals.usable, given.signals.eog, given.positions]
    return [values.tobytes() for values in arrays + arrays_of(given.recognition)], repr(given.found)


@pytest.mark.parametrize("names", [["Fp1"], HEADSET, TEN_TWENTY], ids=["one channel", "a headset", "a cap"])
def test_a_stage_changes_neither_its_input_nor_the_recognition_nor_itself(names):
    given = stage_input(names)
    before = snapshot(given)
    removed = set()
    for planned in [stage for stage in AUTO if stage.is_wanted(given)]:
        stage, outputs = planned.fit(given)
        removed |= {part.kind for output in outputs for part in output.found.parts}
        learned = pickle.dumps(stage)
        list(stage.apply(given))
        assert snapshot(given) == before, planned.__name__
        assert pickle.dumps(stage) == learned, planned.__name__
    assert {"blink", "saccade", "focal"} <= removed


def test_the_runner_subtracts_exactly_the_parts_that_it_returns():
    signals = stage_input(HEADSET).signals
    observed = signals.eeg.copy()
    parts = Model(REQUEST).fit(signals).parts
    artifact = sum(np.outer(part.topography, part.time_course) for part in parts)
    np.testing.assert_allclose(signals.eeg + artifact, observed, rtol=0, atol=1e-15)


def test_the_runner_lets_no_stage_write_to_the_signals():
    class Writer(EyeStage):
        @classmethod
        def fit(cls, given):
            given.signals.eeg[0] = 0

    with pytest.raises(ValueError, match="read-only"):
        replace(Model(REQUEST), plan=(Writer,)).fit(stage_input(["Fp1"]).signals)


def test_an_overrule_returns_a_read_only_recognition_that_shares_what_it_left():
    recognition = stage_input(HEADSET).recognition
    frames = np.arange(len(recognition.times))
    spike = frames[[recognition.presence(0, "blink").argmax()]]
    spared = overrules.spare_fitted_spikes(recognition, Blinks.at(spike), frames)
    assert recognition.presence(0, "blink")[spike] > 0
    assert spared.presence(0, "blink")[spike] == 0
    assert all(new.shares is old.shares for new, old in zip(spared.outputs, recognition.outputs, strict=True))
    assert not any(values.flags.writeable for values in arrays_of(recognition) + arrays_of(spared))
