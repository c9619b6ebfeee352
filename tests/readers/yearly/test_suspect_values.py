"""A stray code or a change of unit in a yearly series is refused by name, and a key accepts it."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.reading import Reading
from mse.readers.yearly.series import read_series
from tests.support import FAULTS

CLEAN = pd.read_csv(FAULTS / "slips/clean.csv", index_col="year")


@pytest.mark.parametrize(
    ("file", "series", "years"),
    [
        ("catch_9999", "catch", [2005]),
        ("index_99", "index", [2019]),
        ("index_9999", "index", [2019]),
        ("two_codes", "index", [2018, 2019]),
        ("index_x100", "index", [2016]),
        ("kg_last5", "catch", [2016]),
        ("kt_first10", "catch", [1996]),
        ("last_zero", "catch", [2020]),
    ],
)
def test_a_slip_is_refused_until_it_is_accepted(file, series, years):
    path = FAULTS / f"slips/{file}.csv"
    with pytest.raises(
        mse.InputError, match=rf"line {years[0] - 1984}: '{series}'.*accept.{series}="
    ):
        mse.assess(path, "production")
    with pytest.raises(mse.InputError):
        read_series(path, reading=Reading(accept={series: [1990]}))
    data = read_series(path, reading=Reading(accept={series: years}))
    values = data.catch if series == "catch" else data.indices[series].values
    np.testing.assert_allclose(values[0], pd.read_csv(path)[series])


def test_the_clean_series_gives_the_true_msy():
    assert mse.assess(CLEAN, "production")["msy"] == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize(
    ("series", "years", "change"),
    [
        ("catch", [2000], lambda x: 10 * x),
        ("catch", [1990, 2010], lambda x: 1000 * x),
        ("catch", [2000], lambda x: x / 1000),
        ("catch", range(2000, 2006), lambda x: 2204.6 * x),
        ("catch", range(2010, 2021), lambda x: 100 * x),
        ("index", [2000], lambda x: x / 100),
        ("index", [2020], lambda x: 100 * x),
        ("index", range(1986, 2000), lambda x: 100 * x),
        ("index", range(1986, 2021), np.log),
    ],
)
def test_other_slips_are_refused(series, years, change):
    table = CLEAN.copy()
    table.loc[list(years), series] = change(table.loc[list(years), series])
    with pytest.raises(mse.InputError, match=f"accept.{series}="):
        read_series(table)


def test_a_code_in_a_small_fleet_is_seen_beside_a_large_one():
    table = pd.DataFrame(
        {"catch_a": 1000 * CLEAN["catch"], "catch_b": CLEAN["catch"].replace(56, 999)}
    )
    with pytest.raises(mse.InputError, match="'catch_b' is 999 for 1988"):
        read_series(table)


@pytest.mark.parametrize(
    "catch",
    [
        [1, 900, 2500, 4000, 3000, 2800, 1500, 1200],  # a fishery that begins with a trial
        [2e5, 2.2e5, 1.5e5, 4e4, 1.1e4, 1300, 400, 1900],  # a collapse
        [80, 95, 99, 120, 110, 0, 0],  # a closure, and a real 99
    ],
)
def test_the_upheavals_of_a_real_fishery_are_no_slips(catch):
    table = pd.DataFrame({"year": 1990 + np.arange(len(catch)), "catch": catch})
    assert list(read_series(table).catch[0]) == catch


@pytest.mark.parametrize("sigma", [0.2, 0.6, 1.0])
def test_noise_alone_is_not_taken_for_a_slip(sigma):
    refused, generator = 0, np.random.default_rng(1)
    for _ in range(20):
        noise = generator.lognormal(0.0, sigma, len(CLEAN))
        try:
            read_series(CLEAN.assign(index=np.linspace(2.0, 0.5, len(CLEAN)) * noise))
        except mse.InputError:
            refused += 1
    assert refused == 0
