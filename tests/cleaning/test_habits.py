"""What people who know MNE, pandas and scikit-learn expect of ``clean``."""

import mne
import numpy as np
import pandas as pd
import pytest
from scenes import TEN_TWENTY, as_raw, calm_cap, field_around, scene
from sklearn.pipeline import make_pipeline

import unblink
from unblink.channels import positions
from unblink.channels.places import are_contradicted
from unblink.evaluation.cap import Head, Sources

TRUTH = scene(30, 128.0, shares=(1, 0.6))


def cut(raw, **how):
    events = mne.make_fixed_length_events(raw, start=0.5, duration=2)
    return mne.Epochs(raw, events, {"tone": 1}, -0.5, 1.49, baseline=None, verbose="error", **how)


def test_epochs_come_back_as_epochs_without_their_blinks():
    epochs = cut(TRUTH.raw(), metadata=pd.DataFrame({"trial": range(14)}))
    result = unblink.clean(epochs)
    assert not epochs.preload
    assert isinstance(result.cleaned, mne.BaseEpochs)
    assert (result.cleaned.event_id, result.cleaned.tmin) == ({"tone": 1}, -0.5)
    assert result.cleaned.metadata.equals(epochs.metadata)
    np.testing.assert_array_equal(result.cleaned.events, epochs.events)
    np.testing.assert_allclose(result.cleaned.get_data() + result.artifact.get_data(), epochs.get_data(), atol=1e-18)
    blinks = cut(as_raw(TRUTH.blinks, 128.0)).get_data()
    assert np.sum((result.artifact.get_data() - blinks) ** 2) < 0.1 * np.sum(blinks**2)


@pytest.mark.parametrize("name", ["a-epo.fif", "a.set"])
def test_a_file_of_epochs_is_cleaned_to_one(command, name):
    unblink.write(epochs := cut(TRUTH.raw(), preload=True), name)
    assert command("clean", name, "-o", f"clean-{name}").code == 0
    after = (mne.read_epochs if name.endswith("fif") else mne.read_epochs_eeglab)(f"clean-{name}", verbose="error")
    assert after.get_data().shape == epochs.get_data().shape
    assert np.abs(after.get_data()).max() < 0.5 * np.abs(epochs.get_data()).max()


def test_a_damaged_epoch_is_named_and_annotated():
    raw = TRUTH.raw()
    raw[0, 6 * 128 + 20 : 7 * 128] = 0
    result = unblink.clean(cut(raw))
    assert any(note.endswith("were not dropped: 3.") for note in result.notes)
    assert [len(each) for each in result.cleaned.get_annotations_per_epoch()] == [number == 3 for number in range(14)]


@pytest.mark.parametrize("date", [None, 1.7e9])
def test_the_annotations_fall_on_the_blinks_of_a_cropped_recording(date):
    raw = TRUTH.raw().set_meas_date(date).crop(4)
    raw.set_annotations(unblink.clean(raw).annotations)
    events, _ = mne.events_from_annotations(raw, {"blink": 1}, verbose="error")
    np.testing.assert_allclose(events[:, 0] / 128, TRUTH.peaks[1:] - 0.15, atol=0.12)
    assert "removed_blink" in raw.annotations.description


def test_the_ica_is_mnes_and_removes_what_the_method_did():
    eeg = calm_cap(30, 128.0) + np.outer(field_around("Fp1", 0.07) + field_around("Fp2", 0.07), TRUTH.blinks[0])
    raw = as_raw(eeg, 128.0, TEN_TWENTY)
    result = unblink.clean(raw, method="ica")
    assert result.ica.exclude == result.ica.labels_["blink"] == list(np.flatnonzero(result.components.action != "kept"))
    difference = result.ica.apply(raw.copy(), verbose="error").get_data() - result.cleaned.get_data()
    assert np.ptp(difference, axis=1).max() < 1e-8
    assert unblink.clean(TRUTH.raw()).ica is None


def test_a_dataframe_is_read_as_its_csv_is(tmp_path):
    frame = pd.DataFrame(1e6 * TRUTH.observed.T, columns=["Fp1", "Fp2 (uV)"]).assign(marker=0, battery=80.5)
    frame.index = pd.date_range("2024-01-02", periods=len(frame), freq="7812500ns", name="time")
    frame.iloc[128, 2] = 5
    frame.to_csv(tmp_path / "a.csv")
    ours, theirs = (unblink.clean(each).cleaned for each in (frame, tmp_path / "a.csv"))
    assert (ours.ch_names, ours.get_channel_types()) == (theirs.ch_names, ["eeg", "eeg", "stim", "misc"])
    assert (ours.info["sfreq"], list(ours.annotations.description)) == (128, ["5"])
    np.testing.assert_allclose(ours.get_data(), theirs.get_data(), atol=1e-10)


