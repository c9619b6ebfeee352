from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mse
from tests.support import DATA, HISTORY, POOL, SURVEY, simulate

SWORDFISH = pd.read_csv(DATA / "swordfish.csv")
R_PRIOR = {"distribution": "lognormal", "mean": 0.4, "cv": 0.5}
PRIORS = {
    "r": {**R_PRIOR, "high": 1.2},
    "k": {"distribution": "log_uniform", "low": 4e4, "high": 6e5},
}
DISCRETE = {
    "type": "production",
    "time": "discrete",
    "initial_depletion": 1.0,
    "index_timing": "start",
    "priors": PRIORS,
}
OPTIONS = {key: value for key, value in DISCRETE.items() if key != "type"}


@cache
def grid_posterior():
    """The discrete Schaefer model on a grid of ln r and ln K: log densities, and quantities."""
    r, k = np.meshgrid(np.geomspace(0.03, 1.2, 700), np.geomspace(4e4, 6e5, 700))
    biomass, residuals, possible = k.copy(), [], np.ones(k.shape, bool)
    for catch, effort in zip(SWORDFISH["catch"], SWORDFISH["effort"]):
        if np.isfinite(effort):
            residuals.append(np.log(catch / effort / biomass))
        possible &= catch < (1 - np.exp(-3)) * biomass
        biomass = np.maximum(biomass + r * biomass * (1 - biomass / k) - catch, 1.0)
    prior = stats.norm.logpdf(np.log(r), np.log(0.4 / 1.25**0.5), np.log(1.25) ** 0.5)
    log_variance = np.where(possible, np.log(np.var(residuals, axis=0)), np.inf)
    return (
        prior,
        log_variance,
        {"r": r, "msy": r * k / 4, "replacement_yield": r * biomass * (1 - biomass / k)},
    )


def test_the_posterior_matches_integration_on_a_grid():
    prior, log_variance, quantities = grid_posterior()
    log_density = prior - 0.5 * (27 - 1) * log_variance
    weights = np.exp(log_density - log_density.max())
    fit = mse.assess(SWORDFISH, "production", posterior=4000, retrospective=0, **OPTIONS)
    assert fit["r_hat"] < 1.02 and len(fit.tables["posterior"]) == 4000
    for name, values in quantities.items():
        points = [*fit["intervals"][name], fit["posterior_median"][name]]
        below = [weights[values < point].sum() / weights.sum() for point in points]
        np.testing.assert_allclose(
            below, [0.1, 0.9, 0.5], atol=3 * 0.5 / np.sqrt(fit["effective_draws"])
        )
    mode = (prior - 0.5 * 27 * log_variance).argmax()
    assert fit["r"] == pytest.approx(quantities["r"].flat[mode], rel=0.02)


def test_a_posterior_conditions_an_operating_model():
    prior, log_variance, quantities = grid_posterior()
    stock = {
        "type": "production",
        "data": DATA / "swordfish.csv",
        "fit": DISCRETE,
        "uncertainty": "posterior",
    }
    msy = simulate(stock, replicates=3000, years=1).msy
    weights = np.exp(prior - 13 * (log_variance - log_variance.min()))
    assert float(msy.mean()) == pytest.approx(
        np.average(quantities["msy"], weights=weights), rel=0.01
    )


def test_a_prior_pulls_the_fits_in_the_loop():
    def spread(**options):
        procedure = {"estimator": {"type": "production", "initial_depletion": 1.0, **options}}
        run = simulate(
            {**POOL, "history": HISTORY},
            procedure=procedure,
            observation=SURVEY,
            replicates=60,
            years=1,
        )
        return float(np.log(run.ssb_estimate / run.ssb).std())

    assert spread(priors={"r": {**R_PRIOR, "cv": 0.05}}) < 0.5 * spread()


def test_a_delay_difference_posterior_and_its_replacement_yield(tmp_path):
    priors = {"steepness": {"distribution": "uniform", "low": 0.4, "high": 0.95}}
    life = {
        "natural_mortality": 0.2,
        "recruitment_age": 2,
        "growth": {"rho": 0.8},
        "priors": priors,
    }
    fit = mse.assess(
        SWORDFISH, "delay_difference", posterior=1000, retrospective=0, out=tmp_path, **life
    )
    draws = pd.read_csv(tmp_path / "posterior.csv")
    assert fit["r_hat"] < 1.02 and draws["steepness"].between(0.4, 0.95).all()
    last = fit.series.iloc[-1][["b_over_b_msy_low", "b_over_b_msy_high"]]
    np.testing.assert_allclose(last, np.quantile(draws["b_over_b_msy"], [0.1, 0.9]))
    stock = {
        "type": "delay_difference",
        "data": DATA / "swordfish.csv",
        "recruitment": {"type": "beverton_holt", "fit": True},
        **life,
    }
    best = {**stock, "uncertainty": "none"}
    run = simulate(best, {"type": "constant_catch", "catch": fit["replacement_yield"]}, years=2)
    np.testing.assert_allclose(run.biomass[:, 1], run.biomass[:, 0], rtol=1e-8)
    msy = simulate({**stock, "uncertainty": "posterior"}, replicates=1000, years=1).msy
    assert float(msy.median()) == pytest.approx(draws["msy"].median(), rel=0.03)
