"""Go through the history of a Stock Synthesis run again, with our dynamics."""

from dataclasses import replace

import numpy as np

from fishery_math.arrays import Array
from mse.conditioning.synthesis.structure import patterns_of
from mse.readers.synthesis.run import SynthesisRun
from operating_models.age_structured.conditions import Conditions
from operating_models.age_structured.gear import Gear, gear_of
from operating_models.age_structured.population import replayed
from operating_models.age_structured.year import AgeYear


def opening_numbers(run: SynthesisRun, year: int) -> Array:
    """The run's numbers by (1, area, cell), before any of that year's recruits have settled."""
    numbers = run.numbers[year, 0].copy()
    numbers[:, np.arange(numbers.shape[1]), run.settling.entry] -= run.settling.arrivals[year, 0]
    return numbers.reshape(1, len(numbers), -1)


def _gear_in(run: SynthesisRun, year: int) -> Gear:
    layout, by_fleet = run.layout, (gear.of_year(year) for gear in run.gears)
    by_morph = [[gear.of_morph(m) for m in range(len(layout.morphs))] for gear in by_fleet]
    return gear_of(by_morph, layout.durations.size, layout.ages)


def replay(run: SynthesisRun, reporting: Conditions) -> list[AgeYear]:
    """Each year, from the run's first numbers, its recruits and its F.

    `reporting` says what F means and how the catch is counted.
    """
    seasons, areas = run.numbers.shape[1:3]
    demography, fleets = reporting
    # Fish that settle in the year of their spawning cannot be their own parents.
    unborn = np.where(run.settling.delay, -1, run.settling.entry)
    can_spawn = np.arange(run.layout.ages) > unborn[:, None]
    numbers, gear, years = opening_numbers(run, 0), fleets.gear, []
    for t in range(len(run.layout.years)):
        if not all(each.is_as_before(t) for each in run.gears):
            gear = _gear_in(run, t)
        f, pattern = patterns_of(run, run.fishing.f[t], fleets.pattern)
        directed = np.where(fleets.is_bycatch, 0.0, f)
        share = directed[None] / directed.sum() if directed.any() else fleets.share
        of_the_year = replace(
            demography,
            natural_mortality=run.natural_mortality[t].reshape(1, seasons, areas, -1).copy(),
            weight=run.weight[t].reshape(1, seasons, -1).copy(),
            maturity=can_spawn.reshape(1, -1).astype(float),
            spawning_weight=run.fecundity[t].reshape(1, -1).copy(),
            settlement=run.settling.arrivals[t, None].copy(),
        )
        conditions = Conditions(
            of_the_year, replace(fleets, gear=gear, pattern=pattern, share=share)
        )
        years.append(replayed(conditions, numbers, f[None]))
        numbers = years[-1].survivors
    return years
