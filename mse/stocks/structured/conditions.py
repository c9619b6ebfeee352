"""Lay a scenario's values over a blueprint, to give the conditions of each year."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from fishery_math.arrays import Array, Flags
from fishery_math.equations.gear import CAUGHT, DEAD, NUMBERS, WEIGHT, GearAtLength, gears
from fishery_math.equations.lengths import Sizing
from fishery_math.equations.seasons import Life, moment
from mse.core.at_age import ByYear, tabulate
from mse.core.at_length import at_sizes, is_at_length
from mse.core.errors import BadKey, position
from mse.core.timeline import Timeline
from mse.stocks.shares import stated_shares, with_the_rest
from mse.stocks.structured.blueprint import Fleet, Morph, StockStructure, by_season, staying
from mse.stocks.structured.keys import StructuredKeys
from mse.stocks.structured.parts import StructuredFleet
from operating_models.structured import spread_of
from operating_models.structured_conditions import Conditions

Owners = dict[str, Any]  # tables that may have a key, by the start of its path; the first counts


def _joined(parts: Iterable[Array], shape: tuple[int, ...]) -> Array:
    """From each morph's (replicate, ..., age), where `shape` is what lies between, to cells."""
    whole = np.stack(np.broadcast_arrays(np.empty((1, *shape, 1)), *parts)[1:], axis=-2)
    return whole.reshape(*whole.shape[:-2], -1)


