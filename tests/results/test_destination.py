"""No command replaces a file that it did not write without --force, or ever one that it reads."""

import errno
import json
import shutil
from pathlib import Path

import pytest

import mse
from mse.results.destination import WRITTEN, Destination
from tests.support import FAULTS, POOL, noisy, scenario

QUIET = {"jobs": 1, "report": False}
FIXED = scenario(noisy(POOL), {"type": "constant_catch", "catch": 50.0})
SEARCH = {"vary": "rule.catch", "between": (10, 150), "target": "final_depletion=0.7", "jobs": 1}


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture
def case(tmp_path, monkeypatch):
    def enter(name):
        monkeypatch.chdir(shutil.copytree(FAULTS / name, tmp_path / name))
        study = Path("study.toml")  # drawing from the fit would only slow these tests
        study.write_text(study.read_text().replace("data =", 'uncertainty = "none"\ndata ='))

    return enter


def test_a_replay_leaves_real_data_alone_and_replaces_its_own(case):
    case("replay-overwrites")
    mse.run("study.toml", out="run", **QUIET)
    real = contents("data")
    with pytest.raises(mse.InputError, match=r"yearly\.csv is there already.*--force"):
        mse.replay("run", out="data")
    assert contents("data") == real
    mse.replay("run", replicate=0, out="future")
    first = Path("future/yearly.csv").read_text()
    mse.replay("run", replicate=1, out="future")
    assert Path("future/yearly.csv").read_text() != first
    Path("future/yearly.csv").write_text(first + "2100,1,1,1\n")
    with pytest.raises(mse.InputError, match=r"yearly\.csv has been edited"):
        mse.replay("run", replicate=1, out="future")
    mse.replay("run", replicate=0, out="data", force=True)
    assert Path("data/yearly.csv").read_text() == first


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("assess data/yearly.csv --method production", "series.csv"),
        ("reference-points study.toml", "estimates.json"),
        ("report run", "summary.csv"),
        ("advise study.toml --procedure fixed", "steps.csv"),
        (
            "tune study.toml --procedure fixed --vary rule.catch --between 100 400 --jobs 1 "
            "--target final_depletion=0.5 --set operating_model.sigma=0.1",
            "trials.csv",
        ),
    ],
    ids=lambda text: text.split()[0],
)
def test_a_file_of_the_users_is_replaced_only_by_force(case, command, monkeypatch, line, file):
    for page in ("assessment.assessment", "advice.advice", "tuning.tuning"):
        monkeypatch.setattr(f"mse.reporting.{page}_report", lambda *_: "")  # drawing is slow
    monkeypatch.setattr("mse.commands.report.run_report", lambda _: "")
    case("replay-overwrites")
    if line.startswith("report"):
        mse.run("study.toml", out="run", **QUIET)
    Path("out").mkdir(), Path("out", file).write_text("mine")
    refused = command(*line.split(), "--out", "out")
    assert refused.code == 2 and f"{file} is there already" in refused.err
    assert contents("out") == {Path("out", file): b"mine"}
    assert command(*line.split(), "--out", "out", "--force").code == 0
    assert Path("out", file).read_text() != "mine"
    assert command(*line.split(), "--out", "out").code == 0


def test_the_data_of_an_assessment_are_never_replaced(case):
    case("replay-overwrites")
    real = Path(shutil.copy("data/yearly.csv", "series.csv")).read_bytes()
    with pytest.raises(mse.InputError, match=r"series\.csv, which they are made from"):
        mse.assess("series.csv", "production", out=".", force=True)
    assert Path("series.csv").read_bytes() == real


def test_earlier_output_is_removed_but_not_if_edited_or_another_commands(tmp_path):
    Destination(tmp_path, "assess").replace_output(dict.fromkeys("abc", "old"))
    Destination(tmp_path, "tune").replace_output({"d": "old"})
    (tmp_path / "c").write_text("mine")
    Destination(tmp_path, "assess").replace_output({"a": "new"})
    left = {path.name: path.read_text() for path in tmp_path.glob("?")}
    assert left == {"a": "new", "c": "mine", "d": "old"}
    with pytest.raises(mse.InputError, match="is there already"):
        Destination(tmp_path, "tune").replace_output({"a": "other"})


def test_a_list_of_written_files_reaches_nothing_outside_its_folder(tmp_path):
    Destination(tmp_path / "out", "assess").replace_output({"a": "same"})
    (tmp_path / "a").write_text("same")
    digests = json.loads((tmp_path / "out" / WRITTEN).read_text())["assess"]["a"]
    (tmp_path / "out" / WRITTEN).write_text(json.dumps({"assess": {"../a": digests}}))
    Destination(tmp_path / "out", "assess").replace_output({"b": ""})
    assert (tmp_path / "a").exists()


def test_a_source_is_never_taken_for_a_copy(case):
    case("force-deletes-inputs")
    mine = contents()
    for study in ("study.toml", "other.toml", "scenario.toml"):
        mse.run(study, out=".", force=True, replicates=2, **QUIET)
        assert mine.items() <= contents().items()
        assert mse.replay(".", procedure="fixed").attrs["identical"]
    Path("catch.csv").write_bytes(mine[Path("inputs/catch.csv")].replace(b"120", b"121"))
    with pytest.raises(mse.InputError, match=r"catch\.csv is not a copy that a run made"):
        mse.run("study.toml", set={"operating_model.data": "catch.csv"}, out=".", force=True)
    assert mine.items() <= contents().items()


def test_a_folder_with_no_list_does_not_lose_a_source_that_its_record_names(case):
    case("force-deletes-inputs")
    mse.run("study.toml", out=".", force=True, replicates=2, **QUIET)
    Path(WRITTEN).unlink()
    mse.run("other.toml", out=".", force=True, replicates=2, **QUIET)
    assert Path("inputs/catch.csv").exists() and "my notes" in Path("scenario.toml").read_text()


def test_a_run_keeps_a_summary_or_report_that_the_user_made(tmp_path):
    mse.run(FIXED, out=tmp_path, **QUIET)
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(mse.InputError, match=r"report\.html is there already"):
        mse.report(tmp_path)
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(mse.InputError, match=r"summary\.csv has been edited"):
        mse.run(FIXED, replicates=5, out=tmp_path, **QUIET)
    assert mse.open_results(tmp_path).summary["mean_catch"].tolist() == [pytest.approx(50.0)]
    mse.run(FIXED, replicates=5, out=tmp_path, force=True, **QUIET)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_read_only_disk_is_named_before_any_future_is_run(tmp_path, monkeypatch, computed):
    def read_only(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(Path, "write_bytes", read_only)
    for attempt in (
        lambda out: mse.run(FIXED, out=out),
        lambda out: mse.tune(FIXED, procedure="a", **SEARCH, out=out),
        lambda out: mse.reference_points(FIXED, out=out),
    ):
        with pytest.raises(mse.InputError, match="is on a read-only disk"):
            attempt(tmp_path / "new/out")
    assert not computed and not list(tmp_path.iterdir())
