"""Bring a chunk of replicates of one scenario to the end of its history."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Flags
from mse.conditioning.depletion import depletion_reached
from mse.conditioning.history import Conditioning
from mse.core.assumptions import LifeValues
from mse.core.diagnostics import Diagnostic
from mse.core.distributions import draw, values
from mse.core.errors import BadKey, under
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from mse.loop import AnnualCycle, survey_opening
from mse.management.manager import Decision
from mse.management.procedure import Procedure
from mse.observation.observer import Observer, make_observer
from mse.performance.levels import StockSize
from mse.scenario.histories import Histories
from mse.scenario.keys import Table
from mse.scenario.schema import Scenario
from mse.stocks.base import OperatingModel, Start
from operating_models.stock import Harvest, State

HISTORY = ("biomass", "ssb", "catch", "f")
DRAWS_TRIED = 50  # of an uncertain stock, to see what its futures are like
_FAR_ABOVE = 1.25  # times the depletion that was asked for


class Case(NamedTuple):
    """One scenario of a sweep, validated and conditioned on its data."""

    label: str
    swept: Table
    scenario: Scenario
    conditioning: Conditioning | None
    timeline: Timeline
    diagnostics: tuple[Diagnostic, ...] = ()
    first_replicate: int = 0  # above 0, it meets other futures than the same run from 0
    # By each reference point that some of its futures lack, the share of them that do.
    missing_points: Mapping[str, float] = {}
    size: StockSize | None = None  # of its typical future
    life_history: LifeValues | None = None  # what its procedures are told
    histories: "Histories[World] | None" = None  # shared with cases that differ only in procedures


@dataclass(frozen=True)
class World:
    """What every procedure starts from, and the random errors that each will meet."""

    streams: Streams
    start: Start
    states: tuple[State, ...]  # of the latest years, ending with the first that is projected
    observer: Observer
    implementation_error: Array  # (step, replicate) what the fleets aim at over what was advised
    past: dict[str, Array]  # (step, replicate)
    parameters: dict[str, Array]  # those that differ between replicates

    def observer_for(self, procedure: Procedure, detailed: bool = False) -> Observer:
        """Return a copy of the observer, with all that it has seen by the procedure's first year."""
        observer = self.observer.fork(
            detailed or procedure.reads_data, bool(procedure.minimum_size)
        )
        if procedure.data_lag == 0:
            survey_opening(
                observer, self.start.stock, self.states[-1], self.streams.timeline.history
            )
        return observer

    @property
    def last_effort(self) -> Array:
        if not self.streams.timeline.history:
            return np.full(len(self.streams.replicates), np.nan)
        past, t = self.past, self.streams.timeline.history - 1
        return self.start.stock.effort_for(past["f"][t], past["biomass"][t], t)


def _history(
    start: Start, harvests: list[Harvest], observer: Observer, streams: Streams, remembered: int
) -> tuple[dict[str, Array], tuple[State, ...]]:
    """Return the past by (step, replicate), and the stock's last `remembered` states.

    The past is the real one, or else is simulated with these `harvests` while `observer` watches.
    """
    dimensions, names = start.setup.dimensions, list(HISTORY)
    if dimensions.ages is not None:
        names.append("recruits")
    if dimensions.has_discards:
        names.append("landings")
    past = {name: np.empty((streams.timeline.history, len(streams.replicates))) for name in names}
    for name in past.keys() & start.record.keys():
        past[name][:] = start.record[name]
    cycle = AnnualCycle(start.stock, [start.state], observer=observer, remembered=remembered)
    for turn in cycle.until(len(harvests), lambda t, _: Decision(harvests[t])):
        for name in names:
            past[name][turn.t] = getattr(turn.year, name)
    return past, tuple(cycle.states)


