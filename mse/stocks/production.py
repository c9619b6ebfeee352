"""A production stock, from parameters or from a fit to real data."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from fishery_math.equations.surplus import Growth
from mse.conditioning.history import ConditionedHistory, Conditioning, HistorySettings
from mse.conditioning.pooled import condition_pool
from mse.core.assumptions import Assumptions
from mse.core.distributions import Correlation, PositiveValue, Spread, quantiles, values
from mse.core.errors import BadKey
from mse.core.options import Either, InputPath
from mse.core.streams import Streams
from mse.estimators.drawable import Uncertainty
from mse.estimators.pooled import Shape
from mse.estimators.pooled_draws import SurplusProduction
from mse.estimators.production.estimator import Production
from mse.estimators.production.options import Time
from mse.estimators.spict.estimator import Spict
from mse.observation.setup import ObservationSetup
from mse.readers.requests import read_for
from mse.stocks.base import OperatingModel, Start, refuse_unsuited
from mse.stocks.environment import drive
from mse.stocks.past_fishing import rescaled
from operating_models.pooled import PooledStock
from operating_models.production import ProductionPopulation, ProductionState
from operating_models.stochastic_production import StochasticProductionPopulation
from operating_models.stock import Catchability, Dimensions, Forcing


class ProductionModel(OperatingModel):
    """One pool of biomass. Give r and k, or data to fit."""

    targets = ("r", "k", "constant_slope", "catchability")

    type: Literal["production"]
    shape: Shape = Field("schaefer", description="The growth curve, or Pella and Tomlinson's m.")
    time: Time = Field("continuous", description="Fishing all year, or one step a year.")
    r: PositiveValue | None = Field(None, description="Intrinsic rate of increase.")
    k: PositiveValue | None = Field(None, description="Carrying capacity.")
    initial_depletion: PositiveValue = Field(1.0, description="B/K at the start of history.")
    lag: int = Field(
        0, ge=0, le=100, description="Growth per unit answers the biomass this long ago."
    )
    sigma: Spread = Field(0.0, description="Of the log process error in year-end biomass.")
    rho: Correlation = Field(0.0, description="Its correlation from year to year.")
    data: InputPath | None = Field(None, description="A table of catch and effort or indices.")
    fit: Annotated[Production | Spict, Either()] | None = Field(
        None, description="How to fit it; default `production`, as in `mse assess`."
    )
    uncertainty: Uncertainty | None = Field(
        None,
        description="How each future is drawn from the fit. Default: state_space, or covariance "
        "for spict. With none, every future has the best fit.",
    )

    @model_validator(mode="after")
    def _parameters_or_data(self) -> Self:
        if not self.given("sigma"):
            self.refuse("rho", because="there is no error to correlate. Set sigma too.")
        if self.data is None:
            self.require("r", "k", because="Give r and k, or data to fit them to.")
            self.refuse("fit", "uncertainty", because="there are no data to fit.")
        else:
            fitted = ("r", "k", "initial_depletion", "catchability", "history", "start_year")
            self.refuse(*fitted, because="it comes from the data.")
            if self.fit is not None:
                self.refuse(
                    "shape", "time", because="the stock takes it from the fit. Set it there."
                )
        return self

    @model_validator(mode="after")
    def _suits_the_fit(self) -> Self:
        refuse_unsuited(self.uncertainty, self._estimator.uncertainties)
        if self._estimator.type == "spict":
            self.refuse(
                "lag", "rho", because="a stock that SPiCT has fitted follows its equations."
            )
            links = (link for driver in self.environment.values() for link in driver.links)
            if any(link.to == "constant_slope" for link in links):
                raise BadKey(
                    "environment", "with a SPiCT fit, link to r or k and not constant_slope."
                )
        return self

    @property
    def _production(self) -> Production:
        """The estimator that has the stock's own shape and time."""
        return Production(type="production", shape=self.shape, time=self.time)

    @property
    def _estimator(self) -> Production | Spict:
        return self.fit or self._production

    def condition(self) -> Conditioning | None:
        if self.data is None:
            return None
        estimator, median_sigma = self._estimator, None
        if self.given("sigma"):
            median_sigma = float(quantiles(self.sigma, np.array([0.5]))[0])
        data = read_for(estimator, self.data, self.reading)
        uncertainty = self.uncertainty or estimator.uncertainties[0]
        return condition_pool(data, estimator, uncertainty, median_sigma)

    def resized(self, factor: Array) -> Self:
        return self.model_copy(update={"k": rescaled(self.k, factor, "k")})

    def _with_yearly_errors(
        self, r: Array, k: Array, growth: Growth, q: Catchability, biomass: Array, streams: Streams
    ) -> Start:
        """A stock whose process error comes as each year ends. `biomass` is by (year, replicate), and
        ends with the year that the stock starts in."""
        if growth.discrete and (r >= 1.0 + growth.exponent).any():
            raise BadKey("r", f"in discrete time it must stay below {1.0 + growth.exponent:g}.")
        drivers, multipliers = drive(self.environment, streams)
        noise = streams.series("process", values(self.sigma), values(self.rho))
        ones = np.ones(len(streams.replicates))
        population = ProductionPopulation(
            r * ones,
            k * ones,
            growth._replace(max_f=self.max_f),
            Forcing(multipliers, {"biomass": noise}),
        )
        *earlier, now = np.pad(biomass * ones, ((self.lag, 0), (0, 0)), "edge")[-1 - self.lag :]
        setup = ObservationSetup(
            Dimensions(season=(0.0, 0.0 if growth.discrete else 1.0)),
            drivers,
            assumed=Assumptions(caught_at_once=growth.discrete),
        )
        stock = PooledStock.of(population, q, self.max_f)
        return Start(stock, ProductionState(now, tuple(earlier)), setup)

    def _with_errors_within_years(
        self,
        fitted: SurplusProduction,
        sigma: Array,
        q: Catchability,
        biomass: Array,
        streams: Streams,
    ) -> Start:
        """A stock that follows a stochastic differential equation, as in SPiCT."""
        ones, steps = np.ones(len(streams.replicates)), fitted.steps
        of_mean_one = replace(streams, median_one=False)  # that is part of the equation
        step_sigma = sigma[:, None] / np.sqrt(steps)
        shocks = of_mean_one.errors("process", step_sigma, np.zeros((1, 1)), steps)
        drivers, multipliers = drive(self.environment, streams)
        population = StochasticProductionPopulation(
            fitted.r * ones,
            fitted.k * ones,
            fitted.exponent * ones,
            ones[:, None] * (np.ones(steps) if fitted.season is None else fitted.season),
            Forcing(multipliers, {"shocks": shocks}),
        )
        stock = PooledStock.of(population, q, self.max_f)
        return Start(
            stock, ProductionState(biomass * ones), ObservationSetup(Dimensions(), drivers)
        )

    def _from_history(self, history: ConditionedHistory, streams: Streams) -> Start:
        fitted, biomass = history.population_as(SurplusProduction), history.record["biomass"]
        assert history.next_biomass is not None
        q = self.fleet_catchability(biomass[-1], history.fleet_q)
        stored = {"r": fitted.r, "k": fitted.k}
        if fitted.process_error is None:
            growth = Growth(float(fitted.exponent[0]), fitted.discrete, self.max_f)
            biomass = np.vstack([biomass, history.next_biomass])
            start = self._with_yearly_errors(fitted.r, fitted.k, growth, q, biomass, streams)
        else:
            sigma = values(self.sigma) if self.given("sigma") else fitted.process_error
            start = self._with_errors_within_years(fitted, sigma, q, history.next_biomass, streams)
            stored |= {"shape": 1.0 + fitted.exponent, "sigma": sigma}
        parameters = {
            f"operating_model.{name}": np.resize(value, len(streams.replicates))
            for name, value in stored.items()
        }
        return replace(start, parameters=parameters).after(history)

    def build(self, conditioning: Conditioning | None, streams: Streams) -> Start:
        if conditioning is not None:
            settings = HistorySettings(uncertain=self.uncertainty != "none")
            return self._from_history(conditioning.history(streams, settings), streams)
        r, k, growth = values(self.r), values(self.k), self._production.growth
        biomass = (values(self.initial_depletion) * k)[None]
        return self._with_yearly_errors(r, k, growth, self.fleet_catchability(k), biomass, streams)
