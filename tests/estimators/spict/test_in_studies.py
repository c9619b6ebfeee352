"""Timed observations, robust errors and effort in an operating model, in the loop and in advice."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.timed import TimedSeries
from tests.reference.spict import CATCH, EFFORT, SEASON, points, season, simulate, spans
from tests.reference.state_space import simulate_spict
from tests.support import POOL, in_chunks, observed, scenario
from tests.support import simulate as run_study

FIT = {"type": "spict", "shape": "schaefer", "steps_per_year": 8, "fixed": {"sd_b": 0.08}}
RULE = {"type": "constant_f", "f_msy": 1.0, "percentile": 35.0}
TIMES = {
    CATCH: spans(2000, 2008) + spans(2008, 2016, 0.25),
    2: points(2000.25, 2016) + points(2000.75, 2016),
    EFFORT: spans(2004, 2016),
}
TABLE = simulate(1, TIMES, SEASON, steps=8).assign(
    stdevfac=lambda t: 1.0 + (t["time_start"] < 2008)
)


def stock_of(table, folder, **fit):
    table.to_csv(folder / "stock.csv", index=False)
    data = str(folder / "stock.csv")
    return {"type": "production", "data": data, "fit": FIT | fit, "uncertainty": "none"}


def assessed(table, **fit):
    options = FIT | fit
    return mse.assess(table, options.pop("type"), retrospective=0, **options)


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return stock_of(TABLE, tmp_path_factory.mktemp("timed"))


@pytest.fixture(scope="module")
def fit():
    return assessed(TABLE)


def test_the_future_has_the_fits_season_and_each_years_data_are_as_precise(stock, fit):
    rule = {"type": "constant_f", "f": 0.5}
    calm = run_study(stock | {"sigma": 0.0}, rule, years=2, replicates=1)
    pattern = np.exp(season(np.arange(8) / 8, np.log([fit[f"phi_{k}"] for k in (1, 2, 3)])))
    biomass, catch = fit.series["biomass"].iloc[-1], 0.0
    for f in 0.5 * pattern / pattern.mean():
        catch += f * biomass / 8
        biomass *= np.exp((fit["r"] * (1 - biomass / fit["k"]) - f) / 8)
    np.testing.assert_allclose([calm.catch[0, 0], calm.biomass[0, 1]], [catch, biomass], rtol=1e-6)

    data, run = observed(stock | {"sigma": 0.0}, {}, quota=60.0, replicates=3000, years=2)
    quarters = TABLE.query("fleet == 1")["obs"].to_numpy()[-20:].reshape(5, 4)
    of_total = np.median(np.linalg.norm(quarters, axis=1) / quarters.sum(axis=1))
    assert np.log(data.catch[:, -1]).std() == pytest.approx(of_total * fit["sd_c"], rel=0.05)
    index = np.log(data.indices["index_1"].values[:, -1])
    assert index.std() == pytest.approx(fit["sd_index_1"] / np.sqrt(2), rel=0.05)
    effort = np.log(data.timed.effort.values[:, -1, 0] * fit["q_effort"] / run.f[:, 0].values)
    assert (effort.mean(), effort.std()) == pytest.approx((0.0, fit["sd_effort"]), abs=0.006)


def test_the_future_has_the_outliers_of_a_robust_fit(tmp_path):
    table = simulate_spict(7, years=25)[0]
    held = {"sd_b": 0.08, "sd_c": 0.05, "sd_index": 0.1, "robust_share": 0.8, "robust_factor": 6.0}
    stock = stock_of(table, tmp_path, robust=["catch", "index"], fixed=held) | {"sigma": 0.0}
    data, _ = observed(stock, {}, quota=60.0, replicates=5000, years=2)
    for values, sd in ((data.catch, 0.05), (data.indices["index"].values, 0.1)):
        scores = np.log(values[:, -1] / np.median(values[:, -1])) / sd
        assert scores.var() == pytest.approx(0.8 + 0.2 * 36, rel=0.12)
        assert np.mean(np.abs(scores) > 4) == pytest.approx(0.2 * 0.505, abs=0.015)


def test_the_loop_fits_the_real_observations_and_advice_repeats_it(stock, fit, tmp_path):
    study = scenario(stock, RULE, procedure={"estimator": FIT}, replicates=1, years=3)
    quotas = mse.run(study, out=tmp_path / "run", report=False)["quota"].values.ravel()
    assert quotas[0] == pytest.approx(fit["tac"], rel=1e-3)
    mse.replay(tmp_path / "run", out=tmp_path / "data")
    again = mse.advise(study, procedure="a", data=tmp_path / "data", year=2018, replicate=0)
    assert again.advice == pytest.approx(quotas[2], rel=1e-6)


def test_advice_joins_new_observations_to_the_stocks_own(tmp_path, fit):
    """The new file has the rest of a year that the stock's data have half of."""
    is_new = TABLE["time_start"] >= 2014.5
    study = scenario(stock_of(TABLE[~is_new], tmp_path), RULE, procedure={"estimator": FIT})
    advice = mse.advise(study, procedure="a", data=TABLE[is_new])
    assert (advice.year, advice.advice) == pytest.approx((2016, fit["tac"]), rel=1e-6)


def test_advice_uses_a_catch_that_the_stocks_data_lacked(tmp_path):
    table = simulate_spict(7, years=25)[0].assign(index_cv=np.resize([0.7, 1.3], 25))
    stock = stock_of(table.assign(catch=table["catch"].mask(table.index == 24)), tmp_path)
    study = scenario(stock, RULE, procedure={"estimator": FIT})
    advice = mse.advise(study, procedure="a", data=table[["year", "catch"]].tail(1))
    assert advice.advice == pytest.approx(assessed(table)["tac"], rel=1e-6)


