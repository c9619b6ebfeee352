"""Run every procedure of a scenario on one chunk of replicates."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mse.core.estimate import NO_FIT
from mse.execution.interrupts import safe_place
from mse.loop import Turn, cycle
from mse.management.manager import Decision, Manager, Oracle
from mse.management.procedure import Procedure
from mse.observation.observer import Observer
from mse.performance.metrics import score, scored
from mse.results.pieces import Chunk, by_procedure
from mse.results.variables import VARIABLES
from mse.scenario.extrapolation import withholding
from mse.scenario.world import Case, World, make_world

_ALWAYS = (
    "biomass",
    "ssb",
    "catch",
    "quota",
    "f",
    "ssb_estimate",
    "fit_status",
    "fit_on_bound",
    "shortfall",
)
_CAUGHT = 1.0 - 1e-9


def project(world: World, procedure: Procedure, observer: Observer | None = None) -> Iterator[Turn]:
    """One procedure's turns through the projected years."""
    observer, streams = observer or world.observer.fork(procedure.reads_data), world.streams
    manager = Manager(procedure, streams, observer.data, world.last_effort)
    stock, steps = world.start.stock, streams.timeline.projected
    far = world.start.extrapolated

    def guarded(t: int, oracle: Oracle) -> Decision:
        return manager.decide(t, withholding(oracle, far, procedure.needs))

    decide = guarded if far.any() else manager.decide
    return cycle(stock, world.states.copy(), steps, decide, world.compliance, observer)


def outcome(turn: Turn, extras: tuple[str, ...]) -> dict[str, Any]:
    """What is kept of a year, by replicate."""
    year, (advice, estimate, failed, _) = turn.year, turn.decision
    by_catch = advice.unit == "catch"
    kept = {
        "biomass": year.biomass,
        "ssb": year.ssb,
        "catch": year.catch,
        "f": year.f,
        "quota" if by_catch else "effort": advice.amount,
        "shortfall": (year.catch if by_catch else year.effort) < _CAUGHT * turn.attempt.amount,
        "fit_status": NO_FIT,
    }
    if estimate is not None and failed is not None:
        kept["fit_status"] = failed
        kept["fit_on_bound"] = estimate.on_bound & ~failed
        kept["ssb_estimate"] = np.where(failed | estimate.relative, np.nan, estimate.ssb)
    return kept | {name: getattr(year, name) for name in extras}


def _extras(case: Case) -> tuple[str, ...]:
    scenario = case.scenario
    return scenario.operating_model.extras + ("numbers", "f_at_age") * scenario.output.at_age


def _blank(case: Case, world: World) -> Chunk:
    """All that is known before management, and room for the rest."""
    procedures, timeline = case.scenario.procedures.values(), case.timeline
    ages = world.start.subject.anatomy.ages if case.scenario.output.at_age else None
    by_effort = any(procedure.unit == "effort" for procedure in procedures)
    shape = (len(procedures), len(world.streams.replicates), timeline.horizon)
    width = 0 if ages is None else ages.size
    variables = {
        name: np.full((*shape, width) if "age" in v.dims else shape, v.blank, v.dtype)
        for name in (*_ALWAYS, *_extras(case), *["effort"] * by_effort)
        for v in [VARIABLES[name]]
    }
    variables |= {f"history_{name}": values.T for name, values in world.past.items()}
    variables |= world.start.stock.reference._asdict() | world.parameters
    for name, driver in world.start.subject.drivers.items():
        variables[f"environment.{name}"] = driver[timeline.history : timeline.length].T
    return Chunk(variables, ages)


def replicate_bytes(case: Case, kept: bool) -> int:
    """What one replicate takes while it is computed, or what is `kept` of it."""
    scenario = case.scenario
    metrics = len(scored(scenario.performance)) * (1 + len(scenario.performance.periods))
    scores = len(scenario.procedures) * (8 * metrics + scenario.years)
    if kept and not scenario.output.trajectories:
        return scores
    return scores + sum(
        v.nbytes for v in _blank(case, make_world(case, range(1))).variables.values()
    )


def run_chunk(case: Case, replicates: range) -> Chunk:
    first, scenario, timeline = case.first_replicate, case.scenario, case.timeline
    world = make_world(case, range(first + replicates.start, first + replicates.stop))
    (variables, ages), extras = _blank(case, world), _extras(case)
    for number, procedure in enumerate(scenario.procedures.values()):
        for turn in project(world, procedure):
            safe_place()
            for name, values in outcome(turn, extras).items():
                variables[name][number, :, turn.t - timeline.history] = values
    years = timeline.years[timeline.history :]
    scores = score(by_procedure(variables), years, scenario.performance)
    return Chunk(variables | scores, ages) if scenario.output.trajectories else Chunk(scores, None)
