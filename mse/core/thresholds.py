"""A level of biomass, as rules and metrics state it."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from mse.core.options import NonNegative, Options


class Threshold(Options):
    """A biomass, which in an age-structured stock means SSB. Give one of the three keys."""

    depletion: NonNegative | None = Field(None, description="As a share of the unfished level.")
    b_msy: NonNegative | None = Field(None, description="As a multiple of the level at MSY.")
    biomass: NonNegative | None = Field(None, description="In the stock's own units.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self.exactly_one("depletion", "b_msy", "biomass")
        return self

    @property
    def needs(self) -> set[str]:
        """What an estimator must provide for it."""
        if self.depletion:
            return {"unfished"}
        if self.b_msy:
            return {"b_msy"}
        return {"scale"} if self.biomass else set()

    def level(self, unfished: Array, b_msy: Array) -> Array:
        if self.depletion:
            return self.depletion * unfished
        if self.b_msy:
            return self.b_msy * b_msy
        return np.full(np.shape(unfished), self.biomass or 0.0)

    def __str__(self) -> str:
        if self.depletion is not None:
            return f"{100 * self.depletion:g}% of the unfished level"
        if self.b_msy is not None:
            return f"{100 * self.b_msy:g}% of the level at MSY"
        return f"{self.biomass:,.10g}"
