import numpy as np
import pytest

from unblink import UnblinkError
from unblink.evaluation import measures

SFREQ = 128
TIMES = np.arange(20 * SFREQ) / SFREQ
IS_ARTIFACT = np.array([True, True, False, False, False, False])
FLAGGED = np.array([True, False, True, False, False, False])


def tone(frequency, phase=0):
    return np.sqrt(2) * np.sin(2 * np.pi * frequency * TIMES + phase)


def test_silence_scores_zero_decibels_and_keeps_nothing():
    assert measures.snr(tone(3), 0 * TIMES) == pytest.approx(0, abs=1e-9)
    assert measures.share_kept(tone(3), 0 * TIMES, SFREQ) == 0


def test_an_offset_counts_as_square_error_but_not_as_residual_variance():
    truth = np.array([tone(3), 10 * tone(5)])
    cleaned = truth + tone(7) + 2
    assert measures.mean_square_error(truth, cleaned) == pytest.approx(5)
    assert measures.residual_variance(truth, cleaned) == pytest.approx((1 + 0.01) / 2)


def test_differential_snr_is_the_gain_and_negative_for_harm():
    truth, artifact = tone(3), tone(1)
    assert measures.differential_snr(truth, truth + artifact, truth + artifact / 10) == pytest.approx(20)
    assert measures.differential_snr(truth, truth + artifact, truth + artifact * 10) == pytest.approx(-20)


def test_tones_land_in_their_bands():
    signal = np.array([tone(2) + 2 * tone(10), tone(6) + tone(20) + tone(50)])
    assert measures.band_power(signal, SFREQ)[0] == pytest.approx([1, 0, 4, 0], abs=0.01)
    assert measures.relative_band_power(signal, SFREQ)[1] == pytest.approx([0, 0.5, 0, 0.5], abs=0.01)


def test_pairing_finds_a_small_shift_among_unlike_recordings():
    test = measures.paired_t_test([11, 102, 1003], [10, 100, 1000])
    assert test.t == pytest.approx(2 * np.sqrt(3))
    assert test.p == pytest.approx(0.0742, abs=1e-4)


def test_correlation_ignores_scale_and_offset_and_is_zero_with_a_constant():
    assert measures.correlation(tone(3), 5 - 1e-6 * tone(3)) == pytest.approx(-1)
    assert measures.correlation(tone(3), tone(3) + tone(4)) == pytest.approx(0.5**0.5)
    assert measures.correlation(tone(3), 0 * TIMES + 0.1) == 0


def test_spectral_correlation_ignores_phase_and_what_lies_above_its_limit():
    assert measures.spectral_correlation(tone(3), tone(3, np.pi / 2), SFREQ) == pytest.approx(1)
    assert measures.spectral_correlation(tone(3), tone(3) + tone(50), SFREQ) < 0.75
    assert measures.spectral_correlation(tone(3), tone(3) + tone(50), SFREQ, highest=40) == pytest.approx(1)


def test_true_steps_do_not_count_against_smoothness_but_ripple_does():
    steps = np.floor(TIMES / 5)
    rippled = steps + 0.01 * (-1) ** np.arange(len(steps))
    assert measures.smoothness(steps) == pytest.approx(3 / (len(steps) - 1))
    assert measures.smoothness(steps, steps) == measures.spectral_smoothness(steps, steps) == 0
    assert measures.smoothness(rippled, steps) == pytest.approx(0.02, rel=0.01)
    assert measures.spectral_smoothness(np.roll(steps, 1), steps) > measures.spectral_smoothness(rippled, steps) > 0


def test_balanced_accuracy_weighs_both_classes_alike():
    assert measures.true_positive_rate(IS_ARTIFACT, FLAGGED) == 0.5
    assert measures.true_negative_rate(IS_ARTIFACT, FLAGGED) == 0.75
    assert measures.balanced_accuracy(IS_ARTIFACT, FLAGGED) == 0.625


def test_roc_area_is_the_share_of_pairs_in_the_right_order():
    assert measures.roc(IS_ARTIFACT, np.array([0.9, 0.4, 0.5, 0.3, 0.2, 0.1])).area == pytest.approx(7 / 8)


def test_relative_variance_weighs_hits_and_false_alarms_by_size():
    variances = np.array([9.0, 1, 2, 4, 3, 1])
    assert measures.relative_variance(variances, IS_ARTIFACT, FLAGGED) == pytest.approx((0.9, 0.1))


def test_unlike_shapes_and_one_sided_labels_are_refused():
    with pytest.raises(UnblinkError, match="shapes"):
        measures.correlation(TIMES, TIMES[1:])
    with pytest.raises(UnblinkError, match="all alike"):
        measures.balanced_accuracy(np.ones(6, bool), FLAGGED)
