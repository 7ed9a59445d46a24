"""The scorecards in ../shared, as tables.

python benchmarks/scorecards.py field|averages|laboratory|delays|lookahead
"""

import sys
import time
import warnings
from importlib import import_module
from pathlib import Path

import mne
import numpy as np
from timing import table

import unblink

SHARED = Path(__file__).resolve().parents[2] / "shared"
sys.path.insert(0, str(SHARED))  # before our own score.py
lab, field, averages = map(import_module, ("score", "score_field", "score_averages"))

FIGURES = {
    "K-complexes kept": "K-complexes kept, %",
    "waves harmed": "slow waves that lose a fifth, %",
    "blinks left": "blink power left, %",
    "clips harmed": "clips that lose 15% of their pattern, %",
    "usable": "usable, %",
    "overlooked": "overlooked, %",
    "quiet kept": "kept where it is quiet, %",
    "dB": "SNR, dB",
}
TRACKS = ("sleep", "patients", "patients-few", "cued", "headsets", "caps", "emotiv", "electrodes", "heart", "muscle")
DELAY, SHORT_DELAYS = 0.5, (0.1, 0.25)  # s, of a stream
WITH_ATAR = ("sleep", "cued", "headsets", "heart", "muscle")
WITH_PIPELINE = ("patients", "caps", "electrodes")
ONE_CHANNEL = "auto psdtf-classic highpass scica wavelet-ica emd-ica eemd-ica ceemd-ica nmf shrinkage mca"
CAP = "auto psdtf ica ica-segments ica-mask ica-sca ica-wavelet defl"


def rows_of(track, *cleaners):
    """Return a row for each figure, with a cell for each cleaner. That of None is empty."""
    found = [field.figures(track, cleaner, SHARED / "field") if cleaner else {} for cleaner in cleaners]
    return [
        (f"`{track}`", label, *(f"{each[name]:.1f}" if each else "" for each in found))
        for name, label in FIGURES.items()
        if any(name in each for each in found)
    ]


def untouched(raw):
    return raw


def field_tracks():
    import peers

    rows = []
    for track in TRACKS:
        cautious = field.product(cautious=True) if track.startswith(("sleep", "patients")) else None
        atar = peers.atar if track in WITH_ATAR else None
        pipeline = peers.pyprep_asr_iclabel if track in WITH_PIPELINE else None
        rows += rows_of(track, untouched, field.product(), cautious, field.live(DELAY), atar, pipeline)
    table(
        "", ["track", "figure", "untouched", "`auto`", "`cautious`", "stream", "ATAR", "pyprep + ASR + ICLabel"], rows
    )


def averages_tracks():
    rows = (
        (f"`{track}`", name, f"{value:.2f}")
        for track in averages.TRACKS
        for name, value in averages.figures(track, field.product(), SHARED / "field").items()
    )
    table("", ["track", "figure", "`auto`"], rows)


def cases(folder):
    return [lab.load(path) for path in sorted((SHARED / "cases" / folder).glob("*.npz"))]


def measured(folder, cleaner, *measures):
    """Return measures x cases."""
    outputs = [(case, cleaner(lab.as_raw(case)).get_data()) for case in cases(folder)]
    return np.array([[measure(case, output, None) for case, output in outputs] for measure in measures])


