"""Advice within the year: `data_lag = 0`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import mse
from fishery_math.equations.life import Biology
from mse.core.data import IN_YEAR, Data, Index
from mse.estimators.at_age.sam.estimator import Sam
from mse.management.known_data import known_data
from mse.simulation import Projection
from tests.support import (
    AGED,
    DATA,
    POOL,
    SHARED,
    assert_same,
    in_chunks,
    needs_shared,
    noisy,
    observed,
    scenario,
    seeds,
    simulate,
    stocks,
    world_of,
)

HISTORY = {"history": {"years": 20, "f": {"from": 0.2, "to": 0.6}}}
SHORT_LIVED = HISTORY | {
    "type": "age_structured",
    "ages": [1, 5],
    "natural_mortality": 0.6,
    "weight": [1.0, 2.0, 2.6, 3.0, 3.2],
    "maturity": [0.0, 0.8, 1.0, 1.0, 1.0],
    "selectivity": [0.7, 1.0, 1.0, 1.0, 1.0],
    "recruitment": {"type": "beverton_holt", "r0": 1000.0, "steepness": 0.8, "sigma": 0.8},
}
FROM_BIRTH = SHORT_LIVED | {"ages": [0, 4]}
OPENING = {"cv": 0.1, "season": [0.0, 0.0], "in_year": True}
AT_AGE = {"catch_at_age": {"cv": 0.1}, "indices": {"s": OPENING | {"type": "numbers_at_age"}}}
OF_BIOMASS = {"indices": {"s": OPENING}}
NOW, CONSTANT_F = {"data_lag": 0}, {"type": "constant_f", "f": 0.3}
POOLED = noisy(POOL) | {"history": {"years": 25, "f": {"from": 0.05, "to": 0.3}}}


def study(stock, observation, rule=CONSTANT_F, estimator=None, **keys):
    procedure = NOW | ({"estimator": estimator} if estimator else {}) | keys.pop("procedure", {})
    return scenario(stock, rule, procedure=procedure, observation=observation, **keys)


def first_quota(table, change=lambda data, t: None):
    """The first quota, after a change to the data that have been collected by then."""
    case, world = world_of(table)
    procedure = case.scenario.procedures["a"]
    observer = world.observer_for(procedure)
    change(observer.data, case.timeline.history)
    decision = next(iter(Projection(world, procedure, observer))).decision
    assert not decision.failed.any()
    return decision.advice.amount


def test_a_rule_sees_last_years_catch_and_only_the_opening_surveys_of_this_year():
    exact = {"type": "numbers_at_age", "cv": 0.0}
    indices = {"opening": exact | {"in_year": True}, "unmarked": exact}
    keys = {"procedure": NOW, "years": 3, "output": {"at_age": True}}
    data, run = observed(SHORT_LIVED, {"indices": indices}, **keys)
    assert [data.years[-1], *data.early.years] == run.year[-2:].to_numpy().tolist()
    assert list(data.early.indices) == ["opening"] and np.isnan(data.early.catch).all()
    np.testing.assert_allclose(data.early.indices["opening"].values[:, 0], run.numbers[:, -1])
    np.testing.assert_allclose(data.catch[:, -1], run.catch[:, -2])


@given(stocks, seeds)
@settings(max_examples=8)
def test_the_lag_changes_no_observation_and_no_future(stock, seed):
    stock = noisy(stock | {"spawning_time": 0.0} if "ages" in stock else stock)
    observation = {"indices": {"s": OPENING | {"hyperstability": 0.7, "rho": 0.5}}}
    keys = {"seed": seed, "years": 4, "quota": 20.0, "output": {"observations": True}}
    data, now = observed(stock, observation, procedure=NOW, **keys)
    _, later = observed(stock, observation, **keys)
    assert_same(now, later, ("ssb", "catch", "index.s"))
    np.testing.assert_allclose(data.arrived("s"), now["index.s"], rtol=1e-9)


@pytest.mark.parametrize("stock", [SHORT_LIVED, FROM_BIRTH], ids=["age 1", "age 0"])
@pytest.mark.parametrize("method", ["sam", "xsa", "catch_at_age"])
def test_the_survey_of_recruits_brings_the_quota_near_the_catch_at_the_true_f(method, stock):
    table = study(stock, AT_AGE, estimator={"type": method}, years=2, replicates=8)
    table["procedures"]["b"] = table["procedures"]["a"] | {"data_lag": 1}
    run = mse.run(table).data.isel(scenario=0)
    now, later = np.sqrt((np.log(run.f / 0.3) ** 2).mean(("replicate", "year")))
    assert now < 0.6 * later and not (run.fit_status == 1).any()


@pytest.mark.parametrize("method", ["sam", "xsa", "catch_at_age"])
def test_the_quota_follows_this_years_recruits_and_nothing_that_comes_later(method):
    rule = {"type": "escapement", "ssb": 300.0}
    table = study(SHORT_LIVED, AT_AGE, rule, {"type": method}, years=3, replicates=2)

    def more_recruits(data, t):
        data.indices["s"].values[:, t, 0] *= 2.0

    def later_data(data, t):
        data.indices["s"].values[:, t + 1 :] = data.catch_at_age[:, t:] = data.catch[:, t:] = 1.0

    quota = first_quota(table)
    assert (first_quota(table, more_recruits) > 1.1 * quota).all()
    np.testing.assert_array_equal(first_quota(table, later_data), quota)


@pytest.mark.parametrize(
    ("rule", "estimator"),
    [
        ({"type": "index_ratio"}, None),
        ({"type": "index_slope"}, None),
        ({"type": "one_over_two"}, None),
        ({"type": "index_target", "reference_years": [-10, -5]}, None),
        ({"type": "constant_f", "f_msy": 1.0}, {"type": "spict"}),
        ({"type": "constant_f", "f_msy": 1.0, "percentile": 35}, {"type": "spict"}),
    ],
)
def test_this_years_index_of_biomass_moves_the_quota(rule, estimator):
    def higher(data, t):
        data.indices["s"].values[:, t] *= 1.05

    table = study(POOLED, OF_BIOMASS, rule, estimator, years=1, replicates=1)
    assert first_quota(table, higher) > first_quota(table)


def test_the_ratio_of_an_exact_index_ends_with_this_years_biomass():
    observation = {"indices": {"s": OPENING | {"cv": 0.0}}}
    rule = {"type": "index_ratio", "recent": 1, "earlier": 1}
    run = simulate(POOLED, rule, procedure=NOW, observation=observation, years=4)
    np.testing.assert_allclose(run.quota / run.biomass / (run.quota / run.biomass)[:, 0], 1.0)


@pytest.mark.parametrize("stock", [SHORT_LIVED, FROM_BIRTH], ids=["age 1", "age 0"])
def test_perfect_knowledge_has_this_years_recruits_so_it_leaves_just_the_target(stock):
    run = simulate(stock, {"type": "escapement", "ssb": 500.0}, procedure=NOW, replicates=5)
    is_met = ((run.f > 0.0) & (run.f < 2.99)).to_numpy()[:, :-1]
    assert is_met.mean() > 0.5
    np.testing.assert_allclose(run.ssb.to_numpy()[:, 1:][is_met], 500.0, rtol=1e-7)


@pytest.mark.parametrize("first_age", [0, 1])
def test_perfect_knowledge_does_not_have_next_years_recruits(first_age):
    maturity = [0.5 * first_age, 0.8, 1.0, 1.0, 1.0]
    stock = SHORT_LIVED | {"ages": [first_age, 5 - 1 + first_age], "maturity": maturity}
    case, world = world_of(study(stock, {}, {"type": "escapement", "ssb": 500.0}))
    truth, t = world.start.stock, case.timeline.history

    def quota(step, factor):
        noise = {"recruitment": truth.forcing.noise["recruitment"].copy()}
        noise["recruitment"][step] *= factor
        changed = truth.with_forcing(replace(truth.forcing, noise=noise))
        start = replace(world.start, stock=changed)
        turns = Projection(replace(world, start=start), case.scenario.procedures["a"])
        return next(iter(turns)).decision.advice.amount

    np.testing.assert_array_equal(quota(t + 1, 3.0), quota(t + 1, 1.0))


def test_a_simulation_sees_what_a_rule_sees_and_gives_the_same_numbers():
    def rule(view, estimate):
        return 0.2 * view.data.early.indices["s"].values[:, 0]

    table = study(POOLED, OF_BIOMASS, {"type": "python", "function": rule}, years=3)
    run, simulation = (
        mse.run(table).data.isel(scenario=0, procedure=0),
        mse.Simulation(table, **NOW),
    )
    for year in simulation.years:
        assert simulation.view.data.early.years == [year] and not simulation.view.committed
        outcome = simulation.step(quota=rule(simulation.view, None))
        np.testing.assert_array_equal(outcome.catch, run.catch.sel(year=year))
    assert simulation.view.data.early is None


@pytest.mark.parametrize(
    "keys", [{"years": 1}, {"years": 2, "procedure": {"interval": 5}}, {"years": 3}]
)
def test_a_future_is_the_same_alone_and_in_any_horizon(keys):
    observation = AT_AGE | {"indices": {"s": AT_AGE["indices"]["s"] | {"every": 2}}}
    tables = (
        study(SHORT_LIVED, observation, estimator={"type": "xsa"}, **each)
        for each in (keys | {"replicates": 1}, {"years": 4})
    )
    alone, together = (in_chunks(mse.check(table), 1, 2)["quota"][0, 0, 0] for table in tables)
    assert alone[0] == together[0] and np.isfinite(alone).all()


def test_a_stock_whose_biology_is_measured_has_it_for_the_advice_year():
    stock = SHORT_LIVED | {"seasons": 2}
    assert np.isfinite(first_quota(study(stock, AT_AGE, estimator={"type": "xsa"}))).all()


def with_survey(observation, **keys):
    return observation | {"indices": {"s": observation["indices"]["s"] | keys}}


LATER = with_survey(AT_AGE, season=[0.0, 0.25])
SPAWNED_LATE = FROM_BIRTH | {"spawning_time": 0.5}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (study(SHORT_LIVED, LATER, estimator={"type": "sam"}), "index s runs until 0.25"),
        (study(SHORT_LIVED, LATER), "index s runs until 0.25"),
        (study(SPAWNED_LATE, AT_AGE, estimator={"type": "sam"}), "index s counts fish of age 0"),
        (study(SHORT_LIVED, AT_AGE, estimator={"type": "vpa"}), "vpa makes no use of a survey"),
        (study(POOLED, OF_BIOMASS, estimator={"type": "production"}), "production makes no use"),
        (
            study(
                POOLED, OF_BIOMASS, {"type": "constant_exploitation", "reference_years": [-9, -5]}
            ),
            "this rule makes no use",
        ),
        (
            study(SHORT_LIVED, AT_AGE, estimator={"type": "sam", "in_year_survey": False}),
            "in_year_survey: cannot be false",
        ),
        (
            study(SHORT_LIVED, with_survey(AT_AGE, in_year=False), estimator={"type": "xsa"}),
            "no index that the procedure reads",
        ),
        (study(AGED, {}, procedure={"intermediate_year": "status_quo"}), "there is none"),
    ],
)
def test_a_lag_of_0_that_cannot_apply_is_refused(table, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(table)


@pytest.mark.parametrize(("stock", "observation"), [(SHORT_LIVED, LATER), (SPAWNED_LATE, AT_AGE)])
def test_a_simulation_refuses_a_survey_that_would_depend_on_its_quota(stock, observation):
    with pytest.raises(mse.InputError, match="would depend on the quota"):
        mse.Simulation(scenario(stock, observation=observation), **NOW)


def test_older_fish_can_be_surveyed_though_the_stock_spawns_late():
    observation = with_survey(AT_AGE, ages=[1, 3])
    assert (first_quota(study(SPAWNED_LATE, observation, estimator={"type": "xsa"})) > 0.0).all()


def test_real_advice_is_for_the_year_after_the_last_catch_and_uses_its_survey(tmp_path):
    rule = {"type": "index_ratio", "recent": 1, "earlier": 2}
    procedures = {"a": NOW | {"rule": rule, "previous_quota": 50.0}}
    table = {"procedures": procedures, "observation": {"indices": {"index": OPENING}}}
    rows = "year,catch,index\n2022,40,9\n2023,45,10\n2024,50,14\n"
    (path := tmp_path / "data.csv").write_text(rows + "2025,,18\n")
    advice = mse.advise(table, procedure="a", data=path)
    assert (advice.year, advice.advice, advice.warnings) == (2025, pytest.approx(75.0), [])

    path.write_text(rows)
    advice = mse.advise(table, procedure="a", data=path)
    assert advice.year == 2025 and any("start of 2025" in line for line in advice.warnings)


@pytest.mark.parametrize("method", ["sam", "catch_at_age"])
def test_real_advice_on_a_futures_data_is_the_quota_of_that_future(method, tmp_path):
    rule = {"type": "escapement", "ssb": 300.0, "f_cap": 1.0}
    table = study(SHORT_LIVED, AT_AGE, rule, {"type": method}, years=3, replicates=1)
    results = mse.run(table, out=tmp_path / "run", report=False)
    mse.replay(tmp_path / "run", replicate=0, out=tmp_path / "future")
    files = [tmp_path / "future" / name for name in ("at_age", "yearly.csv")]
    advice = mse.advise(table, procedure="a", data=files, year=3, replicate=0)
    assert advice.advice == pytest.approx(float(results["quota"][0, 0, 0, -1]), rel=1e-3)


@needs_shared
def test_cods_spring_survey_sets_its_own_years_quota_only_if_it_is_said_to_open_the_year():
    procedure = NOW | {"estimator": {"type": "sam"}, "rule": CONSTANT_F}
    table, keys = {"procedures": {"a": procedure}}, {"procedure": "a", "data": SHARED / "data/cod"}
    with pytest.raises(mse.InputError, match=r"IBTS_Q1_gam runs until 0\.25"):
        mse.advise(table, **keys)
    advice = mse.advise(table, **keys, set={"observation.indices.IBTS_Q1_gam.season": [0, 0]})
    assert (advice.year, advice.failed) == (2015, False)
    assert "IBTS_Q1_gam at the start of 2015" in advice.read


@pytest.mark.parametrize(("data_lag", "t"), [(0, 6), (2, 7)])
def test_the_catch_weights_of_a_year_are_not_known_before_its_catch(data_lag, t):
    def assumed(future_biology, catch, recent_years=5):
        weights = np.arange(1.0, 9.0)[None, :, None]
        survey = Index("biomass", np.ones((1, 8)), (0.0, 0.0), available=IN_YEAR)
        biology = Biology(*[weights] * len(Biology._fields))
        catches = np.array([[1.0] * 6 + [catch] * 2])
        data = Data(
            np.arange(8), catches, {"s": survey}, biology=biology, future_biology=future_biology
        )
        known = known_data(data, t, data_lag, Sam(type="sam", recent_years=recent_years))
        return known.early.biology.catch_weight.item()

    assert assumed("measured", np.nan) == assumed(None, 1.0) == (3 + 4 + 5 + 6) / 4
    assert assumed("measured", np.nan, recent_years=3) == (5 + 6) / 2
    assert assumed(None, np.nan) == assumed("mean", 1.0) == 7.0  # which are assumptions
    assert observed(SHORT_LIVED, AT_AGE, procedure=NOW, years=1)[0].future_biology == "measured"


def test_xsa_goes_on_after_a_closure_that_follows_a_very_large_catch():
    table = study(SHORT_LIVED, with_survey(AT_AGE, cv=0.4, ages=[1, 3]), years=6, replicates=16)
    keys = {"estimator": {"type": "xsa"}, "first_quotas": [1e4, 0.0, 0.0]}
    table["procedures"]["a"] |= keys
    table["operating_model"] = SHORT_LIVED | {"max_f": 2.0}
    assert not (mse.run(table, jobs=1).data.fit_status == 1).any()


def test_a_real_observation_from_later_in_the_year_is_refused_whatever_the_season(tmp_path):
    years = pd.read_csv(DATA / "swordfish.csv", comment="#")
    series = {"timeC": years.year, "obsC": years.catch}
    series |= {"timeI": years.year + 1.5, "obsI": years.catch / years.effort}
    pd.DataFrame(series).to_csv(path := tmp_path / "wide.csv", index=False)
    procedure = NOW | {"rule": CONSTANT_F, "estimator": {"type": "spict"}, "previous_quota": 1e4}
    opening = {"index_1": {"in_year": True, "season": [0.0, 0.0]}}
    table = {"procedures": {"a": procedure}, "observation": {"indices": opening}}
    with pytest.raises(mse.InputError, match=r"runs until 0.5 .* times = { index_1 = 0 }"):
        mse.advise(table, procedure="a", data=path)
    cure = {"procedures.a.estimator.times": {"index_1": 0.0}}
    assert mse.advise(table, procedure="a", data=path, set=cure).year == years.year.max() + 1
