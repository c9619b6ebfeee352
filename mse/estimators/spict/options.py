"""The keys of `spict`, and the inputs that they make of the data."""

import math
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fishery_math.arrays import Array
from mse.core.data import Data
from mse.core.errors import BadKey, suggestion, under
from mse.core.options import Either, Fraction, NonNegative, Positive
from mse.core.places import listed
from mse.core.requests import SeriesRequest
from mse.core.timed import SAME_TIME
from mse.estimators.base import Reconstruction
from mse.estimators.pooled import NO_INDEX, ShapeNumber, check_series, effort_position
from mse.estimators.spict import observed
from mse.estimators.spict.inputs import CATCH, EFFORT, LogNormal, Observations, SpictInputs
from mse.estimators.spict.parameters import ROBUST_FACTOR, ROBUST_SHARE, key_of, parameters_of
from mse.estimators.spict.priors import SpictPriors
from mse.estimators.spict.season import QUARTERS
from mse.estimators.spict.stated_catch import intermediate_period
from mse.estimators.spict.times import observation_times

# Noisy recruitment can look like a tiny stock that renews itself many times a year. A scientist would
# reject such a fit, but in the loop no one looks. The stochastic reference points break down at 2.
MAX_F_MSY = 1.5
_FEWEST_SEASONAL_STEPS = 2 * QUARTERS  # with one step a quarter, two splines can give the same F
_OF_UNSEEN_SEASON = LogNormal(0.0, 1.0)


