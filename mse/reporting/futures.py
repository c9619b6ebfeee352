"""Plots of the futures of one scenario."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishery_math.arrays import Array
from mse.core.errors import InputError, suggestion
from mse.core.options import validate
from mse.management.rules.registry import AnyRule
from mse.performance.options import FLimit
from mse.reporting.figures import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    RED,
    as_percent,
    caption,
    labelled,
    legend,
    panels,
)
from mse.results.finished import Results
from mse.results.scorecard import Scorecard
from mse.scenario.settings import SEES_TRUTH, stored_scenarios

BANDS = (0.05, 0.25, 0.5, 0.75, 0.95)
DRAWN = 2000  # replicates; more would change no line that an eye can see
TOWERING = 2.5  # times the futures' height: a history above that would flatten them
_SINGLE_COLOURS, _LEVEL_STYLES = ("#222222", RED, "#8E44AD"), ("--", ":")
_NAMES = {
    "ssb": "Spawning stock",
    "f": "Fishing mortality",
    "biomass": "Exploitable biomass",
    "ssb_estimate": "Estimated spawning stock",
}


class Scene(NamedTuple):
    card: Scorecard
    number: int
    data: xr.Dataset

    @classmethod
    def of(cls, results: Results, scenario: int | str, *needed: str) -> "Scene":
        card = Scorecard(results.data)
        number = card.scenarios.index(scenario) if scenario in card.scenarios else scenario
        if not isinstance(number, int) or not 0 <= number < len(card.scenarios):
            raise InputError(
                f"There is no scenario {scenario!r}. {suggestion(scenario, card.scenarios)}"
            )
        for name in needed:
            if name not in results.data:
                raise InputError(
                    f"These results hold no '{name}'. {suggestion(name, map(str, results.data))}"
                )
        return cls.at(card, number)

    @classmethod
    def at(cls, card: Scorecard, number: int) -> "Scene":
        return cls(card, number, card.data.isel(scenario=number, replicate=slice(DRAWN)))

    def panels(
        self, whole_x: bool = True, only: list[int] | None = None
    ) -> tuple[Figure, list[Axes]]:
        names = [self.card.procedures[p] for p in only] if only else self.card.procedures
        figure, grid = panels(len(names), share=True, whole_x=whole_x)
        for axes, name in zip(grid, names):
            axes.set_title(caption(name), fontsize=10)
        return figure, grid

    def lines(self) -> tuple[Figure, Axes, list[dict[str, str]]]:
        """One plot, and a style for each procedure."""
        figure, (axes,) = panels(1)
        styles = itertools.cycle(itertools.product(["-", "--", ":", "-."], COLOURS))
        named = zip(self.card.procedures, styles)
        return figure, axes, [{"ls": s, "color": c, "label": caption(n)} for n, (s, c) in named]


def bands(series: Array) -> Array:
    """From (..., replicate, year) to (..., quantile, year). A year with no values has none."""
    if np.isfinite(series).all():
        return np.moveaxis(np.quantile(series, BANDS, axis=-2), 0, -2)
    rows = np.moveaxis(series, -2, -1)
    found, seen = np.full((*rows.shape[:-1], len(BANDS)), np.nan), np.isfinite(rows).any(axis=-1)
    if seen.any():
        found[seen] = np.nanquantile(rows[seen], BANDS, axis=-1).T
    return np.moveaxis(found, -1, -2)


def _fan(axes: Axes, years: xr.DataArray, quantiles: Array, colour: str) -> None:
    seen = np.isfinite(quantiles[2])
    x, (low, first, median, third, high) = years.to_numpy()[seen], quantiles[:, seen]
    axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
    axes.fill_between(x, first, third, color=colour, alpha=0.3, linewidth=0)
    axes.plot(x, median, color=colour, linewidth=2, marker="o" if x.size == 1 else "")


def _highest(*parts: Array) -> float:
    return max(float(np.max(part, where=np.isfinite(part), initial=0.0)) for part in parts)


def recent_start(past: Array, ahead: Array) -> int:
    """The first year of history that fits beside the futures. Both are given by their bands."""
    height = max(_highest(ahead), _highest(past[:, -1:]))
    if not _highest(past) > TOWERING * height:
        return 0
    return int(np.flatnonzero(past[-1] > height).max()) + 1


def levels(scene: Scene) -> Array:
    """The SSB of the limit and of any level of collapse, by (level, replicate)."""
    performance = scene.card.performance(scene.number)
    points = [scene.data[point].to_numpy() for point in ("unfished", "b_msy")]
    if isinstance(performance.collapse, FLimit):
        return np.array([performance.limit.level(*points)])
    return np.array([performance.limit.level(*points), performance.collapse_level(*points)])


def _single_futures(axes: Axes, years: xr.DataArray, futures: Array, marks: Array) -> None:
    """`marks` are by (level, future). Where they differ, a future and its own share a colour."""
    if (marks == marks[:, :1]).all():
        axes.plot(years, futures.T, color="#222222", linewidth=0.5, alpha=0.8)
        for level, colour, style in zip(marks[:, 0], (ORANGE, RED), _LEVEL_STYLES):
            axes.axhline(level, color=colour, ls=style)
        return
    for future, its_levels, colour in zip(futures, marks.T, _SINGLE_COLOURS):
        axes.plot(years, future, color=colour, linewidth=0.8)
        for level, style in zip(its_levels, _LEVEL_STYLES):
            axes.axhline(level, color=colour, ls=style, linewidth=0.8)


def variable_in_words(data: xr.Dataset, variable: str) -> str:
    unit = data[variable].attrs["units"].replace("units of the scenario", "the study's units")
    kind = variable.partition(".")[0].rpartition("_")[2] if "." in variable else variable
    return f"{_NAMES.get(kind, kind.replace('_', ' ').capitalize())} ({unit.replace('1/', 'per ')})"


def fans(results: Results, variable: str = "ssb", scenario: int | str = 0) -> Figure:
    """The median, the middle 50% and 90%, and three single futures, for each procedure.

    Each single future of SSB is drawn against its own limit and level of collapse.
    A history that would flatten the futures is drawn whole in a last panel, to its own scale.
    """
    scene = Scene.of(results, scenario, variable)
    data, series = scene.data, scene.data[variable].to_numpy()
    ahead, history = bands(series), data.get(f"history_{variable}")
    past = np.empty((len(BANDS), 0)) if history is None else bands(history.to_numpy())
    start, singles = recent_start(past, ahead), len(_SINGLE_COLOURS)
    marks = levels(scene)[:, :singles] if variable == "ssb" else np.empty((0, singles))
    figure, grid = panels(len(series) + bool(start))
    top = 1.08 * _highest(ahead, series[:, :singles], past[:, start:], marks)
    for axes, name, own, quantiles in zip(grid, scene.card.procedures, series, ahead):
        if past.size:
            _fan(axes, data["history_year"][start:], past[:, start:], GREY)
        _fan(axes, data["year"], quantiles, BLUE)
        _single_futures(axes, data["year"], own[:singles], marks)
        axes.set_title(caption(name), fontsize=10)
        if axes is not grid[0]:
            axes.sharey(grid[0])
            axes.tick_params(labelleft=axes.get_subplotspec().is_first_col())  # type: ignore[union-attr]
    grid[0].set_ylim(0, top or 1.0)
    if start:
        _fan(grid[-1], data["history_year"], past, GREY)
        grid[-1].set_title("All of history, to its own scale", fontsize=10)
        grid[-1].set_ylim(0, 1.08 * _highest(past))
    return labelled(figure, "Year", variable_in_words(data, variable))


def _advises_by_estimate(procedure: Mapping[str, Any], reads_stock: bool) -> bool:
    """From a stored table. A user's rule is not run: `reads_stock` is what the run found of it."""
    if "rule" not in procedure:  # it has only a minimum size
        return False
    if procedure["rule"]["type"] == "python":
        return reads_stock
    rule = validate(AnyRule, procedure["rule"])
    fitted = procedure.get("estimator", {}).get("type", "perfect") not in SEES_TRUTH
    return rule.reads_stock() or (fitted and bool(rule.needs))


