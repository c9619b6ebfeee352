import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize

import mse
from tests.limited import LENGTHS, SIZED
from tests.reference.lengths import by_groups, logistic
from tests.support import FAULTS, HISTORY, simulate

LIFE = {"l_inf": 60.0, "m_over_k": 1.4, "l50": 33.0, "l95": 39.0}


@pytest.mark.parametrize("truth", [(25.0, 31.0, 0.2), (36.0, 38.0, 1.5), (15.0, 30.0, 4.0)])
@pytest.mark.parametrize("width", [1.0, 3.0])
def test_lbspr_recovers_the_stock_behind_exact_lengths(width, truth):
    lower, shares, _ = by_groups(width, *truth, **LIFE)
    result = mse.assess(pd.DataFrame({"length": lower, "catch": 1e6 * shares}), "lbspr", **LIFE)
    assert [result[key] for key in ("sl50", "sl95", "f_over_m")] == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize("truth", [(25.0, 31.0, 0.2), (36.0, 40.0, 1.5), (15.0, 30.0, 4.0)])
@pytest.mark.parametrize("width", [0.5, 2.0])
def test_the_spr_is_that_of_the_stock_whatever_the_classes(width, truth):
    def spr(step):
        return by_groups(step, *truth, **LIFE)[2] / by_groups(step, *truth[:2], 0.0, **LIFE)[2]

    lower, shares, _ = by_groups(0.1, *truth, **LIFE)
    fish = pd.Series(1e6 * shares).groupby((lower + 0.05) // width * width).sum()
    result = mse.assess(pd.DataFrame({"length": fish.index, "catch": fish.values}), "lbspr", **LIFE)
    # The error of the reference is in proportion to its step, and so can be taken out.
    assert result["spr"] == pytest.approx(2.0 * spr(0.1) - spr(0.2), rel=0.01, abs=0.002)


@pytest.mark.parametrize("name", ["width-5.csv", "width-0.5.csv"])
def test_wide_and_narrow_classes_of_one_catch_give_one_spr(name):
    life = {"l_inf": 100.0, "m_over_k": 1.5, "l50": 66.0, "l95": 70.0}
    result = mse.assess(FAULTS / "lbspr-class-width" / name, "lbspr", **life)
    assert result["spr"] == pytest.approx(0.313, abs=0.002)


def test_a_last_class_with_a_plus_takes_in_the_longer_fish():
    lower, shares, _ = by_groups(2.0, 25.0, 31.0, 0.8, **LIFE)
    classes = [*(f"{length:g}" for length in lower[:22]), "44+"]
    table = pd.DataFrame({"length": classes, "catch": [*shares[:22], shares[22:].sum()]})
    assert mse.assess(table, "lbspr", **LIFE)["f_over_m"] == pytest.approx(0.8, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_on_a_small_sample_it_is_as_good_as_scipy(seed):
    lower, shares, _ = by_groups(3.0, 25.0, 31.0, 1.0, **LIFE)
    fish = np.random.default_rng(seed).multinomial(150, shares)

    def misfit(at):
        p = by_groups(3.0, np.exp(at[0]), np.exp(at[:2]).sum(), np.exp(at[2]), **LIFE)[1]
        return -fish @ np.log((p + 1e-15) / (fish / 150 + 1e-15))

    best = optimize.minimize(misfit, np.log([25.0, 6.0, 1.0]))
    result = mse.assess(pd.DataFrame({"length": lower, "catch": fish}), "lbspr", **LIFE)
    assert [result["objective"], result["f_over_m"]] == pytest.approx(
        [best.fun, np.exp(best.x[2])], rel=1e-3
    )


def test_each_year_is_fitted_alone_and_the_report_shows_the_fits(tmp_path):
    lower = by_groups(2.0, 25.0, 31.0, 0.5, **LIFE)[0]
    years = {
        str(year): 500 * by_groups(2.0, 25.0, 31.0, f, **LIFE)[1]
        for year, f in ((2018, 0.5), (2020, 2.0))
    }
    table = pd.DataFrame({"length": lower, **years, "2019": 1.0 * (lower == 30)})
    result = mse.assess(table, "lbspr", out=tmp_path, **LIFE)
    np.testing.assert_allclose(result.series["f_over_m"], [0.5, np.nan, 2.0], rtol=1e-4)
    assert result["f_over_m"] == pytest.approx(2.0, rel=1e-4) and result.warnings == [
        "There is no fit for 2019."
    ]
    assert "Fit to the lengths" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("l_inf", "converged"), [(45.0, True), (36.0, False)])
def test_it_names_fish_that_the_model_cannot_have_and_fails_if_they_are_many(l_inf, converged):
    lower, shares, _ = by_groups(2.0, 25.0, 31.0, 0.3, **LIFE)
    table = pd.DataFrame({"length": lower, "catch": shares})
    result = mse.assess(table, "lbspr", **LIFE | {"l_inf": l_inf})
    assert result.converged == converged
    assert any(f"longer than the model's longest, {1.2 * l_inf:g}" in w for w in result.warnings)


def test_mean_length_gives_the_z_and_spr_of_a_knife_edge_fishery():
    m, k, f, lc = 0.3, 0.2, 0.4, 25.0
    edges = np.linspace(lc, 60.0, 701)
    table = pd.DataFrame(
        {"length": edges[:-1], "catch": -np.diff(((60 - edges) / (60 - lc)) ** ((m + f) / k))}
    )
    result = mse.assess(
        table, "mean_length", l_inf=60.0, k=k, natural_mortality=m, l50=33.0, l95=39.0
    )

    first = -np.log(1 - lc / 60) / k

    def eggs(f):
        def at(age):
            length = 60 * (1 - np.exp(-k * age))
            return np.exp(-m * age - f * max(age - first, 0)) * length**3 * logistic(length, 33, 39)

        return integrate.quad(at, 0, 150, points=[first], limit=200)[0]

    assert [result["z"], result["spr"]] == pytest.approx([m + f, eggs(f) / eggs(0.0)], rel=1e-4)


@pytest.mark.parametrize("lc", [22.0, 24.0, 25.0])
def test_an_lc_inside_a_class_is_raised_to_the_next(lc):
    table = pd.DataFrame({"length": [15, 20, 25, 30, 35], "catch": [5, 40, 25, 12, 4]})
    result = mse.assess(table, "mean_length", l_inf=50.0, k=0.2, lc=lc)
    mean = (25 * 27.5 + 12 * 32.5 + 4 * 37.5) / 41
    assert result["z"] == pytest.approx(0.2 * (50 - mean) / (mean - 25))
    assert ("lc is raised to 25" in result.read) == (lc < 25.0)


def test_a_cohort_analysis_is_exact_in_classes_where_fish_stay_long():
    m, k, f, lower = 0.5, 0.2, 0.7, np.arange(20.0, 56.0, 7.0)
    numbers = 1e4 * ((60.0 - lower) / 40.0) ** ((m + f) / k)
    catch = f / (m + f) * -np.diff(numbers, append=0.0)
    keys = {"l_inf": 60.0, "k": k, "natural_mortality": m, "terminal_exploitation": f / (m + f)}
    result = mse.assess(pd.DataFrame({"length": lower, "catch": catch}), "length_cohort", **keys)
    np.testing.assert_allclose(result.series["f"], f, rtol=1e-6)


@pytest.mark.parametrize("target", [0.3, 0.5])
def test_in_the_loop_effort_settles_near_the_spr_that_is_aimed_at(target):
    """The stock has ages and not growth groups, so the method is not exact for it."""
    stock = {**SIZED, "history": HISTORY}
    estimator = {"type": "lbspr", "l_inf": 80.0, "m_over_k": 1.25, "l50": 42.0, "l95": 50.0}
    procedure, rule = (
        {"estimator": estimator, "control": "effort"},
        {"type": "spr_target", "target": target},
    )
    data = simulate(stock, rule, procedure=procedure, observation=LENGTHS, years=80)
    curves = mse.reference_points({"operating_model": SIZED}).series
    spr = (
        np.interp(data["f"][:, -20:].mean(), curves["f"], curves["ssb_per_recruit"])
        / curves["ssb_per_recruit"][0]
    )
    assert spr == pytest.approx(target, abs=0.06) and (data["fit_status"] == 0).all()
