"""Draw a `Chart` with Matplotlib, for `mse.plots`. `svg.py` draws the same shapes for a page."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from fishery_math.arrays import Array
from mse.reporting.exhibits import Chart, Mark, Panel, Scale, Style
from mse.reporting.figures import (
    as_percent,
    caption,
    labelled,
    literal,
    panels,
    upright,
    with_commas,
)

_PIXELS_AN_INCH = 80
_ROOM_A_ROW, _ROOM_AROUND, _ROOM_A_NAME = 0.55, 0.45, 0.27  # inches
_MOST_NUMBERED = 21  # columns of a grid; more leave no room for a figure in each
_KEY_ROWS = 10
_MOST_UPRIGHT = 12  # levels along an axis; more are slanted


def _line_look(style: Style) -> dict[str, Any]:
    return {"color": style.stroke, "lw": style.width, "ls": style.dash, "alpha": style.opacity}


def _area_look(style: Style) -> dict[str, Any]:
    look = {"facecolor": style.fill, "edgecolor": style.stroke, "linewidth": style.width}
    if style.hatch:
        look |= {"hatch": "////", "edgecolor": style.hatch, "linewidth": 0}
    return look | {"alpha": style.opacity if style.opacity < 1.0 else None}


def _broken_line(starts: Sequence[float], ends: Sequence[float]) -> Array:
    """One line with gaps is drawn far sooner than many lines."""
    return np.column_stack([starts, ends, np.full(len(starts), np.nan)]).ravel()[:-1]


def _spaced(heights: Array, gap: float) -> Array:
    """Return heights from 0 to 1, moved apart by at least `gap`."""
    order, steps = np.argsort(heights, kind="stable"), gap * np.arange(heights.size)
    placed = np.empty(heights.size)
    placed[order] = np.minimum(np.maximum.accumulate(heights[order] - steps), 1 - steps[-1]) + steps
    return placed


def _draw_names(axes: Axes, mark: Mark) -> None:
    """Set the names in a column at the right."""
    heights = np.interp(mark.y, axes.get_ylim(), (0.0, 1.0))
    leader = {"arrowstyle": "-", "color": "#bbbbbb", "lw": 0.6, "relpos": (0, 0.5)}
    look: dict[str, Any] = {"textcoords": "axes fraction", "va": "center", "zorder": 0.9}
    spaced = _spaced(heights, min(0.075, 1 / heights.size))
    for name, x, y, height in zip(mark.texts, mark.x, mark.y, spaced):
        text = caption(name, width=60, lines=1)
        axes.annotate(text, (x, y), (1.03, height), arrowprops=leader, **look)


def _draw_texts(axes: Axes, mark: Mark, columns: int) -> None:
    if columns > _MOST_NUMBERED:
        return
    look: dict[str, Any] = {
        "size": min(10, 115 / columns) if columns else 8,
        "weight": "bold" if mark.style.bold else "normal",
        "ha": mark.style.align,
        "va": "center",
        "in_layout": not columns,  # those of a grid lie inside it, and measuring them is slow
    }
    if mark.style.stroke != "none":
        look["bbox"] = {"fc": mark.style.stroke, "ec": "none", "alpha": 0.85, "pad": 1.5}
    for x, y, text in zip(mark.x, mark.y, mark.texts):
        axes.text(x, y, f" {text}" if mark.style.align == "left" else text, **look)


def _draw_marks(axes: Axes, marks: list[Mark], columns: int) -> None:
    """Draw marks from the back to the front. `columns` are those of any grid that they lie in."""
    for mark in (mark for mark in marks if mark.x):
        style, common = mark.style, dict[str, Any](gid=mark.name or None, zorder=1)
        line, area = _line_look(style) | common, _area_look(style) | common
        match mark.shape:
            case "line":
                axes.plot(mark.x, mark.y, **line)
            case "segments":
                axes.plot(_broken_line(mark.x, mark.x2), _broken_line(mark.y, mark.y2), **line)
            case "dots":
                axes.scatter(mark.x, mark.y, (1.5 * style.radius) ** 2, **area)
            case "band":
                axes.fill_between(mark.x, mark.y, mark.y2, **area)
            case "steps":
                axes.stairs(mark.y2, [*mark.x, mark.x2[-1]], baseline=mark.y, fill=True, **area)
            case "rectangles":
                fills = mark.fills or [style.fill] * len(mark.x)
                for x, y, x2, y2, fill in zip(mark.x, mark.y, mark.x2, mark.y2, fills):
                    look: dict[str, Any] = area | {
                        "facecolor": fill,
                        "clip_on": False,
                        "in_layout": False,
                    }
                    axes.add_artist(Rectangle((x, y), x2 - x, y2 - y, **look))
            case "text":
                _draw_texts(axes, mark, columns)
            case "names":
                _draw_names(axes, mark)


def _set_ticks(axis: Axis, scale: Scale) -> None:
    if scale.levels:
        labels = [caption(level, width=50, lines=1) for level in scale.levels]
        axis.set_ticks(range(len(labels)), labels, size=9)
    elif scale.unit == "%":
        as_percent(axis, from_zero=False)
    elif scale.unit != "year":
        with_commas(axis)
    if scale.grid:
        axis.grid(color="#e6e6e6")
    else:
        axis.grid(visible=False)


def _draw_panel(axes: Axes, panel: Panel, width: int) -> None:
    """`width` is the room for its title, in letters."""
    axes.set(xlim=(panel.x.low, panel.x.high), ylim=(panel.y.low, panel.y.high))
    _set_ticks(axes.xaxis, panel.x)
    _set_ticks(axes.yaxis, panel.y)
    if len(panel.x.levels) > _MOST_UPRIGHT:
        axes.tick_params(axis="x", labelrotation=60)
    _draw_marks(axes, panel.marks, len(panel.x.levels))
    axes.set_title(caption(panel.title, width), fontsize=10)


def _add_key(figure: Figure, key: Sequence[tuple[str, Style]]) -> None:
    if key[0][1].fill == "none":  # there is a line for each procedure, so it may be long
        lines = [Line2D([], [], label=caption(words), **_line_look(style)) for words, style in key]
        columns = math.ceil(len(key) / _KEY_ROWS)
        figure.legend(
            handles=lines, loc="outside right upper", ncols=columns, frameon=False, fontsize=9
        )
    else:
        areas = [Patch(label=words, **_area_look(style)) for words, style in key]
        figure.legend(
            handles=areas, loc="outside upper center", ncols=len(key), frameon=False, fontsize=8
        )


def figure_of(chart: Chart) -> Figure:
    first, is_stacked = chart.panels[0], chart.across == 1
    figure, grid = panels(len(chart.panels), chart.across, whole_x=first.x.unit == "year")
    names = sum(len(mark.texts) for mark in first.marks if mark.shape == "names")
    rows = math.ceil(len(grid) / chart.across)
    height = max(chart.height / _PIXELS_AN_INCH, _ROOM_A_NAME * names) + _ROOM_A_ROW
    if not is_stacked and len(grid) <= 2:
        height += _ROOM_A_ROW  # since each panel is so wide
    figure.set_size_inches(chart.width / 100, rows * height + _ROOM_AROUND)
    for axes, panel in zip(grid, chart.panels):
        _draw_panel(axes, panel, 110 if is_stacked else 26)
        if is_stacked:
            axes.set(xlabel=literal(chart.x_label), ylabel=upright(figure, chart.y_label))
        elif axes is not grid[0] and panel.y == first.y:
            axes.sharey(grid[0])
            axes.tick_params(labelleft=axes.get_subplotspec().is_first_col())  # type: ignore[union-attr]
    if not is_stacked:
        labelled(figure, chart.x_label, chart.y_label)
    if chart.key:
        _add_key(figure, chart.key)
    return figure