def laboratory():
    import peers

    def ours(method):
        options = {"trials": 50} if "eemd" in method else {}
        return lambda raw: unblink.clean(raw, method=method, options=options).cleaned

    (before,) = measured("fp1-known", untouched, lab.blink_epoch_snr)

    def one_channel(name, cleaner):
        snr, kept = measured("fp1-known", cleaner, lab.blink_epoch_snr, lab.slow_eeg_kept)
        real, changed = (
            measured("fp1-real", cleaner, lab.blink_epoch_snr),
            measured("fp1-clean", cleaner, lab.power_changed),
        )
        known = f"{snr.mean():.1f}", f"{(snr - before).min():.1f}", f"{kept.mean():.0f}", f"{kept.min():.0f}"
        return name, *known, f"{real.mean():.1f}", f"{changed.mean():.1f}"

    cleaners = (
        {"untouched": untouched} | {f"`{name}`": ours(name) for name in ONE_CHANNEL.split()} | {"ATAR": peers.atar}
    )
    headings = (
        "`fp1-known`, dB",
        "least gain, dB",
        "`fp1-kept`, %",
        "least kept, %",
        "`fp1-real`, dB",
        "`fp1-clean`, % removed",
    )
    table("One channel; the ensembles have 50 trials", ["", *headings], map(one_channel, cleaners, cleaners.values()))

    starts = {folder: measured(folder, untouched, lab.cap_snr)[0] for folder in ("cap-blinks", "cap-mixed")}

    def cap(name, cleaner):
        found = {folder: measured(folder, cleaner, lab.cap_snr)[0] for folder in starts}
        return name, *(
            f"{db:.1f}" for folder, snr in found.items() for db in (snr.mean(), (snr - starts[folder]).min())
        )

    cleaners = {"untouched": untouched} | {f"`{name}`": ours(name) for name in CAP.split()}
    headings = "`cap-blinks`, dB", "least gain, dB", "`cap-mixed`, dB", "least gain, dB"
    table("19 channels", ["", *headings], map(cap, cleaners, cleaners.values()))
    for method in ("auto", "psdtf-classic"):
        found = [(case, lab.product(method)(lab.as_raw(case))[1]) for case in cases("fp1-labelled")]
        f1 = lab.f1([lab.detection_counts(case, None, peaks) for case, peaks in found])
        print(f"\nOn `fp1-labelled`, `{method}` detects blinks with an F1 of {f1:.3f}.")


def on_known_blinks(cleaner):
    return [f"{value:.1f}" for value in measured("fp1-known", cleaner, lab.blink_epoch_snr, lab.slow_eeg_kept).mean(1)]


def short_delays():
    def row(delay):
        cleaner = field.live(delay)
        figures = [cell for track in ("headsets", "muscle") for *_, cell in rows_of(track, cleaner)]
        return f"{delay:g} s", *figures, *on_known_blinks(cleaner)

    headings = "delay", "`headsets`, usable", "overlooked", "kept", "`muscle`, dB", "`fp1-known`, dB", "kept"
    table("", headings, map(row, SHORT_DELAYS))


def in_blocks(delay, hop=0.125, past=8):
    """Return a cleaner that learns a whole recording as a file, and then sees of it only what a stream would."""

    def cleaner(raw):
        fitted, data, sfreq = unblink.Cleaner().fit(raw), raw.get_data(), raw.info["sfreq"]
        size, before, ahead = (round(seconds * sfreq) for seconds in (hop, past, delay - hop))
        blocks = []
        for start in range(0, raw.n_times, size):
            first = max(start - before, 0)
            stop = max(start + size + ahead, round(sfreq))  # no less is cleaned
            blocks.append(fitted.transform(data[:, first:stop])[:, start - first :][:, :size])
        return mne.io.RawArray(np.hstack(blocks), raw.info)

    return cleaner


def lookahead():
    """Show what a stream gains by a network and a blink tracker of its own."""
    cleaners = {f"`LiveCleaner`, {DELAY:g} s": field.live(DELAY)}
    cleaners |= {f"a file's stages, {delay:g} s": in_blocks(delay) for delay in (DELAY, 2)}
    rows = []
    for name, cleaner in cleaners.items():
        start = time.process_time()
        rows.append((name, *on_known_blinks(cleaner), f"{time.process_time() - start:.0f}"))
    table("", ["cleaner, delay", "`fp1-known`, dB", "kept, %", "processor seconds"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    parts = {
        "field": field_tracks,
        "averages": averages_tracks,
        "laboratory": laboratory,
        "delays": short_delays,
        "lookahead": lookahead,
    }
    parts[sys.argv[1]]()
