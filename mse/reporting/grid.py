"""A procedure's swept settings, drawn as ICES draws them: a cell for each, with the best one ringed."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from mse.core.errors import InputError, suggestion
from mse.performance.metrics import Metric
from mse.performance.wording import amount, noise_of
from mse.reporting.figures import caption, literal, panels, titled
from mse.reporting.key_words import keys_in_words
from mse.results.decisions import findings
from mse.results.finished import Results
from mse.results.scorecard import Scorecard, swept_columns
from mse.scenario.keys import split
from mse.scenario.sweeps import label

_MOST_PANELS, _MOST_NUMBERED = 6, 21  # the second is of columns
_SAFE = np.array([[0.90, 0.96, 0.92], [0.42, 0.76, 0.58]])  # from the worst value to the best
_UNSAFE: dict[str, Any] = {"facecolor": "#fbe3d6", "hatch": "////", "edgecolor": "#f0b391"}
_UNJUDGED: dict[str, Any] = {"facecolor": "#e8e8e8"}
_ONE_COLUMN = "column", "candidate"


class _Cell(NamedTuple):
    settings: dict[str, Any]
    value: float
    safe: bool | None  # None if there is no verdict
    noise: float


def _settings(card: Scorecard, procedure: int) -> list[str]:
    """The swept keys of a procedure that tell its candidates apart."""
    own, start = (
        [c for c in card.candidates if c.procedure == procedure],
        card.procedures[procedure],
    )
    return [
        key
        for key, levels in swept_columns(card.data).items()
        if split(key)[:2] == ["procedures", start]
        and len({levels[c.scenarios[0]] for c in own}) > 1
        and all(len({levels[s] for s in c.scenarios}) == 1 for c in own)
    ]


def gridded(card: Scorecard) -> list[str]:
    """The procedures whose settings fill a grid, as those of a hypercube do not."""
    swept, found = swept_columns(card.data), []
    for number, name in enumerate(card.procedures):
        sizes = [len(set(swept[key])) for key in _settings(card, number)]
        if len(sizes) > 1 and np.prod(sizes) == sum(c.procedure == number for c in card.candidates):
            found.append(name)
    return found


def _levels(settings: Iterable[dict[str, Any]], key: str) -> list[Any]:
    levels = list(dict.fromkeys(own[key] for own in settings))
    return levels if isinstance(levels[0], str) else sorted(levels)


def _level(level: Any) -> str:
    return level if isinstance(level, str) else f"{level:,.10g}"


def _tick(level: Any) -> str:
    return caption(_level(level), width=50, lines=1)


def _panel(settings: dict[str, Any], keys: tuple[str, str]) -> str:
    """The settings that are on neither axis."""
    others = {key: value for key, value in settings.items() if key not in keys}
    return label(others) if others else ""


def _draw(
    axes: Axes, cells: list[_Cell], every: list[_Cell], keys: tuple[str, str], metric: Metric
) -> None:
    """The shades and the ring are those of `every` cell."""
    columns, rows = (_levels((cell.settings for cell in every), key) for key in keys)
    safe = [cell for cell in every if cell.safe and np.isfinite(cell.value)]

    def merit(cell: _Cell) -> float:
        return cell.value if metric.better == "higher" else -abs(cell.value)

    best = max(safe, key=merit, default=None)
    span = min(map(merit, safe), default=0.0), max(map(merit, safe), default=1.0)
    for cell in cells:
        x, y = columns.index(cell.settings[keys[0]]), rows.index(cell.settings[keys[1]])
        share = np.nan_to_num(np.interp(merit(cell), span, (0.0, 1.0)))
        look = {"facecolor": _SAFE[0] + share * (_SAFE[1] - _SAFE[0])} if cell.safe else _UNSAFE
        if cell.safe is None:
            look = _UNJUDGED
        axes.add_patch(Rectangle((x - 0.48, y - 0.46), 0.96, 0.92, linewidth=0, **look))
        if len(columns) <= _MOST_NUMBERED:
            size, weight = min(10, 115 / len(columns)), "bold" if cell is best else "normal"
            axes.text(
                x,
                y,
                amount(cell.value, metric.unit, noise=cell.noise),
                ha="center",
                va="center",
                size=size,
                weight=weight,
            )
        if cell is best:
            ring = Rectangle((x - 0.48, y - 0.46), 0.96, 0.92, joinstyle="round", gid="best")
            ring.set(fill=False, linewidth=2.5, zorder=3, clip_on=False)
            axes.add_patch(ring)
    axes.set(xlim=(-0.5, len(columns) - 0.5), ylim=(-0.5, len(rows) - 0.5))
    axes.set_xticks(
        range(len(columns)), map(_tick, columns), size=9, rotation=60 * (len(columns) > 12)
    )
    axes.set_yticks(range(len(rows)), map(_tick, rows), size=9)
    axes.grid(visible=False)


def _axes_of(card: Scorecard, keys: list[str], x: str | None, y: str | None) -> tuple[str, str]:
    """By default, the key with the most values runs up the page."""
    if not {x, y} <= {*keys, None} or (x and x == y):
        raise InputError(
            f"x and y should be two of the swept settings: {', '.join(keys) or 'none'}."
        )
    swept = swept_columns(card.data)
    rest = sorted((key for key in keys if key not in (x, y)), key=lambda key: -len(set(swept[key])))
    y = y or rest.pop(0)
    return x or rest.pop(0), y


def _cells(card: Scorecard, column: str, name: str | None) -> list[_Cell]:
    """Those of the procedure with this name, or of every candidate in one column."""
    swept, cells = swept_columns(card.data), []
    keys = _settings(card, card.procedures.index(name)) if name else []
    for candidate, measure, found in zip(card.candidates, card.weighted(column), findings(card)):
        settings = {key: swept[key][candidate.scenarios[0]] for key in keys}
        if name in (None, card.procedures[candidate.procedure]):
            place = settings or dict(zip(_ONE_COLUMN, ("", candidate.name)))
            safe = None if card.omitted else all(finding.met for finding in found)
            cells.append(_Cell(place, measure.value, safe, noise_of(measure.low, measure.high)))
    return cells


def grid_layout(card: Scorecard, name: str) -> dict[str, Any]:
    """Where `grid` puts each candidate of this procedure by default, as plain data."""
    swept, number = swept_columns(card.data), card.procedures.index(name)
    keys = _settings(card, number)
    pair, words = _axes_of(card, keys, None, None), keys_in_words(keys, card.data.attrs["unit"])
    own = {
        place: {key: swept[key][candidate.scenarios[0]] for key in keys}
        for place, candidate in enumerate(card.candidates)
        if candidate.procedure == number
    }
    levels = {key: _levels(own.values(), key) for key in pair}
    return {
        "axes": [{"label": words[key], "levels": list(map(_level, levels[key]))} for key in pair],
        "cells": [
            [place, *(levels[key].index(settings[key]) for key in pair), _panel(settings, pair)]
            for place, settings in own.items()
        ],
    }


def grid(
    results: Results,
    procedure: str | None = None,
    metric: str | None = None,
    x: str | None = None,
    y: str | None = None,
) -> Figure:
    """A metric, by default the one that is maximised, over two swept settings of a procedure.

    Cells that miss an objective are hatched, and the best of the rest is ringed. Any further
    settings have a panel each. If no procedure has a grid of settings, all stand in one column.
    """
    results = results.reference
    card, unit = Scorecard(results.data), results.data.attrs["unit"]
    known, column = gridded(card), metric or card.maximised
    if (procedure and procedure not in known) or ((x or y) and not known):
        cure = suggestion(procedure, known) if known else "List two of its keys under [sweep]."
        raise InputError(f"{procedure or 'The procedure'} has no grid of settings. {cure}")
    name, about = procedure or next(iter(known), None), card.metric(column)
    every = _cells(card, column, name)
    keys = _axes_of(card, list(every[0].settings), x, y) if name else _ONE_COLUMN
    groups: dict[str, list[_Cell]] = {}
    for cell in every:
        others = _panel(cell.settings, keys)
        title = f"{name}: " * bool(name) + titled(about, unit) + f", {others}" * bool(others)
        groups.setdefault(title, []).append(cell)
    figure, frames = panels(min(len(groups), _MOST_PANELS), across=1)
    figure.set_size_inches(
        10,
        len(frames)
        * (max(0.24 * len(_levels((cell.settings for cell in every), keys[1])), 2) + 1.1)
        + 0.4,
    )
    for axes, (title, cells) in zip(frames, groups.items()):
        _draw(axes, cells, every, keys, about)
        axes.set_title(literal(title), size=11)
        if name:
            across, up = map(literal, keys_in_words(list(keys), unit).values())
            axes.set(xlabel=across, ylabel=up)
    if len(groups) > _MOST_PANELS:
        figure.suptitle(f"The first {_MOST_PANELS} of {len(groups)} panels.", size=10)
    marks = [
        Patch(facecolor=_SAFE[1], label="Meets the objectives"),
        Patch(label="Does not", **_UNSAFE),
        Patch(fill=False, linewidth=2, label="The best that does"),
    ]
    if not card.omitted:
        figure.legend(handles=marks, loc="outside lower center", ncols=3, frameon=False)
    return figure
