"""R passes 20 as 20.0, and a list of one value as that value."""

import pytest
import xarray as xr

import mse
from tests.support import AGED, HISTORY, POOL, SURVEY, noisy, scenario


def in_doubles(node):
    if isinstance(node, dict):
        return {key: in_doubles(value) for key, value in node.items()}
    if isinstance(node, list):
        return [in_doubles(value) for value in node]
    return float(node) if type(node) is int else node


def test_a_whole_number_may_come_as_a_double_in_any_key():
    table = scenario(
        {**noisy(AGED), "history": HISTORY, "fbar_ages": [3, 5]},
        procedure={"interval": 2, "data_lag": 2},
        seed=7,
        format_version=1,
        observation=SURVEY,
        performance={"periods": {"late": [5, 10]}},
        hypercube={"samples": 2, "ranges": {"implementation.cv": [0.1, 0.2]}, "seed": 3},
    )
    expected = mse.run(table, replicates=4, jobs=1).data
    xr.testing.assert_equal(mse.run(in_doubles(table), replicates=4.0, jobs=1.0).data, expected)


@pytest.mark.parametrize("keys", [{"replicates": 20.5}, {"jobs": 1.5}, {"set": {"years": True}}])
def test_any_other_number_is_not_rounded(keys):
    with pytest.raises(mse.InputError, match=r"(integer|whole number), not"):
        mse.run(scenario(POOL), **keys)


def test_a_bare_value_is_a_list_of_one():
    table = scenario(noisy(POOL), procedure={"first_quotas": 30}, sweep={"operating_model.r": 0.3})
    results = mse.run(table | {"weights": {"operating_model.r": 1}}, jobs=1)
    assert results.summary["operating_model.r"].tolist() == [0.3]
    assert (results["quota"].isel(year=0) == 30.0).all() and (results["f_msy"] == 0.15).all()
