"""Sift the fastest oscillation out of a signal (Huang and others 1998), compiled.

The passes over the samples do not branch on the data: extrema of noise are too irregular to predict.
"""

import numpy as np

from unblink.maths.arrays import Array, Indices
from unblink.maths.compiled import compiled

MIRRORED = 2  # extrema of each envelope that are reflected beyond each end
FEWEST_EXTREMA = 2  # of each kind; with fewer, the signal is a trend
ONE = np.uint32(1)


@compiled
def sift(signal: Array, siftings: int, tolerance: float) -> Array:
    """Return the first intrinsic mode, or zeros if the signal is a trend.

    Sifting ends after ``siftings`` rounds, or when a round takes less than ``tolerance`` of the mode's energy.
    """
    mode, length = signal.copy(), len(signal)
    most = length // 2 + 2 * MIRRORED + 2
    places, pieces = np.empty((2, most), np.int32), np.empty((2, length), np.uint32)
    upper, lower = np.empty((most, 5)), np.empty((most, 5))
    for done in range(siftings):
        n_maxima, n_minima = _find_extrema(mode, places, pieces)
        if min(n_maxima, n_minima) < FEWEST_EXTREMA:
            return mode if done else np.zeros(length)
        _set_knots(mode, places[0, :n_maxima], 1.0, upper)
        _set_knots(mode, places[1, :n_minima], -1.0, lower)
        _fit_spline(upper[: n_maxima + 2 * MIRRORED])
        _fit_spline(lower[: n_minima + 2 * MIRRORED])
        if _subtract_mean(mode, upper[MIRRORED - 1 :].ravel(), lower[MIRRORED - 1 :].ravel(), pieces) < tolerance:
            break
    return mode


@compiled
def _find_extrema(signal: Array, places: Indices, pieces: Indices) -> tuple[int, int]:
    """Fill in the places of the maxima and minima, and how many of each lie at or before each sample; count both."""
    n_maxima, n_minima, last = 0, 0, len(signal) - 1
    maxima, minima, upper, lower = places[0], places[1], pieces[0], pieces[1]
    if last < 1:
        return 0, 0
    upper[0] = lower[0] = 0
    rising, falling = signal[1] > signal[0], signal[1] < signal[0]
    for index in range(1, last):
        t = np.uint32(index)
        rises, falls = signal[t + ONE] > signal[t], signal[t + ONE] < signal[t]
        maxima[np.uint32(n_maxima)] = minima[np.uint32(n_minima)] = t
        n_maxima += rising & falls
        n_minima += falling & rises
        upper[t], lower[t] = n_maxima, n_minima
        # A level stretch keeps the direction that led into it.
        rising, falling = rises | (rising & (not falls)), falls | (falling & (not rises))
    upper[last], lower[last] = n_maxima, n_minima
    return n_maxima, n_minima


@compiled
def _set_knots(signal: Array, places: Indices, sign: float, spline: Array) -> None:
    """Fill the first two columns of ``spline`` with the times and heights of an envelope's knots."""
    count, last = len(places), len(signal) - 1
    for index in range(count):
        spline[MIRRORED + index, 0], spline[MIRRORED + index, 1] = places[index], signal[np.uint32(places[index])]
    for index in range(MIRRORED):
        early, late = places[index], places[count - 1 - index]
        before, after = MIRRORED - 1 - index, MIRRORED + count + index
        spline[before, 0], spline[before, 1] = -early, signal[early]
        spline[after, 0], spline[after, 1] = 2 * last - late, signal[late]
    # An end that lies outside the envelope is itself an extremum of the reflected signal.
    if sign * signal[0] > sign * signal[places[0]]:
        spline[MIRRORED - 1, 0], spline[MIRRORED - 1, 1] = 0, signal[0]
    if sign * signal[last] > sign * signal[places[-1]]:
        spline[MIRRORED + count, 0], spline[MIRRORED + count, 1] = last, signal[last]


@compiled
def _fit_spline(spline: Array) -> None:
    """Complete rows of (time, height) with the other three coefficients of the natural cubic spline from there on."""
    last = len(spline) - 1
    # Tridiagonal elimination, which borrows the last two columns for the right-hand side and the upper diagonal.
    before = spline[1, 0] - spline[0, 0]
    slope_before = (spline[1, 1] - spline[0, 1]) / before
    spline[0, 2], spline[0, 3], spline[0, 4] = slope_before, 0.0, 0.0
    right, above = 0.0, 0.0
    for knot in range(1, last):
        width = spline[knot + 1, 0] - spline[knot, 0]
        slope = (spline[knot + 1, 1] - spline[knot, 1]) / width
        scale = 1 / (2 * (before + width) - before * above)
        right, above = (3 * (slope - slope_before) - before * right) * scale, width * scale
        spline[knot, 2], spline[knot, 3], spline[knot, 4] = slope, right, above
        before, slope_before = width, slope
    bend_after = 0.0
    for knot in range(last - 1, -1, -1):
        width = spline[knot + 1, 0] - spline[knot, 0]
        bend = spline[knot, 3] - spline[knot, 4] * bend_after
        spline[knot, 2] -= width * (2 * bend + bend_after) / 3
        spline[knot, 3], spline[knot, 4] = bend, (bend_after - bend) / (3 * width)
        bend_after = bend


@compiled
def _subtract_mean(mode: Array, upper: Array, lower: Array, pieces: Indices) -> float:
    """Take the mean of two flattened splines from ``mode``, and return its energy as a share of what the mode had."""
    taken, energy = 0.0, 0.0
    for t in range(len(mode)):
        mean = 0.5 * (_height(upper, pieces[0, t], t) + _height(lower, pieces[1, t], t))
        taken += mean * mean
        energy += mode[t] * mode[t]
        mode[t] -= mean
    return taken / energy


@compiled
def _height(spline: Array, piece: int, time: int) -> float:
    row = np.uint64(5) * np.uint64(piece)  # unsigned indices skip the test for counting from the end
    offset = time - spline[row]
    bent = spline[row + np.uint64(3)] + offset * spline[row + np.uint64(4)]
    return float(spline[row + np.uint64(1)] + offset * (spline[row + np.uint64(2)] + offset * bent))
