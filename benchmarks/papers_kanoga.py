"""Kanoga 2016, chapter 5: the single-channel methods side by side, and what supervised PSDTF depends on."""

import itertools
import time
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
from scipy import signal
from timing import table

import unblink
from unblink.artifacts.blinks import classic
from unblink.artifacts.blinks.grid import RATE
from unblink.artifacts.blinks.store import load_model
from unblink.evaluation import measures
from unblink.maths.factorization import psdtf
from unblink.maths.runs import mask_of
from unblink.methods.table import METHODS

SHARED = Path(__file__).resolve().parents[2] / "shared"
EXCERPT, BLINKS = 50, 10  # s, and blinks in it, as published
EPOCH = np.array([-0.25, 3.75])  # s around a blink
PACE, LEAD = EXCERPT / BLINKS, 0.6  # s between paced blinks, and before the first
TRIALS = 50  # published: 500
VOLTS_PER_STEP = 0.05e-6
# SNR of the EEG and of the artifact (dB), mean square error of the EEG (µV²) and time (s): tables 5.1 to 5.5.
PUBLISHED = {
    "regression": (7.00, 18.70, 41, 0.008),
    "rls": (10.24, 21.94, 24, 0.116),
    "lms": None,
    "highpass": (1.00, 13.03, 79, 0.006),
    "scica": None,
    "wavelet-ica": (0.80, 12.78, 82, 0.628),
    "emd-ica": (0.95, 12.65, 79, 4.676),
    "eemd-ica": (1.18, 12.89, 96, 1342),
    "ceemd-ica": (1.19, 12.89, 78, 969),
    "nmf": (2.10, 13.13, 63, 6.53),
    "psdtf-classic": (3.33, 15.01, 58, 2621),
    "psdtf": None,
}


class Excerpt(NamedTuple):
    sfreq: float
    channels: np.ndarray  # the forehead, then any EOG
    reference: np.ndarray
    peaks: np.ndarray  # s

    def epochs(self):
        return mask_of(np.round((self.peaks[:, None] + EPOCH) * self.sfreq).astype(int), len(self.reference))


def cut(whole, start):
    span = slice(round(start * whole.sfreq), round((start + EXCERPT) * whole.sfreq))
    peaks = whole.peaks - start
    inside = (peaks + EPOCH[0] > 0.1) & (peaks + EPOCH[1] < EXCERPT - 0.1)
    return Excerpt(whole.sfreq, whole.channels[:, span], whole.reference[span], peaks[inside])


def cases(track):
    for path in sorted((SHARED / "cases" / track).glob("*.npz")):
        yield np.load(path)


def resting_people():
    """Fp1 of Mumtaz's (2016) recordings, against what a 19-channel spatial filter leaves of it."""
    for case in cases("fp1-real"):
        observed, reference = VOLTS_PER_STEP * case["observed"], VOLTS_PER_STEP * case["truth"][0]
        yield Excerpt(float(case["sfreq"]), observed, reference, case["blinks"])


def spontaneous():
    """The first 50 s of each resting person that come nearest to ten blinks."""
    for whole in resting_people():
        excerpts = (cut(whole, start) for start in range(int(len(whole.reference) / whole.sfreq) - EXCERPT))
        yield min(excerpts, key=lambda excerpt: abs(len(excerpt.peaks) - BLINKS))


def paced():
    """The thesis's metronome: a resting person's lone blinks, one every 5 s, on clean EEG of Zyma and others (2019)."""
    for whole, clean in zip(resting_people(), cases("fp1-clean"), strict=True):
        sfreq, artifact = whole.sfreq, whole.channels[0] - whole.reference
        gaps = np.diff(whole.peaks, prepend=0, append=len(artifact) / sfreq)
        lone = whole.peaks[(gaps[:-1] > 2) & (gaps[1:] > PACE - LEAD)][:BLINKS]
        if len(lone) == BLINKS:
            length = round(PACE * sfreq)
            pieces = artifact[np.round((lone[:, None] - LEAD) * sfreq).astype(int) + np.arange(length)]
            train = (pieces * signal.windows.tukey(length, LEAD / PACE)).ravel()
            eeg = mne.filter.resample(VOLTS_PER_STEP * clean["observed"][0], up=sfreq / clean["sfreq"])[: len(train)]
            yield Excerpt(sfreq, (eeg + train)[None], eeg, LEAD + PACE * np.arange(BLINKS))


