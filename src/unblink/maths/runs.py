"""Runs of true samples in a mask, and sums over sliding windows."""

import numpy as np

from unblink.maths.arrays import Array, Indices, Mask


def find_runs(mask: Mask, *, shortest: int = 1) -> Indices:
    """Return (start, stop) rows for each run of at least ``shortest`` true samples."""
    framed = np.zeros(len(mask) + 2, bool)
    framed[1:-1] = mask
    edges: Indices = (framed[1:] != framed[:-1]).nonzero()[0].reshape(-1, 2)
    return edges[edges[:, 1] - edges[:, 0] >= shortest] if shortest > 1 else edges


def mask_of(runs: Indices, length: int) -> Mask:
    """Return the mask that is true inside (start, stop) rows, which may overlap or pass either end."""
    mask = np.zeros(length, bool)
    for start, stop in np.maximum(runs, 0).tolist():
        mask[start:stop] = True
    return mask


def total_length(runs: Indices) -> int:
    """Return how many samples lie in any of the (start, stop) rows, which may overlap."""
    starts, stops = runs[np.argsort(runs[:, 0])].T
    reached = np.maximum.accumulate(stops)
    return int((reached - np.maximum(starts, np.r_[starts[:1], reached[:-1]])).clip(0).sum())


def widen(mask: Mask, before: int, after: int) -> Mask:
    """Extend each run by ``before`` samples at its start and ``after`` at its end."""
    return mask_of(find_runs(mask) + np.array([-before, after]), len(mask))


def moving_mean(values: Array | Mask, half_width: int) -> Array:
    """Return the centred mean over ``2 * half_width + 1`` samples of the last axis, with zeros beyond the ends.

    It adds sums over 1, 2, 4 and more samples, by the binary digits of the width. A running sum, as in
    ``ndimage.uniform_filter1d``, takes 3 times as long on 32,768 samples, and lets a huge value round off later ones.
    """
    width, length = 2 * half_width + 1, values.shape[-1]
    sums = np.zeros((*values.shape[:-1], length + 2 * half_width))
    sums[..., half_width : half_width + length] = values
    total, covered = sums[..., :length].copy(), 1
    for digit in range(1, width.bit_length()):
        span = 1 << digit
        sums = sums[..., : -span // 2] + sums[..., span // 2 :]
        if width & span:
            total += sums[..., covered : covered + length]
            covered += span
    total /= width
    return total


def fade(mask: Mask, width: int) -> Array:
    """Return a gain that is zero outside the runs and on their end samples, and one from ``width`` samples inside.

    It does not fade where a run meets an end of the mask.
    """
    gain = mask.astype(float)
    ramp = np.sin(np.linspace(0, np.pi / 2, max(width, 2))) ** 2
    for start, stop in find_runs(mask).tolist():
        run = gain[start:stop]
        if start > 0:
            run[: len(ramp)] *= ramp[: len(run)]
        if stop < len(mask):
            run[::-1][: len(ramp)] *= ramp[: len(run)]
    return gain


def fill_holes(signal: Array, usable: Mask) -> None:
    """Overwrite a signal with straight lines where it is not usable, or with zeros if it never is."""
    ends = (find_runs(usable) - np.array([0, 1])).ravel()
    signal[~usable] = np.interp(np.flatnonzero(~usable), ends, signal[ends]) if len(ends) else 0


def bridge(mask: Mask, longest: int) -> Mask:
    """Fill the gaps of up to ``longest`` samples between runs."""
    gaps = find_runs(mask).ravel()[1:-1].reshape(-1, 2)
    return mask | mask_of(gaps[gaps[:, 1] - gaps[:, 0] <= longest], len(mask))
