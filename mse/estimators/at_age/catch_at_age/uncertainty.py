"""The covariance of a fit to one data set, and the populations that go with other parameters."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.compiled import kernel
from fishery_math.numerics.lanes import WIDTH, load, store, store_each, zeros
from mse.estimators.at_age.catch_at_age.fit import load_data, store_population
from mse.estimators.at_age.catch_at_age.likelihood import PRECISION, new_likelihood, objective
from mse.estimators.at_age.catch_at_age.model import ModelStructure
from mse.estimators.at_age.catch_at_age.start import Batch
from mse.estimators.at_age.inputs import AgeFit

_VAGUEST = 2.0  # standard error of a log, past which a normal distribution says nothing of it
_STEP = 1e-6  # in a parameter, for the delta method
_TRIAL_DRAWS = 21  # enough for a rough median


class Evaluation(NamedTuple):
    """One data set under several sets of parameters, which are each field's first axis."""

    value: Array
    gradient: Array
    hessian: Array  # of no sets, unless it was asked for
    groups: Array  # as `Likelihood` has them
    catch: Array
    stock: AgeFit


@kernel
def _evaluate(structure: ModelStructure, batch: Batch, out: Evaluation, sets: Integers) -> None:
    likelihood, curved = new_likelihood(structure, batch.catch.shape[2]), len(out.hessian) > 0
    theta = zeros(likelihood.work.gradient.size)
    load_data(likelihood.data, batch, sets[:1])
    for first in range(0, sets.size, WIDTH):
        group = sets[first : first + WIDTH]
        load(theta, out.stock.theta, group)
        store_each(objective(theta, likelihood, curved), out.value, group)
        store(likelihood.work.gradient, out.gradient, group)
        if curved:
            store(likelihood.work.hessian.matrix, out.hessian, group)
        store(likelihood.groups, out.groups, group)
        store(likelihood.stock.catch, out.catch, group)
        store_population(likelihood, out.stock, group)


def evaluate(
    structure: ModelStructure, batch: Batch, thetas: Array, curved: bool = False
) -> Evaluation:
    """Evaluate the first replicate's data under each of `thetas`."""
    (count, size), layout, thetas = thetas.shape, structure.layout, np.array(thetas, order="C")
    catch, numbers, f, selectivity = np.empty((4, count, *batch.catch.shape[1:]))
    log_q, fine = thetas[:, layout.log_q : layout.initial].copy(), np.ones(count, dtype=bool)
    multiplier = np.exp(thetas[:, layout.log_m].copy())
    out = Evaluation(
        value=np.empty(count),
        gradient=np.empty((count, size)),
        hessian=np.empty((count if curved else 0, size, size)),
        groups=np.empty((count, 3, structure.sigma.size)),
        catch=catch,
        stock=AgeFit(numbers, f, selectivity, log_q, fine, ~fine, multiplier, thetas),
    )
    _evaluate(structure, batch, out, np.arange(count))
    return out._replace(hessian=np.triu(out.hessian) + np.triu(out.hessian, 1).swapaxes(1, 2))


class CatchAtAgeOptimum(NamedTuple):
    """The best fit to one data set, with the covariance of its parameters."""

    structure: ModelStructure
    batch: Batch
    theta: Array
    value: float
    groups: Array  # as `Likelihood` has them
    catch: Array  # (year, age) as fitted
    covariance_root: Array  # (parameter, parameter) times its own transpose is the covariance

    def evaluate(self, thetas: Array, curved: bool = False) -> Evaluation:
        return evaluate(self.structure, self.batch, thetas, curved)

    def populations(self, thetas: Array) -> AgeFit:
        return self.evaluate(thetas).stock

    def draws(self, normal: Array) -> AgeFit:
        """Return a stock for each row of standard normal numbers."""
        return self.populations(
            np.array([self.theta + (self.covariance_root * z).sum(axis=1) for z in normal])
        )

    def errors(self, quantities: Callable[[AgeFit], Mapping[str, Array]]) -> dict[str, Array]:
        """Return standard errors, by the delta method, of arrays by (replicate, element)."""
        steps = _STEP * np.eye(self.theta.size + 1, self.theta.size, -1)
        return {
            name: np.linalg.norm(self.covariance_root.T @ (near[1:] - near[0]) / _STEP, axis=0)
            for name, near in quantities(self.populations(self.theta + steps)).items()
        }

    def misfit_of_draws(self) -> float:
        """How much worse a typical draw fits than a normal distribution foretells; 1 is as foretold."""
        normal = np.random.default_rng(0).standard_normal((_TRIAL_DRAWS, self.theta.size))
        values = self.evaluate(self.theta + normal @ self.covariance_root.T).value
        return (
            2.0 * (float(np.median(values)) - self.value) / self.covariance_root.any(axis=0).sum()
        )


def _covariance_root(information: Array, free: Flags) -> Array:
    factor = np.linalg.cholesky(information[np.ix_(free, free)] + 1e-8 * np.eye(free.sum()))
    root = np.zeros_like(information)
    root[np.ix_(free, free)] = np.linalg.inv(factor).T
    return root


def _information(structure: ModelStructure, batch: Batch, theta: Array, variances: Array) -> Array:
    """`variances` are those of the catch and of each index."""
    known = structure._replace(sigma=variances**0.5)
    return np.asarray(evaluate(known, batch, theta[None], curved=True).hessian[0])


def _unbiased_variances(
    groups: Array, sigma: Array, information: Callable[[Array], Array], fitted: Array, free: Flags
) -> Array:
    """Residuals are smaller than errors, by as many parameters as each kind of data has decided."""
    counts, squares, precisions = groups
    variances, root = 1.0 / precisions, _covariance_root(fitted, free)
    for group in np.flatnonzero(np.isnan(sigma) & (counts > 0.0)):
        # Doubling a group's weight adds just its own information.
        doubled = precisions.copy()
        doubled[group] *= 2.0
        of_group = information(1.0 / doubled) - fitted
        decided = np.trace(root.T @ of_group @ root)
        variances[group] = max(variances[group], squares[group] / max(counts[group] - decided, 1.0))
    return variances


def _root_without_vague(information: Array, free: Flags, structure: ModelStructure) -> Array:
    """A knife edge, or an age that is hardly caught, leaves a log of selectivity free to fall.

    Such parameters are held where they are, the vaguest first.
    """
    free, position = free.copy(), np.arange(free.size)
    logs = (position < structure.layout.log_m) & ~(structure.logistic & (position % 2 == 0))
    while True:
        root = _covariance_root(information, free)
        vagueness = np.linalg.norm(root, axis=1) * logs
        if vagueness.max() <= _VAGUEST:
            return root
        free[vagueness.argmax()] = False


def optimum_at(structure: ModelStructure, batch: Batch, theta: Array) -> CatchAtAgeOptimum:
    """The covariance is the inverse of the expected information, over the free parameters."""
    at_optimum = evaluate(structure, batch, theta[None])
    information, groups = partial(_information, structure, batch, theta), at_optimum.groups[0]
    fitted = information(1.0 / groups[PRECISION])
    free = (batch.lower[0] < theta) & (theta < batch.upper[0]) & (np.diag(fitted) > 0.0)
    corrected = information(_unbiased_variances(groups, structure.sigma, information, fitted, free))
    root = _root_without_vague(corrected, free, structure)
    return CatchAtAgeOptimum(
        structure, batch, theta, float(at_optimum.value[0]), groups, at_optimum.catch[0], root
    )
