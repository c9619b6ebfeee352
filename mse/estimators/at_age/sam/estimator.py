"""The `sam` estimator."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, PrivateAttr, model_validator

from fishery_math.numerics.laplace.fit import IN_LOOP, ON_REAL_DATA
from fishery_math.numerics.laplace.inference import Optimum
from mse.core.catch_fleets import CATCH
from mse.core.data import TOTALS, Data
from mse.core.diagnostics import Diagnostic, failures
from mse.core.errors import BadKey
from mse.core.estimate import REFERENCE_POINTS, Estimate
from mse.core.ledger import Ledger
from mse.core.options import InputPath
from mse.core.places import ages_named, listed
from mse.core.requests import AgeRequest
from mse.core.sam_config import DEFAULT_CONFIG, SamConfig, processes, stated_ages
from mse.core.view import View
from mse.estimators.at_age import unknown_biology
from mse.estimators.at_age.assessment import HEADLINE, reference_points, stock_series
from mse.estimators.at_age.draws import DrawnAges
from mse.estimators.at_age.inputs import EXPLOITABLE, AgeInputs
from mse.estimators.at_age.sam import accounting, assessment, draws, plus_group
from mse.estimators.at_age.sam.configuring import catch_fleets_in, configuration_of, fbar_range
from mse.estimators.at_age.sam.fit import SamFit
from mse.estimators.at_age.sam.fleets import fleets_of
from mse.estimators.at_age.sam.plus_group import PlusGroupChoice
from mse.estimators.at_age.sam.projection import ForecastingSam
from mse.estimators.at_age.sam.search import check_fixed
from mse.estimators.at_age.sam.setting import SamSetting
from mse.estimators.base import Assessment
from mse.estimators.drawable import DrawableFit, Uncertainty


class Sam(ForecastingSam):
    """The state-space assessment model, in which survival and F at age are random walks."""

    chunk_size = 64
    is_costly = True
    uncertainties = ("covariance",)
    real_data_only = (*ForecastingSam.real_data_only, "project")

    type: Literal["sam"]
    config: InputPath | None = Field(
        None,
        description="A model.cfg. Default: the one with the data, or the operating model's, or else "
        "SAM's own defaults.",
    )
    in_year_survey: bool = Field(True, description="Use surveys of the year after the last catch.")
    fixed: dict[str, float] | None = Field(
        None,
        description="Parameters to hold, by SAM's name and key, as in { logSdLogN_1 = -3.0 }. "
        "Default: those of the operating model's fit, if it has the same model.cfg. {} holds none.",
    )

    _config: SamConfig | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        if self.plus_group is False:
            raise BadKey("plus_group", "cannot be false. Set maxAgePlusGroup to 0 in model.cfg.")
        return self

    @property
    def takes_early(self) -> bool:
        return self.in_year_survey

    @property
    def config_path(self) -> str | None:
        return self.config

    def configure(self, config: SamConfig) -> None:
        self._config = config

    def _config_for(self, data: Data) -> SamConfig:
        assert self.config is None or self._config is not None, "load_config has not been called"
        if self._config is None and (idle := data.assumed.idle_sam_config):
            problem = f"the stock's data come with a {idle}, but the stock was not fitted with it."
            raise BadKey("config", f"missing: {problem} Name that file here, or another.")
        return self._config or data.assumed.sam_config or DEFAULT_CONFIG

    def processes(self, data: Data) -> list[str]:
        """Name the parts of the biology that it fits as processes."""
        return processes(self._config_for(data))

    def _fixed_for(self, data: Data) -> Mapping[str, float]:
        """The parameters that the stock's fit held belong to its model, as its model.cfg does."""
        if self.fixed is not None:
            return self.fixed
        held, file = data.assumed.sam_fixed, data.assumed.sam_config or DEFAULT_CONFIG
        if not held or self._config_for(data).entries != file.entries:
            return {}
        if changed := self.given("indices", "plus_group"):
            problem = f"the stock's fit holds {listed([*held])}, but {changed[0]} can alter keys."
            raise BadKey("fixed", f"missing: {problem} Give them here, or write fixed = {{}}.")
        return held

    def for_sam(self, request: AgeRequest) -> AgeRequest:
        """Return the request with what SAM needs besides: every survey, and a model.cfg."""
        return self.with_weights(request)._replace(
            all_surveys=True,
            late_surveys=self.in_year_survey,
            years_before_early=self.years_before_early,
            for_sam=True,
            sam_config=self._config,
        )

    def data_request(self) -> AgeRequest:
        return self.for_sam(super().data_request())

    def prepare(self, data: Data) -> Data:
        fbar_ages = self.fbar_ages or stated_ages(self._config_for(data), "fbarRange", 2)
        return replace(data, assumed=data.assumed._replace(fbar_ages=fbar_ages))

    def usable(self, inputs: AgeInputs) -> AgeInputs:
        return inputs.only(inputs.series.kind != EXPLOITABLE)

    def inputs(self, data: Data) -> AgeInputs:
        """A model.cfg with one catch fleet is fitted to the total, however many the data have."""
        inputs, file = super().inputs(data), self._config_for(data)
        if (wanted := catch_fleets_in(file)) == 1:
            return inputs._replace(catch_fleets={})
        given = max(sum(not fleet.sum_of for fleet in inputs.catch_fleets.values()), 1)
        if wanted != given:
            option = "keyLogFsta" if "keyLogFsta" in file.entries else "corFlag"
            problem = f"is for {wanted} catch fleets, but the data have {given}."
            raise file.error(option, f"{problem} Is it this stock's file?")
        return inputs

    def setting(self, inputs: AgeInputs, data: Data) -> SamSetting:
        fleets = fleets_of(inputs, data)
        config = configuration_of(self._config_for(data), inputs, fleets, data)
        return SamSetting(inputs, fleets, config, self.weights(inputs, data))

    def fbar(self, inputs: AgeInputs, data: Data) -> slice:
        """In the loop, F means what it does in the operating model, unless this says otherwise."""
        if self.fbar_ages or (data.ledger is None and self.config is None):
            return super().fbar(inputs, data)
        file = self._config_for(data)
        if "fbarRange" not in file.entries and data.ledger is None:
            return super().fbar(inputs, data)
        return fbar_range(file, inputs)

    def provides(self, data: Data) -> frozenset[str]:
        provided = super().provides(data)
        if self.forecast == "stochastic":
            provided |= {"percentile"}
        has_plus_group = self.setting(self.inputs(data), data).config.plus_group[0]
        return provided if has_plus_group else provided - REFERENCE_POINTS

    def check_inputs(self, inputs: AgeInputs, data: Data) -> None:
        if not (inputs.biology.natural_mortality > 0.0).all():
            raise BadKey("natural_mortality", "must be above 0 at every age.")
        if not inputs.has_index:
            cure = 'Add a survey, in a scenario of type "numbers_at_age" or "ssb".'
            raise BadKey("", f"SAM needs an index at age or of SSB, with at least 2 years. {cure}")
        for name in inputs.names:
            if name == CATCH or name in inputs.catch_fleets:
                raise BadKey("", f"a survey is named '{name}', as a catch is. Rename it.")
        setting = self.setting(inputs, data)
        for fleet in setting.fleets:
            if fleet.kind in TOTALS and fleet.name in setting.weights:
                problem = f"{fleet.name} has the error of the catch at age, and takes no weight."
                raise BadKey("observation_weights", f"{problem} Leave it out.")
        if setting.config.recruitment.needs_ssb and (lacking := self.lacking(data)):
            problem = "missing, and the stock-recruit curve of model.cfg needs it."
            raise BadKey(lacking[0], f"{problem} {unknown_biology.cure(lacking)}")
        check_fixed(setting, self._fixed_for(data))

    def account(self, data: Data, ledger: Ledger) -> None:
        super().account(data, ledger)
        inputs = self.inputs(data)
        accounting.account_for_fleets(self.setting(inputs, data), ledger)
        text = f"The fit's last year is {inputs.years[-1]}."
        if inputs.early:
            text += " It has surveys but no catch, so its F rests on the year before."
        ledger.say(text)

    def history(self, data: Data, earlier: PlusGroupChoice | None = None) -> pd.DataFrame | None:
        """A peel starts from the whole fit, as in SAM, and so stays on the same peak."""
        setting = self.setting(self.inputs(data), data)
        choice = plus_group.choose(setting, self._fixed_for(data), IN_LOOP, earlier)
        inputs, best = choice.fit.inputs, choice.supported
        return stock_series(inputs, best, self.fbar(inputs, data)) if best.converged[0] else None

    def last_estimated(self, data: Data) -> int:
        return int(self.inputs(data).years[-1])

    def fit_and_diagnose(self, data: Data) -> tuple[SamFit, Optimum, list[Diagnostic]]:
        """Fit a user's data, and return the fit with every cause of its failure.

        If it stands, whatever else there is to say of it goes in the data's ledger.
        """
        inputs = self.inputs(data)
        choice = plus_group.choose(self.setting(inputs, data), self._fixed_for(data), ON_REAL_DATA)
        fit = choice.fit
        optimum = Optimum(fit.laplace, held=fit.held[0])
        with np.errstate(all="ignore"):
            diagnostics = [
                *self.diagnose_stock(fit.inputs, data, fit.best),
                *plus_group.diagnose(choice),
                *assessment.diagnose(fit, optimum),
            ]
        if data.ledger is not None and not failures(diagnostics):
            data.ledger.add(*diagnostics)
        return fit, optimum, failures(diagnostics)

    def drawable(
        self, data: Data, uncertainty: Uncertainty, process_error: float | None = None
    ) -> DrawableFit[DrawnAges]:
        data = replace(data, assumed=data.assumed._replace(sam_fixed=self._fixed_for(data)))
        return draws.drawable(*self.fit_and_diagnose(data), data, uncertainty)

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        choice: PlusGroupChoice | None = None

        def estimate(view: View) -> Estimate:
            nonlocal choice
            if view.fit_diagnostics is not None:
                fit, _, diagnostics = self.fit_and_diagnose(view.data)
                view.fit_diagnostics.extend(diagnostics)
                return self.for_advice(fit, fit.best, view, needs)
            setting = self.setting(self.inputs(view.data), view.data)
            choice = plus_group.choose(setting, self._fixed_for(view.data), IN_LOOP, choice)
            return self.for_advice(choice.fit, choice.supported, view, needs)

        return estimate

    def assess(self, data: Data, seed: int) -> Assessment:
        self.check_project(data)
        fit, optimum, diagnostics = self.fit_and_diagnose(data)
        inputs, best = fit.inputs, fit.best
        converged, fbar = not failures(diagnostics), self.fbar(inputs, data)
        if data.ledger is not None:  # a stock that is conditioned on the fit has its own fbar_ages
            data.ledger.say(f"F is the mean over {ages_named(inputs.ages[fbar].tolist())}.")
        with np.errstate(all="ignore"):
            series = assessment.with_totals(stock_series(inputs, best, fbar), fit)
            estimates: dict[str, Any] = {name: float(series[name].iloc[-1]) for name in HEADLINE}
            estimates["negative_log_likelihood"] = float(fit.laplace.solution.value[0])
            tables = assessment.tables(fit, optimum, fbar)
            if converged:
                series = series.assign(**assessment.intervals(fit, optimum, fbar))
                ends = {name: [f"{name}_low", f"{name}_high"] for name in HEADLINE}
                estimates["intervals"] = {n: series[e].iloc[-1].tolist() for n, e in ends.items()}
            if converged and fit.setting.fields:
                tables["biology"] = assessment.biology(fit, optimum)
            if converged and fit.setting.config.plus_group[0]:
                points, diagnostics = reference_points(self, inputs, data, best)
                estimates |= points
            if inputs.early:  # `ssb` is already that of the year after the last catch
                estimates.pop("ssb_next_year", None)
            elif fit.setting.fields and "ssb_next_year" in estimates:  # under the fields' next year
                estimates["ssb_next_year"] = self.next_ssb(fit, data)
            if converged and self.project:
                tables["forecast"] = self.projection(fit, data, seed)
            fits = assessment.fits(fit, optimum, ahead=converged)
        whole = Assessment(self.type, estimates, series, fits, diagnostics, tables)
        if converged and self.retrospective:
            start = PlusGroupChoice(fit, rival=np.ones(1))
            whole = replace(whole, _refit=partial(self.history, earlier=start))
        return self.finished(whole, data)
