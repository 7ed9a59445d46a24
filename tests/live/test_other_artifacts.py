"""Muscle, movement and electrode noise in a stream, and what the cleaner says of each channel."""

import numpy as np
import pytest
from scenes import TEN_TWENTY, calm_cap, field_case, scene

from unblink import LiveCleaner, UnblinkError
from unblink.artifacts import causal
from unblink.artifacts.features import N_FEATURES
from unblink.artifacts.network import shipped_weights
from unblink.evaluation.field import simulate_field
from unblink.maths.filters import band

MUSE = ["TP9", "AF7", "AF8", "TP10"]


def burst(given, l_freq, h_freq, volts, start, stop, seed=0):
    noise = band(np.random.default_rng(seed).standard_normal(len(given.times)), l_freq, h_freq, sfreq=given.sfreq)
    envelope = np.clip(np.minimum(given.times - start, stop - given.times) / 0.2, 0, 1)
    return volts * noise / noise.std() * envelope


def left(result, artifact):
    return np.sum((result.removed - artifact) ** 2) / np.sum(artifact**2)


def test_a_clench_goes_and_the_alpha_under_it_stays(stream):
    given = scene(20)
    muscle = burst(given, 20, 100, 60e-6, 12, 15)
    result = stream(given.eeg + muscle)
    assert left(result, muscle) < 0.05
    alpha, kept = (band(each[0], 8, 12, sfreq=256)[12 * 256 : 15 * 256] for each in (given.eeg, result.cleaned))
    assert kept @ alpha / (alpha @ alpha) > 0.85


def test_a_movement_goes_and_its_seconds_are_not_passed_off_as_usable(stream):
    given = scene(24, shares=(1, 1, 1, 1))
    movement = np.array([burst(given, 0.5, 5, 300e-6, 12, 15, seed) for seed in range(4)])
    result = stream(given.eeg + movement, names=MUSE, only="movement")
    assert left(result, movement) < 0.15
    assert result.usable[:, given.near(13.5, within=1)].mean() < 0.1
    assert result.usable[:, (given.times < 11) | (given.times > 18)].mean() > 0.99


def test_a_loose_electrode_of_a_headset_is_named_while_it_is_loose(stream):
    given = scene(30, shares=(1, 1, 1, 1))
    noise = np.outer(np.eye(4)[2], burst(given, 0.5, 40, 120e-6, 10, 20))
    result = stream(given.eeg + noise, names=MUSE)
    assert left(result, noise) < 0.15
    assert result.usable[2, given.near(15.25, within=4.5)].mean() < 0.05
    assert result.usable[2, (given.times < 9.5) | (given.times > 23)].all()
    assert result.usable[[0, 1, 3]].mean() > 0.99


def test_an_electrode_that_is_never_calm_keeps_little_of_its_noise_and_is_not_usable(stream, shared):
    observed, sfreq, names = field_case(shared / "field" / "cued" / "muse6-short.npz")
    observed, row = observed[:, : round(58 * sfreq)], names.index("AF7")
    noisy = slice(round(46 * sfreq), round(57 * sfreq))
    result = stream(observed, sfreq, names=names)
    before, after = (band(each[row], 1, 40, sfreq=sfreq)[noisy] for each in (observed, result.cleaned))
    assert after.var() < 0.1 * before.var()
    assert result.usable[row, noisy].mean() < 0.1


def test_a_flutter_from_the_start_is_not_learned_as_brain_signal(stream):
    shares = []
    for seed in range(5):
        truth = simulate_field(["Fp1"], 30, 128, manner="flutter", reference="none", seed=seed)
        error = stream(truth.observed, 128.0).cleaned - truth.brain
        error, lids = (band(each, 1, 30, sfreq=128)[:, 5 * 128 :] for each in (error, truth.artifact()))
        shares.append(error.var() / lids.var())
    assert np.median(shares) < 0.25


