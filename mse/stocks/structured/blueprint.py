"""The shape of a structured stock, and what it is like before the scenario's values are laid over it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.equations.gear import GearAtLength, Sizes
from fishery_math.equations.seasons import Calendar, edges_of, moment
from mse.core.errors import BadKey, position
from mse.stocks.shares import with_the_rest
from mse.stocks.structured.keys import StructuredKeys
from mse.stocks.structured.life_history import LifeHistory

BLANK = np.full((1, 1, 1, 1), np.nan)  # what the scenario must give
ALL = np.ones((1, 1, 1, 1))


class Morph(NamedTuple):
    """Sizes are by (replicate, season, age, class), and the rest as their names in `Life`, by age."""

    group: str
    natural_mortality: Array  # (1, season, area, age)
    weight: Array  # (replicate, season, age) at the start of each season
    at_spawning: Sizes  # with one season
    fecundity: Array | None  # (1, age); None if it follows from maturity
    spawns: bool  # whether the stock's maturity applies to it
    output_per_weight: Array | float = 1.0  # by class: a run's SSB may count eggs, or half the fish


class Fleet(NamedTuple):
    nettings: list[GearAtLength]  # by morph, with the axes of `Morph`
    pattern: Array  # (season, area)
    effort: float  # its share, if the shares are of effort
    catch: float  # or of the catch
    is_survey: bool = False
    bycatch_f: float | None = None  # the F that it keeps, if a run has it as a bycatch fleet


class StockStructure(NamedTuple):
    ages: Integers
    calendar: Calendar
    areas: tuple[str, ...]
    morphs: list[Morph]
    settlement: Array  # (replicate, season, area, morph)
    movement: Array  # (season, from, to, morph, age)
    fleets: Mapping[str, Fleet]

    @property
    def groups(self) -> list[str]:
        return list(dict.fromkeys(morph.group for morph in self.morphs))


def by_season(shares: Sequence[float], seasons: int, key: str) -> Array:
    if len(shares) != seasons:
        raise BadKey(
            key, f"lists {len(shares)} values. Give one for each of the {seasons} seasons."
        )
    return np.array(shares) / sum(shares)


def staying(seasons: int, areas: int, morphs: int, ages: int) -> Array:
    """A `StockStructure.movement` in which no fish moves."""
    return np.eye(areas)[:, :, None, None] * np.ones((seasons, 1, 1, morphs, ages))


def _sizes(keys: StructuredKeys, group: str, ages: Array) -> Sizes:
    """At these ages in years, which are by (season, age)."""

    def own(key: str) -> Any:
        return getattr(keys.groups.get(group), key, None) or getattr(keys, key)

    growth, relation = own("growth"), own("length_weight")
    if growth is None:
        if relation is not None:
            raise BadKey("growth", "missing. A length_weight needs the lengths at age.")
        return Sizes(ALL, BLANK)
    chance, length = growth.classes(ages)
    return Sizes(chance, BLANK if relation is None else relation.at(length), length)


def _settlement(keys: StructuredKeys, kinds: list[tuple[str, int]], timing: Array) -> Array:
    def shares(table: str, key: str) -> Array:
        given = [getattr(part, key) for part in getattr(keys, table).values()] or [None]
        return with_the_rest(given, np.ones((1, len(given))), table)

    groups, areas = shares("groups", "share"), shares("areas", "recruits")
    if not areas.sum(axis=1).all():
        raise BadKey("areas", "none has any recruits.")
    groups, areas = (part / part.sum(axis=1, keepdims=True) for part in (groups, areas))
    found = np.zeros((max(len(groups), len(areas)), timing.size, areas.shape[1], len(kinds)))
    for morph, (name, season) in enumerate(kinds):
        group, where = keys.groups.get(name), areas
        if group and group.area is not None:
            home = position(group.area, keys.areas, "area", f"groups.{name}.area")
            where = np.eye(areas.shape[1])[home]
        found[:, season, :, morph] = (
            groups[:, [[*keys.groups, ""].index(name)]] * timing[season] * where
        )
    return found


def _living(
    keys: StructuredKeys, life: LifeHistory, ages: Integers, spawning_time: float
) -> tuple[Morph, GearAtLength]:
    """Its fish have the size of the time of spawning all year."""
    at_spawning = ages.astype(float) + spawning_time
    sizes = life.sizes(at_spawning)
    weight = sizes.mean(sizes.weight)
    m = BLANK if keys.natural_mortality is not None else life.natural_mortality(ages)[:, None, None]
    morph = Morph("", m, weight, sizes, weight[:, 0] * life.maturity(at_spawning), True)
    return morph, GearAtLength(sizes, life.selectivity(ages)[:, None, :, None], ALL, ALL)


def stated(keys: StructuredKeys) -> StockStructure:
    """Each group has a morph for each season in which recruits settle, and those of a later one are
    younger by as much."""
    (youngest, oldest), life = keys.age_range, keys.life_history
    ages, durations = np.arange(youngest, oldest + 1), keys.durations
    time = life.spawning_time if life and not keys.given("spawning_time") else keys.spawning_time
    seasons, starts, areas = durations.size, edges_of(durations)[:-1], tuple(keys.areas) or ("",)
    timing = by_season(keys.settlement or [1.0] + [0.0] * (seasons - 1), seasons, "settlement")
    kinds = [(name, s) for name in keys.groups or [""] for s in np.flatnonzero(timing).tolist()]
    morphs, nettings = [], []
    for group, season in kinds:
        at_start, in_middle, at_spawning = (
            _sizes(keys, group, ages + times[:, None] - starts[season])
            for times in (starts, starts + durations / 2.0, np.array([time]))
        )
        morphs.append(Morph(group, BLANK, at_start.mean(at_start.weight), at_spawning, None, True))
        nettings.append(GearAtLength(in_middle, BLANK, ALL, ALL))
    if life is not None:
        morphs[0], nettings[0] = _living(keys, life, ages, time)
    first = np.zeros(len(kinds), dtype=np.int64)
    spawning, still = moment(durations, time), np.zeros(seasons, dtype=bool)
    fleet = Fleet(nettings, np.ones((seasons, len(areas))), 1.0, 1.0)
    return StockStructure(
        ages,
        Calendar(durations, *spawning, first, first + ages[0], still),
        areas,
        morphs,
        _settlement(keys, kinds, timing),
        staying(seasons, len(areas), len(kinds), ages.size),
        dict.fromkeys(keys.fleets or [""], fleet),
    )
