"""Muscle noise in one channel, by a Gaussian model of its spectrogram and that model's Wiener filter.

The power at frequency f and time t is U(f) + e(t) M(f): the brain's spectrum, and the muscle's spectrum times its
envelope. U is learned between the bursts, and e and M by maximum likelihood within them. The gain is eM / (U + eM).
A rhythm of the brain is narrow where M is wide, so it stays.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from unblink.artifacts.features import EDGES, N_BANDS, smoothed, without_drift, without_line_noise
from unblink.artifacts.network import FAST
from unblink.artifacts.recognition import Recognition
from unblink.maths.arrays import Array, Mask

HOP, HOPS = 0.125, 4  # s, and how many of them a window lasts
STRETCH, CONTEXT = 480, 80  # windows that share their spectra, and more on each side to learn them from
LOWEST = 12  # Hz; the envelope is judged above this
NEGLIGIBLE = 0.15  # mean gain above that, below which a window is not worth touching


def estimate(signal: Array, usable: Mask, sfreq: float, recognition: Recognition, channel: int, gate: Array) -> Array:
    """Return the muscle noise of a channel. ``gate`` is the share of it that may go in each recognised frame."""
    hop = round(HOP * sfreq)
    size, count = HOPS * hop, -(-len(signal) // hop) + HOPS - 1
    lead, times = size - hop, (np.arange(count) + 1 - HOPS / 2) * hop / sfreq
    # Its squares add up to one over the overlapping windows.
    window = (np.sin(np.pi * (np.arange(size) + 0.5) / size) * np.sqrt(2 / HOPS)).astype(np.float32)
    hertz, opened = fft.rfftfreq(size, 1 / sfreq), recognition.at(gate, times)
    band = np.searchsorted(EDGES, hertz)
    brain, usual = recognition.share(channel, "brain"), recognition.usual_power(channel)
    time_course = np.zeros((count + HOPS - 1, hop), np.float32)
    for stretch in np.array_split(np.arange(count), -(-count // STRETCH)):
        if not opened[stretch].any():
            continue
        seen = np.arange(max(stretch[0] - CONTEXT, 0), min(stretch[-1] + 1 + CONTEXT, count))
        start, stop = seen[0] * hop - lead, (seen[-1] + 1) * hop
        here, room = slice(max(start, 0), stop), (max(-start, 0), max(stop - len(signal), 0))
        level = without_line_noise(without_drift(signal[here], usable[here], sfreq), sfreq)
        spectra = fft.rfft(sliding_window_view(np.pad(level, room), size)[::hop] * window)
        known = sliding_window_view(np.pad(usable[here], room), size)[::hop].mean(1)
        power = np.abs(spectra).astype(float) ** 2 * 2 / (size * (window @ window))  # adds up to the variance
        shares = np.array([recognition.at(smoothed(row, 4), times[seen]) for row in brain]).T
        calm = (shares[:, FAST:].mean(1) * known) ** 4 + 1e-12
        spectrum = calm @ (power * shares[:, band]) / calm.sum() + 1e-12 * power.max() + 1e-60
        # An earlier stage may have taken the muscle that the shares speak of. The brain has its usual power still.
        expected = np.array([recognition.at(row, times[seen]) @ known / (known.sum() + 1e-9) for row in usual])
        spectrum *= np.maximum(1, expected / (np.bincount(band, spectrum, N_BANDS) + 1e-60))[band]
        gains = muscle_gains(power / spectrum, spectrum, opened[seen], hertz > LOWEST)
        wanted = stretch[gains[stretch - seen[0]][:, hertz > LOWEST].mean(1) > NEGLIGIBLE]
        pieces = fft.irfft((spectra * gains)[wanted - seen[0]], size) * window
        for offset in range(HOPS):
            time_course[wanted + offset] += pieces[:, offset * hop : (offset + 1) * hop]
    return np.asarray(time_course.ravel()[lead : lead + len(signal)] * usable)


def muscle_gains(power: Array, brain: Array, gate: Array, judged: Mask) -> Array:
    """Return ... x windows x frequencies of Wiener gains, for a ``power`` in units of the ``brain``'s spectrum."""
    excess, brain, gate = power - 1, brain[..., None, :], gate[..., None]
    muscle = brain[..., judged].mean(-1, keepdims=True) / brain  # white, at first
    envelope = excess.clip(0) @ (brain * judged).mT / brain[..., judged].sum(-1, keepdims=True)
    # Fisher scoring: each power counts by the inverse of its variance, which is its expected value squared.
    for _ in range(2):
        weights = gate * envelope / (1 + envelope * muscle) ** 2
        muscle = (weights * excess).sum(-2, keepdims=True) / (envelope.mT @ weights + 1e-30)
        muscle = smoothed(muscle * brain, 1).clip(0) / brain
        weights = muscle * judged / (1 + envelope * muscle) ** 2
        envelope = ((weights * excess).sum(-1, keepdims=True) / (weights @ muscle.mT + 1e-30)).clip(0)
    return np.asarray(gate * (1 - 1 / (1 + envelope * muscle)))
