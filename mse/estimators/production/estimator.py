"""The `production` estimator: its checks, and its use in the loop and on real data."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.core.view import View
from mse.estimators.base import Assessment, Reconstruction, check_covariate, yearly
from mse.estimators.pooled import (
    check_series,
    surplus_estimate,
)
from mse.estimators.production import assessment
from mse.estimators.production.fit import Fits
from mse.estimators.production.model import EFFECTS, LOG_R
from mse.estimators.production.options import (
    ProductionOptions,
)


class Production(ProductionOptions):
    """A surplus production model fitted to catches and indices of biomass (Prager 1994)."""

    chunk_size = 2048
    real_data_only = (
        *Reconstruction.real_data_only,
        *("bootstrap", "posterior", "project_catch", "project_effort"),
    )

    @property
    def sized_by_catches(self) -> bool:
        return not (self.absolute or self.priors.k)

    def account(self, data: Data, ledger: Ledger) -> None:
        super().account(data, ledger)
        for name in [
            *self.r_covariates,
            *(n for change in self.changes for n in change.covariates),
        ]:
            if (missing := np.isnan(data.covariates[name][0])).any():
                text = f"there is no value for {spans(data.years[missing])}, so its mean is used."
                ledger.say(text, name, doubtful=True)
        if self.residuals == "yield":
            unexplained = np.isnan(self.driving_effort(data)[0]).any(axis=0)
            if years := spans(data.years[unexplained]):
                ledger.say(
                    f"Some of the catch has no effort in {years}, so there the catch sets F."
                )

    def check(self, data: Data) -> None:
        super().check(data)
        for name in self.absolute:
            if self.position(data, name, "absolute") == self.effort_series(data):
                raise BadKey("absolute", f"'{name}' is a catch rate, not an estimate of biomass.")
        if self.reweight and len(self.series(data)) < 2:
            raise BadKey("reweight", "cannot apply: there is only one series.")
        if self.residuals == "yield" and not (self.driving_effort(data)[0] > 0.0).any():
            raise BadKey("residuals", '"yield" needs the effort behind all of the catch.')
        for name in self.r_covariates:
            check_covariate(data, name, "r_covariates")
        for name in (name for change in self.changes for name in change.covariates):
            check_covariate(data, name, "catchability.covariates")
        for year in (year for change in self.changes for year in change.blocks):
            if year <= data.years[0]:
                raise BadKey("catchability.blocks", f"{year} is not after the first year of data.")
        check_series(data.catch[0], self.observations(data)[0], EFFECTS + len(self.effects(data)))

    def check_in_loop(self, data: Data) -> None:
        if self.shape == "estimate":
            raise BadKey("shape", "cannot be estimated in a simulation. Give a shape.")
        super().check_in_loop(data)

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        fits: Fits | None = None

        def estimate(view: View) -> Estimate:
            nonlocal fits
            model, batch = self.setting(view.data)
            fits = self.solve(model, batch, fits)
            parameters = fits.r, fits.k, self.effort_catchability(view.data, fits.q)
            # A stock that does not grow at all advises next to no catch. To fail that fit would keep
            # the last quota on a falling stock, so it stands, as a fit on a bound.
            is_slow = fits.theta[:, LOG_R] < batch.bounds[:, :, LOG_R].mean(axis=1)
            stands = fits.converged & fits.on_bound[:, LOG_R] & is_slow
            flags = self.is_sound(fits) | stands, fits.on_bound.sum(axis=1) > 0
            return surplus_estimate(
                view, fits.biomass[:, -1].copy(), parameters, self.growth, flags
            )

        return estimate

    def assess(self, data: Data, seed: int) -> Assessment:
        return assessment.describe(assessment.with_shape(self, data), data, seed)

    def history(self, data: Data) -> pd.DataFrame | None:
        options = assessment.with_shape(self, data)
        fits = options.solve(*options.setting(data))
        return yearly(data, fits.biomass[0], fits.f[0]) if self.is_sound(fits)[0] else None
