"""The metrics. Each gives every replicate a score, and a statistic sums the scores up."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishery_math.arrays import Array, Flags, Integers
from mse.core.estimate import FIT_FAILED, NO_FIT
from mse.core.named import UnknownName
from mse.core.thresholds import Threshold
from mse.performance import intervals
from mse.performance.intervals import Measure
from mse.performance.options import FLimit, Performance
from mse.performance.pooled import pooled_median

# A stock held exactly at its reference point is not put outside it by rounding.
_ROUNDING = 1e-9
_TINY = 1e-300
ZONES = ("green", "orange", "yellow", "red")  # neither; overfishing; overfished; both
T_MIN = "t_min"  # which a run has only with output.t_min
Stored = Callable[[str], Any]  # gives a variable by its name, or None if there is none


@dataclass(frozen=True)
class Futures:
    """One procedure over one period. `futures["catch"]` is by (replicate, year).

    What has no year, such as `futures["msy"]`, is by (replicate, 1).
    """

    _variables: Mapping[str, NDArray[Any]]
    _years: Integers
    _span: slice
    performance: Performance

    @property
    def years(self) -> Integers:
        return self._years[self._span]

    def __getitem__(self, name: str) -> Array:
        if name not in self:
            raise UnknownName(name, "variable", list(self))
        values = self._variables[name]
        view = values[:, None] if values.ndim == 1 else values[:, self._span]
        view.flags.writeable = False
        return view

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def below(self, threshold: Threshold) -> Flags:
        return self._under(threshold.level(self["unfished"], self["b_msy"]))

    def _under(self, level: Array) -> Flags:
        """A future that lacks the level counts as below it."""
        return ~(self["ssb"] >= level * (1.0 - _ROUNDING))

    @cached_property
    def collapsed(self) -> Flags:
        collapse = self.performance.collapse
        if isinstance(collapse, FLimit):
            return (self["f"] > collapse.f * (1.0 + _ROUNDING)) | (self["shortfall"] > 0)
        return self._under(self.performance.collapse_level(self["unfished"], self["b_msy"]))

    @cached_property
    def below_limit(self) -> Flags:
        return self.below(self.performance.limit)

    @cached_property
    def _overfished(self) -> Flags:
        return self.below(Threshold(b_msy=1.0))

    @cached_property
    def _overfishing(self) -> Flags:
        return ~(self["f"] <= self["f_msy"] * (1.0 + _ROUNDING))

    @cached_property
    def _quotas(self) -> Array:
        """Of every projected year, and under effort control the effort."""
        quota = self._variables["quota"]
        return self._variables["effort"] if np.isnan(quota[0]).all() else quota

    @cached_property
    def _advised(self) -> Integers:
        """The positions among all the projected years of those in which the rule gave advice."""
        return np.flatnonzero(self._variables["fit_status"][0] != NO_FIT)

    @cached_property
    def _quota_changes(self) -> Array:
        """In order of size, at each advice of the period that follows an earlier one."""
        later = self._advised[1:]
        steps = later[(later >= self._span.start) & (later < self._span.stop)]
        if not steps.size:
            return np.zeros((len(self._quotas), 1))
        return np.sort(_relative_change(self._quotas[:, steps], self._quotas[:, steps - 1]))


def _relative_change(new: Array, old: Array) -> Array:
    """A reopening counts as 100%, as a closure does."""
    change = np.abs(new - old) / (np.where(old > 0.0, old, new) + _TINY)
    change[change <= _ROUNDING] = 0.0
    return change


class Metric(NamedTuple):
    title: str
    score: Callable[[Futures], Any] | None  # None for one that needs every year
    statistic: Callable[[Array], Measure]
    better: Literal["lower", "higher", "nearer 0"]
    unit: Literal["%", "biomass", "years", ""]

    @property
    def is_chance(self) -> bool:
        """Whether a value of 0 or 1 only means that no exception was seen."""
        return self.statistic in (intervals.rate, intervals.worst_year, user_statistic)


def _years_before(flags: Flags) -> Integers:
    return np.where(flags.any(axis=1), flags.argmax(axis=1), flags.shape[1])


def _if_known(point: Array, scores: NDArray[Any]) -> Array:
    """A future has no score that rests on a reference point which it lacks."""
    return np.where(np.isnan(point[:, 0]), np.nan, scores)


def kobe_zones(futures: Futures) -> NDArray[np.uint8]:
    """By (replicate, year): the place in `ZONES` of the Kobe plot's quadrant.

    A future that lacks its levels at MSY is in none of them.
    """
    zones = 2 * futures._overfished.view(np.uint8) + futures._overfishing.view(np.uint8)
    zones[np.isnan(futures["b_msy"] + futures["f_msy"])[:, 0]] = len(ZONES)
    return zones


def _quadrant(zone: str) -> Callable[[Futures], Array]:
    """The share of years in one quadrant."""

    def score(futures: Futures) -> Array:
        shares = (kobe_zones(futures) == ZONES.index(zone)).mean(axis=1)
        return _if_known(futures["b_msy"] + futures["f_msy"], shares)

    return score


def _time_to_rebuild(futures: Futures) -> Array:
    level = futures.performance.rebuilt.level(futures["unfished"], futures["b_msy"])
    return _if_known(level, _years_before(~futures._under(level)))


def _first_quota(futures: Futures) -> Array:
    """The period's first, not counting those that were agreed before the rule began."""
    start, stop = futures._span.start, futures._span.stop
    first = futures._advised[0] if futures._advised.size else start
    return futures._quotas[:, first if start < first < stop else start]


