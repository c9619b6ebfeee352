"""A management procedure: an estimator, a rule, and the conventions around them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, ValidationInfo, field_validator, model_validator

from fishery_math.arrays import Array, Flags, Integers
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic
from mse.core.errors import BadKey, under
from mse.core.estimate import Estimate
from mse.core.indicators import latest_steps
from mse.core.options import Count, Either, Fraction, NonNegative, Options, Positive
from mse.core.view import Control, View
from mse.estimators.at_age.base import AgeEstimator
from mse.estimators.base import Estimator
from mse.estimators.registry import AnyEstimator
from mse.estimators.truth import Perfect, Shortcut
from mse.management.banking import Banking, SafeLimits
from mse.management.closures import Closure
from mse.management.freshness import Followed, followed_index, followed_sample, stopped
from mse.management.known_data import known_data
from mse.management.rules.base import RuleAdvice
from mse.management.rules.custom import PythonRule
from mse.management.rules.mortality import HockeyStick
from mse.management.rules.registry import AnyRule
from mse.management.within_year import (
    refuse_blind_to_surveys,
    refuse_later_surveys,
    with_opening_surveys,
)
from mse.readers.requests import load_config

_ROUNDING = 1e-12  # a change of exactly the smallest size is made
# These can do without an index, and only its author knows what a user's estimator reads.
_WITHOUT_INDICES = ("catch_curve", "yield_mortality", "python")
_LACKING = {
    "effort": 'it has no catchability to turn F into effort. It must fit the first "cpue" index.',
    "scale": "it knows no absolute biomass or F. State the rule in msy, f_msy, b_msy or depletion.",
    "percentile": 'it gives no percentiles. Use spict, or sam with forecast = "stochastic".',
    "outlook": "it gives the SSB of no other year, and cannot hold F as it was. Use perfect, "
    "shortcut, spict, or a method at age.",
    "f": "it cannot turn an F into a quota. Choose another rule.",
    "spr": "it gives no SPR. Use lbspr, or mean_length with natural_mortality, l50 and l95.",
}


class RecentCatch(Options):
    """A share of the mean catch, or landings, in the last years that are known at the start."""

    years: Count = Field(description="How many are averaged.")
    share: Positive = Field(1.0, description="Below 1, the procedure starts with a cut.")


def _with_optional_rule(schema: dict[str, Any]) -> None:
    schema.pop("required")


class Procedure(Options):
    """A way of setting quotas. Under effort control, read "effort" for "quota" throughout."""

    model_config = ConfigDict(json_schema_extra=_with_optional_rule)

    rule: AnyRule = Field(
        description="From the estimate to the advice. With only a minimum_size, effort stays as it was."
    )
    data_lag: Annotated[int, Field(ge=0, le=20)] = Field(
        1,
        description="The quota for year y uses data through the end of y - data_lag. With 0 it uses "
        "those through y - 1, and the in_year surveys from the start of y.",
    )
    estimator: AnyEstimator = Field(
        Perfect(type="perfect"),
        description="From the data to that. The default knows the true stock.",
    )
    control: Control | None = Field(
        None, description='What is regulated. Default "catch", but "effort" for constant_effort.'
    )
    interval: Count = Field(1, description="Years from one advice to the next; 2 for rfb and rb.")
    count_interval_from: Literal["first_year", "first_advice"] = Field(
        "first_year", description="The first projected year, or the year after the first_quotas."
    )
    intermediate_year: Literal["quota", "status_quo"] = Field(
        "quota",
        description="A forecast crosses the years since the data at their quotas, or at the last F.",
    )
    max_change: NonNegative | None = Field(
        None, description="Largest rise or fall, as a share of the last quota, unless that was 0."
    )
    max_increase: NonNegative | None = Field(None, description="Overrides max_change upward.")
    max_decrease: Fraction | None = Field(None, description="Overrides max_change downward.")
    lift_below_trigger: bool = Field(
        False, description="Drop those limits while the estimate is below the rule's trigger."
    )
    min_change: Fraction | None = Field(
        None, description="A change below this share of the last quota is not made."
    )
    min_change_amount: NonNegative | None = Field(None, description="Or one below this amount.")
    min_quota: NonNegative | None = Field(None, description="A floor, applied after those limits.")
    max_quota: NonNegative | None = Field(None, description="A cap, applied after those limits.")
    previous_quota: NonNegative | None = Field(
        None, description="Of the year before the first. Default: that year's catch or landings."
    )
    previous_catch: RecentCatch | None = Field(None, description="Or recent catches stand for it.")
    first_quotas: list[NonNegative] = Field([], description="Already agreed for the first years.")
    fallback: Annotated[Literal["last_quota", "close"] | NonNegative, Either()] = Field(
        "last_quota", description="The quota after a failed fit; a number is a fixed quota."
    )
    banking: Banking | None = Field(None, description="Of quota between years. Default: none.")
    closed: list[Closure] = Field([], description="Areas or seasons, of a stock that has several.")
    minimum_size: Positive | None = Field(None, description="Shorter fish are released.")
    release_mortality: Fraction | None = Field(
        None, description="The share of those that dies. They count as catch, but not as landings."
    )

    @model_validator(mode="before")
    @classmethod
    def _with_a_rule(cls, table: Any) -> Any:
        if isinstance(table, Mapping) and "minimum_size" in table and "rule" not in table:
            return {**table, "rule": {"type": "constant_effort", "current": 1.0}}
        return table

    @field_validator("estimator")
    @classmethod
    def _for_its_lag(cls, estimator: Estimator, info: ValidationInfo) -> Estimator:
        return with_opening_surveys(estimator) if info.data.get("data_lag") == 0 else estimator

    @model_validator(mode="after")
    def _with_its_settings(self) -> Self:
        with under("estimator"):
            load_config(self.estimator)  # since an estimator opens no file
        return self

    @model_validator(mode="after")
    def _starts_and_releases(self) -> Self:
        if self.minimum_size is None:
            self.refuse("release_mortality", because="there is no minimum_size.")
        else:
            self.require("release_mortality", because="Give the share of released fish that dies.")
        for name, part in (("estimator", self.estimator), ("rule", self.rule)):
            if self.minimum_size and 0.0 < (getattr(part, "lc", None) or 0.0) < self.minimum_size:
                raise BadKey(
                    f"{name}.lc",
                    "is below the minimum_size, so releasing fish would raise the mean length as "
                    "lighter fishing does. Raise it, or leave it out.",
                )
        if self.release_mortality and self.estimator.type in ("lbspr", "mean_length"):
            raise BadKey(
                "release_mortality",
                f"{self.estimator.type} does not see released fish die, so its SPR would be too high. "
                "Use the rule rfb, chr or ltarget.",
            )
        for key in ("previous_quota", "first_quotas"):
            if getattr(self, key) not in (None, []):
                self.refuse("previous_catch", because=f"{key} is given.")
        if self.unit == "effort":
            self.refuse("previous_catch", because="effort is set.")
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.unit not in self.rule.controls:
            raise BadKey("control", f'a {self.rule.type} rule sets "{self.rule.controls[0]}".')
        if (
            self.unit == "effort"
            and self.rule.given("threshold")
            and self.rule.type == "escapement"
        ):
            raise BadKey("control", 'with a threshold, escapement sets "catch". Give it an ssb.')
        if self.unit == "effort" and getattr(self.rule, "percentile", None):
            raise BadKey("rule.percentile", "cannot apply: it is of a catch, and effort is set.")
        if self.lift_below_trigger and not isinstance(self.rule, HockeyStick):
            raise BadKey("lift_below_trigger", "cannot apply: only hockey_stick has a trigger.")
        if not self.given("max_change", "max_increase", "max_decrease") and self.lift_below_trigger:
            raise BadKey("lift_below_trigger", "cannot apply: there is no max_change to lift.")
        if len(self.given("max_increase", "max_decrease")) == 2:
            self.refuse("max_change", because="max_increase and max_decrease override it.")
        if self.max_quota is not None and (self.min_quota or 0.0) > self.max_quota:
            raise BadKey("min_quota", "must not be above max_quota.")
        if self.first_quotas:
            self.refuse("previous_quota", because="first_quotas come between it and the advice.")
        elif self.count_interval_from == "first_advice":
            raise BadKey("count_interval_from", "cannot apply: there are no first_quotas.")
        if self.min_change is not None:
            self.refuse("min_change_amount", because="min_change is given.")
        return self

    @model_validator(mode="after")
    def _years_and_units_agree(self) -> Self:
        if self.intermediate_year == "status_quo" and self.catch_lag == 1:
            raise BadKey("intermediate_year", "cannot apply: there is none. Set data_lag = 2.")
        forecasts = self.needs != {"outlook"} or isinstance(self.rule, PythonRule)
        if self.intermediate_year == "status_quo" and not forecasts:
            raise BadKey("intermediate_year", "cannot apply: this rule makes no use of a forecast.")
        if self._ssb_lag > self.catch_lag:
            most = f"the data_lag, {self.data_lag}" if self.data_lag else "1"
            raise BadKey("rule.ssb_lag", f"should be at most {most}.")
        if self.unit == "landings" and self.rule.given("msy"):
            raise BadKey("rule.msy", "cannot apply: it includes discards. Give the quota as catch.")
        if self.unit == "effort":
            self.refuse("banking", because="it moves quota, and effort is set.")
        by_trigger = self.banking is not None and self.banking.suspend == "below_trigger"
        if by_trigger and not isinstance(self.rule, HockeyStick):
            raise BadKey("banking.suspend", "cannot apply: only hockey_stick has a trigger.")
        return self

    @model_validator(mode="after")
    def _errors_apply(self) -> Self:
        if isinstance(self.estimator, Shortcut) and not isinstance(self.rule, PythonRule):
            with under("estimator"):
                self.estimator.check_needs(self.rule.needs)
        return self

    @model_validator(mode="after")
    def _can_advise_within_year(self) -> Self:
        if self.data_lag == 0 and self.reads_data:
            refuse_blind_to_surveys(self.estimator, self.rule)
        return self

    @property
    def _ssb_lag(self) -> int:
        return self.rule.ssb_lag if isinstance(self.rule, HockeyStick) else 0

    @property
    def catch_lag(self) -> int:
        """Years from the last catch that is known to the year of the advice."""
        return max(self.data_lag, 1)

    @property
    def unit(self) -> Control:
        return self.control or self.rule.controls[0]

    @property
    def needs(self) -> set[str]:
        """What its estimator must provide."""
        needs = set(self.rule.needs)
        if self.banking is not None:
            needs |= self.banking.needs
        if self.intermediate_year == "status_quo":
            needs.add("outlook")
        if self.unit == "effort" and "f" in needs:
            return (needs - {"f"}) | {"effort"}
        return needs

    @property
    def reads_data(self) -> bool:
        return self.estimator.reads_data or self.rule.reads_data

    @property
    def limits_change(self) -> bool:
        keys = "max_change", "max_increase", "max_decrease", "min_change", "min_change_amount"
        return bool(self.given(*keys))

    @property
    def largest_rise(self) -> float | None:
        return self.max_change if self.max_increase is None else self.max_increase

    @property
    def largest_fall(self) -> float | None:
        return self.max_change if self.max_decrease is None else self.max_decrease

    @property
    def advice_interval(self) -> int:
        """Years from one advice to the next."""
        return self.interval if self.given("interval") else self.rule.default_interval

    def follows(self, data: Data) -> list[str]:
        """Name the indices that it reads."""
        return list(data.indices) if "indices" in self.estimator.reads else self.rule.follows(data)

    def measures(self, data: Data) -> list[str]:
        """Name the samples of lengths that it needs."""
        return list(dict.fromkeys([*self.estimator.measures(data), *self.rule.measures(data)]))

    def _fitted_indices(self, data: Data) -> list[str]:
        estimator = self.estimator
        ignores_them = estimator.type in _WITHOUT_INDICES or estimator.given("terminal_f")
        if "indices" not in estimator.reads or ignores_them:
            return []
        chosen = getattr(estimator, "indices", None) or data.indices
        return [name for name in chosen if name in data.indices]

    def indices_read(self, data: Data) -> list[str]:
        """Name the indices on which its advice can depend."""
        if self.estimator.type == "python":
            return list(data.indices)
        fitted, usable = self._fitted_indices(data), set(data.biomass_indices())
        if fitted and isinstance(self.estimator, AgeEstimator):
            usable = self.estimator.inputs(data).fitted_names
        names = [*(name for name in fitted if name in usable), *self.rule.follows(data)]
        return list(dict.fromkeys(names))

    def stopped_series(self, data: Data) -> Iterator[tuple[Sequence[Followed], Integers]]:
        """Yield the series whose end leaves it with no new data, and the replicates concerned."""
        groups = self.rule.relies_on(data)
        if self.needs or isinstance(self.rule, PythonRule):
            fitted = self._fitted_indices(data)
            groups.append([followed_index(data, n, counts_zero=False, coasts=True) for n in fitted])
            if self.estimator.type == "spict" and data.timed and (effort := data.timed.effort):
                observes_f = Followed("effort", effort.values, counts_zero=False, coasts=True)
                groups[-1].append(observes_f)
            groups += [[followed_sample(data, name)] for name in self.estimator.measures(data)]
        return stopped(groups, data, self.advice_interval)

    def diagnose(self, data: Data) -> Iterator[Diagnostic]:
        """Say what its user should know of it, with these data."""
        yield from self.estimator.diagnose(data)
        yield from self.rule.diagnose(data)

    @property
    def set_at_first_use(self) -> list[str]:
        """The keys that it leaves to be set from the data once, and then kept."""
        parts = {"estimator": self.estimator, "rule": self.rule}
        return [
            f"{name}.{key}"
            for name, part in parts.items()
            for key in part.frozen
            if not part.given(key)
        ]

    @property
    def from_life_history(self) -> list[str]:
        """The keys that it leaves to the medians of the stock's life history."""
        parts = self.estimator, self.rule
        return [key for part in parts for key in part.life_keys if not part.given(key)]

    def recent_catch(self, data: Data, history: int) -> Array:
        """Return what `previous_catch` comes to, by replicate."""
        assert self.previous_catch is not None
        catch = getattr(data, self.unit)[:, : max(history - self.catch_lag + 1, 0)]
        steps = latest_steps(catch >= 0.0, self.previous_catch.years)
        blank = np.full((data.replicates, 1), np.nan)
        latest = np.take_along_axis(np.hstack([catch, blank]), steps.clip(-1), axis=1)
        count = np.isfinite(latest).sum(axis=1)
        return self.previous_catch.share * (
            np.nansum(latest, axis=1) / np.where(count, count, np.nan)
        )

    def is_due(self, step: int) -> bool:
        """Whether the rule gives advice for the projected year at this position."""
        agreed = len(self.first_quotas)
        counted = step - agreed if self.count_interval_from == "first_advice" else step
        return step == agreed or (step > agreed and counted % self.advice_interval == 0)

    def known(self, data: Data, t: int) -> Data:
        """Return a copy of the data that have arrived when step t is advised on."""
        known = known_data(data, t, self.data_lag, self.estimator)
        if self.minimum_size is None:
            return known
        return replace(known, assumed=known.assumed._replace(minimum_size=self.minimum_size))

    def check(self, whole: Data, history: int) -> None:
        """Refuse a pairing that cannot work, on data whose first `history` years are the past."""
        data = self.known(whole, history)
        if self.unit == "landings" and data.landings is None:
            cure = "Give an age_structured stock a retention, or data that have its landings."
            raise BadKey("control", f"cannot apply: this stock has no discards. {cure}")
        looks_back = self.intermediate_year == "status_quo" or self._ssb_lag > 0
        if looks_back and history + len(self.first_quotas) < self.catch_lag:
            raise BadKey(
                "data_lag", "reaches back before the history. Give the stock a longer one."
            )
        with under("estimator"):
            self.estimator.check_in_loop(data)
            if isinstance(self.estimator, AgeEstimator):
                self.estimator.check_needs(self.needs, data)
            for need in sorted(self.needs - self.estimator.provides(data)):
                reason = _LACKING.get(need, f"it gives no {need}. State the rule in other terms.")
                raise BadKey("", f"{self.estimator.type} cannot serve this rule: {reason}")
        with under("rule"):
            self.rule.check(self.known(whole, history + len(self.first_quotas)))
        if self.data_lag == 0:
            refuse_later_surveys(data, self.indices_read(data))
        if self.previous_catch and np.isnan(self.recent_catch(whole, history)[0]):
            raise BadKey(
                "previous_catch", "there is no catch before the first advice. Give previous_quota."
            )
        unanchored = history == 0 and self.previous_quota is None and not self.first_quotas
        if self.rule.needs_previous and unanchored:
            raise BadKey("previous_quota", "missing. With no history, this rule starts from it.")

    def suspends(self, quota: Array, view: View, estimate: Estimate, failed: Flags) -> Flags:
        """Return where no transfer is made. A failed fit cannot show that one is safe."""
        when = None if self.banking is None else self.banking.suspend
        if isinstance(when, SafeLimits):
            return failed | when.broken(quota, view, estimate)
        if when and isinstance(self.rule, HockeyStick):
            return failed | ~self.rule.reaches_trigger(estimate)
        return np.zeros_like(failed)

    def constrain(
        self, advice: RuleAdvice, view: View, previous: Array, estimate: Estimate
    ) -> Array:
        """Apply the fallback where `advice` is NaN, and the limits on change, floor and cap."""
        quota = np.maximum(advice.amount, 0.0)
        up, down = self.largest_rise, self.largest_fall
        # No share of a closed fishery's quota could ever reopen it.
        limited = (previous > 0.0) & ~np.asarray(advice.lifted)
        if self.lift_below_trigger and isinstance(self.rule, HockeyStick):
            limited &= self.rule.reaches_trigger(estimate)
        if up is not None:
            quota = np.where(limited, np.minimum(quota, (1.0 + up) * previous), quota)
        if down is not None:
            quota = np.where(limited, np.maximum(quota, (1.0 - down) * previous), quota)
        if up is not None or down is not None:
            view.note("After the limits on change", quota)
        if self.given("min_change", "min_change_amount"):
            least = self.min_change_amount or (self.min_change or 0.0) * previous
            is_slight = np.abs(quota - previous) < least * (1.0 - _ROUNDING)
            quota = np.where(limited & is_slight & (quota > 0.0), previous, quota)
            view.note("After the smallest change worth making", quota)
        failed = np.isnan(advice.amount)
        if failed.any():
            named: dict[str, Array | float] = {"last_quota": np.nan_to_num(previous), "close": 0.0}
            fallback = named[self.fallback] if isinstance(self.fallback, str) else self.fallback
            quota = np.where(failed, fallback, quota)
            view.note("The fallback, since there is no usable advice", quota)
        quota = np.clip(quota, self.min_quota or 0.0, self.max_quota)
        if self.given("min_quota", "max_quota"):
            view.note("After the floor and the cap", quota)
        return quota
