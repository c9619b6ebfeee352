"""How a state-space model is stated: its unknowns, and the densities that tie them together."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.laplace.derivation import Form, Role
from fishery_math.numerics.laplace.expressions import Expression
from fishery_math.numerics.laplace.graph import (
    DATA,
    DIGAMMA,
    LOG_GAMMA,
    LOGISTIC,
    PARAMETER,
    STATE,
    TRIGAMMA,
    ZERO,
    Graph,
)
from fishery_math.numerics.special import LOG_ROOT_TWO_PI


class Density(NamedTuple):
    """One density in each case, as the normal that stands for it near the fit."""

    error: Expression
    log_sd: Expression
    counted: Expression  # 0 where it is missing
    observes: Any  # what the model calls the observation; None for one that gets no residual
    mixture: tuple[tuple[Expression, Expression], ...] = ()  # each part's share and log sd


class Equations:
    """Equations that hold in each of `cases`, such as in every year but the first.

    The arguments of a density are each an `Expression` or a plain number, and any of them may depend
    on the states. It holds in the cases where `seen` is 1, and not where that is 0.
    """

    def __init__(self, cases: int, role: Role = Role.DENSITY) -> None:
        self.cases, self.role, self.graph = cases, role, Graph()
        self.inputs: dict[int, Any] = {}  # by node: the places of unknowns, or the values of data
        self.densities: list[Density] = []
        self._zero = Expression(self.graph, ZERO)
        self.objective = self._zero
        self._for_mode = self._counts_for_mode = self._zero
        self.has_residuals = True
        self.summand: tuple[int, Integers] | None = None  # a node, and the sum that each case joins
        self._unknowns: dict[tuple[int, bytes], Expression] = {}

    def _input(self, kind: int, content: Any, is_series: bool) -> Expression:
        node = self.graph.new(kind, is_series)
        self.inputs[node] = content
        return Expression(self.graph, node)

    def _unknown(self, kind: int, places: Integers | int) -> Expression:
        chosen = np.asarray(places, dtype=np.int64)
        if (key := (kind, chosen.tobytes() + bytes(chosen.ndim))) not in self._unknowns:
            self._unknowns[key] = self._input(kind, chosen.ravel(), chosen.ndim > 0)
        return self._unknowns[key]

    def state(self, places: Integers) -> Expression:
        """The state at each case's place. Two such series that differ in any case must differ in all."""
        return self._unknown(STATE, places)

    def parameter(self, place: Integers | int) -> Expression:
        """The parameter at one place for all cases, or at a place for each."""
        return self._unknown(PARAMETER, place)

    def data(self, values: Array) -> Expression:
        """Finite values by (replicate or 1, case), or by case alone."""
        return self._input(DATA, np.atleast_2d(values), True)

    def observations(self, values: Array) -> tuple[Expression, Expression]:
        """The logs of values that may be missing, and a series that is 1 where they are not."""
        seen = values > 0.0
        return self.data(np.log(np.where(seen, values, 1.0))), self.data(seen.astype(float))

    def evaluate(
        self, nodes: list[int], theta: Array, states: Array, replicates: Any = slice(None),
        graph: Graph | None = None,
    ) -> dict[int, Any]:  # fmt: skip
        """Work out nodes of these equations, or of a `graph` that extends theirs, in NumPy.

        The last axis of `theta` and `states` is the place, and any other is that of the `replicates`.
        """

        def given(x: int) -> Any:
            kind, content = self.graph.kinds[x], self.inputs[x]
            if kind == DATA:
                return content[replicates if len(content) > 1 else 0]
            return (states if kind == STATE else theta)[..., content]

        return (graph or self.graph).evaluate(nodes, given)

    def rests_on_states(self, *terms: Any) -> bool:
        nodes = self.graph.ancestry((self._zero + term).node for term in terms)
        return any(self.graph.kinds[x] == STATE for x in nodes)

    def add(self, term: Any) -> None:
        """Add a term to the objective in each case. One in the states leaves the model no residuals."""
        self.objective += term
        self.has_residuals &= not self.rests_on_states(term)

    def add_for_mode(self, term: Any, missing: Any = 1.0) -> None:
        """Add a term that counts toward the states' mode and Hessian, but not the likelihood.

        With half the log variance of a missing value, this is the same as making that value a state.
        It counts where the data `missing` are 1, and costs nothing if they never are.
        """
        self._for_mode += missing * term
        self._counts_for_mode += missing

    def forms(self) -> Iterator[Form]:
        """Yield the terms that these equations add to the objective.

        What counts for the mode stands apart, so that a replicate with nothing missing has the same
        bits whether or not another in its batch brings that term in.
        """
        if self.cases == 0:
            return
        nodes, counts = self.graph.nodes, self._counts_for_mode.node
        yield Form(nodes, self.objective.node, self.role, self.summand[0] if self.summand else None)
        if np.any(self.graph.evaluate([counts], self.inputs.get)[counts]):
            yield Form(nodes, self._for_mode.node, Role.FOR_MODE)

    def _record(self, error: Any, log_sd: Any, seen: Any, observes: Any, mixture: Any = ()) -> None:
        zero = self._zero
        self.densities.append(Density(zero + error, zero + log_sd, zero + seen, observes, mixture))

    def normal(self, x: Any, mean: Any, log_sd: Any, seen: Any = 1.0, observes: Any = None) -> None:
        """Say that x is normal."""
        error = self._zero + x - mean
        residual = error * np.exp(-log_sd)
        self.objective += seen * (0.5 * (residual * residual) + (log_sd + LOG_ROOT_TWO_PI))
        self._record(error, log_sd, seen, observes)

    def normal_mixture(
        self, x: Any, mean: Any, log_sd: Any, logit_share: Any, log_factor: Any,
        seen: Any = 1.0, observes: Any = None,
    ) -> None:  # fmt: skip
        """Say that x has the density p N(mean, s^2) + (1 - p) N(mean, k^2 s^2).

        The arguments give the log of s, the logit of p and the log of k.
        """
        error, log_sd, logit_share = (self._zero + v for v in (x - mean, log_sd, logit_share))
        half_square, narrowing = 0.5 * (error * np.exp(-log_sd)) ** 2, np.exp(-2.0 * log_factor)
        # Minus the log of the wide part, and the log odds that x is from the narrow one.
        wide = np.logaddexp(0.0, logit_share) + log_factor + narrowing * half_square
        odds = logit_share + log_factor - (1.0 - narrowing) * half_square
        self.objective += seen * (wide - np.logaddexp(0.0, odds) + (log_sd + LOG_ROOT_TWO_PI))

        precision = narrowing + (1.0 - narrowing) * odds.applied(LOGISTIC)
        share = logit_share.applied(LOGISTIC)
        mixture = (share, log_sd), (1.0 - share, log_sd + log_factor)
        self._record(error, log_sd - 0.5 * np.log(precision), seen, observes, mixture)

    def beta(self, x: Any, a: Any, b: Any, seen: Any = 1.0) -> None:
        """Say that x, which lies strictly between 0 and 1, has the beta density of shapes a and b."""
        a, b, log_x, log_rest = self._zero + a, self._zero + b, np.log(x), np.log(1.0 - x)
        log_beta = a.applied(LOG_GAMMA) + b.applied(LOG_GAMMA) - (a + b).applied(LOG_GAMMA)
        self.objective += seen * (log_beta - (a - 1.0) * log_x - (b - 1.0) * log_rest)

        # The logit of x has this mean and variance.
        mean = a.applied(DIGAMMA) - b.applied(DIGAMMA)
        variance = a.applied(TRIGAMMA) + b.applied(TRIGAMMA)
        self._record(log_x - log_rest - mean, 0.5 * np.log(variance), seen, None)

    def correlated_normal(
        self, x: Sequence[Any], mean: Sequence[Any], covariance: Sequence[Sequence[Any]],
        seen: Sequence[Any], observes: Sequence[Any], expected: Any = 1.0,
    ) -> None:  # fmt: skip
        """Say that the vector x is normal. Only the lower triangle of `covariance` is read.

        In the cases where the vector is `expected`, an element that is not seen counts as a state.
        That differs from leaving it out only if the covariance depends on the states.
        """
        errors = [self._zero + value - centre for value, centre in zip(x, mean)]
        lower = [[self._zero + c for c in row[: a + 1]] for a, row in enumerate(covariance)]
        log_sd_seen = self._zero
        for (error, log_sd), is_seen, name in zip(_in_turn(errors, lower, seen), seen, observes):
            self.normal(error, 0.0, log_sd, is_seen, name)
            log_sd_seen += is_seen * log_sd
        if self.rests_on_states(*(c for row in lower for c in row)):
            log_sd_all = sum(log_sd for _, log_sd in _in_turn(errors, lower, [1.0] * len(errors)))
            self.add_for_mode(log_sd_all - log_sd_seen, expected * (1.0 - math.prod(seen)))


