"""A future's simulated data as the tables that `mse advise` reads."""

import numpy as np
import pandas as pd

from fishery_math.arrays import Array, Integers
from mse.core.data import Data
from mse.readers.tables.rows import normal_name


def _column(name: str) -> str:
    column = normal_name(name)
    return column if column.startswith("index_") else f"index_{column}"


def _wide(data: Data, values: Array, ages: Integers, plus_group: bool = True) -> pd.DataFrame:
    heads = [str(age) for age in ages]
    if plus_group:
        heads[-1] += "+"
    return pd.DataFrame(values[0], pd.Index(data.years, name="year"), heads).reset_index()


def tables_of(data: Data, quotas: Array) -> dict[str, pd.DataFrame]:
    """The tables of one replicate's `data` and yearly `quotas`, by the names of their files."""
    yearly = {"catch": data.catch, "landings": data.landings, "quota": quotas[None]}
    yearly |= {_column(name): index.values for name, index in data.biomass_indices().items()}
    if data.timed is not None and data.timed.effort is not None:
        yearly["effort"] = data.timed.effort.yearly_values
    columns = {
        name: values[0]
        for name, values in (yearly | dict(data.covariates)).items()
        if values is not None
    }
    tables = {"yearly.csv": pd.DataFrame({"year": data.years, **columns})}
    for name, sample in data.lengths.items():
        classes = [f"{lower:.12g}" for lower in sample.lower]
        if sample.plus_group:
            classes[-1] += "+"
        rows = pd.MultiIndex.from_product([data.years, classes], names=["year", "length"])
        table = pd.DataFrame({"catch": sample.counts[0].ravel()}, rows)
        tables[f"lengths_{normal_name(name)}.csv"] = table.dropna().reset_index()
    if data.catch_at_age is None or data.biology is None:
        return tables
    at_age = {"catch": data.catch_at_age, **data.biology._asdict()}
    # Above 1, maturity holds the weight that fish gain by the time they spawn.
    if ((gain := np.maximum(data.biology.maturity, 1.0)) > 1.0).any():
        at_age["maturity"] = data.biology.maturity / gain
        at_age["spawning_weight"] = data.biology.weight * gain
    if data.retention is not None:
        landed_weight = data.retention.landed_size * data.biology.catch_weight
        at_age |= {"landed_share": data.retention.retention, "landed_weight": landed_weight}
    tables |= {
        f"at_age/{name}.csv": _wide(data, values, data.ages) for name, values in at_age.items()
    }
    for name, index in data.indices.items():
        if index.kind == "numbers_at_age":
            tables[f"at_age/{_column(name)}.csv"] = _wide(
                data, index.values, index.ages, index.plus_group
            )
    return tables
