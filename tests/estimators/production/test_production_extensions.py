"""Prager's extensions, each recovered from data that an independent model made."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mse
from tests.reference import models
from tests.support import DATA, HISTORY, POOL, scenario, simulate

YEARS = np.arange(2000, 2024)
F = np.interp(YEARS, [2000, 2011, 2016, 2023], [0.03, 0.5, 0.05, 0.25])
WEATHER = np.sin(YEARS * 1.3) - np.sin(YEARS * 1.3).mean()
SWORDFISH = DATA / "swordfish.csv"


def fished(f=F, r=0.5, m=2):
    """Catch and mean biomass of a stock with K = 1000 that starts at 0.9 K."""
    biomass, rows = 900.0, []
    for rate, own_f in np.broadcast(r, f):
        biomass, mean = models.continuous_year(biomass, rate, 1000.0, m, own_f)
        rows.append((own_f * mean, mean))
    return np.array(rows).T


CATCH, MEAN = fished()


def table(**columns):
    return pd.DataFrame({"year": YEARS, **columns})


def assert_recovered(fit, **expected):
    expected = {"r": 0.5, "k": 1000.0, "initial_depletion": 0.9, **expected}
    assert fit.converged
    assert {name: fit[name] for name in expected} == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("residuals", ["effort", "yield"])
def test_two_fisheries_a_closure_and_missing_effort(residuals):
    f = np.where(YEARS == 2015, 0.0, F)
    (catch, _), share = fished(f), np.clip((YEARS - 2005) / 20, 0, 1)
    effort = np.where(YEARS == 2008, np.nan, f * (1 - share) / 0.01)
    data = table(
        catch_a=catch * (1 - share),
        effort_a=effort,
        catch_b=catch * share,
        effort_b=f * share / 0.03,
    )
    assert_recovered(
        mse.assess(data, "production", residuals=residuals), q_effort_a=0.01, q_effort_b=0.03
    )


def test_residuals_in_yield_minimise_what_the_paper_says():
    data = table(catch=CATCH * np.random.default_rng(1).lognormal(0, 0.1, 24), effort=F / 0.01)
    fit = mse.assess(data, "production", residuals="yield", initial_depletion=0.9)

    def squares(r, k, q):
        return (np.log(data["catch"] / (fished(q * data["effort"], r)[0] * k / 1000)) ** 2).sum()

    best = np.array([fit["r"], fit["k"], fit["q"]])
    assert squares(*best) == pytest.approx(fit["sum_of_squares"], rel=1e-6)
    assert all(
        squares(*best * (1 + step)) > squares(*best)
        for step in np.vstack([np.eye(3), -np.eye(3)]) / 300
    )


def test_tuning_to_absolute_estimates_of_biomass():
    data = table(catch=CATCH, index=np.where(YEARS % 4 == 0, MEAN, np.nan))
    assert_recovered(mse.assess(data, "production", absolute=["index"]), q=1.0)
    assert (
        mse.assess(data.assign(index=2 * data["index"]), "production", absolute=["index"])["k"]
        > 1500
    )


@pytest.mark.parametrize(
    ("change", "q", "expected"),
    [
        ({"blocks": [2010]}, np.where(YEARS < 2010, 1, 1.6), {"q_ratio_2010": 1.6}),
        ({"form": "trend"}, np.linspace(1, 1.8, 24), {"q_ratio": 1.8}),
        ({"form": "power"}, (MEAN / 1000) ** -0.4, {"q_power": -0.4}),
        ({"covariates": ["sst"]}, np.exp(0.3 * WEATHER), {"q_effect_sst": 0.3}),
    ],
)
def test_a_changing_catchability_is_recovered(change, q, expected):
    data = table(catch=CATCH, effort=F / (0.01 * q), sst=WEATHER + 15)
    for residuals in ["effort"] + ["yield"] * ("q_power" not in expected):
        fit = mse.assess(data, "production", catchability=change, residuals=residuals)
        assert_recovered(fit, q=0.01 * q[-1], **expected)


def test_a_covariate_of_productivity_and_the_shape_are_recovered():
    catch, mean = fished(r=0.5 * np.exp(0.4 * WEATHER))
    assert_recovered(
        mse.assess(table(catch=catch, index=mean, sst=WEATHER), "production", r_covariates=["sst"]),
        r_effect_sst=0.4,
    )
    catch, mean = fished(m=1.5)
    assert_recovered(
        mse.assess(table(catch=catch, index=mean), "production", shape="estimate"), shape=1.5
    )


def test_the_f_ratio_and_the_interval_on_a_ratio_of_catchabilities():
    noise = np.random.default_rng(4).lognormal(0, 0.05, 24)
    for ratio in (1.0, 1.5):
        data = table(catch=CATCH, effort=F * noise / np.where(YEARS < 2012, 1, ratio))
        simple = mse.assess(data, "production")["sum_of_squares"]
        fit = mse.assess(
            data, "production", catchability={"blocks": [2012]}, bootstrap=400, confidence=0.95
        )
        assert fit["f_ratio"] == pytest.approx((simple / fit["sum_of_squares"] - 1) * (24 - 5))
        assert fit["f_ratio_p"] == pytest.approx(stats.f.sf(fit["f_ratio"], 1, 19))
        low, high = fit["intervals"]["q_ratio_2012"]
        assert (low < 1 < high) == (fit["f_ratio_p"] > 0.05) == (ratio == 1.0)


def test_iterated_weights_are_one_over_each_series_mean_square():
    rng = np.random.default_rng(2)
    data = table(
        catch=CATCH,
        index_a=MEAN * rng.lognormal(0, 0.1, 24),
        index_b=MEAN * rng.lognormal(0, 0.4, 24),
    )
    fit = mse.assess(data, "production", reweight=True)
    squares = (fit.fits["residual"] ** 2).groupby(fit.fits["series"]).mean()
    assert fit["weight_index_a"] / fit["weight_index_b"] == pytest.approx(
        squares["index_b"] / squares["index_a"], rel=1e-3
    )


def test_projections_by_catch_and_by_effort():
    data = table(catch=CATCH, effort=F / 0.01)
    for projection in ({"project_catch": [80, 80]}, {"project_effort": [20, 20]}):
        biomass, f, catch = mse.assess(data, "production", **projection).series.iloc[-2][
            ["biomass", "f", "catch"]
        ]
        end, mean = models.continuous_year(biomass, 0.5, 1000, 2, f)
        series = mse.assess(data, "production", **projection).series
        assert (series["biomass"].iloc[-1], catch) == pytest.approx((end, f * mean), rel=1e-3)
        assert (
            catch == pytest.approx(80)
            if "project_catch" in projection
            else f == pytest.approx(0.2, rel=1e-3)
        )
    series = mse.assess(SWORDFISH, "production", bootstrap=200, project_catch=[12000] * 5).series
    width = series["b_over_b_msy_high"] - series["b_over_b_msy_low"]
    assert series["year"].iloc[-1] == 1997 and width.iloc[-1] > width.iloc[-6] > 0


def test_a_fit_says_when_it_should_not_be_believed():
    def warnings(data, **options):
        return " ".join(mse.assess(data, "production", retrospective=0, **options).warnings)

    assert warnings(table(catch=CATCH, index=MEAN)) == ""
    assert "4.3 times K" in warnings(SWORDFISH, b1_penalty=False)
    catch, mean = fished(np.linspace(0.06, 0.4, 24))
    assert "one-way trip" in warnings(table(catch=catch, index=mean))
    flat = warnings(table(catch=CATCH, index=np.linspace(1, 1.05, 24)), initial_depletion=1.0)
    assert "little contrast" in flat and "on a bound" in flat
    noisy = (
        table(catch=catch, index=mean * np.random.default_rng(n).lognormal(0, 0.3, 24))
        for n in range(40)
    )
    assert any("several optima" in warnings(data) for data in noisy)


@pytest.mark.parametrize(
    "method", ["production", "equilibrium", "process_error", "delay_difference"]
)
def test_too_few_years_or_a_constant_series_is_refused(method):
    options = (
        {"natural_mortality": 0.2, "recruitment_age": 2} if method == "delay_difference" else {}
    )
    with pytest.raises(mse.InputError, match="needs at least"):
        mse.assess(table(catch=CATCH, index=MEAN).head(4), method, **options)
    with pytest.raises(mse.InputError, match="constant"):
        mse.assess(table(catch=CATCH, index=3.0), method, **options)


def test_the_loop_can_estimate_a_change_in_catchability_and_an_environmental_effect():
    links = [{"to": "r", "effect": 0.3}]
    step = {
        "type": "regime",
        "levels": [0, 1],
        "shift_years": [-8],
        "links": [{"to": "catchability", "effect": 0.5}],
    }
    stock = {
        **POOL,
        "history": HISTORY,
        "environment": {"sst": {"type": "ar1", "links": links}, "gear": step},
    }
    estimator = {"type": "production", "r_covariates": ["sst"], "catchability": {"blocks": [-8]}}
    observation = {"indices": {"rate": {"type": "cpue"}}, "environment": {"sst": {}}}
    run = simulate(
        stock,
        {"type": "constant_f", "f": 0.15},
        procedure={"estimator": estimator, "control": "effort"},
        observation=observation,
    )
    np.testing.assert_allclose(run.ssb_estimate, run.ssb, rtol=1e-3)
    np.testing.assert_allclose(run.f, 0.15, rtol=1e-3)


def test_a_series_that_defines_effort_cannot_be_ignored_under_effort_control():
    estimator = {"type": "production", "weights": {"a": 0.0}}
    observation = {"indices": {"a": {"type": "cpue"}, "b": {"type": "cpue"}}}
    with pytest.raises(mse.InputError, match="no catchability"):
        mse.check(
            scenario(
                {**POOL, "history": HISTORY},
                procedure={"estimator": estimator, "control": "effort"},
                observation=observation,
            )
        )
