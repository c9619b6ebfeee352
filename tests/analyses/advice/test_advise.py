import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.options import type_names
from mse.estimators.registry import AnyEstimator
from scripts.invented_run import Invented
from scripts.write_report import Writer, observations
from tests.limited import LIVING, MONITORED
from tests.stocks.age_structured.test_stated import DIVIDED
from tests.support import AGED, GADOID, HISTORY, POOL, PRODUCTION, SURVEY, noisy, scenario
from tests.synthesis import RUNS, saved, study

SWORDFISH = """
[procedures.MCC11]
data_lag = 3
interval = 3

[procedures.MCC11.rule]
type = "index_steps"
reference_years = [2017, 2019]
catch = 12600
multiplier = 0.756222
steps = [[0, 0.5], [0.5, 0.75], [0.75, 1], [1.15, 1.15], [1.25, 1.25], [1.35, 1.35], [1.45, 1.45],
    [1.55, 1.55], [1.65, 1.65], [1.75, 1.75], [1.85, 1.85]]
"""


def test_the_swordfish_rule_gives_the_adopted_quota_and_shows_its_working(command):
    Path("swo.toml").write_text(SWORDFISH, encoding="utf-8")
    index = [0.6292, 0.6722, 0.7356, 1.0893, 0.9783, 1.2658]
    pd.DataFrame({"year": range(2017, 2023), "index": index}).to_csv("index.csv", index=False)
    arguments = "advise", "swo.toml", "--procedure", "MCC11", "--data", "index.csv"
    printed = json.loads(command(*arguments, "--json", "--out", "advice").out)
    steps = {row["step"]: row["value"] for row in printed["steps"]}
    assert (printed["year"], round(printed["advice"]), printed["next_advice_year"]) == (
        2025,
        14_769,
        2028,
    )
    assert (round(steps["Their mean, r"], 3), steps["Factor for that r"]) == (1.636, 1.55)
    assert printed["warnings"] == [] and printed["exceptional"] is None
    assert "MCC11 sets the quota for 2025 at 14,769." in command(*arguments).out
    assert json.loads(Path("advice/advice.json").read_text(encoding="utf-8")) == printed


PAST = {"history": HISTORY, "start_year": 2021}
POOLED = {
    **noisy(POOL),
    **PAST,
    "environment": {"sst": {"type": "ar1", "links": [{"to": "k", "effect": 0.1}]}},
}
POOL_DATA = {
    "catch_cv": 0.05,
    "indices": {"Rate 1": {"type": "cpue", "cv": 0.05}},
    "environment": {"sst": {"lead": 1}},
    "total_mortality": {"natural_mortality": 0.3, "cv": 0.05},
}
AGE_DATA = {
    "catch_cv": 0.05,
    "catch_at_age": {"cv": 0.1},
    "indices": {
        "young": {
            "type": "numbers_at_age",
            "ages": [1, 6],
            "plus_group": True,
            "cv": 0.1,
            "season": [0.1, 0.2],
            "in_year": True,
        },
        "survey": {"cv": 0.1, "lag": 1},
    },
}
AT_MSY, AT_F = {"type": "constant_f", "f_msy": 0.7}, {"type": "constant_f", "f": 0.15}
DISCARDING = {**noisy(AGED), **PAST, "retention": {"a50": 3.0, "a95": 4.0}, "discard_survival": 0.3}
LITTLE_KNOWN = {**LIVING, **PAST, "depletion": 0.3, "retention": {"l50": 25.0, "l95": 30.0}}
GUESSED = {"natural_mortality": 0.2, "depletion": {"distribution": "beta", "mean": 0.4, "sd": 0.1}}


def own_estimator(view):
    view.memory["calls"] = view.memory.get("calls", 0) + 1
    luck = np.array([generator.random() for generator in view.generators()])
    return {
        "biomass": view.data.indices["survey"].values[:, -2] * (1 + luck / view.memory["calls"])
    }


def by_z(view, estimate):
    return 30.0 / estimate.z


