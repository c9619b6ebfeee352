"""A program written against a release works in every later one. Never regenerate the records."""

import copy
import json

import pytest

from tests.interface import describe, losses
from tests.support import ROOT

RELEASES = sorted((ROOT / "tests/fixtures/releases").glob("*.json"))


def recorded(file=ROOT / "tests/fixtures/releases/7b800ff.json"):
    return json.loads(file.read_text(encoding="utf-8"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda file: file.stem)
def test_no_released_name_argument_flag_key_or_column_is_lost(release):
    assert losses(recorded(release), describe()) == []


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
    later["names"].append("mse.advise")
    tables = later["schema"]["$defs"]
    tables["Sam"] = copy.deepcopy(tables["Xsa"])
    tables["Sam"]["properties"]["type"] = {"const": "sam", "type": "string"}
    tables["Procedure"]["properties"]["estimator"]["anyOf"].insert(0, {"$ref": "#/$defs/Sam"})
    tables["Procedure"]["properties"]["banking"] = {"type": "number"}
    assert losses(recorded(), later) == []
    tables["Procedure"]["required"].append("banking")
    assert losses(recorded(), later) == ["scenario.procedures.*.banking is now required"]
