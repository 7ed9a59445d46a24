"""What a labeller returns."""

from typing import NamedTuple

import numpy as np

from unblink.components.state import ARTIFACT_KINDS, BRAIN
from unblink.maths.arrays import Array, Indices, Mask


class Labels(NamedTuple):
    """A kind and a score for each component, and its flagged (start, stop) samples if segments were judged."""

    kinds: list[str]
    scores: Array
    segments: list[Indices] | None = None


def strongest(scores: Array, passed: Mask) -> Labels:
    """Give each component the best-scoring kind among those that ``passed``, both components x ``ARTIFACT_KINDS``."""
    flagged = passed.sum(axis=1) > 0
    best = np.where(flagged, np.where(passed, scores, -1).argmax(axis=1), scores.argmax(axis=1))
    kinds = [ARTIFACT_KINDS[kind] if found else BRAIN for kind, found in zip(best, flagged, strict=True)]
    return Labels(kinds, scores[np.arange(len(best)), best])
