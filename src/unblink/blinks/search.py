"""Search a signal for more blinks like those that are known, with a matched filter."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblink.blinks.grid import FRAME, FRAME_ANCHOR, around, samples
from unblink.blinks.separate import Blinks, Separator
from unblink.maths.arrays import Array, Mask
from unblink.maths.smoothing import moving_max, peaks

FAINTEST = 5.5  # standard deviations of the EEG along a template
SMALLEST = 0.2  # share of the usual height
CLOSEST = 0.2  # s between two blinks
BLOCK = 8 * FRAME
STRETCH = 16 * BLOCK


def correlations(weighed: Array, atoms: Array) -> Iterator[Array]:
    """Yield atoms x samples: each atom's product with the signal at every anchor, a stretch at a time."""
    hop = BLOCK - FRAME
    padded = np.pad(weighed.astype(np.float32), (FRAME_ANCHOR, BLOCK - FRAME_ANCHOR - 1))
    blocks = sliding_window_view(padded, BLOCK)[::hop]
    kernels = np.fft.rfft(atoms.astype(np.float32), BLOCK).conj()[:, None]
    for first in range(0, len(blocks), STRETCH // BLOCK):
        products = np.fft.irfft(np.fft.rfft(blocks[first : first + STRETCH // BLOCK]) * kernels)
        yield products[..., :hop].reshape(len(atoms), -1)[:, : len(weighed) - first * hop]


def more_blinks(separator: Separator, residual: Array, known: Blinks, possible: Mask, height: float) -> Blinks:
    """Return the blinks that are still in ``residual``, where they are ``possible``. ``height`` is the usual one."""
    means, norms = separator.prior.means, np.sqrt(separator.mean_energies)
    atoms, odds = means @ separator.amplifier.matrix / norms[:, None], np.log(separator.prior.shares)[:, None]
    bases, scores = [], []
    for stretch in correlations(separator.background.process.weigh(residual), atoms):
        bases.append((stretch.clip(0) ** 2 / 2 + odds).argmax(0))
        scores.append(np.take_along_axis(stretch, bases[-1][None], 0)[0])
    basis, score = np.concatenate(bases), np.concatenate(scores)
    heights = score / norms[basis]
    score = score * (possible & ~around(known.anchors, CLOSEST, CLOSEST, len(residual)) & (heights > SMALLEST * height))
    # A weaker peak near a strong one may be its ringing: that waits for the next round.
    anchors = peaks(score, samples(0.7), np.maximum(FAINTEST, 0.7 * moving_max(score, samples(2.5))))
    return Blinks(anchors, means[basis[anchors]] * heights[anchors, None])
