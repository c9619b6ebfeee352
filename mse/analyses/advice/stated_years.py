"""Check what the study states of the years of a forecast at age, and put it with the data."""

from dataclasses import replace

import numpy as np

from mse.analyses.advice.adopted import AdoptedProcedure
from mse.core.at_age import tabulate
from mse.core.data import Data
from mse.core.errors import BadKey, under
from mse.core.ledger import Ledger
from mse.core.places import all_of
from mse.core.stated_year import StatedYear
from mse.estimators.at_age.base import AgeEstimator
from mse.estimators.at_age.inputs import AgeInputs
from mse.scenario.advice import YearOfForecast

_BIOLOGY = ("weight", "catch_weight", "maturity", "natural_mortality")


def _stated(options: YearOfForecast, inputs: AgeInputs, has_plus_group: bool) -> StatedYear:
    if inputs.catch_fleets or (inputs.retention and inputs.retention.spares_some):
        because = "the catch has several fleets, or discards that survive."
        options.refuse("catch_weight", because=because)
    ages, biology = inputs.ages if has_plus_group else inputs.ages[:-1], {}
    for name in options.given(*_BIOLOGY):
        values = tabulate(getattr(options, name), ages, inputs.years, name).ravel()
        if not has_plus_group:  # the model adds one, whose fish weigh nothing
            values = np.append(values, 0.0 if name.endswith("weight") else values[-1])
        biology[name] = values
    return StatedYear(biology, options.recruits)


def with_stated_years(adopted: AdoptedProcedure, data: Data, year: int, ledger: Ledger) -> Data:
    """Add [advice.years] to the `data`, for the advice of `year`."""
    procedure, estimator = adopted.procedure, adopted.procedure.estimator
    if not (years := adopted.keys.advice.years):
        return data
    if not isinstance(estimator, AgeEstimator):
        raise BadKey("advice.years", f"cannot apply: {estimator.type} makes no forecast at age.")
    with under("procedures"), under(adopted.name), under("estimator"):
        inputs = estimator.inputs(procedure.known(data, year - int(data.years[0])))
    first, last, stated = year - procedure.catch_lag + 1, year + 1, {}
    for name, options in years.items():
        with under(f"advice.years.{name}"):
            if not first <= int(name) <= last:
                raise BadKey("", f"cannot apply: the forecast is of {first} to {last}. Remove it.")
            stated[int(name)] = _stated(options, inputs, estimator.plus_group is not False)
        if keys := options.given("recruits", *_BIOLOGY):
            ledger.say(f"The forecast takes the {all_of(keys)} of {name} as stated.")
    return replace(data, assumed=data.assumed._replace(stated_years=stated))
