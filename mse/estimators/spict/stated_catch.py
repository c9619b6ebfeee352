"""Add a stated intermediate catch to a SPiCT fit, as one more observation that moves no parameter."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishery_math.numerics.laplace.fit import measured_at
from mse.core.diagnostics import Diagnostic, failure, warning
from mse.core.estimate import HIGHEST_F
from mse.estimators.spict.equations import model_of
from mse.estimators.spict.fit import SpictFit
from mse.estimators.spict.inputs import CATCH, Observations, SpictInputs
from mse.estimators.spict.search import carried

_NEAR = 0.2  # in logs, between the stated catch and the one that is then predicted
# Far from their optimum, the curvature can swell the parameters' errors without limit.
_MOST_SWELLING = 25.0  # of a variance


class StatedCatch(NamedTuple):
    fit: SpictFit  # through the intermediate years
    predicted: float
    diagnostics: list[Diagnostic]


def _enlarged(
    inputs: SpictInputs, opening: int, years: int, catch: float, factor: float
) -> SpictInputs:
    start, length, factors = np.array([[opening], [years], [factor]], dtype=float)
    stated = Observations(np.array([[catch]]), np.array([opening]), start, length, factors)
    catches = inputs.catch.only(inputs.catch.start < opening).joined(stated)
    return replace(inputs, years=max(opening + years, inputs.years), catch=catches)


def _settled(fit: SpictFit, opening: int, years: int, catch: float) -> SpictFit:
    inputs = _enlarged(fit.inputs, opening, years, catch, 1.0)
    start = carried(fit, inputs)
    if CATCH in inputs.robust:  # the states are led to the mode at which it is no outlier
        believed = _enlarged(fit.inputs, opening, years, catch, 1.0 / fit.robust[1][0])
        start = measured_at(model_of(believed), start).solution
    return SpictFit(inputs, measured_at(model_of(inputs), start))


def with_stated_catch(fit: SpictFit, opening: int, years: int, catch: float) -> StatedCatch:
    """State the total `catch` of so many `years` from the position `opening`."""
    enlarged, diagnostics = _settled(fit, opening, years, catch), []
    grid, solution = fit.inputs.grid, enlarged.laplace.solution
    biomass = np.exp(fit.laplace.solution.states[0, grid.log_b(grid.openings[opening])])
    if not solution.converged[0] or catch > HIGHEST_F * years * biomass:
        text = f"The fitted stock cannot take an intermediate catch of {catch:g}. Check its unit."
        return StatedCatch(enlarged, np.nan, [failure("intermediate_catch_too_far", text)])
    before, after = (np.diag(each.optimum().parameter_covariance) for each in (fit, enlarged))
    if not (after <= _MOST_SWELLING * before).all():
        solution.curvature[:] = fit.laplace.solution.curvature
        text = (
            "The intermediate catch is far from what the fit expects, so the parameters keep the "
            "errors that they had without it."
        )
        diagnostics.append(warning("intermediate_catch_unexpected", text))
    predicted = float(enlarged.predicted(CATCH)[0, -1]) if catch else 0.0
    if catch and abs(np.log(predicted / catch)) > _NEAR:
        text = (
            f"The intermediate catch is stated as {catch:g}, but with a catch's error the fit puts it "
            f"at {predicted:.4g}, and the quota follows from that. To have it taken exactly, use mse "
            "advise with advice.intermediate_catch."
        )
        diagnostics.append(warning("intermediate_catch_doubted", text))
    return StatedCatch(enlarged, predicted, diagnostics)
