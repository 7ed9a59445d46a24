"""Muscle noise in one channel, by a Gaussian model of its spectrogram and that model's Wiener filter.

The power at frequency f and time t is U(f) + e(t) M(f): the brain's spectrum, and the muscle's spectrum times its
envelope. U is learned between the bursts, and e and M by maximum likelihood within them. The gain is eM / (U + eM).
A rhythm of the brain is narrow where M is wide, so it stays.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from unblink.artifacts.bands import EDGES, N_BANDS, smoothed, without_drift, without_line_noise
from unblink.artifacts.blocks import Block, LocalMean, blocks
from unblink.artifacts.network import FAST
from unblink.artifacts.recognition import Recognition
from unblink.artifacts.tuning import GATE, MUSCLE
from unblink.maths.arrays import Array, Mask, Spectrum


class Windows:
    """The overlapping windows that lie within a block, and the ``own`` ones: all that hold one of its own samples.

    Only those may reach past its ends, since a signal that is cut off leaks into every frequency.
    """

    def __init__(self, block: Block) -> None:
        hops = MUSCLE.hops_per_window
        self.block = block
        self.hop = hop_samples(block.sfreq)
        self.size = hops * self.hop
        # A window is numbered by its last hop.
        own_first, own_stop = block.own.start // self.hop, (block.own.stop - 1) // self.hop + hops
        first, stop = min(own_first, hops - 1), max(own_stop, block.length // self.hop)
        self.own = slice(own_first - first, own_stop - first)
        self.centres = (np.arange(first, stop) + 1 - hops / 2) * self.hop
        self._before = (hops - 1 - first) * self.hop  # samples of the first window that precede the block
        self.frequencies = fft.rfftfreq(self.size, 1 / block.sfreq)
        self.bands = np.searchsorted(EDGES, self.frequencies)
        self.judged = self.frequencies > MUSCLE.min_hz
        self._taper = _taper(self.size)

    def spectra(self, signals: Array) -> Spectrum:
        """Return ... x windows x frequencies of the block's ... x samples."""
        return np.asarray(fft.rfft(self._cut(signals) * self._taper))

    def known(self, usable: Mask) -> Array:
        """Return the share of each window's tapered power that its usable samples have."""
        squares = self._taper**2
        return np.asarray(self._cut(usable.astype(np.float32)) @ (squares / squares.sum()))

    def power(self, spectra: Spectrum, known: Array) -> Array:
        """Return the power at each frequency, which adds up to the variance of a window's usable samples."""
        scale = 2 / (self.size * (self._taper @ self._taper)) / np.maximum(known, MUSCLE.min_known_share)
        return np.asarray(np.abs(spectra).astype(float) ** 2 * scale[..., None])

    def of_frames(self, values: Array) -> Array:
        """Return the block's ... x frames at the windows."""
        return self.block.at(values, self.centres)

    def own_samples(self, spectra: Spectrum) -> Array:
        """Return the block's own samples from the spectra of its ``own`` windows, by overlap and add."""
        hops = MUSCLE.hops_per_window
        tapered = fft.irfft(spectra, self.size) * self._taper
        pieces = tapered.reshape(*tapered.shape[:-1], hops, self.hop)
        n_whole = pieces.shape[-3] - hops + 1
        added = sum(pieces[..., hops - 1 - place :, place, :][..., :n_whole, :] for place in range(hops))
        first = self.block.own.start % self.hop
        samples = np.reshape(added, (*spectra.shape[:-2], -1))
        return samples[..., first : first + self.block.own.stop - self.block.own.start]

    def _cut(self, values: Array) -> Array:
        length = self.size + (len(self.centres) - 1) * self.hop
        inside = values[..., : length - self._before]
        padded = np.zeros((*values.shape[:-1], length), values.dtype)
        padded[..., self._before : self._before + inside.shape[-1]] = inside
        return np.asarray(sliding_window_view(padded, self.size, -1)[..., :: self.hop, :])


class BrainSpectrum:
    """U, in one block after another."""

    def __init__(self) -> None:
        self._mean = LocalMean(MUSCLE.context_seconds)

    def learn(self, windows: Windows, power: Array, known: Array, brain_share: Array) -> Array:
        """Return ... x frequencies, from the windows' ``power``. ``brain_share`` is bands x ... x frames."""
        shares = windows.of_frames(smoothed(brain_share, GATE.muscle_smoothing_frames))
        calmness = (shares[FAST:].mean(0) * known) ** MUSCLE.calm_exponent + 1e-12 * known
        brain_power = np.moveaxis(power, -1, 0) * shares[windows.bands]
        in_windows = replace(windows.block, centres=windows.centres)
        return np.moveaxis(self._mean.over_block(in_windows, brain_power, calmness)[..., 0], 0, -1)


