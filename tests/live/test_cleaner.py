import numpy as np
import pytest
from scenes import scene

import unblink
from unblink import LiveCleaner, UnblinkError
from unblink.artifacts.blinks.grid import LID, LID_ANCHOR
from unblink.artifacts.blinks.prior import Prior
from unblink.artifacts.blinks.store import BlinkModel, load_model, save_model

CAP = (1.0, 0.9, 0.45, 0.4, 0.2, 0.2, 0.1, 0.1, 0.0)


def left(removed, blinks):
    return np.sum((removed - blinks) ** 2) / np.sum(blinks**2)


@pytest.mark.parametrize(
    ("sfreq", "highpass", "sign", "delay"),
    [(256.0, 0.0, 1, 0.5), (50.0, 0.5, -1, 0.25), (1000 / 3, 0.5, 1, 0.1), (2048.0, 1.0, -1, 2.0)],
)
def test_blinks_go_from_a_cold_start_and_are_told(stream, sfreq, highpass, sign, delay):
    given = scene(20, sfreq, highpass=highpass, shares=(sign,))
    result = stream(given.observed, sfreq, delay=delay)
    assert left(result.removed, given.blinks) < 0.1
    assert [blink.peak for blink in result.blinks] == pytest.approx(given.peaks, abs=0.05)
    for peak, onset, duration, channel, amplitude in result.blinks:
        assert onset < peak < onset + duration < peak + 0.6
        assert channel == "Fp1"
        assert amplitude == pytest.approx(given.blinks[0, round(peak * sfreq)], rel=0.3)


def test_the_tail_goes_after_the_peak_has_left(stream):
    given = scene(30, highpass=0.5, height=400e-6)
    tails = given.near(*given.peaks[3:] + 0.8, within=0.4)
    assert left(stream(given.observed, delay=0.25).removed[:, tails], given.blinks[:, tails]) < 0.15


def test_blinks_go_from_under_line_noise_and_drift(stream):
    given = scene(30)
    extra = 150e-6 * np.sin(2 * np.pi * 50 * given.times) + 0.02 + 2e-3 * np.sin(given.times / 40)
    later = given.times > 9
    assert left(stream(given.observed + extra).removed[:, later], given.blinks[:, later]) < 0.15


def test_a_cap_learns_the_topography_with_no_names_to_go_by(stream):
    given = scene(30, shares=CAP[::-1], highpass=0.3)
    result = stream(given.observed, names=[f"ch{number}" for number in range(9)])
    later = given.times > 12
    assert left(result.removed[:, later], given.blinks[:, later]) < 0.02
    assert np.array_equal(result.cleaned[0, later], given.observed[0, later])
    assert result.blinks[-1].channel == "ch8"


def test_a_pulse_at_one_electrode_of_a_cap_is_not_spread_to_the_others(stream):
    given = scene(24, shares=CAP, peaks=[2, 5, 8, 11, 14, 17])
    pop = scene(24, shares=np.eye(9)[0], peaks=[21], height=300e-6).blinks
    assert np.abs(stream(given.observed + pop).removed[1:, given.near(21)]).max() < 10e-6


@pytest.mark.parametrize("sizes", [(1,), (7,), (300,), (0, 33, 0, 0, 1)])
def test_chunk_size_changes_nothing(stream, sizes):
    data = scene(7.5, 250.0, shares=(1, 0.5, 0.2), peaks=[2.5, 6.2]).observed
    data[1, 1200:1300] = np.nan
    whole, cut = stream(data, 250.0, sizes=(10**6,)), stream(data, 250.0, sizes=sizes)
    assert np.array_equal(cut.cleaned, whole.cleaned, equal_nan=True)
    assert np.array_equal(cut.usable, whole.usable)
    assert (cut.blinks, cut.marks) == (whole.blinks, whole.marks)
    assert len(whole.blinks) == len(whole.marks) == 2


