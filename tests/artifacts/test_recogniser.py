"""The simulator's truth, and what the recogniser makes of it."""

import json
import re

import numpy as np
import pytest
from scipy import signal

import unblink
from unblink.artifacts import network
from unblink.artifacts.bands import octaves
from unblink.artifacts.features import N_FEATURES
from unblink.artifacts.network import KINDS
from unblink.artifacts.overrules import spare_non_ocular_frames
from unblink.artifacts.recogniser import recognise
from unblink.artifacts.recognition import ANY_SLOW, ChannelOutputs, Recognition
from unblink.artifacts.topography import is_ocular
from unblink.channels import positions
from unblink.evaluation.cap import Head
from unblink.evaluation.field import ARTIFACTS, STATES, TEN_TWENTY, simulate_field


def recognised(truth):
    return recognise(truth.observed, np.ones(truth.brain.shape, bool), truth.sfreq, positions(truth.ch_names))


@pytest.mark.parametrize("state", STATES)
def test_a_simulation_follows_from_its_seed_and_is_the_sum_of_its_sources(state):
    one, same, other = (simulate_field(seconds=8, state=state, artifacts=ARTIFACTS, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(one.observed, same.observed)
    assert not np.allclose(one.observed, other.observed, atol=1e-6)
    assert {source.kind for source in one.sources} == set(ARTIFACTS)
    np.testing.assert_allclose(one.brain + sum(map(one.artifact, ARTIFACTS)), one.observed, atol=1e-12)


def test_the_simulator_names_what_it_does_not_know():
    with pytest.raises(unblink.UnblinkError, match="'sneeze'"):
        simulate_field(artifacts=["sneeze"])


def test_the_weights_are_small_and_hold_no_pickle():
    assert network.SHIPPED.stat().st_size < 2e6
    with np.load(network.SHIPPED, allow_pickle=False) as stored:
        assert all(np.isfinite(stored[name]).all() for name in stored.files if name != network.PROVENANCE)


def test_the_weights_tell_how_they_were_made():
    with np.load(network.SHIPPED, allow_pickle=False) as stored:
        provenance = json.loads(str(stored[network.PROVENANCE]))
    assert re.fullmatch("[0-9a-f]{7,}", provenance["commit"])
    assert provenance["figures"]["step"] <= provenance["settings"]["steps"]
    for source, people in provenance["validation"].items():
        assert not set(people) & set(provenance["training"][source])


def test_the_bands_add_up_to_the_signal():
    noise = np.random.default_rng(0).normal(size=960)
    np.testing.assert_allclose(sum(octaves(noise, 96)), noise, atol=1e-5)


def test_a_frame_is_judged_from_under_a_minute_each_way():
    features = np.random.default_rng(0).normal(size=(1, N_FEATURES, 2048)).astype(np.float32)
    whole, start = (network.logits(each, network.shipped_weights()) for each in (features, features[..., :1024]))
    np.testing.assert_allclose(start[..., :200], whole[..., :200], atol=1e-2)
    assert not np.allclose(start[..., -16:], whole[..., 1008:1024], atol=1e-2)


@pytest.mark.parametrize("names", [["Fp1"], TEN_TWENTY], ids=["one channel", "a cap"])
@pytest.mark.parametrize("kind", ["blink", "muscle", "focal", "movement"])
def test_an_artifact_is_recognised_where_it_dwarfs_the_brain_and_not_where_it_is_absent(kind, names, request):
    if kind == "muscle" or (kind, len(names)) == ("focal", 1):
        request.applymarker(
            pytest.mark.xfail(strict=True, reason="half the muscle is missed; 8% false alarms near pops")
        )
    found, false = [], []
    for seed in range(6):
        truth = simulate_field(names, 32, 128, artifacts=[kind], seed=seed)
        recognition, row = recognised(truth), int(truth.artifact().std(1).argmax())
        for band, verdicts in {(20, 40) if kind == "muscle" else (1, 12): found, (0.3, 45): false}.items():
            design = signal.butter(2, band, "band", fs=128, output="sos")
            powers = signal.sosfiltfilt(design, [truth.artifact()[row], truth.brain[row]]) ** 2
            artifact, brain = signal.fftconvolve(powers, np.ones((1, 48)), "same", axes=1)
            ratio = np.interp(recognition.times, np.arange(len(brain)) / 128, artifact / brain)
            verdicts.extend(recognition.presence(row)[ratio > 10 if verdicts is found else ratio < 0.005] > 0.5)
    assert np.mean(found) > 0.85
    assert np.mean(false) < 0.05


def test_the_eyes_topography_is_told_from_a_temporal_and_a_central_one_in_any_reference():
    places, random = positions(TEN_TWENTY), np.random.default_rng(0)
    head = Head(places)
    for moment in ([0, 0.45, 1], [1, 0, 0]):
        topography = head.eyes(random, np.array(moment))
        assert is_ocular(topography, places)
        assert is_ocular(topography - topography[9], places)
    for name in ("T7", "Cz"):
        assert not is_ocular(np.exp(-np.sum((places - positions([name])) ** 2, axis=1) / 0.06**2), places)


def test_a_wave_without_the_eyes_field_is_spared_by_degrees_as_it_looks_more_like_them():
    def slow_presence(saccade):
        presence = np.zeros((len(KINDS) + 1, 32), np.uint8)
        presence[[KINDS.index("saccade"), KINDS.index("movement"), ANY_SLOW]] = [[saccade], [128], [255]]
        outputs = ChannelOutputs(np.zeros(0, np.uint8), presence, np.zeros(0, np.uint8), np.zeros(0, np.uint8))
        recognition = Recognition(np.arange(32) / 16, False, np.ones(1), (outputs,), np.zeros(0))
        return spare_non_ocular_frames(recognition, np.zeros(32)).slow_presence(0)[16]

    presences = np.array([slow_presence(saccade) for saccade in range(256)])
    assert (presences[0], presences[-1]) == (1, 0)
    assert np.abs(np.diff(presences)).max() < 0.05
