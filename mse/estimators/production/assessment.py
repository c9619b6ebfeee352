"""What `mse assess` says of a production fit."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from fishery_math.arrays import Array
from fishery_math.equations import surplus
from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.streams import Streams
from mse.estimators.base import Assessment, fit_warnings
from mse.estimators.fitting import resampling
from mse.estimators.fitting.scalar import least_along
from mse.estimators.pooled import (
    NUDGE,
    bound_causes,
    contrast_warnings,
    failed_for,
    size_causes,
    with_posterior,
    with_shortfall,
)
from mse.estimators.production.fit import Fits, evaluate
from mse.estimators.production.model import EFFECTS, LOG_B1, LOG_K, LOG_R, Model, Observations
from mse.estimators.production.options import ProductionOptions

_SHAPES = np.geomspace(0.2, 8.0, 12)
_FAR_ABOVE_K = 1.5
# Another optimum is a rival if it is this far away in ln r and ln K, and its sum of squares is worse
# by less than so many variances, which is about the 95% point of chi-squared.
_APART, _AS_GOOD = 0.2, 4.0
_CURES = {
    "r": 'Give r a prior, such as priors.r = { distribution = "lognormal", mean = 0.3, cv = 0.5 }.',
    "K": "Give priors.k, or name an estimate of biomass in absolute.",
    "B1/K": "Set initial_depletion, or give it a prior.",
}


def with_shape(options: ProductionOptions, data: Data) -> ProductionOptions:
    """The options with Pella and Tomlinson's m at its least-squares value, if it is to be estimated."""
    if options.shape != "estimate":
        return options

    def squares(m: float) -> float:
        trial = options.model_copy(update={"shape": m})
        return float(np.nan_to_num(trial.solve(*trial.setting(data)).squares[0], nan=1e9))

    return options.model_copy(update={"shape": least_along(squares, _SHAPES)})


def _quantities(options: ProductionOptions, data: Data, fits: Fits) -> dict[str, Array]:
    growth, r, k, names = options.growth, fits.r, fits.k, list(options.series(data))
    points, biomass = surplus.reference_points(r, k, growth), fits.biomass[:, -1]
    # With no effort, the first index stands for CPUE.
    q = fits.q[:, options.position(data, None, "")]
    f_tenth, yield_tenth = surplus.tenth_of_slope(r, k, growth)
    effects = enumerate(options.effects(data), start=EFFECTS)
    return {
        "r": r,
        "k": k,
        "q": q,
        **{f"q_{name}": fits.q[:, s] for s, name in enumerate(names) if len(names) > 1},
        **{effect.name: effect.value(fits.theta[:, j]) for j, effect in effects if effect.name},
        "initial_depletion": fits.biomass[:, 0] / k,
        "msy": points.msy,
        "f_msy": points.f_msy,
        "b_msy": points.b_msy,
        "effort_msy": surplus.effort_for(points.f_msy, q, growth.discrete),
        "f_0.1": f_tenth,
        "yield_0.1": yield_tenth,
        "b_over_b_msy": biomass / points.b_msy,
        "f_over_f_msy": fits.f[:, -1] / points.f_msy,
        "replacement_yield": r * biomass * surplus.room(biomass / k, growth.exponent),
    }


def _paths(options: ProductionOptions, data: Data, fits: Fits) -> dict[str, Array]:
    """Each fit's history and projection, by (replicate, year), to the start of the year after."""
    growth, r, k, q = options.growth, fits.r, fits.k, fits.q[:, options.position(data, None, "")]
    biomass, f, catch = list(fits.biomass.T), list(fits.f.T), list(fits.catch.T)
    for amount in options.project_catch or options.project_effort:
        target = np.full(r.size, float(amount))
        if options.project_effort:
            target = surplus.f_for(target, q, growth.discrete)
        year = surplus.fish_year(
            biomass[-1].copy(), r, k, target, bool(options.project_catch), growth
        )
        for series, value in zip((f, catch, biomass), year):
            series.append(value)
    points, unknown = surplus.reference_points(r, k, growth), np.full(r.size, np.nan)
    paths = {
        "catch": np.array([*catch, unknown]),
        "biomass": np.array(biomass),
        "f": np.array([*f, unknown]),
    }
    paths |= {
        "b_over_b_msy": paths["biomass"] / points.b_msy,
        "f_over_f_msy": paths["f"] / points.f_msy,
    }
    return {name: values.T for name, values in paths.items()}


def _freedom(model: Model, data: Observations) -> int:
    free = (data.bounds[0, 0] < data.bounds[0, 1]).sum() + (~model.absolute).sum()
    return int(np.isfinite(data.log_index).sum() - free)


def _f_ratio(
    options: ProductionOptions, data: Data, model: Model, batch: Observations, fits: Fits
) -> dict[str, float]:
    """Prager's eq. 13, against the same model with nothing that changes."""
    plain = options.model_copy(update={"catchability": [], "r_covariates": [], "reweight": False})
    simple_model, simple = plain.setting(data)
    simple.weight[:] = batch.weight
    residual = _freedom(model, batch)
    if (extra := _freedom(simple_model, simple) - residual) == 0:
        return {}
    gain = max(plain.solve(simple_model, simple).squares[0] - fits.squares[0], 0.0)
    ratio = gain / extra / max(fits.squares[0] / residual, 1e-300)
    return {"f_ratio": float(ratio), "f_ratio_p": float(fdtrc(extra, residual, ratio))}


