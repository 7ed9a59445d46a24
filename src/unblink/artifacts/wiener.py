"""The band-wise Wiener estimate of whatever the recogniser finds and no model of its waveform has taken.

In each band and frame, the gain is g = min(s, 1 / (1 + (κU/P)³)). Here s is the share of the power that was recognised as
artifact, P is the power that is still there, and U is the brain's usual power nearby. The second term leaves alone
what an earlier stage has brought down to the size of the EEG.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from unblink.artifacts.features import REACH, octaves, smoothed, without_drift
from unblink.maths.arrays import Array, Mask
from unblink.maths.runs import find_runs

STRETCH, OVERLAP = 600, 20  # s that are filtered at once, and context on each side
STEEP = 3
NEGLIGIBLE = 0.05  # gain below which a sample is not worth touching


def estimate(
    signal: Array,
    usable: Mask,
    sfreq: float,
    times: Array,
    shares: Mapping[str, Array],
    *,
    margins: Mapping[str, float],
    usual: Array,
) -> dict[str, Array]:
    """Return the time course of each kind, whose ``shares`` are bands x frames at ``times``. ``margins`` are each one's κ.

    ``usual`` is U, as bands x frames; or a signal whose own power it is.
    """
    courses: dict[str, Array] = {}
    if not shares:
        return courses
    total = sum(shares.values(), np.float32(0))
    size, overlap = round(STRETCH * sfreq), round(OVERLAP * sfreq)
    for first in range(0, len(signal), size):
        here = slice(max(first - overlap, 0), min(first + size + overlap, len(signal)))
        frames = slice(*np.searchsorted(times, [here.start / sfreq, here.stop / sfreq]))
        if not total[:, frames].any():
            continue
        centres, known = times[frames] * sfreq - here.start, usable[here]
        edges = np.r_[0, np.ceil((centres[1:] + centres[:-1]) / 2).astype(int)]
        levels = (
            usual[:, frames] if usual.ndim > 1 else [power for _, power in _bands(usual[here], known, sfreq, edges)]
        )
        for number, (band, power) in enumerate(_bands(signal[here], known, sfreq, edges)):
            for kind, share in shares.items():
                gain = np.minimum(
                    total[number, frames], 1 / (1 + np.minimum(margins[kind] * levels[number] / power, 1e3) ** STEEP)
                )
                own = np.where(gain > NEGLIGIBLE, gain * share[number, frames] / (total[number, frames] + 1e-9), 0)
                # The gain is interpolated between frames, so it reaches from the one before a run to the one after.
                reach = np.r_[0, np.ceil(centres), len(band)].astype(int)[find_runs(own > 0) + np.array([0, 1])]
                for start, stop in reach.clip(first - here.start, first + size - here.start).tolist():
                    if kind not in courses:
                        courses[kind] = np.zeros(len(signal), np.float32)
                    taken = band[start:stop] * np.interp(np.arange(start, stop), centres, own) * known[start:stop]
                    courses[kind][here][start:stop] += taken
    return courses


def _bands(signal: Array, known: Mask, sfreq: float, edges: Array) -> Iterator[tuple[Array, Array]]:
    """Yield each band, and its power in the frames that start at ``edges``."""
    counts = np.add.reduceat(known, edges, dtype=np.float32)
    for band, reach in zip(octaves(without_drift(signal, known, sfreq), sfreq), REACH, strict=True):
        power = smoothed(np.add.reduceat(band * band * known, edges), reach)
        yield band, power / np.maximum(smoothed(counts, reach), 1e-3) + 1e-37
