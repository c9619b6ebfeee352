import re

import numpy as np
import pytest

import mse
from scripts.write_report import observations
from tests.support import assert_same, in_chunks, observed, world_of
from tests.synthesis import RUNS, saved, study

QUIET = {"recruitment": {"sigma": 0.0}}


def one(table):
    return mse.run(table, jobs=1).data.isel(scenario=0, procedure=0)


def test_real_catches_and_indices_start_the_data_and_go_on_at_their_level(tmp_path):
    run = RUNS["divided"]
    stock = {"type": "age_structured", "data": str(saved(tmp_path, "divided")), **QUIET}
    data, _ = observed(stock, {"indices": {"survey": {"cv": 0.0}}}, quota=0.0, years=2)
    real, past = observations(run)["survey"], len(run.years)
    np.testing.assert_allclose(data.indices["survey"].values[0, :past], real, rtol=1e-5)
    catch = np.array([np.sum(year["catch"], axis=(0, 1))[:, 1] for year in run.history])
    np.testing.assert_allclose(data.catch[0, :past], catch[:, 1], rtol=2e-5)
    np.testing.assert_allclose(data.landings[0, :past], catch[:, 2], rtol=2e-5)
    q = np.exp(np.nanmean(np.log(real / run.vulnerable(run.fleets[2]))))
    classes = [year["recruits"] for year in run.history]
    longer = type(run)(**{key: getattr(run, key) for key in run.__dataclass_fields__})
    vars(longer)["history"] = [
        run.year(run.history[-1]["after"], 0 * run.pattern, classes, run.curve)
    ]
    assert data.indices["survey"].values[0, past] == pytest.approx(
        q * longer.vulnerable(run.fleets[2])[0], 5e-5
    )


def test_an_index_has_the_scatter_of_its_residuals(tmp_path):
    run, world = RUNS["plain"], world_of(study(saved(tmp_path)))[1]
    residuals = np.log(observations(run)["survey"] / run.vulnerable(run.fleets[3]))
    assert world.start.setup.real_series["survey"].sigma == pytest.approx(
        np.nanstd(residuals), 1e-4
    )


def test_sigma_alone_overrides_the_reports_and_leaves_the_curve(tmp_path):
    report, logs = saved(tmp_path), {}
    for sigma in (None, 0.7):
        stock = {"recruitment": {"sigma": sigma}} if sigma else {}
        result = one(study(report, stock=stock, years=1, replicates=3000, output={"at_age": True}))
        logs[sigma] = np.log(result["numbers"][:, 0, 0].to_numpy())
        assert np.exp(logs[sigma]).mean() == pytest.approx(
            RUNS["plain"].curve(float(result["ssb"][0, 0])), 0.04
        )
    assert logs[None].std() == pytest.approx(0.35, rel=0.05)
    assert logs[0.7].std() == pytest.approx(2 * logs[None].std())


@pytest.mark.parametrize(
    "change",
    [
        {"recruitment": {"steepness": 0.6}},
        {"recruitment": {"type": "ricker"}},
        {"recruitment": {"type": "hockey_stick", "a": 0.5, "b": 2000.0}},
        {"recruitment": {"fit": True}},
        {"recruitment": {"rho": 0.6}},
        {"natural_mortality": 0.4},
        {"weight": 20.0},
        {"catch_weight": 20.0},
        {"maturity": {"l50": 100.0, "l95": 130.0}},
        {"maturity": {"a50": 2.0, "a95": 3.0}},
        {"selectivity": {"l50": 60.0, "l95": 70.0}},
        {"retention": {"l50": 160.0, "l95": 170.0}},
        {"discard_survival": 0.9},
        {"spawning_time": 0.4},
        {"survival_sigma": 0.1},
        {"movement": []},
        {"movement": [{"from": 1, "to": 2, "share": 0.5}]},
        {"areas": {"1": {"recruits": 0.1}}},
        {"groups": {"male": {"natural_mortality": 0.5}}},
        {"groups": {"male": {"share": 0.2}}},
        {"groups": {"male": {"maturity": 1.0}}},
        {"fleets": {"north": {"share": 0.0}}},
        {"fleets": {"north": {"area": 2}}},
        {"fleets": {"south": {"effort_by_season": [1.0, 0.0, 0.0]}}},
        {"fleets": {"south": {"selectivity_by_group": {"male": 0.0}}}},
        {"shares_of": "catch"},
        {"max_f": 0.01},
    ],
    ids=str,
)
def test_a_key_overrides_the_future_and_leaves_the_past(change, tmp_path):
    report, rule = saved(tmp_path, "divided"), {"type": "constant_catch", "catch": 6000.0}
    base, changed = (one(study(report, rule, stock)) for stock in ({}, change))
    assert_same(base, changed, ("history_ssb", "history_catch", "history_f"))
    assert not np.allclose(base["ssb"], changed["ssb"], rtol=1e-4)