def _warnings(options: ProductionOptions, data: Data, fits: Fits, freedom: int) -> list[str]:
    effects = [effect.name or "q" for effect in options.effects(data)]
    found = bound_causes(_CURES, options.undetermined(fits)[0])
    found += fit_warnings(fits.converged[0], effects, fits.on_bound[0, EFFECTS:])
    if fits.on_bound[0, -1]:
        found.append("The fitted stock can barely supply the catches: its F reaches a bound.")
    if (start := fits.biomass[0, 0] / fits.k[0]) > _FAR_ABOVE_K:
        found.append(
            f"The first year's biomass is {start:.1f} times K, which the model cannot sustain. "
            "The first few years are uncertain: compare with b1_penalty or a fixed initial_depletion."
        )
    squares, log_r, log_k = fits.optima[0].T
    apart = np.hypot(log_r - fits.theta[0, LOG_R], log_k - fits.theta[0, LOG_K]) > _APART
    for rival in np.flatnonzero(apart & (squares < fits.squares[0] * (1.0 + _AS_GOOD / freedom)))[
        :1
    ]:
        other = f"r = {np.exp(log_r[rival]):.3g} and K = {np.exp(log_k[rival]):.4g}"
        found.append(f"There are several optima: {other} fit about as well.")
    return found + contrast_warnings(fits.biomass[0])


def _size_causes(
    options: ProductionOptions, model: Model, batch: Observations, fits: Fits
) -> list[str]:
    """With priors, it is for them to say how well the stock is known."""
    if options.beliefs:
        return []
    free = (batch.bounds[0, 0] < batch.bounds[0, 1]) & ~fits.on_bound[0, :-1]
    free[LOG_B1] &= not (model.b1_penalty and fits.theta[0, LOG_B1] > 0.0)  # the penalty holds it
    nudges = np.vstack([np.zeros(free.size), NUDGE * np.eye(free.size)[free]])
    near = evaluate(model, batch, fits.theta + nudges)
    observed, weights = np.exp(batch.log_index[0]), batch.weight[0, :-1]
    return size_causes(near.fitted, near.biomass[:, -2], observed, weights, _CURES["r"])


def _bands(
    series: pd.DataFrame, paths: dict[str, Array], level: float, corrected: bool
) -> pd.DataFrame:
    series = series.copy()
    for name in ("b_over_b_msy", "f_over_f_msy"):
        ends = [
            resampling.bc_interval(best, draws, level)
            if corrected
            else np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2])
            for best, draws in zip(series[name], paths[name].T)
        ]
        series[[f"{name}_low", f"{name}_high"]] = np.array(ends)
    return series


def _best_fit(
    options: ProductionOptions, data: Data, model: Model, batch: Observations, fits: Fits
) -> Assessment:
    estimates = {name: float(x[0]) for name, x in _quantities(options, data, fits).items()}
    estimates |= {"shape": 1.0 + options.growth.exponent, "sum_of_squares": float(fits.squares[0])}
    estimates |= _f_ratio(options, data, model, batch, fits)
    if options.reweight:
        for name, weight in zip(options.series(data), batch.weight[0]):
            estimates[f"weight_{name}"] = float(weight)
    paths = {name: values[0] for name, values in _paths(options, data, fits).items()}
    return Assessment(
        options.method,
        bool(options.is_sound(fits)[0]),
        estimates,
        series=pd.DataFrame({"year": data.years[0] + np.arange(paths["f"].size), **paths}),
        fits=options.fit_tables(data, fits.fitted[0]),
        diagnostics=_warnings(options, data, fits, _freedom(model, batch)),
    )


def _with_bootstrap(
    assessment: Assessment, options: ProductionOptions, data: Data, trials: Fits, redrawn: int
) -> Assessment:
    estimates, level = dict(assessment.estimates), options.confidence
    table = resampling.summarise(estimates, _quantities(options, data, trials), level)
    again = [f"{redrawn} bootstrap trials did not converge and were drawn again."] * (redrawn > 0)
    return replace(
        assessment,
        estimates=estimates | {"intervals": resampling.intervals(table)},
        series=_bands(assessment.series, _paths(options, data, trials), level, corrected=True),
        tables={"intervals": table},
        diagnostics=assessment.warnings + again,
    )


def describe(options: ProductionOptions, data: Data, seed: int) -> Assessment:
    for year in (year for change in options.changes for year in change.blocks):
        if year > data.years[-1]:
            raise BadKey("catchability.blocks", f"{year} is after the last year of data.")
    model, batch = options.setting(data)
    fits, level = options.solve(model, batch), options.confidence
    found = _best_fit(options, data, model, batch, fits)
    if found.converged:
        found = failed_for(found, _size_causes(options, model, batch, fits))
    if options.bootstrap and found.converged:
        streams = Streams.of_trials(seed, options.bootstrap)
        found = _with_bootstrap(
            found, options, data, *options.resampled(model, batch, fits, streams)
        )
    if options.posterior and found.converged:
        posterior, draws = options.sampled(model, batch, options.posterior, seed)
        series = _bands(found.series, _paths(options, data, draws), level, corrected=False)
        quantities = _quantities(options, data, draws)
        found = with_posterior(replace(found, series=series), posterior, quantities, level)
    # When effort sets F the catch is fitted, and need not be met.
    return found if model.by_effort else with_shortfall(found, data, fits.catch[0])
