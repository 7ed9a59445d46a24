import edfio
import mne
import numpy as np
import pytest

from unblink import UnblinkError
from unblink.io import check_output, default_output, load, read, write


def signal(values, label="EEG Fp1-REF", sfreq=256, unit="uV", span=(-1191.4, 1172.753), **header):
    return edfio.EdfSignal(values, sfreq, label=label, physical_dimension=unit, physical_range=span, **header)


@pytest.fixture
def edf(tmp_path):
    def save(*signals, name="rest.edf", **header):
        edfio.Edf(signals, **header).write(tmp_path / name)
        return tmp_path / name

    return save


def test_untouched_samples_slow_channels_and_the_header_are_written_back_exactly(edf, eeg):
    rates = {"EEG Fp1-REF": 256, "Resp": 32, "EMG": 100}
    signals = [signal(eeg(1, 10 * rate)[0], label, rate, prefiltering="HP:0.1Hz") for label, rate in rates.items()]
    path = edf(*signals, signal(np.arange(90.0, 100), "SpO2", 1, "%", (0, 100)), patient=edfio.Patient(code="P7"))
    raw = read(path)
    assert raw.get_channel_types() == ["eeg", "misc", "emg", "misc"]
    raw[0, :100] = 1e-5
    write(raw, path.with_name("out.edf"), like=path)
    before, after = edfio.read_edf(path), edfio.read_edf(path.with_name("out.edf"))
    assert after.patient.code == "P7"
    np.testing.assert_allclose(after.signals[0].data[:100], 10, atol=0.02)
    for old, new in zip(before.signals, after.signals, strict=True):
        assert (new.label, new.physical_dimension, new.prefiltering) == (
            old.label,
            old.physical_dimension,
            old.prefiltering,
        )
        untouched = slice(100 if old.label.startswith("EEG") else 0, None)
        np.testing.assert_array_equal(new.data[untouched], old.data[untouched])


@pytest.mark.parametrize("digital_range", [(-2048, 2047), (-32768, 32767)])
def test_a_value_past_the_old_range_is_not_clipped(edf, eeg, digital_range):
    path = edf(signal(eeg(1)[0], span=None, digital_range=digital_range))
    raw = read(path)
    raw[0, 5:6] = 150e-6
    write(raw, path.with_name("out.edf"), like=path)
    np.testing.assert_allclose(read(path.with_name("out.edf")).get_data(), raw.get_data(), rtol=0, atol=0.03e-6)


@pytest.mark.parametrize(
    ("claimed", "factor"), [("mV", 1), ("V", 1), ("", 1), ("uv", 1), ("nV", 1e3), ("uV", 1e-3), ("uV", 1e3)]
)
def test_a_wrong_or_missing_unit_is_put_right(edf, eeg, claimed, factor):
    path = edf(signal(eeg(1)[0] * factor, unit=claimed, span=None))
    reading = load(path)
    np.testing.assert_allclose(reading.raw.get_data(), eeg(1) * 1e-6, atol=1e-8)
    assert any("unit" in note for note in reading.notes) == (claimed not in ("uv", "nV"))
    write(reading.raw, path.with_name("out.edf"), like=path)
    assert path.with_name("out.edf").read_bytes() == path.read_bytes()


def test_a_given_unit_overrides_the_header(edf, eeg):
    np.testing.assert_allclose(read(edf(signal(eeg(1)[0])), unit="mV").get_data(), eeg(1) * 1e-3, atol=1e-4)


def test_an_electrode_that_is_not_picked_keeps_its_values_and_unit(edf, eeg):
    path = edf(*map(signal, eeg(2), ["EEG Fp1-LE", "EEG Cz-LE"]))
    raw = read(path, picks="Fp1")
    assert raw.get_channel_types() == ["eeg", "misc"]
    write(raw, path.with_name("out.edf"))
    np.testing.assert_array_equal(read(path.with_name("out.edf")).get_data(), read(path).get_data())


def test_channels_that_share_a_label_keep_it(edf, eeg):
    path = edf(*map(signal, eeg(2), ["EEG Fp1-LinkEars"] * 2))
    write(read(path), path.with_name("out.edf"), like=path)
    assert edfio.read_edf(path.with_name("out.edf")).labels == edfio.read_edf(path).labels