def _quota_change(futures: Futures) -> Array:
    changes = futures._quota_changes
    return 0.5 * (changes[:, (changes.shape[1] - 1) // 2] + changes[:, changes.shape[1] // 2])


def _catch_aav(futures: Futures) -> Array:
    total = futures["catch"].sum(axis=1)
    change = np.abs(np.diff(futures["catch"])).sum(axis=1) / np.where(total > 0.0, total, 1.0)
    return np.where(change > _ROUNDING, change, 0.0)


def _share_of_fits(futures: Futures, flagged: Flags) -> Array:
    return flagged.sum(axis=1) / np.maximum((futures["fit_status"] != NO_FIT).sum(axis=1), 1)


def _discounted(futures: Futures) -> Array:
    elapsed = np.arange(futures._span.start, futures._span.stop)
    return (futures["catch"] * (1.0 + futures.performance.discount_rate) ** -elapsed).sum(axis=1)


def _bias(futures: Futures) -> Array:
    known = np.isfinite(futures["ssb_estimate"])
    estimate, truth = (
        np.where(known, futures[n], 0.0).sum(axis=1) for n in ("ssb_estimate", "ssb")
    )
    # An error relative to an extinct stock is taken relative to a millionth of the unfished one.
    least = np.fmax(1e-6 * futures["unfished"][:, 0], _TINY)
    relative = (estimate - truth) / np.maximum(truth, least)
    return np.where(known.any(axis=1), relative, np.nan)


def _landings(stored: Stored) -> Array:
    """A scenario with no discards has none stored."""
    landings = stored("landings")
    return stored("catch") if landings is None or np.isnan(landings).all() else landings


def _discard_rate(futures: Futures) -> Array:
    catch, landings = futures["catch"].sum(axis=1), _landings(futures.get).sum(axis=1)
    return (catch - landings) / np.where(catch > 0.0, catch, 1.0)


def _share(title: str, score: Callable[[Futures], Any]) -> Metric:
    return Metric(title, score, intervals.rate, "lower", "%")


METRICS: dict[str, Metric] = {
    "p_collapse": _share("Chance of collapse", lambda f: f.collapsed.any(axis=1)),
    "risk1": _share("Mean yearly risk", lambda f: f.below_limit.mean(axis=1)),
    "risk2": _share("Risk of ever being below the limit", lambda f: f.below_limit.any(axis=1)),
    "risk3": Metric("Risk in the worst year", None, intervals.worst_year, "lower", "%"),
    "p_green": Metric("Years in the green zone", _quadrant("green"), intervals.rate, "higher", "%"),
    "mean_catch": Metric(
        "Mean catch", lambda f: f["catch"].mean(axis=1), intervals.mean, "higher", "biomass"
    ),
    "catch_aav": Metric("Yearly change in catch", _catch_aav, intervals.median, "lower", "%"),
    "final_depletion": Metric(
        "Final spawning stock over unfished",
        lambda f: f["ssb"][:, -1] / f["unfished"][:, 0],
        intervals.median,
        "higher",
        "%",
    ),
    "fit_failure_rate": _share(
        "Failed fits", lambda f: _share_of_fits(f, f["fit_status"] == FIT_FAILED)
    ),
    "shortfall_rate": _share("Years of uncaught quota", lambda f: f["shortfall"].mean(axis=1)),
    "fit_on_bound_rate": _share(
        "Fits on a bound", lambda f: _share_of_fits(f, f["fit_on_bound"] > 0)
    ),
    "time_to_collapse": Metric(
        "Time before collapse",
        lambda f: _years_before(f.collapsed),
        intervals.waiting_time,
        "higher",
        "years",
    ),
    "time_to_rebuild": Metric(
        "Time to rebuild", _time_to_rebuild, intervals.mean, "lower", "years"
    ),
    "closure_rate": _share("Years closed", lambda f: (f._quotas[:, f._span] == 0.0).mean(axis=1)),
    "lowest_ssb": Metric(
        "Lowest spawning stock",
        lambda f: f["ssb"].min(axis=1),
        intervals.median,
        "higher",
        "biomass",
    ),
    "discounted_catch": Metric(
        "Discounted catch", _discounted, intervals.mean, "higher", "biomass"
    ),
    "estimation_bias": Metric(
        "Bias of the spawning stock's estimate", _bias, intervals.median, "nearer 0", "%"
    ),
    "mean_landings": Metric(
        "Mean landings",
        lambda f: _landings(f.get).mean(axis=1),
        intervals.mean,
        "higher",
        "biomass",
    ),
    "discard_rate": _share("Share of the catch discarded", _discard_rate),
    "median_catch": Metric("Median catch", None, pooled_median, "higher", "biomass"),
    "median_landings": Metric("Median landings", None, pooled_median, "higher", "biomass"),
    "median_ssb": Metric("Median spawning stock", None, pooled_median, "higher", "biomass"),
    "median_f": Metric("Median fishing mortality", None, pooled_median, "lower", ""),
    "catch_iav": Metric("Median yearly change in catch", None, pooled_median, "lower", "%"),
    "p_orange": _share("Years overfishing, but not overfished", _quadrant("orange")),
    "p_yellow": _share("Years overfished, but not overfishing", _quadrant("yellow")),
    "p_red": _share("Years overfished and overfishing", _quadrant("red")),
    "p_not_overfishing": Metric(
        "Years not overfishing",
        lambda f: _if_known(f["f_msy"], (~f._overfishing).mean(axis=1)),
        intervals.rate,
        "higher",
        "%",
    ),
    "first_quota": Metric("First quota", _first_quota, intervals.median, "higher", "biomass"),
    "average_quota": Metric(
        "Average quota",
        lambda f: f._quotas[:, f._span].mean(axis=1),
        intervals.median,
        "higher",
        "biomass",
    ),
    "quota_change": Metric("Change between cycles", _quota_change, intervals.median, "lower", "%"),
    "max_quota_change": Metric(
        "Largest change between cycles",
        lambda f: f._quota_changes[:, -1],
        intervals.largest,
        "lower",
        "%",
    ),
    "rebuilding_years": Metric(
        "Rebuilding time", None, intervals.rebuilding_time, "lower", "years"
    ),
    T_MIN: Metric("Time with no fishing, TMIN", None, intervals.rebuilding_time, "lower", "years"),
}
# The stored flags, by (replicate, year), of each metric that is made from the yearly risk.
FLAGGED = {
    "risk3": "below_limit",
    "rebuilding_years": "below_limit",
    T_MIN: "below_limit_no_fishing",
}
MAIN_METRICS = ("p_collapse", "risk3", "p_green", "mean_catch", "catch_aav", "final_depletion")


def _yearly_change(stored: Stored) -> Array:
    """Over the year before's catch."""
    catch, before = stored("catch"), stored("last_catch")
    if before is None or np.isnan(before).all():
        # With no history the first year has no change to count, and a lone year counts as steady.
        before = np.full(len(catch), np.nan) if catch.shape[1] > 1 else catch[:, 0]
    return _relative_change(catch, np.column_stack([before, catch[:, :-1]]))


# What each pooled metric is the median of, by (replicate, year).
POOLED: dict[str, Callable[[Stored], Array]] = {
    "median_catch": lambda stored: stored("catch"),
    "median_landings": _landings,
    "median_ssb": lambda stored: stored("ssb"),
    "median_f": lambda stored: stored("f"),
    "catch_iav": _yearly_change,
}


def user_statistic(values: Array) -> Measure:
    """The mean of a user's metric, which is taken for a chance if every score is 0 or 1."""
    return (intervals.rate if np.isin(values, (0.0, 1.0)).all() else intervals.mean)(values)
