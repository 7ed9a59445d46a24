import numpy as np
import pytest

import unblink
from unblink.evaluation.measures import residual_variance
from unblink.evaluation.zakeri import mvar_with_blinks


@pytest.mark.parametrize("snr", [0, -35])
def test_blinks_have_the_power_asked_for_and_peak_where_stated(snr):
    simulation = mvar_with_blinks(snr, seconds=12)
    assert 10 * np.log10(np.mean(simulation.eeg**2) / np.mean(simulation.artifact**2)) == pytest.approx(snr)
    at_peaks = simulation.artifact[0, np.round(simulation.peaks * simulation.sfreq).astype(int)]
    assert at_peaks == pytest.approx([simulation.artifact[0].max()] * 2)


@pytest.mark.parametrize("channels", [2, 9, 32])
def test_the_autoregression_neither_grows_nor_dies(channels):
    early, late = np.split(mvar_with_blinks(seconds=10, channels=channels, seed=channels).eeg, 2, axis=1)
    assert late.std() / early.std() == pytest.approx(1, abs=0.1)


def test_a_seed_fixes_the_simulation():
    first, again, other = (mvar_with_blinks(seconds=5, seed=seed).observed for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_simulation_too_short_for_a_blink_is_refused():
    with pytest.raises(unblink.UnblinkError, match="at least 5 s"):
        mvar_with_blinks(seconds=1)


@pytest.mark.parametrize("snr", [-10, -40])
def test_residual_variance_falls_from_the_whole_component_to_the_mask_to_the_sparse_fit(snr):
    simulation = mvar_with_blinks(snr, seconds=40)

    def residual(method):
        result = unblink.clean(simulation.observed, sfreq=simulation.sfreq, unit="V", method=method, only="blink")
        return residual_variance(simulation.eeg, result.cleaned.get_data())

    assert residual("ica") == pytest.approx(1 / 9, rel=0.3)
    assert residual("ica-sca") < residual("ica-mask") / 2 < 0.01
