import json

import mne
import numpy as np
import pandas as pd
import pytest
from scenes import as_raw

from unblink.analysis.states import states
from unblink.analysis.states.classifier import classify
from unblink.analysis.states.runs import Period, slide
from unblink.analysis.states.windows import FEATURES, RATE
from unblink.cli import main
from unblink.errors import UnblinkError, UsageError
from unblink.evaluation.simulate import blink_train, resting_eeg

SFREQ = 128.0


def session(seed, conditions=("rest", "task"), *, seconds=20, hertz=None, blinks=False, names=("Fp1",)):
    """One person. A condition adds a rhythm of its ``hertz`` to the last channel; ``task`` may add blinks."""
    random = np.random.default_rng(seed)
    times = np.arange(round(len(conditions) * seconds * SFREQ)) / SFREQ
    data = np.array([resting_eeg(len(times), SFREQ, random) for _ in names])
    for number, condition in enumerate(conditions):
        during = times // seconds == number
        data[-1] += during * 12e-6 * np.sin(2 * np.pi * (hertz or {}).get(condition, 0) * times)
        if blinks and condition == "task":
            peaks = number * seconds + np.arange(0.8, seconds - 0.5, 1.9)
            data[0] += blink_train(peaks, len(times), SFREQ, random, 160e-6)
    marks = mne.Annotations(seconds * np.arange(len(conditions)), seconds, list(conditions))
    return as_raw(data * random.uniform(0.8, 1.2), SFREQ, names).set_annotations(marks)


def test_each_set_of_features_finds_a_planted_rhythm_and_names_it():
    found = states([session(seed, hertz={"task": 21}, names=("Fp1", "Cz")) for seed in range(3)], clean=False)
    table = found.table.set_index("name")
    assert table.auc.min() > 0.9
    assert table.balanced_accuracy.min() > 0.8
    for name, feature in {"fourier": "21 Hz", "wavelet": "beta", "emd": "mode 1"}.items():
        assert table.features[name][0]["channel"] == "Cz"
        assert table.features[name][0]["feature"].startswith(feature)
    assert table.features["fourier"][0]["condition"] == "task"


def test_shuffled_labels_give_chance_though_overlapping_windows_are_alike():
    raws = [session(seed, ["rest", "task"] * 10, seconds=4, hertz={"task": 21}) for seed in range(4)]
    for seed, raw in enumerate(raws):
        marks = raw.annotations
        texts = np.random.default_rng(seed).permutation(list(marks.description))
        raw.set_annotations(mne.Annotations(marks.onset, marks.duration, texts))
    table = states(raws, clean=False).table
    assert table.auc.to_numpy() == pytest.approx(0.5, abs=0.12)
    assert table.balanced_accuracy.to_numpy() == pytest.approx(0.5, abs=0.1)


def test_nothing_of_the_person_left_out_reaches_the_model():
    random = np.random.default_rng(0)
    labels, owners = np.arange(120) % 2, np.arange(120) // 40
    features = random.normal(size=(120, 6)) + labels[:, None]
    before = classify(features, labels, owners).weights
    features[:40], labels[:40] = 50 * features[:40] + 9, 1 - labels[:40]
    after = classify(features, labels, owners).weights
    assert np.array_equal(before[0], after[0])
    assert not np.allclose(before[1], after[1])


def test_cleaning_lowers_a_score_that_came_from_blinks():
    table = states([session(seed, blinks=True) for seed in range(2)]).table
    aucs = table.groupby("method").auc.mean()
    assert aucs["none"] > 0.95
    assert aucs["auto"] < aucs["none"] - 0.15


def test_three_conditions_are_told_apart():
    raws = [session(seed, "abcd", seconds=10, hertz={"b": 6, "c": 21}) for seed in range(2)]
    fourier = states(raws, conditions=["c", "b", "a"], clean=False).to_dict()["approaches"][0]
    assert list(fourier["recalls"]) == ["c", "b", "a"]
    assert min(fourier["recalls"].values()) > 0.7


def test_a_window_never_spans_two_conditions():
    starts, labels = slide([Period(0, 6, "a"), Period(4, 9, "b"), Period(0, 9, "note")], ["a", "b"], 2, 1)
    assert list(zip(starts, labels, strict=True)) == [(0, 0), (1, 0), (2, 0), (6, 1), (7, 1)]