def test_the_pause_of_a_discontinuous_file_is_restored_with_its_events(edf, eeg):
    path = edf(signal(eeg(1, 1024)[0]), annotations=[edfio.EdfAnnotation(3.5, None, "go")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3.5\x14", b"+9.5\x14")
    path.write_bytes(content.replace(b"+2\x14\x14", b"+8\x14\x14").replace(b"+3\x14\x14", b"+9\x14\x14"))
    reading = load(path)
    assert (reading.gaps, reading.markers) == ([(2, 6, "BAD_gap", ())], [(9.5, 0, "go", ())])
    np.testing.assert_allclose(reading.raw.get_data()[:, -512:], eeg(1, 1024)[:, 512:] * 1e-6, atol=1e-7)


def test_a_plain_bdf_stays_plain_and_keeps_the_amplifier_s_status_bits(tmp_path, eeg):
    status = np.int32(-(2**23) + 2**20 + 7 * (np.arange(2560) == 9))
    signals = [edfio.BdfSignal(eeg(1)[0], 256, label="Fp1", physical_dimension="uV")]
    edfio.Bdf([*signals, edfio.BdfSignal.from_digital(status, 256, label="Status")]).write(tmp_path / "rest.bdf")
    write(read(tmp_path / "rest.bdf"), tmp_path / "out.bdf", like=tmp_path / "rest.bdf")
    assert (tmp_path / "out.bdf").read_bytes() == (tmp_path / "rest.bdf").read_bytes()


def test_another_sensor_is_stored_if_constant_and_left_out_with_a_note_if_it_would_vanish(tmp_path, recording, caplog):
    raw = recording(["Fp1", "Battery"], types=["eeg", "misc"])
    raw[1] = 200 / 3
    write(raw, tmp_path / "out.edf")
    np.testing.assert_allclose(read(tmp_path / "out.edf").get_data([1]), 200 / 3, rtol=1e-6)
    raw[1] = 1e-13
    write(raw, tmp_path / "other.edf")
    assert read(tmp_path / "other.edf").ch_names == ["Fp1"]
    assert "lacks 'Battery'" in caplog.text


def test_an_edf_is_known_by_its_content(edf, eeg):
    path = edf(signal(eeg(1)[0]), name="night.rec", annotations=[edfio.EdfAnnotation(1, None, "go")])
    assert load(path).markers == [(1, 0, "go", ())]
    assert default_output(path)[0].name == "night_clean.edf"


def test_a_marker_channel_that_claims_microvolts_gives_events(edf, eeg):
    path = edf(signal(eeg(1)[0]), signal(5.0 * (np.arange(2560) == 512), "MARKER", span=(-32768, 32767)))
    write(read(path), path.with_name("out.edf"), like=path)
    assert load(path).markers == load(path.with_name("out.edf")).markers == [(2, 0, "5", ())]


@pytest.mark.parametrize(("n_samples", "sfreq", "stored"), [(2503, 250, 2503), (2500, 256, 2500), (2503, 256, 2504)])
def test_other_readers_see_padding_only_where_no_record_length_fits(tmp_path, recording, n_samples, sfreq, stored):
    write(recording(n_samples=n_samples, sfreq=sfreq), tmp_path / "out.edf")
    seen = mne.io.read_raw_edf(tmp_path / "out.edf")
    assert (seen.n_times, seen.info["sfreq"]) == (stored, sfreq)
    assert list(seen.annotations.description) == ["BAD_ACQ_SKIP"] * (stored - n_samples)


@pytest.mark.parametrize(
    ("name", "drift", "remedy"), [("A name of 23 characters", 0, ".fif"), ("Stirn ü", 0, ".vhdr"), ("Fp1", 0.1, ".bdf")]
)
@pytest.mark.parametrize("act", [check_output, write])
def test_what_edf_cannot_hold_is_refused_with_a_format_that_can(tmp_path, recording, act, name, drift, remedy):
    raw = recording([name]).apply_function(lambda values: values + np.linspace(0, drift, len(values)))
    with pytest.raises(UnblinkError, match=rf"out\.edf.*{name}.*Write a \{remedy}"):
        act(raw, tmp_path / "out.edf")
    assert not list(tmp_path.iterdir())
    act(raw, tmp_path / f"out{remedy}")
