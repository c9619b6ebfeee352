"""Turn a model into instructions over one array of memory, and carry them out.

Each instruction is a short loop over the cases of an equation, which the compiler vectorises.
"""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.compiled import inlined, inner
from fishery_math.numerics.elementary import exp, log
from fishery_math.numerics.laplace import derivation
from fishery_math.numerics.laplace.banded import Pattern, Places, pattern_of
from fishery_math.numerics.laplace.derivation import STAGES, Derivation, Result, derive
from fishery_math.numerics.laplace.expressions import (
    ADD,
    CONSTANT,
    DATA,
    EXP,
    LINE,
    LOG,
    MULTIPLY,
    PARAMETER,
    PULL,
    RECIPROCAL,
    SHIFT,
    STATE,
    SUBTRACT,
    TOTAL,
    WEIGHT,
)
from fishery_math.numerics.laplace.model import LOG_ROOT_TWO_PI, Equations, Model

_LOAD, _STORE = TOTAL + 1, TOTAL + 2
# The stretches of memory that the rest of the engine reads and writes. The nodes' values follow them.
VALUE, STATES, GRADIENT, STATE_SLOPES, PULLS, HESSIAN, WEIGHTS = range(7)
PARAMETERS, PARAMETER_SLOPES, SHIFTS = range(7, 10)
_READ_FROM = {STATE: STATES, PARAMETER: PARAMETERS, WEIGHT: WEIGHTS, PULL: PULLS, SHIFT: SHIFTS}
_ADDED_TO = {
    derivation.TO_VALUE: VALUE,
    derivation.TO_STATE: STATES,
    derivation.TO_GRADIENT: GRADIENT,
    derivation.TO_STATE_SLOPE: STATE_SLOPES,
    derivation.TO_HESSIAN: HESSIAN,
    derivation.TO_PARAMETER_SLOPE: PARAMETER_SLOPES,
}

_Entries = dict[tuple[int, ...], Integers]  # of the Hessian, by pair of states and then by case


class Program(NamedTuple):
    """What is the same for every replicate."""

    code: Integers  # (instruction, 6) the operation, its length, its result and three operands
    stages: Integers  # (stage + 1,) where each starts in the code
    places: Places  # in memory, for loading and storing
    stretches: Integers  # where each starts in memory, and last the size of it all
    given: Places  # where a replicate's data and the constants go
    ranks: Integers  # (state,) where each of the model's states lies in the engine's own order
    pattern: Pattern
    totals: Integers
    multipliers: Integers
    is_free: Array  # (state,) 0 for a sum or its multiplier, and otherwise 1
    constant: float


def _derived(part: Equations) -> Derivation:
    summand = part.summand[0] if part.summand else None
    return derive(tuple(part.graph.nodes), part.objective.node, part.is_tie, summand)


def _ranks(model: Model) -> Integers:
    """Order the states for elimination: from both ends of time by turns, toward the middle.

    Eliminating a state must wait for its neighbour, so two fronts take little longer than one. A sum
    and its multiplier follow the last of its terms.
    """
    places = np.arange(model.states)
    turns = np.minimum(2.0 * places, 2.0 * places[::-1] + 1.0)
    latest = np.zeros(model.states)
    for part in model.parts:
        if part.summand is not None:
            term, sums = part.summand
            for node in part.graph.ancestry([term]):
                if part.graph.nodes[node].kind == STATE:
                    np.maximum.at(latest, sums, turns[part.inputs[node]])
    totals, multipliers = model.sums
    turns[multipliers], turns[totals] = latest[totals] + 0.25, latest[totals] + 0.5
    return np.argsort(np.argsort(turns, kind="stable"))


def _linked(
    parts: list[tuple[Equations, Derivation]], ranks: Integers
) -> tuple[Pattern, list[_Entries]]:
    """The Hessian's pattern, and for each part the entries of each pair of its states."""
    pairs = [[r.place for r in derived.results if len(r.place) == 2] for _, derived in parts]
    first, second = (
        np.concatenate(
            [
                part.inputs[pair[k]]
                for (part, _), part_pairs in zip(parts, pairs)
                for pair in part_pairs
            ]
        )
        for k in (0, 1)
    )
    pattern, entries = pattern_of(ranks.size, ranks[first], ranks[second])
    blocks = np.split(
        entries, np.cumsum([len(part_pairs) * p.cases for (p, _), part_pairs in zip(parts, pairs)])
    )
    return pattern, [
        dict(zip(part_pairs, block.reshape(len(part_pairs), part.cases)))
        for (part, _), part_pairs, block in zip(parts, pairs, blocks)
    ]


