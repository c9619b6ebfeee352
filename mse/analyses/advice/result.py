"""The answer of `mse.advise`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mse.analyses.advice.application import AdviceYear
from mse.analyses.advice.sheet import AdviceSheet
from mse.core.places import spans
from mse.performance.wording import exact

_ESTIMATES = {
    "ssb": "Estimated SSB",
    "biomass": "Estimated exploitable biomass",
    "unfished": "Estimated unfished SSB",
    "b_msy": "Estimated SSB at MSY",
    "f_msy": "Estimated F at MSY",
    "msy": "Estimated MSY",
}


@dataclass(frozen=True)
class Advice:
    """A procedure's quota for one real year, which under effort control is an effort.

    - `procedure`, `year`, `advice`: which procedure, the year advised on, and the quota.
    - `control`, `unit`: whether it is of `"catch"`, `"landings"` or `"effort"`, and the study's unit.
    - `due`: false if the quota was agreed, or stands from an earlier advice.
    - `failed`: whether the fallback set it.
    - `next_advice_year`: the next year for which advice is due.
    - `steps`: a DataFrame of each step and its value, from the data to the quota.
    - `checks`: a DataFrame of the checks for exceptional circumstances, if results were given.
    - `envelopes`: by index, the low, median and high of each simulated year, and what was observed.
    - `catch_scenarios`, `forecast_assumptions`: DataFrames of the advice sheet's two tables. They are
      None unless scenarios were asked for, or if the advice failed.
    - `read`, `warnings`: what was made of the data, and reasons for doubt.
    """

    procedure: str
    year: int
    advice: float
    control: str
    due: bool
    failed: bool
    next_advice_year: int
    steps: pd.DataFrame
    checks: pd.DataFrame | None
    read: str
    warnings: list[str]
    unit: str = ""
    envelopes: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    sheet: AdviceSheet | None = None

    @property
    def catch_scenarios(self) -> pd.DataFrame | None:
        """What each basis for the advice would catch, and what it would leave."""
        return None if self.sheet is None else self.sheet.scenarios

    @property
    def forecast_assumptions(self) -> pd.DataFrame | None:
        """The intermediate years, recruits and reference points behind the catch scenarios."""
        return None if self.sheet is None else self.sheet.assumptions

    @property
    def exceptional(self) -> bool | None:
        """Whether any check was flagged. None if no results were given."""
        return None if self.checks is None else bool(self.checks["flagged"].any())

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `--json` prints them."""
        names = "steps", "checks", "catch_scenarios", "forecast_assumptions"
        tables = {name: getattr(self, name) for name in names}
        plain = {k: value for k, value in vars(self).items() if k not in ("envelopes", "sheet")}
        rows = {key: None if t is None else t.to_dict("records") for key, t in tables.items()}
        return plain | rows | {"exceptional": self.exceptional}

    @property
    def answer(self) -> str:
        """The quota, in a sentence."""
        what = {"catch": "quota", "landings": "quota of landings", "effort": "effort"}[self.control]
        amount = exact(self.advice)
        if self.unit and self.control != "effort":
            amount += f" {self.unit}"
        text = f"{self.procedure} sets the {what} for {self.year} at {amount}."
        if not self.due:
            text = f"No advice is due for {self.year}: the {what} stands at {amount}."
        if self.failed:
            text += " The fit failed or there is no usable advice, so this is the fallback."
        return f"{text} The next advice is for {self.next_advice_year}."

    @property
    def verdict(self) -> str:
        """What the checks for exceptional circumstances found, in words."""
        if self.checks is None:
            return ""
        if not self.exceptional:
            none = (
                "There are no real data yet from the simulated years, so nothing could be checked."
            )
            return none if self.checks.empty else "No exceptional circumstances are found."
        flagged = self.checks[self.checks["flagged"]].groupby(["series", "finding"], sort=False)
        words = {"below": "below what was simulated", "above": "above what was simulated"}
        findings = [
            f"{s} is {words.get(f, f)} in {spans(rows['year'])}" for (s, f), rows in flagged
        ]
        return (
            f"Exceptional circumstances: {'; '.join(findings)}. "
            "That calls for a scientific review, and does not itself change the quota."
        )

    def __repr__(self) -> str:
        steps = [f"  {step}: {exact(value)}" for step, value in self.steps.itertuples(index=False)]
        return "\n".join(filter(None, [self.answer, *steps, self.verdict, *self.warnings]))


def working(applied: AdviceYear, year: int) -> Iterator[tuple[str, float]]:
    """Each step from the data to the quota, with its value."""
    decision = applied.decision
    if np.isfinite(applied.previous_quota):
        yield f"Quota of {year - 1}", applied.previous_quota
    if (estimate := decision.estimate) is not None and np.all(estimate.converged):
        for name, title in _ESTIMATES.items():
            if estimate.relative and name != "msy":
                title += ", in the units of the index"
            if np.isfinite(value := float(getattr(estimate, name)[0])):
                yield title, value
    yield from ((str(label), float(np.ravel(value)[0])) for label, value in applied.steps)
    yield f"Quota of {year}", float(decision.advice.amount[0])
    if decision.transfer is not None:
        yield "Borrowed from the next year, or below 0 banked", float(decision.transfer[0])
        yield "Catch allowed, with the transfers", float(decision.aim.amount[0])
