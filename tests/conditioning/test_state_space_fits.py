"""Stocks whose past and errors come from SAM, SPiCT or a table of draws."""

import numpy as np
import pandas as pd
import pytest

import mse
from tests.reference.state_space import (
    MATURITY,
    SURVEY_TIME,
    WEIGHT,
    M,
    simulate_sam,
    simulate_spict,
)
from tests.support import AGED, SHARED, in_chunks, needs_shared, observed, scenario, simulate

TIMED = {"seasons": {"index_survey": [SURVEY_TIME, SURVEY_TIME]}}
LEVEL = {"type": "hockey_stick", "a": 1e3, "b": 100.0}
RULE = {"type": "constant_f", "f": 0.2}
AT_AGE = {"output": {"at_age": True}}


def saved(table, file):
    table.to_csv(file, index=False)
    return str(file)


@pytest.fixture
def sam_stock(tmp_path):
    """Its survey has errors that are correlated between ages, and a power at the youngest."""
    table, _ = simulate_sam(3)
    table["index_survey"] *= np.random.default_rng(1).lognormal(0, 0.3, 41).repeat(6)
    config = '$obsCorStruct\n"ID" "AR"\n$keyCorObs\nNA NA NA NA NA\n0 0 0 0 -1\n'
    config += f"$keyQpow\n{'-1 ' * 6}\n0 {'-1 ' * 5}\n"
    (tmp_path / "own.cfg").write_text(config, encoding="utf-8")
    fit = {"type": "sam", "config": str(tmp_path / "own.cfg"), **TIMED}
    return {
        "type": "age_structured",
        "data": saved(table, tmp_path / "cod.csv"),
        "fit": fit,
        "recruitment": LEVEL,
    }


@pytest.fixture
def spict_stock(tmp_path):
    data = saved(simulate_spict(7)[0], tmp_path / "ling.csv")
    fit = {"type": "spict", "shape": "schaefer", "priors": {"sd_b": {"median": 0.05, "sd": 0.2}}}
    return {"type": "production", "data": data, "fit": fit, "uncertainty": "none"}


def assessed(stock):
    options = dict(stock["fit"])
    return mse.assess(stock["data"], options.pop("type"), retrospective=0, **options)


def test_sam_draws_have_the_fits_intervals_and_start_from_the_surveys_year(sam_stock):
    run = simulate(
        sam_stock | {"uncertainty": "covariance"}, RULE, replicates=3000, years=1, **AT_AGE
    )
    series = assessed(sam_stock).series.set_index("year")
    assert run.year[0] == 2021
    for year, draws, name in (
        (1990, run.history_recruits.sel(history_year=1990), "recruits"),
        (2020, run.history_ssb.sel(history_year=2020), "ssb"),
        (2021, run.numbers[:, 0, 0], "recruits"),
    ):
        fitted = series.loc[year]
        assert float(draws.median()) == pytest.approx(fitted[name], rel=0.02)
        error = np.log(fitted[f"{name}_high"] / fitted[name]) / 2
        assert float(np.log(draws).std()) == pytest.approx(error, rel=0.05)


def test_the_future_has_sams_survival_error_and_its_correlated_observation_errors(sam_stock):
    at_best_fit = sam_stock | {"uncertainty": "none"}
    data, run = observed(at_best_fit, {}, quota=5000.0, replicates=400, years=8, **AT_AGE)
    p = assessed(sam_stock).tables["parameters"].set_index("parameter")["estimate"]
    numbers, f = run.numbers.values, run.f_at_age.values
    survival = np.log(numbers[:, 1:, 1:5] / (numbers * np.exp(-f - M))[:, :-1, :4])
    caught = np.log(data.catch_at_age[:, -7:] / (numbers * f / (f + M) * -np.expm1(-f - M))[:, :-1])
    alive = np.log(numbers * np.exp(-SURVEY_TIME * (f + M)))[:, 1:-1, :5]
    expected = alive * [np.exp(p["logQpow_0"]), 1, 1, 1, 1] + [
        p[f"logFpar_{k}"] for k in (0, 1, 2, 3, 3)
    ]
    surveyed = (np.log(data.indices["index_survey"].values[:, -6:]) - expected).reshape(-1, 5)
    for errors, name in (
        (survival, "logSdLogN_1"),
        (caught, "logSdLogObs_0"),
        (surveyed, "logSdLogObs_1"),
    ):
        assert errors.std() == pytest.approx(np.exp(p[name]), rel=0.03)
        assert abs(errors.mean()) < 0.05 * errors.std()
    correlations = 0.5 ** (np.exp(p["transfIRARdist_0"]) * np.arange(5))
    assert correlations[1] > 0.5
    np.testing.assert_allclose(np.corrcoef(surveyed.T)[0], correlations, atol=0.05)
    real = pd.read_csv(sam_stock["data"]).query("year == 2021")["index_survey"][:5]
    np.testing.assert_allclose(data.indices["index_survey"].values[:, 40], np.tile(real, (400, 1)))


