"""The keys of an age-structured stock."""

from collections.abc import Callable
from typing import Annotated, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array, Integers
from mse.conditioning.at_age import AgeFitOptions
from mse.core.at_age import (
    PositiveByYear,
    RateAtAge,
    SelectivityAtAge,
    ShareAtAge,
    WeightAtAge,
    positions,
    tabulate,
)
from mse.core.distributions import (
    FractionValue,
    Number,
    Spread,
    values,
    within,
)
from mse.core.errors import BadKey
from mse.core.options import AgeRange, CalendarYears, Count, Either, InputPath, Options
from mse.core.streams import Streams
from mse.readers.grid import MOST_AGES
from mse.stocks.base import OperatingModel
from mse.stocks.recruitment import Recruitment
from operating_models.stock import State

_State = TypeVar("_State", bound=State)


class Fleet(Options):
    """One of several fleets."""

    selectivity: SelectivityAtAge = Field(description="Scaled to a maximum of 1.")
    share: PositiveByYear | None = Field(
        None, description="Of the quota. Fleets with none divide what is left of 1 equally."
    )
    retention: ShareAtAge | None = Field(None, description="In place of the stock's.")
    discard_survival: ShareAtAge | None = Field(None, description="In place of the stock's.")


class CohortKeys(OperatingModel):
    """What a plain and a structured stock have in common."""

    targets = ("recruitment", "natural_mortality", "weight", "catchability")

    type: Literal["age_structured"]
    fbar_ages: AgeRange | None = Field(
        None,
        description="Report and target the mean F of these ages. Default: those of the fit or its "
        "model.cfg, or else the largest F at age.",
    )
    survival_sigma: Annotated[Spread | list[Spread], Either()] | None = Field(
        None,
        description="Of a log error each year in the numbers that reach each age above the first. "
        "Default: none, or that of a SAM fit.",
    )
    recruitment: Recruitment = Field(description="Recruits of the first age.")
    initial_depletion: Annotated[Number, within(0.0, 1.0, "(]")] = Field(
        1.0, description="Start history in equilibrium at this share of the unfished SSB."
    )

    def check_without_data(self, ages: list[int] | None) -> None:
        if self.recruitment.fit:
            raise BadKey("recruitment.fit", "cannot apply: there are no data to fit.")
        if ages and not 1 <= ages[1] - ages[0] < MOST_AGES:
            raise BadKey("ages", f"there must be between 2 and {MOST_AGES} ages.")

    def resized(self, factor: Array) -> Self:
        return self.model_copy(update={"recruitment": self.recruitment.resized(factor)})

    def fbar(self, ages: Integers) -> slice:
        return positions(self.fbar_ages, ages, "fbar_ages") if self.fbar_ages else slice(0, 0)

    def survival_errors(self, ages: Integers, streams: Streams) -> Array | None:
        """By (step, replicate, age), if `survival_sigma` is given."""
        if self.survival_sigma is None:
            return None
        sigma = tabulate(self.survival_sigma, ages, ages, "survival_sigma")[0]
        return streams.errors("survival", sigma, np.zeros((1, 1)), ages.size)

    def first_state(self, at_equilibrium: Callable[[Array], _State]) -> _State:
        depletion = values(self.initial_depletion)
        state = at_equilibrium(depletion)
        if self.given("initial_depletion"):
            reached = state.ssb / at_equilibrium(np.ones(1)).ssb
            if (reached > depletion * 1.001).any():
                problem = f"no steady F holds this stock below {reached.max():.3g}. Use a history."
                raise BadKey("initial_depletion", problem)
        return state


