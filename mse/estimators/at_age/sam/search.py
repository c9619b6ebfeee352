"""State SAM for a batch of data sets, and search for its optimum from guesses or an earlier fit."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.numerics.laplace.fit import IN_LOOP, StartingPoint, fit
from fishery_math.numerics.laplace.model import Model, Parameter
from fishery_math.numerics.laplace.search import Solution
from mse.core.errors import BadKey, suggestion
from mse.estimators.at_age.sam.error_sizes import typical_log_sd
from mse.estimators.at_age.sam.field_equations import (
    carried_field,
    field_parameters,
    from_fields_alone,
    rough_field,
    state_fields,
)
from mse.estimators.at_age.sam.fit import SamFit
from mse.estimators.at_age.sam.observations import ObservationEquations, state_observations
from mse.estimators.at_age.sam.processes import state_processes
from mse.estimators.at_age.sam.rough import rough_states
from mse.estimators.at_age.sam.setting import PLUS_F, SamSetting
from mse.estimators.at_age.sam.unknowns import GUESSES, StartingGuess, parameters

# No fleet's numbers at age are known this well. A peak that supposes so follows that fleet wherever it
# goes, whatever its weights, and can be higher than the peak that fits all the data.
_TOO_EXACT = math.log(0.03)
_PLUS_F_REACH = 4.0  # a factor of 50 either way


def _unknowns(setting: SamSetting, guess: StartingGuess) -> tuple[list[Parameter], Array]:
    """Return the parameters, and the states by (replicate, state), as they start from a guess."""
    stock = rough_states(setting, guess.f)
    fields = [rough_field(field, len(stock)) for field in setting.fields]
    listed = [*parameters(setting, stock, guess), *field_parameters(setting.fields)]
    return listed, np.hstack([stock.reshape(len(stock), -1), *fields])


def _as_held(
    listed: list[Parameter], fixed: Mapping[str, float], untied: Flags | bool = False
) -> list[Parameter]:
    """Hold the parameters that are `fixed`, and refuse a name that is not one."""
    by_name = {parameter.name: parameter for parameter in listed}
    if PLUS_F in by_name:
        reach = _PLUS_F_REACH * np.asarray(untied)
        by_name[PLUS_F] = by_name[PLUS_F]._replace(lower=0.0 - reach, upper=reach)
    for name, value in fixed.items():
        if name not in by_name:
            raise BadKey(
                f"fixed.{name}", f"this model has no such parameter. {suggestion(name, by_name)}"
            )
        by_name[name] = by_name[name].fixed_at(value)
    return list(by_name.values())


def check_fixed(setting: SamSetting, fixed: Mapping[str, float]) -> None:
    _as_held(_unknowns(setting, GUESSES[0])[0], fixed)


def model_of(
    setting: SamSetting, fixed: Mapping[str, float], untied: Flags | bool = False
) -> tuple[Model, ObservationEquations]:
    """State the model. `untied` are the replicates whose plus group has an F of its own."""
    listed, states = _unknowns(setting, GUESSES[0])
    model = Model(_as_held(listed, fixed, untied), states)
    state_fields(model, setting.fields)
    state_processes(model, setting)
    return model, state_observations(model, setting)


def _starts(setting: SamSetting) -> Iterator[StartingPoint]:
    for guess in GUESSES:
        rough = Model(*_unknowns(setting, guess))
        yield StartingPoint(rough.by_parameter("start"), rough.first_states)


def _carried(earlier: SamFit, setting: SamSetting, model: Model) -> Solution | None:
    """Turn an earlier fit into a start, or return None if the model has changed.

    The last year's states stand for any new years, and more years sharpen the curvature.
    """
    if earlier.names != [parameter.name for parameter in model.parameters]:
        return None
    if not np.array_equal(earlier.setting.config.f_state, setting.config.f_state):
        return None
    solution, before, now = (
        earlier.laplace.solution,
        earlier.setting.inputs.years,
        setting.inputs.years,
    )
    by_year = earlier.setting.by_year(solution.states)
    stock = by_year[:, np.minimum(np.arange(now.size), before.size - 1)]
    pairs = zip(earlier.setting.fields, setting.fields)
    fields = [carried_field(*pair, solution.states) for pair in pairs]
    states = np.hstack([stock.reshape(model.replicates, -1), *fields])
    curvature = solution.curvature * (now.size / before.size)
    return solution._replace(states=states, curvature=curvature)


def fit_sam(
    setting: SamSetting,
    fixed: Mapping[str, float],
    tolerance: float,
    earlier: SamFit | None = None,
    untied: Flags | bool = False,
) -> SamFit:
    """Find the optimum. On a user's data every guess is tried, and in the loop only until two agree."""
    model, observations = model_of(setting, fixed, untied)
    start = None if earlier is None else _carried(earlier, setting, model)
    agreeing = 2 if tolerance == IN_LOOP else len(GUESSES)
    names = [parameter.name for parameter in model.parameters]
    errors = [name.startswith("logSdLogObs_") and name not in fixed for name in names]

    def is_singular(theta: Array) -> Flags:
        return np.asarray(
            (typical_log_sd(setting, names, theta)[:, errors] < _TOO_EXACT).any(axis=1)
        )

    starts = from_fields_alone(model, setting.fields, _starts(setting))
    laplace = fit(
        model, tolerance, start, starts=starts, agreeing=agreeing, is_singular=is_singular
    )
    return SamFit(setting, observations, laplace)
