"""Weights, maturity and M as processes in SAM."""

import shutil

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.estimate import FIT_FAILED
from mse.core.options import validate
from mse.core.reading import Reading
from mse.estimators.registry import AnyEstimator
from mse.readers.requests import read_for
from tests.estimators.at_age.sam.test_sam import config
from tests.estimators.laplace.derivatives import Probe, differences
from tests.estimators.laplace.test_in_the_loop import study, warm_and_cold
from tests.reference.sam_biology import (
    biology_joint,
    simulate_biology,
    smoothed,
    ssb_of,
    write_folder,
    write_table,
)
from tests.support import SHARED, in_chunks, needs_shared

CASES = SHARED / "data/ices_today/sam"
STOCK = {
    "corFlag": 0,
    "keyLogFsta": "0 1 2 3 4 4" + 2 * ("\n" + "-1 " * 6),
    "maxAgePlusGroup": "1 0 0",
}
FIELDS = {"stockWeightModel": 2, "catchWeightModel": 1, "matureModel": 1, "mortalityModel": 1}
COUPLED = STOCK | FIELDS | {"stockRecruitmentModelCode": 1}
TABLE = simulate_biology(3, years=15)


def folder_of(folder, table, entries):
    config(folder, **entries)
    return write_folder(table, folder)


def assess(folder, **options):
    return mse.assess(folder, "sam", **({"retrospective": 0} | options))


def estimates(fit):
    return fit.tables["parameters"].set_index("parameter")["estimate"].to_dict()


def by_year(table, column):
    return table[column].to_numpy().reshape(-1, 6)


