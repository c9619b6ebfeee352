"""A production stock, from parameters or from a fit to real data."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from mse.conditioning.pooled_history import (
    POSTERIOR_DRAWS,
    POSTERIOR_SEED,
    STATE_SPACE_DRAWS,
    fleet_q,
    picks,
    read_with_fallback,
    real_series,
)
from mse.conditioning.spict_history import SpictHistory, read_spict_history
from mse.core.data import Assumptions
from mse.core.distributions import Correlation, PositiveValue, Spread, quantiles, values
from mse.core.errors import BadKey, under
from mse.core.options import Either, InputPath
from mse.core.streams import Streams
from mse.estimators.pooled import Shape
from mse.estimators.production.estimator import Production
from mse.estimators.production.fit import Fits
from mse.estimators.production.model import AT_START
from mse.estimators.production.options import Time
from mse.estimators.production.state_space import state_space_draws, with_usual_priors
from mse.estimators.spict.estimator import Spict
from mse.observation.setup import ObservationSetup
from mse.stocks.base import Conditioning, OperatingModel, Start
from mse.stocks.environment import drive
from mse.stocks.history import rescaled
from operating_models.production import ProductionState, ProductionStock
from operating_models.stochastic_production import Pool, StochasticProductionStock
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
    uncertainty: Literal["state_space", "bootstrap", "posterior", "covariance", "none"] | None = (
        Field(
            None,
            description="How each future is drawn from the fit. Default: state_space, or covariance "
            "for spict. With none, every future has the best fit.",
        )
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
        if self.uncertainty not in (None, "none", *self._suited):
            choices = " or ".join(f'"{name}"' for name in self._suited)
            raise BadKey("uncertainty", f"cannot apply: with this fit it can only be {choices}.")
        if isinstance(self.fit, Spict):
            self.refuse(
                "lag", "rho", because="a stock that SPiCT has fitted follows its equations."
            )
            if any(
                link.to == "constant_slope" for d in self.environment.values() for link in d.links
            ):
                raise BadKey(
                    "environment", "with a SPiCT fit, link to r or k and not constant_slope."
                )
        return self

    @property
    def _suited(self) -> tuple[str, ...]:
        """The kinds of draw that the fit can give. The first is the default."""
        if isinstance(self.fit, Spict):
            return ("covariance",)
        return "state_space", "bootstrap", "posterior"

    @property
    def _draws(self) -> str:
        return self.uncertainty or self._suited[0]

    @property
    def _fit(self) -> Production:
        if isinstance(self.fit, Production):
            return self.fit
        return Production(type="production", shape=self.shape, time=self.time)

    def condition(self) -> Conditioning | None:
        if self.data is None:
            return None
        if isinstance(self.fit, Spict):
            sigma = (
                float(quantiles(self.sigma, np.array([0.5]))[0]) if self.given("sigma") else None
            )
            return read_spict_history(
                self.data, self.reading, self.fit, self._draws != "none", sigma
            )
        fit, data, warnings = read_with_fallback(
            self.data, self.reading, self._fit, partial(with_usual_priors, self._fit), self._draws
        )
        model, batch = fit.setting(data)
        best = pool = fit.solve(model, batch)
        if self._draws in ("state_space", "posterior"):
            with under("fit"):
                if self._draws == "posterior":
                    posterior, pool = fit.sampled(model, batch, POSTERIOR_DRAWS, POSTERIOR_SEED)
                else:
                    posterior, pool = state_space_draws(
                        self._fit, data, STATE_SPACE_DRAWS, POSTERIOR_SEED
                    )
            warnings += posterior.warnings
        return Conditioning(data, (model, batch, best, pool), warnings)

    def resized(self, factor: Array) -> Self:
        return self.model_copy(update={"k": rescaled(self.k, factor, "k")})

    def _stock(
        self, r: Array, k: Array, catchability: Catchability, streams: Streams
    ) -> tuple[ProductionStock, ObservationSetup]:
        growth = self._fit.growth._replace(max_f=self.max_f)
        if growth.discrete and (r >= 1.0 + growth.exponent).any():
            raise BadKey("r", f"in discrete time it must stay below {1.0 + growth.exponent:g}.")
        drivers, multipliers = drive(self.environment, streams)
        noise = streams.series("process", values(self.sigma), values(self.rho))
        everyone = np.ones(len(streams.replicates))
        forcing = Forcing(multipliers, {"biomass": noise})
        stock = ProductionStock(r * everyone, k * everyone, catchability, growth, forcing)
        dimensions = Dimensions(season=(0.0, 0.0 if growth.discrete else 1.0))
        return stock, ObservationSetup(
            dimensions, drivers, assumed=Assumptions(caught_at_once=growth.discrete)
        )

    def build(self, conditioning: Conditioning | None, streams: Streams) -> Start:
        if conditioning is not None:
            from_basis = self._from_spict if isinstance(self.fit, Spict) else self._from_fit
            return from_basis(conditioning, streams)
        k = values(self.k)
        stock, subject = self._stock(values(self.r), k, self.fleet_catchability(k), streams)
        biomass = values(self.initial_depletion) * stock.k
        return Start(stock, ProductionState(biomass, (biomass,) * self.lag), subject)

    def _from_fit(self, conditioning: Conditioning, streams: Streams) -> Start:
        data, indices = conditioning.data, self._fit.series(conditioning.data)
        model, batch, best, posterior = conditioning.fit
        if self._draws == "bootstrap":
            fits, _ = self._fit.resampled(model, batch, best, streams)
        else:
            pool = best if self._draws == "none" else posterior
            chosen = picks(len(pool.theta), streams)
            fits = Fits._make(part[chosen] for part in pool)
        biomass = fits.biomass.T.copy()
        catchability = self.fleet_catchability(biomass[-2], fleet_q(indices, fits.q))
        stock, subject = self._stock(fits.r, fits.k, catchability, streams)
        seasons = [(0.0, 0.0 if timing == AT_START else 1.0) for timing in model.timing]
        fitted = posterior.fitted if self._draws == "state_space" else best.fitted
        earlier = np.pad(biomass, ((self.lag, 0), (0, 0)), "edge")[-1 - self.lag : -1]
        return Start(
            stock,
            ProductionState(biomass[-1], tuple(earlier)),
            subject._replace(real=data, real_series=real_series(indices, fitted, fits.q, seasons)),
            {"biomass": biomass[:-1], "ssb": biomass[:-1], "catch": data.catch.T, "f": fits.f.T},
            {"operating_model.r": stock.r, "operating_model.k": stock.k},
            conditioning.warnings,
        )

    def _from_spict(self, conditioning: Conditioning, streams: Streams) -> Start:
        history: SpictHistory = conditioning.fit
        drawn, steps = history.drawn(self._draws != "none", streams), history.grid.steps
        sigma = values(self.sigma) if self.given("sigma") else np.exp(drawn.stock.log_sd_b)
        own = replace(streams, median_one=False)  # a mean of 1 is part of SPiCT's equation
        shocks = own.errors("process", sigma[:, None] / np.sqrt(steps), np.zeros((1, 1)), steps)
        drivers, multipliers = drive(self.environment, streams)
        biomass, indices = drawn.biomass.T.copy(), history.indices(conditioning.data)
        stock = StochasticProductionStock(
            r=np.exp(drawn.stock.log_r),
            k=np.exp(drawn.stock.log_k),
            p=drawn.stock.p,
            steps=steps,
            catchability=self.fleet_catchability(biomass[-2], fleet_q(indices, drawn.q)),
            max_f=self.max_f,
            forcing=Forcing(multipliers, {"shocks": shocks}),
        )
        subject = ObservationSetup(
            Dimensions(),
            drivers,
            real=conditioning.data,
            real_series=history.real_series(conditioning.data, drawn),
            real_catch=drawn.catch_errors(),
            assumed=conditioning.data.assumed,
        )
        past = {
            "biomass": biomass[:-1],
            "ssb": biomass[:-1],
            "catch": drawn.catch.T,
            "f": drawn.f.T,
        }
        found = {
            "r": stock.r,
            "k": stock.k,
            "shape": 1.0 + stock.p,
            "sigma": np.resize(sigma, stock.r.size),
        }
        parameters = {f"operating_model.{name}": value for name, value in found.items()}
        return Start(stock, Pool(biomass[-1]), subject, past, parameters, conditioning.warnings)
