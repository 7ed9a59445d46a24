import numpy as np
import pytest

from unblink.maths.scales import join_scales, split_scales


@pytest.mark.parametrize("wavelet", ["haar", "sym4"])
def test_all_scales_add_up_to_the_signal_less_its_mean(wavelet):
    signal = np.random.default_rng(0).normal(3, 1, 256)
    joined = join_scales(list(split_scales(signal, wavelet, 8)), wavelet)
    np.testing.assert_allclose(joined, signal - signal.mean(), atol=1e-9)


@pytest.mark.parametrize("wavelet", ["haar", "sym4"])
def test_details_of_an_impulse_are_centred_on_it(wavelet):
    for scale, detail in enumerate(split_scales(np.eye(1024)[500], wavelet, 6)):
        assert np.average(np.arange(1024), weights=detail**2) == pytest.approx(500, abs=1 + 2**scale / 4)
