"""The options of the `production` estimator, and the fits that they describe."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from fishery_math.equations import surplus
from mse.core.data import Data, Index
from mse.core.errors import BadKey
from mse.core.options import Either, NonNegative, Options, Positive
from mse.estimators.base import Reconstruction
from mse.estimators.fitting.priors import ParameterPrior, Prior, as_penalty
from mse.estimators.pooled import FitsIndices, FreeShape, GivesIntervals, Trials
from mse.estimators.pooled_fit import FIRST_VARIANCE
from mse.estimators.production.effects import CatchabilityChanges, Effect, on_productivity
from mse.estimators.production.model import (
    AT_START,
    CPUE,
    EFFECTS,
    LOG_B1,
    LOG_K,
    LOG_R,
    MEAN,
    ON_Q,
    ProductionData,
    ProductionStructure,
)

Time = Literal["continuous", "discrete"]

# The bounds of the search. F at MSY is r / m, and yearly steps are unstable from 1 up.
F_MSY_BOUNDS = {"continuous": (0.005, 1.5), "discrete": (0.005, 0.75)}
_K_BOUNDS = 0.5, 1000.0  # times the largest catch
_B1_BOUNDS = 0.01, 20.0  # times K
_TYPICAL_F, _LOG_Q_REACH = (
    0.2,
    7.0,
)  # a q that sets F is sought this far around one that gives that F


class ProductionPriors(Options):
    """Each is a normal, lognormal, uniform or log_uniform distribution."""

    r: Prior | None = Field(None, description="Default: log-uniform over the search's bounds.")
    k: Prior | None = Field(None, description="Likewise.")
    initial_depletion: Prior | None = Field(None, description="Likewise.")


class ProductionOptions(GivesIntervals, FitsIndices, Reconstruction):
    type: Literal["production"]
    shape: FreeShape = Field("schaefer", description="Or m. Only `mse assess` can estimate it.")
    time: Time = Field("continuous", description="Prager's continuous model, or yearly steps.")
    initial_depletion: Annotated[Literal["estimate"] | Positive, Either()] = Field(
        "estimate", description="B1/K, the biomass at the start of the data."
    )
    b1_penalty: bool = Field(True, description="Penalise an estimate of B1 above K.")
    index_timing: Literal["mean", "start"] = Field(
        "mean",
        description="Compare indices with the year's mean biomass, or that at its start. If this "
        "is not set, a simulated index taken at the very start of the year is treated so.",
    )
    residuals: Literal["effort", "yield"] = Field(
        "effort", description="The other of the two sets F."
    )
    absolute: list[str] = Field([], description="Indices that are estimates of biomass itself.")
    reweight: bool = Field(False, description="Weight each series by one over its mean square.")
    catchability: Annotated[CatchabilityChanges | list[CatchabilityChanges], Either()] = Field(
        [], description="Changes in it, for one series or a list."
    )
    r_covariates: list[str] = Field([], description="ln r is linear in each of these.")
    max_f: Annotated[float, Field(gt=0, le=10)] = Field(
        3.0, description="A catch that needs a higher F is penalised instead of taken."
    )
    priors: ProductionPriors = Field(ProductionPriors(), description="The fit is then their mode.")
    bootstrap: Trials = Field(0, description="Trials of the residual bootstrap, in `mse assess`.")
    posterior: Trials = Field(0, description="Draws from the posterior, in `mse assess`.")
    project_catch: list[NonNegative] = Field([], description="Catches of the years after the data.")
    project_effort: list[NonNegative] = Field([], description="Or their efforts.")

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        if self.initial_depletion != "estimate":
            if self.b1_penalty:
                self.refuse(
                    "b1_penalty", because="initial_depletion is fixed. Remove one of the two."
                )
            if self.priors.initial_depletion:
                raise BadKey(
                    "priors.initial_depletion", "cannot apply: initial_depletion is fixed."
                )
        if self.bootstrap:
            self.refuse("posterior", because="intervals come from the bootstrap or the posterior.")
        if self.project_catch:
            self.refuse("project_effort", because="project_catch is given.")
        if self.residuals == "yield":
            if self.time == "discrete" or self.index_timing == "start":
                raise BadKey("residuals", '"yield" needs continuous time and mean biomass.')
            if any(change.form == "power" for change in self.changes):
                raise BadKey("residuals", '"yield" cannot be used with a power of biomass.')
        return self

    @property
    def makes_intervals(self) -> bool:
        return bool(self.bootstrap or self.posterior)

    @property
    def changes(self) -> list[CatchabilityChanges]:
        return self.catchability if isinstance(self.catchability, list) else [self.catchability]

    @property
    def growth(self) -> surplus.Growth:
        return surplus.Growth(surplus.exponent_of(self.shape), self.time == "discrete", self.max_f)

    @property
    def parameter_priors(self) -> list[ParameterPrior]:
        priors = self.priors.r, self.priors.k, self.priors.initial_depletion
        return [ParameterPrior(position, prior) for position, prior in enumerate(priors) if prior]

    def _timing(self, index: Index) -> int:
        declared = not self.given("index_timing") and index.season == (0.0, 0.0)
        if declared or self.index_timing == "start":
            return AT_START
        return CPUE if index.kind == "cpue" and self.time == "continuous" else MEAN

    def driving_effort(self, data: Data) -> Array:
        """The effort by (replicate, series, year), but NaN where it does not explain all the catch."""
        efforts = [
            data.effort(index) if index.kind == "cpue" else np.zeros(data.catch.shape)
            for index in self.series(data).values()
        ]
        effort = np.nan_to_num(np.stack(efforts, axis=1))
        explained = np.nan_to_num(effort * self.observations(data)).sum(axis=1)
        whole = np.isclose(explained, data.catch, rtol=1e-6, atol=0.0)
        return np.where(whole[:, None], effort, np.nan)

    def effects(self, data: Data) -> list[Effect]:
        effects, names = on_productivity(data, self.r_covariates), list(self.series(data))
        for change in self.changes:
            s = self.position(data, change.series, "catchability.series")
            effects += change.effects(data, s, f"_{names[s]}" if len(self.changes) > 1 else "")
        for s, index in enumerate(self.series(data).values()):
            if self.residuals == "yield" and index.kind == "cpue":
                # Here q sets F, and so is a parameter.
                middle = np.log(_TYPICAL_F / np.nanmean(data.effort(index), axis=1))
                every_year = np.ones((1, data.years.size))
                effects.append(Effect("", ON_Q, s, every_year, middle=middle, reach=_LOG_Q_REACH))
        return effects

    def _bounds(self, data: Data, effects: list[Effect]) -> Array:
        """The bounds of the search, by (replicate, lower or upper, parameter)."""
        bounds = np.empty((data.replicates, 2, EFFECTS + len(effects)))
        largest_catch = np.maximum(data.catch.max(axis=1), 1e-300)[:, None]
        first = self.initial_depletion
        bounds[..., LOG_R] = np.log(
            np.array(F_MSY_BOUNDS[self.time]) * (1.0 + self.growth.exponent)
        )
        bounds[..., LOG_K] = np.log(largest_catch * _K_BOUNDS)
        bounds[..., LOG_B1] = np.log(_B1_BOUNDS if isinstance(first, str) else first)
        for j, effect in enumerate(effects, start=EFFECTS):
            either_way = effect.reach * np.array([-1.0, 1.0])
            bounds[..., j] = np.reshape(effect.middle, (-1, 1)) + either_way
        return bounds

    def _model(self, data: Data, effects: list[Effect], penalty: Array) -> ProductionStructure:
        series, by_effort = self.series(data), self.residuals == "yield"
        b1_is_free = self.initial_depletion == "estimate" and not self.priors.initial_depletion
        sets_f = [name for name, index in series.items() if by_effort and index.kind == "cpue"]
        return ProductionStructure(
            self.growth,
            b1_penalty=self.b1_penalty and b1_is_free,
            by_effort=by_effort,
            timing=np.array([self._timing(index) for index in series.values()]),
            absolute=np.array([name in self.absolute or name in sets_f for name in series]),
            role=np.array([effect.role for effect in effects], dtype=np.int64),
            series=np.array([effect.series for effect in effects], dtype=np.int64),
            penalty=penalty,
        )

    def inputs(self, data: Data) -> tuple[ProductionStructure, ProductionData]:
        """The model and the data, as the kernels take them."""
        effects, log_index = self.effects(data), self.log_observations(data)
        bounds = self._bounds(data, effects)
        model = self._model(data, effects, as_penalty(self.parameter_priors, bounds))
        design = np.empty((data.replicates, len(effects), data.years.size))
        for e, effect in enumerate(effects):
            design[:, e] = effect.design
        no_effort = np.empty((*log_index.shape[:2], 0))
        return model, ProductionData(
            catch=np.ascontiguousarray(data.catch),
            log_index=log_index,
            effort=self.driving_effort(data) if model.by_effort else no_effort,
            design=design,
            weight=np.tile([*self.series_weights(data), FIRST_VARIANCE], (data.replicates, 1)),
            bounds=bounds,
        )
