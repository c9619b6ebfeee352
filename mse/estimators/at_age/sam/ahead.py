"""Carry SAM's forecast to the advice year, and sum its draws up for a rule."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.equations.reference import ReferencePoints
from mse.core.estimate import Estimate, years_back
from mse.estimators.at_age.sam.chance import Shocks
from mse.estimators.at_age.sam.forecast import Forecast
from operating_models.stock import Harvest


@dataclass(frozen=True)
class Ahead:
    stock: Forecast  # in the advice year
    crossed: list[Forecast]  # each year between the last catch and that
    catchability: Array
    last_ssb: Array  # in the year of the last catch
    from_median_numbers: bool  # whether that is how the median SSB is found

    @classmethod
    def of(
        cls,
        stock: Forecast,
        committed: Iterable[Harvest],
        catchability: Array,
        last_ssb: Array,
        from_median_numbers: bool,
    ) -> Self:
        """`stock` is the year after the last catch."""
        crossed = []
        for harvest in committed:
            crossed.append(stock.meeting(harvest.as_f(catchability)))
            stock = crossed[-1].next_year()
        return cls(stock, crossed, catchability, last_ssb, from_median_numbers)

    @cached_property
    def _shocks(self) -> Shocks:
        """Drawn once, so that every F which a rule tries meets the same year after."""
        return self.stock.shocks()

    def estimate(
        self, points: ReferencePoints, flags: tuple[Flags, Flags], percent: float = 50.0
    ) -> Estimate:
        """`flags` say whether each fit converged, and whether it is on a bound."""
        stock = self.stock

        def among_draws(draws: Array) -> Array:
            return np.percentile(draws, percent, axis=1)

        def ssb(year: Forecast) -> Array:
            at_medians = self.from_median_numbers and percent == 50.0
            return among_draws((year.at_median_numbers() if at_medians else year).ssb)

        def ssb_before(years: int) -> Array:
            return years_back([self.last_ssb, *map(ssb, self.crossed)])(years)

        return Estimate(
            among_draws(stock.exploitable),
            ssb(stock),
            *points,
            *flags,
            catch_at=lambda f: np.where(f == 0.0, 0.0, among_draws(stock.at_f(f).catch)),
            effort_at=lambda f: f / self.catchability,
            _at_percentile=partial(self.estimate, points, flags) if stock.chance else None,
            _landings_at=lambda f: np.where(f == 0.0, 0.0, among_draws(stock.at_f(f).landings)),
            ssb_before=ssb_before,
            next_ssb_at=lambda f: ssb(stock.at_f(f).next_year(self._shocks)),
        )