def test_given_shares_divide_the_quota_and_define_the_reference_points(tmp_path):
    stock = {**QUIET, "fleets": {"north": {"share": 1.0}, "south": {"share": 3.0}}}
    result = one(
        study(saved(tmp_path, "divided"), None, stock, years=200, output={"by_fleet": True})
    )
    np.testing.assert_allclose(result["fleet_catch.north"], 0.25 * result["quota"], rtol=1e-9)
    np.testing.assert_allclose(result["ssb"][:, -1], result["b_msy"], rtol=1e-6)


def test_those_with_no_share_divide_what_is_left(tmp_path):
    stock = {**QUIET, "fleets": {"north": {"share": 0.4}}, "areas": {"1": {"recruits": 0.9}}}
    report = saved(tmp_path, "divided")
    result = one(study(report, None, stock, output={"by_fleet": True}))
    np.testing.assert_allclose(result["fleet_catch.north"], 0.4 * result["quota"], rtol=1e-9)
    stock["areas"]["2"] = {"recruits": 0.1}
    np.testing.assert_allclose(one(study(report, None, stock))["ssb"], result["ssb"], rtol=1e-9)
    with pytest.raises(mse.InputError, match=r"fleets: .* add up to 40.*Write 40% as 0\.4"):
        mse.check(study(report, stock={"fleets": {"north": {"share": 40.0}}}))


@pytest.mark.parametrize("name", ["plain", "females", "eggs", "one_sex_eggs"])
def test_a_maturity_that_is_given_leaves_ssb_in_the_runs_unit(name, tmp_path):
    stock = {"maturity": {"l50": 140.0, "l95": 140.0 + 10.0 * np.log(19.0)}}
    result = mse.reference_points(study(saved(tmp_path, name), stock=stock))
    assert result["unfished"] == pytest.approx(RUNS[name].unfished, rel=3e-5)


def test_a_placeholder_for_fecundity_at_length_is_not_taken_for_eggs(tmp_path):
    def blanked(text):
        head, rows = text.split("Mat*Fec Wt_M Fec\n")
        return f"{head}Mat*Fec Wt_M Fec\n" + re.sub(r"(?m) \S+$", " 0.5", rows, count=25)

    stock = {"maturity": {"l50": 140.0, "l95": 140.0 + 10.0 * np.log(19.0)}}
    result = mse.reference_points(study(saved(tmp_path, change=blanked), stock=stock))
    assert result["unfished"] == pytest.approx(RUNS["plain"].unfished, rel=3e-5)


def test_other_biology_moves_the_curve_with_a_warning_that_says_how_to_keep_it(tmp_path):
    run, report, stock = RUNS["plain"], saved(tmp_path), {"natural_mortality": 0.15}
    warning = "".join(mse.check(study(report, stock=stock)).warnings)
    a, b = map(float, re.findall(r"recruitment\.[ab] = (\S+\d)", warning))
    stock["recruitment"] = {"a": a, "b": b, "sigma": 0.0}
    table = study(report, stock=stock, output={"at_age": True})
    assert "steepness" not in "".join(mse.check(table).warnings)
    result = one(table).isel(replicate=0, year=0)
    assert float(result["numbers"][0]) == pytest.approx(run.curve(float(result["ssb"])), rel=3e-5)


