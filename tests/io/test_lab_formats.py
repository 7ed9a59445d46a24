import gzip
import json
import struct
from itertools import product

import numpy as np
import pybv
import pytest
import typer
from eeglabio.raw import export_set
from scipy.io import savemat
from typer.testing import CliRunner

from unblink import UnblinkError
from unblink.cli.inspection import info
from unblink.io import default_output, load, read, write


def chunk(tag, content):
    return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content


def stream(number, name, kind, rate, stamps, samples, labels=(), *, text=None, more=""):
    """Return the header and the samples of an XDF stream: by default text if the rate is zero, else floats."""
    text = not rate if text is None else text
    channels = "".join(f"<channel><label>{label}</label><unit>microvolts</unit>{more}</channel>" for label in labels)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(labels) or 1}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><channel_format>{'string' if text else 'float32'}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    values = [bytes([1, len(each)]) + each.encode() if text else np.float32(each).tobytes() for each in samples]
    body = b"".join(struct.pack("<Bd", 8, stamp) + value for stamp, value in zip(stamps, values, strict=True))
    return chunk(2, struct.pack("<I", number) + header.encode()) + chunk(
        3, struct.pack("<IBI", number, 4, len(values)) + body
    )


@pytest.fixture
def xdf(tmp_path, eeg):
    """Markers first, then a cap that loses half a second, then whatever else is given."""

    def save(*more):
        stamps = 100 + np.r_[0:512, 640:1152] / 256
        cap = stream(2, "Cap", "EEG", 256, stamps, eeg(2, 1024).T, ["Fp1", "Cz"])
        markers = stream(1, "Cues", "Markers", 0, [99, 103], ["too early", "go"])
        (tmp_path / "rest.xdf").write_bytes(
            b"XDF:" + chunk(1, b"<info><version>1.0</version></info>") + markers + cap + b"".join(more)
        )
        return tmp_path / "rest.xdf"

    return save


def test_xdf_gives_the_eeg_stream_with_its_gaps_and_markers(xdf, eeg):
    reading = load(xdf())
    assert (reading.gaps, reading.markers) == ([(2, 0.5, "BAD_gap", ())], [(3, 0, "go", ())])
    np.testing.assert_allclose(reading.raw.get_data(["Fp1", "Cz"])[:, 640:], eeg(2, 1024)[:, 512:] * 1e-6, rtol=1e-6)


def test_xdf_with_two_eeg_streams_asks_which(xdf, eeg):
    path = xdf(stream(3, "Band", "EEG", 100, 100 + np.arange(400) / 100, eeg(1, 400).T, ["AF7"]))
    with pytest.raises(UnblinkError, match=r"--stream.*2 \(Cap\), 3 \(Band\)"):
        read(path)
    assert read(path, stream="Band").ch_names == read(path, stream="3").ch_names == ["AF7"]


@pytest.mark.parametrize(
    ("rate", "codes", "text", "found"), [(100, ["a"], True, "a"), (0, [[16_000_001]], False, "16000001")]
)
def test_xdf_markers_may_state_a_rate_or_be_large_codes(xdf, rate, codes, text, found):
    assert (1, 0, found, ()) in load(xdf(stream(3, "More", "Markers", rate, [101], codes, text=text))).markers


def test_xdf_markers_on_another_clock_are_named_in_a_note(xdf):
    reading = load(xdf(stream(3, "Unix", "Markers", 0, [1.7e9, 1.7e9 + 1], ["a", "b"])))
    assert [marker.text for marker in reading.markers] == ["go"]
    assert any("Unix" in note or "3 markers" in note for note in reading.notes)


def test_xdf_counts_are_scaled_as_the_stream_says(xdf, eeg):
    factor = "<scaling_factor>0.1</scaling_factor>"
    path = xdf(stream(3, "Amp", "EEG", 100, 100 + np.arange(400) / 100, 10 * eeg(1, 400).T, ["AF7"], more=factor))
    np.testing.assert_allclose(read(path, stream="Amp").get_data(), eeg(1, 400) * 1e-6, rtol=1e-6)


