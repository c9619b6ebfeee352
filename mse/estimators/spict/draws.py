"""Joint draws of SPiCT's states and parameters, for an operating model."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy  # loads its parts, which are slow, only when they are used
from scipy.special import ndtri

from fishery_math.arrays import Array
from fishery_math.numerics.laplace.inference import Linearised, MultivariateNormal, Optimum
from fishery_math.numerics.laplace.model import Equations
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, warning
from mse.core.errors import BadKey
from mse.core.ledger import Ledger
from mse.core.real_series import RealSeries
from mse.core.streams import Streams
from mse.core.timed import TimedData
from mse.estimators.drawable import DrawableFit, Uncertainty, log_ratios
from mse.estimators.pooled_draws import DrawnPool, SurplusProduction
from mse.estimators.spict import assessment, checks
from mse.estimators.spict.dynamics import STOCK_PARAMETERS, SpictParameters
from mse.estimators.spict.fit import SpictFit
from mse.estimators.spict.inputs import CATCH, EFFORT, SpictInputs
from mse.estimators.spict.season import season_by_step
from operating_models.stock import Season

_VAGUE_SHAPE = 0.5  # the standard error of ln n
_VAGUE_SHAPE_WARNING = warning(
    "vague_shape",
    "The data hardly show SPiCT's shape n, so some futures have a very different stock from the best "
    'fit\'s. Set shape = "schaefer" in the fit, or give n a firmer prior.',
)


class _FutureSeries(NamedTuple):
    """How a real series goes on, with one value a year."""

    season: Season
    residuals: Array  # (year,) of the logs, without any outliers
    factor: float  # on its standard deviation
    outliers: tuple[float, float] | None

    def drawn(self, log_q: Array, log_sd: Array) -> RealSeries:
        q, sd = (np.exp(log.copy())[:, None] for log in (log_q, log_sd))
        residuals = self.residuals[:, None]
        return RealSeries(q, sd * self.factor, self.season, residuals, outliers=self.outliers)


def _future_series(fit: SpictFit, name: str, data: Data) -> _FutureSeries:
    """Every future has the best fit's outliers, since a normal draw of their size can be absurd."""
    inputs, series = fit.inputs, fit.inputs.series[name]
    timed = data.timed.series.get(name) if data.timed else None
    factor, outliers = 1.0 if timed is None else timed.usual_factor, None
    residuals = log_ratios(series.values[0], fit.predicted(name)[0])
    if name in inputs.robust and not fit.is_idle.any():
        [share], [times] = fit.robust
        further_sd = factor * np.exp(fit.log_sd(name)[0]) * np.sqrt(times**2 - 1.0)
        outliers = float(1.0 - share), float(further_sd)
        residuals[fit.outlier_chances(name)[0] > 0.5] = np.nan
    by_year = pd.Series(residuals).groupby(series.year).mean().reindex(range(inputs.years))
    season = data.indices[name].season if name in inputs.indices else (0.0, 1.0)
    return _FutureSeries(season, by_year.to_numpy(), factor, outliers)


class _YearlyFit(NamedTuple):
    """Turns rows of values into pasts.

    A row has ln B on each 1 January, each year's ln F, each year's ln catch, and then the parameters.
    """

    inputs: SpictInputs
    series: Mapping[str, _FutureSeries]

    def _season(self, theta: Array) -> Array:
        inputs = self.inputs
        log_phi = [theta[:, place].copy() for place in inputs.season_places]
        by_step = zip(season_by_step(inputs.grid, log_phi), inputs.open_season)
        season = [np.atleast_1d(multiplier * is_open) for multiplier, is_open in by_step]
        return np.transpose(np.array(season) / (sum(season) / inputs.steps))

    def pasts(self, values: Array) -> DrawnPool:
        inputs, years = self.inputs, self.inputs.years
        ends = np.cumsum([years + 1, years, years])
        log_b, log_f, log_catch, theta = map(np.copy, np.split(values, ends, axis=1))
        stock = SpictParameters._make(theta[:, :STOCK_PARAMETERS].T.copy())
        scaled = {
            name: self.series[name].drawn(theta[:, place], theta[:, place + 1])
            for name, place in zip(inputs.scaled, inputs.q_places)
        }
        dynamics = SurplusProduction(
            r=np.exp(stock.log_r),
            k=np.exp(stock.log_k),
            exponent=stock.p,
            process_error=np.exp(stock.log_sd_b),
            steps=inputs.steps,
            season=self._season(theta),
        )
        return DrawnPool(
            np.exp(log_b),
            np.exp(log_f) * inputs.fished_years,
            np.exp(log_catch) * inputs.fished_years,
            dynamics,
            {name: scaled[name] for name in inputs.indices},
            self.series[CATCH].drawn(np.zeros(1), stock.log_sd_c),
            None if inputs.effort is None else scaled[EFFORT],
        )


