"""Make a stock's structure from its keys, with the values that a life history or a fit supplies."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.equations.discards import Retention
from fishery_math.equations.gear import GearAtLength, Sizes
from fishery_math.equations.life import Biology
from fishery_math.equations.seasons import Calendar, edges_of, moment
from mse.conditioning.recent import RecentFleet
from mse.conditioning.structure import ALL, BLANK, FleetStructure, Morph, StockStructure
from mse.core.at_length import LengthAtAge, LengthWeight
from mse.core.distributions import values
from mse.core.errors import BadKey, position
from mse.stocks.age_structured.keys import AgeStructuredKeys
from mse.stocks.age_structured.life_history import LifeHistory
from mse.stocks.age_structured.parts import Fleet, Group
from mse.stocks.age_structured.shares import with_the_rest

_MOST_CELLS = 200_000  # in the largest array of one replicate


def by_season(shares: Sequence[float], seasons: int, key: str) -> Array:
    if len(shares) != seasons:
        raise BadKey(
            key, f"lists {len(shares)} values. Give one for each of the {seasons} seasons."
        )
    return np.array(shares) / sum(shares)


def no_movement(seasons: int, areas: int, morphs: int, ages: int) -> Array:
    """Make a `StockStructure.movement` in which every fish stays where it is."""
    return np.eye(areas)[:, :, None, None] * np.ones((seasons, 1, 1, morphs, ages))


def is_idle(fleet: Fleet | None, structure: FleetStructure) -> bool:
    """Say whether a fleet only lends its gear to a survey, which keeps all that it catches."""
    if fleet is None or (fleet.share is None and fleet.fixed_f is None):
        return structure.is_survey
    return fleet.is_idle


def growth_of(keys: AgeStructuredKeys, group: str) -> LengthAtAge | None:
    stock = keys.growth if keys.life_history is None else keys.life_history.growth
    return keys.groups.get(group, Group()).growth or stock


def _length_weight_of(keys: AgeStructuredKeys, group: str) -> LengthWeight | None:
    return keys.groups.get(group, Group()).length_weight or keys.length_weight


def _sizes(keys: AgeStructuredKeys, group: str, ages: Array) -> Sizes:
    """Give a group's sizes at these ages in years, which are by (season, age)."""
    growth, relation = growth_of(keys, group), _length_weight_of(keys, group)
    if growth is None:
        if relation is not None:
            raise BadKey("growth", "missing. A length_weight needs the lengths at age.")
        return Sizes(ALL, BLANK)
    chance, length = growth.classes(ages)
    return Sizes(chance, BLANK if relation is None else relation.at(length), length)


def _growing_morph(
    keys: AgeStructuredKeys, group: str, ages: Array, spawning_time: float
) -> tuple[Morph, GearAtLength]:
    """Make a morph that grows through the year, from its `ages` as the year starts."""
    starts = edges_of(keys.durations)[:-1]
    at_start, in_middle, at_spawning = (
        _sizes(keys, group, ages + times[:, None])
        for times in (starts, starts + keys.durations / 2.0, np.array([spawning_time]))
    )
    morph = Morph(group, BLANK, at_start.mean(at_start.weight), at_spawning, None, True)
    return morph, GearAtLength(in_middle, BLANK, ALL, ALL)


def _life_history_morph(
    keys: AgeStructuredKeys, life: LifeHistory, group: str, ages: Array, spawning_time: float
) -> tuple[Morph, GearAtLength]:
    """Make a morph whose fish have all year the size that they have at spawning."""
    table = keys.groups.get(group, Group())
    life = life.overridden(table.growth, table.length_weight)
    sizes = life.sizes(ages + spawning_time)
    m = BLANK
    if keys.natural_mortality is None and table.natural_mortality is None:
        m = life.natural_mortality(ages)[:, None, None]
    maturity = life.maturity(ages + spawning_time)
    morph = Morph(group, m, sizes.mean(sizes.weight), sizes, None, True, maturity=maturity)
    return morph, GearAtLength(sizes, life.selectivity(ages)[:, None, :, None], ALL, ALL)


