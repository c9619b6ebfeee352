"""The `spict` estimator."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import PrivateAttr

from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, failures
from mse.core.errors import BadKey
from mse.core.estimate import Estimate
from mse.core.ledger import Ledger
from mse.core.timed import SAME_TIME
from mse.core.view import View
from mse.estimators.base import EVERYTHING, Assessment
from mse.estimators.drawable import DrawableFit, Uncertainty
from mse.estimators.pooled import diagnose_contrast, diagnose_for_advice
from mse.estimators.pooled_draws import DrawnPool, sound_fit
from mse.estimators.spict import advice, assessment, checks, draws
from mse.estimators.spict.account import account_for
from mse.estimators.spict.estimate import estimate_from
from mse.estimators.spict.fit import SpictFit
from mse.estimators.spict.options import MAX_F_MSY, SpictOptions
from mse.estimators.spict.search import fit_spict, refit
from mse.estimators.spict.stated_catch import Period, intermediate_period, with_stated_catch
from mse.estimators.state_space_checks import parameter_table

INTERMEDIATE_KEYS = "intermediate_catch", "intermediate_years"


class Spict(SpictOptions):
    """A production model in continuous time, with errors in biomass, F, catches and indices."""

    chunk_size = 64
    is_costly = True
    uncertainties: ClassVar[tuple[Uncertainty, ...]] = ("covariance",)
    _stated_catch: float | None = PrivateAttr(None)  # of the year before some real advice

    def refuse_what_is_for_assess(self) -> None:
        because = "it is for a procedure in mse advise, or for mse assess. A simulation takes each "
        self.refuse(*INTERMEDIATE_KEYS, because=f"{because}intermediate year from data_lag.")
        super().refuse_what_is_for_assess()

    def stating(self, catch: float) -> Self:
        """Return the estimator that adds this catch of its one intermediate year to real data."""
        copy = self.model_copy()
        copy._stated_catch = catch
        return copy

    def draws_on(self, data: Data) -> set[str]:
        return set(filter(None, [self.rate_as_effort(data)]))

    def account(self, data: Data, ledger: Ledger) -> None:
        inputs = self.inputs(data)
        if rate := self.rate_as_effort(data):
            ledger.say("the catch over it is the effort, and it is no index.", rate)
        account_for(inputs, data, ledger)
        period = intermediate_period(inputs, self.intermediate_years)
        if period is None or self.intermediate_catch is None:
            return
        text = f"The intermediate catch is that of {period.in_words(data.years[0])}."
        if self.intermediate_years and (gap := intermediate_period(inputs, 0)):
            cure = f"If it is that of {gap.in_words(data.years[0])}, leave out intermediate_years."
            ledger.warn("intermediate_catch_after_gap", f"{text} {cure}")
        else:
            ledger.say(text)

    def provides(self, data: Data) -> frozenset[str]:
        lacking = {"effort"} if self.effort_series(data) is None else set()
        return (EVERYTHING | {"percentile", "outlook"}) - lacking

    def _through_stated_year(self, fit: SpictFit, view: View) -> SpictFit | None:
        """Add any stated catch to a sound fit of real data."""
        assert view.fit_diagnostics is not None
        if self._stated_catch is None or failures(view.fit_diagnostics):
            return None
        known = view.data.years.size
        stated = with_stated_catch(fit, Period(known, known + 1), self._stated_catch)
        view.fit_diagnostics.extend(stated.diagnostics)
        view.note("The intermediate catch, as the fit puts it", stated.predicted)
        return None if failures(stated.diagnostics) else stated.fit

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        fit: SpictFit | None = None

        def estimate(view: View) -> Estimate:
            nonlocal fit
            data, early = view.data, view.data.early
            if early is not None and early.indices.keys() & self.index_names(data):
                data = data.with_early()
            has_errors = "percentile" in needs or view.fit_diagnostics is not None
            if view.fit_diagnostics is None:
                fit, stated = refit(self.inputs(data), fit, measured=has_errors), None
            else:
                fit = fit_spict(self.inputs(data))
                diagnose_for_advice(self, view, partial(self.assess_fit, fit, data))
                stated = self._through_stated_year(fit, view)
                if fit.is_held.any():
                    view.note("With no optimum found, robust_share is held at", fit.robust[0])
            position = self.effort_series(data)
            q = np.full(view.replicates, np.nan) if position is None else fit.q[:, position]
            return estimate_from(fit, view.data.years.size, view.committed, q, has_errors, stated)

        return estimate

    @np.errstate(all="ignore")
    def assess_fit(self, fit: SpictFit, data: Data) -> Assessment:
        """Describe and judge a fit, with no forecast and no one-step-ahead residuals."""
        optimum = fit.optimum()
        estimates = assessment.estimates(fit, optimum)
        estimates["negative_log_likelihood"] = float(fit.laplace.solution.value[0])
        series = assessment.series(fit, optimum, data)
        diagnostics = list(checks.diagnose_stock(fit, optimum, estimates))
        if not diagnostics:
            diagnostics += checks.diagnose_intervals(
                fit, optimum, estimates, self.states_process_error
            )
        diagnostics += diagnose_contrast(series["biomass"].to_numpy())
        fits = assessment.fits(fit, data.years)
        tables = {"parameters": parameter_table(optimum)}
        return Assessment(self.type, estimates, series, fits, diagnostics, tables)

    def _with_advice(self, result: Assessment, fit: SpictFit, first_year: int) -> Assessment:
        opening, rows = fit.inputs.first_free_year, self.intermediate_years + 1
        period = intermediate_period(fit.inputs, self.intermediate_years)
        estimates, diagnostics = dict(result.estimates), list(result.diagnostics)
        if period and self.intermediate_catch is not None:
            fit, predicted, doubts = with_stated_catch(fit, period, self.intermediate_catch)
            diagnostics += doubts
            if failures(diagnostics):
                return replace(result, diagnostics=diagnostics)
            estimates["intermediate_catch"] = predicted
            opening, rows = period.end, 1
        table = advice.ices_rule(fit, opening, first_year, rows)
        estimates |= table[["tac", "tac_all_fractiles"]].iloc[-1].to_dict()
        tables = {**result.tables, "advice": table}
        return replace(result, estimates=estimates, diagnostics=diagnostics, tables=tables)

    def assess(self, data: Data, seed: int) -> Assessment:
        fit = fit_spict(self.inputs(data))
        result = self.assess_fit(fit, data)
        if not result.converged:
            return result
        with np.errstate(all="ignore"):
            fits = result.fits.assign(one_step_ahead=assessment.residuals_ahead(fit))
            return self._with_advice(replace(result, fits=fits), fit, int(data.years[0]))

    def drawable(
        self, data: Data, uncertainty: Uncertainty, process_error: float | None = None
    ) -> DrawableFit[DrawnPool]:
        """Fit real data for an operating model. See `ConditioningEstimator`."""
        if rate := self.rate_as_effort(data):
            cure = f"Give the effort as a column, in place of {rate}."
            raise BadKey("effort_as", f"a stock's fit needs the effort itself. {cure}")

        def fit_holding(held: dict[str, float]) -> tuple[SpictFit, list[Diagnostic]]:
            options = self.model_copy(update={"fixed": self.fixed | held})
            fit, diagnostics = sound_fit(
                options,
                data,
                lambda: fit_spict(options.inputs(data)),
                lambda fit: options.assess_fit(fit, data),
            )
            draws.refuse_tiny_stock(fit, self.max_f_msy or MAX_F_MSY)
            return fit, diagnostics

        fit, diagnostics = draws.fit_with_process_error(
            fit_holding, data, process_error, may_be_lost=not self.states_process_error
        )
        return draws.drawable(fit, diagnostics, data, uncertainty)

    def last_estimated(self, data: Data) -> int:
        """Return the last year that the catches cover to its end."""
        return data.year_at(int(self.inputs(data).catches_end + 2.0 * SAME_TIME) - 1)

    def history(self, data: Data) -> pd.DataFrame | None:
        fit = fit_spict(self.inputs(data))
        return assessment.history(fit, data.years) if fit.is_sound[0] else None