def _in_turn(
    errors: list[Expression], lower: list[list[Expression]], seen: Sequence[Any]
) -> Iterator[tuple[Expression, Any]]:
    """Yield the error and log sd of each element of a normal vector, given those seen before it."""
    errors, left = list(errors), [list(row) for row in lower]
    for a, is_seen in enumerate(seen):
        yield errors[a], 0.5 * np.log(left[a][a])
        precision = is_seen / left[a][a]
        for b in range(a + 1, len(errors)):
            slope = left[b][a] * precision
            errors[b] -= slope * errors[a]
            for c in range(a + 1, b + 1):
                left[b][c] -= slope * left[c][a]


class Field(Equations):
    """A part of the quadratic form of a Gaussian field. The engine adds the normalising constant."""

    def near(self, x: Any, y: Any, log_sd: Any) -> None:
        """Add half the square of (x - y) / sd, where x and y are linear in the states."""
        error = self._zero + x - y
        self.objective += 0.5 * (error * np.exp(-log_sd)) ** 2
        self._record(error, log_sd, 1.0, None)


class Sums(NamedTuple):
    """States that are sums over many others, each with the Lagrange multiplier that holds it so."""

    totals: Integers
    multipliers: Integers


class Parameter(NamedTuple):
    name: str
    start: Array | float  # by replicate
    spread: float  # a rough standard error, which scales the first steps of the search
    lower: Array | float = -np.inf
    upper: Array | float = np.inf

    def fixed_at(self, value: Array | float) -> "Parameter":
        return self._replace(start=value, lower=value, upper=value)


