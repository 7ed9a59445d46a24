"""Scalp maps of sources in and around a spherical head."""

from functools import cache
from typing import Any

import mne
import numpy as np

from unblink.components.cap import directions
from unblink.maths.arrays import Array

RADIUS = 0.09
N_DIPOLES = 1200
# In head radii from the centre: right, front, up.
RIGHT_EYE = np.array([0.35, 0.78, -0.45])


@cache
def _shells() -> Any:
    return mne.make_sphere_model((0, 0, 0), RADIUS, verbose="error")


def _peak_one(values: Array) -> Array:
    return np.asarray(values / np.abs(values).max())


class Head:
    """Electrodes on a four-shell sphere. Every map that it returns has a largest weight of one in size."""

    def __init__(self, positions: Array) -> None:
        self.positions = positions
        self.electrodes = directions(positions)
        rng = np.random.default_rng(0)
        outward = rng.standard_normal((3 * N_DIPOLES, 3))
        outward /= np.linalg.norm(outward, axis=1, keepdims=True)
        self._outward = outward[outward[:, 2] > -0.25][:N_DIPOLES]
        self._dipoles = self._outward * rng.uniform(0.45, 0.8, (N_DIPOLES, 1))
        names = [str(index) for index in range(len(positions))]
        places = dict(zip(names, RADIUS * self.electrodes, strict=True))
        info = mne.create_info(names, 100, "eeg").set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        space = mne.setup_volume_source_space(pos={"rr": RADIUS * self._dipoles, "nn": self._outward}, verbose="error")
        forward = mne.make_forward_solution(info, None, space, _shells(), meg=False, verbose="error")
        self._gain = forward["sol"]["data"].reshape(len(names), N_DIPOLES, 3)

    @classmethod
    def of_montage(cls, montage: str) -> "Head":
        """Return the head that wears one of MNE's standard montages."""
        layout = mne.channels.make_standard_montage(montage)
        info = mne.create_info(layout.ch_names, 100, "eeg").set_montage(layout)
        return cls(np.array([channel["loc"][:3] for channel in info["chs"]]))

    def cortex(self, rng: np.random.Generator, *, toward: Array | None = None, extent: float = 0.0) -> Array:
        """Return the map of a patch of cortex, ``extent`` head radii wide, anywhere or in the direction ``toward``."""
        centre = rng.integers(N_DIPOLES) if toward is None else np.argmax(self._outward @ toward)
        weights = np.exp(-np.sum((self._dipoles - self._dipoles[centre]) ** 2, axis=1) / (extent + 0.01) ** 2)
        patch = np.flatnonzero(weights > 0.05)
        moments = (self._outward[patch] + rng.normal(0, 0.5, 3)) * weights[patch, None]
        return _peak_one(np.einsum("cdk,dk->c", self._gain[:, patch], moments))

    def eyes(self, rng: np.random.Generator, moment: Array) -> Array:
        """Return the map of the same dipole in both eyes, which lie outside the skull."""
        right, falloff = RIGHT_EYE + rng.normal(0, [0.03, 0.05, 0.07]), rng.uniform(2.4, 3.4)
        total = np.zeros(len(self.electrodes))
        for eye in (right, right * [-1, 1, 1]):
            offsets = self.electrodes - eye
            distances = np.hypot(np.linalg.norm(offsets, axis=1), 0.25)
            total += rng.uniform(0.85, 1.15) * offsets @ (moment + rng.normal(0, 0.08, 3)) / distances**falloff
        return _peak_one(total)

    def muscle(self, rng: np.random.Generator) -> Array:
        """Return the map of a muscle under the rim of the cap: a narrow spot, or two of opposite sign."""
        rim = np.flatnonzero(self.electrodes[:, 2] <= np.quantile(self.electrodes[:, 2], 0.55))
        offsets = self.electrodes - self.electrodes[rng.choice(rim)] - rng.normal(0, 0.06, 3)
        spot = (1 + np.sum(offsets**2, axis=1) / rng.uniform(0.12, 0.5) ** 2) ** -rng.uniform(1.5, 4)
        return _peak_one(spot * (1 + offsets @ rng.normal(0, rng.choice([0.1, 6]), 3)))

    def heart(self, rng: np.random.Generator) -> Array:
        """Return the map of the heart: a gradient across the head, a little bent."""
        axis = rng.normal([0.8, 0.4, 0.2], 0.4)
        bend = (self.electrodes @ rng.normal(0, 0.35, 3)) ** 2
        return _peak_one(self.electrodes @ axis + bend + rng.normal(0, 0.03, len(bend)))