def _shares_of_recruits(given: list[Any], key: str) -> Array:
    """By (replicate, part). A stock with no such parts is one of them."""
    given = given or [None]
    shares = with_the_rest(given, np.ones((1, len(given))), key)
    if not shares.sum(axis=1).all():
        raise BadKey(key, "none has any recruits.")
    return shares / shares.sum(axis=1, keepdims=True)


def _settlement(keys: AgeStructuredKeys, morphs: list[tuple[str, int]], timing: Array) -> Array:
    """Make `StockStructure.settlement` for morphs that are known by their group and season."""
    groups = _shares_of_recruits([group.share for group in keys.groups.values()], "groups")
    areas = _shares_of_recruits([area.recruits for area in keys.areas.values()], "areas")
    rows, names = max(len(groups), len(areas)), list(keys.groups or [""])
    settlement = np.zeros((rows, timing.size, areas.shape[1], len(morphs)))
    for morph, (name, season) in enumerate(morphs):
        where = areas
        if (home := keys.groups.get(name, Group()).area) is not None:
            area = position(home, keys.areas, "area", f"groups.{name}.area")
            where = np.eye(areas.shape[1])[area]
        settlement[:, season, :, morph] = groups[:, [names.index(name)]] * timing[season] * where
    return settlement


def _spawning_time(keys: AgeStructuredKeys, default: float) -> float:
    """Find the time at which spawners have their size. All replicates share it."""
    if keys.spawning_time is not None:
        return float(values(keys.medians.spawning_time)[0])
    return default if keys.life_history is None else keys.life_history.spawning_time


def stated_structure(
    keys: AgeStructuredKeys,
    ages: Integers | None = None,
    spawning_time: float = 0.0,
    fleets: Iterable[str] = (),
) -> StockStructure:
    """Make the structure that the keys state.

    A fit gives the `ages`, a default `spawning_time`, and the first `fleets` if it has several.

    Each group has a morph for each season in which recruits settle. Those of a later season are
    younger by as much.
    """
    if ages is None:
        ages = np.arange(keys.age_range[0], keys.age_range[1] + 1)
    durations, time = keys.durations, _spawning_time(keys, spawning_time)
    seasons, starts, areas = durations.size, edges_of(durations)[:-1], tuple(keys.areas) or ("",)
    timing = by_season(keys.settlement or [1.0] + [0.0] * (seasons - 1), seasons, "settlement")
    kinds = [(name, s) for name in keys.groups or [""] for s in np.flatnonzero(timing).tolist()]
    if seasons * len(kinds) * ages.size * max(len(areas) ** 2, len(keys.fleets)) > _MOST_CELLS:
        raise BadKey("", "has too many ages, groups, seasons, areas and fleets. Join some.")
    morphs, gears = [], []
    for group, season in kinds:
        aged = ages - starts[season]
        if keys.life_history is None:
            morph, gear = _growing_morph(keys, group, aged, time)
        else:
            morph, gear = _life_history_morph(keys, keys.life_history, group, aged, time)
        morphs.append(morph)
        gears.append(gear)
    entry = np.zeros(len(morphs), dtype=np.int64)
    delay = entry + ages[0] + keys.recruitment_shift
    fleet = FleetStructure(gears, np.ones((seasons, len(areas))), effort=1.0, catch=1.0)
    return StockStructure(
        ages,
        Calendar(durations, *moment(durations, time), entry, delay, np.zeros(seasons, dtype=bool)),
        areas,
        morphs,
        _settlement(keys, kinds, timing),
        no_movement(seasons, len(areas), len(morphs), ages.size),
        dict.fromkeys([*fleets, *keys.fleets] or [""], fleet),
    )


def _for_every_length(at_age: Array) -> Array:
    """From (replicate, age) to (replicate, season, age, length class)."""
    return at_age[:, None, :, None]


def _weighed(sizes: Sizes, weight: Array) -> Sizes:
    """Give every length at an age this `weight`, unless a length_weight has given them theirs."""
    return sizes._replace(weight=_for_every_length(weight)) if sizes.weight is BLANK else sizes


