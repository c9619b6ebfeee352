"""The fast kernel of a stock with one morph, season and area, and any number of fleets.

It has the functions of `general.py`, and a test holds it to the same answers.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations import cohorts, equilibrium
from fishery_math.equations.discards import Yield
from fishery_math.equations.fleets import FLEET_F, QUOTA
from fishery_math.equations.life import Biology, Fishery
from fishery_math.equations.recruitment import recruits_batch
from fishery_math.numerics.arithmetic import ratio
from operating_models.age_structured.conditions import Conditions
from operating_models.age_structured.kernels.allocation import (
    NEWBORN_ROUNDS,
    NEWBORN_TOLERANCE,
    StartOfYear,
)
from operating_models.age_structured.result import Aim, PerRecruitCurves, YearResult


class _Spawned(NamedTuple):
    ssb: Array


_Outcome = TypeVar("_Outcome", _Spawned, cohorts.Fished)


def _is_pooled(conditions: Conditions, aim: Aim) -> bool:
    """Fleets that keep their proportions of F are searched for as one."""
    return conditions.fleets.by_effort and aim.given != FLEET_F


def _inputs(conditions: Conditions, aim: Aim) -> tuple[Biology, Fishery]:
    demography, fleets = conditions
    weight, fishery = fleets.plain_fishery(aim.part)
    if (is_pooled := _is_pooled(conditions, aim)) or aim.is_nominal(fleets):
        rates = aim.rates(fleets, is_pooled)
        dead = rates.dead_selectivity[:, :, 0]
        counted = ratio(rates.counted[:, :, 0], dead, 0.0)
        fishery = Fishery(dead, rates.share, fishery.fbar_start, fishery.fbar_stop, fishery.max_f)
        fishery = fishery._replace(peak=dead.max(axis=2), nominal=rates.f_at_age)
        if dead.shape[1] == 1:
            weight = counted[:, 0]
        else:
            weight, fishery = np.ones((1, fleets.ages)), fishery._replace(counted=counted)
    elif aim.given == QUOTA:
        fishery = fishery._replace(peak=fleets.plain_peak)
    return demography.plain_biology._replace(catch_weight=weight), fishery


def _with_newborn(
    conditions: Conditions,
    start: StartOfYear,
    recruits: Array,
    outcome_of: Callable[[Array], _Outcome],
) -> tuple[Array, Array, _Outcome]:
    """From a first guess at the `recruits`, find them, the numbers and the outcome of those.

    This year's SSB begets fish that are caught this year, which moves F, which moves the SSB.
    Where some of them count as mature, they also add to that SSB themselves.
    A replicate that has settled is left alone, whatever the others need.
    """
    numbers, settlement = start.numbers[:, 0].copy(), conditions.demography.settlement[:, 0, 0, 0]
    for _ in range(NEWBORN_ROUNDS):
        numbers[:, 0] = start.numbers[:, 0, 0] + recruits * settlement
        outcome, settled = outcome_of(numbers), recruits
        born = recruits_batch(start.curve, outcome.ssb) * start.recruitment_deviation
        is_moving = np.abs(born - recruits) > NEWBORN_TOLERANCE * born
        if not is_moving.any():
            break
        recruits = np.where(is_moving, born, recruits)
    return settled, numbers, outcome


def _spawning(
    conditions: Conditions, start: StartOfYear, fleet_f: Array
) -> tuple[Array, Array, Array]:
    """The recruits, the numbers at age and the SSB, if the fleets fish at `fleet_f`."""
    biology, fishery = (
        conditions.demography.plain_biology,
        conditions.fleets.plain_fishery("catch")[1],
    )

    def spawned(numbers: Array) -> _Spawned:
        return _Spawned(cohorts.standing_stock(numbers, biology, fishery, fleet_f)[1])

    recruits, numbers = start.recruits[:, 0], start.numbers[:, 0]
    if not start.is_unsettled[0]:
        return recruits, numbers, spawned(numbers).ssb
    recruits, numbers, outcome = _with_newborn(conditions, start, recruits, spawned)
    return recruits, numbers, outcome.ssb


def until_spawning(
    conditions: Conditions, start: StartOfYear, fleet_f: Array
) -> tuple[Array, Array]:
    """The numbers (replicate, season, area, cell) of the first seasons, and the SSB at this F."""
    _, numbers, ssb = _spawning(conditions, start, fleet_f)
    return numbers[:, None, None], ssb


def _z(fleet_f: Array, dead_selectivity: Array, natural_mortality: Array) -> Array:
    return (cohorts.f_at_age(fleet_f, dead_selectivity) + natural_mortality)[:, None, None]


def _result(
    conditions: Conditions,
    aim: Aim,
    numbers: Array,
    recruits: Array,
    fished: cohorts.Fished,
    has_yield: bool,
) -> YearResult:
    """Give the year the axes of seasons, areas and morphs, and each fleet its own F."""
    (demography, fleets), fleet_f = conditions, fished.fleet_f
    if _is_pooled(conditions, aim):
        fleet_f = fleets.pooled.of_each_fleet(fleet_f)
    dead_selectivity = fleets.plain_fishery(aim.part)[1].selectivity
    return YearResult(
        numbers[:, None, None],
        fished.survivors[:, None],
        recruits[:, None],
        fleet_f,
        fished.ssb,
        fished.f,
        fished.catch if has_yield else None,
        partial(_z, fleet_f, dead_selectivity, demography.plain_biology.natural_mortality),
    )


def project(conditions: Conditions, start: StartOfYear, aim: Aim) -> YearResult:
    """Work out the year."""
    biology, fishery = _inputs(conditions, aim)
    guess = (
        aim.fleet_f.cumsum(axis=1)[:, -1:].copy() if _is_pooled(conditions, aim) else aim.fleet_f
    )

    def fish(numbers: Array) -> cohorts.Fished:
        return cohorts.fish_year(numbers, biology, fishery, aim.target, aim.given, guess)

    recruits, numbers = start.recruits[:, 0], start.numbers[:, 0]
    if start.is_unsettled[0]:
        recruits = _spawning(conditions, start, aim.fleet_f)[0]
        recruits, numbers, fished = _with_newborn(conditions, start, recruits, fish)
    else:
        fished = fish(numbers)
    # The kernel adds up only a lone fleet's yield, and under an effort it may not be the true one.
    has_yield = fishery.share.shape[1] == 1 and not (
        aim.is_effort and aim.is_nominal(conditions.fleets)
    )
    return _result(conditions, aim, numbers, recruits, fished, has_yield)


def per_recruit(conditions: Conditions, aim: Aim) -> YearResult:
    """Work out a year of the equilibrium with one recruit a year, which must have a TARGET_F."""
    year = equilibrium.per_recruit(aim.target, *_inputs(conditions, aim))
    settled = conditions.demography.settlement[:, 0, 0, 0]
    numbers = year.numbers * settled[:, None]
    survivors = numbers.copy()
    survivors[:, 0] = 0.0
    fished = cohorts.Fished(
        year.fleet_f, year.f, year.catch * settled, year.ssb * settled, survivors
    )
    return _result(conditions, aim, numbers, np.ones(len(numbers)), fished, True)


def per_recruit_curves(conditions: Conditions, part: Yield) -> PerRecruitCurves:
    """The yield and SSB of that equilibrium."""
    biology, fishery = _inputs(conditions, Aim.in_equilibrium(np.zeros(1), part))
    settled = conditions.demography.settlement[:, 0, 0, 0]

    def curves(f: Array) -> tuple[Array, Array]:
        year = equilibrium.per_recruit(np.array(f, dtype=float), biology, fishery)
        return year.catch * settled, year.ssb * settled

    return curves
