"""Small scenarios to build tests from, and strategies that vary them."""

import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

import mse
from mse.execution import stages
from mse.execution.runner import Workers
from mse.scenario.world import make_world
from mse.simulation import Projection

ROOT = Path(__file__).parent.parent
SCENARIOS = ROOT / "scenarios"
DATA = SCENARIOS / "data"
GADOID = DATA / "simulated_gadoid/index.txt"
FAULTS = ROOT / "tests/fixtures/faults"
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="others' data are not in ../shared")

POOL = {"type": "production", "r": 0.4, "k": 1000.0}
AGED = {
    "type": "age_structured",
    "ages": [1, 10],
    "natural_mortality": 0.25,
    "weight": {"w_inf": 3.0, "k": 0.3, "t0": -0.5, "b": 3.0},
    "maturity": {"a50": 3.0, "a95": 5.0},
    "selectivity": {"a50": 3.0, "a95": 4.5},
    "recruitment": {"type": "beverton_holt", "r0": 400.0, "steepness": 0.7},
}
DELAYED = {
    "type": "delay_difference",
    "natural_mortality": 0.2,
    "recruitment_age": 3,
    "growth": {"rho": 0.8, "recruit_weight": 1.5, "weight_before": 0.6},
    "recruitment": AGED["recruitment"],
}
FIN_WHALE = {
    "type": "delay_difference",
    "natural_mortality": -np.log(0.96),
    "recruitment_age": 5,
    "recruitment": {"type": "logistic", "a": 0.12, "b": 600_000.0},
}
# The chapter follows a cohort to age 10 and no further, so the plus group weighs nothing.
BOX_7_6 = {
    **AGED,
    "ages": [1, 11],
    "natural_mortality": 0.2,
    "weight": [0.6, 0.9, 2.1, 4.1, 6.3, 8.4, 10.0, 11.2, 12.6, 13.5, 0.0],
    "maturity": 1.0,
    "selectivity": 1.0,
}
HISTORY = {"years": 20, "f": {"from": 0.02, "to": 0.35}}
SURVEY = {"indices": {"survey": {"type": "biomass", "cv": 0.15}}}
CURVES = [
    {"type": "beverton_holt", "r0": 400.0, "steepness": 0.7},
    {"type": "beverton_holt", "a": 2.0, "b": 0.004},
    {"type": "ricker", "r0": 400.0, "steepness": 0.9},
    {"type": "shepherd", "r0": 400.0, "steepness": 0.8, "c": 1.4},
    {"type": "hockey_stick", "a": 3.0, "b": 130.0},
    {"type": "beverton_holt", "r0": 400.0, "steepness": 0.8, "depensation": 0.04},
]
PRODUCTION = {"type": "production", "initial_depletion": 1.0}


def until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def without(table, *keys):
    return {key: value for key, value in table.items() if key not in keys}


def noisy(stock, sigma=0.3, rho=0.4):
    if stock["type"] == "production":
        return {**stock, "sigma": sigma / 3, "rho": rho}
    return {**stock, "recruitment": {**stock["recruitment"], "sigma": sigma, "rho": rho}}


def scenario(stock, rule=None, *, procedure=None, years=10, replicates=3, **tables):
    rule = rule or {"type": "constant_f", "f_msy": 1.0}
    procedures = {"a": {"rule": rule, **(procedure or {})}}
    return {
        "years": years,
        "replicates": replicates,
        "operating_model": stock,
        "procedures": procedures,
        **tables,
    }


def simulate(*arguments, **keywords):
    """The dataset of a one-procedure scenario, by (replicate, year)."""
    return mse.run(scenario(*arguments, **keywords), jobs=1).data.isel(scenario=0, procedure=0)


def in_chunks(plan, jobs, chunk_size):
    return stages.simulate(plan, Workers(jobs), chunk_size=chunk_size)


def world_of(table):
    case = mse.check(table).cases[0]
    return case, make_world(case, range(table["replicates"]), always_observe=True)


def projected_years(table):
    """Every turn of a scenario's first procedure."""
    case, world = world_of(table)
    return list(Projection(world, next(iter(case.scenario.procedures.values()))))


def observed(stock, observation, *, quota=50.0, procedure=None, **keywords):
    """The data that a rule is shown in the last year, and the results."""
    seen = []

    def rule(view, estimate):
        seen.append(view.data)
        return quota

    rule_table = {"type": "python", "function": rule}
    results = simulate(stock, rule_table, observation=observation, procedure=procedure, **keywords)
    return seen[-1], results


def assert_same(first, second, names=("ssb", "biomass", "catch", "quota", "f", "ssb_estimate")):
    for name in names:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


@st.composite
def pools(draw):
    return {
        **POOL,
        "r": draw(st.floats(0.15, 0.6)),
        "shape": draw(st.sampled_from(["schaefer", "fox", 0.7, 1.5, 3.0])),
        "time": draw(st.sampled_from(["continuous", "discrete"])),
    }


@st.composite
def aged_stocks(draw):
    first = draw(st.sampled_from([0, 1, 3]))
    stock = {
        **AGED,
        "ages": [first, first + draw(st.integers(6, 12))],
        "natural_mortality": draw(st.floats(0.15, 0.3)),
        "spawning_time": draw(st.sampled_from([0.0, 0.3, 0.9])),
        "recruitment": draw(st.sampled_from(CURVES)),
    }
    if draw(st.booleans()):
        stock["fbar_ages"] = [4, 6]
    if draw(st.booleans()):
        young = {"selectivity": {"peak": 3.0, "sd_below": 1.5, "sd_above": 2.0}, "share": 0.3}
        stock["fleets"] = {"young": young, "old": {"selectivity": stock.pop("selectivity")}}
    return stock


delayed_stocks = st.builds(
    lambda curve, age: {**DELAYED, "recruitment": curve, "recruitment_age": age},
    st.sampled_from(CURVES),
    st.integers(1, 4),
)
stocks = st.one_of(pools(), aged_stocks(), delayed_stocks)
seeds = st.integers(0, 2**40)
