"""Live the history of a Stock Synthesis run again with our dynamics, and compare the two."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fishery_math.arrays import Array
from fishery_math.equations.allocation import FLEET_F
from fishery_math.equations.gear import CAUGHT, DEAD, KEPT, WEIGHT
from fishery_math.equations.recruitment import Curve, equilibrium_ssb_batch
from fishery_math.equations.reference import ReferencePoints
from fishery_math.equations.seasons import Life
from mse.core.errors import InputError
from mse.core.places import spans
from mse.readers.synthesis.layout import BYCATCH, SURVEY
from mse.readers.synthesis.run import Run
from mse.stocks.structured.reported import patterns_of
from operating_models.stock import Stratum
from operating_models.structured import per_recruit, replayed
from operating_models.structured_conditions import Conditions
from operating_models.structured_year import StructuredYear

_HISTORY, _POINTS = 1e-4, 1e-3  # six printed digits allow a third of the first
_SLIGHT = 1e-3  # of a year's catch: a fleet that takes less is judged against this
_ANOTHER_STOCK = 0.03  # real runs that can be simulated are all within 2%
_SMALL = 0.05  # of the largest catch: a year with less is judged against this
_FATES = {CAUGHT: "whole catch", DEAD: "dead catch", KEPT: "landings"}


def opening_numbers(run: Run, year: int) -> Array:
    """By (1, area, cell), before any of that year's recruits have settled."""
    numbers = run.numbers[year, 0].copy()
    numbers[:, np.arange(numbers.shape[1]), run.settling.entry] -= run.settling.arrivals[year, 0]
    return numbers.reshape(1, len(numbers), -1)


def live_again(run: Run, future: Conditions) -> list[StructuredYear]:
    """From the run's first numbers, its recruits and its F. `future` says how to report them."""
    seasons, areas = run.numbers.shape[1:3]
    numbers, gear, years = opening_numbers(run, 0), future.gear, []
    for t in range(len(run.layout.years)):
        if not all(own.is_as_before(t) for own in run.gears):
            gear = np.stack([own.netting(t).gear() for own in run.gears], axis=3)
            gear = gear.reshape(future.gear.shape)
        spawns = (
            np.arange(run.layout.ages)
            > np.where(run.settling.delay, -1, run.settling.entry)[:, None]
        )
        life = Life(
            run.natural_mortality[t].reshape(1, seasons, areas, -1),
            (run.fecundity[t] * spawns).reshape(1, -1),
            run.settling.arrivals[t, None],
            future.life.movement,
        )
        f, pattern = patterns_of(run, run.fishing.f[t], future.pattern)
        directed = f * ~future.is_bycatch
        conditions = replace(
            future,
            life=Life._make(map(np.ascontiguousarray, life)),
            weight=run.weight[t].reshape(1, seasons, -1),
            gear=gear,
            pattern=pattern,
            share=directed[None] / directed.sum() if directed.any() else future.share,
        )
        years.append(replayed(conditions, numbers, f[None]))
        numbers = years[-1].lived.survivors
    return years


def _gap(ours: Array, theirs: Array, least: Array | float = 0.0) -> Array:
    return np.abs(ours - theirs) / np.maximum(np.maximum(theirs, least), 1e-300)


def in_per_cent(gap: float, digits: int) -> str:
    return f"{np.format_float_positional(100 * gap, digits, fractional=False, trim='-')}%"


def _in_weight(years: list[StructuredYear]) -> list[StructuredYear]:
    return [replace(year, conditions=replace(year.conditions, measure=WEIGHT)) for year in years]


def history_gaps(run: Run, years: list[StructuredYear]) -> dict[str, Array]:
    """By year, the relative differences from the report."""
    found = {"SSB": _gap(np.concatenate([year.ssb for year in years]), run.ssb)}
    theirs = run.fishing.catch[..., WEIGHT].sum(axis=2)
    in_weight = _in_weight(years)
    for number, fleet in enumerate(run.layout.fleets):
        if fleet.kind == SURVEY:
            continue
        own = [year.at(Stratum(fleet=number)) for year in in_weight]
        for fate, name in _FATES.items():
            ours = np.concatenate([year.part(fate) for year in own])
            least = _SLIGHT * theirs[..., fate].sum(axis=1)
            found[f"the {name} of {fleet.name}"] = _gap(ours, theirs[:, number, fate], least)
    return found


