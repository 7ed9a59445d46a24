"""Two-step non-negative matrix factorization (Kanoga 2016, 3.2.5), on each channel alone."""

from functools import partial

import numpy as np
from scipy.signal import ShortTimeFFT
from scipy.signal.windows import hann

from unblink.blinks.grid import RATE, samples
from unblink.blinks.store import load_model
from unblink.maths.arrays import Array, Mask
from unblink.maths.nmf import factorize
from unblink.maths.published_rate import at_rate
from unblink.maths.smoothing import moving_median
from unblink.methods.contract import Estimate, Request, Signals
from unblink.methods.each_channel import each_channel

TEMPLATES = 8  # blinks drawn from each of the model's bases
TRAINING_ITERATIONS = 200
BASELINE = 2  # s each way
FLOOR = 1e-6  # under every power, as a share of the mean; the divergence has no value at zero


def estimate(signals: Signals, request: Request) -> Estimate:
    width = samples(request.options["window"])
    transform = ShortTimeFFT(hann(width, sym=False), width // 4, RATE)
    fixed = _blink_bases(load_model(request.model).classic_bases, transform, request.options["blink_bases"])
    blinks = partial(
        _blinks, transform=transform, fixed=fixed, free=request.options["bases"], steps=request.options["iterations"]
    )
    return each_channel(signals, lambda signal, usable: at_rate(blinks, signal, usable, signals.sfreq, RATE))


def _blink_bases(factors: Array, transform: ShortTimeFFT, count: int) -> Array:
    """Step one: factorize the spectrogram of blinks alone, drawn from what supervised PSDTF learned of them."""
    random = np.random.default_rng(0)
    templates = factors @ random.normal(size=(len(factors), factors.shape[2], TEMPLATES))
    power = np.abs(transform.stft(templates.mT.ravel())) ** 2
    power = power / power.mean() + FLOOR
    start = random.uniform(0.5, 1.5, (len(power), count)), random.uniform(0.5, 1.5, (count, power.shape[1])) / count
    bases, _ = factorize(power, *start, fixed=0, iterations=TRAINING_ITERATIONS)
    return np.asarray(bases / bases.sum(0))


def _blinks(signal: Array, usable: Mask, *, transform: ShortTimeFFT, fixed: Array, free: int, steps: int) -> Array:
    """Step two: return the share of the signal that the fixed bases explain (eq. 3.57)."""
    width = transform.m_num
    # A drift, split in shares that change from frame to frame, would come out as waves.
    level = signal - moving_median(signal, usable, samples(BASELINE))
    spectra = transform.stft(np.pad(level, width, mode="symmetric"))
    centres = np.arange(spectra.shape[1]) * transform.hop + transform.k_min + width // 2 - width
    known = usable[np.clip(centres, 0, len(signal) - 1)]
    power = np.abs(spectra[:, known]) ** 2
    if not power.any():
        return np.zeros(len(signal))
    power = power / np.median(power[power > 0]) + FLOOR
    random, count = np.random.default_rng(0), fixed.shape[1]
    bases = np.hstack([fixed, random.uniform(0.5, 1.5, (len(power), free))])
    activations = random.uniform(0.5, 1.5, (count + free, power.shape[1])) / (count + free)
    bases, activations = factorize(power, bases, activations, fixed=count, iterations=steps)
    share = np.zeros(spectra.shape)
    share[:, known] = fixed @ activations[:count] / (bases @ activations)
    return np.asarray(transform.istft(share * spectra)[width : width + len(signal)])
