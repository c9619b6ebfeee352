"""The `xsa` estimator."""

from typing import Literal

import numpy as np
from pydantic import Field

from fishery_math.arrays import Array, Integers
from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.options import Count, NonNegative, Positive
from mse.estimators.at_age.inputs import (
    NUMBERS,
    AgeFit,
    AgeInputs,
    a_year_older,
    abundance,
    blank_fit,
)
from mse.estimators.at_age.virtual_population.backward import guessed_f
from mse.estimators.at_age.virtual_population.last_catches import FromLastCatches
from mse.estimators.at_age.virtual_population.survivors import XsaSettings, extended_survivors

# The plus group, or the age below, shows the oldest true age's F about as well as a survey would.
_OLDEST_SE = 0.25


class Xsa(FromLastCatches):
    """Extended survivors analysis, tuned to any number of indices at age."""

    type: Literal["xsa"]
    q_plateau_age: int | None = Field(None, description="Older fish share this age's catchability.")
    min_se: Positive = Field(0.3, description="Floor on the standard error of an index at an age.")
    shrinkage_se: Positive = Field(2.0, description="Of the pull toward mean F; small is strong.")
    shrinkage_years: Count = Field(5, description="In that mean, for the last year.")
    shrinkage_ages: Count | None = Field(
        None,
        description="In that mean, for the oldest true age. Default: that age is drawn firmly toward "
        "the F that leaves next year's plus group, or if there is none that of the age below.",
    )
    taper_years: Count | None = Field(
        None, description="Indices this old have no weight. Default 20 if taper_power is set."
    )
    taper_power: NonNegative | None = Field(
        None, description="0 for no taper, which is the default; 3 if taper_years is set."
    )
    in_year_survey: bool = Field(False, description="Use surveys of the year after the last catch.")

    @property
    def takes_early(self) -> bool:
        return self.in_year_survey

    @property
    def oldest_rule(self) -> list[str]:
        return self.given("shrinkage_ages")

    def usable(self, inputs: AgeInputs) -> AgeInputs:
        series = inputs.series
        return inputs.only((series.kind == NUMBERS) & (series.last < inputs.ages.size - 1))

    def check_inputs(self, inputs: AgeInputs, data: Data) -> None:
        super().check_inputs(inputs, data)
        if not inputs.has_index:
            cure = 'Give it a tuning fleet, or in a scenario an index of type "numbers_at_age".'
            raise BadKey("", f"XSA needs an index at age with at least 2 years. {cure}")
        first, last = inputs.ages[[0, -2]]
        if self.q_plateau_age is not None and not first <= self.q_plateau_age <= last:
            raise BadKey("q_plateau_age", f"must be from {first} to {last}, below the plus group.")

    @property
    def _oldest_se(self) -> float:
        """A weak pull toward the younger ages is enough only if a plateau holds the stock's size."""
        is_textbook = self.shrinkage_ages is not None and self.q_plateau_age is not None
        return self.shrinkage_se if is_textbook else _OLDEST_SE

    def _taper(self, years: int) -> Array:
        power = self.taper_power
        if power == 0.0 or not self.given("taper_years", "taper_power"):
            return np.ones(years)
        age = np.minimum(np.arange(years)[::-1] / (self.taper_years or 20), 1.0)
        return (1.0 - age ** (power or 3.0)) ** (power or 3.0)

    def _q_from(self, inputs: AgeInputs) -> Integers:
        """Return the series whose catchability each uses: above the plateau, its index's first there."""
        series, itself = inputs.series, np.arange(inputs.series.kind.size)
        if self.q_plateau_age is None:
            return itself
        level = inputs.first_age + series.first >= self.q_plateau_age
        leader = (level & (series.source == series.source[:, None])).argmax(axis=1)
        return np.where(level, leader, itself)

    def fit_at(self, inputs: AgeInputs, plus_ratio: Array, earlier: AgeFit | None) -> AgeFit:
        past = inputs.through_last_catch()
        if earlier is not None and inputs.early:
            earlier = earlier.first(earlier.f.shape[1] - 1)
        out = blank_fit(past)._replace(f=guessed_f(past.catch.shape, earlier))
        taper = self._taper(past.years.size)
        settings = XsaSettings(
            inputs.series,
            self._q_from(inputs),
            taper,
            self.min_se,
            self.shrinkage_se,
            self.shrinkage_years,
            self.shrinkage_ages or 1,
            self._oldest_se,
            self.balances,
        )
        catch, m = self.fitted_catch(past), past.biology.natural_mortality
        extended_survivors(
            catch, m, inputs.log_index, plus_ratio[:, None], settings, out, np.arange(len(catch))
        )
        return self._with_early_year(inputs, out, taper) if inputs.early else out

    def _with_early_year(self, inputs: AgeInputs, fit: AgeFit, taper: Array) -> AgeFit:
        """Add the year after the last catch, with the survivors, the last F and estimated recruits."""
        left = fit.numbers[:, -1] * np.exp(-fit.f[:, -1] - inputs.biology.natural_mortality[:, -2])
        numbers = a_year_older(left)
        numbers[:, 0] = 1.0
        longer = fit._replace(
            numbers=np.concatenate([fit.numbers, numbers[:, None]], axis=1),
            f=np.concatenate([fit.f, fit.f[:, -1:]], axis=1),
            selectivity=np.full(inputs.catch.shape, np.nan),
        )
        longer.numbers[:, -1, 0] = self._early_recruits(inputs, longer, taper)
        return longer

    def _early_recruits(self, inputs: AgeInputs, fit: AgeFit, taper: Array) -> Array:
        """Average, by their precision, the logs that each survey and the recent recruits give.

        `fit` has one recruit in that year, so a survey's last residual is its estimate.
        """
        youngest = inputs.series.first == 0
        residuals = (inputs.log_index - np.log(abundance(inputs, fit)) - fit.log_q[..., None])[
            :, youngest
        ]
        earlier, estimates = residuals[..., :-1], residuals[..., -1]
        count = (taper * np.isfinite(earlier)).sum(axis=2)
        variances = np.nansum(taper * earlier**2, axis=2) / np.maximum(count - 1.0, 1e-9)
        variances = np.maximum(variances * (1.0 + 1.0 / np.maximum(count, 1.0)), self.min_se**2)
        weights = np.where(np.isfinite(estimates) & (count > 1.0), 1.0 / variances, 0.0)
        recent = np.log(fit.numbers[:, -1 - self.recruitment_years : -1, 0].copy())
        prior_weight = 1.0 / np.maximum(recent.var(axis=1), self.min_se**2)
        total = prior_weight * recent.mean(axis=1) + (weights * np.nan_to_num(estimates)).sum(
            axis=1
        )
        return np.exp(total / (prior_weight + weights.sum(axis=1)))
