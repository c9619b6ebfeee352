import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from fishery_math.equations.delay import DelayBiology
from mse.estimators.delay_difference.fit import DelayStructure, new_workspace, objective
from tests.support import CURVES, DELAYED, FIN_WHALE, HISTORY, noisy, scenario, simulate

EXACT = {"indices": {"survey": {"type": "biomass"}}}


def test_fin_whales_yield_msy_at_the_best_escapement():
    points = mse.reference_points({"operating_model": FIN_WHALE})
    run = simulate(FIN_WHALE, {"type": "escapement", "threshold": {"biomass": 200_000}}, years=40)
    assert float(run.catch[0, -1]) == pytest.approx(points["msy"])


def test_the_stock_obeys_schnutes_second_order_equation():
    run = simulate(DELAYED, {"type": "constant_catch", "catch": 150.0}, years=15).isel(replicate=0)
    biomass, escaped = run.biomass.values, (run.biomass - run.catch).values
    s, x = np.exp(-0.2) * escaped / biomass, escaped / float(run.unfished)
    recruits = np.append([400.0] * 3, 4 * 0.7 * 400 * x / (0.3 + x * 2.5))
    rho, w, before, t = 0.8, 1.5, 0.6, np.arange(1, 14)
    carried = (1 + rho) * s[t] * biomass[t] - rho * s[t] * s[t - 1] * biomass[t - 1]
    expected = carried - rho * s[t] * before * recruits[t] + w * recruits[t + 1]
    np.testing.assert_allclose(biomass[t + 1], expected, rtol=1e-10)


@given(st.integers(0, 3), st.integers(1, 4), st.floats(0.0, 1.0), st.sampled_from([500.0, 3000.0]))
def test_the_gradient_matches_finite_differences(curve, age, rho, unfished):
    life = DelayBiology(*np.array([[0.2], [0.5], [rho], [1.2]]))
    model = DelayStructure(
        life,
        age,
        curve,
        np.array([1.4]),
        0.9,
        np.array([1.0, 2.0]),
        np.ones((2, 3)),
        np.array([0.04]),
    )
    work = new_workspace(np.linspace(20, 200, 12), np.random.default_rng(2).normal(size=(2, 12)))
    theta, gradient = np.log([unfished, 6.0, 0.25]), np.zeros(3)

    def value(point):
        return objective(point, model, 0, work, gradient, np.zeros((3, 3)))

    expected = [(value(theta + h) - value(theta - h)) / 2e-7 for h in 1e-7 * np.eye(3)]
    value(theta)
    np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("curve", CURVES[:5])
def test_the_loop_recovers_the_stock_through_a_lag(curve):
    procedure = {"estimator": {"type": "delay_difference"}, "data_lag": 2}
    run = simulate(
        {**DELAYED, "recruitment": curve, "history": HISTORY},
        procedure=procedure,
        observation=EXACT,
    )
    np.testing.assert_allclose(run.ssb_estimate, run.ssb, rtol=1e-4)
    np.testing.assert_allclose(run.f / run.f_msy, 1.0, rtol=1e-4)


def test_steepness_and_m_are_recovered_from_exact_data():
    history = {"f": list(np.interp(range(40), [0, 20, 25, 39], [0.05, 0.6, 0.02, 0.2]))}
    run = simulate({**DELAYED, "history": history}, years=1).isel(replicate=0)
    table = pd.DataFrame(
        {"year": range(40), "catch": run.history_catch, "index": 0.3 * run.history_biomass}
    )
    options = {
        "natural_mortality": 0.3,
        "estimate_m": True,
        "recruitment_age": 3,
        "growth": DELAYED["growth"],
    }
    fit = mse.assess(table, "delay_difference", **options)
    estimates = [fit[name] for name in ("steepness", "natural_mortality", "q", "msy")]
    np.testing.assert_allclose(estimates, [0.7, 0.2, 0.3, float(run.msy)], rtol=1e-3)


def test_few_fits_fail_with_noise():
    observation = {"indices": {"survey": {"cv": 0.2}}}
    table = scenario(
        {**noisy(DELAYED), "history": HISTORY}, observation=observation, replicates=100, years=20
    )
    results = mse.run(table, set={"procedures.a.estimator.type": "delay_difference"})
    assert results.summary["fit_failure_rate"][0] < 0.01
