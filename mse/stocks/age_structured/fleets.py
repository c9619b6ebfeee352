"""Lay a study's fishery over a stock's structure, to give the fleets of one year."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.discards import Retention
from fishery_math.equations.gear import CAUGHT, DEAD, NUMBERS, WEIGHT, GearAtLength
from fishery_math.equations.lengths import Sizing
from fishery_math.equations.seasons import Calendar
from fishery_math.numerics.arithmetic import ratio
from mse.conditioning.structure import StockStructure
from mse.core.at_age import tabulate
from mse.core.at_length import at_sizes, is_at_length
from mse.core.distributions import columns
from mse.core.errors import BadKey, position
from mse.stocks.age_structured.demography import Overlay
from mse.stocks.age_structured.keys import AgeStructuredKeys, PastSource
from mse.stocks.age_structured.parts import Fleet
from mse.stocks.age_structured.shares import stated_shares, with_the_rest
from mse.stocks.age_structured.structure import by_season, is_idle
from operating_models.age_structured.fleets import Fleets
from operating_models.age_structured.gear import Gear, gear_of

_ROUNDING_OF_WEIGHTS = 1.001  # the landings may outweigh the catch by as much as this


def _table_of(keys: AgeStructuredKeys, name: str) -> Fleet:
    return keys.fleets.get(name) or Fleet()


def _selectivity_key(overlay: Overlay, name: str, group: str) -> tuple[str, Any]:
    """Find the key that gives a fleet's selectivity for a group, and its value. That may be None."""
    fleet = _table_of(overlay.keys, name)
    if group in fleet.selectivity_by_group:
        return f"fleets.{name}.selectivity_by_group.{group}", fleet.selectivity_by_group[group]
    if fleet.selectivity is not None or overlay.structure.fleets[name].is_survey:
        return f"fleets.{name}.selectivity", fleet.selectivity
    return "selectivity", overlay.keys.selectivity


def _selectivities(overlay: Overlay, name: str) -> list[Array]:
    """By morph. Those that are given at age are scaled together to a maximum of 1."""
    structure, by_morph, largest = overlay.structure, [], np.zeros(1)
    for group in _table_of(overlay.keys, name).selectivity_by_group:
        position(group, structure.groups, "group", f"fleets.{name}.selectivity_by_group.{group}")
    for morph, gear in zip(structure.morphs, structure.fleets[name].gears):
        key, form = _selectivity_key(overlay, name, morph.group)
        selectivity = gear.selectivity
        if form is not None:
            selectivity = at_sizes(form, structure.ages, gear.sizes.length, overlay.year, key)
        elif np.isnan(selectivity).any():
            raise BadKey(f"fleets.{name}.{key}" if name else key, "missing. Add this key.")
        if is_scaled := form is not None and not is_at_length(form):
            largest = np.maximum(largest, selectivity.max(axis=(1, 2, 3)))
        by_morph.append((selectivity, is_scaled))
    scale = np.where(largest > 0.0, largest, 1.0)[:, None, None, None]
    return [
        selectivity / scale if is_scaled else selectivity for selectivity, is_scaled in by_morph
    ]


def _gears(overlay: Overlay, name: str) -> Iterator[GearAtLength]:
    """By morph. A survey's gear takes none of the stock's keys for the catch."""
    fleet, defaults = _table_of(overlay.keys, name), overlay.structure.fleets[name]
    fishes = not is_idle(fleet, defaults)
    tables = {f"fleets.{name}.": fleet, "": overlay.keys if fishes else None}
    selectivities = _selectivities(overlay, name)
    for morph, gear, selectivity in zip(overlay.structure.morphs, defaults.gears, selectivities):
        weight = overlay.value("catch_weight", overlay.tables_of(morph)) if fishes else None
        if weight is None:
            weight = overlay.weight_at_age(morph)
        retention = overlay.value("retention", tables, gear.sizes.length)
        survival = overlay.value("discard_survival", tables, gear.sizes.length)
        yield GearAtLength(
            gear.sizes if weight is None else gear.sizes._replace(weight=weight),
            selectivity,
            gear.retention if retention is None else retention,
            gear.mortality if survival is None else 1.0 - survival,
        )


def retention_of(gear: Gear) -> Retention:
    """Give a gear's retention, spelled out even if it lands every fish."""
    if gear.retention is not None:
        return gear.retention
    ones = np.ones((1, 1, 1, gear.weight.shape[-1]))
    return Retention(ones, ones, 0.0 * ones)