def refuse_another_history(run: Run, years: list[StructuredYear]) -> None:
    """Dynamics that do not give the run's past cannot be trusted with its future."""
    in_weight = [year.recounted() for year in _in_weight(years)]
    dead = run.fishing.catch[..., DEAD, WEIGHT].sum(axis=(1, 2))
    gaps = {
        "SSB": _gap(np.concatenate([year.ssb for year in years]), run.ssb),
        "dead catch": _gap(
            np.concatenate([year.part(DEAD) for year in in_weight]), dead, _SMALL * dead.max()
        ),
    }
    for name, gap in gaps.items():
        if (off := ~(gap <= _ANOTHER_STOCK)).any():
            raise InputError(
                f"{run.path}: with our dynamics, the {name} differs from the report's by up to "
                f"{in_per_cent(gap.max(), 2)}, in {spans(np.array(run.layout.years)[off])}. So the "
                "run has something that cannot be simulated from this report, such as predators, or "
                "movement or M that changes by year. Run it again with version 3.30.22 or later and "
                "the full report, or without that feature. Or give its numbers and F at age as "
                "the tables of a published assessment."
            )


def history_mismatches(run: Run, gaps: dict[str, Array]) -> Iterator[str]:
    """One for SSB, and one for the worst of the catches."""
    at_age = any(gear.at_age and (gear.at_age[0] < 1.0).any() for gear in run.gears)
    other = " Or it treats its discards at age otherwise than we do." * at_age
    for name in ("SSB", max(list(gaps)[1:], key=lambda name: gaps[name].max())):
        if (off := ~(gaps[name] <= _HISTORY)).any():
            yield (
                f"With our dynamics, {name} differs from the report's by up to "
                f"{in_per_cent(gaps[name].max(), 2)}, in {spans(np.array(run.layout.years)[off])}. "
                "The run has something that its report leaves out or does not give by year, such as "
                f"movement or changing growth.{other} The future starts from the report's last numbers."
            )


def point_mismatches(
    run: Run, benchmark: Conditions, curve: Curve, points: ReferencePoints
) -> Iterator[str]:
    """`points` are ours, under the `benchmark` settings."""
    theirs, ours = run.points, {name: float(own[0]) for name, own in points._asdict().items()}

    def differs(found: dict[str, float], *names: str) -> bool:
        return any(abs(found[n] / theirs[n] - 1.0) > _POINTS for n in names if n in theirs)

    if differs(ours, "unfished"):
        yield f"Our unfished SSB is {ours['unfished']:,.6g}, and the report's {theirs['unfished']:,.6g}."
    if abs(ours["unfished"] / theirs.get("virgin", ours["unfished"]) - 1.0) > 10 * _POINTS:
        yield (
            f"The unfished SSB of the future is {ours['unfished']:,.6g}, under the benchmark's biology "
            f"and recruitment, and not the run's virgin {theirs['virgin']:,.6g}."
        )
    if not (theirs.keys() >= {"b_msy", "msy"} and differs(ours, "b_msy", "msy")):
        return
    both = (
        f"The report's MSY is {theirs['msy']:,.6g} at an SSB of {theirs['b_msy']:,.6g}. The largest "
        f"dead catch that we find is {ours['msy']:,.6g}, at {ours['b_msy']:,.6g}, and that is used."
    )
    if run.fishing.benchmark is None:
        yield f"{both} The report does not say how its fleets share the effort at MSY."
        return
    f = patterns_of(run, run.fishing.benchmark)[0]
    steady = per_recruit(benchmark, f[None], given=FLEET_F).lived
    ssb = float(equilibrium_ssb_batch(curve, steady.ssb)[0])
    if differs(
        {"b_msy": ssb, "msy": ssb * float(steady.counted[0] / steady.ssb[0])}, "b_msy", "msy"
    ):
        yield f"{both} Our dynamics do not give the report's figures at its own F either."
    elif any(own.kind == BYCATCH and f[n] > 0.0 for n, own in enumerate(run.layout.fleets)):
        yield (
            f"{both} We find the report's figures at its own F. It may scale the F of its bycatch, "
            "which we hold fixed, or leave that catch out of its MSY. Or its MSY may be a proxy."
        )
    else:
        yield f"{both} We find the report's figures at its own F, so they are those of a proxy."
