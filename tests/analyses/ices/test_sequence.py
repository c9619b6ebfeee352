"""ICES's reference points. Saithe's published ones are in tests/published.py."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

import mse
from mse.analyses.ices.sequence import f_at_risk, peak_of
from tests.reference.eqsim import long_term
from tests.reference.stock import invented_stock, pairs_of
from tests.support import AGED, FAULTS, without

B_LIM, CORNER, ERROR = 200.0, 250.0, {"cv": 0.25, "phi": 0.5}
ICES = {
    "b_lim": B_LIM,
    "curves": ["hockey_stick"],
    "breakpoint": CORNER,
    "f_cv": ERROR["cv"],
    "f_phi": ERROR["phi"],
    "f_scan": {"from": 0.0, "to": 1.0, "values": 41},
    "years": 100,
}
QUICK = {"replicates": 50, "f_scan": {"to": 1.0, "values": 11}}


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    path = tmp_path_factory.mktemp("stock") / "stock.csv"
    return invented_stock(path), {"type": "age_structured", "data": str(path), "fbar_ages": [2, 4]}


def points(stock, **keys):
    return mse.reference_points({"operating_model": stock, "ices": ICES | keys}, ices=True)


@pytest.fixture(scope="module")
def result(real):
    return points(real[1])


@pytest.fixture(scope="module")
def quick_result(real):
    return points(real[1], **QUICK)


def test_adopted_values_stand_beside_the_estimates_and_change_none(real, quick_result):
    adopted = points(real[1], **QUICK, f_msy=0.123, f_lim=0.9)
    assert adopted.series.equals(quick_result.series) and adopted["f_msy"] == quick_result["f_msy"]
    shown = adopted.tables["ices"].set_index("Reference point")["Adopted"]
    assert shown[["FMSY", "Flim", "Fpa"]].tolist() == ["0.123", "0.900", ""]


@pytest.mark.parametrize("row", [4, 12])
def test_the_long_term_is_that_of_an_independent_eqsim(real, result, row):
    ours = result.series.iloc[row]
    for name, values in zip(
        ("ssb", "catch", "landings"), long_term(real[0], ours["f"], CORNER, **ERROR)
    ):
        simulated = [ours[f"{name}_p{percent}"] for percent in (5, 50, 95)]
        np.testing.assert_allclose(simulated, np.percentile(values, [5, 50, 95]), rtol=0.025)


def test_each_point_has_its_risk_under_its_own_assumptions(real, result):
    def risk(name, corner, **keys):
        return (long_term(real[0], result[name], corner, **keys)[0] < B_LIM).mean()

    assert result["msy_b_trigger"] == result["b_pa"] == pytest.approx(1.4 * B_LIM)
    assert risk("f_p05", CORNER, trigger=1.4 * B_LIM, **ERROR) == pytest.approx(0.05, abs=0.01)
    assert risk("f_p05_no_trigger", CORNER, **ERROR) == pytest.approx(0.05, abs=0.01)
    assert risk("f_lim", B_LIM) == pytest.approx(0.5, abs=0.04)
    unmanaged = long_term(real[0], result["f_msy_landings"], CORNER)[0]
    assert result["b_msy_p05"] == pytest.approx(np.percentile(unmanaged, 5), rel=0.025)
    assert result["f_pa"] == result["f_p05"] and result["f_msy_landings"] < result["f_msy_catch"]


def test_with_no_noise_the_points_are_the_equilibria(tmp_path):
    invented_stock(tmp_path / "still.csv", noise=0.0)
    stock = {"type": "age_structured", "data": str(tmp_path / "still.csv"), "fbar_ages": [2, 4]}
    result = points(stock, f_cv=0.0, f_phi=0.0, replicates=20, f_scan={"to": 0.5, "values": 51})
    curve = {"type": "hockey_stick", "a": 2.0, "b": CORNER}
    exact = mse.reference_points({"operating_model": stock | {"recruitment": curve}})
    assert result["f_msy_catch"] == pytest.approx(exact["f_msy"], abs=0.01)
    assert result["f_msy_landings"] == pytest.approx(exact["f_msy_landings"], abs=0.01)
    assert result["msy_catch"] == pytest.approx(exact["msy"], rel=1e-3)
    assert result["msy_landings"] == pytest.approx(exact["msy_landings"], rel=1e-3)


def test_fp05_caps_fmsy_and_its_range(real):
    result = points(real[1], **QUICK, b_lim=600.0, b_trigger=0.0)
    assert result["f_msy"] == result["f_msy_upper"] == result["f_p05"] < result["f_msy_landings"]
    assert result["f_p05"] == result["f_p05_no_trigger"]
    basis = result.tables["ices"].set_index("Reference point")["Technical basis"]
    assert basis["FMSY"].startswith("Capped by Fp.05")


def test_a_capped_range_starts_at_95_percent_of_the_landings_at_the_cap():
    result = mse.reference_points(FAULTS / "capped-f-lower/s.toml", ices=True)
    assert result["f_msy"] == result["f_msy_upper"] == pytest.approx(0.299, abs=0.001)
    assert result["f_msy_lower"] == pytest.approx(0.254, abs=0.001)


def test_recruits_can_come_from_the_ssb_of_a_year_earlier():
    def shifted(file, **keys):
        stock = {"type": "age_structured", "data": f"../autumn-spawner/{file}", **keys}
        study = FAULTS / "capped-f-lower/s.toml"
        return mse.reference_points(study, set={"operating_model": stock}, ices=True)

    result = shifted("stock.csv", fbar_ages=[3, 6], recruitment_shift=1)
    assert result["f_lim"] == pytest.approx(0.338, abs=0.001)
    assert result.estimates == pytest.approx(
        shifted("ages-plus-one.csv", fbar_ages=[4, 7]).estimates
    )


def test_advice_has_the_usual_error_unless_another_is_given(real):
    def f_p05(**error):
        keys = without(ICES, "f_cv", "f_phi") | QUICK | error
        return mse.reference_points({"operating_model": real[1], "ices": keys}, ices=True)["f_p05"]

    assert f_p05() == f_p05(f_cv=0.212, f_phi=0.423) < f_p05(f_cv=0.0)
    assert f_p05(f_cv=0.3) == f_p05(f_cv=0.3, f_phi=0.0)


def test_a_scan_that_is_coarse_beside_fmsy_is_refined(real, result):
    wide = points(real[1], replicates=50, f_scan={"to": 8.0})
    assert wide["f_msy_landings"] == pytest.approx(result["f_msy_landings"], abs=0.03)
    assert wide["f_lower_landings"] == pytest.approx(result["f_lower_landings"], abs=0.02)
    assert wide.warnings == []


def test_the_biomass_points_follow_their_keys(real):
    result = points(real[1], **QUICK, b_lim="b_loss", b_sigma=0.1, b_trigger="b_msy_p05")
    assert result["b_lim"] == pytest.approx(pairs_of(real[0])[2])
    assert result["b_pa"] == pytest.approx(result["b_lim"] * math.exp(0.1645))
    assert result["msy_b_trigger"] == result["b_msy_p05"] > result["b_pa"]


@pytest.mark.parametrize(
    "keys",
    [
        {"ssb_cv": 0.5},
        {"autocorrelation": False},
        {"resample": []},
        {"fit_years": [2000, 2019]},
        {"omit_year_classes": [2000]},
        {"breakpoint": "b_lim"},
        {"biology_years": [1990, 1995]},
        {"selectivity_years": [1990, 1995]},
        {"curves": ["ricker", "hockey_stick"]},
    ],
    ids=str,
)
def test_every_key_moves_fp05(real, quick_result, keys):
    assert 0 < abs(points(real[1], **QUICK, **keys)["f_p05"] - quick_result["f_p05"]) < 0.2


def test_a_peak_and_a_crossing_are_interpolated():
    scan = pd.DataFrame({"f": [0, 0.5, 1.0, 1.99], "catch_p50": [0, 100, 50, 0]})
    assert peak_of(scan, "catch") == pytest.approx((0.5, 0.48, 0.55, 100.0), abs=0.0101)
    assert f_at_risk(scan.assign(risk=[0.0, 0.2, 0.0, 0.2]), 0.1) == pytest.approx(1.495)
    assert math.isnan(f_at_risk(scan.assign(risk=0.01), 0.05))


def test_a_scan_that_ends_too_soon_and_a_blim_out_of_reach_are_explained(real, result):
    short = points(real[1], replicates=50, f_scan={"to": 0.05, "values": 3})
    assert all(math.isnan(short[name]) for name in ("f_p05", "f_lim", "f_msy", "f_msy_lower"))
    assert math.isnan(short["f_msy_landings"]) and math.isnan(short["msy_catch"])
    assert "still rising" in short.warnings[0] and "Flim is not found" in short.warnings[-1]
    late = points(real[1], replicates=50, f_scan={"from": result["f_msy"] - 0.03, "values": 99})
    assert (
        math.isnan(late["f_msy_lower"]) and late["f_msy"] > 0 and "starts below" in late.warnings[0]
    )
    assert "is coarse" in points(real[1], replicates=50, f_scan={"values": 9}).warnings[0]
    assert result.warnings == []
    hopeless = points(real[1], **QUICK, b_lim=1e6)
    assert math.isnan(hopeless["f_msy"]) and "over 5% at every F" in "".join(hopeless.warnings)


def test_the_command_prints_a_table_or_the_fixed_names_and_draws_a_report(real, command):
    table = {"operating_model": real[1], "ices": ICES | QUICK}
    Path("stock.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
    printed = command("reference-points", "stock.toml", "--ices", "--out", "points")
    assert "MSY Btrigger" in printed.out and "Biology is resampled from 2014 to 2018" in printed.out
    assert Path("points/report.html").read_text(encoding="utf-8").count("<img") == 4
    result = json.loads(command("reference-points", "stock.toml", "--ices", "--json").out)
    names = (
        "f_msy_catch f_msy_landings f_p05 f_lim f_pa msy_b_trigger f_msy f_msy_lower f_msy_upper"
    )
    assert all(result[name] > 0 for name in names.split())
    assert pd.read_csv("points/ices.csv")["Value"][1] == pytest.approx(result["f_msy"], abs=5e-4)


def test_what_cannot_work_is_refused(real):
    for table, message in [
        ({"operating_model": real[1]}, r"ices: missing. Add an \[ices\] table"),
        ({"operating_model": real[1], "ices": ICES | {"biology_years": [-5, -1]}}, "such as .2013"),
        ({"operating_model": AGED, "ices": ICES}, "needs a real past at age"),
        ({"operating_model": real[1], "ices": {"f_msy": 0.2}}, "ices.b_lim: missing"),
        ({"operating_model": real[1], "ices": ICES | {"b_pa": 100.0}}, "ices.b_pa: should not be"),
        ({"operating_model": real[1], "ices": ICES | {"curves": ["ricker"]}}, "ices.breakpoint"),
        (
            {"operating_model": real[1], "ices": ICES | {"fit_years": [2018, 2019]}},
            "ices.fit_years",
        ),
        ({"operating_model": real[1], "ices": ICES | {"biology_years": [1, 5]}}, "ices.biology_y"),
    ]:
        with pytest.raises(mse.InputError, match=message):
            mse.reference_points(table, ices=True)


def test_the_scenarios_own_fleets_and_distributions_are_used_and_the_rest_is_named(real):
    stock = real[1] | {
        "fleets": {name: {"selectivity": 1.0, "retention": 0.25} for name in "ab"},
        "natural_mortality": {"distribution": "uniform", "low": 0.2, "high": 0.4},
        "recruitment": {"type": "hockey_stick", "fit": True, "sigma": 1.0},
    }
    result = points(stock, **QUICK)
    assert result["msy_landings"] == pytest.approx(0.25 * result["msy_catch"])
    assert result["msy_catch"] == pytest.approx(
        points(stock | {"natural_mortality": 0.3}, **QUICK)["msy_catch"]
    )
    assert "Selectivity is" not in result.read
    assert any("no use of the stock's recruitment.sigma" in warning for warning in result.warnings)
    with pytest.raises(mse.InputError, match=r"recruitment: missing. Add it, or ask for --ices"):
        mse.reference_points({"operating_model": real[1], "ices": ICES})
