import numpy as np
import pytest
from scenes import field_case, scene, scorecard_case

from unblink.maths.filters import band

GIVEN = scene(38, 250.0, peaks=[8, 11, 14], highpass=0.3)
TIMES = GIVEN.times


def bell(time, deviation):
    return np.exp(-0.5 * (time / deviation) ** 2)


def repeated(shape, onsets):
    return 1e-6 * sum(shape(TIMES - onset) for onset in onsets)


BRAIN = {
    "spikes": repeated(lambda t: 300 * bell(t, 0.012), np.arange(19, 37, 3)),
    "spike and wave": repeated(lambda t: -300 * bell(t, 0.015) + 160 * bell(t - 0.17, 0.06), np.arange(19, 37, 3)),
    "a 3 Hz run": repeated(lambda t: 250 * bell(t, 0.01) + 250 * bell(t - 0.17, 0.06), np.arange(19, 25, 1 / 3)),
    "a 3 Hz run of the other sign": repeated(
        lambda t: -120 * bell(t, 0.012) - 300 * bell(t - 0.16, 0.05), np.arange(19, 25, 1 / 3)
    ),
    "k-complexes": repeated(lambda t: 150 * bell(t, 0.13) - 80 * bell(t - 0.5, 0.22), np.arange(26, 37, 4)),
    "a slow oscillation": 150e-6 * np.sin(2 * np.pi * 0.8 * TIMES) * np.clip((TIMES - 25) / 2, 0, 1),
    "alpha bursts": 40e-6 * np.sin(2 * np.pi * 10 * TIMES) * np.sin(TIMES / 1.1).clip(0) ** 2 * (TIMES > 19),
}


@pytest.mark.parametrize("name", BRAIN)
def test_brain_signal_stays_after_blinks(stream, name):
    removed = stream(GIVEN.observed + BRAIN[name], 250.0).removed[0]
    assert np.sum(removed[TIMES > 18] ** 2) < 0.03 * np.sum(BRAIN[name] ** 2)
    assert removed[TIMES < 18].max() > 100e-6


def test_cautious_keeps_k_complexes_after_blinks(stream):
    removed = stream(GIVEN.observed + BRAIN["k-complexes"], 250.0, cautious=True).removed[0]
    assert np.sum(removed[TIMES > 18] ** 2) < 0.01 * np.sum(BRAIN["k-complexes"] ** 2)
    assert removed[TIMES < 18].max() > 100e-6


def test_eeg_without_blinks_is_not_touched(stream):
    assert not stream(GIVEN.eeg, 250.0).removed.any()


def test_real_blinks_go_and_real_eeg_stays(stream, shared):
    given = scorecard_case(shared / "cases" / "fp1-known" / "02-steep.npz")
    observed, truth = given["observed"][:, : 60 * 128], given["truth"][0, : 60 * 128]
    cleaned = stream(observed, 128.0).cleaned[0]
    assert 10 * np.log10(truth.var() / np.mean((cleaned - truth) ** 2)) > 5
    assert cleaned @ truth / (truth @ truth) > 0.85


def test_the_first_discharges_of_a_stream_are_not_taken_for_movements(stream, shared):
    observed, sfreq, names = field_case(shared / "field" / "patients" / "short-lpd25.npz")
    cleaned = stream(observed, sfreq, names=names).cleaned
    before, after = (band(each - each.mean(0), 1, 8, sfreq=sfreq) for each in (observed, cleaned))
    assert np.vdot(after, before) / np.vdot(before, before) > 0.85
