import shutil

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.requests import AgeRequest
from mse.readers.at_age.data import read_age_data
from tests.estimators.exact_data import DOME, WEIGHT, M, Q, write_stock
from tests.support import (
    FAULTS,
    GADOID,
    SHARED,
    in_chunks,
    needs_shared,
    observed,
    scenario,
    simulate,
)

FITTED = {"type": "beverton_holt", "fit": True}
LEVEL = {"type": "hockey_stick", "a": 1000.0, "b": 1.0}
PRECISE = {
    "type": "catch_at_age",
    "catch_cv": 1e-5,
    "index_cv": dict.fromkeys(["survey", "effort", "index"], 1e-5),
}
RULE = {"type": "constant_f", "f": 0.2}


def conditioned(data=GADOID, **keys):
    return {
        "type": "age_structured",
        "data": data,
        "fit": {"type": "catch_at_age"},
        "recruitment": FITTED,
        **keys,
    }


@needs_shared
def test_a_published_assessment_is_carried_on_exactly():
    real, (numbers, f), *_ = read_age_data(SHARED / "data/plaice", AgeRequest(published=True))
    stock = conditioned(SHARED / "data/plaice", fit="published", fbar_ages=[2, 6], recent_years=3)
    run = simulate(stock, RULE, years=1, output={"at_age": True}).isel(replicate=0, year=0)
    survivors, pattern = numbers[-1] * np.exp(-f[-1] - 0.1), f[-3:].mean(axis=0)
    np.testing.assert_allclose(run.numbers[1:], [*survivors[:-2], survivors[-2:].sum()])
    np.testing.assert_allclose(run.f_at_age, 0.2 * pattern / pattern[1:6].mean())
    np.testing.assert_allclose(run.history_f, f[:, 1:6].mean(axis=1))
    mature = real.biology.weight[0, -3:].mean(axis=0) * real.biology.maturity[0, -1]
    assert float(run.ssb) == pytest.approx(run.numbers.values @ mature)


@needs_shared
@pytest.mark.parametrize(
    ("name", "running"),
    [("plaice", [0, 6, 6]), ("cod", [6, 6]), ("herring", [6, 6, 6]), ("mackerel", [2, 6, 6])],
)
def test_real_stocks_run_on_with_their_own_surveys(name, running):
    stock = conditioned(SHARED / "data" / name, recruitment={"type": "hockey_stick", "fit": True})
    data, _ = observed(stock, {"catch_at_age": {"cv": 0.1}}, years=7, quota=1e5)
    real = read_age_data(SHARED / "data" / name).data
    np.testing.assert_array_equal(data.catch_at_age[1, :-6], real.catch_at_age[0])
    assert [
        np.isfinite(i.values[0, -6:].reshape(6, -1)).any(axis=1).sum()
        for i in data.indices.values()
    ] == running
    procedure = {"estimator": {"type": "catch_at_age"}, "data_lag": 2}
    run = simulate(
        stock, RULE, procedure=procedure, observation={"catch_at_age": {"cv": 0.1}}, years=4
    )
    assert (run.fit_status == 0).all()
    np.testing.assert_allclose((run.ssb_estimate / run.ssb).median(), 1.0, atol=0.25)


def test_covariance_draws_have_the_fits_standard_error():
    fit = mse.assess(GADOID, "catch_at_age")
    ssb = simulate(
        conditioned(uncertainty="covariance"), RULE, years=1, replicates=1500
    ).history_ssb[:, -1]
    assert float(ssb.median()) == pytest.approx(fit["ssb"], rel=0.01)
    assert float(ssb.std()) == pytest.approx(fit["ssb_se"], rel=0.06)


@pytest.mark.parametrize("fit", ["catch_at_age", "xsa", "vpa", "cohort"])
def test_by_default_each_replicate_has_its_own_fit_whatever_the_chunks(fit):
    plan = mse.check(scenario(conditioned(fit={"type": fit}), replicates=5))
    data = in_chunks(plan, 1, 5)
    assert np.unique(data.history_ssb[0, :, -1]).size == np.unique(data.msy).size == 5
    assert in_chunks(plan, 2, 2).identical(data)


