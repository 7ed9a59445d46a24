import json

import numpy as np
import pytest

from unblink import UnblinkError
from unblink.io import default_output, load, write
from unblink.io.events import events_of


def exports(shared, *, holds_eeg):
    entries = json.loads((shared / "formats" / "expected.json").read_text())
    return {shared / "formats" / name: entry for name, entry in entries.items() if entry["holds_eeg"] == holds_eeg}


def test_real_exports_are_read_as_expected_and_survive_a_change(shared, tmp_path):
    for path, expected in exports(shared, holds_eeg=True).items():
        reading = load(path)
        raw = reading.raw
        found = (
            raw.info["sfreq"],
            raw.get_channel_types().count("eeg"),
            reading.stored_samples,
            expected["unit"] and reading.unit,
        )
        assert found == tuple(expected[key] for key in ("sfreq", "n_eeg_channels", "stored_samples", "unit")), path
        raw.apply_function(lambda values: values - 5e-6 * (abs(np.arange(len(values)) - 100) < 50), "eeg")
        output = tmp_path / default_output(path)[0].name
        write(raw, output, like=path, overwrite=True)
        back = load(output).raw
        assert back.ch_names == raw.ch_names, path
        timed = [[(event.samples(each), event.text) for event in events_of(each)] for each in (back, raw)]
        assert timed[0] == timed[1], path
        # Half a step of the coarsest file for the changed samples, and single precision for the rest.
        np.testing.assert_allclose(back.get_data(), raw.get_data(), rtol=1e-7, atol=0.26e-6, err_msg=path.name)
        np.testing.assert_allclose(back.get_data(start=200), raw.get_data(start=200), rtol=1e-7, atol=1e-15)


def test_real_exports_without_continuous_eeg_give_epochs_or_the_cause(shared):
    for path in exports(shared, holds_eeg=False):
        if path.suffix == ".set":
            assert len(load(path).epochs) > 1
            continue
        with pytest.raises(UnblinkError, match=r"1 row per second|no raw EEG"):
            load(path)
