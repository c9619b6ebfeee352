"""Several catch fleets are kept apart for a model.cfg that has them, and add up rightly either way."""

import numpy as np
import pytest

import mse
from mse.readers.at_age.data import read_age_data
from tests.readers.stocks import aged, read_for_sam, write_config, write_sam

STOCK = aged()
CATCH, WEIGHT = STOCK["cn"], STOCK["cw"]
SHARED = {name: table for name, table in STOCK.items() if name not in ("cn", "cw")}
SHARES, SIZES = (0.2, 0.3, 0.5), (0.5, 1.0, 1.4)
MEAN_SIZE = 1.1


def three_fleets(folder, first_year=2001, sums=(), **others):
    """Each of `sums` is a file's name, its fleets from 1, and its last year."""
    tables = dict(SHARED)
    for n, (share, size) in enumerate(zip(SHARES, SIZES), start=1):
        tables |= {f"cn_0000{n}": share * CATCH.loc[first_year:], f"cw_0000{n}": size * WEIGHT}
    for name, fleets, last in sums:
        tables[name] = sum(SHARES[n - 1] for n in fleets) * CATCH.loc[:last]
    write_sam(folder, tables | others)
    for name, fleets, _ in sums:
        with (folder / f"{name}.dat").open("a") as file:
            file.write(f"\n##'@sumof\n#' c({', '.join(map(str, fleets))})\n")
    return write_config(folder, corFlag="2 2 2")


def test_each_fleet_has_its_numbers_and_weights_and_the_totals_are_their_sums(tmp_path):
    data = read_for_sam(three_fleets(tmp_path))
    assert list(data.catch_fleets) == ["catch", "catch_2", "catch_3"]
    for fleet, share, size in zip(data.catch_fleets.values(), SHARES, SIZES):
        np.testing.assert_allclose(fleet.numbers[0], share * CATCH)
        np.testing.assert_allclose(fleet.weight[0], size * WEIGHT)
    np.testing.assert_allclose(data.catch_at_age[0], CATCH)
    np.testing.assert_allclose(data.catch[0], MEAN_SIZE * (CATCH * WEIGHT).sum(axis=1))
    assert not data.diagnostics


def test_the_files_are_added_up_for_one_configured_fleet_and_for_other_methods(tmp_path):
    apart = read_for_sam(three_fleets(tmp_path))
    for data in read_age_data(tmp_path).data, read_for_sam(write_config(tmp_path, corFlag=2)):
        assert not data.catch_fleets
        np.testing.assert_allclose(data.catch, apart.catch)


def test_a_heap_below_the_oldest_age_is_refused_unless_model_cfg_states_that_age(tmp_path):
    heaped = CATCH.loc[:2005].copy()
    heaped[6], heaped[7] = heaped[6] + heaped[7], np.nan
    three_fleets(tmp_path, 2006, cn_sum=heaped)
    with pytest.raises(
        mse.InputError, match=r"whole catch of .*cn_sum.dat has no catch above age 6"
    ):
        read_for_sam(tmp_path)
    data = read_for_sam(write_config(tmp_path, corFlag="2 2 2", maxAge=7))
    assert [each.code for each in data.diagnostics] == ["younger_plus_group"]
    np.testing.assert_allclose(data.catch_at_age[0, :5], heaped)


def test_sums_of_some_of_the_fleets_make_up_the_whole_catch(tmp_path):
    sums = [("cn_sum_00001", (1, 3), 2005), ("cn_sum_00002", (1, 2, 3), 2002)]
    three_fleets(tmp_path, 2006, sums, cn_00002=0.3 * CATCH.loc[2003:])
    apart = read_for_sam(tmp_path)
    assert [fleet.sum_of for fleet in apart.catch_fleets.values()] == [
        (),
        (),
        (),
        (0, 2),
        (0, 1, 2),
    ]
    assert np.isnan(apart.catch_fleets["catch"].numbers[0, :5]).all()
    assert apart.assumed.sam_spans["catch_sum_2"].years == range(2001, 2003)
    for data in apart, read_age_data(tmp_path).data:
        np.testing.assert_allclose(data.catch[0], MEAN_SIZE * (CATCH * WEIGHT).sum(axis=1))


