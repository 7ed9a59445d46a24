"""``clean`` on a cap, as a user calls it."""

import json
from functools import cache
from pathlib import Path

import mne
import numpy as np
import pytest
from scenes import TEN_TWENTY, as_raw, bell, field_around, scorecard_case, share_removed

import unblink
from unblink.channels import positions
from unblink.cli import main
from unblink.evaluation.cap import Head, Sources
from unblink.evaluation.measures import snr
from unblink.ica.decomposition import ALGORITHMS
from unblink.ica.labellers import LABELLERS
from unblink.methods.table import ICA_OPTIONS

SIZES = {"blinks": 150e-6, "saccades": 100e-6, "heartbeat": 40e-6, "muscle": 30e-6, "pops": 250e-6}
DRAW = Sources(Head(positions(TEN_TWENTY)), 200.0, 90, np.random.default_rng(0))
EEG = DRAW.background()
ARTIFACTS = {name: getattr(DRAW, name)(size).on_scalp() for name, size in SIZES.items()}
OBSERVED = EEG + sum(ARTIFACTS.values())
TIMES = np.arange(EEG.shape[1]) / 200


def cap(data=OBSERVED, names=TEN_TWENTY):
    return as_raw(data, 200, names)


@cache
def first():
    return unblink.clean(cap())


@cache
def blinks_by_ica():
    return unblink.clean(cap(EEG + ARTIFACTS["blinks"]), method="ica")


def test_every_kind_goes_and_is_accounted_for():
    result = first()
    assert min(share_removed(source, result) for source in ARTIFACTS.values()) > 0.75
    assert snr(EEG, result.cleaned.get_data()) > 10
    assert set(result.spans.kind) == {"blink", "saccade", "heart", "muscle", "focal"}
    assert set(result.components[result.components.action == "removed"].kind) >= {"saccade", "heart", "muscle", "focal"}
    assert result.components.score.between(0, 1).all()


@pytest.mark.parametrize("channels", [19, 4])
@pytest.mark.parametrize("name", ["spikes", "spike_waves", "slow_waves"])
def test_epileptic_and_sleep_waves_stay(name, channels):
    brain = getattr(Sources(Head(positions(TEN_TWENTY)), 200.0, 90, np.random.default_rng(1)), name)(200e-6).on_scalp()
    brain, blinks = (brain * (TIMES > 34))[:channels], (ARTIFACTS["blinks"] * (TIMES < 30))[:channels]
    result = unblink.clean(cap(EEG[:channels] + brain + blinks, TEN_TWENTY[:channels]))
    assert np.sum(result.artifact.get_data(tmin=34) ** 2) < 0.03 * np.sum(brain[:, TIMES >= 34] ** 2)
    if channels == len(TEN_TWENTY):
        assert share_removed(blinks, result) > 0.7


def test_only_limits_the_kinds():
    result = unblink.clean(cap(), only=["muscle"], from_=first())
    assert set(result.spans.kind) == {"muscle"}
    assert share_removed(ARTIFACTS["muscle"], result) > 0.7
    assert abs(share_removed(ARTIFACTS["blinks"], result)) < 0.02


@pytest.mark.parametrize("method", ["ica", "ica-segments", "ica-mask", "ica-sca", "ica-wavelet", "defl"])
def test_each_correction_removes_and_lists_the_blinks(method):
    result = unblink.clean(cap(EEG + ARTIFACTS["blinks"]), method=method, from_=blinks_by_ica())
    assert share_removed(ARTIFACTS["blinks"], result) > 0.8
    assert len(result.blinks) == pytest.approx(len(first().blinks), rel=0.15)


def test_blinks_that_only_ica_removes_are_listed(monkeypatch):
    listed = first().blinks
    monkeypatch.setattr("unblink.methods.stages.eyes.EyeStage.is_wanted", lambda _: False)
    found = unblink.clean(cap(EEG + ARTIFACTS["blinks"]), method="auto", from_=blinks_by_ica()).blinks
    assert len(found) == pytest.approx(len(listed), rel=0.1)
    assert np.abs(found.peak.values[:, None] - listed.peak.values).min(axis=1).max() < 0.05
    assert found.amplitude.median() == pytest.approx(listed.amplitude.median(), rel=0.2)


def test_a_large_recording_loses_nothing_by_its_single_precision(monkeypatch):
    expected = first().artifact.get_data()
    monkeypatch.setattr("unblink.cleaning.working.LARGE", 0)
    assert snr(expected, unblink.clean(cap(OBSERVED + 0.05), from_=first()).artifact.get_data()) > 40


