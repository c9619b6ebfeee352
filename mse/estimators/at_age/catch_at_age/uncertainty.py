"""The covariance of a fit to one data set, and the populations that go with other parameters."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.compiled import kernel
from fishery_math.numerics.lanes import WIDTH, load, store, store_each, zeros
from mse.estimators.at_age.catch_at_age.fit import load_data, store_population
from mse.estimators.at_age.catch_at_age.likelihood import PRECISION, new_problem, objective
from mse.estimators.at_age.catch_at_age.model import Structure
from mse.estimators.at_age.catch_at_age.start import Batch
from mse.estimators.at_age.inputs import AgeFit

_VAGUEST = 2.0  # standard error of a log, past which a normal distribution says nothing of it


class Evaluation(NamedTuple):
    """One data set under several sets of parameters, which are each field's first axis."""

    value: Array
    gradient: Array
    hessian: Array  # of no sets, unless it was asked for
    groups: Array  # as `Problem` has them
    catch: Array
    stock: AgeFit


@kernel
def _evaluate(structure: Structure, batch: Batch, out: Evaluation, sets: Integers) -> None:
    problem, curved = new_problem(structure, batch.catch.shape[2]), len(out.hessian) > 0
    theta = zeros(problem.work.gradient.size)
    load_data(problem.data, batch, sets[:1])
    for first in range(0, sets.size, WIDTH):
        group = sets[first : first + WIDTH]
        load(theta, out.stock.theta, group)
        store_each(objective(theta, problem, curved), out.value, group)
        store(problem.work.gradient, out.gradient, group)
        if curved:
            store(problem.work.hessian.matrix, out.hessian, group)
        store(problem.groups, out.groups, group)
        store(problem.stock.catch, out.catch, group)
        store_population(problem, out.stock, group)


def evaluate(structure: Structure, batch: Batch, thetas: Array, curved: bool = False) -> Evaluation:
    """The first replicate's data under each of `thetas`."""
    (count, size), layout, thetas = thetas.shape, structure.layout, np.array(thetas, order="C")
    catch, numbers, f, selectivity = np.empty((4, count, *batch.catch.shape[1:]))
    log_q, fine = thetas[:, layout.log_q : layout.initial].copy(), np.ones(count, dtype=bool)
    multiplier = np.exp(thetas[:, layout.log_m].copy())
    out = Evaluation(
        value=np.empty(count),
        gradient=np.empty((count, size)),
        hessian=np.empty((count * curved, size, size)),
        groups=np.empty((count, 3, structure.sigma.size)),
        catch=catch,
        stock=AgeFit(numbers, f, selectivity, log_q, fine, ~fine, multiplier, thetas),
    )
    _evaluate(structure, batch, out, np.arange(count))
    return out._replace(hessian=np.triu(out.hessian) + np.triu(out.hessian, 1).swapaxes(1, 2))


class Optimum(NamedTuple):
    structure: Structure
    batch: Batch
    theta: Array
    value: float
    groups: Array  # as `Problem` has them
    catch: Array  # (year, age) as fitted
    spread: Array  # (parameter, parameter) times its own transpose is the covariance

    def evaluate(self, thetas: Array, curved: bool = False) -> Evaluation:
        return evaluate(self.structure, self.batch, thetas, curved)

    def populations(self, thetas: Array) -> AgeFit:
        return self.evaluate(thetas).stock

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
        values = self.evaluate(self.theta + normal @ self.spread.T).value
        return 2.0 * (float(np.median(values)) - self.value) / self.spread.any(axis=0).sum()


def _spread(information: Array, free: Flags) -> Array:
    factor = np.linalg.cholesky(information[np.ix_(free, free)] + 1e-8 * np.eye(free.sum()))
    spread = np.zeros_like(information)
    spread[np.ix_(free, free)] = np.linalg.inv(factor).T
    return spread


def _information(structure: Structure, batch: Batch, theta: Array, variances: Array) -> Array:
    """`variances` are those of the catch and of each index."""
    known = structure._replace(sigma=variances**0.5)
    return np.asarray(evaluate(known, batch, theta[None], curved=True).hessian[0])


def _unbiased_variances(
    groups: Array, sigma: Array, information: Callable[[Array], Array], fitted: Array, free: Flags
) -> Array:
    """Residuals are smaller than errors, by as many parameters as each kind of data has decided."""
    counts, squares, precisions = groups
    variances, spread = 1.0 / precisions, _spread(fitted, free)
    for group in np.flatnonzero(np.isnan(sigma) & (counts > 0.0)):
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
    found = evaluate(structure, batch, theta[None])
    information, groups = partial(_information, structure, batch, theta), found.groups[0]
    fitted = information(1.0 / groups[PRECISION])
    free = (batch.lower[0] < theta) & (theta < batch.upper[0]) & (np.diag(fitted) > 0.0)
    corrected = information(_unbiased_variances(groups, structure.sigma, information, fitted, free))
    spread = _spread_without_vague(corrected, free, structure)
    return Optimum(structure, batch, theta, float(found.value[0]), groups, found.catch[0], spread)
