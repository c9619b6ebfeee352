"""Invariants 12 to 16, and the conventions around a rule."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.performance.metrics import METRICS
from mse.simulation import Projection
from tests.support import (
    DATA,
    HISTORY,
    POOL,
    PRODUCTION,
    SURVEY,
    noisy,
    scenario,
    seeds,
    simulate,
    stocks,
    world_of,
)

MANAGED = st.sampled_from(
    [
        {"estimator": PRODUCTION},
        {"estimator": {"type": "shortcut", "cv": 0.1}},
        {"estimator": {"type": "perfect"}},
        {"rule": {"type": "index_slope"}},
    ]
)


def scripted(*advice):
    return {"type": "python", "function": lambda view, estimate: advice[view.year - 1]}


def quotas(advice, **procedure):
    return list(
        simulate(POOL, scripted(*advice), procedure=procedure, years=len(advice)).quota[0].values
    )


@given(stocks, MANAGED, st.integers(1, 4), st.integers(0, 3))
def test_nothing_later_than_the_lag_allows_can_change_a_quota(stock, procedure, lag, shock):
    procedure = {**procedure, "data_lag": lag}
    table = scenario({**noisy(stock), "history": HISTORY}, procedure=procedure, observation=SURVEY)

    def run(factor):
        """From step `shock` on, the fleets overshoot and the survey misreads."""
        case, world = world_of(table)
        world.implementation_error[20 + shock :] *= factor
        world.observer.index_models["survey"].factor[20 + shock :] *= factor
        return np.array(
            [
                turn.decision.advice.amount
                for turn in Projection(world, case.scenario.procedures["a"])
            ]
        )

    calm, shocked = run(1.0), run(1.5)
    np.testing.assert_array_equal(shocked[: shock + lag], calm[: shock + lag])
    assert (shocked[shock + lag] != calm[shock + lag]).any()


@given(stocks, st.integers(2, 4), st.sampled_from(["catch", "effort"]))
def test_with_no_noise_the_quotas_already_set_bridge_the_lag_exactly(stock, lag, control):
    procedure = {"data_lag": lag, "control": control}
    run = simulate(
        {**stock, "history": HISTORY}, {"type": "constant_f", "f": 0.1}, procedure=procedure
    )
    np.testing.assert_allclose(run.f, 0.1, rtol=1e-7)


@pytest.mark.parametrize("control", ["catch", "effort"])
@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_the_production_estimator_bridges_the_lag(control, time):
    stock = {**POOL, "history": HISTORY, "catchability": 0.01, "time": time}
    procedure = {"estimator": {**PRODUCTION, "time": time}, "data_lag": 3, "control": control}
    run = simulate(stock, procedure=procedure, observation={"indices": {"rate": {"type": "cpue"}}})
    np.testing.assert_allclose(run.ssb_estimate, run.ssb, rtol=1e-4)
    np.testing.assert_allclose(run.f / run.f_msy, 1.0, rtol=1e-4)


@given(seeds, st.sampled_from([("last_quota", None), ("close", 0.0), (33.0, 33.0)]))
def test_a_failed_fit_falls_back_is_counted_and_removes_no_replicate(seed, fallback):
    def flaky(view):
        luck = np.array([generator.uniform() for generator in view.generators()])
        return {"biomass": np.where(luck < 0.2, np.nan, 400 + 200 * luck), "converged": luck < 0.8}

    procedure = {"estimator": {"type": "python", "function": flaky}, "previous_quota": 45.0}
    procedure |= {} if fallback[1] is None else {"fallback": fallback[0]}
    table = scenario(
        POOL, {"type": "proportional", "rate": 0.1}, procedure=procedure, seed=seed, replicates=8
    )
    results = mse.run(table, jobs=1)
    quota, failed = results["quota"].values[0, 0], results["fit_status"].values[0, 0] == 1
    previous = np.column_stack([np.full(8, 45.0), quota[:, :-1]])
    assert quota.shape == (8, 10) and 0.1 < failed.mean() < 0.7
    assert (quota[failed] == (previous[failed] if fallback[1] is None else fallback[1])).all()
    assert ((quota[~failed] >= 44) & (quota[~failed] <= 56)).all()
    assert results.summary["fit_failure_rate"][0] == pytest.approx(failed.mean())


@given(stocks, MANAGED, st.lists(st.floats(0, 80), min_size=1, max_size=4))
def test_quotas_already_agreed_are_kept(stock, procedure, agreed):
    procedure = {**procedure, "first_quotas": agreed, "max_change": 0.1, "interval": 3}
    run = simulate({**stock, "history": HISTORY}, procedure=procedure, observation=SURVEY)
    assert (run.quota.values[:, : len(agreed)] == agreed).all()
    advised = [
        step for step in range(10) if step == len(agreed) or (step > len(agreed) and step % 3 == 0)
    ]
    assert list(np.flatnonzero(run.fit_status[0] >= 0)) == advised


@given(stocks, MANAGED, st.sampled_from([(1, 1, 1), (1, 5, 9), (4, 1, 3)]))
def test_one_replicate_one_year_and_a_long_interval_all_work(stock, procedure, sizes):
    replicates, years, interval = sizes
    table = scenario(
        {**stock, "history": HISTORY},
        procedure={**procedure, "interval": interval},
        observation=SURVEY,
    )
    results = mse.run({**table, "replicates": replicates, "years": years})
    assert results["quota"].shape == (1, 1, replicates, years)
    assert (results["quota"] == results["quota"].isel(year=0)).all()
    always_known = [name for name in METRICS if name not in ("rebuilding_years", "t_min")]
    assert np.isfinite(results.summary[always_known]).all(axis=None)


@given(stocks, seeds)
def test_each_replicate_is_judged_by_its_own_reference_points(stock, seed):
    size = {"distribution": "log_uniform", "low": 100.0, "high": 1e6}
    if stock["type"] == "production":
        stock = {**stock, "k": size, "r": {"distribution": "uniform", "low": 0.2, "high": 0.6}}
    else:
        recruitment = {"type": "beverton_holt", "r0": size, "steepness": 0.7}
        mortality = {"distribution": "uniform", "low": 0.1, "high": 0.4}
        stock = {**stock, "recruitment": recruitment, "natural_mortality": mortality}
    rule, performance = {"type": "constant_f", "f_msy": 0.6}, {"limit": {"b_msy": 1.0}}
    results = mse.run(
        scenario(stock, rule, seed=seed, replicates=20, performance=performance), jobs=1
    )
    assert results["unfished"].max() > 10 * results["unfished"].min()
    assert tuple(results.summary.loc[0, ["p_collapse", "risk2", "p_green"]]) == (0, 0, 1)


def test_limits_on_change_floor_and_cap():
    advice = [100, 200, 10, 80]
    assert quotas(advice, max_change=0.2) == [100, 120, 96, 80]
    assert quotas(advice, max_change=0.2, previous_quota=50.0) == pytest.approx(
        [60, 72, 57.6, 69.12]
    )
    assert quotas(advice, max_increase=0.5, max_change=0.1) == [100, 150, 135, 121.5]
    assert quotas(advice, max_decrease=0.5) == [100, 200, 100, 80]
    assert quotas(advice, min_quota=20.0, max_quota=150.0) == [100, 150, 20, 80]
    assert quotas(advice, interval=3) == [100, 100, 100, 80]


def test_a_limit_on_change_does_not_keep_a_closed_fishery_closed():
    assert quotas([50, 0, 50], max_increase=0.1) == [50, 0, 50]


def test_the_limits_can_be_lifted_below_the_trigger():
    rule = {"type": "hockey_stick", "f": 0.1, "trigger": {"depletion": 0.4}}
    procedure = {"max_change": 0.1, "previous_quota": 100.0, "lift_below_trigger": True}
    low, high = (
        simulate({**POOL, "initial_depletion": d}, rule, procedure=procedure) for d in (0.2, 0.5)
    )
    assert float(low.f[0, 0]) == pytest.approx(0.05)
    assert float(high.quota[0, 0]) == pytest.approx(90.0)


def test_overshoot_and_a_biased_shortcut():
    rule, shortcut = {"type": "proportional", "rate": 0.1}, {"type": "shortcut", "bias": 1.3}
    run = simulate(
        noisy(POOL), rule, procedure={"estimator": shortcut}, implementation={"bias": 1.1}
    )
    np.testing.assert_allclose(run.ssb_estimate, 1.3 * run.ssb)
    np.testing.assert_allclose(run.catch, 1.1 * 0.13 * run.biomass)


def test_the_first_change_is_measured_from_the_last_real_catch():
    stock = {"type": "production", "data": DATA / "swordfish.csv"}
    run = simulate(stock, {"type": "constant_catch", "catch": 0.0}, procedure={"max_change": 0.5})
    assert float(run.quota[0, 0]) == 13212 / 2
