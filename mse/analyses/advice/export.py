"""A future's simulated data as the tables that `mse advise` reads."""

import numpy as np
import pandas as pd

from fishery_math.arrays import Array, Integers
from fishery_math.equations.life import Biology
from mse.core.data import Data
from mse.estimators.at_age.sam.estimator import Sam
from mse.estimators.base import Estimator
from mse.readers.tables.rows import normal_name


def _column(name: str) -> str:
    column = normal_name(name)
    return column if column.startswith("index_") else f"index_{column}"


def _wide(data: Data, values: Array, ages: Integers, plus_group: bool = True) -> pd.DataFrame:
    heads = [str(age) for age in ages]
    if plus_group:
        heads[-1] += "+"
    return pd.DataFrame(values[0], pd.Index(data.years, name="year"), heads).reset_index()


def _biology_seen(data: Data, estimator: Estimator) -> Biology:
    """SAM is given the measurements, with their gaps, of each part that it fits as a process."""
    assert data.biology is not None
    parts = estimator.processes(data) if isinstance(estimator, Sam) else []
    return data.biology._replace(**{n: x for n, x in data.observed_biology.items() if n in parts})


def tables_of(data: Data, quotas: Array, estimator: Estimator) -> dict[str, pd.DataFrame]:
    """Tabulate what the `estimator` had of one replicate, and its yearly `quotas`, by file name."""
    yearly = {"catch": data.catch, "landings": data.landings, "quota": quotas[None]}
    yearly |= {_column(n): i.values for n, i in data.indices.items() if i.kind != "numbers_at_age"}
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
    biology = _biology_seen(data, estimator)
    at_age = {"catch": data.catch_at_age, **biology._asdict()}
    # Above 1, maturity holds the weight that fish gain by the time they spawn.
    if ((gain := np.fmax(biology.maturity, 1.0)) > 1.0).any():
        at_age["maturity"] = biology.maturity / gain
        at_age["spawning_weight"] = biology.weight * gain
    if data.retention is not None:
        weight = np.where(
            np.isnan(biology.catch_weight), data.biology.catch_weight, biology.catch_weight
        )
        landed_weight = data.retention.landed_size * weight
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
