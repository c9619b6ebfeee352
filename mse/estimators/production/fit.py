"""Fit the production model to a batch of data sets, from earlier solutions or from scratch."""

import math
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.equations.surplus import depletion_at_msy
from fishery_math.numerics.least_squares import lies_on_bound
from mse.estimators.production.descent import ON_BOUND, Descents, descend, evaluated
from mse.estimators.production.model import (
    AT_START,
    EFFECTS,
    LOG_B1,
    LOG_K,
    LOG_R,
    MEAN,
    POWER,
    F,
    ProductionData,
    ProductionStructure,
)

# Cold starts: MSY over biomass at MSY, MSY over the mean catch, and B1/K. The first two are
# the slowest stock and the fastest.
_STARTS = ((0.06, 1.0, 0.9), (0.5, 1.5, 0.5), (0.2, 1.5, 0.9), (0.2, 3.0, 0.3), (0.25, 1.4, 3.0))
_HARD_FISHED = 0.7  # a `Descents.f_over_barrier` at which a stock may be a false optimum


class ProductionSolution(NamedTuple):
    """A batch of fitted stocks. Every field has the replicate as its first axis."""

    theta: Array  # (parameter,)
    squares: Array
    converged: Flags
    on_bound: Flags  # (parameter + 1,) the last for F
    biomass: Array  # (year + 1,) at the start of each year
    f: Array  # (year,)
    catch: Array  # (year,) which is the observed one unless effort sets F
    q: Array  # (series,) in the last year
    fitted: Array  # (series, year)
    optima: Array  # (cold start, 3) squares, ln r and ln K of each that converged

    @property
    def r(self) -> Array:
        return np.exp(self.theta[:, LOG_R].copy())

    @property
    def k(self) -> Array:
        return np.exp(self.theta[:, LOG_K].copy())


def _blank(count: int, data: ProductionData) -> ProductionSolution:
    (series, years), size = data.log_index.shape[1:], data.bounds.shape[2]

    def unknown(*shape: int) -> Array:
        return np.full((count, *shape), np.nan)

    return ProductionSolution(
        theta=unknown(size),
        squares=unknown(),
        converged=np.zeros(count, dtype=bool),
        on_bound=np.zeros((count, size + 1), dtype=bool),
        biomass=unknown(years + 1),
        f=np.zeros((count, years)),
        catch=unknown(years),
        q=unknown(series),
        fitted=unknown(series, years),
        optima=unknown(len(_STARTS), 3),
    )


def _of(data: ProductionData, chosen: Integers) -> ProductionData:
    return (
        data if chosen.size == len(data.catch) else ProductionData(*(part[chosen] for part in data))
    )


def _record(
    model: ProductionStructure,
    descents: Descents,
    bounds: Array,
    out: ProductionSolution,
    place: Integers,
) -> None:
    theta, level = descents.theta, descents.level
    k, f = np.exp(theta[:, LOG_K].copy())[:, None], level[:, F, :-1].copy()
    biomass, followed = k * level[:, AT_START], level[:, model.timing, :-1]
    fitted = np.exp(descents.log_q)[..., None] * followed
    if model.role.size:
        fitted *= np.exp(descents.log_q_effects)
    for e in np.flatnonzero(model.role == POWER):
        s = model.series[e]
        fitted[:, s] *= np.exp(theta[:, [EFFECTS + e]] * np.log(followed[:, s].copy()))
    discrete = model.growth.discrete
    out.catch[place] = -np.expm1(-f) * biomass[:, :-1] if discrete else f * k * level[:, MEAN, :-1]
    out.theta[place], out.squares[place] = theta, descents.squares
    out.converged[place] = descents.converged
    out.biomass[place], out.f[place], out.fitted[place] = biomass, f, fitted
    out.q[place] = fitted[..., -1] / (k * followed[..., -1])
    out.on_bound[place, :-1] = lies_on_bound(theta, bounds[:, 0], bounds[:, 1])
    out.on_bound[place, -1] = descents.f_over_barrier > ON_BOUND


def _keep_better(
    model: ProductionStructure,
    descents: Descents,
    bounds: Array,
    out: ProductionSolution,
    chosen: Integers,
) -> None:
    """Keep each fit if it is the best so far, with a slight bias to the converged."""
    had, best = out.converged[chosen], out.squares[chosen]
    margin = np.where(descents.converged, -1e-3, 1e-3) * (1.0 + best)
    value = np.where(descents.converged == had, descents.squares, descents.squares + margin)
    better = np.isfinite(descents.squares) & ~(value >= best)
    kept = descents if better.all() else Descents._make(part[better] for part in descents)
    _record(model, kept, bounds[better], out, chosen[better])


