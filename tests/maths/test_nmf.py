import numpy as np

from unblink.maths.nmf import divergence, factorize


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
