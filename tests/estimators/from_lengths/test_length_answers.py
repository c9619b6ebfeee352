"""The methods at length against the LBSPR and fishmethods packages."""

import numpy as np
import pytest

import mse
from mse.core.reading import Reading
from mse.estimators.from_lengths.growth_groups import catch_shares
from mse.estimators.from_lengths.lbspr import Lbspr, spawning_potential
from mse.readers.lengths import read_sample
from tests.limited import LIMITED, rows_of, shared_table
from tests.support import needs_shared

pytestmark = needs_shared
FILE = LIMITED / "lbspr_lengths.csv"


def options(case):
    same = {key: case[key] for key in ("m_over_k", "l50", "l95", "fecundity_power")}
    return {"l_inf": case["linf"], "cv_l_inf": case["cv_linf"], **same}


@pytest.mark.parametrize("case", rows_of("lbspr_cases"))
def test_the_expected_lengths_and_spr(case):
    data = read_sample(FILE, Reading({"case": case["case"]}))
    groups = Lbspr(type="lbspr", **options(case)).layout(data).groups
    selection = np.array([case["sl50"], case["sl95"] - case["sl50"]]) / case["linf"]
    parameters = np.log([[*selection, case["f_over_m"]]])
    expected = shared_table("lbspr_lengths").query(f"case == {case['case']}")["expected_share"]
    np.testing.assert_allclose(catch_shares(groups, parameters)[0], expected, rtol=0, atol=1e-8)
    assert spawning_potential(groups, parameters)[0] == pytest.approx(case["spr"], rel=1e-8)


@pytest.mark.parametrize("by_lower_bound", [False, True])
@pytest.mark.parametrize("case", rows_of("lbspr_cases"))
def test_the_fit(case, by_lower_bound):
    table = shared_table("lbspr_lengths").query(f"case == {case['case']}")
    if by_lower_bound:  # and without the empty classes
        table = table.assign(
            length=table.pop("mid_length") - case["bin_width"] / 2, catch=table["sampled"]
        )
        table = table.query("catch > 0")
    result = mse.assess(table, "lbspr", **options(case))
    [known] = (
        shared_table("lbspr_fits").query(f"case == {case['case']} and fit == 'plain'").itertuples()
    )
    assert result.converged and not result.warnings
    for key in ("sl50", "sl95", "f_over_m", "objective"):
        assert result[key] == pytest.approx(getattr(known, key), rel=1e-3), key
    # The package's SPR grows with the width of the classes, and ours does not.
    assert known.spr - case["bin_width"] / case["linf"] < result["spr"] < known.spr + 1e-3


@pytest.mark.parametrize("row", rows_of("mean_length_answers"))
def test_z_from_the_mean_length(row):
    keys = {"l_inf": row["linf"], "k": row["k"], "lc": row["lc"], "where": {"case": row["case"]}}
    result = mse.assess(FILE, "mean_length", **keys)
    assert [result["mean_length"], result["z"]] == pytest.approx(
        [row["mean_length"], row["z"]], rel=1e-8
    )
