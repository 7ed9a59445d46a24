"""What people type without reading the manual."""

import csv
import json
from pathlib import Path

import pytest
from scenes import scene

import unblink


@pytest.fixture
def files(command):
    for name in ("a.edf", "b.fif"):
        unblink.write(scene(12, 128.0).raw(names=["=A1+1"]), name)


def test_h_is_help(command):
    assert command("clean", "-h").out == command("clean", "--help").out != ""


def test_info_goes_on_past_a_file_that_fails(command, files):
    ended = command("info", "a.edf", "none.edf", "b.fif", "--json")
    assert [each.get("format", "error" in each) for each in json.loads(ended.out)] == ["EDF", True, "FIF"]
    assert ended.code == 1
    assert command("info", "a.edf", "b.fif").out.count("128 Hz") == 2


def test_an_output_that_ends_in_a_slash_is_a_new_folder(command, files):
    assert command("clean", "a.edf", "-o", "new/folder/", "--methods", "highpass", "--no-report").code == 0
    assert json.loads(Path("new/folder/a_clean.json").read_text())["settings"]["method"] == "highpass"
    assert command("compare", "a.edf", "-o", "other/", "--method", "highpass").code == 0
    assert Path("other/a_compare.html").is_file()


def test_line_takes_no_frequency_and_alone_claims_nothing_of_blinks(command, files):
    assert "--line takes no frequency" in command("clean", "a.edf", "--line", "50").err
    assert "blink" not in command("clean", "a.edf", "--only", "line", "--no-report").out


def test_a_table_of_blinks_holds_no_formula(command, files):
    command("blinks", "a.edf", "-o", "blinks.csv")
    assert {row["channel"] for row in csv.DictReader(Path("blinks.csv").read_text().splitlines())} == {"'=A1+1"}


def test_a_long_name_beside_the_eeg_does_not_prevent_an_edf_and_a_picked_counter_is_noted(command):
    rows = (f"{number % 256},{1e6 * value:.2f},{number % 7}" for number, value in enumerate(scene(12).observed[0]))
    Path("a.csv").write_text("\n".join(["Sample Index,Fp1,Accelerometer Channel 0", *rows]))
    assert command("clean", "a.csv", "--sfreq", 256, "-o", "a.edf", "--no-report").code == 0
    assert len(unblink.read("a.edf").ch_names) == 3
    assert "against the name: Sample Index" in command("info", "a.csv", "--sfreq", 256, "--picks", "0,1").err


def test_states_says_that_it_takes_no_folder(command):
    Path("study").mkdir()
    assert "is a folder. Give a table" in command("states", "study").err
