"""The blocks in which files and streams are filtered, and the means that carry what is learned between them.

A block settles its own samples, and sees a past before them and a lookahead after them. A file's blocks last minutes,
and look far ahead. A stream's last one hop, and look ahead by what is left of its delay. The filters are the same.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from unblink.artifacts.bands import FRAME_RATE, in_frames
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.runs import moving_mean

MIN_LEARNING_LOOKAHEAD_SECONDS = 5  # from which a block holds enough to learn its means by itself


@dataclass(frozen=True)
class Block:
    """A part of a signal with its past and its lookahead. ``own`` and ``centres`` count from its first sample."""

    sfreq: float
    samples: slice  # of the signal, that it sees
    frames: slice  # of the recognition, that it sees
    centres: Array  # of those frames
    own: slice  # the samples that it settles
    lookahead: float  # s; the signal's end may come sooner
    learning_seconds: float  # that it stands for in a running mean; zero if none learns from it

    @classmethod
    def around(cls, own: slice, length: int, sfreq: float, times: Array, *, past: float, lookahead: float) -> Self:
        """Return the block of ``own`` samples, in a signal of some ``length`` whose frames are at ``times``."""
        start = max(own.start - round(past * sfreq), 0)
        stop = min(own.stop + round(lookahead * sfreq), length)
        frames = slice(*np.searchsorted(times, [start / sfreq, stop / sfreq]).tolist())
        centres = times[frames] * sfreq - start
        within = slice(own.start - start, own.stop - start)
        return cls(sfreq, slice(start, stop), frames, centres, within, lookahead, (own.stop - own.start) / sfreq)

    @property
    def length(self) -> int:
        return int(self.samples.stop - self.samples.start)

    @cached_property
    def starts(self) -> Indices:
        """The first sample of each frame."""
        midpoints = (self.centres[1:] + self.centres[:-1]) / 2
        return np.concatenate([[0], np.ceil(midpoints).astype(int)])

    @cached_property
    def middle(self) -> int:
        """The frame that is nearest to the middle of its own samples."""
        return int(np.abs(self.centres - (self.own.start + self.own.stop) / 2).argmin())

    def at(self, values: Array, samples: Array | Indices) -> Array:
        """Return ... x frames at some of its samples, by linear interpolation."""
        places = np.interp(samples, self.centres, np.arange(len(self.centres)))
        before = places.astype(int)
        after = np.minimum(before + 1, len(self.centres) - 1)
        return np.asarray(values[..., before] + (values[..., after] - values[..., before]) * (places - before))


def blocks(cuts: Indices, sfreq: float, times: Array, *, lookahead: float) -> Iterator[Block]:
    """Yield a file's blocks between ``cuts``, of which the last is its length. Each sees as far back as ahead."""
    length = int(cuts[-1])
    for start, stop in pairwise(cuts.tolist()):
        yield Block.around(slice(start, stop), length, sfreq, times, past=lookahead, lookahead=lookahead)


class LocalMean:
    """A weighted mean of the ``seconds`` each way from a frame. ``prior`` is the weight of a zero among them.

    A block with a long lookahead holds those seconds, so a first pass over it learns the mean. With a short one they
    are not there, and this object carries the sums of the earlier blocks, which it forgets over ``seconds``.
    """

    def __init__(self, seconds: int, prior: float = 1e-30, *, pooled_frames: int = 1) -> None:
        """A mean that is taken anew only every ``pooled_frames`` is as many times quicker."""
        self._seconds = seconds
        self._prior = prior
        self._pooled_frames = pooled_frames
        self._sums: Array = np.zeros(1)
        self._weights: Array = np.zeros(1)

    def around_frames(self, block: Block, values: Array, weights: Array | Mask) -> Array:
        """Return the mean of ... x frames around each. A running mean is one for all, as ... x 1."""
        if block.lookahead < MIN_LEARNING_LOOKAHEAD_SECONDS:
            return self._running(block, values, weights)
        pool = self._pooled_frames
        reach = self._seconds * FRAME_RATE // pool
        if pool == 1:
            return np.asarray(moving_mean(weights * values, reach) / (moving_mean(weights, reach) + self._prior))
        sums, totals = (moving_mean(in_frames(each, pool), reach) for each in (weights * values, weights))
        return np.repeat(sums / (totals + self._prior), pool, axis=-1)

    def over_block(self, block: Block, values: Array, weights: Array) -> Array:
        """Return one mean for all of ... x frames, as ... x 1."""
        if block.lookahead < MIN_LEARNING_LOOKAHEAD_SECONDS:
            return self._running(block, values, weights)
        return np.asarray((weights * values).mean(-1, keepdims=True) / (weights.mean(-1, keepdims=True) + self._prior))

    @property
    def carried(self) -> Array:
        """The running mean of the blocks so far."""
        return np.asarray(self._sums / (self._weights + self._prior))

    def _running(self, block: Block, values: Array, weights: Array | Mask) -> Array:
        if block.learning_seconds:
            rate = block.learning_seconds / self._seconds
            value, weight = values[..., block.middle, None], weights[..., block.middle, None]
            self._sums = self._sums + rate * (weight * value - self._sums)
            self._weights = self._weights + rate * (weight - self._weights)
        return self.carried
