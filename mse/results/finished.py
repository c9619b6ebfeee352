"""A finished run, and the questions that can be put to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from mse.results import decisions
from mse.results.headline import headline
from mse.results.rescoring import rescored
from mse.results.scorecard import Scorecard


@dataclass(frozen=True)
class Results:
    """A finished run. `results["ssb"]` is short for `results.data["ssb"]`."""

    data: xr.Dataset
    summary: pd.DataFrame
    folder: Path | None = None

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.data[name]

    def differences(self, metric: str) -> pd.DataFrame:
        """Each pair of procedures in each scenario, compared on the same futures."""
        return decisions.differences(Scorecard(self.data), metric)

    def decision_table(self, metric: str) -> pd.DataFrame:
        """Procedures against scenarios, with the expectation, the worst case and the regret.

        Each swept setting of a procedure is a row, and never a column.
        """
        card = Scorecard(self.data)
        better = card.metric(metric).better
        values = self.summary[metric].to_numpy().reshape(len(card.scenarios), -1)
        outcomes = pd.DataFrame(
            decisions.by_world(card, values),
            pd.Index(card.names, name="procedure"),
            list(card.worlds),
        )
        return decisions.decision_table(outcomes, decisions.world_weights(card), better)

    def rescore(self, set: Mapping[str, Any]) -> "Results":
        """The same futures under other `performance.*` keys. Nothing is simulated or written."""
        data = rescored(self.data, set)
        return Results(data, Scorecard(data).summary())

    def __repr__(self) -> str:
        table = headline(self.data, self.summary).to_string(index=False, max_rows=60)
        return f"{self.data.attrs['title']}\n{table}"

    def _repr_html_(self) -> str:
        return headline(self.data, self.summary).to_html(index=False, max_rows=60)
