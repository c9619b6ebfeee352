"""Work out from a set of equations every derivative that a fit needs, and the order to compute it in.

With the joint objective f, states u and parameters theta, let g and H be f's gradient and Hessian in u.
The marginal objective is f + T, where T is half the log determinant of H, at the u where g is 0.
T also takes off what counts only toward the mode, and half the log determinant of a field's precision.
"""

from enum import Enum, auto
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Flags, Integers
from fishery_math.numerics.compiled import kernel
from fishery_math.numerics.laplace.graph import (
    CONSTANT,
    DATA,
    FIELD_WEIGHT,
    MINUS_ONE,
    ONE,
    PARAMETER,
    PULL,
    SHIFT,
    STATE,
    TOTAL,
    WEIGHT,
    ZERO,
    Graph,
    Nodes,
)

# The stages of the work. Each relies on those of the first four that come before it.
OF_PARAMETERS, SUMS, JOINT, TIES, OF_TRACE, OF_PULLS, MIXED = range(7)
STAGES = 7
# What a result is added to: f; a state's value, g or slope; an entry of H; or a parameter's slope.
TO_VALUE, TO_STATE, TO_GRADIENT, TO_STATE_SLOPE, TO_HESSIAN, TO_PARAMETER_SLOPE = range(6)
# Or else: what is taken off the likelihood, or an entry of the fields' precision.
TO_TAKEN_OFF, TO_PRECISION = range(6, 8)


class Role(Enum):
    """What a term of the objective is."""

    DENSITY = auto()
    TIE = auto()  # of a sum to its terms
    FIELD = auto()  # a part of a quadratic form, whose normalising constant is to be added
    FOR_MODE = auto()  # counts toward the states' mode and Hessian, but not the likelihood


class Form(NamedTuple):
    """A term of the objective without its data and places."""

    nodes: Nodes
    objective: int  # its node
    role: Role
    summand: int | None = None


class Result(NamedTuple):
    stage: int
    node: int
    target: int
    place: tuple[int, ...] = ()  # the input, or the pair of states, whose place it takes


class Derivation(NamedTuple):
    """A graph with its derivatives, as tables by node, and the order to compute them in."""

    kinds: Integers
    operands: Integers  # (node, 3)
    is_series: Flags
    slots: Integers  # which of the series, or of the single numbers, in memory holds it
    constants: dict[int, float]
    work: list[Integers]  # by stage, the nodes to compute in turn
    results: list[Result]
    sources: dict[int, tuple[int, ...]]  # for each input that was added, the inputs that place it


class _Deriver:
    def __init__(self, nodes: Nodes) -> None:
        self.graph = Graph(nodes)
        self.states, self.parameters = self.graph.of_kind(STATE), self.graph.of_kind(PARAMETER)
        self.sources: dict[int, tuple[int, ...]] = {}

    def _input(self, kind: int, *source: int) -> int:
        node = self.graph.new(kind, self.graph.is_series[source[0]])
        self.sources[node] = source
        return node

    def _slopes(self, stage: int, weights: list[tuple[int, int]], of: list[int]) -> list[Result]:
        targets = {STATE: TO_STATE_SLOPE, PARAMETER: TO_PARAMETER_SLOPE}
        slopes = self.graph.gradient(weights, of).items()
        return [Result(stage, slope, targets[self.graph.kinds[x]], (x,)) for x, slope in slopes]

    def results(self, form: Form) -> list[Result]:
        graph, f, stage = self.graph, form.objective, TIES if form.role == Role.TIE else JOINT
        g = graph.gradient([(f, ONE)], self.states)
        rows = graph.slopes(list(g.values()), {u: {u: ONE} for u in self.states})
        h = {(u, v): entry for u, row in zip(g, rows) for v, entry in row.items() if v <= u}
        results = [Result(stage, graph.apply(TOTAL, f), TO_VALUE)]
        results += [Result(stage, x, TO_GRADIENT, (u,)) for u, x in g.items()]
        results += [Result(stage, x, TO_HESSIAN, pair) for pair, x in h.items()]
        if form.summand is not None:
            results.append(Result(SUMS, form.summand, TO_STATE))

        # A change in T is the change in H, weighed by the entries of its inverse.
        trace = [(entry, self._input(WEIGHT, *pair)) for pair, entry in h.items()]
        if form.role == Role.FIELD:
            for pair, entry in h.items():
                results.append(Result(OF_PARAMETERS, entry, TO_PRECISION, pair))
                trace.append((entry, graph.line(self._input(FIELD_WEIGHT, *pair), MINUS_ONE)))
        if form.role == Role.FOR_MODE:
            results.append(Result(stage, graph.apply(TOTAL, f), TO_TAKEN_OFF))
            trace.append((f, MINUS_ONE))
        results += self._slopes(OF_TRACE, trace, self.states + self.parameters)

        # The states follow the parameters so as to keep g at 0, which pulls on T in its turn.
        pulls = [(slope, self._input(PULL, u)) for u, slope in g.items()]
        results += self._slopes(OF_PULLS, [(f, ONE), *pulls], self.parameters)

        # How g changes with a given shift in the parameters.
        shift = {p: {0: self._input(SHIFT, p)} for p in self.parameters}
        mixed = zip(g, graph.slopes(list(g.values()), shift))
        return results + [Result(MIXED, row[0], TO_STATE_SLOPE, (u,)) for u, row in mixed if row]


