"""The `delay_difference` estimator: its checks, and its use in the loop and on real data."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
import pandas as pd

from fishery_math.arrays import Array
from fishery_math.equations import delay, surplus
from mse.core.data import Data
from mse.core.distributions import refuse_distributions
from mse.core.errors import BadKey
from mse.core.estimate import Estimate, ForecastYear
from mse.core.view import View
from mse.estimators.base import Assessment, Reconstruction
from mse.estimators.delay_difference.draws import DRAWS
from mse.estimators.delay_difference.fit import MAX_F, DelaySolution
from mse.estimators.delay_difference.options import DelayOptions
from mse.estimators.delay_difference.solved import DelayFit
from mse.estimators.drawable import DrawableFit, Uncertainty
from mse.estimators.pooled import diagnose_for_advice
from mse.estimators.pooled_draws import DrawnPool


def _year_at(f: Array, pool: delay.DelayState) -> ForecastYear:
    return ForecastYear(f, pool.biomass, -np.expm1(-f) * pool.biomass)


class DelayDifference(DelayOptions):
    """A delay-difference model fitted to catches and indices of the biomass before the catch."""

    uncertainties: ClassVar[tuple[Uncertainty, ...]] = ("state_space", "bootstrap", "posterior")
    real_data_only = (*Reconstruction.real_data_only, "posterior")

    @property
    def sized_by_catches(self) -> bool:
        return self.priors.unfished is None

    def adult_mortality(self, data: Data) -> float:
        return float(self.model(data).life.natural_mortality[0])

    def check(self, data: Data) -> None:
        refuse_distributions(self.model_copy(update={"priors": None}))
        super().check(data)
        if self.model(data).recruitment_age >= data.years.size:
            raise BadKey("recruitment_age", "no fish born during the data would recruit in them.")
        self.compensation(data)
        if (prior := self.priors.steepness) is not None:
            self.refuse("steepness", because="it has a prior.")
            highest = (
                np.inf
                if self.curve_name(data) == "ricker"
                else 0.2 ** (1.0 - self.exponent(data).min())
            )
            if prior.support[0] < 0.2 or prior.support[1] > highest:
                raise BadKey(
                    "priors.steepness", f"needs a low of at least 0.2 and a high up to {highest:g}."
                )

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        best: DelaySolution | None = None

        def estimate(view: View) -> Estimate:
            nonlocal best
            fit = DelayFit(self, view.data, best if view.fit_diagnostics is None else None)
            diagnose_for_advice(self, view, fit.assessment)
            best = fit.best
            life, curve, pool = fit.stock(best)
            q = self.effort_catchability(view.data, best.q)
            intermediate = []
            for unit, amount in view.committed:
                catch = amount * q * pool.biomass if unit == "effort" else amount
                f = amount if unit == "f" else delay.f_for_catch(catch, pool.biomass, MAX_F)
                intermediate.append(_year_at(f, pool))
                pool = delay.advance(pool, f, life, curve, 1.0)
            return Estimate(
                pool.biomass,
                pool.biomass,
                *delay.reference_points(life, curve, MAX_F),
                converged=fit.is_sound,
                on_bound=best.on_bound.sum(axis=1) > 0,
                catch_at=lambda f: -np.expm1(-f) * pool.biomass,
                effort_at=lambda f: surplus.effort_for(f, q, True),
                previous_f=intermediate[-1].f if intermediate else best.f[:, -1].copy(),
                forecast_at=lambda f: [
                    *intermediate,
                    _year_at(f, pool),
                    _year_at(f, delay.advance(pool, f, life, curve, 1.0)),
                ],
            )

        return estimate

    def assess(self, data: Data, seed: int) -> Assessment:
        return DelayFit(self, data).with_intervals(self.confidence, seed, draws=self.posterior)

    def drawable(
        self, data: Data, uncertainty: Uncertainty, process_error: float | None = None
    ) -> DrawableFit[DrawnPool]:
        """Fit real data for an operating model. See `ConditioningEstimator`."""
        return DRAWS.drawable(self, data, uncertainty)

    def history(self, data: Data) -> pd.DataFrame | None:
        return DelayFit(self, data).history()