class _Assembler:
    def __init__(self, stretches: Integers, ranks: Integers, replicates: int) -> None:
        self.ranks = ranks
        self.stretches, self.size, self.replicates = stretches, int(stretches[-1]), replicates
        self.code: list[list[Integers]] = [[] for _ in range(STAGES)]
        self.places: list[Integers] = []
        self.placed = 0
        self.given: list[Integers] = []
        self.values: list[Array] = []

    def _place(self, stretch: int, places: Integers) -> int:
        if STATES <= stretch <= PULLS:
            places = self.ranks[places]
        self.places.append(self.stretches[stretch] + places)
        self.placed += places.size
        return self.placed - places.size

    def _give(self, places: Integers, values: Array) -> None:
        self.given.append(places)
        self.values.append(np.broadcast_to(values, (self.replicates, places.size)))

    def add(self, part: Equations, derived: Derivation, entries: _Entries) -> None:
        def places_of(source: tuple[int, ...]) -> Integers:
            return entries[source] if len(source) == 2 else part.inputs[source[0]]

        lengths = np.where(derived.is_series, part.cases, 1)
        homes = self.size + np.cumsum(lengths) - lengths
        self.size += int(lengths.sum())
        self._give(homes[list(derived.constants)], np.array(list(derived.constants.values())))
        for node in np.flatnonzero(derived.kinds == DATA).tolist():
            self._give(homes[node] + np.arange(part.cases), part.inputs[node])

        code = np.column_stack([derived.kinds, lengths, homes, homes[derived.operands]])
        totals = derived.kinds == TOTAL
        code[totals, 1], code[totals, 4] = (
            part.cases,
            derived.is_series[derived.operands[totals, 0]],
        )
        for node in np.flatnonzero((derived.kinds < CONSTANT) & (derived.kinds != DATA)).tolist():
            places = places_of(derived.sources.get(node, (node,)))
            code[node, 0], code[node, 3] = (
                _LOAD,
                self._place(_READ_FROM[derived.kinds[node]], places),
            )
        stores: list[list[tuple[int, ...]]] = [[] for _ in range(STAGES)]
        for result in derived.results:
            places = places_of(result.place) if result.place else _places_of_total(part, result)
            start, step = (
                self._place(_ADDED_TO[result.target], places),
                derived.is_series[result.node],
            )
            stores[result.stage].append((_STORE, places.size, homes[result.node], start, step, 0))
        for stage, nodes in enumerate(derived.work):
            self.code[stage] += [code[nodes], np.array(stores[stage], np.int64).reshape(-1, 6)]


def _places_of_total(part: Equations, result: Result) -> Integers:
    if result.target == derivation.TO_VALUE:
        return np.zeros(1, np.int64)
    assert part.summand is not None
    return part.summand[1]


def assemble(model: Model) -> tuple[Program, Array]:
    """The program, and what is given to it by (replicate, place in `Program.given`)."""
    parts = [(part, _derived(part)) for part in model.parts if part.cases]
    ranks = _ranks(model)
    pattern, entries = _linked(parts, ranks)
    # Those of the stretches, from VALUE to SHIFTS.
    sizes = [1, *[model.states] * 4, *[pattern.rows.size] * 2, *[len(model.parameters)] * 3]
    assembler = _Assembler(np.cumsum([0, *sizes]), ranks, model.replicates)
    for (part, derived), part_entries in zip(parts, entries):
        assembler.add(part, derived, part_entries)
    stages = [np.concatenate(stage) for stage in assembler.code]
    is_free = np.ones(model.states)
    is_free[ranks[np.concatenate(model.sums)]] = 0.0
    program = Program(
        code=np.concatenate(stages),
        stages=np.cumsum([0, *map(len, stages)]),
        places=np.concatenate(assembler.places).astype(np.uint32),
        stretches=np.append(assembler.stretches, assembler.size),
        given=np.concatenate(assembler.given).astype(np.uint32),
        ranks=ranks,
        pattern=pattern,
        totals=ranks[model.sums.totals],
        multipliers=ranks[model.sums.multipliers],
        is_free=is_free,
        constant=model.constant - float(is_free.sum()) * LOG_ROOT_TWO_PI,
    )
    return program, np.concatenate(assembler.values, axis=1)


@inlined
def to_engine(program: Program, states: Array, out: Array) -> None:
    for j in range(states.size):
        out[program.ranks[j]] = states[j]


@inlined
def from_engine(program: Program, states: Array, out: Array) -> None:
    for j in range(states.size):
        out[j] = states[program.ranks[j]]


@inlined
def _total(x: Array) -> float:
    """The sum, in four running sums so that each addition need not wait for the last."""
    a = b = c = d = 0.0
    whole = x.size - x.size % 4
    for i in range(0, whole, 4):
        four = x[i:]
        a, b, c, d = a + four[0], b + four[1], c + four[2], d + four[3]
    for value in x[whole:]:
        a += value
    return (a + b) + (c + d)


@inlined
def _compute(operation: int, out: Array, x: Array, y: Array, z: Array) -> None:
    if operation == MULTIPLY:
        for i in range(out.size):
            out[i] = x[i] * y[i]
    elif operation == LINE:
        p, q = y[0], z[0]
        for i in range(out.size):
            out[i] = p * x[i] + q
    elif operation == ADD:
        for i in range(out.size):
            out[i] = x[i] + y[i]
    elif operation == SUBTRACT:
        for i in range(out.size):
            out[i] = x[i] - y[i]
    elif operation == EXP:
        for i in range(out.size):
            out[i] = exp(x[i])
    elif operation == LOG:
        for i in range(out.size):
            out[i] = log(x[i])
    elif operation == RECIPROCAL:
        for i in range(out.size):
            out[i] = 1.0 / x[i]


@inner
def run(program: Program, memory: Array, stage: int) -> None:
    for row in range(program.stages[stage], program.stages[stage + 1]):
        operation, length, home, a, b, c = program.code[row]
        values = memory[home : home + length]
        if operation == _LOAD:
            places = program.places[a : a + length]
            for i in range(length):
                values[i] = memory[places[i]]
        elif operation == _STORE:  # b is 0 if one number serves every case
            places = program.places[a : a + length]
            for i in range(length):
                memory[places[i]] += values[i if b else 0]
        elif operation == TOTAL:
            values[0] = _total(memory[a : a + length]) if b else length * memory[a]
        else:
            _compute(operation, values, memory[a:], memory[b:], memory[c:])
