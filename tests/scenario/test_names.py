"""No name of a user's is taken for a key."""

import tomllib
from typing import get_args, get_origin

import numpy as np
import pytest
import tomli_w
from pydantic import BaseModel

import mse
from mse.scenario.keys import BY_NAME, joined, parse_settings, with_values
from tests.support import AGED, FAULTS, HISTORY, POOL, scenario

NAMES = ["f", "max", "biomass", "type", "distribution", "data", "file", "function", "options"]
NAMES += ["catch", "prior", "column", "weights", "sweep", "procedures"]
ODD = ["F0.1", "F=0.2", "my.data", 'the "best"', "Ann's", "0"]
AT_F = {"type": "constant_f", "f": 0.2}
CODE = """
def rule(view, estimate, **options):
    return 10.0

def metric(futures):
    return futures["catch"].mean(axis=1)
"""


def written(folder, name, table):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(tomli_w.dumps(table), "utf-8")
    (folder / "mine.py").write_text(CODE, "utf-8")
    return folder / name


def test_every_table_of_names_in_the_schema_is_known_as_one():
    tables, seen = set(), set()

    def visit(kind, key):
        if get_origin(kind) is dict:
            tables.add(key)
        is_table = not get_origin(kind) and isinstance(kind, type) and issubclass(kind, BaseModel)
        if is_table and kind not in seen:
            seen.add(kind)
            for name, field in kind.model_fields.items():
                visit(field.annotation, name)
        for part in get_args(kind):
            visit(part, key)

    visit(mse.Scenario, "")
    assert tables == BY_NAME


def test_a_procedure_named_f_is_extended():
    procedure = mse.check(FAULTS / "extends-procedure/child.toml").scenario.procedures["f"]
    assert (procedure.rule.f, procedure.interval) == (0.2, 3)


@pytest.mark.parametrize("name", NAMES)
def test_a_name_survives_extends_a_case_and_storing(tmp_path, name):
    stock = {key: value for key, value in AGED.items() if key != "selectivity"}
    rule = {"type": "python", "function": "mine.py:rule", "options": {name: "x", "other": 1}}
    base = {
        "years": 3,
        "replicates": 2,
        "operating_model": {
            **stock,
            "history": {"years": 2, "f": 0.1},
            "fleets": {name: {"selectivity": 1.0}},
            "environment": {name: {"type": "cycle", "period": 4.0}},
        },
        "observation": {"indices": {name: {"type": "ssb", "cv": 0.1}}},
        "procedures": {name: {"rule": rule}},
        "performance": {
            "periods": {name: [1, 2], "other": [1, 1]},
            "metrics": {name: {"type": "python", "function": "mine.py:metric"}},
            "objectives": {name: {"min": 5.0}},
        },
    }
    changes = {
        "operating_model": {
            "fleets": {name: {"share": 2.0}},
            "environment": {name: {"amplitude": 2.0}},
        },
        "observation": {"indices": {name: {"cv": 0.3}}},
        "procedures": {name: {"interval": 2, "rule": {"options": {name: "y"}}}},
        "performance": {"periods": {name: [2, 3]}, "objectives": {name: {"min": 6.0}}},
    }
    parent = written(tmp_path / "base", "base.toml", base)
    child = written(tmp_path, "child.toml", {"extends": "base/base.toml", **changes})
    (tmp_path / "mine.py").unlink()
    in_case = mse.check(parent, set={"cases": {name: changes}})
    results = mse.run(child, out=tmp_path / "run", report=False, jobs=1)
    for plan in (mse.check(child), in_case, mse.check(tmp_path / "run/scenario.toml")):
        study = plan.scenario
        model, index = study.operating_model, study.observation.indices[name]
        assert (model.fleets[name].share, model.fleets[name].selectivity) == (2.0, 1.0)
        assert (model.environment[name].amplitude, model.environment[name].period) == (2.0, 4.0)
        assert (index.type, index.cv, study.procedures[name].interval) == ("ssb", 0.3, 2)
        assert study.procedures[name].rule.options == {name: "y", "other": 1}
        assert study.performance.periods == {name: [2, 3], "other": [1, 1]}
    assert results.summary[f"{name}_{name}"].item() == pytest.approx(10.0)
    assert name in mse.open_results(tmp_path / "run").summary["procedure"].item()
    story = mse.replay(tmp_path / "run")
    np.testing.assert_allclose(story["observed_catch"], story["catch"])


