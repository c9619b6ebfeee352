"""The population advances under a given F, and its rates may depend on its state."""

import pickle
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

from fishery_math.equations.discards import Retention
from fishery_math.equations.recruitment import constant
from operating_models.age_structured.conditions import Conditions
from operating_models.age_structured.demography import Demography
from operating_models.age_structured.fleets import Fleets
from operating_models.age_structured.gear import Gear
from operating_models.age_structured.population import AgeFishing, RateFunctions
from operating_models.stock import Harvest, Stratum
from tests.operating_models.age_structured.stocks import (
    REPLICATES,
    calendar_of,
    on_the_general_kernel,
    random_stock,
    stock_of,
)

AGES, ONE = 8, np.ones(1)
BOTH_KERNELS = pytest.mark.parametrize("kernel", [nullcontext, on_the_general_kernel])


def even_stock(seasons=1, delay=1, pattern=1.0, **demography):
    """It has 1,000 recruits a year and an M of 0.2. Each fish weighs 1, is mature and is selected."""
    calendar, ones = calendar_of(delay, seasons), np.ones((1, 1, 1, AGES))
    settlement = np.eye(seasons)[0].reshape(1, seasons, 1, 1)
    biology = Demography(calendar, 0.2 * ones, ones[0], ones[0, 0], settlement)
    pattern = np.ones((1, seasons, 1)) * np.reshape(pattern, (-1, 1))
    fleets = Fleets(calendar, Gear(ones, ones), pattern, np.ones((1, 1)), slice(0, 0), 3.0)
    conditions = Conditions(replace(biology, **demography), fleets)
    return stock_of(conditions, constant(np.array([1000.0])), replicates=1)


@pytest.mark.parametrize("shape", [{}, {"seasons": 2, "morphs": 2, "areas": 2}])
@pytest.mark.parametrize("seed", range(10))
def test_advancing_at_the_fleets_f_equals_the_composed_step(seed, shape):
    stock = random_stock(seed, **shape)
    state = stock.at_equilibrium(np.full(REPLICATES, 0.7))
    for t, unit in enumerate(["catch", "f", "landings", "effort"]):
        amount = 0.1 * (state.biomass if unit in ("catch", "landings") else np.ones(REPLICATES))
        composed, after = stock.fish(state, t, Harvest(unit, amount))
        fishing = AgeFishing(stock.fleets.in_year(t), composed.fleet_f)
        year, cohorts = stock.population.advance(state.cohorts, t, fishing)
        for name in ("catch", "landings", "ssb", "biomass", "f", "catch_at_age"):
            np.testing.assert_allclose(getattr(year, name), getattr(composed, name), rtol=1e-10)
        np.testing.assert_allclose(cohorts.numbers, after.cohorts.numbers, rtol=1e-10)
        state = after


@BOTH_KERNELS
def test_a_fleet_that_has_no_share_catches_what_baranov_says_of_a_given_f(kernel):
    with kernel():
        stock = even_stock()
        fleets = replace(stock.baseline.fleets, pattern=np.ones((2, 1, 1)), share=np.eye(2)[:1])
        cohorts = stock.at_equilibrium(ONE).cohorts
        year, _ = stock.population.advance(cohorts, 0, AgeFishing(fleets, np.array([[0.1, 0.3]])))
        fish = 1000.0 / -np.expm1(-0.2)
        assert year.catch == pytest.approx(fish * 0.4 / 0.6 * -np.expm1(-0.6), rel=1e-12)
        assert year.at(Stratum(fleet=1)).catch == pytest.approx(0.75 * year.catch, rel=1e-12)


@BOTH_KERNELS
def test_an_m_that_rises_with_the_stock_settles_where_the_closed_form_does(kernel):
    def crowded(t, numbers, m):
        return m * np.sqrt(numbers.sum(axis=(1, 2)) / 4000.0)[:, None, None, None]

    with kernel():
        stock = even_stock().with_rates(RateFunctions(natural_mortality=crowded))
        state = stock.at_equilibrium(ONE)
        for t in range(100):
            year, state = stock.fish(state, t, Harvest("f", np.zeros(1)))
        # V = 1000 / (1 - exp(-M)), with M = 0.2 (V / 4000)^0.5.
        assert year.numbers.sum() == pytest.approx(4993.605, abs=5e-4)
        assert np.log(year.numbers[0, 0] / year.numbers[0, 1]) == pytest.approx(0.223464, abs=5e-7)
        np.testing.assert_allclose(year.biology.natural_mortality, 0.2)  # as an assessment is told
        assert stock.reference.unfished == pytest.approx(1000.0 / -np.expm1(-0.2))