ESTIMATORS = {
    "production": (POOLED, PRODUCTION, AT_MSY),
    "spict": (POOLED, {"type": "spict"}, {**AT_MSY, "percentile": 35.0}),
    "equilibrium": (POOLED, {"type": "equilibrium"}, {"type": "constant_catch", "msy": 0.6}),
    "process_error": (POOLED, {"type": "process_error"}, AT_MSY),
    "environmental": (
        POOLED,
        {"type": "environmental", "variable": "sst", "abundance": "exponential"},
        {"type": "constant_catch", "msy": 0.6},
    ),
    "yield_mortality": (
        POOLED,
        {"type": "yield_mortality", "natural_mortality": 0.3},
        {"type": "constant_catch", "msy": 0.6},
    ),
    "delay_difference": (DISCARDING, {"type": "delay_difference"}, AT_F),
    "vpa": (DISCARDING, {"type": "vpa"}, AT_F),
    "cohort": (DISCARDING, {"type": "cohort"}, AT_F),
    "xsa": ({**noisy(DIVIDED), **PAST}, {"type": "xsa", "q_plateau_age": 4}, AT_MSY),
    "catch_at_age": (DISCARDING, {"type": "catch_at_age"}, AT_MSY),
    "sam": (DISCARDING, {"type": "sam", "forecast": "stochastic"}, AT_F),
    "catch_curve": (
        DISCARDING,
        {"type": "catch_curve"},
        {"type": "python", "function": "test_advise.py:by_z"},
    ),
    "lbspr": (LITTLE_KNOWN, {"type": "lbspr", "years": 2}, {"type": "spr_target"}),
    "mean_length": (LITTLE_KNOWN, {"type": "mean_length"}, {"type": "spr_target"}),
    "dcac": (POOLED, {"type": "dcac", **GUESSED}, {"type": "constant_catch", "msy": 1.0}),
    "dbsra": (LITTLE_KNOWN, {"type": "dbsra", **GUESSED}, AT_MSY),
    "catch_msy": (POOLED, {"type": "catch_msy", "resilience": "medium"}, AT_MSY),
    "python": (
        DISCARDING,
        {"type": "python", "function": "test_advise.py:own_estimator"},
        {"type": "proportional", "rate": 0.1},
    ),
}


def test_every_estimator_that_can_be_fitted_in_the_loop_is_tried():
    assert set(type_names(AnyEstimator)) - set(ESTIMATORS) == {
        "perfect",
        "shortcut",
        "length_cohort",
    }


