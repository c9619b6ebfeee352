"""The weight of each observation in SAM's likelihood: from the data's files, a table or a list."""

from collections import defaultdict
from typing import Annotated

import numpy as np
from pydantic import Field, PrivateAttr

from fishery_math.arrays import Array
from mse.core.catch_fleets import CATCH
from mse.core.data import Data
from mse.core.errors import BadKey, suggestion
from mse.core.options import Either, InputPath, Options, Positive, YearRange
from mse.core.requests import AgeRequest
from mse.core.sam_config import WeightTable
from mse.estimators.at_age.base import AgeEstimator
from mse.estimators.at_age.inputs import AgeInputs


class Weight(Options):
    """It divides the variance of some observations, or replaces it under fixVarToWeight."""

    fleet: str = Field(description='"catch", "catch_2" and so on, or the name of a survey.')
    years: YearRange = Field(description="First and last.")
    weight: Positive = Field(description="Of every age in those years.")


class WeightedEstimator(AgeEstimator):
    """An estimator that takes all that SAM's files hold, with a weight for any observation."""

    has_sam_data = True

    observation_weights: Annotated[list[Weight] | InputPath, Either()] | None = Field(
        None,
        description="A list, or a table of fleet, year, age and weight. Default: any weights.csv "
        "with the data, or the operating model's. An empty list leaves that table out.",
    )

    _weight_table: WeightTable | None = PrivateAttr(None)

    @property
    def weights_path(self) -> str | None:
        return self.observation_weights if isinstance(self.observation_weights, str) else None

    def take_weights(self, table: WeightTable) -> None:
        self._weight_table = table

    def with_weights(self, request: AgeRequest) -> AgeRequest:
        """Return the request with the table of weights that is to be read."""
        return request._replace(
            weight_table=self._weight_table, weights_beside=self.observation_weights != []
        )

    def _table_for(self, data: Data) -> WeightTable | None:
        """A reader has already fitted the table to a user's data."""
        if self.observation_weights == []:
            return None
        if self.weights_path is None or data.ledger is not None:
            return data.assumed.weight_table
        assert self._weight_table is not None, "load_config has not been called"
        return self._weight_table.matched(data.sam_ages())

    def weights(self, inputs: AgeInputs, data: Data) -> dict[str, Array]:
        """Return each fleet's weights by (year, age), with those of a biomass index at the first age.

        A table overrides the attributes of the data's files, and a list overrides both.
        """
        weights: dict[str, Array] = defaultdict(lambda: np.full(inputs.catch.shape[1:], np.nan))
        table, first_year = self._table_for(data), int(inputs.years[0])
        by_cell = {**data.assumed.sam_weights, **(table.weights if table else {})}
        # Simulated years go on with weights only where the real ones have any.
        weighted, simulated = {fleet for fleet, _, _ in by_cell}, data.assumed.simulated_weights
        by_cell = {cell: w for cell, w in simulated.items() if cell[0] in weighted} | by_cell
        if not inputs.catch_fleets:  # the weights of several fleets are not those of their total
            by_cell = {cell: w for cell, w in by_cell.items() if cell[0] not in data.catch_fleets}
        years, ages = inputs.catch.shape[1:]
        for (fleet, year, age), weight in by_cell.items():
            row, column = year - first_year, 0 if age is None else age - inputs.first_age
            if 0 <= row < years and 0 <= column < ages:
                weights[fleet][row, column] = weight
        names = [*(inputs.catch_fleets or [CATCH]), *inputs.names]
        for given in self.observation_weights if isinstance(self.observation_weights, list) else []:
            if given.fleet not in names:
                hint = suggestion(given.fleet, names)
                raise BadKey("observation_weights", f"there is no fleet '{given.fleet}'. {hint}")
            first, last = given.years
            weights[given.fleet][(inputs.years >= first) & (inputs.years <= last)] = given.weight
        return dict(weights)
