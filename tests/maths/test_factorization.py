import numpy as np
import pytest
from dense_psdtf import dense_psdtf

from unblink.maths.factorization import divergence, factorize, psdtf


def test_the_cost_never_rises():
    random = np.random.default_rng(0)
    power = random.exponential(size=(20, 60)) * np.geomspace(1, 1e-4, 20)[:, None]
    factors = random.uniform(0.1, 1, (20, 5)), random.uniform(0.1, 1, (5, 60))
    costs = []
    for _ in range(60):
        costs.append(divergence(power, factors[0] @ factors[1]))
        factors = factorize(power, *factors, fixed=2, iterations=1)
    assert (np.diff(costs) <= 0).all()
    assert costs[-1] < costs[0] / 3


def test_a_fixed_basis_stays_and_a_free_one_finds_the_other_source():
    random = np.random.default_rng(0)
    low, high = np.geomspace(1, 1e-4, 16), np.geomspace(1e-4, 1, 16)
    truth = random.lognormal(0, 2, (2, 200))
    start = np.column_stack([low, np.ones(16)]), np.ones((2, 200))
    bases, activations = factorize(np.column_stack([low, high]) @ truth, *start, fixed=1, iterations=400)
    assert np.array_equal(bases[:, 0], low)
    np.testing.assert_allclose(bases[8:, 1] / bases[-1, 1], high[8:], rtol=0.05)
    assert np.median(np.abs(activations[0] / truth[0] - 1)) < 0.05


def problem(seed, rank=3, samples=64):
    random = np.random.default_rng(seed)
    return random.normal(size=(6, samples)), random.normal(size=(4, samples, rank)) / 8, random.gamma(2, 1, (4, 6))


@pytest.mark.parametrize(("fixed", "rank", "samples"), [(2, 3, 64), (2, 8, 64), (0, 7, 64), (4, 3, 64), (2, 8, 20)])
def test_the_fast_solver_equals_the_dense_equations(fixed, rank, samples):
    settings = {"fixed": fixed, "iterations": 10, "floor": 0.05}
    bases, weights, parts = dense_psdtf(*problem(0, rank, samples), **settings)
    fast = psdtf(*problem(0, rank, samples), **settings)
    np.testing.assert_allclose(fast.weights, weights, rtol=1e-5)
    np.testing.assert_allclose(fast.factors @ fast.factors.mT, bases, atol=1e-6)
    np.testing.assert_allclose(fast.parts, parts, atol=1e-6)


def test_the_log_determinant_divergence_never_rises():
    epochs, factors, weights = problem(1, rank=8)

    def cost(iterations):
        fit = psdtf(epochs, factors, weights, fixed=1, iterations=iterations, floor=0.05)
        models = np.tensordot(fit.weights.T, fit.factors @ fit.factors.mT, 1) + 0.05 * np.eye(64)
        return sum(np.linalg.slogdet(y)[1] + x @ np.linalg.solve(y, x) for x, y in zip(epochs, models, strict=True))

    assert (np.diff([cost(count) for count in range(12)]) < 0).all()


def test_fixed_bases_recover_the_sources_that_they_span():
    random = np.random.default_rng(2)
    factors = random.normal(size=(2, 80, 3))
    sources = random.normal(size=(2, 5, 3)) @ factors.mT
    fit = psdtf(sources.sum(0), factors, np.ones((2, 5)), fixed=2, iterations=20, floor=1e-6)
    np.testing.assert_allclose(fit.parts, sources, atol=1e-4)