def test_only_a_study_that_asks_for_it_and_the_reference_points_have_the_best_fit():
    stock = conditioned(fit={"type": "xsa"})
    run = simulate(stock | {"uncertainty": "none"}, RULE, years=1, replicates=3)
    best = mse.assess(GADOID, "xsa", retrospective=0)
    np.testing.assert_allclose(run.history_ssb[:, -1], best["ssb"])
    np.testing.assert_allclose(run.msy, mse.reference_points({"operating_model": stock})["msy"])


def test_future_surveys_and_recruitment_have_the_fits_level_and_noise():
    stock = conditioned(uncertainty="none")
    data, run = observed(stock, {}, years=3, replicates=2000, quota=3e4, output={"at_age": True})
    fit = mse.assess(GADOID, "catch_at_age")
    rows = fit.fits.query("series == 'Spring survey' and age == 3").dropna()
    last = fit.tables["at_age"].query("age == 3").iloc[-1]

    def in_season(numbers, f):
        return (
            numbers * (np.exp(-0.15 * (f + 0.25)) - np.exp(-0.25 * (f + 0.25))) / (0.1 * (f + 0.25))
        )

    q, first = (
        rows["fitted"].iloc[-1] / in_season(last["numbers"], last["f"]),
        run.isel(year=0).sel(age=3),
    )
    residuals = np.log(
        data.indices["Spring survey"].values[:, 35, 2]
        / (q * in_season(first.numbers, first.f_at_age))
    )
    assert float(residuals.mean()) == pytest.approx(0.0, abs=0.02)
    assert float(residuals.std()) == pytest.approx(rows["residual"].std(), rel=0.05)
    curve = mse.reference_points({"operating_model": conditioned()})["stock_recruit"][
        "beverton_holt"
    ]
    noise = np.log(run.numbers.sel(age=1)[:, 0]).std()
    assert float(noise) == pytest.approx(curve["sigma"] * np.sqrt(1 - curve["rho"] ** 2), rel=0.05)


def test_draws_that_the_data_would_rule_out_give_way_to_a_bootstrap(monkeypatch):
    monkeypatch.setattr("mse.estimators.at_age.catch_at_age.draws._POOR_MISFIT", 0.0)
    fit = mse.assess(GADOID, "catch_at_age", retrospective=0)
    ssb = simulate(conditioned(), RULE, years=1, replicates=60).history_ssb[:, -1]
    assert float(ssb.median()) == pytest.approx(fit["ssb"], rel=0.1)
    assert float(ssb.std()) == pytest.approx(fit["ssb_se"], rel=0.4)


def test_published_numbers_in_another_unit_than_the_catch_are_refused(tmp_path):
    table = pd.read_csv(FAULTS / "curve-no-scale/ages.csv")
    table.assign(numbers=table["numbers"] / 1000).to_csv(tmp_path / "ages.csv", index=False)
    with pytest.raises(mse.InputError, match=r"times the catch in the data .* Check their units"):
        mse.check(scenario(conditioned(tmp_path / "ages.csv", fit="published", recruitment=LEVEL)))


def test_a_weight_of_zero_does_not_lower_the_futures_mean(tmp_path):
    table = pd.read_csv(FAULTS / "curve-no-scale/ages.csv")
    unsampled = (table["year"] == table["year"].max() - 1) & (table["age"] == 5)
    table.assign(weight=table["weight"].mask(unsampled, 0.0)).to_csv(
        tmp_path / "a.csv", index=False
    )
    stock = conditioned(FAULTS / "curve-no-scale/ages.csv", fit="published", recruitment=LEVEL)
    whole, with_gap = (
        simulate(stock | {"data": data}, RULE, years=1)
        for data in (stock["data"], tmp_path / "a.csv")
    )
    np.testing.assert_allclose(with_gap.ssb, whole.ssb)


def test_a_fit_that_nothing_tunes_has_no_draws_and_the_study_must_say_so():
    stock = conditioned(fit={"type": "vpa", "terminal_f": 0.3}, recruitment=LEVEL)
    with pytest.raises(
        mse.InputError, match=r'uncertainty: no index tunes .* uncertainty = "none"'
    ):
        mse.check(scenario(stock, RULE))
    best = simulate(stock | {"uncertainty": "none"}, RULE, years=1).history_ssb
    assert mse.reference_points({"operating_model": stock})["b_loss"] == float(best.min())


def test_the_future_can_differ_from_the_past():
    run = simulate(
        conditioned(natural_mortality=0.5, selectivity=1.0), RULE, years=2, output={"at_age": True}
    )
    np.testing.assert_allclose(run.numbers[:, 1, 4] / run.numbers[:, 0, 3], np.exp(-0.7))


