"""Restate a past that was fitted at age in the terms in which the future counts its catch.

Data at age give the weight of all that is caught. A study may count fish instead, or only the dead.
"""

from dataclasses import replace

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.discards import Retention
from fishery_math.numerics.arithmetic import ratio
from mse.conditioning.history import ConditionedHistory, FinalCohorts, PastAtAge
from mse.core.at_age import scaled_to_one
from mse.core.data import BIOMASS_TREATMENTS, Data
from mse.core.errors import BadKey
from mse.core.places import listed
from mse.core.real_series import RealSeries
from mse.stocks.age_structured.keys import AgeStructuredKeys
from operating_models.stock import Stratum


def _fitted_catch(past: PastAtAge, retention: Retention) -> Array:
    """The numbers caught by Baranov's equation, by (replicate, year, age)."""
    z = past.capture_f * retention.dead_share + past.biology.natural_mortality
    return past.numbers * past.capture_f * ratio(-np.expm1(-z), z, 1.0)


def _series(history: ConditionedHistory, counted_share: Array) -> dict[str, RealSeries]:
    """Real indices of biomass go on in weight, and a catch rate at the level of the whole catch.

    `counted_share` is the part of the last year's catch in weight that still counts, by replicate.
    """
    series = dict(history.real_series)
    for name, index in history.data.indices.items():
        if index.kind in ("biomass", "cpue"):
            series[name] = series[name]._replace(stratum=Stratum(in_weight=True))
        if index.kind == "cpue":
            q = series[name].median_q / counted_share[:, None]
            series[name] = series[name]._replace(median_q=q)
    return series


def _with_catches(
    data: Data, catch: Array, landings: Array, at_age: Array, retention: Retention
) -> Data:
    return replace(
        data,
        catch=catch,
        landings=None if data.landings is None else landings,
        catch_at_age=None if data.catch_at_age is None else data.catch_at_age * at_age,
        retention=None if data.retention is None else retention,
    )


def _refuse_options_in_weight(data: Data, key: str) -> None:
    """Refuse to restate the catch of a SAM fit that models the weight of all that is caught."""
    kinds = {index.kind for index in data.indices.values()}
    options = {
        "several catch fleets": bool(data.catch_fleets),
        "catchWeightModel": "catch_weight" in data.observed_biology,
        "keyBiomassTreat 1 to 4": bool(kinds & {BIOMASS_TREATMENTS[k] for k in (1, 2, 3, 4)}),
    }
    if used := [option for option, is_used in options.items() if is_used]:
        problem = f"cannot apply: with {listed(used)}, the fit weighs all that is caught."
        raise BadKey(key, f"{problem} Leave this key out.")


def recounted(keys: AgeStructuredKeys, history: ConditionedHistory) -> ConditionedHistory:
    """Restate the record, the real catches and the weights in the catch as the keys count them."""
    data, cohorts = history.data, history.population_as(FinalCohorts)
    past, in_numbers = cohorts.at_age, keys.catch_unit == "numbers"
    assert past is not None
    weight = past.biology.catch_weight
    ones = np.ones_like(weight)
    retention = data.retention or Retention(ones, ones, 0.0 * ones)
    if not (in_numbers or (keys.counts_the_dead and retention.spares_some)):
        return history
    _refuse_options_in_weight(data, "catch_unit" if in_numbers else "catch_counts")

    # For each fish that is caught: the fish that count, their weight, and the catch and landings.
    spared = retention.survival if keys.counts_the_dead else 0.0 * ones
    counted = retention._replace(survival=spared).dead_share
    counted_weight = weight * (1.0 - (1.0 - retention.landed_share) * spared)
    to_catch = counted if in_numbers else counted_weight
    to_landings = retention.retention if in_numbers else weight * retention.landed_share

    fitted = real = _fitted_catch(past, retention)
    if data.catch_at_age is not None:
        is_unknown = np.isnan(data.catch_at_age)
        real = (
            np.where(is_unknown, fitted, data.catch_at_age)
            if is_unknown.any()
            else data.catch_at_age
        )

    def total(fish: Array, for_each: Array) -> Array:
        return (fish * for_each).sum(axis=2)

    record = dict(history.record)
    record["catch"], record["landings"] = total(fitted, to_catch).T, total(fitted, to_landings).T
    if in_numbers:
        record["biomass"] = total(past.numbers, scaled_to_one(past.capture_f)).T
    # A real total weight need not be the sum over the ages, and it is the one that is kept.
    raised = 1.0 if in_numbers else ratio(data.catch, total(real, weight), 1.0)
    mean_fish = to_catch / counted
    recounted_retention = Retention(
        retention.retention / counted,
        ratio(to_landings, retention.retention * mean_fish, 1.0),
        retention.survival - spared,
    )
    catches = raised * total(real, to_catch), raised * total(real, to_landings)
    last_share = ratio(total(fitted, counted_weight), total(fitted, weight), 1.0)[:, -1]
    past = past._replace(biology=past.biology._replace(catch_weight=mean_fish))
    return replace(
        history,
        data=_with_catches(data, *catches, counted, recounted_retention),
        record=record,
        population=cohorts._replace(at_age=past),
        real_series=_series(history, last_share),
    )
