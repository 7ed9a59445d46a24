"""What holds for every method, whatever the recording."""

from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import as_raw, scene, span_mask

import unblink
from unblink.methods.table import KINDS, METHODS

NAMES = ["Fp1", "Fp2", "Fz", "Cz", "Pz", "O1", "T7", "T8"]
SHARES = [1, 0.9, 0.4, 0.2, 0.1, 0.03, 0.15, 0.12]


@st.composite
def recordings(draw, fewest_channels, most_channels):
    count = draw(st.sampled_from([n for n in (1, 3, 8) if fewest_channels <= n <= most_channels]))
    sfreq, seconds = draw(st.sampled_from([100.0, 173.61, 256.0])), draw(st.integers(14, 30))
    truth = scene(
        seconds, sfreq, shares=SHARES[:count], highpass=draw(st.sampled_from([0, 0.5])), seed=draw(st.integers(0, 99))
    )
    eeg = truth.observed + draw(st.sampled_from([0, 0.02])) + 20e-6 * np.sin(2 * np.pi * 50 * truth.times)
    hole = slice(start := draw(st.integers(0, int(10 * sfreq))), start + int(sfreq))
    eeg[0, hole] = {"nan": np.nan, "flat": 0.0, "none": eeg[0, hole]}[
        damage := draw(st.sampled_from(["nan", "flat", "none"]))
    ]
    others = [3 * truth.blinks[0] + truth.eeg[0], truth.times, truth.times % 5 < 0.1]
    raw = as_raw(
        np.vstack([eeg, *others]),
        sfreq,
        [*NAMES[:count], "EOG", "counter", "STI"],
        ["eeg"] * count + ["eog", "misc", "stim"],
    )
    raw = mne.io.RawArray(raw.get_data(), raw.info, first_samp=draw(st.sampled_from([0, 777])), verbose="error")
    raw.set_meas_date(draw(st.sampled_from([None, datetime(2020, 1, 2, tzinfo=UTC)])))
    raw.set_annotations(
        mne.Annotations([1.25, 11.5], [0, 0.5], ["cue", draw(st.sampled_from(["rest", "BAD_talk", "EDGE"]))])
    )
    return raw, damage, hole


def events(raw):
    return [(round(mark["onset"], 6), round(mark["duration"], 6), mark["description"]) for mark in raw.annotations]


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=6)
@given(data=st.data(), line=st.booleans())
def test_the_five_promises(method, data, line):
    fewest = METHODS[method].fewest_channels
    # For a method that takes the channels one by one, a cap adds only time.
    raw, damage, hole = data.draw(recordings(fewest, 8 if fewest > 1 or method in ("auto", "psdtf") else 3))
    before, marks = raw.get_data(), events(raw)
    arguments = {
        "method": method,
        "line": line,
        "options": {"trials": 4} if "trials" in METHODS[method].options else {},
    }
    result = unblink.clean(raw, **arguments)
    cleaned, artifact = result.cleaned.get_data(), result.artifact.get_data()

    # 1. Nothing is lost.
    np.testing.assert_allclose(cleaned + artifact, before, rtol=0, atol=1e-15)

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
    assert np.array_equal(unblink.clean(raw, **arguments).cleaned.get_data(), cleaned, equal_nan=True)

    # 5. What cannot be repaired is marked, not invented.
    assert np.array_equal(np.isnan(cleaned), np.isnan(before))
    if damage != "none":
        label = {"nan": "BAD_gap", "flat": "BAD_flat"}[damage]
        assert outside[0, hole].all()
        assert span_mask(result, "marked")[0, hole].all()
        assert label in result.cleaned.annotations.description
        assert any(label in note for note in result.notes)
