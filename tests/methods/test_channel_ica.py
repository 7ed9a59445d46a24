import numpy as np
import pytest
from scenes import as_raw, scene

import unblink

METHODS = {"scica": {}, "wavelet-ica": {}, "emd-ica": {}, "eemd-ica": {"trials": 8}, "ceemd-ica": {"trials": 8}}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("seconds", "sfreq"), [(70, 50.0), (20, 2000.0)])
def test_large_blinks_go_at_any_rate(method, seconds, sfreq):
    truth = scene(seconds, sfreq, height=250e-6)
    assert truth.left(unblink.clean(truth.raw(), method=method, options=METHODS[method])) < 0.25


@pytest.mark.parametrize("method", METHODS)
def test_eeg_without_blinks_is_mostly_kept(method):
    eeg = scene(30).eeg
    result = unblink.clean(as_raw(eeg, 256.0), method=method, options=METHODS[method])
    assert result.artifact.get_data().var() < 0.1 * eeg.var()


def test_fast_bursts_are_not_taken_for_blinks():
    truth = scene(30)
    bursts = 80e-6 * np.sin(2 * np.pi * 25 * truth.times) * truth.near(5, 15, 25)
    result = unblink.clean(as_raw(truth.eeg + bursts, 256.0), method="wavelet-ica")
    assert result.artifact.get_data().var() < 0.05 * bursts.var()


def test_a_recording_too_short_for_ica_is_left_with_a_note():
    result = unblink.clean(scene(1.5, peaks=[0.7]).raw(), method="emd-ica")
    assert not result.artifact.get_data().any()
    assert any("less than 4 s" in note for note in result.notes)


@pytest.mark.parametrize("method", METHODS)
def test_the_eeg_between_blinks_stays_unless_components_go_whole(method):
    truth = scene(20)
    between, options = ~truth.near(*truth.peaks, within=1), METHODS[method]
    peaks, whole = (
        unblink.clean(truth.raw(), method=method, options=options | more) for more in ({}, {"remove": "whole"})
    )
    assert truth.left(peaks) < 0.2
    assert peaks.artifact.get_data()[0, between].var() < 0.001 * truth.eeg.var()
    assert whole.artifact.get_data()[0, between].var() > 0.1 * truth.eeg.var()
