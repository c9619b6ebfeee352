"""How a state-space model is stated: its unknowns, and the normal densities that tie them together."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.laplace.expressions import (
    DATA,
    PARAMETER,
    STATE,
    Expression,
    Graph,
    Node,
)

LOG_ROOT_TWO_PI = 0.5 * math.log(2.0 * math.pi)


class Density(NamedTuple):
    """One normal density in each case. Two fields are nodes; `counted` is 0 where it is missing."""

    residual: int  # over its standard deviation
    counted: int
    observes: Any  # what the model calls the observation; None for a process or a prior


class Equations:
    """Equations that hold in each of `cases`, such as in every year but the first."""

    def __init__(self, cases: int, is_tie: bool = False) -> None:
        self.cases, self.is_tie, self.graph = cases, is_tie, Graph()
        self.inputs: dict[int, Any] = {}  # by node: the places of unknowns, or the values of data
        self.densities: list[Density] = []
        self.objective = Expression(self.graph, self.graph.zero)
        self.summand: tuple[int, Integers] | None = None  # a node, and the sum that each case joins
        self._unknowns: dict[tuple[int, bytes], Expression] = {}

    def _input(self, kind: int, content: Any, is_series: bool) -> Expression:
        node = self.graph.add_node(Node(kind, (), is_series, len(self.inputs)))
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

    def normal(self, x: Any, mean: Any, log_sd: Any, seen: Any = 1.0, observes: Any = None) -> None:
        """Say that x is normal in each case, or in those that are `seen`."""
        nothing = Expression(self.graph, self.graph.zero)
        residual = (nothing + x - mean) * np.exp(-log_sd)
        self.objective += seen * (0.5 * (residual * residual) + (log_sd + LOG_ROOT_TWO_PI))
        self.densities.append(Density(residual.node, (nothing + seen).node, observes))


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

    def summands(self, cases: int) -> Equations:
        """Equations that serve only to give `add_up` its terms."""
        self.parts.append(Equations(cases, is_tie=True))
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

    def by_parameter(self, field: str) -> Array:
        """A field of `Parameter`, by (replicate, parameter)."""
        columns = [np.broadcast_to(getattr(p, field), self.replicates) for p in self.parameters]
        return np.ascontiguousarray(np.transpose(columns), dtype=float)
