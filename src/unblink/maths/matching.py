"""Matched filters for a known waveform in EEG."""

import numpy as np
from scipy import fft, ndimage

from unblink.maths.arrays import Array, Indices
from unblink.maths.cap import Cap

SECONDS, MOST_FRAMES = 2, 150
HIGHEST = 35  # Hz; above lie muscle and line noise, and a waveform's details vary


def whitening_filter(time_course: Array, cap: Cap) -> Array:
    """Return symmetric taps that flatten the usual spectrum of ``time_course``, up to ``HIGHEST``."""
    slopes = np.diff(time_course[cap.frames(SECONDS, MOST_FRAMES)]).astype(float)
    size = 2 * round(SECONDS * cap.sfreq / 2)
    power = np.median(np.abs(fft.rfft(slopes * np.hanning(slopes.shape[1]), size)) ** 2, axis=0)
    power = ndimage.uniform_filter1d(power, 3).clip(0) + 1e-6 * power.max() + 1e-30
    hertz = fft.rfftfreq(size, 1 / cap.sfreq)
    gain = np.sin(np.pi * hertz / cap.sfreq) * np.sqrt(power.max() / power) / (1 + (hertz / HIGHEST) ** 8)
    window = np.hanning(size - 1)
    taps = fft.fftshift(fft.irfft(gain))[1:] * window
    return np.asarray(taps - window * taps.sum() / window.sum())


def convolved(rows: Array, taps: Array) -> Array:
    """Return the full convolution of the last axis, as ``scipy.signal``, which is slow to import, would."""
    size = rows.shape[-1] + len(taps) - 1
    length = fft.next_fast_len(size, real=True)
    return np.asarray(fft.irfft(fft.rfft(rows, length) * fft.rfft(taps, length), length)[..., :size])


def filtered(rows: Array, taps: Array) -> Array:
    """Return the last axis convolved with centred ``taps``, with zeros beyond its ends."""
    return convolved(rows, taps)[..., (len(taps) - 1) // 2 :][..., : rows.shape[-1]]


def products(time_course: Array, kernel: Array, anchor: int) -> Array:
    """Return the product of ``time_course``, mirrored at its ends, with ``kernel`` anchored on each sample."""
    padded = np.pad(time_course, (anchor, len(kernel) - 1 - anchor), mode="reflect")
    return convolved(padded, kernel[::-1].astype(time_course.dtype))[len(kernel) - 1 : len(padded)]


def laid(waves: Array, anchor: int, places: Indices, heights: Array, length: int) -> Array:
    """Return the sum of ``waves`` (the last axis) times each height, with ``anchor`` on each of ``places``."""
    size = waves.shape[-1]
    total = np.zeros((*waves.shape[:-1], length + size), np.float32)
    for place, height in zip(places.tolist(), heights.tolist(), strict=True):
        total[..., place : place + size] += height * waves
    return total[..., anchor : anchor + length]
