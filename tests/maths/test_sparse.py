import numpy as np
import pytest

from unblink.maths.sparse import DIRAC, oscillations, relax, sparse_fit, wavelets

LENGTH = 1024
DICTIONARIES = {
    "haar": wavelets(LENGTH, "haar", 5),
    "sym8": wavelets(LENGTH, "sym8", 8),
    "dirac": DIRAC,
} | {name: oscillations(LENGTH, name) for name in ("dst", "dct", "local-dct")}


@pytest.mark.parametrize("name", DICTIONARIES)
def test_a_dictionary_is_a_tight_frame(name):
    dictionary, random = DICTIONARIES[name], np.random.default_rng(0)
    signal = random.normal(2, 1, LENGTH)
    coefficients = dictionary.analyse(signal)
    others = random.normal(size=coefficients.shape)
    assert np.sum(coefficients**2) == pytest.approx(np.sum(signal**2))
    np.testing.assert_allclose(dictionary.synthesise(coefficients), signal, atol=1e-7)
    assert np.sum(coefficients * others) == pytest.approx(signal @ dictionary.synthesise(others))


@pytest.mark.parametrize("name", ["haar", "dst", "local-dct"])
def test_the_weights_are_the_size_of_white_noise_in_each_coefficient(name):
    dictionary = DICTIONARIES[name]
    noise = np.array([dictionary.analyse(each) for each in np.random.default_rng(0).normal(size=(40, LENGTH))])
    weights = np.broadcast_to(dictionary.weights, noise.shape)
    for weight in np.unique(weights[weights > 0]):
        assert noise[weights == weight].std() == pytest.approx(weight, rel=0.06)


@pytest.mark.parametrize("threshold", ["hard", "soft"])
@pytest.mark.parametrize("name", ["dst", "dct", "local-dct"])
def test_steps_tones_and_spikes_come_apart(name, threshold):
    samples = np.arange(LENGTH)
    steps = np.array([0, 6, -4, 3, 0.0])[np.searchsorted([150, 400, 610, 880], samples)]
    tones = np.cos(2 * np.pi * 0.11 * samples) + 0.7 * np.sin(2 * np.pi * 0.23 * samples)
    spikes = np.zeros(LENGTH)
    spikes[[70, 300, 520, 777]] = [8, -9, 10, -7]
    chosen = [DICTIONARIES["haar"], DICTIONARIES[name], DIRAC]
    parts = relax(steps + tones + spikes, chosen, floor=0.05, threshold=threshold, iterations=100)
    for part, truth in zip(parts, (steps, tones, spikes), strict=True):
        assert np.sum((part - truth) ** 2) < 0.1 * np.sum(truth**2)


def test_silence_has_silent_parts():
    assert not relax(np.zeros(LENGTH), [DICTIONARIES["haar"], DIRAC], floor=0, threshold="soft", iterations=5).any()


def test_finds_the_atoms_that_are_there_at_full_size():
    rng = np.random.default_rng(0)
    atoms, truth = rng.normal(size=(200, 400)), np.zeros(400)
    truth[[7, 300]] = 3e-5, -2e-5
    weights = sparse_fit(atoms, atoms @ truth + rng.normal(0, 1e-6, 200), threshold=1e-6)
    assert np.flatnonzero(weights).tolist() == [7, 300]
    np.testing.assert_allclose(weights, truth, atol=3e-7)