def test_xdf_opens_packed_under_any_name_and_with_half_a_footer(xdf):
    whole = read(xdf()).get_data()
    path = xdf(chunk(6, struct.pack("<I", 2) + b"<info><first_timestamp>100</first_timestamp></info>")[:-20])
    path.with_name("day.2.xdf.gz").write_bytes(gzip.compress(path.read_bytes()))
    for each in (path, path.with_name("day.2.xdf.gz")):
        np.testing.assert_array_equal(read(each).get_data(), whole)


@pytest.mark.parametrize("turned", [False, True])
def test_a_matlab_matrix_is_a_table(tmp_path, eeg, turned):
    savemat(tmp_path / "rest.mat", {"signals": eeg().T if turned else eeg(), "fs": 256.0})
    raw = read(tmp_path / "rest.mat")
    assert raw.info["sfreq"] == 256
    np.testing.assert_allclose(raw.get_data(), eeg() * 1e-6)


def test_several_matlab_matrices_are_chosen_among(tmp_path, eeg):
    savemat(tmp_path / "rest.mat", {"before": eeg(), "after": eeg(seed=1)})
    with pytest.raises(UnblinkError, match=r"before.*--stream|--stream.*before"):
        read(tmp_path / "rest.mat", sfreq=256)
    np.testing.assert_allclose(read(tmp_path / "rest.mat", sfreq=256, stream="after").get_data(), eeg(seed=1) * 1e-6)


def test_a_fieldtrip_structure_is_read_whatever_its_variable(tmp_path, eeg):
    def cell(*values):
        return np.array([*values, None], object)[:-1]

    fields = {"label": cell("Fp1", "Cz"), "trial": cell(eeg()), "time": cell(np.arange(2560) / 256), "fsample": 256.0}
    savemat(tmp_path / "rest.mat", {"mine": fields})
    reading = load(tmp_path / "rest.mat")
    assert (reading.format, reading.raw.ch_names) == ("FieldTrip", ["Fp1", "Cz"])
    np.testing.assert_allclose(reading.raw.get_data(), eeg() * 1e-6)


@pytest.mark.parametrize(
    ("name", "channels"),
    [
        ("Brainvision/test_VAmp.ahdr", 6),
        ("CNT/scan41_short.cnt", 128),
        ("antio/CA_208/test_CA_208.cnt", 88),
        ("EGI/test_egi_multiepoch_paused.mff", 129),
    ],
)
def test_real_lab_files_open(shared, name, channels):
    assert len(read(shared / "formats/lab" / name).ch_names) >= channels


def test_a_reader_that_is_an_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("unblink.io.others.find_spec", lambda _: None)
    (tmp_path / "rest.cnt").write_bytes(b"RIFF" + bytes(100))
    with pytest.raises(UnblinkError, match=r"pip install antio.*\[ant\]"):
        read(tmp_path / "rest.cnt")


def test_a_fif_from_active_shielding_is_a_recording(tmp_path, recording):
    raw = recording()
    with raw.info._unlock():
        raw.info["maxshield"] = True
    raw.save(tmp_path / "rest_raw.fif")
    assert read(tmp_path / "rest_raw.fif").n_times == raw.n_times


def test_a_format_that_cannot_be_written_becomes_fif_with_a_note(xdf):
    output, notes = default_output(xdf())
    assert output.name == "rest_clean.fif"
    assert "FIF" in notes[0]


def test_eeglab_in_matlab_7_3(tmp_path, eeg):
    export_set(str(tmp_path / "rest.set"), eeg() * 1e-6, 256, ["Fp1", "Cz"], fmt="v7.3")
    np.testing.assert_allclose(read(tmp_path / "rest.set").get_data(), eeg() * 1e-6, rtol=1e-6)


def test_eeglab_in_two_files_by_either_name(tmp_path, eeg):
    eeg().T.astype("<f4").tofile(tmp_path / "rest.fdt")
    header = {"data": "rest.fdt", "nbchan": 2, "pnts": 2560, "trials": 1, "srate": 256.0, "chanlocs": [], "event": []}
    savemat(tmp_path / "rest.set", {"EEG": header}, appendmat=False)
    for name in ("rest.set", "rest.fdt"):
        np.testing.assert_allclose(read(tmp_path / name).get_data(), eeg() * 1e-6, rtol=1e-6)