def copied(case, folder):
    for source in (case.partition("-")[0], case):
        shutil.copytree(CASES / source, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
        folder.chmod(0o700)
    return folder


@needs_shared
@pytest.mark.parametrize(
    ("case", "fixed"),
    [
        ("cod2021", {}),
        ("cod2019-stock-weights", {}),
        ("cod2019-biology", {"logSdLogNM_0": -4.0, "logSdMO_0": 2.0}),
    ],
)
def test_the_r_packages_fits_and_fields_are_reproduced(tmp_path, case, fixed):
    fit = assess(copied(case, tmp_path), fixed=fixed)
    nll = pd.read_csv(CASES / case / "fit.csv")["nll"][0]
    assert fit["negative_log_likelihood"] == pytest.approx(nll, abs=1e-5)
    series = pd.read_csv(CASES / case / "by_year.csv").rename(
        columns=lambda c: c.replace("bar", "")
    )
    np.testing.assert_allclose(fit.series[series.columns], series, rtol=1e-4)
    expected, table = pd.read_csv(CASES / case / "parameters.csv"), fit.tables["parameters"]
    assert list(table["parameter"]) == list(expected["name"] + "_" + expected["index"].astype(str))
    identified, columns = ~(expected["se"] > 100.0).to_numpy(), ["estimate", "se"]
    np.testing.assert_allclose(
        table[columns][identified], expected[columns][identified], 1e-3, 1e-5
    )
    states = pd.read_csv(CASES / case / "states.csv")
    prefixes = {"weight": "logSW", "catch_weight": "logCW", "natural_mortality": "logNM"}
    for part, rows in fit.tables["biology"].groupby("quantity"):
        values = np.exp(states.filter(like=prefixes.get(part, "logitMO")).dropna())
        values = values if part in prefixes else values / (1.0 + values)
        np.testing.assert_allclose(by_year(rows, "fitted"), values, rtol=1e-4)


@needs_shared
def test_smoothed_inputs_send_their_errors_to_the_limit_that_r_finds(tmp_path):
    fit = assess(copied("cod2019-biology", tmp_path))
    assert fit.converged and fit["negative_log_likelihood"] == pytest.approx(-2801.93, abs=0.01)
    warned = " ".join(fit.warnings)
    assert "logSdMO_0" in warned and "logSdLogNM_0" in warned and "logSdLogSW" not in warned


@pytest.fixture(scope="module")
def coupled(tmp_path_factory):
    """All four fields, with an index of SSB, a Ricker curve and a survey after the last catch."""
    folder = folder_of(tmp_path_factory.mktemp("coupled"), TABLE, COUPLED)
    drawn = {"forecast": "stochastic", "forecast_draws": 20_000, "project": [{"f_multiple": 1.0}]}
    return folder, assess(folder, retrospective=1, **drawn)


def test_the_coupled_likelihood_and_intervals_are_the_specifications(coupled):
    (folder, fit), sam = coupled, validate(AnyEstimator, {"type": "sam"})
    whole, optimum, _ = sam.fit_and_diagnose(read_for(sam, folder, Reading()))
    probe, mode, p = Probe(whole.laplace.model), optimum.states, estimates(fit)
    probe.work.states[probe.places] = mode
    probe.marginal(optimum.theta)
    responses = np.array([probe.response(shift) for shift in np.eye(optimum.theta.size)])
    probe.joint(optimum.theta, mode)
    hessian = probe.hessian()

    # Along any line through the mode, the joint objective is level and has the Hessian's curvature.
    steps = 1e-3 * np.random.default_rng(1).normal(size=(20, mode.size)) / np.diag(hessian) ** 0.5
    joint, up, down = (biology_joint(TABLE, mode + step, p) for step in (0.0, steps, -steps))
    np.testing.assert_allclose(up, down, rtol=0.0, atol=1e-6)
    np.testing.assert_allclose(up + down - 2 * joint, (steps @ hessian * steps).sum(axis=1), 1e-5)
    nll = joint + 0.5 * np.linalg.slogdet(hessian / (2 * np.pi))[1]
    assert fit["negative_log_likelihood"] == pytest.approx(nll, abs=1e-5)

    slopes = differences(lambda states: np.log(ssb_of(TABLE, states)), mode)
    covariance = np.linalg.inv(hessian) + responses.T @ optimum.parameter_covariance @ responses
    ssb, errors = ssb_of(TABLE, mode), np.diag(slopes.T @ covariance @ slopes) ** 0.5
    np.testing.assert_allclose(fit.series["ssb"], ssb, rtol=1e-8)
    np.testing.assert_allclose(fit.series["ssb_high"], ssb * np.exp(2 * errors), rtol=1e-6)


def test_a_peel_is_the_fit_to_files_that_end_a_year_sooner(coupled, tmp_path):
    shorter = assess(folder_of(tmp_path, TABLE[TABLE["year"] < 1996], COUPLED))
    peel = coupled[1].tables["retrospective"].query("peel == 1")
    np.testing.assert_allclose(peel[["ssb", "f"]], shorter.series[["ssb", "f"]], rtol=2e-3)


@pytest.fixture(scope="module")
def weights_alone(tmp_path_factory):
    """A stock whose only fields are its two weights, on which nothing in the fit depends."""
    table = TABLE.fillna({"maturity": 0.5}).assign(natural_mortality=0.3)
    entries = STOCK | {"stockWeightModel": 2, "catchWeightModel": 1}
    folder = folder_of(tmp_path_factory.mktemp("weights"), table, entries)
    options = {"indices": ["index_survey"], "project": [{"f_multiple": 1.0}] * 13}
    return table, assess(folder, **options)


def test_an_independent_field_adds_its_closed_form_to_the_likelihood(weights_alone, tmp_path):
    table, fit = weights_alone
    plain = assess(
        folder_of(tmp_path, table.fillna({"weight": 1.0}).assign(catch_weight=1.0), STOCK),
        indices=["index_survey"],
    )
    nll, fields = plain["negative_log_likelihood"], fit.tables["biology"].set_index("quantity")
    for part, years in (("weight", 16), ("catch_weight", 15)):
        added, mean, _ = smoothed(part, by_year(table, part)[:years], estimates(fit))
        np.testing.assert_allclose(fields["fitted"][part], np.exp(mean), rtol=1e-6)
        nll += added
    assert fit["negative_log_likelihood"] == pytest.approx(nll, abs=1e-5)


@pytest.mark.parametrize(("in_file", "years"), [(12, 12), (4, 6)])
def test_a_field_ends_ten_years_after_its_file_but_not_before_the_fit(tmp_path, in_file, years):
    table = TABLE.fillna({"maturity": 0.5}).assign(natural_mortality=0.3, catch_weight=1.0)
    folder = folder_of(tmp_path, table.assign(weight=1.0), STOCK)
    plain = assess(folder, indices=["index_survey"])["negative_log_likelihood"]
    given = by_year(table, "weight")[:years].copy()
    given[in_file:] = np.nan
    config(folder, **STOCK, stockWeightModel=1)
    write_table(folder / "sw.dat", given[:in_file])
    fit = assess(folder, indices=["index_survey"], project=[{"f": 0.3}] * 2)
    added, mean, _ = smoothed("weight", given, estimates(fit))
    np.testing.assert_allclose(fit.tables["biology"]["fitted"], np.exp(mean), rtol=1e-6)
    assert fit["negative_log_likelihood"] == pytest.approx(plain + added, abs=1e-5)


def test_the_forecast_takes_the_later_years_of_each_field_and_then_keeps_the_last(weights_alone):
    table, fit = weights_alone
    fields, last = fit.tables["biology"].set_index("quantity"), fit.tables["at_age"].tail(6)
    weight, caught = (by_year(fields.loc[part], "fitted") for part in ("weight", "catch_weight"))
    numbers, f, maturity = (
        last["numbers"].to_numpy(),
        last["f"].to_numpy(),
        by_year(table, "maturity"),
    )
    for ahead, row in fit.tables["forecast"].iterrows():
        mature = maturity[-5:].mean(axis=0) if ahead else maturity[-1]
        spawners = numbers * mature * np.exp(-0.3 * f - 0.4 * 0.3)
        assert row["ssb"] == pytest.approx(spawners @ weight[min(15 + ahead, 25)])
        catch = numbers * f / (f + 0.3) * -np.expm1(-f - 0.3)
        assert row["catch"] == pytest.approx(catch @ caught[min(15 + ahead, 24)])
        left = numbers * np.exp(-f - 0.3)
        numbers = np.array([fit.series["recruits"][-10:].mean(), *left[:4], left[4:].sum()])


def test_next_years_ssb_has_the_fields_next_year(tmp_path):
    table = TABLE.fillna({"maturity": 0.5}).assign(natural_mortality=0.3, catch_weight=1.0)
    folder = folder_of(tmp_path, table, STOCK | {"stockWeightModel": 1})
    fit = assess(folder, in_year_survey=False, project=[{"f_multiple": 1.0}] * 2)
    assert fit["ssb_next_year"] == pytest.approx(fit.tables["forecast"]["ssb"][1])


def test_a_stochastic_forecast_draws_the_fields_with_the_stock(coupled):
    drawn, last = coupled[1].tables["forecast"].iloc[0], coupled[1].series.iloc[-1]
    assert np.log(drawn["ssb_high"] / drawn["ssb_low"]) == pytest.approx(
        0.98 * np.log(last["ssb_high"] / last["ssb_low"]), rel=0.03
    )


def test_constant_inputs_give_the_fit_that_has_no_fields_with_a_warning(tmp_path):
    means = TABLE.groupby("age").transform("mean")[
        ["weight", "catch_weight", "maturity", "natural_mortality"]
    ]
    table = TABLE.assign(**means)
    plain = assess(folder_of(tmp_path, table, STOCK))
    fit = assess(folder_of(tmp_path, table, STOCK | FIELDS))
    assert fit.converged and sum("has run to its least" in text for text in fit.warnings) == 4
    np.testing.assert_allclose(fit.series["ssb"], plain.series["ssb"], rtol=0.01)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"matureModel": 3}, "matureModel is 3"),
        ({"keyMatureMean": "0 1 2"}, "keyMatureMean has 3 values, but needs 6"),
        ({"keyMortalityObsVar": "0 0 NA 0 0 0"}, "keyMortalityObsVar has no key for age 3"),
        ({}, "stockWeightModel has no weight to fit at age 1 in any year"),
    ],
)
def test_a_field_that_cannot_be_fitted_is_refused_by_name(tmp_path, entries, message):
    table = TABLE.assign(weight=TABLE["weight"].where(TABLE["age"] > 1))
    with pytest.raises(mse.InputError, match=message):
        assess(folder_of(tmp_path, table, COUPLED | entries))


def test_in_the_loop_a_warm_fit_with_fields_equals_a_cold_one(tmp_path):
    estimator = {"type": "sam", "config": config(tmp_path, stockWeightModel=1, mortalityModel=2)}
    table = study(estimator, replicates=2, years=4, data_lag=2)
    np.testing.assert_allclose(warm_and_cold(table, every=2), 1.0, rtol=1e-3)


def test_chunks_change_no_bit_of_a_forecast_that_draws_its_fields(tmp_path):
    file = config(tmp_path, matureModel=1, catchWeightModel=1)
    estimator = {"type": "sam", "config": file, "forecast": "stochastic", "forecast_draws": 20}
    plan = mse.check(study(estimator, replicates=2, years=2, data_lag=2))
    whole = in_chunks(plan, 1, 2)
    assert whole.identical(in_chunks(plan, 1, 1)) and (whole["fit_status"] != FIT_FAILED).all()
