"""An artifact as a sum of sources, which takes a fraction of the memory of channels x samples."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from unblink.maths.arrays import Array

BLOCK = 16_384


class Part(NamedTuple):
    """One source: its ``topography`` times its ``time_course``. Both are zero where it is absent."""

    kind: str
    topography: Array
    time_course: Array


def blocks_of(parts: Sequence[Part]) -> Iterator[tuple[slice, Array]]:
    """Yield the sum of the parts as channels x samples, a block of samples at a time."""
    if not parts:
        return
    topographies, length = np.column_stack([part.topography for part in parts]), len(parts[0].time_course)
    is_lone, rows = np.count_nonzero(topographies, axis=0) == 1, np.abs(topographies).argmax(0)
    spread = np.flatnonzero(~is_lone).tolist()
    for start in range(0, length, BLOCK):
        block = slice(start, min(start + BLOCK, length))
        values = topographies[:, spread] @ np.reshape(
            [parts[index].time_course[block] for index in spread], (-1, block.stop - start)
        )
        for index in np.flatnonzero(is_lone).tolist():
            values[rows[index]] += topographies[rows[index], index] * parts[index].time_course[block]
        yield block, values


def on_one_channel(kind: str, channel: int, channels: int, time_course: Array) -> Part:
    return Part(kind, np.eye(1, channels, channel)[0], time_course)
