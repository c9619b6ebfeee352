"""What the annual cycle asks of any stock model.

A stock is a batch of replicates. It never changes: fishing it returns a record of the year and
the next state. `t` counts years from the first year of history.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol, Self

from operating_models.compiled import Array
from operating_models.formulas.reference import ReferencePoints

Season = tuple[float, float]


class Harvest(NamedTuple):
    """What the fleets set out to do in a year, by replicate."""

    unit: Literal["catch", "f", "effort"]
    amount: Array


@dataclass(frozen=True)
class Forcing:
    """Multipliers (year, replicate) on named parts of a model: noise and environment together."""

    multipliers: Mapping[str, Array] = field(default_factory=dict)

    def on(self, name: str, values: Array, t: int) -> Array:
        """Apply year t's multiplier to `values`, whose first axis is the replicate."""
        if name not in self.multipliers:
            return values
        factor = self.multipliers[name][t]
        return values * factor.reshape(-1, *[1] * (values.ndim - 1))


class State(Protocol):
    """A stock at the start of a year."""

    @property
    def biomass(self) -> Array: ...

    @property
    def ssb(self) -> Array:
        """If fishing comes before spawning, this supposes that last year's F goes on."""


class Year(State, Protocol):
    """What truly happened in a year."""

    @property
    def catch(self) -> Array: ...

    @property
    def f(self) -> Array: ...

    @property
    def effort(self) -> Array: ...

    def exploitable(self, season: Season) -> Array:
        """Mean exploitable biomass during part of the year."""


class Stock(Protocol):
    @property
    def reference(self) -> ReferencePoints: ...

    def fish(self, state: Any, t: int, harvest: Harvest) -> tuple[Year, State]: ...

    def effort_for(self, f: Array, t: int) -> Array: ...

    def unforced(self) -> Self:
        """The same stock with no noise, in its reference environment."""
