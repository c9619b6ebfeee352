"""Stocks and files for the tests of data-limited methods."""

import pandas as pd
import pytest

from tests.support import SHARED, needs_shared

LIMITED = SHARED / "data/limited"
LIFE = {"l_inf": 80.0, "k": 0.2, "l50": 42.0, "a": 0.01}
LIVING = {"type": "age_structured", "life_history": LIFE}
SIZED = {
    "type": "age_structured",
    "ages": [1, 20],
    "natural_mortality": 0.25,
    "growth": {"l_inf": 80.0, "k": 0.2, "t0": -0.3, "cv": 0.1},
    "length_weight": {"a": 0.01},
    "maturity": {"l50": 42.0, "l95": 50.0},
    "selectivity": {"l50": 35.0, "l95": 45.0},
    "recruitment": {"type": "beverton_holt", "r0": 1.0, "steepness": 0.9},
}
LENGTHS = {"lengths": {"port": {"samples": 1000, "bin_width": 2.0}}}
MONITORED = {**LENGTHS, "indices": {"survey": {"type": "biomass", "cv": 0.2}}}


def shared_table(name):
    return pd.read_csv(LIMITED / f"{name}.csv")


# How many rows each table of answers has, so that its tests are counted where it is absent.
ROWS = {
    "catch_msy_answers": 1,
    "dbsra_answers": 4,
    "dcac_answers": 4,
    "ices_answers": 10,
    "lbspr_cases": 3,
    "life_history_answers": 23,
    "life_history_stocks": 29,
    "mean_length_answers": 3,
    "one_over_two_answers": 5,
    "target_answers": 36,
}


def rows_of(name):
    """A test's parameters, one for each row. Without the shared data, each is skipped."""
    if not LIMITED.is_dir():
        return [pytest.param(None, id=f"row{n}", marks=needs_shared) for n in range(ROWS[name])]
    table = shared_table(name)
    assert len(table) == ROWS[name], f"{name} has {len(table)} rows: put that in ROWS"
    return [row.dropna().to_dict() for _, row in table.iterrows()]
