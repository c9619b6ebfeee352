"""Advice from SAM's options: a year with only surveys, and the rehearsal of a simulated future."""

import numpy as np
import pytest

import mse
from tests.conditioning.sam_stocks import with_every_index, with_two_fleets
from tests.estimators.at_age.sam.test_fields import STOCK, TABLE, folder_of
from tests.support import scenario

RULE = {"type": "constant_f", "f": 0.4}
WHOLE = TABLE.ffill()  # with no gaps in its biology


def with_noisy_maturity(folder):
    table = WHOLE.assign(maturity=TABLE["maturity"], f_before_spawning=0.0)
    return folder_of(folder, table, STOCK | {"matureModel": 1})


def rehearsal(write, folder):
    """Return a future's last year, and a function that advises on it from the exported data."""
    (folder / "stock").mkdir()
    stock = {"type": "age_structured", "data": str(write(folder / "stock")), "fit": {"type": "sam"}}
    stock |= {"recruitment": {"type": "hockey_stick", "fit": True}, "uncertainty": "none"}
    procedure = {"estimator": {"type": "sam"}, "data_lag": 2}
    study = scenario(stock, RULE, procedure=procedure, replicates=1, years=3)
    mse.run(study, out=folder / "run", report=False, jobs=1)
    last = mse.replay(folder / "run", out=folder / "future").iloc[-1]
    keys = {"procedure": "a", "data": sorted((folder / "future").glob("[!.]*")), "replicate": 0}
    return last, lambda: mse.advise(study, year=int(last.name), scenarios=True, **keys)


@pytest.mark.parametrize("write", [with_noisy_maturity, with_every_index])
def test_a_rehearsal_gives_the_simulated_quota_and_ssb(write, tmp_path):
    simulated, advise = rehearsal(write, tmp_path)
    expected = pytest.approx(list(simulated[["quota", "ssb_estimate"]]), rel=1e-5)
    assert list(advise().catch_scenarios.loc[0, ["catch", "ssb"]]) == expected


def test_a_rehearsal_of_several_catch_fleets_is_refused(tmp_path):
    _, advise = rehearsal(with_two_fleets, tmp_path)
    with pytest.raises(mse.InputError, match="is for 2 catch fleets, but the data have 1"):
        advise()


def advised(folder, estimator, **keys):
    procedure = {"estimator": estimator, "rule": RULE, "previous_quota": 500.0, **keys}
    return mse.advise({"procedures": {"a": procedure}}, procedure="a", data=folder, scenarios=True)


def test_catch_weights_from_before_the_recent_years_do_not_reach_the_forecast(tmp_path):
    """The three recent years are the surveys' last, and the two before it that have a catch."""
    sam, catches = {"type": "sam", "recent_years": 3}, []
    for factor in (1.0, 2.0):
        table = WHOLE.assign(
            catch_weight=WHOLE["catch_weight"] * np.where(WHOLE["year"] < 1994, factor, 1.0)
        )
        folder = folder_of(tmp_path, table, STOCK)
        advice = advised(folder, sam, data_lag=2, intermediate_year="status_quo")
        catches.append(advice.advice)
    assert catches[0] == pytest.approx(catches[1], rel=1e-9)
    assert advice.forecast_assumptions["notes"][0] == "Status quo, from the fit's F (1996)"


def test_the_estimators_own_season_says_whether_a_survey_opens_the_year(tmp_path):
    sam = {"type": "sam", "indices": ["index_survey"], "seasons": {"index_survey": [0.0, 0.0]}}
    advice = advised(folder_of(tmp_path, WHOLE, STOCK), sam, data_lag=0)
    assert "It also rests on index_survey at the start of 1996." in advice.read


def test_surveys_after_the_last_catch_are_not_left_out_unsaid(tmp_path):
    advice = advised(
        folder_of(tmp_path, WHOLE, STOCK),
        {"type": "xsa"},
        data_lag=2,
        intermediate_year="status_quo",
    )
    assert "The fit does not use the surveys of 1996." in advice.read
