import numpy as np
import pytest

import mse
from tests.support import POOL, assert_same, noisy, scenario
from tests.synthesis import saved, study

CATCH = {"type": "constant_catch", "catch": 60.0}
HARDER = {"greedy": {"implementation": {"bias": 2.5}}}


@pytest.fixture
def grid(tmp_path):
    saved(tmp_path / "grid/low/a", "plain")
    saved(tmp_path / "grid/low/b", "one_sex")
    saved(tmp_path / "grid/high", "females")
    return tmp_path / "grid"


def weights(table, **keywords):
    plan = mse.check(table, **keywords)
    return {case.label: weight for case, weight in zip(plan.cases, plan.weights)}


def test_a_folder_of_runs_is_a_reference_set_with_the_weights_beside_it_or_given(grid):
    assert weights(study(grid)) == pytest.approx(dict.fromkeys(["high", "low/a", "low/b"], 1 / 3))
    (grid / "Weights.csv").write_text(
        "Run;Weight\nlow/a;0,5\nlow/b;1\nhigh;2,5\n", encoding="utf-8"
    )
    assert list(weights(study(grid)).values()) == [0.625, 0.125, 0.25]
    assert list(weights(study(grid, runs={"high": 0.5})).values()) == [0.25, 0.25, 0.5]
    assert list(weights(study(grid), set={"operating_model.data": str(grid / "high")})) == ["base"]
    with pytest.raises(mse.InputError, match=r"runs.hihg: no such run. Did you mean 'high'"):
        mse.check(study(grid, runs={"hihg": 2}))
    (grid / "Weights.csv").write_text("run,weight\nhigh,1\n", encoding="utf-8")
    with pytest.raises(mse.InputError, match="has no weight for low/a and low/b"):
        mse.check(study(grid))


def test_a_set_gives_each_runs_own_numbers_and_is_stored_whole(grid, tmp_path):
    table = study(
        grid, robustness={"poor": {"run": "high", "operating_model.recruitment.r0": 500.0}}
    )
    results = mse.run(table, out=tmp_path / "out", jobs=1)
    assert list(results.summary["scenario"]) == ["high", "low/a", "low/b", "high, poor"]
    alone = mse.run(study(grid / "low/b"), jobs=1).data.isel(scenario=0)
    assert_same(results.data.sel(scenario="low/b"), alone)
    grid.rename(tmp_path / "gone")
    again = mse.run(tmp_path / "out/scenario.toml", jobs=1)
    assert_same(again.data, results.data)
    assert mse.open_results(tmp_path / "out").summary.equals(again.summary)
    assert mse.replay(tmp_path / "out", scenario="high, poor").attrs["identical"]


def swept(**tables):
    sweep = {"sweep": {"operating_model.r": [0.3, 0.5]}, "weights": {"operating_model.r": [1, 3]}}
    return scenario(noisy(POOL), CATCH, years=25, replicates=80, **sweep, **tables)


def test_robustness_cases_are_reported_apart_and_change_no_verdict(command, tmp_path):
    plain = mse.run(swept(), jobs=1)
    harder = HARDER | {"slow": {"operating_model.r": 0.1}}
    whole = mse.run(swept(robustness=harder), out=tmp_path / "out", jobs=1)
    assert list(whole.summary["weight"]) == [0.25, 0.75, 0, 0, 0]
    for results in (whole, mse.open_results(tmp_path / "out"), whole.rescore({})):
        assert results.reference.summary.equals(plain.summary)
        assert results.decision_table("risk3").equals(plain.decision_table("risk3"))
    assert list(whole.robustness["greedy"].summary["weight"]) == [0.25, 0.75]
    assert list(whole.robustness["slow"].summary["scenario"]) == ["r=0.1, slow"]
    assert (whole.robustness["greedy"].summary["risk3"] > 0.5).all()
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert (
        page.index("a meets the objective")
        < page.index("Robustness cases")
        < page.index("No procedure meets")
    )
    assert "but a fails in 2 of 2: greedy and slow." in page.partition("<details")[0]
    said = command(
        "run", tmp_path / "out/scenario.toml", "--out", tmp_path / "out", "--no-report"
    ).out
    assert "a meets the objective" in said and "Robustness case slow" in said


def test_robustness_cases_are_not_tuned_on():
    keys = {
        "procedure": "a",
        "vary": "rule.catch",
        "between": (20, 120),
        "target": "risk3=0.1",
        "jobs": 1,
    }
    assert mse.tune(swept(robustness=HARDER), **keys).value == mse.tune(swept(), **keys).value


def test_an_override_leaves_what_a_robustness_case_changes():
    results = mse.run(swept(robustness=HARDER), set={"implementation.bias": 0.5}, jobs=1)
    np.testing.assert_allclose(results["catch"][:, 0, 0, 0], [30.0, 30.0, 150.0, 150.0])


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ({}, "changes nothing"),
        ({"years": 3}, "same for a whole run"),
        ({"run": "x", "seed": 2}, "no such run"),
    ],
)
def test_a_faulty_robustness_case_is_refused(case, message):
    with pytest.raises(mse.InputError, match=f"robustness.bad.*{message}"):
        mse.check(swept(robustness={"bad": case}))


def test_the_runs_are_listed_and_what_is_passed_over_is_refused(tmp_path):
    saved(tmp_path / "a"), saved(tmp_path / "b"), (tmp_path / "crashed").mkdir()
    (tmp_path / "crashed/starter.ss").touch(), (tmp_path / "grid_weights.csv").touch()
    with pytest.raises(mse.InputError, match=r"no report for crashed\. Run it again"):
        mse.check(study(tmp_path))
    (tmp_path / "weights.csv").write_text("run,weight\na,1\nb,4\n")
    assert mse.check(study(tmp_path)).weights == pytest.approx([0.2, 0.8])
    (tmp_path / "weights.csv").unlink(), (tmp_path / "crashed/starter.ss").unlink()
    with pytest.raises(mse.InputError, match=r"grid_weights\.csv would not be read.*save it as"):
        mse.check(study(tmp_path))
    assert "weights: a 0.75, b 0.25." in mse.check(study(tmp_path, runs={"a": 3})).read
