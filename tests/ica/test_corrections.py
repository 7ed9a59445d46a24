from dataclasses import replace

import numpy as np
import pytest
from scenes import remove_wiener, summed

from unblink.ica.corrections import (
    remove_deflated,
    remove_masked,
    remove_segments,
    remove_sparse,
    remove_wavelets,
    remove_whole,
)
from unblink.ica.steps import Steps
from unblink.maths.heartbeat import Pulse, find_beats
from unblink.maths.runs import widen


def deflated(cap, _):
    return remove_deflated(cap, np.empty((0, 0)))[0]


LOCAL = [remove_masked, remove_sparse, remove_wavelets, deflated, remove_wiener]
ALL = [remove_whole, remove_segments, *LOCAL]


@pytest.mark.parametrize("correct", ALL)
def test_removes_blinks(blinking, correct):
    removal = correct(blinking.cap, blinking.components)
    blinks = blinking.sources["blinks"].on_scalp()
    assert np.var(summed(removal) - blinks) < 0.1 * np.var(blinks)


@pytest.mark.parametrize("correct", LOCAL)
def test_leaves_the_time_between_blinks_alone(blinking, correct):
    between = ~widen(np.abs(blinking.sources["blinks"].time_course) > 2e-5, 200, 200)
    artifact = summed(correct(blinking.cap, blinking.components))
    assert between.mean() > 0.3
    assert np.mean(artifact[:, between] ** 2) < 0.003 * blinking.background.var()


@pytest.mark.parametrize("correct", ALL)
def test_artifact_is_zero_in_gaps(mixed, correct):
    usable = mixed.cap.usable.copy()
    usable[3000:5000] = False
    removal = correct(replace(mixed.cap, usable=usable), mixed.components)
    assert summed(removal)[:, usable].any()
    assert not summed(removal)[:, ~usable].any()


def test_sparse_fit_keeps_more_eeg_than_masking_and_masking_more_than_whole(blinking):
    alpha = 1e-5 * np.outer(blinking.sources["blinks"].topography, np.sin(2 * np.pi * 10 * np.arange(18_000) / 200))
    cap = replace(blinking.cap, eeg=blinking.cap.eeg + alpha)
    sparse, masked, whole = (
        np.vdot(summed(correct(cap, blinking.components)), alpha) / np.vdot(alpha, alpha)
        for correct in (remove_sparse, remove_masked, remove_whole)
    )
    assert sparse < masked / 2 < whole / 4


def test_only_flagged_segments_are_touched(blinking):
    each = tuple(replace(one, segments=((6000, 12_000),)) for one in blinking.components.each)
    artifact = summed(remove_segments(blinking.cap, replace(blinking.components, each=each)))
    assert np.flatnonzero(artifact.any(0))[[0, -1]] == pytest.approx((6000, 12_000), abs=25)


def test_deflation_times_blinks_by_the_eog(blinking):
    eog = blinking.sources["blinks"].time_course * (np.arange(18_000) < 9000) + blinking.background[0]
    removal, notes = remove_deflated(blinking.cap, eog[None])
    assert notes == []
    assert not summed(removal)[:, 9200:].any()
    assert np.abs(summed(removal)).max() > 1e-4


def test_wiener_removes_every_kind_and_beats_whole_components(mixed):
    removal = remove_wiener(mixed.cap, mixed.components)
    assert min(mixed.share_removed(name, removal) for name in mixed.sources) > 0.75
    assert mixed.decibels(removal) > max(10, mixed.decibels(remove_whole(mixed.cap, mixed.components)))


@pytest.mark.parametrize("sfreq", [50.0, 128.0, 2048.0])
def test_wiener_works_at_any_rate(simulate, sfreq):
    scene = simulate(seed=2, sfreq=sfreq, seconds=60, saccades=120e-6, pops=300e-6)
    removal = remove_wiener(scene.cap, scene.components)
    assert min(scene.share_removed(name, removal) for name in scene.sources) > 0.7


def test_wiener_works_in_an_average_reference_with_interpolated_channels(mixed):
    montage = np.eye(19)
    montage[[4, 9, 14]] = (montage[[3, 8, 13]] + montage[[5, 10, 15]]) / 2
    montage -= montage.mean(axis=0)
    scene = mixed.with_cap(eeg=(montage @ mixed.cap.eeg).astype(np.float32).astype(float))
    scene.background = montage @ mixed.background
    assert len(scene.components.each) == 15
    assert scene.decibels(remove_wiener(scene.cap, scene.components)) > 8


