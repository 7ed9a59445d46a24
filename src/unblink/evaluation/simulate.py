"""A forehead recording whose EEG and blinks are known.

The blinks are shaped differently from the model's prior, so that cleaning them proves something.
"""

from dataclasses import dataclass

import numpy as np

from unblink.maths.arrays import Array


@dataclass(frozen=True)
class Simulation:
    """A simulated recording, whose ``observed`` signal is ``eeg + artifact``.

    Attributes
    ----------
    sfreq : float
    eeg, artifact : array, shape (n_samples,) or (n_channels, n_samples)
        In volts.
    peaks : array
        The blinks' times in seconds.
    """

    sfreq: float
    eeg: Array
    artifact: Array
    peaks: Array  # s

    @property
    def observed(self) -> Array:
        return self.eeg + self.artifact


def simulate(seconds: float = 120, sfreq: float = 256, *, highpass: float = 0.3, seed: int = 0) -> Simulation:
    """Simulate resting EEG at the forehead, with about 15 blinks a minute, some of them double.

    Parameters
    ----------
    seconds : float
    sfreq : float
        The sampling rate in hertz.
    highpass : float
        The cutoff of the amplifier's RC filter in hertz, or 0 for none.
    seed : int
        Decides every random event.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> simulate(10).observed.shape
    (2560,)
    """
    random = np.random.default_rng(seed)
    length = round(seconds * sfreq)
    intervals = np.where(random.random(int(seconds)) < 0.1, 0.55, 1 + random.gamma(2, 1.7, int(seconds)))
    peaks = 1 + np.cumsum(intervals)
    peaks = peaks[peaks < seconds - 1]
    eeg, lids = resting_eeg(length, sfreq, random), blink_train(peaks, length, sfreq, random)
    return Simulation(sfreq, high_passed(eeg, sfreq, highpass), high_passed(lids, sfreq, highpass), peaks)


def resting_eeg(length: int, sfreq: float, random: np.random.Generator) -> Array:
    """Return 1/f activity of 9 µV with an alpha rhythm of 5 µV that waxes and wanes."""
    frequencies = np.fft.rfftfreq(length, 1 / sfreq)

    def noise(gain: Array, size: float) -> Array:
        signal = np.fft.irfft(np.fft.rfft(random.normal(size=length)) * gain, length)
        return np.asarray(size * signal / signal.std())

    aperiodic = (1 + frequencies**2) ** -0.35 / np.hypot(1, (frequencies / 45) ** 2) * (frequencies > 0)
    return noise(aperiodic, 9e-6) + noise(np.exp(-(((frequencies - 10) / 0.9) ** 2)), 5e-6)


def blink_train(peaks: Array, length: int, sfreq: float, random: np.random.Generator, height: float = 160e-6) -> Array:
    """Return log-normal pulses of varying height and length that peak at the given seconds."""
    train = np.zeros(length)
    for peak in peaks:
        rise, spread = 0.13 * random.lognormal(0, 0.15), random.uniform(0.36, 0.5)
        span = np.arange(max(0, int((peak - rise) * sfreq) + 2), min(length, int((peak + 1.5) * sfreq)))
        progress = 1 + (span / sfreq - peak) / rise
        train[span] += height * random.lognormal(0, 0.18) * np.exp(-0.5 * (np.log(progress) / spread) ** 2)
    return train


def high_passed(signal: Array, sfreq: float, cutoff: float) -> Array:
    """Return the signal after an RC high-pass."""
    if not cutoff:
        return signal
    length = len(signal) + round(sfreq * 3 / cutoff)
    s = 1j * np.fft.rfftfreq(length, 1 / sfreq) / cutoff
    return np.fft.irfft(np.fft.rfft(signal, length) * s / (1 + s), length)[: len(signal)]
