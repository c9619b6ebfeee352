"""The table of metrics, with a row for each scenario and procedure."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from mse.performance.metrics import METRICS, Futures
from mse.performance.options import Performance


def swept_columns(data: xr.Dataset) -> dict[str, list[object]]:
    names = [str(name) for name in data.coords if str(name).startswith("sweep.")]
    return {name.removeprefix("sweep."): data[name].to_numpy().tolist() for name in names}


def summarise(data: xr.Dataset, performances: Sequence[Performance]) -> pd.DataFrame:
    rows, swept = [], swept_columns(data)
    for s, performance in enumerate(performances):
        for p, procedure in enumerate(data["procedure"].to_numpy()):
            futures = Futures(data.isel(scenario=s, procedure=p), performance)
            rows.append(
                {
                    "scenario": str(data["scenario"].to_numpy()[s]),
                    **{key: column[s] for key, column in swept.items()},
                    "procedure": str(procedure),
                    **{name: metric(futures) for name, metric in METRICS.items()},
                }
            )
    return pd.DataFrame(rows)
