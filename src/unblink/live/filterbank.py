"""The octave bands below 16 Hz of the block that a hop settles, with no delay.

They come from the past, the little future that has arrived, and a decay in place of the rest. Every hop's block is the
same, so each linear step is one matrix, which is the identity passed through the filters of ``artifacts.bands``.
"""

import numpy as np

from unblink.artifacts.bands import REACH, octaves, smoothed
from unblink.artifacts.blinks.grid import RATE, samples
from unblink.artifacts.blocks import Block
from unblink.artifacts.network import FAST
from unblink.artifacts.wiener import TINY_POWER
from unblink.live.intake import FRAME, PAST, Schedule
from unblink.live.recognition import FRAMES
from unblink.maths.arrays import Array

DECAY_SECONDS = 0.15  # in which the signal is taken to return to its mean, after the present
REACH_FRAMES = 5  # each way from the settled samples that the gates and the powers reach
FRAME_CENTRE = 0.42  # of a frame's length: the middle of the recogniser's six samples


class Filterbank:
    def __init__(self, schedule: Schedule) -> None:
        settled = schedule.settled
        frames = slice(settled.start // FRAME - REACH_FRAMES, min(settled.stop // FRAME + REACH_FRAMES, FRAMES))
        shown = slice(frames.start * FRAME, max(frames.stop * FRAME, settled.stop))
        own = slice(settled.start - shown.start, settled.stop - shown.start)
        centres = (np.arange(frames.stop - frames.start) + FRAME_CENTRE) * FRAME
        lookahead = max(PAST - settled.stop, 0) / RATE
        self.block = Block(RATE, shown, frames, centres, own, lookahead, learning_seconds=0)

        future = np.outer(np.eye(PAST)[-1], np.exp(-np.arange(1, RATE) / samples(DECAY_SECONDS)))
        bands = list(octaves(np.hstack([np.eye(PAST), future]), RATE))[:FAST]
        self._split = np.ascontiguousarray(np.array(bands)[..., shown])
        in_frames = np.repeat(np.eye(len(centres)), FRAME, axis=0) / FRAME
        in_frames = np.pad(in_frames, ((0, self.block.length - len(in_frames)), (0, 0)))
        self._smooth = np.array([smoothed(in_frames, reach) for reach in REACH[:FAST]], np.float32)
        self._between = self.block.at(np.eye(len(centres)), np.arange(self.block.length)).astype(np.float32)

    def bands(self, window: Array) -> Array:
        """Return bands x channels x the block's samples, from channels x the last ``PAST``."""
        return np.asarray(window.astype(np.float32) @ self._split)

    def power(self, bands: Array) -> Array:
        """Return bands x channels x frames."""
        return np.asarray(np.square(bands) @ self._smooth + TINY_POWER)

    def in_samples(self, gains: Array) -> Array:
        """Return ... x frames at the block's samples."""
        return np.asarray(gains @ self._between)

    def settled(self, bands: Array, gains: Array) -> Array:
        """Return channels x the block's own samples: the sum of the bands, each times its gains."""
        own = self.block.own
        return np.asarray((bands[..., own] * (gains @ self._between[:, own])).sum(0), float)
