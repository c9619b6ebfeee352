"""What observation and management are told of an age-structured stock."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.gear import CAUGHT, KEPT, NUMBERS
from fishery_math.equations.life import Biology
from mse.conditioning.history import ConditionedHistory, FinalCohorts
from mse.core.errors import BadKey
from mse.observation.setup import ObservationSetup
from mse.stocks.age_structured.future import Future
from mse.stocks.age_structured.keys import AgeStructuredKeys, PastSource
from mse.stocks.age_structured.life_values import MedianStock, longest_fish
from mse.stocks.age_structured.structure import is_idle
from mse.stocks.defaults import is_zero
from mse.stocks.recruitment import assumptions
from operating_models.age_structured.equilibrium import unfished
from operating_models.age_structured.stock import AgeStructuredStock
from operating_models.age_structured.year import AgeYear
from operating_models.stock import Dimensions

_ALL_KEPT = 1.0 - 1e-6  # in the six digits of a report


def _has_discards(
    keys: AgeStructuredKeys, future: Future, history: ConditionedHistory | None
) -> bool:
    if any(table.retention is not None for table in keys.tables_of_gear.values()):
        return True
    if history is not None and history.recent is not None:
        return history.recent.retention is not None
    years = [year for year in history.past_years if isinstance(year, AgeYear)] if history else []
    gears = future.first.fleets.gear, *(year.conditions.fleets.gear for year in years)
    return any(
        (gear.take(KEPT, NUMBERS) < _ALL_KEPT * gear.take(CAUGHT, NUMBERS)).any() for gear in gears
    )


def _refuse_keys_of_discards(keys: AgeStructuredKeys) -> None:
    idle = [
        f"{path}discard_survival"
        for path, table in keys.tables_of_gear.items()
        if table.discard_survival is not None and not is_zero(table.discard_survival)
    ]
    idle += keys.given("landed_weight")
    if keys.counts_the_dead != (keys.source is PastSource.REPORT):
        idle.append("catch_counts")
    if idle:
        raise BadKey(idle[0], "cannot apply: nothing is discarded. Set retention too.")


def _is_mixture(
    keys: AgeStructuredKeys, future: Future, history: ConditionedHistory | None
) -> bool:
    """Say whether the mean fish of an age depends on how the stock has been fished."""
    relations = keys.length_weight, *(group.length_weight for group in keys.groups.values())
    weighs_by_length = keys.life_history is not None or any(relations)
    counts_otherwise = keys.catch_unit == "numbers" or keys.counts_the_dead
    weighs_by_fleet = keys.source is PastSource.REPORT or bool(history and history.real_fleets)
    return future.first.is_mixture or weighs_by_length or counts_otherwise or weighs_by_fleet


def _dimensions(
    keys: AgeStructuredKeys,
    future: Future,
    history: ConditionedHistory | None,
    longest: float | None,
) -> Dimensions:
    structure, demography = future.structure, future.first.demography
    if not (has_discards := _has_discards(keys, future, history)):
        _refuse_keys_of_discards(keys)
    spawns_late = demography.spawns_late or keys.source is PastSource.FIT_AT_AGE
    idle = [
        name for name, fleet in structure.fleets.items() if is_idle(keys.fleets.get(name), fleet)
    ]
    return Dimensions(
        structure.ages,
        tuple(name for name in structure.fleets if name),
        spawning=(0.0, 1.0 if spawns_late else 0.0),
        has_discards=has_discards,
        areas=structure.areas,
        seasons=structure.calendar.durations.size,
        idle_fleets=tuple(idle),
        longest=longest,
        is_mixture=_is_mixture(keys, future, history),
    )


def _by_year(tables: list[Array]) -> Array:
    """Join tables by (replicate or 1, age) into one by (replicate or 1, year, age)."""
    if all(table is tables[0] for table in tables):
        return np.broadcast_to(
            tables[0][:, None], (len(tables[0]), len(tables), tables[0].shape[1])
        )
    return np.stack(np.broadcast_arrays(*tables), axis=1)


def _assumed_biology(
    future: Future,
    history: ConditionedHistory | None,
    is_mixture: bool,
    links: Mapping[str, Array],
    measured_until: int,
) -> Biology:
    """Give the biology that an assessment is told, by (replicate or 1, year, age).

    Weights are as measured, but M is without the environment's `links`. What is resampled is told
    before the step `measured_until`, and from then on its mean. A mixture has the biology of the
    unfished stock, until a year's own is measured along with the ages of its catch.
    """
    timeline = future.streams.timeline
    fitted = None
    if history is not None and isinstance(history.population, FinalCohorts):
        fitted = history.population.at_age

    means = dict[
        int, Biology
    ]()  # by calendar year, so that steps which are alike share their arrays

    def in_step(t: int) -> Biology:
        if future.resampled is not None and timeline.history <= t < measured_until:
            if not is_mixture:
                return future.resampled(t).biology
            if t == timeline.history:  # the data may have a survey of that year already
                return unfished(future.resampled(t)).biology
        if is_mixture:
            return future.unfished.biology
        if (year := future.conditions.year_of(t)) not in means:
            means[year] = future.conditions(t).biology
        return means[year]

    first = 0 if fitted is None else timeline.history
    years = [in_step(t) for t in range(first, timeline.length)]
    biology = Biology(*(_by_year(list(tables)) for tables in zip(*years)))
    if "weight" in links and not is_mixture:
        factor = links["weight"][first : timeline.length].T[..., None]
        biology = biology._replace(
            weight=biology.weight * factor, catch_weight=biology.catch_weight * factor
        )
    if fitted is None:
        return biology

    def joined(past: Array, later: Array) -> Array:
        rows = max(len(past), len(later))
        return np.hstack([np.broadcast_to(x, (rows, *x.shape[1:])) for x in (past, later)])

    return Biology(*map(joined, fitted.biology, biology))


def observation_setup(
    future: Future,
    history: ConditionedHistory | None,
    median: MedianStock | None,
    stock: AgeStructuredStock,
    drivers: Mapping[str, Array],
) -> ObservationSetup:
    keys, timeline, longest = future.conditions.keys, future.streams.timeline, None
    if future.first.fleets.sizing is not None:  # every chunk must have the same length classes
        longest = longest_fish(future.structure if median is None else median.future.structure)
    dimensions = _dimensions(keys, future, history, longest)
    assumed = assumptions(keys.recruitment.type, stock.curve, future.unfished_ssb_per_recruit)
    life_values = None if median is None else median.life_values()
    assumed = assumed._replace(fbar_ages=keys.fbar_ages, life_history=life_values)
    links = stock.forcing.environment
    biology = partial(_assumed_biology, future, history, dimensions.is_mixture, links)
    setup = ObservationSetup(dimensions, drivers, biology(timeline.length), assumed)
    if history is None or "biology" not in keys.resample:
        return setup
    known = timeline.history if history.data.early is None else timeline.history + 1
    return setup._replace(mean_biology=biology(known))
