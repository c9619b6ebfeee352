"""Discards in a forecast, the years that it averages, and the years that it crosses."""

import numpy as np
import pytest

import mse
from tests.estimators.aged import CONSTANT_F, EXACT, FLAT_TOP, NOISY, assessed
from tests.reference.stock import invented_stock
from tests.support import PRODUCTION, SURVEY, in_chunks, noisy, projected_years, scenario, simulate

# With recruitment independent of the stock, a forecast from an exact fit is exact.
STEADY = {**FLAT_TOP, "recruitment": {"type": "hockey_stick", "a": 400.0, "b": 1.0}}
DISCARDING = {**STEADY, "retention": [0.1, 0.3, 0.6, 0.9] + [1.0] * 6, "discard_survival": 0.5}


def in_loop(stock, estimator, rule=CONSTANT_F, **procedure):
    procedure = {"estimator": estimator, "data_lag": 2, **procedure}
    return scenario(stock, rule, procedure=procedure, observation=EXACT, years=4, replicates=1)


@pytest.mark.parametrize("control", ["catch", "landings"])
@pytest.mark.parametrize("method", ["vpa", "catch_at_age"])
def test_an_exact_fit_sets_the_quota_that_exerts_its_f(method, control):
    run = mse.run(in_loop(DISCARDING, {"type": method}, control=control)).data.squeeze()
    np.testing.assert_allclose(run.ssb_estimate, run.ssb, rtol=2e-3)
    np.testing.assert_allclose(run.f, 0.3, rtol=2e-3)


def test_an_assessment_that_takes_all_discards_for_dead_finds_too_many_recruits():
    right, truth = assessed(DISCARDING, EXACT, type="vpa")
    wrong, _ = assessed(DISCARDING, EXACT, type="vpa", discard_survival=0.0)
    np.testing.assert_allclose(right.series["recruits"], 400.0, rtol=1e-3)
    np.testing.assert_allclose(right.series["landings"], truth.history_landings, rtol=1e-9)
    np.testing.assert_allclose(right.series["catch"], truth.history_catch, rtol=1e-9)
    assert (wrong.series["recruits"] > 405.0).all()
    with pytest.raises(mse.InputError, match="discard_survival: cannot apply"):
        assessed(STEADY, EXACT, type="vpa", discard_survival=0.5)


def test_an_exact_fit_has_the_true_msy_of_the_landings():
    stock = {**DISCARDING, "recruitment": FLAT_TOP["recruitment"]}
    fit, truth = assessed(stock, EXACT, type="vpa")
    for name in ("msy", "f_msy", "msy_landings", "f_msy_landings"):
        assert fit[name] == pytest.approx(float(truth[name]), rel=2e-3)


def test_an_estimator_of_whole_catches_lands_their_recent_share():
    procedure = {"estimator": PRODUCTION, "control": "landings", "data_lag": 2}
    stock = {**DISCARDING, "recruitment": FLAT_TOP["recruitment"]}
    table = scenario(stock, procedure=procedure, observation=SURVEY, years=1, replicates=1)
    landings = mse.run(table).data.squeeze()
    catch = mse.run(table, set={"procedures.a.control": "catch"}).data.squeeze()
    share = landings.history_landings[-4:-1].sum() / landings.history_catch[-4:-1].sum()
    assert float(landings.quota) == pytest.approx(float(share * catch.quota))


@pytest.mark.parametrize("estimator", [{"type": "vpa"}, {"type": "perfect"}])
def test_status_quo_is_right_when_f_stays_and_blind_to_a_closure(estimator):
    def estimates(first_quota, crossing):
        keys = {"intermediate_year": crossing, "first_quotas": [first_quota]}
        run = mse.run(in_loop(STEADY, estimator, **keys)).data.squeeze()
        return float(run.ssb_estimate[1]), float(run.ssb[1])

    as_before = float(simulate(STEADY, CONSTANT_F, years=1, replicates=1).catch.squeeze())
    unchanged = estimates(as_before, "status_quo")[1]
    assert estimates(0.0, "status_quo")[0] == pytest.approx(unchanged, rel=1e-3)
    seen, true = estimates(0.0, "quota")
    assert seen == pytest.approx(true, rel=1e-3) and true > 1.2 * unchanged


@pytest.mark.parametrize("estimator", [{"type": "vpa"}, {"type": "perfect"}])
def test_an_exact_estimate_knows_the_ssb_of_the_years_before_and_after(estimator):
    turns = projected_years(
        in_loop(STEADY, estimator, {**CONSTANT_F, "f": 0.6}, data_lag=3) | {"years": 6}
    )
    ssb, estimate = [turn.year.ssb[0] for turn in turns], turns[4].decision.estimate
    estimated = [*(estimate.ssb_before(back)[0] for back in (3, 2, 1)), estimate.ssb[0]]
    estimated.append(estimate.next_ssb_at(np.array([0.6]))[0])
    np.testing.assert_allclose(estimated, ssb[1:], rtol=2e-3)
    with pytest.raises(mse.InputError, match="takes 1 to 3 years"):
        estimate.ssb_before(4)