def person_with_eog():
    """FPz and the EOG of EEGLAB's tutorial data. The reference lacks Infomax's blink component, as in the thesis."""
    raw = unblink.read(SHARED / "recordings/attention-32ch/eeglab_data.set").filter(0.5, None, picks=["eeg", "eog"])
    eeg, forehead = raw.get_data("eeg"), raw.copy().pick("eeg").ch_names.index("FPz")
    fit = unblink.decompose(eeg, algorithm="infomax")
    shares = fit.mixing[forehead, :, None] * fit.sources(eeg)
    reference = eeg[forehead] - shares[np.mean(shares**3, axis=1).argmax()]
    peaks = unblink.clean(raw, method="psdtf").blinks["peak"].to_numpy()
    whole = Excerpt(raw.info["sfreq"], np.vstack([eeg[forehead], raw.get_data("eog")]), reference, peaks)
    excerpts = [cut(whole, start) for start in range(0, int(raw.times[-1]) - EXCERPT, EXCERPT)]
    return [excerpt for excerpt in excerpts if len(excerpt.peaks)]


def cleaned_by(name, excerpt, **options):
    """Return the cleaned forehead channel and the time that took."""
    if name in ("untouched", "silence"):
        return excerpt.channels[0] * (name == "untouched"), 0
    names = ["Fp1", *(f"EOG{number}" for number in range(1, len(excerpt.channels)))]
    options |= {"trials": TRIALS} if "trials" in METHODS[name].options else {}
    start = time.perf_counter()
    result = unblink.clean(
        excerpt.channels, sfreq=excerpt.sfreq, unit="V", ch_names=names, method=name, options=options
    )
    return result.cleaned.get_data()[0], time.perf_counter() - start


def side_by_side(title, excerpts):
    """Print the table, and return each method's cleaned signals."""
    has_eog = len(excerpts[0].channels) > 1
    rows, signals = [], {}
    for name in ("untouched", "silence", *(name for name in PUBLISHED if has_eog or not METHODS[name].needs_eog)):
        signals[name], times = zip(*(cleaned_by(name, excerpt) for excerpt in excerpts), strict=True)
        eeg, kept, artifact, error = np.mean(list(map(scores, excerpts, signals[name])), axis=0)
        ours = f"{eeg:.2f}", f"{artifact:.1f}", f"{error:.0f}", f"{np.median(times):.2f}"
        theirs = [f" ({value:g})" for value in PUBLISHED[name]] if PUBLISHED.get(name) else [""] * len(ours)
        first, *others = map(str.__add__, ours, theirs)
        rows.append([name, first, f"{kept:.0%}", *others])
    blinks = sum(len(excerpt.peaks) for excerpt in excerpts)
    headings = "method", "EEG SNR, dB", "kept", "artifact SNR, dB", "error, µV²", "time, s"
    table(f"{title}: {len(excerpts)} excerpts, {blinks} blinks; published figures in brackets", headings, rows)
    return signals


def scores(excerpt, cleaned):
    epochs = excerpt.epochs()
    observed, reference = excerpt.channels[0, epochs], excerpt.reference[epochs]
    return (
        measures.snr(reference, cleaned[epochs]),
        measures.share_kept(excerpt.reference, cleaned, excerpt.sfreq),
        measures.snr(observed - reference, observed - cleaned[epochs]),
        measures.mean_square_error(reference, cleaned[epochs]) * 1e12,
    )


def band_shares(excerpts, signals):
    def shares(each):
        return np.array([measures.relative_band_power(x, one.sfreq) for x, one in zip(each, excerpts, strict=True)]).T

    reference = shares([excerpt.reference for excerpt in excerpts])
    rows = [["reference", *(f"{band.mean():.0%}" for band in reference)]]
    for name in signals:
        if name != "silence":
            pairs = zip(shares(signals[name]), reference, strict=True)
            rows.append([name, *(f"{a.mean():.0%}{' †' * (measures.paired_t_test(a, b).p < 0.05)}" for a, b in pairs)])
    table("Relative band power; † differs from the reference (paired t-test, p < 0.05)", ["", *measures.BANDS], rows)