class _Overlay(NamedTuple):
    keys: StructuredKeys
    plan: StockStructure
    year: int

    def _given(self, key: str, owners: Owners, length: Array | None = None) -> Array | None:
        """By (replicate, season, age, class)."""
        for path, owner in owners.items():
            if (form := getattr(owner, key, None)) is not None:
                return at_sizes(form, self.plan.ages, length, self.year, path + key)
        return None

    def _owners(self, morph: Morph) -> Owners:
        return {f"groups.{morph.group}.": self.keys.groups.get(morph.group), "": self.keys}

    def _weight_at_age(self, morph: Morph) -> Array | None:
        group = self.keys.groups.get(morph.group)
        return None if group and group.length_weight else self._given("weight", self._owners(morph))

    def _missing(self, key: str, values: Array, morph: Morph) -> Array:
        if np.isnan(values).any():
            cure = (
                f"Give it to the stock, or to the group {morph.group}."
                if morph.group
                else "Add it."
            )
            raise BadKey(key, f"missing. {cure}")
        return values

    def _natural_mortality(self, morph: Morph) -> Array:
        given = self._given("natural_mortality", self._owners(morph))
        found = morph.natural_mortality if given is None else given.swapaxes(2, 3)
        if not (self._missing("natural_mortality", found, morph)[..., -1].sum(axis=1) > 0.0).all():
            raise BadKey("natural_mortality", "must be above 0 in the plus group.")
        return found

    def _weight(self, morph: Morph) -> Array:
        given = self._weight_at_age(morph)
        return self._missing("weight", morph.weight if given is None else given[..., 0], morph)

    def _fecundity(self, number: int, morph: Morph) -> Array:
        calendar, sizes, weight = self.plan.calendar, morph.at_spawning, self._weight_at_age(morph)
        owners = self._owners(morph) | ({} if morph.spawns else {"": None})
        if (maturity := self._given("maturity", owners, sizes.length)) is not None:
            mature = maturity * (sizes.weight if weight is None else weight)
            found = sizes.mean(mature * morph.output_per_weight)[:, 0]
        elif morph.fecundity is None:
            found = self._missing("maturity", np.full(1, np.nan), morph)
        elif weight is None:
            found = morph.fecundity
        else:
            before = np.maximum(morph.weight[:, calendar.spawning_season], 1e-300)
            found = morph.fecundity * weight[:, 0, :, 0] / before
        # Fish cannot be their own parents.
        unborn = calendar.entry[number] + 1 if calendar.delay[number] == 0 else 0
        return found * (np.arange(self.plan.ages.size) >= unborn)

    def _moves(self) -> tuple[Array, Flags]:
        """`Life.movement`, and the seasons in which there is any."""
        plan, seasons = self.plan, self.plan.calendar.durations.size
        if self.keys.movement is None:
            return plan.movement.reshape(1, *plan.movement.shape[:3], -1), plan.calendar.moves
        found = staying(seasons, len(plan.areas), len(plan.morphs), plan.ages.size)[None]
        moves = np.zeros(seasons, dtype=bool)
        for number, move in enumerate(self.keys.movement):
            key = f"movement[{number}]"
            source = position(move.source, plan.areas, "area", f"{key}.from")
            target = position(move.to, plan.areas, "area", f"{key}.to")
            for name in move.groups or ():
                position(name, plan.groups, "group", f"{key}.groups")
            if max(move.seasons or [0]) > seasons:
                raise BadKey(f"{key}.seasons", f"the stock has only {seasons}.")
            when = np.isin(np.arange(1, seasons + 1), move.seasons or [seasons])
            who = np.isin([morph.group for morph in plan.morphs], move.groups or plan.groups)
            change = np.zeros(found.shape[1:-1])
            change[:, source, target], change[:, source, source] = (
                np.outer(when, who),
                -1.0 * np.outer(when, who),
            )
            share = tabulate(move.share, plan.ages, np.array([self.year]), f"{key}.share")[0]
            found, moves = (
                found + change[..., None] * share[:, None, None, None, None],
                moves | when,
            )
        if (found < -1e-9).any():
            area = plan.areas[np.argwhere(found < -1e-9)[0, 2]]
            raise BadKey(
                "movement", f"more than all the fish leave {area} at once. Lower the shares."
            )
        return np.maximum(found, 0.0).reshape(*found.shape[:4], -1), moves

    def _selectivities(
        self, name: str, fleet: StructuredFleet, usual: list[GearAtLength]
    ) -> list[Array]:
        """By morph. Those that are given at age are scaled together to a maximum of 1."""
        path, found, largest = f"fleets.{name}.", [], np.zeros(1)
        for group in fleet.selectivity_by_group:
            position(group, self.plan.groups, "group", f"{path}selectivity_by_group.{group}")
        for morph, netting in zip(self.plan.morphs, usual):
            forms = {
                f"{path}selectivity_by_group.{morph.group}": fleet.selectivity_by_group.get(
                    morph.group
                ),
                f"{path}selectivity": fleet.selectivity,
                "selectivity": None if self.plan.fleets[name].is_survey else self.keys.selectivity,
            }
            key, form = next(((k, f) for k, f in forms.items() if f is not None), ("", None))
            if form is None and np.isnan(netting.selectivity).any():
                raise BadKey(f"{path * bool(name)}selectivity", "missing. Add this key.")
            own = netting.selectivity
            if form is not None:
                own = at_sizes(form, self.plan.ages, netting.sizes.length, self.year, key)
            if is_scaled := form is not None and not is_at_length(form):
                largest = np.maximum(largest, own.max(axis=(1, 2, 3)))
            found.append((own, is_scaled))
        scale = np.where(largest > 0.0, largest, 1.0)[:, None, None, None]
        return [own / scale if is_scaled else own for own, is_scaled in found]

    def _nettings(self, name: str) -> Iterator[GearAtLength]:
        usual, fleet = self.plan.fleets[name], self.keys.fleets.get(name) or StructuredFleet()
        fishes = not is_idle(fleet, usual)
        owners = {f"fleets.{name}.": fleet, "": self.keys if fishes else None}
        selectivities = self._selectivities(name, fleet, usual.nettings)
        for morph, netting, selectivity in zip(self.plan.morphs, usual.nettings, selectivities):
            sizes = netting.sizes
            in_catch = self._given("catch_weight", self._owners(morph)) if fishes else None
            weights = in_catch, self._weight_at_age(morph)
            retention, survival = (
                self._given(key, owners, sizes.length) for key in ("retention", "discard_survival")
            )
            yield GearAtLength(
                sizes._replace(weight=next(w for w in (*weights, sizes.weight) if w is not None)),
                selectivity,
                netting.retention if retention is None else retention,
                netting.mortality if survival is None else 1.0 - survival,
            )

    def _pattern(self, name: str) -> Array:
        plan, pattern, durations = (
            self.plan,
            self.plan.fleets[name].pattern,
            self.plan.calendar.durations,
        )
        fleet = self.keys.fleets.get(name) or StructuredFleet()
        where, when = pattern.any(axis=0), pattern.max(axis=1)
        if fleet.area is not None:
            where = np.eye(where.size)[
                position(fleet.area, plan.areas, "area", f"fleets.{name}.area")
            ]
        if fleet.effort_by_season is not None:
            key = f"fleets.{name}.effort_by_season"
            when = by_season(fleet.effort_by_season, durations.size, key) / durations
        return np.outer(when, where)

    def _shares(self) -> Array:
        fleets, given = self.plan.fleets, list[Array | None]()
        usual = np.array([[f.effort if by_effort(self.keys) else f.catch for f in fleets.values()]])
        stated = [
            0.0 if f >= 0.0 else getattr(self.keys.fleets.get(name), "share", None)
            for name, f in zip(fleets, fixed_f(self.keys, self.plan))
        ]
        for share in stated if self.keys.has_a_fitted_past else stated_shares(stated):
            if share is not None:
                share = tabulate(share, self.plan.ages[:1], np.array([self.year]), "share")[0, :, 0]
            given.append(share)
        shares = with_the_rest(given, usual, "fleets")
        if not shares.sum(axis=1).all():
            raise BadKey("fleets", f"no fleet has a share in {self.year}.")
        return shares / shares.sum(axis=1, keepdims=True)

    def conditions(self) -> Conditions:
        keys, plan = self.keys, self.plan
        calendar, (movement, moves) = plan.calendar, self._moves()
        seasons, morphs = calendar.durations.size, plan.morphs
        if keys.given("spawning_time"):
            season, time = moment(calendar.durations, keys.spawning_time)
            calendar = calendar._replace(spawning_season=season, spawning_time=time)
        weight = _joined(map(self._weight, morphs), (seasons,))
        ones = np.ones(plan.ages.size)
        life = Life(
            _joined(
                (self._natural_mortality(m) * ones for m in morphs), (seasons, len(plan.areas))
            ),
            _joined((self._fecundity(*pair) for pair in enumerate(morphs)), ()),
            plan.settlement,
            movement,
        )
        nettings = [list(self._nettings(name)) for name in plan.fleets]
        is_sized = all(own.sizes.length is not None for fleet in nettings for own in fleet)
        return Conditions(
            calendar._replace(moves=moves),
            Life._make(map(np.ascontiguousarray, life)),
            weight,
            gears(nettings, seasons, plan.ages.size),
            np.array([self._pattern(name) for name in plan.fleets]),
            self._shares(),
            by_effort(keys),
            keys.fbar(plan.ages),
            keys.max_f,
            fixed_f(keys, plan),
            DEAD if keys.counts_the_dead else CAUGHT,
            NUMBERS if keys.catch_unit == "numbers" else WEIGHT,
            sizing=Sizing(nettings, seasons) if is_sized else None,
        )


