import re
import shutil

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.requests import AgeRequest
from mse.readers.at_age.data import read_age_data
from mse.readers.yearly.sources import is_yearly
from tests.support import GADOID, SHARED, needs_shared

CLEAN = read_age_data(GADOID).data


def assert_clean(data):
    np.testing.assert_array_equal(data.years, CLEAN.years)
    np.testing.assert_allclose(data.catch_at_age, CLEAN.catch_at_age)
    np.testing.assert_allclose(data.biology, CLEAN.biology)
    for actual, expected in zip(data.indices.values(), CLEAN.indices.values(), strict=True):
        np.testing.assert_allclose(actual.values, expected.values)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(GADOID.parent, tmp_path / "stock")


def rewrite(file, change, encoding="utf-8"):
    file.write_bytes(change(file.read_text()).encode(encoding))


def test_format_codes_1_2_3_and_fleets_read_as_written():
    rows = np.loadtxt(GADOID.parent / "canum.txt", skiprows=5)
    np.testing.assert_array_equal(CLEAN.catch_at_age[0], rows)
    assert list(CLEAN.years) == list(range(1990, 2025)) and list(CLEAN.ages) == list(range(1, 10))
    assert (
        CLEAN.biology.natural_mortality[0, :, 0] == 0.6
    ).all() and not CLEAN.biology.f_before_spawning.any()
    autumn = CLEAN.indices["Autumn survey"]
    assert autumn.season == (0.7, 0.8) and np.isfinite(autumn.values[0, :, 0]).sum() == 19


def test_format_code_5_and_effort(folder):
    (folder / "natmor.txt").write_text(
        "M\n1 5\n1990 2024\n1 9\n5\n" + "".join(f"0.{10 + y}\n" for y in range(35))
    )
    rewrite(folder / "fleet.txt", lambda text: re.sub(r"(?m)^1 (?=\S+ \S+ \S+ \S+)", "4 ", text))
    data = read_age_data(folder).data
    np.testing.assert_allclose(data.biology.natural_mortality[0, :, 3], np.arange(10, 45) / 100)
    np.testing.assert_allclose(
        data.indices["Spring survey"].values, CLEAN.indices["Spring survey"].values / 4
    )


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-8-sig"),
        (lambda text: text.replace(" ", "\t").replace("\n", "\t\t\n\n"), "utf-16"),
        (lambda text: re.sub(r"(?<=\d) (?=\d)", ",", text), "cp1252"),
        (lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text), "utf-8"),
        (lambda text: re.sub(r"(?m)^([\d. e+]+)$", r"\1  # checked 2024", text), "utf-8"),
        (lambda text: re.sub(r"(?m)(?<=[\dt])$", "!checked", text), "utf-8"),
        (lambda text: re.sub(r"\b(\d)(\d{3}\.\d)", r"\1,\2", text), "utf-8"),
        (lambda text: re.sub(r"(?m)^((?:[\d.e+]+ ){5})(?=\d)", "\\1\n", text), "utf-8"),
    ],
)
def test_files_however_saved_read_like_clean_ones(folder, change, encoding):
    for file in folder.iterdir():
        rewrite(file, change, encoding)
    assert_clean(read_age_data(folder / "index.txt").data)


def test_an_index_may_have_windows_paths_and_another_case_and_omit_the_fleets(folder):
    rewrite(
        folder / "index.txt",
        lambda text: re.sub(
            r"(\w+\.txt)", lambda m: f"C:\\VPA 98\\{m[1].upper()}", text.replace("fleet.txt\n", "")
        ),
    )
    assert_clean(read_age_data(folder).data)
    (folder / "index.txt").unlink()
    assert_clean(read_age_data(folder).data)


