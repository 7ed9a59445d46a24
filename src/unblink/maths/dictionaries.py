"""The dictionaries of morphological component analysis. Each is a tight frame: synthesis undoes analysis."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from unblink.maths.arrays import Array
from unblink.maths.scales import split_scales

LOCAL_WINDOW = 64  # samples in each window of the local cosines


class Dictionary(NamedTuple):
    """``weights`` scale a threshold for each coefficient: the length of its atom, or zero to let it pass."""

    analyse: Callable[[Array], Array]
    synthesise: Callable[[Array], Array]
    weights: float | Array = 1.0


def wavelets(length: int, wavelet: str, levels: int) -> Dictionary:
    """Return the undecimated wavelets of a periodic signal, finest first. The approximation is last, and passes."""
    details = fft.rfft(np.array(list(split_scales(np.eye(1, length)[0], wavelet, levels))))
    responses = np.vstack([details, np.sqrt(np.maximum(1 - np.sum(np.abs(details) ** 2, axis=0), 0))])
    reversed_responses = responses.conj()
    return Dictionary(
        lambda signal: fft.irfft(fft.rfft(signal) * responses, length),
        lambda coefficients: fft.irfft(np.sum(fft.rfft(coefficients) * reversed_responses, axis=0), length),
        np.append(0.5 ** (np.arange(1, levels + 1) / 2), 0)[:, None],
    )


def local_cosines(length: int) -> Dictionary:
    """Return cosines under half-overlapping windows, for a periodic signal of a whole number of windows."""
    half = LOCAL_WINDOW // 2
    window = np.sin(np.pi * (np.arange(LOCAL_WINDOW) + 0.5) / LOCAL_WINDOW)

    def analyse(signal: Array) -> Array:
        return fft.dct(np.stack([signal, np.roll(signal, half)]).reshape(2, -1, LOCAL_WINDOW) * window, norm="ortho")

    def synthesise(coefficients: Array) -> Array:
        aligned, shifted = (fft.idct(coefficients, norm="ortho") * window).reshape(2, length)
        return np.asarray(aligned + np.roll(shifted, -half))

    return Dictionary(analyse, synthesise, 0.5**0.5)


def oscillations(length: int, name: str) -> Dictionary:
    """Return the dictionary ``dst``, ``dct`` or ``local-dct``."""
    if name == "local-dct":
        return local_cosines(length)
    forward, backward = (fft.dst, fft.idst) if name == "dst" else (fft.dct, fft.idct)
    return Dictionary(lambda signal: forward(signal, norm="ortho"), lambda values: backward(values, norm="ortho"))


DIRAC = Dictionary(lambda signal: signal, lambda coefficients: coefficients)
