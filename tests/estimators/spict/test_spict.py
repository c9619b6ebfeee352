import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.options import validate
from mse.core.reading import Reading
from mse.estimators.registry import AnyEstimator
from mse.estimators.spict.equations import model_of
from mse.readers.requests import read_for
from tests.estimators.laplace.derivatives import assert_exact
from tests.reference.state_space import STOCK, simulate_spict, spict_joint
from tests.support import SHARED, needs_shared

CASES = SHARED / "data/state_space/spict"
TABLE = simulate_spict(2)[0]


def assess(table=TABLE, **options):
    return mse.assess(table, "spict", **({"retrospective": 0} | options))


@needs_shared
@pytest.mark.parametrize("steps", [16, 4])
@pytest.mark.parametrize("case", ["albacore", "swordfish", "swordfish-tuned", "swordfish-schaefer"])
def test_the_r_packages_fits_and_advice_are_reproduced(case, steps):
    shape, folder = "schaefer" if "schaefer" in case else "estimate", CASES / case / f"dt{steps}"
    fit = assess(CASES / case / "data.csv", steps_per_year=steps, shape=shape, intermediate_years=1)
    assert fit.converged
    assert fit["negative_log_likelihood"] == pytest.approx(
        pd.read_csv(folder / "fit.csv").nll[0], abs=2e-5
    )
    by_year = pd.read_csv(folder / "by_year.csv")[: len(fit.series)]
    np.testing.assert_allclose(fit.series[["biomass", "f"]], by_year[["B", "F"]], rtol=1e-4)
    for ours, theirs in (("b_over_b_msy", "B_Bmsy"), ("f_over_f_msy", "F_Fmsy")):
        for end, reach in (("", 0.0), ("_low", -1.96), ("_high", 1.96)):
            expected = by_year[theirs] * np.exp(reach * by_year[f"{theirs}_log_se"])
            np.testing.assert_allclose(fit.series[ours + end], expected, rtol=1e-3)
    points = pd.read_csv(folder / "reference_points.csv", index_col=0)
    for ours, theirs in (("msy", "MSYs"), ("b_msy", "Bmsys"), ("f_msy", "Fmsys"), ("r", "r")):
        expected = points.estimate[theirs] * np.exp(
            np.array([0, -1.96, 1.96]) * points.log_se[theirs]
        )
        np.testing.assert_allclose([fit[ours], *fit["intervals"][ours]], expected, rtol=1e-3)
    advice, columns = pd.read_csv(folder / "advice.csv"), ["tac", "tac_all_fractiles"]
    np.testing.assert_allclose(fit.tables["advice"][columns], advice[columns], rtol=1e-4)
    assert fit["tac"] == pytest.approx(advice["tac"][1], rel=1e-4)


@pytest.mark.parametrize(("steps", "time", "node"), [(4, 0.375, 1), (1, 1.0, 1), (3, 0.0, 0)])
def test_every_derivative_is_exact_and_the_density_is_the_specifications(steps, time, node):
    table = simulate_spict(2, years=9)[0]
    table.loc[3, "catch"] = table.loc[5, "index"] = np.nan
    spict = validate(
        AnyEstimator, {"type": "spict", "steps_per_year": steps, "times": {"index": time}}
    )
    model = model_of(spict.inputs(read_for(spict, table, Reading())))

    def joint(theta, states):
        f_msy, k, n, sd_b, sd_f, sd_c, q, sd_i = np.exp(theta)
        m = f_msy * k * n ** (1 / (1 - n))
        by_name = dict(zip(STOCK, [m, k, n, sd_b, sd_f, sd_c, sd_i, q]))
        return spict_joint(table, states[::2], states[1::2], by_name, node)

    assert_exact(model, np.log([0.2, 900.0, 1.6, 0.15, 0.2, 0.1, 0.011, 0.17]), joint)


