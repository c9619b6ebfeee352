"""A future that resamples the past: its biology, its selectivity and its recruits."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mse
from mse.conditioning.smoothing import SmoothedResiduals, bandwidth
from tests.estimators.aged import FLAT_TOP
from tests.reference.stock import AGES, YEARS, invented_stock, pairs_of
from tests.support import (
    POOL,
    ROOT,
    SHARED,
    in_chunks,
    needs_shared,
    observed,
    projected_years,
    scenario,
    simulate,
    world_of,
)

RULE = {"type": "constant_f", "f": 0.2}
CURVE = {"type": "hockey_stick", "fit": True}
WINDOWS = {"biology_years": [2015, 2018], "selectivity_years": [2010, 2012]}
BOTH = {**WINDOWS, "resample": ["biology", "selectivity"]}


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    """Tables by (year, age), and a stock that reads them."""
    path = tmp_path_factory.mktemp("stock") / "stock.csv"
    tables = invented_stock(path)
    return tables, {
        "type": "age_structured",
        "data": str(path),
        "fbar_ages": [2, 4],
        "recruitment": CURVE,
    }


def years_of(rows, table):
    """The year of the table that each row is."""
    same = np.isclose(rows[:, None], table, rtol=1e-9).all(axis=2)
    assert (same.sum(axis=1) == 1).all()
    return YEARS[same.argmax(axis=1)]


def test_each_year_has_one_past_years_biology_and_anothers_fleet(real):
    tables, stock = real
    years = [
        turn.year for turn in projected_years(scenario(stock | BOTH, RULE, replicates=150, years=8))
    ]

    def rows(of):
        return np.vstack([of(year) for year in years])

    biology_year = years_of(rows(lambda year: year.biology.weight), tables["weight"])
    for name in ("natural_mortality", "maturity", "catch_weight"):
        simulated = rows(lambda year, name=name: getattr(year.biology, name))
        np.testing.assert_array_equal(years_of(simulated, tables[name]), biology_year)
    pattern = tables["f"] / tables["f"][:, 1:4].mean(axis=1, keepdims=True)
    selectivity_year = years_of(rows(lambda year: year.f_at_age / year.f[:, None]), pattern)
    retention_year = years_of(rows(lambda year: year.retention.retention), tables["landed_share"])
    np.testing.assert_array_equal(retention_year, selectivity_year)
    counts = pd.crosstab(biology_year, selectivity_year)
    assert list(counts.index) == [2015, 2016, 2017, 2018] and list(counts) == [2010, 2011, 2012]
    assert stats.chisquare(counts.to_numpy().ravel()).pvalue > 0.01


def test_reference_points_and_an_unresampled_future_have_the_mean_of_those_years(real):
    tables, stock = real
    year = projected_years(scenario(stock | WINDOWS, RULE))[0].year
    np.testing.assert_allclose(year.biology.weight[0], tables["weight"][-5:-1].mean(axis=0))
    plain, drawn = (simulate(stock | keys, RULE) for keys in (WINDOWS, BOTH))
    assert (plain.msy == drawn.msy).all() and (plain.ssb != drawn.ssb).all()


def test_an_assessment_is_told_each_years_biology_or_only_the_mean(real):
    tables, stock = real
    measured, mean = (
        observed(stock | BOTH, {"biology": biology}, quota=1.0)[0].biology.weight
        for biology in ("measured", "mean")
    )
    assert (
        len(set(years_of(measured[:, YEARS.size :].reshape(-1, AGES.size), tables["weight"]))) == 4
    )
    np.testing.assert_allclose(mean[0, : YEARS.size], tables["weight"])
    np.testing.assert_allclose(mean[:, YEARS.size :] / tables["weight"][-5:-1].mean(axis=0), 1.0)


def test_what_the_scenario_gives_is_not_resampled(real):
    stock = real[1] | BOTH | {"natural_mortality": 0.3, "retention": 1.0}
    year = projected_years(scenario(stock, RULE, replicates=20))[0].year
    assert (year.biology.natural_mortality == 0.3).all() and not year.discards.any()
    assert np.ptp(year.biology.weight[:, 0]) > 0


def test_a_stated_landed_weight_holds_whatever_weights_are_resampled(real):
    year = projected_years(scenario(real[1] | BOTH | {"landed_weight": 0.05}, RULE, replicates=20))[
        0
    ].year
    landed_fish = (year.catch_at_age * year.retention.retention).sum(axis=1)
    np.testing.assert_allclose(year.landings, 0.05 * landed_fish)


def test_a_weight_of_nothing_takes_its_ages_mean_and_is_said(real, tmp_path):
    table = pd.read_csv(real[1]["data"])
    table.loc[(table["year"] == 2016) & (table["age"] == 3), "weight"] = 0.0
    table.to_csv(tmp_path / "gap.csv", index=False)
    table = scenario(real[1] | BOTH | {"data": str(tmp_path / "gap.csv")}, RULE, replicates=40)
    assert projected_years(table)[0].year.biology.weight.all()
    assert any("uses that age's mean" in warning for warning in mse.check(table).warnings)


def recruitment_of(stock, replicates=2000, errors="median_one", **keys):
    """The curve's parameters by replicate, and the log errors by (year, replicate)."""
    table = scenario(
        stock | {"recruitment": CURVE | keys}, RULE, replicates=replicates, errors=errors
    )
    built = world_of(table)[1].start.stock
    return built.curve, np.log(built.forcing.noise["recruitment"][YEARS.size :])