@kernel
def _schedule(kinds: Integers, operands: Integers, needed: Flags) -> Flags:
    """Return by (node, stage) when to compute it. `needed` has each stage's results, and is spoilt."""
    rests_on_states, computed = kinds == STATE, np.zeros_like(needed)
    for x in range(kinds.size - 1, -1, -1):
        for operand in operands[x]:
            for stage in range(STAGES):
                needed[operand, stage] |= needed[x, stage]
    for x in range(kinds.size):
        for operand in operands[x]:
            rests_on_states[x] |= rests_on_states[operand]
        is_done = DATA <= kinds[x] <= CONSTANT
        for stage in range(STAGES):
            if needed[x, stage] and not is_done:
                is_done = stage < OF_TRACE
                computed[x, OF_PARAMETERS if is_done and not rests_on_states[x] else stage] = True
    return computed


@kernel
def _slots(operands: Integers, is_series: Flags, used: Integers, passing: Flags) -> Integers:
    """Give a slot to each of the `used` nodes, in their order of computing.

    A series that is only `passing` hands its slot on after its last use, so that the work stays in
    the processor's cache.
    """
    slots, last_user = np.zeros(len(operands), np.int64), np.full(len(operands), -1)
    for x in used:
        for operand in operands[x]:
            last_user[operand] = x
    free, spare, counts = np.empty(used.size, np.int64), 0, np.zeros(2, np.int64)
    for x in used:
        for operand in operands[x]:
            if passing[operand] and last_user[operand] == x:
                free[spare], last_user[operand] = slots[operand], -1
                spare += 1
        if passing[x] and spare > 0:
            spare -= 1
            slots[x] = free[spare]
        else:
            slots[x] = counts[int(is_series[x])]
            counts[int(is_series[x])] += 1
    return slots


@lru_cache(maxsize=128)
def derive(form: Form) -> Derivation:
    """Work out the derivatives. They rest on the form of the equations alone, so are cached."""
    deriver = _Deriver(form.nodes)
    results, graph = deriver.results(form), deriver.graph
    kinds, is_series = np.array(graph.kinds), np.array(graph.is_series)
    operands, counts = np.full((kinds.size, 3), ZERO), np.array(list(map(len, graph.operands)))
    operands[np.arange(3) < counts[:, None]] = list(chain.from_iterable(graph.operands))

    needed = np.zeros((kinds.size, STAGES), dtype=bool)
    needed[[r.node for r in results], [r.stage for r in results]] = True
    is_result = needed.any(axis=1)
    computed = _schedule(kinds, operands, needed)
    work = [np.flatnonzero(in_stage) for in_stage in computed.T]
    is_touched = computed.copy()
    for stage, nodes in enumerate(work):
        is_touched[operands[nodes], stage] = True
    passing = is_series & ~is_result & computed.any(axis=1) & (is_touched.sum(axis=1) == 1)
    used = np.concatenate([np.flatnonzero((kinds >= DATA) & (kinds <= CONSTANT)), *work])
    slots = _slots(operands, is_series, used, passing)
    return Derivation(
        kinds, operands, is_series, slots, graph.constants, work, results, deriver.sources
    )
