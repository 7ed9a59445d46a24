"""Exports laid out as each maker's software writes them, under a file name that tells nothing."""

import numpy as np
import pytest

from unblink import UnblinkError
from unblink.io import load, write

N = 1600
COUNT, ZERO = np.arange(N), np.zeros(N)
INSIGHT = ["AF3", "T7", "Pz", "T8", "AF4"]
MUSE = ["TP9", "AF7", "AF8", "TP10"]


def unix(sfreq, packet=1):
    return (1.7e9 + COUNT // packet * packet / sfreq).round(6)


def clock(sfreq, decimals=3):
    return [f"12:00:{seconds:06.3f}"[: 9 + decimals].rstrip(".") for seconds in COUNT / sfreq]


def assert_reads_as(path, device, sfreq, data, volts=1e-6):
    reading = load(path)
    assert device in reading.device
    assert (reading.raw.info["sfreq"], reading.gaps) == (sfreq, [])
    np.testing.assert_allclose(reading.raw.get_data("eeg"), data * volts)
    write(reading.raw, path.with_name("out.csv"), like=path)
    assert path.with_name("out.csv").read_bytes() == path.read_bytes()
    return reading


BOARDS = [(4, 200, COUNT // 2 % 100), (8, 250, COUNT % 256), (16, 125, COUNT * 2 % 256)]


@pytest.mark.parametrize(("n_eeg", "sfreq", "counter"), BOARDS)
@pytest.mark.parametrize("version", [2, 3, 4, 5])
def test_openbci_gui(table, eeg, n_eeg, sfreq, counter, version):
    data = eeg(n_eeg, N) + 30_000
    heading = (
        f"%OpenBCI Raw EEG Data\n%{f'Number of channels = {n_eeg}' if version > 3 else ''}\n%Sample Rate = {sfreq}.0 Hz"
    )
    times = {
        2: [],
        3: [clock(sfreq)],
        4: [clock(sfreq), (unix(sfreq, 10) * 1000).astype(int)],
        5: [unix(sfreq, 10), clock(sfreq)],
    }
    if version == 5:
        names = [f"EXG Channel {n}" for n in range(n_eeg)] + ["Accel Channel 0", "Other", "Other"]
        heading += f"\nSample Index, {', '.join(names)}, Timestamp, Timestamp (Formatted)"
    path = table(heading, counter, *data, *eeg(3, N, 1) / 100, *times[version], separator=", ")
    assert_reads_as(path, "OpenBCI", sfreq, data)


@pytest.mark.parametrize(
    ("board", "n_eeg", "n_others", "sfreq", "counter"),
    [
        ("Ganglion", 4, 8, 200, COUNT // 2 % 100 + 100),
        ("Cyton", 8, 13, 250, COUNT % 256),
        ("Daisy", 16, 13, 125, COUNT * 2 % 256),
        ("Muse 2 or S", 4, 1, 256, COUNT // 12),
        ("Muse 2016", 4, 0, 256, ZERO),
    ],
)
@pytest.mark.parametrize("separator", ["\t", ","])
def test_brainflow(table, eeg, board, n_eeg, n_others, sfreq, counter, separator):
    data = eeg(n_eeg, N)
    path = table("", counter, *data, *eeg(n_others, N, 1), unix(sfreq, 12), 3.0 * (COUNT == 400), separator=separator)
    assert assert_reads_as(path, board, sfreq, data).markers == [(400 / sfreq, 0, "3", ())]


def test_muse_lsl(table, eeg):
    data = eeg(5, N)
    path = table(f"timestamps,{','.join(MUSE)},Right AUX,Marker0", unix(256.03).round(3), *data, 2 * (COUNT == 512))
    assert assert_reads_as(path, "muse-lsl", 256, data[:4]).markers == [(2, 0, "2", ())]


@pytest.mark.parametrize("sfreq", [220, 256])
def test_mind_monitor_with_events_in_rows_of_their_own(table, eeg, sfreq):
    data = eeg(4, N) + 800
    heading = f"TimeStamp,Delta_TP9,{','.join(f'RAW_{name}' for name in MUSE)},AUX_RIGHT,HSI_TP9,Battery,Elements"
    stamps = [f"2024-01-02 {time}" for time in clock(sfreq)]
    path = table(heading, stamps, ZERO + 0.5, *data, *eeg(1, N, 1), ZERO + 1, ZERO + 90)
    lines = path.read_text().splitlines(keepends=True)
    lines.insert(1 + sfreq, f"{stamps[sfreq]},,,,,,,,,/muse/elements/blink\n")
    path.write_text("".join(lines))
    assert assert_reads_as(path, "Mind Monitor", sfreq, data).markers == [(1, 0, "/muse/elements/blink", ())]


def test_mind_monitor_at_one_row_a_second_is_refused_whatever_rate_is_given(table, eeg):
    path = table("TimeStamp,RAW_TP9", [f"2024-01-02 12:00:{second:02}.1" for second in range(60)], *eeg(1, 60))
    with pytest.raises(UnblinkError, match=r"1 row per second.*Constant"):
        load(path, sfreq=256)


@pytest.mark.parametrize("sfreq", [128, 256])
def test_emotiv_pro(table, eeg, sfreq):
    data = eeg(5, N) + 4200
    names = ",".join(f"EEG.{name}" for name in ["Counter", "Interpolated", *INSIGHT, "FwBufferSize"])
    heading = f"title:x, sampling rate:eeg_{sfreq};mot_64\nTimestamp,{names},MarkerIndex,MarkerValueInt,MOT.AccX"
    marker, motion = [22 if row == sfreq else "" for row in COUNT], ["" if row % 2 else 0.5 for row in COUNT]
    index = [row // sfreq if row in (sfreq, 2 * sfreq) else "" for row in COUNT]
    path = table(heading, unix(sfreq), COUNT % sfreq, ZERO, *data, ZERO, index, marker, motion)
    assert assert_reads_as(path, "Emotiv", sfreq, data).markers == [(1, 0, "22", ()), (2, 0, "marker", ())]


def test_emotiv_testbench(table, eeg):
    data = eeg(5, N) + 4200
    labels = f"COUNTER INTERPOLATED {' '.join(INSIGHT)} MARKER TIME_STAMP_s TIME_STAMP_ms"
    heading = f"title:x, recorded:02.01.17 10.00.00, sampling:128, subject:x, labels:{labels}, chan:10, units:emotiv"
    path = table(heading, COUNT % 128, ZERO, *data, ZERO, COUNT // 128, COUNT * 1000 // 128 % 1000, separator=", ")
    assert_reads_as(path, "Emotiv", 128, data)


def test_neurosky_counts_become_volts_and_go_back_as_counts(table, eeg):
    counts = (4 * eeg(1, N)).astype(int)
    path = table("Time, Value", clock(512, 0), *counts, separator=", ")
    raw = assert_reads_as(path, "NeuroSky", 512, counts, volts=1.8 / 4096 / 2000).raw
    write(raw.apply_function(lambda values: values / 4), path.with_name("quarter.csv"), like=path)
    np.testing.assert_allclose(
        np.loadtxt(path.with_name("quarter.csv"), delimiter=",", skiprows=1, usecols=1), counts[0] / 4
    )
    np.testing.assert_allclose(load(path.with_name("quarter.csv")).raw.get_data(), raw.get_data())


@pytest.mark.parametrize("has_header", [True, False])
def test_unicorn_without_a_clock_shows_losses_in_its_counter(table, eeg, has_header):
    motion = [f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
    names = [*(f"EEG {n}" for n in range(1, 9)), *motion, "Battery Level", "Counter", "Validation Indicator"]
    reading = load(
        table(",".join(names) * has_header, *eeg(14, N), ZERO + 100, 5000 + COUNT + 25 * (COUNT >= 500), ZERO + 1)
    )
    assert (reading.device, reading.raw.info["sfreq"], reading.gaps) == ("Unicorn", 250, [(2, 0.1, "BAD_gap", ())])


def test_a_railed_electrode_is_named(table, eeg):
    path = table(
        "%OpenBCI Raw EEG Data\n%Sample Rate = 250 Hz", COUNT % 256, *eeg(7, N), ZERO - 187500.02, ZERO, ZERO, ZERO
    )
    assert any("limit" in note and "EXG Channel 7" in note for note in load(path).notes)


def test_a_headset_table_that_was_resampled_and_converted_is_read_as_it_is(table, eeg):
    reading = load(table(f"timestamps,{','.join(MUSE)}", unix(128), *eeg(4, N) * 1e-6))
    assert (reading.raw.info["sfreq"], reading.unit) == (128, "V")
