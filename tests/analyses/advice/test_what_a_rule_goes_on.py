"""A rule goes on from the right earlier quota, hears of a zero, and fails when it has no new data."""

import numpy as np
import pandas as pd
import pytest

import mse
from tests.limited import LIMITED
from tests.support import FAULTS, HISTORY, POOL, PRODUCTION, needs_shared, scenario

GAPS, ADVICE = FAULTS / "index-gaps", FAULTS / "advice-column"
YEARS = range(2011, 2021)
RELATIVE = {"reference_years": [2011, 2013], "recent": 1}
RULES = [
    {"type": "index_slope"},
    {"type": "index_ratio"},
    {"type": "index_target", **RELATIVE},
    {"type": "constant_exploitation", **RELATIVE},
    {"type": "itarget"},
    {"type": "rb"},
    {"type": "chr", "harvest_rate": 50.0},
    {"type": "one_over_two"},
]


def advise(rule, procedure=None, **columns):
    table = pd.DataFrame({"year": YEARS, "catch": 100.0, **columns})
    keys = {"rule": rule, **({"previous_quota": 77.0} if procedure is None else procedure)}
    return mse.advise({"procedures": {"a": keys}}, procedure="a", data=table)


def failures(procedure, **index):
    observation = {"indices": {"survey": {"cv": 0.1, **index}}}
    table = scenario({**POOL, "history": HISTORY}, procedure=procedure, observation=observation)
    results = mse.run(table, jobs=1)
    return (results["fit_status"][0, 0, 0].to_numpy() > 0).tolist(), results["quota"][
        0, 0
    ].to_numpy()


def test_an_index_that_has_ended_gives_the_fallback_and_one_run_every_third_year_does_not():
    stale, fresh = (
        mse.advise(GAPS / "s.toml", procedure="slope", data=GAPS / file)
        for file in ("stale.csv", "t.csv")
    )
    assert (stale.failed, stale.advice, fresh.failed) == (True, 100.0, False)
    assert "index: there is no new value" in " ".join(stale.warnings)


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["type"])
def test_no_rule_goes_on_from_an_index_that_has_ended(rule):
    rising = np.linspace(1.0, 2.0, 10)
    assert not advise(rule, index=rising).failed
    ended = advise(rule, index=[*rising[:7], *[np.nan] * 3])
    assert (ended.failed, ended.advice) == (True, 77.0)


def test_a_real_surveys_rhythm_is_taken_from_its_data():
    rule, blank = {"type": "index_slope", "years": 2}, np.nan
    assert not advise(rule, index=[blank, 1, blank, blank, 2, blank, blank, 3, blank, blank]).failed
    assert advise(rule, index=[1, blank, blank, 2, blank, blank, 3, blank, blank, blank]).failed


def test_a_mean_length_that_has_ended_gives_the_fallback():
    assert advise({"type": "ltarget"}, mean_length=[*[30.0] * 8, np.nan, np.nan]).failed


def test_in_the_loop_the_quota_stands_once_the_index_has_stopped():
    failed, quota = failures({"rule": {"type": "index_slope"}}, last_year=0)
    assert failed == [False] + [True] * 9 and (quota == quota[:, :1]).all()


def test_a_fit_goes_on_from_the_catches_for_two_years_only():
    procedure = {"estimator": PRODUCTION, "rule": {"type": "constant_f", "f_msy": 0.5}}
    assert failures(procedure, last_year=0)[0] == [False] * 3 + [True] * 7


@pytest.mark.parametrize("design", [{"every": 3}, {"lag": 2}, {"every": 2, "lag": 1}])
def test_a_survey_that_is_sparse_or_late_by_design_never_fails(design):
    assert not any(failures({"rule": {"type": "index_slope"}}, **design)[0])


@pytest.mark.parametrize("file", ["series.csv", "no-tac.csv"])
def test_an_ices_rule_starts_from_the_last_advice(file):
    advice = mse.advise(ADVICE / "s.toml", procedure="p", data=ADVICE / file)
    assert advice.advice == pytest.approx(560)


@needs_shared
def test_plaice_gets_its_published_advice_from_its_table_as_it_is():
    advice = mse.advise(ADVICE / "s.toml", procedure="p", data=LIMITED / "plaice_series.csv")
    assert advice.advice == pytest.approx(1219.4)


def test_any_other_rule_starts_from_the_quota():
    assert advise({"type": "index_ratio"}, {}, index=1.0, advice=80.0, tac=120.0).advice == 120


def test_a_survey_that_caught_nothing_closes_the_fishery():
    folder = FAULTS / "zero-index"
    assert mse.advise(folder / "s.toml", procedure="p", data=folder / "series.csv").advice == 0


@pytest.mark.parametrize(
    ("rule", "quota"),
    [
        ({"type": "index_ratio"}, 77 / 2),
        ({"type": "index_target", **RELATIVE}, 0.0),
        ({"type": "rb"}, 0.0),
        ({"type": "chr", "harvest_rate": 50.0}, 0.0),
        ({"type": "one_over_two"}, 0.0),
        ({"type": "itarget", "threshold": 8 / 9}, 50.0),
    ],
)
def test_every_rule_that_takes_no_logarithm_counts_a_zero(rule, quota):
    assert advise(rule, index=[*[1.0] * 9, 0.0]).advice == pytest.approx(quota)


def test_zeros_that_stand_for_years_with_no_survey_are_refused():
    with pytest.raises(mse.InputError, match="as if the survey had not been run"):
        advise({"type": "rb"}, index=[1.0, 0, 0, 1.1, 0, 0, 1.2, 0, 0, 1.3])


def test_the_previous_catch_is_the_mean_of_the_last_years_that_are_known():
    catch = [*[100.0] * 6, 30.0, 60.0, 90.0, np.nan]
    procedure = {"previous_catch": {"years": 3}}
    assert advise({"type": "index_ratio"}, procedure, index=1.0, catch=catch).advice == 60


def test_a_zero_in_the_stocks_own_data_reaches_the_rule_in_advice_and_in_the_loop(tmp_path):
    table = pd.read_csv(FAULTS / "slips/clean.csv")
    table.loc[table["year"] == 2020, "index"] = 0.0
    table.to_csv(tmp_path / "stock.csv", index=False)
    stock = {"type": "production", "data": tmp_path / "stock.csv", "uncertainty": "none"}
    study = scenario(stock, {"type": "rb"}, years=1)
    assert mse.advise(study, procedure="a").advice == 0
    assert (mse.run(study, jobs=1)["quota"] == 0).all()
