"""Whatever a writer takes comes back: values, names, rate, length and events."""

from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from unblink.io import load, read, write
from unblink.io.events import Event, add_events, events_of, start_time

# The largest error, as a share of a channel's span (integers) or of its largest value (floats).
PRECISION = {
    ".edf": 2**-15,
    ".bdf": 2**-23,
    ".fif": 0,
    ".vhdr": 2**-23,
    ".set": 2**-23,
    ".csv": 1e-9,
    ".tsv": 1e-9,
    ".xlsx": 1e-9,
}
DATE = datetime(2024, 2, 29, 23, 59, 58, tzinfo=UTC)

names = st.lists(
    st.sampled_from(["Fp1", "EEG Cz-REF", "T3", "=SUM(A1)", "<script>", 'a,b;"c"', "7", "time"]),
    min_size=1,
    max_size=4,
    unique=True,
)
texts = st.sampled_from(
    ["go", "12", "007", "NA", "BAD_flat", "Stimulus/S  1", "a, b|c\\", "Augen zu ü", "=1+1", "<script>"]
)
events = st.lists(
    st.tuples(st.floats(0, 0.9), st.integers(0, 20), texts, st.booleans()), max_size=5, unique_by=lambda e: e[2]
)


def timed(raw):
    return sorted((event.samples(raw), event.text, event.channels) for event in events_of(raw))


@pytest.mark.parametrize("suffix", PRECISION)
@settings(max_examples=10, phases=[Phase.generate])
@given(
    names=names,
    n_samples=st.integers(300, 900),
    sfreq=st.sampled_from([50, 128, 173.61, 250, 256, 1000 / 3, 512, 2048, 20_000]),
    offset=st.sampled_from([0, -0.004, 0.18]),
    marks=events,
    date=st.sampled_from([None, DATE]),
    crop=st.integers(0, 99),
)
def test_a_recording_comes_back(
    tmp_path_factory, recording, suffix, names, n_samples, sfreq, offset, marks, date, crop
):
    raw = recording(names, n_samples, sfreq).apply_function(lambda values: values + offset)
    raw.set_meas_date(date).crop(crop / sfreq)
    add_events(
        raw,
        [
            Event(round(at * raw.n_times) / sfreq, length / sfreq, text, tuple(names[:1] * own))
            for at, length, text, own in marks
        ],
    )
    path = tmp_path_factory.mktemp("trip") / f"out{suffix}"
    write(raw, path)
    back, data = read(path, unit=None if suffix == ".fif" else "uV", picks=names), raw.get_data()
    assert back.ch_names == names
    assert back.info["sfreq"] == pytest.approx(sfreq, rel=1e-7)
    assert timed(back) == timed(raw)
    size = np.ptp(data) + 2e-7 if suffix in (".edf", ".bdf") else np.abs(data).max()
    np.testing.assert_allclose(back.get_data(), data, rtol=1e-15, atol=PRECISION[suffix] * size)


@pytest.mark.parametrize("suffix", PRECISION)
def test_missing_samples_come_back_as_a_gap_on_their_channel(tmp_path, recording, suffix):
    raw = recording(n_samples=600)
    raw[1, 256:320] = np.nan
    write(raw, tmp_path / f"out{suffix}")
    assert load(tmp_path / f"out{suffix}").gaps == [(1, 0.25, "BAD_gap", ("Cz",))]
    assert np.isnan(raw.get_data()).sum() == 64


@pytest.mark.parametrize("suffix", PRECISION)
def test_other_channels_and_constant_ones_keep_their_values(tmp_path, recording, suffix):
    types = {"Fp1": "eeg", "Cz": "eeg", "VEOG": "eog", "Counter": "misc", "lever": "misc", "Status": "stim"}
    raw = recording(types, 600, types=list(types.values()))
    raw[1], raw[3], raw[4], raw[5] = (
        0.1875,
        148_000 + np.arange(600),
        np.linspace(-1, 1, 600),
        255 * (np.arange(600) == 9),
    )
    write(raw, tmp_path / f"out{suffix}")
    back = read(tmp_path / f"out{suffix}")
    assert dict(zip(back.ch_names, back.get_channel_types(), strict=True)) == types
    np.testing.assert_allclose(back.get_data([0, 1, 2]), raw.get_data([0, 1, 2]), rtol=1e-7, atol=1e-8)
    np.testing.assert_allclose(back.get_data([3, 4]), raw.get_data([3, 4]), rtol=1e-7, atol=2e-5)
    np.testing.assert_array_equal(mne.find_events(back), [[9, 0, 255]])


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".fif", ".fif.gz", ".vhdr"])
def test_a_cropped_recording_starts_when_its_first_sample_was_taken(tmp_path, recording, suffix):
    write(recording().set_meas_date(DATE).crop(3), tmp_path / f"out{suffix}")
    assert start_time(read(tmp_path / f"out{suffix}")) == datetime(2024, 3, 1, 0, 0, 1, tzinfo=UTC)


def test_eeglab_keeps_the_electrodes_where_they_are(tmp_path, recording):
    raw = recording(["Fp1", "T8", "Oz"]).set_montage("biosemi64")
    write(raw, tmp_path / "out.set")
    places = [[channel["loc"][:3] for channel in each.info["chs"]] for each in (read(tmp_path / "out.set"), raw)]
    np.testing.assert_allclose(*places, atol=1e-6)
