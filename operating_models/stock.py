"""What the annual cycle asks of any stock model.

A stock is a `Population` and the fleets that fish it, for a batch of replicates. The fleets turn a
`Harvest` into fishing mortality, and the population advances under that. Neither ever changes:
fishing a stock returns a record of the year and the next state. `t` counts years from the first
year of history.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.equations.discards import Retention, Yield
from fishery_math.equations.lengths import SizeLimit, Sizing
from fishery_math.equations.life import Biology
from fishery_math.equations.reference import ReferencePoints

Season = tuple[float, float]


def in_year(values: Array, t: int) -> Array:
    """Year t of an array whose first axis is the year; its last year goes on for ever."""
    return values[min(t, len(values) - 1)]


FULFILLED = 1.0 - 1e-9  # of a harvest. Any less is a shortfall


class Harvest(NamedTuple):
    """What the fleets set out to do in a year, by replicate."""

    # With "f", fleets keep their shares of the catch, and with "landing_f" those of the landings.
    # Only a forecast is given "f_multiple", which is of the F of the last year of data.
    unit: Literal["catch", "landings", "effort", "f", "landing_f", "f_multiple"]
    amount: Array

    @property
    def part(self) -> Yield:
        """What the fleets share out."""
        return "landings" if self.unit in ("landings", "landing_f") else "catch"

    @property
    def is_yield(self) -> bool:
        """Whether the amount is a weight of that part, for which F must be found."""
        return self.unit == self.part

    def as_f(self, catchability: Array) -> "Harvest":
        """The same harvest with an F in place of any effort."""
        return Harvest("f", self.amount * catchability) if self.unit == "effort" else self


@dataclass(frozen=True)
class Forcing:
    """Multipliers (year, replicate) on named parts of a model."""

    environment: Mapping[str, Array]
    noise: Mapping[str, Array]
    held_from: int | None = None  # the environment stays as in this year

    def acts_on(self, name: str) -> bool:
        return name in self.environment or name in self.noise

    def on(self, name: str, values: Array, t: int) -> Array:
        """Apply year t's multipliers to `values`, whose first axis is the replicate."""
        year = t if self.held_from is None else self.held_from
        for source, step in ((self.environment, year), (self.noise, t)):
            if name in source:
                values = values * source[name][step].reshape(-1, *[1] * (values.ndim - 1))
        return values

    def noise_on(self, name: str, values: Array, t: int) -> Array:
        """Apply year t's noise alone, which has a second axis of its own, such as the step."""
        return values * self.noise[name][t] if name in self.noise else values

    def deterministic(self, t: int) -> "Forcing":
        """What can be expected at the end of year t: no noise, and no change in the environment."""
        return Forcing(self.environment, {}, max(t, 0))


class Catchability(NamedTuple):
    """F per unit of effort, by replicate: base x (biomass / anchor)^power (Fox 1974, eq. 8)."""

    base: Array
    power: Array | None = None
    anchor: Array | None = None

    def at(self, biomass: Array, forcing: Forcing, t: int) -> Array:
        value = forcing.on("catchability", self.base, t)
        if self.power is None or self.anchor is None:
            return value
        return value * np.exp(self.power * np.log(np.maximum(biomass / self.anchor, 1e-12)))


class Dimensions(NamedTuple):
    """What can be observed of a stock. If it has `ages`, each of its years is an `AgedYear`."""

    ages: Integers | None = None
    fleets: tuple[str, ...] = ()
    season: Season = (0.0, 1.0)  # when a survey of biomass runs, unless it says otherwise
    spawning: Season = (0.0, 0.0)  # what management is told of an index of SSB
    has_discards: bool = False  # if so, each year is a `DiscardingYear`
    areas: tuple[str, ...] = ()  # a stock that has any is a `DividedStock`, even with one
    seasons: int = 1
    idle_fleets: tuple[str, ...] = ()  # those that take no catch, and only lend a survey their gear
    longest: float | None = None  # of its fish. If it has lengths, each year is a `SizedYear`
    # Whether an age holds several morphs, seasons or areas, so that its biology must be measured.
    is_mixture: bool = False


class Stratum(NamedTuple):
    """Where an observation is made. What is None takes in all."""

    area: int | None = None
    fleet: int | None = None  # whose catch is sampled, or whose gear a survey uses
    period: Season | None = None  # of the catch
    in_numbers: bool = False  # whether fish are counted, and not weighed
    in_weight: bool = False  # whether they are weighed, even if the catch counts them


