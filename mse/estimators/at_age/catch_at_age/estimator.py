"""The `catch_at_age` estimator."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fishery_math.arrays import Array, Integers
from fishery_math.equations.cohorts import reported_f
from fishery_math.equations.recruitment import BEVERTON_HOLT, CURVES
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, failures, warning
from mse.core.errors import BadKey
from mse.core.ledger import Ledger
from mse.core.options import Positive
from mse.core.places import cells
from mse.core.requests import AgeRequest
from mse.estimators.at_age.base import AgeEstimator
from mse.estimators.at_age.catch_at_age.draws import with_covariance
from mse.estimators.at_age.catch_at_age.fit import fit, reblocked
from mse.estimators.at_age.catch_at_age.model import ModelStructure, ParameterLayout
from mse.estimators.at_age.catch_at_age.old_ages import (
    LastSsb,
    diagnose_pooling,
    diagnose_vague_ssb,
)
from mse.estimators.at_age.catch_at_age.selectivity import (
    BLOCK_YEARS,
    NO_DRIFT,
    age_columns,
    even_blocks,
    make_ties,
    shift_called_for,
    shift_of,
)
from mse.estimators.at_age.catch_at_age.start import Batch, make_batch
from mse.estimators.at_age.catch_at_age.uncertainty import CatchAtAgeOptimum, optimum_at
from mse.estimators.at_age.draws import DrawnAges
from mse.estimators.at_age.inputs import (
    AgeFit,
    AgeInputs,
    fitted_biology,
    last_ssb,
    spawning_biomass,
)
from mse.estimators.at_age.support import surveyed
from mse.estimators.base import Assessment, fit_table_at_age
from mse.estimators.drawable import DrawableFit, Uncertainty
from operating_models.environment import sigma_of

_TOTAL_CATCH_CV, _SAMPLE_SIZE = 0.05, 100.0  # defaults, as the keys describe them
_VAGUE_CV = 0.5  # of the last SSB


class CatchAtAgeModel(AgeEstimator):
    """A statistical catch-at-age model: separable F, fitted to catches and any indices."""

    uncertainties = ("covariance",)

    type: Literal["catch_at_age"]
    selectivity: Literal["free", "logistic"] = Field("free", description="Its form over age.")
    plateau_age: int | None = Field(
        None,
        description="Free selectivity is level from here, through the plus group. Default: the old "
        "ages and the plus group have their own, with a weak pull toward level.",
    )
    selectivity_blocks: list[int] | None = Field(
        None,
        description="Years in which a new selectivity starts; [] for none. Default: it drifts every "
        "four years if the catches call for that.",
    )
    likelihood: Literal["lognormal", "multinomial"] | None = Field(
        None, description="Of the catch at age. Default: multinomial if it is known to be sampled."
    )
    sample_size: Positive | None = Field(None, description="Default: the true one, or 100.")
    catch_cv: Positive | None = Field(
        None,
        description="Lognormal: of each age, default estimated. Multinomial: of the total, 0.05.",
    )
    index_cv: dict[str, Positive] = Field({}, description="By index; default estimated.")
    recruitment_sigma: Positive = Field(0.6, description="Of the penalty around the curve.")
    estimate_m: bool = Field(False, description="Estimate a multiplier on natural mortality.")
    in_year_survey: bool = Field(False, description="Use surveys of the year after the last catch.")

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        if self.selectivity == "logistic":
            self.refuse("plateau_age", because='it is for selectivity = "free".')
        if self.likelihood == "lognormal":
            self.refuse("sample_size", because="it is for a multinomial likelihood.")
        if self.plus_group is False:
            raise BadKey("plus_group", "cannot be false: this model's last age is a plus group.")
        if (years := self.selectivity_blocks) and years != sorted(set(years)):
            raise BadKey("selectivity_blocks", "must rise, with none repeated.")
        return self

    @property
    def takes_early(self) -> bool:
        return self.in_year_survey

    def check_inputs(self, inputs: AgeInputs, data: Data) -> None:
        first, last = inputs.ages[[1, -1]]
        if not (inputs.biology.natural_mortality[:, -1, -1] > 0.0).all():
            raise BadKey("natural_mortality", "must be above 0 in the plus group.")
        if self.plateau_age is not None and not first <= self.plateau_age <= last:
            raise BadKey("plateau_age", f"must be from {first} to {last}.")
        if self.selectivity_blocks and self.selectivity_blocks[0] <= inputs.years[0]:
            raise BadKey(
                "selectivity_blocks", f"the first block starts by itself, in {inputs.years[0]}."
            )
        for name in self.index_cv:
            data.index(name, f"index_cv.{name}")
        if not inputs.has_index:
            cure = "Add a survey or effort, in a scenario under [observation.indices]."
            raise BadKey("", f"catches at age alone do not show the trend in F. {cure}")

    def account(self, data: Data, ledger: Ledger) -> None:
        super().account(data, ledger)
        inputs = self.inputs(data).through_last_catch()
        catch, labels = inputs.catch[0], (inputs.years.tolist(), inputs.ages.tolist())
        if np.isnan(catch).any():
            place = cells(np.isnan(catch), *labels)
            ledger.say(f"there is no value for {place}, so the model's own is used.", "catch")
        zeros = (catch == 0.0) & (catch > 0.0).any(axis=1, keepdims=True)
        if zeros.any() and not self._sample_size(data):
            text = f"the zeros for {cells(zeros, *labels)} have no logarithm, and are left out."
            ledger.say(f'{text} With likelihood = "multinomial" they count.', "catch")

    def _columns(self, inputs: AgeInputs) -> Integers:
        plateau = None if self.plateau_age is None else self.plateau_age - inputs.first_age
        return age_columns(inputs.ages.size, plateau)

    def _sample_size(self, data: Data) -> float:
        """Return the size of a multinomial sample, or 0 for a lognormal likelihood."""
        samples = self.sample_size or data.sample_size
        likelihood = self.likelihood or ("lognormal" if samples is None else "multinomial")
        return float(samples or _SAMPLE_SIZE) if likelihood == "multinomial" else 0.0

    def structure(self, inputs: AgeInputs, data: Data, shift: int = NO_DRIFT) -> ModelStructure:
        sample_size, curve = self._sample_size(data), self.curve_name(data)
        catch_cv = self.catch_cv or (_TOTAL_CATCH_CV if sample_size else np.nan)
        index_cvs = [self.index_cv.get(name, np.nan) for name in inputs.names]
        logistic, columns = self.selectivity == "logistic", self._columns(inputs)
        if drifts := shift != NO_DRIFT:
            block = even_blocks(inputs, shift)
            blocks = int(block[-1]) + 1
        else:
            block = np.searchsorted(self.selectivity_blocks or [], inputs.years, side="right")
            blocks = len(self.selectivity_blocks or []) + 1
        per_block = 2 if logistic else int(columns.max()) + 1
        is_seen = bool(surveyed(inputs)[-1])
        return ModelStructure(
            _layout(inputs, per_block, blocks),
            logistic=logistic,
            columns=columns,
            ties=make_ties(None if logistic else columns, per_block, blocks, drifts, is_seen),
            block=block,
            first_age=inputs.first_age,
            series=inputs.series,
            sample_size=sample_size,
            sigma=sigma_of(np.array([catch_cv, *index_cvs])),
            # The curve must be smooth.
            curve=BEVERTON_HOLT if curve == "hockey_stick" else CURVES.index(curve),
            recruitment_sigma=self.recruitment_sigma,
            estimates_m=self.estimate_m,
            ends_early=inputs.early,
        )

    def _batch(self, inputs: AgeInputs, data: Data, shift: int) -> tuple[ModelStructure, Batch]:
        structure = self.structure(inputs, data, shift)
        assumed = self.compensation(data), self.exponent(data)
        return structure, make_batch(inputs, structure, *assumed)

    def _shifts(self, fit: AgeFit) -> Integers:
        """By replicate, `NO_DRIFT` unless its selectivity drifts because its catches called for that."""
        return shift_of(fit) if self.selectivity_blocks is None else np.full(len(fit.f), NO_DRIFT)

    def fit(self, inputs: AgeInputs, data: Data, earlier: AgeFit | None) -> AgeFit:
        """One selectivity is tried first, and tested again once in each block's span of years.

        A replicate that has needed it to drift keeps to that for as long as its fits converge.
        """
        shifts = np.full(len(inputs.catch), NO_DRIFT)
        is_due = shifts == NO_DRIFT
        if earlier is not None:
            shifts[:] = self._shifts(earlier)
            is_new = inputs.years.size // BLOCK_YEARS > earlier.f.shape[1] // BLOCK_YEARS
            is_due &= (shifts == NO_DRIFT) & (is_new | ~earlier.converged)
        fits = fit(inputs, *self._batch(inputs, data, NO_DRIFT), earlier, shifts == NO_DRIFT)
        if self.selectivity_blocks is None and is_due.any():
            shifts[is_due] = shift_called_for(inputs, fits, self._sample_size(data))[is_due]
        for shift in np.unique(shifts[shifts != NO_DRIFT]):  # a larger one never has fewer blocks
            structure, batch = self._batch(inputs, data, shift)
            fits, chosen = fits._replace(theta=reblocked(fits, structure.layout)), shifts == shift
            for part, drifting in zip(fits, fit(inputs, structure, batch, earlier, chosen)):
                part[chosen] = drifting[chosen]
        return fits

    def optimum(self, inputs: AgeInputs, data: Data, best: AgeFit) -> CatchAtAgeOptimum:
        return optimum_at(*self._batch(inputs, data, self._shifts(best)[0]), best.theta[0])

    def drawable(
        self, data: Data, uncertainty: Uncertainty, process_error: float | None = None
    ) -> DrawableFit[DrawnAges]:
        fit = super().drawable(data, uncertainty)
        if uncertainty == "none":
            return fit
        return with_covariance(fit, self.optimum(self.inputs(data), data, fit.best.stock))

    @property
    def _frees_old_ages(self) -> bool:
        return self.selectivity == "free" and self.plateau_age is None

    def data_request(self) -> AgeRequest:
        """Where the old ages have their own selectivity, a fit to all of them checks the plus group."""
        unpooled_too = self.plus_group is not None and self._frees_old_ages
        return super().data_request()._replace(unpooled_too=unpooled_too)

    def _last_ssb(self, inputs: AgeInputs, data: Data, fit: AgeFit) -> LastSsb:
        errors = self._standard_errors(inputs, data, self.optimum(inputs, data, fit))
        ssb = float(last_ssb(inputs, fit)[0])
        return LastSsb(ssb, errors["ssb_se"][inputs.catch_years - 1] / ssb)

    def _diagnose_pooling(self, ssb: LastSsb, data: Data) -> list[Diagnostic]:
        """Compare the last SSB with that of a fit to all the ages, if the reader pooled some."""
        if (whole := data.unpooled) is None:
            return []
        if data.years.size < whole.years.size:  # years have been peeled off
            whole = whole.first(data.years.size)
        inputs = self.inputs(whole)
        fit = self.supported(inputs, whole, None)
        if not fit.converged[0]:
            return []
        return diagnose_pooling(ssb, self._last_ssb(inputs, whole, fit), inputs.ages[-1])

    def diagnose_stock(self, inputs: AgeInputs, data: Data, fit: AgeFit) -> list[Diagnostic]:
        diagnostics = super().diagnose_stock(inputs, data, fit)
        if failures(diagnostics) or not (fit.converged[0] and self._frees_old_ages):
            return diagnostics
        ssb = self._last_ssb(inputs, data, fit)
        return [*diagnostics, *self._diagnose_pooling(ssb, data), *diagnose_vague_ssb(ssb)]

    def _standard_errors(
        self, inputs: AgeInputs, data: Data, optimum: CatchAtAgeOptimum
    ) -> dict[str, Array]:
        def quantities(fit: AgeFit) -> dict[str, Array]:
            return {
                "ssb_se": spawning_biomass(fit, fitted_biology(inputs, fit)),
                "f_se": reported_f(fit.f, self.fbar(inputs, data)),
                "recruits_se": fit.numbers[..., 0],
                "m_multiplier_se": fit.m_multiplier[:, None],
            }

        return optimum.errors(quantities)

    def extras(
        self, inputs: AgeInputs, data: Data, fit: AgeFit, assessment: Assessment
    ) -> Assessment:
        optimum = self.optimum(inputs, data, fit)
        estimates = {**assessment.estimates, "negative_log_likelihood": optimum.value}
        estimates |= _sigmas(inputs, optimum)
        fits = pd.concat([_catch_fits(inputs, optimum), assessment.fits], ignore_index=True)
        by_year = self._standard_errors(inputs, data, optimum)
        m_error = by_year.pop("m_multiplier_se")
        estimates |= {
            name: float(errors[inputs.catch_years - 1]) for name, errors in by_year.items()
        }
        if self.estimate_m:
            estimates["m_multiplier"] = float(fit.m_multiplier[0])
            estimates["m_multiplier_se"] = float(m_error[0])
        if self._shifts(fit)[0] != NO_DRIFT and data.ledger is not None:
            data.ledger.say(
                f"One selectivity does not fit the catches, so it drifts every {BLOCK_YEARS} years. "
                "To choose the years yourself, set selectivity_blocks."
            )
        series, diagnostics = assessment.series.assign(**by_year), list(assessment.diagnostics)
        if (cv := estimates["ssb_se"] / estimates["ssb"]) > _VAGUE_CV:
            text = f"The data hardly show the size of the stock: SSB has a CV of {cv:.2g}."
            diagnostics.append(warning("vague_ssb", text))
        return replace(
            assessment, estimates=estimates, series=series, fits=fits, diagnostics=diagnostics
        )


def _layout(inputs: AgeInputs, per_block: int, blocks: int) -> ParameterLayout:
    log_m = per_block * blocks
    log_a = log_m + 1
    log_q = log_a + 2  # after ln a and ln b
    initial = log_q + inputs.series.kind.size
    return ParameterLayout(
        per_block, log_m, log_a, log_q, initial, years=initial + inputs.ages.size - 1
    )


def _sigmas(inputs: AgeInputs, optimum: CatchAtAgeOptimum) -> dict[str, float]:
    """Return the standard deviation of the log errors in the catch, and in each observed index."""
    counts, _, precisions = optimum.groups
    groups = zip(["catch", *inputs.names], counts, precisions)
    return {f"sigma_{name}": float(precision**-0.5) for name, count, precision in groups if count}


def _catch_fits(inputs: AgeInputs, optimum: CatchAtAgeOptimum) -> pd.DataFrame:
    labels = [("catch", age) for age in inputs.ages]
    return fit_table_at_age(labels, inputs.years, inputs.catch[0].T, optimum.catch.T)
