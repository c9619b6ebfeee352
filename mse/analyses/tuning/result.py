"""The answer of `mse.tune`."""

from dataclasses import dataclass
from math import isnan
from typing import Any

import pandas as pd


def _with_interval(value: float, low: float, high: float) -> str:
    if isnan(value) and not isnan(low):
        return "not rebuilt"
    return f"{value:.5g} ({low:.5g} to {high:.5g})"


@dataclass(frozen=True)
class Tuning:
    """The answer of a tuning, with its check on futures that the search never saw.

    - `procedure`, `values`: which procedure, and the tuned value of each key.
    - `interval`: the 95% interval of a single key, from simulation noise.
    - `targets`, `maximised`, `across`, `replicates`: what was asked for, and on how many futures.
    - `tuned`, `fresh`: each metric's `value`, `low` and `high`, on the futures of the search and on
      new ones.
    - `confirmed`: whether those two agree within their noise.
    - `trials`, `frontier`: DataFrames of every trial, and of those that no other beats.
    - `notes`, `warnings`: notes on the search, and warnings about the study.
    """

    procedure: str
    values: dict[str, float]
    interval: tuple[float, float] | None
    targets: dict[str, float]
    across: str
    replicates: int
    tuned: dict[str, dict[str, float]]
    fresh: dict[str, dict[str, float]]
    confirmed: bool
    notes: list[str]
    warnings: list[str]
    trials: pd.DataFrame
    frontier: pd.DataFrame
    maximised: str = "mean_catch"

    @property
    def value(self) -> float | dict[str, float]:
        """The key's value; or by key, if several were varied."""
        return next(iter(self.values.values())) if len(self.values) == 1 else self.values

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `--json` prints them."""
        tables = {
            "trials": self.trials.to_dict("records"),
            "frontier": self.frontier.to_dict("records"),
        }
        return {"value": self.value, **vars(self), **tables}

    def __repr__(self) -> str:
        values = ", ".join(f"{key} = {value:.7g}" for key, value in self.values.items())
        lines = [f"{self.procedure}: {values}"]
        if self.interval:
            ends = ("beyond the bracket" if isnan(end) else f"{end:.4g}" for end in self.interval)
            lines[0] += f" (95% interval: {' to '.join(ends)})"
        for name, outcome in (("tuning", self.tuned), ("fresh", self.fresh)):
            lines.append(f"On the {self.replicates:,} {name} replicates:")
            lines += [
                f"  {column} = {_with_interval(**measure)}" for column, measure in outcome.items()
            ]
        if self.confirmed:
            lines.append("The fresh replicates confirm it, within the noise of the two sets.")
        return "\n".join([*lines, *self.notes])
