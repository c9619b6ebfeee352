import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares

import mse
from mse.estimators.production.descent import evaluated
from mse.estimators.production.estimator import Production
from mse.readers.yearly.series import read_series
from tests.reference import models
from tests.support import DATA

SWORDFISH = DATA / "swordfish.csv"
CATCH = np.array([20, 40, 70, 100, 130, 150, 150, 140, 110, 70, 40, 30, 30, 40, 60, 80.0])


def exact_table(m, discrete, depletion):
    biomass, rows = 1000.0 * depletion, []
    for year, quota in enumerate(CATCH):
        f, catch, end = models.production_year(biomass, 0.5, 1000.0, m, quota, discrete)
        rows.append((2000 + year, catch, 0.01 * (biomass if discrete else catch / f)))
        biomass = end
    return pd.DataFrame(rows, columns=["year", "catch", "index"])


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize(("shape", "m"), [("schaefer", 2), ("fox", 1), (1.4, 1.4)])
def test_a_stock_is_recovered_from_exact_data(shape, m, discrete):
    options = {"time": "discrete", "index_timing": "start"} if discrete else {}
    fit = mse.assess(exact_table(m, discrete, 0.8), "production", shape=shape, **options)
    estimates = [fit[name] for name in ("r", "k", "q", "initial_depletion")]
    np.testing.assert_allclose(estimates, [0.5, 1000, 0.01, 0.8], rtol=1e-3)


def test_the_optimum_is_the_one_that_scipy_finds_on_the_reference_model():
    table = exact_table(2, True, 1.0)
    table["index"] *= np.random.default_rng(3).lognormal(0, 0.08, len(table))

    def residuals(logs):
        (r, k, q), errors = np.exp(logs), []
        biomass = k
        for catch, index in zip(table["catch"], table["index"]):
            end = models.production_year(biomass, r, k, 2, catch, True)[2]
            errors.append(np.log(index / (q * (biomass + end) / 2)))
            biomass = end
        return errors

    expected = np.exp(least_squares(residuals, np.log([0.5, 1100, 0.01]), xtol=1e-13, ftol=1e-13).x)
    fit = mse.assess(table, "production", time="discrete", initial_depletion=1.0)
    np.testing.assert_allclose([fit["r"], fit["k"], fit["q"]], expected, rtol=1e-3)


@given(st.sampled_from([1e-6, 1e-3, 1e3, 1e9]))
def test_the_fit_does_not_depend_on_the_units(scale):
    table = pd.read_csv(SWORDFISH)
    fit = mse.assess(table.assign(catch=table["catch"] * scale), "production")
    assert fit["msy"] / scale == pytest.approx(12_702, rel=1e-3)


@given(
    st.sampled_from(["fox", "schaefer", 0.7, 2.5]),
    st.sampled_from([{}, {"time": "discrete"}, {"index_timing": "start"}, {"residuals": "yield"}]),
    st.sampled_from([0.15, 3.0]),
    st.sampled_from([0.6, 1.6]),
)
def test_the_gradient_matches_finite_differences(shape, form, max_f, depletion):
    noise, years = (
        np.random.default_rng(1).lognormal(0, 0.3, (4, CATCH.size)),
        np.arange(CATCH.size),
    )
    columns = {
        "effort": np.where(years == 4, np.nan, 10 * noise[0]),
        "index_a": noise[1],
        "index_b": 700 * noise[2],
    }
    data = read_series(
        pd.DataFrame({"year": years, "catch": CATCH * (years != 11), **columns, "v": noise[3]})
    )
    changes = [{"blocks": [8], "form": "trend", "covariates": ["v"]}]
    changes += [{"series": "index_a", "form": "trend" if "residuals" in form else "power"}]
    priors = {"k": {"distribution": "lognormal", "mean": 900.0, "cv": 0.3}}
    extras = {
        "absolute": ["index_b"],
        "r_covariates": ["v"],
        "catchability": changes,
        "priors": priors,
    }
    model, batch = Production(type="production", shape=shape, max_f=max_f, **form, **extras).inputs(
        data
    )
    theta = batch.bounds[0].mean(axis=0) + 0.1
    theta[:3], steps = np.log([0.6, 1200, depletion]), 1e-5 * np.eye(theta.size)
    above, below = (evaluated(model, batch, theta + shift).squares for shift in (steps, -steps))
    gradient, expected = evaluated(model, batch, theta[None]).gradient[0], (above - below) / 2e-5
    np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=1e-5)
