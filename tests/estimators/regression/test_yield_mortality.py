"""The dynamic yield-mortality model in the loop, and what it needs of Z."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import mse
from tests.support import AGED, FAULTS, GADOID, POOL, noisy, scenario, simulate, world_of

R, K, M = 0.5, 1000.0, 0.2
HISTORY = {"f": np.interp(range(40), [0, 24, 32, 39], [0.02, 0.45, 0.15, 0.2]).tolist()}
STEPPED = {**POOL, "r": R, "time": "discrete", "history": HISTORY}
DYNAMIC = {"type": "yield_mortality"}
TAKE_MSY = {"type": "constant_catch", "msy": 1.0}


def seen(cv):
    return {"total_mortality": {"natural_mortality": M, "cv": cv}}


def by_scipy(catch, z):
    """r, K and M by the paper's eq. 5, with all three kept from going below 0."""

    def residuals(theta):
        r, k, m = theta
        biomass = catch[:-1] / (z[:-1] - m)
        return catch[1:] - (z[1:] - m) * (biomass + r * biomass * (1 - biomass / k) - catch[:-1])

    bounds = [0, 0, 0], [10, 1e6, z.min() - 0.01]
    start = R, K, 0.5 * z.min()
    return least_squares(residuals, start, bounds=bounds, x_scale=[1, K, 1], ftol=1e-13).x


def tables(stock, cv, replicates):
    table = scenario(stock, observation=seen(cv), replicates=replicates)
    data = world_of(table)[1].observer.data.first(40)
    return [
        pd.DataFrame({"year": 2000 + data.years, "catch": catch, "z": z})
        for catch, z in zip(data.catch, data.covariates["z"])
    ]


@pytest.mark.parametrize("data_lag", [1, 3])
def test_it_recovers_a_stock_that_follows_its_equations_in_every_year_of_the_loop(data_lag):
    procedure = {"estimator": DYNAMIC, "data_lag": data_lag}
    run = simulate(STEPPED, procedure=procedure, observation=seen(0.0), replicates=1)
    np.testing.assert_allclose(run.ssb_estimate, run.ssb, rtol=1e-6)
    np.testing.assert_allclose(run.catch, R / 2 * run.ssb, rtol=1e-6)
    assert not run.fit_on_bound.any()


def test_with_process_noise_every_fit_reaches_the_optimum_that_scipy_finds():
    """Some of these have residuals so large that undamped steps cross the optimum for ever."""
    stock = {**STEPPED, "sigma": 0.05}
    procedure = {"estimator": DYNAMIC}
    run = simulate(
        stock, TAKE_MSY, procedure=procedure, observation=seen(0.0), replicates=250, years=1
    )
    for table, msy, failed in zip(
        tables(stock, 0.0, 250)[220:], run.quota.values[220:, 0], run.fit_status.values[220:, 0]
    ):
        r, k, m = by_scipy(table["catch"].to_numpy(), table["z"].to_numpy())
        assert failed == (m < 1e-3)
        assert failed or msy == pytest.approx(r * k / 4, rel=1e-3)


def test_noise_in_z_drives_m_to_zero_in_an_independent_fit_too_and_the_fit_fails():
    for table in tables(STEPPED, 0.1, 5):
        fit = mse.assess(table, "yield_mortality")
        assert by_scipy(table["catch"].to_numpy(), table["z"].to_numpy())[2] < 1e-3
        assert not fit.converged and "Set natural_mortality" in fit.warnings[0]


def test_m_on_its_bound_gives_no_msy_and_a_known_m_gives_the_true_one():
    table = FAULTS / "yield-mortality/t.csv"
    assert np.isnan(mse.assess(table, "yield_mortality")["msy"])
    known = mse.assess(table, "yield_mortality", natural_mortality=0.3)
    assert known["msy"] == pytest.approx(100.0, rel=0.03)


def test_m_on_its_bound_is_a_failed_fit_in_the_loop():
    run = simulate(STEPPED, procedure={"estimator": DYNAMIC}, observation=seen(0.1), years=1)
    assert (run.fit_status == 1).all()


def test_the_f_that_a_rule_asks_for_is_exerted_on_a_stock_that_moves_in_yearly_steps():
    rule, procedure = {"type": "constant_f", "f": 0.2}, {"estimator": DYNAMIC}
    run = simulate(STEPPED, rule, procedure=procedure, observation=seen(0.0), replicates=1, years=2)
    np.testing.assert_allclose(run.f, 0.2, rtol=1e-6)


def test_a_vpa_in_the_loop_gives_the_fit_that_the_true_z_would():
    survey = {"type": "numbers_at_age", "ages": [2, 8], "cv": 0.0}
    observation = {"catch_at_age": {"cv": 0.0}, "indices": {"survey": survey}}
    stock = {**noisy(AGED), "selectivity": [0.1, 0.5] + [1.0] * 8, "history": HISTORY}
    estimator = {**DYNAMIC, "ages": [4, 7], "vpa": {"type": "vpa"}}
    run = simulate(
        stock, TAKE_MSY, procedure={"estimator": estimator}, observation=observation, years=3
    )
    for i in range(3):
        catch = np.append(run.history_catch[i], run.catch[i, :-1])
        r, k, _ = by_scipy(catch, np.append(run.history_f[i], run.f[i, :-1]) + 0.25)
        assert run.quota[i, -1] == pytest.approx(r * k / 4, rel=1e-3)


def test_catch_curves_get_the_quadratic_model_and_the_dynamic_one_is_refused():
    known = {"natural_mortality": 0.2}
    default = mse.assess(GADOID, "yield_mortality", **known)
    quadratic = mse.assess(GADOID, "yield_mortality", model="quadratic", **known)
    assert default.converged and default["msy"] == quadratic["msy"]
    assert "the model is the quadratic one" in default.read
    with pytest.raises(mse.InputError, match="a catch curve lags"):
        mse.assess(GADOID, "yield_mortality", model="dynamic")
    table = scenario(
        {**noisy(AGED), "history": HISTORY},
        procedure={"estimator": {**DYNAMIC, "model": "dynamic"}},
        observation={"catch_at_age": {"samples": 500}},
    )
    with pytest.raises(mse.InputError, match="a catch curve lags"):
        mse.check(table)


@pytest.mark.parametrize(
    ("stock", "observation", "options", "message"),
    [
        (STEPPED, {}, {}, "needs total mortality"),
        (STEPPED, seen(0.0), {"ages": [3, 5]}, "Z is observed"),
        (STEPPED, seen(0.0), {"ages": [3, 5], "vpa": {"type": "xsa"}}, "needs the catch at age"),
        ({**AGED, "history": HISTORY}, seen(0.0), {}, "this stock has ages"),
    ],
)
def test_a_source_of_z_that_cannot_apply_is_refused(stock, observation, options, message):
    procedure = {"estimator": {**DYNAMIC, **options}}
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario(stock, procedure=procedure, observation=observation))
