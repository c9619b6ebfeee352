"""What `mse assess` says of a production fit."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from mse.data import Data
from mse.estimators import resampling
from mse.estimators.base import Assessment, fit_table, fit_warnings, yearly
from mse.estimators.production.bootstrap import bootstrap
from mse.estimators.production.fit import Fits
from mse.execution.streams import Streams
from mse.timeline import Timeline
from operating_models.compiled import Array
from operating_models.formulas import surplus

if TYPE_CHECKING:
    from mse.estimators.production.estimator import Production


def _quantities(options: "Production", data: Data, fits: Fits) -> dict[str, Array]:
    growth = options.model(data).growth
    points = surplus.reference_points(fits.r, fits.k, growth)
    names = list(options.series(data))
    found = {
        "r": fits.r,
        "k": fits.k,
        **{f"q_{n}" if len(names) > 1 else "q": fits.q[:, s] for s, n in enumerate(names)},
        "initial_depletion": fits.biomass[:, 0] / fits.k,
        "msy": points.msy,
        "f_msy": points.f_msy,
        "b_msy": points.b_msy,
        "b_over_b_msy": fits.biomass[:, -1] / points.b_msy,
        "f_over_f_msy": fits.f[:, -1] / points.f_msy,
    }
    # With no effort data, the first index is taken as a catch rate.
    found["q"] = fits.q[:, options.effort_series(data) or 0]
    found["effort_msy"] = surplus.effort_for(points.f_msy, found["q"], growth.discrete)
    return found


def _warnings(fits: Fits) -> list[str]:
    found = fit_warnings(fits.converged[0], ("r", "K", "B1/K"), fits.on_bound[0])
    if (start := fits.biomass[0, 0] / fits.k[0]) > 1.5:
        found.append(
            f"The first year's biomass is {start:.1f} times K, which the model cannot sustain. "
            "Distrust the first few years, and compare with b1_penalty or a fixed initial_depletion."
        )
    if fits.on_bound[0, -1]:
        found.append("The fitted stock can barely supply the catches: its F reaches a bound.")
    return found


def describe(options: "Production", data: Data, seed: int) -> Assessment:
    fits, observed = options.fit(data), options.observations(data)[0]
    estimates: dict[str, Any] = {
        name: float(values[0]) for name, values in _quantities(options, data, fits).items()
    }
    estimates["sum_of_squares"] = float(fits.squares[0])
    series = yearly(data, fits.biomass[0], fits.f[0])
    series["b_over_b_msy"] = series["biomass"] / estimates["b_msy"]
    series["f_over_f_msy"] = series["f"] / estimates["f_msy"]
    tables, warnings = {}, _warnings(fits)
    if options.bootstrap and fits.converged[0]:
        streams = Streams(seed, range(options.bootstrap), Timeline(0, 0, 0))
        trials, redrawn = bootstrap(data.catch[0], observed, options.model(data), fits, streams)
        table = resampling.summarise(
            estimates, _quantities(options, data, trials), options.confidence
        )
        tables["intervals"] = table
        estimates["intervals"] = {row.quantity: [row.low, row.high] for row in table.itertuples()}
        if redrawn:
            warnings.append(f"{redrawn} bootstrap trials did not converge and were drawn again.")
    parts = zip(options.series(data), observed, fits.fitted[0])
    table = pd.concat([fit_table(name, data.years, *pair) for name, *pair in parts])
    return Assessment(
        "production", bool(fits.converged[0]), estimates, series, table, warnings, tables
    )
