"""The tables of an advice sheet: what the forecast assumes, and the catch scenarios."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.analyses.advice.adopted import AdoptedProcedure
from mse.analyses.advice.application import AdviceYear
from mse.analyses.advice.scale import check_levels
from mse.analyses.advice.scenarios import NO_F, Terms, as_row, catch_scenarios
from mse.analyses.advice.terms import adopted_points, diagnose_points, estimated_points
from mse.core.data import Data
from mse.core.estimate import Estimate, ForecastYear
from mse.core.ledger import Ledger
from mse.core.places import ages_named, all_of
from mse.core.stated_year import StatedYear
from mse.estimators.at_age.base import AgeEstimator
from mse.estimators.at_age.sam.estimator import Sam
from mse.performance.ices import TITLES
from operating_models.stock import Harvest

_FORECAST = "Short-term forecast"


class Assumption(NamedTuple):
    """A row of forecast_assumptions.csv."""

    quantity: str
    year: int
    value: float
    notes: str


class AdviceSheet(NamedTuple):
    """A year's catch scenarios, with all that is needed to set them out."""

    terms: Terms
    scenarios: pd.DataFrame
    bases: list[str]  # of each scenario, in words
    assumptions: pd.DataFrame
    meaning_of_f: str  # as in "the mean over ages 2 to 4"; empty for a pool of biomass


def _constraint(
    harvest: Harvest, year: int, adopted: AdoptedProcedure, known: Data, terms: Terms
) -> str:
    """Say what fixes the fishing in an intermediate year."""
    is_last = year == terms.year - 1
    if is_last and adopted.keys.advice.expected is not None:
        return "As stated"
    if harvest.unit == "f_multiple":
        estimator = adopted.procedure.estimator
        if isinstance(estimator, Sam):  # it gives a year with only surveys an F of its own
            return f"Status quo, from the fit's F ({estimator.last_estimated(known)})"
        return f"Status quo: F ({known.years[-1]})"
    if harvest.unit == "effort":
        return "At the effort that was set"
    if not is_last or harvest.amount[0] == terms.previous_quota:
        return "TAC constraint"
    if math.isnan(terms.previous_quota):
        return "Assumed, since the TAC is not given"
    return "As reported, or as allowed after transfers"


def _intermediate(
    year: int, forecast: ForecastYear, harvest: Harvest, constraint: str
) -> Iterator[Assumption]:
    values = {"f": forecast.f, "catch": forecast.catch}
    if forecast.landings is not None:
        values |= {"landings": forecast.landings, "discards": forecast.catch - forecast.landings}
    fixed = harvest.unit if harvest.is_yield and harvest.unit in values else "f"
    for name, [value] in values.items():
        notes = constraint if name == fixed else _FORECAST
        yield Assumption(name, year, float(value) if forecast.f[0] > NO_F else 0.0, notes)


def _recruits(
    estimator: AgeEstimator, known: Data, forecasts: Sequence[ForecastYear], first: int
) -> Iterator[Assumption]:
    for year, forecast in enumerate(forecasts, first):
        assert forecast.recruits is not None
        if known.assumed.stated_years.get(year, StatedYear()).recruits is not None:
            source = "As stated"
        elif year == first and known.early is not None and estimator.takes_early:
            source = "From the fit"
        else:
            source = "From past recruitment"
        notes = f"{source}; age {known.first_age}"
        yield Assumption("recruits", year, float(forecast.recruits[0]), notes)


def _assumptions(
    adopted: AdoptedProcedure, applied: AdviceYear, estimate: Estimate, terms: Terms
) -> Iterator[Assumption]:
    assert estimate.previous_f is not None
    year, first = terms.year, terms.year - len(applied.committed)
    forecasts = estimate.forecast_at(estimate.previous_f)
    for when, (forecast, harvest) in enumerate(zip(forecasts, applied.committed), first):
        yield from _intermediate(
            when, forecast, harvest, _constraint(harvest, when, adopted, applied.known, terms)
        )
    if not applied.committed:
        yield Assumption("f", year - 1, float(estimate.previous_f[0]), "From the fit")
    yield Assumption("ssb", year, float(estimate.ssb[0]), _FORECAST)
    if isinstance(estimator := adopted.procedure.estimator, AgeEstimator):
        yield from _recruits(estimator, applied.known, forecasts, first)
    for name, value in (("quota", terms.previous_quota), ("advice", terms.previous_advice)):
        if math.isfinite(value):
            yield Assumption(name, year - 1, value, "As given")


def _meaning_of_f(estimator: AgeEstimator, known: Data, has_points: bool, ledger: Ledger) -> str:
    inputs = estimator.inputs(known)
    if ages := inputs.ages[estimator.fbar(inputs, known)].tolist():
        return f"the mean over {ages_named(ages)}"
    if has_points:
        text = "F is the largest at any age. If the points of [ices] are of Fbar, set fbar_ages."
        ledger.warn("no_fbar", text)
    return "the largest at any age"


def advice_sheet(
    adopted: AdoptedProcedure,
    applied: AdviceYear,
    year: int,
    previous: tuple[float, float],
    ledger: Ledger,
) -> AdviceSheet | None:
    """Make the tables, or none if the advice failed. `previous` is last year's quota and advice."""
    procedure, estimate, ices = adopted.procedure, applied.decision.estimate, adopted.keys.ices
    if estimate is None or np.any(applied.decision.failed):
        ledger.warn("no_scenarios", "There are no catch scenarios, since the advice has failed.")
        return None
    estimator, given, meaning_of_f = procedure.estimator, adopted_points(ices), ""
    sources = {key: (value, "Adopted") for key, value in given.items()}
    if has_ages := isinstance(estimator, AgeEstimator):
        meaning_of_f = _meaning_of_f(
            estimator, applied.known, bool(ices and ices.adopted_f), ledger
        )
    else:
        sources = estimated_points(estimate) | sources
    points = {key: sources[key][0] for key in TITLES if key in sources}
    ledger.add(*diagnose_points(points))
    levels = {key: value for key, value in given.items() if key.startswith("b_")}
    check_levels(levels, float(estimate.ssb[0]), applied.known, ledger, "ices")
    if procedure.unit == "effort":
        previous = math.nan, math.nan
    terms = Terms(year, procedure.unit, points, *previous, has_ages, "b_lim" not in given)
    lacking = [f"ices.{key}" for key in TITLES if key not in points]
    if math.isnan(terms.previous_quota) and procedure.unit != "effort":
        lacking.append(f"the quota of {year - 1}")
    if lacking:
        ledger.say(f"Not given, so their scenarios are left out: {all_of(lacking)}.")

    advice = float(applied.decision.advice.amount[0])
    with np.errstate(all="ignore"):
        scenarios = list(catch_scenarios(estimate, terms, adopted.name, advice))
        assumptions = list(_assumptions(adopted, applied, estimate, terms))
    assumptions += [Assumption(key, year, *sources[key]) for key in points]
    return AdviceSheet(
        terms,
        pd.DataFrame(as_row(scenario, terms) for scenario in scenarios),
        [scenario.basis for scenario in scenarios],
        pd.DataFrame(assumptions),
        meaning_of_f,
    )
