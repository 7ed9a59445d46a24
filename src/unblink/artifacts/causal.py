"""The recogniser for streams: the same outputs from the same features, with no more future than has arrived.

Each frame passes once through causal dilated convolutions, which reach 2.3 s back and carry running means of the last
3 and 20 s. The newest frames are then judged anew at every step, by convolutions that look ahead as far as the present.
So a verdict ripens while its samples wait. ``python -m training --causal`` trains the network.
"""

from collections.abc import Mapping
from functools import cache, lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from unblink.artifacts import features
from unblink.artifacts.bands import EDGES, FRAME_RATE, HOP, N_BANDS, SFREQ
from unblink.artifacts.features import Derivations, log_power, median_of_rows, nearest_weights
from unblink.artifacts.levels import MIN_LEVEL_SHARE, QUIET
from unblink.maths.arrays import Array, Indices, Mask

SHIPPED = Path(__file__).with_name("causal.npz")
LEAK = float(np.exp(-2 * np.pi * 0.1 / SFREQ))  # the pole of the 0.1 Hz high-pass that the input has been through
MEMORY = 2 * SFREQ  # samples before a frame that its bands depend on
HALF_SECOND = FRAME_RATE // 2  # frames
PAST, AHEAD = (1, 2, 4, 8, 16, 1, 4), (1, 2, 4)  # dilations, in frames
CONTEXT_AT = 5  # the block before which the running means join
CONTEXT_SECONDS = (3, 20)  # the time constants of the running means, each for half of the units
LOOKAHEAD = 16  # frames; older ones are not judged again
ZERO = np.zeros((), np.float32)  # quicker for NumPy than a Python number


