"""The methods nmf, shrinkage and mca, as users call them."""

import numpy as np
import pytest
from scenes import as_raw, removed, scene, scorecard_case

import unblink
from unblink.evaluation import singh
from unblink.evaluation.measures import correlation, differential_snr, share_kept
from unblink.evaluation.simulate import resting_eeg
from unblink.methods.mca import separate
from unblink.methods.shrinkage import estimate_eog
from unblink.methods.table import METHODS, Choice

NAMES = ["nmf", "shrinkage", "mca"]


def mixture(length=singh.LENGTH, sfreq=singh.SFREQ, **arguments):
    eeg = resting_eeg(length, sfreq, np.random.default_rng(0))
    return singh.mixture(eeg, sfreq, **arguments)


@pytest.mark.parametrize("sfreq", [50, 256, 5000])
@pytest.mark.parametrize("method", NAMES)
def test_blinks_go_and_much_of_the_eeg_stays_at_any_rate(method, sfreq):
    truth = scene(15, sfreq)
    cleaned = unblink.clean(truth.raw(0.05), method=method).cleaned.get_data()
    cleaned -= cleaned.mean()
    assert differential_snr(truth.eeg, truth.observed, cleaned) > 6
    assert share_kept(truth.eeg, cleaned, sfreq) > 0.4


@pytest.mark.parametrize("method", NAMES)
def test_real_blinks_go_and_much_of_the_eeg_stays(shared, method):
    case = scorecard_case(shared / "cases" / "fp1-known" / "00-dc.npz")
    truth, observed, sfreq = case["truth"][:, :7680], case["observed"][:, :7680], float(case["sfreq"])
    cleaned = observed - removed(observed, sfreq, method=method)
    assert differential_snr(truth, observed, cleaned - cleaned.mean()) > 6
    assert share_kept(truth, cleaned, sfreq) > 0.4


@pytest.mark.parametrize("method", NAMES)
def test_one_second_is_enough(method):
    truth = scene(1, peaks=[0.4])
    assert np.std(removed(truth.observed, 256, method=method) - truth.blinks) < 0.75 * np.std(truth.blinks)


@pytest.mark.parametrize("method", NAMES)
def test_a_long_hole_does_not_change_the_cleaning_of_the_rest(method):
    observed = scene(12).observed
    holed = np.hstack([observed, np.full((1, 256 * 20), np.nan)])
    alone, beside = (removed(each, 256, method=method)[0, :2560] for each in (observed, holed))
    assert np.std(alone - beside) < 0.12 * np.std(alone)


@pytest.mark.parametrize("method", NAMES)
def test_the_unit_does_not_matter(method):
    observed = scene(8).observed
    np.testing.assert_allclose(removed(8 * observed, 256, method=method) / 8, removed(observed, 256, method=method))


def test_nmf_makes_no_waves_of_a_drift():
    truth = scene(30)
    steady, drifting = (removed(truth.observed + slope * truth.times, 256, method="nmf") for slope in (0, 5e-5))
    assert np.std((drifting - steady)[0, 768:-768]) < 8e-6


@pytest.mark.parametrize("method", NAMES)
def test_every_option_changes_the_result(method):
    observed = mixture(512, steps=1e-4, bumps=2e-4, spikes=1e-4).observed
    usual = removed(observed, singh.SFREQ, method=method)
    for key, option in METHODS[method].options.items():
        value = option.names[-1] if isinstance(option, Choice) else option.lowest
        changed = removed(observed, singh.SFREQ, method=method, options={key: value})
        assert np.isfinite(changed).all()
        assert np.abs(changed - usual).max() > 1e-7, key


@pytest.mark.parametrize("sfreq", [singh.SFREQ, 500])
def test_shrinkage_finds_steps_and_blinks_alike(sfreq):
    mixed = mixture(round(12 * sfreq), sfreq)
    error = estimate_eog(mixed.observed, sfreq) - mixed.eog
    assert np.std(error) < 0.06 * np.std(mixed.eog)
    assert share_kept(mixed.eeg, mixed.eeg - error, sfreq) > 0.3


def test_the_second_stage_takes_noise_and_reports_it_apart():
    mixed = singh.mixture(singh.tone(2048, amplitude=30e-6), steps=0, bumps=0, noise=0.2)
    both, first = (
        unblink.clean(as_raw(mixed.observed, singh.SFREQ), method="shrinkage", only=only) for only in (None, "blink")
    )
    fast = [np.std(np.diff(result.cleaned.get_data(), 4)) for result in (both, first)]
    assert fast[0] < 0.3 * fast[1]
    assert (set(both.spans.kind), set(first.spans.kind)) == ({"blink", "muscle"}, {"blink"})


def test_the_second_stage_is_skipped_with_a_note_at_a_low_rate():
    result = unblink.clean(scene(8, 100).raw(), method="shrinkage")
    assert set(result.spans.kind) == {"blink"}
    assert any("skipped" in note for note in result.notes)


def test_mca_follows_the_eog_better_than_the_mixture_does():
    mixed = mixture(steps=40e-6, bumps=40e-6)
    assert correlation(mixed.observed, mixed.eog) < 0.93
    assert correlation(separate(mixed.observed, singh.SFREQ).ocular, mixed.eog) > 0.95


def test_mca_returns_the_three_parts_with_no_boundary_between_blocks():
    mixed = singh.mixture(singh.tone(5000, amplitude=50e-6), spikes=300e-6, noise=0.1)
    parts = separate(mixed.observed, singh.SFREQ, {"threshold": "hard"})
    for part, truth in zip(parts, (mixed.eog, mixed.eeg, mixed.spikes), strict=True):
        assert correlation(part, truth) > 0.95
    assert max(np.std(piece) for piece in np.array_split(parts.ocular - mixed.eog, 40)) < 15e-6


def test_mca_removes_spikes_only_when_asked():
    mixed = mixture(spikes=300e-6, steps=0)
    places = np.flatnonzero(mixed.spikes)
    for spikes, (least, most) in {"keep": (0.7, 1.1), "remove": (-0.1, 0.2)}.items():
        left = mixed.observed - removed(mixed.observed, singh.SFREQ, method="mca", options={"spikes": spikes})[0]
        assert least < np.median(left[places] / mixed.spikes[places]) < most


@pytest.mark.parametrize("function", [separate, estimate_eog])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.zeros((2, 99)), 256), "one channel"),
        (([0, np.nan, 1], 256), "not finite"),
        ((np.zeros(99), 0), "sampling rate"),
        ((np.zeros(99), 256, {"threshold": "firm"}), "one of (soft, hard|hard, soft)"),
    ],
)
def test_the_array_functions_say_what_is_wrong(function, arguments, message):
    with pytest.raises(unblink.UnblinkError, match=message):
        function(*arguments)
