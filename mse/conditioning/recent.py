"""The recent years of a stock's real past, from which its future takes its biology and fleet."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.equations.cohorts import reported_f
from fishery_math.equations.discards import Retention
from fishery_math.equations.life import Biology
from fishery_math.numerics.arithmetic import ratio
from mse.core.at_age import scaled_to_one
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, warning
from mse.core.errors import BadKey
from mse.core.places import cells, spans
from mse.core.streams import Streams
from mse.estimators.at_age.forecast import mean_of_last, recent_selectivity
from mse.estimators.at_age.inputs import AgeInputs


class Resampled(NamedTuple):
    """A value that each replicate takes, in each year, from one of some past years."""

    table: Array  # (past year, replicate or 1, ...)
    picks: Integers  # (year, replicate)

    def in_year(self, t: int) -> Array:
        if self.table.shape[1] == 1:
            return self.table[:, 0].take(self.picks[t], axis=0)
        return self.table[self.picks[t], np.arange(self.table.shape[1])]


class RecentYears(NamedTuple):
    """Which years of the past the future is like."""

    last_years: int = 5  # how many, where no first and last year are given
    biology_years: Sequence[int] | None = None
    selectivity_years: Sequence[int] | None = None
    resample: Collection[str] = ()  # "biology" and "selectivity", in place of their means
    shared_selectivity: bool = False  # whether every replicate has that of the best fit

    @property
    def chooses_selectivity_years(self) -> bool:
        return bool(self.selectivity_years) or "selectivity" in self.resample

    def window(self, given: Sequence[int] | None, years: Integers, key: str) -> slice:
        """The positions among `years` of those from the first `given` to the last."""
        if given is None:
            return slice(-self.last_years, None)
        if given[0] < years[0] or given[1] > years[-1]:
            problem = f"should lie within {years[0]} to {years[-1]}, the years of the catch."
            raise BadKey(key, problem)
        return slice(int(given[0] - years[0]), int(given[1] - years[0]) + 1)


class Recent(NamedTuple):
    """The means of the recent years by (replicate or 1, age), and what is resampled in their place."""

    biology: Biology
    selectivity: Array
    retention: Retention | None
    resampled: dict[str, Resampled]
    fleets: Mapping[str, "RecentFleet"] = {}  # if the fit keeps several apart


class RecentFleet(NamedTuple):
    """One of several fleets in the recent years. The last three are by replicate or 1."""

    recent: Recent  # with its own selectivity, retention and catch weights
    catch: Array  # its mean, in weight
    effort: Array  # its mean F, at a selectivity of 1
    last_f: Array  # the same in the last year


class FittedYears(NamedTuple):
    """What the recent years are taken from. Tables are by (replicate or 1, year, age)."""

    data: Data
    inputs: AgeInputs
    biology: Biology  # with the fit's natural mortality
    next_biology: Biology | None  # that of the first projected year, if the data have it
    capture_f: Array
    best_capture_f: Array
    fbar: slice
    fleet: "FleetYears | None" = None  # if only one of several is looked at


class FleetYears(NamedTuple):
    """One fleet's part in the `FittedYears`."""

    name: str
    capture_f: Array
    best_capture_f: Array
    catch: Array  # in weight, by (replicate or 1, year)


def capture_f_of(f: Array, retention: Retention | None) -> Array:
    """F, with the discards that survived it."""
    return f if retention is None else f / retention.dead_share


def _without_zero_weights(past: FittedYears, window: slice) -> tuple[Biology, list[Diagnostic]]:
    """A weight of 0 stands for an age that was not sampled, and takes the mean of the other years'."""
    tables = {name: table[:, window] for name, table in past.biology._asdict().items()}
    years, ages, diagnostics = past.data.years[window], past.data.ages, []
    for name in ("weight", "catch_weight"):
        table = tables[name]
        weighed = (table > 0.0).sum(axis=1, keepdims=True)
        if (gaps := (table == 0.0) & (weighed > 0)).any():
            mean = table.sum(axis=1, keepdims=True) / np.maximum(weighed, 1)
            tables[name] = np.where(gaps, mean, table)
            place = cells(gaps[0], years.tolist(), ages.tolist())
            whose = f" of {past.fleet.name}" if past.fleet and name == "catch_weight" else ""
            text = f"The {name}{whose} is 0 for {place}. The future uses that age's mean instead."
            diagnostics.append(warning("zero_weight", text))
    return Biology(**tables), diagnostics


def _varying(tables: dict[str, Array], picks: Integers) -> dict[str, Resampled]:
    """Those of the tables, by (replicate or 1, year, ...), that differ between the years."""
    return {
        name: Resampled(np.ascontiguousarray(table.swapaxes(0, 1)), picks)
        for name, table in tables.items()
        if (table != table[:, :1]).any()
    }


