"""The filters that files and streams share give the same however a signal is cut into blocks and rows."""

from dataclasses import replace

import numpy as np
import pytest

from unblink.artifacts import muscle, wiener
from unblink.artifacts.bands import FRAME_RATE, octaves
from unblink.artifacts.blinks.grid import RATE
from unblink.artifacts.blocks import Block, LocalMean, blocks
from unblink.artifacts.network import FAST
from unblink.live.filterbank import Filterbank
from unblink.live.intake import PAST, Schedule

SFREQ = 128.0


def frame_times(seconds):
    return (np.arange(round(seconds * FRAME_RATE)) + 0.5) / FRAME_RATE


def cut(seconds, block_seconds, lookahead):
    cuts = np.arange(0, seconds * SFREQ + 1, block_seconds * SFREQ).astype(int)
    return list(blocks(cuts, SFREQ, frame_times(seconds), lookahead=lookahead))


def test_blocks_own_each_sample_once_and_see_their_lookahead():
    samples = np.arange(round(30 * SFREQ))
    each = cut(30, 10, lookahead=2)
    assert np.array_equal(np.concatenate([samples[block.samples][block.own] for block in each]), samples)
    assert [(block.samples.start / SFREQ, block.samples.stop / SFREQ) for block in each] == [(0, 12), (8, 22), (18, 30)]
    for block in each:
        assert block.centres + block.samples.start == pytest.approx(frame_times(30)[block.frames] * SFREQ)


def test_with_a_long_lookahead_a_local_mean_is_that_of_the_seconds_each_way():
    values, weights = np.random.default_rng(0).random((2, 60 * FRAME_RATE))
    reach = 5 * FRAME_RATE
    near = [slice(max(frame - reach, 0), frame + reach + 1) for frame in range(len(values))]
    expected = [np.average(values[each], weights=weights[each]) for each in near]
    mean, found = LocalMean(5), []
    for block in cut(60, 20, lookahead=10):
        is_own = (block.own.start <= block.centres) & (block.centres < block.own.stop)
        found.append(mean.around_frames(block, values[block.frames], weights[block.frames])[is_own])
    assert np.concatenate(found) == pytest.approx(expected)


def test_with_a_short_lookahead_a_local_mean_is_carried_and_forgets_over_its_seconds():
    values = np.where(frame_times(120) < 100, 1.0, 3.0)
    mean = LocalMean(10)
    found = [mean.around_frames(each, values[each.frames], values[each.frames] > 0)[0] for each in cut(120, 0.5, 0.25)]
    assert found[:200] == pytest.approx([1] * 200)
    assert found[219] == pytest.approx(3 - 2 / np.e, abs=0.03)


def test_a_block_that_teaches_nothing_leaves_the_carried_mean():
    first, second = cut(1, 0.5, lookahead=0)
    mean, ones = LocalMean(10), np.ones(len(first.centres))
    mean.around_frames(first, 2 * ones, ones)
    assert mean.around_frames(replace(second, learning_seconds=0), 9 * ones, ones) == pytest.approx([2])


@pytest.mark.parametrize(("start", "stop", "lookahead"), [(0, 1280, 0), (333, 350, 0), (640, 656, 0.4), (5, 1279, 9)])
def test_a_blocks_own_windows_add_up_to_its_own_samples(start, stop, lookahead):
    signals = np.random.default_rng(0).normal(size=(3, 1280))
    block = Block.around(slice(start, stop), 1280, SFREQ, frame_times(10), past=1, lookahead=lookahead)
    windows = muscle.Windows(block)
    spectra = windows.spectra(signals[:, block.samples])
    assert windows.own_samples(spectra[:, windows.own]) == pytest.approx(signals[:, start:stop], abs=1e-5)


def test_a_window_that_lacks_its_future_has_the_power_of_a_whole_one():
    signals = np.random.default_rng(0).normal(size=(2000, 160))
    windows = muscle.Windows(Block.around(slice(144, 160), 160, SFREQ, frame_times(1.25), past=2, lookahead=0))
    known = windows.known(np.ones(signals.shape, bool))
    assert known[0, -2] == pytest.approx(0.5, abs=0.01)
    variances = windows.power(windows.spectra(signals), known).sum(2).mean(0)
    assert variances[:-1] == pytest.approx(variances[0], rel=0.05)


def powers_and_shares(seed, block):
    random = np.random.default_rng(seed)
    shape = (FAST, 3, len(block.centres))
    return random.lognormal(random.uniform(-1, 3), 0.5, shape), {"blink": random.random(shape) ** 0.2}


def gains_of(wiener_filter, block, power, shares):
    usual, known = np.ones(power.shape), np.ones(power.shape[1:], bool)
    margins = {"blink": 7.0}
    by_kind = wiener_filter.gains(block, power, known, shares, margins=margins, usual_power=usual, min_usual_power=0)
    return by_kind["blink"]


@pytest.mark.parametrize("lookahead", [0.25, 20])
def test_channels_are_filtered_together_as_each_is_alone(lookahead):
    together, alone = wiener.WienerFilter(), [wiener.WienerFilter() for _ in range(3)]
    taken = []
    for seed, block in enumerate(cut(20, 2, lookahead)):
        power, shares = powers_and_shares(seed, block)
        gains = gains_of(together, block, power, shares)
        for row, each in enumerate(alone):
            assert gains[:, row] == pytest.approx(
                gains_of(each, block, power[:, row], {"blink": shares["blink"][:, row]})
            )
        taken.append(gains.max())
    assert max(taken) > 0.5


def test_a_block_is_passed_over_only_if_nothing_would_go_from_it():
    passed_over = []
    for seed, block in enumerate(cut(100, 0.5, lookahead=0.25)):
        wiener_filter = wiener.WienerFilter()
        gains_of(wiener_filter, block, *powers_and_shares(1000 + seed, block))
        power, shares = powers_and_shares(seed, block)
        gains = gains_of(wiener_filter, replace(block, learning_seconds=0), power, shares)
        passed_over.append(wiener_filter.takes_nothing(power, np.ones(power.shape), 7.0))
        assert not (passed_over[-1] and gains.any())
    assert 0.1 < np.mean(passed_over) < 0.9


def test_a_streams_matrices_give_the_bands_that_a_file_gets_once_the_future_has_come():
    bank = Filterbank(Schedule.of(256.0, 0.85))
    signal = np.random.default_rng(0).normal(size=3 * PAST)
    in_file = np.array(list(octaves(signal, RATE)))[:FAST, PAST : 2 * PAST][:, bank.block.samples]
    in_stream = bank.bands(signal[None, PAST : 2 * PAST])[:, 0]
    from_2_hz = np.s_[3:, bank.block.own]  # slower bands reach further than the lookahead
    assert in_stream[from_2_hz] == pytest.approx(in_file[from_2_hz], abs=0.01)
    whole = bank.settled(in_stream[:, None], np.ones((FAST, 1, len(bank.block.centres))))[0]
    assert whole == pytest.approx(in_file.sum(0)[bank.block.own], abs=0.01)
