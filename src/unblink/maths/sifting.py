"""Sift the fastest oscillation out of a signal (Huang and others 1998), compiled.

The loops avoid branching on the data: the extrema of noise are too irregular for a processor to predict.
"""

import numpy as np

from unblink.maths.arrays import Array, Indices
from unblink.maths.compiled import compiled

MIRRORED = 2  # extrema of each envelope that are reflected beyond each end
FEWEST_EXTREMA = 2  # of each kind; with fewer, the signal is a trend
STRIDE = 16  # samples of a spline that are computed together
ONE = np.uint64(1)  # unsigned indices skip the test for counting from the end


@compiled
def sift(signal: Array, siftings: int, tolerance: float) -> Array:
    """Return the first intrinsic mode, or zeros if the signal is a trend.

    Sifting ends after ``siftings`` rounds, or when a round takes less than ``tolerance`` of the mode's energy.
    """
    mode, length = signal.copy(), len(signal)
    extrema, spline = np.empty(length, np.int32), np.empty((5, length // 2 + 2 * MIRRORED + 1))
    envelopes = np.empty((2, length + STRIDE))
    for done in range(siftings):
        count = _find_extrema(mode, extrema)
        if count < 2 * FEWEST_EXTREMA:
            return mode if done else np.zeros(length)
        # Maxima and minima alternate.
        for side in range(2):
            places = extrema[side:count:2]
            n_knots = len(places) + 2 * MIRRORED
            _set_knots(mode, places, np.sign(mode[extrema[side]] - mode[extrema[1 - side]]), spline)
            _fit_spline(spline, n_knots)
            _draw_spline(spline, n_knots, envelopes[side], length)
        if _subtract_mean(mode, envelopes) < tolerance:
            break
    return mode


@compiled
def _find_extrema(signal: Array, places: Indices) -> int:
    """Fill in the samples at which the signal turns, and count them. A level stretch turns at its end."""
    directions = np.empty(max(len(signal) - 1, 0), np.int8)
    for t in range(len(directions)):
        directions[t] = np.int8(signal[t + 1] > signal[t]) - np.int8(signal[t + 1] < signal[t])
    count, heading = 0, 0
    for t in range(len(directions)):
        places[np.uint64(count)] = t
        count += directions[t] * heading < 0
        heading = directions[t] or heading
    return count


@compiled
def _set_knots(signal: Array, places: Indices, sign: float, spline: Array) -> None:
    """Fill the first two rows of ``spline`` with the times and heights of an envelope's knots."""
    count, last = len(places), len(signal) - 1
    for index in range(count):
        spline[0, MIRRORED + index], spline[1, MIRRORED + index] = places[index], signal[np.uint32(places[index])]
    for index in range(MIRRORED):
        early, late = places[index], places[count - 1 - index]
        before, after = MIRRORED - 1 - index, MIRRORED + count + index
        spline[0, before], spline[1, before] = -early, signal[early]
        spline[0, after], spline[1, after] = 2 * last - late, signal[late]
    # An end that lies outside the envelope is itself an extremum of the reflected signal.
    if sign * signal[0] > sign * signal[places[0]]:
        spline[0, MIRRORED - 1], spline[1, MIRRORED - 1] = 0, signal[0]
    if sign * signal[last] > sign * signal[places[-1]]:
        spline[0, MIRRORED + count], spline[1, MIRRORED + count] = last, signal[last]


@compiled
def _fit_spline(spline: Array, count: int) -> None:
    """Complete ``count`` knots with the other three coefficients of the natural cubic spline from each to the next."""
    times, heights, slopes, bends, twists = spline[0], spline[1], spline[2], spline[3], spline[4]
    # Tridiagonal elimination, which borrows ``bends`` for the right-hand side and ``twists`` for the upper diagonal.
    before = times[1] - times[0]
    slope_before = slopes[0] = (heights[1] - heights[0]) / before
    right = scale = bends[0] = twists[0] = 0.0
    for step in range(count - 2):
        knot = np.uint64(step) + ONE
        width = times[knot + ONE] - times[knot]
        slope = (heights[knot + ONE] - heights[knot]) / width
        scale = 1 / (2 * (before + width) - before * before * scale)
        right = (3 * (slope - slope_before) - before * right) * scale
        slopes[knot], bends[knot], twists[knot] = slope, right, width * scale
        before, slope_before = width, slope
    bend_after = 0.0
    for step in range(count - 1):
        knot = np.uint64(count - 2 - step)
        width, bend = times[knot + ONE] - times[knot], bends[knot] - twists[knot] * bend_after
        slopes[knot] -= width * (2 * bend + bend_after) / 3
        bends[knot], twists[knot] = bend, (bend_after - bend) / (3 * width)
        bend_after = bend


@compiled
def _draw_spline(spline: Array, count: int, out: Array, length: int) -> None:
    """Each piece is drawn in whole strides, and the next overwrites what it drew too much."""
    for knot in range(MIRRORED - 1, count - MIRRORED):
        time, height, slope = spline[0, knot], spline[1, knot], spline[2, knot]
        bend, twist = spline[3, knot], spline[4, knot]
        start, stop = max(int(time), 0), min(int(spline[0, knot + 1]) + 1, length)
        for step in range((stop - start + STRIDE - 1) // STRIDE * STRIDE):
            offset = start - time + np.int32(step)
            out[np.uint64(start + step)] = height + offset * (slope + offset * (bend + offset * twist))


@compiled
def _subtract_mean(mode: Array, envelopes: Array) -> float:
    """Take the mean of the two envelopes from ``mode``, and return its energy as a share of what the mode had."""
    taken, energy = 0.0, 0.0
    for t in range(len(mode)):
        mean = (envelopes[0, t] + envelopes[1, t]) / 2
        taken += mean * mean
        energy += mode[t] * mode[t]
        mode[t] -= mean
    return taken / energy
