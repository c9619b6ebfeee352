"""Where the data cannot tell the state of a stock, some case of its first study is near the truth."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.scenario.world import make_world
from tests.analyses.first_study.drafts import Study, saved, schaefer
from tests.support import FAULTS

FILES = FAULTS / "first-study"


def by_case(study, quantity):
    """The middle 90% of each case's futures, and their median."""
    worlds = {
        case.swept["case"]: make_world(case, range(200)) for case in mse.check(study.path).cases
    }
    return {name: np.quantile(quantity(w), [0.05, 0.5, 0.95]) for name, w in worlds.items()}


def depletion(world):
    return world.states[-1].ssb / world.start.stock.reference.unfished


def test_with_catches_alone_the_same_effort_fails_in_the_low_case(tmp_path):
    """Its true risk is 99%."""
    study = Study(FILES / "catch0.csv", tmp_path)
    assert study.table["performance"]["across"] == "worst"
    medians = {name: ends[1] for name, ends in by_case(study, depletion).items()}
    assert medians["low"] < 0.2 < medians["middle"] < 0.5 < medians["high"]
    summary = mse.run(study.path, replicates=100, procedure="same_effort", jobs=1).summary
    assert summary.set_index("case").loc["low", "risk3_late"] > 0.5


def test_after_a_one_way_trip_the_low_case_holds_the_true_msy(tmp_path):
    study = Study(FILES / "oneway4.csv", tmp_path)
    low, median, _ = by_case(study, lambda world: world.start.stock.reference.msy)["low"]
    assert low < 62.5 and median == pytest.approx(62.5, rel=0.25)
    assert study.procedures["lower_catch"]["rule"]["catch"] < 62.5


def test_a_stock_that_was_low_all_along_has_a_case_that_is_so(tmp_path):
    low, _, high = by_case(Study(FILES / "flatlow6.csv", tmp_path), depletion)["low"]
    assert low < 0.33 < high


def test_data_that_tell_the_state_of_the_stock_give_one_scenario(tmp_path):
    study = Study(saved(schaefer(index_sigma=0.03), tmp_path / "stock.csv"), tmp_path)
    assert not study.cases and "Even with no fishing" not in study.notes


def test_flat_recruitment_allows_several_curves_and_the_rule_suits_the_least_productive(tmp_path):
    """The true F at MSY is 0.20."""
    study = Study(FILES / "aged_flat0.csv", tmp_path)
    f_msy = by_case(study, lambda world: world.start.stock.reference.f_msy)
    assert set(f_msy) == {"hockey_stick", "beverton_holt", "ricker"}
    assert f_msy["beverton_holt"][0] < 0.2 < f_msy["beverton_holt"][2]
    assert study.procedures["msy_rule"]["rule"]["f"] <= 0.22


def test_with_no_survey_each_curve_is_tried_with_three_values_of_the_last_f(tmp_path):
    table = pd.read_csv(FILES / "aged_flat0.csv").drop(columns="index_survey")
    study = Study(saved(table, tmp_path / "stock.csv"), tmp_path)
    ssb = by_case(study, lambda world: world.states[-1].ssb)
    low, middle, high = (ssb[f"{level}_beverton_holt"][1] for level in ("low", "middle", "high"))
    assert low < 0.8 * middle < 0.64 * high


def test_a_case_that_could_not_rebuild_even_with_no_fishing_is_named(tmp_path):
    """So long after its catches ended, only a very slow stock can still be low."""
    table = schaefer(60)[["year", "catch"]]
    table.loc[30:, "catch"] = 0.0
    study = Study(saved(table, tmp_path / "stock.csv"), tmp_path)
    assert "Even with no fishing the risk in the case low" in study.notes
