"""Run a function over a long signal in overlapping blocks, with no seam between them."""

from collections.abc import Callable

import numpy as np

from unblink.maths.arrays import Array


def in_blocks(function: Callable[[Array], Array], signal: Array, length: int, overlap: int) -> Array:
    """Return ``function`` of each block of the last axis, cross-faded over ``overlap`` samples.

    Every block has ``length`` samples, unless the signal is shorter, and at least ``overlap`` in common with the next.
    ``function`` must keep the length of the last axis; the result has the other axes of its output.
    """
    if not 0 <= overlap <= length // 2:
        raise ValueError(f"The overlap is {overlap} samples. It must be from 0 to half of the length, {length}.")
    total = signal.shape[-1]
    if total <= length:
        return function(signal)
    count = -(-(total - overlap) // (length - overlap))
    rise = np.sin(np.pi / 2 * (np.arange(overlap) + 0.5) / max(overlap, 1)) ** 2
    joined, reached = np.empty(0), 0
    for index in range(count):
        start = index * (total - length) // (count - 1)
        block = function(signal[..., start : start + length])
        if index == 0:
            joined = np.empty((*block.shape[:-1], total))
            joined[..., :length] = block
        else:
            # The fade lies midway in what the two blocks share, far from the edge of either.
            first = (reached - start - overlap) // 2
            fading = joined[..., start + first : start + first + overlap]
            fading += rise * (block[..., first : first + overlap] - fading)
            joined[..., start + first + overlap : start + length] = block[..., first + overlap :]
        reached = start + length
    return joined