def _start(
    model: OperatingModel, conditioning: Conditioning | None, streams: Streams
) -> tuple[Start, list[Harvest]]:
    """Build the stock, and list the harvests of any history that is yet to be simulated."""
    history = None if conditioning else model.past_fishing
    harvests = history.harvests(len(streams.replicates)) if history else []
    if harvests and model.depletion is not None:
        return model.depleted(streams, harvests)
    return model.build(conditioning, streams), harvests


def asked_by_procedures(scenario: Scenario) -> tuple[bool, int]:
    """Return all that a world needs of the procedures: whether any reads data, and the longest lag."""
    procedures = scenario.procedures.values()
    is_observed = scenario.output.observations or any(each.reads_data for each in procedures)
    return is_observed, max(each.catch_lag for each in procedures)


def make_world(
    case: Case, replicates: range, always_observe: bool = False, median: bool = False
) -> World:
    """Draw the stocks of these replicates, and take them through their history.

    Without `always_observe`, only the catches are observed unless some procedure reads more. With
    `median`, every distribution is at its median.
    """
    scenario, timeline = case.scenario, case.timeline
    streams = Streams(scenario.seed, replicates, timeline, scenario.errors == "median_one")
    drawn = dict[str, Array]()

    def uniform(source: str) -> Array:
        return np.full(len(replicates), 0.5) if median else streams.once(source)[:, 0]

    model, observation, implementation = (
        draw(getattr(scenario, key), key, uniform, drawn)
        for key in ("operating_model", "observation", "implementation")
    )
    with under("operating_model"):
        start, harvests = _start(model, case.conditioning, streams)
    with under("observation"):
        observer = make_observer(observation, start.setup, streams)
    is_observed, longest_lag = asked_by_procedures(scenario)
    if not (always_observe or is_observed):
        observer = observer.fork(detailed=False)
    past, states = _history(start, harvests, observer, streams, longest_lag)
    if (
        ssb_per_catch := model.ssb_per_catch(start.stock, states[-1], timeline.history)
    ) is not None:
        assumed = observer.data.assumed._replace(ssb_per_catch=ssb_per_catch)
        observer.data = replace(observer.data, assumed=assumed)
    implementation_error = implementation.errors(streams)
    parameters = drawn | dict(start.parameters)
    if model.depletion is not None:
        parameters |= depletion_reached(values(model.depletion), start.stock, states[-1])
    return World(streams, start, states, observer, implementation_error, past, parameters)


def world_of(case: Case, replicates: range) -> World:
    """Make a world, or take it from the case's histories if it keeps any."""
    if case.histories is None:
        return make_world(case, replicates)
    key = repr(case.swept), replicates, asked_by_procedures(case.scenario)
    return case.histories.get(key, len(replicates), partial(make_world, case, replicates))


def at_best_fit(case: Case, always_observe: bool = False) -> World:
    """Make one replicate, with the stock at its best fit or its median parameters."""
    model = case.scenario.operating_model
    best = model.at_best_fit() if case.conditioning else model
    scenario = case.scenario.model_copy(update={"operating_model": best})
    return make_world(case._replace(scenario=scenario), range(1), always_observe, median=True)


def refuse_unreached_depletion(case: Case, first: World) -> None:
    """Refuse a stock that mostly stays far above its depletion, and so is safer than was meant.

    A few futures may miss it by chance. `first` is the case's first future.
    """

    def stays_high(world: World) -> Flags:
        stated = case.scenario.operating_model.depletion
        target = world.parameters.get("operating_model.depletion", stated)
        return world.parameters["opening_depletion"] > _FAR_ABOVE * values(target)

    if case.scenario.operating_model.depletion is None or not stays_high(first).any():
        return
    tried = make_world(case, range(DRAWS_TRIED))
    if (high := stays_high(tried)).mean() > 0.5:
        lowest = np.median(tried.parameters["opening_depletion"][high])
        raise BadKey(
            "operating_model.depletion",
            f"cannot be reached: most futures get no lower than about {lowest:.2g}. Raise it or "
            "max_f, or give a longer history, or one whose heaviest fishing comes later.",
        )
