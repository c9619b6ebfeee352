"""What every kind of operating model shares."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fishery_math.arrays import Array, Flags
from fishery_math.equations.reference import ReferencePoints
from mse.core.data import Data
from mse.core.distributions import Number, OpenShare, PositiveValue, values, within
from mse.core.errors import BadKey
from mse.core.reading import READING_KEYS, ReadingKeys
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.observation.setup import ObservationSetup
from mse.stocks.environment import Driver
from mse.stocks.history import RISING_F, PastFishing
from operating_models.stock import Catchability, State, Stock


class Conditioning(NamedTuple):
    """Real data and a fit to them, made once for a scenario and shared by all its chunks."""

    data: Data
    fit: Any
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Start:
    """A chunk of replicates at the start of history, or with real data at its end."""

    stock: Stock
    state: State
    subject: ObservationSetup
    past: Mapping[str, Array] = field(default_factory=dict)  # real history, by (step, replicate)
    parameters: Mapping[str, Array] = field(default_factory=dict)  # by replicate, to be stored
    warnings: Sequence[str] = ()
    draws: int = 0  # how many different pasts there are, if a table gives them

    @property
    def extrapolated(self) -> Flags:
        """By replicate, whether a fitted stock-recruit curve gives the stock no scale."""
        return np.isnan(self.stock.reference.unfished)


def landings_points(points: ReferencePoints) -> dict[str, Array]:
    """Among the `Start.parameters` of a stock with discards."""
    return {"f_msy_landings": points.f_msy, "msy_landings": points.msy}


class OperatingModel(ReadingKeys):
    targets: ClassVar[tuple[str, ...]]  # what the environment can act on
    extras: ClassVar[tuple[str, ...]] = ()  # what else is kept of each year
    is_structured: ClassVar[bool] = False

    history: PastFishing | None = Field(
        None, description="Simulated fishing before the first year."
    )
    depletion: OpenShare | None = Field(
        None,
        description="SSB over the unfished SSB as history ends. The history's F or effort is scaled to "
        "reach it, or with catches the size of the stock.",
    )
    start_year: int = Field(1, description="The number of the first projected year.")
    max_f: float = Field(3.0, gt=0, le=100, description="The fleets cannot exert more than this.")
    catchability: PositiveValue = Field(1.0, description="F per unit of effort.")
    catchability_power: Annotated[Number, within(-1.0, 5.0, "(]")] = Field(
        0.0, description="It goes as biomass to this power, from the unfished or last real biomass."
    )
    environment: dict[str, Driver] = Field({}, description="Drivers, by name.")

    @model_validator(mode="after")
    def _has_data_to_read(self) -> Self:
        if getattr(self, "data", None) is None:
            self.refuse(*READING_KEYS, because="there are no data to read.")
        return self

    @property
    def chunk_size(self) -> int:
        """The most replicates that should be stepped together."""
        return 2**31

    @property
    def has_a_fitted_past(self) -> bool:
        return getattr(self, "data", None) is not None

    @model_validator(mode="after")
    def _can_be_depleted(self) -> Self:
        if self.has_a_fitted_past:
            self.refuse("depletion", because="the fit to the data decides it.")
        return self

    @property
    def past_fishing(self) -> PastFishing | None:
        """That of a stock with no data."""
        if self.history is None and self.depletion is not None:
            return PastFishing.model_validate(RISING_F)
        return self.history

    def resized(self, factor: Array) -> Self:
        """From parameters that have been drawn, a stock that is so many times as large."""
        raise NotImplementedError

    def ssb_per_catch(self, state: State) -> Array | None:
        """By replicate, the SSB of the mature fish that make one unit of catch in this state.

        It is None where both are weights.
        """
        return None

    def statements(self, timeline: Timeline) -> Iterator[tuple[str, str]]:
        """Keys from which something was derived, and what that was."""
        if self.depletion is not None and not (self.history or getattr(self, "data", None)):
            years = RISING_F["years"]
            yield (
                "depletion",
                f"With no history given, F rises evenly for {years} years to reach it.",
            )

    def derived_at_age(self, timeline: Timeline) -> pd.DataFrame | None:
        return None

    @model_validator(mode="after")
    def _links_reach_this_stock(self) -> Self:
        for name, driver in self.environment.items():
            for number, link in enumerate(driver.links):
                if link.to not in self.targets:
                    problem = (
                        f"this stock has no {link.to}. Choose from: {', '.join(self.targets)}."
                    )
                    raise BadKey(f"environment.{name}.links[{number}].to", problem)
        return self

    def fleet_catchability(self, anchor: Array, base: Array | None = None) -> Catchability:
        power = values(self.catchability_power) if self.given("catchability_power") else None
        return Catchability(values(self.catchability) if base is None else base, power, anchor)

    def condition(self) -> Conditioning | None:
        """Read and fit the real data, if there are any."""
        return None

    def refuse_unstated_certainty(self) -> None:
        """Refuse to start every future from a best fit, unless the study says that it should."""

    def at_best_fit(self) -> Self:
        """For a stock that has data: the same, with no draws from the uncertainty of their fit."""
        return self.model_copy(update={"uncertainty": "none"})

    def timeline(self, conditioning: Conditioning | None, horizon: int) -> Timeline:
        if conditioning is not None:
            return Timeline(
                int(conditioning.data.years[-1]) + 1, conditioning.data.years.size, horizon
            )
        history = self.past_fishing
        return Timeline(self.start_year, history.length if history else 0, horizon)

    def build(self, conditioning: Conditioning | None, streams: Streams) -> Start:
        """Make the stock from parameters that have already been drawn."""
        raise NotImplementedError
