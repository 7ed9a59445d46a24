"""Small recordings with a known truth."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from unittest.mock import patch

import mne
import numpy as np

import unblink
from unblink.artifacts.findings import Electrode, Span
from unblink.channels import positions
from unblink.evaluation.cap import Head, Sources
from unblink.evaluation.simulate import blink_train, high_passed, resting_eeg
from unblink.ica.wiener import learn_wiener
from unblink.methods import auto
from unblink.methods.contract import Estimate

TEN_TWENTY = ("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz")
TEN_TWENTY += ("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2")


@dataclass
class Scene:
    sfreq: float
    eeg: np.ndarray
    blinks: np.ndarray
    peaks: np.ndarray

    @property
    def times(self):
        return np.arange(self.eeg.shape[1]) / self.sfreq

    @property
    def observed(self):
        return self.eeg + self.blinks

    def raw(self, extra=0.0, names=None):
        return as_raw(self.observed + extra, self.sfreq, names)

    def left(self, result, where=slice(None)):
        """Power of the error in the estimated blinks, as a share of the blinks' own."""
        error = result.artifact.get_data()[: len(self.eeg)] - self.blinks
        return np.sum(error[:, where] ** 2) / np.sum(self.blinks[:, where] ** 2)

    def near(self, *times, within=0.5):
        return (np.abs(self.times[:, None] - np.array(times)) < within).any(1)


def scene(seconds=40, sfreq=256.0, *, peaks=None, shares=(1.0,), highpass=0.0, height=160e-6, seed=0):
    random = np.random.default_rng(seed)
    length, spare = round(seconds * sfreq), round(2 * sfreq)
    peaks = np.arange(2.5, seconds - 1.5, 3.7) if peaks is None else np.array(peaks, float)
    train = blink_train(peaks + spare / sfreq, length + 2 * spare, sfreq, random, height)
    common = resting_eeg(length, sfreq, random)
    eeg = np.array([0.8 * common + 0.6 * resting_eeg(length, sfreq, random) for _ in shares])
    return Scene(sfreq, eeg, np.outer(shares, high_passed(train, sfreq, highpass)[spare:-spare]), peaks)


@cache
def calm_cap(seconds, sfreq):
    return Sources(Head(positions(TEN_TWENTY)), sfreq, seconds, np.random.default_rng(3)).background()


def blinking_cap(seconds=40, seed=0):
    draw = Sources(Head(positions(TEN_TWENTY)), 128.0, seconds, np.random.default_rng(seed))
    return as_raw(calm_cap(seconds, 128.0) + draw.blinks(150e-6).on_scalp(), 128.0, TEN_TWENTY)


def troubled_cap():
    """A minute with blinks and events, in which O1 is dead, and C3 is noisy from 30 to 45 s."""
    raw = blinking_cap(60)
    raw[TEN_TWENTY.index("O1")] = 0
    row, noisy = TEN_TWENTY.index("C3"), slice(30 * 128, 45 * 128)
    raw[row, noisy] = raw[row, noisy][0] + 40e-6 * np.random.default_rng(0).normal(size=15 * 128).cumsum() / 3
    raw.annotations.append(np.arange(1, 58, 1.3), 0, "tone")
    return raw


def field_around(name, reach):
    """A topography that is one at an electrode, and falls to a third at ``reach`` metres from it."""
    return np.exp(-np.sum((positions(TEN_TWENTY) - positions([name])) ** 2, axis=1) / reach**2)


def bell(time, deviation):
    return np.exp(-0.5 * (time / deviation) ** 2)


def share_removed(source, result):
    return np.vdot(source, result.artifact.get_data()[: len(source)]) / np.vdot(source, source)


def as_raw(data, sfreq, names=None, types="eeg"):
    data = np.atleast_2d(data)
    names = names or ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1"][: len(data)]
    return mne.io.RawArray(data.copy(), mne.create_info(list(names), sfreq, types), verbose="error")


def removed(data, sfreq, **arguments):
    return unblink.clean(as_raw(data, sfreq), **arguments).artifact.get_data()


def span_mask(result, action="removed"):
    raw = result.cleaned
    mask = np.zeros((len(raw.ch_names), raw.n_times), bool)
    for span in result.spans[result.spans.action == action].itertuples():
        start, stop = (round(time * raw.info["sfreq"]) for time in (span.onset, span.onset + span.duration))
        mask[[raw.ch_names.index(name) for name in span.channels], start:stop] = True
    return mask


def with_noise(truth, start, stop):
    """The scene with nothing but 2 µV of an amplifier's noise between two times."""
    noise = 2e-6 * np.random.default_rng(0).normal(size=truth.eeg.shape)
    return as_raw(np.where((truth.times >= start) & (truth.times < stop), noise, truth.observed), truth.sfreq)


def finding_no_eeg(*, stretches=(), rows=(), withheld=True):
    """In this context ``auto`` finds no EEG in these stretches (s) and rows. If ``withheld``, it never sees them."""

    def told(method):
        def estimate(model, signals):
            everywhere, usable = tuple(range(len(signals.eeg))), signals.usable.copy()
            edges = np.round(np.array(stretches) * signals.sfreq).astype(int).tolist()
            for start, stop in edges if withheld else []:
                usable[:, start:stop] = False
            found = method(model, replace(signals, usable=usable)) if usable.any() else Estimate()
            spans = [Span(start, stop, "no_eeg", everywhere, "marked") for start, stop in edges]
            electrodes = [each for each in found.electrodes if each.channel not in rows]
            electrodes += [Electrode(row, "no_eeg", 1.0, "bad") for row in rows]
            return replace(found, spans=found.spans + spans, electrodes=electrodes)

        return estimate

    patches = ExitStack()
    for name in ("fit", "apply"):
        patches.enter_context(patch.object(auto.Model, name, told(getattr(auto.Model, name))))
    return patches


def scorecard_case(path):
    case = dict(np.load(path))
    return case | {key: case[key] * 0.05e-6 for key in case.keys() & {"observed", "truth"}}


def field_case(path):
    """The signal in volts, its rate and its channels. The file holds the steps between samples."""
    case = np.load(path)
    return np.cumsum(case["observed"], axis=1, dtype=float) * 0.1e-6, float(case["sfreq"]), case["channels"].tolist()


def remove_wiener(cap, components):
    return learn_wiener(cap, components)[1]


def summed(parts):
    """The channels x samples of an artifact's parts; plain zero if there are none."""
    return sum(np.outer(part.topography, part.time_course) for part in parts)