def test_sam_in_the_loop_has_the_stocks_configuration_and_a_run_keeps_a_copy(sam_stock, tmp_path):
    procedure = {"estimator": {"type": "sam"}, "data_lag": 2}
    table = scenario(sam_stock, RULE, procedure=procedure, years=2, replicates=1)
    results = mse.run(table, out=tmp_path / "run", report=False)
    # The second advice rests on just the real data, and the first year's quota.
    quota = float(results["quota"].squeeze()[0])
    options = {k: v for k, v in sam_stock["fit"].items() if k != "type"}
    fit = mse.assess(sam_stock["data"], "sam", project=[{"catch": quota}, {"f": 0.2}], **options)
    assert float(results["ssb_estimate"].squeeze()[1]) == pytest.approx(
        fit.tables["forecast"]["ssb"][1], rel=1e-3
    )
    (tmp_path / "own.cfg").unlink()
    assert mse.replay(tmp_path / "run").attrs["identical"]


@pytest.mark.parametrize("first_age", [0, 1])
def test_the_surveys_year_class_is_the_fits_and_the_next_follows_on_from_it(tmp_path, first_age):
    table = simulate_sam(3)[0].assign(age=lambda t: t["age"] + first_age - 1)
    table.loc[(table["year"] == 2021) & (table["age"] == first_age), "index_survey"] *= 0.1
    stock = {"type": "age_structured", "data": saved(table, tmp_path / "cod.csv")}
    stock |= {"fit": {"type": "sam", **TIMED}, "uncertainty": "none"}
    stock["recruitment"] = {"type": "hockey_stick", "fit": True, "rho": 0.999999}
    run = simulate(stock, RULE, replicates=2, years=2, **AT_AGE)
    known = assessed(stock)["recruits"]
    np.testing.assert_allclose(run.numbers[:, 0, 0], known, rtol=1e-6)
    # With a perfect autocorrelation, the next year class differs only as its spawners do.
    parents = np.append(run.history_ssb[0, -1], run.ssb[0])[1 - first_age :]
    change = float(run.numbers[0, 1, 0]) / known
    assert min(1, parents[1] / parents[0]) - 0.02 < change < max(1, parents[1] / parents[0]) + 0.02


def test_spict_in_the_loop_does_not_take_a_filled_catch_as_observed(spict_stock):
    table = pd.read_csv(spict_stock["data"])
    table.loc[[5, 20, 21, 30], "catch"] = np.nan, np.nan, 0.0, np.nan
    saved(table, spict_stock["data"])
    rule = {"type": "constant_f", "f_msy": 1.0}
    run = simulate(spict_stock, rule, procedure={"estimator": spict_stock["fit"]}, years=1)
    series = assessed(spict_stock).series
    assert run.ssb_estimate[0, 0] == pytest.approx(series["biomass"].iloc[-1], rel=1e-3)


def test_spict_draws_have_the_fits_intervals(spict_stock):
    run = simulate(spict_stock | {"uncertainty": "covariance"}, RULE, replicates=3000, years=1)
    fit = assessed(spict_stock)
    for draws, name in (
        (run.ssb[:, 0] / run.b_msy * fit["b_msy_deterministic"] / fit["b_msy"], "b_over_b_msy"),
        (run.msy, "msy_deterministic"),
        (run["operating_model.sigma"], "sd_b"),
    ):
        assert float(draws.median()) == pytest.approx(fit[name], rel=0.03)
        error = np.log(fit["intervals"][name][1] / fit[name]) / 1.96
        assert float(np.log(draws).std()) == pytest.approx(error, rel=0.1)


def test_the_future_follows_spicts_own_forecast_and_has_its_errors(spict_stock):
    fit = assessed(spict_stock)
    advice = fit.tables["advice"].iloc[0]
    calm = simulate(spict_stock | {"sigma": 0.0}, {"type": "constant_f", "f": advice["f"]}, years=1)
    # The forecast is the median, which lies sd^2 / 2 a year below the path with no noise.
    assert calm.catch[0, 0] == pytest.approx(
        advice["median_catch"] * np.exp(fit["sd_b"] ** 2 / 4), rel=1e-3
    )
    data, run = observed(spict_stock, {}, quota=60.0, replicates=4000, years=2)
    np.testing.assert_allclose(run.catch, 60.0, rtol=1e-9)
    assert float(np.log(run.biomass[:, 1]).std()) == pytest.approx(fit["sd_b"], rel=0.12)
    assert np.log(data.catch[:, -1] / 60.0).std() == pytest.approx(fit["sd_c"], rel=0.05)
    errors = np.log(data.indices["index"].values[:, -1] / fit["q_index"]) - np.log(
        run.biomass
    ).mean("year")
    assert float(errors.std()) == pytest.approx(
        np.hypot(fit["sd_index"], fit["sd_b"] / 2), rel=0.05
    )
    assert abs(float(errors.mean())) < 0.01


