"""What `mse assess` says of a fit at age."""

from typing import Any

import numpy as np
import pandas as pd

from fishery_math.equations.cohorts import reported_f
from mse.core.data import Data
from mse.estimators.at_age.forecast import proxy_points
from mse.estimators.at_age.inputs import (
    NUMBERS,
    AgeFit,
    Inputs,
    abundance,
    fitted_biology,
    spawning_biomass,
)
from mse.estimators.at_age.options import AgeOptions
from mse.estimators.at_age.support import CurveDoubts
from mse.estimators.base import Assessment, fit_table, fit_warnings
from mse.estimators.stock_recruit import FEWEST_PAIRS


def stock_series(inputs: Inputs, fit: AgeFit, fbar: slice) -> pd.DataFrame:
    biology = fitted_biology(inputs, fit)
    columns = {
        "catch": (inputs.catch * biology.catch_weight).sum(axis=2),
        "ssb": spawning_biomass(fit, biology),
        "f": reported_f(fit.f, fbar),
        "recruits": fit.numbers[..., 0],
        "total_biomass": (fit.numbers * biology.weight).sum(axis=2),
    }
    if inputs.fates is not None:
        landed = inputs.catch * biology.catch_weight * inputs.fates.landed_share
        columns["landings"] = landed.sum(axis=2)
        columns["discards"] = columns["catch"] - columns["landings"]
    return pd.DataFrame({"year": inputs.years, **{k: values[0] for k, values in columns.items()}})


def _index_fits(inputs: Inputs, fit: AgeFit) -> pd.DataFrame:
    fitted, series = abundance(inputs, fit)[0] * np.exp(fit.log_q[0])[:, None], inputs.series
    parts = [
        fit_table(inputs.names[series.source[s]], inputs.years, np.exp(observed), fitted[s]).assign(
            age=inputs.first_age + series.first[s] if series.kind[s] == NUMBERS else np.nan
        )
        for s, observed in enumerate(inputs.log_index[0])
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _curve_warnings(options: AgeOptions, doubts: CurveDoubts) -> list[str]:
    proxy = 'f_msy_proxy: "f_0.1", "f_max", or the share of unfished SSB per recruit to leave.'
    cure = f"Set {proxy}" if doubts.knows_shape else f"Set steepness or {proxy}"
    unbent = "The data do not show where the stock-recruit curve bends, so the reference points"
    if doubts.far_ssb[0]:
        return [
            f"{unbent} that rest on it would lie far outside them, and are not given. Set {proxy}"
        ]
    if doubts.far_f[0]:
        seen = doubts.highest_f[0]
        return [
            f"The reference points at MSY are not given. They lie at {doubts.f_msy[0] / seen:.2g} "
            f"times the highest F seen, {seen:.2g}, and nothing shows that the recruits would hold "
            f"up there. {cure}"
        ]
    if doubts.level[0]:
        return [f"{unbent} at MSY are not given. {cure}"]
    if np.isnan(doubts.f_msy[0]):
        return [f"The yield has no peak at any F within reach, so there is no MSY. Set {proxy}"]
    if doubts.on_bound[0]:
        return ["The data do not place the hockey stick's corner, so it is put at their edge."]
    return []


def reference_points(
    options: AgeOptions, inputs: Inputs, data: Data, fit: AgeFit, warnings: list[str]
) -> dict[str, float]:
    stock = options.outlook(inputs, data, fit)
    found = {"ssb_next_year": stock.standing()[1]}
    if inputs.early:  # that year's own biology is known
        found["ssb_next_year"] = spawning_biomass(fit, fitted_biology(inputs, fit))[:, -1]
    for proxy in ("f_max", "f_0.1"):
        found[proxy] = proxy_points(proxy, stock, stock.recruits).f_msy
    if inputs.years.size - inputs.first_age >= FEWEST_PAIRS and "f_msy" not in options.unknowable(
        data
    ):
        points, doubts = options.reference(inputs, data, fit, stock)
        found |= points._asdict()
        if stock.landed_share is not None:
            landed, _ = options.reference(inputs, data, fit, stock.for_landings())
            found |= {"f_msy_landings": landed.f_msy, "msy_landings": landed.msy}
        if doubts is None and np.isnan(points.f_msy[0]):
            warnings.append(
                f"No F within reach meets f_msy_proxy = {options.f_msy_proxy}, so there are no "
                "reference points at MSY. Choose another proxy."
            )
        if doubts is not None:
            warnings += _curve_warnings(options, doubts)
    return {name: float(values[0]) for name, values in found.items()}


def at_age_table(inputs: Inputs, fit: AgeFit, ages: int | None = None) -> pd.DataFrame:
    """Of the first `ages`, or of all."""
    year, age = np.meshgrid(inputs.years, inputs.ages[:ages], indexing="ij")
    columns = {
        "year": year,
        "age": age,
        "numbers": fit.numbers[0, :, :ages],
        "f": fit.f[0, :, :ages],
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def describe(
    options: AgeOptions, inputs: Inputs, data: Data, fit: AgeFit, warnings: list[str]
) -> Assessment:
    series = stock_series(inputs, fit, options.fbar(inputs, data))
    at_age = at_age_table(inputs, fit, inputs.ages.size - (options.plus_group is False))
    last = series.iloc[-1 - inputs.early]
    if inputs.early:  # nothing in the data shows that year's F
        for table in (series, at_age):
            table.loc[table["year"] == inputs.years[-1], "f"] = np.nan
    estimates: dict[str, Any] = {name: float(last[name]) for name in ("ssb", "f", "recruits")}
    warnings += fit_warnings(fit.converged[0], ["F or M"], fit.on_bound)
    if fit.converged[0]:
        estimates |= reference_points(options, inputs, data, fit, warnings)
    used = {inputs.names[i] for i in inputs.series.source}
    if unused := [name for name in inputs.names if name not in used]:
        warnings.append(f"This method makes no use of {', '.join(unused)}.")
    fits, converged = _index_fits(inputs, fit), bool(fit.converged[0])
    tables = {"at_age": at_age}
    return Assessment(options.method, converged, estimates, series, fits, warnings, tables)
