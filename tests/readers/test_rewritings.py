"""A rewriting that changes no meaning changes no estimate, and a blank never does so unannounced."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from tests.readers.stocks import aged, long, named, pooled, write_coded, write_sam

AT_AGE = {
    "vpa": {},
    "cohort": {},
    "xsa": {},
    "catch_at_age": {},
    "catch_curve": {},
    "yield_mortality": {"model": "quadratic", "natural_mortality": 0.2},
}
YEARLY = {
    "production": {"r_covariates": ["sst"]},
    "delay_difference": {"natural_mortality": 0.2, "recruitment_age": 2, "steepness": 0.7},
    "equilibrium": {},
    "process_error": {},
    "environmental": {"variable": "sst"},
}
LENGTHS = {"length_cohort": {"l_inf": 100, "k": 0.2, "natural_mortality": 0.2}}
WITH_RETROSPECTIVE = ("vpa", "cohort", "xsa", "catch_at_age", "production", "delay_difference")
RATES, WEIGHTS = ("f", "z", "r", "f_msy", "b_over_b_msy"), ("ssb", "msy", "b_msy")
FILLS = st.sampled_from([0.0, np.nan])
seeds = st.integers(0, 2)


def fitted(source, method):
    options = (AT_AGE | YEARLY | LENGTHS)[method]
    return mse.assess(
        source, method, **options, **{"retrospective": 0} if method in WITH_RETROSPECTIVE else {}
    )


def lengths(seed):
    lower = np.arange(20, 80, 5)
    noise = np.random.default_rng(seed).lognormal(0, 0.1, lower.size)
    return pd.DataFrame({"length": lower, "catch": (100 - lower) ** 2 * noise})


@cache
def clean(method, seed):
    source = (
        named(aged(seed))
        if method in AT_AGE
        else pooled(seed)
        if method in YEARLY
        else lengths(seed)
    )
    return fitted(source, method)


def figures(fit, scale=1.0):
    actual = {name: fit[name] for name in RATES if name in fit.estimates}
    return actual | {name: fit[name] / scale for name in WEIGHTS if name in fit.estimates}


def assert_same(source, method, seed, scale=1.0):
    fit, expected = fitted(source, method), clean(method, seed)
    assert fit.converged and expected.converged
    assert np.isfinite(list(figures(expected).values())).any()
    assert figures(fit, scale) == pytest.approx(figures(expected), rel=1e-4, nan_ok=True)


@st.composite
def padded(draw, tables):
    """With ages and years at either end that hold nothing."""
    fill, (young, old, early, late) = draw(FILLS), draw(st.tuples(*[st.integers(0, 3)] * 4))
    years, ages = range(2001 - early, 2017 + late), range(1 - min(young, 1), 8 + old)
    tables = {n: t.reindex(years, columns=ages, fill_value=fill) for n, t in tables.items()}
    if draw(st.booleans()):  # the biology often goes on where the catch does not
        for name in set(tables) - {"cn", "survey"}:
            tables[name].loc[:, 8:] = tables[name][[7] * old].to_numpy()
    return tables


@st.composite
def written(draw, tables, folder):
    """As Lowestoft files, or as tables either way up, in any order, whole or split."""
    form, order = draw(st.sampled_from(range(7))), draw(st.randoms(use_true_random=False))
    if form == 0:
        return write_sam(folder, tables, draw(st.sampled_from(["", "had_"])))
    if form == 1:
        catch = tables.pop("cn")
        return write_sam(folder, tables | {"cn_00001": 0.25 * catch, "cn_00002": 0.75 * catch})
    if form == 2:
        parts = {"d": (22, 0.25 * tables["cn"]), "dw": (23, tables["cw"])}
        return write_coded(folder, tables | {"cn": 0.75 * tables["cn"]}, **parts)
    if form == 3:
        table = long(tables).sample(frac=1, random_state=order.randrange(99))
        return table[order.sample(list(table), table.shape[1])]
    for name, table in named(tables).items():
        table = table.sample(frac=1, random_state=order.randrange(99)).sample(
            frac=1, axis=1, random_state=1
        )
        if form > 4:
            table = table.T.rename_axis("Age" if form == 5 else "Year")
        table.to_csv(folder / f"{name}.csv")
    return folder


@pytest.mark.parametrize("method", AT_AGE)
@settings(max_examples=15)
@given(
    seed=seeds,
    draw=st.data(),
    numbers=st.sampled_from([1, 1e3, 1e-3]),
    weight=st.sampled_from([1, 1e3]),
)
def test_data_at_age_however_they_are_written(method, seed, draw, numbers, weight):
    tables = draw.draw(padded(aged(seed)))
    units = {"cn": numbers, "cw": weight, "sw": weight, "survey": 1e4 / numbers}
    tables = {name: table * units.get(name, 1) for name, table in tables.items()}
    with tempfile.TemporaryDirectory() as folder:
        assert_same(draw.draw(written(tables, Path(folder))), method, seed, numbers * weight)


@pytest.mark.parametrize("method", YEARLY)
@settings(max_examples=15)
@given(
    seed=seeds,
    form=st.sampled_from(["whole", "across", "by column", "by year"]),
    padding=st.tuples(st.integers(0, 3), st.integers(0, 3)),
    units=st.tuples(*[st.sampled_from([1, 1e3, 1e-3])] * 3),
    order=st.permutations(["catch", "effort", "index", "sst"]),
)
def test_yearly_data_however_they_are_written(method, seed, form, padding, units, order):
    table = (pooled(seed).set_index("year") * [*units, 1])[order]
    table = table.reindex(range(1991 - padding[0], 2016 + padding[1])).sample(
        frac=1, random_state=seed
    )
    source = {
        "whole": table,
        "across": table.T,
        "by column": [table[[name]] for name in order],
        "by year": [table[table.index < 2000], table[table.index >= 2000]],
    }[form]
    assert_same(source, method, seed, units[0])


@given(seeds, FILLS, st.integers(0, 3), st.integers(0, 3), st.sampled_from([1, 1e3]))
def test_lengths_however_they_are_written(seed, fill, short, tall, unit):
    classes = range(20 - 5 * short, 80 + 5 * tall, 5)
    table = unit * lengths(seed).set_index("length").reindex(classes, fill_value=fill)
    assert_same(table.sample(frac=1, random_state=seed), "length_cohort", seed)


def assert_announced(source, reference, method, year):
    """The blank is refused with its year, or changes the statement, or changes nothing."""
    assert reference.converged and np.isfinite(list(figures(reference).values())).any()
    try:
        fit = fitted(source, method)
    except mse.InputError as error:
        assert str(year) in str(error)
        return
    same = figures(fit) == pytest.approx(figures(reference), rel=1e-9, nan_ok=True)
    assert same or fit.read != reference.read


def with_discards():
    tables = aged()
    return tables | {"d": 0.3 * tables["cn"], "dw": 0.5 * tables["cw"]}


def write_parts(tables, folder):
    parts = {"d": (22, tables["d"]), "dw": (23, tables["dw"])}
    return write_coded(Path(folder), {n: t for n, t in tables.items() if n not in parts}, **parts)


@cache
def with_no_blank(method):
    with tempfile.TemporaryDirectory() as folder:
        return fitted(write_parts(with_discards(), folder), method)


@pytest.mark.parametrize("method", AT_AGE)
@settings(max_examples=30)
@given(
    name=st.sampled_from([*aged(), "d", "dw"]),
    year=st.sampled_from([2001, 2002, 2009, 2015, 2016]),
    age=st.sampled_from([1, 2, 5, 6, 7]),
)
def test_a_blank_at_age_is_announced(method, name, year, age):
    tables = with_discards()
    tables[name].loc[year, min(age, tables[name].columns[-1])] = np.nan
    with tempfile.TemporaryDirectory() as folder:
        assert_announced(write_parts(tables, folder), with_no_blank(method), method, year)


@pytest.mark.parametrize("method", YEARLY)
@pytest.mark.parametrize("column", ["catch", "effort", "index", "sst"])
def test_a_blank_in_a_yearly_table_is_announced(method, column):
    for year in (1991, 1992, 2003, 2015):
        table = pooled()
        table.loc[table.year == year, column] = np.nan
        assert_announced(table, clean(method, 0), method, year)
