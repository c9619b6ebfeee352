"""The real past of a production stock as SPiCT sees it, and the stock that carries it on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy  # loads its parts, which are slow, only when they are used
from scipy.special import ndtri

from fishery_math.arrays import Array
from fishery_math.numerics.laplace.inference import Linearised, Normal, Optimum
from fishery_math.numerics.laplace.model import Equations
from mse.conditioning.pooled_history import fleet_q, read_and_check
from mse.core.data import Data, Index
from mse.core.errors import BadKey
from mse.core.ledger import Where
from mse.core.places import spans
from mse.core.real_series import RealSeries
from mse.core.streams import Streams
from mse.estimators.spict.assessment import GIVE_R_A_PRIOR, LEAST_PROCESS_ERROR, fits
from mse.estimators.spict.dynamics import STOCK, Stock
from mse.estimators.spict.equations import Grid
from mse.estimators.spict.estimator import MAX_F_MSY, Spict
from mse.estimators.spict.fit import SpictFit, fit_spict
from mse.stocks.base import Conditioning

_VAGUE_SHAPE = 0.5  # the standard error of ln n
_LOST_PROCESS_ERROR = (
    "missing. The fit has lost its process error, which it puts at {:.2g}, so it is too sure of the "
    "stock to be an operating model. Give it a prior, such as {{ median = 0.1, sd = 0.3 }}, or set "
    "operating_model.sigma."
)
_WILD_DRAWS = (
    "The data hardly show SPiCT's shape n, so some futures have a very different stock from the best "
    'fit\'s. Set shape = "schaefer" in the fit, or give n a firmer prior.'
)


class Drawn(NamedTuple):
    """By replicate, and then by year or index."""

    biomass: Array  # through the start of the year after the data
    f: Array  # the mean over each year
    catch: Array
    stock: Stock
    q: Array
    index_sd: Array

    def catch_errors(self) -> RealSeries:
        sigma = np.exp(self.stock.log_sd_c)[:, None]
        return RealSeries(np.ones((1, 1)), sigma, (0.0, 1.0), residuals=np.empty((0, 1)))


class SpictHistory(NamedTuple):
    grid: Grid
    joint: Normal  # of ln B on each 1 January, each year's ln F and ln catch, and the parameters
    residuals: Mapping[str, Array]  # by index, of the logs
    fished: Array  # (1, year) which is 0 in a closure

    def drawn(self, uncertain: bool, streams: Streams) -> Drawn:
        values = np.tile(self.joint.mean, (len(streams.replicates), 1))
        if uncertain:
            values = self.joint.draws(ndtri(streams.once("covariance", self.joint.mean.size)))
        years = self.grid.years
        log_b, log_f, log_catch, theta = (
            part.copy()
            for part in np.split(values, [years + 1, 2 * years + 1, 3 * years + 1], axis=1)
        )
        q, index_sd = (np.exp(theta[:, STOCK + k :: 2].copy()) for k in (0, 1))
        stock = Stock._make(theta[:, :STOCK].T.copy())
        f, catch = np.exp(log_f) * self.fished, np.exp(log_catch) * self.fished
        return Drawn(np.exp(log_b), f, catch, stock, q, index_sd)

    def indices(self, data: Data) -> dict[str, Index]:
        """Those that were fitted."""
        return {name: data.indices[name] for name in self.residuals}

    def real_series(self, data: Data, drawn: Drawn) -> dict[str, RealSeries]:
        indices, found = self.indices(data), {}
        for s, (name, index) in enumerate(indices.items()):
            q = drawn.q[:, s] / (fleet_q(indices, drawn.q) if index.kind == "cpue" else 1.0)
            residuals = self.residuals[name][:, None]
            found[name] = RealSeries(q[:, None], drawn.index_sd[:, [s]], index.season, residuals)
        return found


def _yearly(optimum: Optimum, grid: Grid) -> Normal:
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


def _with_process_error(
    path: str, where: Where, options: Spict, sigma: float | None
) -> tuple[Data, SpictFit, list[str]]:
    """The data, a fit that has not lost its process error, and its warnings."""
    data, warnings = read_and_check(path, where, options)
    fit = fit_spict(options.setting(data))
    f_msy, fitted = float(np.exp(fit.stock.log_f_msy[0])), float(np.exp(fit.stock.log_sd_b[0]))
    if (
        f_msy > (options.max_f_msy or MAX_F_MSY) * (1.0 + 1e-9)
        and "f_msy_deterministic" not in options.fixed
    ):
        cause = (
            f"its F at MSY is {f_msy:.2g}, which is that of a tiny stock that no catch can deplete."
        )
        cure = "Raise max_f_msy only if the species really is so productive."
        raise BadKey("fit", f"{cause} {GIVE_R_A_PRIOR} {cure}")
    is_lost = fitted < LEAST_PROCESS_ERROR and not options.states_process_error
    if not is_lost or (sigma is not None and sigma <= fitted):
        return data, fit, warnings
    if sigma is None:
        raise BadKey("fit.priors.sd_b", _LOST_PROCESS_ERROR.format(fitted))
    held = options.model_copy(update={"fixed": options.fixed | {"sd_b": sigma}})
    data, fit, warnings = _with_process_error(path, where, held, sigma)
    assert data.ledger is not None
    data.ledger.say(f"The fit's process error falls to {fitted:.2g}, so it is held at sigma.")
    return data, fit, warnings


def read_spict_history(
    path: str, where: Where, options: Spict, uncertain: bool, sigma: float | None
) -> Conditioning:
    """`sigma` is the process error that the study states for the years to come, if it states one."""
    data, fit, warnings = _with_process_error(path, where, options, sigma)
    optimum, grid = Optimum(fit.laplace), fit.setting.grid
    table = fits(fit, optimum, data.years, ahead=False)
    residuals = {
        name: table["residual"][table["series"] == name].to_numpy() for name in fit.setting.indices
    }
    if (
        uncertain
        and Stock._make(np.diag(optimum.parameter_covariance)[:STOCK]).log_n > _VAGUE_SHAPE**2
    ):
        warnings.append(_WILD_DRAWS)
    # A year with no catch data takes the fit's, so that a rule can start from it.
    if (unknown := np.isnan(data.catch)).any() and data.ledger is not None:
        data.ledger.say(f"The catch of {spans(data.years[unknown[0]])} is the fitted stock's.")
    catch = np.where(unknown, optimum.states[grid.catches.totals], data.catch)
    history = SpictHistory(
        grid, _yearly(optimum.without_vague(), grid), residuals, fit.setting.fished
    )
    assumed = data.assumed._replace(unknown_catches=tuple(data.years[unknown[0]]))
    return Conditioning(replace(data, catch=catch, assumed=assumed), history, warnings)
