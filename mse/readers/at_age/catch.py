"""The whole catch at age, which is what kills fish, from a total or from its parts."""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Flags
from mse.core.errors import InputError
from mse.core.places import ages_named, listed, spans
from mse.core.requests import AgeRequest
from mse.readers.at_age.extent import StockExtent, find_extent
from mse.readers.at_age.plus_groups import diagnose_plus_groups
from mse.readers.at_age.sources import StockTables
from mse.readers.diagnose import diagnose_closures, diagnose_scale, diagnose_vanishing_part
from mse.readers.grid import Grid, combined, spanning

_SUM = "catch sum"  # SAM's file for the years in which the fleets are known only together
_ROUNDING = 0.02  # by which a year's total may differ from the sum of its parts


class Part(NamedTuple):
    """The landings, the discards or one fleet's catch."""

    numbers: Grid
    weight_role: str

    @property
    def is_fleet(self) -> bool:
        return self.weight_role.startswith("catch")


class Catch(NamedTuple):
    """The whole catch at age in numbers, with the parts that it was given in."""

    numbers: Grid
    parts: list[Part]  # on the same years and ages, if they add up to it
    extent: StockExtent
    is_summed: bool  # whether it was given only in parts


def _parts(tables: StockTables, needed: bool) -> list[Part]:
    fleets = [role for role in tables.roles if role.startswith("catch ") and role != _SUM]
    roles = {role: role.replace("catch", "catch_weight") for role in fleets} or {
        "landings": "landings_weight",
        "discards": "discards_weight",
    }
    grids = {role: (tables.get if needed else tables.peek)(role) for role in roles}
    if not (fleets or grids["landings"]):
        return []
    return [Part(grid, roles[role]) for role, grid in grids.items() if grid]


def _on_extent(grid: Grid, extent: StockExtent) -> Grid:
    """A year whose row stops short within the plus group had a younger plus group of its own."""
    grid = extent.of(grid)
    none_older = np.cumsum(grid.known[:, ::-1], axis=1)[:, ::-1] == 0
    reaches_it = grid.known[:, extent.top_column :].any(axis=1, keepdims=True)
    why = "there is no value for {cells}, whose fish are taken to be in a younger plus group."
    return grid.changed(none_older & extent.pooled & reaches_it, 0.0, why)


def _as_part(part: Part, extent: StockExtent) -> Part:
    """Count 0 at the ages that a part never has: discards often lack old fish, and landings young."""
    grid = _on_extent(part.numbers, extent)
    known = np.asarray(grid.known.any(axis=0))
    outside = (np.cumsum(known) == 0) | (np.cumsum(known[::-1])[::-1] == 0)
    why = f"there is no value at {ages_named(np.array(grid.ages)[outside].tolist())} in any year"
    why, code = f"{why}, so none are counted.", None
    if part.is_fleet and not known[extent.top_column :].any():
        why, code = f"{why} Check that its last age is no plus group.", "younger_plus_group"
    return part._replace(numbers=grid.changed(outside & grid.has_year, 0.0, why, warn=code))


def _cure(request: AgeRequest, missing: Flags, extent: StockExtent, otherwise: str) -> str:
    """A sentence: any options that would get round the `missing` cells, and what to do `otherwise`."""
    years, ages = np.array(extent.years), np.array(extent.ages)
    cures, last, first_age = [], years[missing.any(axis=1)][-1], ages[missing.any(axis=0)][0]
    if last < years[-1] - 1:
        cures.append(f"first_year = {last + 1}")
    if first_age > ages[0] + 2 and missing[missing.any(axis=1), -1].all():
        cures.append(f"plus_group = {first_age - 1}")
    if cures and request.has_options:
        return f"Set {' or '.join(cures)}, {otherwise}"
    return otherwise[0].upper() + otherwise[1:]


def _refuse_missing(grid: Grid, extent: StockExtent, request: AgeRequest) -> None:
    if (missing := ~grid.known).any():
        problem = (
            "has no value for {cells}, and a cohort cannot be followed through a missing catch."
        )
        otherwise = "fill the cells in (0 for no catch), or use the method catch_at_age."
        grid.refuse(missing, f"{problem} {_cure(request, missing, extent, otherwise)}")


def _refuse_lacking_years(
    parts: list[Part], needed: Flags, extent: StockExtent, request: AgeRequest
) -> None:
    """Refuse a part that is missing for a whole year.

    Taken as 0 it would cut F, and taken as unknown it would void the other parts.
    """
    has = np.array([part.numbers.known.any(axis=1) for part in parts])
    for (grid, _), has_year in zip(parts, has):
        if (lacking := (needed & has.any(axis=0) & ~has_year)[:, None] & ~grid.known).any():
            problem = "has no values for {cells}, so the whole catch is not known."
            otherwise = "write 0 if there were none, or fill in an estimate."
            grid.refuse(lacking, f"{problem} {_cure(request, lacking, extent, otherwise)}")


