import json

import mne
import numpy as np
import pandas as pd
import pytest
from scenes import as_raw, scene

from unblink.analysis.blink_measures import measure_blinks
from unblink.analysis.blink_measures.measures import band_powers, epoch_times, lobes, spectrogram, spectrum
from unblink.errors import UnblinkError
from unblink.evaluation.simulate import high_passed

PEAKS = np.array([3, 8, 12.5, 13.3, 19, 24, 28, 33, 39, 44, 49, 55])
SHARES = (1.0, 0.8, 0.4)


def pulses(heights, widths, highpass=0.0):
    """EEG with raised cosines at PEAKS, and those alone."""
    quiet = scene(60, peaks=[], shares=SHARES)
    phases = ((quiet.times[:, None] - PEAKS) / widths).clip(-0.5, 0.5)
    blinks = high_passed(np.sum(heights * np.cos(np.pi * phases) ** 2, axis=1), quiet.sfreq, highpass)
    return as_raw(quiet.eeg + np.outer(SHARES, blinks), quiet.sfreq), blinks


@pytest.fixture(scope="module")
def halves():
    """Large, long blinks under one annotation, then small, short ones under another."""
    heights, widths = np.where(PEAKS < 30, 300e-6, 150e-6), np.where(PEAKS < 30, 0.45, 0.3)
    raw = pulses(heights, widths)[0].set_annotations(mne.Annotations([0, 30], [30, 30], ["<b>cued", "free"]))
    return raw, heights, widths


def test_blinks_of_known_size_and_timing_are_measured(halves):
    raw, heights, widths = halves
    found = measure_blinks(raw)
    rows = found.table
    assert rows.peak.to_numpy() == pytest.approx(PEAKS, abs=0.025)
    assert rows.interval[1:].to_numpy() == pytest.approx(np.diff(PEAKS), abs=0.04)
    assert rows.amplitude.to_numpy() == pytest.approx(heights, rel=0.15)
    # A raised cosine is above a tenth of its height for 80% of its width.
    assert rows.duration.to_numpy() == pytest.approx(0.8 * widths, abs=0.06)
    assert list(rows.peak[~rows.lone].round(1)) == [12.5, 13.3]
    assert rows.peak_1[rows.lone].to_numpy() == pytest.approx(heights[rows.lone], rel=0.15)
    assert found.summary.rate[0] == pytest.approx(12)
    assert found.channels.spread.to_numpy() == pytest.approx(SHARES, abs=0.04)


def test_an_amplifiers_undershoot_is_the_second_peak():
    raw, blinks = pulses(250e-6, 0.3, highpass=1.0)
    truth = lobes(blinks[round(2.75 * 256) :][:1024], epoch_times(256))
    summary = measure_blinks(raw).summary.iloc[0]
    assert summary.peak_2 == pytest.approx(blinks.min(), rel=0.15)
    assert summary.crossing_1 == pytest.approx(truth[4], abs=0.035)


def test_lobes_of_a_damped_wave_have_their_known_peaks_and_crossings():
    times = epoch_times(1000)
    wave = -np.cos(2 * np.pi * times) * 0.5 ** np.round(2 * np.abs(times))
    found = lobes(wave, times)
    assert found[:4] == pytest.approx([-1, 0.5, -0.25, 0.125])
    assert found[4:8] == pytest.approx([0.25, 0.75, 1.25, 1.75], abs=0.002)
    assert found[8] == pytest.approx(2.5 + np.arccos(0.02 * 32) / (2 * np.pi), abs=0.002)
    assert np.isnan(lobes(np.exp(-np.abs(times)), times)[1:8]).all()


def test_tones_have_their_power_in_their_bands_and_their_time():
    times = epoch_times(250)
    tones = 2 * np.sin(2 * np.pi * 2 * times) + np.sin(2 * np.pi * 10 * times)
    assert band_powers(*spectrum(tones, 250)) == pytest.approx([2, 0, 0.5, 0, 0.8, 0, 0.2, 0], abs=0.01)
    frequencies, moments, density = spectrogram(np.sin(2 * np.pi * 24 * times) * np.exp(-50 * (times - 1) ** 2), 250)
    row, column = np.unravel_index(density.argmax(), density.shape)
    assert (frequencies[row], moments[column]) == pytest.approx((24, 1), rel=0.05)


def test_two_annotations_differ_in_what_was_planted(halves, tmp_path):
    found = measure_blinks(halves[0], annotations=["<b>cued", "free"])
    assert list(found.summary["count"]) == [7, 5]
    assert list(found.summary.rate) == pytest.approx([14, 10])
    assert np.isnan(found.table.interval[7])
    tests = found.comparison[found.comparison.channel.isna()].set_index("measure").p_corrected
    assert max(tests.amplitude, tests.duration) < 0.01
    assert tests.interval > 0.05
    found.write_report(tmp_path / "page.html")
    assert "&lt;b&gt;cued" in (tmp_path / "page.html").read_text()


def test_markers_last_until_the_next_and_damage_is_not_counted(halves):
    raw = halves[0].copy().set_annotations(mne.Annotations([0, 30, 41], [0, 0, 10], ["a", "b", "BAD_cable"]))
    found = measure_blinks(raw, annotations=["a", "b"])
    assert list(found.summary.seconds) == pytest.approx([30, 20])
    assert list(found.table.peak[7:].round()) == [33, 39, 55]
    assert list(found.table.interval[7:].isna()) == [True, False, True]


def test_a_recording_without_blinks_gives_a_page_that_says_so(command, tmp_path):
    scene(20, peaks=[]).raw().save("calm_raw.fif")
    ran = command("blinks", "calm_raw.fif", "-o", "calm.html", "--json")
    assert json.loads(ran.out)["blinks"] == []
    assert "no blinks were found in 20 s" in (tmp_path / "calm.html").read_text()


def test_the_command_compares_two_files_and_writes_their_rows(command, halves):
    halves[0].save("one_raw.fif")
    scene(20, peaks=[]).raw().save("calm_raw.fif")
    ran = command("blinks", "one_raw.fif", "--against", "calm_raw.fif", "-o", "rows.csv")
    assert "one_raw.fif: 12 blinks in 60 s, 12.0 a minute." in ran.out
    assert "a test needs 3 in each" in ran.err
    assert pd.read_csv("rows.csv").peak.to_numpy() == pytest.approx(PEAKS, abs=0.025)
    assert "--overwrite" in command("blinks", "one_raw.fif", "-o", "rows.csv").err
    assert command("blinks", "one_raw.fif", "-o", "rows.pdf").code == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"annotations": ["free", "other"]}, "no annotation 'other', only <b>cued, free"),
        ({"annotations": "free"}, "two different names"),
        ({"annotations": ["a", "b"], "against": "x.edf"}, "Leave one of them out"),
    ],
)
def test_wrong_sets_are_refused(halves, arguments, message):
    with pytest.raises(UnblinkError, match=message):
        measure_blinks(halves[0], **arguments)
