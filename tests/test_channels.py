import mne
import numpy as np
import pytest

from unblink.channels import guess_type, guess_types, match_picks, positions, standard_name, standard_names
from unblink.errors import UnblinkError, UsageError

BIOSEMI_128 = [f"{bundle}{number}" for bundle in "ABCD" for number in range(1, 33)]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *[(name, "Fp1") for name in ("EEG Fp1-REF", "FP1", " fp1 ", "EEG.Fp1", "Fp1-A1A2", "Fp1-F7", "Fp1 (uV)")],
        ("Fc5.", "FC5"),
        ("T3", "T7"),
        ("RAW_AF7", "AF7"),
        ("T8-P8-1", "T8"),
        *[(name, None) for name in ("CQ_AF3", "Delta_TP9", "POL $A1", "EEG 1", "Fp3", "", "=SUM(A1)")],
    ],
)
def test_electrodes_are_found_under_their_spellings(name, expected):
    assert standard_name(name) == expected


def test_every_electrode_of_the_10_05_system_has_a_name_and_a_place():
    template = next(name for name in ("colin27_1005", "standard_1005") if name in mne.channels.get_builtin_montages())
    names = mne.channels.make_standard_montage(template).ch_names
    assert [name for name in names if standard_name(name.upper()) != name] == ["T3", "T5", "T4", "T6"]
    assert np.isfinite(positions(names)).all()


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("eeg", ["EEG Fpz-Cz", "EXG Channel 0", "ch3", "E17", "EEG-E8", "forehead"]),
        ("eog", ["VEOG", "HEOGli", "EEG ROC-REF", "E1-M2", "EOG-EEG-eog_vert_left"]),
        ("ecg", ["ECG", "EEG EKG1-REF"]),
        ("emg", ["EMG submental", "Chin1"]),
        ("stim", ["Status", "STI 014", "Marker0"]),
        ("misc", ["EEG.Counter", "CQ.AF3", "Right AUX", "Alpha_TP9", "EXG5", "POL E", "Gyro_X", "SpO2"]),
    ],
)
def test_names_suggest_types(kind, names):
    assert [guess_type(name) for name in names] == [kind] * len(names)


def test_a_strange_name_is_eeg_only_among_strange_names():
    assert guess_types(["Fp1", "lever"]) == ["eeg", "misc"]
    assert guess_types(["left", "right"]) == ["eeg", "eeg"]


def test_places_are_in_head_coordinates():
    fp1, t8, oz, unknown = positions(["EEG FP1-LE", "T4", "Oz", "X9"])
    assert fp1[0] < 0 < fp1[1]
    assert t8[0] > 0.07
    assert oz[1] < -0.07
    assert np.isnan(unknown).all()


def test_on_a_biosemi_cap_a1_is_the_vertex_and_no_ear():
    assert standard_names(BIOSEMI_128) == [None] * 128
    assert positions(BIOSEMI_128)[0, 2] > 0.12
    assert np.isnan(positions(BIOSEMI_128[:20])).all()


def test_a_geodesic_net_has_places():
    assert np.isfinite(positions([f"E{number}" for number in range(1, 130)])).all()


def test_a_bipolar_chain_has_no_places_but_a_common_reference_does():
    assert np.isnan(positions(["Fp1-F7", "F7-T3"])).all()
    assert np.isfinite(positions(["Fp1-Cz", "F7-Cz"])).all()


def test_digitised_places_win_unless_they_are_off_the_head():
    info = mne.create_info(["Fp1", "Cz"], 100.0, "eeg")
    info["chs"][0]["loc"][:3] = (0.01, 0.08, 0.03)
    info["chs"][1]["loc"][:3] = (0, 0, 85)
    np.testing.assert_array_equal(positions(info.ch_names, info), [(0.01, 0.08, 0.03), positions(["Cz"])[0]])


@pytest.mark.parametrize(("picks", "expected"), [("Fp1", [0]), (["t7", "fp1"], [0, 1]), ([2], [2]), ("aux", [2])])
def test_picks_find_channels_by_electrode_name_or_index(picks, expected):
    assert match_picks(["EEG Fp1-LE", "EEG T3-LE", "AUX"], picks) == expected


@pytest.mark.parametrize(
    ("picks", "error", "message"),
    [
        ("Oz", UnblinkError, "Fp1-F7, Fp1-F3"),
        ("Fp1", UnblinkError, "could be"),
        (2, UnblinkError, "0 to 1"),
        ([], UsageError, "no channel"),
    ],
)
def test_picks_that_match_none_or_several_are_refused(picks, error, message):
    with pytest.raises(error, match=message):
        match_picks(["Fp1-F7", "Fp1-F3"], picks)
