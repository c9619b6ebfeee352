"""The `production` estimator: its checks, and its use in the loop and on real data."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
import pandas as pd

from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.core.view import View
from mse.estimators.base import Assessment, Reconstruction, check_covariate
from mse.estimators.drawable import DrawableFit, Uncertainty
from mse.estimators.pooled import check_series, diagnose_for_advice, surplus_estimate
from mse.estimators.pooled_draws import DrawnPool
from mse.estimators.production.draws import DRAWS
from mse.estimators.production.fit import ProductionSolution
from mse.estimators.production.model import EFFECTS, LOG_R
from mse.estimators.production.options import ProductionOptions
from mse.estimators.production.solved import ProductionFit


class Production(ProductionOptions):
    """A surplus production model fitted to catches and indices of biomass (Prager 1994)."""

    chunk_size = 2048
    uncertainties: ClassVar[tuple[Uncertainty, ...]] = ("state_space", "bootstrap", "posterior")
    real_data_only = (
        *Reconstruction.real_data_only,
        *("bootstrap", "posterior", "project_catch", "project_effort"),
    )

    @property
    def sized_by_catches(self) -> bool:
        return not (self.absolute or self.priors.k)

    @property
    def _q_covariates(self) -> list[str]:
        return [name for change in self.changes for name in change.covariates]

    def account(self, data: Data, ledger: Ledger) -> None:
        super().account(data, ledger)
        for name in self.r_covariates + self._q_covariates:
            if (missing := np.isnan(data.covariates[name][0])).any():
                text = f"there is no value for {spans(data.years[missing])}, so its mean is used."
                ledger.warn("covariate_filled", text, name)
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
        for name in self._q_covariates:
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
        best: ProductionSolution | None = None

        def estimate(view: View) -> Estimate:
            nonlocal best
            fit = ProductionFit(self, view.data, best if view.fit_diagnostics is None else None)
            diagnose_for_advice(self, view, fit.assessment)
            best = fit.best
            parameters = best.r, best.k, self.effort_catchability(view.data, best.q)
            # A stock that does not grow at all advises next to no catch. To fail that fit would keep
            # the last quota on a falling stock, so it stands, as a fit on a bound.
            is_slow = best.theta[:, LOG_R] < fit.bounds[:, :, LOG_R].mean(axis=1)
            stands = best.converged & best.on_bound[:, LOG_R] & is_slow
            flags = fit.is_sound | stands, best.on_bound.sum(axis=1) > 0
            biomass, last_f = best.biomass[:, -1].copy(), best.f[:, -1].copy()
            return surplus_estimate(view, biomass, parameters, self.growth, flags, last_f)

        return estimate

    def assess(self, data: Data, seed: int) -> Assessment:
        return ProductionFit(self, data).with_intervals(
            self.confidence, seed, trials=self.bootstrap, draws=self.posterior
        )

    def drawable(
        self, data: Data, uncertainty: Uncertainty, process_error: float | None = None
    ) -> DrawableFit[DrawnPool]:
        """Fit real data for an operating model. See `ConditioningEstimator`."""
        return DRAWS.drawable(self, data, uncertainty)

    def history(self, data: Data) -> pd.DataFrame | None:
        return ProductionFit(self, data).history()
