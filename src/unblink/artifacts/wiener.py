"""The band-wise Wiener estimate of whatever the recogniser finds and no model of its waveform has taken.

In each band and frame, max(1 − s, U/P) of the signal is left. Here s is the share of the power that was recognised as
artifact, P is the power that is still there, and U is the brain's usual power nearby.

What an earlier stage has brought down to the size of the EEG should stay. So a kind goes only by
1 / (1 + (κ/E)³), where κ is its margin and the excess E is ΣP/ΣU over the bands.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from unblink.artifacts.bands import FRAME_RATE, REACH, octaves, smoothed, without_drift
from unblink.artifacts.recognition import EYES, SLOW, SLOW_BANDS
from unblink.artifacts.tuning import MARGINS, WIENER
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.filters import moving_max
from unblink.maths.runs import bridge, find_runs, moving_mean

BANDS_ABOVE_DRIFT = slice(1, None)  # from 0.5 Hz
NEAR_FRAMES = 4 * FRAME_RATE
NO_RUNS = np.zeros((0, 2), int)
MAX_SHORTFALL = 1e3  # of the excess below its margin; its cube must not overflow


class _Stretch(NamedTuple):
    """A part of a recording with its overlap. All but ``samples`` and ``frames`` count from its own first sample."""

    samples: slice
    frames: slice
    centres: Array  # of the frames
    starts: Indices  # of the frames
    own: tuple[int, int]  # the start and the stop without the overlap


def channel_margins(n_channels: int, *, after_ica: bool) -> dict[str, float]:
    """Return κ of each slow kind, for a channel that is filtered by itself."""
    if after_ica:
        return dict.fromkeys(SLOW, MARGINS.on_a_cap)
    for_eyes = MARGINS.eyes_on_one_channel if n_channels == 1 else MARGINS.eyes_on_a_headset
    return {kind: for_eyes if kind in EYES else MARGINS.others_without_ica for kind in SLOW}


def estimate(
    signal: Array,
    usable: Mask,
    sfreq: float,
    times: Array,
    shares: Mapping[str, Array],
    *,
    margins: Mapping[str, float],
    usual_power: Array,
    min_usual_power: float = 0.0,
    gain_exponent: float = 1.0,
) -> dict[str, Array]:
    """Return the time course of each kind, whose ``shares`` are bands x frames at ``times``.

    ``margins`` are κ. ``usual_power`` is U, as bands x frames, and ΣU is at least ``min_usual_power``. The share that
    is left is raised to ``gain_exponent``: one gives the least squared error, and a half leaves each band its usual
    power, with more of the brain signal in it.
    """

    def usual_in(stretch: _Stretch) -> Array:
        return usual_power[:, stretch.frames]

    return _estimate(signal, usable, sfreq, times, shares, margins, usual_in, min_usual_power, gain_exponent)


def estimate_against(
    signal: Array,
    usable: Mask,
    sfreq: float,
    times: Array,
    shares: Mapping[str, Array],
    *,
    margins: Mapping[str, float],
    brain: Array,
    min_usual_power: float,
) -> dict[str, Array]:
    """Return what ``estimate`` does, where U is the power of the signal ``brain``."""

    def usual_in(stretch: _Stretch) -> Array:
        _, power = _bands_and_power(brain[stretch.samples], usable[stretch.samples], sfreq, stretch.starts)
        return power

    return _estimate(signal, usable, sfreq, times, shares, margins, usual_in, min_usual_power, gain_exponent=1.0)


def wiener_gains(share: Array, usual_share: Array, excess_over_margin: Array, gain_exponent: float) -> Array:
    """Return the share of the signal that goes, from s, U/P and E/κ. It is zero where it would be negligible."""
    left = np.maximum(1 - share, usual_share) ** gain_exponent
    shortfall = np.minimum(1 / excess_over_margin, MAX_SHORTFALL)
    gains = (1 - left) / (1 + shortfall**WIENER.margin_steepness)
    return np.where(gains > WIENER.min_gain, gains, 0)


def _estimate(
    signal: Array,
    usable: Mask,
    sfreq: float,
    times: Array,
    shares: Mapping[str, Array],
    margins: Mapping[str, float],
    usual_in: Callable[[_Stretch], Array],
    min_usual_power: float,
    gain_exponent: float,
) -> dict[str, Array]:
    time_courses: dict[str, Array] = {}
    for stretch in _stretches(len(signal), sfreq, times):
        total_share = np.sum([share[:, stretch.frames] for share in shares.values()], axis=0)
        if not np.any(total_share > WIENER.min_gain):
            continue
        known = usable[stretch.samples]
        known_frames = np.logical_and.reduceat(known, stretch.starts)
        bands, power = _bands_and_power(signal[stretch.samples], known, sfreq, stretch.starts)
        usual = usual_in(stretch)
        excess = _excess(power, usual, min_usual_power, total_share, known_frames)

        for kind, share in shares.items():
            total_gains = wiener_gains(total_share, usual / power, excess / margins[kind], gain_exponent)
            gains = total_gains * share[:, stretch.frames] / (total_share + 1e-9)
            for run, artifact in _gated_runs(bands, gains, stretch):
                if kind not in time_courses:
                    time_courses[kind] = np.zeros(len(signal), np.float32)
                time_courses[kind][stretch.samples][run] += artifact * known[run]
    return time_courses


def _stretches(length: int, sfreq: float, times: Array) -> Iterator[_Stretch]:
    """Yield the overlapping stretches that cover a signal, whose frames are at ``times``."""
    size = round(WIENER.stretch_seconds * sfreq)
    overlap = round(WIENER.overlap_seconds * sfreq)
    for first in range(0, length, size):
        start = max(first - overlap, 0)
        stop = min(first + size + overlap, length)
        frames = slice(*np.searchsorted(times, [start / sfreq, stop / sfreq]))
        centres = times[frames] * sfreq - start
        midpoints = (centres[1:] + centres[:-1]) / 2
        starts = np.r_[0, np.ceil(midpoints).astype(int)]
        own = (first - start, min(first + size, stop) - start)
        yield _Stretch(slice(start, stop), frames, centres, starts, own)


def _gated_runs(bands: list[Array], gains: Array, stretch: _Stretch) -> Iterator[tuple[slice, Array]]:
    """Yield each run of samples in which a band has a gain, and the band times its gain there."""
    # A gain is interpolated between frames, so it reaches from the one before a run to the one after.
    bounds = np.r_[0, np.ceil(stretch.centres), len(bands[0])].astype(int).clip(*stretch.own)
    for band, gain in zip(bands, gains, strict=True):
        # A call costs as much as a few seconds of samples, so runs that are near are taken as one.
        runs = find_runs(bridge(gain > 0, NEAR_FRAMES)) + np.array([0, 1]) if gain.any() else NO_RUNS
        for start, stop in bounds[runs].tolist():
            sample_gains = np.interp(np.arange(start, stop), stretch.centres, gain)
            yield slice(start, stop), band[start:stop] * sample_gains


def _bands_and_power(signal: Array, known: Mask, sfreq: float, starts: Indices) -> tuple[list[Array], Array]:
    """Return the bands, and bands x frames of their power in the frames that begin at ``starts``."""
    bands = list(octaves(without_drift(signal, known, sfreq), sfreq))
    is_whole = known.all()
    counts = np.diff(starts, append=len(known)) * 1.0 if is_whole else np.add.reduceat(known * 1.0, starts)
    counts_within = {reach: np.maximum(smoothed(counts, reach), 1e-3) for reach in set(REACH)}
    power = []
    for band, reach in zip(bands, REACH, strict=True):
        energy = np.add.reduceat(band * band if is_whole else band * band * known, starts)
        power.append(smoothed(energy, reach) / counts_within[reach])
    return bands, np.array(power) + 1e-37


def _excess(power: Array, usual: Array, min_usual_power: float, share: Array, known: Mask) -> Array:
    """Return E for each frame. Where artifacts are usually left over, it is raised by their usual excess."""

    def excess_in(bands: slice) -> Array:
        return np.asarray(power[bands].sum(0) / np.maximum(usual[bands].sum(0), min_usual_power + 1e-37))

    slow = moving_max(excess_in(SLOW_BANDS), WIENER.peak_hold_frames)
    excess = smoothed(np.maximum(slow, excess_in(BANDS_ABOVE_DRIFT)), WIENER.smoothing_frames) + 1e-9
    artifact_weights = share[SLOW_BANDS].mean(0) ** 2

    # EEG has an excess of its own, which the frames without an artifact show.
    is_calm = (artifact_weights < WIENER.max_calm_weight) & known
    log_of_eeg = _mean_log_nearby(excess.clip(*WIENER.eeg_excess_range), is_calm)
    excess /= np.exp(log_of_eeg).clip(1)

    log_of_artifacts = _mean_log_nearby(excess.clip(*WIENER.artifact_excess_range), artifact_weights)
    return np.asarray(excess * np.exp(WIENER.recurrence_exponent * log_of_artifacts.clip(0)))


def _mean_log_nearby(values: Array, weights: Array | Mask) -> Array:
    """Return the weighted mean logarithm around each frame. It tends to zero where the weights are few."""
    reach = WIENER.context_seconds * FRAME_RATE
    total_weight = moving_mean(weights, reach) + WIENER.prior_context_share
    return np.asarray(moving_mean(weights * np.log(values), reach) / total_weight)
