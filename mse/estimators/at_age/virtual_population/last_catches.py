"""What the methods that start from each cohort's last catch ask of the catch and the plus group."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array, Flags
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, warning
from mse.core.errors import BadKey
from mse.core.ledger import Ledger
from mse.core.options import Positive
from mse.core.places import cells, listed
from mse.core.requests import FEWEST_AGES
from mse.estimators.at_age.base import AgeEstimator
from mse.estimators.at_age.inputs import AgeFit, AgeInputs, spawning_biomass
from mse.estimators.at_age.virtual_population.plus_ratio import NEAR_TRUTH, estimate_ratio
from mse.estimators.base import Assessment
from mse.estimators.plausibility import unsupported_fit

# Shares of the years with no catch at the oldest true age. The catches put in their place add fish
# that were never there, which in simulations raise SSB by a tenth at the second and much more beyond.
_MANY_ZEROS, _TOO_MANY_ZEROS = 0.2, 0.4
_NOTABLE_SHIFT, _LARGEST_SHIFT = 0.05, 0.2  # of the last SSB
# Where the plus group's ratio is estimated, a fit's `theta` holds its log, its risk, and the number
# of years of data behind them. A year or two more say little of it, so the loop keeps it a while.
_LOG_RATIO, _RISK, _YEARS = range(3)
_RATIO_LASTS = 10  # years
_HIGHEST_RISK = 0.25
_STATISTICAL = "Use the method catch_at_age."


def _replace_terminal_zeros(catch: Array) -> None:
    """A cohort's size is inferred from its last catch, which therefore cannot be 0. Such a zero
    becomes half the year's smallest catch, unless that age, or that year, has no catch at all."""
    zeros = np.zeros(catch.shape, dtype=bool)
    zeros[:, -1, :-1], zeros[:, :, -2] = catch[:, -1, :-1] == 0.0, catch[:, :, -2] == 0.0
    i, y, a = np.unravel_index(np.flatnonzero(zeros), catch.shape)
    smallest = np.where(catch[i, y] > 0.0, catch[i, y], np.inf).min(axis=1)
    fished = np.isfinite(smallest) & (catch[i, :, a] > 0.0).any(axis=1)
    catch[i, y, a] = np.where(fished, 0.5 * smallest, 0.0)


def _seldom_caught(inputs: AgeInputs) -> Flags:
    """By age, whether many of the years that were fished have no catch of it."""
    caught = inputs.catch[0] > 0.0
    return (~caught[caught.any(axis=1)]).mean(axis=0) > _MANY_ZEROS


def _hangs_on_zeros(inputs: AgeInputs) -> Flags:
    """By replicate, whether the oldest true age has no catch in too many of the years."""
    past = inputs.through_last_catch()
    fished = past.fished
    zeros = fished & (past.catch[..., -2] == 0.0)
    return zeros.sum(axis=1) > _TOO_MANY_ZEROS * fished.sum(axis=1)


def _too_many_zeros(inputs: AgeInputs) -> str:
    return (
        f"age {inputs.ages[-2]} is so seldom caught that the stock would be swollen by the catches "
        f"put in place of zeros. {_younger_plus_group(inputs)}"
    )


def _younger_plus_group(inputs: AgeInputs) -> str:
    """Return the cure for an oldest true age that is seldom caught."""
    often = ~_seldom_caught(inputs)
    sound = inputs.ages[:-1][often[:-1] & often[1:]]
    if sound.size == 0 or sound[-1] + 1 < inputs.first_age + FEWEST_AGES - 1:
        return _STATISTICAL
    return f"Set plus_group = {sound[-1] + 1} or less."


