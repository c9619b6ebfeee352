import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse.estimators import AnyEstimator
from mse.estimators.at_age import sequential
from mse.estimators.at_age.catch_at_age.uncertainty import _objective as objective
from mse.estimators.at_age.inputs import blank_fit
from mse.io.age_data import read_age_data
from mse.options import validate
from operating_models.formulas.life import biology_of
from tests.estimators.exact_data import DOME, FLAT, YEARS, write_stock
from tests.support import (
    AGED,
    GADOID,
    POOL,
    SHARED,
    in_chunks,
    needs_shared,
    noisy,
    observed,
    scenario,
    seeds,
    simulate,
)

METHODS = ["vpa", "cohort", "xsa", "catch_at_age"]
HISTORY = {"f": list(np.interp(range(25), [0, 15, 24], [0.1, 0.6, 0.3]))}
FLAT_TOP = {
    **AGED,
    "selectivity": [0.05, 0.3, 0.8] + [1.0] * 7,
    "history": HISTORY,
    "fbar_ages": [3, 6],
}
SURVEY = {"type": "numbers_at_age", "ages": [1, 8], "season": [0.3, 0.5], "catchability": 0.02}
EXACT = {"catch_at_age": {"cv": 0.0}, "indices": {"survey": SURVEY}}
NOISY = {"catch_at_age": {"samples": 300}, "indices": {"survey": {**SURVEY, "cv": 0.3}}}
CONSTANT_F = {"type": "constant_f", "f": 0.3}


def assessed(stock, observation, **options):
    """One estimator's fit to a simulated history, with the truth."""
    data, run = observed(stock, observation, years=1, replicates=1)
    estimator = validate(AnyEstimator, options)
    estimator.check(data)
    return estimator.assess(data, 1), run.isel(replicate=0)


def test_maccalls_variant_of_box_7_4():
    catch = pd.DataFrame(
        {"year": [1, 2, 3], "1": [70, 50, 50], "2": [50, 90, 50], "3": [50, 50, 80]}
    )
    fit = mse.assess(
        catch, "cohort", variant="maccall", natural_mortality=0.2, terminal_f=0.6, plus_group=False
    )
    lift, numbers = 0.2 / (1 - np.exp(-0.2)), [80 / (0.75 * (1 - np.exp(-0.8)))]
    for caught in (90, 70):
        numbers.insert(0, numbers[0] * np.exp(0.2) + caught * lift)
    np.testing.assert_allclose(fit.tables["at_age"].query("year == age")["numbers"], numbers)


def test_length_cohorts_recover_a_steady_stock():
    lower = np.arange(30.0, 100.0, 2.0)
    alive = 1000 * ((120 - lower) / 90) ** (0.7 / 0.3)  # exp(-Z t), with Z = 0.2 + 0.5
    table = pd.DataFrame({"length": lower, "catch": 5 / 7 * -np.diff(alive, append=0)})
    fit = mse.assess(
        table, "length_cohort", l_inf=120, k=0.3, natural_mortality=0.2, terminal_exploitation=5 / 7
    )
    np.testing.assert_allclose(fit.series["numbers"], alive, rtol=2e-3)
    np.testing.assert_allclose(fit.series["f"], 0.5, rtol=5e-3)


@needs_shared
@pytest.mark.parametrize("stock", ["plaice", "cod", "herring", "mackerel"])
def test_catch_at_age_converges_on_real_stocks_with_default_settings(stock):
    fit = mse.assess(SHARED / "data" / stock, "catch_at_age")
    assert fit.converged and fit.tables["retrospective"]["peel"].nunique() == 5
    assert 0.02 < fit["ssb_se"] / fit["ssb"] < 0.4


@needs_shared
def test_a_vpa_says_which_of_herrings_catches_are_missing_and_what_to_do():
    with pytest.raises(
        mse.InputError, match=r"1978 \(all ages\), 1979 \(all ages\). Set first_year = 1980"
    ):
        mse.assess(SHARED / "data/herring", "vpa")
    assert mse.assess(SHARED / "data/herring", "vpa", first_year=1980).converged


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


def test_a_vpa_can_be_tuned_to_an_index_of_ssb():
    fit, truth = assessed(noisy(FLAT_TOP), {**EXACT, "indices": {"s": {"type": "ssb"}}}, type="vpa")
    np.testing.assert_allclose(fit.series["ssb"], truth.history_ssb, rtol=1e-3)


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


def differences(value, theta, step=1e-6):
    return np.array(
        [(value(theta + h) - value(theta - h)) / (2 * step) for h in step * np.eye(theta.size)]
    )


