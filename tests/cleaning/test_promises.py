"""What holds for every method, whatever the recording."""

from datetime import UTC, datetime
from typing import NamedTuple

import mne
import numpy as np
import pytest
from scenes import scene, span_mask

import unblink
from unblink.evaluation.field import ARTIFACTS, STATES, TEN_TWENTY, simulate_field
from unblink.methods.table import KINDS, METHODS

NAMES = ["Fp1", "Fp2", "Fz", "Cz", "Pz", "O1", "T7", "T8"]
SHARES = [1, 0.9, 0.4, 0.2, 0.1, 0.03, 0.15, 0.12]


class Case(NamedTuple):
    channels: int
    sfreq: float
    seconds: int
    highpass: float
    offset: float
    damage: str
    hole_at: float
    first_samp: int
    date: datetime | None
    annotation: str
    line: bool


DATE = datetime(2020, 1, 2, tzinfo=UTC)
# Every method meets every value. A few random draws for each would cost more, and miss some.
CASES = [
    Case(1, 256.0, 14, 0.5, 0.02, "flat", 0.0, 777, None, "rest", line=True),
    Case(3, 173.61, 17, 0.0, 0.0, "none", 0.0, 777, DATE, "BAD_talk", line=False),
    Case(8, 128.0, 24, 0.5, 0.02, "nan", 5.9, 0, DATE, "EDGE", line=False),
]


def recording(case, count):
    truth = scene(case.seconds, case.sfreq, shares=SHARES[:count], highpass=case.highpass, seed=case.seconds)
    eeg = truth.observed + case.offset + 20e-6 * np.sin(2 * np.pi * 50 * truth.times)
    hole = slice(start := int(case.hole_at * case.sfreq), start + int(case.sfreq))
    eeg[0, hole] = {"nan": np.nan, "flat": 0.0, "none": eeg[0, hole]}[case.damage]
    others = [3 * truth.blinks[0] + truth.eeg[0], truth.times, truth.times % 5 < 0.1]
    names, types = [*NAMES[:count], "EOG", "counter", "STI"], ["eeg"] * count + ["eog", "misc", "stim"]
    info = mne.create_info(names, case.sfreq, types)
    raw = mne.io.RawArray(np.vstack([eeg, *others]), info, first_samp=case.first_samp, verbose="error")
    raw.set_meas_date(case.date)
    raw.set_annotations(mne.Annotations([1.25, 11.5], [0, 0.5], ["cue", case.annotation]))
    return raw, hole


def events(raw):
    return [(round(mark["onset"], 6), round(mark["duration"], 6), mark["description"]) for mark in raw.annotations]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.damage)
def test_the_five_promises(method, case):
    fewest, damage = METHODS[method].fewest_channels, case.damage
    # For a method that takes the channels one by one, a cap adds only time.
    most = 8 if fewest > 1 or method in ("auto", "psdtf") else 2
    raw, hole = recording(case, min(max(case.channels, fewest), most))
    before, marks = raw.get_data(), events(raw)
    arguments = {
        "method": method,
        "line": case.line,
        "options": {"trials": 4} if "trials" in METHODS[method].options else {},
    }
    result = unblink.clean(raw, **arguments)
    cleaned, artifact = result.cleaned.get_data(), result.artifact.get_data()

    # 1. Nothing is lost.
    np.testing.assert_allclose(cleaned + artifact, before, rtol=0, atol=1e-15)
    assert artifact.any()

    # 2. Nothing changes outside the spans.
    outside = ~span_mask(result)
    assert np.array_equal(cleaned[outside], before[outside], equal_nan=True)
    assert not artifact[outside].any()
    assert set(result.spans[result.spans.action == "removed"].kind) <= set(KINDS)

    # 3. All else passes through.
    assert outside[-3:].all()
    for output in (result.cleaned, result.artifact):
        assert (output.n_times, output.first_samp, output.ch_names) == (raw.n_times, raw.first_samp, raw.ch_names)
        assert (output.info["sfreq"], output.info["meas_date"]) == (raw.info["sfreq"], raw.info["meas_date"])
        assert output.get_channel_types() == raw.get_channel_types()
        assert set(marks) <= set(events(output))
        assert all(text.startswith("BAD_") for *_, text in set(events(output)) - set(marks))

    # 4. The input stays as it was, and gives the same again.
    assert np.array_equal(raw.get_data(), before, equal_nan=True)
    assert events(raw) == marks
    if case is CASES[-1]:
        assert np.array_equal(unblink.clean(raw, **arguments).cleaned.get_data(), cleaned, equal_nan=True)

    # 5. What cannot be repaired is marked, not invented.
    assert np.array_equal(np.isnan(cleaned), np.isnan(before))
    if damage != "none":
        label = {"nan": "BAD_gap", "flat": "BAD_flat"}[damage]
        assert outside[0, hole].all()
        assert span_mask(result, "marked")[0, hole].all()
        assert label in result.cleaned.annotations.description
        assert any(label in note for note in result.notes)


@pytest.mark.parametrize("seed", range(16))
def test_the_five_promises_on_recordings_with_every_trouble(seed):
    random = np.random.default_rng(seed)
    names, sfreq = TEN_TWENTY[: [1, 2, 4, 10][seed % 4]], random.choice([100, 173.61, 256, 500])
    truth = simulate_field(names, random.uniform(3, 25), sfreq, state=STATES[seed // 4], artifacts=ARTIFACTS, seed=seed)
    before = truth.observed + random.normal(0, 0.01, (len(names), 1))
    rail, start = np.quantile(before[0], 0.99), random.integers(before.shape[1] // 2)
    before[0] = before[0].clip(max=rail)
    before[-1, start : start + round(0.6 * sfreq)] = random.choice([np.nan, 0])
    if len(names) > 2:
        before[1] = 0
    raw = mne.io.RawArray(before.copy(), mne.create_info(names, sfreq, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([1.5], [0], [random.choice(["cue", "EDGE boundary"])]))
    arguments = {"cautious": seed % 5 == 0, "interpolate": seed % 8 == 3, "highpass": 1 if seed % 3 == 0 else None}
    result = unblink.clean(raw, **arguments)
    cleaned, outside = result.cleaned.get_data(), ~span_mask(result)

    np.testing.assert_allclose(cleaned + result.artifact.get_data(), before, rtol=0, atol=1e-15)
    assert np.array_equal(cleaned[outside], before[outside], equal_nan=True)
    assert (result.cleaned.n_times, result.cleaned.ch_names) == (raw.n_times, raw.ch_names)
    assert all(text.startswith("BAD_") for *_, text in set(events(result.cleaned)) ^ set(events(raw)))
    assert np.array_equal(raw.get_data(), before, equal_nan=True)
    assert not raw.info["bads"]
    assert np.array_equal(unblink.clean(raw, **arguments).cleaned.get_data(), cleaned, equal_nan=True)
    if not arguments["interpolate"]:
        assert np.array_equal(np.isnan(cleaned), np.isnan(before))
        assert span_mask(result, "marked")[-1, start + 1 : start + round(0.5 * sfreq)].all()
