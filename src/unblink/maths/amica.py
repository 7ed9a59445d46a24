"""AMICA with one model (Palmer, Kreutz-Delgado and Makeig 2011): ICA that learns each source's density.

With s = Wx, it maximises the mean of log|det W| + Σᵢ log pᵢ(sᵢ). Each density is a mixture of generalized Gaussians,
p(s) = Σⱼ αⱼ βⱼ exp(−|βⱼ(s − µⱼ)|^ρⱼ) / (2Γ(1 + 1/ρⱼ)), which is fitted to a histogram and tabulated. The passes over
the samples work in blocks that stay in the cache.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from unblink.maths.arrays import Array, Indices
from unblink.maths.threads import each, pooled

N_INTERVALS = 512
# Knots are evenly spaced in y / (1 + |y|): 0.004 apart at zero, and reaching ±256.
_EVEN = np.linspace(-1, 1, N_INTERVALS + 3)[1:-1]
KNOTS = _EVEN / (1 - np.abs(_EVEN))
# A narrower term would fall between the knots.
NARROWEST = 0.02
TINY = 1e-6
OVERSHOOT = 1.7


STEPS_A_ROUND = 7
EM_STEPS = 20
MEMORY = 7
LEAST_CURVATURE = 0.2
HALVINGS = 8
PATIENCE = 2
# The first iterations, far from the optimum, need only one sample in several, if that leaves enough for each weight.
SKETCH_STEPS, SKETCH_DECIMATION, SKETCH_SAMPLES_A_WEIGHT = 28, 4, 2
# Fixed shares, so that the sums do not depend on the number of threads.
SHARE = 160_000  # values
FEWEST_SKETCHED = 4096  # samples


@dataclass(frozen=True)
class Densities:
    """``p(y) = Σ weight exp(-|(y - centre) / width| ** shape) / (2 width Γ(1 + 1 / shape))``.

    Each field is terms x sources x 1.
    """

    weight: Array
    centre: Array
    width: Array
    shape: Array

    @classmethod
    def initial(cls, n_sources: int) -> Self:
        ones = np.ones((3, n_sources, 1), np.float32)
        return cls(ones / 3, ones * np.array([-0.4, 0, 0.4], np.float32)[:, None, None], ones, 1.5 * ones)

    def log_density(self, values: Array) -> Array:
        """Return the exact log-density of sources x samples."""
        terms = self._log_peaks() - np.abs((values - self.centre) / self.width) ** self.shape
        largest = terms.max(axis=0)
        return np.asarray(largest + np.log(np.exp(terms - largest).sum(axis=0)))

    def table(self) -> Array:
        """Return sources x intervals x (left knot, value, slope, bend): ``-log p`` as one parabola an interval.

        The score is then the exact derivative of the tabulated loss, which a line search relies on.
        """
        lengths = np.diff(KNOTS)
        ends, middle = -self.log_density(KNOTS), -self.log_density(KNOTS[:-1] + lengths / 2)
        left, right = ends[:, :-1], ends[:, 1:]
        bend = 2 * (left - 2 * middle + right) / lengths**2
        slope = (right - left) / lengths - bend * lengths
        return np.stack(np.broadcast_arrays(KNOTS[:-1], left, slope, bend), axis=-1).astype(np.float32)

    def refitted(self, histogram: Array, n_steps: int) -> "Densities":
        """Return the mixture after EM steps on each source's share of samples at each knot."""
        # Every second knot is enough for this, and halves the time. The others are shared between their neighbours.
        between = np.pad(histogram[:, 1::2], ((0, 0), (1, 1))) / 2
        coarse = histogram[:, ::2] + between[:, :-1] + between[:, 1:]
        occupied = coarse.any(axis=0)
        knots, mixture = KNOTS[::2][occupied].astype(np.float32), self
        shares = np.ascontiguousarray(coarse[:, occupied], np.float32)
        for _ in range(n_steps):
            mixture = mixture._beyond(mixture._em_step(knots, shares))
        return mixture

    def _beyond(self, step: "Densities") -> "Densities":
        """EM creeps, so go further than ``step`` in its direction."""
        weight = self.weight * (step.weight / self.weight) ** OVERSHOOT
        return Densities(
            weight / weight.sum(axis=0),
            self.centre + OVERSHOOT * (step.centre - self.centre),
            (self.width * (step.width / self.width) ** OVERSHOOT).clip(NARROWEST),
            step.shape,
        )

    def _log_peaks(self) -> Array:
        return np.asarray(np.log(self.weight / (2 * self.width)) - special.gammaln(1 + 1 / self.shape))

    def _em_step(self, knots: Array, shares: Array) -> "Densities":
        """Update every parameter once (Palmer, Kreutz-Delgado and Makeig 2011)."""
        offset = (knots - self.centre) / self.width
        square = offset * offset + TINY
        log_size = 0.5 * np.log(square)
        energy = np.exp(self.shape * log_size)
        terms = self._log_peaks() - energy
        # The floor keeps clear of subnormal numbers, which are slow.
        owned = np.exp(np.maximum(terms - terms.max(axis=0), -40))
        owned *= shares / owned.sum(axis=0)
        weight = owned.sum(axis=-1, keepdims=True) + TINY

        def mean(values: Array) -> Array:
            return np.asarray(np.vecdot(owned, values)[..., None] / weight)

        pull = energy / square
        centre = self.centre + self.width * mean(pull * offset) / (mean(pull) + TINY)
        mean_energy = mean(energy) + TINY
        # The shape's gradient, taken at the best width for the present shape.
        excess = mean(energy * log_size) / mean_energy - np.log(self.shape * mean_energy) / self.shape
        ascent = special.digamma(1 + 1 / self.shape) / self.shape - excess
        shape = np.clip(self.shape + np.clip(2 * self.shape * ascent, -0.1, 0.1), 1, 2)
        width = self.width * (shape * (mean(energy * (1 + (shape - self.shape) * log_size))).clip(TINY)) ** (1 / shape)
        return Densities(weight / weight.sum(axis=0), centre, width.clip(NARROWEST), shape)


