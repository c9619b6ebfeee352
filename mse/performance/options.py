"""The [performance] and [precision] tables."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array, Integers
from mse.core.errors import BadKey
from mse.core.options import Either, NonNegative, Options, Positive, YearRange
from mse.core.thresholds import Threshold
from mse.core.user_code import UserFunction

WHOLE = "all"  # the period of every projected year
_DEFAULT_COLLAPSE = Threshold(depletion=0.1)


class FLimit(Options):
    """Collapse of the fishery: the quota needs more F than this, or cannot be caught at all."""

    f: Positive = Field(description="The highest F that the fleets can bear.")

    def __str__(self) -> str:
        return f"the quota cannot be caught with F at or below {self.f:g}"


# Its methods also run in a report's page, through mse.reporting.browser.translation.
class Objective(Options):
    """A bound on a metric. Give one of the two keys."""

    max: float | None = Field(None, description="The metric should be at most this.")
    min: float | None = Field(None, description="Or at least this.")

    @model_validator(mode="after")
    def _one_bound(self) -> Self:
        self.exactly_one("max", "min")
        return self

    @property
    def bound(self) -> float:
        return self.max if self.max is not None else self.min or 0.0

    @property
    def better(self) -> Literal["lower", "higher"]:
        return "higher" if self.max is None else "lower"

    def met(self, value: float) -> bool:
        """A weighted mean that lies on the bound is not put past it by rounding."""
        within = value <= self.bound if self.max is not None else value >= self.bound
        return within or math.isclose(value, self.bound, rel_tol=1e-12)


class OwnMetric(UserFunction):
    """Your function of `futures`, giving a number for each replicate. Their mean is reported."""

    quantile: Annotated[float, Field(gt=0, lt=1)] | None = Field(
        None, description="Or report this quantile of them: 0.5 is the median."
    )


class Performance(Options):
    """How procedures are judged. Levels of biomass are of the true SSB."""

    collapse: Annotated[Threshold | FLimit, Either()] | None = Field(
        None,
        description="For p_collapse and time_to_collapse. Default: 10% of the unfished SSB, or the "
        "limit if that is lower.",
    )
    limit: Threshold = Field(Threshold(depletion=0.2), description="For risk1, risk2 and risk3.")
    rebuilt: Threshold = Field(Threshold(b_msy=1.0), description="For time_to_rebuild.")
    discount_rate: NonNegative = Field(0.05, description="A year, for discounted_catch.")
    periods: dict[str, YearRange] = Field(
        {},
        description="By name: [first, last], as calendar years or as projected years counted from 1.",
    )
    metrics: dict[str, OwnMetric] = Field({}, description="Your own, by name.")
    objectives: dict[str, Objective] = Field(
        {}, description="By column of summary.csv. Default: risk3 = { max = 0.05 }."
    )
    maximise: str | None = Field(
        None,
        description="The column that ranks the procedures which meet the objectives. Default: "
        "mean_landings if any fish are thrown back, and otherwise mean_catch.",
    )
    across: Literal["worst", "weighted"] = Field(
        "worst", description="Objectives must hold in every scenario, or in their weighted mean."
    )

    @model_validator(mode="after")
    def _plain_names(self) -> Self:
        for table in ("periods", "metrics"):
            for name in getattr(self, table):
                if not name.isidentifier() or name in (WHOLE, "low", "high"):
                    cure = f"Use letters, digits and _, and none of {WHOLE}, low and high."
                    raise BadKey(f"{table}.{name}", f"cannot be part of a column name. {cure}")
        return self

    def collapse_level(self, unfished: Array, b_msy: Array) -> Array:
        """The SSB below which each replicate has collapsed, unless collapse is an `FLimit`."""
        if isinstance(self.collapse, Threshold):
            return self.collapse.level(unfished, b_msy)
        return np.fmin(_DEFAULT_COLLAPSE.level(unfished, b_msy), self.limit.level(unfished, b_msy))

    @property
    def collapse_in_words(self) -> str:
        if self.collapse is not None:
            return str(self.collapse)
        if self.limit.depletion is None:
            return f"{_DEFAULT_COLLAPSE}, or the limit if that is lower"
        return str(min(_DEFAULT_COLLAPSE, self.limit, key=lambda level: level.depletion or 0.0))

    def maximised(self, has_discards: bool) -> str:
        """The column that ranks procedures. Fish that are thrown back are no gain."""
        return self.maximise or ("mean_landings" if has_discards else "mean_catch")

    @property
    def aims(self) -> dict[str, Objective]:
        return self.objectives or {"risk3": Objective(max=0.05)}

    @property
    def user_metrics(self) -> dict[str, float | None]:
        """The names of the user's metrics, each with its quantile, or None if it is a mean."""
        return {name: metric.quantile for name, metric in self.metrics.items()}

    def is_calendar(self, period: str, count: int) -> bool:
        """Numbers that could count the `count` projected years do so."""
        return self.periods[period][1] > count

    def spans(self, years: Integers) -> dict[str, slice]:
        """The positions of each period among the projected `years`."""
        spans = {WHOLE: slice(0, years.size)}
        for name, (first, last) in self.periods.items():
            origin = int(years[0]) if self.is_calendar(name, years.size) else 1
            spans[name] = slice(first - origin, last - origin + 1)
            if first < origin or last - origin >= years.size:
                problem = f"is outside the {years.size} projected years, {years[0]} to {years[-1]}."
                raise BadKey(f"periods.{name}", f"{problem} Count them from 1, or name them.")
        return spans


class Precision(Options):
    """In place of `replicates`: add futures until a metric is known well enough in every row."""

    metric: str = Field("p_collapse", description="A column of summary.csv.")
    half_width: Positive = Field(description="Of its 95% interval, in its own units.")
    max_replicates: int = Field(ge=2, le=100_000_000, description="The ceiling.")


class Exceptional(Options):
    """When real data are flagged as outside what was tested."""

    envelope: Annotated[float, Field(gt=0, lt=1)] = Field(
        0.95, description="The middle share of the simulated values in which a real one should lie."
    )
    overshoot: NonNegative = Field(
        0.2, description="The share by which a catch may exceed its quota."
    )
