import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse.core.options import validate
from mse.estimators.registry import AnyEstimator
from tests.estimators.aged import (
    CONSTANT_F,
    EXACT,
    FLAT_TOP,
    NOISY,
    SURVEY,
    assessed,
    busy_problem,
    differences,
)
from tests.estimators.exact_data import DOME, YEARS, write_stock
from tests.support import (
    SHARED,
    needs_shared,
    noisy,
    observed,
    simulate,
)


@needs_shared
@pytest.mark.parametrize("stock", ["plaice", "cod", "herring", "mackerel"])
def test_catch_at_age_converges_on_real_stocks_with_default_settings(stock):
    fit = mse.assess(SHARED / "data" / stock, "catch_at_age")
    assert fit.converged and fit.tables["retrospective"]["peel"].nunique() == 5
    assert 0.02 < fit["ssb_se"] / fit["ssb"] < 0.4


@pytest.mark.parametrize("kind", ["ssb", "biomass", "cpue"])
def test_catch_at_age_recovers_a_stock_and_its_m_from_one_index_of_biomass(kind):
    observation = {**EXACT, "indices": {"s": {"type": kind}}}
    precise = {
        "catch_cv": 1e-4,
        "index_cv": {"s": 1e-4},
        "natural_mortality": 0.35,
        "estimate_m": True,
    }
    fit, truth = assessed(noisy(FLAT_TOP), observation, type="catch_at_age", **precise)
    assert 0.35 * fit["m_multiplier"] == pytest.approx(0.25, rel=2e-3)
    np.testing.assert_allclose(fit.series["ssb"], truth.history_ssb, rtol=2e-3)


def test_catch_at_age_follows_a_change_in_logistic_selectivity():
    selectivity = {
        "years": [-10, -9],
        "values": [{"a50": 2.0, "a95": 3.0}, {"a50": 4.0, "a95": 6.0}],
    }
    options = {"selectivity": "logistic", "selectivity_blocks": [-9], "catch_cv": 1e-3}
    fit, truth = assessed(
        {**noisy(FLAT_TOP), "selectivity": selectivity}, EXACT, type="catch_at_age", **options
    )
    np.testing.assert_allclose(fit.series["f"], truth.history_f, rtol=1e-3)


def test_catch_at_age_bridges_missing_years():
    data, run = observed(noisy(FLAT_TOP), EXACT, years=1, replicates=1)
    data.catch_at_age[0, 10:12] = np.nan
    fit = validate(AnyEstimator, {"type": "catch_at_age"}).assess(data, 1)
    np.testing.assert_allclose(fit.series["ssb"], run.history_ssb[0], rtol=0.01)


