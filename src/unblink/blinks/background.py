"""The EEG behind the blinks: a slow baseline plus a stationary autoregressive process."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from unblink.blinks.grid import FRAME, RATE, samples
from unblink.maths.arrays import Array, Mask
from unblink.maths.autoregression import Autoregression
from unblink.maths.runs import moving_mean
from unblink.maths.smoothing import band, local_mean, moving_median

ORDER = 48
BASELINE_REACH = samples(10)
LOUD = 4.0  # a stretch with this many times the usual power counts for less and less


@dataclass(frozen=True)
class Background:
    baseline: Array
    process: Autoregression

    @classmethod
    def guess(cls, signal: Array, usable: Mask) -> Self:
        """Fit to the quietest stretches of a signal that still has its blinks."""
        baseline = moving_median(signal, usable, BASELINE_REACH)
        return cls._fit(signal, usable, baseline, usable, quiet=0.3)

    @classmethod
    def fit(cls, residual: Array, usable: Mask, blink_free: Mask) -> Self:
        """Fit to what is left once the blinks are out."""
        baseline = local_mean(residual, usable, BASELINE_REACH)
        baseline += local_mean(residual - baseline, usable, BASELINE_REACH)
        return cls._fit(residual, usable, baseline, blink_free, quiet=0.5)

    @classmethod
    def _fit(cls, signal: Array, usable: Mask, baseline: Array, trusted: Mask, *, quiet: float) -> Self:
        centred = (signal - baseline) * usable
        weights = np.where(trusted, 1.0, 0.02)
        slow = band(centred, 0.7, 8, rate=RATE)
        for part in (slow, np.diff(centred, prepend=0)):
            power = moving_mean(part**2, samples(0.5)) + 1e-30
            weights *= np.minimum(1, LOUD * np.quantile(power[usable], quiet) / power) ** 2
        order = int(np.clip(usable.sum() // 24, 4, ORDER))
        return cls(baseline, Autoregression.fit(centred, usable, weights, order))

    def whiten_frames(self, frames: Array) -> Array:
        """Whiten waveforms that start and end at zero."""
        gain = np.fft.rfft(self.process.taps, FRAME)
        return np.fft.irfft(np.fft.rfft(frames) * gain)

    def weigh_frames(self, frames: Array) -> Array:
        """Multiply such waveforms by the EEG's inverse covariance."""
        gain = np.abs(np.fft.rfft(self.process.taps, FRAME)) ** 2
        return np.fft.irfft(np.fft.rfft(frames) * gain)
