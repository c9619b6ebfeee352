"""Joint draws of SPiCT's states and parameters, for an operating model."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy  # loads its parts, which are slow, only when they are used
from scipy.special import ndtri

from fishery_math.arrays import Array
from fishery_math.numerics.laplace.inference import Linearised, MultivariateNormal, Optimum
from fishery_math.numerics.laplace.model import Equations
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, warning
from mse.core.errors import BadKey
from mse.core.real_series import RealSeries
from mse.core.streams import Streams
from mse.estimators.drawable import DrawableFit, Uncertainty
from mse.estimators.pooled_draws import DrawnPool, SurplusProduction
from mse.estimators.spict import assessment
from mse.estimators.spict.dynamics import STOCK_PARAMETERS, SpictParameters
from mse.estimators.spict.equations import TimeGrid
from mse.estimators.spict.fit import SpictFit

_VAGUE_SHAPE = 0.5  # the standard error of ln n
_VAGUE_SHAPE_WARNING = warning(
    "vague_shape",
    "The data hardly show SPiCT's shape n, so some futures have a very different stock from the best "
    'fit\'s. Set shape = "schaefer" in the fit, or give n a firmer prior.',
)


class _YearlyFit(NamedTuple):
    """Turns rows of values into pasts.

    A row has ln B on each 1 January, each year's ln F, each year's ln catch, and then the parameters.
    """

    grid: TimeGrid
    fished: Array  # (1, year), which is 0 in a closure
    residuals: Mapping[str, Array]  # by index, of the logs
    seasons: Mapping[str, tuple[float, float]]

    def pasts(self, values: Array) -> DrawnPool:
        years = self.grid.years
        ends = np.cumsum([years + 1, years, years, STOCK_PARAMETERS])
        log_b, log_f, log_catch, of_stock, of_indices = map(np.copy, np.split(values, ends, axis=1))
        stock = SpictParameters._make(of_stock.T.copy())
        q, index_sd = np.exp(of_indices[:, 0::2].copy()), np.exp(of_indices[:, 1::2].copy())
        indices = {
            name: RealSeries(q[:, [s]], index_sd[:, [s]], self.seasons[name], residuals[:, None])
            for s, (name, residuals) in enumerate(self.residuals.items())
        }
        dynamics = SurplusProduction(
            r=np.exp(stock.log_r),
            k=np.exp(stock.log_k),
            exponent=stock.p,
            process_error=np.exp(stock.log_sd_b),
            steps=self.grid.steps,
        )
        catch_sd = np.exp(stock.log_sd_c)[:, None]
        return DrawnPool(
            np.exp(log_b),
            np.exp(log_f) * self.fished,
            np.exp(log_catch) * self.fished,
            dynamics,
            indices,
            RealSeries(np.ones((1, 1)), catch_sd, (0.0, 1.0), residuals=np.empty((0, 1))),
        )


def _joint_distribution(optimum: Optimum, grid: TimeGrid) -> MultivariateNormal:
    """The normal distribution of the rows that `_YearlyFit` takes."""
    years = Equations(grid.years)
    nodes = [grid.log_f(grid.openings[:-1] + step) for step in range(grid.steps)]
    mean_f = sum(np.exp(years.state(places)) for places in nodes) / grid.steps
    opening = Equations(grid.years + 1)
    parts = [
        optimum.quantity(opening, opening.state(grid.log_b(grid.openings))),
        optimum.quantity(years, np.log(mean_f)),
        optimum.quantity(years, np.log(years.state(grid.catches.totals))),
        optimum.unknowns(np.empty(0, dtype=np.int64)),
    ]
    values, slopes = zip(*parts)
    return optimum.distribution(Linearised(np.concatenate(values), scipy.sparse.vstack(slopes)))


def _draw(yearly: _YearlyFit, joint: MultivariateNormal, streams: Streams) -> DrawnPool:
    return yearly.pasts(joint.draws(ndtri(streams.once("covariance", joint.mean.size))))


# Fits the data with these parameters held besides the options' own, and refuses a fit that fails.
_FitHolding = Callable[[dict[str, float]], tuple[SpictFit, list[Diagnostic]]]


def refuse_tiny_stock(fit: SpictFit, max_f_msy: float) -> None:
    """On real data the search has no bound on F at MSY, but an operating model must keep to it."""
    f_msy = float(np.exp(fit.stock.log_f_msy[0]))
    if f_msy > max_f_msy * (1.0 + 1e-9) and "f_msy_deterministic" not in fit.inputs.fixed:
        cause = (
            f"its F at MSY is {f_msy:.2g}, which is that of a tiny stock that no catch can deplete."
        )
        cure = "Raise max_f_msy only if the species really is so productive."
        raise BadKey("", f"{cause} {assessment.GIVE_R_A_PRIOR} {cure}")


def fit_with_process_error(
    fit_holding: _FitHolding, data: Data, process_error: float | None, may_be_lost: bool
) -> tuple[SpictFit, list[Diagnostic]]:
    """A fit that has not lost its process error. If it would, that is held at `process_error`.

    It `may_be_lost` unless the options fix it or give it a prior.
    """
    fit, diagnostics = fit_holding({})
    fitted = float(np.exp(fit.stock.log_sd_b[0]))
    if fitted >= assessment.LEAST_PROCESS_ERROR or not may_be_lost:
        return fit, diagnostics
    if process_error is None:
        raise BadKey(
            "priors.sd_b",
            f"missing. The fit has lost its process error, which it puts at {fitted:.2g}, so it is too "
            "sure of the stock to be an operating model. Give it a prior, such as { median = 0.1, "
            "sd = 0.3 }, or set operating_model.sigma.",
        )
    if process_error > fitted:
        fit, diagnostics = fit_holding({"sd_b": process_error})
        assert data.ledger is not None
        data.ledger.say(f"The fit's process error falls to {fitted:.2g}, so it is held at sigma.")
    return fit, diagnostics


def drawable(
    fit: SpictFit, diagnostics: list[Diagnostic], data: Data, uncertainty: Uncertainty
) -> DrawableFit[DrawnPool]:
    """The best fit and its draws, from a sound `fit` with its `diagnostics`."""
    optimum = Optimum(fit.laplace)
    table, names = assessment.fits(fit, optimum, data.years, ahead=False), fit.inputs.indices
    yearly = _YearlyFit(
        fit.inputs.grid,
        fit.inputs.fished,
        {name: table["residual"][table["series"] == name].to_numpy() for name in names},
        {name: data.indices[name].season for name in names},
    )
    joint, draw = _joint_distribution(optimum.without_vague(), yearly.grid), None
    if uncertainty != "none":
        draw = partial(_draw, yearly, joint)
        if (
            SpictParameters._make(np.diag(optimum.parameter_covariance)[:STOCK_PARAMETERS]).log_n
            > _VAGUE_SHAPE**2
        ):
            diagnostics = [*diagnostics, _VAGUE_SHAPE_WARNING]
    # SPiCT in a procedure goes on taking these catches as missing, though a rule is given the fit's.
    unknown = tuple(data.years[np.isnan(data.catch[0])])
    data = replace(data, assumed=data.assumed._replace(unknown_catches=unknown))
    return DrawableFit(data, yearly.pasts(joint.mean[None]), draw, diagnostics)
