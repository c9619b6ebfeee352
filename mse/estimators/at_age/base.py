"""What the estimators at age share: their checks, and their use in the loop and on real data."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from fishery_math.arrays import Array, Flags
from fishery_math.equations.cohorts import reported_f
from fishery_math.equations.reference import ReferencePoints
from mse.core.data import IN_YEAR, Data
from mse.core.diagnostics import Diagnostic, failures
from mse.core.distributions import refuse_distributions
from mse.core.errors import BadKey
from mse.core.estimate import REFERENCE_POINTS, Estimate
from mse.core.ledger import Ledger
from mse.core.places import listed
from mse.core.requests import FEWEST_AGES
from mse.core.view import View
from mse.estimators.at_age import support, unknown_biology
from mse.estimators.at_age.assessment import describe, stock_series
from mse.estimators.at_age.draws import Bootstrap, DrawnAges, bootstrapped
from mse.estimators.at_age.forecast import FitSummary, advice_estimate
from mse.estimators.at_age.inputs import (
    AgeFit,
    AgeInputs,
    last_ssb,
)
from mse.estimators.at_age.options import AgeOptions
from mse.estimators.at_age.residuals import diagnose_trends
from mse.estimators.base import EVERYTHING, Assessment, diagnose_search
from mse.estimators.drawable import DrawableFit, Uncertainty


class AgeEstimator(AgeOptions):
    """A method at age supplies `fit` and `check_inputs`, and may extend `diagnose_stock`."""

    chunk_size = 256
    forecasts_landings = True
    uncertainties: ClassVar[tuple[Uncertainty, ...]] = ("bootstrap",)

    def fit(self, inputs: AgeInputs, data: Data, earlier: AgeFit | None) -> AgeFit:
        """Fit every replicate, starting from any `earlier` fit."""
        raise NotImplementedError

    def check_inputs(self, inputs: AgeInputs, data: Data) -> None:
        """Refuse what only this method cannot work with."""
        raise NotImplementedError

    def extras(
        self, inputs: AgeInputs, data: Data, fit: AgeFit, assessment: Assessment
    ) -> Assessment:
        """Add whatever only this method can report."""
        return assessment

    @property
    def sized_by_catches(self) -> bool:
        return False  # `supported` judges it by what it has at each age

    def supported(self, inputs: AgeInputs, data: Data, earlier: AgeFit | None) -> AgeFit:
        """Fit every replicate, and count a fit that the data cannot support as not converged."""
        fit = self.fit(inputs, data, earlier)
        return fit._replace(converged=fit.converged & ~support.unsupported(inputs, fit))

    def diagnose_stock(self, inputs: AgeInputs, data: Data, fit: AgeFit) -> list[Diagnostic]:
        """Judge a fit to a user's data. This may make checks that are too slow for the loop."""
        return support.diagnose(inputs, fit, self.fbar(inputs, data))

    def fit_real_data(self, inputs: AgeInputs, data: Data) -> tuple[AgeFit, list[Diagnostic]]:
        """Fit a user's data, and return the fit with the causes of its failure or else its warnings.

        A search that merely did not converge has no cause, so ask the fit whether it converged.
        """
        fit = self.supported(inputs, data, None)
        diagnostics = self.diagnose_stock(inputs, data, fit)
        if failures(diagnostics) or not fit.converged[0]:
            return fit._replace(converged=np.zeros(1, dtype=bool)), failures(diagnostics)
        return fit, diagnostics

    def drawable(
        self, data: Data, uncertainty: Uncertainty, process_error: float | None = None
    ) -> DrawableFit[DrawnAges]:
        """Fit real data for an operating model. See `ConditioningEstimator`."""
        inputs = self.inputs(data)
        best, diagnostics = self.fit_real_data(inputs, data)
        return bootstrapped(Bootstrap(self.supported, inputs, data, best), diagnostics, uncertainty)

    def fitted_catch(self, inputs: AgeInputs) -> Array:
        """Return the catch at age as the method takes it."""
        return inputs.catch

    def account(self, data: Data, ledger: Ledger) -> None:
        if lacking := self.lacking(data):
            unknown = (
                "biomass, yield or reference point"
                if "weight" in lacking
                else "SSB, and no reference point that needs it"
            )
            text = f"The data give no {' or '.join(lacking)} at age, so there is no {unknown}."
            ledger.warn("biology_unknown", f"{text} {unknown_biology.cure(lacking)}")
        if self.takes_early and self.given("in_year_survey") and data.early is None:
            text = "no survey has a value in the year after the last catch."
            ledger.warn("no_in_year_survey", text, "in_year_survey")
        inputs = self.inputs(data).through_last_catch()
        changed = (self.fitted_catch(inputs) != inputs.catch)[0] & np.isfinite(inputs.catch[0])
        if changed.any():
            self.account_for_catch(changed, inputs, ledger)

    def account_for_catch(self, changed: Flags, inputs: AgeInputs, ledger: Ledger) -> None:
        """Say what `fitted_catch` did to the `changed` cells (year, age)."""
        raise NotImplementedError

    def adult_mortality(self, data: Data) -> float:
        biology = self.inputs(data).biology
        mature = biology.maturity[0, -1] >= min(0.5, biology.maturity[0, -1].max())
        return float(biology.natural_mortality[0, -1, mature].mean())

    def provides(self, data: Data) -> frozenset[str]:
        has_effort = any(index.kind == "cpue" for index in data.indices.values())
        provided = (EVERYTHING if has_effort else EVERYTHING - {"effort"}) | {"outlook"}
        return provided - self.unknowable(data)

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
            in_year = any(index.available == IN_YEAR for index in data.indices.values())
            if not in_year or data.early is None:
                cure = "Give an index in_year = true, and the procedure a data_lag other than 1."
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
        if inputs.ages.size < FEWEST_AGES:
            raise BadKey("plus_group", "leaves fewer than 3 ages.")
        if inputs.years.size < 3:
            raise BadKey("", f"it needs at least 3 years of data, not {inputs.years.size}.")
        if not (inputs.catch[0] > 0.0).any():
            raise BadKey("", "every catch is 0, so nothing shows how large the stock is.")
        if unusable := [name for name in self.indices or [] if name not in inputs.fitted_names]:
            raise BadKey("indices", f"this method cannot use '{unusable[0]}'. Leave it out.")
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
            if view.fit_diagnostics is None:
                fit = self.supported(inputs, view.data, fit)
            else:
                fit, diagnostics = self.fit_real_data(inputs, view.data)
                view.fit_diagnostics.extend(diagnostics + diagnose_search(fit.converged[0]))
            stock = self.first_forecast_year(inputs, view.data, fit)
            summary = self.summary(inputs, view.data, fit, needs)
            return advice_estimate(stock.as_stated(view), view.committed, summary)

        return estimate

    def in_loop(self, needs: set[str]) -> Callable[[View], Estimate]:
        fit = super().in_loop(needs)

        def estimate(view: View) -> Estimate:
            unknowable = self.unknowable(view.data)
            return (
                unknown_biology.estimate_without(fit(view), unknowable) if unknowable else fit(view)
            )

        return estimate

    def catchability(self, inputs: AgeInputs, data: Data, fit: AgeFit) -> Array:
        """Return the reported F per unit of effort, over the latest years with any."""
        rates = [index.values for index in data.indices.values() if index.kind == "cpue"]
        if not rates:
            return np.full(data.replicates, np.nan)
        years = inputs.catch_years
        per_effort = (rates[0] / data.catch)[:, -years:]
        ratio = reported_f(fit.f[:, :years], self.fbar(inputs, data)) * per_effort
        order = np.argsort(ratio > 0.0, axis=1, kind="stable")[:, -self.recent_years :]
        return np.take_along_axis(ratio, order, axis=1).mean(axis=1)

    def summary(self, inputs: AgeInputs, data: Data, fit: AgeFit, needs: set[str]) -> FitSummary:
        """Find reference points only if the rule `needs` any. A fit that lacks one of those fails."""
        points = ReferencePoints(*np.full((4, data.replicates), np.nan))
        converged = fit.converged
        if needed := needs & REFERENCE_POINTS:
            stock = self.first_forecast_year(inputs, data, fit)
            points, _ = self.reference(inputs, data, fit, stock)
            converged = converged & np.isfinite([getattr(points, n) for n in needed]).all(axis=0)
        catchability = self.catchability(inputs, data, fit)
        return FitSummary(points, converged, fit.on_bound, catchability, last_ssb(inputs, fit))

    def assess(self, data: Data, seed: int) -> Assessment:
        inputs = self.inputs(data)
        fit, diagnostics = self.fit_real_data(inputs, data)
        with np.errstate(all="ignore"):
            assessment = describe(self, inputs, data, fit, diagnostics)
        if fit.converged[0]:
            assessment = self.extras(inputs, data, fit, assessment)
        return self.finished(assessment, data)

    def finished(self, assessment: Assessment, data: Data) -> Assessment:
        """Warn of any index that trends, and take out what rests on biology that the data lack."""
        diagnostics = assessment.diagnostics + diagnose_trends(assessment.fits, list(data.indices))
        assessment = replace(assessment, diagnostics=diagnostics)
        return unknown_biology.assessment_without(assessment, self.unknowable(data))

    def history(self, data: Data) -> pd.DataFrame | None:
        inputs = self.inputs(data)
        fit = self.supported(inputs, data, None)
        return stock_series(inputs, fit, self.fbar(inputs, data)) if fit.converged[0] else None
