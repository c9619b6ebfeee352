import numpy as np
import pandas as pd
import pytest

import mse
from mse.scenario.world import at_best_fit
from tests.analyses.first_study.drafts import Study
from tests.estimators.exact_data import write_stock
from tests.readers.stocks import aged, long, write_coded, write_sam
from tests.support import SHARED, needs_shared


def test_a_sam_folder_is_fitted_by_its_own_model_and_assessed_by_it_every_year(tmp_path):
    folder = write_sam(tmp_path / "stock", aged())
    (folder / "model.cfg").write_text("$fbarRange\n3 5\n", encoding="utf-8")
    study = Study(folder, tmp_path)
    assert study.model["fit"] == {"type": "sam"} and study.model["fbar_ages"] == [3, 5]
    assert study.procedures["msy_rule"]["estimator"] == {"type": "sam"}
    assert study.table["replicates"] >= 400 and "The model is that of model.cfg" in study.comments
    shortcut = {f"procedures.{n}_rule.estimator": {"type": "perfect"} for n in ("msy", "cautious")}
    depletion = study.run(20, set=shortcut)["final_depletion"]
    assert depletion["cautious_rule"] > depletion["msy_rule"]


def test_published_numbers_are_the_past_and_give_the_noise_of_its_recruits(tmp_path):
    recruits = 1000 * np.random.default_rng(2).lognormal(0, 0.5, 30)
    (tmp_path / "stock").mkdir()
    truth = write_stock(tmp_path / "stock", recruits=recruits, without=("yearly",))
    study = Study(tmp_path / "stock", tmp_path)
    assert study.model["fit"] == "published" and not study.plan.warnings
    sigma = float(study.comments.partition("At the best fit they are ")[2].split()[0])
    assert sigma == pytest.approx(np.log(recruits[1:]).std(), rel=0.1)
    recent = study.procedures["recent_catch"]["rule"]["catch"]
    assert recent == pytest.approx((truth.catch[-3:] @ np.arange(1, 9)).mean(), rel=0.005)
    # These data are exact, which no future survey or catch will be.
    assert study.comment_on("cv").startswith("GUESS")
    assert study.comment_on("catch_at_age").startswith("GUESS")


def test_a_closure_is_fitted_by_a_model_that_knows_it_for_one(tmp_path):
    (tmp_path / "stock").mkdir()
    truth = write_stock(tmp_path / "stock", closed=(2015, 2016), without=("numbers", "f", "yearly"))
    study = Study(tmp_path / "stock", tmp_path)
    assert study.model["fit"]["type"] == "catch_at_age" and "go on fishing" in study.comments
    past = at_best_fit(study.plan.cases[0]).start.history.population.at_age
    assert past.numbers[0, -1, 2:5] == pytest.approx(truth.numbers[-1, 2:5], rel=0.05)


def test_a_survey_that_contradicts_the_published_stock_does_not_steer_its_rules(tmp_path):
    (folder := tmp_path / "stock").mkdir()
    write_stock(folder, without=("yearly",))
    survey = pd.read_csv(folder / "survey.csv", index_col="year")
    survey.mul(np.geomspace(1, 30, len(survey)), axis=0).to_csv(folder / "survey.csv")
    study = Study(folder, tmp_path)
    assert study.model["fit"] == "published" and "The rules do not use xsa: " in study.comments


def test_lowestoft_files_with_no_fleet_rest_on_a_last_f_that_is_said_to_be_guessed(tmp_path):
    tables = {name: table for name, table in aged().items() if name != "survey"}
    study = Study(write_coded(tmp_path / "stock", tables), tmp_path)
    assert study.comment_on("terminal_f").startswith("GUESS")
    assert "operating_model.fit.terminal_f" in study.notes
    assert study.procedures["msy_rule"]["estimator"]["type"] == "shortcut"
    assert not study.plan.warnings


def test_biology_that_a_table_at_age_lacks_is_guessed_and_its_keys_are_named(tmp_path):
    long({"cn": aged()["cn"]}).to_csv(tmp_path / "stock.csv", index=False)
    study = Study(tmp_path / "stock.csv", tmp_path)
    for key in ("natural_mortality", "weight", "maturity"):
        assert study.comment_on(key).startswith("GUESS")
        assert f"operating_model.fit.{key}" in study.notes


def test_options_of_the_reading_reach_the_fit(tmp_path):
    tables = {name: table for name, table in aged().items() if name != "survey"}
    study = Study(write_sam(tmp_path / "stock", tables), tmp_path, set={"plus_group": 5})
    assert study.model["fit"]["plus_group"] == 5 and len(study.model["fit"]["terminal_f"]) == 4


@needs_shared
def test_north_sea_cod_is_judged_after_it_has_had_time_to_rebuild(tmp_path):
    study = Study(SHARED / "data/cod2018", tmp_path)
    assert study.model["fbar_ages"] == [2, 4] and "Discards are 23%" in study.comments
    assert list(study.table["performance"]["objectives"]) == ["risk3_late"]
    assert "Warning" not in study.comments


def test_parameters_that_the_user_holds_reach_sams_fit_and_a_wrong_name_is_refused(tmp_path):
    folder = write_sam(tmp_path / "stock", aged())
    with pytest.raises(mse.InputError, match="logSdN_1: this model has no such parameter"):
        Study(folder, tmp_path, set={"fixed.logSdN_1": -3.0})
    study = Study(folder, tmp_path, set={"fixed.logSdLogN_1": -3.0})
    assert study.model["fit"] == {"type": "sam", "fixed": {"logSdLogN_1": -3.0}}
