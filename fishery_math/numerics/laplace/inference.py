"""What follows from a fit: any quantity with its standard error, joint draws, and residuals."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads its parts, which are slow, only when they are used

from fishery_math.arrays import Array, Flags, Integers
from fishery_math.numerics.compiled import kernel
from fishery_math.numerics.laplace.banded import solve
from fishery_math.numerics.laplace.expressions import Expression
from fishery_math.numerics.laplace.fit import Fit
from fishery_math.numerics.laplace.graph import ONE, PARAMETER, STATE, Graph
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


class Expansion(NamedTuple):
    """An expression at the fit in each case, to the first order."""

    values: Array
    slopes: Array  # (case, term)
    places: (
        Integers  # (case, term) of each term's unknown, among the states and then the parameters
    )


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
        # A parameter near a limit has next to no curvature, which rounding would lose beside the rest.
        with np.errstate(all="ignore"):
            scale = np.outer(*[np.diag(curvature) ** -0.5] * 2)
            scaled = curvature * scale
        sound = np.isfinite(scaled).all() and (np.linalg.eigvalsh(scaled) > 0.0).all()
        covariance[free] = np.linalg.inv(scaled) * scale if sound else np.nan
        return covariance

    def _table(self, equations: Equations, graph: Graph, nodes: list[int]) -> Array:
        values = equations.evaluate(nodes, self.theta, self.states, self._replicate, graph)
        table = np.empty((len(nodes), equations.cases))
        for row, node in zip(table, nodes):
            row[:] = values[node]
        return table

    def values(self, equations: Equations, expressions: Sequence[Expression]) -> Array:
        """The values of expressions by (expression, case), for little more than the cost of one."""
        return self._table(equations, equations.graph, [e.node for e in expressions])

    def value(self, equations: Equations, expression: Expression) -> Array:
        """The value of an expression in each case."""
        return np.asarray(self.values(equations, [expression])[0])

    def expanded(
        self, equations: Equations, expressions: Sequence[Expression], kinds: tuple[int, ...]
    ) -> Iterator[Expansion]:
        """Yield each expression with its slopes in the unknowns of these kinds."""
        graph, nodes = Graph(equations.graph.nodes), [e.node for e in expressions]
        rows = graph.slopes(nodes, {x: {x: ONE} for x in graph.of_kind(*kinds)})
        wanted = [x for node, slopes in zip(nodes, rows) for x in (node, *slopes.values())]
        ends = np.cumsum([1 + len(slopes) for slopes in rows], dtype=np.int64)
        for slopes, table in zip(rows, np.split(self._table(equations, graph, wanted), ends)):
            places = np.empty((len(slopes), equations.cases), np.int64)
            for row, x in zip(places, slopes):
                row[:] = equations.inputs[x] + (0 if graph.kinds[x] == STATE else self.states.size)
            yield Expansion(table[0], table[1:].T, places.T)

    def quantity(self, equations: Equations, expression: Expression) -> Linearised:
        """The value of an expression in each case, with its slopes."""
        [(values, slopes, places)] = self.expanded(equations, [expression], (STATE, PARAMETER))
        entries = slopes.ravel(), (np.indices(places.shape)[0].ravel(), places.ravel())
        shape = equations.cases, self.states.size + self.theta.size
        return Linearised(values, scipy.sparse.csr_array(entries, shape=shape))

    def unknowns(self, states: Integers) -> Linearised:
        """These states, and then every parameter."""
        chosen = np.append(states, self.states.size + np.arange(self.theta.size))
        every = np.append(self.states, self.theta)
        entries = np.ones(chosen.size), (np.arange(chosen.size), chosen)
        return Linearised(
            every[chosen], scipy.sparse.csr_array(entries, shape=(chosen.size, every.size))
        )

    def _spread(self, quantities: Linearised) -> tuple[Any, Array, Array]:
        """Return the slopes in the states, those times the inverse Hessian, and the whole slopes in
        the parameters, which include what comes by way of the states.
        """
        slopes, size = scipy.sparse.csr_array(quantities.slopes), self.states.size
        by_states = slopes[:, :size]
        solved, given = by_states.toarray(), self.fit.given[self._replicate]
        responses = _solved(self.fit.program, given, self.theta, self.states, solved)
        return by_states, solved, slopes[:, size:].toarray() + by_states @ responses.T

    def covariance(self, quantities: Linearised) -> Array:
        """The covariance that comes of the states' errors, plus what the parameters' errors add."""
        by_states, solved, whole = self._spread(quantities)
        return by_states @ solved.T + _product(_product(whole, self.parameter_covariance), whole.T)

    def of_states(self, chosen: Integers) -> MultivariateNormal:
        """As `distribution` for these states alone, without the cost of sparse matrices."""
        solved, given = np.zeros((chosen.size, self.states.size)), self.fit.given[self._replicate]
        solved[np.arange(chosen.size), chosen] = 1.0
        slopes = _solved(self.fit.program, given, self.theta, self.states, solved)[:, chosen].T
        added = _product(_product(slopes, self.parameter_covariance), slopes.T)
        return MultivariateNormal.of(self.states[chosen], solved[:, chosen] + added)

    def errors(self, quantities: Linearised) -> Array:
        """The roots of the diagonal of `covariance`, without the cost of the rest."""
        by_states, solved, whole = self._spread(quantities)
        added = (_product(whole, self.parameter_covariance) * whole).sum(axis=1)
        return np.sqrt(by_states.multiply(solved).sum(axis=1) + added)

    def distribution(self, quantities: Linearised) -> MultivariateNormal:
        return MultivariateNormal.of(quantities.values, self.covariance(quantities))