@pytest.mark.parametrize("corner", [300.0, "b_loss"])
def test_a_fixed_breakpoint_leaves_the_geometric_mean_slope(real, corner):
    ssb, recruits, lowest = pairs_of(real[0])
    curve, _ = recruitment_of(real[1], 1, breakpoint=corner, omit_year_classes=[1995])
    b = lowest if corner == "b_loss" else corner
    a = stats.gmean(np.delete(recruits / np.minimum(ssb, b), 5))
    np.testing.assert_allclose(curve.parameters[0, :2], [a, b])


@pytest.mark.parametrize("errors", ["mean_one", "median_one"])
def test_resampled_errors_are_the_residuals_and_smoothed_ones_add_silvermans_spread(real, errors):
    ssb, recruits, _ = pairs_of(real[0])
    logs = np.log(recruits / np.minimum(ssb, 300.0))
    curve, plain = recruitment_of(real[1], errors=errors, breakpoint=300.0, residuals="resampled")
    np.testing.assert_allclose(np.unique(plain) + np.log(curve.parameters[0, 0]), np.sort(logs))
    _, smoothed = recruitment_of(real[1], errors=errors, breakpoint=300.0, residuals="smoothed")
    width = 0.9 * min(logs.std(ddof=1), stats.iqr(logs) / 1.34) * logs.size**-0.2
    assert (smoothed - plain).std() == pytest.approx(width, rel=0.02)


@pytest.mark.parametrize("rho", [0.7, -0.4, "fitted"])
def test_autocorrelation_leaves_smoothed_residuals_their_density(real, rho):
    ssb, recruits, _ = pairs_of(real[0])
    residuals = np.log(recruits / np.minimum(ssb, 300.0))
    residuals -= residuals.mean()
    width = 0.9 * min(residuals.std(ddof=1), stats.iqr(residuals) / 1.34) * residuals.size**-0.2
    _, logs = recruitment_of(real[1], 8000, breakpoint=300.0, residuals="smoothed", rho=rho)
    if rho == "fitted":
        rho = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    assert np.sign(logs[0].mean()) == np.sign(rho * residuals[-1])  # it goes on from the last
    before, last = logs[-2:]
    assert np.corrcoef(before, last)[0, 1] == pytest.approx(rho, abs=0.025)
    fit = stats.kstest(last, lambda x: stats.norm.cdf(x[:, None], residuals, width).mean(axis=1))
    assert fit.pvalue > 0.01
    mean = np.exp(residuals + width**2 / 2).mean()
    assert np.exp(last).mean() == pytest.approx(mean, rel=0.02)


def test_skewed_residuals_have_the_correlation_that_was_asked_for():
    random = np.random.default_rng(1)
    residuals = random.lognormal(0.0, 1.0, (1, 30))
    draws = random.choice(residuals[0], (400, 500))
    draws += bandwidth(residuals) * random.normal(size=draws.shape)
    logs = SmoothedResiduals.of(residuals).autocorrelated(
        draws, np.array([0.5]), 0, np.median(residuals, axis=1), None
    )
    assert np.corrcoef(logs[1:].ravel(), logs[:-1].ravel())[0, 1] == pytest.approx(0.5, abs=0.01)


def test_a_slight_autocorrelation_hardly_changes_smoothed_residuals(real):
    none, slight = (
        recruitment_of(real[1], 20, residuals="smoothed", **keys)[1] for keys in ({}, {"rho": 1e-6})
    )
    np.testing.assert_allclose(slight, none, atol=1e-4)


def test_a_bootstrap_has_the_spread_of_a_mean_and_mixes_the_curves(real):
    ssb, recruits, _ = pairs_of(real[0])
    logs = np.log(recruits / np.minimum(ssb, 300.0))
    curve, _ = recruitment_of(real[1], breakpoint=300.0, bootstrap=True)
    assert np.log(curve.parameters[:, 0]).std() == pytest.approx(
        logs.std() / logs.size**0.5, rel=0.05
    )
    mixed, _ = recruitment_of(
        real[1], 200, bootstrap=True, other_curves=["ricker", "beverton_holt"]
    )
    assert set(mixed.parameters[:, -1]) == {0, 1, 3}