def every_slow_component(excerpts):
    """The published form, in which a person picks the components that go. This is the boldest pick."""
    rows = []
    for name in ("scica", "wavelet-ica", "emd-ica"):
        options = {"remove": "whole"}
        snr, kept, *_ = np.mean([scores(each, cleaned_by(name, each, **options)[0]) for each in excerpts], axis=0)
        rows.append([name, f"{snr:.2f}", f"{kept:.0%}"])
    table("With `remove=whole`, which removes every slow component", ["method", "EEG SNR, dB", "kept"], rows)


def epochs_on_grid(excerpt):
    """Return the observed and the reference epochs, at the rate at which PSDTF works."""
    both = mne.filter.resample(np.array([excerpt.channels[0], excerpt.reference]), down=excerpt.sfreq / RATE)
    return [classic.cut_epochs(each, np.round(excerpt.peaks * RATE).astype(int)) for each in both]


def unsupervised_parts(epochs, fixed):
    """Return bases x epochs x samples, for ten bases that all start at random and are all free."""
    size = np.sqrt(np.mean(epochs**2))
    factors, weights = (each[len(fixed) :] for each in classic.starting_point(epochs / size, fixed, 10))
    return size * psdtf(epochs / size, factors, weights, fixed=0, iterations=30, floor=classic.FLOOR).parts


def best_choice(parts, artifact):
    """Return the sum of those parts that comes nearest to the artifact: more than any labeller could do."""
    choices = np.array(list(itertools.product([0, 1], repeat=len(parts))))
    sums = np.tensordot(choices, parts, 1)
    return sums[np.square(sums - artifact).sum((1, 2)).argmin()]


def psdtf_settings(excerpts):
    fixed, pairs = load_model().classic_bases, [epochs_on_grid(excerpt) for excerpt in excerpts]

    def row(label, estimate, pairs=pairs):
        results = [(truth.ravel(), (epochs - estimate(epochs, epochs - truth)).ravel()) for epochs, truth in pairs]
        snr, kept = np.mean([(measures.snr(*each), measures.share_kept(*each, RATE)) for each in results], axis=0)
        return label, f"{snr:.2f}", f"{kept:.0%}"

    def supervised(label, n_fixed=5, free_bases=5, iterations=30, pairs=pairs):
        settings = {"free_bases": free_bases, "iterations": iterations}
        return row(label, lambda epochs, _: classic.blink_parts(epochs, fixed[:n_fixed], **settings), pairs)

    def by_others_bases(epochs, _):
        others = np.concatenate([theirs - truth for theirs, truth in pairs if theirs is not epochs])
        return classic.blink_parts(epochs, classic.train_bases(others), free_bases=5, iterations=30)

    alike = [(truth + (epochs - truth).mean(0), truth) for epochs, truth in pairs]
    rows = [
        supervised("as published: 5 fixed and 5 free bases, 30 iterations"),
        *(supervised(f"iterations: {count}", iterations=count) for count in (1, 5, 10, 100)),
        *(supervised(f"free bases: {count}", free_bases=count) for count in (1, 2, 10, 20)),
        *(supervised(f"fixed bases: {count}", n_fixed=count) for count in (1, 3)),
        row("fixed bases learned from the other people's blinks alone", by_others_bases),
        supervised("every blink replaced by the person's mean blink", pairs=alike),
        row("no fixed bases, five of ten removed", lambda epochs, _: unsupervised_parts(epochs, fixed)[:5].sum(0)),
        row(
            "no fixed bases, chosen with the reference",
            lambda epochs, artifact: best_choice(unsupervised_parts(epochs, fixed), artifact),
        ),
    ]
    table("Supervised PSDTF on epochs at the known blinks", ["setting", "EEG SNR, dB", "kept"], rows)


def main():
    mne.set_log_level("error")
    excerpts = list(paced())
    band_shares(excerpts, side_by_side("Paced", excerpts))
    every_slow_component(excerpts)
    psdtf_settings(excerpts)
    side_by_side("Spontaneous", list(spontaneous()))
    side_by_side("With EOG", person_with_eog())


if __name__ == "__main__":
    main()
