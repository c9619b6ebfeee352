"""A model as instructions over one array of memory, and the loop that carries them out.

Each instruction runs through the cases of an equation, a vector of them at a time. So a series is
padded to whole vectors, and a single number is held in every lane of one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishery_math.arrays import Array, Integers
from fishery_math.numerics import special
from fishery_math.numerics.compiled import inlined, inner
from fishery_math.numerics.compiling.runs import read_run, write_run
from fishery_math.numerics.elementary import exp, log
from fishery_math.numerics.lanes import WIDTH, Lanes, in_lane, where
from fishery_math.numerics.laplace import graph
from fishery_math.numerics.laplace.banded import Pattern, Places

LOAD, STORE = graph.TOTAL + 1, graph.TOTAL + 2
# The stretches of memory that the rest of the engine reads and writes. The nodes' values follow them.
VALUE, STATES, GRADIENT, STATE_SLOPES, PULLS, HESSIAN, WEIGHTS = range(7)
PARAMETERS, PARAMETER_SLOPES, SHIFTS, TAKEN_OFF, PRECISION, FIELD_WEIGHTS = range(7, 13)


class Program(NamedTuple):
    """What is the same for every replicate.

    An instruction is its operation, its length, where its result and its three operands lie, and a
    number with a bit for each operand that is a series. LOAD and STORE move a node from and to the
    `places` that start at their second operand.
    """

    code: NDArray[np.int32]  # (instruction, 7)
    stages: Integers  # (stage + 1,) where each starts in the code
    places: Places  # in memory, for loading and storing
    stretches: Integers  # where each starts in memory, and last the size of it all
    given: Places  # where a replicate's data and the constants go
    sides: Integers  # the places in `given` that can hold the side of a corner
    ranks: Integers  # (state,) where each of the model's states lies in the engine's own order
    pattern: Pattern  # of the Hessian
    field_pattern: Pattern  # of the fields' precision, whose rows are their states alone
    totals: Integers
    multipliers: Integers
    is_free: Array  # (state,) 0 for a sum or its multiplier, and otherwise 1
    constant: float
    has_mixture: bool


@inlined
def to_engine(program: Program, states: Array, out: Array) -> None:
    for j in range(states.size):
        out[program.ranks[j]] = states[j]


@inlined
def from_engine(program: Program, states: Array, out: Array) -> None:
    for j in range(states.size):
        out[j] = states[program.ranks[j]]


@inlined
def _total(memory: Array, start: int, length: int) -> float:
    whole, total = length - length % WIDTH, 0.0
    if whole > 0:
        sums = read_run(memory, start)
        for i in range(WIDTH, whole, WIDTH):
            sums += read_run(memory, start + i)
        for lane in range(WIDTH):
            total += in_lane(sums, lane)
    for value in memory[start + whole : start + length]:
        total += value
    return total


@inlined
def _fill(memory: Array, start: int, value: float) -> None:
    run = memory[start:]
    for lane in range(WIDTH):
        run[lane] = value


@inlined
def _function(operation: int, x: Lanes) -> Lanes:
    if operation == graph.EXP:
        return exp(x)
    if operation == graph.LOG:
        return log(x)
    if operation == graph.RECIPROCAL:
        return 1.0 / x
    if operation == graph.SOFTPLUS:
        return special.softplus(x)
    if operation == graph.LOGISTIC:
        return special.logistic(x)
    if operation == graph.LOG_GAMMA:
        return special.log_gamma(x)
    if operation == graph.DIGAMMA:
        return special.digamma(x)
    if operation == graph.TRIGAMMA:
        return special.trigamma(x)
    return special.tetragamma(x)


@inner
def run(program: Program, memory: Array, stage: int) -> None:
    code = program.code[program.stages[stage] : program.stages[stage + 1]]
    for row in range(len(code)):
        operation, length, home, series = code[row, 0], code[row, 1], code[row, 2], code[row, 6]
        x, y, z = code[row, 3], code[row, 4], code[row, 5]
        x_step, y_step, z_step = series & 1, series >> 1 & 1, series >> 2
        if operation == graph.LINE:
            for i in range(0, length, WIDTH):
                product = read_run(memory, x + i * x_step) * read_run(memory, y + i * y_step)
                write_run(memory, home + i, product + read_run(memory, z + i * z_step))
        elif operation == STORE:
            places, values = program.places[y : y + length], memory[x:]
            for i in range(length):
                memory[places[i]] += values[i if x_step else 0]
        elif operation == LOAD:
            places, values = program.places[y : y + length], memory[home:]
            _fill(memory, home + (length - 1) // WIDTH * WIDTH, memory[places[0]])
            for i in range(length):
                values[i] = memory[places[i]]
        elif operation == graph.TOTAL:
            _fill(memory, home, _total(memory, x, length) if x_step else length * memory[x])
        elif operation == graph.STEP:
            for i in range(0, length, WIDTH):
                side, held = where(read_run(memory, x + i) > 0.0, 1.0, 0.0), read_run(memory, y + i)
                write_run(memory, home + i, where(held == graph.NOT_HELD, side, held))
        else:
            for i in range(0, length, WIDTH):
                write_run(memory, home + i, _function(operation, read_run(memory, x + i)))
