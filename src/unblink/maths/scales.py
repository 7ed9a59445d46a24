"""The undecimated wavelet transform of a long signal, one scale at a time."""

from collections.abc import Iterator, Sequence

import numpy as np
import pywt

from unblink.maths.arrays import Array


def split_scales(signal: Array, wavelet: str, n_scales: int) -> Iterator[Array]:
    """Yield the details of a periodic signal, finest first, each centred on the samples that it describes."""
    low, high = _filters(wavelet)
    for scale in range(n_scales):
        yield _filtered(signal, high, 2**scale)
        signal = _filtered(signal, low, 2**scale)


def join_scales(details: Sequence[Array], wavelet: str) -> Array:
    """Return the signal that has these details and nothing coarser."""
    low, high = _filters(wavelet)
    signal = np.zeros_like(details[0])
    for scale, detail in reversed(list(enumerate(details))):
        signal = _filtered(signal, low, -(2**scale)) + _filtered(detail, high, -(2**scale))
    return signal


def _filters(wavelet: str) -> tuple[Array, Array]:
    bank = pywt.Wavelet(wavelet)
    return np.array(bank.dec_lo) / np.sqrt(2), np.array(bank.dec_hi) / np.sqrt(2)


def _filtered(signal: Array, taps: Array, spacing: int) -> Array:
    """Return the circular convolution with ``taps`` set ``spacing`` apart; a negative spacing gives its transpose."""
    centre = round(abs(spacing) * float(np.average(np.arange(len(taps)), weights=taps**2))) * int(np.sign(spacing))
    total = np.zeros_like(signal)
    for index, tap in enumerate(taps.tolist()):
        total += tap * np.roll(signal, index * spacing - centre)
    return total
