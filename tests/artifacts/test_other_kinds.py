"""Electrodes, movement, muscle and the heart, from one channel up."""

from functools import cache

import numpy as np
import pytest
from scenes import TEN_TWENTY, as_raw, bell, calm_cap, scene, share_removed, span_mask
from scipy import signal

import unblink
from unblink.artifacts.electrodes import Electrodes
from unblink.channels import positions
from unblink.cleaning.record import record_of
from unblink.evaluation.measures import snr
from unblink.maths.filters import band

SFREQ, SECONDS = 128.0, 60
TIMES = np.arange(int(SECONDS * SFREQ)) / SFREQ
CAP, ONE = calm_cap(SECONDS, SFREQ), scene(SECONDS, SFREQ, peaks=[]).eeg
C3 = TEN_TWENTY.index("C3")


def noise(l_freq, h_freq, seed=0):
    band = signal.butter(2, [l_freq, h_freq], "band", fs=SFREQ, output="sos")
    values = signal.sosfiltfilt(band, np.random.default_rng(seed).normal(size=len(TIMES)))
    return values / values.std()


def during(*spans):
    return sum(np.clip(4 * np.minimum(TIMES - start, stop - TIMES), 0, 1) for start, stop in spans)


def electrodes(result):
    rows = record_of(result, source="a", output="b")["electrodes"]
    return {row["channel"]: (row["fault"], row["action"]) for row in rows}


@pytest.mark.parametrize(
    ("spans", "average"), [([(-1, 61)], False), ([(10, 16), (40, 48)], False), ([(10, 16), (40, 48)], True)]
)
def test_a_loose_electrode_is_repaired_from_its_neighbours_and_named(spans, average):
    loose = 100e-6 * (noise(0.5, 4) + 0.4 * noise(4, 40)) * during(*spans)
    reference = np.eye(19) - average / 19
    result = unblink.clean(as_raw(reference @ (CAP + np.outer(np.eye(19)[C3], loose)), SFREQ, TEN_TWENTY))
    truth, cleaned = (each[:, during(*spans) > 0] for each in (reference @ CAP, result.cleaned.get_data()))
    errors = signal.sosfiltfilt(signal.butter(4, 1, "high", fs=SFREQ, output="sos"), cleaned - truth).var(1)
    assert errors[C3] < 0.5 * truth[C3].var()
    assert np.delete(errors, C3).max() < 0.1 * truth[C3].var()
    assert electrodes(result) == {"C3": ("noisy", "repaired")}
    assert any("C3" in note for note in result.notes)


def test_an_uncorrelated_and_a_bridged_electrode_become_bad_channels():
    data = CAP.copy()
    data[C3] = CAP[C3, ::-1]
    data[14] = CAP[13] + 1e-7 * noise(1, 60)
    result = unblink.clean(as_raw(data, SFREQ, TEN_TWENTY))
    found = electrodes(result)
    assert (found["P3"], found["Pz"]) == (("bridged", "kept"), ("bridged", "bad"))
    assert found["C3"] in [("uncorrelated", "bad"), ("noisy", "repaired")]
    assert set(result.cleaned.info["bads"]) == {name for name, (_, action) in found.items() if action == "bad"}


def test_a_headsets_loose_electrode_is_a_bad_channel_and_costs_the_others_no_time():
    truth = scene(SECONDS, SFREQ, shares=[-1, 0.3, 0.3, -1])
    loose = np.outer([0, 0, 1, 0], 150e-6 * (noise(0.5, 4) + 0.5 * noise(4, 50)))
    result = unblink.clean(truth.raw(loose, ["TP9", "AF7", "AF8", "TP10"]))
    assert result.cleaned.info["bads"] == ["AF8"]
    assert not len(result.cleaned.annotations)
    assert result.quality.verdict == "doubtful"


BURSTS = during((8, 11), (25, 26), (40, 45))
MUSCLE = 50e-6 * noise(20, 60) * BURSTS
MOVEMENT = 300e-6 * noise(0.4, 2.5) * during((50, 55))


def test_muscle_goes_from_one_channel_and_a_beta_rhythm_between_the_bursts_stays():
    beta = 6e-6 * np.sin(2 * np.pi * 21 * TIMES)
    result = unblink.clean(as_raw(ONE + beta + MUSCLE, SFREQ, ["C3"]))
    assert snr((ONE + beta)[:, BURSTS > 0], result.cleaned.get_data()[:, BURSTS > 0]) > 1
    assert share_removed(MUSCLE[None], result) > 0.9
    assert share_removed((beta * (BURSTS == 0))[None], result) < 0.05


