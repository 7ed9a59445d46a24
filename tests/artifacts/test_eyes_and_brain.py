"""Eyes that are no ordinary blink go, and brain signal that looks like an artifact stays."""

import mne
import numpy as np
import pytest
from scenes import TEN_TWENTY, as_raw, bell, calm_cap, field_around, scene, share_removed
from scipy import signal

import unblink
from unblink.evaluation.field import simulate_field

SFREQ, SECONDS = 128.0, 60
TIMES = np.arange(int(SECONDS * SFREQ)) / SFREQ


def repeated(shape, onsets):
    return sum(shape(TIMES - onset) for onset in onsets)


def rhythm(frequency):
    return np.sin(2 * np.pi * frequency * TIMES)


def slowing():
    waves = signal.sosfiltfilt(
        signal.butter(4, [1, 3], "band", fs=SFREQ, output="sos"), np.random.default_rng(1).normal(size=len(TIMES))
    )
    return 35e-6 * waves / waves.std() * np.clip(3 * np.sin(TIMES / 3), 0, 1)


PATTERNS = {
    "a seizure": (
        "Fz",
        0.12,
        repeated(lambda t: -2e-4 * (bell(t, 0.012) + bell(t - 0.16, 0.05)), np.arange(5, 55, 0.33)),
    ),
    "temporal discharges": (
        "T7",
        0.06,
        repeated(lambda t: 1e-4 * (bell(t - 0.2, 0.09) - 2 * bell(t, 0.04)), range(60)),
    ),
    "temporal slowing": ("T7", 0.06, slowing()),
    "frontal slowing": ("F4", 0.06, slowing()),
    "a focus": ("P3", 0.05, repeated(lambda t: -2e-4 * bell(t, 0.02), np.arange(2, 58, 2.7))),
}


@pytest.mark.parametrize("name", PATTERNS)
def test_a_patients_pattern_stays_on_a_cap_unmarked_and_is_no_bad_electrode(name):
    centre, reach, time_course = PATTERNS[name]
    pattern = np.outer(field_around(centre, reach), time_course)
    result = unblink.clean(as_raw(calm_cap(SECONDS, SFREQ) + pattern, SFREQ, TEN_TWENTY))
    assert share_removed(pattern, result) < 0.1
    assert len(result.blinks) < 3
    assert not result.cleaned.info["bads"]
    assert not len(result.cleaned.annotations)
    assert not any("Noisy" in note for note in result.notes)


def test_simulated_sleep_stays_on_one_channel_and_more_so_with_caution():
    lost = {False: [], True: []}
    for seed in range(8):
        night = simulate_field(["Fpz"], 60, SFREQ, state="asleep", artifacts=[], seed=seed).brain
        for cautious, shares in lost.items():
            shares.append(share_removed(night, unblink.clean(as_raw(night, SFREQ, ["Fpz"]), cautious=cautious)))
    assert np.mean(lost[False]) < 0.02
    assert np.max(lost[True]) < 0.005


SMALL = {
    "a 5 µV ERP": repeated(lambda t: 5e-6 * bell(t - 0.3, 0.06), np.arange(0, 59, 1.13)),
    "a 40 Hz steady-state response": 4e-6 * rhythm(40) * (TIMES % 4 < 2),
    "beta bursts": 20e-6 * rhythm(22) * repeated(lambda t: bell(t, 0.1), np.arange(1, 59, 2.3)),
    "spindles": 35e-6 * rhythm(13) * repeated(lambda t: bell(t, 0.25), np.arange(2, 59, 5.1)),
}


@pytest.mark.parametrize("names", [["Cz"], TEN_TWENTY], ids=["one channel", "a cap"])
@pytest.mark.parametrize("name", SMALL)
def test_small_brain_signals_keep_95_percent_of_their_amplitude(name, names):
    rows = [TEN_TWENTY.index(each) for each in names]
    source = np.outer(field_around("Cz", 0.08), SMALL[name])[rows]
    # Half the difference of two cleanings is what became of the source (Hagerman and Olofsson 2004).
    plus, minus = (
        share_removed(source, unblink.clean(as_raw(calm_cap(SECONDS, SFREQ)[rows] + sign * source, SFREQ, names)))
        for sign in (1, -1)
    )
    assert abs(plus - minus) / 2 < 0.05


@pytest.mark.parametrize(
    "manner",
    ["flutter", "long", "cued", pytest.param("closed", marks=pytest.mark.xfail(strict=True, reason="a quarter stays"))],
)
def test_lids_go_however_they_move(manner):
    left = []
    for seed in range(5):
        truth = simulate_field(["Fp1"], 40, SFREQ, manner=manner, reference="none", seed=seed)
        cleaned = unblink.clean(as_raw(truth.observed, SFREQ)).cleaned.get_data()
        error, lids = signal.sosfiltfilt(
            signal.butter(2, 1, "high", fs=SFREQ, output="sos"), [cleaned - truth.brain, truth.artifact()]
        )
        left.append(error.var() / lids.var())
    assert np.median(left) < 0.1


def test_blinks_go_in_trials_that_are_joined_end_to_end():
    truth = scene(40, SFREQ, peaks=np.arange(20) * 2 + 0.8, height=250e-6)
    levels = np.repeat(np.random.default_rng(0).normal(0, 2e-4, 20), 256)
    result = unblink.clean(truth.raw(levels).set_annotations(mne.Annotations(np.arange(2, 40, 2), 0, "EDGE boundary")))
    np.testing.assert_allclose(result.blinks.peak, truth.peaks, atol=0.06)
    assert (
        np.var((result.artifact.get_data() - truth.blinks).reshape(20, -1), axis=1).mean() < 0.05 * truth.blinks.var()
    )


def test_a_few_large_movements_do_not_become_the_blink_model():
    truth = scene(SECONDS, SFREQ, peaks=[4.3, 13.9, 25], shares=(1, 0.9, 0.1, 0.1))
    jolts = repeated(lambda t: 9e-4 * (bell(t, 0.05) - 0.6 * bell(t - 0.15, 0.1)), [50, 50.5, 51.1, 51.6])
    result = unblink.clean(truth.raw(np.outer([1, -0.7, 1.4, 0.5], jolts)))
    np.testing.assert_allclose(result.blinks.peak[:3], truth.peaks, atol=0.06)
    assert truth.left(result, truth.times < 40) < 0.05


def test_large_waves_that_stay_are_listed_and_nobody_is_told_that_there_are_no_blinks():
    waves = 150e-6 * rhythm(0.9)
    result = unblink.clean(scene(SECONDS, SFREQ, peaks=[]).raw(waves), cautious=True)
    assert share_removed(waves[None], result) < 0.01
    assert result.spans[result.spans.action == "kept"].duration.sum() > 30
    assert "no blinks were found" not in repr(result).lower()
    assert "no blinks found" not in repr(result).lower()


def test_caution_still_removes_plain_blinks():
    truth = scene(height=250e-6)
    assert truth.left(unblink.clean(truth.raw(), cautious=True)) < 0.15


def test_the_lone_blinks_of_openbcis_demonstration_are_listed_and_halved(shared):
    raw = unblink.read(shared / "formats/openbci/gui-v6.txt")
    result = unblink.clean(raw)
    pair = [each.copy().pick("EXG Channel 0").filter(0.5, 30, verbose="error") for each in (raw, result.cleaned)]
    for time in (4.3, 13.9):
        before, after = (np.ptp(each.get_data(tmin=time - 0.25, tmax=time + 0.25)) for each in pair)
        assert (abs(result.blinks.peak - time) < 0.2).any()
        assert after < before / 2
