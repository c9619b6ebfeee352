"""However a yearly table is laid out and headed, it gives the same catch and indices, or is refused."""

import io
import zipfile
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.reading import Reading
from mse.readers.yearly.series import read_series
from tests.readers.tables.test_workbooks import workbook
from tests.support import FAULTS, scenario

YEARS = [2001, 2002, 2003]
FLEETS = "2001,7,3,2.0\n2002,12,8,1.5\n2003,20,10,1.1\n"
WHOLE = "2001,10,2.0\n2002,20,1.5\n2003,30,1.1\n"


def read(tmp_path, text, name="table.csv", **keys):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return read_series(tmp_path / name, reading=Reading(**keys))


def assert_whole(data, index=(2.0, 1.5, 1.1)):
    assert list(data.years) == YEARS and list(data.catch[0]) == [10, 20, 30]
    [series] = data.indices.values()
    np.testing.assert_array_equal(series.values[0], index)


@pytest.mark.parametrize(
    ("file", "msy"),
    [
        ("merged-header/merged.xlsx", 265.4),
        ("merged-header/two_rows.csv", 265.4),
        ("index-has-own-years/timeI.csv", 265.0),
        ("index-has-own-years/side.xlsx", 265.0),
        ("yearly-discards/t.csv", 100.0),
    ],
)
def test_an_awkward_table_gives_the_msy_of_the_plain_one(file, msy):
    assert mse.assess(FAULTS / file, "production")["msy"] == pytest.approx(msy, rel=2e-3)


@pytest.mark.parametrize(
    "header",
    [
        "Year,Catch (t),,CPUE\n,Trawl,Line,kg/h\n",
        "Year,Catch,Catch,CPUE\n,North,South,\n",
        "Year,Catch,Catch,CPUE\nYear,North,South,CPUE\n",
        "Year,Landings by area,,Index\n,4a,27.7,\n,t,t,\n",
        "Year,Catch,,Index\n,Landings,Discards,\n",
        "Year,North,South,Acoustic\n,catch,catch,index\n",
        ",Catch,,\nYear,North,South,CPUE\n",
        ",Catch,,Index\nYear,North,South,North\n",
        ",North,South,\nYear,Catch,Catch,CPUE\n",
        "Year,Trawl catch,Longline catch,Standardised CPUE\n",
        "Year,Trawl,Longline,CPUE\n",
        "Year,Spain catch,Trawl catch,CPUE\n",
        "Year,Landings,Estimated discards,CPUE\n",
        "Year,Catch,Unnamed: 2,CPUE\n,Trawl,Line,\n",
        "Year,Catch,...3,CPUE\nNA,Trawl,Line,NA\n",
        ",Landings (t),,CPUE\nYear,UK,France,\n",
        "year,landings,discards,index\n",
        "year,retained,dead discards,index\n",
    ],
)
def test_every_part_of_the_catch_is_counted(tmp_path, header):
    assert_whole(read(tmp_path, header + FLEETS))


@pytest.mark.parametrize(
    "header",
    [
        "yr,ct,bt\n",
        "timeC,obsC,obsI\n",
        "Year,Catch,Standardized CPUE\n",
        ",Catch statistics,\nYear,Catch,Index\n",
        "Year,Catch,Index\n,tonnes,kg per tow\n",
    ],
)
def test_the_usual_headers_are_known(tmp_path, header):
    assert_whole(read(tmp_path, header + WHOLE))


@pytest.mark.parametrize(
    "text",
    [
        "timeC,obsC,timeI,obsI\n2001,10,2002.5,1.5\n2002,20,2003.5,1.1\n2003,30,,\n",
        "timeI,obsI,timeC,obsC\n2002,1.5,2001,10\n2003,1.1,2002,20\nNA,NA,2003,30\n",
        "year,catch,,year,cpue\n2001,10,,2002,1.5\n2002,20,,2003,1.1\n2003,30,,,\n",
        "catch,year,index,year\n10,2001,1.5,2002\n20,2002,1.1,2003\n30,2003,,\n",
        "year,catch,index,index_year\n2001,10,1.5,2002\n2002,20,1.1,2003\n2003,30,,\n",
        "year,catch,year.1,cpue\n2001,10,2002,1.5\n2002,20,2003,1.1\n2003,30,2004,0.9\n,,2005,1\n",
    ],
)
def test_an_index_keeps_its_own_years(tmp_path, text):
    assert_whole(read(tmp_path, text), [np.nan, 1.5, 1.1])