@pytest.mark.parametrize(("hertz", "band"), [(2, "delta"), (6, "theta"), (12, "alpha"), (24, "beta")])
def test_features_lie_where_their_names_say(hertz, band):
    wave = 1e-5 * np.sin(2 * np.pi * hertz * np.arange(2 * RATE)[None] / RATE + 0.4)
    values = {name: pd.Series(each.of(wave)[0], each.names) for name, each in FEATURES.items()}
    assert values["fourier"].idxmax() == f"{hertz} Hz"
    assert values["wavelet"].filter(like="mean").idxmax() == f"{band} mean"
    assert np.exp(values["emd"]["mode 1 mean"]) == pytest.approx(1e-5, rel=0.1)
    assert np.isfinite(values["emd"]).all()


@pytest.mark.parametrize(
    ("people", "arguments", "error", "message"),
    [
        ([("rest", "task")], {}, UnblinkError, "one person.*at least 2"),
        ([("rest",), ("rest",)], {}, UnblinkError, "only condition is 'rest'.*at least 2"),
        ([("rest", "task"), ("rest",)], {}, UnblinkError, "'task' has 37 usable windows, from 1 of the people"),
        ([("rest", "task")] * 2, {"conditions": ["rest", "sums"]}, UnblinkError, "'sums'. Choose from rest, task"),
        ([("rest", "task")] * 2, {"window": 30}, UnblinkError, r"30 s or more.*shorter ones \(rest, task\)"),
        ([("rest", "task")] * 2, {"step": 0}, UsageError, "--step is 0"),
    ],
)
def test_too_little_says_what_was_found_and_what_is_needed(people, arguments, error, message):
    with pytest.raises(error, match=message):
        states([session(seed, conditions) for seed, conditions in enumerate(people)], **arguments)


def test_the_command_reads_a_table_and_goes_past_broken_runs(tmp_path, capsys):
    rows = [(f"{person}_{state}_raw.fif", person, state) for person in ("p1", "p2") for state in ("rest", "task")]
    for seed, (name, _, state) in enumerate(rows):
        session(seed, [state], hertz={"task": 21}).set_annotations(None).save(tmp_path / name)
    (tmp_path / "empty.edf").touch()
    as_raw(np.zeros(2000), SFREQ).save(tmp_path / "flat_raw.fif")
    broken = ["empty.edf", "flat_raw.fif", "lost.edf"]
    table = pd.DataFrame(rows + [(name, "p3", "rest") for name in broken], columns=["file", "person", "condition"])
    table.to_csv(tmp_path / "runs.csv", index=False)
    with pytest.raises(SystemExit, match="0"):
        main(["states", str(tmp_path / "runs.csv"), "--no-clean", "--json"])
    out, err = capsys.readouterr()
    found = json.loads(out)
    assert (found["people"], found["windows"]) == (["p1", "p2"], {"rest": 74, "task": 74})
    assert found["approaches"][0]["auc"] > 0.9
    assert all(f"Left out {name}." in err for name in broken)
    assert (tmp_path / "runs_states.html").read_text().count("<img") == 4

    table = table[:4].assign(file=[tmp_path / name for name in table.file[:4]])
    with pytest.raises(UnblinkError, match="only person is 'p1'"):
        states(table.assign(person="p1"))
    with pytest.raises(UnblinkError, match="same EEG"):
        states(pd.concat([table, table.assign(person="p3")]))


def test_the_broken_runs_of_a_muse_cost_only_their_gaps(shared):
    files = [
        shared / f"recordings/muse-states/subject{name}.csv"
        for name in ("b-concentrating-1", "b-relaxed-2", "d-concentrating-1", "d-concentrating-2", "d-relaxed-1")
    ]
    table = pd.DataFrame([(file, *file.name.split("-")[:2]) for file in files], columns=["file", "person", "condition"])
    found = states(table, clean=False, step=2, channels="TP9")
    assert found.to_dict()["channels"] == ["TP9"]
    assert 29 < found.to_dict()["windows"]["relaxed"] <= 29 + 41 / 2
    assert any("subjectd-concentrating-2.csv gives only 1" in note for note in found.notes)
