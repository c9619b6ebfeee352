import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares

import mse
from mse.estimators.production.objective import Model, new_problem, objective
from operating_models.formulas.surplus import Growth
from tests.reference import models
from tests.support import DATA, SHARED, needs_shared

SWORDFISH = DATA / "swordfish.csv"
TABLE_2 = ("r", "k", "q", "msy", "effort_msy", "b_over_b_msy", "f_over_f_msy")
CATCH = np.array([20, 40, 70, 100, 130, 150, 150, 140, 110, 70, 40, 30, 30, 40, 60, 80.0])


def exact_table(m, discrete, depletion):
    biomass, rows = 1000.0 * depletion, []
    for year, quota in enumerate(CATCH):
        f, catch, end = models.production_year(biomass, 0.5, 1000.0, m, quota, discrete)
        rows.append((2000 + year, catch, 0.01 * (biomass if discrete else catch / f)))
        biomass = end
    return pd.DataFrame(rows, columns=["year", "catch", "index"])


def test_the_base_row_of_pragers_table_2():
    fit = mse.assess(SWORDFISH, "production", b1_penalty=False)
    expected = [0.5137, 107_610, 0.003541, 13_821, 72.55, 0.932, 1.031]
    assert fit.converged
    np.testing.assert_allclose([fit[name] for name in TABLE_2], expected, rtol=0.002)
    assert "4.3 times K" in fit.warnings[0]


def test_the_tuned_row_of_pragers_table_2():
    fit = mse.assess(
        DATA / "swordfish-tuned.csv", "production", b1_penalty=False, weights={"index": 1.5}
    )
    expected = [0.5278, 101_839, 0.003840, 13_438, 68.73, 0.829, 1.184]
    np.testing.assert_allclose([fit[name] for name in TABLE_2], expected, rtol=0.002)


def test_swordfish_with_the_penalty_on_b1():
    fit = mse.assess(SWORDFISH, "production")
    np.testing.assert_allclose(
        [fit["r"], fit["k"], fit["msy"]], [0.4231, 120_089, 12_702], rtol=0.002
    )


def test_the_bootstrap_interval_on_msy_is_near_the_papers():
    fit = mse.assess(SWORDFISH, "production", b1_penalty=False, bootstrap=1000)
    np.testing.assert_allclose(fit["intervals"]["msy"], [11_800, 15_100], rtol=0.05)


@needs_shared
def test_albacore_in_discrete_time():
    options = {"time": "discrete", "initial_depletion": 1.0, "index_timing": "start"}
    fit = mse.assess(SHARED / "data/production/albacore.csv", "production", **options)
    found = [fit[name] for name in ("r", "k", "q", "msy")]
    np.testing.assert_allclose(found, [0.3197, 243.37, 0.2642, 19.45], rtol=0.002)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize(("shape", "m"), [("schaefer", 2), ("fox", 1), (1.4, 1.4)])
def test_a_stock_is_recovered_from_exact_data(shape, m, discrete):
    options = {"time": "discrete", "index_timing": "start"} if discrete else {}
    fit = mse.assess(exact_table(m, discrete, 0.8), "production", shape=shape, **options)
    found = [fit[name] for name in ("r", "k", "q", "initial_depletion")]
    np.testing.assert_allclose(found, [0.5, 1000, 0.01, 0.8], rtol=1e-3)


def test_the_optimum_is_the_one_that_scipy_finds_on_the_reference_model():
    table = exact_table(2, True, 1.0)
    table["index"] *= np.random.default_rng(3).lognormal(0, 0.08, len(table))

    def residuals(logs):
        (r, k, q), found = np.exp(logs), []
        biomass = k
        for catch, index in zip(table["catch"], table["index"]):
            end = models.production_year(biomass, r, k, 2, catch, True)[2]
            found.append(np.log(index / (q * (biomass + end) / 2)))
            biomass = end
        return found

    expected = np.exp(least_squares(residuals, np.log([0.5, 1100, 0.01]), xtol=1e-13, ftol=1e-13).x)
    fit = mse.assess(table, "production", time="discrete", initial_depletion=1.0)
    np.testing.assert_allclose([fit["r"], fit["k"], fit["q"]], expected, rtol=1e-3)


@given(
    st.sampled_from([0.0, 1.0, -0.3, 1.5]),
    st.booleans(),
    st.sampled_from([0.15, 2.0]),
    st.floats(0.6, 1.6),
)
def test_the_gradient_matches_finite_differences(exponent, discrete, max_f, depletion):
    model = Model(
        Growth(exponent, discrete, max_f), np.nan, True, np.array([1.0, 2.0, 0.5]), np.arange(3)
    )
    problem = new_problem(model, 3, 3, CATCH.size)
    problem.catch[:] = np.where(np.arange(CATCH.size) == 11, 0.0, CATCH)
    problem.log_index[:] = np.random.default_rng(1).normal(size=(3, CATCH.size))
    problem.log_index[1, 4] = np.nan
    theta, gradient, hessian = np.log([0.6, 1200, depletion + 1e-3]), np.zeros(3), np.zeros((3, 3))

    def value(point):
        return objective(point, problem, True, gradient, hessian)

    expected = [(value(theta + step) - value(theta - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    value(theta)
    np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=1e-5)


@given(st.sampled_from([1e-6, 1e-3, 1e3, 1e9]))
def test_the_fit_does_not_depend_on_the_units(scale):
    table = pd.read_csv(SWORDFISH)
    fit = mse.assess(table.assign(catch=table["catch"] * scale), "production")
    assert fit["msy"] / scale == pytest.approx(12_702, rel=1e-3)