def _with_fitted_gear(
    fleet: FleetStructure, weight: Array, selectivity: Array, retention: Retention | None
) -> FleetStructure:
    parts = [_for_every_length(selectivity), ALL, ALL]
    if retention is not None:
        parts[1:] = map(_for_every_length, (retention.retention, 1.0 - retention.survival))
    return fleet._replace(
        gears=[GearAtLength(_weighed(gear.sizes, weight), *parts) for gear in fleet.gears],
        landed_size=None if retention is None else retention.landed_size,
    )


def with_fitted_values(
    structure: StockStructure,
    keys: AgeStructuredKeys,
    biology: Biology,
    selectivity: Array,
    retention: Retention | None,
    fleets: Mapping[str, RecentFleet] | None = None,
) -> StockStructure:
    """Give each morph and fleet of a stated structure these values by (replicate, age).

    Those `fleets` that the fit keeps apart have their own.
    """

    def fitted_morph(morph: Morph) -> Morph:
        has_weight = morph.at_spawning.weight is not BLANK
        return morph._replace(
            natural_mortality=biology.natural_mortality[:, None, None],
            weight=morph.weight if has_weight else biology.weight[:, None],
            at_spawning=_weighed(morph.at_spawning, biology.weight),
            maturity=biology.maturity,
        )

    def fitted_fleet(name: str, fleet: FleetStructure) -> FleetStructure:
        gear = biology.catch_weight, selectivity, retention
        if fleets and name in fleets:
            recent, catch, effort, _ = fleets[name]
            fleet = fleet._replace(catch=catch, effort=effort)
            gear = recent.biology.catch_weight, recent.selectivity, recent.retention
        if is_idle(keys.fleets.get(name), fleet):
            gear = biology.weight, gear[1], None
        return _with_fitted_gear(fleet, *gear)

    return structure._replace(
        morphs=[fitted_morph(morph) for morph in structure.morphs],
        fleets={name: fitted_fleet(name, fleet) for name, fleet in structure.fleets.items()},
        f_before_spawning=biology.f_before_spawning,
        m_before_spawning=biology.m_before_spawning,
    )


def _reshared(settlement: Array, members: Array, given: dict[str, Any], key: str) -> Array:
    """Give some groups or areas of a run other shares of the recruits, and scale the rest to fit.

    `members` (part, area, morph) says what belongs to each part.
    """
    if all(share is None for share in given.values()):
        return settlement
    total = settlement.sum(axis=(1, 2, 3))
    before = np.stack([(settlement * part).sum(axis=(1, 2, 3)) / total for part in members], axis=1)
    after = with_the_rest(list(given.values()), before, key.partition(".")[0])
    if (is_empty := ((before == 0.0) & (after > 0.0)).any(axis=0)).any():
        name = list(given)[is_empty.argmax()]
        raise BadKey(key.format(name), "cannot apply: no recruits settle there in the run.")
    if not after.sum(axis=1).all():
        raise BadKey("areas", "none has any recruits.")
    factor = after / after.sum(axis=1, keepdims=True) / np.maximum(before, 1e-300)
    return settlement * sum(f[:, None, None, None] * part for f, part in zip(factor.T, members))


def with_shares_of_recruits(structure: StockStructure, keys: AgeStructuredKeys) -> StockStructure:
    """Lay the keys' shares of the recruits over those of a run."""
    groups, areas = structure.groups, structure.areas
    in_group = np.array([[[morph.group == name for morph in structure.morphs]] for name in groups])
    by_group = {name: keys.groups[name].share if name in keys.groups else None for name in groups}
    by_area = {name: keys.areas[name].recruits if name in keys.areas else None for name in areas}
    settlement = _reshared(structure.settlement, in_group, by_group, "groups.{}.share")
    settlement = _reshared(settlement, np.eye(len(areas))[..., None], by_area, "areas.{}.recruits")
    return structure._replace(settlement=settlement)
