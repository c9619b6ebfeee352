"""SPiCT's wide and long layouts, and the factors on errors, give each observation as it was written."""

import io

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.ledger import Ledger
from mse.core.requests import SeriesRequest
from mse.readers.yearly.series import read_series
from mse.readers.yearly.updates import read_updates
from tests.readers.tables.test_workbooks import workbook

TIMED = SeriesRequest(with_gaps=True, timed=True)
WIDE = """timeC,obsC,dtc,stdevfacC,timeI1,obsI1,timeI2,obsI2,stdevfacI2,timeE,obsE
2001,10,1,3,2001.25,5,2000.75,7,0.8,2001,2
2002,8,0.5,1,2001.75,6,2002.75,8,1.2,2002,3
2002.5,12,0.5,1,2003,4,NA,NA,NA,,
2003,9,0.5,1,,,,,,,
"""
LONG = """# Catch by year and fleet, in 12" boxes
time_start,time_end,fleet,obs,stdevfac
2000.5,2001,7,7,0.8
2002.5,2003,7,8,1.2
# The catch
2001,2002,1,10,3
2002.5,2003,1,12,1
2002,2002.5,1,8,1
2003,2003.5,1,9,1
2001,2002,999,2,1
2002,2003,999,3,1
2001,2001.5,3,5,1
2001.75,2001.75,3,6,1
2003,2003,3,4,1
"""
HEAD = "time_start,time_end,fleet,obs\n"


def read(tmp_path, text, request=TIMED, name="table.txt"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return read_series(tmp_path / name, request)


def rows(data, series):
    """List (time, length, value, factor) for each observation."""
    seen = np.isfinite(series.values[0])
    times = data.years[:, None] + series.start[0]
    parts = times, series.length[0], series.values[0], series.factor[0]
    return list(zip(*(part[seen].tolist() for part in parts)))


def assert_as_written(data):
    assert list(data.years) == [2000, 2001, 2002, 2003]
    catches = [(2001, 1, 10, 3), (2002, 0.5, 8, 1), (2002.5, 0.5, 12, 1), (2003, 0.5, 9, 1)]
    assert rows(data, data.timed.catch) == catches
    assert {name: rows(data, series) for name, series in data.timed.indices.items()} == {
        "index_1": [(2001.25, 0, 5, 1), (2001.75, 0, 6, 1), (2003, 0, 4, 1)],
        "index_2": [(2000.75, 0, 7, 0.8), (2002.75, 0, 8, 1.2)],
    }
    assert rows(data, data.timed.effort) == [(2001, 1, 2, 1), (2002, 1, 3, 1)]
    np.testing.assert_array_equal(data.catch[0], [np.nan, 10, 20, np.nan])
    assert list(data.indices) == ["index_1", "index_2"]
    assert not data.diagnostics and not data.ledger.unused


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        LONG,
        WIDE.replace(",", ";").replace(".", ","),
        LONG.replace(",", "\t"),
        "Plaice, North Sea\n\n" + WIDE.upper(),
    ],
)
def test_each_observation_keeps_its_time_length_and_factor(tmp_path, text):
    assert_as_written(read(tmp_path, text))


@pytest.mark.parametrize("text", [WIDE, LONG])
def test_a_workbook_or_a_data_frame_reads_like_the_text(tmp_path, text):
    frame = pd.read_csv(io.StringIO(text), comment="#")
    assert_as_written(read_series(frame, TIMED))
    assert_as_written(read_series(frame[frame.columns[::-1]], TIMED))
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    assert_as_written(read_series(workbook(tmp_path / "a.xlsx", a=[list(frame), *cells]), TIMED))


def test_an_interval_is_the_smallest_step_unless_it_is_stated(tmp_path):
    text = "timeC,obsC,timeI,obsI\n2001,1,2001,5\n2001.25,2,NaN,NaN\n2002,3,,\nNaN,NaN,2002.5,6\n"
    data = read(tmp_path, text)
    assert [row[1] for row in rows(data, data.timed.catch)] == [0.25] * 3
    assert rows(data, data.timed.indices["index_1"]) == [(2001, 0, 5, 1), (2002.5, 0, 6, 1)]
    data = read(tmp_path, "timeC,obsC,dtc\n2001,1,0.5\n2002,2,\n")
    assert [row[1] for row in rows(data, data.timed.catch)] == [0.5] * 2


def test_another_method_gets_yearly_totals_and_means_and_is_told_so(tmp_path):
    with pytest.raises(mse.InputError, match="line 9: the catches that start in 2003 do not cover"):
        read(tmp_path, LONG, SeriesRequest())
    data = read(tmp_path, LONG.replace("2003,2003,3,4,1", ""), SeriesRequest())
    assert list(data.years) == [2001, 2002] and data.timed is None
    assert list(data.catch[0]) == [10, 20] and data.indices["index_1"].values[0, 0] == 5.5
    assert list(data.indices["effort"].values[0]) == [10 / 2, 20 / 3]
    for said in ("added up, for 2002", "averaged, for 2001", "2003 do not cover one whole year"):
        assert said in data.ledger.statement


