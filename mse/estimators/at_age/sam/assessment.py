"""What `mse assess` says of a SAM fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fishery_math.arrays import Array
from fishery_math.numerics.laplace.inference import Optimum
from fishery_math.numerics.laplace.residuals import one_step_ahead
from mse.core.data import TOTALS
from mse.core.diagnostics import Diagnostic, note, warning
from mse.core.places import cells, listed
from mse.estimators.at_age.assessment import at_age_table
from mse.estimators.at_age.sam.field_report import biology_table, diagnose_fields
from mse.estimators.at_age.sam.fit import SamFit
from mse.estimators.at_age.sam.observations import stated_years
from mse.estimators.at_age.sam.setting import PLUS_F
from mse.estimators.at_age.support import IMPOSSIBLE_F
from mse.estimators.base import fit_table_at_age
from mse.estimators.plausibility import unsupported_fit
from mse.estimators.state_space_checks import diagnose_optimum, diagnose_parameters, parameter_table

_STANDARD_ERRORS = 2.0  # either way, as SAM reports its intervals
# At this standard error of its log, the estimate is as likely as not to be out by a factor of 1.4.
_VAGUEST_SSB = 0.5


def _diagnose_earlier_f(fit: SamFit) -> Iterator[Diagnostic]:
    """The first year's F has no prior, and a catch that takes every fish sets no upper limit to it."""
    best, inputs = fit.best, fit.setting.inputs
    f = best.f[0, :-1]  # the last year is judged as it is for every method
    if best.converged[0] and (impossible := f > IMPOSSIBLE_F).any():
        place = cells(impossible, inputs.years[:-1].tolist(), inputs.ages.tolist())
        yield warning(
            "impossible_earlier_f",
            f"F is as high as {f.max():.2g} for {place}, which leaves no fish alive. Do not use the "
            "estimates of those cohorts. Check their catches, or let that age share its F with the "
            "one before in keyLogFsta.",
        )


def diagnose(fit: SamFit, optimum: Optimum) -> Iterator[Diagnostic]:
    """Fail a fit that is degenerate or does not show the stock's size, and note what is held."""
    names = np.array(fit.names)
    if (exact := fit.taken_as_exact[0]).any():
        keys = [int(name.rpartition("_")[2]) for name in names[exact]]
        rows = zip(fit.setting.fleets, fit.setting.config.variance)
        fleets = [fleet.name for fleet, row in rows if np.isin(row[fleet.ages], keys).any()]
        yield unsupported_fit(
            "degenerate",
            f"it is degenerate. The error in {listed(fleets)} has run to 0, as it does when the data "
            f"are another model's output. Hold {listed(list(names[exact]))} with the option fixed, "
            "at the log of a likely error, such as -2.3 for 10%.",
        )
    yield from diagnose_optimum(optimum)
    log_ssb = optimum.quantity(fit.observations.equations, np.log(fit.observations.now.ssb))
    if fit.best.converged[0] and (error := optimum.errors(log_ssb)[-1]) > _VAGUEST_SSB:
        factor = np.exp(min(_STANDARD_ERRORS * error, np.log(1e3)))
        yield unsupported_fit(
            "stock_size_unknown",
            f"the data do not show the size of the stock, as the last SSB is uncertain by a factor of "
            f"{factor:,.1f} or more either way. Add years or a survey, or hold a catchability "
            "(logFpar) with the option fixed.",
        )
    yield from _diagnose_earlier_f(fit)
    yield from diagnose_fields(fit)
    # Of so many parameters one is often on a bound or vague, so that is only noted.
    for diagnostic in diagnose_parameters(optimum, fit.held[0]):
        yield note(diagnostic.code, diagnostic.message)
    if (none := (fit.vanished & ~fit.taken_as_exact)[0]).any():
        errors = listed(list(names[none]))
        text = (
            f"The data are fitted best with no error in {errors}, so the intervals allow for none."
        )
        yield note("error_vanished", text)


def _parameters(optimum: Optimum) -> pd.DataFrame:
    """Tabulate the parameters. The plus group's F has a row only where it is not SAM's default."""
    table = parameter_table(optimum)
    return table[(table["parameter"] != PLUS_F) | (table["estimate"] != 0.0)]


