"""Take the future's biology and gears from a real past: their means, and the years to resample."""

from collections import ChainMap
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.gear import GearAtLength, Sizes
from fishery_math.equations.life import Biology
from mse.conditioning.history import ConditionedHistory, FinalCohorts, RunPast
from mse.conditioning.recent import Recent, RecentYears
from mse.conditioning.structure import Morph, StockStructure
from mse.core.streams import Streams
from mse.stocks.age_structured.conditions import conditions_in
from mse.stocks.age_structured.demography import Overlay, demography_of
from mse.stocks.age_structured.keys import AgeStructuredKeys
from mse.stocks.age_structured.resampling import PastYears
from mse.stocks.age_structured.structure import (
    stated_structure,
    with_fitted_values,
    with_shares_of_recruits,
)
from operating_models.age_structured.equilibrium import spread_of


def recent_years_of(keys: AgeStructuredKeys) -> RecentYears:
    windows = keys.biology_years, keys.selectivity_years
    return RecentYears(keys.recent_year_count, *windows, keys.resample, keys.shared_selectivity)


# A stock that is fitted at age


def _with_recent(stated: StockStructure, keys: AgeStructuredKeys, recent: Recent) -> StockStructure:
    values = recent.biology, recent.selectivity, recent.retention
    return with_fitted_values(stated, keys, *values, recent.fleets)


def _as_in_one_year(recent: Recent, names: set[str], position: int) -> Recent:
    """Put one past year's values of some resampled tables in the place of their means."""
    for name in recent.resampled.keys() & names:
        table = recent.resampled[name].table[position]
        at_age = table.reshape(len(table), -1)
        if name in Biology._fields:
            recent = recent._replace(biology=recent.biology._replace(**{name: at_age}))
        elif name == "selectivity":
            recent = recent._replace(selectivity=at_age)
        elif recent.retention is not None:
            recent = recent._replace(retention=recent.retention._replace(**{name: at_age}))
    fleets = {
        name: fleet._replace(recent=_as_in_one_year(fleet.recent, names, position))
        for name, fleet in recent.fleets.items()
    }
    return recent._replace(fleets=fleets)


def _fitted_years(
    stated: StockStructure, keys: AgeStructuredKeys, recent: Recent
) -> Iterator[PastYears]:
    biology = set(Biology._fields)
    if recent.fleets or not (keys.fleets and keys.gives_every_selectivity):
        biology.add("landed_size")  # some of the fleets are the data's
    resampled = ChainMap(recent.resampled, *(f.recent.resampled for f in recent.fleets.values()))
    for part, fields in (("biology", biology), ("selectivity", {"selectivity", "retention"})):
        if names := fields & resampled.keys():
            table, picks = resampled[min(names)]
            years = (_as_in_one_year(recent, names, position) for position in range(len(table)))
            yield PastYears(part, [_with_recent(stated, keys, year) for year in years], picks)


def _on_the_fitted_scale(
    stated: StockStructure, keys: AgeStructuredKeys, history: ConditionedHistory
) -> StockStructure:
    """Scale what a mature fish adds to SSB, so that the groups' own maturities leave the SSB of the
    fit's survivors as it was.

    If males are left out of SSB, for example, each female counts for about two. The fit's SSB, the
    curve that is fitted to it and any real index of it then go on in one unit.
    """
    survivors, recent = history.population_as(FinalCohorts).survivors[:, 0], history.recent
    assert recent is not None
    structure, year = _with_recent(stated, keys, recent), int(history.data.years[-1]) + 1
    shares = spread_of(conditions_in(keys, structure, year))[:, 0].sum(axis=1)  # by cell
    numbers = np.tile(survivors, len(structure.morphs)) * shares

    def ssb(of_keys: AgeStructuredKeys) -> Array:
        return (numbers * demography_of(Overlay(of_keys, structure, year)).fecundity).sum(axis=1)

    alike = {
        name: group.model_copy(update={"maturity": None}) for name, group in keys.groups.items()
    }
    scale = ssb(keys.model_copy(update={"groups": alike})) / np.maximum(ssb(keys), 1e-300)
    output = scale[:, None, None, None]
    return stated._replace(morphs=[m._replace(output_per_weight=output) for m in stated.morphs])


