"""The heartbeat's fast paths equal their definitions."""

from itertools import combinations

import numpy as np
import pytest

from unblink.maths import heartbeat
from unblink.maths.cap import Cap
from unblink.maths.heartbeat import Pulse

SFREQ = 100.0


def train_odds(times, heights, pulse):
    intervals = np.diff(times)
    if np.any(intervals < heartbeat.MIN_INTERVAL_SECONDS * SFREQ):
        return 0.0
    costs = np.minimum(
        (np.log(intervals / pulse.interval) / heartbeat.LOG_INTERVAL_DEVIATION) ** 2 / 2, heartbeat.MAX_INTERVAL_COST
    )
    return np.exp(np.sum(pulse.clarity**2 * (np.minimum(heights, 1) - 0.5)) - costs.sum())


def test_a_beats_probability_is_the_share_of_the_trains_that_hold_it():
    times = np.array([20, 45, 98, 106, 181, 262, 300, 520, 597])
    heights = np.array([1.0, 0.4, 0.8, 0.7, 0.3, 1.4, 0.6, 0.9, 0.5])
    match = np.zeros(650)
    match[times] = heights
    pulse = Pulse(np.ones(1), anchor=0, clarity=3.0, interval=80.0, sfreq=SFREQ)

    holding, total = np.zeros(len(times)), 1.0
    for train in (list(each) for count in range(len(times)) for each in combinations(range(len(times)), count + 1)):
        odds = train_odds(times[train], heights[train], pulse)
        holding[train] += odds
        total += odds
    is_possible = holding / total > heartbeat.MIN_PROBABILITY

    found, probabilities = pulse.possible_beats(match, np.ones(len(match), bool))
    assert found == pytest.approx(times[is_possible], abs=1e-3)
    assert probabilities == pytest.approx(holding[is_possible] / total, abs=1e-4)
    assert np.sum((probabilities > 0.1) & (probabilities < 0.9)) >= 2


def test_the_covariance_is_what_the_eeg_leaves_in_the_mean_beat():
    rng, length, n_beats = np.random.default_rng(0), 80, 60
    beats = np.tile(np.outer([3, -2], np.hanning(length) ** 40), n_beats)
    starts = list(range(0, n_beats * length, length))

    def estimate(eeg):
        cap = Cap(eeg, np.ones(eeg.shape[1], bool), SFREQ, ["C3", "C4"], np.zeros((2, 3)), eeg[:0], ())
        return heartbeat._mean_and_covariance(cap, [], starts, length)

    means, covariances = zip(
        *(estimate(beats + [[1, 0], [1, 1]] @ rng.normal(size=beats.shape)) for _ in range(40)), strict=True
    )
    errors = means - np.mean(means, axis=0)
    assert np.mean(covariances, axis=0) == pytest.approx(np.mean(errors @ errors.mT, axis=0), rel=0.15)