def best_log_likelihood(sources: Array) -> float:
    """Return the mean log-density of sources of about unit variance, under mixtures fitted to them."""
    edges = np.r_[-np.inf, (KNOTS[1:] + KNOTS[:-1]) / 2, np.inf]
    histogram = np.array([np.histogram(source, edges)[0] for source in sources]) / sources.shape[1]
    return float(
        (histogram * Densities.initial(len(sources)).refitted(histogram, 100).log_density(KNOTS)).sum(1).mean()
    )


def _located(samples: Array, unmixing: Array, table: Array) -> tuple[Array, Indices, Array]:
    """Return the sources, and each value's interval among those of all sources, with that interval's parabola."""
    sources, half = unmixing @ samples.T, np.float32(N_INTERVALS // 2)
    places = np.abs(sources)
    places += 1
    np.divide(sources, places, out=places)
    places *= half + 1
    places += half
    intervals = places.clip(0, N_INTERVALS - 1, out=places).astype(np.intp)
    intervals += np.arange(len(unmixing))[:, None] * N_INTERVALS
    # A parabola's four numbers are fetched as one.
    parabolas = table.reshape(-1).view(np.complex128).take(intervals, mode="wrap")
    return sources, intervals, parabolas.view(np.float32).reshape(*sources.shape, 4)


def loss_and_moments(samples: Array, unmixing: Array, table: Array) -> tuple[float, Array]:
    """Return the sums of ``-log p(y)`` and of ``score(y) xᵀ`` over samples x channels."""
    offsets, _, parabolas = _located(samples, unmixing, table)
    offsets -= parabolas[..., 0]
    bent = parabolas[..., 3] * offsets
    chord = parabolas[..., 2] + bent
    loss = (parabolas[..., 1].sum(axis=1) + np.vecdot(chord, offsets)).sum(dtype=float)
    chord += bent
    return float(loss), (chord @ samples).astype(float)


def histogram_and_curvature(samples: Array, unmixing: Array, table: Array, knots: Array) -> tuple[Array, Array]:
    """Return each source's counts, shared between neighbouring knots, and the sums of ``score(yᵢ)² yⱼ²``."""
    sources, intervals, parabolas = _located(samples, unmixing, table)
    offsets = sources - parabolas[..., 0]
    whole, sums = (
        np.bincount(intervals.ravel(), weights, table[..., 0].size).reshape(len(table), -1)
        for weights in (None, offsets.ravel())
    )
    upper = (sums / np.diff(knots)).clip(0, whole)
    curvature = (parabolas[..., 2] + 2 * parabolas[..., 3] * offsets) ** 2 @ (sources * sources).T
    return np.pad(whole - upper, ((0, 0), (0, 1))) + np.pad(upper, ((0, 0), (1, 0))), curvature.astype(float)


class Step(NamedTuple):
    """The model after one iteration. The log-likelihood is per sample and component."""

    unmixing: Array
    mixture: Densities
    log_likelihood: float
    converged: bool


class _Point(NamedTuple):
    unmixing: Array
    loss: float
    gradient: Array


class _Objective:
    """The negative log-likelihood per sample, under densities that can be refitted."""

    def __init__(self, white: Array, mixture: Densities) -> None:
        samples = np.ascontiguousarray(white.T, np.float32)
        self._shares = np.array_split(samples, 2 * (samples.size // (2 * SHARE) + 1))
        self._n_samples = len(samples)
        self.mixture = mixture
        self._table = self.mixture.table()

    def at(self, unmixing: Array) -> _Point:
        """Return the loss, and its gradient for changes of the form ``(I + change) @ unmixing``."""
        loss, moments = self._means(loss_and_moments, unmixing)
        gradient = moments @ unmixing.T - np.eye(len(unmixing))
        return _Point(unmixing, float(loss - np.linalg.slogdet(unmixing)[1]), gradient)

    def refit(self, unmixing: Array, n_steps: int) -> Array:
        """Refit the densities to the present sources, and return the Hessian's diagonal."""
        histogram, curvature = self._means(histogram_and_curvature, unmixing, KNOTS)
        self.mixture = self.mixture.refitted(histogram, n_steps)
        self._table = self.mixture.table()
        # Lift each block [[hᵢⱼ, 1], [1, hⱼᵢ]] until it is positive definite.
        smallest = (curvature + curvature.T - np.sqrt((curvature - curvature.T) ** 2 + 4)) / 2
        return np.asarray(curvature + (LEAST_CURVATURE - smallest).clip(0))

    def _means(self, kernel: Callable[..., tuple[Any, Any]], unmixing: Array, *more: Array) -> list[Array]:
        single = unmixing.astype(np.float32)
        sums = each(lambda share: kernel(share, single, self._table, *more), self._shares)
        return [np.sum(parts, axis=0) / self._n_samples for parts in zip(*sums, strict=True)]


def amica_steps(white: Array, *, max_iterations: int = 1000, tolerance: float = 1e-6) -> Iterator[Step]:
    """Yield the model after each iteration on whitened sources x samples, with as many threads as BLAS may use.

    It has converged when the log-likelihood gains less than ``tolerance`` an iteration over several rounds.
    """
    with pooled():
        size, n_samples = white.shape
        start = Step(np.eye(size), Densities.initial(size), -np.inf, converged=False)
        decimation = min(SKETCH_DECIMATION, n_samples // max(SKETCH_SAMPLES_A_WEIGHT * size**2, FEWEST_SKETCHED))
        if decimation > 1:
            *_, start = _descend(_Objective(white[:, ::decimation], start.mixture), start, SKETCH_STEPS, 0)
        yield from _descend(_Objective(white, start.mixture), start, max_iterations, tolerance)


def _descend(objective: _Objective, start: Step, max_iterations: int, tolerance: float) -> Iterator[Step]:
    unmixing, size = start.unmixing, len(start.unmixing)
    memory: deque[tuple[Array, Array]] = deque(maxlen=MEMORY)
    losses: list[float] = []
    iterations = count(1)
    while True:
        # Densities fitted to sources that are still mixed would hold them mixed: the first round keeps the initial.
        curvature = objective.refit(unmixing, EM_STEPS if losses or start.log_likelihood > -np.inf else 0)
        point = objective.at(unmixing)
        losses.append(point.loss / size)
        gain = (losses[-1 - PATIENCE] - losses[-1]) / (PATIENCE * STEPS_A_ROUND) if len(losses) > PATIENCE else np.inf
        for _ in range(STEPS_A_ROUND):
            moved = _line_search(objective, point, _direction(point.gradient, curvature, memory), memory)
            point = moved or point
            yield Step(point.unmixing, objective.mixture, -point.loss / size, gain < tolerance)
            if gain < tolerance or next(iterations) >= max_iterations:
                return
            if moved is None:
                memory.clear()
                break
        unmixing = point.unmixing


def _direction(gradient: Array, curvature: Array, memory: deque[tuple[Array, Array]]) -> Array:
    """Return the L-BFGS step, by the two-loop recursion around the block Hessian."""
    rest, shares = gradient, []
    for step, change in reversed(memory):
        shares.append(np.vdot(step, rest) / np.vdot(step, change))
        rest = rest - shares[-1] * change
    solved = (curvature.T * rest - rest.T) / (curvature * curvature.T - 1)
    for step, change in memory:
        solved += (shares.pop() - np.vdot(change, solved) / np.vdot(step, change)) * step
    return np.asarray(-solved)


def _line_search(
    objective: _Objective, start: _Point, step: Array, memory: deque[tuple[Array, Array]]
) -> _Point | None:
    """Return the first lower point as ``step`` is halved, and remember the curvature met on the way."""
    step = step / max(1.0, float(np.abs(step).max()))
    for _ in range(HALVINGS):
        point = objective.at(start.unmixing + step @ start.unmixing)
        if point.loss < start.loss:
            change = point.gradient - start.gradient
            if np.vdot(step, change) > 0:
                memory.append((step, change))
            return point
        step = step / 2
    return None
