import numpy as np
import pytest

from unblink.maths.adaptive import lms, rls

LENGTH = 4000
REFERENCES, NOISE = np.split(np.random.default_rng(0).standard_normal((3, LENGTH)), [2])
TAPS = np.vstack([REFERENCES, np.pad(REFERENCES, [(0, 0), (1, 0)])[:, :-1]])
WEIGHTS = np.array([0.7, -0.3, 0.2, 0.1])
SIGNAL = WEIGHTS @ TAPS + 0.3 * NOISE[0]
EVERYWHERE = np.ones(LENGTH, bool)
FILTERS = [
    lambda signal, references, usable: rls(signal, references, usable, 2, 0.99, 1e4),
    lambda signal, references, usable: lms(signal, references, usable, 2, 50.0),
]


@pytest.mark.parametrize("forgetting", [1.0, 0.98])
def test_rls_converges_to_weighted_least_squares(forgetting):
    scale = np.sqrt(forgetting ** np.arange(LENGTH)[::-1])
    exact = np.linalg.lstsq((TAPS * scale).T, SIGNAL * scale)[0]
    np.testing.assert_allclose(rls(SIGNAL, REFERENCES, EVERYWHERE, 2, forgetting, 1e4)[1], exact, atol=1e-6)


@pytest.mark.parametrize("run", FILTERS)
def test_a_filter_follows_a_change_of_the_weights(run):
    _, weights = run(SIGNAL * np.repeat([1, -2], LENGTH // 2), REFERENCES, EVERYWHERE)
    np.testing.assert_allclose(weights, -2 * WEIGHTS, atol=0.12)


@pytest.mark.parametrize("run", FILTERS)
def test_unusable_samples_teach_nothing(run):
    usable = np.arange(LENGTH) % 500 < 400
    assert np.array_equal(run(SIGNAL, REFERENCES, usable)[0], run(np.where(usable, SIGNAL, 99), REFERENCES, usable)[0])


@pytest.mark.parametrize("second", [0.0, 1.0], ids=["flat", "repeated"])
def test_rls_survives_a_reference_that_adds_nothing(second):
    references = np.outer([1, second], REFERENCES[0])
    explained, _ = rls(2 * REFERENCES[0], references, EVERYWHERE, 1, 0.43, 1e4)
    np.testing.assert_allclose(explained[100:], 2 * REFERENCES[0, 100:], atol=1e-6)
