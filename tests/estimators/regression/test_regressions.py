import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import mse
from mse.estimators.regression.links import stage_weights
from tests.reference import models
from tests.support import (
    AGED,
    DATA,
    GADOID,
    HISTORY,
    POOL,
    SHARED,
    in_chunks,
    needs_shared,
    noisy,
    scenario,
    seeds,
    simulate,
)

RNG = np.random.default_rng(6)
YEARS, EFFORT, V = np.arange(1980, 2005), RNG.uniform(5, 40, 25), RNG.uniform(3, 6, 25)


def table(**columns):
    return pd.DataFrame({"year": YEARS, **columns})


def steady(m, beta):
    """Fox's eq. 9 at equilibrium, with r = 0.6, K = 1000 and q = 0.01 (B/K)^beta."""
    x = np.linspace(0.95, 0.45, 25)
    catch = models.growth(1000 * x, 0.6, 1000, m)
    return table(catch=catch, effort=catch / (10 * x ** (1 + beta)))


@pytest.mark.parametrize("response", ["cpue", "catch", "effort"])
@pytest.mark.parametrize(("m", "beta"), [(2, 0), (1, 0), (3, 0), (2, -0.3), (1.5, 0.4)])
def test_an_equilibrium_fit_recovers_a_stock_that_really_is_in_equilibrium(m, beta, response):
    fit = mse.assess(steady(m, beta), "equilibrium", shape=m, beta=beta, response=response)
    peak = minimize_scalar(lambda b: -models.growth(b, 0.6, 1000, m), bounds=(1, 999))
    assert fit["msy"] == pytest.approx(-peak.fun, rel=1e-6)
    assert fit["effort_msy"] == pytest.approx(
        -peak.fun / (10 * (peak.x / 1000) ** (1 + beta)), rel=1e-5
    )
    assert "overestimates MSY" in fit.warnings[0]


def test_the_critical_point_is_the_most_effort_that_the_stock_can_bear():
    fit = mse.assess(steady(2, -0.3), "equilibrium", beta="estimate")
    most = minimize_scalar(lambda x: -60 * (1 - x) * x**0.3, bounds=(0, 1))
    assert (fit["beta"], fit["effort_critical"]) == pytest.approx((-0.3, -most.fun), rel=1e-5)
    assert fit["yield_critical"] == pytest.approx(600 * most.x * (1 - most.x), rel=1e-4)
    stock = {**POOL, "r": 0.6, "catchability": 0.01, "catchability_power": -0.3}
    ends = [
        simulate(
            stock, {"type": "constant_effort", "effort": share * fit["effort_critical"]}, years=300
        ).ssb[0, -1]
        for share in (0.99, 1.01)
    ]
    assert ends[0] > 1000 * most.x and ends[1] < 1
    assert mse.assess(steady(1.4, 0), "equilibrium", shape="estimate")["shape"] == pytest.approx(
        1.4, rel=1e-4
    )


def test_the_process_error_regressions_recover_the_models_that_they_assume():
    biomass, discrete, continuous, effort = (
        [900.0, 900.0],
        [],
        [],
        np.interp(YEARS, [1980, 1992, 2004], [5, 45, 10]),
    )
    for e in effort:
        discrete.append(0.01 * e * biomass[0])
        end, mean = models.continuous_year(biomass[1], 0.5, 1000, 2, 0.01 * e)
        continuous.append(0.01 * e * mean)
        biomass = [biomass[0] + models.growth(biomass[0], 0.5, 1000, 2) - discrete[-1], end]
    # Schnute's is an approximation, good while the stock changes slowly within a year.
    for variant, catch, tolerance in (
        ("walters_hilborn", discrete, 1e-6),
        ("schnute", continuous, 0.02),
    ):
        fit = mse.assess(table(catch=catch, effort=effort), "process_error", variant=variant)
        assert (fit["r"], fit["k"], fit["q"]) == pytest.approx((0.5, 1000, 0.01), rel=tolerance)


def test_a_process_error_fit_with_impossible_signs_is_a_failure():
    fit = mse.assess(
        table(catch=EFFORT * np.exp(0.01 * np.cumsum(EFFORT) - 0.01 * EFFORT), effort=EFFORT),
        "process_error",
    )
    assert not fit.converged and "impossible" in " ".join(fit.warnings)


