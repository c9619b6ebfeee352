"""From the stored scores of a run to its metrics."""

import json
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pandas as pd
import xarray as xr

from fishery_math.arrays import Array, Integers
from mse.core.options import validate
from mse.performance.catalogue import Catalogue
from mse.performance.intervals import Measure, difference, expectation, extreme, rebuilding_time
from mse.performance.metrics import FLAGGED, POOLED, Metric
from mse.performance.options import WHOLE, FLimit, Objective, Performance
from mse.performance.pooled import median_of_blocks
from mse.performance.wording import years_in_words
from mse.results.variables import SAMPLE_PREFIX, SAMPLED
from mse.scenario.omissions import until_written
from mse.scenario.settings import Layout

_SMALL = 32 * 2**20
_BLOCK = 2**20  # yearly values that are read at a time
_FIRST = ("p_collapse", "p_collapse_low", "p_collapse_high")


def stored_form(performance: Performance) -> str:
    """A scenario's [performance] without its code, for the coordinate of that name.

    A stock may lack the default level of `rebuilt`, so that must not pass for a stated one.
    """
    unstated = {"rebuilt"} - performance.model_fields_set
    return performance.model_dump_json(exclude={"metrics", *unstated}, exclude_none=True)


def metric_coordinates(catalogue: Catalogue) -> dict[str, Any]:
    """`statistic` is blank for a built-in metric, and for a user's own is "mean" or the quantile."""
    how = {name: str(quantile or "mean") for name, quantile in catalogue.user_metrics.items()}
    names = catalogue.scored
    return {"metric": names, "statistic": ("metric", [how.get(name, "") for name in names])}


def _catalogue(data: xr.Dataset, names: list[str], periods: list[str]) -> Catalogue:
    """Stored results may lack some of the built-in metrics."""
    stated = zip(names, map(str, data["statistic"].to_numpy()))
    user_metrics = {name: None if how == "mean" else float(how) for name, how in stated if how}
    held = {*names, *(name for name, flags in FLAGGED.items() if flags in data)}
    if "ssb" in data or SAMPLED in data.dims:
        held |= POOLED.keys()
    return Catalogue(user_metrics, periods, held)


def swept_columns(data: xr.Dataset) -> dict[str, list[object]]:
    names = [str(name) for name in data.coords if str(name).startswith("sweep.")]
    return {unquote(name).removeprefix("sweep."): data[name].to_numpy().tolist() for name in names}


class Candidate(NamedTuple):
    """A procedure at one of its settings, with a scenario for each world in which it was tried."""

    name: str
    procedure: int
    scenarios: Integers
    weights: Array  # of those worlds; they add up to 1
    worlds: list[str]  # their names


