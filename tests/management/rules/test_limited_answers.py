"""The rules against cat3advice and DLMtool, through `mse.advise`."""

import pandas as pd
import pytest

import mse
from tests.limited import LIMITED, rows_of, shared_table
from tests.support import needs_shared

pytestmark = needs_shared
TARGETS = {
    "Itarget": [(1.5, 1.0), (2.0, 1.0), (2.5, 1.0), (2.5, 0.7)],
    "Ltarget": [(1.05, 1.0), (1.1, 1.0), (1.15, 1.0), (1.15, 0.8)],
    "Islope": [(0.4, 0.8), (0.4, 0.7), (0.4, 0.6), (0.2, 0.6)],
}
STEPS = {
    "lc": "lc",
    "l_mean": "The latest mean length from lc up",
    "l_ref": "l_ref",
    "r": "r, the last 2 over the 3 years before",
    "f": "f, that over l_ref",
    "i_trigger": "i_trigger",
    "b": "b, the safeguard",
    "m": "m, the multiplier",
    "target_rate": "harvest_rate",
    "before_cap": "Before the rule's limits",
}


def advice(procedure, data, row):
    year = int(row.get("last_year", 2020)) + 1
    if "previous_advice" in row:
        procedure = {"rule": procedure["rule"], "previous_quota": row["previous_advice"]}
    return mse.advise({"procedures": {"a": procedure}}, procedure="a", data=data, year=year)


@pytest.mark.parametrize("row", rows_of("ices_answers"))
def test_rfb_rb_and_chr_on_plaice(row):
    names = {"k": "k", "linf": "l_inf", "l_ref_given": "l_ref", "i_trigger_given": "i_trigger"}
    rule = {"type": row["rule"], **{key: row[name] for name, key in names.items() if name in row}}
    if "lc_for_l_ref" in row:
        rule["l_ref"] = 0.75 * row["lc_for_l_ref"] + 0.25 * row["linf"]
    result = advice(
        {"rule": rule}, [LIMITED / "plaice_series.csv", LIMITED / "plaice_lengths.csv"], row
    )
    assert result.advice == pytest.approx(row["advice"], rel=1e-8)
    steps = dict(result.steps.itertuples(index=False))
    unused = {"l_mean", "f"} if row["rule"] == "chr" else set()
    for name in STEPS.keys() & row.keys() - unused:
        assert steps[STEPS[name]] == pytest.approx(row[name], rel=1e-8), name


@pytest.mark.parametrize("row", rows_of("one_over_two_answers"))
def test_one_over_two(row):
    rule, data = {"type": "one_over_two"}, LIMITED / "plaice_series.csv"
    if "last_year" not in row:
        index = [row["index_2_before"], row["index_1_before"], row["index_last"]]
        rule["i_stat"], data = (
            row["i_stat"],
            pd.DataFrame({"year": [2018, 2019, 2020], "index": index}),
        )
    result = advice({"rule": rule}, data, row)
    assert result.advice == pytest.approx(row["advice"], rel=1e-8)
    assert dict(result.steps.itertuples(index=False))["i_stat"] == pytest.approx(
        row["i_stat"], rel=1e-8
    )


@pytest.mark.parametrize("row", rows_of("target_answers"))
def test_the_targets_and_the_slope_of_geromont_and_butterworth(row):
    family = row["rule"][:-1]
    level, share = TARGETS[family][int(row["rule"][-1]) - 1]
    if family == "Islope":
        rule = {"type": "index_slope", "gain": level, "years": 5}
        procedure = {"rule": rule, "previous_catch": {"years": 5, "share": share}}
    else:
        rule = {"type": family.lower(), "target": level, "share": share}
        procedure = {"rule": rule | {"last_historical_year": row["last_historical_year"]}}
    result = advice(procedure, shared_table("target_series"), row)
    assert result.advice == pytest.approx(row["advice"], rel=1e-8)
