"""Warn of a procedure that would not get the data, or the fishery, that it relies on."""

from collections.abc import Iterator

import numpy as np

from mse.estimators.at_age.base import AgeEstimator
from mse.management.measures import under_measures
from mse.management.procedure import Procedure
from mse.management.rules.empirical import IndexRule
from mse.scenario.schema import Scenario
from mse.scenario.world import World
from operating_models.stock import Harvest, Stock

_LIGHT_F = 0.05
_USUALLY = 0.5  # of the years
_FITS_EMPTY_AGES = ("catch_at_age", "catch_curve")


def _followed(procedure: Procedure, world: World) -> list[str]:
    rule = procedure.rule
    return rule.follows(world.observer.data) if isinstance(rule, IndexRule) else []


def stopped_series(scenario: Scenario, world: World) -> Iterator[str]:
    gauges, history = world.observer.gauges, world.streams.timeline.history
    stopped = [name for name, own in gauges.items() if np.isnan(own.factor[history:]).all()]
    for name, procedure in scenario.procedures.items():
        for index in (own for own in _followed(procedure, world) if own in stopped):
            yield (
                f"{name} follows {index}, which has stopped, so its advice will fail. To "
                f'go on with it, set observation.indices."{index}".every = 1, with no last_year.'
            )
        if stopped and len(stopped) == len(gauges) and "indices" in procedure.estimator.reads:
            yield (
                f"Every index has stopped, so the advice of {name} will fail. To go on with "
                "one, name it under [observation.indices], with no last_year."
            )


def stopped_samples(scenario: Scenario, world: World) -> Iterator[str]:
    history = world.streams.timeline.history
    for name, procedure in scenario.procedures.items():
        for sample in procedure.measures(world.observer.data):
            if not world.observer.measurers[sample].running[history:].any():
                yield f"{name} reads the lengths of {sample}, which has stopped. Remove its last_year."


def _first_year(stock: Stock, world: World) -> tuple[bool, set[str]]:
    """Under light fishing: whether there is any catch, and the indices that find nothing."""
    t = world.streams.timeline.history
    year = stock.fish(world.states[-1], t, Harvest("f", np.full(1, _LIGHT_F)))[0]
    gauges = world.observer.gauges
    blank = {name for name, own in gauges.items() if not (own.abundance(year, t) > 0.0).any()}
    return bool(year.catch[0] > 0.0), blank


def empty_sites(scenario: Scenario, world: World) -> Iterator[str]:
    stock, dimensions = world.start.stock, world.start.subject.dimensions
    if not dimensions.areas or not world.states[-1].biomass[0] > 0.0:
        return
    never = _first_year(stock, world)[1]
    for index in sorted(never):
        yield f"The index {index} finds no fish. Check that its fleet works in its area and season."
    for name, procedure in scenario.procedures.items():
        if not (procedure.closed or procedure.minimum_size):
            continue
        is_fished, blank = _first_year(under_measures(stock, procedure, dimensions), world)
        used = blank if "indices" in procedure.estimator.reads else _followed(procedure, world)
        if not is_fished and not procedure.closed:
            yield f"The minimum_size of {name} is above every fish, so nothing is caught."
        elif not is_fished:
            yield f"{name} closes every place and season in which a fleet works, so nothing is caught."
        for index in sorted((blank - never).intersection(used)) if is_fished else ():
            yield (
                f"{name} closes the fishery that gives {index}, so it never sees a new value of it. "
                "Its advice fails unless it has another index to go on."
            )


def empty_ages(scenario: Scenario, world: World) -> Iterator[str]:
    data = world.observer.data
    if data.catch_at_age is None:
        return
    caught = data.catch_at_age[0, : world.streams.timeline.history] > 0.0
    if not (caught := caught[caught.any(axis=1)]).size:
        return
    oldest = max(data.ages[caught.mean(axis=0) >= _USUALLY], default=data.ages[-1])
    for name, procedure in scenario.procedures.items() if oldest < data.ages[-2] else ():
        estimator = procedure.estimator
        is_open = isinstance(estimator, AgeEstimator) and not estimator.given("plus_group")
        if is_open and estimator.type not in _FITS_EMPTY_AGES:
            yield (
                f"In most years the catch has no fish above age {oldest}, so the fits of {name} may "
                f"fail. Set its estimator's plus_group to about {oldest}."
            )
