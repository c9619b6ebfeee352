"""A table gives SAM's observations their weights, whether it is named or lies with the data."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.options import validate
from mse.core.reading import Reading
from mse.estimators.at_age.sam.estimator import Sam
from mse.readers.at_age.data import read_age_data
from mse.readers.inventory import files_of
from mse.readers.requests import read_for
from tests.readers.stocks import aged, named, write_fleets, write_sam

STOCK = aged()
HEADER = "fleet,year,age,weight\n"
ROWS = "catch,2002,3,4\nsurvey,2016,1,0.5\n"
EXPECTED = {("catch", 2002, 3): 4.0, ("survey", 2016, 1): 0.5}


def folder_with(folder, rows=ROWS, header=HEADER):
    write_sam(folder, STOCK)
    (folder / "weights.csv").write_text(header + rows)
    return folder


def weights(source, **options):
    """Return the weights that reach the fit, and the data."""
    sam = validate(Sam, {"type": "sam", **options})
    data = read_for(sam, source, Reading())
    return {
        (fleet, 2001 + row, 1 + column): table[row, column]
        for fleet, table in sam.weights(sam.inputs(data), data).items()
        for row, column in np.argwhere(table > 0.0).tolist()
    }, data


def test_a_table_with_the_data_is_used_said_and_kept_with_a_run(tmp_path):
    given, data = weights(folder_with(tmp_path))
    assert given == EXPECTED
    assert "weights.csv: it gives weights to 2 observations" in data.ledger.statement
    assert tmp_path / "weights.csv" in files_of(tmp_path)


def test_an_empty_list_leaves_the_table_out_and_so_do_other_methods(tmp_path):
    given, data = weights(folder_with(tmp_path), observation_weights=[])
    assert not given
    for ledger in data.ledger, read_age_data(tmp_path).data.ledger:
        assert ledger.unused == "Not used: weights.csv."


def test_a_named_table_replaces_it_and_may_be_saved_in_any_way(tmp_path):
    folder, file = folder_with(tmp_path / "stock", "catch,2010,1,9\n"), tmp_path / "other.csv"
    file.write_text(
        "Weights\n\nAge;Fleet;Year;Weight\n3;Catch;2002;4\n1;survey;2016;0,5\n2;survey;2016;NA\n",
        "utf-16",
    )
    assert weights(folder, observation_weights=str(file))[0] == EXPECTED


def test_a_row_overrides_an_attribute_and_a_list_overrides_both(tmp_path):
    with (folder_with(tmp_path) / "cn.dat").open("a") as file:
        file.write("#'@weight\n#' rep(2, 112)\n")
    listed = [{"fleet": "survey", "years": [2016, 2016], "weight": 7.0}]
    given, _ = weights(tmp_path, observation_weights=listed)
    assert [given["catch", 2002, 3], given["catch", 2002, 4], given["survey", 2016, 1]] == [4, 2, 7]


def test_rows_for_missing_values_are_ignored_and_said(tmp_path):
    given, data = weights(folder_with(tmp_path, ROWS + "survey,1999,1,3\n"))
    assert given == EXPECTED
    assert "in 1999 are ignored" in data.ledger.statement


def test_weights_that_are_a_year_old_are_warned_of(tmp_path):
    rows = "".join(f"survey,{year},{age},30\n" for year in range(2001, 2016) for age in range(1, 6))
    [warning] = weights(folder_with(tmp_path, rows))[1].diagnostics
    assert warning.code == "weights_missing" and "2016" in warning.message


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("catch,2002,3,5", "also on line 2"),
        ("Catch,2002,3,5", "another row has"),
        ("catch,2003,3,0", "above 0, not 0"),
        ("catch,2003,3,much", "'much' in 'weight' is not a number"),
        ("survy,2003,3,1", "no fleet 'survy'.*survey"),
        ("catch_2,2003,3,1", "no fleet 'catch_2'"),
        ("survey,2003,6,1", "the age is 6, but survey has ages 1 to 5"),
        ("survey,2003,,1", "the age is blank"),
        ("survey,2003,1.5,1", "'1.5' is not an age"),
    ],
)
def test_a_bad_row_is_refused_with_its_file_and_line(tmp_path, row, message):
    with pytest.raises(mse.InputError, match=rf"weights\.csv, line 4: .*{message}"):
        weights(folder_with(tmp_path, f"{ROWS}{row}\n"))


def test_a_table_with_further_columns_must_be_named_to_be_used(tmp_path):
    folder_with(tmp_path, "catch,2002,3,4,IVa\n", "fleet,year,age,weight,area\n")
    with pytest.raises(mse.InputError, match="has the column 'area' too"):
        weights(tmp_path)
    assert len(weights(tmp_path, observation_weights=str(tmp_path / "weights.csv"))[0]) == 1


def test_a_table_that_lacks_a_column_is_warned_of(tmp_path):
    given, data = weights(folder_with(tmp_path, "2002,3,4\n", "year,age,weight\n"))
    assert not given and [each.code for each in data.diagnostics] == ["weights_not_used"]


def test_a_last_row_is_no_note_however_many_words_its_survey_has(tmp_path):
    name = "The joint bottom trawl survey in spring"
    folder_with(tmp_path, ROWS.replace("survey", name))
    write_fleets(tmp_path / "survey.dat", {name: STOCK["survey"]})
    assert weights(tmp_path)[0][name, 2016, 1] == 0.5


def test_among_tables_at_age_it_is_not_taken_for_the_weights_of_the_fish(tmp_path):
    for name, table in named(STOCK).items():
        pd.DataFrame.to_csv(table, tmp_path / f"{name}.csv")
    (tmp_path / "weights.csv").write_text(HEADER + ROWS)
    given, data = weights(tmp_path)
    assert given == EXPECTED
    np.testing.assert_allclose(data.biology.weight[0], STOCK["sw"])
