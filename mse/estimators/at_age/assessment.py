"""What `mse assess` says of a fit at age."""

from typing import Any

import numpy as np
import pandas as pd

from fishery_math.equations.cohorts import reported_f
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, warning
from mse.estimators.at_age.forecast import proxy_points
from mse.estimators.at_age.inputs import (
    NUMBERS,
    AgeFit,
    AgeInputs,
    abundance,
    fitted_biology,
    spawning_biomass,
)
from mse.estimators.at_age.options import AgeOptions
from mse.estimators.base import Assessment, diagnose_search, fit_table_at_age
from mse.estimators.stock_recruit import FEWEST_PAIRS

HEADLINE = ("ssb", "f", "recruits")  # the series whose last values are an assessment's estimates


def stock_series(inputs: AgeInputs, fit: AgeFit, fbar: slice) -> pd.DataFrame:
    biology = fitted_biology(inputs, fit)
    columns = {
        "catch": (inputs.catch * biology.catch_weight).sum(axis=2),
        "ssb": spawning_biomass(fit, biology),
        "f": reported_f(fit.f, fbar),
        "recruits": fit.numbers[..., 0],
        "total_biomass": (fit.numbers * biology.weight).sum(axis=2),
    }
    if inputs.retention is not None:
        landed = inputs.catch * biology.catch_weight * inputs.retention.landed_share
        columns["landings"] = landed.sum(axis=2)
        columns["discards"] = columns["catch"] - columns["landings"]
    return pd.DataFrame({"year": inputs.years, **{k: values[0] for k, values in columns.items()}})


def _index_fits(inputs: AgeInputs, fit: AgeFit) -> pd.DataFrame:
    fitted, series = abundance(inputs, fit)[0] * np.exp(fit.log_q[0])[:, None], inputs.series
    labels = [
        (inputs.names[source], inputs.first_age + first if kind == NUMBERS else np.nan)
        for kind, first, source in zip(series.kind, series.first, series.source)
    ]
    return fit_table_at_age(labels, inputs.years, np.exp(inputs.log_index[0]), fitted)


def reference_points(
    options: AgeOptions, inputs: AgeInputs, data: Data, fit: AgeFit
) -> tuple[dict[str, float], list[Diagnostic]]:
    """Return next year's SSB and the reference points by name, with the cause of any that is NaN."""
    stock, diagnostics = options.first_forecast_year(inputs, data, fit), []
    values = {"ssb_next_year": stock.standing()[1]}
    if inputs.early:  # that year's own biology is known
        values["ssb_next_year"] = spawning_biomass(fit, fitted_biology(inputs, fit))[:, -1]
    for proxy in ("f_max", "f_0.1"):
        values[proxy] = proxy_points(proxy, stock, stock.recruits).f_msy
    year_classes = inputs.years.size - inputs.first_age
    if year_classes >= FEWEST_PAIRS and "f_msy" not in options.unknowable(data):
        points, curve_support = options.reference(inputs, data, fit, stock)
        values |= points._asdict()
        if stock.landed_share is not None:
            landed, _ = options.reference(inputs, data, fit, stock.for_landings())
            values |= {"f_msy_landings": landed.f_msy, "msy_landings": landed.msy}
        if curve_support is not None:
            diagnostics = curve_support.diagnose()
        elif np.isnan(points.f_msy[0]):
            text = (
                f"No F within reach meets f_msy_proxy = {options.f_msy_proxy}, so there are no "
                "reference points at MSY. Choose another proxy."
            )
            diagnostics = [warning("proxy_out_of_reach", text)]
    return {name: float(value[0]) for name, value in values.items()}, diagnostics


def at_age_table(inputs: AgeInputs, fit: AgeFit, stop: int | None = None) -> pd.DataFrame:
    """Tabulate the numbers and F of the ages before the position `stop`, or of all."""
    year, age = np.meshgrid(inputs.years, inputs.ages[:stop], indexing="ij")
    columns = {
        "year": year,
        "age": age,
        "numbers": fit.numbers[0, :, :stop],
        "f": fit.f[0, :, :stop],
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def describe(
    options: AgeOptions, inputs: AgeInputs, data: Data, fit: AgeFit, diagnostics: list[Diagnostic]
) -> Assessment:
    """Make the assessment of a fit, about which there are already these `diagnostics`."""
    series = stock_series(inputs, fit, options.fbar(inputs, data))
    # Data with no plus group were given an empty one, which is not shown.
    at_age = at_age_table(inputs, fit, -1 if options.plus_group is False else None)
    last = series.iloc[inputs.catch_years - 1]
    if inputs.early:  # nothing in the data shows that year's F
        for table in (series, at_age):
            table.loc[table["year"] == inputs.years[-1], "f"] = np.nan
    estimates: dict[str, Any] = {name: float(last[name]) for name in HEADLINE}
    diagnostics = diagnostics + diagnose_search(fit.converged[0], ["F or M"], fit.on_bound)
    if fit.converged[0]:
        points, of_points = reference_points(options, inputs, data, fit)
        estimates, diagnostics = estimates | points, diagnostics + of_points
    if unused := [name for name in inputs.names if name not in inputs.fitted_names]:
        text = f"This method makes no use of {', '.join(unused)}."
        diagnostics.append(warning("index_not_used", text))
    fits = _index_fits(inputs, fit)
    return Assessment(options.method, estimates, series, fits, diagnostics, {"at_age": at_age})
