"""The options of today's assessments, against the R package and against a dense implementation."""

import shutil

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.options import validate
from mse.core.reading import Reading
from mse.estimators.at_age.sam.search import model_of
from mse.estimators.registry import AnyEstimator
from mse.readers.requests import read_for
from tests.estimators.at_age.sam import stocks
from tests.estimators.at_age.sam.stocks import PARAMETERS
from tests.estimators.at_age.sam.test_sam import config
from tests.estimators.laplace.derivatives import Probe
from tests.reference.sam_options import FIRST_YEAR, catch_weight
from tests.support import SHARED, needs_shared

CASES = SHARED / "data/ices_today/sam"
HELD = {
    "spring_herring": {"logSdLogN_1": -5.0},
    "baltic_herring": {"itrans_rho_0": 2.0, "logSdLogFsta_1": -1.5},
}
ALL = slice(None)
CLOSED = {"catch": [FIRST_YEAR + 3]}  # the separable stock is not fished in its fourth year


def assess(folder, **options):
    return mse.assess(folder, "sam", **{"retrospective": 0} | options)


def written(stock, folder, gaps=(), seed=1):
    """Simulate a stock into a folder. Each of the `gaps` is a place by (fleet, year, age)."""
    states, logs = stock.simulate(PARAMETERS, seed)
    for gap in gaps:
        logs[gap] = np.nan
    stock.write(folder, logs)
    return states, logs


def changed(stock, **entries):
    return stock._replace(config=stock.config | entries)


def estimates(fit):
    return fit.tables["parameters"].set_index("parameter")


@needs_shared
@pytest.mark.parametrize(
    "case",
    [
        *("spring_herring", "baltic_herring", "herring-hockey-stick", "cod-attribute"),
        *("cod-indices", "cod-totals", "cod-two-means", "cod-extra-sd", "cod-link"),
        "cod-unstructured",
    ],
)
def test_the_r_packages_fits_are_reproduced(tmp_path, case):
    sources = [SHARED / "data" / case.partition("-")[0]] if "-" in case else []
    for file in (file for source in [*sources, CASES / case] for file in source.iterdir()):
        if file.suffix in (".dat", ".cfg") or file.name == "weights.csv":
            shutil.copyfile(file, tmp_path / file.name)
    fit = assess(tmp_path, fixed=HELD.get(case, {}))
    nll, by_year, parameters, states = (
        pd.read_csv(CASES / case / f"{name}.csv")
        for name in ("fit", "by_year", "parameters", "states")
    )
    assert fit["negative_log_likelihood"] == pytest.approx(nll["nll"][0], abs=1e-5)
    by_year = by_year.rename(columns=lambda name: name.replace("fbar", "f"))
    np.testing.assert_allclose(fit.series[by_year.columns], by_year, rtol=5e-4)
    names = parameters["name"] + "_" + parameters["index"].astype(str)
    assert list(estimates(fit).index) == list(names)
    np.testing.assert_allclose(estimates(fit)["estimate"], parameters["estimate"], atol=1e-4)
    np.testing.assert_allclose(estimates(fit)["se"], parameters["se"], rtol=5e-3)

    at_age = fit.tables["at_age"].pivot(index="year", columns="age")
    np.testing.assert_allclose(np.log(at_age["numbers"]), states.filter(like="logN"), atol=1e-4)
    by_fleet = at_age.filter(like="f_catch") if "by_fleet" in fit.tables else at_age["f"]
    f_states = by_fleet.T.drop_duplicates().T.loc[:, lambda table: table.any()]
    np.testing.assert_allclose(np.log(f_states), states.filter(like="logF"), atol=1e-4)


@pytest.mark.parametrize(
    ("stock", "gaps"),
    [
        (stocks.linked, [(0, 1, 2), (0, 3, 2), (0, 2, ALL), (1, 1, ALL), (1, 4, 1), (2, 3, 2)]),
        (stocks.several_fleets, [(6, 0, 1), (6, 1, 0), (1, 3, 2), (2, 4, 1), (4, 2, 0)]),
        (stocks.totals, [(slice(2), [1, 3, 4, 5], ALL), (3, 2, 0)]),
        (stocks.separable, [(0, 1, 1), (2, 2, 0)]),
    ],
)
def test_the_likelihood_is_that_of_a_model_in_which_missing_values_are_states(
    tmp_path, stock, gaps
):
    reading = Reading(accept=CLOSED) if stock is stocks.separable else Reading()
    stock = stock(years=6)
    states, logs = written(stock, tmp_path, gaps)
    sam = validate(AnyEstimator, {"type": "sam"})
    data = read_for(sam, tmp_path, reading)
    model, _ = model_of(sam.setting(sam.inputs(data), data), {})
    model.first_states[0] = states.ravel()
    theta = np.array([PARAMETERS[parameter.name] for parameter in model.parameters])
    nll, _, mode = Probe(model).marginal(theta)
    expected, from_mode = stock.laplace(mode.reshape(states.shape), logs, PARAMETERS)
    assert from_mode < 1e-5
    assert nll == pytest.approx(expected, abs=1e-4)


