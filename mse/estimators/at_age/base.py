"""What the estimators at age share: their checks, and their use in the loop and on real data."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishery_math.arrays import Array, Flags
from fishery_math.equations.cohorts import reported_f
from fishery_math.equations.reference import ReferencePoints
from mse.core.data import Data
from mse.core.distributions import refuse_distributions
from mse.core.errors import BadKey
from mse.core.estimate import REFERENCE_POINTS, Estimate, years_back
from mse.core.ledger import Ledger
from mse.core.places import listed
from mse.core.view import View
from mse.estimators.at_age import support, unknown_biology
from mse.estimators.at_age.assessment import describe, stock_series
from mse.estimators.at_age.inputs import (
    AgeFit,
    Inputs,
    last_ssb,
)
from mse.estimators.at_age.options import AgeOptions
from mse.estimators.at_age.residuals import trend_warnings
from mse.estimators.base import EVERYTHING, Assessment
from mse.estimators.plausibility import Doubt
from mse.readers.at_age.data import AgeData
from operating_models.stock import Harvest


class AgeEstimator(AgeOptions):
    chunk_size = 256
    forecasts_landings = True

    def fit(self, inputs: Inputs, data: Data, earlier: AgeFit | None) -> AgeFit:
        raise NotImplementedError

    def check_inputs(self, inputs: Inputs, data: Data) -> None:
        raise NotImplementedError

    def extras(self, inputs: Inputs, data: Data, fit: AgeFit, assessment: Assessment) -> Assessment:
        """Add whatever only this method can report."""
        return assessment

    @property
    def sized_by_catches(self) -> bool:
        return False  # `supported` judges it by what it has at each age

    def supported(self, inputs: Inputs, data: Data, earlier: AgeFit | None) -> AgeFit:
        """The fit, which has not converged where the data cannot support it."""
        fit = self.fit(inputs, data, earlier)
        return fit._replace(converged=fit.converged & ~support.unsupported(inputs, fit))

    def doubts(self, inputs: Inputs, data: Data, fit: AgeFit) -> list[Doubt]:
        return support.doubts(inputs, fit, self.fbar(inputs, data))

    def remarks(self, inputs: Inputs, data: Data, fit: AgeFit) -> list[str]:
        return support.remarks(inputs, fit)

    def judged(self, inputs: Inputs, data: Data) -> tuple[AgeFit, list[str]]:
        """The fit to a user's data after every check, with why it failed or else any remarks on it."""
        fit = self.supported(inputs, data, None)
        if doubts := self.doubts(inputs, data, fit):
            return fit._replace(converged=np.zeros(1, dtype=bool)), list(map(str, doubts))
        return fit, self.remarks(inputs, data, fit) if fit.converged[0] else []

    def fitted_catch(self, inputs: Inputs) -> Array:
        """The catch at age as the method takes it."""
        return inputs.catch

    def read_all(self, source: Any, where: Any) -> AgeData:
        return AgeData(self.read(source, where), None)

    def account(self, data: Data, ledger: Ledger) -> None:
        if lacking := self.lacking(data):
            unknown = (
                "biomass, yield or reference point"
                if "weight" in lacking
                else "SSB, and no reference point that needs it"
            )
            text = f"The data give no {' or '.join(lacking)} at age, so there is no {unknown}."
            ledger.say(f"{text} {unknown_biology.cure(lacking)}", doubtful=True)
        if self.takes_early and self.given("in_year_survey") and data.early is None:
            text = "no survey has a value in the year after the last catch."
            ledger.say(text, "in_year_survey", doubtful=True)
        inputs = self.inputs(data).through_last_catch()
        changed = (self.fitted_catch(inputs) != inputs.catch)[0] & np.isfinite(inputs.catch[0])
        if changed.any():
            self.account_for_catch(changed, inputs, ledger)

    def account_for_catch(self, changed: Flags, inputs: Inputs, ledger: Ledger) -> None:
        """Say what `fitted_catch` did to the `changed` cells (year, age)."""
        raise NotImplementedError

    def adult_mortality(self, data: Data) -> float:
        biology = self.inputs(data).biology
        mature = biology.maturity[0, -1] >= min(0.5, biology.maturity[0, -1].max())
        return float(biology.natural_mortality[0, -1, mature].mean())

    def provides(self, data: Data) -> frozenset[str]:
        has_effort = any(index.kind == "cpue" for index in data.indices.values())
        usual = (EVERYTHING if has_effort else EVERYTHING - {"effort"}) | {"outlook"}
        return usual - self.unknowable(data)

    def check_needs(self, needs: set[str], data: Data) -> None:
        """Refuse a rule that reads what rests on biology which the data lack."""
        lacking = self.lacking(data)
        if "weight" in lacking:  # even the catch at an F would be in numbers
            problem = "missing, and the data do not give it, so there can be no quota."
            raise BadKey("weight", f"{problem} {unknown_biology.cure(lacking)}")
        if unmet := sorted(needs & self.unknowable(data)):
            problem = f"missing, and the data do not give it, but the rule needs {listed(unmet)}."
            raise BadKey("maturity", f"{problem} {unknown_biology.cure(lacking)}")

    def check_in_loop(self, data: Data) -> None:
        if self.takes_early and self.given("in_year_survey") and data.ledger is None:
            in_year = any(index.in_year for index in data.indices.values())
            if not in_year or data.early is None:
                cure = "Give an index in_year = true, and the procedure a data_lag of 2 or more."
                raise BadKey("in_year_survey", f"cannot apply: no such survey has arrived. {cure}")
        super().check_in_loop(data)

    def check(self, data: Data) -> None:
        refuse_distributions(self)
        inputs = self.inputs(data)
        if np.isnan(inputs.biology.natural_mortality).any():
            raise BadKey("natural_mortality", "missing, and the data do not give it. Set it.")
        if not inputs.biology.maturity.any():
            raise BadKey(
                "maturity", "it is 0 at every age, so there is no SSB. Correct it, or set it."
            )
        if inputs.ages.size < 3:
            raise BadKey("plus_group", "leaves fewer than 3 ages.")
        if inputs.years.size < 3:
            raise BadKey("", f"it needs at least 3 years of data, not {inputs.years.size}.")
        if not (inputs.catch[0] > 0.0).any():
            raise BadKey("", "every catch is 0, so nothing shows how large the stock is.")
        for name in set(self.indices or []) - {inputs.names[i] for i in inputs.series.source}:
            raise BadKey("indices", f"this method cannot use '{name}'. Leave it out.")
        if self.recruitment_from is not None and self.recruitment_from > (last := data.years[-1]):
            raise BadKey("recruitment_from", f"is after {last}, the last year of the first fit.")
        unknown_biology.refuse_indices(inputs, self.lacking(data))
        self.fbar(inputs, data)
        self.exponent(data)
        self.compensation(data)
        self.check_inputs(inputs, data)

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        fit: AgeFit | None = None

        def estimate(view: View) -> Estimate:
            nonlocal fit
            inputs = self.inputs(view.data)
            fit = self.supported(inputs, view.data, fit)
            return self._estimate(view, inputs, fit, needs & REFERENCE_POINTS)

        return estimate

    def in_loop(self, needs: set[str]) -> Callable[[View], Estimate]:
        fit = super().in_loop(needs)

        def estimate(view: View) -> Estimate:
            unknowable = self.unknowable(view.data)
            return (
                unknown_biology.estimate_without(fit(view), unknowable) if unknowable else fit(view)
            )

        return estimate

    def catchability(self, inputs: Inputs, data: Data, fit: AgeFit) -> Array:
        """Reported F per unit of effort, over the latest years with any."""
        rates = [index.values for index in data.indices.values() if index.kind == "cpue"]
        if not rates:
            return np.full(data.replicates, np.nan)
        years = inputs.years.size - inputs.early
        per_effort = (rates[0] / data.catch)[:, -years:]
        ratio = reported_f(fit.f[:, :years], self.fbar(inputs, data)) * per_effort
        order = np.argsort(ratio > 0.0, axis=1, kind="stable")[:, -self.recent_years :]
        return np.take_along_axis(ratio, order, axis=1).mean(axis=1)

    def needed_points(
        self, inputs: Inputs, data: Data, fit: AgeFit, needed: set[str]
    ) -> tuple[ReferencePoints, Flags]:
        """NaN if none is needed. Also whether the fit converged, and gives those that are."""
        if not needed:
            return ReferencePoints(*np.full((4, data.replicates), np.nan)), fit.converged
        points, _ = self.reference(inputs, data, fit, self.outlook(inputs, data, fit))
        given = [np.isfinite(getattr(points, name)) for name in needed]
        return points, fit.converged & np.all(given, axis=0)

    def _estimate(self, view: View, inputs: Inputs, fit: AgeFit, needed: set[str]) -> Estimate:
        stock, q = self.outlook(inputs, view.data, fit), self.catchability(inputs, view.data, fit)
        points, converged = self.needed_points(inputs, view.data, fit, needed)
        ssb = [last_ssb(inputs, fit)]
        for harvest in view.committed:
            fished = stock.fished(harvest.as_f(q))
            stock = stock.after(fished)
            ssb.append(fished.ssb)
        return Estimate(
            *stock.standing(),
            *points,
            converged=converged,
            on_bound=fit.on_bound,
            catch_at=lambda f: stock.fished(Harvest("f", f)).catch,
            effort_at=lambda f: f / q,
            _landings_at=lambda f: stock.fished(Harvest("landing_f", f)).catch,
            ssb_before=years_back(ssb),
            next_ssb_at=lambda f: stock.after(stock.fished(Harvest("f", f))).standing()[1],
        )

    def assess(self, data: Data, seed: int) -> Assessment:
        inputs = self.inputs(data)
        fit, warnings = self.judged(inputs, data)
        with np.errstate(all="ignore"):
            assessment = describe(self, inputs, data, fit, warnings)
        if fit.converged[0]:
            assessment = self.extras(inputs, data, fit, assessment)
        return self.finished(assessment, data)

    def finished(self, assessment: Assessment, data: Data) -> Assessment:
        """With any index that trends named, and without what rests on biology that the data lack."""
        warnings = assessment.diagnostics + trend_warnings(assessment.fits, list(data.indices))
        assessment = replace(assessment, diagnostics=warnings)
        return unknown_biology.assessment_without(assessment, self.unknowable(data))

    def history(self, data: Data) -> pd.DataFrame | None:
        inputs = self.inputs(data)
        fit = self.supported(inputs, data, None)
        return stock_series(inputs, fit, self.fbar(inputs, data)) if fit.converged[0] else None