def test_the_selectivity_of_the_forecast_is_of_the_years_asked_for():
    young, old = [0.5] + [1.0] * 9, FLAT_TOP["selectivity"]
    stock = {**STEADY, "selectivity": {"years": [-1, 0], "values": [young, old]}}
    last, three = (
        mse.run(in_loop(stock, {"type": "vpa", **keys}, data_lag=1)).data.f.squeeze()[0]
        for keys in ({"selectivity_years": 1}, {})
    )
    assert float(last) == pytest.approx(0.3, rel=2e-3) and float(three) > 0.32


@pytest.mark.parametrize("method", ["xsa", "sam"])
def test_recruits_since_a_year_are_the_latest_so_many(method):
    def quota(**keys):
        table = in_loop(noisy(FLAT_TOP), {"type": method, **keys}) | {
            "observation": NOISY,
            "years": 1,
        }
        return float(mse.run(table).data.quota.squeeze())

    assert quota(recruitment_from=-6) == quota(recruitment_years=6) != quota()
    with pytest.raises(mse.InputError, match="recruitment_from: is after -1"):
        quota(recruitment_from=2020)


def sam_study(estimator, **procedure):
    stock = {**noisy(DISCARDING), "survival_sigma": 0.1}
    observation = {**NOISY, "catch_at_age": {"cv": 0.1}}
    procedure = {"estimator": {"type": "sam", **estimator}, "data_lag": 2, **procedure}
    return scenario(stock, CONSTANT_F, procedure=procedure, observation=observation, years=3)


STOCHASTIC = {"forecast": "stochastic", "forecast_draws": 101}


def test_sam_advises_on_landings_at_about_the_f_that_is_meant():
    run = mse.run(sam_study({"selectivity_years": 3}, control="landings"), replicates=12).data
    assert float(run.f.median()) == pytest.approx(0.3, rel=0.1)
    np.testing.assert_allclose(run.landings, run.quota, rtol=1e-9)


def test_every_option_of_sams_forecast_moves_the_advice_a_little():
    rule = {"type": "hockey_stick", "f": 0.3, "trigger": {"biomass": 1e4}}
    changes = [{}, {"selectivity_years": 3}, {"forecast_f_noise": False}]
    changes.append({"forecast_ssb": "median_numbers"})
    quotas = [
        float(
            mse.run(sam_study(STOCHASTIC | keys, rule=rule), replicates=1).data.quota.squeeze()[0]
        )
        for keys in changes
    ]
    assert len(set(quotas)) == 4 and quotas == pytest.approx([quotas[0]] * 4, rel=0.1)


def test_sam_with_every_look_ahead_is_the_same_in_any_chunks():
    below = {"biomass": 420.0, "rebuild": True}
    rule = {"type": "hockey_stick", "f": 0.5, "trigger": {"biomass": 500.0}, "below_b_lim": below}
    banking = {"shares": [0.1], "suspend": {"b_pa": {"biomass": 450.0}, "f_pa": 0.45}}
    keys = {
        "rule": rule,
        "banking": banking,
        "control": "landings",
        "intermediate_year": "status_quo",
    }
    plan = mse.check(sam_study(STOCHASTIC, **keys) | {"replicates": 5})
    whole = in_chunks(plan, 1, 5)
    assert whole.identical(in_chunks(plan, 2, 1))
    assert 0 < float((whole.ssb_estimate < 420.0).mean()) < 1


@pytest.mark.parametrize("in_year", [True, False])
def test_sams_status_quo_after_a_closure_is_no_fishing(in_year):
    def estimate(crossing):
        table = sam_study({}, first_quotas=[0.0, 0.0], intermediate_year=crossing)
        changes = {"observation.indices.survey.in_year": in_year, "replicates": 1}
        return float(mse.run(table, set=changes).data.ssb_estimate.squeeze()[2])

    assert estimate("status_quo") == pytest.approx(estimate("quota"), rel=1e-9)


def test_a_stock_inherits_the_survival_that_its_fit_assumed(tmp_path):
    tables = invented_stock(tmp_path / "stock.csv")
    fit = {"type": "vpa", "terminal_f": 0.3, "discard_survival": 0.5}
    curve = {"type": "hockey_stick", "fit": True}
    stock = {"type": "age_structured", "data": str(tmp_path / "stock.csv"), "fit": fit}
    stock |= {"recruitment": curve, "uncertainty": "none"}
    run = simulate(stock, CONSTANT_F, replicates=1).squeeze()
    landed = tables["catch"] * tables["landed_share"] * tables["landed_weight"]
    np.testing.assert_allclose(run.history_catch, (tables["catch"] * tables["catch_weight"]).sum(1))
    np.testing.assert_allclose(run.history_landings, landed.sum(axis=1))
    np.testing.assert_allclose(run.dead_discards, 0.5 * run.discards)
