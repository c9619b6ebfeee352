import numpy as np
import pytest

import mse
from mse.analyses.first_study import estimators
from tests.analyses.first_study.drafts import (
    K,
    R,
    Study,
    assert_fitted,
    schaefer,
    study_of,
    telling,
)
from tests.support import SHARED, needs_shared


def test_a_table_gives_a_fitted_stock_with_its_own_noise_and_rules_of_its_size(tmp_path):
    table = schaefer(index_sigma=0.15)
    study = study_of(table, tmp_path)
    assert_fitted(study, table)
    assert not study.plan.warnings
    assert mse.reference_points(study.path)["msy"] == pytest.approx(R * K / 4, rel=0.1)
    # The spread of 40 values has a standard error of 11%.
    assert study.indices["index"]["cv"] == pytest.approx(np.sqrt(np.expm1(0.15**2)), rel=0.25)
    assert study.comment_on("cv").startswith("From the data")
    # This stock has no process error, and a study without one would flatter every procedure.
    assert study.model["sigma"] > 0 and study.comment_on("sigma").startswith("GUESS")
    assert "first study" in study.notes and "the process error" in study.notes
    recent = study.procedures["recent_catch"]["rule"]["catch"]
    assert recent == pytest.approx(table["catch"][-3:].mean(), rel=0.005)
    summary = study.run(40)
    depletion = summary["final_depletion"]
    assert depletion["msy_rule"] == pytest.approx(0.5, abs=0.1)
    assert depletion["cautious_rule"] == pytest.approx(1 - 0.7 / 2, abs=0.1)
    assert depletion["index_rule"] == pytest.approx(1 - 0.7 / 2, abs=0.1)
    assert summary["fit_failure_rate"].max() < 0.02


@pytest.fixture(scope="module")
def well_known(tmp_path_factory):
    return study_of(telling(), tmp_path_factory.mktemp("telling"))


def test_process_error_that_the_data_show_is_taken_from_them(well_known):
    study = well_known
    assert_fitted(study, telling())
    assert study.model["fit"] == {"type": "spict", "shape": "schaefer"}
    drawn = mse.run(study.plan, replicates=50, procedure="recent_catch", jobs=1).data
    assert drawn["operating_model.sigma"].median() == pytest.approx(0.15, rel=0.3)


def test_an_index_that_ignores_the_catches_leaves_a_stock_that_is_said_to_be_guessed(tmp_path):
    table = schaefer(20).assign(index=np.random.default_rng(1).lognormal(0, 0.02, 20))
    study = study_of(table, tmp_path)
    assert "fit" not in study.model and "was not used" in study.comments
    assert "No fit to these data is credible" in study.notes
    assert study.comment_on("cv").startswith("GUESS")


def test_a_closure_is_a_time_of_no_fishing(tmp_path):
    table = schaefer(25, index_sigma=0.08, process_sigma=0.15, closed=range(18, 21))
    study = study_of(table, tmp_path)
    assert_fitted(study, table)
    for world in study.worlds.values():
        assert not world.past["f"][18:21].any() and world.past["f"][21:].all()


def test_a_short_series_is_not_taken_to_tell_the_state_of_the_stock(tmp_path):
    study = study_of(schaefer(8), tmp_path)
    assert_fitted(study, schaefer(8))
    assert set(study.cases) == {"low", "middle", "high"}


def test_catches_alone_give_a_stock_that_took_them_and_say_what_to_add(tmp_path):
    table = schaefer(25)[["year", "catch"]]
    study = study_of(table, tmp_path)
    assert study.model["history"]["catch"] == pytest.approx(table["catch"].tolist(), rel=1e-12)
    assert study.model["start_year"] == 2006
    assert "Read 1981 to 2005: catch." in study.comments
    assert "operating_model.depletion and operating_model.r" in study.notes
    assert all(study.comment_on(key).startswith("GUESS") for key in ("r", "depletion", "sigma"))
    assert not study.plan.warnings
    depletion = study.run(40)["final_depletion"]
    assert len(depletion) >= 3 and depletion["lower_catch"] > depletion["recent_catch"]


def test_a_stock_that_stays_low_long_after_its_catches_ended_is_taken_to_be_slow(tmp_path):
    table = schaefer(60)[["year", "catch"]]
    table.loc[30:, "catch"] = 0.0
    study = study_of(table, tmp_path)
    # In 30 years, an r of 0.2 brings a logistic stock from 2% of K to 89%.
    assert study.model["depletion"]["high"] <= 0.5 and study.model["r"]["high"] <= 0.2
    # So slow a stock cannot rebuild in time, and the study names the case.
    assert "Even with no fishing the risk in the case low" in study.notes


def test_an_assessment_that_often_fails_gives_way_to_a_marked_shortcut(tmp_path, monkeypatch):
    monkeypatch.setattr(estimators, "_MOST_FAILURES", -1.0)
    study = study_of(telling(), tmp_path)
    assert_fitted(study, telling())
    assert study.procedures["msy_rule"]["estimator"]["type"] == "shortcut"
    assert "fits failed in a trial" in study.comments
    assert "the error of the assessment" in study.notes


def test_when_every_index_has_stopped_the_latest_is_guessed_to_start_again(tmp_path):
    table = schaefer(30)
    early, later = (table["index"].where(table["year"] < year) for year in (1995, 2007))
    table = table.drop(columns="index").assign(index_early=early, index_later=later)
    study = study_of(table, tmp_path)
    assert_fitted(study, table, "index_later", "index_later")
    assert list(study.indices) == ["index_later"]
    assert study.procedures["index_rule"]["rule"]["reference_years"] == [2004, 2006]
    assert "index_later starts again" in study.notes


@needs_shared
@pytest.mark.parametrize(
    ("file", "has_index"), [("production/albacore.csv", True), ("limited/lingcod_catch.csv", False)]
)
def test_real_tables_give_studies_with_no_warning(tmp_path, file, has_index):
    study = Study(SHARED / "data" / file, tmp_path)
    assert ("fit" in study.model) == has_index
    assert not study.plan.warnings


def test_a_survey_under_another_heading_is_guessed_to_be_an_index_and_a_covariate_is_not(
    tmp_path, well_known
):
    others = {"Upwelling index": 1.5, "Spring survey temperature": 9.0, "TAC": 100.0}
    table = telling().rename(columns={"index": "Spring survey (kg/h)"}).assign(**others)
    study = study_of(table, tmp_path)
    assert_fitted(study, table, "index_spring_survey", "Spring survey (kg/h)")
    assert study.indices == {"index_spring_survey": well_known.indices["index"]}
    assert "guessed to be indices of biomass: spring_survey." in study.notes
    assert "not used: upwelling_index." in study.notes


def test_an_index_whose_heading_suggests_a_covariate_is_questioned(tmp_path):
    table = telling()
    table["Survey temperature"] = 9.0 * np.random.default_rng(3).lognormal(0, 0.3, len(table))
    study = study_of(table, tmp_path)
    assert_fitted(study, table)
    assert "their headings suggest otherwise: survey_temperature." in study.notes