# Fréon's equations in his own parameters, each with the options that build it from parts.
FAMILY = {
    "20": (
        {},
        lambda f, v: 2 * v**1.3 - 0.15 * f,
        {"abundance_b": 2, "abundance_c": 1.3, "effort_coefficient": 0.15},
    ),
    "18.I": ({"abundance": "proportional"}, lambda f, v: 3 * v - 0.15 * f, {"abundance_b": 3}),
    "18.III": (
        {"abundance": "linear", "model": "exponential"},
        lambda f, v: (4 + 2 * v) * np.exp(-0.03 * f),
        {"abundance_a": 4, "abundance_b": 2},
    ),
    "19": (
        {"abundance": "parabolic"},
        lambda f, v: 9 * v - v**2 - 0.2 * f,
        {"abundance_a": 9, "abundance_b": 1},
    ),
    "Ricker": (
        {"abundance": "ricker"},
        lambda f, v: 12 * v * np.exp(-0.25 * v) - 0.2 * f,
        {"abundance_a": 12, "abundance_b": 0.25},
    ),
    "22": (
        {"model": "additive"},
        lambda f, v: 0.2 * v**1.2 + 20 * np.exp(-0.05 * f),
        {"additive_scale": 20, "effort_coefficient": 0.05},
    ),
    "23": (
        {"model": "exponential", "catchability": "power"},
        lambda f, v: 3 * v**0.8 * np.exp(-0.06 * f * v**-0.5),
        {"catchability_c": -0.5, "abundance_c": 1.3},
    ),
    "24": (
        {"model": "generalised"},
        lambda f, v: ((2 * v**1.3) ** 0.5 - 0.04 * f) ** 2,
        {"shape": 1.5, "effort_coefficient": 0.04},
    ),
    "25": (
        {"abundance": "none", "catchability": "power"},
        lambda f, v: 5 * v**0.6 - 0.02 * v**1.2 * f,
        {"abundance_a": 5, "effort_coefficient": 0.02},
    ),
    "26": (
        {"abundance": "none", "catchability": "proportional", "model": "exponential"},
        lambda f, v: 5 * v * np.exp(-0.01 * v * f),
        {"abundance_a": 5},
    ),
    "27": (
        {"catchability": "power"},
        lambda f, v: 2 * v ** (1.3 + 0.4) - 0.05 * v**0.8 * f,
        {"abundance_c": 1.3, "catchability_c": 0.4},
    ),
    "28": (
        {"abundance": "parabolic", "catchability": "power"},
        lambda f, v: 9 * v**1.4 - v**2.4 - 0.1 * v**0.8 * f,
        {"abundance_a": 9, "catchability_c": 0.4},
    ),
    "Table 2": (
        {"abundance": "none", "catchability": "linear"},
        lambda f, v: 9 * (1 + 0.3 * v) - 0.05 * (1 + 0.3 * v) ** 2 * f,
        {},
    ),
}


