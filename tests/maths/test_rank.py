import numpy as np
import pytest

from unblink.maths.rank import whiten


@pytest.fixture
def eeg():
    rng = np.random.default_rng(0)
    return (rng.normal(0, 10e-6, (19, 4)) @ rng.normal(size=(4, 5000))) + rng.normal(0, 3e-6, (19, 5000))


@pytest.mark.parametrize(
    "stored",
    [lambda x: x, lambda x: (x + 1e-3).astype(np.float32), lambda x: np.round(x / 1e-7) * 1e-7],
    ids=["double", "single with an offset", "steps of 0.1 µV"],
)
def test_average_reference_and_interpolation_each_cost_a_dimension(eeg, stored):
    eeg[:3] = (eeg[3:6] + eeg[6:9]) / 2
    assert len(whiten(stored(eeg - eeg.mean(axis=0))).data) == 15


def test_a_huge_artifact_hides_no_dimension(eeg):
    eeg[0] *= 3000
    assert len(whiten(eeg).data) == 19


@pytest.mark.parametrize("n_components", [None, 7])
def test_whitened_data_has_unit_covariance(eeg, n_components):
    white = whiten(eeg + 0.01, n_components).data
    np.testing.assert_allclose(white @ white.T / white.shape[1], np.eye(n_components or 19), atol=1e-4)
