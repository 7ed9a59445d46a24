"""Find line noise by its narrow peaks, and estimate it as slowly changing sinusoids."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from unblink.maths.arrays import Array, Mask
from unblink.maths.filters import frame_time, local_fit

LINE_FREQUENCIES = (50, 60)  # Hz
TOLERANCE = 0.3  # Hz at the fundamental: grids wander and clocks are off
MOST_HARMONICS = 20
TELLING = 3  # harmonics, of which one must be there: a notch takes the first, but a lone high one is not line noise
MOST_FRAMES = 48
SPECTRUM_SECONDS, FIT_SECONDS = 4, 3


def line_peaks(signal: Array, usable: Mask, sfreq: float) -> list[float]:
    """Return the frequencies, at 50 or 60 Hz and their multiples, where a narrow peak stands out."""
    size = min(round(SPECTRUM_SECONDS * sfreq), len(signal))
    starts = np.arange(0, len(signal) - size + 1, size)
    coverage = np.add.reduceat(usable[: len(starts) * size], starts, dtype=int)
    starts = starts[coverage >= 0.8 * coverage.max()]
    starts = starts[:: len(starts) // MOST_FRAMES + 1]
    frames = sliding_window_view(signal, size)[starts]
    tapered = (np.diff(frames) * np.hanning(size - 1)).astype(np.float32)
    power = np.square(np.abs(fft.rfft(tapered, 4 * size)), dtype=float).mean(0)
    frequencies = np.fft.rfftfreq(4 * size, 1 / sfreq)
    chance = 2.5 + 15 / len(frames) + 20 / len(frames) ** 2
    found: set[float] = set()
    for line in LINE_FREQUENCIES:
        is_there = False
        for harmonic in range(1, min(MOST_HARMONICS, int((sfreq / 2 - 1) / line)) + 1):
            if harmonic > TELLING and not is_there:
                break
            distance = np.abs(frequencies - harmonic * line)
            near = np.flatnonzero(distance <= TOLERANCE * harmonic**0.5)
            top = near[power[near].argmax()]
            offset = (frequencies - frequencies[top]) * size / sfreq
            # The louder flank, so that the edge of a filter is no peak.
            flank = max(np.median(power[(side > 2) & (side < 12)]) for side in (offset, -offset) if side.max() > 2.5)
            if power[top] > chance * flank:
                found.add(float(frequencies[top]))
                is_there = True
    return sorted(found)


def line_noise(signal: Array, usable: Mask, sfreq: float, frequency: float) -> Array:
    """Return the sinusoid near ``frequency``, fitted in overlapping frames beside a straight baseline."""
    hop = round(FIT_SECONDS * sfreq / 2)
    time = frame_time(hop)
    wave = np.exp(2j * np.pi * frequency * time * hop / sfreq)
    # The terms in time follow a frequency that is slightly off.
    terms = np.array([wave.real, wave.imag, time * wave.real, time * wave.imag, np.ones(2 * hop), time])
    return local_fit(signal, usable, terms, slice(4))
