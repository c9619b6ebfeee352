"""Turn a model into instructions over one array of memory, and carry them out.

Each instruction is a short loop over the cases of an equation, which the compiler vectorises.
"""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.numerics import special
from fishery_math.numerics.compiled import inlined, inner
from fishery_math.numerics.elementary import exp, log
from fishery_math.numerics.laplace import derivation
from fishery_math.numerics.laplace.banded import Pattern, Places, pattern_of
from fishery_math.numerics.laplace.derivation import STAGES, Derivation, Form, Result, derive
from fishery_math.numerics.laplace.expressions import (
    ADD,
    CONSTANT,
    DATA,
    DIGAMMA,
    EXP,
    FIELD_WEIGHT,
    LINE,
    LOG,
    LOG_GAMMA,
    LOGISTIC,
    MULTIPLY,
    PARAMETER,
    PULL,
    RECIPROCAL,
    SHIFT,
    SOFTPLUS,
    STATE,
    STEP,
    SUBTRACT,
    TETRAGAMMA,
    TOTAL,
    TRIGAMMA,
    WEIGHT,
)
from fishery_math.numerics.laplace.model import Equations, Field, Model
from fishery_math.numerics.laplace.ordering import elimination_ranks
from fishery_math.numerics.special import LOG_ROOT_TWO_PI

_LOAD, _STORE = TOTAL + 1, TOTAL + 2
# The stretches of memory that the rest of the engine reads and writes. The nodes' values follow them.
VALUE, STATES, GRADIENT, STATE_SLOPES, PULLS, HESSIAN, WEIGHTS = range(7)
PARAMETERS, PARAMETER_SLOPES, SHIFTS, TAKEN_OFF, PRECISION, FIELD_WEIGHTS = range(7, 13)
_READ_FROM = {
    STATE: STATES,
    PARAMETER: PARAMETERS,
    WEIGHT: WEIGHTS,
    FIELD_WEIGHT: FIELD_WEIGHTS,
    PULL: PULLS,
    SHIFT: SHIFTS,
}
_ADDED_TO = {
    derivation.TO_VALUE: VALUE,
    derivation.TO_TAKEN_OFF: TAKEN_OFF,
    derivation.TO_PRECISION: PRECISION,
    derivation.TO_STATE: STATES,
    derivation.TO_GRADIENT: GRADIENT,
    derivation.TO_STATE_SLOPE: STATE_SLOPES,
    derivation.TO_HESSIAN: HESSIAN,
    derivation.TO_PARAMETER_SLOPE: PARAMETER_SLOPES,
}

_Entries = dict[tuple[int, ...], Integers]  # of a matrix, by pair of states and then by case


class Program(NamedTuple):
    """What is the same for every replicate."""

    code: Integers  # (instruction, 6) the operation, its length, its result and three operands
    stages: Integers  # (stage + 1,) where each starts in the code
    places: Places  # in memory, for loading and storing
    stretches: Integers  # where each starts in memory, and last the size of it all
    given: Places  # where a replicate's data and the constants go
    ranks: Integers  # (state,) where each of the model's states lies in the engine's own order
    pattern: Pattern  # of the Hessian
    field_pattern: Pattern  # of the fields' precision, whose rows are their states alone
    totals: Integers
    multipliers: Integers
    is_free: Array  # (state,) 0 for a sum or its multiplier, and otherwise 1
    constant: float


def _derived(part: Equations) -> Derivation:
    summand = part.summand[0] if part.summand else None
    nodes, is_field = tuple(part.graph.nodes), isinstance(part, Field)
    return derive(
        Form(nodes, part.objective.node, part.for_mode.node, summand, part.is_tie, is_field)
    )