def test_a_year_class_is_not_the_year_of_an_index(tmp_path):
    text = "year,catch,year_class,index\n2001,10,2000,2\n2002,20,2001,1.5\n2003,30,2002,1.1\n"
    assert_whole(read(tmp_path, text))


@pytest.mark.parametrize(
    "cell",
    [
        lambda year: date(year, 12, 31),
        lambda year: date(1899, 12, 30) + timedelta(year),
        lambda year: (date(year, 1, 1) - date(1899, 12, 30)).days,
        lambda year: f"1/7/{year}",
    ],
)
def test_years_may_be_saved_as_dates(tmp_path, cell):
    rows = zip(map(cell, YEARS), [10, 20, 30], [2.0, 1.5, 1.1])
    assert_whole(read_series(workbook(tmp_path / "a.xlsx", a=[["Year", "Catch", "Index"], *rows])))


def test_a_files_name_makes_its_columns_fleets_or_indices(tmp_path):
    fleets = "Year,Spain,Japan,SST\n" + FLEETS
    assert list(read(tmp_path, fleets, "catch.csv").catch[0]) == [10, 20, 30]
    (tmp_path / "cpue.csv").write_text("year,early,late,survey\n" + FLEETS)
    assert list(read_series(tmp_path).indices) == ["cpue_early", "cpue_late", "index"]


def test_discards_in_a_file_of_their_own_are_added(tmp_path):
    (tmp_path / "landings.csv").write_text("year,a,b\n2001,1,2\n2002,3,4\n")
    (tmp_path / "discards.csv").write_text("year,a,b\n2001,10,20\n2002,30,40\n")
    assert list(read_series(tmp_path).catch[0]) == [33, 77]


def test_discards_are_not_added_to_a_catch_that_has_them(tmp_path):
    text = "year,landings,discards,discard_rate,catch\n2001,7,3,0.3,10\n"
    assert read(tmp_path, text).catch[0, 0] == 10
    assert read(tmp_path, text.replace("catch", "tac")).catch[0, 0] == 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Year,Catch,,CPUE\n" + FLEETS, "column 3 has numbers but no header"),
        ("year,landings,discards\n2001,5,\n2002,5,1\n", "'discards' is missing for 2001"),
        (
            "year,catch,discards\n2001,5,9\n",
            "leaves out 'discards' in 2001.*columns.landings=catch",
        ),
        ("year,catch,landings,discards\n2001,5,5,2\n", "leaves out 'discards' in 2001"),
        (
            "year,landings,recreational catch\n2001,50,5\n",
            "more 'landings' than recreational_catch",
        ),
        ("year,landings (t),discards (kg)\n2001,5,900\n", "in kg and t"),
        ("timeC,obsC,timeI,obsI\n2001,1,2001,3\n2002,1,,4\n", "line 3: 'obsI' has a value, but"),
        ("Año,Captura,Índice\n" + WHOLE, '--set "columns.year=Año"'),
        ("Year,Captura,Índice\n" + WHOLE, 'Captura and Índice holds it.*"columns.catch=Captura"'),
    ],
)
def test_a_table_with_no_plain_meaning_is_refused_with_the_cure(tmp_path, text, message):
    with pytest.raises(mse.InputError, match=message):
        read(tmp_path, text)


def test_a_key_says_which_column_is_which(tmp_path):
    text, names = "Год,Вылов (т),Индекс\n" + WHOLE, {"year": "Год", "catch": "вылов"}
    assert_whole(read(tmp_path, text, columns=names | {"index": "Индекс"}))
    with pytest.raises(mse.InputError, match=r"columns\.index: no table has the header 'Улов'"):
        read(tmp_path, text, columns=names | {"index": "Улов"})


