import mne
import numpy as np
import pytest

from unblink import UnblinkError
from unblink.errors import UsageError
from unblink.evaluation import compare as comparing
from unblink.evaluation.compare import compare
from unblink.evaluation.measures import snr
from unblink.evaluation.simulate import simulate
from unblink.methods.table import METHODS

SIMULATION = simulate(60, 128)


def raw_of(data, names=("Fp1",), types="eeg"):
    return mne.io.RawArray(np.atleast_2d(data).copy(), mne.create_info(list(names), SIMULATION.sfreq, types))


def scores(data, methods, **arguments):
    return [entry.scores for entry in compare(data, methods=methods, **arguments).entries]


def test_a_truth_shows_that_a_high_pass_buys_its_snr_with_eeg():
    raw = raw_of(SIMULATION.observed)
    untouched, model, filtered = scores(raw, ["psdtf", "highpass"], truth=raw_of(SIMULATION.eeg))
    assert untouched.snr == pytest.approx(snr(SIMULATION.eeg, SIMULATION.observed), abs=0.01)
    assert model.snr > filtered.snr > untouched.snr
    assert model.kept > 0.8 > filtered.kept
    assert np.array_equal(raw.get_data()[0], SIMULATION.observed)


def test_without_a_truth_the_residue_and_the_change_tell_methods_apart():
    untouched, model, filtered = scores(raw_of(SIMULATION.observed), ["psdtf", "highpass"])
    assert (untouched.snr, untouched.kept, untouched.blink_residue, untouched.change_away) == (None, None, 1, 0)
    assert model.blink_residue < 0.1
    assert model.change_away < 0.05 < filtered.change_away
    assert filtered.band_power["delta"] < 0.3
    assert model.band_power["beta"] == pytest.approx(1, abs=0.05)


def test_a_gap_a_boundary_and_an_offset_hardly_move_the_figures():
    damaged = raw_of(SIMULATION.observed + 5e-3)
    damaged[0, 3000:3200] = np.nan
    damaged.annotations.append(40, 0, "EDGE boundary")
    _, plain = scores(raw_of(SIMULATION.observed), ["psdtf"], truth=raw_of(SIMULATION.eeg))
    _, patchy = scores(damaged, ["psdtf"], truth=raw_of(SIMULATION.eeg + 5e-3))
    assert patchy.snr == pytest.approx(plain.snr, abs=2)
    assert patchy.kept == pytest.approx(plain.kept, abs=0.05)
    assert patchy.blink_residue < 0.1


def test_known_blinks_reach_the_eog_too_and_replace_the_recordings_own():
    eog = 2 * SIMULATION.artifact + 0.1 * simulate(60, 128, seed=1).eeg
    raw = raw_of([SIMULATION.observed, eog], ["Fp1", "VEOG"], ["eeg", "eog"])
    untouched, regressed = scores(raw, ["regression"], add_blinks=True)
    # Had the recording's blinks stayed in the truth, the untouched signal would be near 0 dB.
    assert untouched.snr < -4
    assert regressed.snr > untouched.snr + 10
    assert regressed.kept > 0.9


def test_a_recording_without_blinks_gets_known_ones_largest_near_the_eyes():
    names = ["O1", "Fp1", "Cz"]
    raw = raw_of([simulate(40, 128, seed=seed).eeg for seed in range(3)], names)
    plain, known = compare(raw, methods=["psdtf"]), compare(raw, methods=["psdtf"], add_blinks=True)
    assert (plain.blinks, plain.entries[1].scores.blink_residue) == (0, None)
    assert known.channel == "Fp1"
    assert known.entries[1].scores.blink_residue < 0.15


def test_line_noise_counts_neither_as_true_eeg_nor_as_residue():
    raw = raw_of(SIMULATION.observed + 200e-6 * np.sin(2 * np.pi * 50 * np.arange(len(SIMULATION.eeg)) / 128))
    assert scores(raw, ["psdtf"])[1].blink_residue < 0.1
    assert scores(raw, ["ica"], add_blinks=True)[0].snr < -4


def test_too_few_quiet_seconds_are_an_error():
    with pytest.raises(UnblinkError, match="quiet seconds"):
        compare(raw_of(SIMULATION.observed[:2500]), methods=["psdtf"], add_blinks=True)


def test_by_default_every_method_has_an_entry_and_the_slow_ones_say_how_to_run_them(monkeypatch):
    monkeypatch.setattr(comparing, "METHODS", {name: METHODS[name] for name in ("psdtf", "ica", "rls", "eemd-ica")})
    entries = {entry.method: entry for entry in compare(raw_of(SIMULATION.observed)).entries}
    assert entries["psdtf"].why_not is None
    assert "needs 2" in entries["ica"].why_not
    assert "EOG" in entries["rls"].why_not
    assert "--methods eemd-ica" in entries["eemd-ica"].why_not


@pytest.mark.parametrize("key", ["threshold", "psdtf-classic.threshold"])
def test_an_option_reaches_the_method_that_has_it(key):
    _, filtered, deaf = scores(raw_of(SIMULATION.observed[:2500]), ["highpass", "psdtf-classic"], options={key: 100})
    assert filtered.blink_residue < 0.5
    assert deaf.blink_residue == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": ["nothing"]}, "Choose from auto"),
        ({"methods": []}, "names no method"),
        ({"methods": ["psdtf-classic"], "options": {"base": 1}}, "psdtf-classic.bases"),
        ({"truth": "truth.edf", "add_blinks": True}, "either"),
        ({"report": "report.pdf"}, ".html"),
    ],
)
def test_a_wrong_call_is_refused_before_the_file_is_read(arguments, message):
    with pytest.raises(UsageError, match=message):
        compare("absent.edf", **arguments)


@pytest.mark.parametrize(
    ("truth", "names", "message"),
    [
        (SIMULATION.eeg[:-1], ["Fp1"], "7679 samples"),
        ([SIMULATION.eeg] * 2, ["O1", "O2"], "lacks Fp1"),
        (0 * SIMULATION.eeg, ["Fp1"], "flat"),
    ],
)
def test_a_truth_that_is_not_of_this_recording_is_refused(truth, names, message):
    with pytest.raises(UnblinkError, match=message):
        compare(raw_of(SIMULATION.observed), methods=["psdtf"], truth=raw_of(truth, names))
