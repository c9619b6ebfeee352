"""The whole catch at age, which is what kills fish, from a total or from its parts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from mse.core.data import TOTALS
from mse.core.errors import InputError
from mse.core.places import ages_named, all_of, listed, spans
from mse.core.requests import AgeRequest
from mse.readers.at_age.extent import StockExtent, find_extent
from mse.readers.at_age.fleet_sums import FleetSum, read_sum, with_sums
from mse.readers.at_age.plus_groups import diagnose_plus_groups
from mse.readers.at_age.sources import StockTables
from mse.readers.diagnose import diagnose_closures, diagnose_scale, diagnose_vanishing_part
from mse.readers.grid import Grid, combined, nearest_known, spanning

_ROUNDING = 0.02  # by which a year's total may differ from the sum of its parts


class Part(NamedTuple):
    """The landings, the discards or one fleet's catch."""

    numbers: Grid
    weight_role: str
    role: str

    @property
    def is_fleet(self) -> bool:
        return self.weight_role.startswith("catch")


class Catch(NamedTuple):
    """The whole catch at age in numbers, with the parts that it was given in."""

    numbers: Grid
    parts: list[Part]  # on the same years and ages, if they add up to it
    extent: StockExtent
    is_summed: bool  # whether it was given only in parts
    sums: tuple[FleetSum, ...] = ()
    is_apart: bool = False  # whether the fleets will be fitted one by one
    indexed: Flags | bool = False  # by (year, 1), whether an index needs that year's catch weights

    @property
    def caught(self) -> Flags:
        """By (year, age), whether the weight of the fish caught counts for something."""
        return self.numbers.positive | (self.indexed & ~self.numbers.known)

    @property
    def fleets(self) -> list[Part]:
        return [part for part in self.parts if part.is_fleet]

    @property
    def is_shared_out(self) -> Flags:
        """By (year, age), whether fish were caught, and each part's number of them is known."""
        counts = np.array([part.numbers.values for part in self.parts])
        return np.isfinite(counts).all(axis=0) & (counts > 0.0).any(axis=0)

    def fleet_shares(self) -> Array:
        """Return the shares by (fleet, year, age). An unknown one is that of the nearest year."""
        known = self.is_shared_out
        counts = np.array([nearest_known(part.numbers.values, known) for part in self.parts])
        ever = np.array([part.numbers.positive.any(axis=0, keepdims=True) for part in self.parts])
        never = ~known.any(axis=0)  # at such an age, the fleets that catch it count alike
        counts[..., never] = (ever | ~ever.any(axis=0))[..., never]
        return counts / counts.sum(axis=0)


def _parts(tables: StockTables, needed: bool, is_apart: bool) -> list[Part]:
    fleets = tables.catch_fleets
    roles = {role: tables.of_fleet("catch_weight", role) for role in fleets} or {
        "landings": "landings_weight",
        "discards": "discards_weight",
    }
    # A fleet with no values keeps its place if a sum or a model.cfg counts on that.
    keeps_place = fleets and needed and (is_apart or tables.catch_sums)
    read = tables.required if keeps_place else tables.get if needed else tables.peek
    grids = {role: read(role) for role in roles}
    if not (fleets or grids["landings"]):
        return []
    return [Part(grid, roles[role], role) for role, grid in grids.items() if grid]


def on_extent(grid: Grid, extent: StockExtent) -> Grid:
    """A year whose row stops short within the plus group had a younger plus group of its own."""
    grid = extent.of(grid)
    none_older = np.cumsum(grid.known[:, ::-1], axis=1)[:, ::-1] == 0
    reaches_it = grid.known[:, extent.top_column :].any(axis=1, keepdims=True)
    why = "there is no value for {cells}, whose fish are taken to be in a younger plus group."
    return grid.changed(none_older & extent.pooled & reaches_it, 0.0, why)


def _as_part(grid: Grid, extent: StockExtent, is_added_fleet: bool) -> Grid:
    """Count 0 at the ages that a part never has: discards often lack old fish, and landings young."""
    grid = on_extent(grid, extent)
    known = np.asarray(grid.known.any(axis=0))
    outside = (np.cumsum(known) == 0) | (np.cumsum(known[::-1])[::-1] == 0)
    why = f"there is no value at {ages_named(np.array(grid.ages)[outside].tolist())} in any year"
    why, code = f"{why}, so none are counted.", None
    if is_added_fleet and known.any() and not known[extent.top_column :].any():
        why, code = f"{why} Check that its last age is no plus group.", "younger_plus_group"
    return grid.changed(outside & grid.has_year, 0.0, why, warn=code)


def _as_parts(parts: list[Part], extent: StockExtent, apart: bool = False) -> list[Part]:
    return [
        part._replace(numbers=_as_part(part.numbers, extent, part.is_fleet and not apart))
        for part in parts
    ]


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


def _refuse_lacking_years(catch: Catch, request: AgeRequest) -> None:
    """Refuse a part that is missing for a whole year.

    Taken as 0 it would cut F, and taken as unknown it would void the other parts.
    """
    extent, has = catch.extent, np.array([part.numbers.has_year for part in catch.parts])
    for each in catch.sums:
        has[list(each.members)] |= each.numbers.has_year
    for (grid, *_), has_year in zip(catch.parts, has):
        if (lacking := has.any(axis=0) & ~has_year & ~grid.known).any():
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


