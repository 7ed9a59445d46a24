import re

import mne
import numpy as np
import pytest
from scenes import as_raw, scene

import unblink

TRUTH = scene(20)


@pytest.mark.parametrize(("factor", "unit"), [(1, "V"), (1e3, "mV"), (1e6, "uV")])
def test_an_arrays_unit_is_judged_without_its_offset_and_stated(factor, unit):
    array = (TRUTH.observed[0] + 0.05) * factor
    copy = array.copy()
    result = unblink.clean(array, sfreq=256)
    np.testing.assert_allclose((result.cleaned.get_data() + result.artifact.get_data())[0], array / factor)
    assert any(f"taken as {unit}," in note for note in result.notes)
    assert np.array_equal(array, copy)


def test_a_given_unit_is_obeyed():
    result = unblink.clean(TRUTH.observed * 1e6, sfreq=256, unit="mV", ch_names=["AF7"])
    assert result.blinks.amplitude.between(0.1, 0.25).all()
    assert set(result.blinks.channel) == {"AF7"}


def test_a_raw_in_the_wrong_unit_is_cleaned_in_its_own_scale_with_a_note():
    result = unblink.clean(as_raw(TRUTH.observed * 1e6, 256))
    assert len(result.blinks) == len(TRUTH.peaks)
    assert not len(result.cleaned.annotations)
    assert any("uV" in note for note in result.notes)


def test_samples_in_rows_are_turned_with_a_note():
    result = unblink.clean(TRUTH.observed.T, sfreq=256)
    assert result.cleaned.get_data().shape == TRUTH.observed.shape
    assert any("columns" in note for note in result.notes)


def test_picks_and_names_decide_which_channels_are_cleaned():
    raw = scene(20, shares=[1, 1, 1]).raw(names=["EEG Fp1-LE", "EEG Fp2-LE", "VEOG"])
    assert unblink.clean(raw).artifact.get_data().any(1).tolist() == [True, True, False]
    picked = unblink.clean(raw, picks=["Fp2"])
    assert picked.artifact.get_data().any(1).tolist() == [False, True, False]
    assert picked.cleaned.get_channel_types() == ["eeg"] * 3


def test_a_path_brings_the_readers_notes_and_a_lazy_raw_stays_lazy(tmp_path):
    np.savetxt(tmp_path / "x.csv", TRUTH.observed.T * 1e6, header="Fp1", comments="")
    result = unblink.clean(tmp_path / "x.csv", sfreq=256)
    assert TRUTH.left(result) < 0.05
    assert any("uV" in note for note in result.notes)
    TRUTH.raw().save(tmp_path / "x_raw.fif")
    raw = mne.io.read_raw(tmp_path / "x_raw.fif")
    assert TRUTH.left(unblink.clean(raw)) < 0.05
    assert not raw.preload


def test_the_tables_have_their_columns_even_when_empty():
    result = unblink.clean(scene(peaks=[]).raw())
    assert list(result.blinks) == ["peak", "onset", "duration", "channel", "amplitude"]
    assert list(result.spans) == ["onset", "duration", "kind", "channels", "action"]
    assert list(result.components) == ["kind", "score", "action"]


def test_the_artifact_survives_changes_to_the_cleaned_raw():
    result = unblink.clean(TRUTH.raw())
    result.cleaned.crop(5, 6)
    assert TRUTH.left(result) < 0.05


def test_a_kind_beyond_the_method_is_noted():
    result = unblink.clean(TRUTH.raw(), method="psdtf", only=["heart"])
    assert not result.artifact.get_data().any()
    assert any("heart" in note for note in result.notes)


def marked_bad():
    raw = TRUTH.raw()
    raw.info["bads"] = ["Fp1"]
    return raw


@pytest.mark.parametrize(
    ("data", "arguments", "cause"),
    [
        (np.zeros((1, 0)), {"sfreq": 256}, "shape"),
        (np.zeros((2, 3, 400)), {"sfreq": 256}, "shape"),
        (TRUTH.observed[:, :100], {"sfreq": 256}, "0.39 s"),
        (np.zeros(2560), {"sfreq": 256}, "flat"),
        (np.full(2560, np.nan), {"sfreq": 256}, "missing"),
        (TRUTH.observed, {}, "sfreq"),
        (TRUTH.observed, {"sfreq": np.nan}, "sfreq"),
        (TRUTH.observed, {"sfreq": 20}, "at least 50"),
        (TRUTH.observed, {"sfreq": 256, "unit": "furlong"}, "furlong"),
        (TRUTH.observed, {"sfreq": 256, "ch_names": ["a", "b"]}, "ch_names"),
        (TRUTH.observed * 1j, {"sfreq": 256}, "real numbers"),
        ({"Fp1": [1, 2]}, {"sfreq": 256}, "dict"),
        (as_raw(TRUTH.observed, 256, ["x"], "misc"), {}, "no EEG"),
        (marked_bad(), {}, "marked bad"),
        (mne.EvokedArray(TRUTH.observed, TRUTH.raw().info), {}, "An average"),
        (TRUTH.raw(), {"sfreq": 100}, "sfreq"),
        (TRUTH.raw(), {"picks": ["Oz"]}, "Oz"),
        (TRUTH.raw(), {"method": "magic"}, "psdtf-classic"),
        (TRUTH.raw(), {"only": ["sneeze"]}, "saccade"),
        (TRUTH.raw(), {"method": "psdtf-classic", "options": {"size": 3}}, "iterations"),
        (TRUTH.raw(), {"method": "psdtf-classic", "options": {"bases": 0}}, "from 1 to 50"),
        (TRUTH.raw(), {"method": "psdtf-classic", "options": {"bases": "2.5"}}, "whole"),
        (TRUTH.raw(), {"model": "absent.npz"}, "absent.npz"),
    ],
)
def test_bad_input_gets_one_or_two_sentences_that_name_the_cause(data, arguments, cause):
    with pytest.raises(unblink.UnblinkError, match=cause) as raised:
        unblink.clean(data, **arguments)
    assert len(re.findall(r"\.(?: |$)", str(raised.value))) <= 2


@pytest.mark.parametrize("method", ["auto", "psdtf", "psdtf-classic"])
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("name", ["ramp", "sine", "square", "impulses", "crumbs", "one second", "two levels"])
def test_signals_that_are_no_eeg_come_back_finite_and_no_larger(name, channels, method):
    time, noise = np.arange(2560) / 256, np.random.default_rng(0).normal(size=(channels, 2560))
    data = (
        1e-5
        * np.ones((channels, 1))
        * {
            "ramp": time,
            "sine": np.sin(20 * time),
            "square": np.sign(np.sin(20 * time)) + 1e-3 * noise,
            "impulses": 50 * (np.arange(2560) % 100 == 0),
            "crumbs": np.where(np.arange(2560) % 50 < 30, noise, np.nan),
            "one second": noise[:, :256],
            "two levels": noise > 0,
        }[name]
    )
    cleaned = unblink.clean(data, sfreq=256, unit="V", method=method).cleaned.get_data()
    assert np.array_equal(np.isfinite(cleaned), np.isfinite(data))
    assert np.nanmax(np.abs(cleaned)) <= 1.5 * np.nanmax(np.abs(data))
