"""A production stock, from parameters or from a fit to real data."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.distributions import Correlation, PositiveValue, Spread, values
from mse.errors import BadKey, under
from mse.estimators.production.bootstrap import bootstrap
from mse.estimators.production.estimator import Production, Shape, Time
from mse.estimators.production.fit import Fits
from mse.estimators.production.trajectory import AT_START
from mse.execution.streams import Streams
from mse.io.series import read_series
from mse.observation.indices import Anatomy, RealSeries
from mse.observation.observer import Subject
from mse.options import InputPath
from mse.scenario.environment import drive
from mse.scenario.stocks.base import NOT_FOR_CONDITIONING, Basis, OperatingModel, Start
from operating_models.compiled import Array
from operating_models.formulas import surplus
from operating_models.production import ProductionState, ProductionStock
from operating_models.stock import Forcing


class ProductionModel(OperatingModel):
    """One pool of biomass. Give r and k, or data to fit."""

    targets = ("r", "k", "catchability")

    type: Literal["production"]
    shape: Shape = Field("schaefer", description="The growth curve, or Pella and Tomlinson's m.")
    time: Time = Field("continuous", description="Fishing all year, or one step a year.")
    r: PositiveValue | None = Field(None, description="Intrinsic rate of increase.")
    k: PositiveValue | None = Field(None, description="Carrying capacity.")
    initial_depletion: PositiveValue = Field(1.0, description="B/K at the start of history.")
    sigma: Spread = Field(0.0, description="Of the log process error in year-end biomass.")
    rho: Correlation = Field(0.0, description="Its correlation from year to year.")
    data: InputPath | None = Field(None, description="A table of catch and effort or indices.")
    fit: Production | None = Field(None, description="How to fit it; default as `mse assess`.")
    uncertainty: Literal["none", "bootstrap"] = Field(
        "none", description="Give every replicate the best fit, or each a bootstrap fit."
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
        data = read_series(self.data)
        with under("fit"):
            self._fit.refuse(*self._fit.real_data_only, because=NOT_FOR_CONDITIONING)
            self._fit.check(data)
            assessment = self._fit.assess(data, 0)
            if not assessment.converged:
                raise BadKey("", "it did not converge. Look at it with mse assess.")
        return Basis(
            data, self._fit.fit(data), [f"In the stock's fit: {w}" for w in assessment.warnings]
        )

    def _stock(
        self, r: Array, k: Array, q: Array, streams: Streams
    ) -> tuple[ProductionStock, Subject]:
        discrete, exponent = self._fit.time == "discrete", surplus.exponent_of(self._fit.shape)
        if discrete and (r >= 1.0 + exponent).any():
            raise BadKey("r", f"in discrete time it must stay below {1.0 + exponent:g}.")
        drivers, multipliers = drive(self.environment, streams)
        noise = streams.series("process", values(self.sigma), values(self.rho))
        everyone = np.ones(len(streams.replicates))
        growth = surplus.Growth(exponent, discrete, self.max_f)
        forcing = Forcing(multipliers, {"biomass": noise})
        stock = ProductionStock(r * everyone, k * everyone, q * everyone, growth, forcing)
        return stock, Subject(Anatomy(season=(0.0, 0.0 if discrete else 1.0)), drivers)

    def build(self, basis: Basis | None, streams: Streams) -> Start:
        if basis is not None:
            return self._from_fit(basis, streams)
        parameters = values(self.r), values(self.k), values(self.catchability)
        stock, subject = self._stock(*parameters, streams)
        return Start(stock, ProductionState(values(self.initial_depletion) * stock.k), subject)

    def _from_fit(self, basis: Basis, streams: Streams) -> Start:
        data, options, best = basis.data, self._fit, basis.fit
        observed, model = options.observations(data)[0], options.model(data)
        if self.uncertainty == "bootstrap":
            fits, _ = bootstrap(data.catch[0], observed, model, best, streams)
        else:
            fits = Fits(*(np.repeat(part, len(streams.replicates), axis=0) for part in best))
        rates = [s for s, index in enumerate(options.series(data).values()) if index.kind == "cpue"]
        q = fits.q[:, rates[0]] if rates else np.ones(1)
        stock, subject = self._stock(fits.r, fits.k, q, streams)
        series = {}
        for s, (name, index) in enumerate(options.series(data).items()):
            seen = observed[s] > 0.0
            residuals = np.log(observed[s, seen] / best.fitted[0, s, seen])
            sigma = np.sqrt((residuals**2).sum() / max(residuals.size - 1, 1))
            own_q = fits.q[:, s] / (stock.catchability if index.kind == "cpue" else 1.0)
            season = (0.0, 0.0 if model.timing[s] == AT_START else 1.0)
            series[name] = RealSeries(own_q[:, None], np.full((1, 1), sigma), season)
        biomass = fits.biomass[:, :-1].T
        past = {"biomass": biomass, "ssb": biomass, "catch": data.catch.T, "f": fits.f.T}
        return Start(
            stock,
            ProductionState(fits.biomass[:, -1].copy()),
            subject._replace(real=data, real_series=series),
            past,
            {"operating_model.r": stock.r, "operating_model.k": stock.k},
            basis.warnings,
        )
