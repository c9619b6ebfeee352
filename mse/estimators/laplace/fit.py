"""Fit a model to a batch of data sets, from earlier solutions or from scratch."""

from typing import NamedTuple

import numpy as np

from mse.estimators.laplace.model import Model
from mse.estimators.laplace.program import Program, assemble
from mse.estimators.laplace.search import Solution, search_batch
from operating_models.compiled import Array, Flags, Integers

# A search ends when the parameters are within the root of this of the optimum, in standard errors.
IN_LOOP, ON_REAL_DATA = 1e-5, 1e-11


class Fit(NamedTuple):
    model: Model
    program: Program
    given: Array
    bounds: Array  # (lower or upper, replicate, parameter)
    solution: Solution

    @property
    def on_bound(self) -> Flags:
        """By (replicate, parameter)."""
        (lower, upper), theta = self.bounds, self.solution.theta
        return (lower < upper) & ((theta <= lower) | (theta >= upper))


def _cold(model: Model) -> Solution:
    count, spread = model.replicates, np.array([p.spread for p in model.parameters])
    return Solution(
        theta=np.clip(*map(model.by_parameter, ("start", "lower", "upper"))),
        states=model.first_states.copy(),
        curvature=np.tile(np.diag(spread**-2.0), (count, 1, 1)),
        value=np.full(count, np.nan),
        converged=np.zeros(count, dtype=bool),
        evaluations=np.zeros(count, dtype=np.int64),
    )


def _first_alike(rows: Array) -> Integers:
    """For each row, the first that is the same to the bit."""
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(row.tobytes(), i) for i, row in enumerate(rows)])


def _search(fit: Fit, start: Solution, chosen: Flags, options: tuple[float, bool, bool]) -> None:
    """Replicates that share their data, as all do while only the real past is known, are fitted once."""
    if not chosen.any():
        return
    rows = np.flatnonzero(chosen)
    alike = _first_alike(np.hstack([fit.given[rows], start.theta[rows], start.states[rows]]))
    own, position = np.unique(alike, return_inverse=True)
    found = Solution._make(field[rows[own]] for field in start)
    bounds = np.ascontiguousarray(fit.bounds[:, rows[own]])
    search_batch(fit.program, fit.given[rows[own]], bounds, *options, found)
    for whole, field in zip(fit.solution, found):
        whole[rows] = field[position]


def fit(
    model: Model, tolerance: float, earlier: Solution | None = None, *, measured: bool = False
) -> Fit:
    """`earlier` has states for this model's years. With `measured`, so is the curvature at the end."""
    bounds = np.stack([model.by_parameter("lower"), model.by_parameter("upper")])
    found = Fit(model, *assemble(model), bounds, _cold(model))
    if earlier is not None:
        theta = np.clip(earlier.theta, *bounds)
        warm = earlier._replace(theta=theta, evaluations=0 * earlier.evaluations)
        _search(found, warm, earlier.converged, (tolerance, True, measured))
    if not found.solution.converged.all():
        cold = _cold(model)._replace(evaluations=found.solution.evaluations)
        _search(found, cold, ~found.solution.converged, (tolerance, False, True))
    return found
