"""A metric over the swept keys of a study."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from fishery_math.arrays import Array, Integers
from mse.core.errors import InputError, suggestion
from mse.performance.intervals import expectation
from mse.performance.metrics import Metric
from mse.performance.wording import stated, titled, upper_bound
from mse.reporting.exhibits import GREY, panels_note
from mse.reporting.figures import as_percent, caption, literal, panels, upright
from mse.reporting.key_words import keys_in_words
from mse.results.finished import Results
from mse.results.headline import with_ends
from mse.results.scorecard import Scorecard, swept_columns
from mse.scenario.keys import show
from mse.scenario.settings import decides
from mse.scenario.sweeps import label

_MOST_LEVELS, _MOST_MAPS = 15, 24


def _shades(metric: Metric) -> str:
    """From light to dark, so they need no colour vision. Brown is for what is bad."""
    return "Blues" if metric.better == "higher" else "YlOrBr"


class _Map(NamedTuple):
    title: str
    cells: dict[tuple[Any, ...], list[float]]  # value, low and high, by the two keys' levels


def _maps(results: Results, card: Scorecard, column: str, keys: list[str]) -> list[_Map]:
    """One for each procedure, and for each of its settings that the keys leave open."""
    swept, maps = swept_columns(results.data), []
    ends = np.reshape(with_ends(results.summary, column), (len(card.scenarios), -1, 3))
    places = list(zip(*(swept[key] for key in keys)))

    def combined(scenarios: Integers, procedure: int, weights: Array) -> list[float]:
        if card.is_rebuilding_time(column):
            measures = [card.measures(column, scenario)[procedure] for scenario in scenarios]
            return list(expectation(measures, weights)[:3])
        return (weights @ ends[scenarios, procedure]).tolist()

    for p, name in enumerate(card.procedures):
        settings = [row[p] for row in card.layout.settings]
        # Of the other keys, keep only those that are needed to tell its settings apart.
        apart = [key for key in swept if key not in keys]
        for key in list(apart):
            rest = [other for other in apart if other != key]
            if decides(list(zip(places, *(swept[other] for other in rest))), settings):
                apart = rest
        groups: dict[str, dict[tuple[Any, ...], list[int]]] = {}
        for s, place in enumerate(places):
            title = f"{name} ({label({key: swept[key][s] for key in apart})})" if apart else name
            groups.setdefault(title, {}).setdefault(place, []).append(s)
        for title, group in groups.items():
            pooled = {place: card.pooled(scenarios) for place, scenarios in group.items()}
            cells = {place: combined(s, p, w) for place, (s, w) in pooled.items()}
            maps.append(_Map(title, cells))
    return maps


def _grid(
    axes: Axes, cells: dict[tuple[Any, ...], list[float]], scale: Normalize, metric: Metric
) -> None:
    columns, rows = (list(dict.fromkeys(levels)) for levels in zip(*cells))
    table = np.full((len(rows), len(columns)), np.nan)
    for (x, y), (value, low, high) in cells.items():
        row, column = rows.index(y), columns.index(x)
        table[row, column] = value
        if len(columns) <= 8 and np.isfinite(value):
            text = stated(value, low, high, metric)
            colour = "white" if scale(value) > 0.6 else "black"
            size = 8 if len(columns) <= 4 or len(axes.figure.axes) < 3 else 40 / len(columns)
            axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=size)
    axes.imshow(table, cmap=_shades(metric), norm=scale, aspect="auto", origin="lower")
    labels = [[caption(show(level), width=20) for level in levels] for levels in (columns, rows)]
    crowded = sum(map(len, labels[0])) > 22
    axes.set_xticks(
        range(len(columns)),
        labels[0],
        fontsize=8,
        rotation=40 if crowded else 0,
        ha="right" if crowded else "center",
    )
    axes.set_yticks(range(len(rows)), labels[1], fontsize=8)
    axes.grid(visible=False)


def _dots(
    axes: Axes, cells: dict[tuple[Any, ...], list[float]], scale: Normalize, metric: Metric
) -> None:
    """Over one key the height is the metric, and a share that was never seen is at its bound."""
    places: list[Any] = [
        [literal(v) if isinstance(v, str) else v for v in levels] for levels in zip(*cells)
    ]
    values, _, highs = np.transpose(list(cells.values()))
    unseen = (values == 0.0) & (highs > 0.0) & (metric.unit == "%")
    x = np.array(places[0])
    y = np.array(places[1]) if len(places) > 1 else np.where(unseen, highs, values)
    style: dict[str, Any] = {
        "cmap": _shades(metric),
        "norm": scale,
        "edgecolors": GREY,
        "linewidths": 0.4,
    }
    for chosen, marker in ((~unseen, "o"), (unseen, "v")):
        if chosen.any():
            axes.scatter(x[chosen], y[chosen], c=values[chosen], s=28, marker=marker, **style)
    if unseen.any():
        text = f"▽ none seen: under {upper_bound(highs[unseen].max())}"
        axes.annotate(text, (1, 1), xycoords="axes fraction", ha="right", va="bottom", fontsize=7)
        axes.set_title(axes.get_title(), fontsize=10, pad=12)
    if len(places) == 1 and metric.unit == "%":
        as_percent(axes.yaxis, from_zero=False)


def risk_map(
    results: Results, metric: str = "p_collapse", x: str | None = None, y: str | None = None
) -> Figure:
    """A metric over two swept keys, by default the first two, as a weighted mean over any others.

    Other swept settings of a procedure are never averaged: each has a panel of its own.
    """
    results = results.reference
    card, swept = Scorecard(results.data), swept_columns(results.data)
    about, names = card.metric(metric), keys_in_words(list(swept), card.data.attrs["unit"])
    keys = list(dict.fromkeys([*filter(None, (x, y)), *swept]))[:2]
    if unswept := [key for key in keys or ["any"] if key not in swept]:
        raise InputError(f"This run sweeps no key '{unswept[0]}'. {suggestion(unswept[0], swept)}")
    values, maps = results.summary[metric].to_numpy(), _maps(results, card, metric, keys)
    scale = Normalize(np.nanmin([0.0, *values]), np.nanmax([0.05, *values]))
    many = any(len(set(swept[key])) > _MOST_LEVELS for key in keys)
    if len(keys) == 1 and not many:
        figure, grid = panels(1, whole_x=False)
        cells = {(*place, m.title): cell for m in maps for place, cell in m.cells.items()}
        _grid(grid[0], cells, scale, about)
        grid[0].invert_yaxis()
        figure.set_size_inches(10, 0.35 * len(maps) + 1.8)
    else:
        figure, grid = panels(min(len(maps), _MOST_MAPS), across=3, whole_x=False)
        for axes, (title, cells) in zip(grid, maps):
            axes.set_title(caption(title, width=34), fontsize=10)
            (_dots if many else _grid)(axes, cells, scale, about)
        if len(maps) > _MOST_MAPS:
            text = f"{panels_note(_MOST_MAPS, len(maps))} The summary has every value."
            figure.suptitle(text, fontsize=10)
    bar = figure.colorbar(
        ScalarMappable(scale, _shades(about)),
        ax=grid,
        label=upright(figure, titled(about, card.unit)),
        aspect=10 * figure.get_figheight(),
    )
    if about.unit == "%":
        as_percent(bar.ax.yaxis, from_zero=False)
    for axes in grid:
        axes.set_xlabel(literal(names[keys[0]]))
        axes.set_ylabel(literal(names[keys[1]]) if len(keys) > 1 else "")
    return figure