@BOTH_KERNELS
def test_weight_and_maturity_follow_the_numbers_at_the_start_of_the_year(kernel):
    def lighter(t, numbers, weight):
        return weight * 1000.0 / (1000.0 + numbers.sum(axis=1, keepdims=True))

    def later(t, numbers, maturity):
        return maturity * (numbers.sum(axis=1) < 900.0) / (t + 1)

    with kernel():
        stock = even_stock().with_rates(RateFunctions(weight=lighter, maturity=later))
        state = stock.at_equilibrium(ONE)
        for t in range(3):
            opening_ssb = state.ssb
            year, state = stock.fish(state, t, Harvest("catch", np.array([300.0])))
            weight = 1000.0 / (1000.0 + year.numbers)
            ssb = (year.numbers * weight * (year.numbers < 900.0)).sum() / (t + 1)
            assert year.ssb == pytest.approx(ssb) and opening_ssb == pytest.approx(ssb)
            assert (year.catch_at_age * weight).sum() == pytest.approx(300.0)


def test_f_and_m_act_until_their_own_times_before_spawning_in_a_year_of_seasons():
    times = {"f_before_spawning": 0.75, "m_before_spawning": 0.25}
    times = {name: np.full((1, AGES), time) for name, time in times.items()}
    stock = even_stock(seasons=2, pattern=[0.5, 1.5], **times)
    year, _ = stock.fish(stock.at_equilibrium(ONE), 0, Harvest("f", np.array([0.4])))
    before = 0.4 * (0.5 * 0.5 + 1.5 * 0.25) + 0.2 * 0.25
    assert year.ssb == pytest.approx(year.numbers.sum() * np.exp(-before), rel=1e-12)
    assert year.at(Stratum(area=0)).ssb == pytest.approx(year.ssb, rel=1e-12)


@pytest.mark.parametrize("seasons", [1, 2])
def test_known_recruits_open_a_year_even_if_they_are_born_in_it(seasons):
    stock, numbers = even_stock(seasons, delay=0), np.arange(1.0, AGES + 1)[None]
    state = stock.opened(stock.distributed(numbers), numbers[:, 0], (), np.zeros((1, 1)), 0)
    year, state = stock.fish(state, 0, Harvest("f", ONE))
    np.testing.assert_allclose(year.numbers, numbers)
    assert stock.fish(state, 1, Harvest("f", ONE))[0].recruits == pytest.approx(1000.0)


@pytest.mark.parametrize("shape", [{}, {"seasons": 2, "areas": 2}])
def test_a_stock_goes_on_the_same_after_it_is_pickled_with_its_state_and_year(shape):
    stock, harvest = random_stock(1, **shape), Harvest("f", np.full(REPLICATES, 0.2))
    year, state = stock.fish(stock.at_equilibrium(ONE), 0, harvest)
    copy, same_year, same_state = pickle.loads(pickle.dumps((stock, year, state)))
    np.testing.assert_array_equal(same_year.catch_at_age, year.catch_at_age)
    ours, theirs = stock.fish(state, 1, harvest)[1], copy.fish(same_state, 1, harvest)[1]
    np.testing.assert_array_equal(ours.ssb, theirs.ssb)


def test_a_knife_edge_gear_lands_all_whatever_the_stocks_own_fleet_discards():
    stock, half = even_stock(), np.full((1, 1, 1, AGES), 0.5)
    gear = stock.baseline.fleets.gear._replace(retention=Retention(half, 2.0 * half, half))
    conditions = stock.baseline._replace(fleets=replace(stock.baseline.fleets, gear=gear))
    catch, _ = stock_of(conditions, stock.curve).knife_edge_per_recruit(3, np.array([0.3]))
    assert catch == pytest.approx(np.exp(-0.2 * 2) * 0.3 / (0.3 + 0.2), rel=1e-12)