@pytest.mark.parametrize("delay", [0.1, 0.5, 2.0])
def test_the_future_past_the_delay_changes_nothing(stream, delay):
    data = scene(6, 250.0, peaks=[2.5]).observed
    plain, lag = stream(data, 250.0, delay=delay).cleaned, int(delay * 250)
    for settled in (618, 640):  # within the blink
        other = data.copy()
        other[:, settled + lag :] += 100e-6
        cleaned = stream(other, 250.0, delay=delay).cleaned
        assert np.array_equal(cleaned[:, :settled], plain[:, :settled])
    assert not np.array_equal(plain[:, :settled], data[:, :settled])


@pytest.mark.parametrize(("sfreq", "delay", "lag"), [(256, 0.5, 128), (50, 0.1, 5), (127.3, 0.33, 42)])
def test_every_sample_waits_for_the_delay_and_no_longer(sfreq, delay, lag):
    cleaner = LiveCleaner(sfreq, ["Fp1"], delay)
    counts = [cleaner.process(sample[None, None]).shape[1] for sample in scene(2, sfreq).eeg[0]]
    assert counts == [0] * lag + [1] * (len(counts) - lag)
    assert cleaner.flush().shape == (1, lag)


@pytest.mark.parametrize("length", [0, 1, 100])
def test_a_stream_shorter_than_the_delay_comes_back(stream, length):
    data = scene(1).eeg[:, :length]
    assert np.array_equal(stream(data).cleaned, data)


def test_other_channels_and_the_time_between_blinks_stay_bit_for_bit(stream):
    given = scene(24, shares=(1, 1, 1), peaks=[3, 6, 20])
    data = given.observed
    result = stream(data, names=["AF7", "Right AUX", "AF8"], picks=["AF7"])
    assert np.array_equal(data, given.observed)
    assert not result.removed[1:].any()
    assert not result.removed[0, (given.times > 11) & (given.times < 18)].any()
    assert result.removed[0].max() > 100e-6


@pytest.mark.parametrize("wrong", [np.zeros((32, 2)), np.zeros(32), [[1.0], [1.0, 2.0]], [["a"], ["b"]]])
def test_a_wrong_chunk_is_an_error_that_leaves_the_state_intact(stream, wrong):
    data = scene(4, shares=(1, 0.5), peaks=[2.5]).observed
    cleaner = LiveCleaner(256, ["Fp1", "Fp2"])
    first = cleaner.process(data[:, :650])
    with pytest.raises(UnblinkError, match="chunk"):
        cleaner.process(wrong)
    assert np.array_equal(np.hstack([first, cleaner.process(data[:, 650:]), cleaner.flush()]), stream(data).cleaned)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"delay": 0.05}, "from 0.1 to 2"),
        ({"delay": float("nan")}, "from 0.1 to 2"),
        ({"sfreq": "fast"}, "positive number"),
        ({"sfreq": 10}, "raw EEG has from 50"),
        ({"ch_names": "Fp1"}, "Give a list"),
        ({"ch_names": ["Fp1", "Fp1"]}, "a name of its own"),
        ({"ch_names": ["ECG"]}, "picks"),
        ({"picks": ["Oz"]}, "no channel 'Oz'"),
        ({"model": "absent.npz"}, "Cannot read the model"),
    ],
)
def test_wrong_settings_name_the_remedy(arguments, message):
    with pytest.raises(UnblinkError, match=message):
        unblink.LiveCleaner(**{"sfreq": 256, "ch_names": ["Fp1"]} | arguments)


def test_nothing_follows_a_flush():
    cleaner = LiveCleaner(256, ["Fp1"])
    cleaner.flush()
    with pytest.raises(UnblinkError, match="new LiveCleaner"):
        cleaner.process(np.zeros((1, 8)))


def test_the_model_is_the_one_given(stream, tmp_path):
    """A model of lids that open as they should close fits blinks worse."""
    shipped, given = load_model(), scene(10)
    prior, mirrored = shipped.prior, (2 * LID_ANCHOR - np.arange(LID)) % LID
    backwards = Prior(prior.shares, prior.means[:, mirrored], prior.factors[:, mirrored])
    save_model(BlinkModel(backwards, shipped.classic_bases), tmp_path / "backwards.npz")
    with_it, without = stream(given.observed, model=tmp_path / "backwards.npz"), stream(given.observed)
    assert left(with_it.removed, given.blinks) > 2 * left(without.removed, given.blinks)
