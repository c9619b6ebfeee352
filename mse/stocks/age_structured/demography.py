"""Lay a study's biology over a stock's structure, to give the demography of one year."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.equations.gear import Sizes
from fishery_math.equations.seasons import Calendar, edges_of, moment
from fishery_math.numerics.arithmetic import ratio
from mse.conditioning.structure import Morph, StockStructure
from mse.core.at_age import tabulate
from mse.core.at_length import at_sizes
from mse.core.errors import BadKey, position
from mse.core.options import Options
from mse.stocks.age_structured.keys import AgeStructuredKeys, PastSource
from mse.stocks.age_structured.structure import no_movement
from operating_models.age_structured.demography import Demography

# Tables that may give a key, by the start of its dotted path. The first that gives it counts.
Tables = Mapping[str, Options | None]


class Overlay(NamedTuple):
    """A study's drawn keys in one calendar year, and the structure that they override."""

    keys: AgeStructuredKeys
    structure: StockStructure
    year: int

    def value(self, key: str, tables: Tables, length: Array | None = None) -> Array | None:
        """Tabulate a key by (replicate, season, age, length class), if any of the tables gives it."""
        for path, table in tables.items():
            if table is not None and (form := getattr(table, key)) is not None:
                return at_sizes(form, self.structure.ages, length, self.year, path + key)
        return None

    def at_age(self, form: Any, key: str) -> Array:
        """Tabulate a value by (replicate, age)."""
        return tabulate(form, self.structure.ages, np.array([self.year]), key)[0]

    def tables_of(self, morph: Morph) -> Tables:
        return {f"groups.{morph.group}.": self.keys.groups.get(morph.group), "": self.keys}

    def weight_at_age(self, morph: Morph) -> Array | None:
        """Tabulate the `weight` that applies to a morph. Its group's length_weight overrules that."""
        group = self.keys.groups.get(morph.group)
        if group is not None and group.length_weight is not None:
            return None
        return self.value("weight", self.tables_of(morph))


def _by_cell(by_morph: Iterable[Array], ages: int) -> Array:
    """Join arrays whose last axis is the age into one whose last axis is the cell."""
    whole = np.stack(np.broadcast_arrays(np.empty(ages), *by_morph)[1:], axis=-2)
    return whole.reshape(*whole.shape[:-2], -1)


def _missing(key: str, morph: Morph) -> BadKey:
    cure = f"Give it to the stock, or to the group {morph.group}." if morph.group else "Add it."
    return BadKey(key, f"missing. {cure}")


def _natural_mortality(overlay: Overlay, morph: Morph) -> Array:
    """By (replicate, season, area, age)."""
    given = overlay.value("natural_mortality", overlay.tables_of(morph))
    m = morph.natural_mortality if given is None else given.swapaxes(2, 3)
    if np.isnan(m).any():
        raise _missing("natural_mortality", morph)
    if not (m[..., -1].sum(axis=1) > 0.0).all():
        raise BadKey("natural_mortality", "must be above 0 in the plus group.")
    return m


def _weight(overlay: Overlay, morph: Morph) -> Array:
    """By (replicate, season, age)."""
    given = overlay.weight_at_age(morph)
    weight = morph.weight if given is None else given[..., 0]
    if np.isnan(weight).any():
        raise _missing("weight", morph)
    return weight


def _mean_at_age(sizes: Sizes, values: Array) -> Array:
    """Average over the lengths at spawning, by (replicate, age). What all lengths share is exact."""
    return (values[..., 0] if values.shape[-1] == 1 else sizes.mean(values))[:, 0]


class _Spawners(NamedTuple):
    """Both are by (replicate, age)."""

    maturity: Array
    weight: Array | None  # what a mature fish adds to SSB, if that is not its weight all year


def _spawners(overlay: Overlay, morph: Morph) -> _Spawners:
    sizes, weight_at_age = morph.at_spawning, overlay.weight_at_age(morph)
    tables = {**overlay.tables_of(morph), "": overlay.keys if morph.spawns else None}
    maturity = overlay.value("maturity", tables, sizes.length)
    if maturity is None and morph.fecundity is not None:
        fecundity = morph.fecundity
        if weight_at_age is not None:
            reported = morph.weight[:, overlay.structure.calendar.spawning_season]
            fecundity = fecundity * weight_at_age[:, 0, :, 0] / np.maximum(reported, 1e-300)
        return _Spawners(np.ones((1, fecundity.shape[1])), fecundity)
    if maturity is None:
        if morph.maturity is None:
            raise _missing("maturity", morph)
        maturity = morph.maturity[:, None, :, None]
    output = (sizes.weight if weight_at_age is None else weight_at_age) * morph.output_per_weight
    mature = _mean_at_age(sizes, maturity)
    is_unscaled = isinstance(morph.output_per_weight, float) and morph.output_per_weight == 1.0
    if output.shape[-1] == 1 and morph.fecundity is None and is_unscaled:
        return _Spawners(mature, None)
    if maturity.shape[-1] == 1 or output.shape[-1] == 1:
        return _Spawners(mature, _mean_at_age(sizes, output))
    return _Spawners(mature, ratio(_mean_at_age(sizes, maturity * output), mature, 0.0))


