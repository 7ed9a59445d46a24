import gzip
import logging
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from unblink import UnblinkError
from unblink.errors import UsageError
from unblink.io import default_output, load, read, write

N = 1024
TIMES = np.arange(N) / 256


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def quoted(text):
    return re.sub(r"[^,;\n]+", r'"\g<0>"', text)


def sideways(text):
    return "".join(",".join(column) + "\n" for column in zip(*(line.split(",") for line in text.split()), strict=True))


def inserted(text, line, at):
    lines = text.splitlines(keepends=True)
    return "".join([*lines[:at], line, *lines[at:]])


HABITS = {
    "a byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: f"Ruhe, Augen geöffnet\n{text}".replace("Fp1", "Fp1 (µV)").encode("cp1252"),
    "decimal commas": continental,
    "decimal commas in quotes": lambda text: quoted(text).replace(".", ","),
    "a separator hint": lambda text: "sep=;\n" + continental(text),
    "decimal commas in some columns": lambda text: re.sub(r"(?m),.*", lambda rest: continental(rest[0]), text),
    "negatives in brackets": lambda text: re.sub(r"-([\d.]+)", r"(\1)", text),
    "a row of totals": lambda text: f"{text}Total,812.5,-90.1\n",
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "aligned with spaces": lambda text: re.sub(r"(?m)^|,", "   ", text.rstrip()),
    "spaces around cells": lambda text: text.replace(",", " , "),
    "quotes": quoted,
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "doubled line ends": lambda text: text.replace("\n", "\r\r\n"),
    "no last line end": lambda text: text.rstrip(),
    "a trailing separator": lambda text: text.replace("\n", ",\n"),
    "a title": lambda text: f'Rest, eyes open\n5" from the screen\nSubject,12\n\n{text}',
    "a padded title": lambda text: f"Session 3,,\nAge,31,\n,,\n{text}",
    "comments": lambda text: f"# recorded 2024-01-02, 10:00\n{inserted(text, '# moved' + chr(10), 300)}# end\n",
    "a commented heading": lambda text: f"# {text}",
    "blank rows": lambda text: "\n" + inserted(inserted(text, ",,\n", 500), "\n", 1) + ",,\n\n",
    "a repeated heading": lambda text: inserted(text, "time,Fp1,Cz\n", 400),
    "a row of units": lambda text: inserted(text, "s,uV,uV\n", 1),
    "letter case": lambda text: text.upper(),
    "exponents": lambda text: re.sub(r"-?\d+\.\d+", lambda match: f"{float(match[0]):.9E}", text),
    "channels in rows": sideways,
    "channels in rows under a title": lambda text: "Rest\n" + continental(sideways(text)),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def clean_table(table, eeg):
    return table("time,Fp1,Cz", TIMES, *eeg(2, N))


def assert_is_the_recording(raw, data):
    assert ([name.lower() for name in raw.ch_names], raw.info["sfreq"]) == (["fp1", "cz"], 256)
    assert not raw.annotations
    np.testing.assert_allclose(raw.get_data(), data * 1e-6, rtol=0, atol=1e-12)


def save_with(habit, path):
    content = HABITS[habit](path.read_text())
    path.write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize("habit", HABITS)
def test_a_table_is_the_same_recording_however_it_was_saved(clean_table, eeg, habit):
    save_with(habit, clean_table)
    assert_is_the_recording(read(clean_table), eeg(2, N))


@pytest.mark.parametrize("habit", HABITS)
def test_a_table_is_written_back_the_way_it_was_saved(clean_table, eeg, habit):
    save_with(habit, clean_table)
    raw, data, output = read(clean_table), eeg(2, N), clean_table.with_name("out.csv")
    write(raw, output, like=clean_table)
    assert habit == "gzip" or output.read_bytes() == clean_table.read_bytes()
    data[0, 100:600] -= 12.345
    raw[0] = data[0] * 1e-6
    write(raw, output, like=clean_table, overwrite=True)
    assert_is_the_recording(read(output), data)


@pytest.mark.parametrize("name", ["rest.xlsx", "rest.csv.gz", "rest.csv.zip", "rest.zip", "rest.tsv"])
def test_a_workbook_or_an_archive_goes_in_and_comes_out(tmp_path, eeg, name):
    data, path = eeg(2, N), tmp_path / name
    frame = pd.DataFrame(
        {"time": pd.Timestamp("2024-01-02") + pd.to_timedelta(TIMES, "s"), "Fp1": data[0], "Cz": data[1]}
    )
    if name.endswith("xlsx"):
        frame.to_excel(path, index=False)
    else:
        frame.to_csv(path, index=False, sep="\t" if name.endswith("tsv") else ",")
    raw = read(path)
    assert_is_the_recording(raw, data)
    output, _ = default_output(path)
    write(raw.apply_function(lambda x: -x), output, like=path)
    assert output.name == name.replace("rest", "rest_clean")
    assert output.read_bytes()[:2] == path.read_bytes()[:2]
    assert_is_the_recording(read(output), -data)


def test_a_workbook_with_two_recordings_asks_which(tmp_path, eeg):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        for seed, sheet in enumerate(["rest", "task"]):
            pd.DataFrame(eeg(2, N, seed).T, TIMES, ["Fp1", "Cz"]).to_excel(book, sheet_name=sheet)
    with pytest.raises(UnblinkError, match="rest, task with --stream"):
        read(tmp_path / "two.xlsx")
    write(read(tmp_path / "two.xlsx", stream="task"), tmp_path / "out.xlsx", like=tmp_path / "two.xlsx")
    assert_is_the_recording(read(tmp_path / "out.xlsx"), eeg(2, N, 1))


@pytest.mark.parametrize("shape", [lambda data: data, np.transpose, lambda data: data[0]])
def test_an_array_keeps_its_shape_and_unit(tmp_path, eeg, shape):
    np.save(tmp_path / "rest.npy", shape(eeg(2, N)))
    raw = read(tmp_path / "rest.npy", sfreq=256)
    np.testing.assert_allclose(raw.get_data()[0], eeg(2, N)[0] * 1e-6)
    write(raw.apply_function(lambda x: -x), tmp_path / "out.npy", like=tmp_path / "rest.npy")
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), -shape(eeg(2, N)))


