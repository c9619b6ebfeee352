"""A finished run, and the questions that can be put to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.results import decisions
from mse.results.headline import headline
from mse.results.rescoring import rescored
from mse.results.scorecard import Scorecard
from mse.results.variables import WEIGHT_WITHIN
from mse.scenario.sweeps import ROBUSTNESS

_ROBUSTNESS = f"sweep.{ROBUSTNESS}"


@dataclass(frozen=True)
class Results:
    """A finished run. `results["ssb"]` is short for `results.data["ssb"]`.

    - `data`: every future, as an xarray Dataset with the variables of `results.nc`.
    - `summary`: the metrics, as a DataFrame with a row for each scenario and procedure.
    - `folder`: where the run is stored, or None.
    """

    data: xr.Dataset
    summary: pd.DataFrame
    folder: Path | None = None

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.data[name]

    def _part(self, name: str) -> "Results":
        members = np.flatnonzero(self.data[_ROBUSTNESS] == name)
        span, rows = slice(members[0], members[-1] + 1), self.data.sizes["procedure"]
        data = self.data.isel(scenario=span)
        weights = data[WEIGHT_WITHIN].to_numpy()
        data = data.assign_coords(weight=("scenario", weights)).drop_vars(
            [_ROBUSTNESS, WEIGHT_WITHIN]
        )
        summary = self.summary[span.start * rows : span.stop * rows].drop(columns=ROBUSTNESS)
        summary = summary.assign(weight=np.repeat(weights, rows)).reset_index(drop=True)
        return Results(data, summary, self.folder)

    @property
    def reference(self) -> "Results":
        """The `Results` of the scenarios that are judged, without any robustness cases."""
        return self._part("") if _ROBUSTNESS in self.data.coords else self

    @property
    def robustness(self) -> dict[str, "Results"]:
        """The `Results` of each robustness case, in a dict by its name."""
        names = self.data[_ROBUSTNESS].to_numpy() if _ROBUSTNESS in self.data.coords else ()
        return {name: self._part(name) for name in dict.fromkeys(map(str, names)) if name}

    def differences(self, metric: str) -> pd.DataFrame:
        """Each pair of procedures in each scenario, compared on the same futures."""
        return decisions.differences(Scorecard(self.data), metric)

    def decision_table(self, metric: str) -> pd.DataFrame:
        """Procedures against scenarios, with the expectation, the worst case and the regret.

        Each swept setting of a procedure is a row, and never a column. Robustness cases are left out.
        """
        judged = self.reference
        card = Scorecard(judged.data)
        better = card.metric(metric).better
        values = judged.summary[metric].to_numpy().reshape(len(card.scenarios), -1)
        table = decisions.candidates_decision_table(card, values, better)
        if card.is_rebuilding_time(metric):
            table["expectation"] = [measure.value for measure in card.weighted(metric)]
        return table

    def rescore(self, set: Mapping[str, Any]) -> "Results":
        """The same futures under other `performance.*` keys. Nothing is simulated or written."""
        data = rescored(self.data, set)
        return Results(data, Scorecard(data).summary())

    def __repr__(self) -> str:
        table = headline(self.data, self.summary).to_string(index=False, max_rows=60)
        return f"{self.data.attrs['title']}\n{table}"

    def _repr_html_(self) -> str:
        return headline(self.data, self.summary).to_html(index=False, max_rows=60)
