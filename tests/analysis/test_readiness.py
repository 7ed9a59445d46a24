import json

import mne
import numpy as np
import pytest
from scenes import as_raw
from scipy.signal import resample_poly

import unblink
from unblink.analysis.readiness import readiness
from unblink.analysis.readiness.movements import emg_onsets, gyro_onsets, muscle_band
from unblink.analysis.readiness.potential import measure
from unblink.analysis.readiness.trials import highpass_notes
from unblink.analysis.recordings import opened
from unblink.channels import positions
from unblink.errors import UnblinkError
from unblink.evaluation.simulate import blink_train, high_passed, resting_eeg

PEAK, EARLY, LATE, LEAD = -10e-6, -2.0, -0.5, 0.1
CAP = ["Fp1", "Fp2", "F3", "Fz", "F4", "C3", "Cz", "C4", "Pz"]


def shaped(times, onsets, sizes, knots, values):
    return sum(size * np.interp(times - onset, knots, values) for onset, size in zip(onsets, sizes, strict=True))


def potential(times, onsets, sizes):
    return PEAK * shaped(times, onsets, sizes, [EARLY, LATE, 0, 0.1, 0.6], [0, 0.4, 1, 1, 0])


def sensors(times, onsets, sizes, random):
    """An EMG with line noise and an offset, whose bursts rise for 30 ms; and a gyroscope that starts LEAD sooner."""
    bursts = 20 * shaped(times, onsets, sizes, [0, 0.03, 0.4, 0.6], [0, 1, 1, 0]) * random.normal(size=len(times))
    emg = 5e-6 * (bursts + random.normal(size=len(times)) + 4 * np.sin(2 * np.pi * 50 * times)) + 1e-3
    return emg, 100 * shaped(times, onsets - LEAD, sizes, [0, 0.3, 0.6], [0, 1, 0]) + random.normal(2, 0.3, len(times))


def session(count=12, every=10.0, sizes=None, drift=0.0):
    random, onsets = np.random.default_rng(0), 6 + every * np.arange(count)
    times, sizes = np.arange(round(250 * (onsets[-1] + 8))) / 250, np.ones(count) if sizes is None else sizes
    eeg = 0.3 * resting_eeg(len(times), 250, random) + potential(times, onsets, sizes) + drift * times
    raw = as_raw([eeg, *sensors(times, onsets, sizes, random)], 250, ["Cz", "ch2", "Gyro"], ["eeg", "eeg", "misc"])
    return raw.set_annotations(mne.Annotations([*onsets, *(onsets + 6)], 0, ["press"] * count + ["wait"] * count))


def test_a_potential_in_real_eeg_survives_the_default_cleaning(shared):
    random, raws, truth = np.random.default_rng(0), [], []
    distances = np.linalg.norm(positions(CAP)[:, None] - positions(["Cz", "Fpz"]), axis=-1)
    for person in range(1, 6):
        real = unblink.read(shared / f"recordings/clean-19ch/person{person}.edf")
        times, onsets, ones = real.times, 3 + np.cumsum(random.permutation(np.linspace(5, 12, 20))), np.ones(20)
        eeg = real.get_data([f"EEG {name}" for name in CAP])
        eeg += np.outer(np.exp(-((distances[:, 0] / 0.09) ** 2)), potential(times, onsets, ones))
        blinks = blink_train(onsets - random.uniform(0, 3, 20), len(times), 250, random)
        eeg += np.outer(1.5 * np.exp(-distances[:, 1] / 0.06), blinks)
        raws.append(as_raw([*eeg, sensors(times, onsets, ones, random)[0]], 250, [*CAP, "EMG"]))
        truth += list(onsets)
    found = readiness(raws, emg="EMG")
    moved, uncleaned, control = found.summary.itertuples()
    assert moved.trials == 100
    assert np.quantile(np.abs(found.trials.onset - truth), 0.95) < 0.02
    assert moved.peak == pytest.approx(PEAK, rel=0.2)
    assert moved.mean == pytest.approx(0.7 * PEAK, rel=0.2)
    assert uncleaned.mean > moved.mean + 0.5e-6
    assert not control.found
    assert abs(control.mean) < 0.15 * abs(PEAK)


