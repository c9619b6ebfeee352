"""Plots of the futures of one scenario."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
    SKY,
    as_percent,
    caption,
    legend,
    literal,
    panels,
)
from mse.results.finished import Results
from mse.results.scorecard import Scorecard
from mse.scenario.settings import SEES_TRUTH, stored_scenarios

DRAWN = 2000  # replicates; more would change no line that an eye can see
_NAMES = {"ssb": "SSB", "f": "F", "biomass": "Exploitable biomass"}


class _Scene(NamedTuple):
    card: Scorecard
    number: int
    data: xr.Dataset

    @classmethod
    def of(cls, results: Results, scenario: int | str, *needed: str) -> "_Scene":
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
        return cls(card, number, results.data.isel(scenario=number, replicate=slice(DRAWN)))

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


def _fan(axes: Axes, years: xr.DataArray, series: np.ndarray, colour: str) -> float:
    """Draw quantiles of a series by (replicate, year), and return a height that shows them."""
    seen = np.isfinite(series).any(axis=0)
    if not seen.any():
        return 0.0
    x, levels = years.to_numpy()[seen], [0.05, 0.25, 0.5, 0.75, 0.95]
    low, first, median, third, high = np.nanquantile(series[:, seen], levels, axis=0)
    axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
    axes.fill_between(x, first, third, color=colour, alpha=0.3, linewidth=0)
    axes.plot(x, median, color=colour, linewidth=2, marker="o" if x.size == 1 else "")
    # A poorly known start of history must not flatten the years that matter.
    return float(np.quantile(median, 0.9) if colour == GREY else high.max())


def _labelled(figure: Figure, x: str, y: str) -> Figure:
    figure.supxlabel(literal(x), fontsize=10)
    figure.supylabel(literal(y), fontsize=10)
    return figure


def fans(results: Results, variable: str = "ssb", scenario: int | str = 0) -> Figure:
    """The median, the middle 50% and 90%, and three single futures, for each procedure."""
    scene = _Scene.of(results, scenario, variable)
    data, (figure, grid), top = scene.data, scene.panels(), 0.0
    performance = scene.card.performance(scene.number)
    for axes, series in zip(grid, data[variable].to_numpy()):
        if f"history_{variable}" in data:
            past = data[f"history_{variable}"].to_numpy()
            top = max(top, _fan(axes, data["history_year"], past, GREY))
        top = max(top, _fan(axes, data["year"], series, BLUE))
        axes.plot(data["year"], series[:3].T, color="#222222", linewidth=0.5, alpha=0.8)
        for threshold, colour in ((performance.limit, ORANGE), (performance.collapse, RED)):
            if variable == "ssb" and not isinstance(threshold, FLimit):
                level = threshold.level(data["unfished"].to_numpy(), data["b_msy"].to_numpy())
                axes.axhline(
                    float(np.median(level)), color=colour, ls="--" if colour == ORANGE else ":"
                )
    grid[0].set_ylim(0, 1.2 * top or 1.0)
    unit = data[variable].attrs["units"].replace("units of the scenario", "the scenario's units")
    kind = variable.partition(".")[0].rpartition("_")[2] if "." in variable else variable
    return _labelled(figure, "Year", f"{_NAMES.get(kind, kind.capitalize())} ({unit})")


def kobe(results: Results, scenario: int | str = 0) -> Figure:
    """Stock and fishing against their levels at MSY: the last year's futures, and the median path."""
    scene = _Scene.of(results, scenario, "ssb")
    data, (figure, grid) = scene.data, scene.panels(whole_x=False)
    stock = (data["ssb"] / data["b_msy"]).to_numpy()
    fishing = (data["f"] / data["f_msy"]).to_numpy()
    right, top = max(2.0, float(np.nan_to_num(np.quantile(stock[..., -1], 0.99)))), 3.0
    for axes, x, y in zip(grid, stock, np.minimum(fishing, top)):
        axes.fill_between([1, 2 * right], 0, 1, color=SKY, alpha=0.3, linewidth=0)
        axes.fill_between([0, 1], 1, 2 * top, color=RED, alpha=0.22, linewidth=0)
        axes.scatter(x[:500, -1], y[:500, -1], s=5, color=GREY, alpha=0.4, linewidths=0)
        path = np.median(x, axis=0), np.median(y, axis=0)
        axes.plot(*path, color="black", linewidth=1.2, marker="o", markevery=[-1], mfc="white")
        axes.set(xlim=(-0.05, right), ylim=(-0.05, top + 0.08))
    return _labelled(figure, "SSB over SSB at MSY", "F over F at MSY")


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
    flags = results.data.coords.get("reads_stock")  # which older results lack
    reads = np.ones(len(stored)) if flags is None else flags.isel(scenario=scenario).to_numpy()
    return [
        p
        for p, name in enumerate(results["procedure"].to_numpy())
        if _advises_by_estimate(procedures[name], bool(reads[p])) and np.isfinite(stored[p]).any()
    ]


def estimates(results: Results, scenario: int | str = 0) -> Figure:
    """The SSB on which advice was based, over the true SSB, for each procedure that has one."""
    scene = _Scene.of(results, scenario, "ssb")
    shown = estimating(results, scene.number)
    if not shown:
        figure, (axes,) = panels(1)
        axes.set_axis_off()
        axes.text(0.5, 0.5, "No procedure's advice rests on an estimate of SSB.", ha="center")
        return figure
    data, (figure, grid) = scene.data.isel(procedure=shown), scene.panels(only=shown)
    ratios = (data["ssb_estimate"] / data["ssb"].where(data["ssb"] > 0.0)).to_numpy()
    top = max(_fan(axes, data["year"], ratio, BLUE) for axes, ratio in zip(grid, ratios))
    years = data["year"].to_numpy()
    for axes in grid:
        axes.set_xlim(years[0] - 1, years[-1] + 1)
        axes.axhline(1.0, color=GREY, linewidth=0.8)
    # The bands may run off the top, but no median.
    medians = [np.median(v[np.isfinite(v)]) for r in ratios for v in r.T if np.isfinite(v).any()]
    grid[0].set_ylim(0, min(max(1.1 * top, 2.0), 1.1 * max([3.6, *medians])))
    return _labelled(figure, "Year", "Estimated SSB over true SSB")


def _by_year(scene: _Scene, shares: np.ndarray, name: str) -> Figure:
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
    scene = _Scene.of(results, scenario)
    before, years = scene.card.scores("time_to_collapse", scene.number), scene.data.sizes["year"]
    counts = np.array([np.bincount(row.astype(int), minlength=years + 1) for row in before])
    return _by_year(scene, counts.cumsum(axis=1)[:, :-1] / before.shape[1], "Collapsed so far")


def failed_fits(results: Results, scenario: int | str = 0) -> Figure:
    """The share of each year's fits that failed."""
    scene = _Scene.of(results, scenario, "fit_status")
    status = scene.data["fit_status"].to_numpy()
    return _by_year(scene, np.where(status < 0, np.nan, status).mean(axis=1), "Failed fits")


def convergence(results: Results, metric: str = "p_collapse", scenario: int | str = 0) -> Figure:
    """A metric and its 95% interval as replicates are added."""
    scene = _Scene.of(results, scenario)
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
    return _labelled(figure, "Futures simulated", about.title)
