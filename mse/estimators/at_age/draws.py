"""What is drawn from a fit at age for an operating model, and the bootstrap that any such fit has."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.life import Biology
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic
from mse.core.real_series import BiologyErrors, RealSeries
from mse.core.streams import Streams
from mse.estimators.at_age.inputs import AgeFit, AgeInputs, abundance
from mse.estimators.drawable import DrawableFit, Uncertainty, not_converged
from mse.estimators.fitting.resampling import refit_until_converged, resample


class DrawnFleet(NamedTuple):
    """One of several catch fleets. Tables are by (replicate or 1, year, age)."""

    f: Array
    weight: Array  # of each fish that it catches, whether or not it dies
    errors: RealSeries  # in its catch at age


class DrawnAges(NamedTuple):
    """Pasts of a stock with ages, by replicate or 1."""

    stock: AgeFit  # it may run on into a year that has only surveys
    # The indices whose errors the fit itself models. The others go on as their residuals suggest.
    indices: Mapping[str, RealSeries] = {}
    catch_errors: RealSeries | None = None  # at age, if they are to be carried on
    survival_sigma: Array | None = None  # by age, if the fit has process error
    fleets: Mapping[str, DrawnFleet] = {}  # if the fit keeps several apart
    biology: Biology | None = None  # in the place of the data's, if the fit has estimated any of it
    biology_errors: BiologyErrors = BiologyErrors()
    regime_start: int | None = None  # the year since which mean recruitment has been as it is now


@dataclass(frozen=True)
class Bootstrap:
    """Draws by refitting: each replicate has its own resample of the residuals of the best fit."""

    refit: Callable[[AgeInputs, Data, AgeFit], AgeFit]  # from the best fit as its start
    inputs: AgeInputs
    data: Data
    best: AgeFit
    fitted_catch: Array | None = None  # (year, age), if the catch is resampled as well

    def __call__(self, streams: Streams) -> DrawnAges:
        inputs, fitted_catch = self.inputs, self.fitted_catch
        fitted = abundance(inputs, self.best)[0] * np.exp(self.best.log_q[0])[:, None]
        series, years = fitted.shape

        def trial(uniform: Array) -> AgeFit:
            """`uniform` has a row for each index series, and then for each age of the catch."""
            log_index = np.log(resample(np.exp(inputs.log_index[0]), fitted, uniform[:, :series]))
            catch = np.repeat(inputs.catch, len(uniform), axis=0)
            if fitted_catch is not None:
                drawn = resample(inputs.catch[0].T, fitted_catch.T, uniform[:, series:])
                drawn = drawn.swapaxes(1, 2)
                np.copyto(catch, drawn, where=np.isfinite(drawn))
            resampled = inputs._replace(log_index=log_index, catch=catch)
            return self.refit(resampled, self.data, self.best)

        rows = series if fitted_catch is None else series + inputs.ages.size
        return DrawnAges(refit_until_converged(trial, (rows, years), streams)[0])


def bootstrapped(
    bootstrap: Bootstrap, diagnostics: list[Diagnostic], uncertainty: Uncertainty
) -> DrawableFit[DrawnAges]:
    """The best fit with its `diagnostics`, and this bootstrap unless no draws are wanted."""
    if not bootstrap.best.converged[0]:
        raise not_converged(diagnostics)
    if bootstrap.data.ledger is not None:
        bootstrap.data.ledger.add(*diagnostics)
    draw = None if uncertainty == "none" else bootstrap
    return DrawableFit(bootstrap.data, DrawnAges(bootstrap.best), draw)
