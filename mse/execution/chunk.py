"""Run every procedure of a scenario on one chunk of replicates."""

from typing import Any

import numpy as np

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.estimate import NO_FIT
from mse.execution.interrupts import safe_place
from mse.loop import AnnualCycle, Turn
from mse.management.manager import Decision
from mse.observation.strata import seen_from
from mse.performance.catalogue import Catalogue
from mse.performance.scoring import score
from mse.results.pieces import Chunk, by_procedure
from mse.results.variables import MOST_SAMPLED, OF_CONDITIONING, SAMPLE_PREFIX, VARIABLES, describe
from mse.scenario.plan import Plan
from mse.scenario.schema import Scenario
from mse.scenario.world import Case, World, asked_by_procedures, world_of
from mse.simulation import Projection
from operating_models.stock import FULFILLED, Harvest, Stratum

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


def outcome(turn: Turn, extras: tuple[str, ...]) -> dict[str, Any]:
    """Return what is kept of a year, by replicate."""
    year, decision = turn.year, turn.decision
    advice, estimate, failed = decision.advice, decision.estimate, decision.failed
    kept = {
        "biomass": year.biomass,
        "ssb": year.ssb,
        "catch": year.catch,
        "f": year.f,
        "effort" if advice.unit == "effort" else "quota": advice.amount,
        "shortfall": getattr(year, advice.unit) < FULFILLED * turn.attempt.amount,
        "fit_status": NO_FIT,
    }
    if decision.transfer is not None:
        kept["transfer"] = decision.transfer
    if estimate is not None and failed is not None:
        kept["fit_status"] = failed
        kept["fit_on_bound"] = estimate.on_bound & ~failed
        kept["ssb_estimate"] = np.where(failed | estimate.relative, np.nan, estimate.ssb)
    return kept | {name: getattr(year, name) for name in extras}


def _by_stratum(case: Case, world: World) -> dict[str, tuple[Stratum, str]]:
    """Name the variables that are of one area or fleet, each with its stratum and its quantity."""
    dimensions, variables = world.start.setup.dimensions, dict[str, tuple[Stratum, str]]()
    if len(dimensions.areas) > 1:
        for area, name in enumerate(dimensions.areas):
            for quantity in ("ssb", "catch"):
                variables[f"area_{quantity}.{name}"] = Stratum(area), quantity
    if case.scenario.output.by_fleet:
        for fleet, name in enumerate(dimensions.fleets):
            if name not in dimensions.idle_fleets:
                variables[f"fleet_catch.{name}"] = Stratum(fleet=fleet), "catch"
    return variables


def _observations(case: Case, data: Data) -> dict[str, Array]:
    """Return the indices and the reported catch of the projected years, if they are to be stored."""
    if not case.scenario.output.observations:
        return {}
    series = {f"index.{name}": values for name, values in data.series().items()}
    series["observed_catch"] = data.catch
    return {name: values[:, case.timeline.history :] for name, values in series.items()}


def discard_parts(case: Case, world: World) -> tuple[str, ...]:
    """Name the parts of the catch, if any fish are discarded or released."""
    by_size = any(procedure.minimum_size for procedure in case.scenario.procedures.values())
    if by_size or world.start.setup.dimensions.has_discards:
        return "landings", "discards", "dead_discards"
    return ()


def _extras(case: Case, world: World) -> tuple[str, ...]:
    at_age = ("numbers", "f_at_age") if case.scenario.output.at_age else ()
    return case.scenario.operating_model.extras + discard_parts(case, world) + at_age


def _ssb_with_no_fishing(world: World) -> Array:
    """Return it by (replicate, projected year)."""
    timeline, closed = world.streams.timeline, Harvest("f", np.zeros(len(world.streams.replicates)))
    cycle = AnnualCycle(world.start.stock, world.states, timeline.history)
    turns = cycle.until(timeline.length, lambda _t, _oracle: Decision(closed))
    return np.column_stack([turn.year.ssb for turn in turns])


