import mne
import numpy as np
import pytest
from scenes import as_raw, scene, span_mask

import unblink


def marks(result, text):
    annotations = result.cleaned.annotations
    return [
        (mark["onset"], mark["duration"], mark.get("ch_names", ()))
        for mark in annotations
        if mark["description"] == text
    ]


def test_a_gap_does_not_grow_and_touches_no_other_channel():
    truth = scene(shares=[1, 0.8])
    data = truth.observed
    data[0, 2500:2560] = np.nan  # on the blink at 9.9 s
    result = unblink.clean(as_raw(data, 256))
    assert np.array_equal(np.isnan(result.cleaned.get_data()), np.isnan(data))
    assert marks(result, "BAD_gap") == [(pytest.approx(2500 / 256), pytest.approx(60 / 256), ("Fp1",))]
    error = (result.cleaned.get_data() - truth.eeg)[1, truth.near(9.9)]
    assert error.std() < 0.2 * truth.blinks[1, truth.near(9.9)].std()


def test_many_lost_packets_do_not_stop_the_cleaning():
    truth = scene(60)
    data = truth.observed
    for start in range(100, data.shape[1] - 12, 300):
        data[0, start : start + 12] = np.nan
    assert truth.left(unblink.clean(as_raw(data, 256)), np.isfinite(data[0])) < 0.04


@pytest.mark.parametrize("noise", [0, 1e-8], ids=["constant", "rounding noise"])
def test_a_dead_stretch_is_marked_and_its_edges_are_no_blinks(noise):
    truth = scene(peaks=[3, 7, 11, 25, 29, 35])
    data, dead = truth.observed, (truth.times >= 14) & (truth.times < 21)
    data[0, dead] = 4e-4 + noise * np.random.default_rng(0).normal(size=dead.sum())
    result = unblink.clean(as_raw(data, 256))
    assert marks(result, "BAD_flat") == [(pytest.approx(14), pytest.approx(7), ())]
    np.testing.assert_allclose(result.blinks.peak, truth.peaks, atol=0.05)
    assert np.array_equal(result.cleaned.get_data()[0, dead], data[0, dead])


def test_clipped_samples_are_marked_and_left():
    truth = scene(height=300e-6)
    data = np.minimum(truth.observed, 250e-6)
    result = unblink.clean(as_raw(data, 256))
    clipped = data == 250e-6
    assert marks(result, "BAD_clipped")
    assert span_mask(result, "marked")[clipped].all()
    assert span_mask(result, "marked").sum() < 1.3 * clipped.sum()
    assert (result.cleaned.get_data()[clipped] == 250e-6).all()


def test_coarse_steps_are_neither_clipping_nor_flat():
    data = np.round(scene(sfreq=1000).observed / 2e-6) * 2e-6
    assert not len(unblink.clean(as_raw(data, 1000)).cleaned.annotations)


def test_a_movement_is_marked_and_left():
    truth = scene(peaks=[3, 7, 11, 25, 29, 35])
    jolt = 8e-3 * np.sin(9 * truth.times) * np.exp(-(((truth.times - 18) / 0.6) ** 2))
    result = unblink.clean(truth.raw(jolt))
    ((onset, duration, _),) = marks(result, "BAD_movement")
    assert 16 < onset < 17.5 < 18.5 < onset + duration < 20
    np.testing.assert_allclose(result.blinks.peak, truth.peaks, atol=0.05)


def test_bad_and_dead_channels_inform_nothing_and_are_reported():
    truth = scene(shares=[1, 1, 1])
    data = truth.observed
    data[2] = -0.1875
    raw = as_raw(data, 256)
    raw.info["bads"] = ["Fp2"]
    result = unblink.clean(raw)
    assert np.array_equal(result.cleaned.get_data()[1:], data[1:])
    assert np.array_equal(result.cleaned.get_data()[:1], unblink.clean(as_raw(data[0], 256)).cleaned.get_data())
    assert all(any(name in note for note in result.notes) for name in ("Fp2", "F3"))
    assert not len(result.cleaned.annotations), "a mark over the whole recording would make MNE drop every epoch"


def test_what_lies_under_a_bad_annotation_has_no_effect_on_the_rest():
    truth = scene()
    covered = (truth.times >= 15) & (truth.times < 23)
    results = []
    for junk in (0, 5e-4 * np.random.default_rng(0).normal(size=len(covered)) * covered):
        raw = truth.raw(junk).set_annotations(mne.Annotations([15], [8], ["BAD_talking"]))
        results.append(unblink.clean(raw))
    assert np.array_equal(*(result.artifact.get_data() for result in results))
    assert not results[0].artifact.get_data()[0, covered].any()
    assert span_mask(results[0], "marked")[0, covered].all()


@pytest.mark.parametrize("label", ["boundary", "EDGE boundary", "New Segment/"])
def test_nothing_crosses_a_boundary(label):
    first, second = scene(20, peaks=[3, 8, 13, 19.7], highpass=0.3), scene(20, peaks=[9, 13, 17], highpass=0.3, seed=1)
    raw = as_raw(np.hstack([first.observed, second.observed + 1.5e-3]), 256)
    result = unblink.clean(raw.set_annotations(mne.Annotations([20], [0], [label])))
    np.testing.assert_allclose(result.blinks.peak, [*first.peaks, *second.peaks + 20], atol=0.05)
    assert not result.artifact.get_data(tmin=20, tmax=25).any()
    assert any("2 runs" in note for note in result.notes)
