"""Invariants 9 and 10, and the ways of stating a stock's biology."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import (
    AGED,
    CURVES,
    POOL,
    aged_stocks,
    noisy,
    projected_years,
    scenario,
    simulate,
    stocks,
)

NO_FISHING = {"type": "constant_catch", "catch": 0.0}
EVERY_TIMING = pytest.mark.parametrize(
    ("first", "spawning"), [(0, 0), (0, 0.6), (1, 0), (1, 0.6), (3, 0.6)]
)


def settles_at_msy(stock):
    run = simulate(stock, years=400, replicates=1).isel(replicate=0, year=-1)
    assert float(run.f) == pytest.approx(float(run.f_msy), rel=1e-8)
    assert float(run.ssb) == pytest.approx(float(run.b_msy), rel=1e-6)
    assert float(run.catch) == pytest.approx(float(run.msy), rel=1e-6)


@given(stocks)
def test_an_unfished_stock_stays_at_its_unfished_level(stock):
    run = simulate(stock, NO_FISHING, years=30)
    np.testing.assert_allclose(run.ssb / run.unfished, 1.0, rtol=1e-10)


@EVERY_TIMING
@pytest.mark.parametrize("curve", CURVES, ids=lambda curve: "-".join([curve["type"], *curve][:3]))
def test_f_msy_leads_to_b_msy_and_msy_for_every_curve(curve, first, spawning):
    settles_at_msy({**AGED, "ages": [first, 12], "spawning_time": spawning, "recruitment": curve})


@given(stocks.filter(lambda stock: stock.get("recruitment", {}).get("type") != "hockey_stick"))
def test_f_msy_leads_to_msy_with_any_fleets_or_shape(stock):
    settles_at_msy(stock)


@pytest.mark.parametrize("stock", [AGED, POOL, {**POOL, "shape": "fox", "time": "discrete"}])
def test_no_other_f_yields_more_than_msy(stock):
    for multiple in (0.97, 1.03):
        run = simulate(stock, {"type": "constant_f", "f_msy": multiple}, years=300, replicates=1)
        assert 0.99 < float(run.catch[0, -1] / run.msy[0]) < 1.0


def test_production_reference_points_have_their_closed_forms():
    for shape, b_msy, f_msy in [
        ("schaefer", 500, 0.2),
        ("fox", 1000 / np.e, 0.4),
        (3, 1000 / 3**0.5, 0.4 / 3),
    ]:
        run = simulate({**POOL, "shape": shape}, replicates=1).isel(replicate=0)
        np.testing.assert_allclose([run.b_msy, run.f_msy, run.msy], [b_msy, f_msy, b_msy * f_msy])


@given(st.sampled_from(CURVES), st.sampled_from([0, 1, 3]), st.floats(0.0, 1.0))
def test_a_plus_group_at_8_equals_one_at_25_when_older_ages_are_alike(curve, first, spawning):
    def run(last):
        ages = np.minimum(np.arange(first, last + 1), 8)
        stock = {
            **AGED,
            "ages": [first, last],
            "weight": list(0.1 + 0.3 * ages),
            "maturity": list(ages / 8),
            "selectivity": list((ages / 8) ** 2),
            "spawning_time": spawning,
            "recruitment": curve,
            "history": {"years": 10, "f": 0.3},
        }
        return simulate(noisy(stock), {"type": "constant_catch", "catch": 60.0}, years=30)

    short, long = run(8), run(25)
    for name in ("ssb", "biomass", "catch", "f", "msy"):
        np.testing.assert_allclose(short[name], long[name], rtol=1e-9)


def test_biology_can_change_by_year():
    mortality = {"years": [2, 4], "values": [0.2, [0.4] * 5 + [0.6] * 5]}
    turns = projected_years(scenario({**AGED, "natural_mortality": mortality}, NO_FISHING, years=6))
    survival = [
        later.year.numbers[0, 7] / turn.year.numbers[0, 6] for turn, later in pairwise(turns)
    ]
    np.testing.assert_allclose(-np.log(survival), [0.2, 0.2, 0.4, 0.6, 0.6])


@given(aged_stocks(), st.floats(0.5, 1.0))
def test_an_aged_stock_can_start_at_a_fished_equilibrium(stock, depletion):
    turn = projected_years(scenario({**stock, "initial_depletion": depletion}, years=1))[0]
    estimate = turn.decision.estimate
    np.testing.assert_allclose(estimate.ssb / estimate.unfished, depletion, rtol=1e-8)


def test_depensation_keeps_a_small_stock_from_recovering():
    def final(depensation):
        recruitment = {**AGED["recruitment"], "steepness": 0.4, "depensation": depensation}
        stock = {**AGED, "recruitment": recruitment, "history": {"years": 25, "f": 1.5}}
        run = simulate(stock, NO_FISHING, years=300, replicates=1)
        return float(run.ssb[0, -1] / run.unfished[0])

    assert final(0.0) == pytest.approx(1.0)
    assert final(0.2) < 1e-6