def _blank(case: Case, world: World) -> Chunk:
    """Return a chunk with all that is known before management, and room for the rest."""
    procedures, timeline = case.scenario.procedures.values(), case.timeline
    names = [*_ALWAYS, *_extras(case, world)]
    if any(procedure.unit == "effort" for procedure in procedures):
        names.append("effort")
    if any(procedure.banking for procedure in procedures):
        names.append("transfer")
    names += [*_by_stratum(case, world), *_observations(case, world.observer.data)]
    ages = world.start.setup.dimensions.ages if case.scenario.output.at_age else None
    by_year = len(procedures), len(world.streams.replicates), timeline.horizon
    by_age = *by_year, 0 if ages is None else ages.size
    variables = {}
    for name in names:
        kind = describe(name)
        variables[name] = np.full(by_age if "age" in kind.dims else by_year, kind.blank, kind.dtype)
    if case.scenario.output.t_min:
        variables["ssb_no_fishing"] = _ssb_with_no_fishing(world)
    variables |= {f"history_{name}": values.T for name, values in world.past.items()}
    variables |= world.start.stock.reference._asdict() | world.parameters
    for name, driver in world.start.setup.drivers.items():
        variables[f"environment.{name}"] = driver[timeline.history : timeline.length].T
    return Chunk(variables, ages)


def _sample(variables: dict[str, Any], count: int) -> dict[str, Any]:
    """Return what the pooled metrics need of a chunk's first `count` replicates."""
    names = [name for name in variables if SAMPLE_PREFIX + name in VARIABLES]
    sample = {SAMPLE_PREFIX + name: variables[name][:, :count].copy() for name in names}
    if (past := variables["history_catch"]).size:
        sample["sampled_last_catch"] = past[:count, -1].copy()
    return sample


def _score_bytes(scenario: Scenario) -> int:
    periods = 1 + len(scenario.performance.periods)
    metrics = len(Catalogue.of(scenario.performance).scored) * periods
    return len(scenario.procedures) * (8 * metrics + scenario.years)


def working_bytes(plan: Plan) -> int:
    """Estimate what one replicate takes while it is computed, from the first scenario."""
    case, world = plan.cases[0], plan.pilot
    arrays = list(_blank(case, world).variables.values())
    is_observed, _ = asked_by_procedures(case.scenario)
    if is_observed:  # samples of lengths can outweigh the rest
        arrays += [sample.counts for sample in world.observer.data.lengths.values()]
    return _score_bytes(case.scenario) + sum(array.nbytes for array in arrays)


def kept_bytes(plan: Plan, replicates: int = 1) -> int:
    """Estimate what is kept of each of so many `replicates` on average, from the first scenario."""
    case = plan.cases[0]
    variables, share = _blank(case, plan.pilot).variables, 1.0
    if not case.scenario.output.trajectories:
        variables, share = _sample(variables, 1), min(MOST_SAMPLED / replicates, 1.0)
    size = sum(array.nbytes for array in variables.values())
    return _score_bytes(case.scenario) + round(share * size)


def run_chunk(case: Case, replicates: range) -> Chunk:
    """Simulate the history of these replicates once, project each procedure from it, and score them."""
    first, scenario, timeline = case.first_replicate, case.scenario, case.timeline
    world = world_of(case, range(first + replicates.start, first + replicates.stop))
    (variables, ages), extras = _blank(case, world), _extras(case, world)
    by_stratum = _by_stratum(case, world)
    for number, procedure in enumerate(scenario.procedures.values()):
        observer = world.observer_for(procedure, scenario.output.observations)
        for turn in Projection(world, procedure, observer):
            safe_place()
            kept = outcome(turn, extras)
            for name, (stratum, quantity) in by_stratum.items():
                kept[name] = getattr(seen_from(stratum, turn.year), quantity)
            for name, values in kept.items():
                variables[name][number, :, turn.t - timeline.history] = values
        for name, values in _observations(case, observer.data).items():
            variables[name][number] = values
    years = timeline.years[timeline.history :]
    names = Catalogue.of(scenario.performance).scored
    scores = score(by_procedure(variables), years, scenario.performance, names)
    if scenario.output.trajectories:
        return Chunk(variables | scores, ages)
    scores |= {name: variables[name] for name in OF_CONDITIONING if name in variables}
    return Chunk(_sample(variables, max(MOST_SAMPLED - replicates.start, 0)) | scores, None)