class Model:
    """The joint density of a batch of data sets and their states.

    States should be numbered in order of time, which keeps the Hessian banded.
    """

    def __init__(self, parameters: Sequence[Parameter], first_states: Array) -> None:
        """`first_states` (replicate, state) are where a search starts that has no earlier fit."""
        self.parameters, self.first_states = list(parameters), first_states
        self.replicates, self.states = first_states.shape
        self.parts: list[Equations] = []
        self.sums = Sums(np.empty(0, np.int64), np.empty(0, np.int64))
        self.constant = 0.0  # added to the negative log likelihood

    def equations(self, cases: int) -> Equations:
        self.parts.append(Equations(cases))
        return self.parts[-1]

    def field(self, cases: int) -> Field:
        """Equations of a Gaussian field. All of them together make one normal density."""
        self.parts.append(part := Field(cases, Role.FIELD))
        return part

    def summands(self, cases: int) -> Equations:
        """Equations that serve only to give `add_up` its terms."""
        self.parts.append(Equations(cases, Role.TIE))
        return self.parts[-1]

    def add_up(self, part: Equations, term: Expression, sums: Sums, joins: Integers) -> None:
        """Make each of `sums` the total of `term` over the cases that `joins` assigns to it.

        An observation of a sum would link all of its terms, and widen the band. As a state of its own,
        held by a multiplier, it gives the same likelihood in time that grows only with their number.
        Number each multiplier after the terms of its sum, and the sum after that.
        """
        part.objective += part.state(sums.multipliers[joins]) * term
        part.summand = term.node, sums.totals[joins]
        ties = self.summands(sums.totals.size)
        ties.objective -= ties.state(sums.multipliers) * ties.state(sums.totals)
        self.sums = Sums(*(np.concatenate(pair) for pair in zip(self.sums, sums)))

    @property
    def bounds(self) -> Array:
        """Those of the parameters, by (lower or upper, replicate, parameter)."""
        return np.stack([self.by_parameter("lower"), self.by_parameter("upper")])

    def by_parameter(self, field: str) -> Array:
        """A field of `Parameter`, by (replicate, parameter)."""
        columns = [np.broadcast_to(getattr(p, field), self.replicates) for p in self.parameters]
        return np.ascontiguousarray(np.transpose(columns), dtype=float)
