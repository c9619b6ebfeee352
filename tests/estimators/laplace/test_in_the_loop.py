"""SAM and SPiCT as a procedure's estimator."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.options import validate
from mse.simulation import Projection
from tests.support import (
    AGED,
    POOL,
    SHARED,
    in_chunks,
    needs_shared,
    noisy,
    scenario,
    simulate,
    world_of,
)

HISTORY = {"f": np.interp(range(30), [0, 16, 24, 29], [0.05, 0.4, 0.12, 0.2]).tolist()}
GADOID = {
    **noisy(AGED),
    "ages": [1, 7],
    "fbar_ages": [3, 5],
    "survival_sigma": 0.15,
    "history": HISTORY,
}
SURVEY = {
    "type": "numbers_at_age",
    "ages": [1, 6],
    "cv": 0.2,
    "season": [0.0, 0.2],
    "in_year": True,
}
AT_AGE = {"catch_at_age": {"cv": 0.15}, "indices": {"spring": SURVEY}}
SCHAEFER = {**POOL, "sigma": 0.08, "history": HISTORY}
POOLED = {"catch_cv": 0.1, "indices": {"cpue": {"type": "cpue", "cv": 0.12}}}
RULE, WARY = {"type": "constant_f", "f": 0.2}, {"type": "constant_f", "f": 0.2, "percentile": 35.0}
SPICT = {"type": "spict", "shape": "schaefer"}
STOCHASTIC = {"type": "sam", "forecast": "stochastic", "forecast_draws": 200}


def study(estimator, rule=RULE, *, replicates=4, years=4, **procedure):
    stock, observation = (SCHAEFER, POOLED) if estimator["type"] == "spict" else (GADOID, AT_AGE)
    procedure = {"estimator": estimator, **procedure}
    return scenario(
        stock,
        rule,
        procedure=procedure,
        observation=observation,
        replicates=replicates,
        years=years,
    )


def warm_and_cold(table, every):
    """The estimated SSB as the loop finds it, and as a first fit to the same data does."""
    case, world = world_of(table)
    [procedure], ratios = case.scenario.procedures.values(), []
    seen = {}

    def remembering(view, estimate):
        seen.update(view=view)
        return procedure.rule.advise(view, estimate)

    spy = validate(type(procedure), {"rule": {"type": "python", "function": remembering}})
    for turn in Projection(world, procedure.model_copy(update={"rule": spy.rule})):
        if (turn.t - case.timeline.history) % every == every - 1:
            cold = procedure.estimator.in_loop(set())(seen["view"])
            assert cold.converged.all() and turn.decision.estimate.converged.all()
            ratios.append(turn.decision.estimate.ssb / cold.ssb)
    return np.array(ratios)


@pytest.mark.parametrize("estimator", [{"type": "sam"}, SPICT], ids=["sam", "spict"])
def test_a_warm_fit_equals_a_cold_one(estimator):
    ratios = warm_and_cold(study(estimator, years=12, data_lag=2), every=3)
    np.testing.assert_allclose(ratios, 1.0, rtol=1e-3)


@needs_shared
def test_a_warm_fit_equals_a_cold_one_on_north_sea_cod():
    plan = mse.check(SHARED / "benchmarks/sam.toml")
    table = plan.source.table | {"replicates": 4}
    table["operating_model"] = table["operating_model"] | {"data": str(SHARED / "data/cod2018")}
    np.testing.assert_allclose(warm_and_cold(table, every=5), 1.0, rtol=1e-3)


@needs_shared
@pytest.mark.parametrize("name", ["sam", "spict"])
def test_the_shared_benchmarks_run_with_under_one_percent_of_fits_failing(name):
    assert mse.run(SHARED / f"benchmarks/{name}.toml").summary["fit_failure_rate"][0] < 0.01


@pytest.mark.parametrize(
    ("estimator", "procedure"),
    [
        ({"type": "sam"}, {}),
        ({"type": "sam"}, {"data_lag": 2}),
        ({"type": "sam", "in_year_survey": False}, {"data_lag": 3}),
        (STOCHASTIC, {"data_lag": 2}),
        (SPICT, {}),
        (SPICT, {"data_lag": 2}),
        (SPICT, {"control": "effort"}),
    ],
)
def test_the_advice_exerts_about_the_f_that_is_meant(estimator, procedure):
    run = mse.run(study(estimator, replicates=30, years=3, **procedure)).data.squeeze()
    assert float((run.fit_status == 1).mean()) < 0.03
    assert float(run.f.median()) == pytest.approx(0.2, rel=0.1)
    assert float((run.ssb_estimate / run.ssb).median()) == pytest.approx(1.0, rel=0.1)


@pytest.mark.parametrize(
    ("estimator", "rule"), [(STOCHASTIC, WARY), (SPICT, WARY), ({"type": "sam"}, RULE)]
)
def test_chunks_change_no_bit(estimator, rule):
    plan = mse.check(study(estimator, rule, replicates=5, years=3, data_lag=2))
    assert in_chunks(plan, 2, 2).identical(in_chunks(plan, 1, 5))


@pytest.mark.parametrize("estimator", [STOCHASTIC, SPICT], ids=["sam", "spict"])
def test_a_lower_percentile_gives_a_smaller_quota(estimator):
    rules = [RULE | {"percentile": percent} for percent in (10.0, 35.0, 50.0)] + [RULE]
    low, middle, half, median = (
        mse.run(study(estimator, r, years=1))["quota"].values for r in rules
    )
    assert (low < middle).all() and (middle < 0.99 * median).all()
    np.testing.assert_allclose(half, median)


def test_spicts_quota_in_the_loop_is_the_tac_of_mse_assess_on_the_same_data(tmp_path):
    levels = {"trigger": {"b_msy": 0.5}, "close_below": {"b_msy": 0.3}}
    rule = {"type": "hockey_stick", "f_msy": 1.0, "percentile": 35.0, **levels}
    results = mse.run(study(SPICT, rule, years=3, replicates=1), out=tmp_path, report=False)
    seen = mse.replay(tmp_path)[:-1]
    table = pd.DataFrame({"catch": seen["observed_catch"], "index": seen["observed_cpue"]})
    fit = mse.assess(table.set_index(table.index + 2000), "spict", shape="schaefer")
    assert float(results["quota"].squeeze()[-1]) == pytest.approx(fit["tac"], rel=1e-3)


@pytest.mark.parametrize("estimator", [{"type": "sam"}, SPICT], ids=["sam", "spict"])
def test_a_closure_and_a_long_interval_are_lived_through(estimator):
    run = mse.run(study(estimator, years=8, first_quotas=[0.0, 0.0], interval=3, data_lag=2)).data
    assert (run.fit_status != 1).all() and (run.quota[..., 2:] > 0.0).all()


@pytest.mark.parametrize(
    ("estimator", "procedure", "message"),
    [
        ({"type": "sam"}, {}, "it gives no percentiles"),
        ({"type": "xsa"}, {}, "it gives no percentiles"),
        (SPICT, {"control": "effort"}, "rule.percentile: cannot apply"),
        (STOCHASTIC | {"project": [{"f": 0.1}]}, {}, "project: cannot apply"),
    ],
)
def test_a_pairing_that_cannot_work_is_refused(estimator, procedure, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(study(estimator, WARY, **procedure))


def test_a_rule_closes_below_its_level_and_keeps_its_line_above():
    rule = {
        "type": "hockey_stick",
        "f": 0.2,
        "trigger": {"biomass": 500.0},
        "close_below": {"biomass": 300.0},
    }
    rates = [
        simulate(POOL | {"initial_depletion": x}, rule, years=1).f[0, 0] for x in (0.29, 0.31, 0.6)
    ]
    np.testing.assert_allclose(rates, [0.0, 0.2 * 310 / 500, 0.2], atol=1e-9)


@pytest.mark.parametrize(("estimator", "size"), [({"type": "sam"}, "ssb"), (SPICT, "biomass")])
def test_the_years_around_the_advice_join_up_at_status_quo_f(estimator, size):
    """Both lags advise on the same data, which end with year 0."""

    def first_advice(lag):
        keys = {
            "data_lag": lag,
            "first_quotas": [40.0] * (lag - 1),
            "intermediate_year": "status_quo",
        }
        case, world = world_of(study(estimator, replicates=1, years=3, **keys))
        procedure, observer = case.scenario.procedures["a"], world.observer
        estimate = list(Projection(world, procedure, observer))[lag - 1].decision.estimate
        data = procedure.known(observer.data, case.timeline.history + lag - 1)
        return estimate, procedure.estimator.history(data).set_index("year")[size]

    (near, fitted), (far, _) = first_advice(2), first_advice(3)
    assert far.ssb_before(1) == pytest.approx(near.ssb, rel=1e-6)
    assert near.ssb_before(2) == pytest.approx(far.ssb_before(3), rel=1e-6)
    # A search in the loop stops within 0.003 standard errors, and one for a history may go on.
    assert near.ssb_before(2)[0] == pytest.approx(fitted[0], rel=1e-4)
    assert near.next_ssb_at(np.array([0.6])) < far.ssb < near.next_ssb_at(np.array([0.0]))
