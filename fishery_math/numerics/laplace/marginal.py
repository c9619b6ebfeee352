"""The Laplace approximation to one replicate's marginal likelihood, and its exact gradient."""

import math
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array
from fishery_math.numerics.arithmetic import dot_in_order
from fishery_math.numerics.compiled import allocating, inlined, inner
from fishery_math.numerics.lanes import WIDTH
from fishery_math.numerics.laplace.banded import Pattern, factorise, invert_within, solve
from fishery_math.numerics.laplace.derivation import (
    JOINT,
    MIXED,
    OF_PARAMETERS,
    OF_PULLS,
    OF_TRACE,
    SUMS,
    TIES,
)
from fishery_math.numerics.laplace.program import Program, run
from fishery_math.numerics.least_squares import copy_into

_MOST_STEPS = 100
_LONGEST_STEP = 2.0  # in any state, each of which is a logarithm
_LEAST_DAMPING, _MOST_DAMPING = 1e-2, 1e14  # added to the diagonal where H is not positive definite
_SHORTEST_SHARE = 1e-6  # of a Newton step
ROUNDING = 1e-12  # of the objective


class Work(NamedTuple):
    """The memory in which a program is run for one replicate at a time."""

    program: Program
    memory: Array
    # Its stretches, in their order.
    value: Array
    states: Array
    gradient: Array
    state_slopes: Array
    pulls: Array
    hessian: Array
    weights: Array
    parameters: Array
    parameter_slopes: Array
    shifts: Array
    taken_off: Array
    precision: Array  # of the fields, which is factored where it lies
    field_weights: Array
    # Apart from it.
    factor: Array
    step: Array  # (state,) Newton's
    last_states: Array  # (state,) before the step
    normaliser: Array  # (1,) what depends on the parameters alone


@allocating
def new_work(program: Program) -> Work:
    at, states, entries = program.stretches, program.is_free.size, program.pattern.rows.size
    # A vector is read fastest if its address is a multiple of its size.
    memory = np.zeros(at[-1] + WIDTH)
    memory = memory[WIDTH - np.int64(memory.ctypes.data) // memory.itemsize % WIDTH :]
    s = [memory[at[k] : at[k + 1]] for k in range(at.size - 1)]
    return Work(
        program, memory, s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8], s[9], s[10], s[11],
        s[12], np.zeros(entries), np.zeros(states), np.zeros(states), np.zeros(1),
    )  # fmt: skip


@inlined
def _clear(values: Array) -> None:
    for i in range(values.size):
        values[i] = 0.0


@inner
def load(work: Work, given: Array) -> None:
    """Take up a replicate's data."""
    for i in range(given.size):
        work.memory[work.program.given[i]] = given[i]


@inner
def set_parameters(work: Work, theta: Array) -> None:
    copy_into(work.parameters, theta)
    _clear(work.precision)
    run(work.program, work.memory, OF_PARAMETERS)
    log_determinant = factorise(work.program.field_pattern, work.precision)[0]
    work.normaliser[0] = work.program.constant - 0.5 * log_determinant


@inner
def joint(work: Work) -> float:
    """The joint objective at the present states. It leaves their gradient and Hessian in memory."""
    program, states = work.program, work.states
    _clear(work.value)
    _clear(work.taken_off)
    _clear(work.gradient)
    _clear(work.hessian)
    for total in program.totals:
        states[total] = 0.0
    run(program, work.memory, SUMS)
    run(program, work.memory, JOINT)
    value = work.value[0]  # the ties add up to nothing
    for k in range(program.totals.size):
        states[program.multipliers[k]] = work.gradient[program.totals[k]]
    run(program, work.memory, TIES)
    return value


@inner
def factor_hessian(work: Work, damping: float) -> float:
    """The log determinant, or NaN if the Hessian with this damping is not positive definite."""
    program = work.program
    copy_into(work.factor, work.hessian)
    if damping > 0.0:
        for j in range(program.is_free.size):
            work.factor[program.pattern.starts[j]] += damping * program.is_free[j]
    log_size, negative = factorise(program.pattern, work.factor)
    # Each multiplier brings one negative eigenvalue of its own.
    return log_size if negative == program.totals.size and math.isfinite(log_size) else math.nan


