"""Whatever a file holds, a reader returns data or raises InputError."""

import shutil
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse.readers.at_age.data import read_age_data
from mse.readers.lengths import read_lengths
from mse.readers.yearly.series import read_series
from mse.scenario.loading import _read
from tests.readers.tables.test_workbooks import ROWS, workbook
from tests.support import GADOID

PIECES = st.sampled_from(
    [*'\n,;\t "#-.\\()0[=', "", "NA", "1,500", "-999", "1e30", "year", "age", "1989/90", "Total"]
).map(str.encode) | st.binary(max_size=3)
EDITS = st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 6), PIECES), max_size=5)
SAMPLES = [
    (read_series, b"Title\nyear,catch,effort,sst\n1989,1.5,10,2\n1990,20,,3\n1991,25,20,4\n"),
    (read_series, b"year catch index\n1 1989 1,5 10\n2 1990 20 NA\n"),
    (read_lengths, b"length;catch\n10-20;5\n20+;3,5\n"),
    (read_age_data, b"year,1,2\n2000,5,6\n2001,7,8\n"),
    (read_age_data, b"year,age,catch,m,index\n2000,1,5,0.2,1\n2000,2,6,0.2,3\n"),
    (_read, b'[stock]\ndata = "data\\new.csv" # it\'s\nr = [1, 2]\n'),
]


def edited(raw, edits):
    for place, cut, piece in edits:
        start = place % (len(raw) + 1)
        raw = raw[:start] + piece + raw[start + cut :]
    return raw


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("inputs")


@pytest.mark.parametrize(("reader", "sample"), SAMPLES)
@settings(max_examples=100)
@given(edits=EDITS, noise=st.none() | st.none() | st.binary())
def test_a_damaged_text_file(folder, reader, sample, edits, noise):
    (folder / "file").write_bytes(edited(noise or sample, edits))
    with suppress(mse.InputError):
        reader(folder / "file")


@given(edits=EDITS, rows=st.lists(st.lists(st.none() | st.integers(-9, 2000) | st.dates())))
def test_a_damaged_workbook(folder, edits, rows):
    file = workbook(folder / "book.xlsx", a=ROWS + rows)
    for raw in (file.read_bytes(), edited(file.read_bytes(), edits)):
        file.write_bytes(raw)
        with suppress(mse.InputError):
            read_series(file)


@settings(max_examples=60)
@given(name=st.sampled_from(["index", "canum", "natmor", "fleet"]), edits=EDITS)
def test_a_damaged_lowestoft_file(folder, name, edits):
    file = shutil.copytree(GADOID.parent, folder / "stock", dirs_exist_ok=True) / f"{name}.txt"
    raw = file.read_bytes()
    file.write_bytes(edited(raw[:150], edits) + raw[150:])
    with suppress(mse.InputError):
        read_age_data(file.parent)
