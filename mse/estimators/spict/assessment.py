"""What `mse assess` says of a SPiCT fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.laplace.inference import Optimum
from fishery_math.numerics.laplace.model import Equations
from fishery_math.numerics.laplace.residuals import one_step_ahead
from mse.core.diagnostics import Diagnostic, warning
from mse.estimators.base import fit_table
from mse.estimators.plausibility import unsupported_fit
from mse.estimators.spict import forecast
from mse.estimators.spict.dynamics import STOCK_PARAMETERS, SpictParameters
from mse.estimators.spict.equations import stock_in
from mse.estimators.spict.fit import SpictFit
from mse.estimators.state_space_checks import diagnose_optimum, diagnose_parameters, is_vague

_STANDARD_ERRORS = 1.96  # either way
# The ICES rule for category 2: the percentile, and shares of B at MSY below which F falls, and is 0.
_PERCENTILE, _TRIGGER, _LIMIT = 35.0, 0.5, 0.3
# A stock with a higher F at MSY would replace itself within two months, as no fished stock does.
_IMPOSSIBLE_F_MSY = 6.0
_WIDEST = 1000.0  # the high end of a status over its low end, past which it says nothing
GIVE_R_A_PRIOR = "Give r a prior, such as priors.r = { median = 0.3, sd = 0.5 }."
# No real stock follows a production curve more closely than this from year to year.
LEAST_PROCESS_ERROR = 0.03


def _with_ends(optimum: Optimum, equations: Equations, value: Any) -> Array:
    """The estimate and its interval, by (3, case)."""
    log = optimum.quantity(equations, np.log(value))
    return np.exp(log.values + np.outer([0.0, -1.0, 1.0], _STANDARD_ERRORS * optimum.errors(log)))


def series(fit: SpictFit, optimum: Optimum, years: Integers) -> pd.DataFrame:
    """The stock with its intervals on each 1 January, through that of the year after the data."""
    grid, opening = fit.inputs.grid, Equations(years.size + 1)
    biomass, f = (np.exp(opening.state(at(grid.openings))) for at in (grid.log_b, grid.log_f))
    points = stock_in(opening).points()
    status = {"b_over_b_msy": biomass / points["b_msy"], "f_over_f_msy": f / points["f_msy"]}
    table = pd.DataFrame({"year": np.append(years, years[-1] + 1)})
    table["catch"] = np.append(fit.inputs.catch[0], np.nan)
    for name, value in {"biomass": biomass, "f": f, **status}.items():
        ends = _with_ends(optimum, opening, value)
        if name in ("f", "f_over_f_msy"):
            ends = ends * _fished_on_openings(fit)
        table[[name, f"{name}_low", f"{name}_high"]] = ends.T
    return table.assign(**_means(fit))


def _fished_on_openings(fit: SpictFit) -> Array:
    """1 or 0 for each 1 January. A closure that the data end in is taken to go on."""
    return np.append(fit.inputs.fished[0], fit.inputs.fished[0, -1])


def _with_status(fit: SpictFit, biomass: Array, f: Array) -> dict[str, Array]:
    points = fit.stock.points()
    status = {"b_over_b_msy": biomass / points["b_msy"], "f_over_f_msy": f / points["f_msy"]}
    return {"biomass": biomass, "f": f, **status}


def _means(fit: SpictFit) -> dict[str, Array]:
    """The mean biomass, F and status over each year. The year after the data has none."""
    biomass, f = (np.append(mean[0], np.nan) for mean in fit.yearly_means)
    return {f"mean_{name}": values for name, values in _with_status(fit, biomass, f).items()}


def history(fit: SpictFit, years: Integers) -> pd.DataFrame:
    """The columns of `series`, but for the intervals."""
    grid, [states] = fit.inputs.grid, fit.laplace.solution.states
    biomass, f = (np.exp(states[at(grid.openings)]) for at in (grid.log_b, grid.log_f))
    columns = _with_status(fit, biomass, f * _fished_on_openings(fit))
    return pd.DataFrame({"year": np.append(years, years[-1] + 1), **columns, **_means(fit)})


def estimates(fit: SpictFit, optimum: Optimum) -> dict[str, Any]:
    """The reference points, status and parameters, with their `intervals`."""
    grid, once = fit.inputs.grid, Equations(1)
    stock = stock_in(once)
    points, last_year = stock.points(), np.arange(grid.last - grid.steps, grid.last)
    mean_f = (
        sum(np.exp(once.state(np.array([place]))) for place in grid.log_f(last_year)) / grid.steps
    )
    values = {
        **points,
        **{f"{name}_deterministic": x for name, x in stock.deterministic_points().items()},
        "r": np.exp(stock.log_r),
        "b_over_b_msy": np.exp(once.state(np.array([grid.log_b(grid.last)]))) / points["b_msy"],
        "f_over_f_msy": mean_f / points["f_msy"],
    }
    for place, parameter in enumerate(fit.laplace.model.parameters):
        values[parameter.name.removeprefix("log_")] = np.exp(once.parameter(place))
    with_ends = {name: _with_ends(optimum, once, x)[:, 0].tolist() for name, x in values.items()}
    if not fit.inputs.fished[0, -1]:
        with_ends["f_over_f_msy"] = [0.0, 0.0, 0.0]
    intervals = {name: [low, high] for name, (_, low, high) in with_ends.items() if low != high}
    return {name: best for name, (best, _, _) in with_ends.items()} | {"intervals": intervals}


def advice(fit: SpictFit, node: int, first_year: int, years: int) -> pd.DataFrame:
    """The ICES rule's catch for each of some years, if F stayed as it is until that year."""
    stock, rows = forecast.outlook(fit, node, uncertain_years=years), []
    points = {name: np.log(point) for name, point in stock.stock.points().items()}
    f_msy = forecast.median(points["f_msy"])
    for year in range(first_year, first_year + years):
        status, pressure = stock.log_b - points["b_msy"], stock.log_f - points["f_msy"]
        share = np.minimum(forecast.median(status) / _TRIGGER, 1.0)
        f = np.where(forecast.median(status) < _LIMIT, 0.0, share * f_msy)
        catch = stock.at_f(f).fished()[0]
        # The earlier rule is cautious about the biomass and about F as well, but has no limit.
        cautious_share = np.minimum(forecast.percentile(status, _PERCENTILE) / _TRIGGER, 1.0)
        cautious_f = f_msy * forecast.percentile(pressure, _PERCENTILE) / forecast.median(pressure)
        cautious_catch = stock.at_f(cautious_share * cautious_f).fished()[0]
        row = {
            "b_over_b_msy": forecast.median(status),
            "f": f,
            "median_catch": np.where(f > 0.0, forecast.median(catch), 0.0),
            "log_se": forecast.log_error(catch),
            "tac": np.where(f > 0.0, forecast.percentile(catch, _PERCENTILE), 0.0),
            "tac_all_fractiles": forecast.percentile(cautious_catch, _PERCENTILE),
        }
        rows.append({"year": year} | {name: float(value[0]) for name, value in row.items()})
        stock = stock.fished()[1] if fit.inputs.fished[0, -1] else stock.closed()
    return pd.DataFrame(rows)


