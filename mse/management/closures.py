"""Areas and seasons that a procedure closes."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Flags
from mse.core.errors import BadKey, position
from mse.core.options import AreaName, Count, Options
from operating_models.stock import Dimensions


class Closure(Options):
    """An area, a season, or one area in one season. The quota is taken where fishing is open."""

    area: AreaName | None = Field(None, description="Default: every area.")
    season: Count | None = Field(None, description="Counted from 1. Default: all year.")

    @model_validator(mode="after")
    def _closes_something(self) -> Self:
        if not self.given("area", "season"):
            raise BadKey("", "give an area, a season, or both.")
        return self


def closed_cells(closures: list[Closure], dimensions: Dimensions) -> Flags:
    """Return by (season, area) whether it is closed."""
    if not any(dimensions.areas) and dimensions.seasons == 1:
        raise BadKey("closed", "cannot apply: this stock has no areas or seasons.")
    closed = np.zeros((dimensions.seasons, len(dimensions.areas)), dtype=bool)
    for number, closure in enumerate(closures):
        area, season = closure.area, closure.season
        if (season or 1) > dimensions.seasons:
            raise BadKey(f"closed[{number}].season", f"the stock has only {dimensions.seasons}.")
        key = f"closed[{number}].area"
        where = slice(None) if area is None else position(area, dimensions.areas, "area", key)
        closed[slice(None) if season is None else season - 1, where] = True
    if closed.all():
        raise BadKey("closed", "leaves nothing open. To stop all fishing, set a quota of 0.")
    return closed
