"""Singh's simulated EOG and mixed signals (Singh 2017, 4.5 and 5.6; Singh and Wagatsuma 2017, 4.1 and 4.2).

One channel, in volts. The defaults are the published epoch: 1,024 samples at 173.61 Hz.
"""

from dataclasses import dataclass

import numpy as np

from unblink.maths.arrays import Array

SFREQ, LENGTH = 173.61, 1024
HEIGHT = 500e-6  # the largest EOG (4.3)
GAZE = (0.3, 1.5)  # s for which the eyes rest
BLINK_INTERVAL = 2.0  # s; the published figures show three in an epoch
BLINK_WIDTH = (0.15, 0.3)  # s; the w of a bump


@dataclass(frozen=True)
class Mixture:
    sfreq: float
    eeg: Array
    eog: Array
    spikes: Array
    noise: Array

    @property
    def observed(self) -> Array:
        return self.eeg + self.eog + self.spikes + self.noise


def eog_steps(length: int = LENGTH, sfreq: float = SFREQ, *, height: float = HEIGHT, seed: int = 0) -> Array:
    """Return a gaze that jumps between levels, uniform within ``height`` of zero, after uniform times (eq. 4.7).

    Parameters
    ----------
    length : int
        In samples.
    sfreq : float
        The sampling rate in hertz.
    height : float
        In volts.
    seed : int
        Decides every random event.

    Returns
    -------
    array, shape (length,)
    """
    random = np.random.default_rng([seed, 0])
    count = int(length / sfreq / GAZE[0]) + 1
    jumps = np.cumsum(random.uniform(*GAZE, count))
    return random.uniform(-height, height, count + 1)[np.searchsorted(jumps, np.arange(length) / sfreq)]


def eog_bumps(length: int = LENGTH, sfreq: float = SFREQ, *, height: float = HEIGHT, seed: int = 0) -> Array:
    """Return blinks of 0.4 to 1 times ``height``, shaped as the test signal Bumps: ``(1 + |t| / w) ** -4``.

    Parameters
    ----------
    length : int
        In samples.
    sfreq : float
        The sampling rate in hertz.
    height : float
        In volts.
    seed : int
        Decides every random event.

    Returns
    -------
    array, shape (length,)
    """
    random = np.random.default_rng([seed, 1])
    count = max(1, round(length / sfreq / BLINK_INTERVAL))
    bumps, reach = np.zeros(length), round(10 * sfreq)
    for peak in ((np.arange(count) + random.uniform(0.2, 0.8, count)) * length / count).astype(int).tolist():
        span = np.arange(max(0, peak - reach), min(length, peak + reach))
        shape = (1 + np.abs(span - peak) / sfreq / random.uniform(*BLINK_WIDTH)) ** -4
        bumps[span] += height * random.uniform(0.4, 1) * shape
    return bumps


def tone(length: int = LENGTH, sfreq: float = SFREQ, *, amplitude: float = 6e-6, frequency: float = 10) -> Array:
    """Return the cosine that stands for the EEG in the fully simulated signals (figure 4-8).

    Parameters
    ----------
    length : int
        In samples.
    sfreq : float
        The sampling rate in hertz.
    amplitude, frequency : float
        In volts and hertz.

    Returns
    -------
    array, shape (length,)
    """
    return np.asarray(amplitude * np.cos(2 * np.pi * frequency * np.arange(length) / sfreq))


def mixture(
    eeg: Array,
    sfreq: float = SFREQ,
    *,
    steps: float = HEIGHT,
    bumps: float = HEIGHT,
    spikes: float = 0.0,
    noise: float = 0.0,
    seed: int = 0,
) -> Mixture:
    """Add a simulated EOG, spikes and noise to an EEG.

    Parameters
    ----------
    eeg : array, shape (n_samples,)
        In volts.
    sfreq : float
        The sampling rate in hertz.
    steps, bumps, spikes : float
        The heights in volts of the shifts of gaze, of the blinks, and of one spike a second.
    noise : float
        The published η: the standard deviation of white noise, as a share of the EEG's largest value.
    seed : int
        Decides every random event.

    Returns
    -------
    Mixture

    References
    ----------
    Singh (2017), doctoral thesis, Kyushu Institute of Technology, 4.5 and 5.6.

    Examples
    --------
    >>> mixed = mixture(tone(), spikes=50e-6)
    """
    length, random = len(eeg), np.random.default_rng([seed, 2])
    eog = eog_steps(length, sfreq, height=steps, seed=seed) + eog_bumps(length, sfreq, height=bumps, seed=seed)
    places = random.choice(length, round(length / sfreq), replace=False)
    train = np.zeros(length)
    train[places] = spikes * random.choice([-1, 1], len(places))
    return Mixture(sfreq, eeg, eog, train, noise * np.abs(eeg).max() * random.normal(size=length))