def test_a_spict_stock_with_no_noise_settles_at_its_reference_points(spict_stock):
    stock = spict_stock | {"sigma": 0.0, "fit": {"type": "spict"}}
    run = simulate(stock, {"type": "constant_f", "f_msy": 1.0}, years=150)
    np.testing.assert_allclose(
        [run.ssb[0, -1], run.catch[0, -1]], [run.b_msy[0], run.msy[0]], rtol=1e-6
    )
    greedy = simulate(stock, {"type": "constant_catch", "catch": 1e9}, years=150)
    assert greedy.shortfall.all() and np.isfinite(greedy.ssb).all() and (greedy.ssb >= 0).all()


@pytest.mark.parametrize("fixture", ["sam_stock", "spict_stock"])
def test_each_replicate_has_its_own_draw_whatever_the_chunks(fixture, request):
    stock = request.getfixturevalue(fixture) | {"uncertainty": "covariance"}
    plan = mse.check(scenario(stock, RULE, replicates=5))
    whole = in_chunks(plan, 1, 5)
    assert np.unique(whole.history_ssb[0, :, -1]).size == 5 and in_chunks(plan, 2, 2).identical(
        whole
    )


@pytest.fixture(scope="module")
def fitted_elsewhere():
    table = simulate_sam(1)[0].query("year < 2021")
    return table, mse.assess(table, "sam", retrospective=0, **TIMED).tables["at_age"]


@pytest.fixture
def drawn(tmp_path, fitted_elsewhere):
    """Three draws, each a multiple of one fit, and their table."""
    table, at_age = fitted_elsewhere
    draws = pd.concat(
        [at_age.assign(replicate=k, numbers=at_age["numbers"] * (0.8 + 0.1 * k)) for k in (1, 2, 3)]
    )
    stock = {
        "type": "age_structured",
        "data": saved(table, tmp_path / "cod.csv"),
        "recruitment": LEVEL,
    }
    return stock | {
        "draws": saved(draws.sample(frac=1, random_state=1), tmp_path / "draws.csv")
    }, draws


def test_draws_made_elsewhere_give_each_replicate_its_past(drawn):
    stock, draws = drawn
    results = mse.run(scenario(stock, RULE, replicates=4, years=1))
    numbers, f = (draws[c].to_numpy().reshape(3, 40, 6)[[0, 1, 2, 0]] for c in ("numbers", "f"))
    np.testing.assert_allclose(results["history_ssb"][0], numbers @ (WEIGHT * MATURITY))
    left = numbers[:, -1] * np.exp(-f[:, -1] - M)
    spawners = left[:, :-1] @ (WEIGHT * MATURITY)[1:] + left[:, -1] * WEIGHT[-1]
    np.testing.assert_allclose(results["ssb"].squeeze(), spawners)
    assert "only 3 draws" in results.data.attrs["warnings"]


def test_the_best_fit_of_a_table_of_draws_is_their_geometric_mean(drawn):
    stock, draws = drawn
    numbers = draws["numbers"].to_numpy().reshape(3, 40, 6).prod(axis=0) ** (1 / 3)
    points = mse.reference_points({"operating_model": stock})
    assert points["b_loss"] == pytest.approx((numbers @ (WEIGHT * MATURITY)).min())


@needs_shared
def test_sam_in_the_loop_does_not_pass_over_the_stocks_model_cfg():
    stock = {"type": "age_structured", "data": str(SHARED / "data/cod2018"), "recruitment": LEVEL}
    stock["fit"] = {"type": "catch_at_age"}
    procedure, observation = {"estimator": {"type": "sam"}}, {"catch_at_age": {"cv": 0.1}}
    with pytest.raises(mse.InputError, match=r"config: missing: .* come with a model\.cfg"):
        mse.check(scenario(stock, RULE, procedure=procedure, observation=observation))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.iloc[:-1], "no usable numbers for replicate 3, year 2020, age 6"),
        (lambda t: pd.concat([t, t.iloc[:1]]), "replicate 1, year 1981, age 1 twice"),
        (lambda t: t.drop(columns="replicate"), "has no column 'replicate'"),
        (lambda t: t.assign(age=t["age"] + 1), "has age 7. Give it the ages of the catch, 1 to 6"),
        (lambda t: t.assign(f=-t["f"]), "no usable f for replicate 1, year 1981, age 1"),
    ],
)
def test_a_faulty_table_of_draws_is_refused(drawn, spoil, message):
    stock, draws = drawn
    saved(spoil(draws), stock["draws"])
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario(stock, RULE))


def test_survival_error_has_mean_one_and_its_spread_at_each_age():
    sigma = [0.5, 0.3] + [0.1] * 8
    run = simulate(AGED | {"survival_sigma": sigma}, RULE, replicates=4000, years=2, **AT_AGE)
    left = (run.numbers * np.exp(-run.f_at_age - 0.25)).values[:, 0]
    errors = run.numbers.values[:, 1, 1:-1] / left[:, :-2]
    np.testing.assert_allclose(errors.mean(axis=0), 1.0, atol=0.015)
    np.testing.assert_allclose(np.log(errors).std(axis=0), sigma[1:-1], rtol=0.04)
    np.testing.assert_allclose(run.numbers[:, 1, 0], 400.0)
