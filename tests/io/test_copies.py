"""The same format in and out changes nothing but the new samples and marks, as other readers see it."""

import datetime

import edfio
import mne
import numpy as np
import pytest
from eeglabio.raw import export_set
from hypothesis import given
from hypothesis import strategies as st
from pymatreader import read_mat
from scipy.io import savemat

from unblink import read, write
from unblink.io import load

changes = st.tuples(st.integers(0, 2000), st.integers(1, 500), st.floats(-150, 150).filter(lambda x: abs(x) > 2))


def rewritten(source, start=300, length=200, microvolts=40.0):
    """Shift a stretch of the first channel and mark it. Return the output, and the shift of every sample in µV."""
    raw, output = read(source), source.with_stem("out")
    shift = np.zeros(raw.n_times)
    shift[start : start + length] = microvolts
    raw[0] = raw.get_data([0]) + 1e-6 * shift
    raw.annotations.append(start / 256, length / 256, "BAD_movement")
    write(raw, output, like=source, overwrite=True)
    return output, shift


@given(change=changes, is_bdf=st.booleans(), is_plus=st.booleans(), microsecond=st.sampled_from([0, 250_000]))
def test_edf_and_bdf(tmp_path_factory, eeg, change, is_bdf, is_plus, microsecond):
    signal, file, reader = (
        (edfio.BdfSignal, edfio.Bdf, edfio.read_bdf) if is_bdf else (edfio.EdfSignal, edfio.Edf, edfio.read_edf)
    )
    pulses = 0.8 * (np.arange(2560) % 512 < 20)
    signals = [
        signal(eeg()[0], 256, label="EEG Fp1", physical_dimension="uV", physical_range=(-400, 400)),
        signal(eeg()[1] / 1000, 256, label="EEG Cz", physical_dimension="mV", transducer_type="AgCl"),
        signal(pulses, 256, label="Trigger", physical_dimension="V", physical_range=(-5, 5)),
        signal(np.linspace(90, 99, 20), 2, label="SpO2", physical_dimension="%"),
    ]
    notes = [edfio.EdfAnnotation(*each) for each in [(1, None, "go"), (1, 2.5, "ça va"), (12, None, "after the end")]]
    source = tmp_path_factory.mktemp("edf") / f"rest.{'b' if is_bdf else 'e'}df"
    file(
        signals,
        patient=edfio.Patient(code="P7"),
        recording=edfio.Recording(startdate=datetime.date(2024, 1, 2)),
        starttime=datetime.time(10, 0, 0, microsecond * is_plus),
        annotations=notes if is_plus else None,
    ).write(source)
    output, shift = rewritten(source, *change)
    before, after = reader(source), reader(output)
    assert (after.startdate, after.starttime, after.patient.code) == (before.startdate, before.starttime, "P7")
    np.testing.assert_allclose(after.signals[0].data - before.signals[0].data, shift, atol=0.007)
    for old, new in zip(before.signals, after.signals, strict=True):
        same = shift == 0 if old is before.signals[0] else slice(None)
        np.testing.assert_array_equal(new.digital[same], old.digital[same])
        for field in ("label", "physical_dimension", "physical_range", "sampling_frequency", "transducer_type"):
            assert getattr(new, field) == getattr(old, field)
    (mark,) = set(after.annotations) - set(before.annotations)
    assert len(after.annotations) == len(before.annotations) + 1
    assert mark == (pytest.approx(change[0] / 256, abs=1e-6), pytest.approx(change[1] / 256, abs=1e-6), "BAD_movement")


def edf_with(path, eeg, text):
    signal = edfio.EdfSignal(eeg()[0], 256, label="Fp1", physical_dimension="uV", physical_range=(-400, 400))
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(3, None, text)]).write(path)
    return path


def test_an_annotation_of_two_lines_reaches_other_readers(tmp_path, eeg):
    source = edf_with(tmp_path / "rest.edf", eeg, "spike|left")
    source.write_bytes(source.read_bytes().replace(b"spike|", b"spike\n"))
    assert [each.text for each in load(source).markers] == ["spike\nleft"]
    assert "spike\rleft" in [each.text for each in edfio.read_edf(rewritten(source)[0]).annotations]


