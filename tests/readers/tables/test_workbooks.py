import zipfile

import openpyxl
import pytest

import mse
from mse.readers.at_age.data import read_age_data
from mse.readers.inventory import files_of
from mse.readers.yearly.series import read_series
from tests.readers.yearly.test_series import assert_clean

ROWS = [["Year", "Catch (t)", "Effort"], [1989, 1500.5, 10], [1990, 2000, None], [1991, 2500, 20]]


def workbook(file, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file


def test_a_workbook_is_known_by_its_content_and_its_table_is_found(tmp_path):
    rows = [[], ["Landings"], *([None, *row] for row in ROWS), [], ["Source: FAO", 2020]]
    file = workbook(tmp_path / "data.csv", sst=[["year", "sst"], [1989, 20]], fishery=rows)
    assert_clean(read_series(file))


def test_an_opendocument_sheet(tmp_path):
    def cell(value):
        kind = "string" if isinstance(value, str) else "float"
        key = "string-value" if kind == "string" else "value"
        content = f'office:value-type="{kind}" office:{key}="{value}"' if value else ""
        return f"<table:table-cell {content}></table:table-cell>"

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in ROWS)
    with zipfile.ZipFile(tmp_path / "data.ods", "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        file.writestr("content.xml", f'<table:table table:name="a">{rows}</table:table>')
    assert_clean(read_series(tmp_path / "data.ods"))


def test_true_numbers_stay_as_they_are_beside_text_with_decimal_commas(tmp_path):
    rows = [["year", "catch"], [1989, 1.125], [1990, "2,5"]]
    assert list(read_series(workbook(tmp_path / "a.xlsx", a=rows)).catch[0]) == [1.125, 2.5]


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"a": ROWS, "b": ROWS}, r"on the sheets \['a', 'b'\]"),
        ({"a": [[], *ROWS, [1992, "12x"]]}, "sheet 'a', row 6: '12x'"),
        ({"a": [*ROWS, *[[]] * 400, {"XFD": 1}]}, "over the limit"),
    ],
)
def test_a_wrong_workbook_is_refused(tmp_path, sheets, message):
    with pytest.raises(mse.InputError, match=message):
        read_series(workbook(tmp_path / "a.xlsx", **sheets))


def test_a_folder_of_workbooks_that_are_open_in_excel(tmp_path):
    file = workbook(tmp_path / "Catch.xlsx", a=[["year", 1, 2], [2000, 5, 6]])
    (tmp_path / "~$Catch.xlsx").write_bytes(b"\0")
    assert read_age_data(tmp_path).data.catch_at_age.tolist() == [[[5, 6]]]
    assert files_of(tmp_path) == [file]
    (tmp_path / "catch.csv").write_text("year,1,2\n2000,7,8\n")
    with pytest.raises(mse.InputError, match=r"both Catch\.xlsx and catch\.csv"):
        read_age_data(tmp_path)


def test_a_sheet_for_each_table_at_age(tmp_path):
    def table(*values):
        return [["Year", 1, 2], [2000, *values]]

    file = workbook(tmp_path / "a.xlsx", Catch=table(5, 6), Maturity=table(0, 1), Notes=[["mine"]])
    data = read_age_data(file).data
    assert data.catch_at_age.tolist() == [[[5, 6]]] and data.biology.maturity.tolist() == [[[0, 1]]]
    assert data.ledger.statement.endswith("Not used: sheet Sheet, sheet Notes.")
