"""What follows from a fit: any quantity with its standard error, joint draws, and residuals."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads its parts, which are slow, only when they are used

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.compiled import kernel
from fishery_math.numerics.laplace.banded import solve
from fishery_math.numerics.laplace.expressions import DATA, PARAMETER, STATE, Expression, Graph
from fishery_math.numerics.laplace.fit import Fit
from fishery_math.numerics.laplace.marginal import (
    factor_hessian,
    joint,
    load,
    new_work,
    response,
    set_parameters,
)
from fishery_math.numerics.laplace.model import Equations
from fishery_math.numerics.laplace.program import Program, from_engine, to_engine

_VAGUEST = 3.0  # standard error of a log, past which a normal distribution says nothing of it


@kernel
def _solved(program: Program, given: Array, theta: Array, states: Array, rows: Array) -> Array:
    """Multiply `rows` by the inverse Hessian. Returns the states' response by (parameter, state)."""
    work, responses = new_work(program), np.zeros((theta.size, states.size))
    load(work, given)
    set_parameters(work, theta)
    to_engine(program, states, work.states)
    joint(work)
    factor_hessian(work, 0.0)
    for k in range(len(rows)):
        to_engine(program, rows[k], work.step)
        solve(program.pattern, work.factor, work.step)
        from_engine(program, work.step, rows[k])
    shift = np.zeros(theta.size)
    for j in range(theta.size):
        shift[j] = 1.0
        response(work, shift, work.step)
        from_engine(program, work.step, responses[j])
        shift[j] = 0.0
    return responses


def _product(left: Array, right: Array) -> Array:
    """The matrix product, which unlike `@` rounds the same way wherever its operands lie in memory."""
    return np.einsum("ij,jk->ik", left, right, optimize=False)


class Linearised(NamedTuple):
    """Some quantities at the fit, and their slopes by (quantity, state and then parameter)."""

    values: Array
    slopes: Any  # a sparse matrix


class MultivariateNormal(NamedTuple):
    mean: Array
    root: Array  # times its own transpose is the covariance

    @classmethod
    def of(cls, mean: Array, covariance: Array) -> "MultivariateNormal":
        """The distribution with this covariance. Whatever has no variance stays at its mean."""
        varies = np.ix_(*[np.diag(covariance) != 0.0] * 2)
        block, root = covariance[varies], np.zeros(covariance.shape)
        try:
            root[varies] = np.linalg.cholesky(block + 1e-10 * np.diag(np.diag(block)))
        except np.linalg.LinAlgError:
            root[:] = np.nan
        return cls(mean, root)

    def draws(self, standard: Array) -> Array:
        """One draw for each row of standard normal numbers, whatever the other rows are."""
        return np.array([self.mean + (self.root * z).sum(axis=1) for z in standard])


class Optimum:
    """One replicate of a fit."""

    def __init__(self, fit: Fit, replicate: int = 0, held: Flags | bool = False) -> None:
        self.fit, self._replicate = fit, replicate
        self.theta, self.states = fit.solution.theta[replicate], fit.solution.states[replicate]
        lower, upper = fit.bounds[:, replicate]
        self.free: Flags = (lower < self.theta) & (self.theta < upper) & ~np.asarray(held)

    def without_vague(self) -> "Optimum":
        """This optimum for drawing from, which holds each parameter that is free to run off."""
        vague = np.diag(self.parameter_covariance) > _VAGUEST**2
        return Optimum(self.fit, self._replicate, vague | ~self.free)

    @cached_property
    def parameter_covariance(self) -> Array:
        """The inverse curvature, or NaN if that is not positive definite. A held parameter has none."""
        free, covariance = np.ix_(self.free, self.free), np.zeros((self.theta.size,) * 2)
        curvature = self.fit.solution.curvature[self._replicate][free]
        sound = np.isfinite(curvature).all() and (np.linalg.eigvalsh(curvature) > 0.0).all()
        covariance[free] = np.linalg.inv(curvature) if sound else np.nan
        return covariance

    def _values(self, equations: Equations, graph: Graph, nodes: list[int]) -> dict[int, Any]:
        def given(x: int) -> Any:
            kind, content = graph.nodes[x].kind, equations.inputs[x]
            if kind == DATA:
                return content[self._replicate % len(content)]
            return (self.states if kind == STATE else self.theta)[content]

        return graph.evaluate(nodes, given)

    def quantity(self, equations: Equations, expression: Expression) -> Linearised:
        """The value of an expression in each case, with its slopes."""
        node = expression.node
        graph, cases = Graph(equations.graph.nodes), np.arange(equations.cases)
        unknowns = [x for x in equations.inputs if graph.nodes[x].kind != DATA]
        [slopes] = graph.slopes([node], {x: {x: graph.one} for x in unknowns})
        values = self._values(equations, graph, [node, *slopes.values()])
        entries = np.empty((len(slopes), cases.size))
        columns = np.empty(entries.shape, np.int64)
        for k, (x, slope) in enumerate(slopes.items()):
            first = self.states.size if graph.nodes[x].kind == PARAMETER else 0
            entries[k], columns[k] = values[slope], first + equations.inputs[x]
        places = np.tile(cases, len(slopes)), columns.ravel()
        shape = cases.size, self.states.size + self.theta.size
        matrix = scipy.sparse.csr_array((entries.ravel(), places), shape=shape)
        return Linearised(np.broadcast_to(values[node], cases.shape), matrix)

    def value(self, equations: Equations, expression: Expression) -> Array:
        """The value of an expression in each case."""
        values = self._values(equations, equations.graph, [expression.node])[expression.node]
        return np.broadcast_to(values, equations.cases)

    def unknowns(self, states: Integers) -> Linearised:
        """These states, and then every parameter."""
        chosen = np.append(states, self.states.size + np.arange(self.theta.size))
        every = np.append(self.states, self.theta)
        entries = np.ones(chosen.size), (np.arange(chosen.size), chosen)
        return Linearised(
            every[chosen], scipy.sparse.csr_array(entries, shape=(chosen.size, every.size))
        )

    def covariance(self, quantities: Linearised) -> Array:
        """The covariance that comes of the states' errors, plus what the parameters' errors add."""
        slopes, size = quantities.slopes.toarray(), self.states.size
        by_states, solved = scipy.sparse.csr_array(slopes[:, :size]), slopes[:, :size].copy()
        given = self.fit.given[self._replicate]
        responses = _solved(self.fit.program, given, self.theta, self.states, solved)
        whole = slopes[:, size:] + by_states @ responses.T
        return by_states @ solved.T + _product(_product(whole, self.parameter_covariance), whole.T)

    def of_states(self, chosen: Integers) -> MultivariateNormal:
        """As `distribution` for these states alone, without the cost of sparse matrices."""
        solved, given = np.zeros((chosen.size, self.states.size)), self.fit.given[self._replicate]
        solved[np.arange(chosen.size), chosen] = 1.0
        slopes = _solved(self.fit.program, given, self.theta, self.states, solved)[:, chosen].T
        added = _product(_product(slopes, self.parameter_covariance), slopes.T)
        return MultivariateNormal.of(self.states[chosen], solved[:, chosen] + added)

    def errors(self, quantities: Linearised) -> Array:
        return np.sqrt(np.diag(self.covariance(quantities)))

    def distribution(self, quantities: Linearised) -> MultivariateNormal:
        return MultivariateNormal.of(quantities.values, self.covariance(quantities))
