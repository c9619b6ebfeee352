"""Work out from a set of equations every derivative that a fit needs, and the order to compute it in.

With the joint objective f, states u and parameters theta, let g and H be f's gradient and Hessian in u.
The marginal objective is f + T, where T is half the log determinant of H, at the u where g is 0.
T also takes off what counts only toward the mode, and half the log determinant of a field's precision.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Flags, Integers
from fishery_math.numerics.laplace.expressions import (
    CONSTANT,
    DATA,
    FIELD_WEIGHT,
    PARAMETER,
    PULL,
    SHIFT,
    STATE,
    WEIGHT,
    Graph,
    Node,
)

# The stages of the work. Each relies on the first four, and BY_PARAMETERS on BY_STATES too.
OF_PARAMETERS, SUMS, JOINT, TIES, BY_STATES, BY_PARAMETERS, MIXED = range(7)
STAGES = 7
# What a result is added to: f; a state's value, g or slope; an entry of H; or a parameter's slope.
TO_VALUE, TO_STATE, TO_GRADIENT, TO_STATE_SLOPE, TO_HESSIAN, TO_PARAMETER_SLOPE = range(6)
# Or else: what is taken off the likelihood, or an entry of the fields' precision.
TO_TAKEN_OFF, TO_PRECISION = range(6, 8)


class Form(NamedTuple):
    """A set of equations without its data and places. All but the flags are nodes."""

    nodes: tuple[Node, ...]
    objective: int
    for_mode: int
    summand: int | None
    is_tie: bool
    is_field: bool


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
    constants: dict[int, float]
    work: list[Integers]  # by stage, the nodes to compute in turn
    results: list[Result]
    sources: dict[int, tuple[int, ...]]  # for each input that was added, the inputs that place it


class _Deriver:
    def __init__(self, nodes: tuple[Node, ...]) -> None:
        self.graph = Graph(nodes)
        self.states = [x for x, node in enumerate(nodes) if node.kind == STATE]
        self.parameters = [x for x, node in enumerate(nodes) if node.kind == PARAMETER]
        self.sources: dict[int, tuple[int, ...]] = {}

    def _input(self, kind: int, *source: int) -> int:
        node = Node(kind, (), self.graph.is_series(source[0]), len(self.sources))
        self.sources[number := self.graph.add_node(node)] = source
        return number

    def _weights(self, *pairs: tuple[int, int]) -> dict[int, int]:
        """Nodes with their weights, of which one node can have several."""
        weights: dict[int, int] = {}
        for node, weight in pairs:
            weights[node] = self.graph.add(weights.get(node, self.graph.zero), weight)
        return weights

    def results(self, form: Form) -> list[Result]:
        graph, f, stage = self.graph, form.objective, TIES if form.is_tie else JOINT
        g = graph.gradient({f: graph.one}, self.states)
        rows = graph.slopes(list(g.values()), {u: {u: graph.one} for u in self.states})
        h = {(u, v): entry for u, row in zip(g, rows) for v, entry in row.items() if v <= u}

        # A change in T is the change in H, weighed by the entries of its inverse.
        trace = [(entry, self._input(WEIGHT, *pair)) for pair, entry in h.items()]
        precision = h if form.is_field else {}
        trace += [(graph.negate(x), self._input(FIELD_WEIGHT, *at)) for at, x in precision.items()]
        taken_off = [] if form.for_mode == graph.zero else [form.for_mode]
        trace += [(graph.negate(x), graph.one) for x in taken_off]
        by_states = graph.gradient(self._weights(*trace), self.states)
        # The states follow the parameters so as to keep g at 0, which pulls on T in its turn.
        pulls = [(slope, self._input(PULL, u)) for u, slope in g.items()]
        marginal = self._weights((f, graph.one), *trace, *pulls)
        by_parameters = graph.gradient(marginal, self.parameters)
        # How g changes with a given shift in the parameters.
        shift = {p: {0: self._input(SHIFT, p)} for p in self.parameters}
        mixed = {u: row[0] for u, row in zip(g, graph.slopes(list(g.values()), shift)) if row}
        return [
            Result(stage, graph.total(f), TO_VALUE),
            *(Result(stage, graph.total(x), TO_TAKEN_OFF) for x in taken_off),
            *(Result(OF_PARAMETERS, x, TO_PRECISION, pair) for pair, x in precision.items()),
            *(Result(stage, x, TO_GRADIENT, (u,)) for u, x in g.items()),
            *(Result(stage, x, TO_HESSIAN, pair) for pair, x in h.items()),
            *(Result(BY_STATES, x, TO_STATE_SLOPE, (u,)) for u, x in by_states.items()),
            *(Result(BY_PARAMETERS, x, TO_PARAMETER_SLOPE, (p,)) for p, x in by_parameters.items()),
            *(Result(MIXED, x, TO_STATE_SLOPE, (u,)) for u, x in mixed.items()),
        ]

    def schedule(self, results: list[Result]) -> list[Integers]:
        graph = self.graph
        needs = [
            set(graph.ancestry(r.node for r in results if r.stage == s)) for s in range(STAGES)
        ]
        always = needs[SUMS] | needs[JOINT] | needs[TIES]
        needs[OF_PARAMETERS] = always - graph.resting_on(self.states, sorted(always))
        done = {x for x, node in enumerate(graph.nodes) if node.kind in (CONSTANT, DATA)}
        work = []
        for stage, nodes in enumerate(needs):
            work.append(np.array(sorted(nodes - done), dtype=np.int64))
            if stage < BY_STATES:
                done |= nodes
        work[BY_PARAMETERS] = np.setdiff1d(work[BY_PARAMETERS], work[BY_STATES])
        return work


@lru_cache(maxsize=64)
def derive(form: Form) -> Derivation:
    """Work out the derivatives of f. They rest on the form of the equations alone, so are cached."""
    deriver = _Deriver(form.nodes)
    results = deriver.results(form)
    if form.summand is not None:
        results.append(Result(SUMS, form.summand, TO_STATE))
    work, every = deriver.schedule(results), deriver.graph.nodes
    return Derivation(
        np.array([node.kind for node in every]),
        np.array([(*node.operands, 0, 0, 0)[:3] for node in every]),
        np.array([node.is_series for node in every]),
        {x: node.label for x, node in enumerate(every) if node.kind == CONSTANT},
        work,
        results,
        deriver.sources,
    )
