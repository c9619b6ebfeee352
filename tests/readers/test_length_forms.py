"""Tables of lengths that have weights, single fish, or unnamed midpoints."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.readers.lengths import read_lengths, read_sample
from tests.support import FAULTS

KG, MIDPOINTS = FAULTS / "lengths-in-kg", FAULTS / "length-midpoints"
SMALL = {"l_inf": 60.0, "l50": 32.0, "l95": 38.0, "m_over_k": 1.5}
LARGE = {"l_inf": 100.0, "l50": 66.0, "l95": 70.0, "m_over_k": 1.5}
COUNTS = pd.read_csv(KG / "counts.csv")
FISH = np.random.default_rng(0).permutation(np.repeat(COUNTS["length"], COUNTS["catch"]))


def sample(source):
    [only] = read_sample(source).lengths.values()
    return only


def by_class(source):
    only = sample(source)
    return {length: n for length, n in zip(only.lower, np.nansum(only.counts[0], axis=0)) if n}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="port.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize("header", ["Catch (kg)", "Catch [t]", "Catch, kg", "catch"])
def test_the_count_is_read_and_not_the_weight_beside_it(header):
    table = pd.read_csv(KG / "kg.csv").rename(columns={"Catch (kg)": header})
    assert by_class(table) == by_class(COUNTS)
    np.testing.assert_array_equal(read_lengths(table).catch, COUNTS["catch"][1:])


def test_kilograms_do_not_raise_the_spr():
    weighed, counted = (mse.assess(KG / f, "lbspr", **SMALL) for f in ("kg.csv", "counts.csv"))
    assert weighed["spr"] == counted["spr"] < 0.21


def test_a_catch_that_is_raised_from_the_count_comes_before_it():
    table = COUNTS.assign(sampled=COUNTS["catch"], catch=50 * COUNTS["catch"])
    assert sample(table).counts.sum() == 50 * 600


@pytest.mark.parametrize(
    "text",
    [
        "Length,Catch (kg)\n20,1.5\n22,3.5\n24,2\n",
        "Length,Catch\ncm,tonnes\n20,1.5\n22,3.5\n24,2\n",
        "length,catch,unit\n20,1.5,kg\n22,3.5,kg\n24,2,kg\n",
        "Length,2022 (kg),2023 (kg)\n20,1.5,1\n22,3.5,2\n24,2,1\n",
    ],
)
def test_weights_alone_are_refused(saved, text):
    with pytest.raises(mse.InputError, match="is a weight, but the methods at length need numbers"):
        read_sample(saved(text))


def test_single_fish_are_put_in_classes():
    assert by_class(KG / "one_row_per_fish.csv") == {28: 1, 31: 2, 33: 1}
    assert by_class(KG / "one_column.csv") == {28: 1, 31: 1, 33: 1, 40: 1}
    assert sample(KG / "one_column.csv").lower.tolist() == list(range(28, 41))


@pytest.mark.parametrize(
    "columns",
    [
        {"TL (cm)": FISH},
        {"length": np.sort(FISH)},
        {"Length": FISH, "n": 1},
        {"fish": np.arange(FISH.size), "FL": FISH, "Weight (g)": 0.01 * FISH**3, "sex": "F"},
        {"trip_id": FISH % 3, "species": "cod", "length_cm": FISH},
    ],
)
def test_every_form_of_single_fish_gives_the_counts(columns):
    assert by_class(pd.DataFrame(columns)) == by_class(COUNTS)


def test_finely_measured_fish_give_about_the_answer_of_their_counts():
    fine = (FISH + np.random.default_rng(1).uniform(0.0, 1.9, FISH.size)).round(1)
    fits = (mse.assess(t, "lbspr", **SMALL) for t in (pd.DataFrame({"TL (cm)": fine}), COUNTS))
    assert next(fits)["spr"] == pytest.approx(next(fits)["spr"], abs=0.01)


@pytest.mark.parametrize(
    "when", [{"year": [2021, 2023] * 300}, {"Date": ["3/5/2021", "2023-05-03"] * 300}]
)
def test_advice_finds_single_fish_and_their_years(saved, when):
    fish = pd.DataFrame({**when, "TL (cm)": FISH})
    counted = (
        pd.DataFrame({"year": [2021, 2023] * 300, "length": FISH}).value_counts().reset_index()
    )
    series = pd.DataFrame({"year": range(2017, 2024), "catch": 100.0, "index": 2.0})
    study = {"procedures": {"a": {"rule": {"type": "rfb", "k": 0.1, "l_inf": 60.0}}}}
    advice = [
        mse.advise(study, procedure="a", data=[series, saved(table.to_csv(index=False))]).advice
        for table in (fish, counted)
    ]
    assert advice[0] == advice[1] != 100.0


def test_a_fish_with_no_length_is_named(saved):
    data = read_sample(saved("sex,length\nF,31\nM,\nF,28\nF,35\n"))
    assert "A fish with no length is left out, on line 3" in data.ledger.statement


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("length,Anzahl\n31,4\n28,7\n35,2\n", "no column 'catch'"),
        ("species,length\ncod,31\nling,28\ncod,35\n", "more than one species: cod and ling"),
        ("length\n31\n-9\n28\n", "line 3: -9 is no length"),
        ("length,catch\n21,4\n23,7\n25,2\n", r"'Length \(midpoint\)' or 'Length \(lower bound\)'"),
        ("year,15,25,35\n2020,4,7,2\n", "like 10-20, or like 15-25"),
    ],
)
def test_what_could_be_read_two_ways_is_refused(saved, text, message):
    with pytest.raises(mse.InputError, match=message):
        read_sample(saved(text))


def test_labels_halfway_between_round_lengths_are_midpoints():
    fit = mse.assess(MIDPOINTS / "lengths.csv", "lbspr", **LARGE)
    assert fit["f_over_m"] == pytest.approx(0.752, abs=5e-4) and "as the middles" in fit.read


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("length,catch\n20.5,4\n21.5,7\n23.5,2\n", 20.0),
        ("length,catch\n1,4\n3,7\n5,2\n", 0.0),
        ("year,12.5,17.5,22.5\n2020,4,7,2\n", 10.0),
        ("Length (lower bound),catch\n12.5,4\n17.5,7\n22.5,2\n", 12.5),
        ("Length (midpoint),catch\n21,4\n23,7\n25,2\n", 20.0),
        ("length,catch\n12.5,4\n15,7\n17.5,2\n", 12.5),
        ("length,catch\n20.5,4\n21,7\n21.5,2\n", 20.5),
    ],
)
def test_where_the_first_class_starts(saved, text, first):
    assert sample(saved(text)).lower[0] == read_lengths(saved(text)).lower[0] == first
