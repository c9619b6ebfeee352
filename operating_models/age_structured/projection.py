"""Work out a year with the faster of the two kernels that can. Only the stock's shape decides which."""

from fishery_math.arrays import Array
from fishery_math.equations.discards import Yield
from fishery_math.equations.fleets import TARGET_F
from operating_models.age_structured import general, plain
from operating_models.age_structured.axes import filled
from operating_models.age_structured.conditions import Conditions
from operating_models.age_structured.kernels.allocation import StartOfYear
from operating_models.age_structured.kernels.sums import total_at_start
from operating_models.age_structured.result import Aim, PerRecruitCurves, YearResult
from operating_models.age_structured.state import Opening


def project(conditions: Conditions, start: StartOfYear, aim: Aim) -> YearResult:
    """The year that opens with these fish, and is fished to this aim."""
    kernel = plain.project if conditions.is_plain else general.project
    return kernel(conditions, start, aim)


def project_per_recruit(conditions: Conditions, aim: Aim) -> YearResult:
    """A year of the equilibrium with one recruit a year."""
    is_plain = conditions.is_plain and aim.given == TARGET_F
    return (plain.per_recruit if is_plain else general.per_recruit)(conditions, aim)


def per_recruit_curves(conditions: Conditions, part: Yield) -> PerRecruitCurves:
    """The yield and SSB of `project_per_recruit` alone, for a search that tries many values of F."""
    kernel = plain.per_recruit_curves if conditions.is_plain else general.per_recruit_curves
    return kernel(conditions, part)


def until_spawning(conditions: Conditions, start: StartOfYear, fleet_f: Array) -> Opening:
    """The stock as the year opens, with the SSB that it will have if the fleets fish at `fleet_f`."""
    demography, fleets = conditions
    if demography.spawns_late or any(start.is_unsettled):
        kernel = plain.until_spawning if conditions.is_plain else general.until_spawning
        return Opening(fleets, *kernel(conditions, start, fleet_f))
    numbers = start.numbers[:, None]
    fecundity = filled(demography.fecundity[:, None, None], 1, demography.areas, demography.cells)
    return Opening(fleets, numbers, total_at_start(numbers, fecundity))
