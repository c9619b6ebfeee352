"""Run every procedure of a scenario on one chunk of replicates."""

from typing import Any

import numpy as np

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.estimate import NO_FIT
from mse.execution.interrupts import safe_place
from mse.loop import Turn
from mse.observation.strata import seen_from
from mse.performance.catalogue import Catalogue
from mse.performance.scoring import score
from mse.results.pieces import Chunk, by_procedure
from mse.results.variables import MOST_SAMPLED, OF_CONDITIONING, SAMPLE_PREFIX, VARIABLES, describe
from mse.scenario.schema import Scenario
from mse.scenario.world import Case, World, world_of
from mse.simulation import Projection
from operating_models.stock import FULFILLED, Stratum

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


project = Projection


def outcome(turn: Turn, extras: tuple[str, ...]) -> dict[str, Any]:
    """What is kept of a year, by replicate."""
    year, (advice, estimate, failed, _, transfer, _) = turn.year, turn.decision
    kept = {
        "biomass": year.biomass,
        "ssb": year.ssb,
        "catch": year.catch,
        "f": year.f,
        "effort" if advice.unit == "effort" else "quota": advice.amount,
        "shortfall": getattr(year, advice.unit) < FULFILLED * turn.attempt.amount,
        "fit_status": NO_FIT,
    }
    if transfer is not None:
        kept["transfer"] = transfer
    if estimate is not None and failed is not None:
        kept["fit_status"] = failed
        kept["fit_on_bound"] = estimate.on_bound & ~failed
        kept["ssb_estimate"] = np.where(failed | estimate.relative, np.nan, estimate.ssb)
    return kept | {name: getattr(year, name) for name in extras}


def _sites(case: Case, world: World) -> dict[str, tuple[Stratum, str]]:
    """The variables that are of one area or fleet, each with its place and what is asked there."""
    dimensions, found = world.start.subject.dimensions, dict[str, tuple[Stratum, str]]()
    for area, name in enumerate(dimensions.areas if len(dimensions.areas) > 1 else ()):
        found |= {f"area_{what}.{name}": (Stratum(area), what) for what in ("ssb", "catch")}
    for fleet, name in enumerate(dimensions.fleets if case.scenario.output.by_fleet else ()):
        if name not in dimensions.idle_fleets:
            found[f"fleet_catch.{name}"] = Stratum(fleet=fleet), "catch"
    return found


def _observations(case: Case, data: Data) -> dict[str, Array]:
    """In the projected years."""
    if not case.scenario.output.observations:
        return {}
    found = {f"index.{name}": values for name, values in data.series().items()}
    found["observed_catch"] = data.catch
    return {name: values[:, case.timeline.history :] for name, values in found.items()}


def discard_parts(case: Case, world: World) -> tuple[str, ...]:
    by_size = any(procedure.minimum_size for procedure in case.scenario.procedures.values())
    any_discards = by_size or world.start.subject.dimensions.has_discards
    return ("landings", "discards", "dead_discards") * any_discards


def _extras(case: Case, world: World) -> tuple[str, ...]:
    at_age = ("numbers", "f_at_age") * case.scenario.output.at_age
    return case.scenario.operating_model.extras + discard_parts(case, world) + at_age


def _blank(case: Case, world: World) -> Chunk:
    """All that is known before management, and room for the rest."""
    procedures, timeline = case.scenario.procedures.values(), case.timeline
    ages = world.start.subject.dimensions.ages if case.scenario.output.at_age else None
    by_effort = any(procedure.unit == "effort" for procedure in procedures)
    banks = any(procedure.banking for procedure in procedures)
    shape = (len(procedures), len(world.streams.replicates), timeline.horizon)
    width = 0 if ages is None else ages.size
    variables = {
        name: np.full((*shape, width) if "age" in v.dims else shape, v.blank, v.dtype)
        for name in (
            *_ALWAYS,
            *_extras(case, world),
            *["effort"] * by_effort,
            *["transfer"] * banks,
            *_sites(case, world),
            *_observations(case, world.observer.data),
        )
        for v in [describe(name)]
    }
    variables |= {f"history_{name}": values.T for name, values in world.past.items()}
    variables |= world.start.stock.reference._asdict() | world.parameters
    for name, driver in world.start.subject.drivers.items():
        variables[f"environment.{name}"] = driver[timeline.history : timeline.length].T
    return Chunk(variables, ages)


def _sample(variables: dict[str, Any], count: int) -> dict[str, Any]:
    """What the pooled metrics need of a chunk's first `count` replicates."""
    names = [name for name in variables if SAMPLE_PREFIX + name in VARIABLES]
    found = {SAMPLE_PREFIX + name: variables[name][:, :count].copy() for name in names}
    if (past := variables["history_catch"]).size:
        found["sampled_last_catch"] = past[:count, -1].copy()
    return found


def _score_bytes(scenario: Scenario) -> int:
    periods = 1 + len(scenario.performance.periods)
    metrics = len(Catalogue.of(scenario.performance).scored) * periods
    return len(scenario.procedures) * (8 * metrics + scenario.years)


def replicate_bytes(case: Case, kept: bool, among: int = 1) -> int:
    """What one replicate takes while it is computed, or on average is `kept` of one `among` so many."""
    world = world_of(case, range(1))
    variables, share = _blank(case, world).variables, 1.0
    if not kept:  # samples of lengths can outweigh the rest
        samples = world.observer.data.lengths.items()
        variables |= {f"lengths.{name}": own.counts for name, own in samples}
    if kept and not case.scenario.output.trajectories:
        variables, share = _sample(variables, 1), min(MOST_SAMPLED / among, 1.0)
    return _score_bytes(case.scenario) + round(share * sum(v.nbytes for v in variables.values()))


def run_chunk(case: Case, replicates: range) -> Chunk:
    first, scenario, timeline = case.first_replicate, case.scenario, case.timeline
    world = world_of(case, range(first + replicates.start, first + replicates.stop))
    (variables, ages), extras = _blank(case, world), _extras(case, world)
    sites = _sites(case, world)
    for number, procedure in enumerate(scenario.procedures.values()):
        observer = world.observer_for(procedure, scenario.output.observations)
        for turn in Projection(world, procedure, observer):
            safe_place()
            parts = {
                n: getattr(seen_from(site, turn.year), what) for n, (site, what) in sites.items()
            }
            for name, values in (outcome(turn, extras) | parts).items():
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
