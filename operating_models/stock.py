"""What the annual cycle asks of any stock model.

A stock is a batch of replicates. It never changes: fishing it returns a record of the year and
the next state. `t` counts years from the first year of history.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol, Self

import numpy as np

from operating_models.compiled import Array
from operating_models.formulas.reference import ReferencePoints

Season = tuple[float, float]


class Harvest(NamedTuple):
    """What the fleets set out to do in a year, by replicate."""

    unit: Literal["catch", "f", "effort"]
    amount: Array


@dataclass(frozen=True)
class Forcing:
    """Multipliers (year, replicate) on named parts of a model."""

    environment: Mapping[str, Array]
    noise: Mapping[str, Array]
    held_from: int | None = None  # the environment stays as in this year

    def on(self, name: str, values: Array, t: int) -> Array:
        """Apply year t's multipliers to `values`, whose first axis is the replicate."""
        year = t if self.held_from is None else self.held_from
        for source, step in ((self.environment, year), (self.noise, t)):
            if name in source:
                values = values * source[name][step].reshape(-1, *[1] * (values.ndim - 1))
        return values

    def foreseen(self, t: int) -> "Forcing":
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

    @property
    def catchability(self) -> Array: ...

    def exploitable(self, season: Season) -> Array:
        """Mean exploitable biomass during part of the year."""


class Stock(Protocol):
    @property
    def reference(self) -> ReferencePoints: ...

    def fish(self, state: Any, t: int, harvest: Harvest) -> tuple[Year, State]: ...

    def effort_for(self, f: Array, biomass: Array, t: int) -> Array:
        """The effort that exerts F on a stock that starts year t with this biomass."""

    def foreseen(self, t: int) -> Self:
        """The same stock under `Forcing.foreseen`."""
