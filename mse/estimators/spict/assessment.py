"""The estimates and tables that `mse assess` gives of a SPiCT fit."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.laplace.inference import Optimum
from fishery_math.numerics.laplace.model import Equations
from fishery_math.numerics.laplace.residuals import one_step_ahead
from mse.core.data import Data
from mse.estimators.base import fit_table
from mse.estimators.spict.equations import is_open, log_f_in, stock_in
from mse.estimators.spict.fit import SpictFit
from mse.estimators.spict.inputs import SpictInputs
from mse.estimators.spict.parameters import ROBUST_FACTOR, ROBUST_SHARE, key_of
from mse.estimators.spict.season import season_by_step

_STANDARD_ERRORS = 1.96  # either way


def _with_ends(optimum: Optimum, equations: Equations, value: Any) -> Array:
    """The estimate and its interval, by (3, case)."""
    log = optimum.quantity(equations, np.log(value))
    return np.exp(log.values + np.outer([0.0, -1.0, 1.0], _STANDARD_ERRORS * optimum.errors(log)))


def open_steps(inputs: SpictInputs, years: Integers) -> Array:
    """By (step, year), 0 in a closure and otherwise 1. A year that is wholly closed has 1 throughout.

    Its F then has a logarithm, and is multiplied by 0 afterwards.
    """
    fished = inputs.fished_by_step[0, years]
    return np.where(fished.any(axis=1), fished.T, 1.0)


def f_by_step(equations: Equations, inputs: SpictInputs, years: Integers) -> list[Any]:
    """The F in each step of the years at these positions, as far as `open_steps` leave it."""
    return [
        np.exp(log_f_in(equations, inputs, inputs.grid.openings[years] + step))
        * equations.data(fished)
        for step, fished in enumerate(open_steps(inputs, years))
    ]


def _on_openings(fit: SpictFit) -> tuple[Equations, dict[str, Any], dict[str, Array]]:
    """The stock on each 1 January, and what each quantity is to be multiplied by.

    F is the random walk times the mean of the year's season. A closure that the data end in goes on.
    """
    inputs, grid = fit.inputs, fit.inputs.grid
    opening, years = (
        Equations(grid.years + 1),
        np.minimum(np.arange(grid.years + 1), grid.years - 1),
    )
    biomass, walk = (np.exp(opening.state(at(grid.openings))) for at in (grid.log_b, grid.log_f))
    season = season_by_step(grid, [opening.parameter(place) for place in inputs.season_places])
    by_step = [opening.data(fished) * s for fished, s in zip(open_steps(inputs, years), season)]
    f, points = walk * sum(by_step) / grid.steps, stock_in(opening).points()
    quantities = {
        "biomass": biomass,
        "f": f,
        "b_over_b_msy": biomass / points["b_msy"],
        "f_over_f_msy": f / points["f_msy"],
    }
    has_begun = np.where(grid.openings < grid.first, np.nan, 1.0)
    is_fished = has_begun * inputs.fished_years[0, years]
    return (
        opening,
        quantities,
        {n: is_fished if n.startswith("f") else has_begun for n in quantities},
    )


def _means(fit: SpictFit) -> dict[str, Array]:
    """The mean biomass, F and status over each year. The year after the data has none."""
    grid, points, [states] = fit.inputs.grid, fit.stock.points(), fit.laplace.solution.states
    nodes = np.arange(grid.last).reshape(grid.years, grid.steps)
    biomass = np.exp(states[grid.log_b(nodes)]).mean(axis=1)
    f = (np.exp(states[grid.log_f(nodes)]) * fit.season * fit.inputs.fished_by_step[0]).mean(axis=1)
    status = {"b_over_b_msy": biomass / points["b_msy"], "f_over_f_msy": f / points["f_msy"]}
    means = {"biomass": biomass, "f": f, **status}
    return {f"mean_{name}": np.append(values, np.nan) for name, values in means.items()}


def series(fit: SpictFit, optimum: Optimum, data: Data) -> pd.DataFrame:
    """The stock with its intervals on each 1 January, through that of the year after the data."""
    table = pd.DataFrame({"year": np.append(data.years, data.years[-1] + 1)})
    table["catch"] = np.append(data.catch[0], np.nan)
    opening, quantities, multipliers = _on_openings(fit)
    for name, value in quantities.items():
        ends = _with_ends(optimum, opening, value) * multipliers[name]
        table[[name, f"{name}_low", f"{name}_high"]] = ends.T
    return table.assign(**_means(fit))


def history(fit: SpictFit, years: Integers) -> pd.DataFrame:
    """The columns of `series`, but for the intervals."""
    (opening, quantities, multipliers), optimum = _on_openings(fit), fit.optimum()
    columns = {n: optimum.value(opening, x) * multipliers[n] for n, x in quantities.items()}
    return pd.DataFrame({"year": np.append(years, years[-1] + 1), **columns, **_means(fit)})


def estimates(fit: SpictFit, optimum: Optimum) -> dict[str, Any]:
    """The reference points, status and parameters, with their `intervals`."""
    grid, once = fit.inputs.grid, Equations(1)
    stock = stock_in(once)
    points = stock.points()
    mean_f = sum(f_by_step(once, fit.inputs, np.array([grid.years - 1]))) / grid.steps
    values = {
        **points,
        **{f"{name}_deterministic": x for name, x in stock.deterministic_points().items()},
        "r": np.exp(stock.log_r),
        "b_over_b_msy": np.exp(once.state(grid.log_b(grid.openings[-1:]))) / points["b_msy"],
        "f_over_f_msy": mean_f / points["f_msy"],
    }
    for place, parameter in enumerate(fit.laplace.model.parameters):
        values[key_of(parameter)] = np.exp(once.parameter(place))
    with_ends = {name: _with_ends(optimum, once, x)[:, 0] for name, x in values.items()}
    if not fit.inputs.fished_years[0, -1]:
        with_ends["f_over_f_msy"] = np.zeros(3)
    if fit.inputs.robust:  # these are estimated as a logit, and as the log of the excess over 1
        with_ends[ROBUST_SHARE] = expit(np.log(with_ends[ROBUST_SHARE]))
        with_ends[ROBUST_FACTOR] += 1.0
    intervals = {name: ends[1:].tolist() for name, ends in with_ends.items() if ends[1] != ends[2]}
    return {name: float(ends[0]) for name, ends in with_ends.items()} | {"intervals": intervals}


def fits(fit: SpictFit, years: Integers) -> pd.DataFrame:
    """The table of `Assessment.fits`, with the times of each value, and its chance as an outlier."""
    inputs, tables = fit.inputs, []
    for name, series in inputs.series.items():
        fitted = fit.predicted(name)[0]
        if name not in inputs.indices:
            fitted = fitted * is_open(inputs, series)[0]
        table = fit_table(name, years[series.year], series.values[0], fitted)
        table = table.assign(start=years[0] + series.start, end=years[0] + series.end)
        if any((each.factor != 1.0).any() for each in inputs.series.values()):
            table["factor"] = np.where(series.is_known, series.factor, np.nan)
        if name in inputs.robust:
            table["p_outlier"] = np.where(fitted > 0.0, fit.outlier_chances(name)[0], np.nan)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def residuals_ahead(fit: SpictFit) -> Array:
    """The one-step-ahead residuals of the rows of `fits`. A catch or effort is known as it ends."""
    every = fit.inputs.series
    residuals = one_step_ahead(fit.optimum(), lambda name, cases: every[name].end[cases])
    return np.concatenate([residuals[name] for name in every])