def hop_samples(sfreq: float) -> int:
    return round(MUSCLE.hop_seconds * sfreq)


def gains(windows: Windows, power: Array, brain: Array, gate: Array) -> Array:
    """Return ... x own windows x frequencies of Wiener gains, which are zero in a window that is not worth touching.

    ``brain`` is U, and ``gate`` the share that may go in each of the block's ... x frames.
    """
    brain = brain + 1e-12 * power.max((-2, -1))[..., None] + 1e-60
    own = _model_gains(power / brain[..., None, :], brain, windows.of_frames(gate), windows.judged)[..., windows.own, :]
    return np.asarray(own * (own[..., windows.judged].mean(-1, keepdims=True) > MUSCLE.min_mean_gain))


def estimate(signal: Array, usable: Mask, sfreq: float, recognition: Recognition, channel: int, gate: Array) -> Array:
    """Return the muscle noise of a file's channel. ``gate`` is the share of it that may go in each frame."""
    hop = hop_samples(sfreq)
    n_blocks = -(-len(signal) // round(MUSCLE.block_seconds * sfreq))
    cuts = np.append(np.arange(n_blocks) * len(signal) // n_blocks // hop * hop, len(signal))
    lookahead = round(MUSCLE.lookahead_seconds / MUSCLE.hop_seconds) * hop / sfreq  # so all windows are on one grid
    brain_share = recognition.share(channel, "brain")
    usual_power = recognition.usual_power(channel)
    spectrum = BrainSpectrum()

    time_course = np.zeros(len(signal), np.float32)
    for block in blocks(cuts, sfreq, recognition.times, lookahead=lookahead):
        windows = Windows(block)
        if not windows.of_frames(gate[block.frames])[windows.own].any():
            continue
        level = without_drift(signal[block.samples], usable[block.samples], sfreq)
        spectra = windows.spectra(without_line_noise(level, sfreq))
        known = windows.known(usable[block.samples])
        power = windows.power(spectra, known)
        brain = spectrum.learn(windows, power, known, brain_share[:, block.frames])

        # An earlier stage may have taken the muscle that the shares speak of. The brain has its usual power still.
        expected = windows.of_frames(usual_power[:, block.frames]) @ known / (known.sum() + 1e-9)
        measured = np.bincount(windows.bands, brain, N_BANDS) + 1e-60
        brain = brain * np.maximum(1, expected / measured)[windows.bands]

        own_gains = gains(windows, power, brain, gate[block.frames]).astype(np.float32)
        time_course[block.samples][block.own] = windows.own_samples(spectra[windows.own] * own_gains)
    return np.asarray(time_course * usable)


@cache
def _taper(size: int) -> Array:
    """Return a sine whose squares add up to one over the overlapping windows."""
    sine = np.sin(np.pi * (np.arange(size) + 0.5) / size)
    return np.asarray(sine * np.sqrt(2 / MUSCLE.hops_per_window), np.float32)


def _model_gains(power: Array, brain: Array, gate: Array, judged: Mask) -> Array:
    """Return ... x windows x frequencies of Wiener gains, for a ``power`` in units of the ``brain``'s spectrum.

    ``gate`` is the share that may go of each window, and ``judged`` are the frequencies that give the envelope.
    """
    excess = power - 1
    brain = brain[..., None, :]
    gate = gate[..., None]

    # Start from a white M, in units of U, and the envelope that has the excess's power.
    judged_brain = brain[..., judged]
    muscle = judged_brain.mean(-1, keepdims=True) / brain
    envelope = excess.clip(0) @ (brain * judged).mT / judged_brain.sum(-1, keepdims=True)

    # Fisher scoring: each power counts by the inverse of its variance, which is its expected value squared.
    for _ in range(MUSCLE.scoring_rounds):
        # M, given e.
        weights = gate * envelope / (1 + envelope * muscle) ** 2
        muscle = (weights * excess).sum(-2, keepdims=True) / (envelope.mT @ weights + 1e-30)
        spectrum = smoothed(muscle * brain, MUSCLE.spectrum_smoothing_bins).clip(0)
        # A slow wave that comes with the bursts is no part of them.
        ceiling = MUSCLE.max_slow_power_ratio * spectrum[..., judged].max(-1, keepdims=True)
        muscle = np.minimum(spectrum, ceiling) / brain
        # e, given M.
        weights = muscle * judged / (1 + envelope * muscle) ** 2
        envelope = (weights * excess).sum(-1, keepdims=True) / (weights @ muscle.mT + 1e-30)
        envelope = envelope.clip(0)
    return np.asarray(gate * (1 - 1 / (1 + envelope * muscle)))
