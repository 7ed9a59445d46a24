import json
import struct

import mne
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


def stream(number, name, kind, rate, stamps, samples, labels=()):
    """Return the header and the samples of an XDF stream: text if the rate is zero, else floats."""
    channels = "".join(f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(labels) or 1}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><channel_format>{'float32' if rate else 'string'}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    values = [np.float32(each).tobytes() if rate else bytes([1, len(each)]) + each.encode() for each in samples]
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


def test_epochs_are_refused_as_such(tmp_path, recording):
    mne.make_fixed_length_epochs(recording()).save(tmp_path / "rest-epo.fif")
    with pytest.raises(UnblinkError, match="already cut into epochs"):
        read(tmp_path / "rest-epo.fif")


def test_a_rate_that_contradicts_the_header_is_refused(tmp_path, recording):
    write(recording(), tmp_path / "rest.edf")
    with pytest.raises(UnblinkError, match="256 Hz, and --sfreq says 250"):
        read(tmp_path / "rest.edf", sfreq=250)


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".fif", ".vhdr", ".set", ".xlsx", ".npy", ".xdf"])
@pytest.mark.parametrize("share", [0.01, 0.7])
def test_a_file_that_is_cut_short_is_refused(tmp_path, recording, xdf, suffix, share):
    path = xdf() if suffix == ".xdf" else tmp_path / f"rest{suffix}"
    if not path.exists():
        write(recording(), path)
    data = path.with_suffix(".eeg") if suffix == ".vhdr" else path
    data.write_bytes(data.read_bytes()[: int(share * data.stat().st_size) | 1])
    with pytest.raises(UnblinkError, match=r"rest\..*cut short"):
        read(path)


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
