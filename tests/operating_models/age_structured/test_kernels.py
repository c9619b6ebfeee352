"""The fast kernel of the plain stock is held to the general one, on random stocks."""

from dataclasses import replace

import numpy as np
import pytest

from fishery_math.equations.lengths import SizeLimit
from operating_models.age_structured.gear import gear_of
from operating_models.stock import Harvest, Stratum
from tests.operating_models.age_structured.stocks import (
    REPLICATES,
    on_the_general_kernel,
    random_stock,
    stock_of,
)

OF_A_YEAR = (
    "ssb",
    "biomass",
    "catch",
    "landings",
    "discards",
    "dead_discards",
    "f",
    "effort",
    "fleet_f",
    "numbers",
    "recruits",
    "f_at_age",
    "catch_at_age",
)


def record(stock, is_limited):
    """All that a stock shows over years under every kind of harvest, the last of them too large."""
    seen = {"b_msy": stock.equilibrium(np.full(REPLICATES, 0.2))[1], "msy": stock.reference.msy}
    state = stock.at_equilibrium(np.array([1.0, 0.7, 0.5]))
    if is_limited:
        stock = stock.limiting(SizeLimit(40.0, 0.3))
    harvests = {"catch": 0.1, "f": 0.3, "landings": 0.05, "effort": 0.5, "landing_f": 0.2}
    for t, (unit, amount) in enumerate([*harvests.items(), ("catch", 50.0)]):
        seen[t, "opening"] = np.array([state.biomass, state.ssb])
        scale = state.biomass if unit in ("catch", "landings") else np.ones(REPLICATES)
        year, state = stock.fish(state, t, Harvest(unit, amount * scale))
        seen |= {(t, name): getattr(year, name) for name in OF_A_YEAR}
        seen[t, "survey"] = year.exploitable((0.2, 0.7))
        seen[t, "first fleet"] = year.at(Stratum(fleet=0)).catch
        seen[t, "catch rate"] = year.catch_rate((0.0, 1.0), 0)
    return seen


def assert_same(ours, theirs):
    assert ours.keys() == theirs.keys()
    for name, values in ours.items():
        np.testing.assert_allclose(values, theirs[name], rtol=1e-8, atol=1e-9, err_msg=str(name))


@pytest.mark.parametrize("seed", range(60))
def test_both_kernels_give_the_same_years(seed):
    stock, is_limited = random_stock(seed), seed % 3 == 0
    assert stock.is_plain
    fast = record(stock, is_limited)
    with on_the_general_kernel():
        assert_same(fast, record(random_stock(seed), is_limited))


@pytest.mark.parametrize("seed", range(100, 120))
def test_sexes_seasons_and_areas_that_are_alike_give_the_plain_stock(seed):
    divided, is_limited = random_stock(seed, seasons=3, morphs=2, areas=1 + seed % 2), seed % 3 == 0
    if divided.baseline.fleets.by_effort and seed % 2:  # such a fleet has one area
        divided = random_stock(seed, seasons=3, morphs=2)
    assert not divided.is_plain
    assert_same(record(random_stock(seed), is_limited), record(divided, is_limited))


def test_lengths_change_no_bit_of_a_stock_that_is_fished_by_age():
    stocks = [random_stock(seed) for seed in range(12)]
    by_age = [s for s in stocks if s.baseline.fleets.sizing.gears[0][0].selectivity.shape[-1] == 1]
    assert len(by_age) > 4
    for stock in by_age:
        fleets = stock.baseline.fleets
        one_class = {"chance": np.ones((1, 1, 1, 1)), "length": None}
        gears = [[g._replace(sizes=g.sizes._replace(**one_class))] for (g,) in fleets.sizing.gears]
        unsized = replace(fleets, gear=gear_of(gears, 1, fleets.ages), sizing=None)
        conditions = stock.baseline._replace(fleets=unsized)
        without = stock_of(conditions, stock.curve, stock.forcing, stock.catchability)
        np.testing.assert_equal(record(stock, False), record(without, False))
