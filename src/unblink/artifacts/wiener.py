"""The band-wise Wiener estimate of whatever the recogniser finds and no model of its waveform has taken.

In each band and frame, max(1 − s, U/P) of the signal is left. Here s is the share of the power that was recognised as
artifact, P is the power that is still there, and U is the brain's usual power nearby.

What an earlier stage has brought down to the size of the EEG should stay. So a kind goes only by
1 / (1 + (κ/E)⁶), where κ is its margin and the excess E is ΣP/ΣU over the bands.
"""

from collections.abc import Mapping

import numpy as np

from unblink.artifacts.features import FRAME_RATE, REACH, octaves, smoothed, without_drift
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.filters import moving_max
from unblink.maths.runs import find_runs, moving_mean

STRETCH, OVERLAP = 600, 20  # s that are filtered at once, and context on each side
NEGLIGIBLE = 0.05  # gain below which a sample is not worth touching
SLOW = slice(1, 6)  # the bands from 0.5 to 16 Hz
GENTLE = 0.45  # for one channel, where no other holds the brain signal that goes with the artifact
RECURRING = 3  # the power of the usual excess of artifacts nearby, by which that of each is multiplied
NEARBY = 30 * FRAME_RATE  # frames each way
RARE = 0.1  # share of that time below which artifacts say little about the next one


def estimate(
    signal: Array,
    usable: Mask,
    sfreq: float,
    times: Array,
    shares: Mapping[str, Array],
    *,
    margins: Mapping[str, float],
    usual: Array,
    least: float = 0.0,
    gentle: float = 1.0,
) -> dict[str, Array]:
    """Return the time course of each kind, whose ``shares`` are bands x frames at ``times``.

    ``margins`` are κ. ``usual`` is U, as bands x frames, or a signal whose own power it is. ΣU is at least ``least``.
    The share that is left is raised to the power ``gentle``: one gives the least squared
    error, and a half leaves each band its usual power, with more of the brain signal in it.
    """
    time_courses: dict[str, Array] = {}
    size, overlap = round(STRETCH * sfreq), round(OVERLAP * sfreq)
    for first in range(0, len(signal), size):
        here = slice(max(first - overlap, 0), min(first + size + overlap, len(signal)))
        frames = slice(*np.searchsorted(times, [here.start / sfreq, here.stop / sfreq]))
        total = np.sum([share[:, frames] for share in shares.values()], axis=0)
        if not np.any(total > NEGLIGIBLE):
            continue
        centres, known = times[frames] * sfreq - here.start, usable[here]
        edges = np.r_[0, np.ceil((centres[1:] + centres[:-1]) / 2).astype(int)]
        bands, power = _bands(signal[here], known, sfreq, edges)
        level = usual[:, frames] if usual.ndim > 1 else _bands(usual[here], known, sfreq, edges)[1]
        excess = _excess(power, level, least, total, np.logical_and.reduceat(known, edges))
        # A gain is interpolated between frames, so it reaches from the one before a run to the one after.
        reach = np.r_[0, np.ceil(centres), len(known)].astype(int)
        reach = reach.clip(first - here.start, min(first + size, here.stop) - here.start)
        for kind, share in shares.items():
            gains = (
                wiener_gains(total, level / power, excess / margins[kind], gentle) * share[:, frames] / (total + 1e-9)
            )
            for band, gain in zip(bands, gains, strict=True):
                for start, stop in reach[find_runs(gain > 0) + np.array([0, 1])].tolist():
                    if kind not in time_courses:
                        time_courses[kind] = np.zeros(len(signal), np.float32)
                    taken = band[start:stop] * np.interp(np.arange(start, stop), centres, gain)
                    time_courses[kind][here][start:stop] += taken * known[start:stop]
    return time_courses


def wiener_gains(share: Array, usual: Array, excess: Array, gentle: float) -> Array:
    """Return the share of the signal that goes, from s, U/P and E/κ. It is zero where it would be negligible."""
    gains = (1 - np.maximum(1 - share, usual) ** gentle) / (1 + np.minimum(1 / excess, 1e3) ** 6)
    return np.where(gains > NEGLIGIBLE, gains, 0)


def _bands(signal: Array, known: Mask, sfreq: float, edges: Indices) -> tuple[list[Array], Array]:
    """Return the bands, and their power in the frames that start at ``edges``."""
    bands, counts = list(octaves(without_drift(signal, known, sfreq), sfreq)), np.add.reduceat(known * 1.0, edges)
    power = [
        smoothed(np.add.reduceat(band * band * known, edges), reach) / np.maximum(smoothed(counts, reach), 1e-3)
        for band, reach in zip(bands, REACH, strict=True)
    ]
    return bands, np.array(power) + 1e-37


def _excess(power: Array, usual: Array, least: float, shares: Array, known: Mask) -> Array:
    """Return E for each frame. Where artifacts are usually left over, it is raised by their usual excess."""
    slow, whole = (power[bands].sum(0) / np.maximum(usual[bands].sum(0), least + 1e-37) for bands in (SLOW, np.s_[1:]))
    excess, weights = smoothed(np.maximum(moving_max(slow, 4), whole), 2) + 1e-9, shares[SLOW].mean(0) ** 2
    # EEG has an excess of its own, which the frames without an artifact show.
    calm = (weights < NEGLIGIBLE) & known
    excess /= np.exp(moving_mean(calm * np.log(excess.clip(0.5, 4)), NEARBY) / (moving_mean(calm, NEARBY) + RARE)).clip(
        1
    )
    typical = moving_mean(weights * np.log(excess.clip(0.5, 50)), NEARBY) / (moving_mean(weights, NEARBY) + RARE)
    return np.asarray(excess * np.exp(RECURRING * typical.clip(0)))
