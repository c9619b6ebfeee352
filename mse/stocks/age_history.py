"""The real past of an age-structured stock: a published assessment, or one of our own fits."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from mse.core.data import Data
from mse.core.errors import BadKey, InputError, under
from mse.core.ledger import Ledger, Where
from mse.core.options import Either
from mse.core.places import listed, spans
from mse.core.streams import Streams
from mse.estimators.at_age.base import AgeEstimator
from mse.estimators.at_age.catch_at_age.estimator import CatchAtAgeModel
from mse.estimators.at_age.catch_at_age.uncertainty import Optimum
from mse.estimators.at_age.forecast import Outlook, outlook
from mse.estimators.at_age.inputs import (
    AgeFit,
    Inputs,
    abundance,
    blank_fit,
    fitted_biology,
    fitted_selectivity,
    in_season,
    make_inputs,
    selectivity,
    spawning_biomass,
)
from mse.estimators.at_age.vpa import Cohort, Vpa
from mse.estimators.at_age.xsa import Xsa
from mse.estimators.fitting.resampling import refit_until_converged, resample
from mse.observation.subject import RealSeries
from mse.readers.at_age.data import AgeData, read_age_data
from mse.readers.at_age.extent import Request
from mse.stocks.base import Basis
from operating_models.age_structured import AgeState, AgeStructuredStock
from operating_models.compiled import Array
from operating_models.formulas.cohorts import reported_f
from operating_models.formulas.life import Biology

AgeFitOptions = Annotated[Literal["published"] | Vpa | Cohort | Xsa | CatchAtAgeModel, Either()]
_POOR_DRAWS = (
    "Draws from the fit's covariance match the data far worse than they should, so some futures start "
    'from a stock that the data rule out. Simplify the fit, or use uncertainty = "none".'
)
_POOR_MISFIT = 3.0  # times what a normal distribution of the parameters foretells
_OTHER_CATCH = 2.0  # no assessment misses a year's catch by this factor


@dataclass(frozen=True)
class AgeHistory:
    data: Data
    inputs: Inputs  # with every index, and the biology that the fit assumed
    best: AgeFit
    estimator: AgeEstimator | None = None
    optimum: Optimum | None = None
    landed_share: Array | None = None  # of the catch in weight by (year, age), if some is discarded

    def fits(self, uncertain: bool, streams: Streams) -> AgeFit:
        """The best fit alone, or one draw for each replicate."""
        if not uncertain or self.estimator is None:
            return self.best
        if self.optimum is not None:
            return self.optimum.draws(ndtri(streams.once("covariance", self.optimum.theta.size)))
        estimator, own = self.estimator, self.estimator.inputs(self.data)
        fitted = abundance(own, self.best)[0] * np.exp(self.best.log_q[0])[:, None]

        def refit(uniform: Array) -> AgeFit:
            log_index = np.log(resample(np.exp(own.log_index[0]), fitted, uniform))
            trial = own._replace(
                log_index=log_index, catch=np.repeat(own.catch, len(uniform), axis=0)
            )
            return estimator.supported(trial, self.data, self.best)

        return refit_until_converged(refit, fitted.shape, streams)[0]

    def fleet_q(self, fits: AgeFit, fbar: slice) -> Array | None:
        """The geometric mean of reported F over real effort, if the data have any."""
        rates = [index for index in self.data.indices.values() if index.kind == "cpue"]
        if not rates:
            return None
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.log(reported_f(fits.f, fbar) / self.data.effort(rates[0]))
        seen = np.isfinite(ratios)
        return np.exp(np.where(seen, ratios, 0.0).sum(axis=1) / np.maximum(seen.sum(axis=1), 1))

    def _measured(self, fits: AgeFit, fbar: slice) -> Array:
        """What the simulated stock's gauges would read, by (replicate, series, year)."""
        inputs, found = self.inputs, abundance(self.inputs, fits)
        for number, index in enumerate(self.data.indices.values()):
            own = inputs.series.source == number
            if index.kind == "cpue":
                catch = _catch(fits, fitted_biology(inputs, fits))
                found[:, own] = (catch / reported_f(fits.f, fbar))[:, None]
            elif index.kind == "biomass":
                # The stock's selectivity peaks at 1, and a fit's need not.
                found[:, own] /= fitted_selectivity(fits)[:, -1].max(axis=1)[:, None, None]
        return found

    def real_series(self, fits: AgeFit, fbar: slice) -> dict[str, RealSeries]:
        """Each index's catchability in each replicate, and its noise about the best fit."""
        inputs, found, fleet_q = self.inputs, {}, self.fleet_q(fits, fbar)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios, best = (
                inputs.log_index - np.log(self._measured(fit, fbar)) for fit in (fits, self.best)
            )
            seen = np.isfinite(best)
            count = seen.sum(axis=2)
            log_q = np.where(seen, ratios, 0.0).sum(axis=2) / count
            mean = np.where(seen, best, 0.0).sum(axis=2) / count
            residuals = np.where(seen, best - mean[..., None], np.nan)
        sigma = np.sqrt(np.nansum(residuals**2, axis=2) / np.maximum(count - 1, 1))
        for number, (name, index) in enumerate(self.data.indices.items()):
            own = inputs.series.source == number
            q = np.exp(log_q[:, own])
            if index.kind == "cpue" and fleet_q is not None:
                q = q / fleet_q[:, None]  # its gauge already has the fleet's catchability
            found[name] = RealSeries(q, sigma[:, own], index.season, residuals[0, own].T)
        return found


