import numpy as np

from unblink.maths.sparse_fit import sparse_fit


def test_finds_the_atoms_that_are_there_at_full_size():
    rng = np.random.default_rng(0)
    atoms, truth = rng.normal(size=(200, 400)), np.zeros(400)
    truth[[7, 300]] = 3e-5, -2e-5
    weights = sparse_fit(atoms, atoms @ truth + rng.normal(0, 1e-6, 200), threshold=1e-6)
    assert np.flatnonzero(weights).tolist() == [7, 300]
    np.testing.assert_allclose(weights, truth, atol=3e-7)
