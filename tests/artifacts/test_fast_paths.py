"""What is written for speed equals what is written plainly."""

import numpy as np
import pytest
from scipy import linalg, ndimage

from unblink.artifacts.bands import each_without_drift, smoothed, without_drift
from unblink.artifacts.gaze import _diagonals


@pytest.mark.parametrize("shape", [(3,), (2, 3, 50)])
@pytest.mark.parametrize("reach", [0, 1, 5, 10, 16])
def test_smoothing_is_a_triangle_over_repeated_ends(shape, reach):
    frames = np.random.default_rng(reach).normal(size=shape)
    triangle = (reach + 1 - np.abs(np.arange(-reach, reach + 1))) / (reach + 1) ** 2
    expected = ndimage.correlate1d(frames, triangle, mode="nearest")
    np.testing.assert_allclose(smoothed(frames, reach), expected, atol=1e-12)


def test_channels_lose_their_drift_together_as_each_does_alone():
    signals = np.random.default_rng(0).normal(size=(5, 2000)).cumsum(1)
    usable = np.ones(signals.shape, bool)
    usable[[1, 3], 500:700] = False
    usable[4, 500:701] = False
    alone = [without_drift(*channel, 64) for channel in zip(signals, usable, strict=True)]
    np.testing.assert_allclose(each_without_drift(signals, usable, 64), alone, atol=1e-4)


def test_the_banded_precision_of_the_eeg_is_that_of_its_whitening_matrix():
    random = np.random.default_rng(0)
    taps, is_whole = random.normal(size=5), random.random(40) > 0.2
    whitening = linalg.toeplitz(np.pad(taps, (0, 35)), np.zeros(40))[is_whole]
    precision = whitening.T @ whitening
    for lag, diagonal in enumerate(_diagonals(taps, is_whole)):
        np.testing.assert_allclose(diagonal[: 40 - lag], np.diag(precision, -lag), atol=1e-12)
