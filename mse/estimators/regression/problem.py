"""A regression for each replicate: its equations, its parameters and its solution."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from fishery_math.arrays import Array
from fishery_math.numerics.curve_fitting import LeastSquares, best_of, minimise

Column = Array | float  # (replicate, 1), or one number for all


def mean_of(values: Array) -> Array:
    """The mean of what is finite in each row, as a column."""
    seen = np.isfinite(values)
    return np.where(seen, values, 0.0).sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)


class RegressionModel(Protocol):
    """A model on its data. Theta is by (replicate, parameter), or is many thetas for one data set."""

    def predict(self, theta: Array) -> Array:
        """The response, by (replicate, year)."""

    def quantities(self, theta: Array) -> dict[str, Array]:
        """What is reported, by replicate."""


class Coefficient(NamedTuple):
    name: str  # as a warning calls it
    lower: Column
    upper: Column
    starts: Sequence[Column]  # its value in each cold start
    cure: str = "Use a simpler model, or data with more contrast."  # if it ends on a bound

    def fixed_at(self, value: Column | None) -> "Coefficient":
        """This parameter held at `value`, or left free if that is None."""
        return self if value is None else self._replace(lower=value, upper=value)


@dataclass(frozen=True)
class RegressionProblem:
    response: str
    observed: Array  # (replicate, year), NaN where it is not used
    model: RegressionModel
    parameters: list[Coefficient]
    proportional: bool = False
    simpler: "RegressionProblem | None" = None  # whose solution is the first start
    scale: Callable[[Array], Array] | None = None  # of the residuals; default the mean response

    def residuals(self, theta: Array) -> Array:
        fitted = self.model.predict(theta)
        if self.scale:
            scale = self.scale(theta)
        else:
            scale = fitted if self.proportional else mean_of(np.abs(self.observed))
        return np.where(np.isnan(self.observed), 0.0, (self.observed - fitted) / scale)

    def _theta(self, columns: Sequence[Column]) -> Array:
        shape = len(self.observed), 1
        return np.hstack([np.broadcast_to(column, shape) for column in columns]).astype(float)

    def solve(self, earlier: LeastSquares | None = None) -> LeastSquares:
        """Fit from the earlier solution, and where that fails or there is none, from every start."""
        lower = self._theta([parameter.lower for parameter in self.parameters])
        upper = self._theta([parameter.upper for parameter in self.parameters])
        starts = [self._theta(start) for start in zip(*(p.starts for p in self.parameters))]
        pending = np.ones(len(lower), dtype=bool)
        if earlier is None:
            starts = [self.simpler.solve().theta, *starts] if self.simpler else starts
            best = minimise(self.residuals, starts.pop(0), lower, upper, pending)
        else:
            warm = np.where(earlier.converged[:, None], earlier.theta, starts[0])
            best = minimise(self.residuals, warm, lower, upper, pending)
            pending = ~best.converged | best.on_bound.any(axis=1)
        for start in starts if pending.any() else []:
            best = best_of(best, minimise(self.residuals, start, lower, upper, pending), pending)
        return best

    def r_squared(self, fitted: Array) -> float:
        seen = np.isfinite(self.observed[0])
        observed = self.observed[0, seen]
        unexplained = ((observed - fitted[seen]) ** 2).sum()
        return float(1.0 - unexplained / ((observed - observed.mean()) ** 2).sum())
