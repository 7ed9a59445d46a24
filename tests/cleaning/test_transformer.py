"""``unblink.Cleaner``, as scikit-learn calls it."""

import pickle
from functools import cache

import mne
import numpy as np
import pytest
from scenes import as_raw, scene
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from threadpoolctl import threadpool_limits

import unblink
from unblink.channels import positions
from unblink.evaluation.cap import Head, Sources

NAMES = ["Fp1", "Fp2", "F7", "Fz", "F8", "T7", "C3", "C4", "T8", "Pz", "O1", "O2"]
RATE, SPLIT = 128.0, 60 * 128


@cache
def cap():
    """The EEG, and its artifacts by name."""
    draw = Sources(Head(positions(NAMES)), RATE, 84, np.random.default_rng(0))
    sizes = {"blinks": 150e-6, "saccades": 120e-6, "muscle": 40e-6, "heartbeat": 60e-6}
    return draw.background(), {name: getattr(draw, name)(size).on_scalp() for name, size in sizes.items()}


def observed():
    return cap()[0] + sum(cap()[1].values())


def later(data):
    return data[:, SPLIT:]


def cut(data, seconds=2):
    return data.reshape(len(data), -1, round(seconds * RATE)).swapaxes(0, 1)


def as_epochs(data, names=NAMES, sfreq=RATE):
    return mne.EpochsArray(data, mne.create_info(names, sfreq, "eeg"), verbose="error")


@cache
def fitted():
    return unblink.Cleaner().fit(as_raw(observed()[:, :SPLIT], RATE, NAMES))


@pytest.mark.parametrize(("seconds", "least"), [(None, 0.8), (2, 0.55)])  # an epoch hides the start of what it cuts
def test_what_one_recording_teaches_cleans_another(seconds, least):
    data = later(observed())
    cleaned = np.hstack(fitted().transform(cut(data, seconds))) if seconds else fitted().transform(data)
    for name, source in cap()[1].items():
        assert np.vdot(later(source), data - cleaned) > least * np.sum(later(source) ** 2), name
    eeg = later(cap()[0])
    assert np.vdot(eeg, cleaned) > 0.9 * np.vdot(eeg, eeg)
    assert set(fitted().components_.kind) >= {"brain", "saccade", "muscle", "heart"}


def test_nothing_is_learned_from_the_test_data():
    before = pickle.dumps(fitted())
    pop = np.outer(np.eye(len(NAMES))[7], 3e-4 * np.exp(-(np.arange(24 * 128) % 700) / 30))
    first = fitted().transform(later(observed()))
    fitted().transform(later(observed()) + pop)
    assert np.array_equal(fitted().transform(later(observed())), first)
    assert pickle.dumps(fitted()) == before


@pytest.mark.parametrize("threads", [1, 2])
def test_fit_and_transform_are_what_clean_does(threads):
    raw = as_raw(observed()[:, :SPLIT], RATE, NAMES)
    with threadpool_limits(threads):
        transformed, cleaned = unblink.Cleaner().fit(raw).transform(raw), unblink.clean(raw).cleaned
    np.testing.assert_allclose(transformed.get_data(), cleaned.get_data(), atol=1e-8)


def test_no_epoch_depends_on_another():
    epochs = cut(later(observed()))[:6].copy()
    together = fitted().transform(epochs)
    assert (together != epochs).any(axis=(1, 2)).all()
    epochs[1] *= 20
    epochs[2, 3, 50] = np.nan
    epochs[3, 0] = 0
    among_others = fitted().transform(epochs[::-1])[::-1]
    assert np.array_equal(among_others[[0, 4, 5]], together[[0, 4, 5]])
    assert np.array_equal(among_others[2:4], epochs[2:4], equal_nan=True)
    assert np.array_equal(fitted().transform(epochs[4:5]), together[4:5])


def test_every_form_of_input_gives_the_same_and_is_not_modified(tmp_path):
    data = later(observed())[:, :1280].astype(np.float32).astype(float)
    raw, restored = as_raw(data, RATE, NAMES), pickle.loads(pickle.dumps(fitted()))
    raw.save(tmp_path / "x_raw.fif", verbose="error")
    expected = fitted().transform(data)
    for cleaned in (restored.transform(raw).get_data(), restored.transform(data.T).T):
        assert np.array_equal(cleaned, expected)
    np.testing.assert_allclose(restored.transform(tmp_path / "x_raw.fif").get_data(), expected, atol=1e-9)
    assert np.array_equal(restored.transform(as_epochs(cut(data))), fitted().transform(cut(data)))
    assert np.array_equal(raw.get_data(), data)


