"""Find the stretches of a channel that no method can repair."""

import numpy as np

from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.runs import bridge, find_runs, mask_of, widen

FLAT_FOR = 0.5  # s
DEAD = 0.01  # share of the channel's usual swing
BLOCK = 0.25  # s
ROUNDING = 4e-7  # of a second difference in single precision, relative
# A movement is larger than any blink, and than any brain wave of this channel.
MOVEMENT_VOLTS, MOVEMENT_TIMES_USUAL = 2e-3, 20


def find_damage(
    signal: Array, known: Mask, sfreq: float, boundaries: Indices, *, volts: float, is_excerpt: bool = False
) -> dict[str, Mask]:
    """Return a mask for each kind of damage among the ``known`` samples. ``volts`` is the size of one unit."""
    finite = np.isfinite(signal)
    known = known & finite
    repeats = np.append(signal[1:] == signal[:-1], False) & known
    flat = mask_of(find_runs(repeats, shortest=round(FLAT_FOR * sfreq)) + np.array([0, 1]), len(signal))
    clipped = _clipped(signal, known & ~flat, repeats, sfreq) & known

    size = round(BLOCK * sfreq)
    starts = np.arange(0, len(signal) - size + 1, size)
    live = np.where(known & ~flat & ~clipped, signal, np.nan)
    whole = np.logical_and.reduceat(known & ~flat, starts)
    movement = np.zeros(len(signal), bool)
    if whole.any():
        swings = np.nan_to_num(np.fmax.reduceat(live, starts) - np.fmin.reduceat(live, starts))
        usual = np.median(swings[whole])
        blocks, points = np.append(starts, len(signal)), np.arange(5) * ((size - 1) // 4)
        straight = whole & _is_straight(live[starts[:, None] + points])
        # A line is a bridged gap only where there is signal to bridge.
        straight &= is_excerpt or (whole & ~straight).any()
        flat |= mask_of(blocks[find_runs(straight | (whole & (swings < DEAD * usual)), shortest=4)], len(signal))
        outlying = swings > max(MOVEMENT_VOLTS / volts, MOVEMENT_TIMES_USUAL * usual)
        outlying[np.minimum(boundaries // size, len(starts) - 1)] = False
        restless = find_runs(widen(outlying | (swings > 4 * usual), 1, 1))
        with_bad = [outlying[start:stop].any() for start, stop in restless]
        movement = mask_of(blocks[restless[np.array(with_bad, bool)]], len(signal))
    return {
        "gap": ~finite,
        "flat": flat & ~clipped,
        "clipped": clipped,
        "movement": movement & known & ~flat & ~clipped,
    }


def _is_straight(points: Array) -> Mask:
    """Tell for each row of evenly spaced samples whether it is a line, as where a recorder has bridged a gap."""
    return np.asarray(np.abs(np.diff(points, 2)).max(1) <= ROUNDING * np.abs(points).max(1))


def _clipped(signal: Array, live: Mask, repeats: Mask, sfreq: float) -> Mask:
    """A rail is an extreme at which samples pile up, far more than at the values just inside it."""
    clipped = np.zeros(len(signal), bool)
    if not live.any():
        return clipped
    for sign in (1, -1):
        values = sign * signal[live]
        extreme = values.max()
        at_rail = sign * signal == extreme
        inside = values[values < extreme]
        held = len(find_runs(at_rail & repeats, shortest=max(2, round(0.01 * sfreq))))
        if held and len(inside) and at_rail.sum() > 3 * (inside == inside.max()).sum():
            clipped |= at_rail
    # With line noise on top, a signal leaves the rail in every cycle.
    return bridge(clipped, round(0.025 * sfreq))
