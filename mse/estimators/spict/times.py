"""The time of year of an index, from a column beside it: time1 for index1, or time_<name>."""

import numpy as np

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.places import spans


def observation_times(data: Data, index: str) -> Array | None:
    """The times as shares of each year, from a column of those or of decimal years such as 1990.25."""
    name = index.partition("_")[2]
    columns = [f"time{name}", f"time_{name}", f"time_{index}", f"{index}_time"]
    if (column := next((c for c in columns if c in data.covariates), None)) is None:
        return None
    written, seen = data.covariates[column][0], data.indices[index].values[0] > 0.0
    times = np.round(np.where(written > 1.0, written - data.years, written), 9)
    if (wrong := seen & ~((times >= 0.0) & (times <= 1.0))).any():
        cure = f"Write it as {data.years[wrong][0]}.25 or as 0.25, or set times.{index}."
        problem = (
            f"'{column}' gives {index} no time within the year for {spans(data.years[wrong])}."
        )
        raise BadKey("", f"{problem} {cure}")
    if data.ledger is not None:
        data.ledger.use(column)
    times[~seen] = times[seen].mean() if seen.any() else 0.0
    return times
