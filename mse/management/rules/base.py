"""What every harvest rule provides."""

from collections.abc import Callable, Iterator
from typing import ClassVar, NamedTuple

from fishery_math.arrays import Array, Flags
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic
from mse.core.estimate import Estimate
from mse.core.options import Options
from mse.core.view import Control, View
from mse.management.freshness import Followed, followed_sample

ANY_CONTROL: tuple[Control, ...] = ("catch", "landings", "effort")


class RuleAdvice(NamedTuple):
    """What a rule may return in place of the bare amounts."""

    amount: Array
    lifted: Flags | bool = False  # where the procedure's limits on change do not apply


class Rule(Options):
    controls: ClassVar[tuple[Control, ...]] = ("catch", "landings")  # the first is the default
    reads_data: ClassVar[bool] = False
    takes_early: ClassVar[bool] = (
        False  # whether it reads a survey of the year after the last catch
    )
    reads_catch: ClassVar[bool] = False
    starts_from_advice: ClassVar[bool] = False  # and not from the quota that managers then set
    columns: ClassVar[tuple[str, ...]] = ()  # the covariates that it looks for in real data
    default_interval: ClassVar[int] = 1  # the years of one advice, unless the procedure says
    frozen: ClassVar[tuple[str, ...]] = ()  # keys that default to what the data show at first use
    life_keys: ClassVar[tuple[str, ...]] = ()  # keys that default to the stock's life history

    @property
    def needs(self) -> set[str]:
        """The fields of `Estimate` that it reads, with "f" for turning an F into advice."""
        return set()

    def reads_stock(self) -> bool:
        """Whether its advice rests on the estimated size of the stock."""
        return bool(self.needs & {"biomass", "ssb", "f"})

    @property
    def needs_previous(self) -> bool:
        """Whether its first advice is reckoned from an earlier quota."""
        return False

    def follows(self, data: Data) -> list[str]:
        """Name the indices that it reads."""
        return list(data.indices) if self.reads_data else []

    def measures(self, data: Data) -> list[str]:
        """Name the samples of lengths that it needs."""
        return []

    def relies_on(self, data: Data) -> list[list[Followed]]:
        """List groups of series. It has nothing new to go on if all of any one group have stopped."""
        return [[followed_sample(data, name)] for name in self.measures(data)]

    def check(self, data: Data) -> None:
        """Refuse data that it cannot work with."""

    def diagnose(self, data: Data) -> Iterator[Diagnostic]:
        """Say what its user should know of it, with these data."""
        return iter(())

    def refuse_for_good(self, data: Data) -> None:
        """Refuse real data on which it gave no advice, if no fallback should cover for that."""

    def start(self) -> Callable[[View, Estimate], Array | RuleAdvice]:
        return self.advise

    def advise(self, view: View, estimate: Estimate) -> Array:
        """Return the quota or effort by replicate, with NaN where there is no telling."""
        raise NotImplementedError