def test_an_index_of_ssb_follows_its_own_area(tmp_path):
    report = saved(tmp_path, "divided", change=lambda t: t.replace("1 0 survey", "30 0 survey"))
    keys = {"observation": {"indices": {"survey": {"cv": 0.0}}}, "output": {"observations": True}}
    result = one(study(report, procedure={"closed": [{"area": 1}]}, **keys))
    ratio = (result["index.survey"] / result["area_ssb.2"]).to_numpy()
    np.testing.assert_allclose(ratio, ratio[0, 0], rtol=1e-9)


def test_a_survey_does_not_take_the_weights_of_the_catch(tmp_path):
    rule, report = {"type": "constant_catch", "catch": 0.0}, saved(tmp_path, "divided")
    plain, other = (
        one(study(report, rule, stock, output={"observations": True}))["index.survey"]
        for stock in ({}, {"catch_weight": 500.0})
    )
    np.testing.assert_allclose(other, plain, rtol=1e-12)


def test_following_an_index_that_has_stopped_is_warned_of(tmp_path):
    def stopped(text):
        return re.sub(r"(?m)^3 survey 2 20(19|20) .*\n", "", text)

    report, rule = saved(tmp_path, "divided", change=stopped), {"type": "index_slope"}
    assert "follows survey, which has stopped" in "".join(mse.check(study(report, rule)).warnings)
    fitted = study(report, procedure={"estimator": {"type": "production"}})
    assert "Every index has stopped" in "".join(mse.check(fitted).warnings)
    again = study(report, rule, observation={"indices": {"survey": {"every": 1}}})
    assert "stopped" not in "".join(mse.check(again).warnings)


def test_the_catch_can_be_counted_whole_or_in_numbers(tmp_path):
    run, report = RUNS["divided"], saved(tmp_path, "divided")
    catch = np.array([np.sum(year["catch"], axis=(0, 1)) for year in run.history])
    for stock, expected in (
        ({"catch_counts": "caught"}, catch[:, 0, 1]),
        ({"catch_unit": "numbers"}, catch[:, 1, 0]),
    ):
        np.testing.assert_allclose(
            one(study(report, stock=stock))["history_catch"][0], expected, 3e-5
        )


@pytest.mark.parametrize(
    ("stock", "message"),
    [
        ({"ages": [0, 9]}, "ages: cannot apply: the run decides it"),
        ({"fit": {"type": "xsa"}}, "fit: cannot apply to a report"),
        ({"groups": {"males": {"share": 1.0}}}, "groups.males: no such group. Did you mean 'male'"),
        ({"fleets": {"longlines": {"share": 1.0}}}, "no such fleet. Did you mean 'longline'"),
        ({"recruitment": {"sigm": 0.3}}, "recruitment.sigm: unknown key"),
    ],
)
def test_keys_that_cannot_apply_are_refused(stock, message, tmp_path):
    with pytest.raises(mse.InputError, match=message):
        mse.check(study(saved(tmp_path), stock=stock))


def test_ages_and_new_surveys_are_simulated_through_the_real_past_for_any_chunks(tmp_path):
    observation = {
        "catch_at_age": {"samples": 5000},
        "indices": {"young": {"type": "numbers_at_age", "ages": [1, 7], "cv": 0.1}},
    }
    procedure = {"estimator": {"type": "xsa", "plus_group": 10, "q_plateau_age": 5}}
    rule = {"type": "constant_f", "f": 0.15}
    table = study(
        saved(tmp_path, "divided"), rule, procedure=procedure, observation=observation, years=4
    )
    whole, parts = (in_chunks(mse.check(table), jobs, size) for jobs, size in ((1, 3), (2, 1)))
    assert_same(whole, parts)
    assert (whole["fit_status"] == 0).all()
    assert float((whole["ssb_estimate"] / whole["ssb"]).median()) == pytest.approx(1.0, abs=0.3)
