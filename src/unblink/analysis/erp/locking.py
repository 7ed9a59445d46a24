"""Find task-related components by how much of their power is locked to the events. No trial's label is used.

A component is kept if that share is four times that of chance; if none is, the best one.
"""

import numpy as np

from unblink.ica.features import describe
from unblink.ica.labellers import by_network
from unblink.ica.model import ComponentModel
from unblink.ica.preparation import IcaFit
from unblink.maths.arrays import Array, Indices, Mask

# People blink and glance in time with a task. A noisy electrode does not follow it, and a response that few electrodes
# see looks like one, so "focal" components stay in.
LEFT_OUT_KINDS = ("blink", "saccade", "heart", "muscle")

# Times the share that chance gives. Noise with three degrees of freedom, as a slow wave has in half a second, passes
# this once in 140 components.
MIN_LOCKING_RATIO = 4


def is_artifact(fit: IcaFit) -> Mask:
    labels = by_network(describe(fit), ComponentModel.load())
    return np.isin(labels.kinds, LEFT_OUT_KINDS)


def locked_shares(trials: Array) -> Array:
    """Return each component's evoked power over its total power, from trials x components x times.

    The share is 1 if all trials are alike, and about 1 / trials if nothing follows the event.
    """
    centred = trials - trials.mean(axis=-1, keepdims=True)
    evoked_power = np.mean(centred.mean(axis=0) ** 2, axis=-1)
    total_power = np.mean(centred**2, axis=(0, 2))
    return np.asarray(evoked_power / total_power)


def stimulus_locked(trials: Array, artifacts: Mask, most: int) -> tuple[Indices, bool]:
    """Return up to ``most`` components that are locked beyond chance, the best first, and whether any is.

    If none is, the best one is returned. ``artifacts`` come after all the others, and never count as locked.
    """
    shares = np.where(artifacts, 0, locked_shares(trials))
    count = int(np.sum(shares > MIN_LOCKING_RATIO / len(trials)))
    ranked = np.argsort(-shares, kind="stable")
    return ranked[: np.clip(count, 1, most)], count > 0
