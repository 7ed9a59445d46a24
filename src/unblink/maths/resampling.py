"""Move signals to a working rate and back, for any pair of rates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from unblink.errors import UsageError
from unblink.maths.arrays import Array, Mask
from unblink.maths.runs import find_runs, mask_of

ROLL_OFF = 0.2  # share of the common band over which the response falls to zero


@lru_cache
def fast_length(shortest: int) -> int:
    """Return the first length from ``shortest`` with no prime factor above 5, where FFTs are quick.

    ``scipy.fft.next_fast_len`` is as quick, but gives another length in half of all cases, and so other results.
    """
    odd_parts: list[int] = [3**threes * 5**fives for threes in range(6) for fives in range(4)]
    return min(odd << (-(-shortest // odd) - 1).bit_length() for odd in odd_parts)


@dataclass(frozen=True)
class Resampler:
    """Fourier resampling between ``length`` samples at ``sfreq`` and about ``new_sfreq``, with sample 0 in common."""

    length: int
    sfreq: float
    new_sfreq: float

    @cached_property
    def _periods(self) -> tuple[int, int]:
        """Both FFT lengths. The spare seconds keep the end from wrapping onto the start."""
        original = fast_length(self.length + int(4 * self.sfreq))
        return original, round(original * self.new_sfreq / self.sfreq)

    @property
    def step(self) -> float:
        """Original samples per working sample."""
        return self._periods[0] / self._periods[1]

    @property
    def working_length(self) -> int:
        return int((self.length - 1) / self.step) + 1

    def down(self, signal: Array) -> Array:
        """Resample the last axis, in the signal's own precision."""
        original, working = self._periods
        edge = max(1, round(self.sfreq / 50))  # about one cycle of line noise
        ends = signal[..., -edge:].mean(-1), signal[..., :edge].mean(-1)
        bridge = np.linspace(*ends, original - self.length, axis=-1, dtype=np.result_type(signal, np.float32))
        spectrum = fft.rfft(np.concatenate([signal, bridge], axis=-1))[..., : len(self._gain)]
        spectrum *= self._gain
        return np.asarray(fft.irfft(spectrum, working)[..., : self.working_length])

    @cached_property
    def _gain(self) -> Array:
        falling = np.linspace(1 / ROLL_OFF, 0, min(self._periods) // 2 + 1)
        return np.asarray(np.sin(np.pi / 2 * np.minimum(falling, 1)) ** 2 / self.step)

    def up(self, signal: Array) -> Array:
        """Bring the last axis back, in the signal's own precision."""
        original, working = self._periods
        bridge = np.linspace(signal[..., -1], signal[..., 0], working - signal.shape[-1], axis=-1, dtype=signal.dtype)
        spectrum = fft.rfft(np.concatenate([signal, bridge], axis=-1)) * self.step
        return np.asarray(fft.irfft(spectrum, original, overwrite_x=True)[..., : self.length])

    def down_mask(self, usable: Mask) -> Mask:
        """Return the usable working samples. A hole that is shorter than one of them is bridged well enough."""
        if usable.all():
            return np.ones((*usable.shape[:-1], self.working_length), bool)
        if usable.ndim > 1:
            return np.array([self.down_mask(row) for row in usable])
        holes = np.round(find_runs(~usable, shortest=max(1, int(self.step))) / self.step).astype(int)
        return ~mask_of(holes, self.working_length)


def at_rate(
    function: Callable[[Array, Mask], Array], signal: Array, usable: Mask, sfreq: float, new_sfreq: float
) -> Array:
    """Return ``function`` of the signal and its usable samples at ``new_sfreq``, brought back to ``sfreq``."""
    if abs(sfreq / new_sfreq - 1) < 0.02:
        return function(signal, usable)
    resampler = Resampler(len(signal), sfreq, new_sfreq)
    known = usable[(np.arange(resampler.working_length) * resampler.step).astype(int)]
    return resampler.up(function(resampler.down(signal), known))


def one_channel(signal: Array, sfreq: float) -> Array:
    """Return a caller's signal as floats, having checked it and its rate."""
    signal = np.asarray(signal, float)
    if signal.ndim != 1 or len(signal) < 2:
        raise UsageError(f"The signal has the shape {signal.shape}. Give one channel, as a row of at least 2 samples.")
    if not np.isfinite(signal).all():
        raise UsageError("The signal has samples that are not finite. Fill them, or use unblink.clean, which does.")
    if not 1 <= sfreq < np.inf:
        raise UsageError(f"sfreq is {sfreq}. Give the sampling rate in hertz, from 1.")
    return signal