def test_a_loose_electrode_of_a_cap_gets_its_brain_signal_from_the_others(stream):
    given, eeg, row = scene(30, 128.0), calm_cap(30, 128.0), TEN_TWENTY.index("C3")
    noise = np.outer(np.eye(19)[row], burst(given, 0.5, 12, 100e-6, 15, 27))
    result, loose = stream(eeg + noise, 128.0, names=list(TEN_TWENTY)), given.near(21, within=5)
    truth, cleaned = (band(each[row], 1, 12, sfreq=128)[loose] for each in (eeg, result.cleaned))
    assert np.corrcoef(truth, cleaned)[0, 1] > 0.7
    assert np.sum(np.delete(result.removed, row, axis=0) ** 2) < 0.01 * np.sum(eeg**2)


@pytest.mark.parametrize("kind", ["blink", "muscle"])
def test_only_keeps_the_other_kind(stream, kind):
    given = scene(20, peaks=[3, 6, 9])
    muscle, early = burst(given, 20, 100, 60e-6, 15, 18), given.times < 14.5
    result = stream(given.observed + muscle, only=kind)
    assert left(result, given.blinks if kind == "blink" else muscle) < 0.1
    assert np.sum(result.removed[0, ~early if kind == "blink" else early] ** 2) < 1e-3 * np.sum(muscle**2)
    assert bool(result.blinks) == (kind == "blink")
    assert result.usable[0, 16 * 256 : 17 * 256].mean() == (kind == "muscle")


def test_cautious_takes_the_unmistakable_blinks_alone(stream):
    clear, faint = scene(20, height=250e-6), scene(20, height=60e-6)
    assert left(stream(clear.observed, cautious=True), clear.blinks) < 0.3
    assert np.sum(stream(faint.observed, cautious=True).removed ** 2) < 0.5 * np.sum(
        stream(faint.observed).removed ** 2
    )


def test_the_first_blink_goes_from_every_channel(stream):
    given = scene(5, shares=(1, 0.9, 0.5), peaks=[1.5], height=250e-6)
    result = stream(given.observed)
    assert (((result.removed - given.blinks) ** 2).sum(1) < 0.25 * (given.blinks**2).sum(1)).all()
    assert [blink.peak for blink in result.blinks] == pytest.approx([1.5], abs=0.05)


def test_an_artifact_that_starts_the_stream_is_not_taken_for_its_quiet_level(stream):
    given = scene(10)
    result = stream(given.eeg + 400e-6 * np.exp(-((given.times / 0.2) ** 2)), only="muscle")
    assert not result.usable[0, given.near(0.3, within=0.1)].any()
    assert result.usable[0, given.times > 3].all()


def test_damage_is_never_usable(stream):
    data = scene(10, shares=(1, 1, 1)).eeg
    data[0, 1000:1010] = data[2, 50] = np.nan
    data[1, 1280:2000] = 0
    usable = stream(data, names=["Fp1", "Fp2", "AUX"]).usable
    assert not usable[~np.isfinite(data)].any()
    assert not usable[1, 1340:2000].any()
    assert usable[:, 2400:].all()


@pytest.mark.parametrize("only", ["line", "jaw", []])
def test_a_kind_that_a_stream_is_not_cleaned_of_is_an_error(only):
    with pytest.raises(UnblinkError, match="Choose from blink, saccade, muscle, focal, movement"):
        LiveCleaner(256, ["Fp1"], only=only)


def test_the_network_says_the_same_however_many_frames_it_takes_at_once():
    features, outputs = np.random.default_rng(0).standard_normal((3, 48, N_FEATURES), np.float32), []
    for count in (1, 2, 8):
        network = causal.Network(3, shipped_weights(causal.SHIPPED))
        for frames in np.split(features, 48 // count, axis=1):
            network.advance(frames)
        outputs.append(network.logits(8))
    np.testing.assert_allclose(outputs[1:], [outputs[0]] * 2, atol=1e-2)
