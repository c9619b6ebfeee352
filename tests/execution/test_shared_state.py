"""Threads share a scenario and its stock's fit, so a chunk must not write to any part of them."""

import cloudpickle
import pytest

import mse
from mse.execution.chunk import run_chunk
from tests.support import DATA, GADOID, SCENARIOS, scenario

FITTED = {"type": "beverton_holt", "fit": True}
AT_AGE = {"type": "age_structured", "data": str(GADOID), "recruitment": FITTED}
POOLED = {"type": "production", "data": str(DATA / "swordfish.csv")}
DELAYED = {
    **POOLED,
    "type": "delay_difference",
    "natural_mortality": 0.2,
    "recruitment_age": 3,
    "recruitment": {**FITTED, "steepness": 0.8},
}
STOCKS = {
    f"{name} {uncertainty}": stock | {"uncertainty": uncertainty}
    for name, stock, kinds in [
        ("catch_at_age", AT_AGE | {"fit": {"type": "catch_at_age"}}, ["covariance"]),
        ("sam", AT_AGE | {"fit": {"type": "sam"}}, ["covariance"]),
        ("spict", POOLED | {"fit": {"type": "spict", "shape": "schaefer"}}, ["covariance"]),
        ("xsa", AT_AGE | {"fit": {"type": "xsa"}}, ["bootstrap"]),
        ("vpa", AT_AGE | {"fit": {"type": "vpa"}}, ["bootstrap"]),
        ("production", POOLED, ["bootstrap", "posterior"]),
        ("delay_difference", DELAYED, ["bootstrap", "posterior"]),
    ]
    for uncertainty in ["none", *kinds]
}


def assert_left_alone(case):
    before = cloudpickle.dumps(case)
    run_chunk(case, range(3, 5))
    unchanged = cloudpickle.dumps(case) == before
    assert unchanged


@pytest.mark.parametrize("stock", STOCKS)
def test_a_chunk_leaves_a_fitted_stock_as_it_was(stock):
    rule = {"type": "constant_f", "f": 0.1}
    assert_left_alone(mse.check(scenario(STOCKS[stock], rule, years=2)).cases[0])


@pytest.mark.parametrize("study", sorted(SCENARIOS.glob("*.toml")), ids=lambda file: file.stem)
def test_a_chunk_leaves_a_shipped_study_as_it_was(study):
    assert_left_alone(mse.check(study).cases[0])
