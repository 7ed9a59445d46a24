import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scenes import scene

import unblink
from unblink.analysis.findings import Findings
from unblink.analysis.recordings import Cuts, cleanings, merged_notes, pool, sources_of, take
from unblink.analysis.scores import judge
from unblink.cli.analysis import present
from unblink.errors import UnblinkError, UsageError
from unblink.page import Table


def test_a_recording_is_cleaned_as_clean_would_and_the_callers_is_left_alone():
    made = scene(20)
    raw = made.raw()
    taken = take(raw)
    assert len(taken.result.blinks) == len(made.peaks)
    assert np.array_equal(taken.raw.get_data(), unblink.clean(raw).cleaned.get_data())
    assert np.array_equal(raw.get_data(), made.observed)


def test_without_cleaning_the_samples_stay_and_damage_is_still_marked():
    raw = scene(20).raw()
    raw[0, 1000:1500] = 0.0
    taken = take(raw, clean=False)
    assert np.array_equal(taken.raw.get_data(), raw.get_data())
    assert list(taken.raw.annotations.description) == ["BAD_flat"]
    assert len(raw.annotations) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cleanings("psdft", clean=True), "psdft"),
        (lambda: cleanings("psdtf", clean=False), "contradicts"),
        (lambda: sources_of([]), "No recording"),
        (lambda: sources_of(np.zeros((2, 900))), "not this ndarray"),
    ],
)
def test_wrong_calls_are_refused(call, message):
    with pytest.raises(UsageError, match=message):
        call()


def test_pooling_matches_channels_by_name_and_gives_up_a_channel_only_if_that_saves_more():
    def part(channels, usable):
        values = np.broadcast_to([float(ord(name)) for name in channels], usable.shape)[..., None]
        return Cuts({"none": {"x": values}}, usable, list(channels), [])

    usable = np.ones((10, 3), bool)
    usable[0, 0] = usable[1:, 2] = False
    cuts, kept = pool([part("abc", usable), part("cba", np.ones((10, 3), bool))], "trials")
    assert cuts.channels == ["a", "b"]
    assert np.flatnonzero(~kept).tolist() == [0]
    assert (cuts.values["none"]["x"][..., 0] == [ord("a"), ord("b")]).all()
    assert cuts.notes == ["Missing or damaged in too many trials, so left out: c."]


def test_a_note_on_every_recording_stands_once():
    assert list(merged_notes([("a", ["All.", "One."]), ("b", ["All."])])) == ["All.", "a: One."]


def test_the_auc_is_taken_within_folds_unless_they_lack_a_class():
    labels, found = np.array([0, 1, 0, 1]), np.array([-2.0, -1, 1, 2])
    evidence = np.column_stack([-found, found])
    within = judge(labels, evidence, [(None, np.array([0, 1])), (None, np.array([2, 3]))])
    assert (within.auc, within.balanced_accuracy) == (1.0, 0.5)
    pooled = judge(labels, evidence, [(None, np.array([0, 2])), (None, np.array([1, 3]))])
    assert (pooled.auc, pooled.fold_aucs, pooled.auc_sd) == (0.75, [None, None], None)


class Answer(Findings):
    def __init__(self):
        self.table, self.notes = pd.DataFrame({"answer": [42]}), ["A <guess>."]

    def to_dict(self):
        return {"answer": 42}

    def _headline(self):
        return "It is 42."

    def _shown(self):
        return Table(["answer"], [["42"]])

    def _page(self):
        return self._framed("Answer", [])


def ending(analyse, source, **changes):
    flags = {"output": None, "no_report": False, "overwrite": False, "as_json": False} | changes
    present(analyse, name="answer", inputs=[source], **flags)


def test_a_command_prints_its_result_and_checks_its_page_before_it_works(tmp_path, capsys):
    ending(Answer, tmp_path / "x.edf", as_json=True)
    out, err = capsys.readouterr()
    assert json.loads(out) == {"answer": 42, "report": str(tmp_path / "x_answer.html")}
    assert err == "note: A <guess>.\n"
    assert "A &lt;guess&gt;." in (tmp_path / "x_answer.html").read_text()
    with pytest.raises(UnblinkError, match="--overwrite"):
        ending(pytest.fail, tmp_path / "x.edf")
    with pytest.raises(UsageError, match=r"\.html"):
        ending(pytest.fail, tmp_path / "x.edf", output=Path("x.png"))


def test_the_page_goes_to_the_current_folder_when_the_inputs_is_read_only(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.access", lambda *_: False)
    ending(Answer, tmp_path / "archive" / "x.edf")
    assert capsys.readouterr().out == "answer\n42\nIt is 42.\nSee x_answer.html.\n"
    assert (tmp_path / "x_answer.html").is_file()
