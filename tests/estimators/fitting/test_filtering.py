"""The state-space draws of fitted pools, against closed forms and stocks whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import mse
from mse.estimators.fitting.filtering import StateSpace, _Filter
from tests.support import FAULTS, simulate
from tests.tournament.truth import Pool, PoolCase, course, pool_past

ONE_WAY = FAULTS / "best-fit-only/s.toml"
SPICT = FAULTS / "spict-no-process-error/s.toml"
REST = {"type": "constant_catch", "catch": 0.0}


def risks(study, **keys):
    changes = {f"operating_model.{key}": value for key, value in keys.items()}
    summary = mse.run(study, out=False, jobs=1, replicates=200, set=changes).summary
    return summary.set_index("procedure")["risk3"]


def drawn_from(folder, table, stock):
    table.to_csv(folder / "t.csv", index=False)
    return simulate({**stock, "data": folder / "t.csv"}, REST, replicates=1000, years=1)


class Decaying:
    """A log depletion that starts at 0, and of which 0.8 is left after a year."""

    def __init__(self, scores):
        self.theta, self.log_unfished, self.first = scores, *np.zeros((2, len(scores)))

    def indices(self, t, log_depletion):
        return log_depletion[None], np.ones((1, log_depletion.size))

    def advance(self, t, log_depletion):
        return 0.8 * log_depletion, np.full(log_depletion.size, 0.8), 1.0


def test_on_a_linear_model_the_likelihood_and_the_histories_are_the_multivariate_normals():
    observed, process, error = np.array([0.1, -0.3, np.nan, 0.2, 0.4]), 0.3**2, 0.2**2
    model = StateSpace(Decaying, 0, (0.3, 1.0), observed[None], np.ones(1), np.array([True]))
    lags = np.subtract.outer(np.arange(6), np.arange(1, 6))
    effect = np.where(lags >= 0, 0.8**lags, 0.0)  # of each year's shock on each year's state
    mean, states = -0.5 * process * effect.sum(axis=1), process * effect @ effect.T
    seen = np.flatnonzero(np.isfinite(observed))
    data = states[np.ix_(seen, seen)] + error * np.eye(seen.size)
    filtered = _Filter(model, np.zeros((20_000, 2)))
    density = multivariate_normal(mean[seen], data).logpdf(observed[seen])
    assert filtered.log_likelihood[0] == pytest.approx(density + 2.0 * np.log(2.0 * np.pi))
    gain, paths = states[:, seen] @ np.linalg.inv(data), filtered.history(np.random.default_rng(1))
    expected = mean + gain @ (observed[seen] - mean[seen])
    np.testing.assert_allclose(paths.mean(axis=1), expected, atol=0.01)
    np.testing.assert_allclose(np.cov(paths), states - gain @ states[seen], atol=0.004)


def test_an_unsafe_quota_does_not_pass_on_a_one_way_trip():
    assert risks(ONE_WAY)["q70"] > 0.2  # its true risk is 88%


def test_every_future_has_the_best_fit_only_if_that_is_written():
    run = mse.run(
        ONE_WAY, out=False, jobs=1, replicates=5, set={"operating_model.uncertainty": "none"}
    )
    np.testing.assert_allclose(run.data.msy, mse.reference_points(ONE_WAY)["msy"])


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_the_draws_close_in_on_a_stock_that_is_seen_well(tmp_path, time):
    history = {"f": np.interp(range(30), [0, 18, 24, 29], [0.02, 0.4, 0.1, 0.15]).tolist()}
    truth = {"type": "production", "shape": "fox", "time": time}
    past = simulate(
        {**truth, "r": 0.3, "k": 1000.0, "history": history}, REST, replicates=1, years=1
    )
    index = 0.01 * past.history_biomass[0] * np.random.default_rng(1).lognormal(0.0, 0.03, 30)
    table = pd.DataFrame(
        {"year": range(1981, 2011), "catch": past.history_catch[0], "index": index}
    )
    drawn = drawn_from(
        tmp_path, table, {"type": "production", "fit": truth | {"index_timing": "start"}}
    )
    assert float(drawn.msy.median()) == pytest.approx(300.0 / np.e, rel=0.04)
    assert float(drawn.ssb.median()) == pytest.approx(float(past.ssb[0, 0]), rel=0.1)


def test_a_delay_difference_stock_follows_recruits_that_its_best_fit_cannot(tmp_path):
    life = {
        "type": "delay_difference",
        "natural_mortality": 0.25,
        "recruitment_age": 2,
        "growth": {"rho": 0.8},
    }
    curve = {"type": "beverton_holt", "steepness": 0.7}
    history = {"f": np.interp(range(30), [0, 18, 24, 29], [0.02, 0.4, 0.1, 0.15]).tolist()}
    truth = life | {"recruitment": curve | {"r0": 100.0, "sigma": 0.5}, "history": history}
    past = simulate(truth, REST, replicates=1, years=1)
    biomass = past.history_biomass.values[0]
    index = 0.01 * biomass * np.random.default_rng(1).lognormal(0.0, 0.03, 30)
    table = pd.DataFrame(
        {"year": range(1981, 2011), "catch": past.history_catch[0], "index": index}
    )
    drawn = drawn_from(tmp_path, table, life | {"recruitment": curve | {"fit": True}})
    for name, true in ("msy", past.msy[0]), ("ssb", past.ssb[0, 0]):
        low, high = np.quantile(drawn[name], [0.005, 0.995])
        assert low < true < high < 3.0 * low
    shape = np.log(drawn.history_biomass.values / biomass)
    assert np.median(shape.std(axis=1)) < 0.05 < np.diff(np.log(biomass)).std()


def test_spict_with_no_process_error_is_no_stock_until_it_has_a_prior_or_a_value():
    with pytest.raises(mse.InputError, match=r"priors.sd_b: missing.*lost its process error"):
        mse.check(SPICT)
    prior = {"fit.priors.sd_b": {"median": 0.1, "sd": 0.3}}
    assert risks(SPICT, **prior)["q105"] > 0.2 and risks(SPICT, sigma=0.05)["q105"] > 0.2


def test_spict_with_a_tiny_fast_stock_is_no_stock(tmp_path):
    table = pool_past(PoolCase("rising", "low", 8)).table
    with pytest.raises(mse.InputError, match=r"tiny stock.* Give r a prior"):
        drawn_from(tmp_path, table, {"type": "production", "fit": {"type": "spict"}})


def test_a_fit_that_the_data_do_not_determine_gives_no_answer_until_it_has_a_prior():
    on_a_bound = ONE_WAY.with_name("t.csv")
    vague = pool_past(PoolCase("rising", "low", 8)).table
    prior = {"r": {"distribution": "lognormal", "mean": 0.3, "cv": 0.5}}
    for data, cause in (on_a_bound, "r is on a bound"), (vague, "spans a factor of over 100"):
        fit = mse.assess(data, "production", retrospective=0)
        assert not fit.converged and cause in fit.warnings[0]
        assert mse.assess(data, "production", retrospective=0, priors=prior).converged


def test_the_draws_of_a_fast_stock_that_is_fished_all_year_are_near_its_truth(tmp_path):
    stock, rows = Pool(np.random.default_rng(0), r=1.6, sigma=0.0, index_sd=0.02), []
    for year, f in enumerate(0.55 * course("eased", 30)):
        seen = stock.fish(np.array([f]))
        rows.append((year + 1, seen["catch"][0], seen["index"][0]))
    pd.DataFrame(rows, columns=["year", "catch", "index"]).to_csv(tmp_path / "t.csv", index=False)
    fit = {"type": "production", "index_timing": "start"}
    model = {"type": "production", "data": tmp_path / "t.csv", "fit": fit}
    drawn = simulate(model, years=1, replicates=200)
    assert drawn["msy"].median() == pytest.approx(400.0, rel=0.03)
    assert drawn["ssb"].median() == pytest.approx(stock.ssb[0], rel=0.1)