@pytest.mark.parametrize("equation", FAMILY)
def test_each_of_freons_models_is_recovered_with_its_msy_at_each_v(equation):
    options, cpue, expected = FAMILY[equation]
    fit = mse.assess(
        table(catch=EFFORT * cpue(EFFORT, V), effort=EFFORT, v=V),
        "environmental",
        variable="v",
        **options,
    )
    assert fit["r_squared"] == pytest.approx(1.0, abs=1e-9) and fit["r_squared_without"] < 0.999
    assert {name: fit[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    for _, (v, msy, effort) in fit.tables["environment"].iloc[::20].iterrows():
        peak = minimize_scalar(lambda f, v=v: -f * cpue(f, v), bounds=(0, 1.4 * effort))
        assert (msy, effort) == pytest.approx((-peak.fun, peak.x), rel=1e-4)


@pytest.mark.parametrize(
    ("critical", "weights"),
    [
        ([0, 0], [0, 0, 1, 1, 1]),
        ([-1, -1], [0, 0, 0, 1, 1, 1]),
        ([2, 4], [3, 2, 1]),
        ([3, 4], [2, 1]),
        ([0, 4], [3, 3, 3, 2, 1]),
    ],
)
def test_the_lag_weights_of_section_vi(critical, weights):
    assert list(stage_weights([2, 4], critical)) == weights


def test_the_jackknife_and_proportional_residuals_match_plain_regressions():
    cpue = (4 + 3 * V - 0.15 * EFFORT) * RNG.lognormal(0, 0.05, 25)
    data, design = (
        table(catch=cpue * EFFORT, effort=EFFORT, v=V),
        np.column_stack([np.ones(25), V, -EFFORT]),
    )
    fit = mse.assess(data, "environmental", variable="v", abundance="linear", jackknife=True)
    slopes = [np.linalg.lstsq(np.delete(design, i, 0), np.delete(cpue, i))[0][1] for i in range(25)]
    assert fit["standard_errors"]["abundance_b"] == pytest.approx(
        np.std(slopes) * 24**0.5, rel=1e-3
    )
    fit = mse.assess(
        data, "environmental", variable="v", abundance="linear", residuals="proportional"
    )
    best = np.array([fit["abundance_a"], fit["abundance_b"], fit["effort_coefficient"]])
    gradient = ((cpue / (design @ best) - 1) * cpue / (design @ best) ** 2) @ design
    np.testing.assert_allclose(gradient / np.abs(design).sum(axis=0), 0, atol=1e-7)


def test_effort_follows_the_environment_when_it_is_known_ahead_and_its_forecast_when_not():
    links = [{"to": "constant_slope", "form": "linear", "effect": 0.1}]
    weather = {"v": {"type": "ar1", "mean": 10.0, "rho": 0.6, "links": links}}
    stock = {
        **POOL,
        "r": 6.0,
        "max_f": 10.0,
        "history": {"years": 30, "f": {"from": 0.5, "to": 3.5}},
        "environment": weather,
    }
    procedure = {"estimator": {"type": "environmental", "variable": "v", "abundance": "linear"}}

    def correlation(lead):
        observation = {"indices": {"rate": {"type": "cpue"}}, "environment": {"v": {"lead": lead}}}
        run = simulate(
            stock,
            {"type": "constant_effort", "effort_msy": 1.0},
            procedure=procedure,
            observation=observation,
            replicates=40,
        )
        return np.corrcoef(run.effort.values.ravel(), run["environment.v"].values.ravel())[0, 1]

    assert correlation(1) > 0.9 and 0.3 < correlation(0) < 0.7


def yield_and_z(dynamic):
    f, biomass, catch = np.interp(YEARS, [1980, 1994, 2004], [0.1, 0.65, 0.2]), 800.0, []
    for rate in f:
        catch.append(rate * (biomass if dynamic else 1000 * (1 - rate / 0.9)))
        biomass += models.growth(biomass, 0.9, 1000, 2) - catch[-1]
    return table(catch=catch, z=f + 0.25)


@pytest.mark.parametrize("model", ["dynamic", "quadratic", "linearised"])
def test_yield_mortality_recovers_r_k_and_m(model):
    fit = mse.assess(
        yield_and_z(model == "dynamic"), "yield_mortality", model=model, profile="natural_mortality"
    )
    assert (fit["r"], fit["k"], fit["natural_mortality"]) == pytest.approx(
        (0.9, 1000, 0.25), rel=1e-4
    )
    profile = fit.tables["profile"]
    assert profile["natural_mortality"][profile["r_squared"].idxmax()] == pytest.approx(
        0.25, abs=0.015
    )


@pytest.mark.parametrize("model", ["dynamic", "quadratic", "linearised"])
def test_the_z_of_an_excluded_year_does_not_bound_m(model):
    data = yield_and_z(model == "dynamic")
    data.loc[data["year"] == 1990, "z"] = 0.1
    fit = mse.assess(
        data, "yield_mortality", model=model, exclude_years=[1990], profile="natural_mortality"
    )
    assert fit["natural_mortality"] == pytest.approx(0.25, rel=1e-4)
    assert fit.tables["profile"]["natural_mortality"].max() == pytest.approx(0.35 - 0.02)
    assert not any("left out" in warning for warning in fit.warnings)


def test_yield_mortality_with_noise_a_fixed_parameter_a_bootstrap_and_residual_tests():
    data = yield_and_z(False)
    data["catch"] *= np.random.default_rng(0).lognormal(0, 0.05, 25)
    fit = mse.assess(data, "yield_mortality", model="quadratic", bootstrap=300, confidence=0.95)
    assert fit["natural_mortality"] == pytest.approx(
        np.roots(np.polyfit(data["z"], data["catch"], 2)).min(), rel=1e-4
    )
    assert fit["intervals"]["msy"][0] < 225 < fit["intervals"]["msy"][1]
    assert min(fit["shapiro_wilk_p"], fit["ljung_box_p"]) > 0.05
    wrong = mse.assess(yield_and_z(True), "yield_mortality", model="quadratic", r=0.8)
    assert wrong["r"] == pytest.approx(0.8) and wrong["ljung_box_p"] < 0.001


@needs_shared
def test_yield_mortality_on_cod_with_z_from_a_vpa():
    options = {"vpa": {"type": "xsa"}, "ages": [2, 4]}
    dynamic, static, line = (
        mse.assess(SHARED / "data/cod", "yield_mortality", model=m, **options)
        for m in ("dynamic", "quadratic", "linearised")
    )
    assert dynamic["r_squared"] > 0.7 > 0.3 > static["r_squared"]  # the paper has 0.82 and 0.05
    assert "must not be used" in " ".join(line.warnings)


@pytest.mark.parametrize(
    ("data", "method", "options"),
    [
        (DATA / "swordfish.csv", "equilibrium", {"beta": -0.3, "bootstrap": 20}),
        (DATA / "swordfish.csv", "process_error", {"jackknife": True}),
        (DATA / "senegal-sardinella.csv", "environmental", {"variable": "upwelling"}),
        (GADOID, "yield_mortality", {"profile": "r", "natural_mortality": 0.2}),
        (GADOID, "catch_curve", {}),
    ],
)
def test_each_method_writes_a_report_with_plots(tmp_path, data, method, options):
    mse.assess(data, method, out=tmp_path, **options)
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("data:image/png") >= 2


LOOPED = [
    {"type": "equilibrium", "averaging_years": 3, "shape": 1.5},
    {"type": "process_error", "variant": "schnute"},
    {"type": "environmental", "variable": "v", "model": "exponential", "fished_ages": [0, 2]},
    {"type": "yield_mortality"},
    {"type": "yield_mortality", "ages": [4, 7], "vpa": {"type": "vpa", "terminal_f": 0.3}},
    {"type": "delay_difference"},
    {
        "type": "production",
        "r_covariates": ["v"],
        "priors": {"r": {"distribution": "lognormal", "mean": 0.4, "cv": 0.3}},
    },
]


@settings(max_examples=3)
@pytest.mark.parametrize("estimator", LOOPED, ids=lambda estimator: estimator["type"])
@given(seeds, st.integers(1, 3), st.sampled_from(["catch", "effort"]))
def test_each_runs_in_the_loop_the_same_in_any_chunks(estimator, seed, chunk_size, control):
    stock = {**noisy(AGED), "history": HISTORY, "environment": {"v": {"type": "ar1", "mean": 8.0}}}
    observation = {
        "indices": {"rate": {"type": "cpue", "cv": 0.05}},
        "catch_at_age": {"samples": 900},
        "environment": {"v": {}},
    }
    procedure = {"estimator": estimator, "data_lag": 2, "control": control}
    plan = mse.check(
        scenario(
            stock, procedure=procedure, observation=observation, seed=seed, years=3, replicates=4
        )
    )
    data = in_chunks(plan, 1, 4)
    assert (data.fit_status == 0).any() and np.isfinite(data.catch).all()
    assert in_chunks(plan, 1, chunk_size).identical(data)


@pytest.mark.parametrize(
    "rule", [{"type": "constant_f", "f": 0.2}, {"type": "proportional", "rate": 0.2}]
)
def test_an_equilibrium_fit_cannot_serve_a_rule_in_absolute_terms(rule):
    table = scenario(
        {**POOL, "history": HISTORY}, rule, procedure={"estimator": {"type": "equilibrium"}}
    )
    with pytest.raises(mse.InputError, match="no absolute biomass"):
        mse.check({**table, "observation": {"indices": {"rate": {"type": "cpue"}}}})
