"""What the ICES and target rules do over the years. Their formulas are in test_limited_answers.py."""

import numpy as np
import pandas as pd
import pytest

import mse
from tests.limited import LIFE, LIVING, MONITORED
from tests.support import HISTORY, POOL, SURVEY, scenario, simulate

FISHED = {**LIVING, "history": HISTORY, "depletion": 0.3}
OBSERVED = {"output": {"observations": True}, "replicates": 20, "years": 12}


def advice(rule, index, **procedure):
    data = pd.DataFrame({"year": 2021 - np.arange(len(index))[::-1], "index": index})
    table = {"procedures": {"a": {"rule": rule, "previous_quota": 100.0, **procedure}}}
    return mse.advise(table, procedure="a", data=data)


def test_the_limits_hold_only_at_or_above_the_trigger():
    index = [4.0, 4.0, 4.0, 2.0, 2.0]
    assert advice({"type": "rb", "i_trigger": 2.0}, index).advice == pytest.approx(70.0)
    assert advice({"type": "rb", "i_trigger": 2.5}, index).advice == pytest.approx(
        100 * 0.5 * 0.8 * 0.5
    )
    assert advice({"type": "rb", "i_trigger": 2.0, "limits": False}, index).advice == pytest.approx(
        25.0
    )


def test_advice_that_starts_afresh_names_the_levels_to_write_down():
    index = [4.0, 4.0, 4.0, 2.0, 2.0]
    assert "sets rule.i_trigger from these data" in " ".join(advice({"type": "rb"}, index).warnings)
    assert "first use" not in " ".join(advice({"type": "rb", "i_trigger": 2.0}, index).warnings)


def test_a_trend_from_few_years_gets_a_warning():
    result = advice({"type": "rb", "i_trigger": 1.0}, [2.0, 2.0, None, None, None, 3.0])
    assert "a value in only 2 of the 5 years" in " ".join(result.warnings)


def test_a_rule_that_is_told_each_scenario_s_growth_gets_a_warning():
    sweep = {"operating_model.life_history.l_inf": [70.0, 80.0]}
    for keys, count in (({}, 1), ({"l_inf": 80.0}, 0)):
        table = scenario(FISHED, {"type": "rfb", **keys}, observation=MONITORED, sweep=sweep)
        assert sum("each scenario's own l_inf," in w for w in mse.check(table).warnings) == count


def test_means_skip_a_missing_year_and_do_not_reach_back_for_another():
    rule = {"type": "rb", "i_trigger": 1.0, "limits": False}
    assert advice(rule, [9.0, 2.0, None, 4.0, None, 6.0]).advice == pytest.approx(100 * 2.0 * 0.5)


def test_rfb_and_rb_last_two_years_unless_the_procedure_says():
    for procedure, due in (({}, [0, -1, 0, -1]), ({"interval": 1}, [0] * 4)):
        data = simulate(
            FISHED, {"type": "rfb"}, procedure=procedure, observation=MONITORED, years=4
        )
        assert data["fit_status"][0].values.tolist() == due


def test_the_trigger_is_frozen_at_first_use():
    """The index keeps falling, so a trigger that followed it would hold b at 1 / 1.4."""
    exact = {"indices": {"survey": {"type": "biomass"}}}
    stock, rule = (
        {**POOL, "history": {"years": 10, "f": 0.3}},
        {"type": "rb", "multiplier": 2.0, "limits": False},
    )
    data = simulate(stock, rule, procedure={"interval": 1}, observation=exact, **OBSERVED).isel(
        replicate=0
    )
    index = np.append(data["history_catch"] / data["history_f"], data["index.survey"])
    quota = np.append(data["history_catch"][-1], data["quota"])
    for t in range(3):
        known = index[: 10 + t]
        b = min(known[-1] / (1.4 * index[:10].min()), 1.0)
        assert quota[t + 1] == pytest.approx(
            quota[t] * known[-2:].mean() / known[-5:-2].mean() * b * 2.0
        )
    assert index[10:12].min() < index[:10].min()


def test_itarget_keeps_the_catch_and_level_of_history():
    stock, exact = (
        {**POOL, "history": {"years": 12, "f": 0.25}},
        {"indices": {"survey": {"type": "biomass"}}},
    )
    data = simulate(stock, {"type": "itarget"}, observation=exact, **OBSERVED).isel(replicate=0)
    index = np.append(data["history_catch"] / data["history_f"], data["index.survey"])
    u = index[-6:-1].mean() / index[2:12].mean()
    expected = 0.5 * float(data["history_catch"][-5:].mean()) * (1 + (u - 0.8) / 0.7)
    assert float(data["quota"][-1]) == pytest.approx(expected)


def test_previous_catch_starts_a_slope_rule():
    stock, start = (
        {**POOL, "history": HISTORY},
        {"previous_catch": {"years": 5, "share": 0.8}, "data_lag": 2},
    )
    data = simulate(
        stock, {"type": "index_slope", "gain": 0.0}, procedure=start, observation=SURVEY
    )
    np.testing.assert_allclose(
        data["quota"][:, 0], 0.8 * data["history_catch"][:, -6:-1].mean("history_year")
    )


def test_chr_without_a_lightly_fished_year_is_refused_on_real_data():
    series = pd.DataFrame({"year": [2019, 2020], "catch": 10.0, "index": 2.0})
    lengths = pd.DataFrame({"length": [20, 25, 30], "2019": [9, 3, 1], "2020": [9, 2, 1]})
    table = {"procedures": {"a": {"rule": {"type": "chr", "l_inf": 60.0}}}}
    with pytest.raises(mse.InputError, match="chr has no harvest rate to aim at"):
        mse.advise(table, procedure="a", data=[series, lengths])


def test_a_rule_outside_its_range_of_k_gets_a_warning():
    fast = {**FISHED, "life_history": {**LIFE, "k": 0.4}}
    for stock, warned in ((FISHED, "chr"), (fast, "rfb")):
        for kind in ("rfb", "chr"):
            warnings = mse.check(scenario(stock, {"type": kind}, observation=MONITORED)).warnings
            assert any(f"ICES uses {kind}" in text for text in warnings) == (kind == warned)


@pytest.mark.parametrize(
    ("rule", "observation", "message"),
    [
        ({"type": "rfb"}, SURVEY, "rule: needs lengths"),
        ({"type": "rfb", "lengths": "market"}, MONITORED, "there is no sample 'market'"),
        ({"type": "rb", "limits": [20, 30]}, SURVEY, "multiples of the last advice"),
        ({"type": "itarget", "target": 0.5}, SURVEY, "must be above the threshold"),
        ({"type": "spr_target"}, MONITORED, "it gives no SPR"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(rule, observation, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario(FISHED, rule, observation=observation))
