"""A user's own rule."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from mse.core.estimate import Estimate
from mse.core.user_code import UserFunction
from mse.core.view import View
from mse.management.rules.base import Rule
from operating_models.compiled import Array


class PythonRule(UserFunction, Rule):
    """`function(view, estimate, **options)` returns the advice for each replicate."""

    controls = ("catch", "effort")
    reads_data = True

    uses: list[Literal["unfished", "b_msy", "f_msy", "msy", "percentile"]] = Field(
        [], description="Reference points that it reads, and whether it asks for a percentile."
    )

    @property
    def needs(self) -> set[str]:
        return set(self.uses)

    def reads_stock(self) -> bool:
        return self.reads_argument(1)

    def start(self) -> Callable[[View, Estimate], Array]:
        function, what = self.load(), f"The result of {self.label}"

        def advise(view: View, estimate: Estimate) -> Array:
            # A perfect estimate is the true stock's own arrays, which the user must not alter.
            own: dict[str, Any] = {
                k: v.copy() for k, v in vars(estimate).items() if isinstance(v, np.ndarray)
            }
            return view.by_replicate(function(view, replace(estimate, **own)), what)

        return advise
