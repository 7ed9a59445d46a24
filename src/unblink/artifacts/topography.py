"""Whether a topography can come from the eyes."""

import numpy as np

from unblink.maths.arrays import Array
from unblink.maths.cap import HEAD_CENTRE

FEWEST = 8  # electrodes with a position, below which any topography fits
RIGHT_EYE = np.array([0.35, 0.78, -0.45])  # in head radii from the centre: right, front, up
FALLOFFS = (2.2, 3.2, 4.5)  # powers of the distance; the skull makes the field fall faster than a free dipole's
EXPLAINED = 0.8  # share of a topography's variance


def unit_directions(positions: Array) -> Array:
    """Return unit vectors from the centre of the head, and zeros where a position is unknown."""
    offsets = np.nan_to_num(positions - HEAD_CENTRE)
    return np.asarray(offsets / np.linalg.norm(offsets, axis=1, keepdims=True).clip(1e-9))


def ocular_fields(directions: Array, falloff: float) -> Array:
    """Return electrodes x 2: the topographies of a horizontal and of a vertical dipole in both eyes."""
    offsets = directions[:, None] - np.array([RIGHT_EYE, RIGHT_EYE * [-1, 1, 1]])
    distances = np.hypot(np.linalg.norm(offsets, axis=2, keepdims=True), 0.25)
    return np.asarray((offsets / distances**falloff).sum(1) @ np.array([[1, 0], [0, 0.45], [0, 1]]))


def is_ocular(topography: Array, positions: Array) -> bool:
    """Tell whether dipoles in the eyes explain a topography, in any reference. With too few positions, they may."""
    return ocular_share(topography, positions) > EXPLAINED


def ocular_share(topography: Array, positions: Array) -> float:
    """Return the share of a topography's variance that a vertical and a horizontal dipole in both eyes explain."""
    if np.isfinite(positions).all(1).sum() < FEWEST:
        return 1.0
    placed = np.isfinite(positions).all(1)
    values = topography[placed] - topography[placed].mean()
    best = 0.0
    for falloff in FALLOFFS:
        fields = ocular_fields(unit_directions(positions[placed]), falloff)
        fields -= fields.mean(0)
        fitted = fields @ np.linalg.lstsq(fields, values)[0]
        best = max(best, float(fitted @ fitted / (values @ values + 1e-300)))
    return best