class Past(NamedTuple):
    """The history of a chunk of replicates, with one row when they all share it."""

    history: AgeHistory
    fits: AgeFit
    biology: Biology
    fbar: slice
    recent: Outlook

    @classmethod
    def of(cls, history: AgeHistory, fits: AgeFit, fbar: slice, recent_years: int) -> "Past":
        biology = history.inputs.biology
        if (history.best.m_multiplier != 1.0).any():
            biology = fitted_biology(history.inputs, fits)
        return cls(history, fits, biology, fbar, outlook(fits, biology, fbar, recent_years, 1))

    @property
    def ssb(self) -> Array:
        return spawning_biomass(self.fits, self.biology)

    @property
    def recruits(self) -> Array:
        return self.fits.numbers[..., 0]

    def fleet_q(self) -> Array | None:
        return self.history.fleet_q(self.fits, self.fbar)

    def state(self, stock: AgeStructuredStock) -> AgeState:
        """The start of the first projected year, whose recruits are the first to be drawn."""
        everyone = np.arange(stock.replicates) % len(self.fits.f)
        survivors, ssb = self.recent.numbers[everyone], self.ssb[everyone]
        survivors[:, 0] = 0.0
        fleet_f = self.recent.fleet_f[everyone] * stock.fishery.share[0]
        parents = np.pad(ssb, ((0, 0), (stock.first_age, 0)), "edge").T.copy()
        return stock.recruit(survivors, tuple(parents), fleet_f, stock.reference_year)

    def record(self) -> dict[str, Array]:
        fits, weight = self.fits, self.biology.catch_weight
        series = {
            "biomass": (fits.numbers * selectivity(fits.f) * weight).sum(axis=2),
            "ssb": self.ssb,
            "catch": _catch(fits, self.biology),
            "f": reported_f(fits.f, self.fbar),
            "recruits": self.recruits,
        }
        return {name: values.T for name, values in series.items()}


def _catch(fits: AgeFit, biology: Biology) -> Array:
    return (in_season(fits, biology, 0.0, 1.0) * fits.f * biology.catch_weight).sum(axis=2)


def _without_infant_spawners(data: Data, ledger: Ledger) -> Data:
    """A simulated year class cannot help to spawn itself."""
    assert data.biology is not None
    maturity = data.biology.maturity.copy()
    if data.first_age > 0 or not (maturity[..., 0] > 0.0).any():
        return data
    ledger.say(
        f"Maturity at age 0 is up to {maturity[..., 0].max():g} in the data, but fish of age 0 cannot "
        "spawn in a simulated stock. Its SSB leaves them out, in the past too, and so is below that "
        "of mse assess. Set thresholds accordingly.",
        doubtful=True,
    )
    maturity[..., 0] = 0.0
    return replace(data, biology=data.biology._replace(maturity=maturity))


