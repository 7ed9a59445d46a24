"""Usable seconds, brain signal kept and speed, beside pyprep + ASR + ICLabel: python benchmarks/field.py ../shared

The peers' pipeline is the usual one, each step at its defaults. Its high-pass at 1 Hz, which ASR and ICLabel need, is
given back afterwards, so that it is charged only for what those steps remove.
"""

import argparse
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import mne
from caps import RECORDINGS, picard_and_iclabel, placed
from mne_denoise.asr import ASR
from pyprep import NoisyChannels
from timing import fastest, report

import unblink
from unblink.channels import positions


def peers(raw):
    places = dict(zip(raw.ch_names, positions(raw.ch_names, raw.info), strict=True))
    work = raw.copy().set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    noisy = NoisyChannels(work, random_state=0)
    try:
        noisy.find_all_bads()
    except OSError:  # too few good channels are left for RANSAC
        noisy.find_all_bads(ransac=False)
    work.info["bads"] = noisy.get_bads() if len(noisy.get_bads()) < len(raw.ch_names) - 3 else []
    interpolated = len(work.info["bads"])
    work.interpolate_bads()
    fast = work.copy().filter(1, None)
    slow = work.get_data() - fast.get_data()
    with suppress(ValueError):  # a short clip has too little clean data to calibrate on
        fast = ASR().fit_transform(fast)
    cleaned = picard_and_iclabel(fast, interpolated).get_data() + slow
    return mne.io.RawArray(cleaned, raw.info).set_annotations(raw.annotations)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path, help="the folder that holds the field scorecard")
    shared = parser.parse_args().shared
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    for name, channels in RECORDINGS.items():
        raw = placed(shared / "recordings" / name, channels)
        theirs, ours = fastest(lambda raw=raw: peers(raw), lambda raw=raw: unblink.clean(raw), repeats=2)
        report(f"pyprep + ASR + ICLabel / clean, {channels} channels", theirs, ours, "5")
    sys.path.append(str(shared))
    score = import_module("score_field")
    for track in ("caps", "patients"):
        for name, cleaner in {"unblink": score.product(), "pyprep + ASR + ICLabel": peers}.items():
            figures = score.figures(track, cleaner, shared / "field")
            print(f"{track}, {name}:", ", ".join(f"{key} {value:.1f}" for key, value in figures.items()), flush=True)