def test_discards_are_added_to_landings(folder):
    (folder / "index.txt").unlink()
    (folder / "discards.txt").write_text("D\n1 22\n1990 2024\n1 9\n3\n100\n")
    (folder / "discard_weights.txt").write_text("D\n1 23\n1990 2024\n1 9\n3\n0.5\n")
    data = read_age_data(folder).data
    np.testing.assert_allclose(data.catch_at_age, CLEAN.catch_at_age + 100)
    np.testing.assert_allclose(data.catch, CLEAN.catch + 9 * 50)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("canum", "1990 2024", "1990 2025", "canum.txt, line 40: the file ends before row 36"),
        ("canum", "1990 2024", "1990 2023", "canum.txt, line 40: there are more rows"),
        ("canum", "1 9\n1\n", "1 9\n4\n", "line 5: the format code is 4"),
        ("canum", "1 9\n1\n", "1 10\n1\n", "line 6: this row should have 10 values"),
        ("natmor", "0.35", "0.3S", "natmor.txt, line 6: '0.3S' is not a number"),
        ("natmor", "0.35", "NA", "natmor.txt has no value for age 2 in 1990"),
        ("natmor", "1 9", "0 8", "has the ages 0 to 8, but the catch has 1 to 9"),
        ("fprop", "3\n0", "3\n50", "f_before_spawning of 50"),
        ("fleet", "0.7 0.8", "7 8", "fleet.txt, line 36: the season"),
        ("index", "west", "gone", "lists gone.txt, which is not beside it"),
    ],
)
def test_a_wrong_file_is_refused_with_its_place(folder, file, old, new, message):
    rewrite(folder / f"{file}.txt", lambda text: text.replace(old, new, 1))
    with pytest.raises(mse.InputError, match=message):
        read_age_data(folder)


def wide_tables():
    life = CLEAN.biology
    grids = {
        "catch": CLEAN.catch_at_age,
        "weight": life.weight,
        "maturity": life.maturity,
        "m": life.natural_mortality,
    }
    grids |= {f"index_{name}": index.values for name, index in zip("ab", CLEAN.indices.values())}
    years = pd.Index(CLEAN.years, name="year")
    return {
        name: pd.DataFrame(grid[0], years, 1 + np.arange(grid.shape[2]))
        for name, grid in grids.items()
    }


def test_long_and_wide_tables_read_like_lowestoft_files(tmp_path):
    tables = wide_tables()
    assert_clean(read_age_data(tables).data)
    for name, table in tables.items():
        table.rename(columns=lambda age: f"Age {age}" + "+" * (age == 9)).to_csv(
            tmp_path / f"{name}.csv"
        )
    assert_clean(read_age_data(tmp_path).data)
    long = pd.concat({name: table.stack() for name, table in tables.items()}, axis=1).rename_axis(
        ["year", "age"]
    )
    assert_clean(read_age_data(long.sample(frac=1, random_state=1)).data)
    seasons = {"index_a": [0.15, 0.25], "index_b": [0.7, 0.8]}
    assert mse.assess(long, "xsa", seasons=seasons)["ssb"] == pytest.approx(
        mse.assess(GADOID, "xsa")["ssb"]
    )


@needs_shared
def test_the_quirks_of_four_real_stocks():
    plaice, cod, herring, mackerel = (
        read_age_data(SHARED / "data" / s) for s in ("plaice", "cod", "herring", "mackerel")
    )
    total = np.loadtxt(SHARED / "data/plaice/ple4-CATON.txt", skiprows=5)
    np.testing.assert_allclose(plaice.data.catch[0], total, rtol=1e-5)
    published = read_age_data(SHARED / "data/plaice", AgeRequest(published=True)).published
    assert len(plaice.data.indices) == 3 and published[0].shape == (61, 10)
    assert list(cod.data.indices) == ["IBTS_Q1_gam", "IBTS_Q3_gam"] and cod.data.years[-1] == 2014
    assert herring.data.first_age == 0 and list(
        herring.data.years[np.isnan(herring.data.catch[0])]
    ) == [1978, 1979]
    eggs = mackerel.data.indices["SSB-egg-based-survey"]
    assert eggs.kind == "ssb" and list(mackerel.data.years[eggs.values[0] > 0]) == list(
        range(1992, 2014, 3)
    )


@pytest.mark.parametrize(
    ("column", "yearly"), [("nino34", True), ("3", False), ("age_3", False), ("age9plus", False)]
)
def test_only_a_column_named_as_an_age_makes_a_table_one_at_age(column, yearly):
    assert is_yearly(pd.DataFrame({"year": [2000, 2001], column: 1.0})) == yearly


def test_a_surveys_plus_group_is_missing_when_one_of_its_usual_ages_is():
    years = {"year": [2000, 2001, 2002, 2003]}
    catch = pd.DataFrame({**years, "1": 1.0, "2": 1.0, "3": 1.0})
    old = {"3": [8, np.nan, 8, 8], "4": [7, 7, 0, 7], "5": [np.nan, np.nan, np.nan, 1]}
    data = read_age_data({"catch": catch, "survey": pd.DataFrame({**years, "2": 9, **old})}).data
    np.testing.assert_array_equal(data.indices["survey"].values[0, :, -1], [15, np.nan, 8, 16])
