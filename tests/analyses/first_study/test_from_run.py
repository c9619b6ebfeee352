import gzip

import pytest

import mse
from tests.analyses.first_study.drafts import Study
from tests.synthesis import saved


def test_a_run_is_known_by_its_content_and_gives_rules_that_reach_their_aims(tmp_path):
    packed = tmp_path / "base model"
    packed.write_bytes(gzip.compress(saved(tmp_path / "run").read_bytes()))
    study = Study(packed, tmp_path / "study")
    assert study.model == {"type": "age_structured", "data": "../base model"}
    assert study.comment_on("estimator").startswith("GUESS") and "folder of runs" in study.notes
    assert not study.plan.warnings
    summary, points = study.run(40), mse.reference_points(study.path)
    at_msy, depletion = points["b_msy"] / points["unfished"], summary["final_depletion"]
    assert depletion["msy_rule"] == pytest.approx(at_msy, rel=0.25)
    assert min(depletion["cautious_rule"], depletion["index_rule"]) > depletion["msy_rule"]


def test_a_folder_of_runs_is_a_weighted_set_that_shares_the_futures(tmp_path):
    for name in ("plain", "pope"):
        saved(tmp_path / "runs" / name, name)
    study = Study(tmp_path / "runs", tmp_path)
    assert study.table["replicates"] == 500 and study.table["performance"]["across"] == "weighted"
    assert len(study.plan.cases) == 2