def test_a_movement_goes_or_is_marked():
    truth = scene(SECONDS, SFREQ, peaks=[], shares=[1] * 4)
    movement = np.outer([1, -0.6, 0.8, 1.3], MOVEMENT) + np.outer(
        [0.3, 0.5, -0.4, 0], MOVEMENT[::-1][np.arange(-5760, 1920)]
    )
    result = unblink.clean(truth.raw(movement))
    assert "movement" in set(result.spans.kind)
    unmarked = ~span_mask(result, "marked").any(0)
    assert np.abs(result.cleaned.get_data() - truth.eeg)[:, unmarked].max() < 0.25 * np.abs(movement).max()


def heartbeat(irregular):
    intervals = np.random.default_rng(0).uniform(*((0.5, 1.2) if irregular else (0.8, 0.86)), 90)
    waves = (
        bell(t, 0.012) - 0.3 * bell(t - 0.03, 0.012) + 0.2 * bell(t - 0.25, 0.05)
        for t in TIMES - intervals.cumsum()[:, None]
    )
    heart = 70e-6 * sum(waves)
    return heart - heart.mean()


@pytest.mark.parametrize("with_ecg", [False, True], ids=["alone", "with an ECG"])
@pytest.mark.parametrize("irregular", [False, True], ids=["steady", "irregular"])
def test_the_heartbeat_goes_from_one_channel(irregular, with_ecg):
    heart = heartbeat(irregular)
    rows = [ONE[0] + heart, 15 * heart + ONE[0, ::-1]][: 1 + with_ecg]
    result = unblink.clean(as_raw(np.array(rows), SFREQ, ["C3", "ECG"][: len(rows)], ["eeg", "ecg"][: len(rows)]))
    assert np.var(result.artifact.get_data()[0] - heart) < 0.25 * heart.var()


@cache
def troubled():
    truth = scene(SECONDS, SFREQ, peaks=[3, 14, 18, 22, 30, 35])
    return truth.raw(MUSCLE + MOVEMENT + heartbeat(False)), truth.blinks[0]


@pytest.mark.parametrize("kind", ["blink", "muscle", "heart"])
def test_only_takes_its_kind_and_marks_nothing(kind):
    raw, blinks = troubled()
    result = unblink.clean(raw, only=kind)
    for name, source in {"blink": blinks, "muscle": MUSCLE, "heart": heartbeat(False), "movement": MOVEMENT}.items():
        away = 1 if name == "movement" else during((-1, 49), (56, 61))
        assert share_removed((source * away)[None], result) == pytest.approx(float(name == kind), abs=0.25), name
    assert not len(result.cleaned.annotations)


def test_psdtf_takes_the_eyes_alone():
    result = unblink.clean(troubled()[0], method="psdtf")
    assert "blink" in set(result.spans.kind) <= {"blink", "saccade"}
    assert share_removed(MUSCLE[None], result) < 0.02


def test_the_references_noise_goes_from_every_channel_alike():
    steps = sum(
        size * np.exp(-(TIMES - onset).clip(0)) * (onset < TIMES)
        for onset, size in [(11, 4e-4), (29, -6e-4), (47, 5e-4)]
    )
    cleaned = unblink.clean(as_raw(CAP + steps, SFREQ, TEN_TWENTY)).cleaned
    error = band(cleaned.get_data() - CAP, 1, 40, sfreq=SFREQ)
    assert error.mean(0).var() < 0.1 * band(steps, 1, 40, sfreq=SFREQ).var()
    assert (error - error.mean(0)).var() < 0.01 * CAP.var()


@pytest.mark.parametrize("n_samples", [8, 10, 14])
def test_an_electrode_is_predicted_from_fewer_moments_than_it_has_predictors(n_samples):
    eeg = calm_cap(2, 64.0)[:, :n_samples]
    electrodes = Electrodes.fit(eeg, np.ones(eeg.shape, bool), 64.0, positions(TEN_TWENTY))
    for row in range(len(eeg)):
        weights = electrodes.predictor(row, np.delete(np.arange(len(eeg)), row)).weights
        assert weights.sum() == pytest.approx(1, abs=1e-3)
        assert np.abs(weights).max() < 3
