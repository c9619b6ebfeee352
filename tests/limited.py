"""Stocks and files for the tests of data-limited methods."""

import pandas as pd

from tests.support import SHARED

LIMITED = SHARED / "data/limited"
LIFE = {"l_inf": 80.0, "k": 0.2, "l50": 42.0, "a": 0.01}
LIVING = {"type": "age_structured", "life_history": LIFE}
LENGTHS = {"lengths": {"port": {"samples": 1000, "bin_width": 2.0}}}
MONITORED = {**LENGTHS, "indices": {"survey": {"type": "biomass", "cv": 0.2}}}


def shared_table(name):
    return pd.read_csv(LIMITED / f"{name}.csv")


def rows_of(name):
    """For parametrising. There are none without the shared data."""
    table = shared_table(name) if LIMITED.is_dir() else pd.DataFrame()
    return [row.dropna().to_dict() for _, row in table.iterrows()]
