from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse.core.options import validate
from mse.estimators.registry import AnyEstimator
from mse.readers.at_age.data import read_age_data
from tests.estimators.aged import (
    CONSTANT_F,
    EXACT,
    FLAT_TOP,
    HISTORY,
    METHODS,
    NOISY,
    SURVEY,
    assessed,
)
from tests.support import (
    AGED,
    GADOID,
    POOL,
    in_chunks,
    noisy,
    scenario,
    seeds,
    simulate,
)


# Pope's approximation, which XSA shares, is itself good to about 1% at these rates.
@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({"type": "vpa"}, 1e-4),
        ({"type": "vpa", "plus_group": 8}, 1e-4),
        ({"type": "cohort"}, 0.015),
        ({"type": "cohort", "variant": "maccall"}, 0.015),
        ({"type": "xsa", "shrinkage_se": 100.0, "q_plateau_age": 5}, 0.015),
        ({"type": "catch_at_age", "catch_cv": 0.001, "index_cv": {"survey": 0.001}}, 1e-4),
        (
            {
                "type": "catch_at_age",
                "sample_size": 1e7,
                "index_cv": {"survey": 0.001},
                "catch_cv": 0.001,
            },
            1e-4,
        ),
        ({"type": "catch_at_age"}, 0.005),
    ],
)
@pytest.mark.parametrize("first_age", [0, 1])
def test_a_stock_is_recovered_from_exact_data(options, tolerance, first_age):
    stock = {**noisy(FLAT_TOP), "ages": [first_age, first_age + 9], "spawning_time": 0.4}
    survey = {**SURVEY, "ages": [first_age, 8]}
    fit, truth = assessed(stock, {**EXACT, "indices": {"survey": survey}}, **options)
    np.testing.assert_allclose(fit.series["ssb"], truth.history_ssb, rtol=tolerance)
    np.testing.assert_allclose(fit.series["f"], truth.history_f, rtol=tolerance)
    np.testing.assert_allclose(fit.series["recruits"], truth.history_recruits, rtol=tolerance)


@pytest.mark.parametrize("control", ["catch", "effort"])
@pytest.mark.parametrize("method", ["vpa", "catch_at_age"])
def test_the_forecast_carries_an_exact_fit_through_the_lag(method, control):
    # With recruitment independent of the stock, the geometric mean foresees it.
    stock = {
        **FLAT_TOP,
        "recruitment": {"type": "hockey_stick", "a": 400.0, "b": 1.0},
        "catchability": 0.01,
    }
    observation = {**EXACT, "indices": {"survey": SURVEY, "rate": {"type": "cpue"}}}
    procedure = {"estimator": {"type": method}, "data_lag": 3, "control": control}
    run = simulate(
        stock, CONSTANT_F, procedure=procedure, observation=observation, years=5, replicates=1
    )
    np.testing.assert_allclose(run.ssb_estimate, run.ssb, rtol=2e-3)
    np.testing.assert_allclose(run.f, 0.3, rtol=2e-3)


@pytest.mark.parametrize(
    "curve", [AGED["recruitment"], {"type": "ricker", "r0": 400.0, "steepness": 0.9}]
)
@pytest.mark.parametrize("steepness", [{}, {"steepness": "estimate"}])
def test_an_exact_fit_has_the_true_reference_points(curve, steepness):
    fit, truth = assessed({**FLAT_TOP, "recruitment": curve}, EXACT, type="vpa", **steepness)
    for name in ("unfished", "b_msy", "f_msy", "msy"):
        assert fit[name] == pytest.approx(float(truth[name]), rel=1e-3)


@cache
def quota_by_vpa(**options):
    procedure = {"estimator": {"type": "vpa", **options}}
    return float(simulate(FLAT_TOP, procedure=procedure, observation=EXACT, years=1).quota[0, 0])


