"""A user's copies rule."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from mse.core.errors import InputError
from mse.core.estimate import Estimate
from mse.core.user_code import UserFunction
from mse.core.view import View
from mse.management.rules.base import ANY_CONTROL, Rule, RuleAdvice


class PythonRule(UserFunction, Rule):
    """`function(view, estimate, **options)` returns the advice for each replicate."""

    controls = ANY_CONTROL
    reads_data = reads_catch = takes_early = True

    uses: list[Literal["unfished", "b_msy", "f_msy", "msy", "percentile"]] = Field(
        [], description="Reference points that it reads, and whether it asks for a percentile."
    )

    @property
    def needs(self) -> set[str]:
        return set(self.uses)

    def reads_stock(self) -> bool:
        return self.reads_argument(1)

    def _advice(self, view: View, result: Any) -> RuleAdvice:
        what = f"The result of {self.label}"
        if not isinstance(result, Mapping):
            return RuleAdvice(view.by_replicate(result, what))
        if "advice" not in result or not set(result) <= {"advice", "lift_limits"}:
            raise InputError(f"{what} should have the key 'advice', and at most 'lift_limits' too.")
        lifted = view.by_replicate(result.get("lift_limits", False), f"{what}, 'lift_limits',")
        return RuleAdvice(view.by_replicate(result["advice"], what), lifted > 0.0)

    def start(self) -> Callable[[View, Estimate], RuleAdvice]:
        function = self.load()

        def advise(view: View, estimate: Estimate) -> RuleAdvice:
            # A perfect estimate is the true stock's copies arrays, which the user must not alter.
            copies: dict[str, Any] = {
                k: v.copy() for k, v in vars(estimate).items() if isinstance(v, np.ndarray)
            }
            return self._advice(view, function(view, replace(estimate, **copies)))

        return advise
