import numpy as np
import pytest

from unblink.maths.blocks import in_blocks


@pytest.mark.parametrize("total", [1, 99, 100, 101, 180, 181, 1003])
@pytest.mark.parametrize("overlap", [0, 20, 50])
def test_blocks_of_a_pointwise_function_give_that_function(total, overlap):
    signal = np.random.default_rng(0).standard_normal(total)
    joined = in_blocks(lambda block: np.array([block, block**2]), signal, 100, overlap)
    np.testing.assert_allclose(joined, [signal, signal**2], atol=1e-12)


def test_blocks_that_disagree_are_joined_without_a_step():
    levels = in_blocks(lambda block: np.full(len(block), block[0]), np.arange(1003.0), 100, 40)
    assert levels[-1] == 903
    assert np.diff(levels).max() < 3  # against steps of about 56 between blocks


def test_an_overlap_of_more_than_half_is_refused():
    with pytest.raises(ValueError, match="51 samples"):
        in_blocks(np.negative, np.zeros(500), 100, 51)
