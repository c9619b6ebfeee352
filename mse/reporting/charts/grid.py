"""A grid of a procedure's settings."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mse.performance.wording import amount, noise_of, titled
from mse.reporting.card import ReportCard
from mse.reporting.charts.shared import of_levels
from mse.reporting.exhibits import Chart, Exhibit, Hover, Mark, Panel, Style
from mse.reporting.verdict import judge, on_hover

_WORST_SAFE, _BEST_SAFE = (230, 245, 235), (107, 194, 148)  # as red, green and blue
_UNSAFE, _NO_VERDICT = Style(fill="#fbe3d6", hatch="#f0b391"), Style(fill="#e8e8e8")
_RING = Style("black", "#ffffff00", width=2.5)  # filled with nothing


class GridCell(NamedTuple):
    candidate: str
    x: int  # its place among the columns
    y: int
    panel: str  # any settings that are on neither axis


class GridLayout(NamedTuple):
    """Where each setting of a procedure goes in its grid."""

    procedure: str
    x_label: str
    y_label: str
    columns: list[str]
    rows: list[str]
    cells: list[GridCell]


def _safe_green(share: float) -> str:
    parts = [worst + share * (best - worst) for worst, best in zip(_WORST_SAFE, _BEST_SAFE)]
    return "#" + "".join(f"{math.floor(part):02x}" for part in parts)


def _tiles(cells: list[GridCell], style: Style, fills: Sequence[str] = (), name: str = "") -> Mark:
    left, right = ([cell.x + side for cell in cells] for side in (-0.48, 0.48))
    bottom, top = ([cell.y + side for cell in cells] for side in (-0.46, 0.46))
    return Mark("rectangles", style, left, bottom, right, top, fills=fills, name=name)


def grid_exhibits(card: ReportCard, layout: GridLayout, column: str = "") -> list[Exhibit]:
    """Chart a metric over two settings as ICES does: a cell for each pair, with the best ringed."""
    column, numbers = column or card.maximised, {name: c for c, name in enumerate(card.names)}
    every = [cell for cell in layout.cells if cell.candidate in numbers]
    if not every:
        return [Exhibit(notes=["None of its settings is chosen."])]
    metric = card.metric(column)
    measures = dict(zip(card.names, card.weighted(column)))
    standings = dict(zip(card.names, judge(card).standings))
    safe = [cell.candidate for cell in every if standings[cell.candidate].met]
    values = {name: measures[name].value for name in safe if math.isfinite(measures[name].value)}
    merits = {name: v if metric.better == "higher" else -abs(v) for name, v in values.items()}
    best = max(merits, key=lambda name: merits[name], default=None)
    least, most = min(merits.values(), default=0.0), max(merits.values(), default=0.0)

    def green(cell: GridCell) -> str:
        merit = merits.get(cell.candidate, least)
        return _safe_green((merit - least) / (most - least) if most > least else 1.0)

    def figures(cells: list[GridCell], style: Style) -> Mark:
        shown = [measures[cell.candidate] for cell in cells]
        texts = [amount(m.value, metric.unit, noise=noise_of(m.low, m.high)) for m in shown]
        return Mark("text", style, [c.x for c in cells], [c.y for c in cells], texts=texts)

    def words(name: str) -> str:
        lines = [on_hover(card, f.column, f.measure, f.objective) for f in standings[name].findings]
        return "\n".join([name, on_hover(card, column, measures[name]), *lines])

    def panel(settings: str) -> Panel:
        cells = [cell for cell in every if cell.panel == settings]
        passing = [cell for cell in cells if standings[cell.candidate].met]
        failing = [cell for cell in cells if not standings[cell.candidate].met]
        ringed = [cell for cell in cells if cell.candidate == best]
        marks = [
            _tiles(passing, Style(), [green(cell) for cell in passing]),
            _tiles(failing, _NO_VERDICT if card.withheld else _UNSAFE),
            _tiles(ringed, _RING, name="best"),
            figures([cell for cell in cells if cell.candidate != best], Style()),
            figures(ringed, Style(bold=True)),
        ]
        title = ", ".join(part for part in (titled(metric, card.unit), settings) if part)
        title = f"{layout.procedure}: {title}" if layout.procedure else title
        hover = Hover(
            [c.x for c in cells], [c.y for c in cells], lambda i: words(cells[i].candidate)
        )
        return Panel(title, of_levels(layout.columns), of_levels(layout.rows), marks, hover)

    panels = [panel(settings) for settings in dict.fromkeys(cell.panel for cell in every)]
    key = [
        ("Meets the objectives", Style(fill=_safe_green(1.0))),
        ("Does not", _UNSAFE),
        ("The best that does", _RING),
    ]
    chart = Chart(
        "Grid of settings",
        layout.x_label,
        layout.y_label,
        panels,
        height=max(19 * len(layout.rows), 150),
        key=[] if card.withheld else key,
    )
    return [Exhibit(chart=chart)]
