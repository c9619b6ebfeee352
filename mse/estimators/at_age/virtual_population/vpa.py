"""The `vpa` and `cohort` estimators."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from mse.core.at_age import tabulate
from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.ledger import Ledger
from mse.core.options import Count, Either, Positive
from mse.estimators.at_age.inputs import EXPLOITABLE, AgeFit, AgeInputs, blank_fit
from mse.estimators.at_age.virtual_population import rebuilding, tuning
from mse.estimators.at_age.virtual_population.backward import guessed_f
from mse.estimators.at_age.virtual_population.last_catches import FromLastCatches

_OLDEST_AGES = 3


class _VirtualPopulation(FromLastCatches):
    terminal_f: Annotated[Positive | list[Positive], Either()] | None = Field(
        None,
        description="The last year's F: a list by age below the plus group, or one number for the "
        "fully selected ages. Default: tuned.",
    )
    oldest_f: Positive | None = Field(
        None,
        description="F of the oldest true age in every year. Default: the F that leaves next "
        "year's plus group, or if there is none that of the age below.",
    )
    oldest_ages: Count | None = Field(
        None,
        description="Or it follows the mean of this many younger ages. Default: 3 with oldest_ratio.",
    )
    oldest_ratio: Positive | None = Field(None, description="A factor on that mean. Default: 1.")
    weights: dict[str, Positive] = Field(
        {},
        description="By index, with 1 for any other. Default: each age of each index counts by the "
        "inverse of its variance.",
    )

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        if self.oldest_f is not None:
            self.refuse("oldest_ages", "oldest_ratio", because="oldest_f is given.")
        if self.terminal_f is not None:
            self.refuse("weights", because="terminal_f is given, so there is no tuning.")
        return self

    @property
    def _method(self) -> int:
        return rebuilding.EXACT

    @property
    def oldest_rule(self) -> list[str]:
        return self.given("oldest_f", "oldest_ages", "oldest_ratio")

    @property
    def is_tuned(self) -> bool:
        return self.terminal_f is None

    def usable(self, inputs: AgeInputs) -> AgeInputs:
        return inputs.only(inputs.series.kind != EXPLOITABLE)

    def check_inputs(self, inputs: AgeInputs, data: Data) -> None:
        super().check_inputs(inputs, data)
        for name in self.weights:
            data.index(name, f"weights.{name}")
        if self.terminal_f is None and not inputs.has_index:
            raise BadKey(
                "terminal_f", "missing, and there is no index at age or of SSB to tune it."
            )
        self._settings(inputs)

    def account(self, data: Data, ledger: Ledger) -> None:
        super().account(data, ledger)
        if self.terminal_f is not None and data.indices:
            ledger.say(
                "With terminal_f set, the indices are compared with the fit but do not tune it."
            )

    def _settings(self, inputs: AgeInputs) -> rebuilding.VpaSettings:
        given = np.nan if self.terminal_f is None else self.terminal_f
        default = 1.0 if self.terminal_f is None else 0.0  # with no tuning the indices have no say
        return rebuilding.VpaSettings(
            method=self._method,
            balances=self.balances,
            oldest_ages=self.oldest_ages or (_OLDEST_AGES if self.oldest_ratio else 1),
            oldest_ratio=self.oldest_ratio or 1.0,
            oldest_f=self.oldest_f or np.nan,
            terminal_f=tabulate(given, inputs.ages[:-1], inputs.years, "terminal_f")[0, 0],
            series=inputs.series,
            weight=np.array(
                [self.weights.get(inputs.names[i], default) for i in inputs.series.source]
            ),
            reweighs=not self.weights,
            spares_young=isinstance(self.terminal_f, float),
        )

    def fit_at(self, inputs: AgeInputs, plus_ratio: Array, earlier: AgeFit | None) -> AgeFit:
        out, catch = blank_fit(inputs), self.fitted_catch(inputs)
        out = out._replace(f=guessed_f(catch.shape, earlier))
        settings = self._settings(inputs)
        tuning.fit_vpa(catch, inputs.biology, inputs.log_index, plus_ratio, settings, out)
        return out


class Vpa(_VirtualPopulation):
    """Virtual population analysis, which solves the catch equation exactly."""

    type: Literal["vpa"]


class Cohort(_VirtualPopulation):
    """Cohort analysis, which approximates it."""

    type: Literal["cohort"]
    variant: Literal["pope", "maccall"] = Field("pope", description="Whose approximation.")

    @property
    def _method(self) -> int:
        return rebuilding.POPE if self.variant == "pope" else rebuilding.MACCALL
