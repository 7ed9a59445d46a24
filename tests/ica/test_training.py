import json

import mne
import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from unblink.cleaning.training import train_components
from unblink.cli.train import components as command
from unblink.errors import UnblinkError
from unblink.ica.decomposition import decompose
from unblink.ica.labellers import find_components
from unblink.ica.model import SHIPPED, ComponentModel


@pytest.fixture(scope="module")
def study(simulate, tmp_path_factory):
    """Recordings with ICA files beside them, whose labels call pops muscle, unlike the shipped model."""
    folder, rows = tmp_path_factory.mktemp("study"), ["Recording;Component;Kind"]
    for seed in range(10, 14):
        scene = simulate(seed=seed, seconds=40, blinks=200e-6, pops=400e-6)
        raw = mne.io.RawArray(scene.cap.eeg, mne.create_info(list(scene.cap.ch_names), 200, "eeg"))
        raw.save(folder / f"{seed}_raw.fif")
        fit = decompose(np.diff(scene.cap.eeg), max_iterations=60)
        time_courses = np.diff(fit.sources(scene.cap.eeg))
        blink, pop = (
            int(np.abs(np.corrcoef(np.diff(source.time_course), time_courses)[0, 1:]).argmax())
            for source in scene.sources.values()
        )
        ica = fit.to_mne(raw.info)
        ica.labels_ = {"eog/0/Fp1": [blink], "muscle": [pop]}
        ica.save(folder / f"{seed}-ica.fif")
        rows.append(f"{seed}_raw.fif; {blink}; Heart")
    (folder / "labels.csv").write_text("\n".join(["My labels", "", *rows, "absent; 0; blink"]), encoding="utf-16")
    return folder


def kinds_with(model, scene, labeller="network"):
    components, _ = find_components(scene.cap, model=model, labeller=labeller)
    return {name: components.each[scene.component_of(name, components)].kind for name in scene.sources}


def test_command_learns_the_labels_in_ica_files(study, simulate, tmp_path):
    app, model = typer.Typer(), tmp_path / "mine.npz"
    app.command()(command)
    result = CliRunner().invoke(app, [*map(str, sorted(study.glob("*_raw.fif"))), "-o", str(model), "--json"])
    printed = json.loads(result.stdout)
    assert set(printed) == {"components", "model", "notes"}
    assert printed["components"] == {"brain": 68, "blink": 4, "saccade": 0, "heart": 0, "muscle": 4, "focal": 0}
    assert any("will find no heart" in note for note in printed["notes"])
    assert kinds_with(model, simulate(seed=20, blinks=200e-6, pops=400e-6)) == {"blinks": "blink", "pops": "muscle"}


def test_a_table_overrules_the_ica_files(study, blinking, tmp_path):
    trained = train_components(sorted(study.glob("*_raw.fif")), tmp_path / "mine.npz", table=study / "labels.csv")
    assert any("absent" in note for note in trained.notes)
    assert kinds_with(tmp_path / "mine.npz", blinking) == {"blinks": "heart"}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("recording,component\n", "lacks a column"),
        ("recording,component,kind\n10_raw,0,wink", "Row 2.*wink"),
        ("recording,component,kind\n10_raw,19,blink", "has 19 components"),
        ("recording,component,kind\nelse,0,blink", "No component of"),
        ("recording,component,kind\n10_raw,0,blink", "Label more recordings"),
    ],
)
def test_a_bad_table_names_its_fault_and_writes_nothing(study, tmp_path, table, cause):
    (tmp_path / "labels.csv").write_text(table)
    with pytest.raises(UnblinkError, match=cause):
        train_components([study / "10_raw.fif"], tmp_path / "mine.npz", table=tmp_path / "labels.csv")
    assert not (tmp_path / "mine.npz").exists()


@pytest.mark.parametrize(("name", "cause"), [("absent-ica.fif", "no ICA file"), ("labels.csv", "not an ICA file")])
def test_a_bad_ica_file_is_named(study, tmp_path, name, cause):
    with pytest.raises(UnblinkError, match=cause):
        train_components([study / "10_raw.fif"], tmp_path / "mine.npz", icas=[study / name])


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"kind": "blinks"}, "a model of blinks"), ({"version": 2}, "version 2"), ({"centre": [0.0]}, "not a model")],
)
def test_another_file_is_not_taken_for_a_model(tmp_path, change, cause):
    with np.load(SHIPPED) as shipped:
        np.savez(tmp_path / "other.npz", **dict(shipped) | change)
    with pytest.raises(UnblinkError, match=cause):
        ComponentModel.load(tmp_path / "other.npz")
