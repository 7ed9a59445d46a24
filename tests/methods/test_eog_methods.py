import mne
import numpy as np
import pytest
from scenes import as_raw, scene

import unblink

METHODS = ["regression", "rls", "lms"]


def with_eog(eeg, eog, sfreq=256.0):
    return as_raw(np.vstack([eeg, eog]), sfreq, ["Fp1", "EOG"], ["eeg", "eog"])


@pytest.mark.parametrize("method", METHODS)
def test_without_an_eog_the_error_says_so(method):
    with pytest.raises(unblink.UnblinkError, match="no usable EOG"):
        unblink.clean(scene(5).raw(), method=method)


@pytest.mark.parametrize("method", METHODS)
def test_blinks_go_and_the_drift_of_the_eog_stays_out(method):
    truth = scene()
    eog = 3 * truth.blinks + scene(seed=1).eeg + 2e-6 * truth.times
    assert truth.left(unblink.clean(with_eog(truth.observed, eog), method=method)) < 0.2


def test_an_evoked_response_that_the_eog_picks_up_does_not_bias_the_factor():
    truth = scene(60, peaks=[10.3, 30.5, 50.7])
    evoked = 60e-6 * np.exp(-(((truth.times % 1 - 0.4) / 0.08) ** 2))
    raw = with_eog(0.2 * truth.blinks + truth.eeg + evoked, 3 * truth.blinks + evoked)
    raw.set_annotations(mne.Annotations(np.arange(60), 0, "cue"))

    def factor(**options):
        return np.ptp(unblink.clean(raw, method="regression", options=options).artifact.get_data(0)) / np.ptp(raw[1][0])

    assert factor(fit="all") == pytest.approx(0.2 / 3, abs=0.03)
    assert factor(fit="all", trial=0) > 0.15


@pytest.mark.parametrize("method", METHODS)
def test_nine_tenths_of_the_average_real_blink_go(method, shared):
    raw = unblink.read(shared / "recordings/attention-32ch/eeglab_data.set").pick(["FPz", "EOG1", "EOG2"])
    result = unblink.clean(raw, method=method)
    epochs = np.round(result.blinks.peak.to_numpy() * 128).astype(int)[:, None] + np.arange(-64, 65)
    before, after = (each.get_data(0)[0][epochs].mean(axis=0) for each in (raw, result.cleaned))
    assert after.var() < 0.1 * before.var()


def test_regression_without_blinks_says_that_it_fitted_all_samples():
    result = unblink.clean(with_eog(scene(20).eeg, scene(20, seed=1).eeg), method="regression")
    assert any("all samples" in note for note in result.notes)
