"""A program that follows a release's manual works in every later one, unless the changelog says why not.

Never regenerate the records.
"""

import copy
import json

import pytest

from tests.interface import describe, losses, unannounced
from tests.support import ROOT

RELEASES = sorted((ROOT / "tests/fixtures/releases").glob("*.json"))


def recorded(file=ROOT / "tests/fixtures/releases/0.1.0.json"):
    return json.loads(file.read_text(encoding="utf-8"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda file: file.stem)
def test_no_released_name_argument_flag_key_or_column_is_lost_unannounced(release):
    changelog = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    assert unannounced(losses(recorded(release), describe()), changelog, release.stem) == []


@pytest.mark.parametrize(
    ("loss", "words"),
    [
        ("scenario.operating_model.uncertainty has another default", 'uncertainty = "none"'),
        ("mse.plots.trade_off(y='mean_catch')", "mse.plots.trade_off(y=None)"),
        ("mse run --no-report defaults to False", "mse run --no-report"),
        ("mse.Results.rescore", "Results.rescore"),
        ("summary.csv risk3", "risk3"),
        ("results.nc quota(scenario, procedure, replicate, year)", "quota"),
    ],
)
def test_a_loss_passes_only_if_a_later_entry_of_the_changelog_names_it(loss, words):
    assert unannounced([loss], f"## 0.2.0\n`{words}`\n## 0.1.0\n", "0.1.0") == []
    assert unannounced([loss], f"## 0.2.0\n{words} `other`\n## 0.1.0\n`{words}`", "0.1.0") == [loss]


def test_a_record_holds_only_what_the_manual_shows():
    names = set(recorded()["names"])
    assert {"check().warnings", "data.catch", "mse.Tuning.value"} <= names
    assert not {"check().parts", "data.map", "mse.Scenario.exactly_one"} & names


@pytest.mark.parametrize(
    "name",
    [
        "mse.open_results",
        "mse.plots.kobe",
        "mse.Results.rescore",
        "mse.run(jobs)",
        "mse.assess(method) in place 1",
        "mse.assess(seed=1)",
        "mse run --no-report",
        "mse tune --vary is repeatable",
        "view.advice_at(estimate)",
        "estimate.b_msy",
        "summary.csv risk3_late_high",
        "results.nc quota(scenario, procedure, replicate, year)",
    ],
)
def test_the_loss_of_a_name_is_noticed(name):
    later = recorded()
    later["names"].remove(name)
    assert losses(recorded(), later) == [name]


@pytest.mark.parametrize(
    ("table", "key", "change", "loss"),
    [
        ("Xsa", "min_se", None, "scenario.procedures.*.estimator.min_se is gone"),
        ("Ogive", "a95", None, "scenario.operating_model.maturity.a95 is gone"),
        ("Procedure", "data_lag", {"default": 2}, "data_lag has another default"),
        ("Procedure", "data_lag", {"maximum": 5}, "data_lag has a tighter maximum"),
        ("Performance", "across", {"enum": ["worst"]}, "across no longer takes weighted"),
        ("Xsa", "type", {"const": "other"}, "estimator no longer takes xsa"),
        ("Implementation", "cv", {"anyOf": [{"type": "number"}]}, "cv no longer takes normal"),
    ],
)
def test_the_loss_of_a_scenario_key_or_value_is_noticed(table, key, change, loss):
    later = recorded()
    keys = later["schema"]["$defs"][table]["properties"]
    if change is None:
        del keys[key]
    else:
        keys[key] |= change
    assert any(found.endswith(loss) for found in losses(recorded(), later))


def test_a_new_name_key_or_kind_of_table_is_no_loss_unless_it_is_required():
    later = recorded()
    later["names"].append("mse.forecast")
    tables = later["schema"]["$defs"]
    tables["New"] = copy.deepcopy(tables["Xsa"])
    tables["New"]["properties"]["type"] = {"const": "new", "type": "string"}
    tables["Procedure"]["properties"]["estimator"]["anyOf"].insert(0, {"$ref": "#/$defs/New"})
    tables["Procedure"]["properties"]["rollover"] = {"type": "number"}
    assert losses(recorded(), later) == []
    tables["Procedure"].setdefault("required", []).append("rollover")
    assert losses(recorded(), later) == ["scenario.procedures.*.rollover is now required"]
