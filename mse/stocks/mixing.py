"""Two stocks that mix."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from fishery_math.arrays import Array
from mse.conditioning.history import Conditioning
from mse.core.at_age import FractionByYear, tabulate
from mse.core.distributions import (
    Correlation,
    NonNegativeValue,
    PositiveValue,
    Spread,
    columns,
    values,
)
from mse.core.options import Either
from mse.core.streams import Streams
from mse.observation.setup import ObservationSetup
from mse.stocks.base import OperatingModel, Start
from mse.stocks.environment import drive
from mse.stocks.past_fishing import rescaled
from operating_models.mixing import MixingPopulation, MixingState, Stocks
from operating_models.pooled import PooledStock
from operating_models.stock import Dimensions, Forcing

_TWO = Field(min_length=2, max_length=2)
Positives = Annotated[PositiveValue | Annotated[list[PositiveValue], _TWO], Either()]


class MixingModel(OperatingModel):
    """Two logistic stocks that exchange fish. A key takes one value for both, or a list of two."""

    targets = ("r", "k", "catchability")
    extras = ("biomass_1", "biomass_2")

    type: Literal["mixing"]
    r: Positives = Field(description="Intrinsic rates of increase.")
    k: Positives = Field(description="Carrying capacities.")
    transfer: Annotated[NonNegativeValue | Annotated[list[NonNegativeValue], _TWO], Either()] = (
        Field(description="Yearly rates from each stock to the other, when that is empty.")
    )
    effort_split: FractionByYear = Field(0.5, description="The share of effort on the first stock.")
    initial_depletion: Positives = Field(1.0, description="B/K at the start of history.")
    max_f: float = Field(
        20.0, gt=0, le=100, description="On F, which is the sum of the two stocks'."
    )
    sigma: Spread = Field(0.0, description="Of each stock's own log process error.")
    rho: Correlation = Field(0.0, description="Its correlation from year to year.")

    @property
    def data(self) -> None:
        """Mixing stocks cannot be conditioned."""

    def resized(self, factor: Array) -> Self:
        sizes = self.k if isinstance(self.k, list) else [self.k] * 2
        return self.model_copy(update={"k": [rescaled(k, factor, "k") for k in sizes]})

    def build(self, conditioning: Conditioning | None, streams: Streams) -> Start:
        ones, timeline = np.ones((len(streams.replicates), 2)), streams.timeline

        def both(value: object) -> Array:
            return ones * columns(value if isinstance(value, list) else [value])

        first = tabulate(
            self.effort_split, np.zeros(1, dtype=np.int64), timeline.years, "effort_split"
        )
        split = ones * np.concatenate([first, 1.0 - first], axis=2)
        stocks = Stocks(both(self.r), both(self.k), both(self.transfer), split)
        drivers, links = drive(self.environment, streams)
        noise = {
            name: streams.series(name, values(self.sigma), values(self.rho)) for name in self.extras
        }
        catchability = self.fleet_catchability(stocks.k.sum(axis=1))
        population = MixingPopulation(stocks, Forcing(links, noise), timeline.history)
        return Start(
            PooledStock.of(population, catchability, self.max_f),
            MixingState(both(self.initial_depletion) * stocks.k),
            ObservationSetup(Dimensions(), drivers),
        )
