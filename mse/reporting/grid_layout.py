"""Lay a procedure's swept settings out in a grid."""

import math
from typing import Any

from mse.core.errors import InputError
from mse.reporting.charts.grid import GridCell, GridLayout
from mse.reporting.key_words import keys_in_words
from mse.results.scorecard import Scorecard, swept_columns
from mse.scenario.keys import split
from mse.scenario.sweeps import label


def _settings(card: Scorecard, name: str) -> dict[str, dict[str, Any]]:
    """Return, by candidate of a procedure, the swept values that tell it from the others."""
    candidates = [c for c in card.candidates if card.procedures[c.procedure] == name]
    swept = {
        key: levels
        for key, levels in swept_columns(card.data).items()
        if split(key)[:2] == ["procedures", name]
        and len({levels[c.scenarios[0]] for c in candidates}) > 1
        and all(len({levels[s] for s in c.scenarios}) == 1 for c in candidates)
    }
    return {c.name: {key: swept[key][c.scenarios[0]] for key in swept} for c in candidates}


def _levels(settings: dict[str, dict[str, Any]]) -> dict[str, list[Any]]:
    """Return the distinct values of each key, with numbers in order."""
    keys = next(iter(settings.values()))
    levels = {key: list(dict.fromkeys(values[key] for values in settings.values())) for key in keys}
    return {key: row if isinstance(row[0], str) else sorted(row) for key, row in levels.items()}


def gridded(card: Scorecard) -> list[str]:
    """Return the procedures whose settings fill a grid, as those of a hypercube do not."""

    def is_full(settings: dict[str, dict[str, Any]]) -> bool:
        sizes = [len(levels) for levels in _levels(settings).values()]
        return len(sizes) > 1 and math.prod(sizes) == len(settings)

    return [name for name in card.procedures if is_full(_settings(card, name))]


def _axes(levels: dict[str, list[Any]], x: str | None, y: str | None) -> tuple[str, str]:
    """By default, the key with the most values runs up the page."""
    if not {x, y} <= {*levels, None} or (x and x == y):
        raise InputError(f"x and y should be two of the swept settings: {', '.join(levels)}.")
    rest = sorted((key for key in levels if key not in (x, y)), key=lambda key: -len(levels[key]))
    y = y or rest.pop(0)
    return x or rest.pop(0), y


def grid_layout(
    card: Scorecard, name: str, x: str | None = None, y: str | None = None
) -> GridLayout:
    """Lay out one of the `gridded` procedures, with the keys `x` and `y` on the axes."""
    settings = _settings(card, name)
    levels = _levels(settings)
    x, y = _axes(levels, x, y)

    def cell(candidate: str, values: dict[str, Any]) -> GridCell:
        others = {key: value for key, value in values.items() if key not in (x, y)}
        panel = label(others) if others else ""
        return GridCell(candidate, levels[x].index(values[x]), levels[y].index(values[y]), panel)

    words = keys_in_words(list(levels), card.unit)
    columns, rows = ([v if isinstance(v, str) else f"{v:,.10g}" for v in levels[k]] for k in (x, y))
    cells = [cell(candidate, values) for candidate, values in settings.items()]
    return GridLayout(name, words[x], words[y], columns, rows, cells)


def one_column(card: Scorecard) -> GridLayout:
    """Lay out all the candidates of a study that has no grid."""
    cells = [GridCell(name, 0, row, "") for row, name in enumerate(card.names)]
    return GridLayout("", "", "", [""], card.names, cells)