@pytest.mark.parametrize("part", ["", "index.txt"])
def test_a_results_folder_keeps_the_files_at_age(tmp_path, part):
    folder = shutil.copytree(GADOID.parent, tmp_path / "mine")
    first = mse.run(scenario(conditioned(folder / part)), out=tmp_path / "out", report=False)
    shutil.rmtree(folder)
    assert mse.run(tmp_path / "out/scenario.toml").summary.equals(first.summary)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fit": "published"}, "fit: .* no complete tables of numbers and F"),
        ({"uncertainty": "bootstrap"}, 'can only be "covariance"'),
        ({"ages": [1, 5]}, "ages: cannot apply"),
        ({"recruitment": {**FITTED, "fit_years": [2022, 2024]}}, "at least 5 year classes"),
    ],
)
def test_conditioning_that_cannot_work_is_refused(keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario(conditioned(**keys)))


def test_recruitment_goes_on_from_the_last_year_whatever_years_are_fitted(tmp_path):
    def first_recruits(last):
        write_stock(tmp_path, recruits=1000 * np.exp(np.r_[np.tile([-0.2, 0.2], 14), 0.0, last]))
        curve = {"type": "hockey_stick", "fit": True, "fit_years": [1992, 2011], "rho": 0.6}
        stock = conditioned(tmp_path, fit="published", recruitment=curve)
        return simulate(stock, RULE, years=1, output={"at_age": True}).numbers.sel(age=1)

    np.testing.assert_allclose(first_recruits(-0.5) / first_recruits(0.0), np.exp(0.6 * -0.5))


@pytest.mark.parametrize(
    "keys",
    [{}, {"uncertainty": "covariance"}, {"uncertainty": "covariance", "natural_mortality": M}],
)
def test_an_estimated_m_is_declared_for_the_past_too(tmp_path, keys):
    write_stock(tmp_path)
    fit = {**PRECISE, "natural_mortality": 0.3, "estimate_m": True}
    data, _ = observed(conditioned(tmp_path, fit=fit, recruitment=LEVEL, **keys), {}, years=3)
    np.testing.assert_allclose(data.biology.natural_mortality, M, rtol=1e-3)


def test_the_weights_of_a_fit_also_weigh_the_past_catch_and_catch_rate(tmp_path):
    truth = write_stock(tmp_path, without=["weight"])
    stock = conditioned(tmp_path, fit={"type": "vpa", "weight": list(WEIGHT)}, recruitment=LEVEL)
    data, _ = observed(stock, {}, years=1, replicates=1)
    catch = truth.catch @ WEIGHT
    np.testing.assert_allclose(data.catch[0], catch)
    np.testing.assert_allclose(data.indices["effort"].values[0], catch / truth.effort)
    fits = mse.assess(tmp_path, "catch_at_age", weight=list(WEIGHT), retrospective=0).fits
    np.testing.assert_allclose(fits.query("series == 'effort'")["observed"], catch / truth.effort)


@pytest.mark.parametrize("keys", [{}, {"fbar_ages": [2, 7]}])
@pytest.mark.parametrize("fit", ["published", PRECISE])
def test_effort_and_catch_rates_keep_the_units_of_the_real_data(tmp_path, fit, keys):
    write_stock(tmp_path, DOME, closed=[2010])
    stock = conditioned(tmp_path, fit=fit, recruitment=LEVEL, **keys)
    procedure = {"control": "effort"}
    data, run = observed(stock, {}, quota=200.0, procedure=procedure, years=3, replicates=1)
    catch, share = run.catch[0, :2], np.mean(DOME[1:7]) if keys else 1.0
    np.testing.assert_allclose(run.f, 200 * Q * share, rtol=1e-4)
    np.testing.assert_allclose(data.indices["effort"].values[0, -2:], catch / 200, rtol=1e-4)
    exploitable = catch / (200 * Q)
    np.testing.assert_allclose(data.indices["index"].values[0, -2:], 0.05 * exploitable, rtol=1e-4)


def test_catchability_is_refused_when_the_data_have_effort(tmp_path):
    write_stock(tmp_path)
    stock = conditioned(tmp_path, fit="published", recruitment=LEVEL, catchability=Q)
    with pytest.raises(mse.InputError, match=r"operating_model.catchability: cannot apply"):
        mse.check(scenario(stock))
