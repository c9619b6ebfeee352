"""The covariance of a fit to one data set, and the populations that go with other parameters."""

from typing import NamedTuple

import numpy as np

from mse.estimators.at_age.catch_at_age.fit import Batch, observed
from mse.estimators.at_age.catch_at_age.likelihood import Problem, new_problem, objective
from mse.estimators.at_age.catch_at_age.model import Structure, populate
from mse.estimators.at_age.inputs import AgeFit
from operating_models.compiled import Array, kernel

_populate, _objective = kernel(populate), kernel(objective)


class Optimum(NamedTuple):
    theta: Array
    value: float
    problem: Problem
    spread: Array  # (parameter, parameter) times its own transpose is the covariance

    def populations(self, thetas: Array) -> AgeFit:
        problem, layout = self.problem, self.problem.structure.layout
        numbers, f, selectivity = np.empty((3, len(thetas), *problem.stock.f.shape))
        for i, theta in enumerate(thetas):
            _populate(theta.copy(), problem.structure, problem.data, problem.stock)
            numbers[i], f[i] = problem.stock.numbers, problem.stock.f
            selectivity[i] = problem.stock.selectivity[problem.structure.block]
        log_q, multiplier = (
            thetas[:, layout.log_q : layout.initial],
            np.exp(thetas[:, layout.log_m].copy()),
        )
        fine = np.ones(len(thetas), dtype=bool)
        return AgeFit(numbers, f, selectivity, log_q, fine, ~fine, multiplier, thetas)

    def draws(self, normal: Array) -> AgeFit:
        """One for each row of standard normal numbers."""
        return self.populations(
            np.array([self.theta + (self.spread * z).sum(axis=1) for z in normal])
        )


def examine(structure: Structure, batch: Batch, theta: Array) -> Optimum:
    """The covariance is the inverse of the expected information, over the free parameters."""
    hessian = np.zeros((theta.size, theta.size))
    problem = new_problem(structure, observed(batch, 0), np.zeros(theta.size), hessian)
    value = _objective(theta, problem, True)
    free = (batch.lower[0] < theta) & (theta < batch.upper[0]) & (np.diag(hessian) > 0.0)
    information = (hessian + np.triu(hessian, 1).T)[np.ix_(free, free)]
    factor = np.linalg.cholesky(information + 1e-8 * np.eye(free.sum()))
    spread = np.zeros_like(hessian)
    spread[np.ix_(free, free)] = np.linalg.inv(factor).T
    return Optimum(theta, value, problem, spread)
