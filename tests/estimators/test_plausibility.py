"""A fit that the data cannot support has not converged, and says why."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.estimators import retrospective
from mse.estimators.retrospective import diagnose_rho
from tests.estimators.aged import METHODS
from tests.readers.stocks import aged, named, pooled, write_sam
from tests.support import DATA, FAULTS, POOL, SHARED, needs_shared, scenario, simulate

STOCK = aged()
BY_BIOMASS = {"performance": {"limit": {"biomass": 5e3}}}  # for a stock with no unfished level
DELAY = {"natural_mortality": 0.2, "recruitment_age": 2}
COD = SHARED / "data/cod"


def fit(source, method, **options):
    return mse.assess(source, method, retrospective=0, **options)


@pytest.mark.parametrize("method", METHODS)
def test_a_stock_thousands_of_times_its_catch_has_not_converged(method):
    soaring = 0 * STOCK["survey"] + np.exp(0.5 * np.arange(16))[:, None]
    result = fit(named(STOCK | {"survey": soaring}), method)
    assert not result.converged and "msy" not in result.estimates
    assert "times the largest catch. F is next to nothing" in result.warnings[0]


def test_weights_in_two_units_do_not_make_a_stock_too_large():
    result = fit(named(STOCK | {"sw": 1000 * STOCK["sw"]}), "vpa")
    assert result.converged and "Give both one unit" in result.warnings[0]


@pytest.mark.parametrize(("method", "options"), [("production", {}), ("delay_difference", DELAY)])
@pytest.mark.parametrize("growth", [0.0, 0.08])
def test_an_index_that_no_catch_dents_gives_no_stock_and_no_msy(method, options, growth):
    index = np.exp(growth * np.arange(25)) * np.random.default_rng(1).lognormal(0, 0.1, 25)
    result = fit(pooled()[["year", "catch"]].assign(index=index), method, **options)
    assert not result.converged and np.isnan([result["msy"], result["b_msy"]]).all()
    assert "The data cannot support" in result.warnings[0]


def test_an_absolute_estimate_supports_a_stock_that_is_hardly_fished():
    table = pooled()[["year", "catch"]].assign(index=1e5 * (1 + 0.01 * np.sin(np.arange(25))))
    result = fit(table, "production", absolute=["index"], initial_depletion=1.0)
    assert result.converged and result["k"] == pytest.approx(1e5, rel=0.02)


def test_a_yield_curve_with_no_peak_in_sight_gives_no_msy():
    effort = np.linspace(1, 2, 12)
    table = pd.DataFrame({"year": range(12), "effort": effort, "catch": effort * (500 - effort)})
    result = mse.assess(table, "equilibrium")  # the peak is at an effort of 250
    assert not result.converged and np.isnan([result["msy"], result["effort_msy"]]).all()


def test_a_catch_that_does_not_fall_with_age_shows_no_mortality():
    result = mse.assess({"catch": STOCK["cn"] * 0 + np.arange(1, 8)}, "catch_curve")
    assert not result.converged and "does not fall with age" in result.warnings[0]


@pytest.mark.parametrize("method", METHODS)
def test_old_ages_that_are_filled_with_crumbs_are_refused(method):
    tables = {name: t.reindex(columns=range(1, 11)).ffill(axis=1) for name, t in STOCK.items()}
    tables["cn"].loc[:, 8:], tables["survey"] = 1e-4, STOCK["survey"]
    with pytest.raises(mse.InputError, match=r"no catch at ages 8 to 10.*plus_group = 7"):
        fit(named(tables), method)
    assert fit(named(tables), method, plus_group=7)["ssb"] == pytest.approx(
        fit(named(STOCK), method)["ssb"], rel=1e-3
    )
    if method == "xsa":
        assert "its last F is" in " ".join(fit(named(tables), method, plus_group=10).warnings)


def test_a_fit_that_hangs_on_made_up_catches_has_not_converged():
    tables = aged(ages=16)
    tables["survey"] = tables["survey"].iloc[:, :6]
    rounded = named(tables | {"cn": tables["cn"].round()})
    result = fit(rounded, "vpa")
    assert not result.converged and "put in place of zeros" in " ".join(result.warnings)
    assert fit(rounded, "vpa", plus_group=8)["ssb"] == pytest.approx(
        fit(named(tables), "vpa", plus_group=8)["ssb"], rel=0.05
    )


@pytest.mark.parametrize("options", [{}, {"fbar_ages": [2, 4]}])
def test_an_impossible_f_fails_a_fit_and_a_stock_conditioned_on_it(tmp_path, options):
    catch = STOCK["cn"].copy()
    catch.loc[2016, 5] *= 30
    folder = write_sam(tmp_path, STOCK | {"cn": catch})
    assert not fit(folder, "vpa", **options).converged
    curve = {"type": "hockey_stick", "fit": True}
    stock = {"type": "age_structured", "data": folder, "recruitment": curve}
    with pytest.raises(mse.InputError, match=r"did not converge.* its last F is 5"):
        mse.check(scenario({**stock, "fit": {"type": "vpa", **options}}))


@pytest.mark.parametrize("name", ["morocco-sardine", "senegal-sardinella"])
def test_a_capacity_hundreds_of_times_the_catch_gives_no_reference_points(name):
    result = fit(DATA / f"{name}.csv", "production")
    assert not result.converged and np.isnan([result["k"], result["msy"]]).all()


@needs_shared
def test_no_draw_of_an_uncertain_stock_gets_a_quota_from_a_curve_that_does_not_bend():
    stock = {
        "type": "age_structured",
        "data": SHARED / "data/cod2018",
        "fit": {"type": "catch_at_age", "plateau_age": 5, "selectivity_blocks": []},
        "uncertainty": "covariance",
        "recruitment": {"type": "beverton_holt", "fit": True},
    }
    rule = {"type": "python", "function": lambda view, estimate: estimate.msy}
    run = simulate(stock, rule, years=1, replicates=12, **BY_BIOMASS)
    far = ~(run.b_msy <= 20 * run.history_ssb.max("history_year"))
    assert far.any() and not far.all() and (run.fit_status[:, 0] == far).all()


def test_in_the_loop_such_a_fit_fails_and_sets_no_quota():
    stock = {**POOL, "history": {"years": 20, "f": {"from": 0.0005, "to": 0.001}}}
    run = simulate(
        stock,
        procedure={"estimator": {"type": "production"}},
        observation={"indices": {"survey": {"type": "biomass", "cv": 0.1}}},
        years=1,
        replicates=60,
    )
    largest = run.history_catch.max("history_year")
    assert (run.fit_status == 1).any() and (run.quota < 50 * largest).all()


@needs_shared
def test_cods_msy_is_withheld_with_the_cause():
    result = fit(COD, "catch_at_age")
    assert result.converged and np.isnan([result[k] for k in ("msy", "b_msy", "unfished")]).all()
    assert "do not show where the stock-recruit curve bends" in result.warnings[0]
    assert np.isfinite(fit(COD, "catch_at_age", f_msy_proxy="f_0.1")["msy"])


def unbent(tmp_path):
    """A stock whose recruits are in proportion to their parents."""
    numbers, f = [1000 * np.exp(-0.6 * np.arange(7))], STOCK["nm"] * 0 + 0.4
    ssb = lambda n: n @ (STOCK["sw"].mean() * STOCK["mo"].mean())  # noqa: E731
    for y in range(15):
        alive = numbers[-1] * np.exp(-0.6)
        recruits = 3.2 * ssb(numbers[-1]) * (1 + 0.0001 * ssb(numbers[-1])) * (1 + 0.01 * (-1) ** y)
        numbers.append(np.array([recruits, *alive[:-2], alive[-2:].sum()]))
    numbers = f * 0 + np.array(numbers)
    tables = STOCK | {"cn": numbers * -np.expm1(-0.6) * 2 / 3, "survey": numbers.iloc[:, :5]}
    tables["sw"] = f * 0 + STOCK["sw"].mean()
    curve = {"type": "beverton_holt", "fit": True}
    folder = write_sam(tmp_path / "stock", tables)
    return {"type": "age_structured", "data": folder, "fit": {"type": "vpa"}, "recruitment": curve}


def test_no_quota_comes_from_a_curve_that_the_data_do_not_bend(tmp_path):
    stock, rule = unbent(tmp_path), {"type": "constant_catch", "msy": 1.0}
    assert np.isnan(fit(stock["data"], "vpa")["msy"])
    points = mse.reference_points({"operating_model": stock})
    assert np.isnan(points["msy"]) and "do not show where" in points.warnings[0]
    with pytest.raises(mse.InputError, match=r"procedures\.a\.rule: it needs the stock's MSY"):
        mse.check(scenario(stock, rule, **BY_BIOMASS))
    assert np.isnan(mse.reference_points(scenario(stock, rule))["msy"])
    procedure = {"estimator": {"type": "vpa"}}
    run = simulate(
        stock,
        rule,
        procedure=procedure,
        observation={"catch_at_age": {"cv": 0.0}},
        years=1,
        **BY_BIOMASS,
    )
    assert (run.fit_status == 1).all()
    np.testing.assert_allclose(run.quota[:, 0], run.history_catch[:, -1])


def test_a_later_scenario_of_the_same_stock_takes_no_quota_from_it_either(tmp_path):
    fixed = {"type": "constant_catch", "catch": 1.0}
    sweep = {"procedures.a.rule": [fixed, {"type": "constant_catch", "msy": 1.0}]}
    with pytest.raises(mse.InputError, match=r"procedures\.a\.rule: it needs the stock's MSY"):
        mse.check(scenario(unbent(tmp_path), fixed, **BY_BIOMASS) | {"sweep": sweep})


@needs_shared
def test_plaices_reference_points_say_that_discards_count_as_yield():
    changes = {"operating_model.recruitment.type": "hockey_stick"}
    result = mse.reference_points(SHARED / "scenarios/plaice.toml", set=changes)
    assert result["f_msy"] == pytest.approx(0.277, abs=5e-4)
    assert "discards included" in result.warnings[-1] and "when F is 0.208" in result.warnings[-1]


def test_a_scenario_says_what_it_read(command):
    stock = {
        "type": "age_structured",
        "data": str(FAULTS / "age0-maturity-dropped/stock.csv"),
        "fit": {"type": "vpa", "plus_group": 6},
        "recruitment": {"type": "hockey_stick", "fit": True},
    }
    results = mse.run(scenario(stock), out="out", jobs=1)
    assert "Ages 6 to 7 are pooled" in results.data.attrs["read"]
    assert "Ages 6 to 7 are pooled" in (results.folder / "report.html").read_text("utf-8")
    assert "stock.csv: Read 2001 to 2012" in command("check", "out/scenario.toml").out


@pytest.mark.parametrize(
    ("short_lived", "inside", "outside"),
    [(False, [-0.149, 0.199], [-0.151, 0.201]), (True, [-0.219, 0.299], [-0.221, 0.301])],
)
def test_mohns_rho_is_held_to_hurtado_ferros_limits(short_lived, inside, outside):
    assert not any(diagnose_rho(rho, short_lived) for rho in inside)
    assert all(diagnose_rho(rho, short_lived) for rho in outside)


@pytest.mark.parametrize(
    ("options", "short_lived"),
    [({}, False), ({"natural_mortality": 0.4}, True), ({"short_lived": True}, True)],
)
def test_natural_mortality_or_an_option_chooses_those_limits(monkeypatch, options, short_lived):
    monkeypatch.setattr(retrospective, "diagnose_rho", lambda rho, short: [f"short: {short}"])
    assert f"short: {short_lived}" in mse.assess(named(STOCK), "vpa", **options).warnings