def test_brainvision_integers_are_written_back_exactly(tmp_path, eeg):
    header = {"sfreq": 256, "ch_names": ["Fp1", "Cz"], "resolution": 0.1, "fmt": "binary_int16"}
    pybv.write_brainvision(data=eeg() * 1e-6, fname_base="rest", folder_out=tmp_path, **header)
    write(read(tmp_path / "rest.vhdr"), tmp_path / "out.vhdr")
    np.testing.assert_array_equal(read(tmp_path / "out.vhdr").get_data(), read(tmp_path / "rest.vhdr").get_data())


def test_bids_types_and_bad_channels_are_honoured(tmp_path, recording):
    write(recording(["Fp1", "Fp2", "Cz"]), tmp_path / "sub-1_eeg.edf")
    (tmp_path / "sub-1_channels.tsv").write_text("name\ttype\tstatus\nFp1\tVEOG\tgood\nFp2\tEEG\tbad\nCz\tEEG\tgood\n")
    raw = read(tmp_path / "sub-1_eeg.edf")
    assert (raw.get_channel_types(), raw.info["bads"]) == (["eog", "eeg", "eeg"], ["Fp2"])


def test_a_fif_that_holds_microvolts_as_volts_is_put_right(tmp_path, recording):
    write(recording().apply_function(lambda values: values * 1e6), tmp_path / "rest.fif")
    np.testing.assert_allclose(read(tmp_path / "rest.fif").get_data(), recording().get_data())


def test_a_rate_that_contradicts_the_header_is_refused(tmp_path, recording):
    write(recording(), tmp_path / "rest.edf")
    with pytest.raises(UnblinkError, match="256 Hz, and --sfreq says 250"):
        read(tmp_path / "rest.edf", sfreq=250)


def cut_short(folder, recording, xdf, suffix, share):
    path = xdf() if suffix == ".xdf" else folder / f"rest{suffix}"
    if not path.exists():
        write(recording(), path)
    whole = read(path, sfreq=256).get_data()
    data = path.with_suffix(".eeg") if suffix == ".vhdr" else path
    data.write_bytes(data.read_bytes()[: int(share * data.stat().st_size) | 1])
    return path, whole


@pytest.mark.parametrize(
    ("suffix", "share"),
    [*product([".edf", ".bdf", ".fif", ".xdf"], [0.01]), *product([".set", ".xlsx", ".npy"], [0.01, 0.7])],
)
def test_a_file_of_which_nothing_is_whole_is_refused(tmp_path, recording, xdf, suffix, share):
    with pytest.raises(UnblinkError, match=r"rest\..*cut short"):
        read(cut_short(tmp_path, recording, xdf, suffix, share)[0])


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".fif", ".vhdr", ".xdf"])
def test_a_file_that_is_cut_short_gives_what_is_whole(tmp_path, recording, xdf, suffix):
    path, whole = cut_short(tmp_path, recording, xdf, suffix, 0.7)
    reading = load(path)
    assert 0.5 * whole.shape[1] < reading.raw.n_times < 0.8 * whole.shape[1]
    np.testing.assert_array_equal(reading.raw.get_data(), whole[:, : reading.raw.n_times])
    assert any("cut short" in note for note in reading.notes)


@pytest.mark.parametrize(("name", "cause"), [("absent.edf", "does not exist"), (".", "is a folder")])
def test_what_is_no_file_is_refused(tmp_path, name, cause):
    with pytest.raises(UnblinkError, match=cause):
        read(tmp_path / name)


def test_info_says_what_was_found_and_why(xdf):
    app = typer.Typer()
    app.command()(info)
    summary = json.loads(CliRunner().invoke(app, [str(xdf()), "--json", "--picks", "Fp1"]).stdout)
    assert {key: summary[key] for key in ("sfreq", "n_samples", "eeg_channels", "unit", "gaps", "markers")} == {
        "sfreq": 256,
        "n_samples": 1152,
        "eeg_channels": ["Fp1"],
        "unit": "uV",
        "gaps": [{"onset": 2, "duration": 0.5, "channels": []}],
        "markers": {"go": 1},
    }
    shown = CliRunner().invoke(app, [str(xdf())])
    assert "256 Hz: stated by the stream" in shown.stdout
    assert "BAD_gap" in shown.stderr