class Scorecard:
    """Reads one metric of one scenario at a time, so that a run of any size fits in memory."""

    def __init__(self, data: xr.Dataset) -> None:
        self.data, self._read, self._latest = data, dict[str, Any](), dict[str, Any]()
        self.scenarios, self.procedures, self._metrics, self._periods = (
            [str(name) for name in data[dim].to_numpy()]
            for dim in ("scenario", "procedure", "metric", "period")
        )
        self.catalogue = _catalogue(data, self._metrics, self._periods[1:])
        self.user_metrics, self.columns = list(self.catalogue.user_metrics), self.catalogue.columns
        self.weights: Array = data["weight"].to_numpy()
        self._performances: dict[str, Performance] = {}
        self._described: dict[str, Metric] = {}
        self._weighted: dict[str, list[Measure]] = {}
        self._worst: dict[tuple[str, str], list[Measure]] = {}

    def performance(self, scenario: int = 0) -> Performance:
        stored = str(self.data.variables["performance"].to_numpy()[scenario])
        if stored not in self._performances:
            self._performances[stored] = validate(Performance, json.loads(stored))
        return self._performances[stored]

    @cached_property
    def _shared(self) -> Performance:
        """For the periods and objectives, which are the same in every scenario."""
        return self.performance()

    @cached_property
    def maximised(self) -> str:
        return self._shared.maximised(self._has_landings and "mean_landings" in self.columns)

    @property
    def _has_landings(self) -> bool:
        return not {"landings", f"{SAMPLE_PREFIX}landings"}.isdisjoint(self.data.variables)

    @cached_property
    def omitted(self) -> list[str]:
        """The keys of the errors that the study left out. If there are any, there is no verdict."""
        by_scenario = self.data["omitted"].to_numpy()
        return list(dict.fromkeys(key for keys in by_scenario for key in str(keys).splitlines()))

    @property
    def withheld(self) -> str:
        """A sentence on why there is no verdict, or nothing if there is one."""
        return f"There is no verdict {until_written(self.omitted)}" if self.omitted else ""

    @cached_property
    def aims(self) -> dict[str, Objective]:
        return self._shared.aims

    @property
    def objectives(self) -> list[tuple[str, Objective]]:
        """The `aims` as pairs, since a report's reader can bring two of them onto one column."""
        return list(self.aims.items())

    @property
    def has_default_objective(self) -> bool:
        return not self._shared.objectives

    @property
    def across(self) -> str:
        return self._shared.across

    @property
    def unit(self) -> str:
        return str(self.data.attrs["unit"])

    @property
    def levels_in_words(self) -> list[tuple[str, str]]:
        """By scenario, its limit and what counts as a collapse."""

        def in_words(performance: Performance) -> tuple[str, str]:
            if isinstance(performance.collapse, FLimit):
                return str(performance.limit), str(performance.collapse)
            return str(performance.limit), f"it falls below {performance.collapse_in_words}"

        return [in_words(self.performance(scenario)) for scenario in range(len(self.scenarios))]

    def is_rebuilding_time(self, column: str) -> bool:
        """Whether scenarios are combined in it by pooling their futures, and not by a mean."""
        return self.metric(column).statistic is rebuilding_time

    def metric(self, column: str) -> Metric:
        """A column's metric. If that is over a period, its title names the years."""
        if column not in self._described:
            metric = self.catalogue.judged(column, self._shared)
            name, period = self.columns[column]
            title = self.catalogue.metrics[name].title
            if period != WHOLE:
                title += f" ({self.period_in_words(period, '-')})"
            self._described[column] = metric._replace(title=title)
        return self._described[column]

    def _span(self, column: str) -> slice:
        return self._spans[self.columns[column][1]]

    @cached_property
    def _spans(self) -> dict[str, slice]:
        return self._shared.spans(self.data["year"].to_numpy())

    @cached_property
    def periods(self) -> dict[str, tuple[int, int]]:
        """The first and last calendar year of each, and of the whole run."""
        years = self.data["year"].to_numpy()
        return {name: (int(years[s][0]), int(years[s][-1])) for name, s in self._spans.items()}

    def period_in_words(self, name: str, to: str = " to ") -> str:
        return years_in_words(*self.periods[name], to)

    def _stored(self, name: str, scenario: int, procedure: int, part: slice) -> Array | None:
        """A variable of some replicates, from its sample if the run kept only summaries."""
        if (
            name == "last_catch"
            and self.data.sizes["history_year"]
            and "history_catch" in self.data
        ):
            return np.asarray(self._part("history_catch", scenario)[part, -1])
        name = SAMPLE_PREFIX + name if SAMPLED in self.data.dims else name
        if name not in self.data.variables:
            return None
        values = self._part(name, scenario)
        by_procedure = "procedure" in self.data.variables[name].dims
        return np.asarray(values[procedure, part] if by_procedure else values[part])

    def _part(self, name: str, *place: int | slice) -> Any:
        """A variable's latest part is kept, since the next read is usually from the same."""
        if self._latest.get(name, (None,))[0] != place:
            part = self._variable(name)[place]
            self._latest[name] = place, np.asarray(part) if part.nbytes <= _SMALL else part
        return self._latest[name][1]

    def yearly(self, column: str, scenario: int, procedure: int) -> Iterator[Array]:
        """The values behind a pooled metric, in blocks by (replicate, year)."""
        sizes, name = self.data.sizes, self.columns[column][0]
        size = max(_BLOCK // sizes["year"], 1)
        for start in range(0, sizes.get(SAMPLED, sizes["replicate"]), size):
            part = slice(start, start + size)
            stored = partial(self._stored, scenario=scenario, procedure=procedure, part=part)
            yield POOLED[name](stored)[:, self._span(column)]

    def scores(self, column: str, scenario: int) -> Array:
        """By (procedure, replicate), and then by year for a metric that is flagged or pooled."""
        name, period = self.columns[column]
        if self.catalogue.is_pooled(column):
            procedures = range(len(self.procedures))
            return np.array([np.vstack([*self.yearly(column, scenario, p)]) for p in procedures])
        if name in FLAGGED:
            flags = np.asarray(self._variable(FLAGGED[name])[scenario])[..., self._span(column)]
            return np.broadcast_to(flags, (len(self.procedures), *flags.shape[-2:]))
        place = slice(None), self._metrics.index(name), self._periods.index(period)
        return np.asarray(self._part("score", *place)[scenario])

    def _variable(self, name: str) -> Any:
        """A small one is read whole, once: each read from a file has a cost of its own."""
        if name not in self._read:
            variable = self.data.variables[name]
            self._read[name] = variable.to_numpy() if variable.nbytes <= _SMALL else variable
        return self._read[name]

    def measures(self, column: str, scenario: int) -> list[Measure]:
        """By procedure."""
        statistic = self.metric(column).statistic
        if self.catalogue.is_pooled(column):
            procedures = range(len(self.procedures))
            return [median_of_blocks(partial(self.yearly, column, scenario, p)) for p in procedures]
        return [statistic(scores) for scores in self.scores(column, scenario)]

    @cached_property
    def layout(self) -> Layout:
        return Layout(*(self.data[name].to_numpy().tolist() for name in ("setting", "world")))

    @cached_property
    def worlds(self) -> dict[str, float]:
        """The weight of each way that the fishery may be: a scenario, less any swept settings."""
        totals = dict.fromkeys(self.layout.worlds, 0.0)
        for world, weight in zip(self.layout.worlds, self.weights):
            totals[world] += weight
        return totals

    def pooled(self, scenarios: Iterable[int]) -> tuple[Integers, Array]:
        """One of these scenarios for each world among them, and the shares of those worlds."""
        alike: dict[str, list[int]] = {}
        for scenario in scenarios:
            alike.setdefault(self.layout.worlds[scenario], []).append(scenario)
        weights = np.array([self.weights[group].sum() for group in alike.values()])
        if not weights.any():
            weights = np.array([self.worlds[world] for world in alike])
        if not weights.any():
            weights = np.ones(len(alike))
        return np.array([group[0] for group in alike.values()]), weights / weights.sum()

    @cached_property
    def candidates(self) -> list[Candidate]:
        """What a manager can choose between: each procedure, at each of its swept settings."""
        candidates = []
        for p, name in enumerate(self.procedures):
            tried: dict[str, list[int]] = {}
            for scenario, settings in enumerate(self.layout.settings):
                tried.setdefault(settings[p], []).append(scenario)
            for setting, scenarios in tried.items():
                label = f"{name} ({setting})" if setting else name
                distinct, weights = self.pooled(scenarios)
                worlds = [self.layout.worlds[scenario] for scenario in distinct]
                candidates.append(Candidate(label, p, distinct, weights, worlds))
        return candidates

    @cached_property
    def names(self) -> list[str]:
        return [candidate.name for candidate in self.candidates]

    @property
    def has_settings(self) -> bool:
        return len(self.candidates) > len(self.procedures)

    @property
    def comparable(self) -> bool:
        """Whether every candidate was tried in every world."""
        return all(c.scenarios.size == len(self.worlds) for c in self.candidates)

    def weighted(self, column: str) -> list[Measure]:
        """By candidate, the weighted mean over its worlds."""
        if column not in self._weighted:
            self._weighted[column] = self._weighted_means(column)
        return self._weighted[column]

    def _weighted_means(self, column: str) -> list[Measure]:
        rows = zip(self.by_candidate(column), self.candidates)
        return [expectation(row, candidate.weights) for row, candidate in rows]

    def against(self, column: str, aim: Objective) -> list[Measure]:
        """By candidate, what must meet an objective: that mean, or the worst of its worlds."""
        if self.across == "weighted" or len(self.worlds) == 1:
            return self.weighted(column)
        if (column, aim.better) not in self._worst:
            rows = self.by_candidate(column)
            self._worst[column, aim.better] = [extreme(row, aim.better == "lower") for row in rows]
        return self._worst[column, aim.better]

    def difference(self, column: str, first: int, second: int) -> Measure:
        """One candidate's weighted mean less another's, compared future by future."""
        means = self.weighted(column)
        return difference(means[first], means[second])

    def by_candidate(self, column: str) -> list[list[Measure]]:
        """By candidate, and then in the order of its scenarios."""
        table = [self.measures(column, s) for s in range(len(self.scenarios))]
        return [[table[s][c.procedure] for s in c.scenarios] for c in self.candidates]

    def _same_as(self, column: str) -> str:
        """With no discards, the median landings need not be measured anew."""
        twin = column.replace("median_landings", "median_catch", 1)
        return twin if self.catalogue.is_pooled(column) and not self._has_landings else column

    def summary(self) -> pd.DataFrame:
        count = len(self.procedures)
        labels: dict[str, list[object]] = {
            "scenario": list(self.scenarios),
            **swept_columns(self.data),
        }
        table = {
            key: [cell for cell in cells for _ in range(count)] for key, cells in labels.items()
        }
        table["procedure"] = [name for _ in self.scenarios for name in self.procedures]
        values, ends, measured = {}, {}, dict[str, list[Any]]()
        for column in self.columns:
            scenarios = range(len(self.scenarios))
            measured[column] = measured.get(self._same_as(column)) or [
                m[:3] for scenario in scenarios for m in self.measures(column, scenario)
            ]
            values[column], ends[f"{column}_low"], ends[f"{column}_high"] = zip(*measured[column])
        first = {name: (values | ends)[name] for name in _FIRST}
        weight = {"weight": np.repeat(self.weights, count)}
        return pd.DataFrame(table | first | values | ends | weight)
