"""Damaged tables are read or refused, and nothing but ``UnblinkError`` comes out. UNBLINK_FUZZ sets how many."""

import os
import random
import re

import numpy as np

from unblink import UnblinkError
from unblink.io import load, write

SCRAPS = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"#%',-.:;=|0179e\x81\xff"),
    *b"nan inf 1e308 -1e308 1e-320 99999999999999999999999 True 1700000000".split(),
    *b'12:61:99 9999-99-99 "" time Fp1 (mV) marker Total'.split(),
    *(
        b"annotation,annotation_duration",
        b"Sample Rate = 0",
        b"%OpenBCI Raw\n",
        b"\xef\xbb\xbf",
        b"\xff\xfe",
        "²٣−".encode(),
    ),
]


def sound_tables(eeg):
    rows = list(enumerate(eeg(4, 120).T))
    layouts = {
        "time,Fp1,Cz,marker\n": lambda n, v: f"{n / 256:.4f},{v[0]},{v[1]},{n // 50}",
        "Zeit;Fp1 (µV);event\n": lambda n, v: f"10:00:00.{4 * n:03};{v[0]};{'go' * (n == 9)}".replace(".", ","),
        "TimeStamp,RAW_TP9,Elements\n": lambda n, v: f"2024-01-02 10:00:00.{n // 12 * 47:03},{v[0]}",
        "%OpenBCI Raw EEG Data\n%Sample Rate = 200 Hz\n": lambda n, v: f"{n % 32}, {', '.join(map(str, v))}, 0, 0, 0",
        "time,Fp1,annotation,annotation_duration\n": lambda n, v: f"{n / 100},{v[0]},{'a|b,0|0.1' if n == 5 else ','}",
        "": lambda n, v: "\t".join(map(str, [n, *v, 0, 1.7e9 + n / 256, 0])),
        "# fs = 100\n": lambda n, v: f"{v[0]} {v[1]}",
    }
    tables = [heading + "".join(f"{spell(*row)}\n" for row in rows) for heading, spell in layouts.items()]
    sideways = "".join(
        f"{name},{','.join(map(str, row))}\n" for name, row in [("t", np.arange(120) / 128), ("Fp1", eeg(1, 120)[0])]
    )
    return [table.encode() for table in [*tables, sideways]]


def damage(content, rng):
    at, scrap = rng.randrange(min(len(content), rng.choice([60, 10_000])) + 1), rng.choice(SCRAPS)
    lines = content.splitlines(keepends=True)
    match rng.randrange(8):
        case 0:
            return content[:at]
        case 1:
            return content[:at] + content[at + rng.randrange(200) :]
        case 2:
            return content.replace(content[at : at + rng.randint(1, 2)] or b",", scrap)
        case 3:
            return b"".join(rng.choices(lines, k=rng.choice([2, 5, 100])) if lines else [])
        case 4:
            return content[:at] + re.sub(rb"[^,;\t\n]+", lambda _: scrap, content[at:], count=rng.choice([1, 3, 500]))
        case 5:
            column = rb"(?m)^((?:[^,;\t\n]*[,;\t]){%d})[^,;\t\n]*" % rng.randrange(3)
            return content[:at] + re.sub(column, lambda match: match[1] + scrap, content[at:])
    return content[:at] + scrap + content[at + rng.randrange(2) :]


def test_a_damaged_table_is_read_and_written_back_or_refused(tmp_path, eeg, monkeypatch):
    monkeypatch.setenv("UNBLINK_MAX_VALUES", "1e6")
    tables, path, n_read = sound_tables(eeg), tmp_path / "damaged.csv", 0
    n_cases = int(os.environ.get("UNBLINK_FUZZ", 50))
    for seed in range(n_cases):
        rng = random.Random(seed)
        content = rng.choice(tables)
        for _ in range(rng.randint(1, 3)):
            content = damage(content, rng)
        path.write_bytes(content)
        try:
            raw = load(path, sfreq=rng.choice([None, None, 256])).raw
        except UnblinkError:
            continue
        n_read += 1
        assert np.isfinite(raw.get_data()).all(), seed
        write(raw.apply_function(lambda x: -x, "eeg"), tmp_path / "out.csv", like=path, overwrite=True)
    assert 0.3 * n_cases < n_read < n_cases
