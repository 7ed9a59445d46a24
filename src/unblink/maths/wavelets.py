"""The undecimated wavelet transform, and wavelet shrinkage with its threshold rules (Singh 2017, chapter 4).

A detail d becomes d·[|d| > λ] under the hard threshold, and sign(d)·max(|d| − λ, 0) under the soft one. The universal
rule is λ = σ√(2 log N), where σ is the median |d| over 0.6745.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pywt
from scipy import ndimage

from unblink.maths.arrays import Array, Mask
from unblink.maths.filters import MAD, in_blocks

EPOCH = 1024  # the published epoch; with the recording's own length, a threshold would grow with it

BLOCK = 2**15  # samples, at least


def split_scales(signal: Array, wavelet: str, n_scales: int) -> Iterator[Array]:
    """Yield the details of a periodic signal, finest first, each centred on the samples that it describes.

    ``pywt.swt`` needs a multiple of 2**n_scales samples, and shifts each scale. There and back it takes 3 times as long
    for the 11 Haar scales of an eye component, and half as long for a few scales of a longer wavelet.
    """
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


def decimated_scales(rows: Array, wavelet: str, n_scales: int) -> Iterator[Array]:
    """Yield the details of each scale at four samples a period, which is enough for their power."""
    for scale in range(n_scales):
        low, high = (np.kron(taps, [1, 0])[:-1] if scale else taps for taps in _filters(wavelet))
        yield ndimage.convolve1d(rows, high)
        rows = ndimage.convolve1d(rows, low)[:, :: 2 if scale else 1]


def _filters(wavelet: str) -> tuple[Array, Array]:
    bank = pywt.Wavelet(wavelet)
    return np.array(bank.dec_lo) / np.sqrt(2), np.array(bank.dec_hi) / np.sqrt(2)


def _filtered(signal: Array, taps: Array, spacing: int) -> Array:
    """Return the circular convolution with ``taps`` set ``spacing`` apart; a negative spacing gives its transpose."""
    centre = round(abs(spacing) * float(np.average(np.arange(len(taps)), weights=taps**2))) * int(np.sign(spacing))
    total = np.zeros_like(signal)
    twice = np.concatenate([signal, signal])
    for index, tap in enumerate(taps.tolist()):
        start = (centre - index * spacing) % len(signal)
        total += tap * twice[start : start + len(signal)]
    return total


def hard(coefficients: Array, limit: float | Array) -> Array:
    return np.asarray(coefficients * (np.abs(coefficients) > limit))


def soft(coefficients: Array, limit: float | Array) -> Array:
    return np.asarray(coefficients - np.clip(coefficients, -limit, limit))


def noise_level(coefficients: Array) -> float:
    """Return the standard deviation of the Gaussian bulk, whatever the few large values (eq. 4.5)."""
    return float(np.median(np.abs(coefficients)) / MAD) if coefficients.size else 0.0


def universal(_: Array) -> float:
    return float(np.sqrt(2 * np.log(EPOCH)))


def minimax(_: Array) -> float:
    return float(0.3936 + 0.1829 * np.log2(EPOCH))


def sure(scores: Array) -> float:
    """Return the threshold with the lowest value of Stein's unbiased estimate of the risk."""
    squares = np.sort(scores**2)
    below = np.arange(1, len(squares) + 1)
    risks = np.cumsum(squares) + (len(squares) - below) * squares - 2 * below
    return float(np.sqrt(squares[risks.argmin()]))


def heuristic_sure(scores: Array) -> float:
    """Return the universal threshold where there is too little signal for Stein's estimate to be trusted."""
    sparse = np.mean(scores**2) - 1 < np.log2(EPOCH) ** 1.5 / np.sqrt(EPOCH)
    return universal(scores) if sparse else min(sure(scores), universal(scores))


SHRINKERS: dict[str, Callable[[Array, float | Array], Array]] = {"hard": hard, "soft": soft}
# Each takes coefficients in units of the noise level, and gives a threshold in the same units.
RULES: dict[str, Callable[[Array], float]] = {
    "universal": universal,
    "minimax": minimax,
    "sure": sure,
    "heuristic-sure": heuristic_sure,
}


@dataclass(frozen=True)
class Shrinkage:
    wavelet: str = "haar"
    levels: int = 5
    decimated: bool = False
    threshold: str = "hard"
    rule: str = "universal"
    multiplier: float = 1.0
    noise_by_level: bool = False  # for noise that is not white; otherwise the finest level speaks for all

    def denoised(self, signal: Array, usable: Mask) -> Array:
        """Return the signal without its small details. Only usable samples inform the thresholds."""
        reach = int(pywt.Wavelet(self.wavelet).dec_len) * 2**self.levels
        # The transforms are periodic, and the decimated one needs a length that it can halve at every level.
        margins = (reach, reach + -len(signal) % 2**self.levels)
        padded = np.stack([np.pad(signal, margins, mode="symmetric"), np.pad(usable, margins)])
        small = in_blocks(self._small_details, padded, max(BLOCK, 16 * reach), 8 * reach)
        return signal - small[reach : reach + len(signal)]

    def _small_details(self, block: Array) -> Array:
        signal, usable = block[0], block[1] > 0
        if not usable.any():
            return np.zeros(len(signal))
        details = self._split(signal)
        known = [each[usable.reshape(len(each), -1).any(1)] for each in details]
        noises = [noise_level(each) for each in known] if self.noise_by_level else [noise_level(known[0])] * self.levels
        for detail, sample, noise in zip(details, known, noises, strict=True):
            limit = self.multiplier * noise * RULES[self.rule](sample / noise) if noise else 0.0
            detail -= SHRINKERS[self.threshold](detail, limit)
        return self._join(details)

    def _split(self, signal: Array) -> list[Array]:
        """Return the details, finest first, scaled so that white noise has its own size in each."""
        if self.decimated:
            return list(pywt.wavedec(signal, self.wavelet, "periodization", self.levels)[:0:-1])
        scales = split_scales(signal, self.wavelet, self.levels)
        return [detail * 2 ** (level / 2) for level, detail in enumerate(scales, 1)]

    def _join(self, details: list[Array]) -> Array:
        if self.decimated:
            return np.asarray(pywt.waverec([np.zeros_like(details[-1]), *details[::-1]], self.wavelet, "periodization"))
        return join_scales([detail / 2 ** (level / 2) for level, detail in enumerate(details, 1)], self.wavelet)
