import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scenes import as_raw, scene

import unblink
from unblink.batch.planning import find_recordings


def inputs(done):
    return sorted(row["input"] for row in json.loads(done.out))


def test_a_tree_is_mirrored_and_a_format_of_several_files_counts_once(clean, record, tree):
    record("in/a/x.edf", "in/b/x.vhdr")
    assert clean("in -o new/out").code == 0
    assert set(tree("new/out")) == {
        *("a/x_clean.edf", "a/x_clean.json", "unblink_summary.csv", "unblink_summary.html"),
        *(f"b/x_clean.{ending}" for ending in ("vhdr", "vmrk", "eeg", "json")),
    }
    np.testing.assert_allclose(
        unblink.read("new/out/b/x_clean.vhdr").get_data(), unblink.clean("in/b/x.vhdr").cleaned.get_data(), atol=1e-10
    )
    assert inputs(clean("in/b/x.eeg in/b/x.vhdr in/b/x.vmrk in/a/x.edf --exclude a -o flat --json")) == ["in/b/x.vhdr"]
    assert clean("in/a in/b -o both").code == 0
    assert tree("both/a").keys() == tree("new/out/a").keys()


def test_what_is_no_recording_is_not_taken_for_one(tmp_path, record):
    record(*(tmp_path / name for name in ("x.EDF", "table.txt", "muse.zip", "rest.fif", "rest-1.fif", ".hidden/y.edf")))
    as_raw(np.zeros((7, 80_000)), 256).save(tmp_path / "long_raw.fif", split_size="2MB")
    assert (tmp_path / "long_raw-1.fif").exists()
    for name in ("README.txt", "participants.tsv", "x-epo.fif", "photo.jpg", "._x.EDF", "code.zip"):
        (tmp_path / name).write_text("Some words\n" * 100)
    (tmp_path / "circle").symlink_to(tmp_path)
    (tmp_path / "not-fetched.edf").symlink_to(tmp_path / "absent")
    recordings, others = ({path.name for path in paths} for paths in find_recordings(tmp_path, avoid=None))
    assert recordings == {"x.EDF", "table.txt", "muse.zip", "rest.fif", "rest-1.fif", "long_raw.fif", "not-fetched.edf"}
    assert others == {"README.txt", "participants.tsv", "x-epo.fif", "photo.jpg", "code.zip"}


def test_own_outputs_are_never_inputs_but_a_name_alone_does_not_make_one(clean, record):
    record("in/a.csv", "in/hand_clean.edf")
    for line in ("in", "in", "in -o in/out", "in -o other"):
        assert inputs(clean(f"{line} --json")) == ["in/a.csv", "in/hand_clean.edf"]
    assert inputs(clean("in/a.csv in/a_clean.csv in/unblink_summary.csv --json")) == ["in/a.csv"]


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("in -o out", 2, "both"),
        ("in/x.edf in/deep/x.edf -o out", 2, "mirrored"),
        ("in --exclude x.bdf", 2, "would replace the input"),
        ("in/deep -o in/x.edf", 2, "folder"),
        ("in/deep -o out --unit cm", 2, "cm"),
        ("in/deep -o out --model absent.npz", 1, "absent.npz"),
        ("in/deep -o out --keep 1", 2, "one recording"),
        ("in/deep -o out --subject 01", 2, "BIDS"),
        ("in -o out --exclude *", 1, "no recording"),
    ],
)
def test_a_study_that_cannot_work_is_refused_before_it_starts(clean, record, tree, line, code, cause):
    record("in/x.edf", "in/x.bdf", "in/x_clean.edf", "in/deep/x.edf")
    before = tree(".")
    done = clean(line)
    assert (done.code, done.err.count("\n"), tree("."), Path("out").exists()) == (code, 1, before, False)
    assert cause in done.err


def test_a_rerun_does_only_what_failed_changed_or_went_missing(clean, record):
    record("in/same.edf", "in/changed.vhdr", "in/deleted.vhdr")
    Path("in/broken.edf").write_text("no EEG")
    first = clean("in -o out")
    assert (first.code, first.out.split(".")[0]) == (1, "3 cleaned, 1 failed")
    assert "error: in/broken.edf" in first.err
    stamp = Path("out/same_clean.edf").stat().st_mtime_ns
    record("in/broken.edf")
    Path("in/same.edf").touch()
    np.fromfile("in/changed.eeg", "<f4")[::-1].tofile("in/changed.eeg")
    Path("out/deleted_clean.eeg").unlink()
    second = clean("in -o out")
    assert (second.code, second.out.split(".")[0]) == (0, "3 cleaned, 1 done before")
    assert Path("out/same_clean.edf").stat().st_mtime_ns == stamp
    shutil.move("in", "moved")
    assert clean("moved -o out").out.startswith("4 done before")


def test_changed_settings_need_overwrite_and_can_then_be_resumed(clean, record, tree):
    record("in/a.edf", "in/b.edf")
    clean("in -o out")
    before = tree("out")
    refused = clean("in -o out --only blink")
    assert (refused.code, tree("out")) == (1, before)
    assert "(only)" in refused.err
    assert clean("in -o out --only blink --overwrite --exclude b.edf").out.startswith("1 cleaned.")
    assert clean("in -o out --only blink --overwrite").out.startswith("1 cleaned, 1 done before")


def test_the_outputs_of_another_input_or_of_nobody_are_not_replaced(clean, record):
    record("monday/a.edf", "tuesday/a.edf", "tuesday/b.edf")
    clean("monday -o out")
    Path("out/b_clean.edf").write_text("mine")
    before = Path("out/a_clean.edf").read_bytes()
    assert clean("tuesday -o out").err.count("--overwrite") == 2
    assert (Path("out/a_clean.edf").read_bytes(), Path("out/b_clean.edf").read_text()) == (before, "mine")


def test_components_chosen_by_hand_outlast_a_rerun(clean):
    Path("in").mkdir()
    unblink.write(scene(20, 128.0, shares=[1, 0.8, 0.3]).raw(), "in/a.fif")
    clean("in -o out --method ica")
    assert clean("in/a.fif --from out/a_clean.json --drop 2 -o out/a_clean.fif --overwrite").code == 0
    assert clean("in -o out --method ica").out.startswith("1 done before")
    assert clean("in -o out --method ica", report=True).code == 1
    assert json.loads(Path("out/a_clean.json").read_text())["settings"]["drop"] == [2]