def structure_beside_fit(keys: AgeStructuredKeys, history: ConditionedHistory) -> StockStructure:
    """Make the structure that the keys state for a stock that is fitted at age, with no values yet."""
    assert history.recent is not None
    biology = history.recent.biology
    spawning_time = float(biology.m_before_spawning[0].mean())
    stated = stated_structure(keys, history.data.ages, spawning_time, history.recent.fleets)
    return stated._replace(newborn_spawn=bool(biology.maturity[:, 0].any()))


def _after_a_fit(
    keys: AgeStructuredKeys, history: ConditionedHistory, recent: Recent
) -> tuple[StockStructure, list[PastYears]]:
    stated = structure_beside_fit(keys, history)
    if keys.groups_differ_in_maturity:
        stated = _on_the_fitted_scale(stated, keys, history)
    return _with_recent(stated, keys, recent), [*_fitted_years(stated, keys, recent)]


# A Stock Synthesis run


def _mean(arrays: Iterable[Array | None]) -> Array:
    return np.mean(np.broadcast_arrays(*(array for array in arrays if array is not None)), axis=0)


def _mean_weight(sizes: Sequence[Sizes]) -> Sizes:
    return sizes[0]._replace(weight=_mean(each.weight for each in sizes))


def _mean_morph(years: Sequence[Morph]) -> Morph:
    return years[0]._replace(
        natural_mortality=_mean(morph.natural_mortality for morph in years),
        weight=_mean(morph.weight for morph in years),
        at_spawning=_mean_weight([morph.at_spawning for morph in years]),
        fecundity=_mean(morph.fecundity for morph in years),
    )


def _mean_gear(gear: GearAtLength, years: Sequence[GearAtLength], part: str) -> GearAtLength:
    sizes, *of_selectivity = zip(*years)
    if part == "biology":
        return gear._replace(sizes=_mean_weight(sizes))
    return GearAtLength(gear.sizes, *map(_mean, of_selectivity))


def _with_mean_of(
    structure: StockStructure, years: Sequence[StockStructure], part: str
) -> StockStructure:
    """Give a run's structure the mean biology or selectivity of some years. Surveys keep their own."""
    fleets = dict(structure.fleets)
    for name, fleet in structure.fleets.items():
        if not fleet.is_survey:
            by_morph = zip(fleet.gears, zip(*(year.fleets[name].gears for year in years)))
            fleets[name] = fleet._replace(gears=[_mean_gear(*pair, part) for pair in by_morph])
    morphs = structure.morphs
    if part == "biology":
        morphs = [_mean_morph(each) for each in zip(*(year.morphs for year in years))]
    return structure._replace(morphs=morphs, fleets=fleets)


def _after_a_run(
    keys: AgeStructuredKeys, history: ConditionedHistory, run: RunPast, streams: Streams
) -> tuple[StockStructure, list[PastYears]]:
    structure, years = with_shares_of_recruits(run.structure, keys), history.data.years
    chosen = {}
    for part, given in (("biology", keys.biology_years), ("selectivity", keys.selectivity_years)):
        if given or part in keys.resample:
            window = recent_years_of(keys).window(given, years, f"{part}_years")
            chosen[part] = [run.structure_in(t) for t in range(years.size)[window]]
            structure = _with_mean_of(structure, chosen[part], part)
    pasts = []
    for part in dict.fromkeys(keys.resample):
        structures = [_with_mean_of(structure, [year], part) for year in chosen[part]]
        pasts.append(PastYears(part, structures, streams.picks(part, len(structures))))
    return structure, pasts


def structure_after(
    keys: AgeStructuredKeys, history: ConditionedHistory | None, streams: Streams
) -> tuple[StockStructure, list[PastYears]]:
    """Give the structure of the future with its mean values, and any years that are resampled."""
    if history is None or not isinstance(history.population, FinalCohorts):
        return stated_structure(keys), []
    if (run := history.population.run) is not None:
        return _after_a_run(keys, history, run, streams)
    assert history.recent is not None
    return _after_a_fit(keys, history, history.recent)