def _sum(parts: list[Part], elsewhere: Flags | bool = False) -> Grid:
    """Add up the parts. `elsewhere` are the cells whose whole catch is known from another table."""
    grids = [part.numbers for part in parts]
    if len(grids) == 1:
        return grids[0]
    needed = np.any([grid.positive for grid in grids], axis=0) & ~np.asarray(elsewhere)
    why = "there is no value for {cells}, where the whole catch is therefore missing."
    grids = [grid.noting(why, needed & ~grid.known, warn="part_of_catch_missing") for grid in grids]
    names = listed([grid.name for grid in grids])
    return combined(
        grids, np.sum([g.values for g in grids], axis=0), "catch", f"{names} are added."
    )


def _differing_years(total: Grid, added: Grid) -> list[int]:
    both = total.known & added.known
    given, summed = (grid.values.sum(axis=1, where=both) for grid in (total, added))
    return np.array(total.years)[np.abs(given - summed) > _ROUNDING * given].tolist()


def _from_parts(parts: list[Part], tables: StockTables, request: AgeRequest) -> Catch:
    together = tables.get(_SUM)
    grids = [part.numbers for part in parts] + ([together] if together else [])
    by_fleet = parts[0].is_fleet
    years = spanning(grid.years for grid in grids) if by_fleet else grids[0].years
    extent = find_extent(grids, years, tables, request)
    parts = [_as_part(part, extent) for part in parts]
    together = _on_extent(together, extent) if together else None
    catch = _sum(parts, together.known if together else False)
    needed = np.ones(len(extent.years), dtype=bool)
    if together:
        for grid, _ in parts:
            problem = (
                f"has a catch for {{cells}}, as {together.name} has, which may or may not hold it."
            )
            cure = "Make that file the sum of every fleet, and write NA here."
            grid.refuse(grid.positive & together.known & ~catch.known, f"{problem} {cure}")
        why = f"the catch for {{cells}} is that of {together.name}."
        catch = catch.changed(~catch.known & together.known, together, why)
        needed = ~together.has_year[:, 0]
    _refuse_lacking_years(parts, needed, extent, request)
    catch = diagnose_plus_groups(catch, extent, request)
    if request.every_catch:
        for grid in [catch] if together else [*(part.numbers for part in parts), catch]:
            _refuse_missing(grid, extent, request)
    if len(parts) == 1 and not by_fleet:
        code = "discards_missing" if {"discards", "discards_weight"} & set(tables.roles) else None
        text = "with no numbers of discards given, this is taken as the whole catch."
        catch = catch.noting(text, warn=code)
    return Catch(catch, parts, extent, True)


def _from_total(total: Grid, parts: list[Part], tables: StockTables, request: AgeRequest) -> Catch:
    spare = [part.numbers for part in parts] if not total.known.all() else []
    extent = find_extent([total, *spare], total.years, tables, request)
    catch = _on_extent(total, extent)
    if parts:
        parts = [_as_part(part, extent) for part in parts]
        added, names = _sum(parts, catch.known), " + ".join(part.numbers.name for part in parts)
        if years := _differing_years(catch, added):
            if len(parts) > 1:
                text = (
                    f"this is the catch that is used, though it is not {names} in {spans(years)}."
                )
                catch = catch.noting(text, warn="catch_differs_from_parts")
            parts = []
        else:
            why = f"there is no value for {{cells}}, so {names} is used."
            catch = catch.changed(~catch.known & added.known, added, why)
    catch = diagnose_plus_groups(catch, extent, request)
    if request.every_catch:
        _refuse_missing(catch, extent, request)
    return Catch(catch, parts, extent, False)


def _checked(catch: Catch) -> Catch:
    grid = diagnose_closures(diagnose_scale(catch.numbers))
    for part in catch.parts:
        grid = diagnose_vanishing_part(grid, part.numbers)
    return catch._replace(numbers=grid)


def whole_catch(tables: StockTables, request: AgeRequest, name: str) -> Catch:
    """Read the catch at age from a total, or else add up its parts. `name` is that of the source."""
    total = tables.get("catch")
    parts = _parts(tables, needed=not (total and total.positive.any()))
    if total and parts and not total.positive.any():
        tables.ledger.set_aside(total.name, "it has only zeros")
        total = None
    if total:
        return _checked(_from_total(total, parts, tables, request))
    if parts:
        return _checked(_from_parts(parts, tables, request))
    if {"catch", "landings"} & set(tables.roles):
        raise InputError(f"{name}: the table of catch at age has no values. Fill it in.")
    cure = "Give a Lowestoft index file, a folder with cn.dat or catch.csv, or a 'catch' column."
    raise InputError(f"{name} holds no catch numbers at age. {cure} {tables.ledger.unused}".strip())


def through_early_year(catch: Catch, tables: StockTables) -> Catch:
    """Extend the years to the one after the last catch, if that has a survey."""
    years, uncaught = catch.extent.years, not catch.numbers.has_year[-1, 0]
    years = years if uncaught else range(years.start, years.stop + 1)
    surveys = [fleet.grid for fleet in tables.fleets.values() if fleet.kind != "cpue"]
    if not any((grid.look(years[-1:]) > 0.0).any() for grid in surveys):
        return catch
    extent = catch.extent._replace(years=years, ends_early=True)
    parts = [part._replace(numbers=extent.of(part.numbers)) for part in catch.parts]
    return Catch(extent.of(catch.numbers), parts, extent, catch.is_summed)
