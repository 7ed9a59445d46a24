"""The readiness potential in the average and in each trial (Singh 2017, 6.4 and 6.5), in volts from the baseline.

``mca`` takes oscillations and spikes out of each single trial. Slow EEG stays, so its peak is lower than the average's.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from unblink.analysis.readiness.movements import BASELINE, LAST
from unblink.analysis.readiness.trials import FEWEST, RATE, MovementTrials
from unblink.maths.arrays import Array
from unblink.methods.mca import separate

EARLIEST_PEAK = -1.5  # s; a leg's muscles start up to a second after the brain's peak
SLOPE_FROM = -0.8  # s
MEAN_FROM = -0.5  # s
SIGNIFICANT = 0.01
KNOT_STEP = 0.04  # s
SHORTEST_PART = 0.2  # s
STEEPER = 1.5  # how much steeper the late part must be than the early one, to count as a part

PAIRS = {"peak": "emg_amplitude", "slope": "emg_energy"}


class Potential(NamedTuple):
    """``mean`` is of the last half second before the onset, and ``p`` tests whether it is below the baseline."""

    peak: float
    peak_time: float
    slope: float
    early_start: float
    late_start: float
    mean: float
    mean_error: float
    p: float

    @property
    def found(self) -> bool:
        return self.p < SIGNIFICANT


def measure(trials: Array, times: Array) -> Potential:
    """Measure the average of trials x times. Starts are given only for a potential that stands out of the noise."""
    average, means = trials.mean(0), trials[:, (times >= MEAN_FROM) & (times <= 0)].mean(1, dtype=float)
    error = float(stats.sem(means))
    p = float(stats.t.cdf(means.mean() / error, len(means) - 1)) if error else np.nan
    size, when = peak(average, times)
    rising = times <= when
    early, late = _starts(average[rising], times[rising]) if p < SIGNIFICANT else (np.nan, np.nan)
    return Potential(size, when, slope(average, times), early, late, float(means.mean()), error, p)


def peak(wave: Array, times: Array) -> tuple[float, float]:
    """Return the most negative value around the onset, and its time."""
    near = np.flatnonzero((times >= EARLIEST_PEAK) & (times <= LAST))
    lowest = near[wave[near].argmin()]
    return float(wave[lowest]), float(times[lowest])


def slope(wave: Array, times: Array) -> float:
    """Return the least-squares slope over the last 0.8 s before the onset (Singh 2017, 6.4), in volts a second."""
    last = (times >= SLOPE_FROM) & (times <= 0)
    return float(np.polyfit(times[last], wave[last], 1)[0])


def _starts(wave: Array, times: Array) -> tuple[float, float]:
    """Return the bends of the line that fits best: level, then falling, then falling faster.

    Singh's thresholds on the slope of every 0.1 s suit a grand average, but fire on one person's noise.
    """
    knots = np.arange(times[0], times[-1] - SHORTEST_PART, KNOT_STEP)
    ramps = np.minimum(knots[:, None] - times, 0)
    ramps -= ramps.mean(1, keepdims=True)
    products, fits = ramps @ ramps.T, ramps @ wave
    pairs = np.argwhere(knots[None] - knots[:, None] >= SHORTEST_PART)
    weights = np.linalg.solve(products[pairs[:, :, None], pairs[:, None]], fits[pairs][..., None])[..., 0]
    bent = (weights[:, 0] > 0) & (weights[:, 1] > (STEEPER - 1) * weights[:, 0])
    explained, alone = np.where(bent, np.vecdot(weights, fits[pairs]), 0), fits.clip(0) ** 2 / products.diagonal()
    # A second bend always fits a little better. It must take a quarter of what one leaves.
    total = np.sum((wave - wave.mean()) ** 2)
    if total - explained.max(initial=0) > 0.75 * (total - alone.max()):
        return float(knots[alone.argmax()]), np.nan
    early, late = knots[pairs[explained.argmax()]]
    return float(early), float(late)


def slow_parts(trials: MovementTrials) -> Array:
    """Return the wavelet part of each trial: what is left without oscillations and spikes."""
    parts = np.array([separate(wave, RATE).ocular for wave in trials.wide])
    return np.asarray(parts - parts[:, trials.times < trials.times[0] + BASELINE].mean(1, keepdims=True))


def with_measures(trials: MovementTrials, parts: Array) -> pd.DataFrame:
    measures = [(*peak(part, trials.times), slope(part, trials.times)) for part in parts]
    return trials.rows.join(pd.DataFrame(measures, trials.rows.index[trials.rows.used], ["peak", "peak_time", "slope"]))


def emg_correlations(rows: pd.DataFrame) -> pd.DataFrame:
    """Return Spearman's correlation of the peak with the EMG's amplitude, and of the slope with its energy."""
    found = []
    for eeg, emg in PAIRS.items():
        both = rows[[eeg, emg]].dropna()
        if len(both) >= FEWEST and both.nunique().min() > 1:
            found.append((eeg, emg, *map(float, stats.spearmanr(both[eeg], both[emg]))))
    return pd.DataFrame(found, columns=["eeg", "emg", "rho", "p"])