def _joint_distribution(optimum: Optimum, inputs: SpictInputs) -> MultivariateNormal:
    """The normal distribution of the rows that `_YearlyFit` takes."""
    grid, years, opening = inputs.grid, Equations(inputs.years), Equations(inputs.years + 1)
    by_step = assessment.f_by_step(years, inputs, np.arange(inputs.years))
    caught = [
        f * np.exp(years.state(grid.log_b(grid.openings[:-1] + step)))
        for step, f in enumerate(by_step)
    ]
    parts = [
        optimum.quantity(opening, opening.state(grid.log_b(grid.openings))),
        optimum.quantity(years, np.log(sum(by_step) / grid.steps)),
        optimum.quantity(years, np.log(sum(caught) / grid.steps)),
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
        raise BadKey("", f"{cause} {checks.GIVE_R_A_PRIOR} {cure}")


def fit_with_process_error(
    fit_holding: _FitHolding, data: Data, process_error: float | None, may_be_lost: bool
) -> tuple[SpictFit, list[Diagnostic]]:
    """A fit that has not lost its process error. If it would, that is held at `process_error`.

    It `may_be_lost` unless the options fix it or give it a prior.
    """
    fit, diagnostics = fit_holding({})
    fitted = float(np.exp(fit.stock.log_sd_b[0]))
    if fitted >= checks.LEAST_PROCESS_ERROR or not may_be_lost:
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


def _say_how_series_go_on(yearly: _YearlyFit, timed: TimedData, ledger: Ledger) -> None:
    for name, series in yearly.series.items():
        if name == EFFORT and timed.effort is not None and not timed.effort_goes_on:
            ledger.say("it has ended, so the years to come have none.", name)
            continue
        if name in timed.series and not timed.series[name].is_yearly:
            text = f"it goes on with one value a year, and a factor of {series.factor:.3g} on its error."
            ledger.say(text, name)
        if series.outliers is not None:
            ledger.say(f"{series.outliers[0]:.1%} of its values to come are outliers.", name)


def drawable(
    fit: SpictFit, diagnostics: list[Diagnostic], data: Data, uncertainty: Uncertainty
) -> DrawableFit[DrawnPool]:
    """The best fit and its draws, from a sound `fit` with its `diagnostics`."""
    assert data.timed is not None and data.ledger is not None
    inputs, optimum = fit.inputs, fit.optimum()
    yearly = _YearlyFit(inputs, {name: _future_series(fit, name, data) for name in inputs.series})
    _say_how_series_go_on(yearly, data.timed, data.ledger)
    joint, draw = _joint_distribution(optimum.without_vague(), inputs), None
    if uncertainty != "none":
        draw = partial(_draw, yearly, joint)
        variances = np.diag(optimum.parameter_covariance)[:STOCK_PARAMETERS]
        if SpictParameters._make(variances).log_n > _VAGUE_SHAPE**2:
            diagnostics = [*diagnostics, _VAGUE_SHAPE_WARNING]
    # SPiCT in a procedure goes on taking these catches as missing, though a rule is given the fit's.
    assumed = data.assumed._replace(unknown_catches=tuple(data.years[np.isnan(data.catch[0])]))
    timed = data.timed._replace(indices={name: data.timed.indices[name] for name in inputs.indices})
    data = replace(data, assumed=assumed, timed=None if timed.is_yearly else timed)
    return DrawableFit(data, yearly.pasts(joint.mean[None]), draw, diagnostics)
