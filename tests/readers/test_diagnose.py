"""A value that looks like a slip is refused by name, unless the user accepts it."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.reading import Reading
from mse.core.requests import AgeRequest
from mse.readers.at_age.data import read_age_data
from mse.readers.yearly.series import read_series
from tests.readers.at_age.test_gaps import DISCARDS, STOCK, blanked, fit, in_parts
from tests.readers.stocks import aged, named, pooled, write_coded, write_sam
from tests.readers.tables.test_workbooks import workbook
from tests.support import scenario

POOL = pooled()


def warnings_of(source):
    return " ".join(map(str, read_age_data(source).data.diagnostics))


def scaled(table, year, by):
    return table.mul(np.where(table.index >= year, by, 1), axis=0)


@pytest.mark.parametrize(
    ("role", "change", "said"),
    [
        ("cn", lambda t: scaled(t, 2016, 1000), r"2016, as if its unit.*accept.catch=2016"),
        ("survey", lambda t: scaled(t, 2008, 0.001), r"2008, as if its unit.*accept.survey=2008"),
        ("cn", lambda t: blanked(t, 2010, 3, 99999.0), "99999 for age 3 in 2010"),
        ("cn", lambda t: blanked(t, 2010, 3, 1e6), "age 3 in 2010 is over 30 times"),
        ("cn", lambda t: blanked(t, 2016, value=0.0), "If it is only unknown, remove that year"),
        ("mo", lambda t: blanked(t, 2016, 6, 0.0), "age 6 in 2016 is far from"),
        ("nm", lambda t: blanked(t, 2016, 1, 0.0), "age 1 in 2016 is far from"),
        ("nm", lambda t: blanked(t, 2003, 2, 9.99), "age 2 in 2003 is far from"),
    ],
)
def test_a_slip_at_age_is_refused_by_name(role, change, said):
    with pytest.raises(mse.InputError, match=said):
        read_age_data(named(STOCK | {role: change(STOCK[role])}))


def test_a_slip_at_age_can_be_accepted():
    source = named(STOCK | {"cn": blanked(STOCK["cn"], 2010, 3, 99999.0)})
    data = read_age_data(source, AgeRequest(Reading(accept={"catch": [2010]}))).data
    assert data.catch_at_age[0, 9, 2] == 99999


def test_an_effort_beside_a_survey_at_age_is_warned_of():
    source = named(STOCK | {"survey": STOCK["survey"].assign(effort=2.0)})
    assert "not divided by its effort" in warnings_of(source)


@pytest.mark.parametrize("seed", range(5))
def test_clean_data_have_no_warning(seed):
    assert not warnings_of(named(aged(seed))) and not read_series(pooled(seed)).diagnostics


def test_a_strong_year_class_is_no_slip():
    catch = STOCK["cn"].copy()
    for age in range(1, 7):
        catch.loc[2004 + age, age] *= 40
    assert not warnings_of(named(STOCK | {"cn": catch}))


def test_discards_that_drop_to_zero_are_warned_of(tmp_path):
    in_parts(tmp_path, blanked(DISCARDS, slice(2014, None), value=0.0))
    assert "thrown.txt is 0 throughout 2014 to 2016" in warnings_of(tmp_path)


def test_the_catch_is_compared_with_its_tonnage_in_any_unit(tmp_path):
    write_coded(tmp_path, STOCK)
    tonnes = scaled((STOCK["cn"] * STOCK["cw"]).sum(axis=1), 2015, 2) / 1000
    (tmp_path / "caton.txt").write_text("T\n1 1\n2001 2016\n1 7\n5\n" + "\n".join(map(str, tonnes)))
    assert "far from this in 2015 and 2016" in warnings_of(tmp_path)


def test_a_plus_group_that_gets_younger_is_noticed_though_it_holds_few_fish():
    catch = pd.DataFrame(
        [1000 * np.exp(-0.7 * np.arange(12))] * 16, STOCK["cn"].index, range(1, 13)
    )
    catch.loc[2012:, 9] = catch.loc[2012:, 9:].sum(axis=1)  # which is 0.4% of the catch
    with pytest.raises(mse.InputError, match="above age 9 in 2012 to 2016"):
        fit({"catch": blanked(catch, slice(2012, None), [10, 11, 12], 0.0)})


def test_a_surveys_own_plus_group_is_the_sum_of_the_old_ages():
    survey = read_age_data(named(STOCK) | {"survey": STOCK["survey"].rename(columns={5: "5+"})})
    index = survey.data.indices["survey"]
    assert index.plus_group and index.ages[-1] == 5


def test_a_surveys_plus_group_is_missing_where_a_large_part_of_it_is():
    survey = blanked(STOCK["cn"], slice(2010), 7)
    data = read_age_data(named(STOCK | {"survey": survey}), AgeRequest(plus_group=6)).data
    oldest = data.indices["survey"].values[0, :, -1]
    assert np.isnan(oldest[:10]).all()
    np.testing.assert_allclose(oldest[10:], STOCK["cn"].loc[2011:, 6:].sum(axis=1))


def test_a_fleet_beside_the_sum_of_the_others_is_not_dropped(tmp_path):
    tables = {name: table for name, table in STOCK.items() if name != "cn"}
    late = blanked(STOCK["cn"], slice(2005))
    tables |= {"cn_00001": late, "cn_00002": STOCK["cn"], "cn_sum": STOCK["cn"].loc[:2005]}
    with pytest.raises(mse.InputError, match=r"cn_00002\.dat has a catch for 2001 to 2005"):
        read_age_data(write_sam(tmp_path, tables))


def test_a_year_label_cannot_make_up_for_a_blank_cell(tmp_path):
    lines = (write_sam(tmp_path, STOCK) / "cn.dat").read_text().splitlines()
    lines[7] = lines[7].partition(" ")[2]
    lines[5:] = [f"{year} {line}" for year, line in zip(STOCK["cn"].index, lines[5:])]
    (tmp_path / "cn.dat").write_text("\n".join(lines))
    with pytest.raises(mse.InputError, match="line 8: this row is shorter"):
        read_age_data(tmp_path)


def test_a_copy_of_a_sheet_is_not_chosen_over_it(tmp_path):
    rows = [["year", 1, 2], [2000, 5, 6]]
    with pytest.raises(mse.InputError, match=r"sheet catch and sheet catch \(2\) both hold"):
        read_age_data(workbook(tmp_path / "a.xlsx", **{"catch": rows, "catch (2)": rows}))


@pytest.mark.parametrize(
    ("role", "change", "message"),
    [
        ("numbers", lambda t: scaled(t, 2016, 1000), "times the catch in the data for 2016"),
        ("numbers", lambda t: blanked(t, 2016, 7, 0.0), "is 0 for age 7 in 2016, where fish"),
        ("f", lambda t: blanked(t, 2016, value=0.0), "is 0 for 2016, where fish were caught"),
    ],
)
def test_a_published_last_year_that_does_not_match_the_catch_is_refused(
    tmp_path, role, change, message
):
    tables = named(STOCK) | {"f": 0 * STOCK["cn"] + 0.3}
    tables["numbers"] = STOCK["cn"] / (0.6 * -np.expm1(-0.5))
    for name, table in (tables | {role: change(tables[role])}).items():
        table.to_csv(tmp_path / f"{name}.csv")
    curve = {"type": "hockey_stick", "a": 10.0, "b": 100.0}
    with pytest.raises(mse.InputError, match=message):
        mse.check(scenario({"type": "age_structured", "data": tmp_path, "recruitment": curve}))


@pytest.mark.parametrize(
    "column", ["index_stdev", "index_lo", "index_n", "index_ucl", "survey_year"]
)
def test_a_detail_of_an_index_is_no_index(column):
    assert list(read_series(POOL.assign(**{column: 2.0})).indices) == ["effort", "index"]


def test_labels_in_a_file_of_fleets_are_no_fleets():
    catch = pd.DataFrame({"Unnamed: 0": 1, "year": POOL.year, "Stock ID": 7, "ll": 1, "Vessels": 9})
    cpue = pd.DataFrame({"year": POOL.year, "jpn": 1.0, "se_jpn": 0.2, "hauls": 30})
    data = read_series({"catch": catch, "cpue": cpue})
    assert (data.catch == 1).all() and list(data.indices) == ["cpue_jpn"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (POOL.assign(unit=np.where(POOL.year < 2000, "kt", "t")), "line 11: the unit changes"),
        (POOL.assign(year=["1986-1990", *POOL.year[1:]]), "'1986-1990' is no year or season"),
        (pd.DataFrame({"year": [1], "catch_official": 1, "catch_ices": 2}), "the same catch"),
        (
            POOL[["year"]].assign(
                catch_a=POOL.catch, catch_b=5, catch_eu=POOL.catch + 5, catch_c=99
            ),
            "'catch_eu' is the sum of catch_a and catch_b",
        ),
        (
            [
                POOL[:9].rename(columns={"catch": "Catch (t)"}),
                POOL[9:].rename(columns={"catch": "Catch (kg)"}),
            ],
            "'catch' is in t in .* and in kg in",
        ),
    ],
)
def test_a_yearly_table_with_no_plain_meaning_is_refused(source, message):
    with pytest.raises(mse.InputError, match=message):
        read_series(source)


def test_a_cpue_that_is_not_the_catch_over_the_effort_is_warned_of():
    assert not read_series(POOL.assign(cpue=3 * POOL.catch / POOL.effort)).diagnostics
    assert "it is not the catch" in str(read_series(POOL.assign(cpue=1.0)).diagnostics[0])
