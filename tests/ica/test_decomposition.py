import subprocess
import sys

import mne
import numpy as np
import pytest
from scipy import stats

from unblink.errors import UnblinkError
from unblink.ica import decomposition
from unblink.ica.decomposition import decompose

N = 6000
MIXING = np.random.default_rng(1).normal(0, 1e-5, (4, 4)) + 2e-5 * np.eye(4)


def peaked():
    return np.random.default_rng(0).laplace(size=(4, N))


def peaked_and_flat():
    return np.r_[peaked()[:2], [np.random.default_rng(2).uniform(-2, 2, N), np.sin(np.arange(N) * 0.37)]]


def worst_match(found, truth):
    return np.abs(np.corrcoef(truth, found)[: len(truth), len(truth) :]).max(axis=1).min()


@pytest.mark.parametrize("algorithm", ["amica", "extended-infomax", "fastica", "picard"])
def test_recovers_super_and_sub_gaussian_sources(algorithm):
    data = MIXING @ peaked_and_flat() + 1e-3
    fit = decompose(data, algorithm)
    assert worst_match(fit.sources(data), peaked_and_flat()) > 0.995
    assert fit.notes == ()
    np.testing.assert_allclose(fit.mixing @ fit.sources(data) + fit.mean[:, None], data, atol=1e-12)


def test_infomax_recovers_super_gaussian_sources():
    data = MIXING @ peaked()
    assert worst_match(decompose(data, "infomax").sources(data), peaked()) > 0.995


def test_pca_gives_the_principal_axes_in_order():
    data = MIXING @ peaked()
    variances = np.linalg.eigvalsh(np.cov(data, bias=True))[::-1]
    np.testing.assert_allclose(np.sum(decompose(data, "pca").mixing ** 2, axis=0), variances)


@pytest.mark.parametrize("algorithm", ["amica", "picard"])
def test_log_likelihood_is_that_of_the_true_model(algorithm):
    truth = stats.laplace.logpdf(peaked()).mean() - np.linalg.slogdet(MIXING)[1] / 4
    assert decompose(MIXING @ peaked(), algorithm).log_likelihood == pytest.approx(truth, abs=0.003)


def test_dependent_channels_give_fewer_components_and_a_note():
    data = np.r_[MIXING, MIXING[:1] - MIXING[1:2], np.zeros((1, 4))] @ peaked()
    fit = decompose(data.astype(np.float32))
    assert fit.mixing.shape == (6, 4)
    assert "rank 4" in fit.notes[0]
    assert worst_match(fit.sources(data), peaked()) > 0.995


@pytest.mark.parametrize("algorithm", ["amica", "infomax", "fastica", "picard"])
def test_stopping_early_is_a_note(algorithm):
    fit = decompose(MIXING @ peaked(), algorithm, max_iterations=2)
    assert "did not converge" in fit.notes[0]
    assert np.isfinite(fit.unmixing).all()


def test_a_solver_that_breaks_down_gives_no_nan(monkeypatch):
    monkeypatch.setattr(mne.preprocessing, "infomax", lambda *_, **__: np.full((4, 4), np.nan))
    fit = decompose(MIXING @ peaked(), "infomax")
    assert "broke down" in fit.notes[0]
    np.testing.assert_allclose(fit.unmixing @ fit.mixing, np.eye(4), atol=1e-9)


@pytest.mark.parametrize("algorithm", decomposition.ALGORITHMS)
def test_spikes_on_silence_give_finite_results(algorithm):
    data = np.zeros((3, 500))
    data[[0, 1, 2], [5, 50, 400]] = 1
    fit = decompose(data, algorithm, max_iterations=50)
    assert np.isfinite([*fit.unmixing.flat, *fit.mixing.flat, fit.log_likelihood]).all()


@pytest.mark.parametrize("n_components", [None, 3])
def test_mne_sees_the_same_sources_and_removes_the_same_signal(n_components, tmp_path):
    data = MIXING @ peaked() + 1e-4
    raw = mne.io.RawArray(data, mne.create_info(["Fz", "Cz", "C3", "O1"], 100, "eeg"))
    fit = decompose(data, n_components=n_components)
    fit.to_mne(raw.info).save(tmp_path / "x-ica.fif")
    ica = mne.preprocessing.read_ica(tmp_path / "x-ica.fif")
    np.testing.assert_allclose(ica.get_sources(raw).get_data(), fit.sources(data), atol=1e-4)
    without_second = data - np.outer(fit.mixing[:, 1], fit.sources(data)[1])
    np.testing.assert_allclose(ica.apply(raw.copy(), exclude=[1]).get_data(), without_second, atol=1e-9)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (np.ones(50), {}, "channels x samples"),
        (np.ones((50, 3)), {}, "more samples than channels"),
        (np.full((2, 50), np.nan), {}, "NaN"),
        (np.full((2, 50), 0.1), {}, "constant"),
        (np.eye(2, 50), {"algorithm": "sobi"}, "Choose from amica"),
        (np.eye(2, 50), {"n_components": 0}, "at least 1"),
    ],
)
def test_bad_input_names_its_cause(data, options, cause):
    with pytest.raises(UnblinkError, match=cause):
        decompose(data, **options)


def test_importing_loads_neither_numba_nor_scikit_learn():
    code = "import sys, unblink.ica.labellers, unblink.methods.ica; print({'numba', 'sklearn'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
