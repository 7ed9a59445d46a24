"""A signal in octave bands and in frames, as the recogniser and the Wiener estimates see it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft, ndimage

from unblink.maths.arrays import Array, Mask, Spectrum
from unblink.maths.filters import local_fit, lowpass_gain, polynomials, with_edges
from unblink.maths.runs import find_runs
from unblink.maths.threads import row_blocks

SFREQ = 96  # Hz; line noise lies above the Nyquist frequency
HOP = 6  # samples in a frame
FRAME_RATE = SFREQ // HOP
EDGES = np.array([0.5, 1, 2, 4, 8, 16, 32])  # Hz, between eight octave bands
N_BANDS = len(EDGES) + 1
REACH = (8, 5, 3, 2, 1, 1, 1, 1)  # frames each way over which a band's power is averaged: about one cycle
DRIFT = 4.0  # s each way over which the drift is a straight line
FADE = 0.08  # s in which a signal dies away into a hole
PADDING = 3  # s of zeros, so that a band's end does not wrap onto its start
LINE_FREQUENCIES = (50, 60)  # Hz
LINE_REACH, LINE_FLANK = 0.5, (2, 4)  # Hz from a line, in which its power is taken, and that beside it
MIN_LINE_POWER_RATIO = 3  # of the two
NOTCH_REACH = 1.2  # Hz
MAX_UNROLLED_TAPS = 11  # in ``np.correlate``


def octaves(signals: Array, sfreq: float) -> Iterator[Array]:
    """Yield the last axis in each band, with no delay. The bands add up to the signal less its line noise."""
    length = signals.shape[-1]
    padded = fft.next_fast_len(length + round(PADDING * sfreq), real=True)
    spectrum = fft.rfft(signals.astype(np.float32, copy=False), padded)
    frequencies = fft.rfftfreq(padded, 1 / sfreq).astype(np.float32)
    if sfreq > SFREQ:
        _notch(spectrum, frequencies)
    gains = band_gains(frequencies)
    for some in row_blocks(gains.shape):
        bands = fft.irfft(spectrum[..., None, :] * gains[some], padded, overwrite_x=True)
        yield from np.moveaxis(bands[..., :length], -2, 0)


def band_gains(frequencies: Array) -> Array:
    """Return bands x frequencies of gains, which add up to one."""
    lowpasses = [np.zeros_like(frequencies), *(lowpass_gain(frequencies, edge) for edge in EDGES.tolist())]
    return np.diff([*lowpasses, np.ones_like(frequencies)], axis=0)


def without_line_noise(signal: Array, sfreq: float) -> Array:
    padded = fft.next_fast_len(len(signal) + round(PADDING * sfreq), real=True)
    spectrum = fft.rfft(signal, padded)
    _notch(spectrum, fft.rfftfreq(padded, 1 / sfreq))
    return np.asarray(fft.irfft(spectrum, padded)[: len(signal)])


def _notch(spectrum: Spectrum, frequencies: Array) -> None:
    """Take out each multiple of 50 and 60 Hz at which the spectrum has a peak."""
    near, far = LINE_FLANK
    harmonics = [line for mains in LINE_FREQUENCIES for line in range(mains, int(frequencies[-1]), mains)]
    for line in harmonics:
        here = slice(*np.searchsorted(frequencies, [line - far, line + far]))
        distance = np.abs(frequencies[here] - line)
        power = np.abs(spectrum[..., here]) ** 2
        if power[..., distance < LINE_REACH].mean() > MIN_LINE_POWER_RATIO * power[..., distance > near].mean():
            spectrum[..., here] *= 1 - np.exp(-((distance / NOTCH_REACH) ** 4))


def in_frames(values: Array | Mask, size: int = HOP) -> Array:
    """Return the mean of each ``size`` samples of the last axis."""
    whole = values[..., : values.shape[-1] // size * size]
    return np.asarray(whole.reshape(*whole.shape[:-1], -1, size) @ np.full(size, 1 / size, np.float32))


def smoothed(frames: Array, reach: int) -> Array:
    """Return a triangular moving mean of the last axis, which reaches ``reach`` frames each way."""
    # Two moving sums make a triangle. NumPy's take the rows laid end to end, and are the quicker if they are short.
    box = np.ones(reach + 1, frames.dtype)
    if len(box) > MAX_UNROLLED_TAPS:
        return ndimage.correlate1d(frames, np.convolve(box, box) / len(box) ** 2, mode="nearest")
    padded = with_edges(frames, reach)
    sums = np.correlate(np.correlate(padded.ravel(), box, "full"), box)
    return np.asarray(sums.reshape(padded.shape)[..., reach : reach + frames.shape[-1]] / len(box) ** 2)


def band_power(bands: Sequence[Array] | Iterator[Array]) -> Array:
    """Return ... x bands x frames: the local mean square of each band."""
    return np.stack([smoothed(in_frames(band * band), reach) for band, reach in zip(bands, REACH, strict=True)], -2)


def without_drift(signal: Array, usable: Mask, sfreq: float) -> Array:
    """Return the last axis less its drift. In a hole it dies away, so that a blink cut short there is still a pulse.

    ``usable`` holds for all rows.
    """
    level = signal - local_fit(signal, usable, polynomials(round(DRIFT * sfreq), 2))
    decay = np.exp(-np.arange(1, round(6 * FADE * sfreq)) / (FADE * sfreq))
    for start, stop in find_runs(~usable).tolist():
        hole = level[..., start:stop]
        hole[:] = 0
        fading = decay[: stop - start]
        if start:
            hole[..., : len(fading)] += level[..., start - 1, None] * fading
        if stop < len(usable):
            hole[..., -len(fading) :] += level[..., stop, None] * fading[::-1]
    return np.asarray(level, np.float32)


def each_without_drift(signals: Array, usable: Mask, sfreq: float) -> Array:
    """Return the same for channels x samples with holes of their own. Those with the same holes share the work."""
    alike = defaultdict(list)
    for row, known in enumerate(usable):
        alike[find_runs(known).tobytes()].append(row)
    levelled = np.empty(signals.shape, np.float32)
    for rows in alike.values():
        for block in row_blocks((len(rows), signals.shape[1])):
            levelled[rows[block]] = without_drift(signals[rows[block]], usable[rows[0]], sfreq)
    return levelled
