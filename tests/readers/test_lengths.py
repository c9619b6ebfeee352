from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.readers.lengths import read_lengths, read_sample
from mse.readers.yearly.series import read_series
from tests.readers.tables.test_workbooks import workbook

COUNTS = [[5, 9, 0, 2], [1, 7, 4, 3]]
LONG = "year,length,catch\n2014,10,5\n2014,15,9\n2014,25,2\n2016,10,1\n2016,15,7\n2016,20,4\n2016,25,3\n"
FORMS = {
    "long": LONG,
    "long, shuffled": "Length (cm);Numbers;Year\r\n25;3,0;2016\r\n10;5;2014\r\n15;9;2014\r\n"
    "25;2;2014\r\n10;1;2016\r\n20;4;2016\r\n15;7;2016\r\n",
    "wide": "length,2014,2016\n10,5,1\n15,9,7\n20,0,4\n25,2,3\n",
    "wide from R": '"length" "X2016" "X2014"\n"1" 10 1 5\n"2" 15 7 9\n"3" 20 4 NA\n"4" 25 3 2\n',
    "with a title and totals": "Port samples\n\nLength class,2014,2015,2016,Total\n10-14,5,,1,6\n"
    "15-19,9,,7,16\n20-24,,,4,4\n25-29,2,,3,5\nTotal,16,,15,31\n",
    "midpoints": "mid_length,2014,2016\n12.5,5,1\n17.5,9,7\n22.5,0,4\n27.5,2,3\n",
    "midpoints in brackets": "Length (cm, midpoint);2014;2016\n12,5;5;1\n17,5;9;7\n22,5;0;4\n27,5;2;3\n",
    "not midpoints": "Length (midwater trawl),2014,2016\n10,5,1\n15,9,7\n20,0,4\n25,2,3\n",
    "ranges under mid_length": "mid_length,2014,2016\n10-15,5,1\n15-20,9,7\n20-25,0,4\n25-30,2,3\n",
    "cut across": 'year,"[10, 15)","[15, 20)","[20, 25)",>=25\n2014,5,9,0,2\n2016,1,7,4,3\n',
    "a row for each year": "year,10,15,20,25\n2014,5,9,0,2\n2016,1,7,4,3\n",
}
SERIES = "year,catch,index\n" + "".join(f"{2010 + t},100,{9 - t}\n" for t in range(7))
RFB = {"rule": {"type": "rfb", "k": 0.1, "l_inf": 40.0}, "previous_quota": 100.0}


def saved(text, name="lengths.csv"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8", newline="")
    return name


def advice(data, procedure=RFB):
    return mse.advise({"procedures": {"a": procedure}}, procedure="a", data=data)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_samples(form):
    data = read_sample(saved(FORMS[form]))
    [sample] = data.lengths.values()
    assert data.years.tolist() == [2014, 2015, 2016] and sample.lower.tolist() == [10, 15, 20, 25]
    np.testing.assert_array_equal(sample.counts[0], [COUNTS[0], [np.nan] * 4, COUNTS[1]])


@pytest.mark.parametrize("form", FORMS)
def test_a_cohort_analysis_takes_their_mean_or_that_of_some_years(form):
    lengths = read_lengths(saved(FORMS[form]))
    assert (
        lengths.catch.tolist() == [3, 8, 2, 2.5]
        and "mean of 2014 and 2016" in lengths.ledger.statement
    )
    keys = {"l_inf": 40.0, "k": 0.3, "natural_mortality": 0.2, "years": [2016, 2016]}
    assert mse.assess("lengths.csv", "length_cohort", **keys).series["catch"].tolist() == COUNTS[1]


def test_what_is_filled_is_said():
    said = read_sample(
        saved("length,2014,2015,2016\n10,5,,1\n15,,,7\n25+,2,0,3\n")
    ).ledger.statement
    assert "no fish in 2015" in said and "A blank is taken as no fish, on line 3" in said
    assert "5 wide, with no fish at 20" in said


def test_classes_that_are_written_wider_are_not_split():
    data = read_sample(saved("length,catch\n10-15,5\n15-20,9\n20-30,4\n30+,2\n"))
    [sample] = data.lengths.values()
    assert sample.lower.tolist() == [10, 15, 20, 30] and sample.plus_group
    with pytest.raises(mse.InputError, match="class at 20 is not 5 wide"):
        mse.assess("lengths.csv", "lbspr", l_inf=40.0, m_over_k=1.5, l50=20.0, l95=25.0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG + "2016,25,3\n", "line 9: the length class 25 of 2016 appears twice"),
        (LONG.replace("20,4", "20,-4"), "line 7: a number of fish is negative"),
        (LONG.replace("2016,20", "2016,big"), "line 7: 'big' is not a length class"),
        ("length,2014,X2014\n10,1,2\n15,3,4\n", "two columns for one year"),
        ("length,2014,2015\n10,0,0\n15,0,0\n", "needs a catch in at least 2"),
        ("mid_length,catch\n10,1\n15,3\n22,1\n", "not evenly spaced"),
        ("length,weight\n10,1\n15,3\n", "no column 'catch'"),
    ],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(mse.InputError, match=message):
        read_sample(saved(text))


