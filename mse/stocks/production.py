"""A production stock, from parameters or from a fit to real data."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.distributions import Correlation, PositiveValue, Spread, values
from mse.core.errors import BadKey
from mse.core.options import InputPath
from mse.core.streams import Streams
from mse.estimators.pooled import Shape
from mse.estimators.production.estimator import Production
from mse.estimators.production.fit import Fits
from mse.estimators.production.model import AT_START
from mse.estimators.production.options import Time
from mse.observation.subject import Subject
from mse.stocks.base import Basis, OperatingModel, Start
from mse.stocks.environment import drive
from mse.stocks.pooled_history import (
    POSTERIOR_DRAWS,
    POSTERIOR_SEED,
    fleet_q,
    picks,
    read_and_check,
    real_series,
)
from operating_models.compiled import Array
from operating_models.production import ProductionState, ProductionStock
from operating_models.stock import Anatomy, Catchability, Forcing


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
    fit: Production | None = Field(None, description="How to fit it; default as `mse assess`.")
    uncertainty: Literal["none", "bootstrap", "posterior"] = Field(
        "none", description="Every replicate has the best fit, or each a draw of its own."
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

    @property
    def _fit(self) -> Production:
        return self.fit or Production(type="production", shape=self.shape, time=self.time)

    def condition(self) -> Basis | None:
        if self.data is None:
            return None
        data, warnings = read_and_check(self.data, self.where, self._fit)
        model, batch = self._fit.setting(data)
        best = pool = self._fit.solve(model, batch)
        if self.uncertainty == "posterior":
            posterior, pool = self._fit.sampled(model, batch, POSTERIOR_DRAWS, POSTERIOR_SEED)
            warnings = posterior.warnings
        return Basis(data, (model, batch, best, pool), warnings)

    def _stock(
        self, r: Array, k: Array, catchability: Catchability, streams: Streams
    ) -> tuple[ProductionStock, Subject]:
        growth = self._fit.growth._replace(max_f=self.max_f)
        if growth.discrete and (r >= 1.0 + growth.exponent).any():
            raise BadKey("r", f"in discrete time it must stay below {1.0 + growth.exponent:g}.")
        drivers, multipliers = drive(self.environment, streams)
        noise = streams.series("process", values(self.sigma), values(self.rho))
        everyone = np.ones(len(streams.replicates))
        forcing = Forcing(multipliers, {"biomass": noise})
        stock = ProductionStock(r * everyone, k * everyone, catchability, growth, forcing)
        return stock, Subject(Anatomy(season=(0.0, 0.0 if growth.discrete else 1.0)), drivers)

    def build(self, basis: Basis | None, streams: Streams) -> Start:
        if basis is not None:
            return self._from_fit(basis, streams)
        k = values(self.k)
        stock, subject = self._stock(values(self.r), k, self.fleet_catchability(k), streams)
        biomass = values(self.initial_depletion) * stock.k
        return Start(stock, ProductionState(biomass, (biomass,) * self.lag), subject)

    def _from_fit(self, basis: Basis, streams: Streams) -> Start:
        data, indices = basis.data, self._fit.series(basis.data)
        model, batch, best, posterior = basis.fit
        if self.uncertainty == "bootstrap":
            fits, _ = self._fit.resampled(model, batch, best, streams)
        else:
            pool = posterior if self.uncertainty == "posterior" else best
            chosen = picks(len(pool.theta), streams)
            fits = Fits._make(part[chosen] for part in pool)
        biomass = fits.biomass.T.copy()
        catchability = self.fleet_catchability(biomass[-2], fleet_q(indices, fits.q))
        stock, subject = self._stock(fits.r, fits.k, catchability, streams)
        seasons = [(0.0, 0.0 if timing == AT_START else 1.0) for timing in model.timing]
        earlier = np.pad(biomass, ((self.lag, 0), (0, 0)), "edge")[-1 - self.lag : -1]
        return Start(
            stock,
            ProductionState(biomass[-1], tuple(earlier)),
            subject._replace(
                real=data, real_series=real_series(indices, best.fitted[0], fits.q, seasons)
            ),
            {"biomass": biomass[:-1], "ssb": biomass[:-1], "catch": data.catch.T, "f": fits.f.T},
            {"operating_model.r": stock.r, "operating_model.k": stock.k},
            basis.warnings,
        )