def busy_problem(first_age, options, observation):
    indices = {
        "at_age": {**SURVEY, "ages": [first_age, 7], "plus_group": True},
        "all": {**SURVEY, "ages": [8, first_age + 9]},
        **{kind: {"type": kind} for kind in ("ssb", "biomass", "cpue")},
    }
    noise = {"cv": 0.2} if observation != EXACT else {}
    observation = {
        **observation,
        "indices": {name: {**index, **noise} for name, index in indices.items()},
    }
    history = {"f": [0.1, 0.2, 0.4, 0.0, 0.5, 0.6, 0.4, 0.3, 0.3, 0.2]}
    stock = {
        **noisy(FLAT_TOP),
        "ages": [first_age, first_age + 9],
        "spawning_time": 0.4,
        "history": history,
    }
    data, _ = observed(stock, observation, years=1, replicates=1)
    estimator = validate(AnyEstimator, options)
    return estimator, data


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
    }
    estimator, data = busy_problem(first_age, {"type": "catch_at_age", **options}, NOISY)
    data.catch_at_age[0, 6] = np.nan
    inputs = estimator.inputs(data)
    optimum = estimator.optimum(inputs, data, estimator.fit(inputs, data, None))
    theta = optimum.theta + np.random.default_rng(0).normal(0, 0.1, optimum.theta.size)
    expected = differences(lambda point: objective(point, optimum.problem, False), theta)
    for curved in (False, True):
        objective(theta, optimum.problem, curved)
        np.testing.assert_allclose(optimum.problem.gradient, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("sampling", [{}, {"sample_size": 1e8}])
def test_the_structured_hessian_is_the_true_one_when_the_fit_is_exact(sampling):
    names = ["at_age", "all", "ssb", "biomass", "cpue"]
    options = {
        "type": "catch_at_age",
        "catch_cv": 1e-4,
        "index_cv": dict.fromkeys(names, 1e-4),
        **sampling,
    }
    estimator, data = busy_problem(1, options, EXACT)
    inputs = estimator.inputs(data)
    optimum = estimator.optimum(inputs, data, estimator.fit(inputs, data, None))
    hessian = np.triu(optimum.problem.work.hessian)

    def gradient(point):
        objective(point, optimum.problem, False)
        return optimum.problem.gradient.copy()

    np.testing.assert_allclose(
        hessian, np.triu(differences(gradient, optimum.theta)), atol=1e-5 * hessian.max()
    )


@pytest.mark.parametrize(
    "options", [{"type": "vpa"}, {"type": "cohort"}, {"type": "cohort", "variant": "maccall"}]
)
def test_the_vpa_gradient_matches_finite_differences(options):
    estimator, data = busy_problem(1, options, NOISY)
    inputs = estimator.inputs(data)
    life, settings = biology_of(inputs.biology, 0), estimator._settings(inputs)
    stock = sequential.new_population(
        inputs.catch[0], life, inputs.log_index[0], settings, blank_fit(inputs), 0
    )
    stock.unseen[0] = True
    theta, gradient = np.linspace(5, 1, 9), np.zeros(9)  # 8 ages, and the closed year

    def value(point):
        return sequential.objective(point, stock, settings, gradient, np.zeros((9, 9)))

    expected = differences(value, theta)
    value(theta)
    np.testing.assert_allclose(gradient, expected, rtol=1e-5, atol=1e-7)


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
    right, other = (
        simulate(
            FLAT_TOP,
            procedure={"estimator": {"type": "vpa", **options}},
            observation=EXACT,
            years=1,
        )
        for options in ({}, wrong)
    )
    assert abs(float(other.quota[0, 0] / right.quota[0, 0]) - 1) > 0.03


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


@pytest.mark.parametrize("options", [{}, {"regression": "log"}, {"along": "cohort"}])
def test_a_catch_curve_recovers_z_in_a_steady_stock(options):
    stock = {**FLAT_TOP, "history": {"years": 300, "f": 0.3}, "fbar_ages": [4, 9]}
    fit, _ = assessed(stock, EXACT, type="catch_curve", ages=[4, 9], **options)
    assert (fit["z"], fit["f"]) == pytest.approx((0.55, 0.3), rel=1e-6)


def test_a_catch_curve_supplies_z_in_the_loop():
    seen = []

    def rule(view, estimate):
        seen.append(estimate.z)
        return view.advice_at(0.3, estimate)

    stock = {**FLAT_TOP, "history": {"years": 300, "f": 0.3}, "fbar_ages": [4, 9]}
    run = simulate(
        stock,
        {"type": "python", "function": rule},
        procedure={"estimator": {"type": "catch_curve"}},
        observation=EXACT,
    )
    np.testing.assert_allclose(seen, 0.55, rtol=1e-6)
    np.testing.assert_allclose(run.f, 0.3, rtol=1e-5)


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


def vpa_numbers(folder, **options):
    fit = mse.assess(folder, "vpa", retrospective=0, **options)
    assert fit.converged
    return fit.tables["at_age"]["numbers"].to_numpy().reshape(YEARS.size, -1)


@pytest.mark.parametrize("closed", [[2020], range(2017, 2021), range(2005, 2008)])
def test_a_vpa_follows_cohorts_through_a_closure(tmp_path, closed):
    truth = write_stock(tmp_path, closed=closed)
    numbers = vpa_numbers(tmp_path)
    np.testing.assert_allclose(numbers[:, 1:], truth.numbers[:, 1:], rtol=1e-4)
    np.testing.assert_allclose(numbers[:-1, 0], truth.numbers[:-1, 0], rtol=1e-4)


@pytest.mark.parametrize("closed", [[2019, 2020], [2005, 2006]])
def test_an_untuned_vpa_follows_cohorts_through_a_closure(tmp_path, closed):
    truth = write_stock(tmp_path, closed=closed, without=["survey"], recruits=1000.0)
    last_f = truth.f[truth.f.any(axis=1)][-1, :-1]
    numbers = vpa_numbers(tmp_path, terminal_f=list(last_f))
    np.testing.assert_allclose(numbers, truth.numbers, rtol=1e-3)


def test_recruits_that_are_neither_caught_nor_surveyed_are_like_the_year_before(tmp_path):
    truth = write_stock(tmp_path, [0.0, *FLAT[1:]])
    assert vpa_numbers(tmp_path)[-1, 0] == pytest.approx(truth.numbers[-2, 0], rel=1e-4)
