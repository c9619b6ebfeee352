"""The steady state at length of a stock whose fish grow toward different sizes (Hordyk et al. 2016).

Its parameters are the logarithms of SL50 / Linf, (SL95 - SL50) / Linf and F/M.
"""

import math
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.numerics.compiled import allocating, inner, kernel
from fishery_math.numerics.elementary import exp
from fishery_math.numerics.least_squares import (
    Search,
    advance,
    converged,
    new_search,
    on_bound,
    restart,
    stalled,
)

_LOWEST = np.log([1e-3, 1e-4, 1e-6])
_HIGHEST = np.log([2.0, 5.0, 1e3])
NEVER = -1e9
_LN19 = math.log(19.0)
_TINY = 1e-15  # added to each share, so that a fish which the model cannot have is no error
_FISH = 1000.0  # each sample is scaled to this, so that one tolerance serves for all


class GrowthGroups(NamedTuple):
    """The model's length classes, and its groups of fish that each have their own Linf."""

    middle: Array  # by class, over Linf
    entry: Array  # where the selectivity that sets each class's mortality is read
    recruits: Array  # by group
    # By class and then group, ln of the share of the growth left at its start that is left at its end.
    # It is `NEVER` where the group does not get that far.
    log_growth_left: Array
    eggs: Array  # (class, group)
    m_over_k: float
    classes: int  # that are observed; the last of them takes in the rest


class _Workspace(NamedTuple):
    """The arrays that one evaluation of the model fills."""

    gear: Array  # (2, class): the selectivity at the entry and at the middle
    z: Array  # over k, by class
    survival: Array  # as `log_growth_left`
    alive: Array  # (4, group): the survivors, and their slope in each parameter


@allocating
def _new_workspace(groups: GrowthGroups) -> _Workspace:
    classes, count = groups.middle.size, groups.recruits.size
    gear, z = np.empty((2, classes)), np.empty(classes)
    return _Workspace(gear, z, np.empty(classes * count), np.empty((4, count)))


@inner
def _survive(groups: GrowthGroups, theta: Array, work: _Workspace) -> None:
    """Find the selectivity, Z and survival of each class, in loops long enough to be vectorised."""
    half, steepness, f_over_m = math.exp(theta[0]), _LN19 / math.exp(theta[1]), math.exp(theta[2])
    for gear, length in ((work.gear[0], groups.entry), (work.gear[1], groups.middle)):
        for i in range(gear.size):
            gear[i] = 1.0 / (1.0 + exp(steepness * (half - length[i])))
    survival, log_growth_left, count = work.survival, groups.log_growth_left, groups.recruits.size
    for i in range(work.z.size):
        work.z[i] = groups.m_over_k * (1.0 + f_over_m * work.gear[0, i])
        of_class = survival[i * count :]
        for g in range(count):
            of_class[g] = work.z[i]
    for j in range(survival.size):
        survival[j] = exp(survival[j] * log_growth_left[j])


@inner
def _shares(groups: GrowthGroups, theta: Array, work: _Workspace, out: Array) -> None:
    """Fill `out` (4, class) with the shares of the catch, and their slope in each parameter."""
    _survive(groups, theta, work)
    half, steepness = math.exp(theta[0]), _LN19 / math.exp(theta[1])
    n, n1, n2, n3 = work.alive[0], work.alive[1], work.alive[2], work.alive[3]
    for g in range(n.size):
        n[g], n1[g], n2[g], n3[g] = groups.recruits[g], 0.0, 0.0, 0.0
    for j in range(4):
        for i in range(groups.classes):
            out[j, i] = 0.0
    before, before1, before2, before3 = 1.0, 0.0, 0.0, 0.0
    for i in range(groups.middle.size):
        z, z3 = work.z[i], work.z[i] - groups.m_over_k
        falls = -z3 * steepness * (1.0 - work.gear[0, i])
        z1, z2 = falls * half, falls * (groups.entry[i] - half)
        survival, log_growth_left = (
            work.survival[i * n.size :],
            groups.log_growth_left[i * n.size :],
        )
        after = after1 = after2 = after3 = 0.0
        for g in range(n.size):
            left = n[g] * survival[g]
            slope = left * log_growth_left[g]
            n[g], n1[g] = left, n1[g] * survival[g] + slope * z1
            n2[g], n3[g] = n2[g] * survival[g] + slope * z2, n3[g] * survival[g] + slope * z3
            after, after1, after2, after3 = (
                after + left,
                after1 + n1[g],
                after2 + n2[g],
                after3 + n3[g],
            )
        kept, falls = work.gear[1, i] / z, -steepness * (1.0 - work.gear[1, i])
        caught, c = kept * max(before - after, 0.0), min(i, groups.classes - 1)
        out[0, c] += caught
        out[1, c] += kept * (before1 - after1) + caught * (falls * half - z1 / z)
        out[2, c] += kept * (before2 - after2) + caught * (
            falls * (groups.middle[i] - half) - z2 / z
        )
        out[3, c] += kept * (before3 - after3) - caught * z3 / z
        before, before1, before2, before3 = after, after1, after2, after3
        if after == 0.0:
            break
    whole = _sum(out[0])
    for j in range(4):  # the shares first, since their slopes need them
        slope = _sum(out[j]) / whole if j > 0 else 0.0
        for i in range(groups.classes):
            out[j, i] = out[j, i] / whole - out[0, i] * slope