class AgeKeys(CohortKeys):
    ages: AgeRange | None = Field(None, description="First and last. The last is a plus group.")
    natural_mortality: RateAtAge | None = Field(None, description="Per year.")
    weight: WeightAtAge | None = Field(None, description="In the stock.")
    catch_weight: WeightAtAge | None = Field(None, description="In the catch; default `weight`.")
    maturity: ShareAtAge | None = Field(
        None, description="At age 0 it is 0, unless the data's is not."
    )
    spawning_time: FractionValue = Field(0.0, description="Share of F and M before spawning.")
    f_before_spawning: ShareAtAge | None = Field(None, description="Overrides it for F.")
    m_before_spawning: ShareAtAge | None = Field(None, description="Overrides it for M.")
    selectivity: SelectivityAtAge | None = Field(None, description="Of the only fleet.")
    fleets: dict[str, Fleet] | None = Field(None, min_length=1, description="Or several, by name.")
    retention: ShareAtAge | None = Field(
        None,
        description="The share of the fish caught that is landed. Default: the data's, or all.",
    )
    landed_weight: WeightAtAge | None = Field(
        None, description="Default: the data's, or with a retention that of the whole catch."
    )
    discard_survival: ShareAtAge | None = Field(
        None, description="The share of discards that lives. Default: what the fit assumed, or 0."
    )
    data: InputPath | None = Field(
        None,
        description="Files at age. Any biology or selectivity given here is then the future's.",
    )
    fit: AgeFitOptions = Field("published", description="Their numbers and F, or how to fit them.")
    uncertainty: Literal["none", "bootstrap", "covariance"] | None = Field(
        None,
        description="How each replicate is drawn from the fit. Default: covariance for catch_at_age "
        'and sam, else bootstrap. With "none", all start from the best fit.',
    )
    draws: InputPath | None = Field(
        None, description="Or a table of replicate, year, age, numbers and f, made elsewhere."
    )
    opening_numbers: Literal["fitted", "survivors"] = Field(
        "fitted",
        description="If the fit has numbers for the first projected year: start from all of them, or "
        "from its recruits and the survivors of the year before.",
    )
    recent_years: Count = Field(5, description="The future has their mean biology and selectivity.")
    recruitment_shift: int = Field(
        0,
        ge=0,
        le=5,
        description="Recruits come from the SSB of so many years earlier than their age says: 1 for "
        "autumn spawners that are aged by winter rings.",
    )
    biology_years: CalendarYears | None = Field(
        None, description="Or the first and last year to take weights, maturity and M from."
    )
    selectivity_years: CalendarYears | None = Field(
        None, description="The same for selectivity and retention."
    )
    resample: list[Literal["biology", "selectivity"]] = Field(
        [], description="Each future year has that of one of those years, in place of their mean."
    )
    shared_selectivity: bool = Field(
        False, description="Every replicate takes it from the best fit, and not from its own draw."
    )

    @property
    def draws_from_its_fit(self) -> bool:
        """Whether each replicate has its own past, drawn from a fit that is made here."""
        return not (isinstance(self.fit, str) or self._is_untuned or self.uncertainty == "none")

    @property
    def _is_untuned(self) -> bool:
        return not isinstance(self.fit, str) and bool(self.fit.given("terminal_f"))

    def refuse_unstated_certainty(self) -> None:
        if self._is_untuned and self.uncertainty != "none":
            raise BadKey(
                "uncertainty",
                "no index tunes a fit that is given terminal_f, so there is nothing to draw the futures "
                'from. Write uncertainty = "none", and try a low and a high terminal_f as cases.',
            )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.given("f_before_spawning", "m_before_spawning")) == 2:
            self.refuse("spawning_time", because="both of its shares are given separately.")
        if self.data is None or self.given("selectivity", "fleets"):
            self.exactly_one("selectivity", "fleets")
        if self.data is not None:
            self.refuse(
                "ages", "history", "start_year", "initial_depletion", because="the data decide it."
            )
            if self.draws is not None:
                self.refuse("fit", "uncertainty", because="the draws take its place.")
            kind = getattr(self.fit, "type", None)
            suited = {None: "none", "catch_at_age": "covariance", "sam": "covariance"}.get(
                kind, "bootstrap"
            )
            if self.uncertainty not in (None, "none", suited):
                raise BadKey(
                    "uncertainty", f'cannot apply: with this fit it can only be "{suited}".'
                )
            return self
        self.require("ages", "natural_mortality", "weight", "maturity", because="Give it, or data.")
        of_data = (
            "recent_years",
            "recruitment_shift",
            "biology_years",
            "selectivity_years",
            "resample",
            "shared_selectivity",
        )
        self.refuse(
            "fit", "uncertainty", "draws", "opening_numbers", *of_data, because="there are no data."
        )
        self.check_without_data(self.ages)
        return self

    @model_validator(mode="after")
    def _recent_years_apply(self) -> Self:
        if self.biology_years and self.selectivity_years:
            self.refuse("recent_years", because="biology_years and selectivity_years replace it.")
        if self.given("selectivity", "fleets"):
            self.refuse("shared_selectivity", because="the selectivity is given.")
            if "selectivity" in self.resample:
                raise BadKey("resample", "cannot apply to the selectivity, which is given.")
        return self