def fits(fit: SpictFit, optimum: Optimum, years: Integers, ahead: bool) -> pd.DataFrame:
    """The table of `Assessment.fits`, with one-step-ahead residuals if `ahead`.

    For those, a catch is known at the end of its year.
    """
    inputs, states = fit.inputs, optimum.states
    tables = [fit_table("catch", years, inputs.catch[0], states[inputs.grid.catches.totals])]
    for (name, (values, times)), q in zip(inputs.indices.items(), fit.q[0]):
        biomass = np.exp(states[inputs.grid.log_b(inputs.grid.nearest(times))])
        tables.append(fit_table(name, years, values[0], q * biomass))
    if ahead:
        times_of = [np.ones(years.size), *(index.times for index in inputs.indices.values())]
        residuals = one_step_ahead(optimum, lambda number, cases: cases + times_of[number][cases])
        tables = [table.assign(one_step_ahead=residuals[n]) for n, table in enumerate(tables)]
    return pd.concat(tables, ignore_index=True)


def diagnose_stock(
    fit: SpictFit, optimum: Optimum, estimates: dict[str, Any]
) -> Iterator[Diagnostic]:
    """Fail a fit whose search did not converge, or whose stock cannot be believed."""
    yield from diagnose_optimum(optimum)
    if not fit.laplace.solution.converged[0]:
        return
    # The loop's bound on F at MSY is not set on real data, so a high one is the user's.
    is_stated = fit.stock.log_f_msy[0] >= np.log(fit.inputs.max_f_msy) - 1e-9
    is_loose = SpictParameters._make(
        (fit.laplace.on_bound[0] | is_vague(optimum))[:STOCK_PARAMETERS]
    )
    if is_loose.log_k or (is_loose.log_f_msy and not is_stated):
        cause = "the data do not determine the size of the stock or its productivity."
        yield unsupported_fit("size_unknown", f"{cause} {GIVE_R_A_PRIOR} K may need one too.")
    if (f_msy := estimates["f_msy_deterministic"]) > _IMPOSSIBLE_F_MSY:
        cause = f"it is a tiny stock with an F at MSY of {f_msy:.2g}."
        yield unsupported_fit("tiny_stock", f"{cause} {GIVE_R_A_PRIOR}")
    if not fit.has_points[0]:
        cause = "its process error is so large that a stochastic reference point is negative."
        cure = "Give sd_b or r a prior."
        yield unsupported_fit("negative_reference_point", f"it is degenerate: {cause} {cure}")
    if fit.is_lopsided[0]:
        peak = estimates["b_msy_deterministic"] / estimates["k"]
        cure = 'Set shape = "schaefer", or give n a firmer prior.'
        yield unsupported_fit("lopsided_curve", f"its production peaks at {peak:.0%} of K. {cure}")
    for name, words in (("b_over_b_msy", "biomass"), ("f_over_f_msy", "F")):
        low, high = estimates["intervals"].get(name, [1.0, 1.0])
        if (width := np.divide(high, low)) > _WIDEST:
            cause = f"the interval of {words} over that at MSY spans a factor of {width:.2g}."
            cure = "Give r and initial_depletion priors."
            yield unsupported_fit("status_unknown", f"{cause} {cure}")


def diagnose_intervals(
    optimum: Optimum, estimates: dict[str, Any], states_process_error: bool
) -> Iterator[Diagnostic]:
    """Warn of what leaves a sound fit less certain than its intervals say."""
    is_sd_b = np.arange(optimum.theta.size) == SpictParameters._fields.index("log_sd_b")
    yield from diagnose_parameters(optimum, explained=is_sd_b)
    if estimates["n"] < 1.0:
        yield warning(
            "low_shape",
            f"The shape n is {estimates['n']:.2g}. Below 1, the stochastic reference points allow for "
            "the process error only roughly.",
        )
    if estimates["sd_b"] < LEAST_PROCESS_ERROR and not states_process_error:
        yield warning(
            "no_process_error",
            f"The process error has fallen to {estimates['sd_b']:.2g}, so the intervals leave out most "
            "of what it would add. A prior on sd_b would keep it.",
        )