def forgetting_factors(width: int) -> Array:
    """Return the share of each unit's running mean that stays at each half second."""
    return np.asarray(np.exp(-0.5 / np.repeat(CONTEXT_SECONDS, width // 2)), np.float32)


@cache
def _filters() -> Array:
    """Return the matrix from a frame and its past to that frame in each octave band, and above 0.4 Hz."""
    designs = [
        signal.butter(1, EDGES[0], fs=SFREQ),
        *(
            signal.butter(1 if l_freq < 4 else 2, [l_freq, h_freq], "band", fs=SFREQ)
            for l_freq, h_freq in pairwise(EDGES)
        ),
        signal.butter(3, EDGES[-1], "high", fs=SFREQ),
        signal.butter(1, 0.4, "high", fs=SFREQ),
    ]
    impulses = np.eye(MEMORY + HOP)
    return np.concatenate([signal.lfilter(*design, impulses)[:, MEMORY:] for design in designs], 1, dtype=np.float32)


@lru_cache(maxsize=4)
def _windows(length: int) -> Indices:
    return sliding_window_view(np.arange(length), MEMORY + HOP)[::HOP].copy()


def causal_bands(eeg: Array) -> Array:
    """Return channels x frames x (bands, then all above 0.4 Hz) x samples, of what follows the first ``MEMORY``."""
    windows = eeg.astype(np.float32, copy=False).take(_windows(eeg.shape[1]), axis=1)
    return (windows.reshape(-1, MEMORY + HOP) @ _filters()).reshape(len(eeg), -1, N_BANDS + 1, HOP)


def fast_power(bands: Array) -> Array:
    """Return channels x frames: the power above 4 Hz."""
    fast = bands[:, :, 4:N_BANDS].reshape(*bands.shape[:2], -1)
    return np.asarray(np.vecdot(fast, fast) / HOP)


def quiet_levels(powers: Array, latest: Array) -> Array:
    """Return ... x channels of amplitudes, from the ``fast_power`` of half seconds.

    Those that are unknown or hold no EEG are infinite. Where all are, the ``latest`` power serves.
    """
    ranks = (QUIET * np.isfinite(powers).sum(-1, keepdims=True)).astype(int)
    quiet = np.sort(powers)[np.arange(powers.shape[-1]) == ranks].reshape(powers.shape[:-1])
    quiet = np.where(quiet < np.inf, quiet, latest)
    levels = np.sqrt(np.where(quiet < np.inf, quiet, 0))
    return np.asarray(np.maximum(levels, MIN_LEVEL_SHARE * levels.max(-1, keepdims=True) + 1e-15), np.float32)


class FixedDerivations:
    """The derivations of some recent EEG, as fixed weights for the frames that follow it."""

    def __init__(self, derivations: Derivations, rows: Indices) -> None:
        self._derivations, self._rows = derivations, rows
        self._constants = derivations.constants(rows.tolist())[:, None]
        self._is_cap = derivations.is_placed_cap
        weights = derivations.weights(rows.tolist())
        self._weights = weights.reshape(-1, weights.shape[2])
        self._laplacian = np.eye(weights.shape[2], dtype=np.float32)[rows] - nearest_weights(weights)
        self._trust = (derivations.trust / derivations.trust.max()).astype(np.float32)[:, None]

    def features(self, bands: Array, known: Mask, levels: Array, faintness: Array) -> Array:
        """Return rows x frames x features, in the order of ``Derivations.features``.

        ``bands`` are the ``causal_bands`` of all channels. ``known``, the quiet ``levels`` and the ``faintness``
        of the last half second are channels x frames.
        """
        count, frames = bands.shape[:2]
        gains = 1 / levels[self._rows, :, None]
        own = bands[self._rows] * gains[..., None]
        seen = np.zeros((len(own), frames, features.N_FEATURES), np.float32)
        seen[..., features.WAVEFORM] = own[:, :, -1] / features.WAVEFORM_KNEE
        seen[..., features.FAST_WAVEFORM] = (own[:, :, 5] + own[:, :, 6] + own[:, :, 7]) / features.FAST_KNEE
        seen[..., features.SLOW_BANDS] = own[:, :, :4, HOP // 2] / features.SLOW_KNEE
        waveforms = seen[..., : features.SLOW_BANDS.stop]
        np.arcsinh(waveforms, out=waveforms)
        seen[..., features.POWER] = _log_power(own)
        if count > 1:
            self._add_derivations(seen, bands, gains)
        seen[..., features.IS_KNOWN] = 1
        seen[..., features.POSITION.start : features.MONTAGE.stop] = self._constants
        seen[..., features.FAINTNESS] = faintness[self._rows]
        return np.asarray(seen * known[self._rows, :, None])

    def _add_derivations(self, seen: Array, bands: Array, gains: Array) -> None:
        count, frames = bands.shape[:2]
        slow = bands[:, :, -1].reshape(-1, HOP // 2) @ np.full(HOP // 2, 2 / HOP, np.float32)
        slow = slow.reshape(count, -1)
        derived = (self._weights @ slow).reshape(len(seen), -1, frames, 2).swapaxes(1, 2).reshape(len(seen), frames, -1)
        seen[..., features.DERIVED] = np.arcsinh(derived * gains / features.WAVEFORM_KNEE)
        local = (self._laplacian @ bands.reshape(count, -1)).reshape(len(seen), *bands.shape[1:])
        seen[..., features.LOCAL_POWER] = _log_power(local * gains[..., None])
        power = (slow[:, ::2] ** 2 + slow[:, 1::2] ** 2) / 2
        envelopes = np.stack([(power * self._trust).max(0), np.sort(power, axis=0)[count // 2]], 1)
        seen[..., features.ENVELOPES] = log_power(envelopes * gains**2, features.ENVELOPE_FLOOR)
        median = median_of_rows(slow)
        spread = np.square(slow - median)
        dispersion = np.sort(spread[:, ::2] + spread[:, 1::2], axis=0)[count // 2] / 2
        seen[..., features.COMMON_MODE] = np.arcsinh(median.reshape(frames, 2) * gains / features.WAVEFORM_KNEE)
        seen[..., features.DISPERSION] = log_power(dispersion * gains[..., 0] ** 2, features.ENVELOPE_FLOOR)
        if self._is_cap:
            powers = self._derivations.projected_powers(slow)
            powers = powers[:, ::2] + powers[:, 1::2]
            seen[..., features.TOPOGRAPHY] = features.centred_shares(powers[:3] / (powers[3] + 1e-30)).T


def _log_power(bands: Array) -> Array:
    squares = np.square(bands[:, :, :N_BANDS])
    power = squares.reshape(-1, HOP) @ np.full(HOP, 1 / HOP, np.float32)
    return log_power(power.reshape(squares.shape[:3]))


class Network:
    """The network and its state. Weights are inputs x outputs. Rows are the channels of one frame after another."""

    def __init__(self, channels: int, weights: Mapping[str, Array]) -> None:
        def layers(*names: str) -> tuple[Array, ...]:
            return tuple(weights[f"{name}.{part}"] for name in names for part in ("weight", "bias"))

        self._channels, self._frames = channels, 0
        self._stem, self._gather, self._spread = layers("stem"), layers("gather"), layers("context")
        self._present, self._head = layers("present"), layers("head")
        self._past = [_Block(*layers(f"past.{number}.0", f"past.{number}.1")) for number in range(len(PAST))]
        self._ahead = [_Block(*layers(f"ahead.{number}.0", f"ahead.{number}.1")) for number in range(len(AHEAD))]
        self._lead = weights["lead"][:, None]
        self._width = width = self._lead.shape[-1]
        self._forgetting = forgetting_factors(width)
        self._inputs: list[Array] = [np.zeros((dilation * channels, width), np.float32) for dilation in PAST]
        self._encoded: Array = np.zeros((0, width), np.float32)
        self._sums: Array = np.zeros((channels, width), np.float32)
        self._counts: Array = np.zeros(width, np.float32)
        self._context = _linear(self._sums, *self._spread)

    def advance(self, features: Array) -> None:
        """Take channels x frames x features. The number of frames divides ``HALF_SECOND``, and is always the same."""
        x = np.maximum(_linear(features.swapaxes(0, 1).reshape(-1, features.shape[2]), *self._stem), ZERO)
        self._frames += features.shape[1]
        for number, block in enumerate(self._past):
            if number == CONTEXT_AT:
                x = self._with_context(x)
            both = np.concatenate((self._inputs[number], x))
            self._inputs[number] = both[len(x) :]
            x = block(x, both[: len(x)])
        self._encoded = np.concatenate((self._encoded[len(x) - LOOKAHEAD * self._channels :], x))

    def logits(self, frames: int) -> Array:
        """Return channels x frames x outputs for the newest frames, as they look now."""
        channels = self._channels
        x: Array = self._encoded[-frames * channels :].reshape(-1, channels, self._width)
        x = (x + _linear(x[-1], *self._present) + self._lead[-len(x) :]).reshape(-1, self._width)
        for dilation, block in zip(AHEAD, self._ahead, strict=True):
            x = block(x, x[dilation * channels :])
        weight, bias = self._head
        outputs = weight.T.dot(np.maximum(x, ZERO).T) + bias[:, None]  # each output in one row, for the softmax
        return np.asarray(outputs.reshape(len(bias), -1, channels).T)

    def _with_context(self, x: Array) -> Array:
        joined = (x.reshape(-1, self._channels, self._width) + self._context).reshape(-1, self._width)
        if self._frames % HALF_SECOND == 0:
            gathered = np.maximum(_linear(x[-self._channels :], *self._gather), ZERO)
            self._sums = self._forgetting * self._sums + gathered
            self._counts = self._forgetting * self._counts + 1
            self._context = _linear(self._sums / (self._counts + 1), *self._spread)
        return np.asarray(joined)


def _linear(x: Array, weight: Array, bias: Array) -> Array:
    y: Array = x.dot(weight)
    y += bias
    return y


class _Block:
    """A residual block of two layers. The first sees each frame and one other."""

    def __init__(self, weight: Array, bias: Array, next_weight: Array, next_bias: Array) -> None:
        self._own_weight, self._other_weight = np.split(weight, 2)
        # relu(h + b) = max(h, -b) + b, and the last term joins the next bias.
        self._floor, self._next_weight, self._next_bias = -bias[None], next_weight, next_bias + bias[None] @ next_weight

    def __call__(self, x: Array, other: Array) -> Array:
        """``other`` lacks the rows whose frames have not arrived, which count as zeros."""
        hidden = x.dot(self._own_weight)
        hidden[: len(other)] += other.dot(self._other_weight)
        y = _linear(np.maximum(hidden, self._floor, out=hidden), self._next_weight, self._next_bias)
        y += x
        return y