def test_errors_are_clipped(real):
    _, logs = recruitment_of(real[1], sigma=0.5, rho=0.0, clip=1.0)
    assert np.abs(logs).max() == pytest.approx(0.5)
    assert np.isclose(np.abs(logs), 0.5).mean() == pytest.approx(0.317, abs=0.01)


def test_the_median_curve_with_errors_of_median_one_is_the_same_stock(real):
    mean, median = (simulate(real[1], RULE, errors=errors) for errors in ("mean_one", "median_one"))
    np.testing.assert_allclose(median.ssb, mean.ssb, rtol=1e-9)
    assert (median.msy < mean.msy).all()


def test_every_error_can_have_a_median_of_one():
    tables = {
        "implementation": {"cv": 0.5},
        "observation": {"indices": {"survey": {"type": "biomass", "cv": 0.5}}},
        "errors": "median_one",
    }
    _, world = world_of(scenario({**POOL, "sigma": 0.5}, replicates=4000, **tables))
    [process] = world.start.stock.population.forcing.noise.values()
    for errors in (
        process,
        world.implementation_error,
        world.observer.index_models["survey"].factor,
    ):
        assert np.median(errors) == pytest.approx(1.0, abs=0.01) and errors.mean() > 1.1


@pytest.mark.parametrize("noise", [{"residuals": "smoothed", "rho": "fitted"}, {"clip": 3.0}])
def test_chunks_and_the_horizon_change_no_bit(real, noise):
    curve = CURVE | {"bootstrap": True, "other_curves": ["ricker"]} | noise
    table = scenario(real[1] | BOTH | {"recruitment": curve}, RULE, replicates=5)
    whole = in_chunks(mse.check(table), 1, 5)
    assert whole.identical(in_chunks(mse.check(table), 2, 1))
    np.testing.assert_array_equal(mse.run(table, set={"years": 4})["ssb"], whole.ssb[..., :4])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"biology_years": [2015, 2020]}, "biology_years: should lie within 1990 to 2019"),
        ({"opening_numbers": "survivors"}, "opening_numbers: cannot apply"),
        ({"resample": ["selectivity"], "selectivity": 1.0}, "resample: cannot apply"),
        ({"recruitment": CURVE | {"type": "ricker", "breakpoint": 5.0}}, "only a hockey stick"),
        ({"recruitment": CURVE | {"residuals": "resampled", "sigma": 0.3}}, "sigma: cannot apply"),
        ({"recruitment": CURVE | {"residuals": "resampled", "rho": 0.3}}, "rho: cannot apply"),
        ({"recruitment": FLAT_TOP["recruitment"] | {"rho": "fitted"}}, "only with fit = true"),
        ({"recruitment": CURVE | {"omit_year_classes": [1970]}}, "1970 is not among"),
        ({"recruitment": FLAT_TOP["recruitment"] | {"bootstrap": True}}, "it is for fit = true"),
    ],
)
def test_what_cannot_apply_is_refused(real, keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario(real[1] | keys, RULE))


def test_landings_never_outweigh_the_catch_and_their_weights_go_with_the_biology(real, tmp_path):
    table = pd.read_csv(real[1]["data"])
    table.loc[table["year"] <= 2012, "landed_share"] = 0.95
    table.loc[table["year"] > 2012, "landed_weight"] *= 1.05
    table.to_csv(tmp_path / "changed.csv", index=False)
    for keys in (WINDOWS, BOTH):
        run = simulate(real[1] | keys | {"data": str(tmp_path / "changed.csv")}, RULE)
        np.testing.assert_allclose(run.landings, run.catch, rtol=1e-12)


@needs_shared
def test_cod_can_open_from_its_survivors_and_gets_the_published_first_advice():
    best = {"uncertainty": "none", "survival_sigma": 0.0}
    changes = {f"operating_model.{key}": value for key, value in best.items()}
    changes |= {"years": 2, "performance": {}, "output.at_age": True}
    changes["procedures.A.estimator.forecast_draws"] = 20_000
    fit = (
        mse.assess(SHARED / "data/cod2018", "sam", retrospective=0)
        .tables["at_age"]
        .set_index("year")
    )
    m = np.loadtxt(SHARED / "data/cod2018/nm.dat", skiprows=5)[-2]
    left = (fit.loc[2017, "numbers"] * np.exp(-fit.loc[2017, "f"] - m)).to_numpy()
    study = ROOT / "validation/north_sea_cod.toml"
    run = mse.run(study, set=changes, procedure="A", replicates=1).data.squeeze()
    opening = [fit.loc[2018, "numbers"].iloc[0], *left[:-2], left[-2:].sum()]
    np.testing.assert_allclose(run.numbers[0], opening, rtol=1e-6)
    assert float(run.ssb_estimate[1]) == pytest.approx(113_800, rel=0.01)
    assert float(run.quota[1]) == pytest.approx(
        29_870, abs=2 * 260
    )  # the original forecast's noise
