import shutil

import pytest
import xarray as xr

import mse
from tests.support import POOL, SCENARIOS, noisy, scenario

SMALL = scenario(noisy(POOL))


def test_a_folder_holds_the_results_and_all_that_is_needed_to_run_again(tmp_path):
    shutil.copytree(SCENARIOS, tmp_path / "mine")
    first = mse.run(
        tmp_path / "mine/swordfish.toml", replicates=5, set={"years": 3}, out=tmp_path / "a"
    )
    shutil.rmtree(tmp_path / "mine")
    stored = mse.open_results(tmp_path / "a")
    xr.testing.assert_identical(stored.data, first.data)
    assert stored.summary.equals(first.summary)
    assert stored["ssb"].dims == ("scenario", "procedure", "replicate", "year")
    assert all({"units", "long_name"} <= set(v.attrs) for v in stored.data.data_vars.values())
    stored.data.close()
    again = mse.run(tmp_path / "a/scenario.toml", out=tmp_path / "a", report=False)
    xr.testing.assert_identical(again.data, first.data)


@pytest.mark.parametrize("name", ["ICES rule", "F/2", "20% cut %20", "reguła"])
def test_any_name_can_be_swept_stored_and_extended(tmp_path, name):
    key = f'procedures."{name}".rule.catch'
    driver = {"type": "ar1", "links": [{"to": "r", "effect": 0.1}]}
    table = scenario({**noisy(POOL), "environment": {name: driver}}) | {
        "procedures": {name: {"rule": {"type": "constant_catch", "catch": 1.0}}},
        "sweep": {key: [40.0, 60.0]},
    }
    mse.run(table, out=tmp_path, report=False)
    mse.run(table, replicates=5, out=tmp_path, report=False)
    stored = mse.open_results(tmp_path)
    xr.testing.assert_identical(stored.data, mse.run(table, replicates=5).data)
    assert stored.summary[key].tolist() == [40.0, 60.0]


def test_default_folders_are_numbered_for_different_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [mse.run(SMALL, seed=seed, out=True, report=False).folder.name for seed in (1, 2, 1, 2)]
    assert names == ["scenario", "scenario-2", "scenario", "scenario-2"]


def test_another_run_is_replaced_only_by_force_and_other_files_never(tmp_path):
    mse.run(SMALL, out=tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(mse.InputError, match=r"holds a different run.*--force"):
        mse.run(SMALL, seed=2, out=tmp_path)
    mse.run(SMALL, seed=2, out=tmp_path, force=True, report=False)
    assert "seed = 2" in (tmp_path / "scenario.toml").read_text()
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not (tmp_path / "report.html").exists()


def test_a_users_own_scenario_file_is_not_overwritten(tmp_path):
    (tmp_path / "scenario.toml").write_text("# mine")
    with pytest.raises(mse.InputError, match="files that the results would replace"):
        mse.run(SMALL, out=tmp_path)


def test_names_stay_text_in_the_page_and_the_spreadsheet(tmp_path):
    names = ["=1+1", "<script>$x^$", "NA"]
    table = {
        **SMALL,
        "title": "<b>Año",
        "procedures": dict.fromkeys(names, SMALL["procedures"]["a"]),
    }
    mse.run(table, out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page and "&lt;b&gt;Año" in page
    assert page.count("data:image/") >= 2
    assert "'=1+1" in (tmp_path / "summary.csv").read_text(encoding="utf-8-sig")
    assert list(mse.open_results(tmp_path).summary["procedure"]) == names


def test_a_missing_or_damaged_folder_is_explained(tmp_path):
    with pytest.raises(mse.InputError, match="holds no finished run"):
        mse.open_results(tmp_path)
    mse.run(SMALL, out=tmp_path, report=False)
    (tmp_path / "results.nc").write_bytes(b"junk")
    with pytest.raises(mse.InputError, match="damaged"):
        mse.open_results(tmp_path)


def test_inputs_whose_names_differ_only_in_case_are_kept_apart(tmp_path):
    table = {**SMALL, "procedures": {}}
    for folder, name, quota in (("a", "rule.py", 1), ("b", "Rule.py", 2)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / name).write_text(f"def rule(view, estimate): return {quota}")
        rule = {"type": "python", "function": f"{tmp_path / folder / name}:rule"}
        table["procedures"][folder] = {"rule": rule}
    mse.run(table, out=tmp_path / "out", jobs=1, report=False)
    assert len({str(path).lower() for path in (tmp_path / "out/inputs").rglob("*.py")}) == 2