def test_a_column_that_is_named_takes_the_place_of_one_with_that_name(tmp_path):
    text = "year,catch,removals,index\n2001,1,10,2\n2002,1,20,1.5\n2003,1,30,1.1\n"
    assert_whole(read(tmp_path, text, columns={"catch": "removals"}))


def test_the_keys_are_the_same_in_every_command(tmp_path):
    table = pd.read_csv(FAULTS / "slips/clean.csv")
    columns = {"year": "Año", "catch": "Captura", "index": "Índice"}
    table.rename(columns=columns).to_csv(file := tmp_path / "datos.csv", index=False)
    msy = mse.assess(table, "production")["msy"]
    assert mse.assess(file, "production", columns=columns)["msy"] == msy
    study = scenario({"type": "production", "data": file, "columns": columns})
    assert "'Captura' is read as catch" in str(mse.check(study).read)
    rule = {"procedures": {"a": {"rule": {"type": "index_ratio"}, "previous_quota": 100.0}}}
    advice = mse.advise(rule, procedure="a", data=file, set={"columns": columns}).advice
    assert advice == pytest.approx(100 * table["index"][-2:].mean() / table["index"][-5:-2].mean())


@pytest.mark.parametrize("page", ["cp932", "cp1250", "cp1251"])
def test_a_stock_is_found_by_its_name_in_any_code_page(page):
    file = FAULTS / f"encodings/{page}.csv"
    name = file.read_text(encoding=page).splitlines()[1].split(",")[1]
    assert list(read_series(file, reading=Reading({"stock": name})).catch[0]) == list(
        range(100, 110)
    )


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16"])
@pytest.mark.parametrize("name", ["España", "Côte Sud", "Süd", "Skåne", "Açores"])
def test_a_western_name_is_read_as_it_was_written(tmp_path, name, encoding):
    text = f"year,stock,catch\n2001,{name},5\n2001,other,6\n"
    (tmp_path / "a.csv").write_text(text, encoding=encoding)
    assert read_series(tmp_path / "a.csv", reading=Reading({"stock": name})).catch[0, 0] == 5


def test_a_formula_with_no_saved_value_is_refused_by_its_cell():
    with pytest.raises(mse.InputError, match="row 9: the cell C9 is a formula that was never"):
        read_series(FAULTS / "formula-never-calculated/book.xlsx")


def test_a_last_row_of_such_formulas_is_not_dropped(tmp_path):
    rows = [[], [None, "year", "catch"], [None, 2001, 5], [None, "=B3+1", "=C3"]]
    with pytest.raises(mse.InputError, match="the cell B4 is a formula"):
        read_series(workbook(tmp_path / "a.xlsx", a=rows))


def test_such_formulas_do_no_harm_where_they_are_not_read(tmp_path):
    rows = [
        ["year", "catch", "share"],
        [2001, 5, "=B2/B4"],
        [2002, 6, "=B3/B4"],
        ["Total", "=B2+B3"],
    ]
    assert list(read_series(workbook(tmp_path / "a.xlsx", a=rows)).catch[0]) == [5, 6]


@pytest.mark.parametrize("value", [b"7", b"0"])
def test_a_formulas_saved_value_is_read_unless_it_is_a_placeholder(tmp_path, value):
    book = workbook(io.BytesIO(), a=[["year", "catch"], [2001, "=3+4"], [2002, 6]])
    with zipfile.ZipFile(book) as old, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new:
        for part in old.namelist():
            xml = old.read(part).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            new.writestr(part, xml.replace(b"<v></v>", b"<v>%s</v>" % value))
    if value == b"0":
        with pytest.raises(mse.InputError, match="the cell B2 is a formula"):
            read_series(tmp_path / "a.xlsx")
    else:
        assert list(read_series(tmp_path / "a.xlsx").catch[0]) == [7, 6]


def test_a_cell_that_is_only_formatted_does_not_count_toward_the_limit():
    assert read_series(FAULTS / "workbook-formatted-cell/book.xlsx").years.size == 10
