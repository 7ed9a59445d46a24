import json
from pathlib import Path

import mne
import numpy as np
import pytest
from scenes import TEN_TWENTY, as_raw, calm_cap, scene, span_mask
from scipy import signal

import unblink
from unblink.channels import positions
from unblink.maths.line_noise import line_peaks


def hum(times, mains):
    phase = 2 * np.pi * (mains + 0.04) * times + 0.8 * np.sin(times / 4)
    return (120e-6 * np.sin(phase) + 15e-6 * np.sin(3 * phase)) * (1 + 0.2 * np.sin(times / 6))


def test_line_noise_is_noted_and_left_unless_asked_for():
    truth = scene(sfreq=500, peaks=[])
    raw = truth.raw(hum(truth.times, 60))
    result = unblink.clean(raw)
    assert np.array_equal(result.cleaned.get_data(), raw.get_data())
    assert any("60, 180 Hz" in note and "--line" in note for note in result.notes)


@pytest.mark.parametrize("mains", [50, 60])
def test_line_noise_goes_with_its_harmonics_and_nothing_else_changes(mains):
    truth = scene(60, 500, peaks=[])
    eeg = truth.eeg[0] + 0.01
    observed = eeg + hum(truth.times, mains)
    cleaned = unblink.clean(as_raw(observed, 500), line=True).cleaned.get_data()[0]
    assert np.std(cleaned - eeg) < 0.01 * np.std(observed - eeg)
    frequencies, (truth, before, after) = signal.welch(np.array([eeg, observed, cleaned]), 500, nperseg=500)
    away = (np.abs(frequencies - mains) > 3) & (np.abs(frequencies - 3 * mains) > 3)
    np.testing.assert_allclose(after[away], truth[away], rtol=0.02, atol=1e-17)
    assert (after <= 1.02 * np.maximum(before, truth) + 1e-17).all()


@pytest.mark.parametrize("seconds", [3, 10, 120])
def test_without_a_peak_nothing_is_removed(seconds):
    truth = scene(seconds, 500, peaks=[], shares=[1, 1, 1])
    result = unblink.clean(truth.raw(), only=["line"])
    assert np.array_equal(result.cleaned.get_data(), truth.eeg)
    assert any("No narrow peak" in note for note in result.notes)


def test_neither_chance_on_a_short_cap_nor_a_lone_high_line_is_line_noise():
    usable, noise = np.ones(10_000, bool), np.random.default_rng(0).normal(size=(200, 10_000))
    assert not any(line_peaks(channel, usable, 5000) for channel in noise)
    lines = {hertz: np.sin(2 * np.pi * hertz * np.arange(10_000) / 5000) for hertz in (100, 850)}
    assert line_peaks(noise[0] + lines[850], usable, 5000) == []
    assert line_peaks(noise[0] + lines[100] + lines[850], usable, 5000) == pytest.approx([100, 850], abs=0.2)


def test_only_line_leaves_the_blinks_and_a_quiet_channel():
    truth = scene(sfreq=500, shares=[1, 1])
    result = unblink.clean(truth.raw(np.outer([1, 0], hum(truth.times, 50))), only=["line"])
    np.testing.assert_allclose(result.cleaned.get_data()[0], truth.observed[0], atol=6e-6)
    assert np.array_equal(result.cleaned.get_data()[1], truth.observed[1])
    assert list(result.spans.kind) == ["line"]


CAP = calm_cap(20, 128.0)


def test_the_high_pass_is_mnes_and_its_drift_is_part_of_the_artifact():
    truth = scene()
    raw = truth.raw(0.02 + 1e-5 * truth.times)
    result = unblink.clean(raw, highpass=0.5)
    expected = unblink.clean(raw).cleaned.filter(0.5, None, verbose="error")
    np.testing.assert_allclose(result.cleaned.get_data(), expected.get_data(), atol=1e-8)
    np.testing.assert_allclose(result.cleaned.get_data() + result.artifact.get_data(), raw.get_data(), atol=1e-15)
    assert result.cleaned.info["highpass"] == 0.5
    assert result.spans[result.spans.kind == "drift"].duration.sum() == pytest.approx(40)


