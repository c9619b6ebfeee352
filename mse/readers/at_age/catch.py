"""The whole catch at age, which is what kills fish, from a total or from its parts."""

from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Flags
from mse.core.errors import InputError
from mse.core.places import ages_named, listed, spans
from mse.readers.at_age.extent import Extent, Request, find_extent
from mse.readers.at_age.plus_groups import with_plus_groups_checked
from mse.readers.at_age.sources import StockTables
from mse.readers.grid import Grid, combined, spanning
from mse.readers.oddities import vanishing, with_closures_said, with_scale_checked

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
    numbers: Grid
    parts: list[Part]  # on the same years and ages, if they add up to it
    extent: Extent
    is_summed: bool  # whether it was given only in parts


def _parts(shelf: StockTables, needed: bool) -> list[Part]:
    fleets = [role for role in shelf.roles if role.startswith("catch ") and role != _SUM]
    roles = {role: role.replace("catch", "catch_weight") for role in fleets} or {
        "landings": "landings_weight",
        "discards": "discards_weight",
    }
    grids = {role: (shelf.get if needed else shelf.peek)(role) for role in roles}
    if not (fleets or grids["landings"]):
        return []
    return [Part(grid, roles[role]) for role, grid in grids.items() if grid]


def _on_extent(grid: Grid, extent: Extent) -> Grid:
    """A year whose row stops short within the plus group had a younger plus group of its own."""
    grid = extent.of(grid)
    none_older = np.cumsum(grid.known[:, ::-1], axis=1)[:, ::-1] == 0
    reaches_it = grid.known[:, extent.top_column :].any(axis=1, keepdims=True)
    why = "there is no value for {cells}, whose fish are taken to be in a younger plus group."
    return grid.changed(none_older & extent.pooled & reaches_it, 0.0, why)


def _as_part(part: Part, extent: Extent) -> Part:
    """Discards often have no old ages, and landings no young ones."""
    grid = _on_extent(part.numbers, extent)
    known = np.asarray(grid.known.any(axis=0))
    outside = (np.cumsum(known) == 0) | (np.cumsum(known[::-1])[::-1] == 0)
    why = f"there is no value at {ages_named(np.array(grid.ages)[outside].tolist())} in any year"
    own_plus_group = part.is_fleet and not known[extent.top_column :].any()
    why += ", so none are counted." + " Check that its last age is no plus group." * own_plus_group
    filled = grid.changed(outside & grid.has_year, 0.0, why, doubtful=own_plus_group)
    return part._replace(numbers=filled)


def _cure(request: Request, missing: Flags, extent: Extent, otherwise: str) -> str:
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


def _refuse_missing(grid: Grid, extent: Extent, request: Request) -> None:
    if (missing := ~grid.known).any():
        problem = (
            "has no value for {cells}, and a cohort cannot be followed through a missing catch."
        )
        otherwise = "fill the cells in (0 for no catch), or use the method catch_at_age."
        grid.refuse(missing, f"{problem} {_cure(request, missing, extent, otherwise)}")


def _refuse_lacking_years(
    parts: list[Part], wanted: Flags, extent: Extent, request: Request
) -> None:
    """Taken as 0, a part that is missing for a year would cut F; taken as unknown, it would void
    the other parts."""
    has = np.array([part.numbers.known.any(axis=1) for part in parts])
    for (grid, _), own in zip(parts, has):
        if (lacking := (wanted & has.any(axis=0) & ~own)[:, None] & ~grid.known).any():
            problem = "has no values for {cells}, so the whole catch is not known."
            otherwise = "write 0 if there were none, or fill in an estimate."
            grid.refuse(lacking, f"{problem} {_cure(request, lacking, extent, otherwise)}")


def _sum(parts: list[Part], elsewhere: Flags | bool = False) -> Grid:
    """`elsewhere` are the cells whose whole catch is known from another table."""
    grids = [part.numbers for part in parts]
    if len(grids) == 1:
        return grids[0]
    needed = np.any([grid.positive for grid in grids], axis=0) & ~np.asarray(elsewhere)
    why = "there is no value for {cells}, where the whole catch is therefore missing."
    grids = [grid.noting(why, needed & ~grid.known, doubtful=True) for grid in grids]
    names = listed([grid.name for grid in grids])
    return combined(
        grids, np.sum([g.values for g in grids], axis=0), "catch", f"{names} are added."
    )


def _differing_years(total: Grid, added: Grid) -> list[int]:
    both = total.known & added.known
    given, summed = (grid.values.sum(axis=1, where=both) for grid in (total, added))
    return np.array(total.years)[np.abs(given - summed) > _ROUNDING * given].tolist()