def test_the_table_offers_every_solver_and_labeller():
    assert set(ICA_OPTIONS["algorithm"].names) == set(ALGORITHMS)
    assert ICA_OPTIONS["labeller"].names == LABELLERS


def test_the_options_reach_the_ica():
    result = unblink.clean(cap(), method="ica", options={"algorithm": "pca", "labeller": "entropy"})
    assert set(result.components.kind) <= {"brain", "blink"}
    assert snr(EEG, result.cleaned.get_data()) < snr(EEG, first().cleaned.get_data()) - 3


def test_eog_and_ecg_join_the_fit_and_pass_through():
    references = [
        3 * (ARTIFACTS["blinks"] + ARTIFACTS["saccades"])[0] + EEG[0] / 2 + EEG[5, ::-1],
        20 * ARTIFACTS["heartbeat"][12] + EEG[3, ::-1],
    ]
    raw = as_raw(np.vstack([OBSERVED, *references]), 200, [*TEN_TWENTY, "EOG", "ECG"], ["eeg"] * 19 + ["eog", "ecg"])
    result = unblink.clean(raw)
    assert len(result.components) == 21
    assert not result.artifact.get_data()[19:].any()
    assert snr(EEG, result.cleaned.get_data()[:19]) > 9


def test_without_positions_it_works_with_a_note():
    result = unblink.clean(cap(names=[f"ch{number}" for number in range(19)]))
    assert snr(EEG, result.cleaned.get_data()) > 8
    assert any("positions" in note for note in result.notes)


def test_a_few_seconds_get_the_blink_model_and_a_note():
    result = unblink.clean(cap((EEG + ARTIFACTS["blinks"])[:, :1800]))
    assert result.components.empty
    assert share_removed(ARTIFACTS["blinks"][:, :1800], result) > 0.8
    assert any("ICA" in note for note in result.notes)


def test_a_troubled_recording_is_cleaned_where_it_can_be():
    trouble = 100e-6 * np.sin(2 * np.pi * 50 * TIMES) + np.outer(
        np.linspace(-1, 1, 19), 2e-5 * TIMES + 2e-3 * (TIMES >= 60)
    )
    data = OBSERVED + trouble
    data[3], data[8, 4000:4100] = 0.1, np.nan
    raw = cap(data).set_annotations(mne.Annotations([30, 60], [4, 0], ["BAD_talk", "EDGE boundary"]))
    raw.info["bads"] = ["Pz"]
    artifact = unblink.clean(raw).artifact.get_data()
    untouched = np.zeros(data.shape, bool)
    untouched[[3, 14]] = untouched[:, 6000:6800] = untouched[8, 4000:4100] = True
    assert not artifact[untouched].any()
    truth = (OBSERVED - EEG)[~untouched]
    assert np.var(artifact[~untouched] - truth) < 0.12 * np.var(truth)


def test_a_heartbeat_does_not_hide_rarer_blinks():
    heart = (
        np.outer(np.linspace(0, 1, 19) ** 0.5, ARTIFACTS["heartbeat"][np.abs(ARTIFACTS["heartbeat"]).max(1).argmax()])
        * 6
    )
    result = unblink.clean(cap(EEG + heart + ARTIFACTS["blinks"] / 1.5), method="psdtf")
    assert share_removed(ARTIFACTS["blinks"] / 1.5, result) > 0.8


def test_the_user_has_the_last_word(tmp_path, monkeypatch):
    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["clean", "x.fif", "--no-report", *map(str, arguments)])
        return ended.value.code

    def record(name):
        return json.loads(Path(f"{name}.json").read_text())

    monkeypatch.chdir(tmp_path)
    unblink.write(cap(), "x.fif")
    assert run() == 0
    kinds = [row["kind"] for row in record("x_clean")["components"]]
    keep, drop = kinds.index("focal"), kinds.index("brain")
    monkeypatch.setattr("unblink.ica.labellers.find_components", None)  # a redo must not fit again

    assert run("--from", "x_clean.json", "-o", "same.fif") == 0
    assert np.array_equal(unblink.read("same.fif").get_data(), unblink.read("x_clean.fif").get_data())

    assert run("--from", "x_clean.json", "--keep", keep, "--drop", drop, "--overwrite") == 0
    assert [record("x_clean")["components"][index]["action"] for index in (keep, drop)] == ["kept", "dropped"]
    cleaned, unmixing = unblink.read("x_clean.fif").get_data(), np.array(record("x_clean")["ica"]["unmixing"])
    assert (unmixing[drop] @ cleaned).std() < 0.1 * (unmixing[drop] @ EEG).std()
    assert abs(np.vdot(ARTIFACTS["pops"], OBSERVED - cleaned)) < 0.1 * np.sum(ARTIFACTS["pops"] ** 2)

    # Earlier choices stand until they are reversed.
    again = unblink.clean("x.fif", from_="x_clean.json", keep=[drop])
    assert list(again.components.action[[keep, drop]]) == ["kept", "kept"]


