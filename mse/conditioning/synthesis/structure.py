"""The structure of the stock in a Stock Synthesis run."""

from collections.abc import Iterator

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.gear import DEAD, WEIGHT, Sizes
from fishery_math.equations.seasons import Calendar
from mse.conditioning.structure import ALL, FleetStructure, Morph, StockStructure
from mse.readers.synthesis.layout import BYCATCH, SURVEY, RunLayout
from mse.readers.synthesis.run import SynthesisRun

BENCHMARK = -1  # after its real years, a run's tables have the values of its reference points
_FEMALE = 1  # Stock Synthesis's code


def group_names(layout: RunLayout) -> list[str]:
    """The group of each morph: its sex, with its growth pattern if there are several."""
    has_sexes = len({morph.sex for morph in layout.morphs}) > 1
    has_patterns = len({morph.gp for morph in layout.morphs}) > 1
    names = []
    for morph in layout.morphs:
        name = "fish"
        if has_sexes:
            name = "female" if morph.sex == _FEMALE else "male"
        names.append(f"{name}_{morph.gp}" if has_patterns else name)
    return names


def _morphs(run: SynthesisRun, year: int) -> Iterator[Morph]:
    layout, season = run.layout, run.layout.spawning_season
    for number, group in enumerate(group_names(layout)):
        weight = run.weight[year, None, :, number]
        sizes = Sizes(ALL, weight[:, [season], :, None])
        if run.lengths is not None:
            chance, by_length, length = run.lengths.sizes(0).of_morph(number)
            sizes = Sizes(chance[:, [season]], by_length, length)
            # The weights at length are scaled to give the run's own weight at age.
            mean = np.maximum(sizes.mean(by_length), 1e-300)
            sizes = sizes._replace(weight=by_length * (weight[:, [season]] / mean)[..., None])
        yield Morph(
            group,
            natural_mortality=run.natural_mortality[year, None, :, :, number],
            weight=weight,
            at_spawning=sizes,
            fecundity=run.fecundity[year, None, number],
            spawns=layout.morphs[number].sex == _FEMALE,
            output_per_weight=run.female_share
            * (run.lengths.output[number] if run.lengths else 1.0),
        )


def patterns_of(run: SynthesisRun, f: Array, otherwise: Array | None = None) -> tuple[Array, Array]:
    """From F by (fleet, season), each fleet's yearly F and its `Fleets.pattern`.

    One that is idle has its pattern from `otherwise`, or else an even one.
    """
    yearly = (f * run.layout.durations).sum(axis=1)
    homes = np.eye(run.layout.areas)[[fleet.area for fleet in run.layout.fleets]][:, None]
    pattern = f[..., None] * homes / np.maximum(yearly, 1e-300)[:, None, None]
    if_idle = homes if otherwise is None else otherwise
    return yearly, np.where(yearly[:, None, None] > 0.0, pattern, if_idle)


def _recent_sum(values: Array, count: int) -> Array:
    """The sum over the last years in which there was any fishing."""
    return values[values.reshape(len(values), -1).any(axis=1)][-count:].sum(axis=0)


def _fleets(
    run: SynthesisRun, recent_years: int, year: int
) -> Iterator[tuple[str, FleetStructure]]:
    fishing = run.fishing
    fished_years = min(recent_years, fishing.f.any(axis=(1, 2)).sum())
    effort, pattern = patterns_of(run, _recent_sum(fishing.f, recent_years) / fished_years)
    if fishing.benchmark is not None:
        effort, pattern = patterns_of(run, fishing.benchmark, pattern)
    catch = _recent_sum(fishing.catch[..., DEAD, WEIGHT].sum(axis=2), recent_years)
    for number, (fleet, gear) in enumerate(zip(run.layout.fleets, run.gears)):
        at_length = gear.of_year(year, with_lengths=True)
        structure = FleetStructure(
            [at_length.of_morph(morph) for morph in range(len(run.layout.morphs))],
            pattern[number],
            effort=float(effort[number] / effort.sum()),
            catch=float(catch[number] / catch.sum()),
            is_survey=fleet.kind == SURVEY,
            bycatch_f=float(effort[number]) if fleet.kind == BYCATCH else None,
        )
        yield fleet.name, structure


def structure_of(run: SynthesisRun, recent_years: int, year: int = BENCHMARK) -> StockStructure:
    """It has the biology and gears of the year at this position, and the fleets' recent shares."""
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
        list(_morphs(run, year)),
        settling.shares[None],
        run.movement,
        dict(_fleets(run, recent_years, year)),
    )