def estimating(results: Results, scenario: int) -> list[int]:
    """The procedures whose advice rests on an estimate of SSB, by number."""
    procedures = stored_scenarios(results.data.attrs["scenario"])[0][scenario]["procedures"]
    stored = results["ssb_estimate"].isel(scenario=scenario, replicate=slice(DRAWN)).to_numpy()
    reads = results["reads_stock"].isel(scenario=scenario).to_numpy()
    return [
        p
        for p, name in enumerate(results["procedure"].to_numpy())
        if _advises_by_estimate(procedures[name], bool(reads[p])) and np.isfinite(stored[p]).any()
    ]


def estimates(results: Results, scenario: int | str = 0) -> Figure:
    """The SSB on which advice was based, over the true SSB, for each procedure that has one."""
    scene = Scene.of(results, scenario, "ssb")
    shown = estimating(results, scene.number)
    if not shown:
        figure, (axes,) = panels(1)
        axes.set_axis_off()
        axes.text(0.5, 0.5, "No procedure's advice rests on an estimate of SSB.", ha="center")
        return figure
    data, (figure, grid) = scene.data.isel(procedure=shown), scene.panels(only=shown)
    ratios = (data["ssb_estimate"] / data["ssb"].where(data["ssb"] > 0.0)).to_numpy()
    years, quantiles = data["year"].to_numpy(), bands(ratios)
    for axes, own in zip(grid, quantiles):
        _fan(axes, data["year"], own, BLUE)
        axes.set_xlim(years[0] - 1, years[-1] + 1)
        axes.axhline(1.0, color=GREY, linewidth=0.8)
    # The bands may run off the top, but no median.
    top, median = _highest(quantiles), _highest(quantiles[:, 2])
    grid[0].set_ylim(0, min(max(1.1 * top, 2.0), 1.1 * max(3.6, median)))
    return labelled(figure, "Year", "Estimated over true spawning stock")


