"""The [advice] table."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from mse.core.options import NonNegative, Options
from operating_models.stock import Harvest


class AdviceOptions(Options):
    """What `mse advise` assumes of the year before the advice, in place of `intermediate_year`."""

    intermediate_catch: NonNegative | None = Field(
        None, description="The catch that is expected, discards included, if not the quota."
    )
    intermediate_f: NonNegative | None = Field(None, description="Or the F that is expected.")

    @model_validator(mode="after")
    def _one_assumption(self) -> Self:
        if self.intermediate_catch is not None:
            self.refuse("intermediate_f", because="intermediate_catch is given.")
        return self

    @property
    def expected(self) -> Harvest | None:
        if self.intermediate_catch is not None:
            return Harvest("catch", np.array([self.intermediate_catch]))
        if self.intermediate_f is not None:
            return Harvest("f", np.array([self.intermediate_f]))
        return None
