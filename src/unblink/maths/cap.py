"""A recording of several channels as plain arrays, with the electrodes' positions."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.runs import find_runs

# Head coordinates have their origin between the ears, below the centre of the scalp's sphere.
HEAD_CENTRE = np.array([0.0, 0.01, 0.04])
FEWEST_PLACED = 6
COMMON_SHARE = 0.8
BLOCK = 16_384


@dataclass(frozen=True)
class Cap:
    """Finite channels x samples, in volts. Where ``usable`` is false the samples are smooth filler.

    ``positions`` are head coordinates in metres, one row an EEG channel, NaN where unknown.
    ``references`` are EOG and ECG channels: they join the decomposition, and are not cleaned.
    The EEG channels in ``absent`` take no part.
    """

    eeg: Array
    usable: Mask
    sfreq: float
    ch_names: tuple[str, ...]
    positions: Array
    references: Array = field(default_factory=lambda: np.empty((0, 0)))
    absent: tuple[int, ...] = ()

    @classmethod
    def of(
        cls, eeg: Array, usable: Mask, sfreq: float, ch_names: tuple[str, ...], positions: Array, references: Array
    ) -> Self:
        """Return the cap for a ``usable`` of channels x samples.

        A spatial filter needs all of its channels at once, so the patchiest go until the rest share most of the time.
        """
        coverage = usable.sum(axis=1)
        common, present = np.ones(usable.shape[1], bool), []
        for channel in np.argsort(-coverage, kind="stable").tolist():
            if np.sum(common & usable[channel]) >= COMMON_SHARE * np.median(coverage):
                common &= usable[channel]
                present.append(channel)
        absent = tuple(sorted(set(range(len(eeg))) - set(present)))
        return cls(eeg, common, sfreq, ch_names, positions, references, absent)

    def inputs(self, samples: slice) -> Array:
        """Return a copy of the EEG and then the references, at ``samples``."""
        return np.vstack([rows[:, samples] for rows in (self.eeg, self.references) if len(rows)])

    def project(self, filters: Array) -> Array:
        """Return the output of spatial filters over the EEG and then the references, in single precision."""
        n_eeg, length = self.eeg.shape
        output = np.empty((len(filters), length), np.float32)
        for start in range(0, length, BLOCK):
            block = slice(start, start + BLOCK)
            output[:, block] = filters[:, :n_eeg] @ self.eeg[:, block]
            if len(self.references):
                output[:, block] += filters[:, n_eeg:] @ self.references[:, block]
        return output

    def frames(self, seconds: float, most: int) -> Indices:
        """Return frames x samples: half-overlapping usable stretches, evenly spread, and shorter if none is so long."""
        runs = find_runs(self.usable)
        size = min(round(seconds * self.sfreq), int(np.diff(runs).max()))
        starts = np.concatenate([np.arange(start, stop - size + 1, size // 2 + 1) for start, stop in runs.tolist()])
        return np.asarray(starts[:: len(starts) // most + 1, None] + np.arange(size))


def directions(positions: Array) -> Array:
    """Return unit vectors (right, front, up) from the centre of the head to each position.

    The centre is that of the best sphere, as files differ in their origin. The usual one fills in for a flat ring.
    """
    known = positions[np.isfinite(positions.sum(axis=1))] - HEAD_CENTRE
    spread = known - known.mean(axis=0)
    scatter = spread.T @ spread
    shift = np.linalg.solve(
        scatter + (0.003 * np.trace(scatter) + 1e-12) * np.eye(3), spread.T @ np.vecdot(known, known)
    )
    offsets = positions - HEAD_CENTRE - shift / 2
    return np.asarray(offsets / np.linalg.norm(offsets, axis=-1, keepdims=True).clip(1e-12))


def placed(positions: Array) -> Mask:
    """Return the channels whose position is known, or none if they are too few to draw a topography from."""
    known = np.isfinite(positions.sum(axis=1))
    return np.asarray(known & (known.sum() >= max(FEWEST_PLACED, len(known) / 2)))


def is_sideways(mixing: Array, positions: Array) -> Mask:
    """Tell for each topography whether the front's two sides differ more than they agree, as in a saccade."""
    known = placed(positions)
    topographies = mixing[known] - mixing[known].mean(axis=0)
    right, front, _ = directions(positions[known]).T
    return np.asarray(np.abs((np.sign(right) * front.clip(0)) @ topographies) > np.abs(front.clip(0) @ topographies))