@pytest.mark.parametrize("form", [form for form in FORMS if not form.startswith("midpoints")])
def test_advice_finds_the_lengths_among_other_tables(form):
    # r = 3.5 / 6, lc = 10, l_ref = 17.5, the mean length is 18, and b = 3 / (1.4 x 3).
    expected = pytest.approx(100 * 3.5 / 6 * 18 / 17.5 / 1.4 * 0.95)
    files = [saved(FORMS[form], "all/lengths.csv"), saved(SERIES, "all/series.csv")]
    procedure = {**RFB, "rule": {**RFB["rule"], "lc": 10.0}}
    for data in (files, files[::-1], "all"):
        answer = advice(data, procedure)
        assert (
            answer.advice == expected and answer.year == 2017 and "holds lengths" not in answer.read
        )
    assert "lengths.csv (it holds lengths)" in read_series("all").ledger.statement


@pytest.mark.parametrize("form", ["long", "wide"])
def test_or_on_another_sheet_or_in_a_dataframe(form):
    files = [saved(SERIES, "series.csv"), saved(FORMS[form])]
    frames = [pd.read_csv(file) for file in files]
    sheets = [[list(frame), *frame.to_numpy().tolist()] for frame in frames]
    book = workbook(Path("stock.xlsx"), samples=sheets[1], series=sheets[0])
    assert advice(book).advice == advice(frames).advice == advice(files).advice
    assert mse.assess(book, "mean_length", l_inf=40.0, k=0.2, lc=10.0)["mean_length"] == 20.5


def test_a_column_of_yearly_mean_lengths_is_no_sample():
    table = pd.read_csv(saved(SERIES, "series.csv")).assign(length=30.0)
    assert "length" in read_series(table).covariates
    with pytest.raises(mse.InputError, match="rule: needs lengths"):
        advice(table)


def test_of_several_samples_one_must_be_named():
    files = [
        saved(SERIES, "all/series.csv"),
        saved(LONG, "all/north.csv"),
        saved(LONG, "all/south.csv"),
    ]
    with pytest.raises(mse.InputError, match=r"lengths: missing\. Choose from: north, south"):
        advice("all")
    assert (
        advice("all", {**RFB, "rule": {**RFB["rule"], "lengths": "south"}}).advice
        == advice(files[:2]).advice
    )
    with pytest.raises(mse.InputError, match="lengths: missing"):
        mse.assess("all", "mean_length", l_inf=40.0, k=0.2)
    assert (
        "Not used: north.csv"
        in mse.assess("all", "mean_length", l_inf=40.0, k=0.2, lengths="south").read
    )


def test_advice_warns_of_old_lengths_and_refuses_another_unit_or_no_year():
    series = saved(SERIES + "2017,100,3\n", "series.csv")
    assert "The last lengths are of 2016" in " ".join(advice([series, saved(LONG)]).warnings)
    with pytest.raises(mse.InputError, match="l_inf: is 400, but the fish average"):
        advice([series, "lengths.csv"], {**RFB, "rule": {**RFB["rule"], "l_inf": 400.0}})
    with pytest.raises(mse.InputError, match="does not say which year"):
        advice([series, saved("length,catch\n10,5\n15,9\n")])


def by_class(lengths, last="", fish=20):
    return "length,2016\n" + "\n".join(f"{length},{fish}" for length in lengths) + last


EVERY = range(10, 26, 2)
MIXED = "year,length,catch\n" + "".join(
    f"{year},{length},9\n"
    for year, step in ((2015, 1), (2016, 2))
    for length in range(10, 26, step)
)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (by_class(EVERY), None),
        (by_class(f"{length}-{length + 1}" for length in EVERY), None),
        (
            by_class(f"{length}-{length + 2}" for length in range(10, 30, 4)),
            "10-12 is taken to be 4",
        ),
        (by_class(EVERY, "\n60,1"), "The class 60, on line 10, is far above"),
        (by_class(EVERY, "\n26+,14"), "8% of the latest fish are in the class 26+"),
        (by_class(EVERY, fish=2), "only 16 fish"),
    ],
)
def test_a_sample_that_may_mislead_gets_a_warning_in_a_fit_and_in_advice(text, warning):
    fit = mse.assess(saved(text), "mean_length", l_inf=40.0, k=0.2)
    rule = {**RFB["rule"], "lc": 10.0, "i_trigger": 1.0}
    advised = advice([saved(SERIES, "series.csv"), "lengths.csv"], {**RFB, "rule": rule})
    for actual in (fit.warnings, advised.warnings):
        assert [warning in each for each in actual] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("Length (upper bound),2016\n10,5\n15,9\n", "Give each class's lower bound"),
        ("year,<15,15,20,25\n2016,1,7,4,3\n", "'<15' has no lower bound"),
        (MIXED, "the fish of 2016 in wider classes"),
        (by_class(EVERY, "\n120,1"), "line 10: the length 120 is far above"),
        ("length,catch_f,catch_m\n10,5,4\n15,9,3\n", "add up those that are parts"),
    ],
)
def test_classes_that_would_be_misread_are_refused(text, cure):
    with pytest.raises(mse.InputError, match=cure):
        read_sample(saved(text))


def test_columns_that_cannot_be_ages_are_lengths_whatever_the_file_is_called():
    series, text = saved(SERIES, "series.csv"), "year,10,15,20,25,30\n2016,10,70,40,30,5\n"
    assert advice([series, saved(text, "port.csv")]).advice == advice([series, saved(text)]).advice


@pytest.mark.parametrize("slip", [{"i_trigger": 4200.0}, {"lc": 1.5}, {"l_ref": 210.0}])
def test_a_level_in_another_unit_is_refused(slip):
    data = [saved(SERIES, "series.csv"), saved(by_class(EVERY))]
    [(key, value)] = slip.items()
    with pytest.raises(mse.InputError, match=f"{key}: is {value:g}, but"):
        advice(data, {**RFB, "rule": {**RFB["rule"], **slip}})
