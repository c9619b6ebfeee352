import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from fishery_math.equations import surplus
from tests.reference import models
from tests.support import (
    POOL,
    aged_stocks,
    noisy,
    pools,
    projected_years,
    scenario,
    seeds,
    world_of,
)

SHAPES = {"schaefer": 2.0, "fox": 1.0}


@given(aged_stocks(), seeds, st.floats(0.1, 0.9))
def test_age_structured_kernels_match_numpy(stock, seed, multiple):
    table = scenario(noisy(stock), {"type": "constant_catch", "msy": multiple}, seed=seed, years=8)
    deviations = world_of(table)[1].start.stock.population.forcing.noise["recruitment"][:, 1]
    model = models.AgeModel(stock)
    for t, turn in enumerate(projected_years(table)):
        expected = model.year(turn.attempt.amount[1], deviations[t], deviations[t + 1])
        simulated = turn.year.ssb[1], turn.year.f[1], turn.year.catch[1]
        np.testing.assert_allclose(simulated, expected, rtol=1e-9)


@given(pools(), seeds, st.floats(0.1, 2.5), st.floats(0.2, 3.0))
def test_production_kernels_match_an_ode_solver(stock, seed, multiple, depletion):
    stock = {**noisy(stock), "initial_depletion": depletion}
    table = scenario(stock, {"type": "constant_catch", "msy": multiple}, seed=seed, years=4)
    deviations = world_of(table)[1].start.stock.population.forcing.noise["biomass"][:, 1]
    biomass, m = 1000.0 * depletion, SHAPES.get(stock["shape"], stock["shape"])
    for t, turn in enumerate(projected_years(table)):
        if biomass < 1.0:
            break
        quota, discrete = turn.attempt.amount[1], stock["time"] == "discrete"
        f, catch, end = models.production_year(biomass, stock["r"], 1000.0, m, quota, discrete)
        simulated = turn.year.biomass[1], turn.year.f[1], turn.year.catch[1]
        np.testing.assert_allclose(simulated, (biomass, f, catch), rtol=1e-9)
        biomass = end * deviations[t]


@pytest.mark.parametrize("m", [0.3, 1.0, 1.01, 2.0, 6.0])
@pytest.mark.parametrize(("x", "r", "f"), [(20.0, 1.0, 0.1), (1e-3, 1.5, 3.0), (0.5, 0.4, 0.4)])
def test_the_mean_biomass_is_exact_far_from_equilibrium(m, x, r, f):
    year = surplus.path(x, r, f, surplus.Growth(m - 1.0, False, 3.0))
    np.testing.assert_allclose((year.end, year.mean), models.continuous_year(x, r, 1, m, f), 1e-9)


def test_the_smaller_of_two_roots_in_f_is_taken_from_any_guess():
    growth = surplus.Growth(1.0, False, 10.0)
    catch = 1.2 * models.continuous_year(0.1, 1.5, 1.0, 2.0, 1.2)[1]
    assert 10.0 * models.continuous_year(0.1, 1.5, 1.0, 2.0, 10.0)[1] < catch  # so there are two
    for guess in (0.0, 1.0, 2.2, 5.0, 10.0):
        assert surplus.take(0.1, 1.5, catch, guess, growth, 1e-12, True)[0] == pytest.approx(
            1.2, rel=1e-9
        )


def test_collapse_probability_matches_an_independent_simulation():
    count, rng = 200_000, np.random.default_rng(5)
    biomass, x, collapsed = np.full(count, 600.0), rng.normal(0, 0.12, count), np.zeros(count, bool)
    for _ in range(25):
        collapsed |= biomass < 100
        catch = np.minimum(92.0, (1 - np.exp(-3)) * biomass)
        biomass = (biomass + 0.4 * biomass * (1 - biomass / 1000) - catch) * np.exp(x - 0.12**2 / 2)
        x = 0.5 * x + rng.normal(0, 0.12 * np.sqrt(0.75), count)
    stock = {**POOL, "time": "discrete", "initial_depletion": 0.6, "sigma": 0.12, "rho": 0.5}
    table = scenario(stock, {"type": "constant_catch", "catch": 92.0}, years=25, replicates=40_000)
    expected = collapsed.mean()
    error = np.sqrt(expected * (1 - expected) * (1 / count + 1 / 40_000))
    assert 0.2 < expected < 0.8
    assert mse.run(table).summary["p_collapse"][0] == pytest.approx(expected, abs=3 * error)