def _check_catches(history: AgeHistory, fitted: Array, path: str, ledger: Ledger) -> None:
    """`fitted` (1, year) is the catch in weight that the numbers and F imply."""
    years, catch = history.data.years, history.data.catch[0]
    ratio = fitted[0] / np.where(catch > 0.0, catch, np.nan)
    odd = (ratio > _OTHER_CATCH) | (ratio < 1.0 / _OTHER_CATCH)
    if not odd.any():
        return
    problem = (
        f"The stock's numbers and F give about {np.median(ratio[odd]):.3g} times the catch in the data "
        f"for {spans(years[odd])}. Check their units, and that the catch has any discards that F has."
    )
    # The future starts from the last year. A unit that is the same throughout does it no harm.
    if history.estimator is None and odd[-1] and 2 * odd.sum() < np.isfinite(ratio).sum():
        raise InputError(f"{path}: {problem}")
    ledger.say(problem, doubtful=True)


def _published(path: str, found: AgeData, data: Data) -> AgeHistory:
    if found.published is None:
        cure = 'Add them, or fit the data here, as in fit = { type = "xsa" }.'
        raise BadKey("fit", f"{path} has no complete tables of numbers and F at age. {cure}")
    inputs, (numbers, f) = make_inputs(data), found.published
    best = blank_fit(inputs)._replace(numbers=numbers[None], f=f[None])
    return AgeHistory(data, inputs, best, landed_share=found.landed_share)


def _fitted(
    fit: AgeEstimator, found: AgeData, data: Data, ledger: Ledger, uncertainty: str
) -> AgeHistory:
    with under("fit"):
        fit.check_in_loop(data)
    fit.account(data, ledger)
    data = fit.assumed(data)
    inputs = fit.inputs(data)
    best, doubts = fit.judged(inputs, data)
    if not best.converged[0]:
        raise BadKey(
            "fit", f"it did not converge. {' '.join(doubts) or 'Look at it with mse assess.'}"
        )
    if unfitted := set(data.indices) - {inputs.names[i] for i in inputs.series.source}:
        ledger.say("not fitted, but carried on from the fit.", listed(sorted(unfitted)))
    for warning in doubts:
        ledger.say(warning, doubtful=True)
    optimum = None
    if isinstance(fit, CatchAtAgeModel) and uncertainty != "none":
        optimum = fit.optimum(inputs, data, best)
    return AgeHistory(data, make_inputs(data), best, fit, optimum, found.landed_share)


def read_history(path: str, where: Where, fit: AgeFitOptions, uncertainty: str) -> Basis:
    if isinstance(fit, str):
        found = read_age_data(path, Request(where, published=True))
    else:
        with under("fit"):
            if fit.plus_group is False:
                raise BadKey("plus_group", "cannot be false: a stock's last age is a plus group.")
            found = read_age_data(path, fit.request(where))
    ledger, biology = found.data.ledger, found.data.biology
    assert ledger is not None and biology is not None
    for name, values in biology._asdict().items():
        if np.isnan(values).any():
            raise InputError(f"{path} has no {name} at age, which a simulated stock needs. Add it.")
    data = _without_infant_spawners(found.data, ledger)
    if isinstance(fit, str):
        history = _published(path, found, data)
    else:
        history = _fitted(fit, found, data, ledger, uncertainty)
    fitted = _catch(history.best, fitted_biology(history.inputs, history.best))
    _check_catches(history, fitted, path, ledger)
    # A year with no catch data takes the fit's total, so that a rule can start from it.
    if (unknown := np.isnan(data.catch)).any():
        ledger.say(f"The whole catch of {spans(data.years[unknown[0]])} is the fitted stock's.")
    data = replace(history.data, catch=np.where(unknown, fitted, data.catch))
    poor = history.optimum is not None and not history.optimum.misfit_of_draws() < _POOR_MISFIT
    return Basis(data, history, [_POOR_DRAWS] * poor)
