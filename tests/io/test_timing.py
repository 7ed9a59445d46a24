from datetime import UTC, datetime

import numpy as np
import pytest

from unblink import UnblinkError
from unblink.io import load

N = 7680
UNIX = 1_700_000_000


def jitter(times, seconds):
    return times + np.random.default_rng(1).normal(0, seconds, len(times))


def in_bursts(times, size, creep=0.0):
    """Stamp each packet when its last sample arrives."""
    index = np.arange(len(times))
    last = np.minimum(index // size * size + size - 1, len(times) - 1)
    return times[last] + np.random.default_rng(1).exponential(0.003, len(times))[last] + creep * (index % size)


def stalled(times):
    return np.where((times > 12) & (times < 12.6), 12.6, times)


def stepping_back(times):
    times = times.copy()
    times[1000:1012] -= 0.1
    times[2000] -= 3
    times[3000] += 3
    return times


def as_text(times, pattern, decimals=3):
    moments = (datetime.fromtimestamp(time, UTC) for time in times)
    return [
        f"{moment:{pattern}}{f'{moment.microsecond / 1e6:.6f}'[1 : 2 + decimals] if decimals else ''}"
        for moment in moments
    ]


CLOCKS = {
    "seconds": lambda t: t,
    "seconds to three decimals": lambda t: t.round(3),
    "seconds to two decimals": lambda t: t.round(2),
    "milliseconds": lambda t: (1e3 * t).round(3),
    "whole milliseconds": lambda t: (1e3 * t).round().astype(int),
    "microseconds": lambda t: (1e6 * t).round().astype(int),
    "Unix seconds": lambda t: (UNIX + t).round(3),
    "Unix milliseconds": lambda t: (1e3 * (UNIX + t)).astype(int),
    "Unix nanoseconds": lambda t: (1e9 * (UNIX + t)).astype(int),
    "spreadsheet days": lambda t: 45_000 + t / 86_400,
    "ISO dates": lambda t: as_text(UNIX + t, "%Y-%m-%dT%H:%M:%S"),
    "local dates": lambda t: as_text(UNIX + t, "%d/%m/%Y %H:%M:%S"),
    "a clock that passes midnight": lambda t: as_text(86_395 + t, "%H:%M:%S"),
    "minutes and tenths": lambda t: as_text(3595 + t, "%M:%S", 1),
    "whole seconds": lambda t: as_text(40_000.4 + t, "%H:%M:%S", 0),
    "slight jitter": lambda t: jitter(t, 0.0007),
    "heavy jitter": lambda t: UNIX + jitter(t, 0.01),
    "packets": lambda t: UNIX + in_bursts(t, 12),
    "buffers": lambda t: UNIX + in_bursts(t, 256, creep=1e-5),
    "a stall": stalled,
    "steps back": stepping_back,
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("sfreq", [250, 512])
def test_any_clock_gives_the_true_rate_and_no_gap(table, eeg, clock, sfreq):
    reading = load(table("time,Fp1", CLOCKS[clock](np.arange(N) / sfreq), *eeg(1, N)))
    assert (reading.raw.info["sfreq"], reading.raw.n_times, reading.gaps) == (sfreq, N, [])


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_pause_keeps_its_length_under_any_clock(table, eeg, clock):
    numbers = np.r_[0:3840, 3840 + 120 * 256 : N + 120 * 256]
    reading = load(table("time,Fp1", CLOCKS[clock](numbers / 256), *eeg(1, N)))
    (gap,) = reading.gaps
    assert reading.raw.info["sfreq"] == 256
    assert (gap.onset, gap.duration) == pytest.approx((15, 120), abs=0.02)


@pytest.mark.parametrize("sfreq", [50, 173.61, 250.3, 600, 900, 1000, 2048, 20_000])
def test_an_exact_clock_gives_any_rate(table, eeg, sfreq):
    assert load(table("time (s),Fp1", (np.arange(N) / sfreq).round(6), *eeg(1, N))).raw.info["sfreq"] == sfreq


@pytest.mark.parametrize("sfreq", [128, 600, 800, 900, 1000, 2000])
def test_stamps_rounded_to_about_a_period_make_no_gaps(table, eeg, sfreq):
    reading = load(table("time,Fp1", (np.arange(N) / sfreq).round(3), *eeg(1, N)))
    assert (reading.raw.info["sfreq"], reading.gaps) == (sfreq, [])


@pytest.mark.parametrize("share", [0.001, 0.1])
def test_a_steady_clock_shows_every_lost_sample(table, eeg, share):
    kept = np.flatnonzero(np.random.default_rng(0).random(N) > share)
    data = eeg(1, N)
    raw = load(table("time,Fp1", (kept / 256).round(3), data[0, kept])).raw
    assert raw.info["sfreq"] == 256
    np.testing.assert_allclose(raw.get_data()[0, kept - kept[0]], data[0, kept] * 1e-6)


def test_lost_packets_show_through_bursts(table, eeg):
    kept = ~np.isin(np.arange(N) // 12, [100, 300, 301, 500])
    reading = load(table("time,Fp1", (UNIX + in_bursts(np.arange(N) / 256, 12))[kept], eeg(1, N)[0, kept]))
    assert [gap.duration * 256 for gap in reading.gaps] == pytest.approx([12, 24, 12], abs=1)


def test_pauses_at_even_intervals_are_gaps_and_not_a_slower_rate(table, eeg):
    reading = load(table("time,Fp1", (np.arange(N) / 256 + np.arange(N) // 512).round(3), *eeg(1, N)))
    assert (reading.raw.info["sfreq"], [gap.duration for gap in reading.gaps]) == (256, [1] * 14)


def test_a_counter_shows_losses_that_the_clock_cannot(table, eeg):
    kept = np.delete(np.arange(N), [255, 256, 1000, *range(3000, 3600)])
    counter = kept % 256
    counter[2000] = 7
    reading = load(table("counter,time,Fp1", counter, UNIX + in_bursts(kept / 250, 30), eeg(1, N)[0, kept]))
    assert [gap.duration * 250 for gap in reading.gaps] == pytest.approx([2, 1, 600], rel=0.02)


def test_rows_without_a_stamp_follow_the_last_one_with(table, eeg):
    stamps = [f"{number / 256:.4f}" if number % 8 == 0 else "" for number in range(N)]
    raw = load(table("time,Fp1", stamps, *eeg(1, N))).raw
    assert (raw.info["sfreq"], raw.n_times) == (256, N)


def test_a_clock_that_is_set_back_makes_no_gap(table, eeg):
    times = np.arange(N) / 256
    raw = load(table("time,Fp1", UNIX + times - 3600 * (times > 20), *eeg(1, N))).raw
    assert (raw.info["sfreq"], raw.n_times) == (256, N)


def test_a_dated_clock_gives_the_start(table, eeg):
    raw = load(table("time,Fp1", UNIX + np.arange(N) / 256, *eeg(1, N))).raw
    assert raw.info["meas_date"] == datetime.fromtimestamp(UNIX, UTC)


@pytest.mark.parametrize("times", [np.arange(N), np.arange(N) / 10, np.zeros(N), -np.arange(N) / 256])
def test_a_clock_that_does_not_tell_the_rate_asks_for_it(table, eeg, times):
    path = table("time,Fp1", times, *eeg(1, N))
    with pytest.raises(UnblinkError, match="--sfreq"):
        load(path)
    assert load(path, sfreq=200).raw.info["sfreq"] == 200


def test_a_stated_rate_that_the_clock_belies_asks_which_is_right(table, eeg):
    with pytest.raises(UnblinkError, match=r"250 Hz; the time stamps give 125 Hz.*--sfreq"):
        load(table("# Sampling rate: 250 Hz\ntime (s),Fp1", np.arange(N) / 125, *eeg(1, N)))
