"""A stream knows what holds no EEG, and loses its heartbeat and the eyeball's sources, as a file does."""

import numpy as np
import pytest
from scenes import TEN_TWENTY, bell, calm_cap, field_around, scene

from unblink.channels import positions
from unblink.evaluation.cap import Head, Sources
from unblink.live.lsl import streams
from unblink.maths.filters import band

MUSE = ["TP9", "AF7", "AF8", "TP10"]


@pytest.mark.parametrize("volts", [1e-6, 3e-6])
def test_a_stream_may_start_on_the_table(stream, volts):
    given = scene(30, shares=(1, 0.5, 0.5, 1))
    table = volts * np.random.default_rng(0).normal(size=(4, 10 * 256))
    result = stream(np.hstack([table, given.observed]), names=MUSE)
    assert result.usable[:, : 10 * 256].mean() < 0.3
    assert result.usable[:, 13 * 256 :].mean() > 0.9
    assert {mark.kind for mark in result.marks} == {"no_eeg", "ok"}
    assert result.marks[-1].kind == "ok"
    error = result.cleaned[:, 10 * 256 :] - given.eeg
    assert np.sum(error[:, 4 * 256 :] ** 2) < 0.15 * np.sum(given.blinks[:, 4 * 256 :] ** 2)


def test_small_eeg_is_still_eeg(stream):
    result = stream(0.3 * scene(20, shares=(1, 1, 1, 1)).eeg, names=MUSE)
    assert not result.marks
    assert result.usable.mean() > 0.99


def test_the_heartbeat_goes_once_it_is_learned_and_stays_if_it_is_not_asked_for(stream):
    given = scene(50, shares=(1, 1))
    source = Sources(Head(positions(TEN_TWENTY)), 256.0, 50, np.random.default_rng(0)).heartbeat(60e-6)
    beats, late = np.outer([1, 0.7], source.time_course), given.times > 25
    error = band(stream(given.eeg + beats).removed - beats, 1, 40, sfreq=256)
    assert np.sum(error[:, late] ** 2) < 0.3 * np.sum(band(beats, 1, 40, sfreq=256)[:, late] ** 2)
    assert np.sum(stream(given.eeg + beats, only="blink").removed ** 2) < 0.01 * np.sum(beats**2)


def test_the_eyeball_goes_with_the_lid(stream):
    given = scene(100, 128.0, peaks=np.arange(2, 98, 2.3))
    lids = np.outer(field_around("Fp1", 0.07) + field_around("Fp2", 0.07), given.blinks[0])
    rolling = np.outer(
        field_around("Fp1", 0.14) + field_around("Fp2", 0.14),
        25e-6 * bell(given.times[:, None] - given.peaks - 0.15, 0.08).sum(1),
    )
    eeg = calm_cap(100, 128.0)
    left = stream(eeg + lids + rolling, 128.0, names=list(TEN_TWENTY)).cleaned - eeg
    epochs = np.round(given.peaks[given.peaks > 50] * 128).astype(int)[:, None] + np.arange(40)
    mean = left[:, epochs].mean(1) - left[:, epochs[:, :1] - 40].mean(1)
    assert np.sum(mean**2) < 0.15 * np.sum(rolling[:, epochs].mean(1) ** 2)


def test_a_source_id_lasts_on_one_computer_and_differs_on_another(monkeypatch):
    def on(host, address):
        monkeypatch.setattr(streams.socket, "gethostname", lambda: host)
        monkeypatch.setattr(streams.uuid, "getnode", lambda: address)
        return streams.source_id("unblink-", "Muse")

    drawn = 1 << 40
    assert on("lab", 1) == on("lab", 1)
    assert on("lab", drawn + 1) == on("lab", drawn + 2)
    assert len({on("lab", 1), on("lab", 2), on("home", 1)}) == 3


def test_a_drifting_electrode_gets_no_steps_from_its_repair(stream):
    times = np.arange(40 * 128) / 128
    eeg, row = calm_cap(40, 128.0), TEN_TWENTY.index("C3")
    eeg[row] += 600e-6 * np.sin(2 * np.pi * 0.12 * times)
    pops = 150e-6 * bell(times[:, None] - np.arange(12, 38, 3), 0.05).sum(1)
    result = stream(eeg + np.outer(np.eye(len(eeg))[row], pops), 128.0, names=list(TEN_TWENTY))
    error = band(result.cleaned[row] - eeg[row], 1, 30, sfreq=128)[times > 10]
    assert np.sum(error**2) < 0.5 * np.sum(band(pops, 1, 30, sfreq=128) ** 2)


