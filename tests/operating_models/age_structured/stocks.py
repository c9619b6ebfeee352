"""Random age-structured stocks, built straight from the engine's types."""

from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np

from fishery_math.equations.gear import CAUGHT, DEAD, NUMBERS, WEIGHT, GearAtLength, Sizes
from fishery_math.equations.lengths import Sizing
from fishery_math.equations.recruitment import from_steepness
from fishery_math.equations.seasons import Calendar
from operating_models.age_structured.conditions import Conditions
from operating_models.age_structured.demography import Demography
from operating_models.age_structured.equilibrium import spread_of, unfished
from operating_models.age_structured.fleets import Fleets
from operating_models.age_structured.gear import gear_of
from operating_models.age_structured.stock import AgeStructuredStock
from operating_models.stock import Catchability, Forcing

REPLICATES, YEARS = 3, 6


@contextmanager
def on_the_general_kernel():
    with patch.object(Fleets, "is_plain", property(lambda _: False)):
        yield


def calendar_of(delay, seasons=1, morphs=1, spawning_time=0.0, moves=False):
    durations, entry = np.full(seasons, 1.0 / seasons), np.zeros(morphs, dtype=np.int64)
    return Calendar(durations, 0, spawning_time, entry, entry + delay, np.full(seasons, moves))


def _every_year(conditions, t):
    return conditions


def stock_of(conditions, curve, forcing=None, catchability=None, replicates=REPLICATES):
    conditions = conditions._replace(
        fleets=replace(conditions.fleets, spread=spread_of(conditions))
    )
    return AgeStructuredStock.of(
        replicates=replicates,
        first_age=int(conditions.demography.calendar.delay[0]),
        conditions=partial(_every_year, conditions),
        curve=curve,
        catchability=catchability or Catchability(np.ones(1)),
        forcing=forcing or Forcing({}, {}),
        reference_year=0,
    )


def random_stock(seed, seasons=1, areas=1, morphs=1):
    """A stock with any mix of the plain stock's features, cut into parts that are all alike."""
    random = np.random.default_rng(seed)
    ages, fleets, delay = random.integers(4, 12), random.integers(1, 4), random.integers(0, 3)

    def chance(p=0.5):
        return random.random() < p

    def drawn(low, high):
        """By (replicate or 1, age)."""
        return random.uniform(low, high, (REPLICATES if chance() else 1, ages))

    def by_cell(values):
        return np.tile(values, morphs)

    length = np.linspace(20.0, 80.0, ages)[:, None] * np.linspace(0.7, 1.3, 7)
    weight = drawn(0.9, 1.1) * 1e-5 * length[:, 3] ** 3
    maturity = np.sort(drawn(0.0, 1.0))
    maturity[:, 0] *= 0.2 if chance() else 0.0
    calendar = calendar_of(delay, seasons, morphs, 0.1 if chance() else 0.0, areas > 1)
    settlement = np.zeros((1, seasons, areas, morphs))
    settlement[:, 0] = 1.0 / (areas * morphs)
    demography = Demography(
        calendar,
        by_cell(drawn(0.15, 0.6))[:, None, None],
        by_cell(weight)[:, None],
        by_cell(maturity),
        settlement,
        np.full((1, 1, areas, areas, ages * morphs), 1.0 / areas),
    )
    if chance(0.3):
        f_time, m_time = by_cell(drawn(0.0, 1.0)), by_cell(drawn(0.0, 1.0))
        demography = replace(demography, f_before_spawning=f_time, m_before_spawning=m_time)

    def gear(discards, by_length):
        weights = 1e-5 * length[None, None] ** 3 if by_length else weight[:, None, :, None]
        sizes = Sizes(np.full((1, 1, 1, 7), 1.0 / 7), weights, length[None, None])
        selectivity = np.sort(drawn(0.05, 1.0))[:, None, :, None]
        retention, mortality = np.ones((2, 1, 1, 1, 1))
        if by_length:
            selectivity = 1.0 / (1.0 + np.exp((random.uniform(25, 50) - sizes.length) / 6.0))
        if discards:
            retention = np.sort(drawn(0.2, 1.0))[:, None, :, None]
            if by_length:
                retention = 1.0 / (1.0 + np.exp((35.0 - sizes.length) / 8.0))
            mortality = mortality * (0.6 if chance() else 1.0)
        return GearAtLength(sizes, selectivity, retention, mortality)

    discards, by_length = chance(), chance(0.3)
    gears = [[gear(discards, by_length)] * morphs for _ in range(fleets)]
    conditions = Conditions(
        demography,
        Fleets(
            calendar,
            gear_of(gears, seasons, ages),
            np.ones((fleets, seasons, areas)),
            random.dirichlet(np.full(fleets, 3.0), REPLICATES if chance() else 1),
            slice(1, 3) if chance() else slice(0, 0),
            0.4 if chance(0.25) else 3.0,
            by_effort=chance(0.3),
            fate=DEAD if chance(0.2) else CAUGHT,
            measure=NUMBERS if chance(0.2) else WEIGHT,
            sizing=Sizing(gears, seasons),
        ),
    )
    noise = {"recruitment": random.lognormal(0.0, 0.3, (YEARS + 1, REPLICATES))}
    if chance():
        noise["survival"] = random.lognormal(0.0, 0.1, (YEARS + 1, REPLICATES, ages))
    links = {
        name: random.lognormal(0.0, 0.1, (YEARS + 1, REPLICATES))
        for name in ("natural_mortality", "weight", "catchability")
        if chance(0.3)
    }
    steepness, spr0 = random.uniform(0.5, 0.9, REPLICATES), unfished(conditions).ssb
    curve = from_steepness("beverton_holt", np.full(1, 1e3), steepness, spr0, np.ones(1))
    power = np.full(1, -0.2) if chance(0.3) else None
    catchability = Catchability(np.full(1, 0.5), power, np.full(1, 1e3))
    return stock_of(conditions, curve, Forcing(links, noise), catchability)
