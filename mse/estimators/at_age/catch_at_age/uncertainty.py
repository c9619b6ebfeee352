"""The covariance of a fit to one data set, and the populations that go with other parameters."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from mse.estimators.at_age.catch_at_age.fit import observed
from mse.estimators.at_age.catch_at_age.likelihood import PRECISION, Problem, new_problem, objective
from mse.estimators.at_age.catch_at_age.model import Population, Structure, populate
from mse.estimators.at_age.catch_at_age.start import Batch
from mse.estimators.at_age.inputs import AgeFit
from operating_models.compiled import Array, Flags, kernel

_populate, _objective = kernel(populate), kernel(objective)
_VAGUEST = 2.0  # standard error of a log, past which a normal distribution says nothing of it


class Optimum(NamedTuple):
    theta: Array
    value: float
    problem: Problem
    spread: Array  # (parameter, parameter) times its own transpose is the covariance

    def populations(self, thetas: Array) -> AgeFit:
        structure, layout = self.problem.structure, self.problem.structure.layout
        numbers, f, selectivity = np.empty((3, len(thetas), *self.problem.stock.f.shape))
        # Every thread of a run draws from this one optimum, so each call works on a stock of its own.
        stock = Population._make(part.copy() for part in self.problem.stock)
        for i, theta in enumerate(thetas):
            _populate(theta.copy(), structure, self.problem.data, stock)
            numbers[i], f[i] = stock.numbers, stock.f
            selectivity[i] = stock.selectivity[structure.block]
        log_q = thetas[:, layout.log_q : layout.initial]
        multiplier = np.exp(thetas[:, layout.log_m].copy())
        fine = np.ones(len(thetas), dtype=bool)
        return AgeFit(numbers, f, selectivity, log_q, fine, ~fine, multiplier, thetas)

    def draws(self, normal: Array) -> AgeFit:
        """One for each row of standard normal numbers."""
        return self.populations(
            np.array([self.theta + (self.spread * z).sum(axis=1) for z in normal])
        )

    def errors(self, quantities: Callable[[AgeFit], Mapping[str, Array]]) -> dict[str, Array]:
        """Standard errors, by the delta method, of arrays by (replicate, element)."""
        steps = 1e-6 * np.eye(self.theta.size + 1, self.theta.size, -1)
        return {
            name: np.linalg.norm(self.spread.T @ (near[1:] - near[0]) / 1e-6, axis=0)
            for name, near in quantities(self.populations(self.theta + steps)).items()
        }

    def misfit_of_draws(self) -> float:
        """How much worse a typical draw fits than a normal distribution foretells; 1 is as foretold."""
        normal = np.random.default_rng(0).standard_normal((21, self.theta.size))
        values = [_objective(self.theta + self.spread @ z, self.problem, False) for z in normal]
        return 2.0 * (float(np.median(values)) - self.value) / self.spread.any(axis=0).sum()


def _evaluated(structure: Structure, batch: Batch, theta: Array) -> tuple[float, Problem]:
    hessian = np.zeros((theta.size, theta.size))
    problem = new_problem(structure, observed(batch, 0), np.zeros(theta.size), hessian)
    return _objective(theta, problem, True), problem


def _spread(information: Array, free: Flags) -> Array:
    factor = np.linalg.cholesky(information[np.ix_(free, free)] + 1e-8 * np.eye(free.sum()))
    spread = np.zeros_like(information)
    spread[np.ix_(free, free)] = np.linalg.inv(factor).T
    return spread


def _information(structure: Structure, batch: Batch, theta: Array, variances: Array) -> Array:
    """`variances` are those of the catch and of each index."""
    upper = _evaluated(structure._replace(sigma=variances**0.5), batch, theta)[1].work.hessian
    return upper + np.triu(upper, 1).T


def _unbiased_variances(
    problem: Problem, information: Callable[[Array], Array], fitted: Array, free: Flags
) -> Array:
    """Residuals are smaller than errors, by as many parameters as each kind of data has decided."""
    counts, squares, precisions = problem.groups
    variances, spread = 1.0 / precisions, _spread(fitted, free)
    for group in np.flatnonzero(np.isnan(problem.structure.sigma) & (counts > 0.0)):
        # Doubling a group's weight adds just its own information.
        doubled = precisions * (1.0 + (np.arange(counts.size) == group))
        own = information(1.0 / doubled) - fitted
        decided = np.trace(spread.T @ own @ spread)
        variances[group] = max(variances[group], squares[group] / max(counts[group] - decided, 1.0))
    return variances


def _spread_without_vague(information: Array, free: Flags, structure: Structure) -> Array:
    """A knife edge, or an age that is hardly caught, leaves a log of selectivity free to fall.

    Such parameters are held where they are, the vaguest first.
    """
    free, position = free.copy(), np.arange(free.size)
    logs = (position < structure.layout.log_m) & ~(structure.logistic & (position % 2 == 0))
    while True:
        spread = _spread(information, free)
        vagueness = np.linalg.norm(spread, axis=1) * logs
        if vagueness.max() <= _VAGUEST:
            return spread
        free[vagueness.argmax()] = False


def examine(structure: Structure, batch: Batch, theta: Array) -> Optimum:
    """The covariance is the inverse of the expected information, over the free parameters."""
    value, problem = _evaluated(structure, batch, theta)
    information, precisions = (
        partial(_information, structure, batch, theta),
        problem.groups[PRECISION],
    )
    fitted = information(1.0 / precisions)
    free = (batch.lower[0] < theta) & (theta < batch.upper[0]) & (np.diag(fitted) > 0.0)
    corrected = information(_unbiased_variances(problem, information, fitted, free))
    return Optimum(theta, value, problem, _spread_without_vague(corrected, free, structure))
