"""The keys of an age-structured stock, and what follows from them alone."""

from collections.abc import Mapping
from enum import Enum, auto
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, PrivateAttr, model_validator

from fishery_math.arrays import Array, Integers
from mse.core.at_age import RateAtAge, ShareAtAge, WeightAtAge, positions
from mse.core.at_length import LengthAtAge, LengthWeight, SelectivityAtSize, ShareAtSize
from mse.core.distributions import FractionValue, Number, Spread, at_medians, within
from mse.core.errors import BadKey
from mse.core.options import (
    AgeRange,
    CalendarYears,
    Count,
    Either,
    InputPath,
    Positive,
    within_a_year,
)
from mse.estimators.at_age.catch_at_age.estimator import CatchAtAgeModel
from mse.estimators.at_age.sam.estimator import Sam
from mse.estimators.at_age.virtual_population.vpa import Cohort, Vpa
from mse.estimators.at_age.virtual_population.xsa import Xsa
from mse.estimators.drawable import Uncertainty
from mse.readers.synthesis.files import report_at
from mse.stocks.age_structured.life_history import LifeHistory
from mse.stocks.age_structured.parts import Area, BySeason, Fleet, Group, Move
from mse.stocks.age_structured.sources import with_default_recruitment
from mse.stocks.base import OperatingModel
from mse.stocks.defaults import not_at_default
from mse.stocks.recruitment import Recruitment

AgeFitOptions = Annotated[
    Literal["published"] | Vpa | Cohort | Xsa | CatchAtAgeModel | Sam, Either()
]

_RECENT_YEARS, _RECENT_YEARS_OF_A_RUN = 5, 3


class PastSource(Enum):
    """Where a stock's past comes from."""

    KEYS = auto()  # it is simulated
    CATCHES = auto()  # real catches and any indices give a stated stock its size
    FIT_AT_AGE = auto()  # numbers and F at age: published, drawn elsewhere, or fitted here
    REPORT = auto()  # a Stock Synthesis run


def _with_optional_recruitment(schema: dict[str, Any]) -> None:
    """Tell editors that beside a report, any or all of the recruitment keys can be left out."""
    schema["required"].remove("recruitment")
    some = {"type": "object", "propertyNames": {"enum": list(Recruitment.model_fields)}}
    whole = {"$ref": schema["properties"]["recruitment"]["$ref"]}
    schema["properties"]["recruitment"] = {
        "anyOf": [whole, some],
        "description": "Recruits of the first age. Required, without a report or a life_history.",
    }


