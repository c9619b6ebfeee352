"""Lengthen a round of extended survivors analysis to about the step that Newton's method would take.

A round corrects each cohort as if the catchabilities would stay where they are. But they follow the
cohorts, and so take back most of any change that the cohorts share. To first order, a step x in the
log survivors makes the log catchabilities fall by t, and leaves nothing to correct if

    D x - A' t = b        b holds the round's corrections, each times its cohort's weight
    B x - N t = 0         D and N are diagonal

The step is 0 only where the round's is, so the answer is the same.
"""

import math
from typing import NamedTuple

from operating_models.compiled import allocating, inlined, inner
from operating_models.formulas.arithmetic import dot
from operating_models.formulas.lanes import Lanes, Table, clear, where, zeros

_LONGEST = 0.5  # the most that is added to a round's change in log survivors


class Coupling(NamedTuple):
    own: Table  # (cohort,) D
    of_q: Table  # (catchability, cohort) A
    on_q: Table  # (catchability, cohort) B; after `prepare`, what turns b into t
    counts: Table  # (catchability, catchability) N
    by_q: Table  # scratch
    by_cohort: Table  # scratch


@allocating
def new_coupling(cohorts: int, series: int) -> Coupling:
    vectors, tables = zeros(2, cohorts), zeros(2, series, cohorts)
    return Coupling(
        vectors[0], tables[0], tables[1], zeros(series, series), zeros(series), vectors[1]
    )


@inner
def begin(coupling: Coupling, weight: Table) -> None:
    """`weight` is that of all the round's estimates of each cohort."""
    clear(coupling.of_q)
    clear(coupling.on_q)
    clear(coupling.counts)
    for cohort in range(weight.size):
        coupling.own[cohort] = where(weight[cohort] > 0.0, weight[cohort], 1.0)


@inlined
def add_to_cohort(coupling: Coupling, q: int, cohort: int, weight: Lanes, slope: Lanes) -> None:
    """An observation, whose log prediction has this `slope` in the cohort's log survivors."""
    coupling.own[cohort] -= weight * (1.0 - slope)
    coupling.of_q[q, cohort] += weight


@inlined
def add_to_catchability(
    coupling: Coupling, q: int, cohort: int, weight: Lanes, slope: Lanes
) -> None:
    coupling.on_q[q, cohort] += weight * slope
    coupling.counts[q, q] += weight


@inner
def _subtract(target: Table, multiple: Lanes, source: Table) -> None:
    for j in range(target.size):
        target[j] -= multiple * source[j]


@inner
def prepare(coupling: Coupling) -> None:
    """Solve (N - B D^-1 A') t = B D^-1 b for any b, by Gauss and Jordan's elimination."""
    left, right, series = coupling.counts, coupling.on_q, len(coupling.counts)
    for q in range(series):
        left[q, q] = where(left[q, q] > 0.0, left[q, q], 1.0)
        for cohort in range(coupling.own.size):
            right[q, cohort] /= coupling.own[cohort]
        for other in range(series):
            left[q, other] -= dot(right[q], coupling.of_q[other], coupling.own.size)
    for q in range(series):
        for other in range(series):
            # This takes the pivot to 1, and the rest of its column to 0.
            multiple = (left[other, q] - (1.0 if other == q else 0.0)) / left[q, q]
            _subtract(right[other], multiple, right[q])
            _subtract(left[other], multiple, left[q])


@inner
def lengthen(coupling: Coupling, present: Table, following: Table, weight: Table) -> None:
    """Move `following` on from where the round put it. It stays there if that cannot be reckoned."""
    step, fall, longest = coupling.by_cohort, coupling.by_q, _LONGEST
    for cohort in range(step.size):
        own = where(weight[cohort] > 0.0, weight[cohort], 1.0)
        step[cohort] = own * (following[cohort] - present[cohort])
    for q in range(fall.size):
        fall[q] = dot(coupling.on_q[q], step, step.size)
    for q in range(fall.size):
        _subtract(step, -fall[q], coupling.of_q[q])
    for cohort in range(step.size):
        extra = step[cohort] / coupling.own[cohort] - (following[cohort] - present[cohort])
        step[cohort] = where(math.isfinite(extra), extra, 0.0)
        longest = max(longest, abs(step[cohort]))
    _subtract(following, -_LONGEST / longest, step)
