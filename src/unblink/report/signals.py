"""Signals as the page holds them: decimated to fit, averaged into spectra, and packed at about a byte a value.

Channels are in full while there is room, and then minima and maxima. ``unpack.js`` reads the packed text back.
"""

import base64
import math
import zlib
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from unblink.cleaning.plot import Trace
from unblink.cleaning.result import Result, artifact_of, raw_of
from unblink.cleaning.working import BOUNDARY
from unblink.io.events import events_of
from unblink.maths.arrays import Array, Indices
from unblink.maths.runs import find_runs, mask_of

LARGEST = 2**29
MISSING = -(2**30)
ESCAPE = -128
BLOCK = 2**18

ROOM = 11_000_000  # characters, for all channels
RESERVED = 0.8  # of an equal share; channels in full must leave each of the others this much
USUAL = 1.1  # characters a value; only a first guess, since every pack is measured
EXCERPT_SHARE = 0.55
SMALLEST_BIN = 4  # samples; smaller bins take more room than the samples do

HIGHEST = 100  # Hz


class Curve(NamedTuple):
    """``values`` get rounded to a multiple of ``step``. NaN stays NaN."""

    values: Array
    step: float


class Pack(NamedTuple):
    layout: list[tuple[str, int, float]]  # each curve's name, length and step
    text: str


def pack(curves: Mapping[str, Curve]) -> Pack:
    """Deflate each value's difference from the last as one byte. Those too large for it follow, as four bytes each."""
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    pieces, large = [], []
    for values, step in curves.values():
        last = np.int32(0)
        for start in range(0, values.size, BLOCK):
            levels = np.rint(values.ravel()[start : start + BLOCK] / step).clip(-LARGEST, LARGEST)
            whole = np.where(np.isnan(levels), MISSING, levels).astype(np.int32)
            differences, last = np.diff(whole, prepend=last), whole[-1]
            escaped = np.abs(differences) >= -ESCAPE
            large.append(differences[escaped].astype("<i4").tobytes())
            differences[escaped] = ESCAPE
            pieces.append(deflater.compress(differences.astype(np.int8).tobytes()))
    pieces += [*map(deflater.compress, large), deflater.flush()]
    layout = [(name, values.size, float(step)) for name, (values, step) in curves.items()]
    return Pack(layout, base64.b64encode(b"".join(pieces)).decode())


class Detail(NamedTuple):
    """The ``excerpts`` are (start, stop) samples in full. Unless they are all, the rest is in bins of ``bin``."""

    bin: int
    excerpts: list[list[int]]
    signals: Pack


class Allowance:
    """Shares the room among ``channels``, which come most important first, as do the ``wanted`` excerpts."""

    def __init__(self, channels: int, wanted: Indices) -> None:
        self._room, self._waiting, self._wanted = ROOM, channels, wanted
        self._reserve, self._decimation = RESERVED * ROOM / channels, False

    def detail(self, trace: Trace, step: float) -> Detail:
        room, length = self._room - self._reserve * (self._waiting - 1), len(trace.after)
        self._decimation |= length * USUAL / 2 > room
        if not self._decimation:
            whole = pack({"after": Curve(trace.after, step), "removed": Curve(trace.removed, step)})
            detail, self._decimation = Detail(1, [[0, length]], whole), len(whole.text) > room
        if self._decimation:
            room = self._room / self._waiting
            values = room / USUAL
            while len((detail := _decimated(trace, step, self._wanted, values)).signals.text) > room and values > 100:
                values *= 0.95 * room / len(detail.signals.text)
        self._room, self._waiting = self._room - len(detail.signals.text), self._waiting - 1
        return detail


def _decimated(trace: Trace, step: float, wanted: Indices, values: float) -> Detail:
    affordable = np.cumsum(2 * (wanted[:, 1] - wanted[:, 0])) <= EXCERPT_SHARE * values
    full = mask_of(wanted[affordable], len(trace.after))
    size = max(SMALLEST_BIN, math.ceil(6 * len(full) / (values - 2 * full.sum())))
    curves = {"after": trace.after[full], "removed": trace.removed[full]}
    for name, signal in {"before": trace.after + trace.removed, "after": trace.after, "removed": trace.removed}.items():
        curves[f"{name}Low"], curves[f"{name}High"] = extremes(signal, size)
    return Detail(size, find_runs(full).tolist(), pack({name: Curve(each, step) for name, each in curves.items()}))


def extremes(signal: Array, size: int) -> tuple[Array, Array]:
    """Return the lowest and the highest of every ``size`` samples; NaN only where all are."""
    starts = np.arange(0, len(signal), size)
    return np.fmin.reduceat(signal, starts), np.fmax.reduceat(signal, starts)


class Obstacles:
    """The stretches that are marked bad, and the boundaries between runs."""

    def __init__(self, result: Result) -> None:
        raw, self._marked = raw_of(result), artifact_of(result).marked
        boundaries = [event.samples(raw)[0] for event in events_of(raw) if BOUNDARY.match(event.text)]
        self._edges = [
            (-raw.n_times, 0),
            (raw.n_times, 2 * raw.n_times),
            *((boundary, boundary) for boundary in boundaries),
        ]

    def clear(self, starts: Indices, length: int, channels: Collection[int]) -> Indices:
        """Return those ``starts`` from which all ``channels`` have ``length`` sound samples."""
        among = set(channels)
        marked = [(each.start, each.stop) for each in self._marked if not among.isdisjoint(each.channels)]
        firsts, lasts = np.sort(np.array(self._edges + marked).T)
        begun, ended = np.searchsorted(firsts, starts + length), np.searchsorted(lasts, starts, "right")
        return np.compress(begun == ended, starts)


def spread(starts: Indices, most: int) -> Indices:
    return np.take(starts, np.linspace(0, len(starts) - 1, min(most, len(starts))).astype(int))


def without_trend(windows: Array) -> Array:
    ramp = np.linspace(-1, 1, windows.shape[-1], dtype=windows.dtype)
    return np.asarray(windows - windows.mean(-1, keepdims=True) - (windows @ ramp / (ramp @ ramp))[..., None] * ramp)


def densities(windows: Array, sfreq: float) -> Array:
    """Return each row's power density through a Hann window, from above 0 Hz to ``HIGHEST``."""
    length = windows.shape[-1]
    taper = np.hanning(length).astype(windows.dtype)
    kept = slice(1, min(int(HIGHEST * length / sfreq) + 1, (length + 1) // 2))
    sizes = np.abs(np.fft.rfft(without_trend(windows) * taper)[..., kept]).astype(float)
    return np.asarray(2 * sizes**2 / (sfreq * taper @ taper))


def mean_in_decibels(powers: Array) -> Array:
    return np.asarray(10 * np.log10(powers.mean(axis=0).clip(1e-12)))