class SpictOptions(Reconstruction):
    type: Literal["spict"]
    shape: Annotated[Literal["estimate", "schaefer"] | ShapeNumber, Either()] = Field(
        "estimate", description="Or Pella and Tomlinson's n, which cannot be 1."
    )
    steps_per_year: int = Field(
        16, ge=1, le=observed.MOST_STEPS, description="Of the grid in time."
    )
    index_timing: Literal["mean", "start"] = Field(
        "mean",
        description="Indices are of mid-year, or of 1 January. If this is not set, one that is "
        "simulated or has a column of times is of its own time.",
    )
    times: dict[str, Fraction] = Field({}, description="By index, its time as a share of the year.")
    indices: list[str] | None = Field(None, min_length=1, description="Which to use; default all.")
    effort_as: Literal["index", "f"] | None = Field(
        None,
        description='The catch over the effort is an index, or the effort observes F. Default: "index" '
        'for a yearly table, "f" for the wide and long layouts, and in the loop as in the stock\'s fit.',
    )
    robust: list[str] = Field(
        [], description='The series that may have outliers: "catch", "effort" or an index\'s name.'
    )
    priors: SpictPriors = Field(SpictPriors(), description="The defaults are the R package's.")
    fixed: dict[str, Positive] = Field(
        {},
        description="To hold: k, f_msy_deterministic, sd_b, sd_f, sd_c, q_<index>, sd_<index>, "
        "q_effort, sd_effort, phi_1 to phi_3, robust_share, robust_factor.",
    )
    max_f_msy: Positive | None = Field(
        None, description="A bound on the search. Default: 1.5 in the loop, and none on real data."
    )
    intermediate_years: int = Field(
        0, ge=0, le=10, description="At the last F, between the data and the year of `tac`."
    )
    intermediate_catch: NonNegative | None = Field(
        None,
        description="Or with this total catch over those years. If there are none, it is that from "
        "the last catch to the year of `tac`.",
    )

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        if "n" in self.fixed:
            self.refuse("shape", because="n is in `fixed`.")
        if abs(self._fixed.get("n", 2.0) - 1.0) < 1e-3:
            key = "fixed.n" if "n" in self.fixed else "shape"
            raise BadKey(
                key, "cannot be 1, where the model has no value. For Fox's curve use 1.01."
            )
        return self

    @model_validator(mode="after")
    def _robust_errors_are_possible(self) -> Self:
        for key in sorted({ROBUST_SHARE, ROBUST_FACTOR} & self.fixed.keys()):
            if not self.robust:
                raise BadKey(f"fixed.{key}", "cannot apply: no series is named under robust.")
        if self.fixed.get(ROBUST_SHARE, 0.5) >= 1.0:
            problem = "is the share of values that are no outliers. It must be below 1, as 0.95 is."
            raise BadKey(f"fixed.{ROBUST_SHARE}", problem)
        if self.fixed.get(ROBUST_FACTOR, 2.0) <= 1.0:
            problem = "is an outlier's error over the usual one. It must be above 1, as 15 is."
            raise BadKey(f"fixed.{ROBUST_FACTOR}", problem)
        return self

    @property
    def _fixed(self) -> dict[str, float]:
        if self.shape == "estimate":
            return self.fixed
        return self.fixed | {"n": 2.0 if isinstance(self.shape, str) else self.shape}

    @property
    def sized_by_catches(self) -> bool:
        scaled = any(name == "k" or name.startswith("q_") for name in self.fixed)
        return not (scaled or self.priors.gives_a_scale)

    @property
    def states_process_error(self) -> bool:
        return bool(self.priors.sd_b) or "sd_b" in self.fixed

    def data_request(self) -> SeriesRequest:
        return SeriesRequest(with_gaps=True, timed=True, effort_as=self.effort_as)

    def _time(self, index: str) -> float | None:
        """The time of year that the options give an index, if they give it one."""
        if index not in self.times and self.given("index_timing"):
            return 0.5 if self.index_timing == "mean" else 0.0
        return self.times.get(index)

    def prepare(self, data: Data) -> Data:
        """Give each index the times that it is taken to be of, with their mean as its season."""
        assert data.timed is not None
        indices, timed = {}, {}
        for name, index in data.indices.items():
            series, time = data.timed.indices[name], self._time(name)
            if time is not None:
                series = series._replace(start=np.full_like(series.start, np.nan))
            elif (times := observation_times(data, name)) is not None:
                series = series._replace(start=times[:, None] + 0.0 * series.values)
            if np.isfinite(series.start).any():
                time = float(np.nanmean(series.start))
            season = (sum(index.season) / 2 if time is None else time,) * 2
            indices[name], timed[name] = replace(index, season=season), series
        data = replace(data, indices=indices, timed=data.timed._replace(indices=timed))
        return observed.through_last_interval(data)

    def rate_as_effort(self, data: Data) -> str | None:
        """Name the catch rate whose effort is to observe F, where the data have no effort that does."""
        if self.effort_as != "f" or (data.timed and data.timed.effort):
            return None
        return next((name for name, index in data.indices.items() if index.kind == "cpue"), None)

    def index_names(self, data: Data) -> list[str]:
        known = data.biomass_indices()
        for key, chosen in (("indices", self.indices or []), ("times", self.times)):
            if strays := [name for name in chosen if name not in known]:
                raise BadKey(
                    key, f"there is no index '{strays[0]}'. {suggestion(strays[0], known)}"
                )
        rate = self.rate_as_effort(data)
        return [name for name in known if name in (self.indices or known) and name != rate]

    def _effort(self, data: Data) -> Observations | None:
        if (rate := self.rate_as_effort(data)) is None:
            return observed.effort(data)
        return observed.effort_behind(rate, observed.index(data, rate, None), data)

    def effort_series(self, data: Data) -> int | None:
        """The position among the series with a catchability of the one that gives effort its units."""
        names = self.index_names(data)
        return effort_position(data, names) if self._effort(data) is None else len(names)

    def inputs(self, data: Data) -> SpictInputs:
        indices = {n: observed.index(data, n, self._time(n)) for n in self.index_names(data)}
        catch, effort = observed.catches(data), self._effort(data)
        every = [catch, *indices.values(), *filter(None, [effort])]
        earliest = float(min(each.start[each.is_known].min(initial=np.inf) for each in every))
        earliest = min(earliest, data.years.size - 1.0)
        inputs = SpictInputs(
            data.years.size,
            self.steps_per_year,
            earliest,
            catch.only(catch.start > earliest - SAME_TIME),
            indices,
            effort and effort.only(effort.start > earliest - SAME_TIME),
            frozenset(self.robust),
            self.priors.for_series(indices, effort is not None),
            self._fixed,
            self.max_f_msy or (MAX_F_MSY if data.ledger is None else math.inf),
        )
        if inputs.has_unseen_quarter:
            return replace(inputs, priors={**inputs.priors, "phi": _OF_UNSEEN_SEASON})
        return inputs

    def _check_effort(self, data: Data) -> None:
        observes_f = self._effort(data) is not None
        if self.effort_as == "f" and not observes_f:
            cure = 'Add a column of effort, or in a scenario an index with type = "cpue".'
            raise BadKey("effort_as", f"cannot apply: there is no effort. {cure}")
        if self.effort_as == "index" and observes_f:
            cure = "Remove this key, or give it to the stock's fit as well."
            raise BadKey("effort_as", f"cannot apply: the stock's effort observes F. {cure}")
        if not (observes_f or self.index_names(data)):
            raise BadKey("", NO_INDEX)

    def _check_names(self, inputs: SpictInputs) -> None:
        keys = [key_of(parameter) for parameter in parameters_of(inputs)]
        is_effort_twice = inputs.effort is not None and EFFORT in inputs.indices
        if len(set(keys)) < len(keys) or CATCH in inputs.indices or is_effort_twice:
            problem = "an index is named b, c, f, catch or effort, like another part of the model."
            raise BadKey("", f"{problem} Rename it.")
        if strays := [name for name in self.fixed if name not in keys]:
            problem = f"there is no such parameter. It has {listed(keys)}."
            raise BadKey(f"fixed.{strays[0]}", problem)
        if strays := [name for name in self.robust if name not in inputs.series]:
            hint = suggestion(strays[0], inputs.series)
            raise BadKey("robust", f"no series '{strays[0]}' is fitted. {hint}")
        with under("priors"):
            self.priors.check(inputs.indices, inputs.effort is not None)

    def _check_grid(self, inputs: SpictInputs, data: Data) -> None:
        totals = {name: each for name, each in inputs.series.items() if name not in inputs.indices}
        observed.check_steps(totals, inputs.earliest, inputs.steps, data)
        if inputs.is_seasonal and inputs.steps < _FEWEST_SEASONAL_STEPS:
            problem = f"must be at least {_FEWEST_SEASONAL_STEPS}, to show the season of F."
            raise BadKey("steps_per_year", problem)

    def check(self, data: Data) -> None:
        self._check_effort(data)
        inputs = self.inputs(data)
        catch = _yearly_means(inputs.catch, inputs.years)
        seen = [data.indices[name].values[0] for name in inputs.indices]
        if inputs.effort is not None:
            effort = _yearly_means(inputs.effort, inputs.years)
            seen.append(catch / np.where(effort > 0.0, effort, np.nan))
        check_series(catch, np.array(seen))
        self._check_grid(inputs, data)
        self._check_names(inputs)
        if intermediate_period(inputs, self.intermediate_years) is None:
            self.refuse("intermediate_catch", because="set intermediate_years too, usually to 1.")


def _yearly_means(series: Observations, years: int) -> Array:
    """The first replicate's mean of what starts in each year, or 0 if nothing does."""
    known = np.isfinite(series.values[0])
    totals = np.bincount(series.year[known], series.values[0, known], years)
    return totals / np.maximum(np.bincount(series.year[known], minlength=years), 1)
