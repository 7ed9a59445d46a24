import numpy as np
import pytest
from scenes import remove_wiener, summed

from unblink.ica.labellers import find_components
from unblink.ica.preparation import fit_cap
from unblink.maths.cap import Cap


def best_map_match(fit, source, channels=slice(None)):
    return np.abs(np.corrcoef(source.topography[channels], fit.mixing[channels].T)[0, 1:]).max()


def test_drift_and_line_noise_do_not_reach_the_fit(blinking):
    rng, times = np.random.default_rng(0), np.arange(blinking.cap.eeg.shape[1]) / 200
    mains = 1e-4 * np.sin(2 * np.pi * 50 * times + rng.uniform(0, 6, (19, 1)))
    drift = 3e-3 * np.sin(0.05 * times + rng.uniform(0, 6, (19, 1)))
    fit, _ = fit_cap(blinking.with_cap(eeg=blinking.cap.eeg + mains + drift).cap, "pca")
    plain, _ = fit_cap(blinking.cap, "pca")
    assert np.sum(fit.mixing**2) == pytest.approx(np.sum(plain.mixing**2), rel=0.1)


def test_unusable_samples_inform_nothing(blinking):
    usable, eeg = blinking.cap.usable.copy(), blinking.cap.eeg.copy()
    usable[4000:8000] = False
    eeg[3, 5000:7000] += 1e-3 * np.sin(np.arange(2000))
    spoiled, _ = fit_cap(blinking.with_cap(eeg=eeg, usable=usable).cap, "pca")
    plain, _ = fit_cap(blinking.with_cap(usable=usable).cap, "pca")
    np.testing.assert_allclose(spoiled.mixing, plain.mixing, atol=1e-9)


def test_wild_seconds_are_left_out_and_blinks_are_not(blinking):
    eeg = blinking.cap.eeg.copy()
    eeg[:, 6000:6600] += np.random.default_rng(0).normal(0, 3e-4, (19, 600))
    fit, notes = fit_cap(blinking.with_cap(eeg=eeg).cap, "amica")
    left_out = np.setdiff1d(np.arange(eeg.shape[1]), fit.samples)
    assert set(range(6000, 6600)) <= set(left_out) <= set(range(5800, 6800))
    assert "left out of the ICA fit" in notes[0]
    assert best_map_match(fit, blinking.sources["blinks"]) > 0.99


def test_a_channel_of_noise_is_named_and_passed_through(mixed):
    eeg = mixed.cap.eeg.copy()
    eeg[9] += np.random.default_rng(0).normal(0, 4e-4, eeg.shape[1])
    cap = mixed.with_cap(eeg=eeg).cap
    components, notes = find_components(cap)
    artifact = summed(remove_wiener(cap, components))
    assert notes[0].endswith("Cz.")
    assert np.flatnonzero(~artifact.any(axis=1)).tolist() == [9]


def test_a_long_dead_channel_is_given_up_and_a_short_gap_is_not(mixed):
    usable, eeg = np.ones(mixed.cap.eeg.shape, bool), mixed.cap.eeg.copy()
    usable[4, 6000:] = usable[9, 100:300] = False
    cap = Cap.of(eeg * usable, usable, 200, mixed.cap.ch_names, mixed.cap.positions, np.empty((0, 0)))
    components, notes = find_components(cap)
    removal = remove_wiener(cap, components)
    np.testing.assert_array_equal(cap.usable, usable[9])
    assert notes[0].endswith("unusable for too long: Fz.")
    assert not summed(removal)[4].any()
    assert mixed.share_removed("muscle", removal) > 0.75


def test_an_ecg_in_any_unit_reveals_a_faint_heartbeat(simulate):
    scene = simulate(heartbeat=3e-6)
    heart = scene.sources["heartbeat"]
    fit, _ = fit_cap(scene.with_cap(references=1e9 * heart.time_course[None]).cap, "amica")
    assert fit.mixing.shape == (19, 20)
    assert np.abs(np.corrcoef(np.diff(heart.time_course), np.diff(fit.sources))[0, 1:]).max() > 0.9


def test_a_fast_recording_is_thinned(simulate):
    scene = simulate(sfreq=1000.5, seconds=30, blinks=200e-6)
    fit, _ = fit_cap(scene.cap, "amica")
    assert fit.sfreq == pytest.approx(200.1)
    assert best_map_match(fit, scene.sources["blinks"]) > 0.99


def test_a_short_recording_gets_fewer_components_and_a_note(simulate):
    fit, notes = fit_cap(simulate(seconds=12.5).cap, "amica")
    assert len(fit.sources) == 15
    assert "too short" in notes[0]


@pytest.mark.parametrize(("seconds", "gain", "cause"), [(4, 1, "needs 10 s"), (20, 0, "two independent channels")])
def test_too_little_to_fit_removes_nothing_and_says_why(simulate, seconds, gain, cause):
    scene = simulate(seconds=seconds)
    cap = scene.with_cap(eeg=gain * scene.cap.eeg).cap
    components, notes = find_components(cap)
    assert cause in notes[0]
    assert remove_wiener(cap, components) == []