def _by_fleet(fit: SamFit, f: Array, fbar: slice) -> pd.DataFrame:
    """Tabulate each catch fleet's F, and its observed and fitted catch in weight.

    `f` is by (catch fleet, year, age).
    """
    inputs, z = fit.inputs, f.sum(axis=0) + fit.inputs.biology.natural_mortality[0]
    mean_numbers, tables = fit.best.numbers[0] * -np.expm1(-z) / z, []
    for (name, fleet), fleet_f, keys in zip(
        inputs.catch_fleets.items(), f, fit.setting.config.f_state
    ):
        observed = (fleet.numbers * fleet.weight)[0][:, keys >= 0]
        columns = {
            "year": inputs.years,
            "fleet": name,
            "f": fleet_f[:, fbar].mean(axis=1),
            "catch": pd.DataFrame(observed).sum(axis=1, min_count=1),
            "fitted_catch": (mean_numbers * fleet_f * fleet.weight[0]).sum(axis=1),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def tables(fit: SamFit, optimum: Optimum, fbar: slice) -> dict[str, pd.DataFrame]:
    at_age = at_age_table(fit.inputs, fit.best)
    by_name = {"at_age": at_age, "parameters": _parameters(optimum)}
    if fit.setting.config.catch_fleets > 1:
        [f] = fit.f_by_fleet(optimum.states[None], optimum.theta[None])
        for fleet, fleet_f in zip(fit.setting.fleets, f):
            at_age[f"f_{fleet.name}"] = fleet_f.ravel()
        by_name["by_fleet"] = _by_fleet(fit, f, fbar)
    return by_name


def with_totals(series: pd.DataFrame, fit: SamFit) -> pd.DataFrame:
    """Give the catch or the landings of the years in which a total stands in for the catch at age."""
    for fleet in fit.setting.fleets:
        if fleet.kind in TOTALS:
            column = fleet.kind.removeprefix("total_") if "landings" in series else "catch"
            series = series.fillna({column: pd.Series(fleet.values[0, :, 0])})
    return series


def biology(fit: SamFit, optimum: Optimum) -> pd.DataFrame:
    return biology_table(fit, optimum, _STANDARD_ERRORS)


def intervals(fit: SamFit, optimum: Optimum, fbar: slice) -> dict[str, Any]:
    """Return the low and high ends of SSB, F and the recruits, by year."""
    equations, year, ends = fit.observations.equations, fit.observations.now, {}
    ages = year.f[fbar] if fbar.stop else [year.f[fit.best.f[0, -1].argmax()]]
    logs = {"ssb": np.log(year.ssb), "f": np.log(sum(ages) / len(ages)), "recruits": year.log_n[0]}
    for name, expression in logs.items():
        quantity = optimum.quantity(equations, expression)
        is_zero = np.isneginf(quantity.values)  # as F is in a closed year
        reach = np.where(is_zero, 0.0, _STANDARD_ERRORS * optimum.errors(quantity))
        ends[f"{name}_low"] = np.exp(quantity.values - reach)
        ends[f"{name}_high"] = np.exp(quantity.values + reach)
    return ends


def fits(fit: SamFit, optimum: Optimum, ahead: bool) -> pd.DataFrame:
    """Tabulate the observed and fitted values.

    With `ahead`, add the residuals of one-step predictions in the order of year, fleet and age.
    """
    setting, observations = fit.setting, fit.observations
    keys, labels, observed = [], [], []
    for number, fleet in enumerate(setting.fleets):
        for a, column in setting.columns(number):
            keys.append((number, a))
            labels.append((fleet.name, np.nan if fleet.is_yearly else setting.inputs.ages[a]))
            observed.append(fleet.values[0, :, column])
    logs = optimum.values(observations.equations, [observations.predicted(*key) for key in keys])
    table = fit_table_at_age(labels, setting.inputs.years, np.array(observed), np.exp(logs))
    if ahead:
        years = [stated_years(setting, number) for number in range(len(setting.fleets))]
        residuals = one_step_ahead(optimum, lambda key, cases: years[key[0]][cases])
        by_year = np.full((len(keys), setting.inputs.years.size), np.nan)
        for row, key in zip(by_year, keys):
            row[years[key[0]]] = residuals.get(key, np.nan)
        table["one_step_ahead"] = by_year.ravel()
    return table