def test_the_high_pass_rings_neither_at_a_boundary_nor_at_a_gap():
    truth = scene(peaks=[])
    data = truth.eeg + 0.01 * (truth.times >= 20)
    data[0, 2000:2100] = np.nan
    raw = as_raw(data, 256).set_annotations(mne.Annotations([20], [0], ["EDGE boundary"]))
    cleaned = unblink.clean(raw, highpass=1, only="drift").cleaned.get_data()
    assert np.array_equal(np.isnan(cleaned), np.isnan(data))
    assert np.nanmax(np.abs(cleaned)) < 1.5 * np.abs(truth.eeg).max()


@pytest.mark.parametrize(("arguments", "cause"), [({"highpass": 30}, "up to 5"), ({"only": "drift"}, "cutoff")])
def test_a_wrong_cutoff_is_refused(arguments, cause):
    with pytest.raises(unblink.UnblinkError, match=cause):
        unblink.clean(scene(5).raw(), **arguments)


def test_bad_and_dead_channels_are_rebuilt_as_mne_would_and_named():
    data = CAP.copy()
    data[4], data[8], data[14] = 0.1, np.nan, 30 * CAP[14, ::-1]
    raw = as_raw(data, 128, TEN_TWENTY)
    raw.info["bads"] = ["Pz"]
    result = unblink.clean(raw, interpolate=True)
    expected = unblink.clean(raw).cleaned.apply_function(lambda row: np.nan_to_num(row), picks="all")
    expected.set_montage(
        mne.channels.make_dig_montage(dict(zip(TEN_TWENTY, positions(TEN_TWENTY), strict=True)), coord_frame="head")
    )
    expected.info["bads"] = ["Fz", "C3", "Pz"]
    np.testing.assert_allclose(
        result.cleaned.get_data(), expected.interpolate_bads(verbose="error").get_data(), atol=1e-12
    )
    np.testing.assert_allclose(result.cleaned.get_data() + result.artifact.get_data(), data, atol=1e-15)
    assert np.array_equal(result.cleaned.get_data()[~span_mask(result)], data[~span_mask(result)])
    assert (result.cleaned.info["bads"], raw.info["bads"]) == ([], ["Pz"])
    assert any(note.startswith("Interpolated") and "Fz, C3, Pz" in note for note in result.notes)


def test_without_positions_nothing_is_invented():
    raw = as_raw(CAP, 128, [f"ch{number}" for number in range(19)])
    raw.info["bads"] = ["ch3"]
    result = unblink.clean(raw, interpolate=True, only="blink")
    assert result.cleaned.info["bads"] == ["ch3"]
    assert np.array_equal(result.cleaned.get_data()[3], CAP[3])
    assert any("ch3 could not be interpolated" in note for note in result.notes)


def test_the_command_records_the_choices_and_a_redo_keeps_them(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    unblink.write(as_raw(CAP * (np.arange(19) != 4)[:, None], 128, TEN_TWENTY), "x.fif")
    assert not command("clean", "x.fif", "--cautious", "--interpolate", "--highpass", "1").code
    assert not command("clean", "x.fif", "--from", "x_clean.json", "-o", "y.fif", "--no-report").code
    record = json.loads(Path("y.json").read_text())
    assert [record["settings"][key] for key in ("cautious", "interpolate", "highpass")] == [True, True, 1]
    assert record["electrodes"] == [{"channel": "Fz", "fault": "dead", "share": 1, "action": "interpolated"}]
    assert not record["bad_channels"]
    assert np.array_equal(unblink.read("y.fif").get_data(), unblink.read("x_clean.fif").get_data())