@pytest.fixture(scope="module")
def fleets(tmp_path_factory):
    """A stock of three catch fleets, its true states and observed logs, its fit and its folder."""
    stock, folder = stocks.several_fleets(years=30), tmp_path_factory.mktemp("fleets")
    states, logs = written(stock, folder, [(6, 2, 1)])
    return stock, states, logs, assess(folder, retrospective=2, out=folder / "fit"), folder


def test_each_fleets_f_and_catch_are_recovered_and_add_up(fleets):
    stock, states, logs, fit, folder = fleets
    table = fit.tables["by_fleet"].pivot(index="year", columns="fleet")
    true_f = np.array(stock.split(states)[1])[..., 1:].mean(axis=2).T
    true_catch = np.array([c @ catch_weight(k) for k, c in enumerate(stock.catches(states))]).T
    assert np.log(table["f"] / true_f)[10:].std().max() < 0.12
    assert np.abs(np.log(table["fitted_catch"] / true_catch))[10:].mean().max() < 0.1
    np.testing.assert_allclose(table["f"].sum(axis=1), fit.series["f"])
    np.testing.assert_allclose(table["catch", "catch_3"], np.exp(logs[2]) @ catch_weight(2))
    assert "The catch fleets" in (folder / "fit/report.html").read_text(encoding="utf-8")


def test_a_sum_has_residuals_in_its_own_years_and_the_peels_succeed(fleets):
    *_, fit, _ = fleets
    of_sum = fit.fits.query("series == 'catch_sum'").dropna(subset="one_step_ahead")
    assert of_sum["year"].max() == FIRST_YEAR + 9 and len(of_sum) > 30
    assert fit.fits["one_step_ahead"].std() == pytest.approx(1.0, abs=0.1)
    assert fit.tables["retrospective"]["peel"].max() == 2 and abs(fit["mohns_rho_ssb"]) < 0.2


def test_a_fleet_that_stops_is_warned_of_and_its_steps_may_be_as_opposed_as_can_be(tmp_path):
    stock = stocks.several_fleets(years=24)
    _, logs = written(stock, tmp_path)
    logs[2, 18:] = -np.inf
    fit = assess(stock.write(tmp_path, logs))
    assert fit.converged and "catch_3: it is 0 at every age in 2019 to 2024" in " ".join(
        fit.warnings
    )
    assert np.tanh(estimates(fit).loc["itrans_rho_1", "estimate"]) == pytest.approx(-0.5, abs=1e-3)


def test_exact_catches_make_a_fit_degenerate_only_if_every_fleet_has_them(tmp_path):
    written(stocks.totals(years=25), tmp_path)
    sam = validate(AnyEstimator, {"type": "sam"})
    fit, *_ = sam.fit_and_diagnose(read_for(sam, tmp_path, Reading()))
    theta = fit.laplace.solution.theta[0]
    theta[np.isin(fit.names, ["logSdLogN_1", "logSdLogObs_2"])] = np.log(1e-3)
    assert fit.best.converged[0]
    theta[np.isin(fit.names, ["logSdLogObs_0", "logSdLogObs_1"])] = np.log(1e-3)
    assert not fit.best.converged[0]


def test_a_total_is_the_catch_of_its_year(tmp_path):
    _, logs = written(stocks.totals(years=25), tmp_path, [(slice(2), [1, 2, 3, 23, 24], ALL)])
    series = assess(tmp_path).series
    np.testing.assert_allclose(series["catch"][1:4], np.exp(logs[3, 1:4, 0]))
    np.testing.assert_allclose(series["landings"][23:], np.exp(logs[4, 23:, 0]))
    weights = [{"fleet": "tonnes", "years": [2001, 2005], "weight": 2.0}]
    with pytest.raises(mse.InputError, match="tonnes has the error of the catch at age"):
        assess(tmp_path, observation_weights=weights)


def test_a_separable_f_is_0_in_a_closed_year_and_its_intervals_hold_the_truth(tmp_path):
    stock = stocks.separable(years=30)
    states, _ = written(stock, tmp_path)
    series, ssb = assess(tmp_path, accept=CLOSED).series, stock.ssb(states)
    assert series.loc[3, ["f_low", "f", "f_high"]].tolist() == [0.0] * 3
    assert ((series["ssb_low"] < ssb) & (ssb < series["ssb_high"])).mean() > 0.8


