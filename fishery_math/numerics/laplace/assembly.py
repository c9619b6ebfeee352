"""Turn a model into a program: lay out its matrices and its memory, and write its instructions."""

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.lanes import WIDTH
from fishery_math.numerics.laplace import derivation, graph
from fishery_math.numerics.laplace.banded import Pattern, pattern_of
from fishery_math.numerics.laplace.derivation import STAGES, Derivation, Result, derive
from fishery_math.numerics.laplace.model import Equations, Model
from fishery_math.numerics.laplace.ordering import elimination_ranks
from fishery_math.numerics.laplace.program import (
    FIELD_WEIGHTS,
    GRADIENT,
    HESSIAN,
    LOAD,
    PARAMETER_SLOPES,
    PARAMETERS,
    PRECISION,
    PULLS,
    SHIFTS,
    STATE_SLOPES,
    STATES,
    STORE,
    TAKEN_OFF,
    VALUE,
    WEIGHTS,
    Program,
)
from fishery_math.numerics.special import LOG_ROOT_TWO_PI

_READ_FROM = {
    graph.STATE: STATES,
    graph.PARAMETER: PARAMETERS,
    graph.WEIGHT: WEIGHTS,
    graph.FIELD_WEIGHT: FIELD_WEIGHTS,
    graph.PULL: PULLS,
    graph.SHIFT: SHIFTS,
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


def _padded(size: int) -> int:
    return -(-size // WIDTH) * WIDTH


class _Links:
    """The pairs of states at which a matrix has entries, from the results that are added to it."""

    def __init__(self, parts: list[tuple[Equations, Derivation]], target: int) -> None:
        self._sources = [
            (number, result.place)
            for number, (_, derived) in enumerate(parts)
            for result in derived.results
            if result.target == target
        ]
        sides = [
            [parts[number][0].inputs[pair[k]] for number, pair in self._sources] for k in (0, 1)
        ]
        none = np.empty(0, np.int64)
        self.states = np.array([np.concatenate([none, *side]) for side in sides])  # (2, link)
        self._ends, self._parts = np.cumsum(list(map(len, sides[0]))), len(parts)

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
        self.ranks, self.stretches, self.replicates = ranks, stretches, replicates
        self.size = _padded(int(stretches[-1]))
        self.code: list[list[Integers]] = [[] for _ in range(STAGES)]
        self.places: list[Integers] = []
        self.placed = 0
        self.given: list[Integers] = []
        self.values: list[Array] = []
        self.sides: list[int] = []

    def _place(self, stretch: int, places: Integers) -> int:
        if STATES <= stretch <= PULLS:
            places = self.ranks[places]
        self.places.append(self.stretches[stretch] + places)
        self.placed += places.size
        return self.placed - places.size

    def _give(self, homes: Integers, length: int, values: list[Array | float]) -> None:
        """Give each of some nodes its values, which are by (replicate or 1, case) or one for all."""
        table = np.empty((self.replicates, homes.size, length))
        for k, value in enumerate(values):
            table[:, k] = value
        self.given.append((homes[:, None] + np.arange(length)).ravel())
        self.values.append(table.reshape(self.replicates, -1))

    def _homes(self, part: Equations, derived: Derivation) -> Integers:
        """Find room for the nodes, and give those that are known their values."""
        is_series, slots, length = derived.is_series, derived.slots, _padded(part.cases)
        first_series = self.size + WIDTH * (slots[~is_series].max() + 1)
        homes = np.where(is_series, first_series + length * slots, self.size + WIDTH * slots)
        self.size = int(first_series + length * (slots.max(initial=-1, where=is_series) + 1))

        self._give(homes[list(derived.constants)], WIDTH, list(derived.constants.values()))
        data = np.flatnonzero(derived.kinds == graph.DATA)
        self._give(homes[data], part.cases, [part.inputs[node] for node in data.tolist()])
        for node in np.flatnonzero(derived.kinds == graph.SIDE):
            if is_series[node]:
                start = sum(map(len, self.given))
                self.sides += range(start, start + part.cases)
            self._give(homes[[node]], part.cases if is_series[node] else WIDTH, [graph.NOT_HELD])
        return homes

    def add(
        self, part: Equations, derived: Derivation, entries: _Entries, field_entries: _Entries
    ) -> None:
        def place(stretch: int, source: tuple[int, ...]) -> int:
            if len(source) == 1:
                return self._place(stretch, part.inputs[source[0]])
            is_of_field = stretch in (PRECISION, FIELD_WEIGHTS)
            return self._place(stretch, (field_entries if is_of_field else entries)[source])

        kinds, operands, is_series = derived.kinds, derived.operands, derived.is_series
        homes = self._homes(part, derived)
        lengths = np.where(is_series | (kinds == graph.TOTAL), part.cases, 1)
        series_bits = is_series[operands] @ (1 << np.arange(3))
        code = np.column_stack([kinds, lengths, homes, homes[operands], series_bits])
        loads = np.flatnonzero(kinds < graph.DATA)
        code[loads, 0], code[loads, 4] = (
            LOAD,
            [place(_READ_FROM[kinds[x]], derived.sources.get(x, (x,))) for x in loads.tolist()],
        )
        stores: list[list[tuple[int, ...]]] = [[] for _ in range(STAGES)]
        for result in derived.results:
            if result.place:
                start = place(_ADDED_TO[result.target], result.place)
            else:
                start = self._place(_ADDED_TO[result.target], _places_of_total(part, result))
            length, x = self.placed - start, result.node
            stores[result.stage].append((STORE, length, 0, homes[x], start, 0, int(is_series[x])))
        for stage, nodes in enumerate(derived.work):
            self.code[stage] += [code[nodes], np.array(stores[stage], np.int64).reshape(-1, 7)]


def _places_of_total(part: Equations, result: Result) -> Integers:
    if result.target != derivation.TO_STATE:
        return np.zeros(1, np.int64)
    assert part.summand is not None
    return part.summand[1]


def assemble(model: Model) -> tuple[Program, Array]:
    """The program, and what is given to it by (replicate, place in `Program.given`)."""
    parts = [(part, derive(form)) for part in model.parts for form in part.forms()]
    links = _Links(parts, derivation.TO_HESSIAN)
    ranks = elimination_ranks(model, links.states)
    pattern, entries = links.laid_out(ranks, model.states)
    field_links = _Links(parts, derivation.TO_PRECISION)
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
    stages = [np.concatenate(stage, dtype=np.int32) for stage in assembler.code]
    is_free = np.ones(model.states)
    is_free[ranks[np.concatenate(model.sums)]] = 0.0
    program = Program(
        code=np.concatenate(stages),
        stages=np.cumsum([0, *map(len, stages)]),
        places=np.concatenate(assembler.places).astype(np.uint32),
        stretches=np.append(assembler.stretches, assembler.size),
        given=np.concatenate(assembler.given).astype(np.uint32),
        sides=np.array(assembler.sides, dtype=np.int64),
        ranks=ranks,
        pattern=pattern,
        field_pattern=field_pattern,
        totals=ranks[model.sums.totals],
        multipliers=ranks[model.sums.multipliers],
        is_free=is_free,
        constant=model.constant - float(is_free.sum() - in_field.size) * LOG_ROOT_TWO_PI,
        has_mixture=any(density.mixture for part in model.parts for density in part.densities),
    )
    return program, np.concatenate(assembler.values, axis=1)
