import numpy as np
import pytest

import mse
from mse.results.scorecard import Scorecard
from tests.support import HISTORY, POOL, SURVEY, noisy, scenario

STOCK = {**noisy(POOL, 0.6), "history": HISTORY, "start_year": 2023}
PERIODS = {"short": [2025, 2030], "long": [2031, 2042]}
CYCLE = {"first_quotas": [70.0, 75.0], "interval": 3, "count_interval_from": "first_advice"}
RULE = {"type": "index_target", "catch": 80.0, "reference_years": [2020, 2022]}


def study(periods=PERIODS, **performance):
    keywords = {"observation": SURVEY, "performance": {"periods": periods, **performance}}
    return scenario(STOCK, RULE, procedure=CYCLE, years=20, replicates=60, **keywords)


@pytest.fixture(scope="module")
def results():
    return mse.run(study(limit={"b_msy": 0.4}), jobs=1)


@pytest.mark.parametrize(
    ("period", "first", "last"), [("", 2023, 2042), ("_short", 2025, 2030), ("_long", 2031, 2042)]
)
def test_the_statistics_are_those_of_the_stored_futures(results, period, first, last):
    whole, row = results.data.isel(scenario=0, procedure=0), results.summary.iloc[0]
    data = whole.sel(year=slice(first, last))
    healthy, gentle = data["ssb"] > data["b_msy"], data["f"] < data["f_msy"]
    cycles = whole["quota"].sel(year=list(range(2025, 2043, 3)))
    change = abs(cycles / cycles.shift(year=1) - 1).dropna("year").sel(year=slice(first, last))
    expected = {
        "p_green": (healthy & gentle).mean(),
        "p_orange": (healthy & ~gentle).mean(),
        "p_yellow": (~healthy & gentle).mean(),
        "p_red": (~healthy & ~gentle).mean(),
        "p_not_overfishing": gentle.mean(),
        "risk2": (data["ssb"] < 0.4 * data["b_msy"]).any("year").mean(),
        "first_quota": whole["quota"].sel(year=max(first, 2025)).median(),
        "average_quota": data["quota"].mean("year").median(),
        "quota_change": change.median("year").median(),
        "max_quota_change": change.max(),
    }
    for name, value in expected.items():
        assert float(value) > 0.0 and row[name + period] == pytest.approx(float(value)), name


def test_calendar_years_and_counted_years_mean_the_same(results):
    counted = results.rescore({"performance.periods": {"short": [3, 8], "long": [9, 20]}})
    assert counted.summary.equals(results.summary)
    with pytest.raises(mse.InputError, match="outside the 20 projected years, 2023 to 2042"):
        mse.check(study({"early": [2020, 2030]}))


def test_the_largest_change_of_a_weighted_set_is_the_largest_in_any_scenario():
    swept = mse.run(study() | {"sweep": {"seed": [1, 2, 3]}}, replicates=5, jobs=1)
    [judged] = Scorecard(swept.data).weighted("max_quota_change")
    each = swept.summary["max_quota_change"]
    assert each.nunique() > 1
    assert judged.value == each.max()


def test_tuning_brings_the_lowest_period_to_the_target():
    keys = {"procedure": "a", "vary": "rule.multiplier", "between": (0.1, 1.5), "jobs": 1}
    tuned = mse.tune(study(), target="p_green=0.2", period=list(PERIODS), **keys)
    row = mse.run(study(), set={"procedures.a.rule.multiplier": tuned.value}, jobs=1).summary.iloc[
        0
    ]
    periods = np.sort([row["p_green_short"], row["p_green_long"]])
    assert periods[0] == tuned.tuned["p_green"]["value"] == pytest.approx(0.2, abs=0.01)
    assert periods[1] > 0.25
    with pytest.raises(mse.InputError, match=r"no such period\. Did you mean 'short'"):
        mse.tune(study(), target="p_green=0.4", period="shrt", **keys)