def _without_the_unborn(overlay: Overlay, number: int, maturity: Array) -> Array:
    """Fish that are spawned this year cannot be their own parents, unless a fit's data say so."""
    keys, structure = overlay.keys, overlay.structure
    if structure.calendar.delay[number] > 0 or structure.newborn_spawn:
        return maturity
    is_listed = keys.source is not PastSource.REPORT and isinstance(keys.maturity, list)
    if is_listed and overlay.at_age(keys.maturity, "maturity")[:, 0].any():
        raise BadKey("maturity", "must be 0 at age 0: fish cannot be their own parents.")
    return maturity * (np.arange(structure.ages.size) > structure.calendar.entry[number])


def _movement(overlay: Overlay) -> tuple[Array, Flags]:
    """Give `Demography.movement`, and the seasons at whose end any fish move."""
    structure, seasons = overlay.structure, overlay.structure.calendar.durations.size
    if overlay.keys.movement is None:
        by_cell = structure.movement.reshape(1, *structure.movement.shape[:3], -1)
        return by_cell, structure.calendar.moves
    areas, groups = structure.areas, [morph.group for morph in structure.morphs]
    shares = no_movement(seasons, len(areas), len(groups), structure.ages.size)[None]
    moves = np.zeros(seasons, dtype=bool)
    for number, move in enumerate(overlay.keys.movement):
        key = f"movement[{number}]"
        source = position(move.source, areas, "area", f"{key}.from")
        target = position(move.to, areas, "area", f"{key}.to")
        for name in move.groups or ():
            position(name, structure.groups, "group", f"{key}.groups")
        if max(move.seasons or [0]) > seasons:
            raise BadKey(f"{key}.seasons", f"the stock has only {seasons}.")
        when = np.isin(np.arange(1, seasons + 1), move.seasons or [seasons])
        moving = np.outer(when, np.isin(groups, move.groups or groups)).astype(float)
        change = np.zeros(shares.shape[1:-1])  # (season, from, to, morph)
        change[:, source, target], change[:, source, source] = moving, -moving
        share = overlay.at_age(move.share, f"{key}.share")
        shares = shares + change[..., None] * share[:, None, None, None, None]
        moves = moves | when
    if (shares < -1e-9).any():
        area = areas[np.argwhere(shares < -1e-9)[0, 2]]
        raise BadKey("movement", f"more than all the fish leave {area} at once. Lower the shares.")
    return np.maximum(shares, 0.0).reshape(*shares.shape[:4], -1), moves


def _spawning(overlay: Overlay) -> tuple[Calendar, Array | None, Array | None]:
    """Give the calendar, and the shares of F and M before spawning unless one time says it all."""
    keys, structure = overlay.keys, overlay.structure
    calendar, time = structure.calendar, keys.spawning_time
    f_share, m_share = structure.f_before_spawning, structure.m_before_spawning
    if isinstance(time, float):
        season, into_season = moment(calendar.durations, time)
        calendar = calendar._replace(spawning_season=season, spawning_time=into_season)
        f_share = m_share = None
    elif time is not None:  # each replicate has drawn its own
        f_share = m_share = overlay.at_age(time, "spawning_time")
    if keys.f_before_spawning is not None:
        f_share = overlay.at_age(keys.f_before_spawning, "f_before_spawning")
    if keys.m_before_spawning is not None:
        m_share = overlay.at_age(keys.m_before_spawning, "m_before_spawning")
    if f_share is None and m_share is None:
        return calendar, None, None
    of_the_year = edges_of(calendar.durations)[calendar.spawning_season] + calendar.spawning_time
    default = np.full((1, structure.ages.size), of_the_year)
    f_share, m_share = (
        np.tile(default if share is None else share, len(structure.morphs))
        for share in (f_share, m_share)
    )
    return calendar._replace(spawning_season=0, spawning_time=0.0), f_share, m_share


def demography_of(overlay: Overlay) -> Demography:
    structure = overlay.structure
    morphs, ages = structure.morphs, structure.ages.size
    movement, moves = _movement(overlay)
    calendar, f_before_spawning, m_before_spawning = _spawning(overlay)
    weights = [_weight(overlay, morph) for morph in morphs]
    natural_mortality = _by_cell((_natural_mortality(overlay, morph) for morph in morphs), ages)
    spawners = [_spawners(overlay, morph) for morph in morphs]
    maturity = (
        _without_the_unborn(overlay, number, fish.maturity) for number, fish in enumerate(spawners)
    )
    spawning_weight = None
    if any(fish.weight is not None for fish in spawners):
        by_morph = (
            all_year[:, 0] if fish.weight is None else fish.weight
            for fish, all_year in zip(spawners, weights)
        )
        spawning_weight = _by_cell(by_morph, ages)
    return Demography(
        calendar=calendar._replace(moves=moves),
        natural_mortality=natural_mortality,
        weight=_by_cell(weights, ages),
        maturity=_by_cell(maturity, ages),
        spawning_weight=spawning_weight,
        settlement=structure.settlement,
        movement=movement,
        f_before_spawning=f_before_spawning,
        m_before_spawning=m_before_spawning,
    )
