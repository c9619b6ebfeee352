"""What the estimators of a single pool of biomass share: their series, and the checks on them."""

import numpy as np
from pydantic import Field

from mse.data import Data, Index
from mse.errors import BadKey, suggestion
from mse.estimators.base import EVERYTHING, Estimator
from mse.options import NonNegative
from operating_models.compiled import Array

FEWEST_OBSERVATIONS = 5


class FitsIndices(Estimator):
    weights: dict[str, NonNegative] = Field({}, description="By series; default 1 for each.")

    def series(self, data: Data) -> dict[str, Index]:
        indices = data.biomass_indices().items()
        return {name: index for name, index in indices if self.weights.get(name, 1.0) > 0.0}

    def observations(self, data: Data) -> Array:
        """By (replicate, series, year)."""
        return np.stack([index.values for index in self.series(data).values()], axis=1)

    def series_weights(self, data: Data) -> Array:
        return np.array([self.weights.get(name, 1.0) for name in self.series(data)])

    def effort_series(self, data: Data) -> int | None:
        """The position of the data's first catch rate, which gives effort its units, if it is used."""
        rates = [name for name, index in data.indices.items() if index.kind == "cpue"]
        used = list(self.series(data))
        return used.index(rates[0]) if rates and rates[0] in used else None

    def effort_catchability(self, data: Data, q: Array) -> Array:
        """From the catchabilities (replicate, series); NaN with no effort series."""
        position = self.effort_series(data)
        return np.full(len(q), np.nan) if position is None else q[:, position]

    def provides(self, data: Data) -> frozenset[str]:
        return EVERYTHING - {"effort"} if self.effort_series(data) is None else EVERYTHING

    def check(self, data: Data) -> None:
        for name in self.weights:
            if name not in (known := data.biomass_indices()):
                raise BadKey(f"weights.{name}", f"no such series. {suggestion(name, known)}")
        if not self.series(data):
            raise BadKey(
                "",
                "this method needs effort or an index of biomass. Add a column to the data, or in a "
                'scenario [observation.indices.survey] with type = "biomass".',
            )
        observed = self.observations(data)[0]
        if (seen := int((observed > 0.0).any(axis=0).sum())) < FEWEST_OBSERVATIONS:
            raise BadKey(
                "",
                f"this method needs at least {FEWEST_OBSERVATIONS} years with an index or effort, "
                f"but its first fit has {seen}. Give it a longer history.",
            )
        if not data.catch[0].max() > 0.0:
            raise BadKey("", "every catch is 0, so nothing shows how large the stock is.")
        if all(
            np.ptp(values[values > 0.0]) <= 1e-9 * np.nanmax(values)
            for values in observed
            if (values > 0.0).any()
        ):
            raise BadKey(
                "", "the index never changes, so nothing shows how the stock answers fishing."
            )