@pytest.mark.parametrize("heading", ["", "0,1,2,3,4"])
def test_without_names_the_columns_tell_what_they_are(table, eeg, heading):
    reading = load(table(heading, np.arange(N) % 256, TIMES, *eeg(2, N), np.arange(N) // 500))
    assert (reading.raw.info["sfreq"], reading.raw.n_times) == (256, N)
    assert reading.raw.get_channel_types() == ["misc", "eeg", "eeg", "misc"]


def test_one_column_with_decimal_commas_is_not_two(table, eeg):
    raw = read(table("Fp1", [continental(str(value)) for value in eeg(1, N)[0]]), sfreq=256)
    np.testing.assert_allclose(raw.get_data(), eeg(1, N) * 1e-6)


def test_thousands_separators_are_no_decimal_marks(table, eeg):
    data = eeg(2, N) + 4200
    cells = [[f"{value:,.3f}".translate(str.maketrans(",.", ".,")) for value in channel] for channel in data]
    times = [continental(str(time)) for time in TIMES]
    assert_is_the_recording(read(table("time;Fp1;Cz", times, *cells, separator=";")), data)


def test_without_a_clock_the_rate_is_asked_for_and_never_guessed(table, eeg):
    with pytest.raises(UnblinkError, match="--sfreq"):
        read(table("Fp1,Cz", *eeg(2, N)))


@pytest.mark.parametrize(("unit", "factor"), [("V", 1e-6), ("mV", 1e-3), ("uV", 1)])
def test_the_unit_is_judged_under_an_offset_and_stated(table, eeg, caplog, unit, factor):
    with caplog.at_level(logging.WARNING, "unblink"):
        raw = read(table("time,Fp1,Cz", TIMES, *(eeg(2, N) + 50_000) * factor))
    assert_is_the_recording(raw, eeg(2, N) + 50_000)
    assert f"The unit is taken to be {unit}" in caplog.text


def test_a_given_unit_wins_and_is_kept_on_writing(clean_table, eeg):
    raw = read(clean_table, unit="mV", picks="Fp1")
    np.testing.assert_allclose(raw.get_data(), eeg(2, N) * 1e-3)
    assert raw.get_channel_types() == ["eeg", "misc"]
    write(raw.apply_function(lambda values: values + 1e-3, "eeg"), clean_table.with_name("out.csv"), like=clean_table)
    assert_is_the_recording(read(clean_table.with_name("out.csv")), eeg(2, N) + np.array([[1], [0]]))


@pytest.mark.parametrize("hole", ["", "NaN", "#N/A", "ERR", "inf"])
def test_an_empty_cell_is_bridged_on_its_channel_only_and_stays_empty(table, eeg, hole):
    data = eeg(2, N)
    path = table(
        "time,Fp1,Cz", TIMES, [hole if 100 <= row < 110 else value for row, value in enumerate(data[0])], data[1]
    )
    reading = load(path)
    assert reading.gaps == [(100 / 256, 10 / 256, "BAD_gap", ("Fp1",))]
    data[0, 99:111] = np.linspace(data[0, 99], data[0, 110], 12)
    np.testing.assert_allclose(reading.raw.get_data(), data * 1e-6)
    write(reading.raw.apply_function(lambda x: -x), path.with_name("out.csv"), like=path)
    assert path.with_name("out.csv").read_text().splitlines()[101].split(",")[1] == hole


def test_without_a_clock_an_empty_row_is_a_sample_and_a_blank_line_is_not(table, eeg):
    path = table("Fp1,Cz", *eeg(2, N))
    path.write_text(inserted(inserted(path.read_text(), ",\nnan,nan\n", 501), "\n", 200) + ",\n")
    assert load(path, sfreq=256).gaps == [(500 / 256, 2 / 256, "BAD_gap", ())]


@pytest.mark.parametrize("heading", ["Fp1", ""])
def test_a_long_gap_at_the_start_keeps_its_length(table, eeg, heading):
    assert load(table(heading, [*["nan"] * 512, *eeg(1, N)[0]]), sfreq=256).gaps == [(0, 2, "BAD_gap", ())]


def test_markers_stay_on_time_across_a_gap_and_the_gap_gets_no_rows(table, eeg):
    times, codes, remarks = np.r_[TIMES[:500], TIMES[500:] + 60], np.zeros(N, int), [""] * N
    codes[600:603], remarks[700] = 7, '"left, then right"'
    path = table("time,Fp1,battery,marker,event", times, *eeg(1, N), np.full(N, 98), codes, remarks)
    reading = load(path)
    assert reading.raw.get_channel_types() == ["eeg", "misc", "stim"]
    assert [(event.onset, event.text) for event in reading.markers] == [
        (times[600], "7"),
        (times[700], "left, then right"),
    ]
    write(reading.raw.apply_function(lambda x: -x, "eeg"), path.with_name("out.csv"), like=path)
    before, after = pd.read_csv(path), pd.read_csv(path.with_name("out.csv"))
    pd.testing.assert_frame_equal(after, before.assign(Fp1=-before["Fp1"]))


def test_a_cropped_recording_keeps_its_own_rows(clean_table):
    write(read(clean_table).crop(1, 2), clean_table.with_name("out.csv"), like=clean_table)
    lines = clean_table.read_text().splitlines()
    assert clean_table.with_name("out.csv").read_text().splitlines() == [lines[0], *lines[257:514]]


def test_a_table_lends_its_layout_to_no_other_recording(clean_table, recording):
    with pytest.raises(UnblinkError, match="no column for the channel 'Oz'"):
        write(recording(["Oz"]), clean_table.with_name("out.csv"), like=clean_table)


def test_a_table_lends_its_layout_to_no_resampled_recording(table, eeg):
    path = table("Fp1,Cz", *eeg(2, N))
    with pytest.raises(UnblinkError, match="do not line up"):
        write(read(path, sfreq=256).resample(128), path.with_name("out.csv"), like=path)


def test_text_in_place_of_a_value_is_named_with_its_row(table, eeg):
    path = table("time,Fp1", TIMES, ["lead off" if row == 8 else value for row, value in enumerate(eeg(1, N)[0])])
    assert "Fp1 has text for 1 of its values, first 'lead off' in row 10." in load(path).notes


def test_a_last_row_that_is_cut_short_is_no_sample(clean_table):
    clean_table.write_text(clean_table.read_text() + "4.0,1")
    reading = load(clean_table)
    assert reading.raw.n_times == N
    assert any("cut short" in note for note in reading.notes)


@pytest.mark.parametrize("has_lender", [False, True])
@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_a_formula_stays_text(table, eeg, suffix, has_lender):
    path = table("time,=SUM(A1),event", TIMES, *eeg(1, N), ["@cmd" if row == 9 else "" for row in range(N)])
    output = path.with_name(f"out{suffix}")
    write(read(path), output, like=path if has_lender else None)
    if suffix == ".xlsx":
        cells = [cell for row in openpyxl.load_workbook(output).active for cell in row]
        assert [cell.data_type for cell in cells if cell.value in ("=SUM(A1)", "@cmd")] == ["s", "s"]
    else:
        assert re.findall(r".[=@]", output.read_text()) == ["'=", "'@"]
    back = read(output)
    assert (back.ch_names, list(back.annotations.description)) == (["=SUM(A1)"], ["@cmd"])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"time,Fp1\n", "no rows of numbers"),
        (b"Dear colleague,\nplease find attached", "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a recording"),
        (b"time,Fp1\n0,1.5\n", "at least 2"),
        (b"time,Fp1\n" + b"0,1.5\n" * 2000 + b"0,1,5\n", "row 2002 has 3 cells"),
        (gzip.compress(b"time,Fp1\n" * 99, mtime=0)[:-20], "cut short"),
        (b"time,Alpha,Beta\n0,1.5,2\n0.01,1.7,3\n0.02,1.1,2\n", "no raw EEG, only Alpha, Beta"),
        (b"time,Fp1\n10:00:00,1.5\n10:00:01,1.7\n10:00:02,1.1\n", "1 row per second"),
    ],
)
def test_what_is_no_recording_is_refused_with_the_cause(tmp_path, content, cause):
    (tmp_path / "rest.csv").write_bytes(content)
    with pytest.raises(UnblinkError, match=rf"rest\.csv.*{cause}"):
        read(tmp_path / "rest.csv")


def test_an_archive_of_several_files_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in ("a.csv", "b.csv", "__MACOSX/._a.csv"):
            archive.writestr(name, "1")
    with pytest.raises(UnblinkError, match=r"2 files \(a.csv, b.csv\)"):
        read(tmp_path / "all.zip")


@pytest.mark.parametrize("options", [{"sfreq": 0}, {"sfreq": float("nan")}, {"sfreq": "fast"}, {"unit": "kV"}])
def test_a_senseless_option_is_a_wrong_call(clean_table, options):
    with pytest.raises(UsageError):
        read(clean_table, **options)
