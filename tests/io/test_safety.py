"""Limits, interrupted writes and start-up cost, each in a process of its own."""

import gzip
import signal
import struct
import subprocess
import sys
import zipfile
import zlib

import numpy as np
import pytest

from unblink import UnblinkError
from unblink.errors import UsageError
from unblink.io import check_output, read, write

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits and signals")

READ_UNDER_A_CAP = """
import resource, sys
import unblink.io.tables.read, unblink.io.xdf, openpyxl
taken = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (taken + 300_000_000,) * 2)
for path in sys.argv[1:]:
    try:
        unblink.io.read(path)
    except unblink.UnblinkError as error:
        print(error)
"""

# Each write that gets past the size limit raises SIGXFSZ: a way to act at a known point within it, without a race.
WRITE_AND_FAIL = """
import os, resource, signal, sys
import mne, numpy as np, unblink, unblink.io.edf.write, unblink.io.tables.write, eeglabio.raw, scipy.io, pybv, openpyxl
folder, number, *suffixes = sys.argv[1:]
raw = mne.io.RawArray(np.random.default_rng(0).normal(0, 2e-5, (2, 9000)), mne.create_info(2, 256.0, "eeg"), verbose=0)
sys.dont_write_bytecode = True
for suffix in suffixes:
    if not os.fork():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, resource.RLIM_INFINITY))
        def interrupt(*_):
            resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
            os.kill(os.getpid(), int(number))
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGXFSZ, interrupt if int(number) else signal.SIG_IGN)
        try:
            unblink.write(raw, f"{folder}/out{suffix}", overwrite=True)
        except BaseException as error:
            print(type(error).__name__, flush=True)
        os._exit(0)
    if os.WIFSIGNALED(os.wait()[1]):
        print("killed", flush=True)
"""
SUFFIXES = [".edf", ".fif", ".vhdr", ".set", ".csv", ".csv.gz", ".xlsx"]


def run(script, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True, check=True
    )
    return done.stdout.splitlines()


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@on_linux
def test_a_claim_past_a_limit_is_refused_without_taking_the_memory(tmp_path, recording, table, eeg):
    write(recording(), tmp_path / "a.edf")
    edf = (tmp_path / "a.edf").read_bytes()
    write(recording(), tmp_path / "a.vhdr")
    header = (tmp_path / "a.vhdr").read_bytes()
    variable = zlib.compress(struct.pack("<II", 14, 4_000_000_000))
    spaces = b" " * 40_000_000
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", spaces)
    claims = {
        "channels.edf": (edf[:252] + b"9999" + edf[256:], "UNBLINK_MAX_CHANNELS"),
        "channels.vhdr": (header.replace(b"Channels=2", b"Channels=2000000000"), "UNBLINK_MAX_CHANNELS"),
        "variable.set": (
            b"MATLAB".ljust(126) + b"IM" + struct.pack("<II", 15, len(variable)) + variable,
            "PACKING_RATIO",
        ),
        "chunk.xdf": (b"XDF:\x04" + struct.pack("<IHIBQ", 15, 3, 1, 8, 10**11), "damaged"),
        "bomb.csv.gz": (gzip.compress(spaces) * 3 + gzip.compress(b""), "UNBLINK_MAX_PACKING_RATIO"),
        "bomb.xlsx": ((tmp_path / "bomb.zip").read_bytes(), "UNBLINK_MAX_PACKING_RATIO"),
        "wide.csv": (b"ch," * 99_999 + b"\n" + b"1," * 99_999, "UNBLINK_MAX_CHANNELS"),
        "sparse.csv": (b"ch," * 2000 + b"\n" + b"1," * 2000 + b"\n" * 2_000_000, "UNBLINK_MAX_VALUES"),
        "gap.csv": (table("time,Fp1", np.r_[0:999, 1e12] / 256, *eeg(1, 1000)).read_bytes(), "UNBLINK_MAX_GAP_SECONDS"),
    }
    for name, (content, _) in claims.items():
        (tmp_path / name).write_bytes(content)
    # This one is read, as far as it goes.
    (tmp_path / "records.edf").write_bytes(edf[:236] + b"99999999" + edf[244:])
    errors = run(READ_UNDER_A_CAP, *(tmp_path / name for name in ["records.edf", *claims]))
    for (name, (_, cause)), error in zip(claims.items(), errors, strict=True):
        assert name in error
        assert cause in error


def test_a_limit_can_be_raised(table, eeg, monkeypatch):
    path = table("time,Fp1", np.r_[0:500, 1_000_000:1_000_500] / 50, *eeg(1, 1000))
    with pytest.raises(UnblinkError, match="19,990 seconds of gaps; the limit is 14,400"):
        read(path)
    monkeypatch.setenv("UNBLINK_MAX_GAP_SECONDS", "20000")
    assert read(path).n_times == 1_000_500


@on_linux
@pytest.mark.parametrize(
    ("number", "outcome"),
    [(0, "UnblinkError"), (signal.SIGINT, "KeyboardInterrupt"), (signal.SIGTERM, "SystemExit"), (9, "killed")],
    ids=["full disk", "Ctrl-C", "kill", "kill -9"],
)
def test_a_write_that_fails_halfway_leaves_what_was_there(tmp_path, recording, number, outcome):
    write(recording(), tmp_path / "out.vhdr")
    before = files_in(tmp_path)
    assert run(WRITE_AND_FAIL, tmp_path, int(number), *SUFFIXES) == [outcome] * len(SUFFIXES)
    assert files_in(tmp_path) == before
    assert outcome == "killed" or len(list(tmp_path.iterdir())) == len(before)


@pytest.mark.parametrize("suffix", [".edf", ".fif", ".vhdr", ".set", ".csv"])
@pytest.mark.parametrize("act", [check_output, write])
def test_an_input_is_never_replaced_and_an_output_only_when_asked(tmp_path, recording, suffix, act):
    path = tmp_path / f"rest{suffix}"
    write(recording(), path)
    before = files_in(tmp_path)
    with pytest.raises(UnblinkError, match="--overwrite"):
        act(recording(seed=1), path)
    with pytest.raises(UnblinkError, match="never replaced"):
        act(recording(seed=1), path, like=path, overwrite=True)
    with pytest.raises(UnblinkError, match="never replaced"):
        act(read(path).copy().crop(1), path, overwrite=True)
    assert files_in(tmp_path) == before


def test_an_unknown_extension_lists_the_known_ones(tmp_path, recording):
    with pytest.raises(UsageError, match=r"\.edf, \.bdf, \.fif"):
        write(recording(), tmp_path / "out.gdf")


def test_edf_and_fif_need_no_heavy_library(tmp_path, recording):
    write(recording(), tmp_path / "a.edf")
    script = """
import sys, unblink
for source, target in ("a.edf", "b.fif"), ("b.fif", "c.bdf"):
    unblink.write(unblink.read(f"{sys.argv[1]}/{source}"), f"{sys.argv[1]}/{target}")
print([name for name in ("pandas", "scipy.signal", "matplotlib") if name in sys.modules])
"""
    assert run(script, tmp_path) == ["[]"]
