import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_limits

from unblink.maths.amica import (
    KNOTS,
    Densities,
    amica_steps,
    best_log_likelihood,
    histogram_and_curvature,
    loss_and_moments,
)
from unblink.maths.rank import whiten


@pytest.fixture(scope="module")
def white():
    rng = np.random.default_rng(0)
    n = 9001
    sources = [rng.laplace(size=n), rng.uniform(-1, 1, n), rng.exponential(size=n), rng.standard_t(3, n)]
    return whiten(rng.normal(size=(4, 4)) @ sources).data


@pytest.fixture(scope="module")
def fitted(white):
    return list(amica_steps(white, tolerance=1e-6))[-1]


def test_tabulated_likelihood_is_the_exact_one(white, fitted):
    mixture, sources = fitted.mixture, fitted.unmixing @ white
    terms = mixture.weight * stats.gennorm.pdf(sources, mixture.shape, mixture.centre, mixture.width)
    exact = np.log(terms.sum(axis=0)).mean() + np.linalg.slogdet(fitted.unmixing)[1] / len(white)
    assert fitted.converged
    assert fitted.log_likelihood == pytest.approx(exact, abs=2e-5)


def test_moments_are_the_derivative_of_the_loss(white, fitted):
    samples, table = np.ascontiguousarray(white.T), fitted.mixture.table()
    change = np.random.default_rng(1).normal(0, 2e-3, (4, 4))
    at = [loss_and_moments(samples, np.float32(np.eye(4) + side * change), table) for side in (-1, 0, 1)]
    assert (at[2][0] - at[0][0]) / 2 == pytest.approx(np.vdot(at[1][1], change), rel=0.01)


def test_histogram_keeps_each_sources_count_and_mean(white):
    samples, shifted = np.ascontiguousarray(white.T + 0.5), np.eye(4, dtype=np.float32)
    counts, _ = histogram_and_curvature(samples, shifted, Densities.initial(4).table(), KNOTS)
    np.testing.assert_allclose(counts.sum(axis=1), len(samples))
    np.testing.assert_allclose(counts @ KNOTS / len(samples), 0.5, atol=1e-5)


@pytest.mark.parametrize("law", [stats.laplace(scale=0.7), stats.norm(), stats.gennorm(1.4)])
def test_fitted_density_reaches_the_true_likelihood(law):
    sample = law.rvs((1, 50_000), random_state=0)
    assert best_log_likelihood(sample) == pytest.approx(law.logpdf(sample).mean(), abs=2e-3)


def test_result_does_not_depend_on_the_number_of_threads(white):
    results = []
    for n_threads in (1, 2):
        with threadpool_limits(n_threads):
            results.append(list(amica_steps(white, max_iterations=25))[-1].unmixing)
    np.testing.assert_array_equal(*results)
