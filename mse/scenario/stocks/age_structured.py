"""An age-structured stock."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.at_age import (
    RateAtAge,
    SelectivityAtAge,
    ShareAtAge,
    WeightAtAge,
    positions,
    scaled_to_one,
    tabulate,
)
from mse.distributions import FractionValue, Number, PositiveValue, columns, values, within
from mse.errors import BadKey, under
from mse.execution.streams import Streams
from mse.observation.indices import Anatomy
from mse.observation.observer import Subject
from mse.options import AgeRange, Options
from mse.scenario.environment import drive
from mse.scenario.stocks.base import Basis, OperatingModel, Start
from mse.scenario.stocks.recruitment import Recruitment
from mse.timeline import Timeline
from operating_models.age_structured import AgeStructuredStock, in_year
from operating_models.compiled import Array, Integers
from operating_models.formulas.equilibrium import unfished_ssb_per_recruit
from operating_models.formulas.life import Biology, Fishery
from operating_models.stock import Forcing

_MOST_AGES = 300


class Fleet(Options):
    """One of several fleets."""

    selectivity: SelectivityAtAge = Field(description="Scaled to a maximum of 1.")
    share: PositiveValue = Field(1.0, description="Of the quota, relative to the other fleets'.")


class AgeStructuredModel(OperatingModel):
    """Cohorts under Baranov's equation."""

    targets = ("recruitment", "natural_mortality", "weight", "catchability")

    type: Literal["age_structured"]
    ages: AgeRange = Field(description="First and last. The last is a plus group.")
    natural_mortality: RateAtAge = Field(description="Per year.")
    weight: WeightAtAge = Field(description="In the stock.")
    catch_weight: WeightAtAge | None = Field(None, description="In the catch; default `weight`.")
    maturity: ShareAtAge = Field(description="Always 0 at age 0.")
    spawning_time: FractionValue = Field(0.0, description="Share of F and M before spawning.")
    f_before_spawning: ShareAtAge | None = Field(None, description="Overrides it for F.")
    m_before_spawning: ShareAtAge | None = Field(None, description="Overrides it for M.")
    selectivity: SelectivityAtAge | None = Field(None, description="Of the only fleet.")
    fleets: dict[str, Fleet] | None = Field(None, min_length=1, description="Or several, by name.")
    fbar_ages: AgeRange | None = Field(
        None, description="Report and target the mean F of these ages, not the largest."
    )
    recruitment: Recruitment = Field(description="Recruits of the first age.")
    initial_depletion: Annotated[Number, within(0.0, 1.0, "(]")] = Field(
        1.0, description="Start history in equilibrium at this share of the unfished SSB."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.exactly_one("selectivity", "fleets")
        if not 1 <= self.ages[1] - self.ages[0] < _MOST_AGES:
            raise BadKey("ages", f"there must be between 2 and {_MOST_AGES} ages.")
        if len(self.given("f_before_spawning", "m_before_spawning")) == 2:
            self.refuse("spawning_time", because="both of its shares are given separately.")
        return self

    def _biology(self, ages: Integers, years: Integers) -> Biology:
        def table(*keys: str) -> Array:
            key = next(key for key in keys if getattr(self, key) is not None)
            return tabulate(getattr(self, key), ages, years, key)

        biology = Biology(
            table("natural_mortality"),
            table("weight"),
            table("catch_weight", "weight"),
            table("maturity"),
            table("f_before_spawning", "spawning_time"),
            table("m_before_spawning", "spawning_time"),
        )
        if not (biology.natural_mortality[..., -1] > 0.0).all():
            raise BadKey("natural_mortality", "must be above 0 in the plus group.")
        if ages[0] == 0:
            if isinstance(self.maturity, list) and biology.maturity[..., 0].any():
                raise BadKey("maturity", "must be 0 at age 0: fish cannot be their own parents.")
            biology.maturity[..., 0] = 0.0
        return biology

    def _fishery(self, ages: Integers, years: Integers) -> Fishery:
        forms: dict[str, Any] = {"selectivity": self.selectivity}
        shares = np.ones((1, 1))
        if self.fleets:
            forms = {f"fleets.{name}.selectivity": f.selectivity for name, f in self.fleets.items()}
            shares = columns([fleet.share for fleet in self.fleets.values()])
        tables = [scaled_to_one(tabulate(form, ages, years, key)) for key, form in forms.items()]
        selectivity = np.stack(np.broadcast_arrays(*tables), axis=2)
        fbar = positions(self.fbar_ages, ages, "fbar_ages") if self.fbar_ages else slice(0, 0)
        if self.fbar_ages and not selectivity[..., fbar].any():
            raise BadKey("fbar_ages", "no fleet catches these ages, so their F is always 0.")
        share = (shares / shares.sum(axis=1, keepdims=True))[None]
        return Fishery(selectivity, share, fbar.start, fbar.stop, self.max_f)

    def build(self, basis: Basis | None, streams: Streams) -> Start:
        timeline, ages = streams.timeline, np.arange(self.ages[0], self.ages[1] + 1)
        biology, fishery = self._biology(ages, timeline.years), self._fishery(ages, timeline.years)
        with under("recruitment"):
            first = Biology(*(in_year(part, timeline.history) for part in biology))
            gear = fishery._replace(selectivity=fishery.selectivity[0], share=fishery.share[0])
            curve = self.recruitment.curve(unfished_ssb_per_recruit(first, gear))
        drivers, multipliers = drive(self.environment, streams)
        sigma, rho = values(self.recruitment.sigma), values(self.recruitment.rho)
        noise = streams.series("recruitment", sigma, rho)
        multipliers["recruitment"] = multipliers.get("recruitment", 1.0) * noise
        stock = AgeStructuredStock(
            replicates=len(streams.replicates),
            first_age=int(ages[0]),
            biology=biology,
            fishery=fishery,
            curve=curve,
            catchability=values(self.catchability),
            forcing=Forcing(multipliers),
            reference_year=timeline.history,
        )
        state = stock.at_equilibrium(values(self.initial_depletion))
        subject = Subject(
            Anatomy(ages, tuple(self.fleets or ())), drivers, _declared(stock, timeline)
        )
        return Start(stock, state, subject)


def _declared(stock: AgeStructuredStock, timeline: Timeline) -> Biology:
    """The biology that an assessment is told: weights as measured, but M without its forcing."""
    parts = {}
    for name, table in stock.biology._asdict().items():
        if name.endswith("weight") and "weight" in stock.forcing.multipliers:
            table = table * stock.forcing.multipliers["weight"][: timeline.length, :, None]
        parts[name] = np.broadcast_to(table, (timeline.length, *table.shape[1:])).swapaxes(0, 1)
    return Biology(**parts)
