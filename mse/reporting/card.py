"""All that the tables and charts of a report may ask of a run."""

import itertools
from functools import cached_property, partial

import numpy as np

from fishery_math.arrays import Array, Integers
from mse.performance.intervals import LEAST_KNOWN, Measure
from mse.performance.metrics import ZONES, Futures, kobe_zones
from mse.performance.pooled import known_median
from mse.results.finished import Results
from mse.results.headline import with_ends
from mse.results.scorecard import Scorecard

BANDS = (0.05, 0.25, 0.5, 0.75, 0.95)  # the quantiles of a box or a fan
TIE = 1e-9  # of the total weight, within which a quantile falls between two scores
_MOST_COUNTED = 20_000  # replicates; a share of so many is known to well under a point
_NO_INFLUENCE = np.zeros(1)  # for a measure that is never combined with another


def _box(scores: Array, weights: Array) -> Array:
    """Return the `BANDS` of scores by (scenario, replicate), when each scenario has its weight.

    A quantile that falls between two scores is their mean, as a median is.
    """
    known = np.isfinite(scores)
    if not known.any():
        return np.full(len(BANDS), np.nan)
    order = np.argsort(scores[known])
    reached = np.broadcast_to(weights[:, None], scores.shape)[known][order].cumsum()
    places = np.searchsorted(reached / reached[-1], np.add.outer([-TIE, TIE], BANDS))
    return scores[known][order][places].mean(axis=0)


class ReportCard(Scorecard):
    """A study as it was run. The class of this name in `card.js` is the study in a reader's view.

    The verdict, the tables and the charts are given one or the other, so what they ask of this one
    must be there too.
    """

    is_live = False  # whether the page has its controls
    is_changed = False  # whether the reader has used them

    def __init__(self, results: Results) -> None:
        super().__init__(results.data)
        self.results = results
        self.replicates: int = results.data.sizes["replicate"]
        self.counted = min(self.replicates, _MOST_COUNTED)  # in the Kobe quadrants
        self.years: list[int] = results.data["year"].to_numpy().tolist()
        self.periods_in_view = list(self.periods)
        self._last_column: tuple[str, list[list[Measure]]] = "", []
        self._zone_counts: dict[int, Integers] = {}

    def in_period(self, column: str) -> str:
        """Return the same metric's column over the period that the reader has chosen, if any."""
        return column

    @cached_property
    def judged_in_any_period(self) -> list[str]:
        """The columns on which a verdict can rest, since a reader can move it to any period."""
        stated = [*self.aims, self.maximised]
        names = {self.columns[column][0] for column in stated}
        moved = [column for column, (name, _) in self.columns.items() if name in names]
        return list(dict.fromkeys([*stated, "fit_failure_rate", *moved]))

    @cached_property
    def compared(self) -> list[str]:
        """The columns in which one candidate can be compared with another, future by future."""
        names = {"p_collapse", *(self.columns[c][0] for c in (*self.aims, self.maximised))}
        return [column for column, (name, _) in self.columns.items() if name in names]

    def _summarised(self, column: str) -> dict[tuple[int, int], Measure]:
        """Return the measures of the summary, by (scenario, procedure)."""
        places = itertools.product(range(len(self.scenarios)), range(len(self.procedures)))
        rows = zip(places, with_ends(self.results.summary, column))
        return {
            place: Measure(value, low, high, _NO_INFLUENCE) for place, (value, low, high) in rows
        }

    def outcomes(self, column: str) -> list[dict[str, Measure]]:
        """Return each candidate's measure in each world in which it was tried."""
        measures = self._summarised(column)
        return [
            {world: measures[s, c.procedure] for world, s in zip(c.worlds, c.scenarios)}
            for c in self.candidates
        ]

    def by_candidate(self, column: str) -> list[list[Measure]]:
        """The last column is kept, since its weighted means and its digest both need it."""
        if self._last_column[0] != column:
            self._last_column = column, self._measured(column)
        return self._last_column[1]

    def _measured(self, column: str) -> list[list[Measure]]:
        """Start from the summary where that saves most of the work."""
        is_combined = len(self.worlds) > 1
        if column in self.compared or (is_combined and not self.catalogue.is_pooled(column)):
            return super().by_candidate(column)
        measures = self._summarised(column)
        if is_combined:
            measures = {
                place: known_median(partial(self.yearly, column, *place), m.value, m.low, m.high)
                for place, m in measures.items()
            }
        return [[measures[s, c.procedure] for s in c.scenarios] for c in self.candidates]

    def _weighted_means(self, column: str) -> list[Measure]:
        """A report keeps every column, so it lets go of the influences that it will not need."""
        means = super()._weighted_means(column)
        if column in self.compared:
            return means
        return [mean._replace(influence=_NO_INFLUENCE) for mean in means]

    def boxes(self, column: str, candidates: list[int]) -> list[list[float]]:
        """Return the `BANDS` of each candidate's futures, with the scenarios pooled by weight."""
        chosen = [self.candidates[number] for number in candidates]
        scores = {s: self.scores(column, s) for s in {s for c in chosen for s in c.scenarios}}
        samples = (np.array([scores[s][c.procedure] for s in c.scenarios]) for c in chosen)
        return [_box(sample, c.weights).tolist() for sample, c in zip(samples, chosen)]

    def boxed_futures(self, column: str) -> int:
        """Return how many futures of each scenario the boxes are made from."""
        return self.replicates

    @cached_property
    def has_zones(self) -> bool:
        """Whether the futures were kept, and nearly all in each scenario have their levels at MSY."""
        if "ssb" not in self.data:
            return False
        known = (self.data["b_msy"] + self.data["f_msy"]).notnull().mean("replicate")
        return bool((known >= LEAST_KNOWN).all())

    def zone_counts(self, scenario: int) -> Integers:
        """Return the number of futures in each Kobe quadrant, by (procedure, zone, year)."""
        if scenario not in self._zone_counts:
            data = self.data.isel(scenario=scenario, replicate=slice(self.counted))
            points = {name: data[name].to_numpy() for name in ("unfished", "b_msy", "f_msy")}
            terms = data["year"].to_numpy(), slice(None), self.performance(scenario)
            by_procedure = (
                kobe_zones(Futures(points | {"ssb": ssb, "f": f}, *terms))
                for ssb, f in zip(data["ssb"].to_numpy(), data["f"].to_numpy())
            )
            self._zone_counts[scenario] = np.array(
                [[(zones == z).sum(axis=0) for z in range(len(ZONES))] for zones in by_procedure]
            )
        return self._zone_counts[scenario]

    def zone_shares(self, candidate: int) -> list[list[float]]:
        """Return a candidate's weighted share of futures in each quadrant, by (zone, year)."""
        _, procedure, scenarios, weights, _ = self.candidates[candidate]
        counts = np.array([self.zone_counts(scenario)[procedure] for scenario in scenarios])
        return (np.tensordot(weights, counts, 1) / self.counted).tolist()
