import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import interpolate, linalg, ndimage, signal

from unblink.ica.mask import _natural_spline
from unblink.ica.preparation import _power_gain
from unblink.maths.autoregression import Autoregression
from unblink.maths.filters import band, frame_time, in_blocks, local_fit, medians, moving_max, quantile, tukey
from unblink.maths.matching import convolved
from unblink.maths.resampling import Resampler
from unblink.maths.runs import fade, find_runs, mask_of, moving_mean

masks = st.lists(st.booleans(), min_size=1, max_size=60).map(np.array)


@given(masks)
def test_runs_describe_their_mask(mask):
    assert np.array_equal(mask_of(find_runs(mask), len(mask)), mask)


@given(masks)
def test_a_fade_is_zero_outside_its_runs_and_on_their_inner_ends(mask):
    gain = fade(mask, 3)
    assert not gain[ndimage.binary_dilation(~mask)].any()
    np.testing.assert_allclose(gain[~ndimage.binary_dilation(~mask, iterations=2)], 1)


@given(st.integers(0, 30))
def test_sliding_statistics_equal_scipys(half):
    values = np.random.default_rng(half).normal(size=100)
    assert np.array_equal(moving_max(values, half), ndimage.maximum_filter1d(values, 2 * half + 1, mode="nearest"))
    expected = ndimage.uniform_filter1d(values, 2 * half + 1, mode="constant")
    np.testing.assert_allclose(moving_mean(values, half), expected, atol=1e-12)


def test_a_band_passes_its_tone_without_delay_and_stops_the_others():
    tones = np.sin(2 * np.pi * np.array([[0.3], [4], [25]]) * np.arange(2000) / 100)
    np.testing.assert_allclose(band(tones.sum(0), 1.5, 10, sfreq=100)[300:-300], tones[1, 300:-300], atol=0.02)


@pytest.mark.parametrize("sfreq", [50, 64, 173.61, 256, 5000])
def test_resampling_keeps_a_pulse_and_its_time(sfreq):
    def pulse(places):
        return np.exp(-(((places / sfreq - 17.3) / 0.08) ** 2))

    places = np.arange(int(20 * sfreq))
    resampler = Resampler(len(places), sfreq, 64)
    low = resampler.down(pulse(places))
    np.testing.assert_allclose(low, pulse(np.arange(len(low)) * resampler.step), atol=1e-4)
    np.testing.assert_allclose(resampler.up(low), pulse(places), atol=1e-4)


def test_a_local_fit_continues_a_polynomial_through_a_hole_and_to_the_ends():
    time = np.linspace(0, 1, 1000)
    curve, weights = 5 - 30 * time + 80 * time**3, (time < 0.4) | (time > 0.45)
    fitted = local_fit(np.where(weights, curve, 1e3), weights, frame_time(150) ** np.arange(4)[:, None])
    np.testing.assert_allclose(fitted, curve, atol=1e-2)


def test_an_autoregression_weighs_by_the_inverse_covariance_of_each_run():
    random = np.random.default_rng(0)
    series = signal.lfilter([1], [1, -0.8], random.normal(size=20_000))
    usable = mask_of(np.array([[2, 5], [10, 40], [50, 19_990]]), len(series))
    model = Autoregression.fit(np.where(usable, series, 1e6), usable, np.ones(len(series)), 4)
    np.testing.assert_allclose(model.taps, [1, -0.8, 0, 0, 0], atol=0.03)
    weighed = model.weigh(series)
    assert not weighed[~usable].any()
    for start, stop in ((2, 5), (10, 40)):
        covariance = linalg.toeplitz(0.8 ** np.arange(stop - start)) / (1 - 0.8**2)
        np.testing.assert_allclose(weighed[start:stop], np.linalg.solve(covariance, series[start:stop]), atol=0.15)


@pytest.mark.parametrize("share", [0, 0.2, 0.5, 0.999, 1])
def test_a_quantile_is_the_value_at_that_rank(share):
    values = np.random.default_rng(0).normal(size=101)
    assert quantile(values, share) == np.quantile(values, share, method="inverted_cdf")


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


def test_what_stands_in_for_scipy_signal_equals_it():
    random = np.random.default_rng(0)
    values, taps = random.normal(size=(2, 300)), random.normal(size=21)
    np.testing.assert_allclose(convolved(values, taps), signal.fftconvolve(values, taps[None]), atol=1e-12)
    np.testing.assert_allclose(tukey(101, 0.3), signal.windows.tukey(101, 0.3), atol=1e-12)
    places = np.linspace(-0.5, 5.5, 50)
    expected = interpolate.CubicSpline(range(6), taps[:6], bc_type="natural")(places)
    np.testing.assert_allclose(_natural_spline(taps[:6], places), expected, atol=1e-12)
    sections = [signal.butter(2, 1, "highpass", fs=256, output="sos"), signal.butter(4, 100, fs=256, output="sos")]
    sections += [signal.tf2sos(*signal.iirnotch(line, 30, fs=256)) for line in (50, 60)]
    hertz, response = signal.sosfreqz(np.vstack(sections), fs=256)
    np.testing.assert_allclose(_power_gain(hertz, 256), np.abs(response) ** 2, atol=1e-9)


@pytest.mark.parametrize("length", [1, 2, 101, 400])
def test_medians_equal_numpys(length):
    values = np.random.default_rng(length).normal(size=(length, 3)).T
    assert np.array_equal(medians(values), np.median(values, axis=1))