def test_an_array_comes_back_in_its_unit_with_other_channels_untouched():
    first, second = scene(seed=1), scene(seconds=12, seed=2)
    cleaner = unblink.Cleaner(sfreq=256, ch_names=["Fp1", "Marker"])
    train, test = (np.vstack([1e6 * each.observed, each.times]) for each in (first, second))
    cleaned = cleaner.fit(train).transform(test)
    assert np.var(cleaned[0] - 1e6 * second.eeg) < 0.05 * np.var(1e6 * second.blinks)
    assert np.array_equal(cleaned[1], test[1])
    assert np.array_equal(cleaner.transform(np.vstack([1e6 * second.eeg, second.times]))[0], 1e6 * second.eeg[0])
    with pytest.raises(NotFittedError):
        clone(cleaner).transform(test)


def test_without_blinks_to_learn_from_it_says_so_and_still_removes_those_it_recognises():
    cleaner = unblink.Cleaner(sfreq=256).fit(scene().eeg)
    assert any("No blinks" in note for note in cleaner.notes_)
    assert np.var(cleaner.transform(scene().observed) - scene().eeg) < 0.25 * np.var(scene().blinks)


@pytest.mark.parametrize("mne_epochs", [False, True])
def test_in_cross_validation_it_uncovers_what_blinks_hide(mne_epochs):
    random, labels = np.random.default_rng(0), np.arange(36) % 2
    blinking = scene(72, RATE, peaks=[2 * n + 1 for n in range(36) if random.random() < 0.5], height=300e-6)
    epochs = cut(blinking.observed) + labels[:, None, None] * 25e-6 * np.sin(2 * np.pi * 14 * np.arange(256) / RATE)
    power = FunctionTransformer(lambda cleaned: np.log(cleaned.var(axis=2)))
    plain = cross_val_score(make_pipeline(power, LogisticRegression()), epochs, labels, cv=2)
    pipeline = make_pipeline(unblink.Cleaner(sfreq=RATE), power, LogisticRegression())
    scores = cross_val_score(pipeline, as_epochs(epochs, ["Fp1"]) if mne_epochs else epochs, labels, cv=2)
    assert scores.mean() > max(0.85, plain.mean() + 0.15)


def with_bad(data):
    raw = as_raw(data, RATE, NAMES)
    raw.info["bads"] = ["C3"]
    return raw


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda data: as_raw(data, 256, NAMES), "256 Hz.*128 Hz"),
        (lambda data: as_epochs(cut(data), sfreq=100), "100 Hz.*128 Hz"),
        (lambda data: as_raw(data[1:], RATE, NAMES[1:]), "lacks Fp1"),
        (lambda data: as_raw(data, RATE, NAMES[::-1]), "another order"),
        (with_bad, "C3 flat, missing or marked bad"),
        (lambda data: data * (np.arange(12) != 6)[:, None], "C3 flat"),
        (lambda data: data[:5], "12 channels"),
        (lambda data: cut(data[:5]), "12 channels"),
        (lambda data: cut(data * 1e6), "same unit"),
        (lambda data: data * 1e6, "same unit"),
        (lambda data: cut(data, 0.25), "0.25 s"),
        (lambda data: [data, data[:, :200]], "differ in shape"),
        (lambda data: cut(data)[:0], "shape"),
    ],
)
def test_other_data_are_refused_with_the_cause(make, cause):
    with pytest.raises(unblink.UnblinkError, match=cause):
        fitted().transform(make(observed()[:, :512]))


@pytest.mark.parametrize(("arguments", "cause"), [({}, "sfreq"), ({"sfreq": RATE, "only": ["line"]}, "line noise")])
def test_a_wrong_argument_is_named_when_fitting(arguments, cause):
    with pytest.raises(unblink.UnblinkError, match=cause):
        unblink.Cleaner(**arguments).fit(cut(observed()))
