import pandas as pd
import pytest

import mse
from mse.readers.at_age.data import read_age_data
from mse.readers.yearly.series import read_series

CATCH = [[5, 6], [7, 8], [9, 4]]
FRAME = pd.DataFrame(CATCH, index=[2000, 2001, 2002], columns=[1, 2])


@pytest.mark.parametrize(
    "source",
    [
        '"","1","2"\n"2000",5,6\n"2001",7,8\n"2002",9,4\n',
        '"1" "2"\n"2000" 5 6\n"2001" 7 8\n"2002" 9 4\n',
        "Catch at age\nage;2000;2001;2002\n1;5;7;9\n2+;6;8;4\nTotal;11;15;13\n",
        '"","X2000","X2001","X2002"\n"1",5,7,9\n"2",6,8,4\n',
        "2000 2001 2002\n1 5 7 9\n2 6 8 4\n",
        FRAME,
        FRAME.T,
    ],
)
def test_a_matrix_at_age_reads_the_same_either_way_up(tmp_path, source):
    if isinstance(source, str):
        (tmp_path / "catch.txt").write_text(source)
        source = tmp_path / "catch.txt"
    data = read_age_data(source).data
    assert data.catch_at_age[0].tolist() == CATCH and (data.years[0], data.first_age) == (2000, 1)


def test_yearly_series_across_the_page_and_the_column_of_an_error(tmp_path):
    file = tmp_path / "a.csv"
    file.write_text("Year,1989,1990,1991\nCatch (t),1,2,3\nCPUE,4,,6\nSource: FAO\n")
    assert read_series(file).catch.tolist() == [[1, 2, 3]]
    file.write_text("Year,1989,1990,1991\nCatch (t),1,2x,3\n")
    with pytest.raises(mse.InputError, match="column 3: '2x'"):
        read_series(file)


@pytest.mark.parametrize("text", ["Año;Capturas\n1989;5\n", "2000,2001,2002\n1,7,9\n2,8,4\n"])
def test_a_table_with_no_years_or_no_names_shows_how_it_begins(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    with pytest.raises(mse.InputError, match=f"it begins '{text[:8]}"):
        read_age_data(tmp_path / "a.csv")