def _whole(parts: list[Part], sums: list[FleetSum], apart: bool) -> Grid:
    """Add up the parts, with any sums in the place of those that are missing."""
    grids = [part.numbers for part in parts]
    counts, uses = with_sums(grids, sums)
    total = counts.sum(axis=0)
    if apart:
        why = "it is not known for {cells}, where a fleet has no value."
        in_part = (counts > 0.0).any(axis=0) & np.isnan(total)
        return combined(grids, total, "the whole catch", "").noting(why, in_part)
    whole = _sum(parts, np.isfinite(total))
    for each, used in zip(sums, uses):
        others = "" if len(each.members) == len(parts) else " and the other fleets"
        why = f"the catch for {{cells}} is that of {each.numbers.name}{others}."
        whole = whole.changed(used, combined([each.numbers], total, each.numbers.name, ""), why)
    return whole


def _from_parts(parts: list[Part], tables: StockTables, request: AgeRequest, apart: bool) -> Catch:
    by_fleet = parts[0].is_fleet
    sums = [read_sum(tables, role) for role in tables.catch_sums if by_fleet]
    grids = [part.numbers for part in parts] + [each.numbers for each in sums]
    years = spanning(grid.years for grid in grids) if by_fleet else grids[0].years
    extent = find_extent(grids, years, tables, request)
    parts = _as_parts(parts, extent, apart)
    for n, each in enumerate(sums):
        is_whole = len(each.members) == len(parts)
        grid = (
            on_extent(each.numbers, extent)
            if is_whole
            else _as_part(each.numbers, extent, not apart)
        )
        sums[n] = each._replace(numbers=grid)
    catch = _whole(parts, sums, apart)
    if by_fleet and len(grids) > 1:  # an error in the whole must not blame the first fleet's file
        files = all_of([grid.name for grid in grids])
        catch = replace(catch, source=f"The whole catch of {files}", lines={})
    summed = Catch(catch, parts, extent, True, tuple(sums), apart)
    if not apart:
        _refuse_lacking_years(summed, request)
    catch = diagnose_plus_groups(catch, extent, request)
    if request.every_catch:
        for grid in [catch] if sums else [*(part.numbers for part in parts), catch]:
            _refuse_missing(grid, extent, request)
    if len(parts) == 1 and not by_fleet:
        code = "discards_missing" if {"discards", "discards_weight"} & set(tables.roles) else None
        text = "with no numbers of discards given, this is taken as the whole catch."
        catch = catch.noting(text, warn=code)
    return summed._replace(numbers=catch)


def _from_total(total: Grid, parts: list[Part], tables: StockTables, request: AgeRequest) -> Catch:
    spare = [part.numbers for part in parts] if not total.known.all() else []
    extent = find_extent([total, *spare], total.years, tables, request)
    catch = on_extent(total, extent)
    if parts:
        parts = _as_parts(parts, extent)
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
    for part in [] if catch.is_apart else catch.parts:
        grid = diagnose_vanishing_part(grid, part.numbers)
    return catch._replace(numbers=grid)


def whole_catch(tables: StockTables, request: AgeRequest, name: str, apart: bool = False) -> Catch:
    """Read the catch at age from a total, or else add up its parts. `name` is that of the source.

    Fleets that will be fitted `apart` may lack whole years, and come before any total.
    """
    total = None if apart else tables.get("catch")
    parts = _parts(tables, not (total and total.positive.any()), apart)
    if total and parts and not total.positive.any():
        tables.ledger.set_aside(total.name, "it has only zeros")
        total = None
    if total:
        return _checked(_from_total(total, parts, tables, request))
    if parts:
        return _checked(_from_parts(parts, tables, request, apart))
    if {"catch", "landings"} & set(tables.roles):
        raise InputError(f"{name}: the table of catch at age has no values. Fill it in.")
    cure = "Give a Lowestoft index file, a folder with cn.dat or catch.csv, or a 'catch' column."
    raise InputError(f"{name} holds no catch numbers at age. {cure} {tables.ledger.unused}".strip())


def through_early_year(catch: Catch, tables: StockTables) -> Catch:
    """Extend the years to the one after the last catch, if that has a survey."""
    years = catch.extent.years
    grids = [catch.numbers, *(p.numbers for p in catch.fleets), *(s.numbers for s in catch.sums)]
    if any(grid.has_year[-1, 0] for grid in grids) or tables.years_indexed(TOTALS, years)[-1]:
        years = range(years.start, years.stop + 1)
    surveys = [fleet.grid for fleet in tables.fleets.values() if fleet.kind != "cpue"]
    if not any((grid.look(years[-1:]) > 0.0).any() for grid in surveys):
        return catch
    extent = catch.extent._replace(years=years, ends_early=True)
    parts = [part._replace(numbers=extent.of(part.numbers)) for part in catch.parts]
    return catch._replace(numbers=extent.of(catch.numbers), parts=parts, extent=extent)
