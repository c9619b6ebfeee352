"""Stocks and files for the tests of data-limited methods."""

import pandas as pd

from tests.support import SHARED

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


def rows_of(name):
    """For parametrising. There are none without the shared data."""
    table = shared_table(name) if LIMITED.is_dir() else pd.DataFrame()
    return [row.dropna().to_dict() for _, row in table.iterrows()]
