"""Each released version of a stored format has a sample, which must keep opening and working. Never rewrite one."""

import json
from pathlib import Path

import numpy as np
import pytest
from scenes import as_raw, scene

import unblink
from unblink.artifacts.blinks import store
from unblink.cleaning import record
from unblink.ica import model

SAMPLES = Path(__file__).with_name("samples")


def samples(kind):
    return pytest.mark.parametrize("sample", sorted(SAMPLES.glob(f"{kind}-*")), ids=lambda path: path.name)


def test_every_version_has_a_sample():
    versions = {"blinks": store.VERSION, "components": model.VERSION, "record": record.FORMAT_VERSION}
    needed = {f"{kind}-{version}" for kind, newest in versions.items() for version in range(1, newest + 1)}
    assert {path.stem for path in SAMPLES.iterdir()} == needed


@samples("blinks")
@pytest.mark.parametrize(("method", "left"), [("psdtf", 0.05), ("psdtf-classic", 0.5)])
def test_a_blink_model_removes_blinks(sample, method, left):
    truth = scene(highpass=0.3)
    result = unblink.clean(truth.raw(), method=method, model=sample)
    assert truth.left(result) < left
    assert not np.array_equal(result.cleaned.get_data(), unblink.clean(truth.raw(), method=method).cleaned.get_data())


@samples("components")
@pytest.mark.parametrize("labeller", ["network", "bayes"])
def test_a_labeller_names_the_artifacts(sample, labeller, recordings):
    result = unblink.clean(recordings / "cap.fif", method="ica", options={"labeller": labeller}, model=sample)
    assert {"blink", "brain", "focal"} <= set(result.components.kind)


@samples("record")
def test_a_record_brings_back_its_components_and_choices(sample):
    stored = json.loads(sample.read_text(encoding="utf-8"))
    ica, (dropped,) = stored["ica"], stored["settings"]["drop"]
    noise = 10e-6 * np.random.default_rng(0).standard_normal((len(ica["ch_names"]), stored["n_samples"]))
    raw = as_raw(noise, stored["sfreq"], ica["ch_names"])
    result = unblink.clean(raw, from_=sample)
    assert list(result.components.kind) == [row["kind"] for row in stored["components"]]
    assert list(result.components.score) == pytest.approx([row["score"] for row in stored["components"]])
    assert result.components.action[dropped] == "dropped"
    strongest = np.linalg.svd(result.artifact.get_data(), full_matrices=False)[0][:, 0]
    assert abs(np.corrcoef(strongest, np.array(ica["mixing"])[:, dropped])[0, 1]) > 0.99
