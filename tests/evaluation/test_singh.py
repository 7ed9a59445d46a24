import numpy as np
import pytest

from unblink.evaluation import singh
from unblink.maths.filters import peaks


def test_the_gaze_is_flat_between_jumps_to_levels_in_range():
    steps = singh.eog_steps(20_000, 200, height=3e-4)
    rests = np.diff(np.flatnonzero(np.diff(steps))) / 200
    assert 0.29 < rests.min() < 0.4 < 1.4 < rests.max() < 1.51
    assert -3e-4 < steps.min() < -2.7e-4 < 2.7e-4 < steps.max() < 3e-4


def test_an_epoch_has_three_upward_bumps():
    bumps = singh.eog_bumps()
    assert len(peaks(bumps, 20, 0.39 * singh.HEIGHT)) == 3
    assert 0 < bumps.min() < np.median(bumps) < 0.01 * singh.HEIGHT


def test_a_mixture_has_the_noise_and_spikes_asked_for():
    mixed = singh.mixture(singh.tone(amplitude=1e-5), steps=0, spikes=4e-5, noise=0.2)
    assert np.std(mixed.observed - mixed.eeg - singh.eog_bumps() - mixed.spikes) == pytest.approx(2e-6, rel=0.1)
    assert np.abs(mixed.spikes[mixed.spikes != 0]).tolist() == [4e-5] * 6


def test_the_seed_decides_the_mixture():
    first, again, other = (singh.mixture(singh.tone(), noise=1, seed=seed).observed for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)