@pytest.mark.parametrize("name", ESTIMATORS)
def test_on_a_replicates_own_data_it_gives_that_replicates_quota(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = Path(__file__).read_text(encoding="utf-8")
    code = source[source.index("def own_estimator") : source.index("ESTIMATORS = {")]
    Path("test_advise.py").write_text(f"import numpy as np\n{code}", encoding="utf-8")
    stock, estimator, rule = ESTIMATORS[name]
    procedure = {
        "estimator": estimator,
        "data_lag": 2,
        "max_change": 0.9,
        "banking": {"shares": [0.1, -0.1]},
    }
    procedure |= {} if stock is POOLED else {"control": "landings"}
    observation = POOL_DATA if stock is POOLED else MONITORED if stock is LITTLE_KNOWN else AGE_DATA
    table = scenario(
        stock, rule, procedure=procedure, observation=observation, years=4, replicates=2
    )
    results = mse.run(table, out="run", report=False, jobs=1).data.isel(
        scenario=0, procedure=0, replicate=1
    )
    assert (results["fit_status"] == 0).any()
    mse.replay("run", replicate=1, out="data")
    for year in (2021, 2024):
        advice = mse.advise(
            table, procedure="a", data=sorted(Path("data").glob("[!.]*")), year=year, replicate=1
        )
        assert advice.advice == pytest.approx(float(results["quota"].sel(year=year)), rel=1e-6)


@pytest.mark.parametrize("name", ["cpue", "cpue_north", "index"])
def test_an_effort_is_rehearsed_too_whatever_its_index_is_called(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    observation, procedure = {"indices": {name: {"cv": 0.2}}}, {"control": "effort"}
    table = scenario(POOLED, {"type": "index_slope"}, procedure=procedure, observation=observation)
    effort = mse.run(table, out="run", report=False, jobs=1)["effort"].sel(year=2024)
    mse.replay("run", replicate=1, out="data")
    advice = mse.advise(table, procedure="a", data="data", year=2024, replicate=1)
    assert advice.advice == pytest.approx(effort.values[0, 0, 1], rel=1e-6)


RULE = {"type": "index_target", "reference_years": [2018, 2020], "index": "survey", "recent": 1}
CYCLE = {
    "first_quotas": [6000.0],
    "interval": 2,
    "count_interval_from": "first_advice",
    "data_lag": 2,
}


@pytest.fixture(scope="module")
def adopted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("adopted")
    saved(folder / "runs/a"), saved(folder / "runs/b", "one_sex")
    table = study(folder / "runs", RULE, procedure=CYCLE, replicates=200, years=8, runs={"a": 3})
    table |= {
        "output": {"observations": True},
        "robustness": {"odd": {"implementation": {"bias": 9.0}}},
    }
    return table, mse.run(table, out=folder / "run", report=False, jobs=1)


def news(results, **changes):
    middle = (
        results.reference.data.isel(procedure=0)
        .sel(year=[2021, 2022])
        .median(["scenario", "replicate"])
    )
    columns = {
        "catch": middle["catch"],
        "survey": middle["index.survey"],
        "cpue_logbooks": middle["index.logbooks"],
    }
    return pd.DataFrame({"year": [2021, 2022], **columns, "quota": [6000.0, 5000.0], **changes})


def test_new_years_join_the_runs_own_data_and_keep_the_cycle(adopted):
    table, results = adopted
    first = mse.advise(table, procedure="a")
    assert (first.year, first.due) == (2022, True)
    assert first.advice == pytest.approx(float(results["quota"].sel(year=2022)[0, 0, 0]))
    data = news(results, survey=[1.0, 2.0])
    held = mse.advise(table, procedure="a", data=data[:1].drop(columns="quota"))
    assert (held.year, held.due, held.advice, held.next_advice_year) == (
        2023,
        False,
        first.advice,
        2024,
    )
    assert "quota of 2022 is taken to be what the procedure gives" in held.warnings[0]
    later, level = mse.advise(table, procedure="a", data=data), first.steps["value"][1]
    assert (later.year, later.advice, later.warnings) == (
        2024,
        pytest.approx(5000.0 * 2.0 / level),
        [],
    )


def test_the_envelope_is_of_the_weighted_reference_scenarios(adopted):
    table, results = adopted
    advice = mse.advise(
        table, procedure="a", data=news(results, catch=[6000.0, 5500.0]), results=results.folder
    )
    values = results["index.survey"].sel(year=2022)[:, 0].to_numpy()
    pooled = np.concatenate([values[0], values[0], values[0], values[1]])
    row = advice.checks.set_index(["series", "year"]).loc["survey", 2022]
    assert [row["low"], row["high"]] == pytest.approx(np.quantile(pooled, [0.025, 0.975]), rel=0.01)
    assert advice.exceptional is False
    assert list(advice.checks["finding"]) == ["inside"] * 4 + [
        "within the quota",
        "over the quota, within the margin",
    ]


@pytest.mark.parametrize(
    ("changes", "flagged"),
    [
        ({"survey": [4.0, 1e-3]}, [("survey", 2021, "above"), ("survey", 2022, "below")]),
        ({"survey": [np.nan, np.nan]}, [("survey", 2021, "missing"), ("survey", 2022, "missing")]),
        ({"cpue_logbooks": [np.nan, np.nan]}, []),
        ({"catch": [6000.0, 6001.0]}, [("catch", 2022, "over the quota")]),
        ({"catch": [6000.0, np.nan]}, [("catch", 2022, "missing")]),
    ],
)
def test_exceptional_circumstances_are_flagged(adopted, changes, flagged, tmp_path):
    table, results = adopted
    data = news(results, **{"catch": [6000.0, 5000.0]} | changes)
    advice = mse.advise(table, procedure="a", data=data, results=results, out=tmp_path)
    rows = advice.checks[advice.checks["flagged"]]
    assert list(zip(rows["series"], rows["year"], rows["finding"])) == flagged
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("calls for a scientific review" in page) == bool(flagged)


def test_other_settings_and_a_revised_index_are_warned_of(adopted):
    table, results = adopted
    changed = mse.advise(table, procedure="a", results=results, set={"procedures.a.rule.gain": 0.5})
    assert "with other settings" in changed.warnings[0]
    revised = pd.DataFrame({"year": range(2018, 2021), "survey": [10.0, 20.0, 30.0]})
    advice = mse.advise(table, procedure="a", data=revised)
    assert advice.advice == pytest.approx(6000.0 * 1.5)
    assert "The old ones for 2010 to 2017 are not used" in advice.warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"survey": [100.0, 120.0]},
            "to 100 in 2021, as if its unit changed.*accept.survey=2021",
        ),
        (
            {"catch": [6.0, 5.0]},
            "to 6 in 2021, as if its unit changed.*accept.catch=2021",
        ),
        (
            {"quota": [6000.0, 5.0]},
            "the quota for 2022 is over 50 times from every catch",
        ),
    ],
)
def test_new_years_in_another_unit_are_refused(adopted, changes, message):
    table, results = adopted
    with pytest.raises(mse.InputError, match=message):
        mse.advise(table, procedure="a", data=news(results, **changes))


def test_a_series_on_a_new_scale_has_the_same_advice_and_checks(adopted):
    table, results = adopted
    old = pd.DataFrame(
        {"year": RUNS["plain"].years, "survey": observations(RUNS["plain"])["survey"]}
    )
    whole = pd.concat([old, news(results, survey=[1e-3, 0.8])])
    usual, scaled = (
        mse.advise(table, procedure="a", data=data, results=results)
        for data in (whole, whole.assign(survey=100.0 * whole["survey"]))
    )
    assert scaled.advice == pytest.approx(usual.advice, rel=1e-5)
    assert list(scaled.checks["finding"]) == list(usual.checks["finding"])
    assert {"inside", "below"} <= set(usual.checks["finding"])
    assert "typically 100 times those that were tested" in scaled.read


