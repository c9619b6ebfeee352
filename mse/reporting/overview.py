"""Plots that sum up all scenarios."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from mse.errors import InputError, suggestion
from mse.performance.summary import Scorecard, swept_columns
from mse.reporting.figures import (
    BLUE,
    GREY,
    as_percent,
    caption,
    label_metric,
    literal,
    panels,
    titled,
)
from mse.results import Results
from mse.scenario.keys import show
from mse.scenario.sweeps import short_names

_MOST_LEVELS = 15
_SHADES = "YlOrBr"  # from light to dark, so it needs no colour vision


def axis_label(card: Scorecard, column: str) -> str:
    return titled(card.metric(column), card.data.attrs["unit"])


def _spaced(heights: np.ndarray, gap: float) -> np.ndarray:
    """Heights from 0 to 1, moved apart by at least `gap`."""
    order, steps = np.argsort(heights, kind="stable"), gap * np.arange(heights.size)
    placed = np.empty(heights.size)
    placed[order] = np.minimum(np.maximum.accumulate(heights[order] - steps), 1 - steps[-1]) + steps
    return placed


def trade_off(results: Results, x: str | None = None, y: str = "mean_catch") -> Figure:
    """Two metrics with their intervals, as weighted means over scenarios.

    A metric with an objective is shown as it is judged. `x` defaults to the first such.
    """
    card = Scorecard(results.data)
    aims, count = card.performance().aims, len(card.names)
    x = x or next((column for column in aims if column != y), "risk3")
    shown = (card.against(c, aims[c]) if c in aims else card.weighted(c) for c in (x, y))
    xs, ys = (np.array([m[:3] for m in measures]).T for measures in shown)
    figure, (axes,) = panels(1, whole_x=False)
    figure.set_size_inches(10, max(3.8, 0.27 * count + 1))
    bars = {name: np.nan_to_num(np.abs(v[1:] - v[0])) for name, v in (("xerr", xs), ("yerr", ys))}
    axes.errorbar(xs[0], ys[0], fmt="o", color=BLUE, linewidth=1, **bars)
    for column, axis, line in ((x, axes.xaxis, axes.axvline), (y, axes.yaxis, axes.axhline)):
        if column in aims:
            line(aims[column].bound, color="black", ls="--", linewidth=1)
        label_metric(axis, card.metric(column), card.data.attrs["unit"])
    bottom, top = axes.get_ylim()
    heights = _spaced(np.nan_to_num((ys[0] - bottom) / (top - bottom)), min(0.075, 1 / count))
    for name, point, height in zip(card.names, zip(xs[0], ys[0]), heights):
        leader = {"arrowstyle": "-", "color": "#bbbbbb", "lw": 0.6, "relpos": (0, 0.5)}
        text = caption(name, width=45, lines=1)
        axes.annotate(
            text,
            point,
            (1.03, height),
            textcoords="axes fraction",
            va="center",
            arrowprops=leader,
            zorder=1,
        )
    return figure


def _levels(values: list[object]) -> tuple[list[object], np.ndarray]:
    levels = list(dict.fromkeys(values))
    return levels, np.array([levels.index(value) for value in values])


def _grid(
    axes: Axes, xs: list[object], ys: list[object], cells: np.ndarray, scale: Normalize, form: str
) -> None:
    """`cells` has the rows value and weight. A cell that several scenarios share is their mean."""
    (columns, across), (rows, down) = _levels(xs), _levels(ys)
    sums = np.zeros((2, len(rows), len(columns)))
    np.add.at(sums[0], (down, across), cells[0] * cells[1])
    np.add.at(sums[1], (down, across), cells[1])
    table = sums[0] / np.where(sums[1] > 0.0, sums[1], np.nan)
    axes.imshow(table, cmap=_SHADES, norm=scale, aspect="auto", origin="lower")
    labels = [[caption(show(level), width=20) for level in levels] for levels in (columns, rows)]
    crowded = sum(map(len, labels[0])) > 22
    axes.set_xticks(
        range(len(columns)),
        labels[0],
        fontsize=8,
        rotation=40 * crowded,
        ha="right" if crowded else "center",
    )
    axes.set_yticks(range(len(rows)), labels[1], fontsize=8)
    axes.grid(visible=False)
    for (row, column), value in np.ndenumerate(table):
        if len(columns) <= 8 and np.isfinite(value):
            colour = "white" if scale(value) > 0.6 else "black"
            axes.text(
                column, row, format(value, form), ha="center", va="center", color=colour, fontsize=8
            )


def risk_map(
    results: Results, metric: str = "p_collapse", x: str | None = None, y: str | None = None
) -> Figure:
    """A metric over two swept keys, by default the first two, as a weighted mean over any others."""
    card, swept = Scorecard(results.data), swept_columns(results.data)
    about, names = card.metric(metric), short_names(list(swept))
    keys = list(dict.fromkeys([*filter(None, (x, y)), *swept]))[:2]
    for key in keys or ["any"]:
        if key not in swept:
            raise InputError(f"This run sweeps no key '{key}'. {suggestion(key, swept)}")
    values = results.summary[metric].to_numpy().reshape(len(card.scenarios), -1).T
    scale = Normalize(min(0.0, np.nanmin(values)), max(np.nanmax(values), 0.05))
    form, weights = ".0%" if about.unit == "%" else ".3g", np.maximum(card.weights, 1e-300)
    many = any(len(set(swept[key])) > _MOST_LEVELS for key in keys)
    figure, grid = panels(len(values) if len(keys) > 1 or many else 1, across=3, whole_x=False)
    if len(keys) == 1 and not many:
        xs, ys = swept[keys[0]] * len(values), [p for p in card.procedures for _ in weights]
        _grid(grid[0], xs, list(ys), np.array([values.ravel(), np.ones(values.size)]), scale, form)
        grid[0].invert_yaxis()
        figure.set_size_inches(10, 0.35 * len(values) + 1.8)
    for axes, name, row in zip(grid * (len(keys) > 1 or many), card.procedures, values):
        axes.set_title(caption(name), fontsize=10)
        if many:
            places: list[Any] = [
                [literal(v) if isinstance(v, str) else v for v in swept[k]] for k in keys
            ]
            axes.scatter(
                places[0],
                [*places, row][1],
                c=row,
                cmap=_SHADES,
                norm=scale,
                s=28,
                edgecolors=GREY,
                linewidths=0.4,
            )
        else:
            _grid(axes, swept[keys[0]], swept[keys[1]], np.array([row, weights]), scale, form)
    bar = figure.colorbar(
        ScalarMappable(scale, _SHADES),
        ax=grid,
        label=literal(axis_label(card, metric)),
        aspect=10 * figure.get_figheight(),
    )
    if about.unit == "%":
        as_percent(bar.ax.yaxis, from_zero=False)
    for axes in grid:
        axes.set_xlabel(literal(names[keys[0]]))
        axes.set_ylabel(literal(names[keys[1]]) if len(keys) > 1 else "")
    return figure
