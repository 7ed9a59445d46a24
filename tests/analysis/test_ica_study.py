import json
from dataclasses import replace

import mne
import numpy as np
import pytest
from scenes import as_raw

from unblink.analysis.ica_study import ica_study
from unblink.analysis.ica_study.preparations import Preparation, grid, material
from unblink.analysis.ica_study.running import Store, content_of
from unblink.analysis.ica_study.scoring import (
    RADIUS,
    information_reduction,
    pairwise_information,
    residual_variances,
    score,
    sphere,
)
from unblink.analysis.ica_study.statistics import effect, pairs
from unblink.analysis.recordings import cleaned, opened
from unblink.channels import positions
from unblink.errors import UnblinkError
from unblink.maths.cap import directions

CAP = ["Fp1", "Fp2", *(row + place for row in "FP" for place in "73z48"), "T7", "C3", "Cz", "C4", "T8", "O1", "O2"]
# The "bushtucker" example of Field, Miles and Field (2012): eight people, four foods.
TEXTBOOK = np.array(
    [[8, 9, 6, 5, 8, 7, 10, 12], [7, 5, 2, 3, 4, 5, 2, 6], [1, 2, 3, 1, 5, 6, 7, 8], [6, 5, 8, 9, 8, 7, 2, 1]], float
).T


def mixture(seed, names=("Fz", "Cz", "Pz", "Oz")):
    random = np.random.default_rng(seed)
    return as_raw(1e-5 * random.normal(size=(len(names),) * 2) @ random.laplace(size=(len(names), 5120)), 128, names)


@pytest.mark.parametrize("rho", [0, 0.3, 0.7])
def test_a_gaussian_pair_has_its_known_information(rho):
    sources, mixing = np.random.default_rng(0).normal(size=(2, 40_000)), np.array([[3, 0], [rho, np.sqrt(1 - rho**2)]])
    bits = pytest.approx(-np.log2(1 - rho**2) / 2, rel=0.03, abs=0.01)
    assert pairwise_information(mixing @ sources) == bits
    assert information_reduction(mixing @ sources, sources, mixing) == bits


def test_information_counts_neither_smoothness_nor_a_repeated_channel():
    random = np.random.default_rng(0)
    assert pairwise_information(np.repeat(random.normal(size=(4, 2000)), 10, axis=1)) == pytest.approx(0, abs=0.02)
    sources, mixing = random.uniform(-1, 1, (2, 40_000)), np.array([[1.0, 1], [1, -1], [1, 1]])
    # The sum of two uniform values is triangular, and two such lose 1 / ln 2 - 1 bits when unmixed.
    assert information_reduction(mixing @ sources, sources, mixing) == pytest.approx(1 / np.log(2) - 1, abs=0.01)


def test_dipoles_are_fitted_as_mne_fits_them():
    places = positions(CAP)
    montage = mne.channels.make_dig_montage(
        dict(zip(CAP, RADIUS * directions(places), strict=True)), coord_frame="head"
    )
    info = mne.create_info(CAP, 100, "eeg").set_montage(montage)
    at, towards = np.array([[0.031, 0.018, 0.052], [-0.05, -0.03, 0.02]]), np.array([[0, 0.6, 0.8], [0.6, 0, -0.8]])
    forward, _ = mne.make_forward_dipole(mne.Dipole([0, 1], at, [1, 1], towards, [1, 1]), sphere(), info)
    one, other = forward["sol"]["data"].T.astype(float)
    topographies = np.column_stack(
        [one, other + 7, one + 0.15 * one.std() * np.random.default_rng(0).normal(size=19), one + other]
    )
    left = residual_variances(topographies, places)
    assert left[:2].max() < 1e-3
    assert left[2] < 0.05 < left[3]
    evoked = mne.EvokedArray(1e-8 * topographies[:, 2:], info).set_eeg_reference(projection=True)
    fitted, _ = mne.fit_dipole(evoked, mne.make_ad_hoc_cov(info), sphere(), min_dist=2)
    assert left[2:] == pytest.approx(1 - fitted.gof / 100, abs=0.002)


