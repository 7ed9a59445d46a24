"""The EEG behind the blinks: a slow baseline plus a stationary autoregressive process."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from unblink.blinks.baseline import baseline
from unblink.blinks.grid import FRAME, RATE, samples
from unblink.maths.arrays import Array, Mask
from unblink.maths.autoregression import Autoregression
from unblink.maths.runs import moving_mean
from unblink.maths.smoothing import band, quantile

ORDER = 48
LOUD = 4.0  # a stretch with this many times the usual power counts for less and less


@dataclass(frozen=True)
class Background:
    baseline: Array
    process: Autoregression

    @classmethod
    def fit(cls, residual: Array, usable: Mask, trusted: Mask) -> Self:
        """Fit to what is left once the blinks are out, mostly where that is ``trusted`` to be EEG."""
        drift = baseline(residual, usable, robust=False)
        return cls(drift, _fit_process(residual - drift, usable, trusted, ORDER, quiet=0.5))

    def whiten_frames(self, frames: Array) -> Array:
        """Whiten waveforms that start and end at zero."""
        gain = np.fft.rfft(self.process.taps, FRAME)
        return np.fft.irfft(np.fft.rfft(frames) * gain)

    def weigh_frames(self, frames: Array) -> Array:
        """Multiply such waveforms by the EEG's inverse covariance."""
        gain = np.abs(np.fft.rfft(self.process.taps, FRAME)) ** 2
        return np.fft.irfft(np.fft.rfft(frames) * gain)


def _fit_process(signal: Array, usable: Mask, trusted: Mask, order: int, *, quiet: float) -> Autoregression:
    """``quiet`` is the quantile of local power that counts as usual."""
    signal, weights = signal * usable, np.where(trusted, 1.0, 0.02)
    order = int(np.clip(usable.sum() // 24, 4, order))
    for part in (band(signal, 0.7, 8, rate=RATE), np.diff(signal, prepend=0)):
        power = moving_mean(part**2, max(2 * order // 3, samples(0.15))) + 1e-30
        weights *= np.minimum(1, LOUD * quantile(power[usable], quiet) / power) ** 2
    return Autoregression.fit(signal, usable, weights, order)
