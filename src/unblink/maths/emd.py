"""Empirical mode decomposition (Huang and others 1998) and its two noise-assisted ensembles (Kanoga 2016, 3.2.3).

Sifting repeats h ← h − (u + l)/2, where u and l are cubic splines through the maxima and the minima. What it leaves is
a mode, which is subtracted before the next is sifted. The sifting is compiled.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.compiled import compiled
from unblink.maths.threads import each, pooled

MIRRORED = 4  # extrema that are reflected beyond each end, two of each envelope; with fewer, the signal is a trend
STRIDE = 16  # samples of a cubic that are computed together
WORD = 8  # marks that are tested together

SHARES = 16  # the trials are summed in this many groups, so the order of the sums is fixed

Trial = Callable[[int], Array]


@compiled
def sift(signal: Array, siftings: int, tolerance: float) -> Array:
    """Return the first intrinsic mode, or zeros if the signal is a trend.

    Sifting ends after ``siftings`` rounds, or when a round takes less than ``tolerance`` of the mode's energy.
    """
    mode, length = signal.copy(), len(signal)
    turns, places = np.zeros(length // WORD * WORD + WORD, np.bool_), np.empty(length, np.uint32)
    rows, mean = np.empty((10, length + 2 * MIRRORED)), np.empty(length + STRIDE)
    for done in range(siftings):
        count = _find_extrema(mode, turns, places)
        if count < MIRRORED:
            return mode if done else np.zeros(length)
        n_knots = count + 2 * MIRRORED
        times, heights = rows[0, :n_knots], rows[1, :n_knots]
        _set_knots(mode, places[:count], times, heights)
        _fit_splines(times, heights, rows[2], rows[3], rows[4], rows[5])
        _draw_mean(rows, count, turns[:length], mean)
        if _subtract(mode, mean) < tolerance:
            break
    return mode


@compiled
def _find_extrema(signal: Array, turns: Mask, places: Indices) -> int:
    """Mark, list and count the samples at which the signal turns. A level stretch turns at its end."""
    any_level = False
    for t in range(len(signal) - 2):
        slopes = (signal[t + 1] - signal[t]) * (signal[t + 2] - signal[t + 1])
        turns[t + 1] = slopes < 0
        any_level |= slopes == 0
    if any_level:
        heading = 0.0
        for t in range(len(signal) - 1):
            direction = np.sign(signal[t + 1] - signal[t])
            turns[t], heading = direction * heading < 0, direction or heading
    count = np.uint64(0)  # an unsigned index skips the test for counting from the end
    words = turns.view(np.uint64)
    for word in range(len(words)):
        if words[word]:
            for step in range(WORD):
                places[count] = WORD * word + step
                count += np.uint64(turns[WORD * word + step])
    return int(np.int64(count))


@compiled
def _set_knots(signal: Array, places: Indices, times: Array, heights: Array) -> None:
    count, last = len(places), len(signal) - 1
    for index in range(count):
        times[MIRRORED + index], heights[MIRRORED + index] = places[index], signal[places[index]]
    for side in range(2):
        first, final = MIRRORED + side, MIRRORED + count - 1 - side
        for step in (0, 2):
            times[first - 2 - step], heights[first - 2 - step] = -times[first + step], heights[first + step]
            times[final + 2 + step], heights[final + 2 + step] = 2 * last - times[final - step], heights[final - step]
        # An end that lies outside the envelope is itself an extremum of the reflected signal.
        if (signal[0] - heights[first]) * (heights[first] - heights[first + 1 - 2 * side]) > 0:
            times[first - 2], heights[first - 2] = 0, signal[0]
        if (signal[last] - heights[final]) * (heights[final] - heights[final - 1 + 2 * side]) > 0:
            times[final + 2], heights[final + 2] = last, signal[last]


@compiled
def _fit_splines(times: Array, heights: Array, slopes: Array, bends: Array, twists: Array, widths: Array) -> None:
    """Fill in the other three coefficients of the natural cubic spline from each knot to the next but one."""
    count = len(times)
    for knot in range(count - 2):
        widths[knot] = times[knot + 2] - times[knot]
        slopes[knot] = (heights[knot + 2] - heights[knot]) / widths[knot]
    # Tridiagonal elimination, which borrows ``bends`` for the right-hand side and ``twists`` for the upper diagonal.
    bends[:2] = twists[:2] = bends[count - 2 : count] = 0
    scale = other_scale = right = other_right = 0.0
    for knot in range(count - 4):
        before, width = widths[knot], widths[knot + 2]
        scale, other_scale = 1 / (2 * (before + width) - before * before * other_scale), scale
        right, other_right = (3 * (slopes[knot + 2] - slopes[knot]) - before * other_right) * scale, right
        bends[knot + 2], twists[knot + 2] = right, width * scale
    bend = other_bend = 0.0
    for step in range(count - 2):
        back = np.uint64(count - 3 - step)
        bend, other_bend = bends[back] - twists[back] * other_bend, bend
        bends[back] = bend
    for knot in range(count - 2):
        slopes[knot] -= widths[knot] * (2 * bends[knot] + bends[knot + 2]) / 3
        twists[knot] = (bends[knot + 2] - bends[knot]) / (3 * widths[knot])


@compiled
def _draw_mean(rows: Array, count: int, turns: Mask, mean: Array) -> None:
    """Between two extrema the envelopes' mean is one cubic: the sum of those of the last two knots, halved."""
    times, heights, slopes, bends, twists = rows[0, 2:], rows[1, 2:], rows[2, 2:], rows[3, 2:], rows[4, 2:]
    a, b, c, d = rows[6], rows[7], rows[8], rows[9]
    for k in range(count + 1):
        gap = times[k + 1] - times[k]
        a[k] = (heights[k + 1] + heights[k] + gap * (slopes[k] + gap * (bends[k] + gap * twists[k]))) / 2
        b[k] = (slopes[k + 1] + slopes[k] + gap * (2 * bends[k] + 3 * gap * twists[k])) / 2
        c[k] = (bends[k + 1] + bends[k] + 3 * gap * twists[k]) / 2
        d[k] = (twists[k + 1] + twists[k]) / 2
    origins, length = times[1:], len(turns)
    if count * STRIDE > 2 * length:
        piece = np.uint64(0)
        for t in range(length):
            piece += np.uint64(turns[t])
            x = t - origins[piece]
            mean[t] = a[piece] + x * (b[piece] + x * (c[piece] + x * d[piece]))
        return
    # Long pieces are drawn in whole strides, and the next overwrites what one drew too much.
    for k in range(count + 1):
        start, stop = int(origins[k]) if k else 0, int(origins[k + 1]) if k < count else length
        offset, height, slope, bend, twist = start - origins[k], a[k], b[k], c[k], d[k]
        for step in range((stop - start + STRIDE - 1) // STRIDE * STRIDE):
            x = offset + np.int32(step)
            mean[np.uint64(start + step)] = height + x * (slope + x * (bend + x * twist))


@compiled
def _subtract(mode: Array, mean: Array) -> float:
    """Take ``mean`` from ``mode``, and return its energy as a share of what the mode had."""
    taken, energy = 0.0, 0.0
    for t in range(len(mode)):
        taken += mean[t] * mean[t]
        energy += mode[t] * mode[t]
        mode[t] -= mean[t]
    return taken / energy


class Stop(NamedTuple):
    """A mode is done after ``siftings`` rounds, or when a round takes less than ``tolerance`` of its energy."""

    siftings: int = 100
    tolerance: float = 0.2


HUANG = Stop()


def emd(signal: Array, n_modes: int, *, stop: Stop = HUANG) -> Array:
    """Return rows that add up to the signal (Huang and others 1998)."""
    rows = np.empty((n_modes + 1, len(signal)))
    rows[-1] = signal
    for index in range(n_modes):
        rows[index] = sift(rows[-1], *stop)
        rows[-1] -= rows[index]
    return rows


def eemd(signal: Array, n_modes: int, *, trials: int, noise: float, stop: Stop = HUANG, seed: int = 0) -> Array:
    """Return the mean rows of the signal plus white noise of ``noise`` standard deviations (Wu and Huang 2009).

    They add up to the signal plus the mean of that noise.
    """
    spread = noise * signal.std()
    with _averager(trials) as mean_of:
        return mean_of(lambda trial: emd(signal + spread * _white(seed, trial, len(signal)), n_modes, stop=stop))


def ceemdan(signal: Array, n_modes: int, *, trials: int, noise: float, stop: Stop = HUANG, seed: int = 0) -> Array:
    """Return rows that add up to the signal, each the mean first mode of the noisy residue (Torres and others 2011).

    The first stage adds white noise, and each later one that noise's next mode, at ``noise`` times the residue's size.
    """
    rows = np.zeros((n_modes + 1, len(signal)))
    rows[-1] = signal
    noises = [_white(seed, trial, len(signal)) for trial in range(trials)]

    def first_mode(trial: int) -> Array:
        added = noises[trial]
        if stage:
            added = sift(noises[trial], *stop)
            noises[trial] -= added
        size = np.sqrt(np.einsum("t,t", added, added) / len(added))
        return sift(rows[-1] + (spread / size if size else 0.0) * added, *stop)

    with _averager(trials) as mean_of:
        for stage in range(n_modes):
            if not sift(rows[-1], 1, 0.0).any():
                break
            spread = noise * rows[-1].std()
            rows[stage] = mean_of(first_mode)
            rows[-1] -= rows[stage]
    return rows


def _white(seed: int, trial: int, length: int) -> Array:
    return np.random.default_rng([seed, trial]).standard_normal(length)


@contextmanager
def _averager(trials: int) -> Iterator[Callable[[Trial], Array]]:
    """Yield a function that averages a function of the trial's number over all trials."""

    def mean_of(run: Trial) -> Array:
        def share(first: int) -> Array:
            total = run(first)
            for trial in range(first + SHARES, trials, SHARES):
                total += run(trial)
            return total

        return np.asarray(sum(each(share, range(min(SHARES, trials)))) / trials)

    with pooled():
        yield mean_of
