"""The tables inside an age-structured stock: its groups, areas, movement and fleets."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from mse.core.at_age import ByYear, RateAtAge, ShareAtAge, WeightAtAge
from mse.core.at_length import LengthAtAge, LengthWeight, SelectivityAtSize, ShareAtSize
from mse.core.distributions import NonNegativeValue, PositiveValue
from mse.core.errors import BadKey
from mse.core.options import AreaName, Count, Either, NonNegative, Options
from mse.stocks.defaults import is_zero

QuotaShare = Annotated[NonNegativeValue | ByYear[NonNegativeValue], Either()]


def _some_above_zero(shares: list[float]) -> list[float]:
    if isinstance(shares, list) and not any(shares):
        raise BadKey("", "at least one share must be above 0.")
    return shares


BySeason = Annotated[list[NonNegative], BeforeValidator(_some_above_zero)]


class Group(Options):
    """A sex or a growth pattern. What it does not give is the stock's."""

    share: PositiveValue | None = Field(
        None, description="Of the recruits. Groups with none divide what is left of 1."
    )
    area: AreaName | None = Field(None, description="Its recruits all settle here.")
    natural_mortality: RateAtAge | None = Field(None, description="Per year.")
    growth: LengthAtAge | None = Field(None, description="In length.")
    length_weight: LengthWeight | None = Field(None, description="From length to weight.")
    weight: WeightAtAge | None = Field(None, description="Or weight at age.")
    catch_weight: WeightAtAge | None = Field(None, description="In the catch; default `weight`.")
    maturity: ShareAtSize | None = Field(None, description="0 leaves the group out of SSB.")

    @model_validator(mode="after")
    def _one_weight(self) -> Self:
        if self.weight is not None:
            self.refuse("length_weight", because="the weight at age is given.")
        return self


class Area(Options):
    """One of several areas."""

    recruits: NonNegativeValue | None = Field(
        None, description="Its share of them. Areas with none divide what is left of 1."
    )


class Move(Options):
    """Fish that move from one area to another as a season ends. At the year's end they age first."""

    source: AreaName = Field(alias="from", description="The area that they leave.")
    to: AreaName = Field(description="The area that they reach.")
    share: ShareAtAge = Field(description="Of the fish there, each time.")
    seasons: list[Count] | None = Field(
        None, min_length=1, description="Counted from 1. Default: the last, so once a year."
    )
    groups: list[str] | None = Field(None, min_length=1, description="Default: all.")

    @model_validator(mode="after")
    def _goes_somewhere(self) -> Self:
        if self.source == self.to:
            raise BadKey("to", "is the area that they leave. Those that do not move stay.")
        return self


class Fleet(Options):
    """One of several fleets. With a share of 0, it only lends its gear to a survey."""

    share: QuotaShare | None = Field(
        None,
        description="Of the quota. Fleets with none divide what is left of 1 equally, or as in the "
        "report or the fit.",
    )
    fixed_f: NonNegative | None = Field(
        None,
        description="In place of a share: it exerts this F whatever the quota. A report's bycatch "
        "fleet has that of the run's reference points.",
    )
    area: AreaName | None = Field(None, description="Default: it exerts the same F in every area.")
    effort_by_season: BySeason | None = Field(
        None, description="The shares of its year's effort. Default: as the seasons' lengths."
    )
    selectivity: SelectivityAtSize | None = Field(None, description="In place of the stock's.")
    selectivity_by_group: dict[str, SelectivityAtSize] = Field(
        {}, description="In place of that, by the name of a group."
    )
    retention: ShareAtSize | None = Field(None, description="In place of the stock's.")
    discard_survival: ShareAtSize | None = Field(None, description="In place of the stock's.")

    @property
    def is_idle(self) -> bool:
        return is_zero(self.share)

    @model_validator(mode="after")
    def _has_a_share_or_an_f(self) -> Self:
        if self.share is not None:
            self.refuse("fixed_f", because="a fleet with a share fishes to the quota.")
        return self