def test_wiener_spreads_neither_line_noise_nor_drift(mixed):
    rng, times = np.random.default_rng(0), np.arange(18_000) / 200
    mains = 1e-4 * np.sin(2 * np.pi * 60 * times + rng.uniform(0, 6, (19, 1)))
    scene = mixed.with_cap(eeg=mixed.cap.eeg + mains + rng.normal(0, 2e-5, (19, 1)) * (times - 45))
    change = summed(remove_wiener(scene.cap, mixed.components)) - summed(remove_wiener(mixed.cap, mixed.components))
    assert change.var() < 0.3 * mixed.background.var()


def test_wiener_leaves_a_cap_without_artifacts_untouched(simulate):
    scene = simulate(seed=3)
    assert remove_wiener(scene.cap, scene.components) == []


@pytest.mark.parametrize(
    ("name", "size"), [("alpha", 20e-6), ("spikes", 150e-6), ("spike_waves", 250e-6), ("slow_waves", 150e-6)]
)
def test_wiener_keeps_brain_events_among_artifacts(simulate, name, size):
    scene = simulate(seed=4, saccades=100e-6, muscle=30e-6, pops=250e-6, **{name: size})
    removal = remove_wiener(scene.cap, scene.components)
    assert scene.share_removed("muscle", removal) > 0.7
    assert abs(scene.share_removed(name, removal)) < 0.05


def test_wiener_keeps_a_small_evoked_response(simulate, mixed):
    evoked = simulate(seed=5, evoked=5e-6).sources["evoked"].on_scalp()
    scene = mixed.with_cap(eeg=mixed.cap.eeg + evoked)
    lost = summed(remove_wiener(scene.cap, scene.components)) - summed(remove_wiener(mixed.cap, scene.components))
    assert abs(np.vdot(lost, evoked)) < 0.05 * np.vdot(evoked, evoked)


def test_beats_are_found_in_either_polarity_and_not_in_eeg(simulate):
    scene = simulate(heartbeat=60e-6)
    heart, eeg, usable = scene.sources["heartbeat"].time_course, scene.background[0], scene.cap.usable
    truth = find_beats(heart, usable, 200)
    assert 75 <= len(truth) <= 180
    np.testing.assert_allclose(find_beats(0.3 * eeg - heart, usable, 200), truth, atol=1)
    assert len(find_beats(eeg, usable, 200)) == 0


def test_the_pulse_is_followed_through_eeg_and_past_a_missing_beat(blinking):
    times, beats = np.arange(18_000), np.delete(np.cumsum(np.random.default_rng(0).normal(170, 6, 104)), 50)
    offsets = times[:, None] - beats
    time_course = 5 * blinking.background[0].std() * np.exp(-0.5 * (offsets / 2.5) ** 2).sum(1) + blinking.background[0]
    found = Pulse.learn(time_course, blinking.cap).beats(time_course, blinking.cap.usable)
    assert len(found) == len(beats)
    assert np.median(np.abs(found - beats)) < 0.5


@pytest.mark.parametrize(("recovery", "zero_phase"), [(0.1, False), (0.6, False), (0.3, True)])
def test_steps_are_found_with_their_tails(blinking, recovery, zero_phase):
    rng, eeg = np.random.default_rng(0), blinking.background[0]
    since = np.arange(18_000)[:, None] / 200 - np.arange(2, 88, 4) - rng.uniform(0, 2, 22)
    steps = (np.exp(-np.abs(since) / recovery) * ((since > 0) - zero_phase / 2)) @ (
        rng.choice([-9, -6, 6, 12], 22) * eeg.std()
    )
    learned = Steps.learn(eeg + steps, blinking.cap)
    assert np.var(learned.artifact(eeg + steps, blinking.cap.usable) - steps) < 0.07 * np.var(steps)
    assert np.var(learned.artifact(eeg, blinking.cap.usable)) < 0.02 * np.var(eeg)


def test_neither_eeg_nor_muscle_is_taken_for_steps(mixed):
    for time_course in (mixed.background[0], mixed.background[0] + 3 * mixed.sources["muscle"].time_course):
        assert Steps.learn(time_course, mixed.cap) is None


def test_a_pop_under_a_muscle_is_taken_from_its_own_electrode(simulate):
    scene = simulate(seed=6, muscle=40e-6)
    electrode = np.abs(scene.sources["muscle"].topography).argmax()
    pops = np.outer(np.eye(19)[electrode], 2e-4 * np.exp(-((np.arange(18_000) + 900) % 2500) / 60))
    removal = remove_wiener(replace(scene.cap, eeg=scene.cap.eeg + pops), scene.components)
    change = summed(removal) - summed(remove_wiener(scene.cap, scene.components))
    assert np.var(change - pops) < 0.1 * np.var(pops)