class AgeStructuredKeys(OperatingModel):
    """The table of keys. `AgeStructuredModel` builds the stock from them."""

    model_config = ConfigDict(json_schema_extra=_with_optional_recruitment)
    targets = ("recruitment", "natural_mortality", "weight", "catchability")

    type: Literal["age_structured"]

    # The structure
    life_history: LifeHistory | None = Field(
        None, description="It gives whatever the other keys do not."
    )
    ages: AgeRange | None = Field(None, description="First and last. The last is a plus group.")
    seasons: Annotated[Count | list[Positive], Either()] = Field(
        1, description="How many equal ones, or their lengths as shares of a year or in months."
    )
    groups: dict[str, Group] = Field({}, description="Sexes or growth patterns, by name.")
    areas: dict[str, Area] = Field({}, description="By name.")
    movement: list[Move] | None = Field(None, description="Default: none, or the report's.")

    # The biology
    natural_mortality: RateAtAge | None = Field(None, description="Per year.")
    survival_sigma: Annotated[Spread | list[Spread], Either()] | None = Field(
        None,
        description="Of a log error each year in the numbers that reach each age above the first. "
        "Default: none, or that of a SAM fit.",
    )
    growth: LengthAtAge | None = Field(
        None, description="It gives the stock lengths. By itself it changes no weight."
    )
    length_weight: LengthWeight | None = Field(None, description="From length to weight.")
    weight: WeightAtAge | None = Field(
        None, description="Or the weight at age in the stock, which holds all year."
    )
    catch_weight: WeightAtAge | None = Field(None, description="In the catch; default `weight`.")
    maturity: ShareAtSize | None = Field(
        None, description="At age 0 it is 0, unless the data's is not."
    )
    spawning_time: Annotated[FractionValue, BeforeValidator(within_a_year)] | None = Field(
        None, description="As a share of the year. Default: 0, or the data's or life history's."
    )
    f_before_spawning: ShareAtAge | None = Field(
        None, description="The share of the year's F that comes before spawning, in place of that."
    )
    m_before_spawning: ShareAtAge | None = Field(None, description="The same for M.")
    recruitment: Recruitment = Field(description="Recruits of the first age.")
    recruitment_shift: int = Field(
        0,
        ge=0,
        le=5,
        description="Recruits come from the SSB of so many years earlier than their age says: 1 for "
        "autumn spawners that are aged by winter rings.",
    )
    settlement: BySeason | None = Field(
        None,
        description="The shares of the recruits that arrive as each season starts. Default: "
        "all in the first.",
    )
    initial_depletion: Annotated[Number, within(0.0, 1.0, "(]")] = Field(
        1.0, description="Start history in equilibrium at this share of the unfished SSB."
    )

    # The fishery
    selectivity: SelectivityAtSize | None = Field(None, description="Of any fleet that has none.")
    retention: ShareAtSize | None = Field(
        None,
        description="The share of the fish caught that is landed. Default: the data's, or all.",
    )
    landed_weight: WeightAtAge | None = Field(
        None, description="Default: the data's, or with a retention that of the fish that it keeps."
    )
    discard_survival: ShareAtSize | None = Field(
        None, description="The share of discards that lives. Default: what the fit assumed, or 0."
    )
    fleets: dict[str, Fleet] = Field(
        {},
        description="By name. Default: one, which fishes everywhere, or those of a report or a SAM fit.",
    )
    shares_of: Literal["catch", "effort"] | None = Field(
        None,
        description="What the fleets' shares divide. Default: catch, or for a report in which "
        "no share is changed, effort.",
    )
    catch_unit: Literal["weight", "numbers"] = Field(
        "weight", description="Of quotas, catches, MSY and the exploitable stock."
    )
    catch_counts: Literal["caught", "dead"] | None = Field(
        None,
        description="Whether discards that survive count as catch. Default: caught, or for a "
        "report, dead.",
    )
    fbar_ages: AgeRange | None = Field(
        None,
        description="Report and target the mean F of these ages. Default: those of the fit or its "
        "model.cfg, or else the largest F at age.",
    )

    # The real past
    data: InputPath | None = Field(
        None,
        description="Files at age; or a Stock Synthesis report, its folder, or a folder of runs. Any "
        "biology or selectivity beside them holds from the first projected year. Or, beside a "
        "life_history or ages, a table of yearly catches and any indices.",
    )
    fit: AgeFitOptions = Field(
        "published", description="The numbers and F of files at age, or how to fit them."
    )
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
    recent_years: Count | None = Field(
        None,
        description="The future has the mean biology and selectivity of so many last years; default "
        "5. The fleets of a report that gives them no shares keep those of these years; default 3.",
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

    # These two are settled on validation, as a worker may not see the files or the distributions.
    _names_a_report: bool = PrivateAttr(False)
    _medians: Any = PrivateAttr(None)

    @classmethod
    def of_report(cls, report: str, keys: Mapping[str, Any]) -> "AgeStructuredKeys":
        """Make the table of a run from `keys` that are already valid. It has no recruitment."""
        every: dict[str, Any] = {"type": "age_structured", "data": report, "recruitment": None}
        table = cls.model_construct(**every, **keys)
        table._names_a_report = True
        return table

    def given(self, *keys: str) -> list[str]:
        """List those of the keys that are set to something other than their default."""
        return not_at_default(self, super().given(*keys))

    @property
    def source(self) -> PastSource:
        if self.data is None:
            return PastSource.KEYS
        if self.life_history is not None or self.ages is not None:
            return PastSource.CATCHES
        return PastSource.REPORT if self._names_a_report else PastSource.FIT_AT_AGE

    @property
    def has_a_fitted_past(self) -> bool:
        return self.source in (PastSource.FIT_AT_AGE, PastSource.REPORT)

    @property
    def has_a_solved_size(self) -> bool:
        """Whether catches, real or stated, decide the size of the stock."""
        has_catches = self.history is not None and self.history.catch is not None
        return self.source is PastSource.CATCHES or (has_catches and self.depletion is not None)

    @property
    def medians(self) -> Self:
        """These keys with each distribution at its median, whatever has since been drawn."""
        return self._medians or self

    @property
    def age_range(self) -> list[int]:
        """The first and last age of a stock whose data do not give them."""
        return self.ages or (self.life_history.ages if self.life_history else [])

    @property
    def durations(self) -> Array:
        """The length of each season, in years."""
        lengths = np.ones(self.seasons) if isinstance(self.seasons, int) else np.array(self.seasons)
        return lengths / lengths.sum()

    @property
    def recent_year_count(self) -> int:
        return self.recent_years or self.default_recent_years

    @property
    def default_recent_years(self) -> int:
        return _RECENT_YEARS_OF_A_RUN if self.source is PastSource.REPORT else _RECENT_YEARS

    @property
    def counts_the_dead(self) -> bool:
        """Whether the catch leaves out the discards that survive."""
        return (
            self.catch_counts == "dead" if self.catch_counts else self.source is PastSource.REPORT
        )

    @property
    def shares_are_of_effort(self) -> bool:
        if self.shares_of is not None:
            return self.shares_of == "effort"
        has_shares = any(fleet.share is not None for fleet in self.fleets.values())
        return self.source is PastSource.REPORT and not has_shares

    @property
    def gives_every_selectivity(self) -> bool:
        """Whether no fleet is left with the selectivity of the data or the life history."""
        return self.selectivity is not None or self.each_fleet_has_a_selectivity

    @property
    def each_fleet_has_a_selectivity(self) -> bool:
        if (
            self.source is PastSource.REPORT or not self.fleets
        ):  # a run has fleets that no key names
            return False
        return all(fleet.selectivity is not None for fleet in self.fleets.values())

    @property
    def _is_untuned(self) -> bool:
        return not isinstance(self.fit, str) and bool(self.fit.given("terminal_f"))

    @property
    def kind_of_uncertainty(self) -> Uncertainty:
        """How the replicates are drawn from a fit at age."""
        if isinstance(self.fit, str) or self._is_untuned:
            return "none"
        return self.uncertainty or self.fit.uncertainties[0]

    @property
    def tables_of_gear(self) -> dict[str, "AgeStructuredKeys | Fleet"]:
        """The tables that can give a selectivity or discards, by the start of their dotted keys."""
        return {"": self, **{f"fleets.{name}.": fleet for name, fleet in self.fleets.items()}}

    @property
    def groups_differ_in_maturity(self) -> bool:
        return any(group.maturity is not None for group in self.groups.values())

    @property
    def has_growth(self) -> bool:
        """Whether the keys give every fish a length."""
        by_group = bool(self.groups) and all(group.growth for group in self.groups.values())
        return by_group or self.growth is not None or self.life_history is not None

    def fbar(self, ages: Integers) -> slice:
        """Find the ages of the reported F. The slice is empty if that is the largest F at age."""
        return positions(self.fbar_ages, ages, "fbar_ages") if self.fbar_ages else slice(0, 0)

    def refuse_unstated_certainty(self) -> None:
        if self._is_untuned and self.uncertainty != "none":
            raise BadKey(
                "uncertainty",
                "no index tunes a fit that is given terminal_f, so there is nothing to draw the futures "
                'from. Write uncertainty = "none", and try a low and a high terminal_f as cases.',
            )

    @model_validator(mode="before")
    @classmethod
    def _with_default_recruitment(cls, table: Any) -> Any:
        return with_default_recruitment(table) if isinstance(table, Mapping) else table

    @model_validator(mode="after")
    def _settle(self) -> Self:
        self._names_a_report = self.data is not None and report_at(Path(self.data)) is not None
        self._medians = at_medians(self)
        return self
