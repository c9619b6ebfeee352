"""The general kernel, which works out the year of any age-structured stock."""

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.discards import Yield
from fishery_math.equations.fleets import FLEET_F
from fishery_math.equations.recruitment import constant
from fishery_math.equations.seasons import Calendar
from operating_models.age_structured.conditions import Conditions
from operating_models.age_structured.kernels.allocation import StartOfYear
from operating_models.age_structured.kernels.batch import project_year
from operating_models.age_structured.result import Aim, PerRecruitCurves, YearResult

NO_CURVE = constant(np.ones(1))  # for a year whose recruits are all known


def _project(
    conditions: Conditions, calendar: Calendar, start: StartOfYear, aim: Aim, at_equilibrium: bool
) -> YearResult:
    (demography, fleets), is_pooled = conditions, aim.given != FLEET_F
    stock = calendar, demography.vital_rates, aim.rates(fleets, is_pooled), start
    year = project_year(*stock, aim.given, aim.target, aim.fleet_f, at_equilibrium)
    fleet_f = fleets.pooled.of_each_fleet(year.fleet_f) if is_pooled else year.fleet_f
    f, counted = (None, None) if aim.is_nominal(fleets) else (year.f, year.counted)
    return YearResult(
        year.numbers,
        year.survivors,
        year.recruits,
        fleet_f,
        year.ssb,
        f,
        counted,
        year.z,
        year.exposed,
    )


def project(conditions: Conditions, start: StartOfYear, aim: Aim) -> YearResult:
    """Work out the year."""
    return _project(conditions, conditions.demography.calendar, start, aim, False)


def per_recruit(conditions: Conditions, aim: Aim) -> YearResult:
    """Work out a year of the equilibrium with one recruit a year."""
    demography, count = conditions.demography, aim.target.size
    start = StartOfYear(
        np.empty((count, demography.areas, demography.cells)),
        np.ones((count, demography.morphs)),
        np.ones(demography.morphs, dtype=bool),
        NO_CURVE,
        np.ones(1),
    )
    return _project(conditions, demography.calendar, start, aim, True)


def per_recruit_curves(conditions: Conditions, part: Yield) -> PerRecruitCurves:
    """The yield and SSB of that equilibrium."""

    def curves(f: Array) -> tuple[Array, Array]:
        year = per_recruit(conditions, Aim.in_equilibrium(f, part))
        assert year.counted is not None  # equilibria have no minimum size
        return year.counted, year.ssb

    return curves


def until_spawning(
    conditions: Conditions, start: StartOfYear, fleet_f: Array
) -> tuple[Array, Array]:
    """The numbers (replicate, season, area, cell) of the first seasons, and the SSB at this F."""
    calendar = conditions.demography.calendar
    if not conditions.demography.spawns_by_age:
        calendar = calendar._replace(durations=calendar.durations[: calendar.spawning_season + 1])
    year = _project(conditions, calendar, start, Aim.at(fleet_f), False)
    return year.numbers, year.ssb