class _Links:
    """The pairs of states at which a matrix has entries, from the results that are added to it."""

    def __init__(self, parts: list[tuple[Equations, Derivation]], target: int) -> None:
        self._sources = [
            (number, result.place)
            for number, (_, derived) in enumerate(parts)
            for result in derived.results
            if result.target == target
        ]
        blocks = [[parts[number][0].inputs[x] for x in pair] for number, pair in self._sources]
        self.states = np.concatenate([np.empty((2, 0), np.int64), *blocks], axis=1)  # (2, link)
        self._ends, self._parts = np.cumsum([len(first) for first, _ in blocks]), len(parts)

    def laid_out(self, ranks: Integers, size: int) -> tuple[Pattern, list[_Entries]]:
        """The pattern with the states at `ranks`, and for each part the entries of its pairs."""
        pattern, entries = pattern_of(size, *ranks[self.states])
        by_part: list[_Entries] = [{} for _ in range(self._parts)]
        start = 0
        for (number, pair), end in zip(self._sources, self._ends.tolist()):
            by_part[number][pair], start = entries[start:end], end
        return pattern, by_part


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

    def add(
        self, part: Equations, derived: Derivation, entries: _Entries, field_entries: _Entries
    ) -> None:
        def place(stretch: int, source: tuple[int, ...]) -> int:
            if len(source) == 1:
                return self._place(stretch, part.inputs[source[0]])
            is_of_field = stretch in (PRECISION, FIELD_WEIGHTS)
            return self._place(stretch, (field_entries if is_of_field else entries)[source])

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
            start = place(_READ_FROM[derived.kinds[node]], derived.sources.get(node, (node,)))
            code[node, 0], code[node, 3] = _LOAD, start
        stores: list[list[tuple[int, ...]]] = [[] for _ in range(STAGES)]
        for result in derived.results:
            if result.place:
                start = place(_ADDED_TO[result.target], result.place)
            else:
                start = self._place(_ADDED_TO[result.target], _places_of_total(part, result))
            length, step = self.placed - start, derived.is_series[result.node]
            stores[result.stage].append((_STORE, length, homes[result.node], start, step, 0))
        for stage, nodes in enumerate(derived.work):
            self.code[stage] += [code[nodes], np.array(stores[stage], np.int64).reshape(-1, 6)]


def _places_of_total(part: Equations, result: Result) -> Integers:
    if result.target != derivation.TO_STATE:
        return np.zeros(1, np.int64)
    assert part.summand is not None
    return part.summand[1]


def assemble(model: Model) -> tuple[Program, Array]:
    """The program, and what is given to it by (replicate, place in `Program.given`)."""
    parts = [(part, _derived(part)) for part in model.parts if part.cases]
    links, field_links = (
        _Links(parts, derivation.TO_HESSIAN),
        _Links(parts, derivation.TO_PRECISION),
    )
    ranks = elimination_ranks(model, links.states)
    pattern, entries = links.laid_out(ranks, model.states)
    in_field = np.unique(ranks[field_links.states])
    field_pattern, field_entries = field_links.laid_out(
        np.searchsorted(in_field, ranks), in_field.size
    )
    # Those of the stretches, from VALUE to FIELD_WEIGHTS.
    sizes = [1, *[model.states] * 4, *[pattern.rows.size] * 2, *[len(model.parameters)] * 3]
    sizes += [1, *[field_pattern.rows.size] * 2]
    assembler = _Assembler(np.cumsum([0, *sizes]), ranks, model.replicates)
    for (part, derived), *part_entries in zip(parts, entries, field_entries):
        assembler.add(part, derived, *part_entries)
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
        field_pattern=field_pattern,
        totals=ranks[model.sums.totals],
        multipliers=ranks[model.sums.multipliers],
        is_free=is_free,
        constant=model.constant - float(is_free.sum() - in_field.size) * LOG_ROOT_TWO_PI,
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


@inner
def _compute_special(operation: int, out: Array, x: Array) -> None:
    if operation == STEP:
        for i in range(out.size):
            out[i] = 1.0 if x[i] > 0.0 else 0.0
    elif operation == SOFTPLUS:
        for i in range(out.size):
            out[i] = special.softplus(x[i])
    elif operation == LOGISTIC:
        for i in range(out.size):
            out[i] = special.logistic(x[i])
    elif operation == LOG_GAMMA:
        for i in range(out.size):
            out[i] = special.log_gamma(x[i])
    elif operation == DIGAMMA:
        for i in range(out.size):
            out[i] = special.digamma(x[i])
    elif operation == TRIGAMMA:
        for i in range(out.size):
            out[i] = special.trigamma(x[i])
    elif operation == TETRAGAMMA:
        for i in range(out.size):
            out[i] = special.tetragamma(x[i])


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
    else:
        _compute_special(operation, out, x)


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
