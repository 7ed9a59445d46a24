"""Turn lessons into what the network sees and what it should say, and keep them on disk in shards."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from training.corpus import Corpus
from training.lessons import Truth, draw_truth
from training.montages import CAP
from unblink.artifacts import causal
from unblink.artifacts.bands import FRAME_RATE, N_BANDS, SFREQ, band_power, in_frames, octaves, smoothed, without_drift
from unblink.artifacts.features import MIN_KNOWN_SHARE, Derivations, faintness, median_of_rows
from unblink.artifacts.levels import WINDOW, quiet_levels
from unblink.artifacts.network import FAST, KINDS, N_OUTPUTS
from unblink.artifacts.recognition import SLOW_BANDS

LENGTHS = {12: 0.22, 32: 0.43, 64: 0.35}  # s, and the share of the examples' time
SHARD_SECONDS = 50_000
TWIN_SHARE = 0.125  # of the examples, which are also shown a fraction of a sample later
# Targets are bytes. The outputs are followed by these rows.
EXCESS = slice(N_OUTPUTS, N_OUTPUTS + N_BANDS)  # log(1 + each band's power over the usual), in steps
IS_KNOWN, IS_LABELLED, IS_FAST_LABELLED, IS_DELICATE = range(EXCESS.stop, EXCESS.stop + 4)
EXCESS_STEPS = 24
IN_DOUBT_WEIGHT = 0.6  # at zero only muscle would be labelled there, and every such channel would be called muscle
BRAIN, MUSCLE, FOCAL, HEART = map(KINDS.index, ("brain", "muscle", "focal", "heart"))


class Examples(NamedTuple):
    """Examples x frames x (features or targets). The first few have ``twins``: their features a little later."""

    features: np.ndarray
    targets: np.ndarray
    twins: np.ndarray


def shard(
    corpus: Corpus, number: int, folder: Path, *, is_causal: bool, seconds: int = SHARD_SECONDS
) -> dict[int, Examples]:
    """Return a shard's examples of each length, which follow from its number. They are made if they are not on disk."""
    by_length = {}
    for length, share in LENGTHS.items():
        paths = [folder / f"{number:03}-{length}-{name}.npy" for name in Examples._fields]
        if not all(path.exists() for path in paths):
            rng = np.random.default_rng([number, length])
            examples = draw_examples(corpus, length, round(share * seconds / length), rng, is_causal=is_causal)
            folder.mkdir(parents=True, exist_ok=True)
            for path, array in zip(paths, examples, strict=True):
                np.save(unfinished := path.with_suffix(".part.npy"), array)
                unfinished.replace(path)
        by_length[length] = Examples(*(np.load(path, mmap_mode="r") for path in paths))
    return by_length


def draw_examples(corpus: Corpus, seconds: int, count: int, rng: np.random.Generator, *, is_causal: bool) -> Examples:
    features, targets, twins = [], [], []
    while len(features) < count:
        truth = draw_truth(corpus, seconds, rng)
        usable = _draw_usable(seconds, rng, is_causal=is_causal)
        observed = _observed(truth, rng)
        eeg = without_drift(observed, usable, SFREQ)
        rows = _draw_rows(truth, eeg, rng)
        if is_causal:
            features += [*_causal_features(observed, usable, truth, rows, rng)]
        else:
            features += [*_features(eeg, usable, truth.positions, rows)]
            if len(twins) < TWIN_SHARE * count:
                twins += [*_features(_delayed(eeg, rng.uniform(-1, 1)), usable, truth.positions, rows)]
        targets += [*targets_of(truth, rows, eeg[rows], usable)]
    return Examples(np.array(features, "f2"), np.array(targets), np.array(twins, "f2"))


def _draw_usable(seconds: int, rng: np.random.Generator, *, is_causal: bool) -> np.ndarray:
    """Return the samples that exist: all, short trials with room between them, the first few, or all but a hole."""
    times = np.arange(seconds * SFREQ) / SFREQ
    form = rng.choice(
        4, p=[0.85, 0, 0, 0.15] if is_causal else [0.4, 0.1, 0.44, 0.06] if seconds < 16 else [0.72, 0.1, 0.1, 0.08]
    )
    if form == 1:
        trial = rng.choice([1, 1, 2, 2, 4])
        return (times + rng.uniform(0, 5)) % (trial + 0.5) < trial
    if form == 2:
        return times < rng.triangular(1, seconds, seconds)
    return np.abs(times - rng.uniform(0, seconds)) >= (form == 3) * rng.uniform(0.1, 1.5)


