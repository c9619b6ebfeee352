"""Add a stated intermediate catch to a SPiCT fit, as one more observation that moves no parameter."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishery_math.numerics.laplace.fit import measured_at
from mse.core.diagnostics import Diagnostic, failure, warning
from mse.core.estimate import HIGHEST_F
from mse.core.places import spans
from mse.core.timed import SAME_TIME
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


class Period(NamedTuple):
    """The time that a stated catch is for, in years from the first 1 January."""

    start: float
    end: int  # the opening of the advice year

    @property
    def length(self) -> float:
        return self.end - self.start

    def in_words(self, first_year: int) -> str:
        if self.start % 1.0:
            return f"the time from {first_year + self.start:.7g} to {first_year + self.end}"
        return spans(range(first_year + int(self.start), first_year + self.end))


def intermediate_period(inputs: SpictInputs, years: int) -> Period | None:
    """So many `years` after the data, or else any time that the data's last years have no catch for."""
    opening, last = inputs.first_free_year, inputs.catches_end
    if years:
        return Period(opening, opening + years)
    if abs(last - round(last)) < 2.0 * SAME_TIME:
        last = round(last)
    return (
        Period(last, opening)
        if inputs.grid.following(np.array(last)) < opening * inputs.steps
        else None
    )


def _enlarged(inputs: SpictInputs, period: Period, catch: float, factor: float) -> SpictInputs:
    start, length, factors = np.array([[period.start], [period.length], [factor]], dtype=float)
    stated = Observations(np.array([[catch]]), start.astype(np.int64), start, length, factors)
    catches = inputs.catch.only(inputs.catch.end < period.start + 2.0 * SAME_TIME).joined(stated)
    return replace(
        inputs, years=max(period.end, inputs.years), catch=catches, has_stated_catch=True
    )


def _settled(fit: SpictFit, period: Period, catch: float) -> SpictFit:
    inputs = _enlarged(fit.inputs, period, catch, 1.0)
    start = carried(fit, inputs)
    if CATCH in inputs.robust:  # the states are led to the mode at which it is no outlier
        believed = _enlarged(fit.inputs, period, catch, 1.0 / fit.robust[1][0])
        start = measured_at(model_of(believed), start).solution
    return SpictFit(inputs, measured_at(model_of(inputs), start))


def with_stated_catch(fit: SpictFit, period: Period, catch: float) -> StatedCatch:
    """State the total `catch` of a `period` that no other catch lies within."""
    enlarged, diagnostics = _settled(fit, period, catch), []
    grid, solution = fit.inputs.grid, enlarged.laplace.solution
    opening = grid.log_b(grid.nearest(np.array(period.start)))
    biomass = np.exp(fit.laplace.solution.states[0, opening])
    if not solution.converged[0] or catch > HIGHEST_F * period.length * biomass:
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
            "advise with the catch under [advice]."
        )
        diagnostics.append(warning("intermediate_catch_doubted", text))
    return StatedCatch(enlarged, predicted, diagnostics)