def test_the_pauses_of_an_interrupted_edf_stay_pauses(tmp_path, eeg):
    source = edf_with(tmp_path / "rest.edf", eeg, "go")
    content = source.read_bytes().replace(b"EDF+C", b"EDF+D")
    source.write_bytes(content.replace(b"+9\x14\x14\0\0", b"+12\x14\x14\0"))
    assert load(source).gaps == [(9, 3, "BAD_gap", ())]
    output, _ = rewritten(source)
    assert edfio.read_edf(output).num_data_records == 10
    assert b"+12\x14\x14" in output.read_bytes()


MARKERS = [
    "New Segment,,1,1,0,20240102100000000000",
    "Stimulus,S  1,200,1,0",
    "Response,R\\1left,200,1,0",
    "Comment,loose,900,128,2",
    "New Segment,,1281,1,0,20240102101500000000",
    "Time 0,,1320,1,0",
]


def brainvision(folder, data, stored="<f4", order="MULTIPLEXED", name="rest"):
    steps = np.vstack([10 * data, np.full(data.shape[1], 500)]).round()
    (steps.T if order == "MULTIPLEXED" else steps).astype(stored).tofile(folder / f"{name}.eeg")
    lines = [f"Mk{number}={marker}" for number, marker in enumerate(MARKERS, 1)]
    start = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Common Infos]", "Codepage=UTF-8"]
    (folder / f"{name}.vmrk").write_text("\n".join([*start, "DataFile=rest.eeg", "[Marker Infos]", *lines, ""]))
    (folder / f"{name}.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\nDataFile=rest.eeg\n"
        f"MarkerFile=rest.vmrk\nDataFormat=BINARY\nDataOrientation={order}\nNumberOfChannels=3\nDataPoints=2560\n"
        "SamplingInterval=3906.25\nSegmentationType=MARKERBASED\nSegmentDataPoints=1280\n[Binary Infos]\n"
        f"BinaryFormat={'INT_16' if stored == '<i2' else 'IEEE_FLOAT_32'}\n[Channel Infos]\n"
        "Ch1=Fp1,Cz,0.1,µV\nCh2=Oz,Cz,0.1,µV\nCh3=GSR,,0.01,µS\n[Comment]\nA remark\n",
        encoding="utf-8",
    )
    return folder / f"{name}.vhdr"


@given(change=changes, stored=st.sampled_from(["<i2", "<f4"]), order=st.sampled_from(["MULTIPLEXED", "VECTORIZED"]))
def test_brainvision(tmp_path_factory, eeg, change, stored, order):
    source = brainvision(tmp_path_factory.mktemp("vhdr"), eeg(), stored, order)
    output, shift = rewritten(source, *change)
    assert output.read_bytes() == source.read_bytes().replace(b"=rest.", b"=out.")
    lines = output.with_suffix(".vmrk").read_text().splitlines()
    assert [line.partition("=")[2] for line in lines if line.startswith("Mk")][:-1] == MARKERS
    before, after = (mne.io.read_raw(each, verbose="error") for each in (source, output))
    difference = after.get_data() - before.get_data()
    np.testing.assert_allclose(1e6 * difference[0], shift, atol=0.051)
    assert np.count_nonzero(difference) == np.count_nonzero(shift)
    left_out = np.isnan(after.get_data([0], reject_by_annotation="NaN")[0])
    np.testing.assert_array_equal(left_out, shift != 0)


def test_brainvision_files_that_were_renamed_together_are_read(tmp_path, eeg):
    reading = load(brainvision(tmp_path, eeg(), name="person7"))
    np.testing.assert_allclose(reading.raw.get_data([0, 1]), eeg() * 1e-6, atol=0.051e-6)
    assert len(reading.markers) == len(MARKERS) - 1
    assert any("person7.eeg is read in its place" in note for note in reading.notes)


def records(*rows):
    table = np.empty((1, len(rows)), [(name, object) for name in rows[0]])
    table[0] = [tuple(row.values()) for row in rows]
    return table


