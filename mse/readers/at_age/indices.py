"""A stock's surveys and effort, on the years and ages of its catch."""

import numpy as np

from fishery_math.arrays import Array
from mse.core.data import Index
from mse.core.requests import AgeRequest
from mse.readers.at_age.extent import StockExtent
from mse.readers.at_age.lowestoft import TuningFleet
from mse.readers.at_age.sources import StockTables
from mse.readers.diagnose import diagnose_scale, diagnose_survey_steps
from mse.readers.grid import Grid, combined, per_unit_effort, within

# Of a plus group. A blank for a larger part of it cannot mean that there were none.
_SLIGHT_SHARE = 0.1


def _pooled(grid: Grid, top: int) -> Grid:
    """Add up the ages from `top`. A blank counts as 0 only at an age that is rare and slight."""
    position = max(top - grid.ages[0], 0)
    old, present = grid.values[:, position:], grid.known[:, position:]
    total, surveyed = old.sum(axis=1, where=present), np.asarray(present.any(axis=1))
    slight = old.sum(axis=0, where=present) <= _SLIGHT_SHARE * (total[:, None] * present).sum(
        axis=0
    )
    rare = 2 * present.sum(axis=0) < surveyed.sum()
    whole = present[:, ~(rare & slight)].all(axis=1) & surveyed
    counted = np.zeros(grid.values.shape, dtype=bool)
    counted[:, position:] = whole[:, None] & ~present
    grid = grid.noting("the blanks for {cells} count as 0 in the plus group.", counted)
    total[~surveyed] = np.nan
    values = np.column_stack([grid.values[:, :position], total])
    how = f"ages {top} to {grid.ages[-1]} are added up as the plus group."
    pooled = combined([grid], values, grid.name, how)
    last = np.arange(position + 1) == position
    why = "an age of the plus group is missing, so there is no value for {cells}."
    return pooled.changed(last & (surveyed & ~whole)[:, None], np.nan, why)


def _with_values(grid: Grid) -> Grid | None:
    """Cut a grid to the ages that have any values."""
    seen = np.asarray(grid.positive.any(axis=0))
    return grid.cut(grid.years, within(grid.ages, seen)) if seen.any() else None


def _at_age(grid: Grid, extent: StockExtent, has_plus_group: bool) -> Grid | None:
    """A survey reaches into the plus group only if it has the catch's oldest age, or older."""
    if (survey := _with_values(grid.cut(extent.years))) is None:
        return None
    last, oldest = extent.top, survey.ages[-1]
    has_all_the_old = oldest >= extent.ages[-1] or oldest == grid.marked_plus
    if has_plus_group and has_all_the_old and survey.ages[0] <= last:
        survey = _pooled(survey, last) if oldest > last else survey
    elif has_plus_group:
        why = "the values for {cells} are only a part of the plus group, and are not used."
        survey = survey.cut(survey.years, range(min(survey.ages[0], last - 1), last), why)
    return _with_values(survey.cut(survey.years, range(extent.ages[0], last + 1)).without_zeros())


def _yearly(fleet: TuningFleet, extent: StockExtent, catch: Array) -> Grid | None:
    grid = _with_values(fleet.grid.cut(extent.years).without_zeros())
    if grid is None or fleet.kind != "cpue":
        return grid
    return _with_values(per_unit_effort(catch[:, None], grid))


def read_indices(
    tables: StockTables, extent: StockExtent, catch: Array, request: AgeRequest
) -> dict[str, Index]:
    """Read the surveys and catch rates, by name. `catch` is each year's total in weight."""
    indices, ledger, has_plus_group = {}, tables.ledger, request.plus_group is not False
    for name, fleet in tables.fleets.items():
        at_age = fleet.kind == "numbers_at_age"
        grid = (
            _at_age(fleet.grid, extent, has_plus_group) if at_age else _yearly(fleet, extent, catch)
        )
        if grid is None:
            ledger.use(*fleet.grid.origins)
            ledger.set_aside(name, "it has no values in the years and ages of the catch")
            continue
        if fleet.season is None and name not in request.timed:
            cure = " Set seasons if it was later." if request.has_options else ""
            grid = grid.noting(f"taken at the start of the year.{cure}")
        if fleet.kind == "biomass" and fleet.header_ages:
            # SAM tells its kinds of biomass apart by keyBiomassTreat, and not by the age.
            fleet = fleet._replace(kind="ssb") if request.all_surveys else fleet
            meaning = "SSB, as in SAM" if request.all_surveys else "exploitable biomass"
            grid = grid.noting(f"its negative age is taken to mark an index of {meaning}.")
        grid = diagnose_survey_steps(diagnose_scale(grid))
        season = fleet.season or (0.0, 0.0)
        if not at_age:
            indices[name] = Index(fleet.kind, grid.entered(ledger, name).T, season)
            continue
        marked = grid.ages[-1] == grid.marked_plus
        gathers = has_plus_group and (marked or grid.ages[-1] == extent.top)
        if gathers and marked:
            grid = grid.noting(f"age {grid.marked_plus} is taken to include all older fish.")
        elif gathers and not fleet.grid.positive[:, np.array(fleet.grid.ages) > extent.top].any():
            grid = grid.noting(f"age {extent.top} is taken as a plus group, as it is in the catch.")
        indices[name] = Index(
            fleet.kind, grid.entered(ledger, name)[None], season, grid.ages[0], gathers
        )
    return indices