def test_other_columns_go_with_yearly_catches(tmp_path):
    (path := tmp_path / "a.csv").write_text("timeC,obsC,timeI,obsI,quota\n2001,9,2002.5,5,10\n")
    data, quotas, _ = read_updates(path, Ledger(), [], [], False, TIMED)
    index = data.timed.indices["index_1"]
    assert quotas == {2001: 10} and not index.has_factors
    assert rows(data, index.or_factor(1.0)) == [(2002.5, 0, 5, 1)]


@pytest.mark.parametrize(
    "text",
    [
        "year,catch,catch_cv,index,index_cv\n2001,10,3,,\n2002,20,1,5,0.8\n2003,30,1,6,1.2\n",
        "year,catch,stdevfacC,cpue,stdevfacI\n2001,10,3,,\n2002,20,1,5,0.8\n2003,30,1,6,1.2\n",
        "year,catch,catch_cv,index_a_cv,index_a,index_year\n2001,10,3,.8,5,2002\n"
        "2002,20,1,1.2,6,2003\n2003,30,1,,,\n",
    ],
)
def test_a_yearly_table_gives_its_factors_unscaled(tmp_path, text):
    data = read(tmp_path, text)
    assert list(data.timed.catch.factor[0, :, 0]) == [3, 1, 1]
    [index] = data.timed.indices.values()
    np.testing.assert_array_equal(index.factor[0, :, 0], [np.nan, 0.8, 1.2])
    assert not data.diagnostics and not data.ledger.unused


def test_factors_that_look_like_cvs_or_have_no_series_are_warned_of(tmp_path):
    text = "year,catch,index,index_cv,index_b_cv\n2001,10,5,0.2,1\n2002,20,6,0.3,1\n"
    codes = [each.code for each in read(tmp_path, text).diagnostics]
    assert codes == ["factors_look_like_cvs", "factors_of_no_series"]


def test_effort_is_an_index_or_observes_f_but_never_both(tmp_path):
    text = "year,catch,effort,effort_cv,cpue\n2001,10,2,1,5\n2002,,3,2,\n2003,30,5,1,6\n"
    data = read(tmp_path, text)
    assert data.timed.effort is None and list(data.timed.indices) == ["effort"]
    data = read(tmp_path, text, TIMED._replace(effort_as="f"))
    assert rows(data, data.timed.effort) == [(2001, 1, 2, 1), (2002, 1, 3, 2), (2003, 1, 5, 1)]
    assert not data.indices and "cpue (its effort observes F" in data.ledger.unused
    data = read(tmp_path, WIDE, TIMED._replace(effort_as="index"))
    assert data.timed.effort is None and data.timed.indices["effort"].values[0, 2, 0] == 20 / 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,catch,index,index_cv\n2001,1,2,1\n2002,1,3,\n", "no 'index_cv' above 0 for 2002"),
        ("year,catch,catch_cv\n2001,1,0\n", "no 'catch_cv' above 0 for 2001"),
        ("timeC,obsC,stdevfacC\n2001,1,1\n2002,1,\n", "line 3: the stdevfac of catch is blank"),
        ("timeC,obsC,timeI1,obsI1,stdevfacI2\n2001,1,2001,1,1\n", "'stdevfacI2' belongs to no"),
        ("timeC,obsC\n2001,1\n2002,1\n2003,1\n2003.25,1\n", "steps of both 1 and 0.25.*'dtc'"),
        ("timeC,obsC,dtc\n2001,1,1\n2001.5,1,1\n", "line 3: the catch of 2001.5 overlaps.*line 2"),
        ("timeC,obsC,dtc\n2001,1,1\n2002,1,0\n", "line 3: 'dtc' is not above 0"),
        ("timeC,obsC,obsI\n2001,1,1\n2001.5,1,1\n", "'obsI' has no times"),
        ("timeC,obsC\n2001,1\n20021,1\n", "line 3: 'timeC' is not a year"),
        ("timeC,obsC\n2001,1\n2002,x1\n", "line 3: 'x1' in 'obsc' is not a number"),
        (HEAD + "2001,2001,1,5\n", "line 2: 'time_end' is not after"),
        (HEAD + "2001,2002,1,5\n2001,2002,,5\n", "line 3: 'fleet' is not the number"),
        (HEAD + "2001,2002,1,5\n2001,2002,2,5\n2001,2002,2,6\n", "line 4: the index_1 of 2001.5"),
        (HEAD + "2001,2002,2,5\n", "no column 'catch'"),
        ("time_start,fleet,obs\n2001,1,5\n", "no column 'time_end'"),
    ],
)
def test_a_fault_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(mse.InputError, match=message):
        read(tmp_path, text)