def _from_parts(parts: list[Part], shelf: StockTables, request: Request) -> Catch:
    together = shelf.get(_SUM)
    grids = [part.numbers for part in parts] + ([together] if together else [])
    by_fleet = parts[0].is_fleet
    years = spanning(grid.years for grid in grids) if by_fleet else grids[0].years
    extent = find_extent(grids, years, shelf, request)
    parts = [_as_part(part, extent) for part in parts]
    together = together and _on_extent(together, extent)
    catch = _sum(parts, together.known if together else False)
    wanted = np.ones(len(extent.years), dtype=bool)
    if together:
        for grid, _ in parts:
            problem = (
                f"has a catch for {{cells}}, as {together.name} has, which may or may not hold it."
            )
            cure = "Make that file the sum of every fleet, and write NA here."
            grid.refuse(grid.positive & together.known & ~catch.known, f"{problem} {cure}")
        why = f"the catch for {{cells}} is that of {together.name}."
        catch = catch.changed(~catch.known & together.known, together, why)
        wanted = ~together.has_year[:, 0]
    _refuse_lacking_years(parts, wanted, extent, request)
    catch = with_plus_groups_checked(catch, extent, request)
    for grid in [p.numbers for p in parts if not together] + [catch] if request.every_catch else []:
        _refuse_missing(grid, extent, request)
    if len(parts) == 1 and not by_fleet:
        expected = bool({"discards", "discards_weight"} & set(shelf.roles))
        text = "with no numbers of discards given, this is taken as the whole catch."
        catch = catch.noting(text, doubtful=expected)
    return Catch(catch, parts, extent, True)


def _from_total(total: Grid, parts: list[Part], shelf: StockTables, request: Request) -> Catch:
    spare = [part.numbers for part in parts] if not total.known.all() else []
    extent = find_extent([total, *spare], total.years, shelf, request)
    catch = _on_extent(total, extent)
    if parts:
        parts = [_as_part(part, extent) for part in parts]
        added, names = _sum(parts, catch.known), " + ".join(part.numbers.name for part in parts)
        if years := _differing_years(catch, added):
            if len(parts) > 1:
                text = (
                    f"this is the catch that is used, though it is not {names} in {spans(years)}."
                )
                catch = catch.noting(text, doubtful=True)
            parts = []
        else:
            why = f"there is no value for {{cells}}, so {names} is used."
            catch = catch.changed(~catch.known & added.known, added, why)
    catch = with_plus_groups_checked(catch, extent, request)
    if request.every_catch:
        _refuse_missing(catch, extent, request)
    return Catch(catch, parts, extent, False)


def _checked(catch: Catch) -> Catch:
    grid = with_closures_said(with_scale_checked(catch.numbers))
    for part in catch.parts:
        if warning := vanishing(part.numbers, grid):
            grid = grid.noting(warning, doubtful=True)
    return catch._replace(numbers=grid)


def whole_catch(shelf: StockTables, request: Request, name: str) -> Catch:
    """`name` is that of the source."""
    total = shelf.get("catch")
    parts = _parts(shelf, needed=not (total and total.positive.any()))
    if total and parts and not total.positive.any():
        shelf.ledger.set_aside(total.name, "it has only zeros")
        total = None
    if total:
        return _checked(_from_total(total, parts, shelf, request))
    if parts:
        return _checked(_from_parts(parts, shelf, request))
    if {"catch", "landings"} & set(shelf.roles):
        raise InputError(f"{name}: the table of catch at age has no values. Fill it in.")
    cure = "Give a Lowestoft index file, a folder with cn.dat or catch.csv, or a 'catch' column."
    raise InputError(f"{name} holds no catch numbers at age. {cure} {shelf.ledger.unused}".strip())


def through_early_year(catch: Catch, shelf: StockTables) -> Catch:
    """On years that end with the one after the last catch, if that has a survey."""
    years, uncaught = catch.extent.years, not catch.numbers.has_year[-1, 0]
    years = years if uncaught else range(years.start, years.stop + 1)
    surveys = [fleet.grid for fleet in shelf.fleets.values() if fleet.kind != "cpue"]
    if not any((grid.look(years[-1:]) > 0.0).any() for grid in surveys):
        return catch
    extent = catch.extent._replace(years=years, ends_early=True)
    parts = [part._replace(numbers=extent.of(part.numbers)) for part in catch.parts]
    return Catch(extent.of(catch.numbers), parts, extent, catch.is_summed)