@inner
def _newton_step(work: Work) -> float:
    """Set the step in the states, and return twice the fall that it promises."""
    gradient = work.gradient
    for j in range(gradient.size):
        work.step[j] = -gradient[j]
    solve(work.program.pattern, work.factor, work.step)
    return -dot_in_order(gradient, work.step)


@inner
def _go_downhill(work: Work, value: float, fall: float) -> float:
    """Take as much of the step as lowers the objective. Returns its new value, or NaN."""
    states, longest = work.states, _LONGEST_STEP
    copy_into(work.last_states, states)
    for j in range(states.size):
        longest = max(longest, abs(work.step[j]) * work.program.is_free[j])
    share = _LONGEST_STEP / longest
    noise = ROUNDING * (abs(value) + states.size)  # large terms can add up to next to nothing
    while share > _SHORTEST_SHARE:
        for j in range(states.size):
            states[j] = work.last_states[j] + share * work.step[j]
        new_value = joint(work)
        if new_value <= value - 1e-4 * share * fall + noise:
            return new_value
        share *= 0.4
    return math.nan


@inner
def settle(work: Work, tolerance: float) -> tuple[float, float]:
    """Move the states until a Newton step promises less than `tolerance`.

    Returns the marginal objective, or NaN on failure, and what that last step promised.
    """
    value, damping = joint(work), 0.0
    for _ in range(_MOST_STEPS):
        if not math.isfinite(value):
            break
        log_determinant, least = factor_hessian(work, 0.0), max(0.1 * damping, _LEAST_DAMPING)
        damping = 0.0
        while math.isnan(log_determinant) and damping < _MOST_DAMPING:
            damping = max(10.0 * damping, least)
            log_determinant = factor_hessian(work, damping)
        fall = _newton_step(work)
        if damping == 0.0 and fall <= tolerance:
            return value + 0.5 * log_determinant + work.normaliser[0] - work.taken_off[0], fall
        value = _go_downhill(work, value, fall)
    return math.nan, math.nan


@inner
def _set_weights(pattern: Pattern, factor: Array, weights: Array) -> None:
    """Set the slope of half a matrix's log determinant in each of its entries."""
    invert_within(pattern, factor, weights)
    for j in range(pattern.starts.size - 1):
        weights[pattern.starts[j]] *= 0.5  # the other entries stand for two each


@inner
def marginal(work: Work, theta: Array, tolerance: float, gradient: Array) -> tuple[float, float]:
    """As `settle` at theta, with the gradient. Both allow for the last step, which is then taken."""
    program, pattern = work.program, work.program.pattern
    set_parameters(work, theta)
    value, fall = settle(work, tolerance)
    if math.isnan(value):
        return value, fall
    _set_weights(pattern, work.factor, work.weights)
    _set_weights(program.field_pattern, work.precision, work.field_weights)
    slopes, pulls = work.state_slopes, work.pulls
    _clear(slopes)
    _clear(work.parameter_slopes)
    run(program, work.memory, OF_TRACE)
    value += dot_in_order(slopes, work.step) - 0.5 * fall
    solve(pattern, work.factor, slopes)
    states = work.states
    for j in range(pulls.size):
        pulls[j] = work.step[j] - slopes[j]
        states[j] += work.step[j]
    run(program, work.memory, OF_PULLS)
    copy_into(gradient, work.parameter_slopes)
    return value, fall


@inner
def response(work: Work, shift: Array, out: Array) -> None:
    """How far the states' mode follows a shift in the parameters from where it was last found."""
    copy_into(work.shifts, shift)
    slopes = work.state_slopes
    _clear(slopes)
    run(work.program, work.memory, MIXED)
    for j in range(out.size):
        out[j] = -slopes[j]
    solve(work.program.pattern, work.factor, out)