def _observed(truth: Truth, rng: np.random.Generator) -> np.ndarray:
    recording = truth.recording
    observed = recording.observed + recording.artifact("no_eeg")
    if rng.random() < 0.2:  # what is left of a DC amplifier's drift
        times = np.arange(observed.shape[1]) / SFREQ
        drift = np.sin(times * rng.uniform(0.2, 1, (len(observed), 1)) + rng.uniform(0, 7, (len(observed), 1)))
        observed += drift * recording.brain.std() * rng.uniform(0, 12) * (not truth.no_eeg.any())
    return observed


def _delayed(eeg: np.ndarray, samples: float) -> np.ndarray:
    turns = np.exp(-2j * np.pi * samples * fft.rfftfreq(eeg.shape[1]))
    return fft.irfft(fft.rfft(eeg) * turns, eeg.shape[1])


def _draw_rows(truth: Truth, eeg: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a few channels. Those with the most in them teach the most."""
    power = eeg.var(1)
    interest = np.minimum(power / np.median(power), 10) + 10 * truth.no_eeg.any(1)
    count = min(len(eeg), 3 if len(eeg) < 8 else 5)
    return rng.choice(len(eeg), count, replace=False, p=interest / interest.sum())


def _features(eeg: np.ndarray, usable: np.ndarray, positions: np.ndarray, rows: np.ndarray) -> np.ndarray:
    known = np.tile(usable, (len(eeg), 1))
    levels = quiet_levels(eeg, known)
    derivations = Derivations(eeg, known, positions, median_of_rows(levels.T))
    features, _ = derivations.features(rows.tolist(), levels[rows], median_of_rows(levels))
    return features.swapaxes(1, 2)


def _causal_features(
    observed: np.ndarray, usable: np.ndarray, truth: Truth, rows: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return the features as a stream would have them, from a cold start or with its quiet levels known."""
    known = np.tile(usable, (len(observed), 1))
    steps = np.diff(observed, prepend=observed[:, :1]) * (known & np.roll(known, 1, axis=1))
    # A stream's resampler is short, and takes the top of the band down a little.
    blur = rng.uniform(0, 0.12)
    eeg = signal.lfilter([1], [1, -causal.LEAK], ndimage.correlate1d(steps, [blur, 1 - 2 * blur, blur]))
    bands = causal.causal_bands(np.pad(eeg, ((0, 0), (causal.MEMORY, 0))))
    seen = in_frames(known) > MIN_KNOWN_SHARE

    halves = in_frames(np.where(seen, causal.fast_power(bands), 1e9), causal.HALF_SECOND)
    halves[halves > 1e6] = np.inf
    latest = np.hstack([halves[:, :1], halves[:, :-1]])
    levels = causal.quiet_levels(np.where(_draw_history(truth, rng), halves, np.inf), latest.T).T
    montage = causal.FixedDerivations(Derivations(eeg, known, truth.positions, levels[:, -1]), rows)
    by_frame = (np.repeat(each, causal.HALF_SECOND, axis=1) for each in (levels, faintness(np.sqrt(latest))))
    return montage.features(bands, seen, *by_frame)


def _draw_history(truth: Truth, rng: np.random.Generator) -> np.ndarray:
    """Return for each half second the channels x half seconds that its levels come from.

    A stream leaves out what it has called no EEG. It does so late, and may overlook a stretch or be wrong about one.
    """
    is_empty = in_frames(truth.no_eeg, SFREQ // 2) > 0.5
    halves = np.arange(is_empty.shape[1])
    ages = halves[:, None, None] - halves
    if rng.random() < 0.2:
        is_empty[:] = False
    if rng.random() < 0.04:
        is_empty[:, : rng.integers(2, 12)] = True
    is_left_out = is_empty & (halves[:, None, None] >= is_empty.argmax(1)[:, None] + rng.integers(2, 6))
    in_window = (ages > 0) & (ages <= WINDOW)
    is_warm = rng.random() < 0.5
    return (in_window | is_warm) & ~is_left_out


def targets_of(truth: Truth, rows: np.ndarray, seen: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Return rows x frames x targets, for the signals that the network has ``seen`` of these rows."""
    recording = truth.recording
    known = in_frames(usable) > MIN_KNOWN_SHARE
    no_eeg = in_frames(truth.no_eeg[rows])
    power = np.zeros((len(rows), len(KINDS), N_BANDS, len(known)), np.float32)
    brain = seen.copy()
    for kind in sorted({source.kind for source in recording.sources}):
        part = without_drift(recording.artifact(kind)[rows], usable, SFREQ)
        brain -= part
        if kind in KINDS:
            power[:, KINDS.index(kind)] = band_power(octaves(part, SFREQ))
    # On a cap, an electrode that is off can be repaired like any noisy one. Elsewhere nothing is said of its kinds.
    is_repairable = len(truth.no_eeg) >= CAP and not truth.no_eeg.any(1).all()
    if is_repairable and truth.no_eeg[rows].any():
        power *= 1 - no_eeg[:, None, None]
        power[:, FOCAL] += no_eeg[:, None] * band_power(octaves(seen, SFREQ))
    power[:, BRAIN] = band_power(octaves(brain, SFREQ)) + 1e-24
    power_gain = in_frames(truth.gain) ** 2
    usual = np.median((power[:, BRAIN] / power_gain)[..., known], axis=-1, keepdims=True) * power_gain
    total = power.sum(1)

    shares = (power / total[:, None]).reshape(len(rows), -1, len(known))
    outputs = [shares, _presence(power, usual), _events(truth, rows, power, usual), no_eeg[:, None]]
    excess = np.log1p(total / usual) * EXCESS_STEPS / 255
    is_labelled = known * (1 - no_eeg * (not is_repairable))
    is_delicate = truth.state in ("asleep", "ill", "dozing")
    flags = np.stack(np.broadcast_arrays(known, is_labelled, _is_fast_labelled(truth, power, usual), is_delicate), 1)
    targets = np.concatenate([*outputs, excess, flags], 1).clip(0, 1)
    return (255 * targets + 0.5).astype(np.uint8).swapaxes(1, 2)


def _outweighs(power: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Return a soft step at the limit, so that a target does not flip with a sample's shift."""
    ratio = np.minimum(power / limit, 100) ** 4
    return ratio / (1 + ratio)


def _presence(power: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Return whether each artifact outweighs the brain signal, and whether all do so below and above 16 Hz."""
    slow = smoothed(power[:, :, SLOW_BANDS].sum(2), 3)
    fast = smoothed(power[:, :, FAST:].sum(2), 2)
    usual_slow = usual[:, SLOW_BANDS].sum(1)
    presence = _outweighs(slow[:, :BRAIN], np.maximum(slow[:, BRAIN], 1.5 * usual_slow)[:, None])
    presence[:, MUSCLE] = _outweighs(fast[:, MUSCLE], 2 * fast[:, BRAIN])
    presence[:, FOCAL] = np.maximum(presence[:, FOCAL], _outweighs(fast[:, FOCAL], 3 * fast[:, BRAIN]))
    any_slow = _outweighs(slow[:, :BRAIN].sum(1), np.maximum(slow[:, BRAIN], 2 * usual_slow))
    any_fast = _outweighs(fast[:, :BRAIN].sum(1), fast[:, BRAIN])
    return np.concatenate([presence, np.stack([any_slow, any_fast], 1)], 1)


def _events(truth: Truth, rows: np.ndarray, power: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Return the centres of the upward and the downward blinks that show above the EEG, and the R peaks that do."""
    recording = truth.recording
    times = (np.arange(power.shape[-1]) + 5 / 12) / FRAME_RATE

    def near(centre: np.ndarray, reach: np.ndarray | float) -> np.ndarray:
        return np.clip((reach - np.abs(times - centre)) * FRAME_RATE + 0.5, 0, 1)

    events = np.zeros((len(rows), 3, len(times)))
    centres, widths, heights = recording.closures[recording.closures[:, 1] < 1].T[..., None]
    in_closure = near(centres, np.maximum(0.08, 0.2 * widths))
    levels = np.sqrt(np.median(usual[:, SLOW_BANDS].sum(1), axis=-1))
    for event, gain, level in zip(events, recording.lid_topography[rows], levels, strict=True):
        visible = np.clip(abs(gain) * heights / level - 2, 0, 1)
        event[int(gain < 0)] = (visible * in_closure).max(0, initial=0)
    above_8_hz = slice(FAST - 1, None)
    shows_beats = power[:, HEART, above_8_hz].sum((1, 2)) > 0.08 * usual[:, above_8_hz].sum((1, 2))
    events[:, 2] = shows_beats[:, None] * near(recording.beats[:, None], 0.05).max(0, initial=0)
    return events


def _is_fast_labelled(truth: Truth, power: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """A real background that is flat above 16 Hz may hold tonic muscle, so its label as brain counts for less."""
    beta, gamma = np.median(usual[:, FAST:], axis=-1).T
    is_in_doubt = truth.has_real_background & (gamma > 0.5 * beta)
    is_artifact = power[:, :BRAIN, FAST:].sum((1, 2)) > power[:, BRAIN, FAST:].sum(1)
    return np.where(is_in_doubt[:, None] & ~is_artifact, IN_DOUBT_WEIGHT, 1)
