"""Move signals to a working rate and back, for any pair of rates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unblink.maths.arrays import Array, Mask
from unblink.maths.runs import find_runs, mask_of

ROLL_OFF = 0.2  # share of the common band over which the response falls to zero


def fast_length(shortest: int) -> int:
    """Return the first length from ``shortest`` with no prime factor above 5, where FFTs are quick."""
    odd_parts: list[int] = [3**threes * 5**fives for threes in range(6) for fives in range(4)]
    return min(odd << (-(-shortest // odd) - 1).bit_length() for odd in odd_parts)


@dataclass(frozen=True)
class Resampler:
    """Fourier resampling between ``length`` samples at ``sfreq`` and about ``rate``, with sample 0 in common."""

    length: int
    sfreq: float
    rate: float

    @cached_property
    def _periods(self) -> tuple[int, int]:
        """Both FFT lengths. The spare seconds keep the end from wrapping onto the start."""
        original = fast_length(self.length + int(4 * self.sfreq))
        return original, round(original * self.rate / self.sfreq)

    @property
    def step(self) -> float:
        """Original samples per working sample."""
        return self._periods[0] / self._periods[1]

    @property
    def working_length(self) -> int:
        return int((self.length - 1) / self.step) + 1

    def down(self, signal: Array) -> Array:
        original, working = self._periods
        edge = max(1, round(self.sfreq / 50))  # about one cycle of mains
        bridge = np.linspace(signal[-edge:].mean(), signal[:edge].mean(), original - self.length)
        spectrum = np.fft.rfft(np.concatenate([signal, bridge]))[: min(original, working) // 2 + 1]
        spectrum *= np.sin(np.pi / 2 * np.minimum(np.linspace(1 / ROLL_OFF, 0, len(spectrum)), 1)) ** 2
        return np.fft.irfft(spectrum, working)[: self.working_length] / self.step

    def up(self, signal: Array) -> Array:
        original, working = self._periods
        spare = working - len(signal)
        bridge = np.interp(np.arange(spare), [0, spare - 1], [signal[-1], signal[0]])
        spectrum = np.fft.rfft(np.concatenate([signal, bridge])) * self.step
        return np.fft.irfft(spectrum, original)[: self.length]

    def down_mask(self, usable: Mask) -> Mask:
        """Return the usable working samples. A hole that is shorter than one of them is bridged well enough."""
        holes = np.round(find_runs(~usable, shortest=max(1, int(self.step))) / self.step).astype(int)
        return ~mask_of(holes, self.working_length)
