"""Where the data cannot tell the state of a stock, some case of its first study is near the truth."""

import pandas as pd
import pytest

import mse
from tests.analyses.first_study.drafts import (
    Study,
    assert_fitted,
    depletion,
    msy,
    saved,
    schaefer,
    study_of,
)
from tests.support import FAULTS

FILES = FAULTS / "first-study"


def test_with_catches_alone_the_same_effort_fails_in_the_low_case(tmp_path):
    """Its true risk is 99%."""
    study = Study(FILES / "catch0.csv", tmp_path)
    assert study.table["performance"]["across"] == "worst"
    medians = {name: ends[1] for name, ends in study.by_case(depletion).items()}
    assert medians["low"] < 0.2 < medians["middle"] < 0.5 < medians["high"]
    summary = mse.run(study.plan, replicates=100, procedure="same_effort", jobs=1).summary
    assert summary.set_index("case").loc["low", "risk3_late"] > 0.5


def test_after_a_one_way_trip_the_low_case_holds_the_true_msy(tmp_path):
    study = Study(FILES / "oneway4.csv", tmp_path)
    low, median, _ = study.by_case(msy)["low"]
    assert "fit" in study.model
    assert low < 62.5 and median == pytest.approx(62.5, rel=0.25)
    assert study.procedures["lower_catch"]["rule"]["catch"] < 62.5


def test_a_stock_that_was_low_all_along_has_a_case_that_is_so(tmp_path):
    study = Study(FILES / "flatlow6.csv", tmp_path)
    low, _, high = study.by_case(depletion)["low"]
    assert "fit" in study.model
    assert low < 0.33 < high


def test_data_that_tell_the_state_of_the_stock_give_one_scenario(tmp_path):
    table = schaefer(index_sigma=0.03)
    study = study_of(table, tmp_path)
    assert_fitted(study, table)
    assert not study.cases and "Even with no fishing" not in study.notes


def test_flat_recruitment_allows_several_curves_and_the_rule_suits_the_least_productive(tmp_path):
    """The true F at MSY is 0.20."""
    study = Study(FILES / "aged_flat0.csv", tmp_path)
    f_msy = study.by_case(lambda world: world.start.stock.reference.f_msy)
    assert set(f_msy) == {"hockey_stick", "beverton_holt", "ricker"}
    assert f_msy["beverton_holt"][0] < 0.2 < f_msy["beverton_holt"][2]
    assert study.procedures["msy_rule"]["rule"]["f"] <= 0.22


def test_with_no_survey_each_curve_is_tried_with_three_values_of_the_last_f(tmp_path):
    table = pd.read_csv(FILES / "aged_flat0.csv").drop(columns="index_survey")
    study = Study(saved(table, tmp_path / "stock.csv"), tmp_path)
    ssb = study.by_case(lambda world: world.states[-1].ssb)
    low, middle, high = (ssb[f"{level}_beverton_holt"][1] for level in ("low", "middle", "high"))
    assert low < 0.8 * middle < 0.64 * high
