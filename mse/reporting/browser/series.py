"""What the browser draws beside the metrics: box plots, Kobe quadrants and futures over time."""

from typing import Any

import numpy as np
import xarray as xr

from fishery_math.arrays import Array
from mse.reporting.browser.payload import Arrays, coarse
from mse.reporting.card import ReportCard
from mse.reporting.futures import ScenarioFutures, bands, levels, variable_in_words

_BOXED = ("mean_catch", "final_depletion", "lowest_ssb", "catch_aav", "p_green")
_SCORES = 600_000  # over all the box plots
_STEP = 20  # a sample of a multiple of this has the quantiles of a box midway between its scores
_MOST_SCORES = 5000  # for one cell
_DRAWN_BITS = 14  # four digits
_SINGLES, _FEW_SINGLES, _MANY_CELLS = 30, 5, 300


def boxed(card: ReportCard) -> list[str]:
    """The columns that have box plots, with those of the whole run first."""
    names = {*_BOXED, *card.user_metrics} | ({card.maximised} & {"mean_landings"})
    return [column for column, (name, _) in card.columns.items() if name in names]


def sampled_scores(card: ReportCard, column: str, cells: int) -> Arrays:
    """Each cell's scores in order, or evenly spaced ones among them if they are too many."""
    count = card.data.sizes["replicate"]
    room = min(_SCORES // (cells * len(boxed(card))), _MOST_SCORES)
    size = min(max(room // _STEP, 1) * _STEP, count)
    picks = (2 * np.arange(size) + 1) * count // (2 * size)
    kept = [np.sort(card.scores(column, s))[:, picks] for s in range(len(card.scenarios))]
    scores = [kept[s][c.procedure] for c in card.candidates for s in c.scenarios]
    return {"scores": coarse(scores, 24 if size == count else _DRAWN_BITS)}


def zones(card: ReportCard) -> Arrays:
    """By (cell, zone, year)."""
    counts = [card.zone_counts(scenario) for scenario in range(len(card.scenarios))]
    cells = [counts[s][c.procedure] for c in card.candidates for s in c.scenarios]
    return {"zones": np.array(cells, dtype="u2")}


class FanRows:
    """The bands and first single futures of each variable, as rows over the years."""

    def __init__(self, card: ReportCard, cells: int) -> None:
        self.card = card
        self.variables = [name for name in ("ssb", "catch", "landings", "f") if name in card.data]
        most = _SINGLES if cells <= _MANY_CELLS else _FEW_SINGLES
        self.singles = min(most, card.data.sizes["replicate"])

    def about(self) -> dict[str, Any]:
        data = self.card.data
        return {
            "variables": [[name, variable_in_words(data, name)] for name in self.variables],
            "singles": self.singles,
            "historyYears": data["history_year"].to_numpy().tolist() if self.variables else [],
        }

    def _rows(self, variable: xr.DataArray) -> Array:
        series = variable.to_numpy()
        rows = np.concatenate([bands(series), series[..., : self.singles, :]], axis=-2)
        return coarse(rows, _DRAWN_BITS)  # type: ignore[return-value]

    def futures(self, scenario: int) -> Arrays:
        """By (procedure, row, year)."""
        data = ScenarioFutures.at(self.card, scenario).data
        return {name: self._rows(data[name]) for name in self.variables}

    def history(self, scenario: int) -> Arrays:
        """By (row, year), and by (level, single future) the limit and any level of collapse.

        Settings change none of them.
        """
        futures = ScenarioFutures.at(self.card, scenario)
        known = [name for name in self.variables if f"history_{name}" in futures.data]
        rows = {name: self._rows(futures.data[f"history_{name}"]) for name in known}
        return rows | {"levels": coarse(levels(futures)[:, : self.singles], _DRAWN_BITS)}
