"""Zakeri's simulation (2016, 5.3.1): multivariate autoregressive EEG, with the same blink every five seconds."""

import numpy as np

from unblink.errors import UsageError
from unblink.evaluation.simulate import Simulation
from unblink.maths.arrays import Array

SFREQ, ORDER = 250.0, 8
LARGEST_COEFFICIENT = 0.25
LARGEST_ROOT = 0.95
SETTLING = 500  # samples
# The EEG is scaled to the blinks. The other way round they would reach 20 mV, and count as movement.
BLINK_HEIGHT = 200e-6
INTERVAL = 5  # s
# Height, centre and width (s) of the two Gaussians. The thesis gives only their sum's length, about 400 ms.
GAUSSIANS = ((1, 0, 0.04), (0.45, 0.08, 0.06))


def mvar_with_blinks(snr: float = -10, *, seconds: float = 60, channels: int = 9, seed: int = 0) -> Simulation:
    """Simulate multivariate autoregressive EEG with blinks.

    Parameters
    ----------
    snr : float
        The EEG's power over the blinks', in dB. The thesis goes from -50 to 0.
    seconds : float
    channels : int
    seed : int
        Decides every random event.

    Returns
    -------
    Simulation

    References
    ----------
    Zakeri (2016), doctoral thesis, University of Birmingham, 5.3.1.

    Examples
    --------
    >>> len(mvar_with_blinks(-10, seconds=10).observed)
    9
    """
    if not (INTERVAL <= seconds < np.inf and channels >= 1 and np.isfinite(snr)):
        raise UsageError(
            f"Cannot simulate {channels} channels for {seconds} s at {snr} dB. "
            f"Give at least one channel, at least {INTERVAL} s and a finite ratio."
        )
    random, times = np.random.default_rng(seed), np.arange(round(seconds * SFREQ)) / SFREQ
    eeg = _autoregression(_stable_coefficients(channels, random), len(times), random)
    since = times % INTERVAL - INTERVAL / 2
    train = np.sum([height * np.exp(-0.5 * ((since - centre) / width) ** 2) for height, centre, width in GAUSSIANS], 0)
    artifact = np.outer(random.normal(1, 0.3, channels), BLINK_HEIGHT * train / train.max())
    eeg *= np.sqrt(10 ** (snr / 10) * np.mean(artifact**2) / np.mean(eeg**2))
    first = times[train[times < INTERVAL].argmax()]
    return Simulation(SFREQ, eeg, artifact, np.arange(first, seconds, INTERVAL))


def _stable_coefficients(channels: int, random: np.random.Generator) -> Array:
    """Return channels x (lags x channels). As published the model diverges, so its roots are drawn inward."""
    drawn = random.uniform(-LARGEST_COEFFICIENT, LARGEST_COEFFICIENT, (channels, ORDER * channels))
    companion = np.vstack([drawn, np.eye((ORDER - 1) * channels, ORDER * channels)])
    shrink = min(1, LARGEST_ROOT / np.abs(np.linalg.eigvals(companion)).max())
    return np.asarray(drawn * shrink ** np.repeat(np.arange(1, ORDER + 1), channels))


def _autoregression(coefficients: Array, length: int, random: np.random.Generator) -> Array:
    samples = random.uniform(-1, 1, (SETTLING + length, len(coefficients)))
    for now in range(ORDER, len(samples)):
        samples[now] += coefficients @ samples[now - ORDER : now][::-1].ravel()
    return np.ascontiguousarray(samples[SETTLING:].T)