@pytest.mark.parametrize(
    "wrong",
    [
        {"natural_mortality": 0.4},
        {"weight": 1.0},
        {"maturity": 1.0},
        {"steepness": 0.4},
        {"f_msy_proxy": 0.5},
    ],
)
def test_an_assumption_can_be_set_wrong_on_purpose(wrong):
    assert abs(quota_by_vpa(**wrong) / quota_by_vpa() - 1) > 0.03


@settings(max_examples=10)
@given(st.sampled_from([*METHODS, "catch_curve"]), seeds, st.integers(1, 4))
def test_chunks_change_no_bit(method, seed, chunk_size):
    stock = {
        **noisy(FLAT_TOP),
        "natural_mortality": {"distribution": "uniform", "low": 0.2, "high": 0.3},
    }
    estimator = {"type": method} if method == "catch_curve" else {"type": method, "plus_group": 9}
    rule = CONSTANT_F if method == "catch_curve" else None
    plan = mse.check(
        scenario(
            stock,
            rule,
            procedure={"estimator": estimator},
            observation=NOISY,
            seed=seed,
            years=3,
            replicates=5,
        )
    )
    assert in_chunks(plan, 2, chunk_size).identical(in_chunks(plan, 1, 5))


@pytest.mark.parametrize("method", METHODS)
def test_an_assessment_survives_a_closure(method):
    procedure = {"estimator": {"type": method}, "first_quotas": [0.0, 0.0, 0.0]}
    run = simulate(
        noisy(FLAT_TOP), CONSTANT_F, procedure=procedure, observation=NOISY, replicates=20
    )
    assert (run.fit_status[:, 3:] == 0).all()
    np.testing.assert_allclose(
        (run.ssb_estimate / run.ssb)[:, 3:].median("replicate"), 1.0, atol=0.25
    )


@pytest.mark.parametrize("method", [*METHODS, "catch_curve"])
@pytest.mark.parametrize("stock", [{**POOL, "history": HISTORY}, FLAT_TOP])
def test_a_method_at_age_is_refused_without_ages(method, stock):
    table = scenario(stock, CONSTANT_F, procedure={"estimator": {"type": method}})
    with pytest.raises(mse.InputError, match=r"procedures.a.estimator: .*catch_at_age = "):
        mse.check(table)


def test_mohns_rho_is_the_mean_relative_error_of_separate_fits_to_fewer_years(tmp_path):
    data = read_age_data(GADOID).data
    estimator = validate(AnyEstimator, {"type": "xsa"})
    full = mse.assess(GADOID, "xsa", retrospective=3, out=tmp_path)
    errors = [
        estimator.assess(data.first(35 - n), 1)["ssb"] / full.series["ssb"].iloc[-1 - n] - 1
        for n in (1, 2, 3)
    ]
    assert full["mohns_rho_ssb"] == pytest.approx(np.mean(errors))
    assert list(pd.read_csv(tmp_path / "at_age.csv")) == ["year", "age", "numbers", "f"]
    assert (tmp_path / "report.html").read_text().count("data:image/png") == 3


@pytest.mark.parametrize("age", [-1, 0, 1, 2])
def test_a_plus_group_that_is_too_young_is_refused(age):
    with pytest.raises(mse.InputError, match="plus_group: leaves fewer than 3 ages"):
        mse.assess(GADOID, "xsa", plus_group=age)


@pytest.mark.parametrize("fbar_ages", [[3, 6], [1, 3]])
def test_yield_in_numbers_has_no_f_max(fbar_ages):
    # With equal weights, yield per recruit is the share that is caught, which only rises with F.
    options = {"type": "vpa", "weight": 1.0, "f_msy_proxy": "f_max", "fbar_ages": fbar_ages}
    fit, _ = assessed(FLAT_TOP, EXACT, **options)
    assert np.isnan([fit[name] for name in ("f_max", "f_msy", "b_msy", "msy")]).all()
    assert any("f_msy_proxy = f_max" in warning for warning in fit.warnings)
    run = simulate(FLAT_TOP, procedure={"estimator": options}, observation=EXACT, years=1)
    assert (run.fit_status != 0).all()
