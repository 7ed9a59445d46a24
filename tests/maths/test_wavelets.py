import numpy as np
import pytest

from unblink.maths.wavelets import (
    BLOCK,
    RULES,
    Shrinkage,
    hard,
    heuristic_sure,
    join_scales,
    noise_level,
    soft,
    split_scales,
    sure,
    universal,
)


@pytest.mark.parametrize("wavelet", ["haar", "sym4"])
def test_all_scales_add_up_to_the_signal_less_its_mean(wavelet):
    signal = np.random.default_rng(0).normal(3, 1, 256)
    joined = join_scales(list(split_scales(signal, wavelet, 8)), wavelet)
    np.testing.assert_allclose(joined, signal - signal.mean(), atol=1e-9)


@pytest.mark.parametrize("wavelet", ["haar", "sym4"])
def test_details_of_an_impulse_are_centred_on_it(wavelet):
    for scale, detail in enumerate(split_scales(np.eye(1024)[500], wavelet, 6)):
        assert np.average(np.arange(1024), weights=detail**2) == pytest.approx(500, abs=1 + 2**scale / 4)


def noisy_steps(length=2001):
    random = np.random.default_rng(0)
    steps = np.repeat(random.uniform(-20, 20, length // 170 + 1), 170)[:length]
    return steps, steps + random.normal(size=length), np.ones(length, bool)


def test_hard_keeps_a_large_coefficient_and_soft_lowers_it():
    values = np.array([-3, -0.5, 1, 2.0])
    assert hard(values, 1).tolist() == [-3, 0, 0, 2]
    assert soft(values, 1).tolist() == [-2, 0, 0, 1]


def test_the_noise_level_ignores_a_few_large_values():
    values = np.random.default_rng(0).normal(0, 2, 5000)
    values[::100] = 1000
    assert noise_level(values) == pytest.approx(2, rel=0.05)


def test_sure_is_near_the_threshold_with_the_lowest_true_error():
    random = np.random.default_rng(0)
    truth = random.normal(0, 5, 20_000) * (random.random(20_000) < 0.2)
    scores, limits = truth + random.normal(size=len(truth)), np.linspace(0, 4, 81)
    best = limits[np.argmin([np.sum((soft(scores, limit) - truth) ** 2) for limit in limits])]
    assert sure(scores) == pytest.approx(best, abs=0.15)
    assert heuristic_sure(scores) == sure(scores)
    assert heuristic_sure(scores - truth) == universal(scores)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("threshold", ["hard", "soft"])
@pytest.mark.parametrize("decimated", [False, True])
def test_every_variant_brings_noisy_steps_nearer_the_truth(decimated, threshold, rule):
    steps, noisy, usable = noisy_steps()
    denoised = Shrinkage(decimated=decimated, threshold=threshold, rule=rule).denoised(noisy, usable)
    assert np.mean((denoised - steps) ** 2) < 0.7


def test_only_the_undecimated_transform_is_blind_to_a_shift():
    _, noisy, usable = noisy_steps()

    def change(shrinkage):
        shifted = np.roll(shrinkage.denoised(np.roll(noisy, 3), usable), -3)
        return np.std((shifted - shrinkage.denoised(noisy, usable))[100:-100])

    assert change(Shrinkage()) < 0.02 < 0.1 < change(Shrinkage(decimated=True))


def test_filler_does_not_lower_the_threshold():
    steps, noisy, usable = noisy_steps()
    noisy[700:], usable[700:] = noisy[699], False
    assert np.std((Shrinkage().denoised(noisy, usable) - steps)[:650]) < 0.35


def test_a_signal_of_several_blocks_is_denoised_throughout():
    steps, noisy, usable = noisy_steps(2 * BLOCK + 77)
    error = Shrinkage().denoised(noisy, usable) - steps
    assert max(np.std(piece) for piece in np.array_split(error, 100)) < 0.45
