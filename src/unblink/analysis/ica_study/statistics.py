"""Repeated-measures ANOVA and paired tests of every measure, all factors within recordings (Zakeri 2016, 3.3.3)."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, stats

from unblink.analysis.ica_study.preparations import Preparation
from unblink.analysis.ica_study.scoring import MEASURES
from unblink.maths.arrays import Array

ROUNDING = 1e-9  # differences below this share of the values are none

FACTORS = [*Preparation._fields, "algorithm"]
FEWEST = 2  # recordings


class Effect(NamedTuple):
    """``p_corrected`` is Greenhouse and Geisser's, which does not assume equally variable differences."""

    f: float
    df: int
    df_error: int
    p: float
    p_corrected: float
    partial_eta_squared: float


class Pair(NamedTuple):
    """``difference`` is the first level less the second, and ``p_corrected`` is Bonferroni's."""

    difference: float
    standard_error: float
    p_corrected: float


def effect(values: Array, factors: Sequence[int]) -> Effect:
    """Test one factor, or the interaction of several. ``values`` is recordings x the levels of each factor."""
    count, *levels = values.shape
    parts = [linalg.helmert(size) if factor in factors else np.ones((1, size)) for factor, size in enumerate(levels)]
    contrasts = values.reshape(count, -1) @ reduce(np.kron, parts).T
    df, mean = contrasts.shape[1], contrasts.mean(0)
    scatter = (contrasts - mean).T @ (contrasts - mean)
    explained, error, df_error = count * float(mean @ mean), float(np.trace(scatter)), df * (count - 1)
    if error <= ROUNDING**2 * np.sum(values**2):
        return Effect(np.nan, df, df_error, np.nan, np.nan, np.nan)
    f, sphericity = explained / error * (count - 1), error**2 / (df * np.sum(scatter**2))
    p, corrected = (float(stats.f.sf(f, df * share, df_error * share)) for share in (1, sphericity))
    return Effect(f, df, df_error, p, corrected, explained / (explained + error))


def pairs(values: Array, factor: int) -> Iterator[tuple[int, int, Pair]]:
    """Yield a paired t-test for each two levels of a factor, on their means over the other factors."""
    means = np.moveaxis(values, factor + 1, 1).reshape(len(values), values.shape[factor + 1], -1).mean(-1)
    each = list(combinations(range(means.shape[1]), 2))
    for first, second in each:
        differences = means[:, first] - means[:, second]
        difference, error = float(differences.mean()), float(differences.std(ddof=1) / np.sqrt(len(means)))
        varies = error > ROUNDING * np.abs(means).max()
        p = min(2 * len(each) * float(stats.t.sf(abs(difference) / error, len(means) - 1)), 1.0) if varies else np.nan
        yield first, second, Pair(difference, error, p)


def levels_of(runs: pd.DataFrame) -> dict[str, list[str]]:
    """Return the factors that vary, with their levels."""
    return {factor: list(runs[factor].unique()) for factor in FACTORS if runs[factor].nunique() > 1}


def compare(runs: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Test each factor, and its interaction with the algorithm. ``runs`` holds whole grids, in order."""
    levels = levels_of(runs)
    names, effects, each_pair = list(levels), [], []
    terms = [[factor] for factor in reversed(range(len(names)))]
    if "algorithm" in names:
        terms += [[len(names) - 1, *term] for term in terms[1:]]
    for measure in MEASURES:
        whole = runs[runs[measure].notna().groupby(runs.recording).transform("all")]
        if whole.recording.nunique() < FEWEST:
            continue
        values = whole[measure].to_numpy(float).reshape(-1, *map(len, levels.values()))
        effects += [(measure, " × ".join(names[factor] for factor in term), *effect(values, term)) for term in terms]
        for factor, (name, each) in reversed(list(enumerate(levels.items()))):
            each_pair += [(measure, name, each[one], each[other], *pair) for one, other, pair in pairs(values, factor)]
    return (
        pd.DataFrame(effects, columns=["measure", "factor", *Effect._fields]),
        pd.DataFrame(each_pair, columns=["measure", "factor", "first", "second", *Pair._fields]),
    )
