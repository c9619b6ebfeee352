import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mse.observation.sampling import multinomial
from tests.reference import models
from tests.support import AGED, DATA, POOL, aged_stocks, noisy, observed, without

AT_AGE = {"output": {"at_age": True}}


def index(stock, **options):
    keywords = AT_AGE if stock["type"] == "age_structured" else {}
    data, run = observed(stock, {"indices": {"s": options}}, **keywords)
    return data.indices["s"].values, run.isel(year=slice(-1))


@given(aged_stocks(), st.integers(4, 6), st.floats(0, 0.5), st.floats(0, 0.5))
def test_a_surveys_plus_group_may_be_younger_than_the_stocks(stock, last, start, length):
    options = {"ages": [3, last], "plus_group": True, "season": [start, start + length]}
    values, run = index(noisy(stock), type="numbers_at_age", catchability=0.1, **options)
    z = run.f_at_age + stock["natural_mortality"]
    times = start + length * (np.arange(400) + 0.5) / 400
    alive = 0.1 * run.numbers * np.exp(-z.values[..., None] * times).mean(axis=-1)
    np.testing.assert_allclose(values[..., :-1], alive.sel(age=slice(3, last - 1)), rtol=1e-6)
    np.testing.assert_allclose(
        values[..., -1], alive.sel(age=slice(last, None)).sum("age"), rtol=1e-6
    )


def test_a_survey_of_a_production_stock_reads_its_season():
    values, run = index(POOL, season=[0.25, 0.75])
    until = [
        models.continuous_year(1000, 0.4, 1000, 2, float(run.f[0, 0]), t)[1] for t in (0.25, 0.75)
    ]
    assert values[0, 0] == pytest.approx((until[1] - until[0]) / 0.5, rel=1e-9)


def test_a_biomass_survey_has_the_fisherys_selectivity_or_its_own():
    values, run = index(noisy(AGED), season=[0, 0])
    np.testing.assert_allclose(values, run.biomass)
    values, run = index(noisy(AGED), season=[0, 0], selectivity=[2] + [0] * 9)
    np.testing.assert_allclose(values, run.numbers.sel(age=1) * models.AgeModel(AGED).weight[0])


def test_a_fleets_cpue_is_its_catch_over_its_own_f():
    fleets = {
        "a": {"selectivity": [1] * 3 + [0] * 7},
        "b": {"selectivity": [0] * 3 + [1] * 7, "share": 3},
    }
    values, run = index({**without(AGED, "selectivity"), "fleets": fleets}, type="cpue", fleet="b")
    np.testing.assert_allclose(values, 0.75 * run.catch / run.f_at_age.sel(age=8))


def test_gaps_and_lag_leave_the_right_years_blank():
    values, _ = index(POOL, every=2, first_year=2, missing_years=[4], lag=2)
    assert list(np.flatnonzero(np.isfinite(values[0])) + 1) == [2, 6]
    assert np.isfinite(index(POOL, last_year=3)[0][0]).sum() == 3


def test_creep_and_hyperstability_distort_the_index_as_stated():
    values, run = index(POOL, type="ssb", creep=0.03, hyperstability=0.5)
    np.testing.assert_allclose(values, 1000 * (run.ssb / 1000) ** 0.5 * 1.03 ** np.arange(9))


def test_under_reporting_lowers_the_catch_and_its_rate_but_not_a_survey():
    indices = {"rate": {"type": "cpue"}, "survey": {"type": "biomass"}}
    data, run = observed(POOL, {"catch_bias": 0.8, "indices": indices})
    np.testing.assert_allclose(data.catch, 0.8 * run.catch[:, :-1])
    np.testing.assert_allclose(data.indices["rate"].values, 0.8 * data.indices["survey"].values)


def test_a_closed_fishery_gives_no_cpue():
    data, _ = observed(POOL, {"indices": {"rate": {"type": "cpue"}}}, quota=0.0)
    assert np.isnan(data.indices["rate"].values).all()


@given(st.integers(1, 100_000), st.floats(1e-6, 1 - 1e-6))
def test_age_samples_are_binomial_quantiles(samples, p):
    uniform = np.random.default_rng(samples).uniform(size=(50, 2))
    counts = multinomial(np.tile([p, 1 - p], (50, 1)), samples, uniform)
    np.testing.assert_array_equal(counts[:, 0], stats.binom.ppf(uniform[:, 0], samples, p))
    assert (counts.sum(axis=1) == samples).all()


@pytest.mark.parametrize("kind", [{"samples": 200}, {"cv": 0.2}])
def test_catch_at_age_has_the_stated_noise(kind):
    data, run = observed(AGED, {"catch_at_age": kind}, years=2, replicates=2000, **AT_AGE)
    f, numbers, seen = run.f_at_age.values[0, 0], run.numbers.values[0, 0], data.catch_at_age[:, 0]
    true = numbers * f / (f + 0.25) * (1 - np.exp(-f - 0.25))
    if "cv" in kind:
        np.testing.assert_allclose(seen.mean(axis=0), true, rtol=0.02)
        np.testing.assert_allclose(seen.std(axis=0) / true, 0.2, rtol=0.06)
        return
    p, shares = true / true.sum(), seen / seen.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(seen @ models.AgeModel(AGED).weight, data.catch[:, 0])
    np.testing.assert_allclose(shares.mean(axis=0), p, atol=0.002)
    np.testing.assert_allclose(shares.std(axis=0), np.sqrt(p * (1 - p) / 200), rtol=0.06)


def test_real_series_start_the_data_and_only_running_ones_go_on():
    stock = {"type": "production", "data": DATA / "swordfish-tuned.csv"}
    stock |= {"uncertainty": "none"}
    data, run = observed(stock, {}, quota=9000.0, replicates=2000, years=3)
    rate, survey = data.indices["effort"].values, data.indices["index"].values
    assert (data.years[0], run.year[0]) == (1962, 1992)
    assert (rate[:, 0] == 5342 / 6.45).all()
    assert (survey[:, 1981 - 1962] == 1.0).all()
    assert np.isnan(survey[:, 30:]).all()
    # The future's log residuals have the mean, 0, and the spread of the real ones.
    past = np.log(rate[0, :30] / (run.history_catch / run.history_f).values[0])
    future = np.log(rate[:, 30] / (run.catch / run.f).values[:, 0])
    assert future.mean() == pytest.approx(np.nanmean(past), abs=0.02)
    assert future.std() == pytest.approx(np.nanstd(past, ddof=1), rel=0.05)