class State(Protocol):
    """A stock at the start of a year."""

    @property
    def biomass(self) -> Array: ...

    @property
    def ssb(self) -> Array:
        """The SSB of the year. If fishing comes before spawning, it supposes last year's F."""


class Year(State, Protocol):
    """What truly happened in a year."""

    @property
    def catch(self) -> Array: ...

    @property
    def landings(self) -> Array:
        """The part of the catch that is kept."""

    @property
    def f(self) -> Array: ...

    @property
    def exerted(self) -> Array:
        """What F would have been with no minimum size. Effort is in proportion to this."""

    @property
    def effort(self) -> Array: ...

    @property
    def catchability(self) -> Array: ...

    def exploitable(self, season: Season) -> Array:
        """Mean exploitable biomass during part of the year."""

    def catch_rate(self, season: Season, fleet: int | None) -> Array:
        """Catch per unit of effort, of one of `Dimensions.fleets` or of all. A stock with no catch
        equation of its own for it gives the rate during `season`."""


class AgedYear(Year, Protocol):
    """What more a stock with ages can show. Tables are by (replicate, age)."""

    @property
    def catch_at_age(self) -> Array:
        """The catch in numbers."""

    def numbers_in(self, season: Season, selectivity: Array | None = None) -> Array:
        """Mean numbers during part of the year, as a gear of this selectivity finds them."""

    def biomass_in(self, season: Season, selectivity: Array) -> Array:
        """The weight of those fish, by replicate."""

    def weight_of(self, caught: Array) -> Array:
        """What these numbers of fish weigh in the catch, by replicate."""


class DiscardingYear(AgedYear, Protocol):
    """What more a stock can show if not all of its catch is landed."""

    @property
    def retention(self) -> Retention:
        """What becomes of all the fleets' catch, by (replicate, age)."""


class DividedYear(DiscardingYear, Protocol):
    """What more a stock can show if it has areas, seasons or sexes. By age, it pools them."""

    @property
    def biology(self) -> Biology:
        """The biology by (replicate, age) of the mixture that there is this year."""

    @property
    def f_at_age(self) -> Array:
        """The F of the fish that die, by (replicate, age)."""

    def at(self, stratum: Stratum) -> Self:
        """The same year, which answers for that stratum alone."""


class SizedYear(DividedYear, Protocol):
    """What more a stock can show if its lengths are known. Answers are by (replicate, bin)."""

    @property
    def sizing(self) -> Sizing:
        """It makes the keys below, and is the same object for as long as they hold."""

    @property
    def fate_of_catch(self) -> int: ...

    def caught_at_length(self, fate: int, key: Array) -> Array:
        """The fish of the catch that have this fate."""

    def found_at_length(self, season: Season, key: Array) -> Array:
        """The fish that a survey finds. It has the gear of the stratum's fleet if it has one."""


_Fishing = TypeVar("_Fishing", contravariant=True)


class Population(Protocol[_Fishing]):
    """The fish alone. They know nothing of quotas, effort or shares."""

    @property
    def forcing(self) -> Forcing: ...

    def advance(self, state: Any, t: int, fishing: _Fishing) -> tuple[Year, Any]:
        """Year t under the given fishing mortality, and the state that follows it."""

    def deterministic(self, t: int) -> Self:
        """The same population under `Forcing.deterministic`."""


class Stock(Protocol):
    """A population and its fleets."""

    @property
    def reference(self) -> ReferencePoints: ...

    @property
    def max_f(self) -> float: ...

    def equilibrium(self, f: Array) -> tuple[Array, Array]:
        """For a stock of one replicate, the equilibrium yield and SSB at each F."""

    def fish(self, state: Any, t: int, harvest: Harvest) -> tuple[Year, State]:
        """Let the fleets find their F for this harvest, and advance the population under it."""

    def effort_for(self, f: Array, biomass: Array, t: int) -> Array:
        """The effort that exerts F on a stock that starts year t with this biomass."""

    def deterministic(self, t: int) -> Self:
        """The same stock under `Forcing.deterministic`."""

    def as_year_opens(self, t: int) -> Self:
        """The stock that can be expected as year t opens, with that year's own recruits as they are."""


class DividedStock(Stock, Protocol):
    """A stock that can be managed by closures and a minimum size."""

    def closing(self, closed: Flags) -> Self:
        """The same stock, with no fishing from now on where `closed` (season, area) says."""

    def limiting(self, limit: SizeLimit) -> Self:
        """The same stock, which must have lengths, with a minimum size from now on."""
