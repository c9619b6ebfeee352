"""What management sees in a year when advice is due."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic
from mse.core.errors import InputError
from mse.core.estimate import Estimate
from mse.core.streams import Streams
from operating_models.stock import Harvest

Control = Literal["catch", "landings", "effort"]


@dataclass(frozen=True)
class View:
    """The argument of every estimator and rule."""

    year: int  # the year being advised on
    control: Control
    previous: Array  # last year's quota, or effort under effort control; NaN if there was none
    committed: tuple[Harvest, ...]  # what was set for each year between the data and `year`
    _data: Callable[[], Data] = field(repr=False)
    _streams: Streams = field(repr=False)
    memory: dict[str, Any] = field(default_factory=dict)  # kept from year to year, by replicate
    # The working, if it is to be shown.
    _notes: list[tuple[str, Array | float]] | None = field(default=None, repr=False)
    # In real advice, a list that gets the fit's diagnostics. The estimator then fits as `mse assess`
    # does, with the checks that are too slow for the loop.
    fit_diagnostics: list[Diagnostic] | None = field(default=None, repr=False)

    @cached_property
    def data(self) -> Data:
        return self._data()

    @property
    def replicates(self) -> int:
        return len(self.previous)

    def note(self, label: str, value: Array | float) -> None:
        """Add a step to the working that `mse advise` shows. In a simulation it does nothing."""
        if self._notes is not None:
            self._notes.append((label, np.array(value)))

    def _frozen(self, name: str, fresh: Callable[[], Array]) -> Array:
        """Return by replicate the first value that `fresh` was able to give."""
        known: Array = self.memory.get(name, np.full(self.replicates, np.nan))
        if np.isnan(known).any():
            known = self.memory[name] = np.where(np.isnan(known), fresh(), known)
        return known

    def generators(self, name: str = "") -> list[np.random.Generator]:
        """Return a generator for each replicate, keyed by the seed, replicate, year and `name`."""
        return self._generators(f"user.{name}")

    def _generators(self, source: str) -> list[np.random.Generator]:
        """Do as `generators` does, for a built-in method."""
        return self._streams.generators(source, self.year - self._streams.timeline.year(0))

    def by_replicate(self, value: object, what: str) -> Array:
        """Copy a number, or one for each replicate, into a new array."""
        try:
            if value is not None:
                return np.broadcast_to(np.asarray(value, dtype=float), self.replicates).copy()
        except (TypeError, ValueError):
            pass
        given = f"shape {value.shape}" if isinstance(value, np.ndarray) else type(value).__name__
        raise InputError(
            f"{what} must be a number or an array of shape ({self.replicates},), "
            f"one value for each replicate, not {given}."
        )

    def advice_at(self, f: Array | float, estimate: Estimate) -> Array:
        """Return the quota, or under effort control the effort, that is expected to exert F."""
        convert: dict[str, Callable[[Array], Array]] = {
            "catch": estimate.catch_at,
            "landings": estimate.landings_at,
            "effort": estimate.effort_at,
        }
        return convert[self.control](self.by_replicate(f, "F"))
