"""The EEG behind the blinks: a slow baseline, which may be a thousand times its size, plus an autoregression."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from unblink.artifacts.blinks.grid import FRAME, RATE, samples
from unblink.maths.arrays import Array, Mask
from unblink.maths.autoregression import Autoregression
from unblink.maths.filters import MAD, band, local_fit, polynomials, quantile
from unblink.maths.runs import moving_mean

HOPS = (20, 10, 5, 2.5)  # s
GAIN = 2.0  # a baseline may bend twice as fast if that divides what is left by this

ORDER = 48
LOUD = 4.0  # a stretch with this many times the usual power counts for less and less


def baseline(signal: Array, usable: Mask, *, robust: bool) -> Array:
    """Return the stiffest piecewise cubic that follows the drift. A ``robust`` one passes under blinks."""
    terms_count = 4 if usable.sum() > 6 * RATE else 2

    def fit(hop: float, weights: Array | Mask) -> Array:
        return local_fit(signal, weights, polynomials(samples(hop), terms_count))

    def left(curve: Array) -> float:
        return float(np.mean(np.abs(signal - curve)[usable]))

    enough = GAIN * left(supplest := fit(HOPS[-1], usable))
    for hop in HOPS:
        if left(curve := supplest if hop == HOPS[-1] else fit(hop, usable)) <= enough:
            break
    for _ in range(3 * robust):
        errors = np.abs(signal - curve)
        scale = quantile(errors[usable]) / MAD + 1e-30
        curve = fit(hop, usable / (1 + (errors / (2 * scale)) ** 2))
    return curve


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
    for part in (band(signal, 0.7, 8, sfreq=RATE), np.diff(signal, prepend=0)):
        power = moving_mean(part**2, max(2 * order // 3, samples(0.15))) + 1e-30
        weights *= np.minimum(1, LOUD * quantile(power[usable], quiet) / power) ** 2
    return Autoregression.fit(signal, usable, weights, order)
