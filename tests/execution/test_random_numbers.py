"""Invariants 1 to 4."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse.core.streams import Streams
from mse.core.timeline import Timeline
from tests.support import (
    AGED,
    HISTORY,
    POOL,
    PRODUCTION,
    SCENARIOS,
    assert_same,
    in_chunks,
    noisy,
    observed,
    scenario,
    seeds,
    simulate,
    stocks,
    world_of,
)

RULE = {"type": "hockey_stick", "f_msy": 0.9, "trigger": {"b_msy": 1.0}}
PROCEDURES = {
    "fitted": {"rule": RULE, "estimator": PRODUCTION, "max_change": 0.3},
    "shortcut": {
        "rule": RULE,
        "estimator": {"type": "shortcut", "cv": 0.2, "rho": 0.5},
        "data_lag": 2,
    },
    "slope": {"rule": {"type": "index_slope"}},
}


def busy(stock, seed, **changes):
    """A scenario with every source of error."""
    uniform = {"distribution": "uniform", "low": 0.15, "high": 0.3}
    weather = {
        "type": "ar1",
        "rho": 0.5,
        "links": [{"to": "catchability", "effect": 0.1, "lag": 1}],
    }
    varied = "r" if stock["type"] == "production" else "natural_mortality"
    stock = {**noisy(stock), "history": HISTORY, "environment": {"v": weather}, varied: uniform}
    index = {"type": "cpue", "cv": 0.2, "rho": 0.3, "creep": 0.01, "hyperstability": 0.8}
    observation = {"catch_cv": 0.05, "indices": {"rate": index}}
    table = scenario(stock, observation=observation, implementation={"cv": 0.1}, seed=seed)
    return {**table, "years": 5, "replicates": 11, "procedures": PROCEDURES, **changes}


@given(seeds, st.integers(0, 10**7), st.integers(0, 90))
def test_the_generator_is_numpys_philox(seed, replicate, t):
    streams = Streams(seed, range(replicate, replicate + 1), Timeline(1, 40, 60))
    bits = streams.generators("x", t)[0].bit_generator.random_raw(9)
    expected = ((bits >> np.uint64(12)) + 0.5) / 2**52
    np.testing.assert_array_equal(streams.uniform("x", range(t, t + 1), 9)[0, 0], expected)


@given(stocks, seeds, st.integers(1, 10), st.integers(1, 3))
def test_workers_and_chunk_size_change_no_bit(stock, seed, chunk_size, jobs):
    plan = mse.check(busy(stock, seed))
    whole, parts = in_chunks(plan, 1, 11), in_chunks(plan, jobs, chunk_size)
    assert parts.identical(whole)


def test_a_bootstrapped_stock_is_the_same_in_any_chunks():
    plan = mse.check(SCENARIOS / "swordfish.toml", set={"replicates": 9, "years": 4})
    assert in_chunks(plan, 2, 2).identical(in_chunks(plan, 1, 9))


@given(stocks, seeds, st.permutations(list(PROCEDURES)), st.integers(1, 3))
def test_a_procedure_is_the_same_alone_or_in_any_company(stock, seed, order, count):
    everyone = mse.run(busy(stock, seed), jobs=1).data
    some = mse.run(
        busy(stock, seed, procedures={n: PROCEDURES[n] for n in order[:count]}), jobs=1
    ).data
    assert_same(some, everyone.sel(procedure=order[:count]))


@settings(max_examples=10)
@given(stocks, seeds)
def test_a_scenario_is_the_same_alone_in_a_sweep_or_in_a_longer_run(stock, seed):
    sweep = {"implementation.cv": [0.3, 0.1]}
    larger = mse.run(busy(stock, seed, sweep=sweep, years=8, replicates=14), jobs=1).data
    part = larger.isel(scenario=[1], year=slice(5), replicate=slice(11))
    assert_same(mse.run(busy(stock, seed), jobs=1).data, part)


@given(
    seeds, st.integers(1, 4), st.integers(3, 9), st.sampled_from([{"type": "perfect"}, PRODUCTION])
)
def test_interval_estimator_and_horizon_change_no_draw(seed, interval, years, estimator):
    def draws(years, procedure):
        stock = {**noisy(AGED), "history": HISTORY}
        survey = {"indices": {"s": {"type": "ssb", "cv": 0.3}}, "catch_cv": 0.1}
        table = scenario(stock, procedure=procedure, observation=survey, years=years, seed=seed)
        world = world_of(table)[1]
        recruitment = world.start.stock.forcing.noise["recruitment"]
        return [
            x[:23]
            for x in (
                recruitment,
                world.observer.index_models["s"].factor,
                world.observer.reporting,
            )
        ]

    np.testing.assert_equal(
        draws(years, {"interval": interval, "estimator": estimator}), draws(3, {})
    )


def test_procedures_that_fish_differently_meet_the_same_observation_errors():
    def errors(quota):
        data, run = observed(
            noisy(POOL), {"indices": {"s": {"type": "ssb", "cv": 0.3}}}, quota=quota
        )
        return data.indices["s"].values / run.ssb.values[:, :-1]

    np.testing.assert_allclose(errors(10.0), errors(90.0), rtol=1e-12)


def test_a_longer_history_changes_no_projected_draw():
    def process_errors(history):
        table = scenario({**noisy(POOL), "history": {"years": history, "f": 0.1}})
        return world_of(table)[1].start.stock.population.forcing.noise["biomass"][-15:]

    np.testing.assert_array_equal(process_errors(5), process_errors(30))


def dice(view, estimate, name=""):
    return [generator.uniform(0, 50) for generator in view.generators(name)]


@given(seeds, st.integers(1, 5))
def test_a_users_rule_has_keyed_generators_of_its_own(seed, chunk_size):
    table = scenario(noisy(POOL), {"type": "python", "function": dice}, seed=seed, replicates=6)
    quota = mse.run(table, jobs=1)["quota"].values
    np.testing.assert_array_equal(in_chunks(mse.check(table), 1, chunk_size)["quota"], quota)
    assert np.unique(quota).size == quota.size
    renamed = mse.run(table, set={"procedures.a.rule.options.name": "other"}, jobs=1)["quota"]
    assert not np.isin(renamed, quota).any()


@given(seeds, st.floats(0.05, 0.8), st.floats(-0.9, 0.9))
def test_lognormal_errors_have_mean_one_and_the_stated_spread_in_every_year(seed, sigma, rho):
    count = 40_000
    errors = Streams(seed, range(count), Timeline(1, 2, 2)).series(
        "x", np.array([sigma]), np.array([rho])
    )
    logs, noise = np.log(errors), 4.5 / np.sqrt(count)
    np.testing.assert_allclose(errors.mean(axis=1), 1.0, atol=noise * np.sqrt(np.expm1(sigma**2)))
    np.testing.assert_allclose(logs.std(axis=1), sigma, rtol=noise / np.sqrt(2))
    np.testing.assert_allclose(np.diag(np.corrcoef(logs), 1), rho, atol=noise)


def test_every_cv_in_a_scenario_is_that_of_an_error_with_mean_one():
    observation = {"catch_cv": 0.3, "indices": {"s": {"type": "ssb", "cv": 0.3, "rho": 0.8}}}
    shortcut = {"estimator": {"type": "shortcut", "cv": 0.3, "rho": 0.8}}
    tables = {"implementation": {"cv": 0.3, "rho": 0.8}, "years": 2, "replicates": 2000}
    data, run = observed(POOL, observation, procedure=shortcut, **tables)
    first = run.isel(year=0)
    for ratio in (
        data.catch[:, 0] / first.catch,
        data.indices["s"].values[:, 0] / first.ssb,
        first.catch / first.quota,
        first.ssb_estimate / first.ssb,
    ):
        assert float(ratio.mean()) == pytest.approx(1.0, abs=0.022)
        assert float(ratio.std()) == pytest.approx(0.3, abs=0.022)


def test_another_seed_gives_other_futures():
    assert not np.isin(
        simulate(noisy(POOL), seed=1).ssb[:, 1:], simulate(noisy(POOL), seed=2).ssb
    ).any()