def is_idle(fleet: StructuredFleet | None, usual: Fleet) -> bool:
    """Whether it is a survey's gear, which keeps all that it catches."""
    if fleet and fleet.fixed_f is not None:
        return False
    share = fleet.share if fleet else None
    return usual.is_survey if share is None else isinstance(share, float) and share == 0.0


def fixed_f(keys: StructuredKeys, plan: StockStructure) -> Array:
    """`Fleets.fixed_f`. A run's bycatch fleet that is given a share fishes to the quota instead."""
    fixed = np.full(len(plan.fleets), np.nan)
    for number, (name, usual) in enumerate(plan.fleets.items()):
        fleet = keys.fleets.get(name) or StructuredFleet()
        if fleet.fixed_f is not None:
            fixed[number] = fleet.fixed_f
        elif fleet.share is None and usual.bycatch_f is not None:
            fixed[number] = usual.bycatch_f
    return fixed


def by_effort(keys: StructuredKeys) -> bool:
    as_reported = keys.data is not None and not any(f.given("share") for f in keys.fleets.values())
    return keys.shares_of == "effort" if keys.shares_of else as_reported


def _changing_years(node: Any) -> Iterator[int]:
    """Every year at which some value is given."""
    if isinstance(node, ByYear):
        yield from node.years
    elif isinstance(node, BaseModel | dict | list):
        parts = node if isinstance(node, list) else dict(node).values()
        yield from (year for part in parts for year in _changing_years(part))


def conditions_by_step(
    keys: StructuredKeys, plan: StockStructure, timeline: Timeline
) -> Callable[[int], Conditions]:
    """A year's are made when they are wanted, and only once if nothing changes."""
    for table, known in (("groups", plan.groups), ("fleets", plan.fleets), ("areas", plan.areas)):
        for name in getattr(keys, table):
            position(name, known, table.removesuffix("s"), f"{table}.{name}")
    years = [*_changing_years(keys)] or [timeline.start_year]

    def year_of(t: int) -> int:
        return min(max(timeline.year(min(t, timeline.length - 1)), min(years)), max(years))

    first = _Overlay(keys, plan, year_of(timeline.history)).conditions()
    spread = spread_of(first)

    @lru_cache(maxsize=3)
    def in_year(year: int) -> Conditions:
        own = (
            first if year == year_of(timeline.history) else _Overlay(keys, plan, year).conditions()
        )
        return replace(own, spread=spread)

    return lambda t: in_year(year_of(t))
