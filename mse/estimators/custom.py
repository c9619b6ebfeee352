"""A user's own estimator."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mse.core.errors import InputError, suggestion
from mse.core.estimate import REFERENCE_POINTS, Estimate
from mse.core.user_code import UserFunction
from mse.core.view import View
from mse.estimators.base import Estimator

_KEYS = ("biomass", "ssb", *sorted(REFERENCE_POINTS), "catchability", "converged", "catch_at")


class PythonEstimator(UserFunction, Estimator):
    """`function(view, **options)` returns a dict of estimates for each replicate."""

    @property
    def sized_by_catches(self) -> bool:
        return False  # the function itself says whether it converged

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        function = self.load()
        return lambda view: self._estimate(view, function(view), needs)

    def _estimate(self, view: View, result: Any, needs: set[str]) -> Estimate:
        if not isinstance(result, Mapping):
            raise InputError(f'{self.label} must return a dict, such as {{"biomass": ...}}.')
        for key in result:
            if key not in _KEYS:
                raise InputError(f"{self.label} returned '{key}'. {suggestion(key, _KEYS)}")
        given = {"ssb": result["biomass"], **result} if "biomass" in result else dict(result)
        aliases = {"f": "catch_at" if "catch_at" in given else "biomass", "effort": "catchability"}
        for key in sorted(aliases.get(need, need) for need in needs - {"scale"}):
            if key not in given:
                raise InputError(f"{self.label} must return '{key}', which the rule needs.")
        catch_at = given.pop("catch_at", None)
        converged = view.by_replicate(given.pop("converged", True), "converged") > 0.0
        fields: dict[str, Any] = {
            key: view.by_replicate(given.get(key, np.nan), f"'{key}' from {self.label}")
            for key in _KEYS[:-2]
        }
        catchability = fields.pop("catchability")
        return Estimate(
            **fields,
            converged=converged,
            on_bound=np.zeros(view.replicates, dtype=bool),
            catch_at=catch_at or (lambda f: -np.expm1(-f) * fields["biomass"]),
            effort_at=lambda f: f / catchability,
        )
