"""Windows gives redirected output, and any file opened with no encoding, the local code page."""

import ast
import io
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import tomli_w

import mse
from mse.cli import main
from mse.cli.command import app
from tests.support import DATA, POOL, ROOT, noisy, scenario

TITLE, NAME, FOLDER = "Dorsz bałtycki, 真鱈, треска", "reguła", "połów 漁"
STUDY = f"{FOLDER}/śledź.toml"
TUNE = ["--procedure", NAME, "--vary", "rule.f_msy", "--between", 0.1, 2]
COMMANDS = [
    ["check", STUDY],
    ["init"],
    ["init", "swordfish", "--out", FOLDER],
    ["run", STUDY, "--no-report"],
    ["replay", "results/śledź"],
    ["reference-points", STUDY],
    ["assess", f"{FOLDER}/miecznik ł.csv", "--method", "equilibrium"],
    ["tune", STUDY, *TUNE, "--target", "final_depletion=0.5"],
]


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = scenario(
        noisy(POOL),
        title=TITLE,
        output={"unit": "тонн"},
        procedure={"estimator": {"type": "perfect"}},
    )
    table["procedures"] = {NAME: table["procedures"]["a"]}
    Path(FOLDER).mkdir()
    Path(STUDY).write_text(tomli_w.dumps(table), encoding="utf-8")
    shutil.copy(DATA / "swordfish.csv", f"{FOLDER}/miecznik ł.csv")


@pytest.mark.parametrize("page", ["cp1252", "cp437", "cp932", "ascii"])
def test_every_command_prints_in_any_code_page(study, monkeypatch, page):
    def printed(*arguments, code=0):
        streams = [io.TextIOWrapper(io.BytesIO(), page, write_through=True) for _ in range(2)]
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            patch.setattr(sys, "argv", ["mse", *map(str, arguments)])
            patch.setattr(sys, "stdout", streams[0])
            patch.setattr(sys, "stderr", streams[1])
            main()
        out, err = (stream.buffer.getvalue().decode(page) for stream in streams)
        assert stop.value.code == code, err
        return err if code else out

    outputs = {line[0]: printed(*line) for line in COMMANDS}
    assert outputs["run"].startswith(TITLE.encode(page, "backslashreplace").decode(page))
    answers = {line[0]: json.loads(printed(*line, "--json")) for line in COMMANDS[4:]}
    assert answers["replay"]["procedure"] == answers["tune"]["procedure"] == NAME
    assert "properties" in json.loads(printed("schema"))
    assert "Usage" in printed("--help")
    for each in app.registered_commands:
        assert "Usage" in printed(each.callback.__name__.replace("_", "-"), "--help")
    assert "\\u0142.toml does not exist" in printed("check", "ł.toml", code=2)
    assert "No such option" in printed("check", "--ł", code=2)
    assert "Missing argument" in printed("run", code=2)


def test_a_redirected_process_writes_its_files_in_utf_8(study):
    for line in (["run", STUDY, "--out", "ł", "--no-report"], ["report", "ł"]):
        environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
        done = subprocess.run(
            [sys.executable, "-m", "mse", *line], env=environment, capture_output=True
        )
        assert done.returncode == 0 and b"\\u0142" in done.stdout, done.stderr
    for name, text in {"report.html": TITLE, "scenario.toml": TITLE, "summary.csv": NAME}.items():
        assert text in Path("ł", name).read_text(encoding="utf-8")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux allows such a name")
def test_a_file_name_that_the_system_cannot_decode_still_gives_a_title(command):
    name = os.fsdecode(b"a\xf1o.toml")
    Path(name).write_text(tomli_w.dumps(scenario(POOL)), encoding="utf-8")
    assert command("run", name, "--no-report").code == 0
    assert mse.open_results(f"results/{Path(name).stem}").data.attrs["title"] == "a\ufffdo"


def test_every_text_file_is_opened_with_a_named_encoding():
    calls = [
        ast.unparse(node)
        for package in ("mse", "operating_models", "fishery_math")
        for file in (ROOT / package).rglob("*.py")
        if re.search(r"(open|_text)\(", source := file.read_text(encoding="utf-8"))
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call)
        if ast.unparse(node.func) == "open"
        or getattr(node.func, "attr", "") in ("open", "read_text", "write_text")
    ]
    safe = ("encoding=", "'utf-8'", "'rb'", "'wb'", "archive.open(", "Image.open(")
    assert calls and not [call for call in calls if not any(words in call for words in safe)]
