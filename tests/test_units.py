import numpy as np
import pytest

from unblink.errors import UsageError
from unblink.units import VOLTS_PER, amplitude, judge_unit, volts_per

TIMES = np.arange(5120) / 256
VOLTS = np.random.default_rng(0).normal(0, 20e-6, (3, len(TIMES)))


@pytest.mark.parametrize(("unit", "volts"), [("V", 1), ("mv", 1e-3), ("µV", 1e-6), ("μV", 1e-6), ("UV", 1e-6)])
def test_units_are_known_under_their_spellings(unit, volts):
    assert volts_per(unit) == volts


def test_an_unknown_unit_is_a_wrong_call():
    with pytest.raises(UsageError, match="V, mV, uV or nV"):
        volts_per("tesla")


def test_amplitude_is_the_root_mean_square_in_the_band():
    assert amplitude(3 * np.sin(2 * np.pi * 10 * TIMES), 256) == pytest.approx(3 / np.sqrt(2), rel=0.01)


@pytest.mark.parametrize("unit", VOLTS_PER)
def test_the_unit_shows_through_offset_drift_line_noise_gaps_and_flat_channels(unit):
    data = VOLTS + 0.06 + 1e-3 * TIMES + 2e-3 * np.sin(2 * np.pi * 50 * TIMES)
    data[0], data[1, 500:] = 0.1875, np.nan
    assert judge_unit(data / VOLTS_PER[unit], 256) == unit


def test_a_claim_is_trusted_until_it_is_implausible():
    assert judge_unit(VOLTS * 100, 256) == "mV"
    assert judge_unit(VOLTS * 100, 256, claimed="V") == "V"
    assert judge_unit(VOLTS * 1e6, 256, claimed="V") == "uV"


@pytest.mark.parametrize("data", [np.zeros((1, 500)), np.full((2, 500), np.nan), np.ones((1, 2))])
def test_without_a_signal_the_claim_stands(data):
    assert judge_unit(data, 256, claimed="mV") == "mV"
