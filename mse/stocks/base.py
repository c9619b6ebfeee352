"""What every kind of operating model shares."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fishery_math.arrays import Array, Flags
from fishery_math.equations.reference import ReferencePoints
from mse.conditioning.depletion import StatedStock, scale_for_depletion
from mse.conditioning.history import ConditionedHistory, Conditioning
from mse.core.diagnostics import Diagnostic
from mse.core.distributions import Number, OpenShare, PositiveValue, values, within
from mse.core.errors import BadKey
from mse.core.reading import READING_KEYS, ReadingKeys
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.observation.setup import ObservationSetup
from mse.stocks.environment import Driver
from mse.stocks.past_fishing import RISING_F, PastFishing
from operating_models.stock import Catchability, Harvest, State, Stock


@dataclass(frozen=True)
class Start:
    """A chunk of replicates at the start of history, or with real data at its end."""

    stock: Stock
    state: State
    setup: ObservationSetup
    parameters: Mapping[str, Array] = field(default_factory=dict)  # by replicate, to be stored
    diagnostics: Sequence[Diagnostic] = ()
    history: ConditionedHistory | None = None

    @property
    def record(self) -> Mapping[str, Array]:
        """The series of any real past, by (year, replicate or 1)."""
        return self.history.record if self.history else {}

    @property
    def draws(self) -> int:
        """How many different pasts there are, if a table gives them."""
        return self.history.draws if self.history else 0

    @property
    def extrapolated(self) -> Flags:
        """By replicate, whether a fitted stock-recruit curve gives the stock no scale."""
        return np.isnan(self.stock.reference.unfished)

    def after(self, history: ConditionedHistory) -> "Start":
        """The same stock with this real past behind it, whose series its observations carry on."""
        setup = self.setup._replace(
            assumed=self.setup.assumed.after(history.data.assumed),
            real=history.data,
            real_series=history.real_series,
            real_catch=history.real_catch,
            real_fleets=history.real_fleets,
            biology_errors=history.biology_errors,
            real_effort=history.real_effort,
            past_years=history.past_years or self.setup.past_years,
        )
        return replace(
            self,
            setup=setup,
            parameters={**self.parameters, **history.parameters},
            diagnostics=[*history.diagnostics, *self.diagnostics],
            history=history,
        )


def landings_points(points: ReferencePoints) -> dict[str, Array]:
    """The reference points for landings, as they are named among the `Start.parameters`."""
    return {"f_msy_landings": points.f_msy, "msy_landings": points.msy}


def refuse_unsuited(uncertainty: str | None, suited: Sequence[str]) -> None:
    """Refuse an `uncertainty` that is not among those which the fit can give."""
    if uncertainty not in (None, "none", *suited):
        choices = " or ".join(f'"{name}"' for name in suited or ["none"])
        raise BadKey("uncertainty", f"cannot apply: with this fit it can only be {choices}.")


class OperatingModel(ReadingKeys):
    """The keys that every kind of stock has, and what a study asks of its table."""

    targets: ClassVar[tuple[str, ...]]  # what the environment can act on
    extras: ClassVar[tuple[str, ...]] = ()  # what else is kept of each year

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

    if TYPE_CHECKING:  # a key of each kind of stock that can be conditioned

        @property
        def data(self) -> str | None: ...

    @model_validator(mode="after")
    def _has_data_to_read(self) -> Self:
        if self.data is None:
            self.refuse(*READING_KEYS, because="there are no data to read.")
        return self

    @property
    def chunk_size(self) -> int:
        """The most replicates that should be stepped together."""
        return 2**31

    @property
    def has_a_fitted_past(self) -> bool:
        return self.data is not None

    @model_validator(mode="after")
    def _can_be_depleted(self) -> Self:
        if self.has_a_fitted_past:
            self.refuse("depletion", because="the fit to the data decides it.")
        return self

    @property
    def past_fishing(self) -> PastFishing | None:
        """The history that is simulated for a stock with no data."""
        if self.history is None and self.depletion is not None:
            return PastFishing.model_validate(RISING_F)
        return self.history

    def resized(self, factor: Array) -> Self:
        """The table of a stock that is so many times as large, once its parameters are drawn."""
        raise NotImplementedError

    def ssb_per_catch(self, stock: Stock, state: State, t: int) -> Array | None:
        """By replicate, the SSB of the mature fish that make one unit of catch in this state.

        It is None where both are weights.
        """
        return None

    def statements(self, timeline: Timeline) -> Iterator[tuple[str, str]]:
        """Each key from which something was derived, with a sentence that says what."""
        if self.depletion is not None and not (self.history or self.data):
            years = RISING_F["years"]
            yield (
                "depletion",
                f"With no history given, F rises evenly for {years} years to reach it.",
            )

    def derived_at_age(self, timeline: Timeline) -> pd.DataFrame | None:
        """Any values at age that were derived from the keys, to be shown to the user."""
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
        """It is `base`, or else the key `catchability`, where the biomass is `anchor`."""
        power = values(self.catchability_power) if self.given("catchability_power") else None
        return Catchability(values(self.catchability) if base is None else base, power, anchor)

    def condition(self) -> Conditioning | None:
        """Read and fit the real data, if there are any."""
        return None

    def refuse_unstated_certainty(self) -> None:
        """Refuse to start every future from a best fit, unless the study says that it should."""

    def at_best_fit(self) -> Self:
        """The table of a stock that has data, with no draws from the uncertainty of their fit."""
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

    def _as_stated(self, start: Start) -> StatedStock:
        has_discards = start.setup.dimensions.has_discards
        ssb_per_catch = self.ssb_per_catch(start.stock, start.state, 0)
        return StatedStock(start.stock, start.state, ssb_per_catch, has_discards)

    def stock_of_size(self, factor: Array | None, streams: Streams) -> StatedStock:
        """The stock at the start of its history, resized by any `factor`, with no regard to data."""
        model = self if factor is None else self.resized(factor)
        return self._as_stated(model.build(None, streams))

    def depleted(self, streams: Streams, harvests: list[Harvest]) -> tuple[Start, list[Harvest]]:
        """The stock and the fishing that lead to the drawn `depletion`."""
        if not any(harvest.amount.any() for harvest in harvests):
            problem = "cannot be reached by a history with no fishing. Give it some."
            raise BadKey("depletion", problem)
        start = self.build(None, streams)
        scale = scale_for_depletion(self._as_stated(start), harvests, values(self.depletion))
        if harvests[0].unit == "catch":  # a stock twice as large is depleted as by half the catches
            return self.resized(1.0 / scale).build(None, streams), harvests
        return start, [Harvest(unit, amount * scale) for unit, amount in harvests]