def _by_year(scene: Scene, shares: np.ndarray, name: str) -> Figure:
    figure, axes, styles = scene.lines()
    years = scene.data["year"].to_numpy()
    for series, style in zip(shares, styles):
        seen = np.isfinite(series)
        axes.plot(years[seen], series[seen], marker="o" if seen.sum() == 1 else "", **style)  # type: ignore[arg-type]
    axes.set(xlabel="Year", ylabel=name)
    as_percent(axes.yaxis)
    return legend(figure, axes)


def collapse_over_time(results: Results, scenario: int | str = 0) -> Figure:
    """The share of futures that have collapsed by each year."""
    scene = Scene.of(results, scenario)
    before, years = scene.card.scores("time_to_collapse", scene.number), scene.data.sizes["year"]
    counts = np.array([np.bincount(row.astype(int), minlength=years + 1) for row in before])
    return _by_year(scene, counts.cumsum(axis=1)[:, :-1] / before.shape[1], "Collapsed so far")


def failed_fits(results: Results, scenario: int | str = 0) -> Figure:
    """The share of each year's fits that failed."""
    scene = Scene.of(results, scenario, "fit_status")
    status = scene.data["fit_status"].to_numpy()
    return _by_year(scene, np.where(status < 0, np.nan, status).mean(axis=1), "Failed fits")


def convergence(results: Results, metric: str = "p_collapse", scenario: int | str = 0) -> Figure:
    """A metric and its 95% interval as replicates are added."""
    scene = Scene.of(results, scenario)
    (figure, grid), about = scene.panels(whole_x=False), scene.card.metric(metric)
    by_procedure = scene.card.scores(metric, scene.number)
    total = by_procedure.shape[1]
    counts = np.unique(np.linspace(max(total / 40, 1), total, 40).astype(int))
    for axes, scores in zip(grid, by_procedure):
        value, low, high = np.transpose([about.statistic(scores[:n])[:3] for n in counts])
        axes.fill_between(counts, low, high, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(counts, value, color=BLUE, marker="o" if counts.size == 1 else "")
        if about.unit == "%":
            as_percent(axes.yaxis, from_zero=False)
    return labelled(figure, "Futures simulated", about.title)
