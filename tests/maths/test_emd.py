from functools import partial

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal import argrelmax
from threadpoolctl import threadpool_limits

from unblink.maths.emd import Stop, ceemdan, eemd, emd, sift

TIMES = np.arange(2048) / 256
INNER = slice(256, -256)
FAST, SLOW = np.sin(2 * np.pi * 19 * TIMES), 1.5 * np.sin(2 * np.pi * 3 * TIMES + 1)
NOISE = np.random.default_rng(0).standard_normal(len(TIMES))


def best_match(rows, truth):
    return max(np.corrcoef(row[INNER], truth[INNER])[0, 1] for row in rows if row.any())


@pytest.mark.parametrize("signal", [NOISE, np.convolve(NOISE, np.hanning(25) / 4, "same")], ids=["rough", "smooth"])
def test_a_sifting_takes_away_the_mean_of_the_cubic_envelopes(signal):
    envelopes = [CubicSpline(at, signal[at])(np.arange(len(signal))) for (at,) in map(argrelmax, (signal, -signal))]
    middle = slice(700, -700)
    np.testing.assert_allclose(sift(signal, 1, 0.0)[middle], (signal - np.mean(envelopes, axis=0))[middle], atol=1e-9)


def test_two_tones_come_apart():
    rows = emd(FAST + SLOW, 4)
    np.testing.assert_allclose(rows[:2, INNER], [FAST[INNER], SLOW[INNER]], atol=0.08)


@pytest.mark.parametrize("split", [emd, partial(ceemdan, trials=5, noise=0.2)])
def test_modes_take_up_the_input_and_add_up_to_it(split):
    rows = split(NOISE, 8)
    assert rows[-1].var() < 0.05
    np.testing.assert_allclose(rows.sum(axis=0), NOISE, atol=1e-12)


def test_the_noise_of_eemd_falls_with_the_root_of_the_trials():
    left = eemd(NOISE, 4, trials=25, noise=0.2).sum(axis=0) - NOISE
    assert left.std() == pytest.approx(0.2 / 5, rel=0.1)


@pytest.mark.parametrize("ensemble", [eemd, ceemdan])
def test_an_ensemble_keeps_a_tone_in_one_mode_where_bursts_make_emd_mix_them(ensemble):
    signal = SLOW + 0.3 * np.sin(2 * np.pi * 60 * TIMES) * (TIMES % 2 < 0.7)
    stop = Stop(10, 0.0)
    assert best_match(emd(signal, 8, stop=stop), SLOW) < 0.9
    assert best_match(ensemble(signal, 8, trials=30, noise=0.2, stop=stop), SLOW) > 0.97


@pytest.mark.parametrize("ensemble", [eemd, ceemdan])
def test_an_ensemble_is_the_same_on_any_number_of_threads(ensemble):
    results = []
    for threads in (1, 3):
        with threadpool_limits(threads):
            results.append(ensemble(NOISE, 4, trials=40, noise=0.2))
    assert np.array_equal(*results)


@pytest.mark.parametrize("trend", [np.ones(1), np.ones(2), np.zeros(50), TIMES**2, np.sin(TIMES)[:1500]])
def test_a_trend_is_all_residue(trend):
    assert np.array_equal(emd(trend, 3), [0 * trend] * 3 + [trend])


def test_level_peaks_count_as_extrema():
    clipped = SLOW.clip(-1, 1)
    np.testing.assert_allclose(emd(clipped + 5, 1)[0], clipped, atol=1e-9)