@inner
def _sum(values: Array) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@inner
def _misfit(observed: Array, shares: Array, search: Search) -> float:
    """Return the multinomial objective. The expected information stands in for its Hessian."""
    for j in range(3):
        search.gradient[j] = 0.0
        for k in range(3):
            search.hessian[j, k] = 0.0
    value = 0.0
    for i in range(observed.size):
        weight = _FISH / (shares[0, i] + _TINY)
        if observed[i] > 0.0:
            value -= _FISH * observed[i] * math.log((shares[0, i] + _TINY) / (observed[i] + _TINY))
        for j in range(3):
            search.gradient[j] -= weight * observed[i] * shares[j + 1, i]
            for k in range(j, 3):
                search.hessian[j, k] += weight * shares[j + 1, i] * shares[k + 1, i]
    return value


@kernel
def catch_shares(groups: GrowthGroups, parameters: Array) -> Array:
    """Return the shares of the catch by (sample, class), for parameters by (sample, 3)."""
    work, out = _new_workspace(groups), np.empty((len(parameters), 4, groups.classes))
    for i in range(len(parameters)):
        _shares(groups, parameters[i], work, out[i])
    return out[:, 0]


@kernel
def eggs_per_recruit(groups: GrowthGroups, parameters: Array) -> Array:
    total, work, count = np.zeros(len(parameters)), _new_workspace(groups), groups.recruits.size
    for row in range(len(parameters)):
        _survive(groups, parameters[row], work)
        n = groups.recruits.copy()
        for i in range(groups.middle.size):
            survival, eggs, laid = work.survival[i * count :], groups.eggs[i], 0.0
            for g in range(count):
                laid += n[g] * (1.0 - survival[g]) * eggs[g]
                n[g] *= survival[g]
            total[row] += laid / work.z[i]
    return total


@kernel
def fit(groups: GrowthGroups, observed: Array) -> tuple[Array, Array, Flags]:
    """Fit shares by (sample, class).

    Returns the parameters, the objective for one fish, which is NaN if the fit failed, and which
    parameters are on a bound.
    """
    parameters, value = np.empty((len(observed), 3)), np.empty(len(observed))
    bounded = np.zeros((len(observed), 3), dtype=np.bool_)
    work, shares = _new_workspace(groups), np.empty((4, groups.classes))
    search = new_search(3, 1e-11, 400)
    for j in range(3):
        search.lower[j], search.upper[j] = _LOWEST[j], _HIGHEST[j]
    for i in range(len(observed)):
        sample, theta, mode = observed[i], parameters[i], 0
        for c in range(sample.size):
            mode = c if sample[c] > sample[mode] else mode
        theta[0], theta[2] = math.log(groups.middle[mode]), math.log(0.5)
        theta[1], value[i] = theta[0] + math.log(0.2), math.nan
        restart(search, theta)
        is_running = sample[mode] > 0.0
        while is_running:
            _shares(groups, search.trial, work, shares)
            value[i] = _misfit(sample, shares, search)
            is_running = advance(search, value[i])
        value[i] = value[i] / _FISH if converged(search) or stalled(search) else math.nan
        for j in range(3):
            theta[j], bounded[i, j] = search.trial[j], on_bound(search, j)
    return parameters, value, bounded