def _cold_start(
    model: ProductionStructure, data: ProductionData, rate: float, msy: float, b1: float
) -> Array:
    p, theta = model.growth.exponent, data.bounds.mean(axis=1)
    b_msy = depletion_at_msy(p)
    k = np.maximum(msy * data.catch.mean(axis=1) / (rate * b_msy), 3.0 * data.catch.max(axis=1))
    theta[:, LOG_R], theta[:, LOG_K] = math.log(rate * (1.0 + p)), np.log(k)
    theta[:, LOG_B1] = math.log(b1)
    return theta


def _try_starts(
    model: ProductionStructure,
    data: ProductionData,
    out: ProductionSolution,
    chosen: Integers,
    numbers: list[int],
) -> None:
    """Search from these cold starts side by side, so that no lane is idle, and judge each in turn."""
    if not chosen.size:
        return
    subset, repeated = _of(data, chosen), np.tile(chosen, len(numbers))
    thetas = np.concatenate([_cold_start(model, subset, *_STARTS[number]) for number in numbers])
    every = ProductionData(*(part[repeated] for part in data))
    unknown = np.zeros_like(out.f[repeated])
    together = descend(model, every, thetas, unknown, patient=~out.converged[repeated])
    for place, number in enumerate(numbers):
        descents = Descents._make(np.split(part, len(numbers))[place] for part in together)
        # A crawl counts only where no earlier start has converged.
        descents.squares[descents.crawled & out.converged[chosen]] = np.nan
        _keep_better(model, descents, subset.bounds, out, chosen)
        out.optima[chosen, number, 0] = np.where(descents.converged, descents.squares, np.nan)
        out.optima[chosen, number, 1:] = descents.theta[:, [LOG_R, LOG_K]]


def _try_cold(
    model: ProductionStructure, data: ProductionData, out: ProductionSolution, chosen: Integers
) -> None:
    b1_is_fixed = data.bounds[0, 0, LOG_B1] == data.bounds[0, 1, LOG_B1]
    numbers = [n for n, (_, _, b1) in enumerate(_STARTS) if not (b1_is_fixed and b1 > 1.0)]
    if b1_is_fixed and not model.role.size:
        # With only r and K to find, an optimum that both extremes reach has no rival between them.
        _try_starts(model, data, out, chosen, numbers[:2])
        gap = np.abs(out.optima[chosen, 0] - out.optima[chosen, 1])
        chosen, numbers = chosen[~((gap[:, 0] < 1e-5) & (gap[:, 1] < 0.01))], numbers[2:]
    _try_starts(model, data, out, chosen, numbers)


@np.errstate(all="ignore")
def fit(
    model: ProductionStructure, data: ProductionData, earlier: ProductionSolution | None = None
) -> ProductionSolution:
    """Fit each replicate. `earlier` fits, one for each or one for all, are the starting points."""
    out = _blank(len(data.catch), data)
    if earlier is not None:
        out.theta[:] = np.where(earlier.converged[:, None], earlier.theta, np.nan)
        out.f[:, : earlier.f.shape[1]] = earlier.f
    cold = np.isnan(out.theta[:, 0])
    if (warm := np.flatnonzero(~cold)).size:
        subset, patient = _of(data, warm), np.ones(warm.size, dtype=bool)
        descents = descend(model, subset, out.theta[warm], out.f[warm], patient)
        _keep_better(model, descents, subset.bounds, out, warm)
        # On a bound the surface is often flat, and a better optimum may have opened elsewhere.
        # A small stock fished very hard is an optimum of its own, which new data never dislodge.
        cold |= ~out.converged | out.on_bound[:, LOG_R] | out.on_bound[:, LOG_K]
        cold[warm] |= descents.f_over_barrier > _HARD_FISHED
    _try_cold(model, data, out, np.flatnonzero(cold))
    return out


@np.errstate(all="ignore")
def evaluate(model: ProductionStructure, data: ProductionData, thetas: Array) -> ProductionSolution:
    """The first replicate's data under each of `thetas`. One that cannot take a catch has failed."""
    out = _blank(len(thetas), data)
    _record(model, evaluated(model, data, thetas), data.bounds[:1], out, np.arange(len(thetas)))
    return out
