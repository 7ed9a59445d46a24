import pickle

import numpy as np
import pytest
from scenes import scene

from unblink import LiveCleaner
from unblink.live.intake import resampling

START, STOP = 11 * 256, 14 * 256


def replaced(value, stop=STOP):
    def spoil(data):
        data[:, START:stop] = value

    return spoil


def jumped(volts, over=1):
    def spoil(data):
        data += volts * np.clip((np.arange(data.shape[1]) - STOP) / over, 0, 1)

    return spoil


FAULTS = {
    "one NaN": (replaced(np.nan, START + 1), "gap"),
    "a dropout": (replaced(np.nan), "gap"),
    "absurd values": (replaced(np.resize([-np.inf, 1e300], STOP - START)), "gap"),
    "zeros": (replaced(0.0), "flat"),
    "a bridged gap": (replaced(np.linspace(-5e-6, 5e-6, STOP - START, dtype=np.float32)), "flat"),
    "a rail": (replaced(1e-3), "clipped"),
    "a small jump": (jumped(300e-6), "movement"),
    "a slide": (jumped(-300e-6, over=20), "movement"),
    "a large jump": (jumped(-0.05), "movement"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_marked_and_over_within_five_seconds(stream, name):
    spoil, kind = FAULTS[name]
    given = scene(21, peaks=[4.5, 7, 17.5, 19.3], highpass=0.3)
    data = given.observed
    spoil(data)
    result = stream(data)
    assert kind in [mark.kind for mark in result.marks]
    assert result.marks[0].onset > 10.8
    assert result.marks[-1][1:] == ("ok", ("Fp1",))
    assert result.marks[-1].onset < 17
    assert np.array_equal(np.isfinite(result.cleaned), np.isfinite(data))
    assert np.array_equal(result.cleaned[:, START + 64 : STOP - 128], data[:, START + 64 : STOP - 128], equal_nan=True)
    after = given.times > 17
    assert np.sum((result.removed - given.blinks)[:, after] ** 2) < 0.1 * np.sum(given.blinks[:, after] ** 2)
    assert [blink.peak for blink in result.blinks] == pytest.approx(given.peaks, abs=0.05)


def test_the_others_go_on_when_the_best_channel_dies(stream):
    given = scene(24, shares=(1, 0.8, 0.4, 0.1))
    data = given.observed
    data[0, START:] = np.nan
    result, after = stream(data), given.times > 12
    assert [mark[1:] for mark in result.marks] == [("gap", ("Fp1",))]
    assert np.sum((result.removed - given.blinks)[1:, after] ** 2) < 0.1 * np.sum(given.blinks[1:, after] ** 2)


@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_a_stream_may_begin_dead(stream, value):
    given = scene(16, shares=(1, 1), peaks=[8, 11, 14])
    data = given.observed + 0.01
    data[:, : 4 * 256] = data[1] = value
    assert [blink.peak for blink in stream(data).blinks] == pytest.approx(given.peaks, abs=0.05)


def test_the_state_does_not_grow():
    data, cleaner, sizes = scene(62, 128.0).observed, LiveCleaner(128, ["Fp1"]), []
    for _ in range(2):
        cleaner.process(data)
        for _ in range(2):  # time for a lesson to end
            cleaner.process(np.full((1, 256), np.nan))
        sizes.append(len(pickle.dumps(cleaner)))
    assert sizes[1] < 1.05 * sizes[0]


@pytest.mark.parametrize(("sfreq", "delay"), [(50.0, 0.1), (127.3, 0.21), (256.0, 0.5), (1000.0, 1.0)])
def test_no_mixture_of_faults_ends_a_stream_or_makes_it_swing_wider(stream, sfreq, delay):
    random, data = np.random.default_rng(round(sfreq)), scene(24, sfreq, shares=(1, 0.8, 0.2)).observed
    for kind in range(24):
        start = random.integers(data.shape[1])
        here = np.s_[random.integers(3) : 3, start : start + round(random.exponential(0.6) * sfreq) + 1]
        data[here] = [np.nan, 0, 1e-3, data[here] * 30, data[here] + 0.02, data[here] / 1e6][kind % 6]
    result = stream(data, sfreq, delay=delay)
    assert np.array_equal(np.isfinite(result.cleaned), np.isfinite(data))
    assert np.nanmax(np.abs(result.removed)) < 1.5 * np.nanmax(np.abs(data))


def test_a_place_out_of_a_signals_reach_reads_as_zero():
    # As at a stream's start, where a hop settles fewer samples than the grid has.
    read = np.ones(6) @ resampling(-3, 1, 6, 6)
    np.testing.assert_allclose(read[[0, 1, 3, 4, 5]], [0, 0, 1, 1, 1])