@pytest.mark.parametrize("sfreq", [250, 1000])
def test_onsets_are_within_20_ms_among_heartbeats_and_twitches(sfreq):
    random = np.random.default_rng(0)
    onsets = 3 + np.cumsum(random.uniform(4, 6, 20))
    times = np.arange(round((onsets[-1] + 3) * sfreq)) / sfreq
    emg, gyro = sensors(times, onsets, random.lognormal(0, 0.25, 20), random)
    beats = onsets - 2.6
    emg += shaped(times, beats, np.full(20, 300e-6), [0, 0.02, 0.04], [0, 1, 0])
    gyro += shaped(times, onsets - 1.2, np.full(20, 4), [0, 0.2, 0.4], [0, 1, 0])
    assert emg_onsets(muscle_band(emg, sfreq), sfreq) == pytest.approx(onsets, abs=0.02)
    assert gyro_onsets(gyro[None], sfreq) == pytest.approx(onsets - LEAD, abs=0.02)
    assert not len(emg_onsets(random.normal(size=len(times)), sfreq))


@pytest.mark.parametrize("thinned_by", [1, 8])
def test_nineteen_onsets_in_twenty_are_within_20_ms_at_128_hz(thinned_by):
    random = np.random.default_rng(0)
    onsets = 3 + np.cumsum(random.uniform(3, 4, 100))
    times = np.arange(round(onsets[-1] + 3) * 128 * thinned_by) / (128 * thinned_by)
    emg = sensors(times, onsets, random.lognormal(0, 0.25, 100), random)[0]
    errors = emg_onsets(muscle_band(resample_poly(emg - 1e-3, 1, thinned_by), 128), 128) - onsets
    assert np.quantile(np.abs(errors), 0.95) < 0.02
    assert abs(np.median(errors)) < 0.006


def test_the_measures_of_a_known_wave():
    times = np.arange(-400, 201) / 100
    noise = np.random.default_rng(0).normal(0, 1e-7, (20, len(times)))
    found = measure(potential(times, [0], [1]) + noise, times)
    assert (found.early_start, found.late_start) == pytest.approx((EARLY, LATE), abs=0.1)
    assert (found.peak, found.mean) == pytest.approx((PEAK, 0.7 * PEAK), rel=0.02)
    straight = measure(np.interp(times, [-1, 0, 1], [0, PEAK, 0]) + noise, times)
    assert (straight.early_start, straight.peak_time) == pytest.approx((-1, 0), abs=0.05)
    assert straight.slope == pytest.approx(PEAK, rel=0.02)
    assert np.isnan([straight.late_start, measure(noise, times).early_start]).all()


def test_the_command_relates_single_trials_to_both_sensors(command, tmp_path):
    sizes = np.random.default_rng(1).permutation(np.linspace(0.8, 3, 12))
    session(sizes=sizes).save("rise_raw.fif")
    ran = command("readiness", "rise_raw.fif", "--emg", "ch2", "--gyro", "Gyro", "--control", "wait", "--json")
    found = json.loads(ran.out)
    assert (found["onsets_from"], found["control_from"]) == ("gyro", "event")
    assert [row["channel"] for row in found["channels"]] == ["Cz"]
    assert [row["found"] for row in found["summary"]] == [True, True, False]
    assert found["lag"] == pytest.approx(LEAD, abs=0.02)
    assert [row["peak"] for row in found["trials"]] == pytest.approx(PEAK * sizes, abs=4e-6)
    assert found["emg"][0]["rho"] < -0.8
    assert "A negative wave at Cz over 12 trials" in (tmp_path / "rise_raw_readiness.html").read_text()


def test_drift_shows_in_the_control_and_crowding_in_the_notes():
    notes = " ".join(readiness(session(every=3.5, drift=-2e-6), event="press", clean=False).notes)
    for expected in ("The control falls too", "at random times", "11 of 12 movements come within 4 s"):
        assert expected in notes


def test_a_high_pass_is_noticed_whether_or_not_the_file_states_it():
    drifting = 1e-6 * np.random.default_rng(0).normal(size=12_000).cumsum()
    assert highpass_notes(opened(as_raw(drifting, 100))) == []
    hidden = high_passed(high_passed(drifting, 100, 0.5), 100, 0.5)
    assert "seems to have been high-passed" in highpass_notes(opened(as_raw(hidden, 100)))[0]
    assert "at 0.3 Hz" in highpass_notes(opened(as_raw(drifting, 100).filter(0.3, None)))[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give --emg"),
        ({"event": "go"}, "no event 'go'. Choose from press .4×., wait"),
        ({"emg": "leg"}, "no channel 'leg'"),
        ({"emg": "ch2"}, "has 4 movements by --emg, and an average needs 10"),
        ({"emg": "ch2", "before": 1}, "from 2.5 to 10"),
    ],
)
def test_what_is_lacking_is_named(arguments, message):
    with pytest.raises(UnblinkError, match=message):
        readiness(session(4), **arguments)