@pytest.mark.parametrize("name", NAMES + ODD)
def test_a_procedure_of_any_name_is_set_swept_weighted_and_tuned(name):
    procedures = {name: {"rule": AT_F, "estimator": {"type": "perfect"}}}
    table = {**scenario(POOL | {"sigma": 0.0}, years=1, replicates=1), "procedures": procedures}
    key = joined(["procedures", name, "rule", "f"])
    plan = mse.check(table, set=parse_settings([f"{key}=0.3"]))
    assert plan.scenario.procedures[name].rule.f == 0.3
    nested = {
        part: {"procedures": {name: {"rule": {"f": values}}}}
        for part, values in (("sweep", [0.1, 0.3]), ("weights", [1, 3]))
    }
    results = mse.run(table | nested, jobs=1)
    assert list(results.summary["weight"]) == [0.25, 0.75]
    np.testing.assert_allclose(results["f"].to_numpy().ravel(), [0.1, 0.3])
    assert list(results.decision_table("risk1").index) == [f"{name} (f={f})" for f in (0.1, 0.3)]
    if name in ("f", *ODD):
        target = {"mean_catch": float(results.summary["mean_catch"][0])}
        tuning = mse.tune(table, procedure=name, vary=key, between=(0, 0.6), target=target, jobs=1)
        assert tuning.value == pytest.approx(0.1, abs=2e-4)


def test_setting_one_name_removes_no_other():
    table = {**scenario(POOL), "procedures": {"f": {"rule": AT_F}}}
    assert list(mse.check(table, set={"procedures.max": {"rule": AT_F}}).scenario.procedures) == [
        "f",
        "max",
    ]
    weights = with_values({}, {"weights.biomass": 2, "weights.f": 3})
    assert weights == {"weights": {"biomass": 2, "f": 3}}


@pytest.mark.parametrize("name", ["data", "file"])
def test_an_option_of_a_users_function_is_never_a_path(tmp_path, name):
    rule = {"type": "python", "function": "mine.py:rule"}
    key = f"procedures.a.rule.options.{name}"
    for design in ({"sweep": {key: ["mine.py"]}}, {"cases": {"x": {key: "mine.py"}}}):
        written(tmp_path, "base.toml", scenario(POOL, rule, years=1, **design))
        child = written(tmp_path, "child.toml", {"extends": "base.toml"})
        stored = tomllib.loads(mse.run(child, jobs=1).data.attrs["scenario"])
        assert {part: stored[part] for part in design} == design


def test_a_message_quotes_a_name_with_a_dot():
    table = {**scenario({**POOL, "history": HISTORY}), "procedures": {"F0.1": {"rule": AT_F}}}
    with pytest.raises(mse.InputError, match=r'Write procedures\."F0\.1"\.rule\.f\.'):
        mse.check(table, set={"procedures.F0.1.rule.f": 0.1})
    with pytest.raises(mse.InputError, match=r'procedures\."F0\.1"\.interval: should be'):
        mse.check(table, set={'procedures."F0.1".interval': 0})


def test_a_metric_cannot_take_the_column_of_a_swept_key():
    metrics = {"seed": {"type": "python", "function": len}}
    with pytest.raises(mse.InputError, match="name of a swept key"):
        mse.check(scenario(POOL, performance={"metrics": metrics}, sweep={"seed": [1, 2]}))