def test_mnes_keywords(tmp_path, caplog):
    np.savetxt(tmp_path / "a.csv", 1e6 * TRUTH.observed.T, delimiter=",")
    raw = unblink.read(tmp_path / "a.csv", sfreq=128, preload=False, verbose="error")
    assert not caplog.records
    with mne.utils.catch_logging() as log:
        result = unblink.clean(raw, picks="eeg", verbose=True, n_jobs=1)
    assert f"{len(TRUTH.peaks)} blinks" in log.getvalue()
    np.testing.assert_array_equal(unblink.clean(raw, n_jobs=2).cleaned.get_data(), result.cleaned.get_data())
    for wrong in ({"n_jobs": 0}, {"verbose": "loud"}):
        with pytest.raises(unblink.UnblinkError, match=next(iter(wrong))):
            unblink.clean(raw, **wrong)


def test_decompose_takes_the_good_eeg_of_a_raw():
    raw = as_raw(calm_cap(30, 128.0)[:5], 128.0, types=["eeg"] * 4 + ["misc"])
    raw.info["bads"] = ["Fp2"]
    raw.annotations.append(0, 10, "BAD_")
    expected = unblink.decompose(raw.get_data([0, 2, 3], tmin=10), "pca").mixing
    np.testing.assert_allclose(unblink.decompose(raw, "pca").mixing, expected)


def test_a_cleaner_follows_scikit_learn_and_keeps_its_released_names():
    frame = pd.DataFrame(1e6 * TRUTH.observed.T, columns=["Fp1", "Fp2"])
    cleaner = unblink.Cleaner(sfreq=128).fit(data=frame)
    assert (cleaner.n_features_in_, list(cleaner.feature_names_in_)) == (2, ["Fp1", "Fp2"])
    np.testing.assert_array_equal(cleaned := cleaner.transform(X=frame), cleaner.transform(data=frame))
    assert np.ptp(cleaned) < 0.6 * np.ptp(frame.to_numpy())
    piped = make_pipeline(unblink.Cleaner(sfreq=128)).set_output(transform="pandas").fit_transform(frame)
    pd.testing.assert_frame_equal(piped, pd.DataFrame(cleaned, columns=frame.columns))
    with pytest.raises(unblink.UnblinkError, match="another order"):
        cleaner.transform(frame[["Fp2", "Fp1"]])


@pytest.fixture
def unnamed(tmp_path):
    """A table whose channels have numbers, after a counter."""
    rows = np.column_stack([np.arange(TRUTH.eeg.shape[1]) % 256, 1e6 * TRUTH.observed.T])
    np.savetxt(tmp_path / "a.csv", rows, "%.3f", ",", header="Sample Index,Channel 1,Channel 2", comments="")
    return tmp_path / "a.csv"


def test_names_go_to_the_eeg_and_the_table_keeps_its_own(command, unnamed):
    assert command("clean", unnamed, "--sfreq", 128, "--ch-names", "Fp1,Fp2", "--no-report").code == 0
    before, after = pd.read_csv(unnamed), pd.read_csv("a_clean.csv")
    assert list(after) == list(before)
    assert after["Channel 1"].max() < 0.5 * before["Channel 1"].max()
    assert set(unblink.clean(unnamed, from_="a_clean.json").blinks.channel) == {"Fp1"}
    assert unblink.read(unnamed, sfreq=128, ch_names=["VEOG", "Cz"]).get_channel_types() == ["misc", "eog", "eeg"]
    with pytest.raises(unblink.UnblinkError, match="1 names for 2 EEG channels"):
        unblink.read(unnamed, sfreq=128, ch_names=["Fp1"])


def test_a_montage_places_by_name_or_else_in_order(unnamed):
    raw = unblink.read(unnamed, sfreq=128, ch_names=["EEG T3-REF", "cz"], montage="easycap-M1")
    (left, _, _), (_, _, up) = (channel["loc"][:3] for channel in raw.info["chs"][1:])
    assert left < -0.07 < 0.09 < up
    unnamed.with_name("cap.csv").write_text("name,x,y,z\nA,-30,85,30\nB,30,85,30\n")
    raw = unblink.read(unnamed, sfreq=128, montage=unnamed.with_name("cap.csv"))
    np.testing.assert_allclose(raw.info["chs"][2]["loc"][:3], [0.03, 0.085, 0.03], atol=0.002)
    for montage, cause in (("biosemi64", "no position for Channel 1"), ("nowhere", "is no file")):
        with pytest.raises(unblink.UnblinkError, match=cause):
            unblink.read(unnamed, sfreq=128, montage=montage)


def test_positions_that_the_signals_contradict_are_not_used():
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    eeg = Sources(Head(positions(names)), 128.0, 12, np.random.default_rng(0)).background()
    assert not are_contradicted(positions(names), eeg, 128.0)
    # Two bundles of eight wires are plugged into each other's sockets.
    swapped = eeg[np.r_[24:32, 8:24, 0:8, 32:64]]
    result = unblink.clean(as_raw(swapped, 128.0, names), method="highpass")
    assert any("positions are probably wrong" in note for note in result.notes)
