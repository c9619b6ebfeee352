"""A pooled population advances under a given F, whichever way its fleet came by that."""

import numpy as np
import pytest

from fishery_math.equations import delay
from fishery_math.equations.recruitment import make_curve
from fishery_math.equations.surplus import Growth
from operating_models.delay_difference import DelayDifferencePopulation
from operating_models.mixing import MixingPopulation, MixingState, Stocks
from operating_models.pooled import PooledFishing, PooledStock
from operating_models.production import ProductionPopulation, ProductionState
from operating_models.stochastic_production import StochasticProductionPopulation
from operating_models.stock import Catchability, Forcing, Harvest

R, K, BIOMASS = np.array([0.3, 0.6]), np.array([1000.0, 800.0]), np.array([700.0, 300.0])
ONES, PAIRS = np.ones(2), np.ones((2, 2))
NOISE = np.random.default_rng(0).lognormal(0.0, 0.1, (2, 2, 4))
FORCING = Forcing({"r": NOISE[..., 0]}, {"biomass": NOISE[..., 1], "shocks": NOISE})
SEASON = np.array([[1.0, 1.0, 1.0, 1.0], [2.0, 1.5, 0.5, 0.0]])
POOL = ProductionState(BIOMASS)
CASES = {
    "continuous": (ProductionPopulation(R, K, Growth(1.0, False, 3.0), FORCING), POOL),
    "discrete": (ProductionPopulation(R, K, Growth(0.0, True, 3.0), FORCING), POOL),
    "stochastic": (StochasticProductionPopulation(R, K, ONES, SEASON, FORCING), POOL),
    "delay": (
        DelayDifferencePopulation(
            delay.DelayBiology(0.2 * ONES, 0.0 * ONES, ONES, ONES),
            make_curve("beverton_holt", 1.0, 0.004),
            FORCING,
        ),
        delay.DelayState(BIOMASS, BIOMASS, ()),
    ),
    "mixing": (
        MixingPopulation(
            Stocks(0.4 * PAIRS, 500.0 * PAIRS, 0.1 * PAIRS, 0.5 * PAIRS[None]), FORCING, 0
        ),
        MixingState(np.array([[400.0, 200.0], [100.0, 300.0]])),
    ),
}


@pytest.mark.parametrize("harvest", [("catch", 80.0), ("catch", 1e5), ("effort", 0.4), ("f", 5.0)])
@pytest.mark.parametrize("kind", CASES)
def test_advancing_at_the_fleets_f_equals_the_composed_step(kind, harvest):
    (population, state), (unit, amount) = CASES[kind], harvest
    stock = PooledStock.of(population, Catchability(0.5 * ONES), 2.0)
    composed, expected = stock.fish(state, 0, Harvest(unit, amount * ONES))
    year, after = population.advance(state, 0, PooledFishing(composed.f, 0.5 * ONES))
    np.testing.assert_allclose(year.catch, composed.catch, rtol=1e-10)
    np.testing.assert_allclose(after.biomass, expected.biomass, rtol=1e-10)
    if amount in (1e5, 5.0):
        np.testing.assert_array_equal(year.f, 2.0)
    else:
        np.testing.assert_allclose(getattr(year, unit), amount, rtol=1e-10)
