"""SAM finds the right peak from its defaults, and says so when the data do not show the stock."""

import numpy as np
import pytest

import mse
from tests.reference.state_space import SD, SURVEY_TIME, simulate_sam
from tests.support import FAULTS, SHARED, needs_shared

TIMED = {"seasons": {"index_survey": [SURVEY_TIME, SURVEY_TIME]}}


def assess(source, **options):
    return mse.assess(source, "sam", retrospective=0, **options)


def test_a_peak_with_many_unfished_old_fish_is_passed_over():
    fit = assess(FAULTS / "sam-wrong-peak")
    assert fit.converged and fit["negative_log_likelihood"] < 751
    assert fit["ssb"] == pytest.approx(510, rel=0.05)


def test_a_held_survival_error_does_not_lead_to_a_lower_peak():
    fit = assess(FAULTS / "sam-converged-on-wrong-peak", fixed={"logSdLogN_1": -3.0})
    assert fit["negative_log_likelihood"] == pytest.approx(802, abs=0.5)
    assert fit["ssb"] == pytest.approx(2300, rel=0.05)


def test_a_survival_error_can_be_held_near_nothing():
    fit = assess(FAULTS / "sam-fixed-nan", fixed={"logSdLogN_1": -5.0})
    low, high = fit["intervals"]["ssb"]
    assert fit.converged and low < 390 < high
    assert fit["ssb"] == pytest.approx(390, rel=0.2)  # one standard error
    assert fit.tables["parameters"].set_index("parameter")["estimate"]["logSdLogN_1"] == -5.0


def test_a_survival_error_that_runs_to_nothing_leaves_a_good_fit():
    folder = FAULTS / "sam-boundary-not-converged"
    fit, held = assess(folder), assess(folder, fixed={"logSdLogN_1": -5.0})
    assert fit.converged and "no error in logSdLogN_1" in fit.read
    assert fit["intervals"]["ssb"] == pytest.approx(held["intervals"]["ssb"], rel=0.01)
    history = mse.run(folder / "study.toml", out=None, report=False)["history_ssb"].squeeze()
    assert np.abs(np.log(history[:, -1] / fit["ssb"])).max() < 0.7
    assert np.ptp(history[:, -1].values) > 0.0


def test_an_exact_catch_is_no_fault_while_survival_has_an_error():
    table, ssb = simulate_sam(1, sd=SD | {"catch": 0.0})
    fit = assess(table, **TIMED)
    assert "no error in logSdLogObs_0" in fit.read
    assert np.abs(np.log(fit.series["ssb"] / ssb)).mean() < 0.2


def test_a_year_of_zero_catches_is_a_closure_and_a_blank_one_is_not():
    table, _ = simulate_sam(1)
    closed, unknown = (
        assess(table.assign(catch=table["catch"].mask(table["year"] == 2010, value)), **TIMED)
        .series.set_index("year")
        .loc[2010, ["f_low", "f", "f_high"]]
        for value in (0.0, np.nan)
    )
    assert (closed == 0.0).all() and (unknown > 0.05).all()


def test_a_stock_that_a_few_noisy_years_do_not_show_is_not_given():
    fit = assess(simulate_sam(3, years=8, sd=SD | {"survey": 1.5, "catch": 0.5})[0], **TIMED)
    assert not fit.converged and "do not show the size of the stock" in fit.warnings[0]


@needs_shared
def test_the_r_packages_fit_to_weighted_catches_is_reproduced(tmp_path):
    for folder in ("cod", "ices_today/sam/cod-attribute"):
        for file in (SHARED / "data" / folder).iterdir():
            (tmp_path / file.name).write_bytes(file.read_bytes())
    assert assess(tmp_path)["negative_log_likelihood"] == pytest.approx(142.651701, abs=1e-5)