@settings(max_examples=12)
@given(
    st.sampled_from([0, 1, 2]),
    st.sampled_from(["free", "logistic"]),
    st.sampled_from(["lognormal", "multinomial"]),
    st.sampled_from(["beverton_holt", "ricker", "shepherd"]),
)
def test_the_catch_at_age_gradient_matches_finite_differences(
    first_age, selectivity, likelihood, curve
):
    options = {
        "selectivity": selectivity,
        "likelihood": likelihood,
        "curve": curve,
        "selectivity_blocks": [-4],
        "estimate_m": True,
    }
    estimator, data = busy_problem(first_age, {"type": "catch_at_age", **options}, NOISY)
    data.catch_at_age[0, 6] = np.nan
    inputs = estimator.inputs(data)
    optimum = estimator.optimum(inputs, data, estimator.fit(inputs, data, None))
    theta = optimum.theta + np.random.default_rng(0).normal(0, 0.1, optimum.theta.size)
    expected = differences(lambda point: optimum.evaluate(point[None]).value[0], theta)
    for curved in (False, True):
        gradient = optimum.evaluate(theta[None], curved).gradient[0]
        np.testing.assert_allclose(gradient, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("sampling", [{}, {"sample_size": 1e8}, {"selectivity_blocks": [-7, -4]}])
def test_the_structured_hessian_is_the_true_one_when_the_fit_is_exact(sampling):
    names = ["at_age", "all", "ssb", "biomass", "cpue"]
    options = {
        "type": "catch_at_age",
        "catch_cv": 1e-4,
        "index_cv": dict.fromkeys(names, 1e-4),
        "estimate_m": True,
        **sampling,
    }
    estimator, data = busy_problem(1, options, EXACT)
    inputs = estimator.inputs(data)
    optimum = estimator.optimum(inputs, data, estimator.fit(inputs, data, None))
    hessian = optimum.evaluate(optimum.theta[None], curved=True).hessian[0]

    def gradient(point):
        return optimum.evaluate(point[None]).gradient[0]

    np.testing.assert_allclose(
        hessian, differences(gradient, optimum.theta), atol=1e-5 * hessian.max()
    )


def test_standard_errors_match_the_spread_over_simulated_data():
    observation = {"catch_at_age": {"cv": 0.2}, "indices": {"survey": {**SURVEY, "cv": 0.3}}}
    options = {"type": "catch_at_age", "catch_cv": 0.2, "index_cv": {"survey": 0.3}}
    scores = []
    for seed in range(60):
        data, run = observed(
            noisy(FLAT_TOP, 0.6, 0.0), observation, years=1, replicates=1, seed=seed
        )
        fit = validate(AnyEstimator, options).assess(data, 1)
        scores.append((fit["ssb"] - float(run.history_ssb[0, -1])) / fit["ssb_se"])
    assert np.std(scores) == pytest.approx(1.0, abs=3 / np.sqrt(120))


@pytest.mark.parametrize("blocks", [[], [2005]])
def test_catch_at_age_reports_the_biomass_indices_that_it_fitted(tmp_path, blocks):
    later = [0.3, 1.5, 1.2, 0.8, 0.5, 0.4, 0.4, 0.4] if blocks else DOME
    write_stock(tmp_path, np.where(YEARS[:, None] < 2005, DOME, later), closed=[2010])
    precise = {"catch_cv": 1e-4, "index_cv": dict.fromkeys(["survey", "effort", "index"], 1e-4)}
    fit = mse.assess(
        tmp_path, "catch_at_age", selectivity_blocks=blocks, retrospective=0, **precise
    )
    rows = fit.fits.query("series in ['effort', 'index'] and observed > 0")
    assert len(rows) == 59
    np.testing.assert_allclose(rows["fitted"], rows["observed"], rtol=1e-4)


def test_standard_errors_allow_for_an_estimated_variance():
    # With 5 ages, two fifths of the catches go to deciding each year's F and recruits.
    stock = {
        **noisy(FLAT_TOP, 0.6, 0.0),
        "ages": [1, 5],
        "fbar_ages": [3, 4],
        "selectivity": [0.1, 0.4, 0.8, 1.0, 1.0],
    }
    survey = {**SURVEY, "ages": [1, 4], "cv": 0.3}
    observation = {"catch_at_age": {"cv": 0.3}, "indices": {"survey": survey}}
    known, ratios = {"catch_cv": 0.3, "index_cv": {"survey": 0.3}}, []
    for seed in range(20):
        data, _ = observed(stock, observation, years=1, replicates=1, seed=seed)
        fits = (validate(AnyEstimator, {"type": "catch_at_age", **o}) for o in ({}, known))
        estimated, given = (fit.assess(data, 1).series.eval("f_se / f").mean() for fit in fits)
        ratios.append(estimated / given)
    assert np.mean(ratios) == pytest.approx(1.0, abs=0.05)


@needs_shared
def test_a_knife_edge_spoils_neither_the_standard_errors_nor_the_draws():
    options = {"type": "catch_at_age", "selectivity": "logistic", "selectivity_blocks": [2000]}
    stock = {"type": "age_structured", "data": str(SHARED / "data/cod"), "fit": options}
    stock |= {"uncertainty": "covariance", "recruitment": {"type": "hockey_stick", "fit": True}}
    series = mse.assess(stock["data"], "catch_at_age", set=options, retrospective=0).series
    drawn = np.log(simulate(stock, years=1, replicates=200).history_ssb).std("replicate")
    assert drawn.max() < 0.3
    np.testing.assert_allclose(drawn, series["ssb_se"] / series["ssb"], rtol=0.25)


@needs_shared
def test_a_stock_that_grows_without_limit_is_a_failed_fit():
    estimator = {"type": "catch_at_age", "plateau_age": 9, "first_year": 2012}
    procedures = {"a": {"estimator": estimator, "rule": CONSTANT_F, "max_change": 0.2}}
    changes = {"procedures": procedures, "years": 4}
    run = mse.run(SHARED / "scenarios/plaice.toml", replicates=16, set=changes).data
    assert (run.fit_status == 1).any() and (run.ssb_estimate / run.ssb).max() < 200


@needs_shared
def test_a_plus_group_that_no_survey_follows_does_not_swell_a_real_cod():
    """ICES's own assessment has an SSB of 113,500 t in 2017."""
    series = mse.assess(SHARED / "data/cod2018", "catch_at_age", retrospective=0).series
    assert series.set_index("year")["ssb"][2017] == pytest.approx(113_500, rel=0.15)