@pytest.mark.parametrize(
    ("data", "arguments", "cause"),
    [
        (OBSERVED, {"keep": [1]}, "--from"),
        (OBSERVED, {"from_": first, "keep": [19]}, "no component 19"),
        (OBSERVED, {"from_": first, "keep": [2], "drop": [2]}, "both"),
        (OBSERVED, {"from_": first, "drop": ["two"]}, "'two'"),
        (OBSERVED, {"from_": first, "drop": [2], "method": "psdtf"}, "no components"),
        (OBSERVED, {"from_": first, "picks": TEN_TWENTY[:10]}, "other channels"),
        (OBSERVED, {"from_": first, "picks": TEN_TWENTY[:2], "drop": [2]}, "other channels"),
        (OBSERVED[:, :9000], {"from_": first}, "9000 samples"),
        (OBSERVED, {"from_": lambda: __file__}, "not a cleaning record"),
        (OBSERVED, {"method": "ica", "picks": ["Fp1"]}, "needs 2"),
        (OBSERVED, {"options": {"algorithm": "jade"}}, "picard"),
    ],
)
def test_a_wrong_call_names_its_cause(data, arguments, cause):
    with pytest.raises(unblink.UnblinkError, match=cause):
        unblink.clean(cap(data), **{key: value() if callable(value) else value for key, value in arguments.items()})


@pytest.fixture(params=["00", "05"])
def case(request, shared):
    return scorecard_case(shared / "cases" / "cap-blinks" / f"{request.param}.npz")


def test_real_eeg_keeps_its_power_its_alpha_and_a_small_erp(case):
    times = np.arange(case["truth"].shape[1]) / 200
    back = np.exp(-np.linalg.norm(positions(TEN_TWENTY) - positions(["Oz"]), axis=1) / 0.06)
    middle = np.exp(-np.linalg.norm(positions(TEN_TWENTY) - positions(["Cz"]), axis=1) / 0.08)
    alpha = np.outer(back, 30e-6 * np.sin(2 * np.pi * 10.2 * times) * np.sin(times / 2) ** 2)
    erp = np.outer(middle, 5e-6 * np.exp(-0.5 * ((times % 1.13 - 0.35) / 0.06) ** 2))
    eeg = case["truth"] + alpha + erp
    result = unblink.clean(cap(eeg))
    assert np.sum(result.artifact.get_data() ** 2) < 0.02 * np.sum(eeg**2)
    among_blinks = unblink.clean(cap(case["observed"] + alpha + erp)).cleaned.get_data()
    for source in (alpha, erp):
        assert abs(share_removed(source, result)) < 0.05
        assert abs(np.vdot(source, eeg - among_blinks)) < 0.05 * np.vdot(source, source)


def test_an_average_reference_with_interpolated_channels_in_single_precision_costs_under_3_db(case):
    def degraded(data):
        raw = cap(data).set_montage(
            mne.channels.make_dig_montage(dict(zip(TEN_TWENTY, positions(TEN_TWENTY), strict=True)), coord_frame="head")
        )
        raw.info["bads"] = ["F3", "C4", "P3"]
        return raw.interpolate_bads(origin=(0, 0, 0.04)).set_eeg_reference().get_data().astype(np.float32).astype(float)

    plain = snr(case["truth"], unblink.clean(cap(case["observed"])).cleaned.get_data())
    result = unblink.clean(cap(degraded(case["observed"])))
    assert len(result.components) <= 15
    assert snr(degraded(case["truth"]), result.cleaned.get_data()) > plain - 3


def test_bayes_finds_the_saccades_and_leaves_slow_waves_without_the_eyes_field():
    bursts = np.sin(2 * np.pi * 2 * TIMES) * bell(TIMES % 6 - 3, 0.4)
    slow_waves = np.outer(field_around("F3", 0.06), 150e-6 * bursts)
    result = unblink.clean(cap(OBSERVED + slow_waves), method="ica", options={"labeller": "bayes"})
    assert share_removed(ARTIFACTS["saccades"], result) > 0.9
    assert share_removed(slow_waves, result) < 0.1