def test_a_loose_electrode_is_predicted_above_16_hz_too(stream):
    times, row = np.arange(20 * 256) / 256, TEN_TWENTY.index("P3")
    eeg = calm_cap(20, 256.0)
    noise = 40e-6 * np.random.default_rng(0).normal(size=len(times))
    noise += 300e-6 * bell(times[:, None] - np.arange(0.5, 20, 0.9), 0.02).sum(1)
    cleaned = stream(eeg + np.outer(np.eye(len(eeg))[row], noise), names=list(TEN_TWENTY)).cleaned
    error, brain = band(np.array([cleaned[row] - eeg[row], eeg[row]]), 20, 40, sfreq=256)[:, times > 5]
    assert np.sum(error**2) < 0.4 * np.sum(brain**2)


def test_a_loose_electrode_is_repaired_from_the_first_second(stream):
    times, row = np.arange(6 * 256) / 256, TEN_TWENTY.index("T7")
    eeg = calm_cap(6, 256.0)
    pops = -500e-6 * bell(times[:, None] - np.arange(0.3, 6, 1.1), 0.03).sum(1)
    cleaned = stream(eeg + np.outer(np.eye(len(eeg))[row], pops), names=list(TEN_TWENTY)).cleaned
    error, noise = band(np.array([cleaned[row] - eeg[row], pops]), 1, 40, sfreq=256)[:, times < 1]
    assert np.sum(error**2) < 0.03 * np.sum(noise**2)


def reference_steps(seconds, sfreq):
    times = np.arange(round(seconds * sfreq)) / sfreq
    onsets, sizes = np.array([11, 19, 27]), np.array([4e-4, -6e-4, 5e-4])
    since = times[:, None] - onsets
    return (np.exp(-since.clip(0)) * (since > 0)) @ sizes


def test_the_references_noise_goes_from_every_channel_alike(stream):
    eeg, steps = calm_cap(32, 128.0), reference_steps(32, 128.0)
    error = band(stream(eeg + steps, 128.0, names=list(TEN_TWENTY)).cleaned - eeg, 1, 12, sfreq=128)
    assert error.mean(0).var() < 0.1 * band(steps, 1, 12, sfreq=128).var()
    assert (error - error.mean(0)).var() < 0.01 * eeg.var()


def test_a_drift_under_a_movement_leaves_no_rhythm_at_the_pace_of_the_hops(stream):
    times = np.arange(32 * 128) / 128
    drift = 1e-3 * np.sin(2 * np.pi * 0.2 * times) * (times > 10)
    eeg = calm_cap(32, 128.0)
    cleaned = stream(eeg + reference_steps(32, 128.0) + drift, 128.0, names=list(TEN_TWENTY)).cleaned
    hops = band(cleaned - eeg, 6, 10, sfreq=128).mean(0).reshape(-1, 8, 16)  # seconds x hops x samples
    locked = hops[:-1].mean(1).std(1)  # the band-pass rings at the end
    assert locked.max() < 0.5 * band(eeg, 6, 10, sfreq=128).std()


def test_eeg_that_goes_with_the_references_noise_is_not_passed_off_as_usable(stream):
    times, own = np.arange(32 * 128) / 128, calm_cap(32, 128.0)
    eeg = 0.5 * own + own[TEN_TWENTY.index("Cz")]  # most of it is in every channel alike
    noise = band(np.random.default_rng(0).normal(size=len(times)), 1, 8, sfreq=128)
    result = stream(eeg + 50e-6 * noise / noise.std() * (np.abs(times - 20) < 5), 128.0, names=list(TEN_TWENTY))
    before, during = np.abs(times - 10) < 4, np.abs(times - 20.5) < 3.5
    assert np.vdot(result.cleaned[:, during], eeg[:, during]) < 0.6 * np.sum(eeg[:, during] ** 2)
    assert result.usable[:, before].mean() > 0.9
    assert result.usable[:, during].mean() < 0.2