def _with_landed_sizes(overlay: Overlay, gear: Gear) -> Gear:
    """Give the landed fish the `landed_weight`, or else the size that they have in a fit's data."""
    keys, structure = overlay.keys, overlay.structure
    fitted = [fleet.landed_size for fleet in structure.fleets.values()]
    if keys.landed_weight is None and all(size is None for size in fitted):
        return gear
    retention = retention_of(gear)

    def by_cell(at_age: Array) -> Array:
        return np.tile(at_age, len(structure.morphs))[:, None, None]

    fleets = [(_table_of(keys, name), fleet) for name, fleet in structure.fleets.items()]
    applies = np.array([not is_idle(*pair) for pair in fleets])
    if keys.landed_weight is not None:
        size = ratio(by_cell(overlay.at_age(keys.landed_weight, "landed_weight")), gear.weight, 0.0)
        if (retention.retention * size * applies[:, None, None] > _ROUNDING_OF_WEIGHTS).any():
            problem = "makes the landings outweigh the catch, whose mean is catch_weight."
            raise BadKey("landed_weight", f"{problem} Lower it, or the retention.")
    else:
        ones = np.ones((1, structure.ages.size))
        sizes = [by_cell(ones if size is None else size) for size in fitted]
        size = np.concatenate(np.broadcast_arrays(*sizes), axis=1)
        # The size of the landed fish in the data goes with the retention in the data.
        applies &= [keys.retention is None and table.retention is None for table, _ in fleets]
    if not applies.any():
        return gear
    size = np.where(applies[:, None, None], size, retention.landed_size)
    return gear._replace(retention=retention._replace(landed_size=size))


def _pattern(overlay: Overlay, name: str) -> Array:
    """Spread a fleet's yearly F over (season, area)."""
    structure, fleet = overlay.structure, _table_of(overlay.keys, name)
    pattern, durations = structure.fleets[name].pattern, structure.calendar.durations
    where, when = pattern.any(axis=0), pattern.max(axis=1)
    if fleet.area is not None:
        area = position(fleet.area, structure.areas, "area", f"fleets.{name}.area")
        where = np.eye(where.size)[area]
    if fleet.effort_by_season is not None:
        key = f"fleets.{name}.effort_by_season"
        when = by_season(fleet.effort_by_season, durations.size, key) / durations
    return np.outer(when, where)


def fixed_f(keys: AgeStructuredKeys, structure: StockStructure) -> Array:
    """Give each fleet's fixed F, or NaN if it fishes to the quota, as any with a share does."""
    fixed = np.full(len(structure.fleets), np.nan)
    for number, (name, defaults) in enumerate(structure.fleets.items()):
        fleet = _table_of(keys, name)
        if fleet.fixed_f is not None:
            fixed[number] = fleet.fixed_f
        elif fleet.share is None and defaults.bycatch_f is not None:
            fixed[number] = defaults.bycatch_f
    return fixed


def _shares(overlay: Overlay) -> Array:
    """By (replicate, fleet), adding up to 1."""
    keys, structure, year = overlay
    fleets = structure.fleets.values()
    defaults = [fleet.effort if keys.shares_are_of_effort else fleet.catch for fleet in fleets]
    stated = [
        _table_of(keys, name).share if np.isnan(f) else 0.0
        for name, f in zip(structure.fleets, fixed_f(keys, structure))
    ]
    if keys.source is not PastSource.REPORT:
        stated = stated_shares(stated)
    one_age, this_year = structure.ages[:1], np.array([year])
    given = [
        None if share is None else tabulate(share, one_age, this_year, "share")[0, :, 0]
        for share in stated
    ]
    shares = with_the_rest(given, columns(defaults), "fleets")
    if not shares.sum(axis=1).all():
        raise BadKey("fleets", f"no fleet has a share in {year}.")
    return shares / shares.sum(axis=1, keepdims=True)


def fleets_of(overlay: Overlay, calendar: Calendar) -> Fleets:
    keys, structure, _ = overlay
    seasons = calendar.durations.size
    gears = [list(_gears(overlay, name)) for name in structure.fleets]
    has_lengths = all(gear.sizes.length is not None for fleet in gears for gear in fleet)
    return Fleets(
        calendar=calendar,
        gear=_with_landed_sizes(overlay, gear_of(gears, seasons, structure.ages.size)),
        pattern=np.array([_pattern(overlay, name) for name in structure.fleets]),
        share=_shares(overlay),
        fbar=keys.fbar(structure.ages),
        max_f=keys.max_f,
        by_effort=keys.shares_are_of_effort,
        fixed_f=fixed_f(keys, structure),
        fate=DEAD if keys.counts_the_dead else CAUGHT,
        measure=NUMBERS if keys.catch_unit == "numbers" else WEIGHT,
        sizing=Sizing(gears, seasons) if has_lengths else None,
    )
