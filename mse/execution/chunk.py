"""Run every procedure of a scenario on one chunk of replicates."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.execution.variables import VARIABLES
from mse.loop import Turn, cycle
from mse.manager import NO_FIT, Manager
from mse.procedure import Procedure
from mse.scenario.world import Case, World, make_world
from operating_models.compiled import Integers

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


class Chunk(NamedTuple):
    """Arrays with the axes that `variables.describe` gives them."""

    variables: dict[str, NDArray[Any]]
    ages: Integers | None


def project(world: World, procedure: Procedure) -> Iterator[Turn]:
    """One procedure's turns through the projected years."""
    observer, streams = world.observer.fork(procedure.reads_data), world.streams
    manager = Manager(procedure, streams, observer.data, world.last_effort)
    stock, steps = world.start.stock, streams.timeline.projected
    return cycle(stock, world.states.copy(), steps, manager.decide, world.compliance, observer)


def outcome(turn: Turn, extras: tuple[str, ...]) -> dict[str, Any]:
    """What is kept of a year, by replicate."""
    year, (advice, estimate, failed) = turn.year, turn.decision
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


def run_chunk(case: Case, replicates: range) -> Chunk:
    world, scenario, timeline = make_world(case, replicates), case.scenario, case.timeline
    procedures, at_age = scenario.procedures.values(), scenario.output.at_age
    ages = world.start.subject.anatomy.ages if at_age else None
    extras = scenario.operating_model.extras + ("numbers", "f_at_age") * at_age
    names = [*_ALWAYS, *extras] + ["effort"] * any(
        procedure.unit == "effort" for procedure in procedures
    )
    shape = (len(procedures), timeline.horizon, len(replicates))
    width = 0 if ages is None else ages.size
    # Filled a year at a time, so the year comes before the replicate until the end.
    tracks = {
        name: np.full((*shape, width) if "age" in v.dims else shape, v.blank, v.dtype)
        for name, v in ((name, VARIABLES[name]) for name in names)
    }
    for number, procedure in enumerate(procedures):
        for turn in project(world, procedure):
            for name, values in outcome(turn, extras).items():
                tracks[name][number, turn.t - timeline.history] = values
    variables = {name: track.swapaxes(1, 2) for name, track in tracks.items()}
    variables |= {f"history_{name}": values.T for name, values in world.past.items()}
    variables |= world.start.stock.reference._asdict() | world.parameters
    for name, driver in world.start.subject.drivers.items():
        variables[f"environment.{name}"] = driver[timeline.history : timeline.length].T
    return Chunk(variables, ages)
