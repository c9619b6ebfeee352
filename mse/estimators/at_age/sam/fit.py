"""Fit SAM to a batch of data sets, and read the stock from the fit."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mse.core.errors import BadKey, suggestion
from mse.estimators.at_age.inputs import AgeFit
from mse.estimators.at_age.sam.equations import Observations, write
from mse.estimators.at_age.sam.unknowns import GUESSES, Setting, parameters, rough_states
from mse.estimators.laplace.fit import IN_LOOP, Fit, Start, fit
from mse.estimators.laplace.model import Model
from mse.estimators.laplace.search import Solution
from operating_models.compiled import Array, Flags, Integers

_VANISHED = math.log(3e-3)  # a standard deviation below any that real data can show


class SamFit(NamedTuple):
    setting: Setting
    observations: Observations
    laplace: Fit

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.laplace.model.parameters]

    def values(self, name: str, keys: Integers, theta: Array) -> Array:
        """By (row of theta, key), the parameters of one name. A key that has none gives NaN."""
        places = {own: place for place, own in enumerate(self.names)}
        padded = np.column_stack([theta, np.full(len(theta), np.nan)])
        return np.ascontiguousarray(padded[:, [places.get(f"{name}_{key}", -1) for key in keys]])

    def vanished(self, prefix: str) -> Flags:
        """By (replicate, parameter), the estimated standard deviations that have run to nothing."""
        lower, upper = self.laplace.bounds
        named = np.char.startswith(self.names, prefix)
        return named & (lower < upper) & (self.laplace.solution.theta < _VANISHED)

    @property
    def constant_selectivity(self) -> Flags:
        """By (replicate, parameter), a correlation of 1 between the steps in F, which is no fault."""
        high = self.laplace.on_bound & (self.laplace.solution.theta > 0.0)
        return high & np.char.startswith(self.names, "itrans_rho")

    def stock(self, states: Array, theta: Array) -> AgeFit:
        """One for each row of states and parameters."""
        numbers, f = self.setting.at_age(states.reshape(len(states), -1, self.setting.width))
        f *= self.setting.fished[..., None]
        fine, no_q = np.ones(len(f), dtype=bool), np.empty((len(f), 0))
        return AgeFit(numbers, f, np.full(f.shape, np.nan), no_q, fine, ~fine, 1.0 * fine, theta)

    @property
    def best(self) -> AgeFit:
        """A fit that takes some fleet's data to be exact is degenerate, and has not converged."""
        solution = self.laplace.solution
        bounded = self.laplace.on_bound & ~self.constant_selectivity
        return self.stock(solution.states, solution.theta)._replace(
            converged=solution.converged & ~self.vanished("logSdLogObs").any(axis=1),
            on_bound=np.asarray((bounded | self.vanished("logSd")).any(axis=1)),
        )


def model_of(setting: Setting, fixed: Mapping[str, float]) -> tuple[Model, Observations]:
    states = rough_states(setting, GUESSES[0].f)
    found = {parameter.name: parameter for parameter in parameters(setting, states, GUESSES[0])}
    for name, value in fixed.items():
        if name not in found:
            raise BadKey(
                f"fixed.{name}", f"this model has no such parameter. {suggestion(name, found)}"
            )
        found[name] = found[name].fixed_at(value)
    model = Model(list(found.values()), states.reshape(len(states), -1))
    return model, write(model, setting)


def _starts(setting: Setting) -> Iterator[Start]:
    for guess in GUESSES:
        states = rough_states(setting, guess.f)
        rough = Model(list(parameters(setting, states, guess)), states.reshape(len(states), -1))
        yield Start(rough.by_parameter("start"), rough.first_states)


def _carried(earlier: SamFit, setting: Setting, model: Model) -> Solution | None:
    """The last year's states stand for any new years, and more years sharpen the curvature."""
    if earlier.names != [parameter.name for parameter in model.parameters]:
        return None
    if not np.array_equal(earlier.setting.config.f_state, setting.config.f_state):
        return None
    solution, before, now = (
        earlier.laplace.solution,
        earlier.setting.inputs.years,
        setting.inputs.years,
    )
    by_year = solution.states.reshape(model.replicates, before.size, -1)
    states = by_year[:, np.minimum(np.arange(now.size), before.size - 1)]
    curvature = solution.curvature * (now.size / before.size)
    return solution._replace(states=states.reshape(model.replicates, -1), curvature=curvature)


def fit_sam(
    setting: Setting, fixed: Mapping[str, float], tolerance: float, earlier: SamFit | None = None
) -> SamFit:
    model, observations = model_of(setting, fixed)
    start = earlier and _carried(earlier, setting, model)
    agreeing = 2 if tolerance == IN_LOOP else len(GUESSES)
    laplace = fit(model, tolerance, start or None, starts=_starts(setting), agreeing=agreeing)
    return SamFit(setting, observations, laplace)
