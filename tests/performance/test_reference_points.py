import numpy as np
import pytest
from scipy.optimize import least_squares

import mse
from mse.estimators.stock_recruit import fit_curve
from tests.reference.models import AgeModel
from tests.support import AGED, BOX_7_6, CURVES, HISTORY, POOL, noisy, simulate

SHAPES = {
    "beverton_holt": lambda s, a, b: a * s / (1 + b * s),
    "ricker": lambda s, a, b: a * s * np.exp(-b * s),
    "shepherd": lambda s, a, b, c: a * s / (1 + (s / b) ** c),
    "hockey_stick": lambda s, a, b: a * np.minimum(s, b),
}


def points(stock):
    return mse.reference_points({"operating_model": stock})


def settled(stock, f):
    return simulate(stock, {"type": "constant_f", "f": f}, years=600, replicates=1).isel(
        replicate=0, year=-1
    )


def test_biomass_per_recruit_is_the_sum_over_the_cohort():
    table = points(BOX_7_6).series
    np.testing.assert_allclose(
        table["ssb_per_recruit"], np.exp(-np.outer(table["f"] + 0.2, range(11))) @ BOX_7_6["weight"]
    )


def test_yield_per_recruit_by_age_at_first_capture():
    table = points(BOX_7_6).tables["first_capture"].set_index(["age_at_first_capture", "f"])
    ages, weight = np.arange(4, 11), np.array(BOX_7_6["weight"][3:10])
    expected = (np.exp(-0.6 - 0.7 * (ages - 4)) * 5 / 7 * (1 - np.exp(-0.7)) * weight).sum()
    assert table.loc[(4, 0.5), "yield_per_recruit"] == pytest.approx(expected)


@pytest.mark.parametrize("curve", CURVES)
def test_the_equilibrium_curves_and_f_crash_are_where_the_dynamics_lead(curve):
    stock = {**AGED, "recruitment": curve, "selectivity": {"a50": 1.5, "a95": 3.0}}
    reference = points(stock)
    row, end = reference.series.iloc[15], settled(stock, 0.15)
    assert (row["yield"], row["ssb"]) == pytest.approx((float(end.catch), float(end.ssb)))
    assert row["replacement_slope"] == pytest.approx(
        AgeModel(stock).recruits(row["ssb"]) / row["ssb"]
    )
    assert settled(stock, 0.9 * reference["f_crash"]).ssb > 1.0
    assert settled(stock, 1.1 * reference["f_crash"]).ssb < 0.01


def test_the_other_entries_of_table_7_3():
    early = {**AGED, "selectivity": {"a50": 1.5, "a95": 3.0}}
    stock = {**noisy(early), "history": HISTORY}
    reference, past = points(stock), simulate(stock, replicates=1).isel(replicate=0)
    constant = {
        **early,
        "recruitment": {"type": "hockey_stick", "a": 1e6, "b": 1e-6},
    }  # one recruit
    assert float(settled(constant, reference["f_35%"]).ssb) == pytest.approx(
        0.35 * AgeModel(early).spr0
    )
    survival = past.history_recruits.values[1:] / past.history_ssb.values[:-1]
    for name, above in (("f_low", 0.9), ("f_med", 0.5), ("f_high", 0.1)):
        replacement = 1 / float(settled(constant, reference[name]).ssb)
        assert (survival > replacement).mean() == pytest.approx(above, abs=1 / survival.size)
    assert reference["b_loss"] == float(past.history_ssb.min())
    assert float(settled(early, reference["f_loss"]).ssb) == pytest.approx(reference["b_loss"])
    most = 4 * 0.7 * 400 / (5 * 0.7 - 1)
    assert AgeModel(early).recruits(reference["b_50%r"]) == pytest.approx(0.5 * most, rel=1e-5)


def test_a_schaefer_stock_has_pragers_f_0_1():
    reference = points(POOL)
    assert (reference["f_0.1"], reference["f_crash"]) == pytest.approx((0.45 * 0.4, 0.4), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("beverton_holt", (5, 0.01)),
        ("ricker", (5, 0.004)),
        ("shepherd", (5, 200, 2)),
        ("hockey_stick", (5, 200)),
    ],
)
def test_stock_recruit_fits_match_scipy(name, truth):
    rng, shape = np.random.default_rng(8), SHAPES[name]
    ssb = rng.uniform(20, 600, 60)
    recruits = shape(ssb, *truth) * np.exp(np.convolve(rng.normal(0, 0.2, 61), [1, 1], "valid"))
    best = least_squares(
        lambda p: np.log(recruits / shape(ssb, *np.exp(p))), np.log(truth), xtol=1e-14, ftol=1e-14
    )
    sigma, residuals = best.fun.std(), best.fun
    fit = fit_curve(name, ssb[None], recruits[None], None, None)
    expected = np.exp(best.x) * ([np.exp(sigma**2 / 2)] + [1] * (len(truth) - 1))
    np.testing.assert_allclose(fit.curve.parameters[0, : len(truth)], expected, rtol=1e-3)
    assert fit.sigma[0] == pytest.approx(sigma)
    assert fit.rho[0] == pytest.approx(
        residuals[1:] @ residuals[:-1] / (residuals @ residuals), abs=1e-4
    )
    assert fit.aic[0] == pytest.approx(
        60 * np.log(2 * np.pi * np.e * sigma**2) + 2 * (len(truth) + 1)
    )


@pytest.mark.parametrize(("c", "expected"), [(0.8, [np.nan, np.nan]), (1.0, [200.0, 800.0])])
def test_a_share_of_the_most_recruits_needs_a_curve_with_a_limit(c, expected):
    reference = points({**AGED, "recruitment": {"type": "shepherd", "a": 2.0, "b": 200.0, "c": c}})
    np.testing.assert_allclose([reference["b_50%r"], reference["b_80%r"]], expected, rtol=1e-5)
