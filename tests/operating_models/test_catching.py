"""Invariants 5 to 8."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from tests.support import (
    AGED,
    HISTORY,
    PRODUCTION,
    SURVEY,
    aged_stocks,
    noisy,
    projected_years,
    scenario,
    seeds,
    simulate,
    stocks,
    without,
)


@given(stocks, seeds, st.floats(0.0, 4.0, allow_subnormal=False))
def test_catch_equals_quota_or_the_year_is_a_shortfall(stock, seed, multiple):
    run = simulate(noisy(stock), {"type": "constant_catch", "msy": multiple}, seed=seed, years=25)
    short = run.shortfall.values > 0
    np.testing.assert_allclose(run.catch.values[~short], run.quota.values[~short], rtol=1e-9)
    assert (run.catch.values[short] < run.quota.values[short]).all()
    if "fbar_ages" not in stock:
        np.testing.assert_allclose(run.f.values[short], 3.0)


@given(aged_stocks(), st.floats(0.2, 3.0), st.sampled_from([0.5, 0.1]))
def test_two_fleets_that_share_the_quota_equal_one(stock, multiple, share):
    stock, rule = (
        noisy(without(stock, "fleets", "selectivity")),
        {"type": "constant_catch", "msy": multiple},
    )
    gear = {"selectivity": AGED["selectivity"]}
    fleets = {"a": {**gear, "share": share}, "b": {**gear, "share": 1 - share}}
    one, two = simulate({**stock, **gear}, rule), simulate({**stock, "fleets": fleets}, rule)
    for name in ("ssb", "biomass", "catch", "f"):
        np.testing.assert_allclose(two[name], one[name], rtol=1e-8)


def test_a_fleet_that_cannot_fill_its_share_does_not_stop_the_others():
    fleets = {"fry": {"selectivity": [1] + [0] * 9}, "adults": {"selectivity": [0] * 4 + [1] * 6}}
    stock = {**without(AGED, "selectivity"), "fleets": fleets}
    year = projected_years(scenario(stock, {"type": "constant_catch", "catch": 400.0}, years=1))[
        0
    ].year
    landed = year.catch_at_age[0] * year.biology.catch_weight[0]
    assert year.fleet_f[0, 0] == 3.0
    assert landed[0] < 200.0
    assert landed[4:].sum() == pytest.approx(200.0, rel=1e-9)


NEAR_DEFAULTS = {
    "implementation.bias": 0.99999,
    "implementation.cv": 1e-5,
    "observation.catch_bias": 0.99999,
    "observation.catch_cv": 1e-5,
    "observation.indices.survey.creep": 1e-6,
    "observation.indices.survey.hyperstability": 0.99999,
    "observation.indices.survey.rho": 1e-5,
    "procedures.b.estimator.bias": 0.99999,
    "procedures.b.estimator.cv": 1e-5,
    "procedures.a.estimator.shape": 2.00001,
}


@given(stocks, st.sampled_from(list(NEAR_DEFAULTS)))
def test_results_are_continuous_at_the_defaults(stock, key):
    rule = {"type": "constant_f", "f": 0.1}
    survey = {"indices": {"survey": {"type": "biomass", "cv": 0.02}}}
    table = scenario({**stock, "history": HISTORY}, observation=survey, years=4)
    table["procedures"] = {
        "a": {"rule": rule, "estimator": PRODUCTION},
        "b": {"rule": rule, "estimator": {"type": "shortcut"}},
    }
    base, near = (
        mse.run(table, set=changes, jobs=1) for changes in ({}, {key: NEAR_DEFAULTS[key]})
    )
    np.testing.assert_allclose(near["catch"], base["catch"], rtol=2e-3)


@pytest.mark.parametrize(
    ("default", "near"),
    [
        ({"spawning_time": 0.0}, {"spawning_time": 1e-6}),
        ({"initial_depletion": 1.0}, {"initial_depletion": 0.999999}),
    ],
)
def test_a_stock_is_continuous_at_its_defaults(default, near):
    np.testing.assert_allclose(
        simulate({**AGED, **near}).ssb, simulate({**AGED, **default}).ssb, 1e-5
    )


def assert_sound(table):
    results = mse.run(table, jobs=1)
    for name in ("biomass", "ssb", "catch", "quota", "f"):
        assert (np.isfinite(results[name]) & (results[name] >= 0)).all(), name
    metrics = results.summary.select_dtypes("number").filter(regex="^(?!rebuilding_years|t_min)")
    assert np.isfinite(metrics).all(axis=None)
    return results


@given(stocks, st.sampled_from([0.0, 1e-300, 1e12, 1e300]))
def test_any_quota_leaves_the_state_finite_even_past_extinction(stock, quota):
    stock = {**noisy(stock), "max_f": 20.0}
    assert_sound(scenario(stock, {"type": "constant_catch", "catch": quota}, years=150))


@given(
    st.lists(st.sampled_from([0.0, 0.5, 1.0]), min_size=19, max_size=19),
    st.sampled_from([0.0, 50.0, 1e9]),
)
def test_zero_weights_or_selectivity_leave_the_state_finite(values, quota):
    stock = {**noisy(AGED), "weight": [*values[:9], 1.0], "selectivity": values[9:]}
    assert_sound(scenario(stock, {"type": "constant_catch", "catch": quota}))
    assert_sound(scenario({**stock, "catch_weight": 0.0}, {"type": "constant_f", "f_msy": 1.0}))


@given(stocks)
def test_an_assessment_of_a_dying_stock_leaves_the_state_finite(stock):
    procedure = {"estimator": PRODUCTION, "min_quota": 5000.0}
    stock = {**noisy(stock), "history": HISTORY}
    results = assert_sound(
        scenario(stock, procedure=procedure, observation=SURVEY, years=25, replicates=2)
    )
    assert results.summary["shortfall_rate"][0] > 0.5