def _resampled_biology(
    past: FittedYears, biology: Biology, window: slice, streams: Streams
) -> dict[str, Resampled]:
    """Each year has one year of `biology`. The first projected year keeps any that the data have."""
    tables, count = biology._asdict(), biology.weight.shape[1]
    picks = streams.picks("biology", count)
    if past.data.retention is not None:
        tables["landed_size"] = past.data.retention.landed_size[:, window, None]
    if (next_biology := past.next_biology) is not None:
        known = next_biology._asdict()
        picks[streams.timeline.history] = count
        for name, table in tables.items():
            first_year = known.get(name, table[:, -1:])[: len(table)]
            tables[name] = np.concatenate([table, first_year], axis=1)
    return _varying(tables, picks)


def _known_first_year(past: FittedYears, mean: Biology, streams: Streams) -> dict[str, Resampled]:
    """The first projected year keeps the biology that the data have for it. It has no catch to weigh."""
    if (known := past.next_biology) is None:
        return {}
    picks = np.zeros((streams.timeline.length + 1, len(streams.replicates)), dtype=np.int64)
    picks[streams.timeline.history] = 1
    tables = {
        name: np.stack([later, first[: len(later), 0]], axis=1)
        for name, later, first in zip(Biology._fields, mean, known)
        if name != "catch_weight"
    }
    return _varying(tables, picks)


def _fished_years(past: FittedYears, recent: RecentYears) -> Integers:
    """The positions of the years that give the future its selectivity."""
    years, was_fished = past.data.years, reported_f(past.best_capture_f[0], past.fbar) > 0.0
    if not recent.chooses_selectivity_years:
        return np.flatnonzero(was_fished)[-recent.last_years :]
    window = recent.window(recent.selectivity_years, years, "selectivity_years")
    chosen = np.arange(years.size)[window][was_fished[window]]
    if not chosen.size:
        problem = f"there was no fishing in {spans(years[window])}. Choose other years."
        raise BadKey("selectivity_years", problem)
    return chosen


def _selectivity(
    past: FittedYears, recent: RecentYears, streams: Streams
) -> tuple[Array, dict[str, Resampled]]:
    """The mean selectivity of the recent years that were fished, and any resampling of them."""
    whole, f = (
        each.best_capture_f if recent.shared_selectivity else each.capture_f
        for each in (past, past.fleet or past)
    )
    if not recent.chooses_selectivity_years:
        return recent_selectivity(f, recent.last_years), {}
    chosen = _fished_years(past, recent)
    level = reported_f(np.ascontiguousarray(whole[:, chosen]), past.fbar)
    patterns = np.ascontiguousarray(f[:, chosen]) / np.maximum(level, 1e-300)[..., None]
    mean = scaled_to_one(mean_of_last(patterns, chosen.size))
    if "selectivity" not in recent.resample:
        return mean, {}
    tables = {"selectivity": scaled_to_one(patterns)[:, :, None]}
    if past.data.retention is not None:
        tables["retention"] = past.data.retention.retention[:, chosen, None]
    return mean, _varying(tables, streams.picks("selectivity", chosen.size))


def recent_of(
    past: FittedYears, recent: RecentYears, streams: Streams
) -> tuple[Recent, list[Diagnostic]]:
    """The biology and fleet that each future takes from the `past`."""
    years = past.data.years
    of_biology = recent.window(recent.biology_years, years, "biology_years")
    of_selectivity = recent.window(recent.selectivity_years, years, "selectivity_years")
    biology, diagnostics = _without_zero_weights(past, of_biology)
    mean = Biology(*(mean_of_last(part, part.shape[1]) for part in biology))
    if "biology" in recent.resample:
        resampled = _resampled_biology(past, biology, of_biology, streams)
    else:
        resampled = _known_first_year(past, mean, streams)
    selectivity, resampled_fleet = _selectivity(past, recent, streams)
    # The size of the landed fish goes with the weights, and the rest with the selectivity.
    retention, sizes = (past.inputs.recent_retention(each) for each in (of_selectivity, of_biology))
    if retention and sizes:
        retention = retention._replace(landed_size=sizes.landed_size)
    return Recent(mean, selectivity, retention, resampled | resampled_fleet), diagnostics


def recent_fleet(
    past: FittedYears, recent: RecentYears, streams: Streams
) -> tuple[RecentFleet, list[Diagnostic]]:
    """What each future takes from the past of one fleet. All fleets resample the same years."""
    assert past.fleet is not None
    values, diagnostics = recent_of(past, recent, streams)
    chosen, width = _fished_years(past, recent), values.selectivity.sum(axis=1, keepdims=True)
    f = ratio(past.fleet.capture_f.sum(axis=2), width, 0.0)
    catch, effort = (mean_of_last(part[:, chosen], chosen.size) for part in (past.fleet.catch, f))
    return RecentFleet(values, catch, effort, f[:, -1]), diagnostics