def test_the_anova_of_a_textbook():
    assert effect(TEXTBOOK, [0]) == pytest.approx((3.794, 3, 21, 0.0256, 0.0626, 0.3515), abs=5e-4)
    tests = {(one, other): pair for one, other, pair in pairs(TEXTBOOK, 0)}
    assert tests[0, 1] == pytest.approx((3.875, 0.811, 0.012), abs=1e-3)
    assert [key for key, pair in tests.items() if pair.p_corrected < 0.05] == [(0, 1), (0, 2)]


def test_several_factors_agree_with_mne_and_an_idle_one_is_not_tested():
    values = np.random.default_rng(0).normal(size=(6, 2, 3, 4))
    theirs = mne.stats.f_mway_rm(values.reshape(6, -1), [2, 3, 4], ["B", "C", "B:C"])
    ours = [effect(values, term) for term in ([1], [2], [1, 2])]
    assert pytest.approx(np.array(theirs)) == np.array([(each.f, each.p) for each in ours]).T
    assert np.isnan(effect(values[:, [0, 0]], [0]).f)


def test_each_preparation_does_what_it_says():
    raw = mixture(0, ("Fz", "Cz", "Pz", "Oz", "EOG"))
    raw[3] = raw.get_data([3]) + 4e-4 * (np.arange(5120) % 300 == 150)
    recording = replace(opened(raw), name="x")
    ready, plain = (
        material(recording, cleaned(recording, "none"), None),
        Preparation("kept", "wide", "continuous", "without"),
    )

    def data(**changes):
        return ready.prepare(plain._replace(**changes)).data

    assert len(set(grid(full=True, has_exg=True))) == 24
    assert data().shape == (4, 5120)
    assert len(data(exg="with")) == 5
    assert np.array_equal(data(bad_channels="removed"), data()[:3])
    assert np.array_equal(data(segments="epochs")[:, :128], data()[:, 192 - 13 :][:, :128])
    assert np.abs(data(segments="centred epochs").reshape(4, 13, 128).mean(-1)).max() < 1e-10
    wide, narrow = (np.abs(np.fft.rfft(data(band=band)))[:, 50 * 40 :].mean() for band in ("wide", "narrow"))
    assert narrow < 0.05 * wide


def test_a_study_finds_ica_better_than_pca_and_resumes(command, tmp_path):
    files = [f"person{seed}_raw.fif" for seed in range(4)]
    for seed, file in enumerate(files):
        mixture(seed).save(file)
    study = ("ica-study", *files, "missing.fif", "--algorithms", "fastica,pca", "--no-clean", "--json")
    first = json.loads(command(*study).out)
    assert len(first["runs"]) == 32
    assert any("Left out" in note and "missing.fif" in note for note in first["notes"])
    tests = {row["measure"]: row for row in first["pairs"] if row["factor"] == "algorithm"}
    assert tests["mir"]["difference"] > 0 > tests["pmi"]["difference"]
    assert tests["mir"]["p_corrected"] < 0.05
    assert "Repeated-measures ANOVA" in (tmp_path / "person0_raw_ica-study.html").read_text()

    steps = []
    again = ica_study(files, algorithms=["fastica", "pca"], clean=False, runs="ica-study-runs", progress=steps.append)
    assert steps == ["[32/32] done before"]
    assert again.to_dict()["runs"] == first["runs"]


def test_a_stored_run_serves_only_its_own_recording_and_only_whole(tmp_path):
    store, changed = Store(tmp_path), mixture(0)
    changed[2, 77] = 0
    (done,) = score(mixture(0).get_data(), np.full((4, 3), np.nan), ["pca"])
    store.put(content_of(opened(mixture(0))), done)
    assert store.get(content_of(opened(mixture(0)))) == done
    assert store.get(content_of(opened(changed))) is None
    next(tmp_path.glob("*.json")).write_text("{")
    assert store.get(content_of(opened(mixture(0)))) is None


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        ([mixture(0, ["Fz"])], {}, "1 usable EEG channel, and a study of ICA needs 3"),
        ([mixture(0), mixture(0)], {}, "the same EEG"),
        ([mixture(0)], {"event": "flash"}, "no event 'flash'"),
        ([mixture(0)], {"algorithms": "sobi"}, "no algorithm 'sobi'"),
        ([mixture(0).crop(0, 8)], {}, "2 s in undamaged epochs, and ICA needs 5"),
    ],
)
def test_what_is_lacking_is_named(data, arguments, message):
    with pytest.raises(UnblinkError, match=message):
        ica_study(data, **arguments)
