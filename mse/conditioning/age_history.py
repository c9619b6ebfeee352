"""The real past of an age-structured stock: its numbers and F, and what they say of its surveys."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fishery_math.arrays import Array
from fishery_math.equations.cohorts import reported_f
from fishery_math.equations.discards import Retention
from fishery_math.equations.life import Biology
from mse.core.data import Data
from mse.core.real_series import RealSeries
from mse.core.streams import Streams
from mse.estimators.at_age.base import AgeEstimator
from mse.estimators.at_age.catch_at_age.uncertainty import Optimum
from mse.estimators.at_age.forecast import Averaging, Outlook, outlook
from mse.estimators.at_age.inputs import (
    AgeFit,
    Inputs,
    abundance,
    fitted_biology,
    fitted_selectivity,
    in_season,
    selectivity,
    spawning_biomass,
)
from mse.estimators.fitting.resampling import refit_until_converged, resample
from mse.estimators.stock_recruit import pairs
from mse.readers.at_age.draws import Draws
from mse.stocks.recruitment_fit import YearClasses
from operating_models.age_structured import AgeState, AgeStructuredStock


@dataclass(frozen=True)
class AgeHistory:
    data: Data
    inputs: Inputs  # with every index, and the biology that the fit assumed
    best: AgeFit  # it and any draws may run on into a year that has only surveys
    estimator: AgeEstimator | None = None
    optimum: Optimum | None = None  # if the draws are from its covariance
    expected_catch: Array | None = None  # (year, age), if a bootstrap resamples the catch too

    def fits(self, uncertain: bool, streams: Streams) -> AgeFit:
        """The best fit alone, or one draw for each replicate."""
        if not uncertain or self.estimator is None:
            return self.best
        if self.optimum is not None:
            return self.optimum.draws(ndtri(streams.once("covariance", self.optimum.theta.size)))
        estimator, own = self.estimator, self.estimator.inputs(self.data)
        fitted = abundance(own, self.best)[0] * np.exp(self.best.log_q[0])[:, None]
        series, expected = len(fitted), self.expected_catch

        def refit(uniform: Array) -> AgeFit:
            """`uniform` has a row for each index series, and then for each age of the catch."""
            log_index = np.log(resample(np.exp(own.log_index[0]), fitted, uniform[:, :series]))
            catch = np.repeat(own.catch, len(uniform), axis=0)
            if expected is not None:
                drawn = resample(own.catch[0].T, expected.T, uniform[:, series:]).swapaxes(1, 2)
                np.copyto(catch, drawn, where=np.isfinite(drawn))
            trial = own._replace(log_index=log_index, catch=catch)
            return estimator.supported(trial, self.data, self.best)

        rows = series if expected is None else series + own.ages.size
        return refit_until_converged(refit, (rows, fitted.shape[1]), streams)[0]

    def past(self, fits: AgeFit) -> AgeFit:
        """Through the last catch."""
        return fits.first(self.data.years.size)

    def survival_sigma(self, fits: AgeFit) -> Array | None:
        """By (replicate or 1, age), if the fit has process error."""
        return None

    def real_catch(self, fits: AgeFit) -> RealSeries | None:
        """The errors in the catch at age, if they are to be carried on."""
        return None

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
                catch = implied_catch(fits, fitted_biology(inputs, fits))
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
                inputs.log_index - np.log(self._measured(fit, fbar))
                for fit in (fits, self.past(self.best))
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


@dataclass(frozen=True, kw_only=True)
class DrawnHistory(AgeHistory):
    """Replicate i has draw i, and the draws start again if there are too few."""

    draws: Draws

    def fits(self, uncertain: bool, streams: Streams) -> AgeFit:
        chosen = np.array(streams.replicates) % len(self.draws.f)
        blank = AgeFit._make(np.repeat(part, chosen.size, axis=0) for part in self.best)
        return blank._replace(numbers=self.draws.numbers[chosen], f=self.draws.f[chosen])


class Past(NamedTuple):
    """The history of a chunk of replicates, with one row when they all share it."""

    history: AgeHistory
    fits: AgeFit
    biology: Biology  # as in `Inputs`
    fbar: slice
    recent: Outlook
    opening: Array | None  # the numbers of the year after, if the fit has them
    recruitment_shift: int  # years from spawning to the age of 0

    @classmethod
    def of(
        cls,
        history: AgeHistory,
        fits: AgeFit,
        fbar: slice,
        recent_years: int,
        recruitment_shift: int,
    ) -> "Past":
        opening = fits.numbers[:, -1] if fits.f.shape[1] > history.data.years.size else None
        biology, fits = history.inputs.biology, history.past(fits)
        if (history.best.m_multiplier != 1.0).any():
            biology = fitted_biology(history.inputs, fits)
        return cls(
            history,
            fits,
            biology,
            fbar,
            outlook(fits, biology, fbar, Averaging(recent_years, recent_years, 1)),
            opening,
            recruitment_shift,
        )

    @property
    def ssb(self) -> Array:
        return spawning_biomass(self.fits, self.biology)

    @property
    def recruits(self) -> Array:
        return self.fits.numbers[..., 0]

    @property
    def measured(self) -> Biology:
        """With the weight of each fish that was caught, whether or not it died."""
        assert self.history.data.biology is not None
        return self.biology._replace(catch_weight=self.history.data.biology.catch_weight)

    def capture(self, at_best_fit: bool = False) -> Array:
        """F, with the discards that survived it, by (replicate or 1, year, age)."""
        history, fates = self.history, self.history.data.fates
        f = history.past(history.best).f if at_best_fit else self.fits.f
        return f if fates is None else f / fates.dying

    def fleet_q(self) -> Array | None:
        return self.history.fleet_q(self.fits, self.fbar)

    def state(self, stock: AgeStructuredStock, from_survivors: bool) -> AgeState:
        """The start of the first projected year. Unless the fit has its recruits, they are drawn."""
        everyone = np.arange(stock.replicates) % len(self.fits.f)
        survivors, ssb = self.recent.numbers[everyone], self.ssb[everyone]
        survivors[:, 0] = 0.0
        fleet_f = self.recent.fleet_f[everyone] * stock.fishery.share[0]
        parents = np.pad(ssb, ((0, 0), (stock.recruitment_lag, 0)), "edge").T.copy()
        if self.opening is None:
            return stock.recruit(survivors, tuple(parents), fleet_f, stock.reference_year)
        waiting = tuple(parents[len(parents) - stock.recruitment_lag :])
        numbers = self.opening[everyone]
        if from_survivors:
            survivors = stock.forcing.noise_on("survival", survivors, stock.reference_year)
            numbers[:, 1:] = survivors[:, 1:]
        state = stock.opened(numbers, waiting, fleet_f, stock.reference_year)
        return state._replace(is_recruited=True)

    def year_classes(self) -> YearClasses:
        """With that of the first projected year, if the fit has it."""
        data, ssb, recruits = self.history.data, self.ssb, self.recruits
        if self.opening is not None:
            # Its SSB matters only at a first age of 0, where last year's F is supposed to go on.
            year = self.fits._replace(numbers=self.opening[:, None], f=self.fits.f[:, -1:])
            last = Biology(*(part[:, -1:] for part in self.biology))
            ssb = np.hstack([ssb, spawning_biomass(year, last)])
            recruits = np.hstack([recruits, self.opening[:, :1]])
        lag = data.first_age + self.recruitment_shift
        return YearClasses(
            data.years[0] + np.arange(lag, ssb.shape[1]),
            lag,
            *pairs(ssb, recruits, lag),
            self.ssb.min(axis=1),
            self.opening is not None,
        )

    def record(self) -> dict[str, Array]:
        fits, weight, fates = self.fits, self.measured.catch_weight, self.history.data.fates
        catch = implied_catch(fits, self.biology)
        series = {
            "biomass": (fits.numbers * selectivity(self.capture()) * weight).sum(axis=2),
            "ssb": self.ssb,
            "catch": catch,
            "landings": catch if fates is None else implied_catch(fits, self.biology, fates),
            "f": reported_f(fits.f, self.fbar),
            "recruits": self.recruits,
        }
        return {name: values.T for name, values in series.items()}


def implied_catch(fits: AgeFit, biology: Biology, fates: Retention | None = None) -> Array:
    """By (replicate, year). With `fates`, it is the part that is landed."""
    weight = biology.catch_weight if fates is None else biology.catch_weight * fates.landed_share
    return (in_season(fits, biology, 0.0, 1.0) * fits.f * weight).sum(axis=2)