class FromLastCatches(AgeEstimator):
    """VPA, cohort analysis and XSA. Each supplies `fit_at`, for a given F of the plus group."""

    needs_every_catch = True

    plus_group_ratio: Positive | None = Field(
        None,
        description="The plus group's F over the oldest true age's. Default: estimated from the "
        "surveys, or 1 if they tune nothing or another key rules that age's F.",
    )

    @model_validator(mode="after")
    def _has_plus_group(self) -> Self:
        if self.plus_group is False:
            self.refuse("plus_group_ratio", because="there is no plus group.")
        return self

    @property
    def oldest_rule(self) -> list[str]:
        """The keys by which the user has ruled the F of the oldest true age."""
        raise NotImplementedError

    @property
    def is_tuned(self) -> bool:
        return True

    @property
    def balances(self) -> bool:
        """Whether the F of the oldest true age is that which leaves next year's plus group."""
        return not self.oldest_rule and self.plus_group is not False

    @property
    def estimates_ratio(self) -> bool:
        return self.balances and self.is_tuned and self.plus_group_ratio is None

    def fit_at(self, inputs: AgeInputs, plus_ratio: Array, earlier: AgeFit | None) -> AgeFit:
        """Fit with each replicate's plus group at this multiple of the F of the age below."""
        raise NotImplementedError

    def fit(self, inputs: AgeInputs, data: Data, earlier: AgeFit | None) -> AgeFit:
        count, years = len(inputs.catch), inputs.years.size
        if not self.estimates_ratio:
            return self.fit_at(inputs, np.full(count, self.plus_group_ratio or 1.0), earlier)
        kept, due = np.zeros((count, 3)), np.ones(count, dtype=bool)
        if earlier is not None:
            kept = np.where(earlier.converged[:, None], earlier.theta, kept)
            since = years - kept[:, _YEARS]  # 0 for other data of the same years, as in a bootstrap
            due = (since == 0) | (since >= _RATIO_LASTS) | ~earlier.converged
        fit = self.fit_at(inputs, np.exp(kept[:, _LOG_RATIO]), earlier)
        ratio = estimate_ratio(self.fit_at, inputs, kept[:, _LOG_RATIO], fit, due)
        renewed = np.column_stack([*ratio, np.full(count, years)])
        return fit._replace(theta=np.where(due[:, None], renewed, kept))

    def check_inputs(self, inputs: AgeInputs, data: Data) -> None:
        inputs = inputs.through_last_catch()
        if (missing := np.isnan(inputs.catch[0])).any():
            place = cells(missing, inputs.years.tolist(), inputs.ages.tolist())
            after = inputs.years[missing.any(axis=1)][-1] + 1
            raise BadKey(
                "",
                f"a cohort cannot be followed through a missing catch, and there is none for {place}. "
                f"Set first_year = {after}, fill those cells in, or use the method catch_at_age.",
            )
        if not (inputs.catch[0, :, -2] > 0.0).any():
            problem = (
                f"cohorts are rebuilt from their catch at age {inputs.ages[-2]}, which is all 0."
            )
            raise BadKey("plus_group", f"{problem} {_younger_plus_group(inputs)}")

    def check_in_loop(self, data: Data) -> None:
        super().check_in_loop(data)
        if _hangs_on_zeros(inputs := self.inputs(data))[0]:
            raise BadKey("plus_group", _too_many_zeros(inputs))

    def _balanced_over_fitted(self, inputs: AgeInputs, fit: AgeFit) -> Array:
        """Return the factor on the last SSB if the plus group were the fish that survive into it.

        It is 1 where the F of the oldest true age is chosen to make it so.
        """
        if self.balances or self.plus_group is False:
            return np.ones(len(fit.f))
        past, life = (
            fit.first(inputs.catch_years),
            inputs.through_last_catch().biology,
        )
        numbers = past.numbers[..., -2:]
        survival = np.exp(-past.f[..., -2:] - life.natural_mortality[..., -2:])
        plus_group = numbers[:, 0, 1]
        for y in range(numbers.shape[1] - 1):
            plus_group = numbers[:, y, 0] * survival[:, y, 0] + plus_group * survival[:, y, 1]
        mature = life.weight[:, -1] * life.maturity[:, -1]
        added = (plus_group - numbers[:, -1, 1]) * mature[:, -1]
        return 1.0 + added / (past.numbers[:, -1] * mature).sum(axis=1)

    def _plus_group_faults(self, inputs: AgeInputs, fit: AgeFit) -> tuple[Flags, Flags]:
        """By replicate, whether the plus group's size is unknown, and whether it contradicts the fit."""
        risk = fit.theta[:, _RISK] if self.estimates_ratio else np.zeros(len(fit.f))
        with np.errstate(all="ignore"):
            balanced = self._balanced_over_fitted(inputs, fit)
        return risk > _HIGHEST_RISK, (balanced < NEAR_TRUTH[0]) | (balanced > NEAR_TRUTH[1])

    def supported(self, inputs: AgeInputs, data: Data, earlier: AgeFit | None) -> AgeFit:
        fit = super().supported(inputs, data, earlier)
        unknown, contradicts = self._plus_group_faults(inputs, fit)
        failed = unknown | contradicts | _hangs_on_zeros(inputs)
        return fit._replace(converged=fit.converged & ~failed)

    def _diagnose_plus_group(self, inputs: AgeInputs, fit: AgeFit) -> Iterator[Diagnostic]:
        (unknown,), (contradicts,) = self._plus_group_faults(inputs, fit)
        oldest, top = inputs.ages[-2:]
        if unknown:
            yield unsupported_fit(
                "plus_group_f_unknown",
                f"its SSB hangs on how hard the fish of age {top} and over are fished, which the "
                "surveys do not show. Set an older plus_group if the data have more ages, or give "
                f"plus_group_ratio, which is their F over that of age {oldest}.",
            )
        if contradicts:
            yield unsupported_fit(
                "plus_group_unbalanced",
                "its plus group is not made of the fish that survive into it. With those, SSB would be "
                f"{self._balanced_over_fitted(inputs, fit)[0]:.2g} times as large. Leave out "
                f"{listed(self.oldest_rule)}, so that the plus group gives the F of age {oldest}.",
            )

    def _diagnose_zeros(self, inputs: AgeInputs, data: Data, fit: AgeFit) -> Iterator[Diagnostic]:
        """Refit, to see how far the last SSB hangs on the catches that were put in place of zeros."""
        catch = self.fitted_catch(inputs)
        made_up = catch > inputs.catch
        if not (fit.converged[0] and made_up.any()):
            return
        other = self.fit(inputs._replace(catch=np.where(made_up, 0.1 * catch, catch)), data, None)
        ssb, moved = (spawning_biomass(each, inputs.biology)[0, -1] for each in (fit, other))
        shift = abs(moved / ssb - 1.0)
        cure = _younger_plus_group(inputs) if _seldom_caught(inputs)[-2] else _STATISTICAL
        text = (
            f"SSB moves by {shift:.0%} if the catches put in place of zeros are cut tenfold. {cure}"
        )
        if shift > _LARGEST_SHIFT:
            yield unsupported_fit("ssb_rests_on_zeros", f"its {text}")
        elif shift > _NOTABLE_SHIFT:
            yield warning("ssb_rests_on_zeros", text)

    def diagnose_stock(self, inputs: AgeInputs, data: Data, fit: AgeFit) -> list[Diagnostic]:
        if _hangs_on_zeros(inputs)[0]:
            return [unsupported_fit("oldest_age_seldom_caught", _too_many_zeros(inputs))]
        return [
            *super().diagnose_stock(inputs, data, fit),
            *self._diagnose_plus_group(inputs, fit),
            *self._diagnose_zeros(inputs, data, fit),
        ]

    def extras(
        self, inputs: AgeInputs, data: Data, fit: AgeFit, assessment: Assessment
    ) -> Assessment:
        if not self.estimates_ratio:
            return assessment
        ratio = float(np.exp(fit.theta[0, _LOG_RATIO]))
        return replace(assessment, estimates={**assessment.estimates, "plus_group_ratio": ratio})

    def fitted_catch(self, inputs: AgeInputs) -> Array:
        catch, years = inputs.catch.copy(), inputs.catch_years
        _replace_terminal_zeros(catch[:, :years])
        return catch

    def account_for_catch(self, changed: Flags, inputs: AgeInputs, ledger: Ledger) -> None:
        place = cells(changed, inputs.years.tolist(), inputs.ages.tolist())
        text = (
            f"a cohort's last catch cannot be 0, so the zeros for {place} are replaced by half the "
            "smallest catch of their year."
        )
        if _seldom_caught(inputs)[-2]:
            ledger.warn("zeros_replaced", text, "catch")
        else:
            ledger.say(text, "catch")
