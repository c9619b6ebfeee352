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
    assert world.start.subject.real_series["survey"].sigma == pytest.approx(
        np.nanstd(residuals), 1e-4
    )


def test_sigma_alone_overrides_the_reports_and_leaves_the_curve(tmp_path):
    report, logs = saved(tmp_path), {}
    for sigma in (None, 0.7):
        stock = {"recruitment": {"sigma": sigma}} if sigma else {}
        found = one(study(report, stock=stock, years=1, replicates=3000, output={"at_age": True}))
        logs[sigma] = np.log(found["numbers"][:, 0, 0].to_numpy())
        assert np.exp(logs[sigma]).mean() == pytest.approx(
            RUNS["plain"].curve(float(found["ssb"][0, 0])), 0.04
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
    found = one(
        study(saved(tmp_path, "divided"), None, stock, years=200, output={"by_fleet": True})
    )
    np.testing.assert_allclose(found["fleet_catch.north"], 0.25 * found["quota"], rtol=1e-9)
    np.testing.assert_allclose(found["ssb"][:, -1], found["b_msy"], rtol=1e-6)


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
        "catch_at_age": {"samples": 500},
        "indices": {"young": {"type": "numbers_at_age", "ages": [1, 7], "cv": 0.2}},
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
