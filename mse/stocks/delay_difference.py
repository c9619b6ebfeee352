"""A delay-difference stock."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from fishery_math.equations import delay
from fishery_math.equations.recruitment import Curve
from mse.conditioning.pooled_history import (
    POSTERIOR_DRAWS,
    POSTERIOR_SEED,
    STATE_SPACE_DRAWS,
    fleet_q,
    picks,
    read_with_fallback,
    real_series,
)
from mse.core.data import Data
from mse.core.distributions import PositiveValue, values
from mse.core.errors import BadKey, under
from mse.core.growth import NO_GROWTH, FordGrowth
from mse.core.options import InputPath, plain, validate
from mse.core.streams import Streams
from mse.estimators.delay_difference.estimator import (
    DelayDifference,
    DelayPriors,
    fishing_mortality,
    fitted_indices,
)
from mse.estimators.delay_difference.fit import BIOMASS, Fits
from mse.estimators.delay_difference.state_space import state_space_draws, with_usual_steepness
from mse.estimators.fitting.resampling import refit_until_converged, resample
from mse.observation.setup import ObservationSetup
from mse.stocks.base import Conditioning, OperatingModel, Start
from mse.stocks.environment import drive
from mse.stocks.recruitment import OF_A_FIT, Recruitment, assumptions
from operating_models.delay_difference import DelayDifferenceStock
from operating_models.stock import Catchability, Dimensions

_ASSUMED = ("natural_mortality", "recruitment_age", "growth", "initial_depletion", "priors")


def _resampled(options: DelayDifference, data: Data, best: Fits, streams: Streams) -> Fits:
    """A refit to resampled indices for each replicate, of a stock that could supply the catches."""
    observed, fitted = options.observations(data)[0], fitted_indices(best)[0]

    def refit(uniform: Array) -> Fits:
        copies = data.map(lambda series: np.repeat(series, len(uniform), axis=0))
        drawn = resample(observed, fitted, uniform).swapaxes(0, 1)
        indices = {
            name: replace(index, values=series)
            for (name, index), series in zip(options.series(copies).items(), drawn)
        }
        fits = options.fit(replace(copies, indices=indices))
        falls_short = fits.on_bound[:, -1]
        return fits._replace(converged=fits.converged & ~falls_short)

    return refit_until_converged(refit, observed.shape, streams)[0]


class DelayDifferenceModel(OperatingModel):
    """Recruited fish that share one natural mortality, caught at the start of the year."""

    targets = ("recruitment", "natural_mortality", "catchability")

    type: Literal["delay_difference"]
    natural_mortality: PositiveValue = Field(description="Per year.")
    recruitment_age: int = Field(ge=1, le=100, description="Years from spawning to recruitment.")
    growth: FordGrowth | None = Field(None, description="With none it is Allen and Clark's model.")
    recruitment: Recruitment = Field(description="From the biomass that escapes the catch.")
    initial_depletion: PositiveValue = Field(
        1.0, description="Scales the unfished stock at the start."
    )
    data: InputPath | None = Field(None, description="A table to fit the recruitment curve to.")
    priors: DelayPriors = Field(DelayPriors(), description="For that fit.")
    uncertainty: Literal["state_space", "bootstrap", "posterior", "none"] | None = Field(
        None,
        description="How each future is drawn from the fit. Default: state_space. With none, every "
        "future has the best fit.",
    )

    @model_validator(mode="after")
    def _parameters_or_data(self) -> Self:
        if (self.data is not None) != self.recruitment.fit:
            raise BadKey("recruitment.fit", "should be true when there are data, and only then.")
        if self.data is None:
            self.refuse("priors", "uncertainty", because="there are no data to fit.")
        else:
            self.refuse("catchability", "history", "start_year", because="it comes from the data.")
            with under("recruitment"):
                self.recruitment.refuse(
                    *OF_A_FIT, "depensation", because="the fit does not have it."
                )
        return self

    @property
    def _draws(self) -> str:
        return self.uncertainty or "state_space"

    @property
    def _fit(self) -> DelayDifference:
        """The estimator that assumes what this table states."""
        own = {key: getattr(self, key) for key in self.given(*_ASSUMED)}
        curve = {
            "curve": self.recruitment.type,
            "steepness": self.recruitment.steepness,
            "shepherd_c": self.recruitment.c,
        }
        return validate(DelayDifference, plain({"type": self.type, **own, **curve}))

    def condition(self) -> Conditioning | None:
        if self.data is None:
            return None
        fit, data, warnings = read_with_fallback(
            self.data,
            self.reading,
            self._fit,
            lambda _: with_usual_steepness(self._fit),
            self._draws,
        )
        best = pool = fit.fit(data)
        if self._draws == "state_space":
            posterior, pool = state_space_draws(fit, data, STATE_SPACE_DRAWS, POSTERIOR_SEED)
            warnings += posterior.warnings
        elif self._draws == "posterior":
            posterior = fit.sampled(data, POSTERIOR_DRAWS, POSTERIOR_SEED)
            pool = fit.at(data, posterior.thetas)[1]
            warnings += posterior.warnings
        return Conditioning(data, (fit, best, pool), warnings)

    def resized(self, factor: Array) -> Self:
        return self.model_copy(update={"recruitment": self.recruitment.resized(factor)})

    def _start(
        self, life: delay.Life, curve: Curve, pool: delay.Pool, q: Catchability, streams: Streams
    ) -> Start:
        drivers, links = drive(self.environment, streams)
        stock = DelayDifferenceStock(
            life, curve, q, self.max_f, self.recruitment.forcing(links, streams)
        )
        assumed = assumptions(self.recruitment.type, curve, delay.unfished_per_recruit(life))
        assumed = assumed._replace(
            recruitment_age=self.recruitment_age, life=life, caught_at_once=True
        )
        return Start(
            stock, pool, ObservationSetup(Dimensions(season=(0.0, 0.0)), drivers, assumed=assumed)
        )

    def build(self, conditioning: Conditioning | None, streams: Streams) -> Start:
        if conditioning is not None:
            return self._from_fit(conditioning, streams)
        growth = (self.growth or NO_GROWTH).coefficients()
        life = delay.Life(values(self.natural_mortality), *growth).of(len(streams.replicates))
        with under("recruitment"):
            curve = self.recruitment.curve(delay.unfished_per_recruit(life))
        unfished = delay.equilibrium(np.zeros(len(streams.replicates)), life, curve)
        biomass, numbers = (values(self.initial_depletion) * part for part in unfished[:2])
        pool = delay.Pool(biomass, numbers, (biomass,) * (self.recruitment_age - 1))
        return self._start(life, curve, pool, self.fleet_catchability(unfished[0]), streams)

    def _from_fit(self, conditioning: Conditioning, streams: Streams) -> Start:
        data, (options, best, pool) = conditioning.data, conditioning.fit
        pool = best if self._draws == "none" else pool
        if self._draws == "bootstrap":
            copies, fits = options.at(data, _resampled(options, data, best, streams).theta)
        else:
            chosen = picks(len(pool.theta), streams)
            copies = data.map(lambda series: np.repeat(series, chosen.size, axis=0))
            fits = Fits._make(part[chosen] for part in pool)
        fitted = fitted_indices(pool if self._draws == "state_space" else best)
        indices = options.series(data)
        q = np.exp(fits.log_q)
        biomass = fits.state[:, BIOMASS, :-1].T
        life, curve, state = options.stock(copies, fits)
        start = self._start(
            life, curve, state, self.fleet_catchability(biomass[-1], fleet_q(indices, q)), streams
        )
        series = real_series(indices, fitted, q, [(0.0, 0.0)] * len(indices))
        past = {
            "biomass": biomass,
            "ssb": biomass,
            "catch": data.catch.T,
            "f": fishing_mortality(fits).T,
        }
        subject = start.subject._replace(real=data, real_series=series)
        return replace(start, subject=subject, past=past, warnings=conditioning.warnings)