def test_its_own_models_parameters_lie_within_their_intervals():
    fit = assess(simulate_spict(4, years=120)[0])
    truth = {"msy_deterministic": 100.0, "k": 1000.0, "n": 2.0, "sd_b": 0.08, "sd_index": 0.15}
    assert [
        name
        for name, x in truth.items()
        if not fit["intervals"][name][0] < x < fit["intervals"][name][1]
    ] == []
    assert fit.fits["one_step_ahead"].std() == pytest.approx(1.0, abs=0.08)


def test_a_prior_pulls_and_a_fixed_parameter_holds():
    plain, tight = assess(), assess(priors={"r": {"median": 0.7, "sd": 0.001}})
    assert tight["r"] == pytest.approx(0.7, rel=1e-3) != plain["r"]
    held = assess(fixed={"sd_c": 0.05, "k": 1500.0}, shape=1.5)
    assert [held[name] for name in ("sd_c", "k", "n")] == pytest.approx([0.05, 1500.0, 1.5])
    assert "k" not in held["intervals"]
    # With the shape held at its prior's median, switching that prior off only widens it from 2 to 10.
    nll = [
        assess(shape="schaefer", **o)["negative_log_likelihood"]
        for o in ({}, {"priors": {"n": False}})
    ]
    assert nll[0] - nll[1] == pytest.approx(np.log(2.0 / 10.0))


def test_an_index_has_its_own_time_from_an_option_or_a_column():
    two = TABLE.assign(index_spring=TABLE["index"].shift())
    by_option = assess(two, times={"index_spring": 0.25})
    by_column = assess(two.assign(time_spring=two["year"] + 0.25))
    assert by_option["msy"] == by_column["msy"] != assess(two)["msy"]
    assert "index_spring: taken at 0.25" in by_column.read and "Not used" not in by_column.read
    assert assess(index_timing="start")["msy"] == assess(times={"index": 0.0})["msy"]
    with pytest.raises(mse.InputError, match="no time within the year for 1982 to 2020"):
        assess(two.assign(time_spring=3.0))


def test_a_catch_may_be_missing_and_an_index_may_outlast_it():
    gappy = TABLE.copy()
    gappy.loc[[0, 20, 39], "catch"] = np.nan
    fit = assess(gappy)
    assert "missing in 1981, 2001 and 2020" in fit.read
    assert fit["b_over_b_msy"] == pytest.approx(assess()["b_over_b_msy"], rel=0.15)
    assert fit.tables["advice"]["year"].tolist() == [2021]
    assert assess(gappy, index_timing="start").tables["advice"]["year"].tolist() == [2020]


@pytest.mark.parametrize(("k", "closed"), [(3000.0, False), (8000.0, True)])
def test_the_ices_rule_lowers_f_below_half_of_b_msy_and_closes_below_three_tenths(k, closed):
    fit = assess(shape="schaefer", fixed={"k": k, "q_index": 0.01})
    status, advice = fit["b_over_b_msy"], fit.tables["advice"].iloc[0]
    assert status < 0.3 if closed else 0.3 < status < 0.5
    assert advice["f"] == pytest.approx(0.0 if closed else fit["f_msy"] * status / 0.5)
    assert fit["tac"] == pytest.approx(
        advice["median_catch"] * np.exp(-0.38532 * advice["log_se"]), rel=1e-5
    )


def test_data_that_show_nothing_are_flagged():
    noise = np.random.default_rng(1).lognormal(0, 0.01, (2, 40))
    fit = assess(TABLE.assign(catch=100 * noise[0], index=5 * noise[1]))
    assert not fit.converged and fit.warnings[0].startswith("The data cannot")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": 1.0}, "cannot be 1"),
        (
            {"fixed": {"sdb": 0.1}},
            "fixed.sdb: there is no such parameter. It has .* sd_b, sd_f, sd_c, q_index and sd_index",
        ),
        ({"times": {"survey": 0.1}}, "times: there is no index 'survey'"),
        ({"priors": {"r": {"mean": 0.3, "sd": 0.2}}}, "priors.r.mean: unknown key"),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises(mse.InputError, match=message):
        assess(**options)
