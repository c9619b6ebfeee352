"""The steady state at length of a stock whose fish grow toward different sizes (Hordyk et al. 2016).

Its parameters are the logarithms of SL50 / Linf, (SL95 - SL50) / Linf and F/M.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.estimators.fitting.search import (
    Search,
    advance,
    converged,
    new_search,
    on_bound,
    restart,
    stalled,
)
from operating_models.compiled import Array, Flags, inner, kernel
from operating_models.formulas.elementary import exp

LOWEST = np.log([1e-3, 1e-4, 1e-6])
HIGHEST = np.log([2.0, 5.0, 1e3])
_LN19 = math.log(19.0)
_TINY = 1e-15  # added to each share, so that a fish which the model cannot have is no error
_FISH = 1000.0  # each sample is scaled to this, so that one tolerance serves for all


class Groups(NamedTuple):
    middle: Array  # by class, over Linf
    entry: Array  # where the selectivity that sets each class's mortality is read
    recruits: Array  # by group
    log_room: Array  # (class, group): ln of the share of its growth that a fish has left at the end
    outgrows: Array  # (class, group): 1, or 0 if the group never leaves the class
    eggs: Array  # (class, group)
    m_over_k: float
    classes: int  # that are observed; the last of them takes in the rest


@inner
def _selected(length: float, half: float, width: float) -> tuple[float, float, float]:
    """The selectivity, and the slopes of its logarithm in the first two parameters."""
    x = _LN19 * (length - half) / width
    share = 1.0 / (1.0 + exp(-x))
    return share, -(1.0 - share) * _LN19 * half / width, -(1.0 - share) * x


@inner
def _shares(groups: Groups, at: Array, alive: Array, out: Array) -> None:
    """Fill `out` (4, class) with the shares of the catch and their three slopes. `alive` (4, group) is
    room for the survivors and theirs."""
    half, width, f_over_m = math.exp(at[0]), math.exp(at[1]), math.exp(at[2])
    n, n1, n2, n3 = alive[0], alive[1], alive[2], alive[3]
    for g in range(n.size):
        n[g], n1[g], n2[g], n3[g] = groups.recruits[g], 0.0, 0.0, 0.0
    for j in range(4):
        for i in range(groups.classes):
            out[j, i] = 0.0
    before, before1, before2, before3 = 1.0, 0.0, 0.0, 0.0
    for i in range(groups.middle.size):
        s, s1, s2 = _selected(groups.entry[i], half, width)
        fished = groups.m_over_k * f_over_m * s
        z, z1, z2 = groups.m_over_k + fished, fished * s1, fished * s2
        room, outgrows = groups.log_room[i], groups.outgrows[i]
        for g in range(n.size):
            survival = exp(z * room[g]) * outgrows[g]
            n[g] *= survival
            slope = n[g] * room[g]
            n1[g] = n1[g] * survival + slope * z1
            n2[g] = n2[g] * survival + slope * z2
            n3[g] = n3[g] * survival + slope * fished
        after = after1 = after2 = after3 = 0.0
        for g in range(n.size):
            after, after1 = after + n[g], after1 + n1[g]
            after2, after3 = after2 + n2[g], after3 + n3[g]
        s, s1, s2 = _selected(groups.middle[i], half, width)
        caught, own = s * max(before - after, 0.0) / z, min(i, groups.classes - 1)
        out[0, own] += caught
        out[1, own] += s * (before1 - after1) / z + caught * (s1 - z1 / z)
        out[2, own] += s * (before2 - after2) / z + caught * (s2 - z2 / z)
        out[3, own] += s * (before3 - after3) / z - caught * fished / z
        before, before1, before2, before3 = after, after1, after2, after3
    whole = _sum(out[0])
    for j in range(4):
        slope = _sum(out[j]) / whole if j else 0.0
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
    """The multinomial objective. The expected information stands in for its Hessian."""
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
def catch_shares(groups: Groups, parameters: Array) -> Array:
    """By (sample, class), for parameters by (sample, 3)."""
    alive, out = np.empty((4, groups.recruits.size)), np.empty((len(parameters), 4, groups.classes))
    for i in range(len(parameters)):
        _shares(groups, parameters[i], alive, out[i])
    return out[:, 0]


@kernel
def eggs_per_recruit(groups: Groups, parameters: Array) -> Array:
    found, n = np.zeros(len(parameters)), np.empty(groups.recruits.size)
    laid = np.empty(n.size)
    for row in range(len(parameters)):
        at = parameters[row]
        half, width, f_over_m = math.exp(at[0]), math.exp(at[1]), math.exp(at[2])
        for g in range(n.size):
            n[g], laid[g] = groups.recruits[g], 0.0
        for i in range(groups.middle.size):
            z = groups.m_over_k * (1.0 + f_over_m * _selected(groups.entry[i], half, width)[0])
            room, outgrows, eggs = groups.log_room[i], groups.outgrows[i], groups.eggs[i]
            for g in range(n.size):
                left = n[g] * exp(z * room[g]) * outgrows[g]
                laid[g] += (n[g] - left) * eggs[g] / z
                n[g] = left
        found[row] = _sum(laid)
    return found


@kernel
def fit(groups: Groups, observed: Array) -> tuple[Array, Array, Flags]:
    """For shares by (sample, class): the parameters, the objective for one fish, which is NaN if the fit
    failed, and which parameters are on a bound."""
    parameters, value = np.empty((len(observed), 3)), np.empty(len(observed))
    bounded = np.zeros((len(observed), 3), dtype=np.bool_)
    alive, shares = np.empty((4, groups.recruits.size)), np.empty((4, groups.classes))
    search = new_search(3, 1e-11, 400)
    for j in range(3):
        search.lower[j], search.upper[j] = LOWEST[j], HIGHEST[j]
    for i in range(len(observed)):
        own, at, mode = observed[i], parameters[i], 0
        for c in range(own.size):
            mode = c if own[c] > own[mode] else mode
        at[0], at[2] = math.log(groups.middle[mode]), math.log(0.5)
        at[1], value[i] = at[0] + math.log(0.2), math.nan
        restart(search, at)
        is_running = own[mode] > 0.0
        while is_running:
            _shares(groups, search.trial, alive, shares)
            value[i] = _misfit(own, shares, search)
            is_running = advance(search, value[i])
        value[i] = value[i] / _FISH if converged(search) or stalled(search) else math.nan
        for j in range(3):
            at[j], bounded[i, j] = search.trial[j], on_bound(search, j)
    return parameters, value, bounded
