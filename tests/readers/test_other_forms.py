"""Ordinary files that other programs write are read, and a refusal names the real cause."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.reading import Reading
from mse.core.requests import AgeRequest
from mse.readers.at_age.data import read_age_data
from mse.readers.lengths import read_lengths
from mse.readers.yearly.series import read_series
from tests.readers.stocks import (
    aged,
    long,
    pooled,
    write_coded,
    write_fleets,
    write_sam,
    write_table,
)
from tests.readers.tables.test_workbooks import workbook
from tests.support import FAULTS, scenario

STOCK, POOL = aged(), pooled(noise=0.0)
EXACT = {"time": "discrete", "index_timing": "start", "retrospective": 0}


def assert_whole(data):
    np.testing.assert_allclose(data.catch_at_age[0], STOCK["cn"])
    for actual, name in zip(data.biology, ("nm", "sw", "cw", "mo", "pf", "pm"), strict=True):
        np.testing.assert_allclose(actual[0], STOCK[name])
    np.testing.assert_allclose(next(iter(data.indices.values())).values[0], STOCK["survey"])


def test_year_in_the_corner_may_name_the_row_of_years():
    assert mse.assess(FAULTS / "year-corner-transposed/catch.csv", "catch_curve")[
        "z"
    ] == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "Year/Age,1,2\n2000,5,6\n2001,7,8\n2002,9,4\n",
        "Age,1,2\n2000,5,6\n2001,7,8\n2002,9,4\n",
        "Year,1,+gp\n2000,5,6\n2001,7,8\n2002,9,4\n",
        "Year,X2000,X2001,X2002\n1,5,7,9\n2,6,8,4\n",
        "Year,2000,2001,2002,Total\n1,5,7,9,21\n2,6,8,4,18\nTotal,11,15,13,39\n",
    ],
)
def test_other_corners_and_margins(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    data = read_age_data(tmp_path / "a.csv").data
    assert data.catch_at_age[0].tolist() == [[5, 6], [7, 8], [9, 4]] and data.years[0] == 2000


def test_years_are_never_taken_for_ages():
    with pytest.raises(mse.InputError, match="an age of 2002"):
        read_age_data(pd.DataFrame({"year": [1, 2, 3], "2001": 5, "2002": 6}))


@pytest.mark.parametrize("header", ["Catches", "Total catch", '"Catch, tonnes"', "Catch (t)"])
@pytest.mark.parametrize("landings", ["Landings", "Total landings", "landings_t"])
def test_beside_a_catch_the_landings_are_not_used(tmp_path, header, landings):
    text = (FAULTS / "catches-beside-landings/plural.csv").read_text()
    (tmp_path / "a.csv").write_text(text.replace("Catches", header).replace("Landings", landings))
    fit = mse.assess(tmp_path / "a.csv", "production", **EXACT)
    assert fit["msy"] == pytest.approx(100, rel=1e-4) and "Not used: " in fit.read


@pytest.mark.parametrize(
    ("columns", "catch"),
    [
        ({"catch_a": 1, "catch_b": 2, "landings": 2}, 3),
        ({"catch_a": 1, "landings_a": 0.5, "catch_b": 2, "landings_b": 1}, 3),
        ({"catch_a": 1, "catch_all": 5}, 5),
    ],
)
def test_a_catch_is_not_added_to_a_part_of_itself(columns, catch):
    assert read_series(pd.DataFrame({"year": [2000], **columns})).catch[0, 0] == catch


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,catch_numbers,catch_weight\n2000,1,2\n", "seem to measure the same catch"),
        ("year,catch_a_t,catch_b_kg\n2000,1,2\n", "in kg and t"),
        ("year,catch_a,catch_b\n,tonnes,kg\n2000,1,2\n", "in kg and t"),
        ("year,catch_a,catch_b,catch_c\n1,1,2,3\n2,2,2,4\n3,1,1,9\n", "other catches except in 3"),
        ("year,catch,index\n", "a header on line 1, but no rows"),
        ("Title\nyear;catch;index\n;t;\n\n", "a header on line 2, but no rows"),
        ("year,age,catch\n2000,1,5\n2000,2,5\n", "holds data at age"),
    ],
)
def test_a_yearly_table_is_refused_for_the_real_cause(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(mse.InputError, match=message):
        read_series(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("year,catch\n2000,1\n2001,2\nTotal,3\n", "Not used: line 4 ('Total')"),
        ("year,catch\n2000,1\n#2001,2\n", "Not used: line 3 ('#2001')"),
        ("year,catch,index,\n2000,1,1,7\n", "column 4 (it has no name)"),
        ("year,landings,discards\n2000,1,7\n", "the discards are added to the landings"),
        ("year,catch,index\n2000,1,0\n2001,1,5\n", "the zeros for 2000 are taken as missing"),
        ("year,catch,index\n2000,1,-999\n2001,1,5\n", "the codes for 2000 are taken as missing"),
        ("year,catch,effort\n2000,0,4\n2001,1,5\n", "no catch for 2000, and so no catch per unit"),
        ("year,catch,effort,cpue\n2000,2,4,7\n", "cpue (the catch over the effort is used"),
        ("year,catch,effort,cpue\n2000,2,,7\n", "catch, cpue. Not used: effort (it has no values"),
    ],
)
def test_what_is_made_of_a_yearly_table_is_said(tmp_path, text, said):
    (tmp_path / "a.csv").write_text(text)
    assert said in read_series(tmp_path / "a.csv").ledger.statement


def test_an_only_index_that_was_set_aside_is_named_with_the_reason():
    with pytest.raises(mse.InputError, match=r"index_ci \(its name marks an error or interval"):
        mse.assess(POOL[["year", "catch"]].assign(index_ci=POOL["index"]), "production")


def test_several_stocks_are_told_apart_by_their_column():
    message = r"1981 appears twice.* each 'stock' \(26 values.*--set where.stock=s0"
    with pytest.raises(mse.InputError, match=message):
        mse.assess(FAULTS / "several-stocks-message/stocks.csv", "production")


def test_one_of_several_stocks_can_be_chosen(tmp_path, command):
    both = pd.concat([POOL.assign(Stock="North"), POOL.assign(Stock="South", catch=2 * POOL.catch)])
    both.drop(columns="effort").to_csv("a.csv", index=False)
    south = mse.assess("a.csv", "production", where={"stock": "south"}, **EXACT)
    assert south["msy"] == pytest.approx(200, rel=1e-4)
    outcome = command("assess", "a.csv", "--method", "production", "--set", "where.stock=West")
    assert outcome.code == 2 and "North, South" in outcome.err
    with pytest.raises(mse.InputError, match=r"where\.area: no table has"):
        mse.assess(POOL, "production", where={"area": 4})
    fit = {"type": "production", "time": "discrete", "index_timing": "start"}
    stock = {"type": "production", "data": "a.csv", "where": {"stock": "North"}, "fit": fit}
    assert mse.reference_points(scenario(stock))["msy"] == pytest.approx(100, rel=1e-4)


def jabbas_files(folder):
    folder.mkdir()
    catch = pd.DataFrame({"Year": POOL.year, "LL": 0.25 * POOL.catch, "PS": 0.75 * POOL.catch})
    cpue = pd.DataFrame({"Year": POOL.year, "JPN_LL": POOL["index"], "ESP": 3 * POOL["index"]})
    catch.to_csv(folder / "CatchSWO_SA.csv", index=False)
    cpue.iloc[3:].to_csv(folder / "cpueSWO_SA.csv", index=False)
    cpue.assign(JPN_LL=0.2, ESP=0.3).to_csv(folder / "seSWO_SA.csv", index=False)
    (folder / "notes.txt").write_text("Sent in May")
    return catch, cpue


def test_catch_and_indices_may_be_in_separate_files_sheets_or_frames(tmp_path):
    folder = tmp_path / "swo"
    catch, cpue = jabbas_files(folder)
    sheets = {n: [list(t), *t.values.tolist()] for n, t in {"Catch": catch, "CPUE": cpue}.items()}
    sources = [
        folder,
        [folder / "CatchSWO_SA.csv", folder / "cpueSWO_SA.csv"],
        {"catch": catch, "index": cpue},
        [POOL[["year", "catch"]], POOL[["year", "index"]].iloc[::2]],
        workbook(tmp_path / "swo.xlsx", **sheets),
    ]
    for source in sources:
        assert mse.assess(source, "production", **EXACT)["msy"] == pytest.approx(100, rel=1e-3)
    read = read_series(folder).ledger.statement
    assert "ll + ps, cpue_jpn_ll (1994 to 2015), cpue_esp" in read and "seSWO_SA.csv (its" in read


def test_the_command_takes_several_files(tmp_path, command):
    jabbas_files(tmp_path / "swo")
    outcome = command(
        "assess", "swo/CatchSWO_SA.csv", "swo/cpueSWO_SA.csv", "--method", "equilibrium"
    )
    assert outcome.code == 0 and "ll + ps, cpue_jpn_ll" in outcome.out


def test_a_file_that_excel_holds_is_said_to_be_open(tmp_path, monkeypatch):
    def held(path):
        raise PermissionError(13, "Permission denied")

    POOL.to_csv(tmp_path / "a.csv")
    monkeypatch.setattr(type(tmp_path), "read_bytes", held)
    with pytest.raises(mse.InputError, match="Close any program, such as Excel"):
        read_series(tmp_path / "a.csv")


def test_a_run_keeps_a_folder_of_yearly_tables(tmp_path):
    jabbas_files(tmp_path / "swo")
    stock = {"type": "production", "data": tmp_path / "swo", "uncertainty": "none"}
    first = mse.run(scenario(stock), out=tmp_path / "out", report=False, jobs=1)
    assert mse.run(tmp_path / "out/scenario.toml", jobs=1).summary.equals(first.summary)
    with pytest.raises(mse.InputError, match="would be taken for data"):
        mse.assess(tmp_path / "swo", "production", out=tmp_path / "swo")


def test_two_tables_that_disagree_are_refused():
    with pytest.raises(mse.InputError, match="both have 'catch', and differ in 1991"):
        read_series([POOL, POOL.assign(catch=POOL.catch + (POOL.year == 1991))])


@pytest.mark.parametrize(
    ("prefix", "line_2"),
    [
        ("", "Made by WGNSSK"),
        ("", ""),
        ("", "# no code"),
        ("nscod_", None),
        ("NScod", "2024 update"),
    ],
)
def test_sams_files_with_any_second_line_and_a_prefix(tmp_path, prefix, line_2):
    assert_whole(read_age_data(write_sam(tmp_path, STOCK, prefix, line_2)).data)


def test_two_stocks_or_two_versions_in_one_folder_are_refused(tmp_path):
    write_sam(write_sam(tmp_path / "a", STOCK, "cod_"), STOCK, "had_")
    with pytest.raises(mse.InputError, match="start with cod_ and had_"):
        read_age_data(tmp_path / "a")
    others = {name: table for name, table in STOCK.items() if name != "cn"}
    write_sam(tmp_path / "b", others | {"cn_old": STOCK["cn"], "cn_new": STOCK["cn"]})
    with pytest.raises(mse.InputError, match=r"cn_new\.dat and cn_old\.dat could each be"):
        read_age_data(tmp_path / "b")


@pytest.mark.parametrize("own_weights", [False, True])
def test_sams_fleets_are_added(tmp_path, own_weights):
    tables = {name: table for name, table in STOCK.items() if name != "cn"}
    tables |= {"cn_00001": 0.25 * STOCK["cn"], "cn_00002": 0.75 * STOCK["cn"]}
    if own_weights:
        tables |= {"cw_00001": 1.6 * STOCK["cw"], "cw_00002": 0.8 * tables.pop("cw")}
    data = read_age_data(write_sam(tmp_path, tables)).data
    assert_whole(data)
    assert "cn_00001.dat and cn_00002.dat are added" in data.ledger.statement


def test_sams_fleets_may_be_known_only_together_in_early_years(tmp_path):
    tables = {name: table for name, table in STOCK.items() if name != "cn"}
    tables |= dict.fromkeys(["cn_00001", "cn_00002"], 0.5 * STOCK["cn"].loc[2006:])
    assert_whole(
        read_age_data(write_sam(tmp_path, tables | {"cn_sum": STOCK["cn"].loc[:2005]})).data
    )


def test_numbers_and_f_have_the_codes_28_and_27(tmp_path):
    write_coded(tmp_path, STOCK, n=(28, 5 * STOCK["cn"]), f=(27, STOCK["nm"]))
    (tmp_path / "last_f.txt").write_text("F in the last year\n1 13\n2016 2016\n1 7\n3\n0.4\n")
    numbers, f = read_age_data(tmp_path, AgeRequest(published=True)).published
    np.testing.assert_array_equal([numbers, f], [5 * STOCK["cn"], STOCK["nm"]])


def test_surveys_may_be_in_several_files_and_miscounted(tmp_path):
    write_coded(tmp_path, STOCK)
    write_fleets(tmp_path / "z.txt", dict.fromkeys("ab", STOCK["survey"]), count=101)
    data = read_age_data(tmp_path).data
    assert list(data.indices) == ["survey", "a", "b"]
    assert "z.txt: its header counts 1 fleet, but it holds 2" in data.ledger.statement


def test_a_lone_lowestoft_file_asks_for_its_folder(tmp_path):
    write_table(tmp_path / "cn.dat", STOCK["cn"], "some text")
    with pytest.raises(mse.InputError, match="Name their folder"):
        read_age_data(tmp_path / "cn.dat")


def as_flr():
    slots = {
        "landings.n": 0.6 * STOCK["cn"],
        "discards.n": 0.4 * STOCK["cn"],
        "catch.n": np.nan * STOCK["cn"],
        "catch.wt": STOCK["cw"],
        "stock.wt": STOCK["sw"],
        "m": STOCK["nm"],
        "mat": STOCK["mo"],
        "harvest.spwn": STOCK["pf"],
        "m.spwn": STOCK["pm"],
        "index": STOCK["survey"],
        "catch": (STOCK["cn"] * STOCK["cw"]).sum(axis=1).to_frame("all"),
    }
    rows = long(slots).melt(["year", "age"], var_name="slot", value_name="data")
    rows = rows[(rows.age == "all") == (rows.slot == "catch")]
    fixed = {"unit": "unique", "season": "all", "area": "unique", "iter": 1}
    return rows.assign(**fixed)[["slot", "age", "year", *fixed, "data"]].reset_index(drop=True)


def test_a_long_table_as_flr_writes_it(tmp_path):
    as_flr().to_csv(tmp_path / "stock.csv", na_rep="NA")
    data = read_age_data(tmp_path / "stock.csv").data
    assert_whole(data)
    assert "slot catch.n (it has no values)" in data.ledger.statement
    two = pd.concat([as_flr(), as_flr().assign(iter=2, data=7.0)], ignore_index=True)
    with pytest.raises(mse.InputError, match=r"where\.iter=1"):
        mse.assess(two, "vpa")
    assert_whole(read_age_data(two, AgeRequest(Reading({"iter": 1}))).data)


def test_flrs_indices_may_come_in_a_second_table():
    stock, index = as_flr().query("slot != 'index'"), as_flr().query("slot == 'index'")
    indices = pd.concat([index, index.assign(slot="catch.n")]).assign(cname="IBTS Q1")
    data = read_age_data([stock, indices]).data
    assert_whole(data)
    assert list(data.indices) == ["index_ibts_q1"]


def test_empty_length_classes_at_the_ends_are_left_out_and_a_gap_is_said():
    table = pd.DataFrame({"length": ["0-9", "10-19", "20-29", "40-49", "50-59"]})
    lengths = read_lengths(table.assign(catch=[0, 5, 4, 3, None]))
    assert lengths.lower.tolist() == [10, 20, 40] and "as from 20 to 40" in lengths.ledger.statement