@pytest.mark.parametrize(("written", "expected"), [(1.0, [1.0, 1.0]), (None, [0.6, 3.0])])
@pytest.mark.parametrize("is_long", [False, True])
def test_new_factors_are_used_as_written_and_only_absent_ones_default(
    tmp_path, is_long, written, expected
):
    """The new file repeats the stock's last index, whose factor was 0.6, and adds a year."""
    table = simulate(1, {CATCH: spans(2000, 2016), 2: points(2000.5, 2016)}).assign(stdevfac=3.0)
    last = table.index[-2:]
    table.loc[last[0], "stdevfac"] = 0.6
    is_old = table["time_start"] < 2015
    study = scenario(stock_of(table[is_old], tmp_path), RULE, procedure={"estimator": FIT})
    new = table[table["time_start"] >= 2014].assign(stdevfac=[3.0, 3.0, written, written])
    if not is_long:
        columns = {"catch": new["obs"].values[:2], "index_1": new["obs"].values[2:]}
        new = pd.DataFrame({"year": [2014, 2015], **columns, "index_1_cv": written})
    if written is None:
        new = new.drop(columns=["stdevfac", "index_1_cv"], errors="ignore")
    table.loc[last, "stdevfac"] = expected
    advice = mse.advise(study, procedure="a", data=new)
    assert advice.advice == pytest.approx(assessed(table)["tac"], rel=1e-6)
    assert written or "the new values have no factors, and take the usual 3" in advice.read


def test_an_in_year_index_keeps_its_time_and_factor_in_advice():
    table = simulate(1, {CATCH: spans(2000, 2016), 2: points(2000.0, 2017)})
    table.loc[table.index[-1], ["obs", "stdevfac"]] *= [1.5, 0.4]
    study = {
        "observation": {"indices": {"index_1": {"in_year": True}}},
        "procedures": {"a": {"estimator": FIT, "rule": RULE, "data_lag": 0}},
    }
    advice = mse.advise(study, procedure="a", data=table)
    assert (advice.year, advice.advice) == pytest.approx((2016, assessed(table)["tac"]), rel=1e-6)


def test_a_fishing_year_from_july_is_followed_by_calendar_years(tmp_path):
    table = simulate(1, {CATCH: spans(2000.5, 2016.5), 2: points(2001.1, 2016)})
    run = run_study(stock_of(table, tmp_path), RULE, procedure={"estimator": FIT}, years=5)
    assert float(run.quota[0, 0]) == pytest.approx(assessed(table)["tac"], rel=1e-3)
    assert int(run.year[0]) == 2017 and (run.fit_status == 0).all()
    with pytest.raises(mse.InputError, match=r"take 0\.5 off every time"):
        mse.advise(
            {"procedures": {"a": {"estimator": FIT, "rule": RULE}}}, procedure="a", data=table
        )


def test_a_simulated_effort_observes_f_with_robust_errors_whatever_the_chunks():
    history = {"f": np.interp(range(20), [0, 11, 16, 19], [0.05, 0.4, 0.12, 0.2]).tolist()}
    estimator = FIT | {"effort_as": "f", "robust": ["effort"], "priors": {"sd_effort": False}}
    study = scenario(
        POOL | {"sigma": 0.05, "history": history},
        {"type": "constant_f", "f": 0.2},
        procedure={"estimator": estimator, "control": "effort"},
        observation={"catch_cv": 0.03, "indices": {"cpue": {"type": "cpue", "cv": 0.05}}},
        years=2,
        replicates=4,
    )
    plan = mse.check(study)
    whole = in_chunks(plan, 1, 4)
    assert float(whole.f.median()) == pytest.approx(0.2, rel=0.25)
    assert in_chunks(plan, 1, 1).identical(whole)


def test_the_catch_scenarios_have_the_chance_of_being_below_blim(fit):
    study = {"procedures": {"a": {"estimator": FIT, "rule": RULE}}}
    rows = mse.advise(study, procedure="a", data=TABLE, scenarios=True).catch_scenarios
    rows = rows.set_index("scenario")
    assert rows.loc["f_msy", "catch"] == pytest.approx(fit.tables["advice"]["median_catch"][0])
    assert rows.loc["f_status_quo", "f"] == pytest.approx(fit["f_over_f_msy"] * fit["f_msy"])
    assert rows.loc["ssb_b_lim", "p_below_b_lim"] == pytest.approx(0.5, abs=0.002)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"intermediate_years": 1, "intermediate_catch": 5}, "intermediate_catch: cannot apply"),
        ({"effort_as": "index"}, "effort_as: cannot apply: the stock's effort observes F"),
    ],
)
def test_what_cannot_serve_in_the_loop_is_refused(stock, options, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario(stock, RULE, procedure={"estimator": FIT | options}))


@pytest.mark.parametrize(("others", "expected"), [(0.0, 2**-0.5), (np.nan, 0.5)])
def test_a_closed_season_adds_nothing_to_the_precision_of_a_years_catch(others, expected):
    """Two equal quarters make the whole catch if the others are closed, or else half of four."""
    values = np.array([[[5.0, 5.0, others, others]]])
    series = TimedSeries(*np.broadcast_arrays(values, np.arange(4) / 4, 0.25, 1.0))
    assert series.only(np.isfinite(values)).usual_factor == pytest.approx(expected)


def test_a_first_study_keeps_the_factors_of_its_data(tmp_path):
    table = simulate(2, {CATCH: spans(1995, 2016), 2: points(1995.5, 2016)})
    table.to_csv(tmp_path / "stock.csv", index=False)
    study = mse.init(data=tmp_path / "stock.csv", out=tmp_path / "study").read_text()
    assert "production model that SPiCT fitted, with guessed priors" in study
