"""`replay`, `live` and an inlet as three processes, on a network that has only loopback."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import pyxdf
from scenes import as_raw, scene

import unblink

LOOPBACK_ONLY = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
"""
ISOLATED = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


def skip_unless_isolated():
    if not find_spec("pylsl"):
        pytest.skip("needs the extra `live`")
    try:
        subprocess.run([*ISOLATED, "true"], check=True, capture_output=True, text=True)
    except (OSError, subprocess.CalledProcessError) as error:
        pytest.skip(f"cannot make a network namespace with unshare and ip: {getattr(error, 'stderr', error)}")


def test_a_replayed_file_comes_out_clean_through_a_break_and_a_kill(tmp_path):
    skip_unless_isolated()
    given = scene(24, shares=(1, 0.5, 1), highpass=0.3)
    names = ["Fp1", "F3", "Right AUX"]
    as_raw(given.observed, 256.0, names, ["eeg", "eeg", "eog"]).save(tmp_path / "rest_raw.fif")
    (tmp_path / "lsl_api.cfg").write_text(LOOPBACK_ONLY)
    listener = [*ISOLATED, sys.executable, Path(__file__).with_name("listener.py")]
    subprocess.run(listener, cwd=tmp_path, env=os.environ | {"LSLAPICFG": str(tmp_path / "lsl_api.cfg")}, check=True)
    heard = json.loads((tmp_path / "heard.json").read_text())

    assert heard["not found"]["code"] == 1
    assert "Seen: rest (EEG)" in heard["not found"]["err"]
    assert heard["channels"] == [256, names, ["microvolts"] * 3]
    assert heard["replay"]["code"] == heard["terminated"]["code"] == 0
    assert "rest is away" in heard["killed"]["err"]
    assert "rest is back" in heard["killed"]["err"]
    assert json.loads(heard["timed"]["out"]).items() >= {"name": "rest", "samples": 512, "lost": 0}.items()
    assert list(json.loads(heard["timed"]["out"])["usable"]) == names[:2]

    # The record holds the whole first replay, both before and after.
    length, record = len(given.times), tmp_path / "killed.xdf"
    streams = {each["info"]["name"][0]: each for each in pyxdf.load_xdf(record, dejitter_timestamps=False)[0]}
    original, cleaned = (streams[name]["time_series"].T for name in ("rest", "rest-clean"))
    stamps = streams["rest"]["time_stamps"]
    np.testing.assert_allclose(original[:, :length], given.observed * 1e6, atol=1e-3)
    assert np.array_equal(streams["rest-clean"]["time_stamps"], stamps[: cleaned.shape[1]])
    assert np.array_equal(cleaned[2], original[2, : cleaned.shape[1]])
    error = cleaned[:2, :length] / 1e6 - given.eeg[:2]
    assert np.sum(error**2) < 0.1 * np.sum(given.blinks[:2] ** 2)
    raw = unblink.read(record)
    assert raw.ch_names == names
    assert raw.n_times > length
    assert list(raw.annotations.description).count("blink") >= len(given.peaks)

    # The inlet, which joined a little late, heard the same samples with the source's stamps.
    signal = np.array(heard["signal"]).T
    first = int(np.flatnonzero(stamps == signal[0, 0])[0])
    assert first < length - 256
    assert np.array_equal(signal[:, : length - first], np.vstack([stamps[first:length], cleaned[:, first:length]]))
    usable = np.array(heard["usable"]).T
    assert np.isin(usable[0], stamps).mean() > 0.9
    assert usable[1:].shape[0] == 2
    assert 0.8 < usable[1:].mean() <= 1
    texts = [text for _, text in heard["markers"]]
    assert texts[-4:] == ["gap", "ok", "blink", "blink"]
    assert heard["markers"][-5][0] - stamps[0] == pytest.approx(given.peaks[-1], abs=0.05)
