"""What every harvest rule provides."""

from collections.abc import Callable
from typing import ClassVar, Literal

from mse.core.data import Data
from mse.core.estimate import Estimate
from mse.core.options import Options
from mse.core.view import View
from operating_models.compiled import Array


class Rule(Options):
    controls: ClassVar[tuple[Literal["catch", "effort"], ...]] = (
        "catch",
    )  # the first is the default
    reads_data: ClassVar[bool] = False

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

    def check(self, data: Data) -> None:
        """Refuse data that it cannot work with."""

    def start(self) -> Callable[[View, Estimate], Array]:
        return self.advise

    def advise(self, view: View, estimate: Estimate) -> Array:
        """The quota or effort by replicate; NaN where there is no telling."""
        raise NotImplementedError
