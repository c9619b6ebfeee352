"""A method at age gives no number that its data cannot support, and names a survey that drifts."""

import numpy as np
import pandas as pd
import pytest

import mse
from tests.estimators.aged import EXACT, FLAT_TOP, METHODS
from tests.support import FAULTS, scenario, simulate

NO_MATURITY = FAULTS / "no-maturity/ages.csv"
AT_MSY = ["f_msy", "b_msy", "msy"]


def fit(source, method, **options):
    return mse.assess(source, method, retrospective=0, **options)


@pytest.fixture(scope="module")
def table():
    """With errors, as SAM needs."""
    table = pd.read_csv(FAULTS / "young-plus-group/ages.csv").query("year > 2000")
    errors = np.random.default_rng(1).lognormal(0.0, 0.15, (len(table), 2))
    table[["catch", "index_survey"]] *= errors
    return table


@pytest.mark.parametrize("method", [*METHODS, "sam"])
def test_an_f_at_msy_far_beyond_any_seen_is_withheld(method):
    result = fit(FAULTS / "msy-unwarned", method)
    assert result.converged and np.isnan([result[name] for name in AT_MSY]).all()
    assert any(
        "are not given" in warning and "f_msy_proxy" in warning for warning in result.warnings
    )


def test_a_proxy_stands_in_for_it():
    result = fit(FAULTS / "msy-unwarned", "xsa", f_msy_proxy="f_0.1")
    assert result["f_msy"] == result["f_0.1"]


@pytest.mark.parametrize(("steepness", "fails"), [({}, False), ({"steepness": "estimate"}, True)])
def test_in_the_loop_it_fails_the_fit_unless_the_steepness_is_known(steepness, fails):
    stock = {**FLAT_TOP, "history": {"years": 20, "f": {"from": 0.02, "to": 0.08}}}
    procedure = {"estimator": {"type": "vpa", **steepness}}
    run = simulate(stock, procedure=procedure, observation=EXACT, years=1, replicates=1)
    assert float(run.f_msy[0]) > 0.2 and bool(run.fit_status[0, 0]) == fails


def test_without_maturity_there_is_no_ssb_and_no_point_that_needs_it():
    result = mse.assess(NO_MATURITY, "xsa", retrospective=1)
    assert not {"ssb", "ssb_next_year", "unfished", "mohns_rho_ssb", *AT_MSY} & set(
        result.estimates
    )
    assert "ssb" not in result.series and "set the method's maturity" in result.warnings[0]
    assert result["f"] == pytest.approx(0.3, rel=0.02) and np.isfinite(result["f_0.1"])
    mature = fit(NO_MATURITY, "xsa", maturity={"a50": 3.0, "a95": 4.472})
    assert mature["ssb"] == pytest.approx(7695, rel=0.01)


@pytest.mark.parametrize("method", ["vpa", "catch_at_age", "sam"])
def test_without_weights_there_are_only_numbers_and_f(table, method):
    result = fit(table.drop(columns="weight"), method, plus_group=7)
    assert result.converged
    names = [*result.estimates, *result.series, *result.estimates.get("intervals", {})]
    in_weight = "ssb", "total_biomass", "catch", "f_max", "f_0.1", *AT_MSY
    assert not [name for name in names if name.startswith(in_weight)]


def test_an_index_of_ssb_cannot_be_fitted_without_maturity(table):
    ssb = pd.DataFrame({"year": range(2001, 2021), "ssb": np.linspace(2.0, 1.0, 20)})
    tables = {
        name: table.pivot(index="year", columns="age", values=name)
        for name in ("catch", "weight", "natural_mortality")
    }
    with pytest.raises(mse.InputError, match="maturity: missing, so the fit cannot be compared"):
        fit(tables | {"yearly": ssb}, "vpa")


def test_a_stock_cannot_be_simulated_without_maturity():
    stock = {"type": "age_structured", "data": NO_MATURITY, "fit": {"type": "xsa"}}
    stock["recruitment"] = {"type": "hockey_stick", "fit": True}
    with pytest.raises(mse.InputError, match="has no maturity at age"):
        mse.check(scenario(stock))


def advice(rule):
    procedure = {"estimator": {"type": "xsa"}, "rule": rule}
    return mse.advise({"procedures": {"a": procedure}}, procedure="a", data=NO_MATURITY)


def test_without_maturity_a_rule_may_read_f_but_not_ssb():
    assert advice({"type": "constant_f", "f": 0.3}).advice > 0.0
    with pytest.raises(mse.InputError, match=r"maturity: missing.*the rule needs ssb"):
        advice({"type": "hockey_stick", "f": 0.3, "trigger": {"biomass": 9000.0}})


@pytest.mark.parametrize("method", ["xsa", "catch_at_age", "sam"])
def test_a_survey_that_drifts_is_named(table, method):
    errors = np.random.default_rng(2).lognormal(0.0, 0.2, len(table))
    drifting = table["index_survey"] * errors * np.exp(-0.06 * (table["year"] - 2001))
    result = fit(table.assign(index_drifting=drifting), method, plus_group=7)
    [warning] = [text for text in result.warnings if "drifting trend" in text]
    assert "against the fit, it falls" in warning and 'indices = ["index_survey"]' in warning


def test_a_steady_survey_is_not_named(table):
    assert not any("trend" in warning for warning in fit(table, "xsa").warnings)
