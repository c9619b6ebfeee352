"""The options of the `production` estimator, and the fits that they describe."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.data import Data, Index
from mse.core.errors import BadKey
from mse.core.options import Either, NonNegative, Options, Positive
from mse.core.streams import Streams
from mse.estimators.base import Reconstruction
from mse.estimators.fitting.priors import Belief, Posterior, Prior, as_penalty, sample_posterior
from mse.estimators.fitting.resampling import refit_until_converged, resample
from mse.estimators.pooled import FitsIndices, FreeShape, GivesIntervals, Trials
from mse.estimators.production.effects import Catchability, Effect, on_productivity
from mse.estimators.production.fit import Fits, evaluate, fit
from mse.estimators.production.model import (
    AT_START,
    CPUE,
    LOG_B1,
    LOG_K,
    LOG_R,
    MEAN,
    ON_Q,
    Model,
    Observations,
)
from operating_models.compiled import Array
from operating_models.formulas import surplus

Time = Literal["continuous", "discrete"]
_REWEIGHTINGS, _FIRST_VARIANCE = 8, 0.04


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
    catchability: Annotated[Catchability | list[Catchability], Either()] = Field(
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
    def changes(self) -> list[Catchability]:
        return self.catchability if isinstance(self.catchability, list) else [self.catchability]

    @property
    def growth(self) -> surplus.Growth:
        return surplus.Growth(surplus.exponent_of(self.shape), self.time == "discrete", self.max_f)

    @property
    def beliefs(self) -> list[Belief]:
        priors = self.priors.r, self.priors.k, self.priors.initial_depletion
        return [Belief(position, prior) for position, prior in enumerate(priors) if prior]

    def _timing(self, index: Index) -> int:
        declared = not self.given("index_timing") and index.season == (0.0, 0.0)
        if declared or self.index_timing == "start":
            return AT_START
        return CPUE if index.kind == "cpue" and self.time == "continuous" else MEAN

    def driving_effort(self, data: Data) -> Array:
        """By (replicate, series, year): NaN in a year when it does not account for all the catch."""
        indices = self.series(data).values()
        effort = np.nan_to_num(
            np.stack([data.effort(i) * (i.kind == "cpue") for i in indices], axis=1)
        )
        explained = np.nan_to_num(effort * self.observations(data)).sum(axis=1)
        return np.where(
            np.isclose(explained, data.catch, rtol=1e-6, atol=0.0)[:, None], effort, np.nan
        )

    def effects(self, data: Data) -> list[Effect]:
        found, names = on_productivity(data, self.r_covariates), list(self.series(data))
        for change in self.changes:
            s = self.position(data, change.series, "catchability.series")
            found += change.effects(data, s, f"_{names[s]}" * (len(self.changes) > 1))
        for s, index in enumerate(self.series(data).values()):
            if self.residuals == "yield" and index.kind == "cpue":
                # Here q sets F, and so is a parameter. The middle of its range gives an F of 0.2.
                middle = np.log(0.2 / np.nanmean(data.effort(index), axis=1))
                found.append(
                    Effect("", ON_Q, s, np.ones((1, data.years.size)), middle=middle, reach=7.0)
                )
        return found

    def setting(self, data: Data) -> tuple[Model, Observations]:
        series, effects, count = self.series(data), self.effects(data), data.replicates
        bounds, design = (
            np.empty((count, 2, 3 + len(effects))),
            np.empty((count, len(effects), data.years.size)),
        )
        rates = np.array([0.005, 0.75 if self.time == "discrete" else 1.5])
        bounds[..., LOG_R] = np.log(rates * (1.0 + self.growth.exponent))
        bounds[..., LOG_K] = np.log(
            np.maximum(data.catch.max(axis=1), 1e-300)[:, None] * [0.5, 1000.0]
        )
        fixed = self.initial_depletion
        bounds[..., LOG_B1] = np.log([0.01, 20.0] if isinstance(fixed, str) else fixed)
        for e, effect in enumerate(effects):
            design[:, e] = effect.design
            bounds[..., 3 + e] = np.reshape(effect.middle, (-1, 1)) + effect.reach * np.array(
                [-1.0, 1.0]
            )
        by_effort, observed = self.residuals == "yield", self.observations(data)
        model = Model(
            self.growth,
            self.b1_penalty and isinstance(fixed, str) and not self.priors.initial_depletion,
            by_effort,
            np.array([self._timing(index) for index in series.values()]),
            np.array(
                [n in self.absolute or (by_effort and i.kind == "cpue") for n, i in series.items()]
            ),
            np.array([effect.role for effect in effects], dtype=np.int64),
            np.array([effect.series for effect in effects], dtype=np.int64),
            as_penalty(self.beliefs, bounds),
        )
        return model, Observations(
            np.ascontiguousarray(data.catch),
            np.log(np.where(observed > 0.0, observed, np.nan)),
            self.driving_effort(data) if by_effort else np.empty((count, len(series), 0)),
            design,
            np.tile([*self.series_weights(data), _FIRST_VARIANCE], (count, 1)),
            bounds,
        )

    def solve(self, model: Model, data: Observations, earlier: Fits | None = None) -> Fits:
        """Fit, and where weights depend on the residuals, update `data.weight` and fit again."""
        fits, given = fit(model, data, earlier), data.weight[:, :-1].copy()
        for _ in range(_REWEIGHTINGS if self.reweight else 3 * bool(model.penalty.any())):
            squares = (data.log_index - np.log(fits.fitted)) ** 2
            total, count = np.nansum(squares, axis=2), np.isfinite(squares).sum(axis=2)
            if self.reweight:
                # The floor keeps a short series that happens to fit well from taking over.
                weight = given / np.maximum(total / np.maximum(count, 1), 0.05**2)
                data.weight[:, :-1] = (
                    weight * (count.sum(axis=1) / (weight * count).sum(axis=1))[:, None]
                )
            data.weight[:, -1] = (data.weight[:, :-1] * total).sum(axis=1) / np.maximum(
                count.sum(axis=1), 1
            )
            fits = fit(model, data, fits)
        return fits

    def resampled(
        self, model: Model, data: Observations, best: Fits, streams: Streams
    ) -> tuple[Fits, int]:
        """A bootstrap trial for each replicate, and how many were drawn again."""

        def refit(uniform: Array) -> Fits:
            log_index = np.log(resample(np.exp(data.log_index[0]), best.fitted[0], uniform))
            batch = Observations(*(np.repeat(part, len(uniform), axis=0) for part in data))
            return fit(model, batch._replace(log_index=log_index), best)

        return refit_until_converged(refit, data.log_index.shape[1:], streams)

    def sampled(
        self, model: Model, data: Observations, draws: int, seed: int
    ) -> tuple[Posterior, Fits]:
        unpenalised = model._replace(penalty=0.0 * model.penalty)

        def squares(thetas: Array) -> Array:
            fits = evaluate(unpenalised, data, thetas)
            return np.where(fits.converged, fits.squares, np.inf)

        freedom = int(np.isfinite(data.log_index).sum() - (~model.absolute).sum())
        posterior = sample_posterior(squares, freedom, data.bounds[0], self.beliefs, draws, seed)
        return posterior, evaluate(unpenalised, data, posterior.thetas)