def eeglab(path, data, *, beside=False, nested=False, trials=1):
    length = data.shape[1] // trials
    if beside:
        data.T.astype("<f4").tofile(path.with_suffix(".fdt"))
    events = [
        {
            "type": "face",
            "latency": 1.0 + 64 + length * number,
            "duration": 0.0,
            "rt": 0.4 + number,
            "epoch": number + 1,
        }
        for number in range(trials)
    ]
    fields = {
        "data": path.with_suffix(".fdt").name
        if beside
        else np.float32(data).reshape(2, length, -1, order="F").squeeze(),
        "nbchan": 2.0,
        "pnts": float(length),
        "trials": float(trials),
        "srate": 256.0,
        "xmin": -0.25 * (trials > 1),
        "xmax": (length - 1) / 256 - 0.25 * (trials > 1),
        "chanlocs": records({"labels": "Fp1"}, {"labels": "Cz"}),
        "event": records(*events),
        "ref": "average",
        "subject": "S01",
        "etc": {"remark": "ours"},
        **{name: [] for name in ("icawinv", "icasphere", "icaweights")},
    }
    if trials > 1:
        fields["epoch"] = records(
            *({"event": n + 1.0, "eventtype": "face", "eventlatency": 0.0} for n in range(trials))
        )
    savemat(path, {"EEG": fields} if nested else fields)
    return path


@given(change=changes, beside=st.booleans(), nested=st.booleans())
def test_eeglab(tmp_path_factory, eeg, change, beside, nested):
    source = eeglab(tmp_path_factory.mktemp("set") / "rest.set", eeg(), beside=beside, nested=nested)
    output, shift = rewritten(source, *change)
    before, after = (read_mat(each)["EEG"] if nested else read_mat(each) for each in (source, output))
    for name in before.keys() - {"data", "event", "__header__"}:
        np.testing.assert_equal(after[name], before[name])
    place = after["event"]["type"].index("face")
    assert {name: column[place] for name, column in after["event"].items()} == before["event"]
    assert after["event"]["latency"][1 - place] == change[0] + 1
    difference = np.subtract(*(mne.io.read_raw(each, verbose="error").get_data() for each in (output, source)))
    np.testing.assert_allclose(1e6 * difference[0], shift, atol=1e-4)
    assert np.count_nonzero(difference) == np.count_nonzero(shift)


def test_eeglab_in_matlab_7_3(tmp_path, eeg):
    events = [["a", "b"], np.array([1.0, 6.0]), np.zeros(2)]
    export_set(str(source := tmp_path / "rest.set"), eeg() * 1e-6, 256, ["Fp1", "Cz"], annotations=events, fmt="v7.3")
    output, shift = rewritten(source)
    after = mne.io.read_raw(output, verbose="error")
    assert output.read_bytes().startswith(b"MATLAB 7.3")
    assert list(after.annotations.description) == ["a", "BAD_movement", "b"]
    np.testing.assert_allclose(1e6 * after.get_data(), eeg() + np.outer([1, 0], shift), atol=1e-4)


@pytest.mark.parametrize("beside", [False, True])
def test_eeglab_epochs_keep_their_events(tmp_path, eeg, beside):
    source = eeglab(tmp_path / "rest.set", eeg(), beside=beside, trials=5)
    epochs = read(source)
    epochs.get_data(copy=False)[2, 0, :100] += 30e-6
    write(epochs, tmp_path / "out.set", like=source)
    np.testing.assert_equal(read_mat(tmp_path / "out.set")["event"], read_mat(source)["event"])
    after = mne.read_epochs_eeglab(tmp_path / "out.set", verbose="error")
    np.testing.assert_allclose(after.get_data(), epochs.get_data(), atol=1e-11)


def test_a_recording_that_no_longer_lines_up_is_written_anew_with_a_note(tmp_path, eeg, caplog):
    source = eeglab(tmp_path / "rest.set", eeg())
    write(read(source).crop(0, 5), tmp_path / "out.set", like=source)
    assert read(tmp_path / "out.set").n_times == 1281
    assert "out.set is no copy of rest.set" in caplog.text