@needs_shared
def test_a_first_f_that_runs_away_is_warned_of_until_it_is_shared(tmp_path):
    def at_age(oldest_state):
        rows = f"0 1 2 3 4 {oldest_state}" + 2 * ("\n" + "-1 " * 6)
        catchabilities = "-1 " * 6 + "\n0 1 2 3 4 -1\n5 6 7 8 -1 -1"
        file = config(tmp_path, corFlag=3, keyLogFsta=rows, keyLogFpar=catchabilities)
        fit = assess(SHARED / "data/cod", config=file, first_year=1985)
        return fit.tables["at_age"], "for age 6 in 1985" in " ".join(fit.warnings)

    (free, is_warned), (shared, is_still_warned) = at_age(5), at_age(4)
    assert free["f"].max() > 5.0 and is_warned
    assert shared["f"].max() < 5.0 and not is_still_warned


def test_a_peel_that_loses_a_period_or_an_extra_sd_still_fits_and_can_hold_it(tmp_path):
    stock = changed(stocks.linked(years=25), keyXtraSd=[[2, FIRST_YEAR + 24, a, 0] for a in (1, 2)])
    written(stock, tmp_path)
    fit = assess(tmp_path, retrospective=3, fixed={"logXtraSd_0": 0.5})
    peels = fit.tables["retrospective"]
    assert peels["peel"].max() == 3
    assert estimates(fit).loc["logXtraSd_0", "estimate"] == 0.5


@pytest.mark.parametrize("weight", [1e-8, 1e8])
def test_the_scale_of_the_weights_changes_only_the_errors_that_they_divide(tmp_path, weight):
    stock = stocks.totals(years=25)
    written(stock, tmp_path)
    weights = [{"fleet": "spring", "years": [2001, 2025], "weight": weight}]
    plain, weighted = assess(tmp_path), assess(tmp_path, observation_weights=weights)
    np.testing.assert_allclose(weighted.series, plain.series, rtol=1e-4)
    shift = estimates(weighted)["estimate"] - estimates(plain)["estimate"]
    assert shift["logSdLogObs_3"] == pytest.approx(0.5 * np.log(weight), abs=1e-4)


def test_an_entry_that_has_no_effect_is_named(tmp_path):
    stock = stocks.separable(years=25)
    _, logs = written(stock, tmp_path)
    plain = assess(tmp_path, accept=CLOSED)
    only_kind_5 = [[-1] * 4] * 4 + [stocks.first(0)] + [[-1] * 4] * 2
    entries = {"keyQpow": only_kind_5, "predVarObsLink": only_kind_5, "constRecBreaks": [2010]}
    changed(stock, **entries, keyXtraSd=[[2, 2005, 4, 0]]).write(tmp_path, logs)
    fit = assess(tmp_path, accept=CLOSED)
    assert fit["negative_log_likelihood"] == pytest.approx(plain["negative_log_likelihood"])
    said = " ".join(fit.warnings)
    assert all(f"{name} has no effect" in said for name in [*entries, "keyXtraSd"])


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"corFlag": [2, 3]}, "corFlag is 3, which needs a single catch fleet"),
        ({"corFlag": [2, 2, 2]}, "corFlag has 3 values, but needs 2"),
        ({"keyLogFsta": [[0, 1, 1, 1], [1, 2, 3, 3], *[[-1] * 4] * 3]}, "on from fleet to fleet"),
        ({"keyVarF": [[0] * 4, *[[-1] * 4] * 4]}, "keyVarF has no key for catch_2 at ages 1 and 3"),
        (
            {"keyXtraSd": [[6, 2003, 1, 0]]},
            "has the row 6 2003 1 0. Each needs a fleet from 1 to 5",
        ),
        ({"keyXtraSd": [[1, 2003, 1]]}, "has the row 1 2003 1. Each needs"),
        ({"constRecBreaks": ["soon"]}, "constRecBreaks has 'soon'. It takes years"),
        ({"predVarObsLink": [[0, 0, 0, 0]]}, "predVarObsLink has 1 rows of 4, but needs 5 of 4"),
    ],
)
def test_entries_that_do_not_fit_together_are_refused_by_name(tmp_path, entries, message):
    stock = stocks.totals(years=8)
    changed(stock, **entries).write(tmp_path, stock.simulate(PARAMETERS, 1)[1])
    with pytest.raises(mse.InputError, match=message):
        assess(tmp_path)