def test_an_old_year_that_is_repeated_may_be_rounded_but_not_changed(adopted):
    table, results = adopted
    last, usual = observations(RUNS["plain"])["survey"][-1], news(results)

    def advice(factor):
        data = pd.concat([pd.DataFrame({"year": [2020], "survey": [factor * last]}), usual])
        keys = {"procedures.a.rule.reference_years": [2015, 2017]}
        return mse.advise(table, procedure="a", data=data, set=keys)

    assert advice(1.005).warnings == []
    with pytest.raises(mse.InputError, match=r"(?s)own in 2020.*or only its new years"):
        advice(1.2)


def test_an_earlier_year_is_not_checked_on_later_data(adopted):
    table, results = adopted
    data = news(results, survey=[1.0, 4.0])
    advice = mse.advise(table, procedure="a", data=data, results=results, year=2023)
    assert set(advice.checks["year"]) == {2021}


def test_indices_that_wait_for_a_catch_are_warned_of(adopted):
    table, results = adopted
    rule = {"type": "constant_exploitation", "reference_years": [2018, 2020], "index": "survey"}
    table = table | {"procedures": {"a": {"rule": rule}}}
    advice = mse.advise(table, procedure="a", data=news(results).drop(columns="catch"))
    assert advice.year == 2021
    assert "For the advice of 2023, add the catch of 2021 and 2022" in advice.warnings[0]


def test_a_newer_run_gives_its_data_and_leaves_the_cycle(adopted, tmp_path):
    table, newer = adopted[0], Invented(range(2005, 2023))
    (tmp_path / "Report.sso").write_text(Writer(newer).text(), encoding="utf-8")
    quotas, survey = (
        pd.DataFrame({"year": [2022], "quota": [5000.0]}),
        observations(newer)["survey"],
    )
    advice = mse.advise(table, procedure="a", data=[tmp_path, quotas])
    assert (advice.year, advice.due) == (2024, True)
    assert advice.advice == pytest.approx(5000.0 * survey[-1] / survey[-5:-2].mean(), rel=1e-5)


def test_with_no_operating_model_it_fits_what_mse_assess_fits():
    options = {"fbar_ages": [3, 6], "q_plateau_age": 5}
    rule = {"type": "hockey_stick", "f": 0.2, "trigger": {"biomass": 1.0}, "ssb_lag": 1}
    table = {"procedures": {"a": {"estimator": {"type": "xsa", **options}, "rule": rule}}}
    series = mse.assess(GADOID, "xsa", retrospective=0, **options).series.set_index("year")
    advice = mse.advise(table, procedure="a", data=GADOID)
    steps = advice.steps.set_index("step")["value"]
    assert steps["SSB that the rule reads"] == pytest.approx(series["ssb"][advice.year - 1])


TABLE = pd.DataFrame({"year": range(2010, 2021), "index": np.linspace(2.0, 1.0, 11)})
SLOPE = {"rule": {"type": "index_slope"}}


@pytest.mark.parametrize(
    ("procedure", "keywords", "message"),
    [
        (SLOPE, {"data": None}, "no real data in the scenario"),
        (SLOPE, {}, "needs the quota of 2020"),
        (SLOPE, {"procedure": "b"}, "no procedure 'b'"),
        (SLOPE, {"year": 1990}, "--year should be from 2011"),
        ({"rule": AT_F}, {}, "perfect needs the true stock"),
        ({"rule": AT_F, "estimator": PRODUCTION}, {}, "no catch, which this procedure needs"),
        (
            {"rule": AT_F, "estimator": PRODUCTION},
            {"data": TABLE.assign(catch=[1, np.nan] + [1] * 9)},
            "catch of 2011",
        ),
        (
            SLOPE,
            {"set": {"sweep": {"procedures.a.interval": [1, 2]}}},
            "differs between the scenarios",
        ),
    ],
)
def test_what_is_lacking_is_named(procedure, keywords, message):
    with pytest.raises(mse.InputError, match=message):
        mse.advise(
            {"procedures": {"a": procedure}}, **{"procedure": "a", "data": TABLE, **keywords}
        )


def test_results_without_observations_or_of_other_years_are_refused():
    table = scenario({**POOL, "history": HISTORY}, SLOPE["rule"], observation=SURVEY)
    data = TABLE.assign(quota=50.0)
    for output, message in (
        ({}, "output.observations=true"),
        ({"observations": True}, "simulated 1 to 10"),
    ):
        with pytest.raises(mse.InputError, match=message):
            mse.advise(
                table, procedure="a", data=data, results=mse.run(table | {"output": output}, jobs=1)
            )
