import mne
import numpy as np
import pytest


def _eeg(n_channels=2, n_samples=2560, seed=0):
    """Noise in microvolts, to three decimals, about as large and as slow as EEG."""
    noise = np.random.default_rng(seed).normal(0, 8, (n_channels, n_samples + 7))
    return np.lib.stride_tricks.sliding_window_view(noise, 8, axis=1).sum(axis=2).round(3)


def _recording(names=("Fp1", "Cz"), n_samples=2560, sfreq=256.0, types="eeg", seed=0):
    return mne.io.RawArray(_eeg(len(names), n_samples, seed) * 1e-6, mne.create_info(list(names), sfreq, types))


@pytest.fixture(scope="session")
def eeg():
    return _eeg


@pytest.fixture(scope="session")
def recording():
    return _recording


@pytest.fixture
def table(tmp_path):
    """Write columns, under a heading if there is one, and return the path."""

    def write(heading, *columns, separator=",", name="rest.csv"):
        rows = [separator.join(map(str, row)) for row in zip(*columns, strict=True)]
        path = tmp_path / name
        path.write_text("\n".join([heading, *rows] if heading else rows) + "\n", encoding="utf-8")
        return path

    return write
