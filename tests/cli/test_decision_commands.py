import json
import tomllib

import pytest
import tomli_w

import mse
from mse.commands.init import studies
from tests.support import POOL, SCENARIOS, noisy, scenario


@pytest.fixture
def small(tmp_path):
    rule = {"type": "hockey_stick", "f": 0.3, "trigger": {"depletion": 0.2}}
    table = scenario(noisy(POOL), rule, procedure={"estimator": {"type": "perfect"}}, replicates=20)
    (tmp_path / "s.toml").write_text(tomli_w.dumps(table))
    return "s.toml"


def test_tune_prints_only_json_and_takes_a_pair_for_each_key(command, small):
    one = ["tune", small, "--procedure", "a", "--vary", "rule.f", "--between", 0, 0.5]
    printed = json.loads(
        command(*one, "--target", "final_depletion=0.5", "--json", "--out", "t").out
    )
    assert 0.15 < printed["value"] < 0.25 and printed["fresh"]["final_depletion"]["low"] > 0
    two = [*one, "--vary", "rule.trigger.depletion", "--between", 0.1, 0.9]
    assert "frontier" in command(*two, "--target", "risk2=0.1").out
    assert command(*two[:-1], "--target", "risk2=0.1").code == 2


def test_replay_and_report_work_from_a_folder(command, small, tmp_path):
    command("run", small, "--no-report")
    assert "Replicate 3 of a" in command("replay", "results/s", "--replicate", 3).out
    assert json.loads(command("replay", "results/s", "--json").out)["identical"]
    assert (
        command("report", "results/s").code == 0 and (tmp_path / "results/s/report.html").exists()
    )


@pytest.mark.parametrize("name", studies())
def test_each_study_is_listed_and_copied_with_all_that_it_needs(command, name):
    assert name in command("init").out
    assert command("init", name).code == command("check", f"{name}.toml").code == 0


def test_init_never_overwrites_an_edited_file(command, tmp_path):
    (tmp_path / "hoki.toml").write_text("# mine")
    assert command("init", "hoki").code == 2 and (tmp_path / "hoki.toml").read_text() == "# mine"


def test_the_version(command):
    assert command("--version").out == f"fishery-mse {mse.__version__}\n"


def test_every_study_satisfies_the_json_schema_and_a_misspelt_key_does_not(command):
    from jsonschema import Draft202012Validator

    validator = Draft202012Validator(json.loads(command("schema").out))
    for file in SCENARIOS.glob("*.toml"):
        table = tomllib.loads(file.read_text(encoding="utf-8"))
        assert [error.message[:200] for error in validator.iter_errors(table)] == [], file.name
    assert not validator.is_valid({**table, "yeers": 3})
