import mne
import numpy as np
import pytest
from scenes import scene

import unblink
from unblink.evaluation.scoring import score

TRUTH = scene(60, 128.0, peaks=np.arange(2.5, 60, 5), height=400e-6)


def scaled(factor):
    return lambda raw: raw.copy().apply_function(lambda values: factor * values)


def test_an_untouched_recording_keeps_all_and_loses_the_seconds_with_blinks():
    found = score(TRUTH.raw(), scaled(1))
    assert found == pytest.approx((48 / 60, 12 / 60, 1, 1), abs=0.04)


def test_a_perfect_cleaner_and_a_good_one_make_all_usable():
    perfect = score(TRUTH.raw(), lambda raw: raw.copy().apply_function(lambda values: values - TRUTH.blinks[0]))
    assert perfect[:3] == pytest.approx((1, 0, 1))
    assert score(TRUTH.raw(), lambda raw: unblink.clean(raw).cleaned)[:3] == pytest.approx((1, 0, 1), abs=0.05)


def test_shrinking_and_marking_gain_nothing():
    assert score(TRUTH.raw(), scaled(0.6)).usable == score(TRUTH.raw(), scaled(1)).usable
    assert score(TRUTH.raw(), scaled(0.1))[::2] == pytest.approx((0, 0.1))
    assert score(TRUTH.raw(), lambda raw: raw.set_annotations(mne.Annotations(0, 60, "BAD_"))) == (0, 0, 0, 0)
