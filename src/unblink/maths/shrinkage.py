"""Wavelet shrinkage: keep the approximation and the details that stand out from the noise (Singh 2017, chapter 4)."""

from dataclasses import dataclass

import numpy as np
import pywt

from unblink.maths.arrays import Array, Mask
from unblink.maths.blocks import in_blocks
from unblink.maths.scales import join_scales, split_scales
from unblink.maths.thresholds import RULES, SHRINKERS, noise_level

BLOCK = 2**15  # samples, at least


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
