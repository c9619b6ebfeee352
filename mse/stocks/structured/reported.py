"""A blueprint from a Stock Synthesis run, with the settings of its reference points."""

from collections.abc import Iterator

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.gear import DEAD, WEIGHT, Sizes
from fishery_math.equations.seasons import Calendar
from mse.core.errors import BadKey
from mse.readers.synthesis.layout import BYCATCH, SURVEY, Layout
from mse.readers.synthesis.run import Run
from mse.stocks.shares import with_the_rest
from mse.stocks.structured.blueprint import ALL, Fleet, Morph, StockStructure
from mse.stocks.structured.keys import StructuredKeys


def group_names(layout: Layout) -> list[str]:
    """By morph: its sex, with its growth pattern if there are several."""
    sexes, patterns = ({getattr(own, key) for own in layout.morphs} for key in ("sex", "gp"))
    return [
        (("female", "male")[own.sex - 1] if len(sexes) > 1 else "fish")
        + f"_{own.gp}" * (len(patterns) > 1)
        for own in layout.morphs
    ]


def _morphs(run: Run) -> Iterator[Morph]:
    layout, season = run.layout, run.layout.spawning_season
    for number, group in enumerate(group_names(layout)):
        weight = run.weight[-1, None, :, number]
        sizes = Sizes(ALL, weight[:, [season], :, None])
        if run.lengths is not None:
            chance, by_length, length = run.lengths.sizes(0).of_morph(number)
            sizes = Sizes(chance[:, [season]], by_length, length)
            keyed = np.maximum(sizes.mean(by_length), 1e-300)
            sizes = sizes._replace(weight=by_length * (weight[:, [season]] / keyed)[..., None])
        m, fecundity = (
            run.natural_mortality[-1, None, :, :, number],
            run.fecundity[-1, None, number],
        )
        output = run.female_share * (run.lengths.output[number] if run.lengths else 1.0)
        yield Morph(group, m, weight, sizes, fecundity, layout.morphs[number].sex == 1, output)


def patterns_of(run: Run, f: Array, otherwise: Array | None = None) -> tuple[Array, Array]:
    """From F by (fleet, season), each fleet's yearly F and its `Fleets.pattern`.

    One that is idle has its pattern from `otherwise`, or else an even one.
    """
    yearly = (f * run.layout.durations).sum(axis=1)
    homes = np.eye(run.layout.areas)[[fleet.area for fleet in run.layout.fleets]][:, None]
    pattern = f[..., None] * homes / np.maximum(yearly, 1e-300)[:, None, None]
    return yearly, np.where(
        yearly[:, None, None] > 0.0, pattern, homes if otherwise is None else otherwise
    )


def _recent(values: Array, count: int) -> Array:
    """The sum over the last years in which there was any fishing."""
    return values[values.reshape(len(values), -1).any(axis=1)][-count:].sum(axis=0)


def _fleets(run: Run, recent_years: int) -> Iterator[tuple[str, Fleet]]:
    fishing = run.fishing
    fished_years = min(recent_years, fishing.f.any(axis=(1, 2)).sum())
    effort, pattern = patterns_of(run, _recent(fishing.f, recent_years) / fished_years)
    if fishing.benchmark is not None:
        effort, pattern = patterns_of(run, fishing.benchmark, pattern)
    catch = _recent(fishing.catch[..., DEAD, WEIGHT].sum(axis=2), recent_years)
    for number, (fleet, gear) in enumerate(zip(run.layout.fleets, run.gears)):
        netting = gear.netting(-1, with_lengths=True)
        nettings = [netting.of_morph(morph) for morph in range(len(run.layout.morphs))]
        yield (
            fleet.name,
            Fleet(
                nettings,
                pattern[number],
                effort=float(effort[number] / effort.sum()),
                catch=float(catch[number] / catch.sum()),
                is_survey=fleet.kind == SURVEY,
                bycatch_f=float(effort[number]) if fleet.kind == BYCATCH else None,
            ),
        )


def reported(run: Run, recent_years: int) -> StockStructure:
    layout, settling = run.layout, run.settling
    stays = np.diagonal(run.movement, axis1=1, axis2=2).reshape(layout.durations.size, -1)
    calendar = Calendar(
        layout.durations,
        layout.spawning_season,
        layout.spawning_time,
        settling.entry,
        settling.delay,
        stays.min(axis=1) < 1.0,
        layout.pope,
    )
    return StockStructure(
        np.arange(layout.ages),
        calendar,
        tuple(str(area + 1) for area in range(layout.areas)),
        list(_morphs(run)),
        settling.shares[None],
        run.movement,
        dict(_fleets(run, recent_years)),
    )


def _reshared(settlement: Array, members: Array, given: dict[str, object], key: str) -> Array:
    """`members` (part, area, morph) says what belongs to each part, which keeps its share unless
    one is given."""
    if all(share is None for share in given.values()):
        return settlement
    total = settlement.sum(axis=(1, 2, 3))
    before = np.stack([(settlement * own).sum(axis=(1, 2, 3)) / total for own in members], axis=1)
    after = with_the_rest(list(given.values()), before, key.partition(".")[0])
    for name in np.array(list(given))[((before == 0.0) & (after > 0.0)).any(axis=0)]:
        raise BadKey(key.format(name), "cannot apply: no recruits settle there in the run.")
    if not after.sum(axis=1).all():
        raise BadKey("areas", "none has any recruits.")
    factor = after / after.sum(axis=1, keepdims=True) / np.maximum(before, 1e-300)
    return settlement * sum(f[:, None, None, None] * own for f, own in zip(factor.T, members))


def with_shares_of_recruits(plan: StockStructure, keys: StructuredKeys) -> StockStructure:
    groups = np.array([[[morph.group == name for morph in plan.morphs]] for name in plan.groups])
    by_group = {name: getattr(keys.groups.get(name), "share", None) for name in plan.groups}
    by_area = {name: getattr(keys.areas.get(name), "recruits", None) for name in plan.areas}
    found = _reshared(plan.settlement, groups, by_group, "groups.{}.share")
    found = _reshared(found, np.eye(len(plan.areas))[..., None], by_area, "areas.{}.recruits")
    return plan._replace(settlement=found)