def test_a_year_that_lacks_a_fleet_has_no_total_and_only_sam_can_do_without_one(tmp_path):
    three_fleets(tmp_path, cn_00002=0.3 * CATCH.loc[:2014])
    data = read_for_sam(tmp_path)
    assert data.years[-1] == 2016 and data.early is None
    assert np.isnan(data.catch[0]).tolist() == [False] * 14 + [True] * 2
    with pytest.raises(mse.InputError, match=r"cn_00002\.dat has no values for 2015 and 2016"):
        read_age_data(tmp_path)


def test_a_fleet_needs_numbers_and_weights_only_at_its_own_ages(tmp_path):
    old = {"cn_00001": 0.2 * CATCH.loc[:, 3:], "cw_00001": 0.5 * WEIGHT.loc[:, 3:]}
    young = {"cn_00002": 0.3 * CATCH.loc[:, :6]}
    data = read_for_sam(three_fleets(tmp_path, **old, **young))
    assert not data.diagnostics
    assert data.assumed.sam_spans["catch"].ages == range(3, 8)
    assert np.isfinite(data.catch_fleets["catch"].weight).all()
    expected = (CATCH * WEIGHT * [1.0, 1.0, *[MEAN_SIZE] * 4, 0.8]).sum(axis=1)
    np.testing.assert_allclose(data.catch[0], expected)


@pytest.mark.parametrize("plus_group", [None, 5])
def test_the_landings_are_the_sum_of_each_fleets(tmp_path, plus_group):
    landed = {"lf_00001": 0 * CATCH + 0.5, "lw_00001": 0.6 * WEIGHT, "lf": 0 * CATCH + 1.0}
    data = read_for_sam(three_fleets(tmp_path, **landed), plus_group=plus_group)
    expected = (0.2 * 0.5 * 0.6 + 0.3 * 1.0 + 0.5 * 1.4) * (CATCH * WEIGHT).sum(axis=1)
    by_fleet = [f.numbers * f.weight * f.retention.landed_share for f in data.catch_fleets.values()]
    whole = data.catch_at_age * data.biology.catch_weight * data.retention.landed_share
    for landings in sum(by_fleet).sum(axis=2), whole.sum(axis=2), data.landings:
        np.testing.assert_allclose(landings[0], expected)
    np.testing.assert_allclose(read_age_data(tmp_path).data.landings[0], expected)


def test_the_fleets_follow_the_data_through_a_peel_and_its_early_year(tmp_path):
    data = read_for_sam(
        three_fleets(tmp_path, survey=STOCK["survey"].reindex(range(2001, 2018), method="ffill"))
    )
    fleet = data.first(10).with_early().catch_fleets["catch_2"]
    np.testing.assert_allclose(fleet.numbers[0, :10], 0.3 * CATCH.iloc[:10])
    assert np.isnan(fleet.numbers[0, 10]).all()
    np.testing.assert_allclose(fleet.weight[0, 10], WEIGHT.iloc[9])


def test_each_fleets_attribute_weights_that_fleet(tmp_path):
    with (three_fleets(tmp_path) / "cn_00002.dat").open("a") as file:
        file.write("#'@weight\n#' c(NA, 4, rep(NA, 110))\n#'@source\n#' nobody knows\n")
    data = read_for_sam(tmp_path)
    assert data.assumed.sam_weights == {("catch_2", 2002, 1): 4.0}
    assert "@source is not used" in data.ledger.statement
    with pytest.raises(
        mse.InputError, match="@weight cannot be used, since the catch files are added"
    ):
        read_for_sam(write_config(tmp_path, corFlag=2))


def test_a_sum_or_a_configuration_of_other_fleets_is_refused(tmp_path):
    three_fleets(tmp_path, 2006, [("cn_sum", (1, 2, 3), 2005)])
    with pytest.raises(mse.InputError, match="is for 2 catch fleets, but the data have 3"):
        read_for_sam(write_config(tmp_path, keyLogFsta="0 1\n2 3\n-1 -1"))
    file = tmp_path / "cn_sum.dat"
    file.write_text(file.read_text().replace("2, 3)", "2, 4)"))
    with pytest.raises(mse.InputError, match="@sumof should list catch fleets from 1 to 3"):
        read_age_data(tmp_path)
