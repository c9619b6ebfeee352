import numpy as np
import pandas as pd
import pytest

import mse
from mse.readers.yearly.series import read_series

CLEAN = "year,catch,effort\n1989,1500.5,10\n1990,2000,\n1991,2500,20\n"


def read(tmp_path, text, encoding="utf-8"):
    file = tmp_path / "data.csv"
    file.write_bytes(text.encode(encoding))
    return read_series(file)


def assert_clean(data):
    assert list(data.years) == [1989, 1990, 1991]
    assert list(data.catch[0]) == [1500.5, 2000, 2500]
    np.testing.assert_array_equal(data.indices["effort"].values[0], [150.05, np.nan, 125])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(tmp_path, encoding, newline):
    assert_clean(read(tmp_path, ("Pêche\n" + CLEAN).replace("\n", newline), encoding))


@pytest.mark.parametrize(
    "text",
    [
        "Year;Catch (t);Effort [days]\n1989;1500,5;10\n1990;2000;NA\n1991;2500;20\n",
        "year;landings;effort\n1989;1.500,5;10\n1990;2.000;-\n1991;2.500;20\n",
        'YEAR,Yield,effort\n1989,"1,500.5",10\n1990,"2,000",-999\n1991,"2,500",20\n',
        "year\tcatch\teffort\n1991\t2 500\t20\n\n1989\t1 500.5\t10\n1990\t2 000\t\n",
        '"year" "catch" "effort"\n"1" 1989 1500.5 10\n"2" 1990 2000 NA\n"3" 1991 2500 20\n',
        '"","year","catch","effort"\n"1",1989,1500.5,10\n"2",1990,2000,NA\n"3",1991,2500,20\n',
        "Catch by year,,\n,,\nSeason,Catch,Effort\n1989/90,1500.5,10\n"
        "1990/91,2000,\n1991/92,2500,20\n,,\nSource: logbooks,,\n",
        CLEAN + "Total,6000.5,30\nSource: logbooks, 2020\n",
        CLEAN.replace("effort\n", "effort\n,t,days\n"),
        "Year,2020\nSamples,30\n" + CLEAN,
        "# year catch effort\n1989 1500.5 10\n1990 2000 NA\n1991 2500 20\n",
        "Year Catch (t) Effort (sea days)\n1989 1500.5 10\n1990 2000 -\n1991 2500 20\n",
        CLEAN.replace("catch,effort", '"Catch, tonnes",effort_days'),
        " year  catch effort\n 1989 1500.5     10\n 1990   2000     NA\n 1991   2500     20\n",
    ],
)
def test_an_ordinary_file_reads_like_a_clean_one(tmp_path, text):
    assert_clean(read(tmp_path, text))


def test_rates_errors_and_totals_are_not_added_to_the_catch(tmp_path):
    header = "year,catch_a,catch_total,catch_se,Catch per unit effort,index_cv,sst"
    data = read(tmp_path, f"{header}\n2000,6,6,1,3,0.2,-999\n")
    assert data.catch[0, 0] == 6 and list(data.indices) == ["cpue"]
    assert np.isnan(data.covariates["sst"]).all()


def test_a_dataframe_with_the_year_as_a_column_or_its_index():
    frame = pd.DataFrame(
        {"year": [1989, 1990, 1991], "catch": [1500.5, 2000, 2500], "effort": [10, None, 20]}
    )
    assert_clean(read_series(frame))
    assert_clean(read_series(frame.set_index("year")))


def test_several_fleets_indices_and_covariates(tmp_path):
    data = read(
        tmp_path,
        "year,catch_a,effort_a,catch_b,effort_b,index_x,sst,note\n2000,6,2,8,4,9,-1.5,ok\n",
    )
    assert data.catch[0, 0] == 14
    assert {name: i.values[0, 0] for name, i in data.indices.items()} == {
        "effort_a": 3,
        "effort_b": 2,
        "index_x": 9,
    }
    assert list(data.covariates) == ["sst"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "1990,1,1\n", "line 5: the year 1990 appears twice"),
        (CLEAN + "1993,1,1\n", "line 5: there is no row for 1992"),
        (CLEAN + "1992,,1\n", "line 5: 'catch' is missing for 1992"),
        (CLEAN + "1992,12x,1\n", "line 5: '12x' in 'catch' is not a number"),
        (CLEAN + "1992,1,500,1\n", "line 5: 4 values under 3 headers"),
        ("year;catch\n1989;1,500\n", "line 2: '1,500' could be thousands or a decimal"),
        ("year;catch\n1989;1.500\n", "line 2: '1.500' could be thousands or a decimal"),
        ("year,catch\n1989,1,500\n1990,2,300\n", "line 2: 3 values under 2 headers"),
        ('year,catch,note\n1989,1,"new\n1990,2,\n', "line 2: a quotation mark is not closed"),
        (CLEAN + "l992,1,1\n", "line 5: 'l992' is not a year"),
        ("year,cath\n1989,1\n", "no column 'catch'"),
        ("year,catch,yield\n1989,1,1\n", "both 'catch' and 'yield'"),
        ("", "no table with a 'year' column"),
    ],
)
def test_a_wrong_file_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(mse.InputError, match=f"data.csv.*{message}"):
        read(tmp_path, text)
